"""The least capacity from which on the targets of many scenarios hold.

Each scenario has a capacity from which on its own targets hold, and the answer is the greatest of those. Few come near
it, so few are searched:

1. The scenario with the most load is searched, as one model is. So is any whose guarantees do not fit the answer.
2. Every other is cleared by a bound, or else is solved over a whole wave of capacities from the answer so far. One that
   fails there is searched, and raises the answer. What held before still holds, as it held from there on.

The load only orders the work. No scenario is passed over because another has more, as that may lower a blocking.
Where blocking can rise with the capacity a wave proves nothing, and every scenario is searched.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from invert._arrays import Floats
from invert._budget import Progress
from invert._errors import InvertError, Note
from invert._model.copies import with_controls_fixed
from invert._model.model import Model
from invert._parallel import in_order
from invert._planning.design import Nearest
from invert._planning.gauge import Gauge
from invert._planning.scenarios import Scenario, Scenarios, ScenarioTargets, in_scenario
from invert._planning.sizing.capacities import Capacities
from invert._planning.sizing.families import DEAR_SOLVES, FamilyGauge
from invert._planning.sizing.search import least_capacity
from invert._planning.targets import TIE
from invert._result import Result

MakeGauge = Callable[[Model, Mapping[str, float]], Gauge]


class Least(NamedTuple):
    """The capacity, and a scenario that misses a target one step below it, or else has no room for its guarantees."""

    capacity: int
    binding: Scenario
    by_guarantees: bool


class _Member(NamedTuple):
    """One scenario of a family."""

    family: FamilyGauge
    row: int

    @property
    def scenario(self) -> Scenario:
        return self.family.scenarios[self.row]


class _Worst(NamedTuple):
    """The highest ratio of a class's blocking to its target, and where it has that."""

    ratio: float
    member: _Member


class _OneSearch(NamedTuple):
    """The arguments of `least_capacity` for one scenario, which can be sent to a worker."""

    stated: Model
    gauge: Gauge
    capacities: Capacities
    step: int
    floor: int

    def run(self) -> int | InvertError:
        try:
            return least_capacity(*self)
        except InvertError as error:
            return error.with_traceback(None)


