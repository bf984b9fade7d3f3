"""The least capacity from which on every target of one model holds.

Multirate blocking is not monotone in the capacity: it rises and falls with the period of the demands. So the
search first finds a capacity above which nothing changes any more, and then comes down to the highest failure.
"""

from __future__ import annotations

import math

import numpy as np

from invert import _checks as check
from invert._arrays import Booleans, Floats, Integers, divide_up
from invert._errors import TargetError
from invert._model.model import Model
from invert._planning.crossing import first_holding
from invert._planning.gauge import Gauge
from invert._planning.sizing.capacities import Capacities
from invert._planning.sizing.obstacles import SETTLED, obstacle, require_limits_allow
from invert._planning.targets import TIE
from invert._planning.usage import RUNAWAY_ROOM
from invert._planning.waves import last_failure, last_failure_of_slow_waves

_BLOCK = 32  # So many scenarios with controls are solved in one call, which is enough to spread its overhead.
_AMPLE_SPREADS = 30  # A resource that is so many standard deviations above its load never refuses.
_FAR = 0.05  # Blocking that differs from its final value by this share of its target may still have waves to come.


class _Unmet(Exception):
    """A target fails at a capacity beyond which nothing changes."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity


def least_capacity(stated: Model, gauge: Gauge, capacities: Capacities, step: int, floor: int = 0) -> int:
    """The least multiple of `step`, in whole units and not below `floor`, from which on the gauge's targets hold.

    `stated` is the model in the user's units, for the `TargetError` that says why there is none.
    """
    if capacities.runaway:
        require_limits_allow(capacities.model, gauge.targets, capacities.resource, gauge.solver.budget)
    try:
        return max(_search(gauge, capacities, step, floor), floor)
    except _Unmet as unmet:
        raise TargetError(obstacle(stated, gauge, capacities, unmet.capacity)) from None


def _search(gauge: Gauge, capacities: Capacities, step: int, floor: int) -> int:
    """The search counts capacity in points, which lie `unit` apart."""
    unit = capacities.unit(step)

    def failing(points: Integers) -> Booleans:
        highest: Floats = capacities.ratios(gauge, points * unit).max(axis=1)
        return highest > TIE

    lowest = divide_up(capacities.least, unit) if unit == step else capacities.least // unit
    lowest = max(lowest, floor // unit)
    if gauge.rough:
        points = _crossing(gauge, capacities, unit, lowest)
    else:
        highest = _settle(gauge, capacities, unit)
        run = capacities.run(unit)
        if capacities.shares:
            block = _BLOCK if gauge.solver.vectorized else 1
            points = last_failure_of_slow_waves(failing, lowest, highest, run, block) + 1
        else:
            points = last_failure(failing, lowest, highest, run, gauge.solver.cheap) + 1
    return divide_up(points * unit, step) * step


def _crossing(gauge: Gauge, capacities: Capacities, unit: int, lowest: int) -> int:
    """A number of units at which the targets begin to hold, and above which they hold on the next crests too."""
    spread = math.ceil(math.sqrt(capacities.offered * capacities.widest + capacities.widest**2) / unit)
    start = math.ceil((capacities.least + capacities.offered) / unit) + spread
    top = check.MAX_COUNT // unit
    if not capacities.growing:  # No capacity is ample for a load that grows with it.
        top = min(top, math.ceil((start + _AMPLE_SPREADS * spread) / capacities.shares.narrowest()))

    def holds(points: int) -> bool:
        return bool(capacities.ratios(gauge, np.array([points * unit])).max() <= TIE)

    while (points := first_holding(holds, start, spread, lowest, top)) is not None:
        crests = sorted({divide_up(crest, unit) for crest in capacities.crests(points * unit)}, reverse=True)
        failure = next((crest for crest in crests if crest < top and not holds(crest)), None)
        if failure is None:
            return points
        start = lowest = failure + 1
    raise _Unmet(top * unit)


def _settle(gauge: Gauge, capacities: Capacities, unit: int) -> int:
    """A number of units beyond which the blocking no longer moves, and at which the targets hold."""
    room = capacities.least + 2 * capacities.widest + (0 if capacities.growing else capacities.offered)
    start = math.ceil(room / capacities.shares.narrowest() / unit)
    most = check.MAX_COUNT // unit

    # The capacity doubles until three in a row have the same blocking.
    points = [min(start, most)]
    ratios = []
    while True:
        ratios.append(capacities.ratios(gauge, np.array([points[-1] * unit]))[0])
        steady = len(ratios) > 2 and np.ptp(ratios[-3:], axis=0).max() < SETTLED
        # Traffic that feeds on itself may look harmless until there is room for it to take off.
        may_take_off = capacities.runaway and points[-1] <= RUNAWAY_ROOM * start
        if points[-1] == most or (steady and not may_take_off):
            break
        points.append(min(2 * points[-1], most))
    final = ratios[-1]
    if final.max() > TIE:
        raise _Unmet(points[-1] * unit)

    # The answer is the point after the last that is far from the final blocking, or has used half of what is to spare.
    far = np.abs(np.array(ratios) - final).max(axis=1) > min(_FAR, (TIE - final.max()) / 2)
    last_far = np.flatnonzero(far).max(initial=0)
    return points[min(last_far + 1, len(points) - 1)]
