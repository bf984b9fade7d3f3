"""The ordinary solve of a design in its scenarios. Nothing is reported that has not passed it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from invert._arrays import Floats, floats
from invert._budget import Progress, Work
from invert._inversion.goal import Goal
from invert._methods.inversion import USUAL_RTOL
from invert._model.model import Model, in_whole_units
from invert._parallel import in_order
from invert._planning.protect.designs import LinkDesign
from invert._planning.protect.judges import Circles, seconds_of_solve, with_protect_advice
from invert._planning.protect.problem import ProtectProblem
from invert._planning.protect.table import target_array
from invert._planning.scenarios import Family, Scenario, Scenarios, in_scenario
from invert._planning.solver import Solver, evaluate
from invert._planning.targets import TIE
from invert._solve import solve_to

# Where solving every scenario would pass a share of the budget, all are summed on exact circles instead. Those within
# the circles' error of a target are then solved, and of the others the tightest, for a share of that share.
_CIRCLE_ERROR = 1e-11  # absolute; a thousand times what they leave out
_WEIGHT_ERROR = 1e-6  # relative; a thousand times that of the weights at a million erlangs
_SECONDS_PER_CLASS_ON_CIRCLES = 3e-3  # for all the scenarios of one period
_SHARE_OF_CIRCLES = 0.5  # of the check's progress
_SHARE_OF_BUDGET = 0.25
_SHARE_FOR_THE_TIGHTEST = 0.25
_EXACT_CELLS = 2**40  # more than any memory holds, so that no grid is coarse

_PERIODS_IN_A_TASK = 128  # Between tasks the progress is told.
_MOST_TRIED_FIRST = 2000  # scenarios. With more overloads than that, the circles find a failure sooner.
_BINDING_CANDIDATES = 4  # the tightest scenarios, among which the one that binds is looked for


class Worst(NamedTuple):
    """The highest blocking of a class in some scenarios, and where it is."""

    blocking: float
    scenario: Scenario


class Report:
    """What the solves of one design found.

    normal, stress: by class, the worst of those scenarios. A class's own overload does not count, nor a
        period in which it is idle.
    tightness: by scenario that was solved, the highest blocking over its target.
    """

    def __init__(self, problem: ProtectProblem, design: LinkDesign) -> None:
        self.design = design
        self.model = _model_of(problem, design)
        self.normal: dict[str, Worst] = {}
        self.stress: dict[str, Worst] = {}
        self.tightness: dict[Scenario, float] = {}
        self.method = "auto"
        self._targets = problem.targets
        self._idle = problem.stated.idle

    def enter(self, scenarios: list[Scenario], blocking: Floats) -> None:
        """By scenario and class, for scenarios that have one overload, or none."""
        first = scenarios[0]
        targets = target_array(self._targets, first, list(self.model.classes))
        left_out = {first.overloaded, *self._idle(first)}
        self.tightness |= zip(scenarios, (blocking / targets).max(axis=1).tolist(), strict=True)
        worst = self.stress if first.is_stress else self.normal
        by_class = zip(self.model.classes, blocking.max(axis=0).tolist(), blocking.argmax(axis=0).tolist(), strict=True)
        for name, highest, row in by_class:
            if name not in left_out and (name not in worst or highest > worst[name].blocking):
                worst[name] = Worst(highest, scenarios[row])

    def tightest(self) -> list[Scenario]:
        return sorted(self.tightness, key=lambda scenario: -self.tightness[scenario])

    def failing(self) -> list[Scenario]:
        """The worst first."""
        return [scenario for scenario in self.tightest() if self.tightness[scenario] > TIE]


def _model_of(problem: ProtectProblem, design: LinkDesign) -> Model:
    """In the user's units, and just as it would be read from a file."""
    return Model.from_dict(problem.space.model_of(design).to_dict())


