"""The counts of each pool that are worth keeping.

A pool never has more customers than it would if nobody were refused, and that law has a known generating function.
Chernoff's bound on it gives the top of the window. The bottom lies below the counts at which the pool is sure to have
room, so that there it grows as if nobody were refused. Outside its window every count therefore drifts back in, and no
second stable state can hide there.

A depth is minus the logarithm of a weight. Depths only choose the windows: the error that is reported comes from the
flow that is found to cross their edges.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from invert._arrays import Floats, floats
from invert._methods.markov.pools import Choice, Layout, Pool
from invert._model.system import Stream

# From a tilt that moves a count of 1e15 by a third of its deviation, to one that multiplies a weight by 1e100.
# Neighbours differ by 5%, and the best of them gives a window that is within a thousandth of the narrowest.
_TILTS = np.append(0, np.geomspace(1e-8, 230, 500))
_STEEPEST = 700.0  # The exponential of a tilt times a wide demand must stay finite, as it may be multiplied by 0.


class Window(NamedTuple):
    """The least and the most customers of a pool."""

    low: int
    high: int


def _tilted_mean(stream: Stream, tilts: Floats) -> Floats:
    """The mean customers of a class that is never refused, where the weight of n is multiplied by exp(tilt·n)."""
    law = stream.law
    tails = stream.tails
    with np.errstate(all="ignore"):
        growth = np.exp(np.minimum(tilts, _STEEPEST))
        # With g = e^tilt, the mean is N·a·g/(1 + a·g) for N sources of load a, and a·g/(1 − b·g) for the slope b.
        if law.form == "binomial":
            return law.sources / (1 + 1 / (law.load[0] * growth))
        if law.state_dependent:
            return law.load[0] * growth / np.maximum(1 - law.slope[0] * growth, 0)
        # For Poisson batches it is a·Σ P(size ≥ k)·g^k, which Horner's rule sums from the tail down.
        rest = float(tails.rest) / np.maximum(1 - tails.ratio * growth, 0) if tails.endless else 0 * tilts
        for chance in floats(tails.head)[::-1]:
            rest = chance + growth * rest
        return law.load[0] * growth * rest


def _has_known_law(pool: Pool) -> bool:
    stream = pool.entrants[0].stream
    if not stream.law.state_dependent:
        return True
    settles = stream.law.form != "table" and stream.law.slope[0] < 1
    return settles and stream.tails.single and not stream.alternatives


class _Tail:
    """Chernoff's bounds on one side of a count, from its means under each of `_TILTS` toward that side."""

    def __init__(self, means: Floats) -> None:
        self.mean = float(means[0])
        # The cumulant function about the mean is the integral of the shift of the tilted mean.
        shifts = np.abs(means - self.mean)
        with np.errstate(over="ignore"):
            self._cumulants = np.cumsum((shifts[1:] + shifts[:-1]) / 2 * np.diff(_TILTS))

    def depth(self, distance: float) -> float:
        """The depth of the counts at least so far from the mean."""
        return max(float((_TILTS[1:] * distance - self._cumulants).max()), 0.0)

    def distance(self, depth: float) -> float:
        """How far from the mean the counts have that depth."""
        with np.errstate(over="ignore"):
            return float(((depth + self._cumulants) / _TILTS[1:]).min())


