"""The check of a design in all its scenarios, which is independent of the search wherever that can be afforded.

A scenario is checked in one of three ways, and the result says how many took each:

    solved   by the ordinary solve, with its bound on the error. The heaviest periods go first.
    bounded  An upper bound on the blocking lies below what the solves have found for each class. So the scenario
             meets its targets, and is no class's worst. That clears most hours of a year.
    summed   on the search's own circles, whose error is only estimated. This is for very many classes, where the solves
             would take far longer than the budget. The tightest of these scenarios are then solved too.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from invert._arrays import Floats, Integers, floats
from invert._budget import Progress, Work
from invert._model.copies import in_whole_units
from invert._parallel import in_order
from invert._planning.protect.circle import ABSOLUTE_ERROR, RELATIVE_ERROR
from invert._planning.protect.designs import LinkDesign
from invert._planning.protect.goal import goal_beside
from invert._planning.protect.judges import CircleJudge, seconds_of_solve, with_protect_advice
from invert._planning.protect.problem import ProtectProblem, customers_offered
from invert._planning.protect.report import Report, tightest_first
from invert._planning.protect.table import target_array
from invert._planning.scenarios import Family, Scenario, Scenarios, in_scenario
from invert._planning.sizing.bound import Bound, has_bound
from invert._planning.solver import Solver, evaluate
from invert._planning.targets import TIE
from invert._solve import solve_to

# Scenarios are summed only if their solves would take more than this share of the budget. The tightest of them are then
# solved for a smaller share, so that the check stays short beside the search.
_SHARE_FOR_ALL_SOLVES = 1 / 4
_SHARE_FOR_THE_TIGHTEST = 1 / 16

_SECONDS_PER_CLASS_ON_CIRCLES = 1e-2  # to find its weights, and to sum all the scenarios of one period
_SECONDS_PER_SCENARIO = 5e-5  # to read its loads, and to bound its blocking
_EXACT_CELLS = 2**40  # This is more than any memory holds, so that no grid is coarse.

# So many periods of each family are solved first, and twice as many in each later round. A design that fails mostly
# does so in a heavy period, and then the others need no solve.
_FIRST_PERIODS = 32
_PERIODS_IN_A_TASK = 128  # They take some tenths of a second. Between tasks the progress is told.


class _Queue:
    """The scenarios of a family that are yet to be checked. `rows` has them with the heaviest first.

    A class may fare worst when the link is fullest, or when it is busiest itself. So the scenarios are ranked by each
    of those, and go by their best rank.
    """

    def __init__(self, family: Family, design: LinkDesign, demands: Integers) -> None:
        self._family = family
        customers = customers_offered(family)
        units = np.maximum(np.minimum(customers, design.settings.limits) * demands, design.settings.guarantees)
        loads = np.column_stack([units.sum(axis=1), customers])
        ranks = np.argsort(np.argsort(-loads, axis=0, kind="stable"), axis=0)
        self.rows: Integers = np.argsort(ranks.min(axis=1), kind="stable")
        self._bounds: Floats | None = None

    def periods(self) -> list[str | None]:
        return [self._family.scenarios[row].period for row in self.rows.tolist()]

    def take(self, count: int) -> Iterator[Family]:
        """Remove the heaviest scenarios, and give them as tasks."""
        model, scenarios, values = self._family
        taken = self.rows[:count]
        self.rows = self.rows[count:]
        for start in range(0, len(taken), _PERIODS_IN_A_TASK):
            rows = taken[start : start + _PERIODS_IN_A_TASK]
            loads = {path: column[rows] for path, column in values.items()}
            yield Family(model, [scenarios[row] for row in rows.tolist()], loads)

    def drop_bounded(self, report: Report) -> None:
        """Remove the scenarios in which no class can lose more than it does in its worst scenario so far."""
        family = self._family
        counted = report.counted(family.scenarios[0])
        if not (len(self.rows) and counted and has_bound(family.model)):
            return
        worst = report.worst_like(family.scenarios[0])
        highest = floats([worst[name].blocking for name in counted.values()])
        if self._bounds is None:
            (capacity,) = family.model.resources.values()
            bounds = Bound(family.model, family.relative_loads()).blocking(capacity, list(counted), enough=highest)
            self._bounds = np.minimum(bounds, 1.0)
        self.rows = self.rows[(self._bounds[self.rows] > highest).any(axis=1)]


class Verifier:
    def __init__(self, problem: ProtectProblem, executor: Executor | None, progress: Progress | None) -> None:
        self._problem = problem
        self._executor = executor
        self._progress = progress
        self._solver = Solver(problem.model, "auto", goal_beside(problem.least_target), problem.budget)

    def report(self, design: LinkDesign) -> Report:
        """Of all scenarios if the design holds. Otherwise the check ends soon after the first failure."""
        problem = self._problem
        report = Report(problem, design)
        scenarios = problem.scenarios_of(report.model)
        seconds = self._solve_first(report, scenarios)
        if len(scenarios) > 1:
            self._check_the_rest(report, scenarios, seconds)
        report.seconds += seconds * len(report.solved) + _SECONDS_PER_SCENARIO * len(scenarios)
        return report

    def _check_the_rest(self, report: Report, scenarios: Scenarios, seconds: float) -> None:
        """One solve is estimated to take so many `seconds`."""
        problem = self._problem
        design = report.design
        solves_in_budget = problem.budget.seconds / seconds
        most_solves = _SHARE_FOR_ALL_SOLVES * solves_in_budget if self._can_sum(design, seconds) else math.inf
        periods_left = self._solve_or_bound(report, scenarios, most_solves)
        if periods_left:
            self._sum(report, periods_left)
            chosen = self._worth_solving(report, max(int(_SHARE_FOR_THE_TIGHTEST * solves_in_budget), 1))
            self._solve(report, (Family(scenarios.model_of(one), [one], {}) for one in chosen))

    def _solve_first(self, report: Report, scenarios: Scenarios) -> float:
        """Solve one scenario, to learn the method and the estimated seconds that a solve takes."""
        first = next(iter(scenarios))
        model = scenarios.model_of(first)
        work = Work(self._problem.budget)
        with with_protect_advice(model):
            result = solve_to(model, "auto", self._solver.goal, work)
        report.method = result.method
        report.enter_solved([first], floats([[measures.blocking for measures in result.classes.values()]]))
        return seconds_of_solve(work, model)

    def _can_sum(self, design: LinkDesign, seconds_per_solve: float) -> bool:
        """Whether circles take the design, and are quicker than the solves."""
        problem = self._problem
        by_solves = seconds_per_solve * len(problem.scenarios)
        by_circles = _SECONDS_PER_CLASS_ON_CIRCLES * len(problem.model.classes) * len(problem.by_period)
        return by_circles < by_solves and problem.suits_circles and not design.settings.reservations.any()

    def _solve_or_bound(self, report: Report, scenarios: Scenarios, most_solves: float) -> list[str | None]:
        """Check the scenarios in rounds. If too many solves remain, stop, and give the periods that are left."""
        periods = list(self._problem.by_period)
        if len(scenarios) * min(_FIRST_PERIODS / len(periods), 1) > most_solves:
            return periods
        queues = [_Queue(family, report.design, self._problem.space.demands) for family in scenarios.families()]
        count = _FIRST_PERIODS
        while True:
            self._solve(report, [task for queue in queues for task in queue.take(count)])
            if report.failing():
                return []
            for queue in queues:
                queue.drop_bounded(report)
            left = sum(len(queue.rows) for queue in queues)
            if left == 0 or left > most_solves:
                return list(dict.fromkeys(period for queue in queues for period in queue.periods()))
            count *= 2

    def _solve(self, report: Report, families: Iterable[Family]) -> None:
        for scenarios, blocking in in_order(partial(_solved, self._solver), families, self._executor):
            report.enter_solved(scenarios, blocking)
            self._tell(report)

    def _sum(self, report: Report, periods: list[str | None]) -> None:
        problem = self._problem
        work = Work(replace(problem.budget, seconds=math.inf))
        for period in periods:
            table = problem.table([period])
            weights = problem.weights(period, report.design.capacity, work)
            circles = CircleJudge(problem.space, table, work, [weights], _EXACT_CELLS)
            for scenario, blocking in zip(table.scenarios, circles.blocking(report.design), strict=True):
                if scenario not in report.solved:
                    report.enter_summed(scenario, blocking)
            report.seconds += _SECONDS_PER_CLASS_ON_CIRCLES * len(problem.model.classes)
            self._tell(report)

    def _worth_solving(self, report: Report, count: int) -> list[Scenario]:
        """Of the summed scenarios, the `count` tightest, and all that the error of the sums leaves in doubt."""
        doubt = ABSOLUTE_ERROR / self._problem.least_target + RELATIVE_ERROR
        tightest = tightest_first(report.summed)
        if report.summed[tightest[0]] > 1 + doubt:  # The design fails, and one solve is enough to show that.
            return tightest[:1]
        in_doubt = sum(tightness > 1 - doubt for tightness in report.summed.values())
        return tightest[: max(count, in_doubt)]

    def _tell(self, report: Report) -> None:
        if self._progress:
            self._progress((len(report.solved) + len(report.summed)) / len(self._problem.scenarios))

    def binding(self, report: Report) -> Scenario:
        """The tightest of the solved scenarios that miss a target with one step less of capacity.

        If none does, or if the guarantees leave no step to take away, it is the tightest of all.
        """
        problem = self._problem
        tightest = tightest_first(report.solved)
        lower = problem.space.design(report.design.capacity - problem.space.step, report.design.settings)
        if lower is None:
            return tightest[0]
        for scenario in tightest:
            model = problem.space.model_of(lower, problem.scenarios.model_of(scenario))
            _, blocking = _solved(self._solver, Family(model, [scenario], {}))
            if (blocking / target_array(problem.targets, scenario, list(model.classes))).max() > TIE:
                return scenario
        return tightest[0]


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
