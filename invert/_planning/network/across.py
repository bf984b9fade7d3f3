"""The cheapest design that holds in all of many scenarios.

Every overload and failure takes part in the search. Of their periods, only those that offer some resource the most do
at first. The design is then solved in all the others, and the search is made again with those that it fails most.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import NamedTuple

from invert._budget import Progress
from invert._planning.design import Nearest
from invert._planning.network.checked import Checked, CheckedSearch, Checks, solve_cases, upper_blocking
from invert._planning.network.reduced_load import Case
from invert._planning.network.steps import Steps
from invert._planning.scenarios import NORMAL, Scenario, Scenarios, ScenarioTargets
from invert._planning.targets import TIE
from invert._result import Result


class Found(NamedTuple):
    """A design that holds in every scenario.

    capacities: in whole units.
    nearest: by class.
    binding: the scenario in which some class comes nearest to its target.
    binds: by resource, the scenario that would fail first if it were smaller.
    set_by_guarantees: the resources that the guarantees of that scenario fill.
    starved: the classes that never get in, even with no overload and no failure.
    """

    capacities: list[int]
    nearest: dict[str, Nearest]
    binding: Scenario
    binds: dict[str, Scenario]
    set_by_guarantees: list[str]
    starved: list[str]


class _Highest(NamedTuple):
    """Where the blocking of a class is the greatest share of its target."""

    share: float
    case: Case
    result: Result


class DimensionAcross:
    """The search for all resources. `costs` has that of one of the fine units of each, as `steps` has those.

    scenarios: as they are searched, in those units.
    """

    def __init__(
        self,
        scenarios: Scenarios,
        targets: ScenarioTargets,
        steps: Steps,
        costs: list[float],
        checks: Checks,
        executor: Executor | None,
        progress: Progress | None,
    ) -> None:
        self.scenarios = scenarios.in_whole_units(steps.parts)
        self._targets = targets
        self._steps = steps
        self._costs = costs
        self._checks = checks
        self._executor = executor
        self._progress = progress

    def _case(self, scenario: Scenario) -> Case:
        named = scenario if self.scenarios.are_asked_for else None
        return Case(named, self.scenarios.model_of(scenario), self._targets.of(scenario))

    def _busiest(self) -> set[Scenario]:
        """For each overload and failure that leaves some target, the periods that offer some resource the most."""
        if self.scenarios.periods is None:
            return set(filter(self._targets.of, self.scenarios))
        # Both are by the overload or failure, and the resource.
        busiest: dict[tuple[Scenario, int], Scenario] = {}
        most: dict[tuple[Scenario, int], float] = {}
        for family in self.scenarios.families():
            if not self._targets.of(family.scenarios[0]):
                continue
            kind = family.scenarios[0]._replace(period=None)
            offered = family.units_offered(list(family.model.resources))
            for i, row in enumerate(offered.argmax(axis=0).tolist()):
                if (kind, i) not in most or offered[row, i] > most[kind, i]:
                    most[kind, i] = offered[row, i]
                    busiest[kind, i] = family.scenarios[row]
        return set(busiest.values())

    def cheapest(self) -> Found:
        searched = self._busiest()
        while True:
            cases = [self._case(scenario) for scenario in self.scenarios if scenario in searched]
            search = CheckedSearch(cases, self._steps.steps, self._costs, self._checks, self._executor, self._progress)
            design = search.cheapest()
            others = [scenario for scenario in self.scenarios if scenario not in searched]
            rest = map(self._case, filter(self._targets.of, others))
            solved = solve_cases(design.gauge, rest, design.capacities, self._executor)
            highest = self._highest(itertools.chain(zip(cases, design.results, strict=True), solved))
            failed = {one.case.scenario or NORMAL for one in highest.values() if one.share > TIE} - searched
            if not failed:
                return self._found(design, cases, highest)
            searched |= failed

    def _highest(self, solved: Iterable[tuple[Case, Result]]) -> dict[str, _Highest]:
        """By class, in the order of the targets."""
        highest: dict[str, _Highest] = {}
        for done, (case, result) in enumerate(solved, 1):
            for name, target in case.targets.items():
                share = upper_blocking(result[name]) / target
                if name not in highest or share > highest[name].share:
                    highest[name] = _Highest(share, case, result)
            if self._progress and self.scenarios.periods is not None:
                self._progress(done / len(self.scenarios))
        return highest

    def _found(self, design: Checked, cases: list[Case], highest: dict[str, _Highest]) -> Found:
        def scenario_of(case: Case) -> Scenario:
            return case.scenario or NORMAL

        nearest = {
            name: Nearest(scenario_of(one.case).name, one.case.targets[name], one.result)
            for name, one in highest.items()
        }
        binding = scenario_of(max(highest.values(), key=lambda one: one.share).case)
        by_resource = zip(self._steps.model.resources, design.binds, strict=True)
        bound = {name: one for name, one in by_resource if one is not None}
        return Found(
            capacities=design.capacities,
            nearest=nearest,
            binding=binding,
            binds={name: scenario_of(one.case) for name, one in bound.items()},
            set_by_guarantees=[name for name, one in bound.items() if one.by_guarantees],
            starved=self._starved(cases, design.results),
        )

    def _starved(self, cases: list[Case], results: list[Result]) -> list[str]:
        """The classes that offer traffic and never get in, in some scenario with no overload and no failure."""
        starved = set()
        for case, result in zip(cases, results, strict=True):
            scenario = case.scenario or NORMAL
            if not scenario.is_stress:
                shut_out = {name for name, measures in result.classes.items() if measures.blocking == 1}
                starved |= shut_out.difference(self.scenarios.idle(scenario))
        return [name for name in self._steps.model.classes if name in starved]