def _summed(streams: Iterable[Stream], tilts: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return sum((_tilted_mean(stream, tilts) for stream in streams), np.zeros(len(tilts)))


def _streams(pool: Pool) -> list[Stream]:
    """The classes that enter a pool. Each counts once, though it may enter by several choices."""
    by_name = {entrant.stream.name: entrant.stream for entrant in pool.entrants}
    return list(by_name.values())


def whole_windows(layout: Layout) -> list[Window]:
    """The windows that leave out nothing."""
    return [Window(0, pool.most(layout.free)) for pool in layout.pools]


def windows_to(layout: Layout, depth: float) -> list[Window]:
    """The windows that leave out a weight of about exp(−depth) at each edge."""
    windows = whole_windows(layout)
    known = [(c, pool) for c, pool in enumerate(layout.pools) if _has_known_law(pool)]
    for c, pool in known:
        above = _Tail(_summed(_streams(pool), _TILTS))
        windows[c] = Window(0, math.ceil(min(above.mean + above.distance(depth), windows[c].high)))

    left = left_at_the_top(layout, windows)
    for c, pool in known:
        others_leave = {i: left[i] + pool.taken(windows[c].high, i) for i in pool.demand}
        windows[c] = windows[c]._replace(low=_bottom(pool, others_leave, depth))
    return windows


def left_at_the_top(layout: Layout, windows: Sequence[Window]) -> list[int]:
    """What is left of each resource when every pool is at the top of its window. It may be below 0."""
    left = list(layout.free)
    for pool, window in zip(layout.pools, windows, strict=True):
        for i in pool.demand:
            left[i] -= pool.taken(window.high, i)
    return left


def _bottom(pool: Pool, left: Mapping[int, int], depth: float) -> int:
    """The bottom of a pool's window, where the other pools are sure to leave the units `left`.

    Overflow from other choices cannot be counted on, and is left out.
    """
    entrants = [entrant for entrant in pool.entrants if entrant.rank == 0]
    if not entrants:
        return 0
    sure = min(entrant.choice.fit(left) - entrant.stream.tails.large_size for entrant in entrants)
    below = _Tail(_summed((entrant.stream for entrant in entrants), -_TILTS))
    depth_of_sure = below.depth(max(below.mean - sure, 0))
    bottom = below.mean - below.distance(depth_of_sure + depth)
    return max(math.floor(min(bottom, sure)), 0)


def depth_of_refusals(layout: Layout, classes: Iterable[int]) -> float:
    """A first estimate of the depth of the rarest refusal of some classes, as if nobody had been refused before."""
    users: dict[int, list[Pool]] = {}
    for pool in layout.pools:
        for i in pool.demand:
            users.setdefault(i, []).append(pool)
    tails = {i: _units_taken(pools, i, layout.free) for i, pools in users.items()}

    def depth_of(choice: Choice) -> float:
        """A choice is refused by the likeliest of its resources. One that nobody uses refuses it always or never."""
        depths = []
        for i, units in choice.demand.items():
            guaranteed = sum(pool.guaranteed.get(i, 0) for pool in users.get(i, ()))
            short_from = layout.free[i] + guaranteed - choice.reservation.get(i, 0) - units + 1
            if i in tails:
                depths.append(tails[i].depth(short_from - tails[i].mean))
        return max(min(depths, default=0.0), _depth_of_guarantee(choice, layout))

    return max((depth_of(choice) for j in classes for choice in layout.choices[j]), default=0.0)


def _depth_of_guarantee(choice: Choice, layout: Layout) -> float:
    """The depth at which a choice's guarantee is used up. Before that, none of its customers is refused."""
    if not choice.guaranteed or choice.pool is None or not _has_known_law(layout.pools[choice.pool]):
        return 0.0
    pool = layout.pools[choice.pool]
    customers = min(choice.fit(dict.fromkeys(choice.demand, 0)), pool.most(layout.free))
    tail = _Tail(_summed(_streams(pool), _TILTS))
    return tail.depth(customers - tail.mean)


def _units_taken(pools: Sequence[Pool], resource: int, free: Sequence[int]) -> _Tail:
    """The upper tail of the units that some pools hold. A pool whose law is not known counts as full."""
    means = np.zeros(len(_TILTS))
    for pool in pools:
        units = pool.demand[resource]
        with np.errstate(over="ignore"):
            customers = _summed(_streams(pool), units * _TILTS) if _has_known_law(pool) else float(pool.most(free))
            means += units * customers
    return _Tail(means)
