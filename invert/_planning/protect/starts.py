"""The designs from which the search starts.

Among many classes, the others leave each further unit free with about one chance, e^−tilt: that is Kelly's
approximation. At a given tilt the classes can be taken one by one, in two ways.

- Limits alone. The tilt is so low that no class needs a guarantee. Each gets the lowest limit that its target allows
  at that tilt. With hundreds of classes this is often as good as the search can do.
- Both. Each class gets the limit that uses up a share of its target, and then the least guarantee with which it meets
  the whole target. As the tilt rises, this turns into a partition.
"""

from __future__ import annotations

import math

import numpy as np

from invert._arrays import Floats
from invert._planning.crossing import first_holding
from invert._planning.protect.designs import UNLIMITED, Settings
from invert._planning.protect.holdings import holdings_of
from invert._planning.protect.judges import CircleJudge
from invert._planning.protect.partition import Needs
from invert._planning.protect.search import ControlSearch
from invert._planning.protect.tilting import NOBODY

# The limits alone are tried at these shares of the highest tilt that every class could bear without controls. They
# crowd towards 1, where the limits change the most.
_LOW_TILTS = (0.5, 0.8, 0.9, 0.97)
_LIMIT_SHARES = (0.7, 0.25)  # Beside a guarantee, a class loses most of its target at its limit, or little of it.

# The tilts for guarantees rise by this ratio, to some 600 times the first, at which the design is nearly a partition.
_TILT_RATIO = 2.5
_MOST_TILTS = 8
_WORSE_TILTS = 2  # The tilts stop rising once so many in a row have given a greater capacity.

_FARTHEST_LIMIT = 100  # standard deviations above the need. Traffic that feeds on itself may never get to its share.
_LIMIT_STRIDE = 0.25  # standard deviations. A limit lies just above the need, so the walk to it takes short steps.


def try_independent_starts(search: ControlSearch, judge: CircleJudge, needs: Needs) -> None:
    """Have the search settle the capacity of each start."""
    targets = judge.table.targets
    is_normal = judge.table.overloads == NOBODY
    normal = targets[is_normal].min(axis=0)
    stressed = targets[~is_normal].min(axis=0, initial=math.inf)
    strictest = np.minimum(normal, stressed)

    # A class without controls loses about tilt·demand of its customers.
    if judge.free.limits:
        bearable = float((strictest / judge.space.demands).min())
        for share in _LOW_TILTS:
            controls = _ClassByClass(judge, needs)
            controls.choose_limits(strictest, share * bearable)
            search.settled(controls.settings(), needs.units, below=search.best)

    # The pool is at its fullest in an overload, so that is where a guarantee has to meet the tilt.
    for_guarantees = np.where(np.isfinite(stressed), stressed, normal)
    if not judge.free.limits:
        _try_guarantees(search, _ClassByClass(judge, needs), for_guarantees, needs)
        return
    for share in _LIMIT_SHARES:
        controls = _ClassByClass(judge, needs)
        controls.choose_limits(share * strictest, 0.0)
        if judge.free.guarantees:
            _try_guarantees(search, controls, for_guarantees, needs)
        else:
            _capacity_of(search, controls, needs)


def _try_guarantees(search: ControlSearch, controls: _ClassByClass, targets: Floats, needs: Needs) -> None:
    """At ever higher tilts, for as long as that seems to gain."""
    tilts = (targets / needs.demands).min() * _TILT_RATIO ** np.arange(_MOST_TILTS)
    least = math.inf
    worse = 0
    for tilt in tilts.tolist():
        controls.choose_guarantees(targets, tilt)
        capacity = _capacity_of(search, controls, needs)
        worse = worse + 1 if capacity > least else 0
        least = min(least, capacity)
        if worse == _WORSE_TILTS:
            return


def _capacity_of(search: ControlSearch, controls: _ClassByClass, needs: Needs) -> float:
    """The capacity at which the controls begin to hold, or infinity."""
    near = search.best.capacity if search.best else needs.units
    design = search.settled(controls.settings(), near)
    return design.capacity if design else math.inf


class _ClassByClass:
    """The controls of each class on its own, in customers. One without a target is shut out by its limit."""

    def __init__(self, judge: CircleJudge, needs: Needs) -> None:
        self._judge = judge
        self._needs = needs
        self._limits = np.array(needs.customers if judge.free.limits else judge.space.uncontrolled().limits)
        self._guarantees = np.zeros_like(needs.customers)

    def settings(self) -> Settings:
        guarantees = self._guarantees * self._judge.space.demands
        return Settings(self._limits.copy(), guarantees, np.zeros_like(guarantees))

    def _blocking(self, j: int, limit: int, guarantee: int, tilt: float) -> float:
        """The blocking of class j at a tilt, in its worst period."""
        option = Settings.single(limit, min(guarantee, limit) * int(self._needs.demands[j]))
        tables = (holdings_of(weights.normal[j], option, tilt, self._judge.work) for weights in self._judge.weights)
        return max(float(table.blocking_at_tilt()[0]) for table in tables)

    def choose_limits(self, targets: Floats, tilt: float) -> None:
        """Give each class the lowest limit with which its target holds, with no guarantee."""
        for j in np.flatnonzero(np.isfinite(targets)).tolist():
            need = int(self._needs.customers[j])
            stride = math.ceil(_LIMIT_STRIDE * self._needs.deviations[j])
            most = need + math.ceil(_FARTHEST_LIMIT * self._needs.deviations[j])

            def holds(limit: int, j: int = j) -> bool:
                return bool(self._blocking(j, limit, 0, tilt) <= targets[j])

            limit = first_holding(holds, need + stride, stride, need, most)
            self._limits[j] = UNLIMITED if limit is None else limit

    def choose_guarantees(self, targets: Floats, tilt: float) -> None:
        """Raise each guarantee until its target holds. The tilt must not be below that of the last call."""
        for j in np.flatnonzero(np.isfinite(targets)).tolist():
            need = int(self._needs.customers[j])
            last = int(self._guarantees[j])

            def holds(guarantee: int, j: int = j) -> bool:
                return bool(self._blocking(j, int(self._limits[j]), guarantee, tilt) <= targets[j])

            if not holds(last):
                stride = math.ceil(self._needs.deviations[j])
                guarantee = first_holding(holds, max(last, need - 2 * stride), stride, last, need)
                self._guarantees[j] = need if guarantee is None else guarantee
