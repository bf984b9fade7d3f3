"""The least capacity from which on the targets of many scenarios hold.

Each scenario has a capacity from which on its own targets hold, and the answer is the greatest of those. Few come near
it, so few are searched:

1. The scenario with the most load is searched, as one model is.
2. Every other is cleared by a bound, or else is solved over a whole wave of capacities from the answer so far. One that
   fails there is searched, and raises the answer. What held before still holds, as it held from there on.
3. Those that came closest in step 2 are searched too.

The load only orders the work. No scenario is passed over because another has more, as that may lower a blocking.
Where blocking can rise with the capacity a wave proves nothing, and every scenario is searched.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from invert import _checks as check
from invert._arrays import Floats, Integers, floats
from invert._budget import Progress
from invert._model.model import Model, with_controls_fixed
from invert._planning.scenarios import Family, Scenario, Scenarios, ScenarioTargets, in_scenario
from invert._planning.sizing.bound import Bound, has_bound
from invert._planning.sizing.capacities import Capacities
from invert._planning.sizing.search import least_capacity
from invert._planning.targets import TIE, Gauge, Nearest
from invert._result import Result
from invert._solve import APPROXIMATE

MakeGauge = Callable[[Model, Mapping[str, float]], Gauge]

# Step 3 guards against waves that beat. It takes as many as a day has hours, if they reach this share of a target.
_CLOSEST = 24
_CLOSE = 0.25
# The solves in one call. Between calls the answer may rise, which clears more, and the progress is told.
_CHEAP_SOLVES = 8192
_DEAR_SOLVES = 256


class _Line:
    """The scenarios of one family, which are its rows, at any capacity."""

    def __init__(self, family: Family, gauge: Gauge, capacities: Capacities) -> None:
        self.family = family
        self.gauge = gauge
        self.capacities = capacities
        self.may_rise = len(family.model.resources) > 1 or capacities.runaway or capacities.growing
        self.load = family.units_offered([capacities.resource])[:, 0]
        self._places = [j for j, name in enumerate(family.model.classes) if name in gauge.targets]
        self._targets = floats([gauge.targets[name] for name in family.model.classes if name in gauge.targets])
        self._is_bounded = len(family.scenarios) > 1 and not self.may_rise and has_bound(family.model)
        # An approximation or an interval may pass a bound on the true blocking.
        self._is_bounded &= gauge.solver.method not in APPROXIMATE

    def most(self, rows: Integers, capacity: int) -> Floats:
        """By row and target, what the blocking over the target stays below from this capacity on."""
        if not self._is_bounded:
            return np.full((len(rows), len(self._targets)), np.inf)
        bound = Bound(self.family.model, self.family.relative_loads()[rows])
        return bound.blocking(capacity, self._places, enough=self._targets) / self._targets

    def ratios(self, rows: Integers, capacities: Integers) -> Floats:
        """Blocking over target, by row, capacity and target."""
        changes = {path: np.repeat(column[rows], len(capacities)) for path, column in self.family.values.items()}
        with in_scenario(self.family.scenarios[rows[0]], len(rows) - 1):
            ratios = self.capacities.ratios(self.gauge, np.tile(capacities, len(rows)), changes)
        return floats(ratios).reshape(len(rows), len(capacities), -1)

    def wave(self, capacity: int, step: int) -> Integers:
        """The capacities from one on that span the longest wave twice, and the widest batch."""
        unit = self.capacities.unit(step)
        points = max(self.capacities.run(unit), -(-self.capacities.widest // unit))
        return np.minimum((capacity // unit + np.arange(points)) * unit, check.MAX_COUNT)

    def rows_at_once(self, capacities: int) -> int:
        return max(1, (_CHEAP_SOLVES if self.gauge.solver.cheap else _DEAR_SOLVES) // capacities)


class _Case(NamedTuple):
    """One scenario of a line."""

    line: _Line
    row: int

    @property
    def scenario(self) -> Scenario:
        return self.line.family.scenarios[self.row]


class Across:
    """The search for one resource, in whole units that are so many `parts` of the model's, and in steps of `step`."""

    def __init__(
        self,
        scenarios: Scenarios,
        targets: ScenarioTargets,
        parts: int,
        resource: str,
        growth: float | None,
        step: int,
        make_gauge: MakeGauge,
        executor: Executor | None,
        progress: Progress | None,
    ) -> None:
        self._stated = scenarios
        self._scenarios = scenarios.in_whole_units(parts)
        self._targets = targets
        self._resource = resource
        self._growth = growth
        self._step = step
        self._make_gauge = make_gauge
        self._progress = progress
        self._lines = [
            _Line(family, *self._instruments(family.model, family.scenarios[0]))
            for family in self._scenarios.families()
            if targets.of(family.scenarios[0])
        ]
        for line in self._lines:
            line.gauge.executor = executor
        self._lines.sort(key=lambda line: -line.load.max())
        self._count = sum(len(line.load) for line in self._lines)
        self._done = 0
        self._capacity = 0
        self._binding = _Case(self._lines[0], int(self._lines[0].load.argmax()))
        self._searched: set[Scenario] = set()
        self._known: dict[tuple[Scenario, int], Floats] = {}

    def _instruments(self, model: Model, scenario: Scenario) -> tuple[Gauge, Capacities]:
        wanted = self._targets.of(scenario)
        in_order = {name: wanted[name] for name in model.classes if name in wanted}
        return self._make_gauge(with_controls_fixed(model), in_order), Capacities(model, self._resource, self._growth)

    def _advance(self, rows: int) -> None:
        """Each scenario counts once in the search, and once when the classes' worst scenarios are found."""
        self._done += rows
        if self._progress:
            self._progress(min(1.0, self._done / (2 * self._count)))

    def least(self) -> tuple[int, Scenario]:
        """The capacity, and a scenario that misses a target one step below it."""
        self._search(self._binding)
        if any(line.gauge.rough for line in self._lines):
            self._until_all_hold()
            return self._capacity, self._binding.scenario
        close = [entry for line in self._lines for entry in self._verify(line)]
        for _, case in heapq.nlargest(_CLOSEST, close, key=lambda entry: entry[0]):
            self._search(case)
        return self._capacity, self._binding.scenario

    def _search(self, case: _Case) -> None:
        scenario = case.scenario
        if scenario in self._searched:
            return
        self._searched.add(scenario)
        gauge, line = self._instruments(self._scenarios.model_of(scenario), scenario)
        with in_scenario(scenario):
            capacity = least_capacity(self._stated.model_of(scenario), gauge, line, self._step, self._capacity)
        self._raise_to(capacity, case)

    def _raise_to(self, capacity: int, case: _Case) -> None:
        if capacity > self._capacity:
            self._capacity = capacity
            self._binding = case

    def _verify(self, line: _Line) -> Iterator[tuple[float, _Case]]:
        """Make all of a line's scenarios hold, and give those that came close with their blocking over the target."""
        rows = np.argsort(-line.load, kind="stable")
        if line.may_rise:
            for row in rows.tolist():
                self._search(_Case(line, row))
                self._advance(1)
            return
        cleared_at = None
        while len(rows):
            if cleared_at != self._capacity:
                cleared_at = self._capacity
                in_doubt = line.most(rows, cleared_at).max(axis=1) > 1
                self._advance(int((~in_doubt).sum()))
                rows = rows[in_doubt]
                continue
            wave = line.wave(self._capacity, self._step)
            some = rows[: line.rows_at_once(len(wave))]
            ratios = line.ratios(some, wave).max(axis=2)
            worst = ratios.max(axis=1)
            holds = worst <= TIE
            close = holds & (worst > _CLOSE)
            yield from zip(worst[close].tolist(), (_Case(line, row) for row in some[close].tolist()), strict=True)
            if not holds.all():
                k = int(worst.argmax())
                case = _Case(line, int(some[k]))
                self._raise_to((int(wave[ratios[k] > TIE].max()) // self._step + 1) * self._step, case)
                self._search(case)
                holds[k] = True
            self._advance(int(holds.sum()))
            rows = np.concatenate([some[~holds], rows[len(some) :]])

    def _until_all_hold(self) -> None:
        """For solves that are dear or noisy. They are taken to cross a target once, and checked at the answer."""
        checked_at = None
        while checked_at != self._capacity:
            checked_at = self._capacity
            for line in self._lines:
                for row in np.argsort(-line.load, kind="stable").tolist():
                    case = _Case(line, row)
                    if self._at_capacity(case).max() > TIE:
                        self._searched.discard(case.scenario)
                        self._search(case)
                    self._advance(1)

    def _at_capacity(self, case: _Case) -> Floats:
        """Blocking over target, by target. A solve that is dear is not repeated."""
        key = case.scenario, self._capacity
        if key not in self._known:
            self._known[key] = case.line.ratios(np.array([case.row]), np.array([self._capacity]))[0, 0]
        return self._known[key]

    def nearest(self) -> dict[str, Nearest]:
        """For each class, the scenario in which it comes nearest to its target at the capacity that was found."""
        highest: dict[str, tuple[float, _Case]] = {}
        for line in self._lines:
            names = list(line.gauge.targets)
            most = line.most(np.arange(len(line.load)), self._capacity)
            rows = np.argsort(-line.load, kind="stable")
            while len(rows):
                if line.gauge.rough:
                    some = rows[:1]
                    ratios = self._at_capacity(_Case(line, int(some[0])))[np.newaxis]
                else:
                    some = rows[:_DEAR_SOLVES]
                    ratios = line.ratios(some, np.array([self._capacity]))[:, 0]
                for name, column in zip(names, ratios.T, strict=True):
                    if name not in highest or column.max() > highest[name][0]:
                        highest[name] = column.max(), _Case(line, int(some[column.argmax()]))
                rest = rows[len(some) :]
                rest = rest[(most[rest] > [highest[name][0] for name in names]).any(axis=1)]
                self._advance(len(rows) - len(rest))
                rows = rest

        results: dict[Scenario, Result] = {}
        nearest = {}
        for name in filter(highest.__contains__, self._scenarios.model.classes):
            _, case = highest[name]
            scenario = case.scenario
            if scenario not in results:
                model = case.line.capacities.at(self._scenarios.model_of(scenario), self._capacity)
                with in_scenario(scenario):
                    results[scenario] = case.line.gauge.solve(model)
            nearest[name] = Nearest(scenario.name, case.line.gauge.targets[name], results[scenario])
        return nearest
