"""The least capacity from which on every target of one model holds.

Multirate blocking is not monotone in the capacity: it rises and falls with the period of the demands. So the
search first finds a capacity above which nothing changes any more, and then comes down to the highest failure.
"""

from __future__ import annotations

import math

import numpy as np

from invert import _checks as check
from invert._arrays import Array
from invert._errors import TargetError
from invert._model.model import Model
from invert._planning.crossing import first_holding
from invert._planning.sizing.capacities import Capacities
from invert._planning.sizing.obstacles import SETTLED, obstacle, require_limits_allow
from invert._planning.targets import TIE, Gauge
from invert._planning.waves import last_failure, last_failure_of_slow_waves

_BLOCK = 32  # scenarios with controls that are solved in one call: enough to spread its overhead


class _Unmet(Exception):
    """A target fails at a capacity beyond which nothing changes."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity


def least_capacity(stated: Model, gauge: Gauge, line: Capacities, step: int, floor: int = 0) -> int:
    """The least multiple of `step`, in whole units and not below `floor`, from which on the gauge's targets hold.

    `stated` is the model in the user's units, for the `TargetError` that says why there is none.
    """
    if line.runaway:
        require_limits_allow(line.model, gauge.targets, line.resource, gauge.solver.budget)
    try:
        return max(_search(gauge, line, step, floor), floor)
    except _Unmet as unmet:
        raise TargetError(obstacle(stated, gauge, line, unmet.capacity)) from None


def _search(gauge: Gauge, line: Capacities, step: int, floor: int) -> int:
    unit = line.unit(step)

    def failing(points: Array) -> Array:
        return (line.ratios(gauge, points * unit) > TIE).any(axis=1)

    lowest = -(-line.least // unit) if unit == step else line.least // unit
    lowest = max(lowest, floor // unit)
    if gauge.rough:
        points = _crossing(gauge, line, unit, lowest)
    elif line.shares:
        block = _BLOCK if gauge.solver.vectorized else 1
        points = last_failure_of_slow_waves(failing, lowest, _settle(gauge, line, unit), line.run(unit), block) + 1
    else:
        points = last_failure(failing, lowest, _settle(gauge, line, unit), line.run(unit), gauge.solver.cheap) + 1
    return -(-points * unit // step) * step


def _crossing(gauge: Gauge, line: Capacities, unit: int, lowest: int) -> int:
    """A number of units at which the targets begin to hold, and above which they hold on the next crests too."""
    spread = math.ceil(math.sqrt(line.offered * line.widest + line.widest**2) / unit)
    start = math.ceil((line.least + line.offered) / unit) + spread
    # Thirty standard deviations above its load a resource never refuses. A load that grows with it has no such end.
    ample = math.ceil((start + 30 * spread) / line.shares.narrowest())
    top = check.MAX_COUNT // unit if line.growing else min(ample, check.MAX_COUNT // unit)

    def holds(points: int) -> bool:
        return bool(line.ratios(gauge, np.array([points * unit])).max() <= TIE)

    while (points := first_holding(holds, start, spread, lowest, top)) is not None:
        crests = sorted({-(-crest // unit) for crest in line.crests(points * unit)}, reverse=True)
        failure = next((crest for crest in crests if crest < top and not holds(crest)), None)
        if failure is None:
            return points
        start = lowest = failure + 1
    raise _Unmet(top * unit)


def _settle(gauge: Gauge, line: Capacities, unit: int) -> int:
    """A number of units beyond which the blocking no longer moves, and at which the targets hold."""
    room = line.least + 2 * line.widest + (0 if line.growing else line.offered)
    start = math.ceil(room / line.shares.narrowest() / unit)
    most = check.MAX_COUNT // unit
    points, ratios = [min(start, most)], []
    while True:
        ratios.append(line.ratios(gauge, np.array([points[-1] * unit]))[0])
        steady = len(ratios) > 2 and np.ptp(ratios[-3:], axis=0).max() < SETTLED
        # Traffic that feeds on itself may look harmless until there is room for it to take off.
        if points[-1] == most or (steady and (not line.runaway or points[-1] > 4096 * start)):
            break
        points.append(min(2 * points[-1], most))
    if ratios[-1].max() > TIE:
        raise _Unmet(points[-1] * unit)
    far = np.abs(np.array(ratios) - ratios[-1]).max(axis=1) > min(0.05, (TIE - ratios[-1].max()) / 2)
    return points[min(np.flatnonzero(far).max(initial=0) + 1, len(points) - 1)]