class Verifier:
    def __init__(self, problem: ProtectProblem, executor: Executor | None, progress: Progress | None) -> None:
        self._problem = problem
        self._executor = executor
        self._progress = progress
        # Far below its target a blocking needs no digits, and it is there that they cost the most.
        least = problem.least_target
        self._goal = Goal(USUAL_RTOL, USUAL_RTOL * least)
        self._doubt = _CIRCLE_ERROR / least + _WEIGHT_ERROR

    def report(self, design: LinkDesign) -> Report:
        problem = self._problem
        report = Report(problem, design)
        # A design that fails mostly does so in a heavy period, and then the others need not be solved.
        if heaviest := problem.heaviest(_PERIODS_IN_A_TASK):
            some = Scenarios(report.model, periods=heaviest, overload=problem.stated.overload)
            if len(some) <= _MOST_TRIED_FIRST:
                self._solve(report, some.families(), len(problem.stated))
            if report.failing():
                return report

        scenarios = problem.scenarios_of(report.model)
        first = next(iter(scenarios))
        work = Work(problem.budget)
        model = scenarios.model_of(first)
        with with_protect_advice(model):
            result = solve_to(model, "auto", self._goal, work)
        report.method = result.method
        report.enter([first], floats([[measures.blocking for measures in result.classes.values()]]))
        if len(scenarios) == 1:
            return report

        affordable = _SHARE_OF_BUDGET * problem.budget.seconds / seconds_of_solve(work, model)
        solves_of_a_period = (1 + scenarios.has_stress * len(model.classes)) * seconds_of_solve(work, model)
        circles_are_quicker = _SECONDS_PER_CLASS_ON_CIRCLES * len(model.classes) < solves_of_a_period
        can_screen = circles_are_quicker and problem.suits_circles and not design.settings.reservations.any()
        if affordable >= len(scenarios) or not can_screen:
            self._solve(report, scenarios.families(), len(scenarios))
        else:
            chosen = self._screened(design, int(_SHARE_FOR_THE_TIGHTEST * affordable))
            self._solve(report, (Family(scenarios.model_of(one), [one], {}) for one in chosen), len(chosen))
        return report

    def _solve(self, report: Report, families: Iterable[Family], count: int) -> None:
        solver = Solver(report.model, "auto", self._goal, self._problem.budget)
        for scenarios, blocking in in_order(partial(_solved, solver), _in_parts(families), self._executor):
            report.enter(scenarios, blocking)
            if self._progress:
                self._progress(min(len(report.tightness) / count, 1.0))

    def _screened(self, design: LinkDesign, count: int) -> list[Scenario]:
        """The scenarios to solve: the `count` tightest, the worst normal one of each class, and all in doubt.

        If some fail beyond doubt, the worst of those is enough.
        """
        tightness: dict[Scenario, float] = {}
        normal = {}
        for scenarios, ratios in self._on_circles(design):
            tightness |= zip(scenarios, ratios.max(axis=1).tolist(), strict=True)
            normal[scenarios[0]] = ratios[0]
            if self._progress:
                self._progress(_SHARE_OF_CIRCLES * len(tightness) / len(self._problem.scenarios))
        tightest = sorted(tightness, key=lambda scenario: -tightness[scenario])
        if tightness[tightest[0]] > 1 + self._doubt:
            return tightest[:1]
        busiest = [list(normal)[row] for row in np.argmax(list(normal.values()), axis=0).tolist()]
        in_doubt = [scenario for scenario in tightest if tightness[scenario] > 1 - self._doubt]
        return list(dict.fromkeys([*in_doubt, *tightest[: max(count, _BINDING_CANDIDATES)], *busiest]))

    def _on_circles(self, design: LinkDesign) -> Iterator[tuple[list[Scenario], Floats]]:
        """For each period, its scenarios, and blocking over target by scenario and class."""
        problem = self._problem
        work = Work(replace(problem.budget, seconds=math.inf))
        for period in dict.fromkeys(scenario.period for scenario in problem.scenarios):
            table = problem.table([period])
            loads = problem.weights(period, design.capacity, work)
            yield table.scenarios, Circles(problem.space, table, work, [loads], _EXACT_CELLS).ratios(design)

    def binding(self, report: Report) -> Scenario:
        """The scenario that fails the worst with one step less of capacity, or else the tightest."""
        problem = self._problem
        candidates = report.tightest()[:_BINDING_CANDIDATES]
        lower = problem.space.design(report.design.capacity - problem.space.step, report.design.settings)
        if lower is None or len(candidates) == 1:
            return candidates[0]
        short = Report(problem, lower)
        scenarios = problem.scenarios_of(short.model)
        solver = Solver(short.model, "auto", self._goal, problem.budget)
        for scenario in candidates:
            short.enter(*_solved(solver, Family(scenarios.model_of(scenario), [scenario], {})))
        return short.tightest()[0]


def _in_parts(families: Iterable[Family]) -> Iterator[Family]:
    for model, scenarios, values in families:
        for start in range(0, len(scenarios), _PERIODS_IN_A_TASK):
            part = slice(start, start + _PERIODS_IN_A_TASK)
            yield Family(model, scenarios[part], {path: column[part] for path, column in values.items()})


def _solved(solver: Solver, family: Family) -> tuple[list[Scenario], Floats]:
    """The family's scenarios, and the blocking by scenario and class."""
    solver = replace(solver, model=in_whole_units(family.model))
    with in_scenario(family.scenarios[0], len(family.scenarios) - 1), with_protect_advice(family.model):
        if not family.values:
            row = [measures.blocking for measures in solver.solve(solver.model).classes.values()]
            return family.scenarios, np.tile(row, (len(family.scenarios), 1))
        found, failures = evaluate(solver, family.values)
        for error in failures.values():
            raise error
    return family.scenarios, found[solver.fields.index("blocking")]
