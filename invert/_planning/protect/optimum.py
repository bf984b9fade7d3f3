"""Search and check in turn, until the best design holds in every scenario."""

from __future__ import annotations

from typing import NamedTuple

from invert._budget import Work
from invert._errors import InvertError, OverBudgetError, TargetError, TooLargeError
from invert._planning.crossing import first_holding
from invert._planning.protect.baselines import Baselines
from invert._planning.protect.designs import LinkDesign, Space
from invert._planning.protect.problem import ProtectProblem
from invert._planning.protect.report import Report
from invert._planning.protect.stages import Stages
from invert._planning.protect.verify import Verifier

_PERIODS_ADDED = 4  # to the next search, at most. Each makes it slower, and a few mostly stand for all that fail.


class Optimum(NamedTuple):
    """The best design, with its check.

    is_local: whether an exact judge has found that no step in one control of one class saves a step of capacity.
    cut_short: the refusal that ended the search, if one did.
    """

    report: Report
    is_local: bool
    cut_short: TooLargeError | None


def optimum(problem: ProtectProblem, baselines: Baselines, verifier: Verifier, work: Work) -> Optimum:
    """The search sees only the busiest periods. Some in which its design then fails are added, and it goes on.

    A step that fails in the periods that were searched fails among all periods too. So a local optimum of those that
    holds everywhere is one of the whole problem.
    """
    periods = problem.busiest_periods()
    found: list[LinkDesign] = []
    while True:
        stages = Stages(problem, baselines, problem.table(periods), work)
        stages.run(found)
        found = stages.found or found
        candidates = stages.best_first([*found, *baselines.designs])
        if not candidates:
            raise _no_design(baselines, stages.cut_short)
        report = verifier.report(candidates[0])
        unseen = _periods_to_add(report, periods)
        if not unseen or stages.cut_short:
            break
        periods += unseen

    # A design still fails only if the search was cut short, or if no exact judge has passed it.
    if report.failing():
        holding = _holding(problem.space, verifier, candidates, baselines.ample)
        if holding is None:
            raise _no_design(baselines, stages.cut_short)
        report = holding
    return Optimum(report, stages.is_local_optimum(report.design), stages.cut_short)


def _no_design(baselines: Baselines, cut_short: TooLargeError | None) -> InvertError:
    if cut_short:
        error = TooLargeError(f"no design was found: {cut_short}")
        if isinstance(cut_short, OverBudgetError):
            return error._with_advice("A larger budget may find one")
        return error
    return TargetError(baselines.obstacle())


def _periods_to_add(report: Report, searched: list[str | None]) -> list[str | None]:
    """For each overload, and for none, the period that fails the worst among those that were not searched."""
    by_overload: dict[str | None, str | None] = {}
    for scenario in report.failing():
        if scenario.period not in searched:
            by_overload.setdefault(scenario.overloaded, scenario.period)
    return list(dict.fromkeys(by_overload.values()))[:_PERIODS_ADDED]


def _holding(space: Space, verifier: Verifier, candidates: list[LinkDesign], ample: int) -> Report | None:
    """The first of the `candidates` that holds, with its capacity raised up to that of the next if need be."""
    ceilings = [*(design.capacity for design in candidates[1:]), ample]
    for design, ceiling in zip(candidates, ceilings, strict=True):
        if report := _raised(space, verifier, design, ceiling):
            return report
    return None


def _raised(space: Space, verifier: Verifier, design: LinkDesign, ceiling: int) -> Report | None:
    """The design's controls with a capacity, from its own to `ceiling`, at which they begin to hold."""
    passed: dict[int, Report] = {}

    def holds(steps: int) -> bool:
        raised = space.design(steps * space.step, design.settings)
        if raised is None:
            return False
        report = verifier.report(raised)
        if report.failing():
            return False
        passed[steps] = report
        return True

    least = design.capacity // space.step
    steps = first_holding(holds, least, 1, least, max(ceiling // space.step, least))
    return None if steps is None else passed[steps]
