"""Search and check in turn, until the best design holds in every scenario."""

from __future__ import annotations

from typing import NamedTuple

from invert._budget import Work
from invert._errors import TargetError, TooLargeError
from invert._planning.crossing import first_holding
from invert._planning.protect.baselines import Baselines
from invert._planning.protect.designs import LinkDesign
from invert._planning.protect.problem import ProtectProblem
from invert._planning.protect.report import Report
from invert._planning.protect.stages import Stages
from invert._planning.protect.verify import Verifier

_PERIODS_ADDED = 3  # of those that a design fails in, for the next search


class Optimum(NamedTuple):
    """`cut_short` says why the search did not reach its end, if it did not."""

    report: Report
    cut_short: str


def optimum(problem: ProtectProblem, baselines: Baselines, verifier: Verifier, work: Work) -> Optimum:
    """The search sees only the busiest periods. Any in which its design then fails are added, and it runs again."""
    periods = problem.busiest_periods()
    found: list[LinkDesign] = []
    while True:
        stages = Stages(problem, baselines, problem.table(periods), work)
        stages.run(found)
        found = stages.found or found
        candidates = sorted([*found, *baselines.designs], key=lambda design: design.capacity)
        if not candidates:
            if stages.cut_short:
                raise TooLargeError(f"no design was found: {stages.cut_short}. A larger budget may find one")
            raise TargetError(baselines.obstacle())
        report = verifier.report(candidates[0])
        unseen = dict.fromkeys(one.period for one in report.failing() if one.period not in periods)
        if not unseen or stages.cut_short:
            return Optimum(_holding(problem, baselines, verifier, report, candidates[1:]), stages.cut_short)
        periods += list(unseen)[:_PERIODS_ADDED]


def _holding(
    problem: ProtectProblem, baselines: Baselines, verifier: Verifier, report: Report, others: list[LinkDesign]
) -> Report:
    """The report if its design holds. A coarse grid may have erred, and then more capacity or another design does."""
    if not report.failing():
        return report
    space = problem.space
    settings = report.design.settings
    passed: dict[int, Report] = {}

    def holds(steps: int) -> bool:
        design = space.design(steps * space.step, settings)
        if design is not None and not (found := verifier.report(design)).failing():
            passed[steps] = found
        return steps in passed

    least = report.design.capacity // space.step + 1
    most = (others[0].capacity if others else baselines.ample) // space.step
    steps = first_holding(holds, least, 1, least, most) if least <= most else None
    if steps is not None:
        return passed[steps]
    if not others:
        raise TargetError(baselines.obstacle())
    return _holding(problem, baselines, verifier, verifier.report(others[0]), others[1:])
