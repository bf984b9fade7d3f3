"""The scenarios of one family against their targets, at any capacity of one resource."""

from __future__ import annotations

import numpy as np

from invert import _checks as check
from invert._arrays import Floats, Integers, divide_up, floats
from invert._planning.gauge import Gauge
from invert._planning.scenarios import Family, in_scenario
from invert._planning.sizing.bound import Bound, has_bound
from invert._planning.sizing.capacities import Capacities
from invert._solve import APPROXIMATE

# The solves in one call. Between calls the answer may rise, which clears more scenarios, and the progress is told.
_CHEAP_SOLVES = 8192
DEAR_SOLVES = 256


class FamilyGauge:
    """Each scenario of the family is a row, and a ratio is a blocking over its target.

    may_rise: whether a target that has held over a whole wave of capacities may fail again at a greater one.
    load: by row, the units that are offered to the resource.
    """

    def __init__(self, family: Family, gauge: Gauge, capacities: Capacities) -> None:
        self._family = family
        self.scenarios = family.scenarios
        self.gauge = gauge
        self.capacities = capacities
        is_network = len(family.model.resources) > 1
        self.may_rise = is_network or capacities.runaway or capacities.growing or capacities.tabulated
        self.load = family.units_offered([capacities.resource])[:, 0]
        self._places = [j for j, name in enumerate(family.model.classes) if name in gauge.targets]
        self._targets = floats([gauge.targets[name] for name in family.model.classes if name in gauge.targets])
        # An approximation or an interval may pass a bound on the true blocking.
        is_exact = gauge.solver.method not in APPROXIMATE
        self._is_bounded = is_exact and len(family.scenarios) > 1 and not self.may_rise and has_bound(family.model)

    def heaviest_first(self) -> Integers:
        return np.argsort(-self.load, kind="stable")

    def ratio_bounds(self, rows: Integers, capacity: int) -> Floats:
        """By row and target, what the ratio stays below from this capacity on. It is infinite if nothing is known."""
        if not self._is_bounded:
            return np.full((len(rows), len(self._targets)), np.inf)
        bound = Bound(self._family.model, self._family.relative_loads()[rows])
        return bound.blocking(capacity, self._places, enough=self._targets) / self._targets

    def ratios(self, rows: Integers, capacities: Integers) -> Floats:
        """By row, capacity and target."""
        changes = {path: np.repeat(column[rows], len(capacities)) for path, column in self._family.values.items()}
        with in_scenario(self.scenarios[rows[0]], len(rows) - 1):
            ratios = self.capacities.ratios(self.gauge, np.tile(capacities, len(rows)), changes)
        return floats(ratios).reshape(len(rows), len(capacities), -1)

    def wave(self, capacity: int, step: int) -> Integers:
        """The capacities from one on that span the longest wave twice, and the widest batch."""
        unit = self.capacities.unit(step)
        points = max(self.capacities.run(unit), divide_up(self.capacities.widest, unit))
        return np.minimum((capacity // unit + np.arange(points)) * unit, check.MAX_COUNT)

    def rows_at_once(self, capacities: int) -> int:
        """How many rows one call takes, if each is solved at so many capacities."""
        solves = _CHEAP_SOLVES if self.gauge.solver.cheap else DEAR_SOLVES
        return max(1, solves // capacities)
