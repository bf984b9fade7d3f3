"""The highest whole point at which a target fails, where the blocking falls in waves.

A `run` is a number of adjacent points that spans the longest wave twice. If none of them fails, none above does.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from invert._arrays import Booleans, Integers

Failing = Callable[[Integers], Booleans]

# Multiples of the golden ratio are spread evenly over the phases of a wave of any length.
_GOLDEN = (5**0.5 - 1) / 2
_SAMPLES = 8  # So few points of a run will do, as they only say where to look closely.

# A range of up to so many points is searched point by point, and so many points go into one call. Cheap points take
# microseconds each, and need large calls to spread the overhead. A dear search can stop after any two.
_CHEAP_RANGE = 8192
_CHEAP_BLOCK = 2048
_DEAR_RANGE = 96
_DEAR_BLOCK = 2
# A longer range is cut into parts by runs: into four, or into as many as so many cheap points allow.
_LEAST_PARTS = 4
_CHEAP_POINTS = 1024


def _highest(failing: Failing, points: Integers, block: int, default: int) -> int:
    """The highest of some rising points that fails. They are tried from the top, in blocks."""
    for stop in range(len(points), 0, -block):
        some = points[max(stop - block, 0) : stop]
        failed = failing(some)
        if failed.any():
            return int(some[failed].max())
    return default


def last_failure(failing: Failing, low: int, high: int, run: int, cheap: bool) -> int:
    """The highest failing point from `low` to `high`, or `low` − 1.

    A short range is searched point by point. A long one is sampled by runs, and then narrowed to the gap above the
    highest run that fails.
    """
    short = _CHEAP_RANGE if cheap else _DEAR_RANGE
    block = _CHEAP_BLOCK if cheap else _DEAR_BLOCK
    parts = max(_LEAST_PARTS, _CHEAP_POINTS // run) if cheap else _LEAST_PARTS
    while high - low > max(short, 2 * parts * run):
        starts = np.array([low + (high - low) * k // parts for k in range(1, parts)])
        runs = (starts[:, None] + np.arange(run)).ravel()
        low = max(low, _highest(failing, runs, block, low))
        high = int((starts[starts > low] + run).min(initial=high))
    return _highest(failing, np.arange(low, high + 1), block, low - 1)


def last_failure_of_slow_waves(failing: Failing, low: int, high: int, run: int, block: int) -> int:
    """The same, where a run is so dear that only one or two can be afforded.

    A bisection on a few points of each run finds a failure near the last. From there every point is tried, upwards,
    until a whole run has held.
    """
    offsets = np.unique((np.arange(_SAMPLES) * _GOLDEN % 1 * run).astype(np.int64))
    failure = low - 1
    ceiling = high
    while ceiling - failure > 1 + run // _SAMPLES:
        middle = (failure + ceiling) // 2
        points = middle + offsets
        found = _highest(failing, points[points <= high], block, failure)
        if found > failure:
            failure = found
        else:
            ceiling = middle

    tried = failure
    while tried < min(failure + run, high):
        end = min(failure + run, high)
        failure = _highest(failing, np.arange(tried + 1, end + 1), block, failure)
        tried = end
    return failure
