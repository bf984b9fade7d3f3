"""The least capacity of one resource, with the controls that allow it."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from concurrent.futures import Executor

from invert import _checks as check
from invert._budget import Budget, Progress, Work
from invert._errors import OverBudgetError
from invert._files.sheet import some_of
from invert._model.model import Model, resource_scale
from invert._parallel import one_blas_thread
from invert._planning.protect.baselines import Baselines, Sharing
from invert._planning.protect.larger import Larger, rounded_up
from invert._planning.protect.optimum import Optimum, optimum
from invert._planning.protect.problem import ProtectProblem
from invert._planning.protect.report import Report
from invert._planning.protect.result import Protection
from invert._planning.protect.sharing import plain_sharing
from invert._planning.protect.verify import Verifier
from invert._planning.scenarios import PeriodsLike
from invert._planning.targets import Targets
from invert._processes import on_all_cores
from invert._solve import require_budget

# A search does not know its length. It is shown as half done after so many estimated seconds, and as this share of all.
_HALF_WAY_SECONDS = 4.0
_SHARE_OF_SEARCH = 0.8


def protect(
    model: Model,
    targets: Targets,
    *,
    using: str | Iterable[str] = ("limit", "guarantee"),
    periods: PeriodsLike | None = None,
    overload: float | str | None = None,
    stress_targets: Targets | None = None,
    budget: Budget | float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Protection:
    """The least capacity of one resource, and the controls of its classes, with which every target holds.

    targets: shares such as 0.01 or "1%", by class or by a pattern with `*`; or one for all classes.
    using: the controls to choose for every class: some of "limit", "guarantee" and "trunk_reservation". They replace
        those of the model, with a note. Its other controls stay.
    periods, overload: scenarios, as for `stress`, in all of which the targets must hold. `executor` spreads them.
    stress_targets: those of the overloads; `targets` by default.
    budget: for each solve, and for the search as a whole, which warns if it is cut short.

    The result says whether the design is a local optimum, how each scenario was checked, and whether a larger capacity
    was found to fail. One input always gives the same design. Raises `TargetError`, with the cause, if no design
    is found.

    >>> model = Model({"cell": 0}, {"new": Traffic(Load(49)), "handoff": Traffic(Load(21))})
    >>> design = protect(model, {"new": "1%", "handoff": 1e-6}, using="trunk_reservation")
    >>> design.capacity, design.shared, design.model.classes["new"].trunk_reservation
    (94, 112, 7)
    """
    allowed = require_budget(budget)
    with on_all_cores(executor) as pool, one_blas_thread():
        problem = ProtectProblem(model, targets, using, periods, overload, stress_targets, allowed)
        sharing = plain_sharing(problem, pool)
        meter = _Progress(allowed, progress)
        verifier = Verifier(problem, pool, meter.verified if progress else None)
        best = optimum(problem, Baselines(problem, sharing), verifier, meter.work)
        if best.cut_short:
            warnings.warn(f"the search was cut short, so less capacity may do: {best.cut_short}", stacklevel=2)
        report, larger = rounded_up(problem, verifier, best.report, sharing.capacity)
        found = _result(problem, sharing, best._replace(report=report), larger, verifier)
    if progress:
        progress(1.0)
    return found


class _Progress:
    """The search's account, and the share of all work that is done. That share never falls."""

    def __init__(self, budget: Budget, progress: Progress | None) -> None:
        self.work = Work(budget, progress=self._searched if progress else None)
        self._progress = progress
        self._done = 0.0

    def _tell(self, share: float) -> None:
        self._done = max(self._done, share)
        if self._progress:
            self._progress(self._done)

    def _searched(self, _: float) -> None:
        self._tell(_SHARE_OF_SEARCH * self.work.spent / (self.work.spent + _HALF_WAY_SECONDS))

    def verified(self, share: float) -> None:
        self._tell(_SHARE_OF_SEARCH + (1 - _SHARE_OF_SEARCH) * share)


def _result(problem: ProtectProblem, sharing: Sharing, best: Optimum, larger: Larger, verifier: Verifier) -> Protection:
    report = best.report
    scale = resource_scale(problem.model, problem.space.resource)
    scenarios = problem.stated
    names = list(report.model.classes)
    normal = {name: report.normal[name] for name in names if name in report.normal}
    stress = {name: report.stress[name] for name in names if name in report.stress}
    return Protection(
        model=report.model,
        resource=problem.space.resource,
        capacity=scale.number(report.design.capacity),
        holds_up_to=scale.number(larger.holds_up_to),
        fails_at=None if larger.fails_at is None else scale.number(larger.fails_at),
        shared=None if sharing.capacity is None else scale.number(sharing.capacity),
        shared_is_least=sharing.is_least,
        partitioned=scale.number(problem.needs.units),
        using=tuple(problem.space.using),
        targets=problem.targets.normal,
        stress_targets=problem.targets.stress if scenarios.has_stress else {},
        blocking={name: worst.blocking for name, worst in normal.items()},
        stress_blocking={name: worst.blocking for name, worst in stress.items()},
        binding=verifier.binding(report).name if scenarios.are_asked_for else None,
        optimum="local" if best.is_local else None,
        method=report.method,
        scenarios_solved=len(report.solved),
        scenarios_bounded=len(scenarios) - len(report.solved) - len(report.summed),
        scenarios_summed=len(report.summed),
        _tightest_summed=max(report.summed.values(), default=0.0),
        _was_over_budget=isinstance(best.cut_short, OverBudgetError),
        _larger=larger,
        _periods={name: worst.scenario.name for name, worst in normal.items()} if scenarios.periods else {},
        _overloads={name: worst.scenario.name for name, worst in stress.items()},
        _remarks=_remarks(problem, sharing, report),
    )


def _remarks(problem: ProtectProblem, sharing: Sharing, report: Report) -> list[str]:
    def listed(names: Iterable[str]) -> str:
        return some_of([check.show(name) for name in names])

    remarks = [f"the model's {control} of {listed(names)} is kept" for control, names in problem.kept.items() if names]
    if report.design.is_plain and (sharing.capacity is None or report.design.capacity < sharing.capacity):
        remarks.append("the design is plain sharing, which holds here only in a dip of the blocking")
    if sharing.obstacle:
        remarks.append(f"with plain sharing, {sharing.obstacle}")
    targeted = problem.targets.normal.keys() | problem.targets.stress.keys()
    if untargeted := [name for name in report.model.classes if name not in targeted]:
        remarks.append(f"no room is kept for {listed(untargeted)}, here or in the partition; a target would keep some")
    return remarks