class SizeAcross:
    """The search for one resource, in whole units that are so many `parts` of the model's, and in steps of `step`.

    scenarios: as they are searched, in those units.
    """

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
        self.scenarios = scenarios.in_whole_units(parts)
        self._targets = targets
        self._resource = resource
        self._growth = growth
        self._step = step
        self._make_gauge = make_gauge
        self._executor = executor
        self._progress = progress

        self._families = []
        for alike in self.scenarios.families():
            if targets.of(alike.scenarios[0]):
                gauge, capacities = self._instruments(alike.model, alike.scenarios[0])
                gauge.executor = executor
                self._families.append(FamilyGauge(alike, gauge, capacities))
        self._families.sort(key=lambda family: -family.load.max())
        self._count = sum(len(family.load) for family in self._families)
        self._done = 0

        self._capacity = 0
        self._binding = _heaviest(self._families[0])
        self._known: dict[tuple[Scenario, int], Floats] = {}

    def _instruments(self, model: Model, scenario: Scenario) -> tuple[Gauge, Capacities]:
        wanted = self._targets.of(scenario)
        by_class = {name: wanted[name] for name in model.classes if name in wanted}
        return self._make_gauge(with_controls_fixed(model), by_class), Capacities(model, self._resource, self._growth)

    def _advance(self, rows: int) -> None:
        """Each scenario counts once in the search, and once when the classes' worst scenarios are found."""
        self._done += rows
        if self._progress:
            self._progress(min(1.0, self._done / (2 * self._count)))

    def least(self) -> Least:
        first = self._binding
        self._search(first)
        most_guaranteed = max(self._families, key=lambda family: family.capacities.least)
        if most_guaranteed.capacities.least > self._capacity:
            self._search(_heaviest(most_guaranteed))

        if any(family.gauge.rough for family in self._families):
            self._until_all_hold()
        else:
            rising = [member for family in self._families if family.may_rise for member in _members(family)]
            self._search_each([member for member in rising if member != first])
            for family in self._families:
                if not family.may_rise:
                    self._check_waves(family)

        guaranteed = self._binding.family.capacities.least
        by_guarantees = guaranteed > max(self._capacity - self._step, 0)
        return Least(self._capacity, self._binding.scenario, by_guarantees)

    def _search(self, member: _Member) -> None:
        self._take(member, self._search_of(member, self._executor).run())

    def _search_each(self, members: Sequence[_Member]) -> None:
        """The searches run side by side. Each starts from the answer as it stands when the search is sent off."""
        searches = (self._search_of(member, None) for member in members)
        for member, found in zip(members, in_order(_OneSearch.run, searches, self._executor), strict=True):
            self._take(member, found)
            self._advance(1)

    def _search_of(self, member: _Member, executor: Executor | None) -> _OneSearch:
        scenario = member.scenario
        gauge, capacities = self._instruments(self.scenarios.model_of(scenario), scenario)
        gauge.executor = executor
        # The stated model only words an error. Its notes would be about the capacity that is to be replaced.
        with warnings.catch_warnings(action="ignore", category=Note):
            stated = self._stated.model_of(scenario)
        return _OneSearch(stated, gauge, capacities, self._step, self._capacity)

    def _take(self, member: _Member, needed: int | InvertError) -> None:
        """Raise the answer to what a scenario needs, or raise the error that its search ended in."""
        if isinstance(needed, InvertError):
            with in_scenario(member.scenario):
                raise needed
        if needed > self._capacity:
            self._capacity = needed
            self._binding = member

    def _check_waves(self, family: FamilyGauge) -> None:
        """Step 2, for the scenarios of one family."""
        rows = family.heaviest_first()
        bounded_at = None
        while len(rows):
            # Whenever the answer has risen, the bound clears further rows.
            if bounded_at != self._capacity:
                bounded_at = self._capacity
                in_doubt = family.ratio_bounds(rows, bounded_at).max(axis=1) > 1
                self._advance(int((~in_doubt).sum()))
                rows = rows[in_doubt]
                continue

            wave = family.wave(self._capacity, self._step)
            some = rows[: family.rows_at_once(len(wave))]
            ratios = family.ratios(some, wave).max(axis=2)
            settled = (ratios <= TIE).all(axis=1)

            # Only the worst failure is searched, as the capacity that it needs may do for the others.
            if not settled.all():
                worst = int(ratios.max(axis=1).argmax())
                member = _Member(family, int(some[worst]))
                last_failure = int(wave[ratios[worst] > TIE].max())
                self._take(member, (last_failure // self._step + 1) * self._step)
                self._search(member)
                settled[worst] = True
            self._advance(int(settled.sum()))
            rows = np.concatenate([some[~settled], rows[len(some) :]])

    def _until_all_hold(self) -> None:
        """For solves that are dear or noisy. They are taken to cross a target once, and checked at the answer."""
        members = [member for family in self._families for member in _members(family)]
        checked_at = None
        while checked_at != self._capacity:
            checked_at = self._capacity
            for member in members:
                if self._ratios_now(member).max() > TIE:
                    self._search(member)
                self._advance(1)

    def _ratios_now(self, member: _Member) -> Floats:
        """Blocking over target at the answer so far, by target. A solve that is dear is not repeated."""
        key = member.scenario, self._capacity
        if key not in self._known:
            self._known[key] = member.family.ratios(np.array([member.row]), np.array([self._capacity]))[0, 0]
        return self._known[key]

    def nearest(self) -> dict[str, Nearest]:
        """For each class, the scenario in which it comes nearest to its target at the capacity that was found."""
        worst: dict[str, _Worst] = {}
        for family in self._families:
            self._enter_worst(family, worst)

        results: dict[Scenario, Result] = {}
        nearest = {}
        for name in filter(worst.__contains__, self.scenarios.model.classes):
            member = worst[name].member
            scenario = member.scenario
            gauge = member.family.gauge
            if scenario not in results:
                model = member.family.capacities.at(self.scenarios.model_of(scenario), self._capacity)
                with in_scenario(scenario):
                    results[scenario] = gauge.solve(model)
            nearest[name] = Nearest(scenario.name, gauge.targets[name], results[scenario])
        return nearest

    def _enter_worst(self, family: FamilyGauge, worst: dict[str, _Worst]) -> None:
        """Bring `worst` up to date with a family. A row whose bounds are below the worst so far needs no solve."""
        names = list(family.gauge.targets)
        bounds = family.ratio_bounds(np.arange(len(family.load)), self._capacity)
        rows = family.heaviest_first()
        while len(rows):
            if family.gauge.rough:
                some = rows[:1]
                ratios = self._ratios_now(_Member(family, int(some[0])))[np.newaxis]
            else:
                some = rows[:DEAR_SOLVES]
                ratios = family.ratios(some, np.array([self._capacity]))[:, 0]
            for name, column in zip(names, ratios.T, strict=True):
                if name not in worst or column.max() > worst[name].ratio:
                    worst[name] = _Worst(column.max(), _Member(family, int(some[column.argmax()])))

            rest = rows[len(some) :]
            may_be_worse = (bounds[rest] > [worst[name].ratio for name in names]).any(axis=1)
            self._advance(len(rows) - int(may_be_worse.sum()))
            rows = rest[may_be_worse]


def _members(family: FamilyGauge) -> list[_Member]:
    """The heaviest comes first."""
    return [_Member(family, row) for row in family.heaviest_first().tolist()]


def _heaviest(family: FamilyGauge) -> _Member:
    return _Member(family, int(family.load.argmax()))
