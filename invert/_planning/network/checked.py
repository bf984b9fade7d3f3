"""The search for the cheapest design that meets the targets of some scenarios, when each of them is solved."""

from __future__ import annotations

import itertools
import logging
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from invert._arrays import Floats, Integers, floats
from invert._budget import Budget, Progress, Work, duration
from invert._errors import AccuracyError, InvertError, TooLargeError, TooSlowError
from invert._inversion.goal import Goal
from invert._model.copies import rebuilt
from invert._model.model import Model, has_product_form
from invert._parallel import in_order
from invert._planning.gauge import Gauge
from invert._planning.network.choice import Choice
from invert._planning.network.reduced_load import Case, ReducedLoad
from invert._planning.network.search import Approximation, Corrected
from invert._planning.network.steps import exact_or_sampled
from invert._planning.scenarios import solve_each
from invert._planning.targets import TIE
from invert._processes import Cores
from invert._result import ClassResult, Result
from invert._solve import FIXED_POINTS, WITH_INTERVALS, solve_to

_log = logging.getLogger("invert")

_SOLVES = 8  # A search typically takes so many, if they are exact.

# Sampled solves are dear. One measures the factors, and one checks the design that they give. That design aims below
# the targets by this share of the tolerance, since the upper ends differ a little from one solve to the next. Each
# solve gets a share of the budget that leaves room for a third, and for the search between them.
_SAMPLED_ROUNDS = 2
_SAMPLED_NOISE = 0.3
_SAMPLED_SHARE = 0.25

_NEARLY_OVER = 0.25  # A search that fails with less than this share of its time left has cut its rounds short.

_GUIDE_RTOL = 1e-5  # The correlated fixed point settles to this, which is far below its own error.
_MOST_BLOCKING = 1 - 1e-15  # This keeps the loss of a class that never gets in finite.
_LEAST_SPARE = 1e-3  # A row that just meets its bound counts as having this share of it to spare.


class Checks(NamedTuple):
    """The arguments for the solves that check a design. With no `method` they are exact if that is in reach."""

    method: str | None
    seed: int
    rtol: float | None
    budget: Budget


class Binding(NamedTuple):
    """The case that would fail first if a resource were smaller, and whether that is for lack of room to guarantee."""

    case: Case
    by_guarantees: bool


class Checked(NamedTuple):
    """A design that holds.

    capacities: in whole units.
    results: the solve of each case.
    binds: by resource; None if no case would fail.
    gauge: that of the first case, which says how the cases were solved.
    """

    capacities: list[int]
    results: list[Result]
    binds: list[Binding | None]
    gauge: Gauge


def upper_blocking(measures: ClassResult) -> float:
    """The blocking; if sampled, the upper end of its interval."""
    return measures.interval()[1] if measures._intervals else measures.blocking


def _losses(result: Result) -> Floats:
    """By class, −log of the chance to get in."""
    upper = list(map(upper_blocking, result.classes.values()))
    return floats(-np.log1p(-np.minimum(upper, _MOST_BLOCKING)))


def _at(case: Case, capacities: Iterable[int]) -> Model:
    return rebuilt(case.model, dict(zip(case.model.resources, capacities, strict=True)), case.model.classes)


def solve_cases(
    gauge: Gauge, cases: Iterable[Case], capacities: list[int], executor: Executor | None
) -> Iterator[tuple[Case, Result]]:
    """Each case at a design, solved in the way of `gauge`."""
    if gauge.sampled and isinstance(executor, Cores):  # A sampled solve has all the cores at work by itself.
        executor = None
    cases, again = itertools.tee(cases)
    solves = ((gauge.like(case.model, case.targets).solve, _at(case, capacities)) for case in again)
    for case, outcome in zip(cases, solve_each(solves, executor), strict=True):
        if isinstance(outcome, InvertError):
            with case.naming():
                raise outcome
        yield case, outcome


def _correlated(budget: Budget, model: Model) -> Floats | None:
    """The losses by the correlated fixed point, if it gives any."""
    try:
        return _losses(solve_to(model, "correlated-fixed-point", Goal(_GUIDE_RTOL), Work(budget)))
    except (AccuracyError, TooLargeError) as cause:
        _log.info("dimension: the links alone stand in for the correlated fixed point: %s", cause)
        return None


class CheckedSearch:
    """The search for some cases, whose classes are its rows. It starts from the optimum of the links alone."""

    def __init__(
        self,
        cases: Sequence[Case],
        steps: list[int],
        costs: list[float],
        checks: Checks,
        executor: Executor | None,
        progress: Progress | None,
    ) -> None:
        self._seconds = checks.budget.seconds * len(cases)
        deadline = time.monotonic() + self._seconds
        self._cases = cases
        self._checks = checks
        self._executor = executor if len(cases) > 1 else None
        self._progress = progress
        self._network = ReducedLoad(cases, steps, costs, checks.budget)
        with np.errstate(divide="ignore"):
            self._allowed = -np.log1p(-self._network.targets)

        self._choice = Choice(self._network.links, len(self._allowed), deadline)
        alone = self._network.split()
        self._network.thin(alone, self._choice.losses(alone))
        self._start = self._choice.cheapest(alone, self._allowed, {}, roughly=True)
        self._guide = Corrected(self._choice, self._choice, self._correlated)
        self._guided_start: Integers | None = None

    def _correlated(self, design: Integers) -> Floats:
        """The losses by the correlated fixed point. It is only a guide, so the links alone stand in where it fails."""
        budget = replace(self._checks.budget, seconds=self._checks.budget.seconds / _SOLVES)
        models = (_at(case, self._network.capacities(design)) for case in self._cases)
        found = in_order(partial(_correlated, budget), models, self._executor)
        ends = np.cumsum([len(case.model.classes) for case in self._cases])
        alone = np.split(self._choice.losses(design), ends[:-1])
        return np.concatenate([own if losses is None else losses for losses, own in zip(found, alone, strict=True)])

    def _approximation(self, method: str) -> tuple[Approximation, Integers]:
        """The one to search on, and its optimum. A fixed point that checks the design needs no other to guide it."""
        is_one_link = len(self._network.links) == 1
        if method in FIXED_POINTS or is_one_link or not all(has_product_form(case.model) for case in self._cases):
            return self._choice, self._start
        if self._guided_start is None:
            self._guided_start = self._guide.cheapest(self._start, self._allowed, {})
        # Exact solves are not much dearer than the guide's own rounds, and so correct the links themselves.
        approximation: Approximation = self._guide if method in WITH_INTERVALS else self._choice
        return approximation, self._guided_start

    def cheapest(self) -> Checked:
        checks = self._checks
        return exact_or_sampled(self._cases[0].model, checks.method, checks.budget, _SOLVES, self._run)

    def _run(self, method: str, budget: Budget) -> Checked:
        if method in WITH_INTERVALS:
            budget = replace(self._checks.budget, seconds=_SAMPLED_SHARE * self._checks.budget.seconds)
        first = self._cases[0]
        gauge = Gauge(first.model, first.targets, method, self._checks.seed, self._checks.rtol, budget, None)
        results: dict[tuple[int, ...], list[Result]] = {}

        def solve(design: Integers) -> Floats:
            solved = solve_cases(gauge, self._cases, self._network.capacities(design), self._executor)
            found = [result for _, result in solved]
            losses = np.concatenate(list(map(_losses, found)))
            if (losses <= self._allowed * TIE).all():
                results[tuple(design)] = found
            return losses

        rough, start = self._approximation(method)
        if gauge.sampled:
            noise = _SAMPLED_NOISE * gauge.solver.goal.rtol
            checked = Corrected(self._choice, rough, solve, _SAMPLED_ROUNDS, noise, self._progress)
        else:
            checked = Corrected(self._choice, rough, solve, progress=self._progress)
        design = checked.cheapest(start, self._allowed, {})
        if not results:
            raise self._failure(gauge)
        if not gauge.sampled:
            design = checked.polished(design, self._allowed)
        binds = self._binds(design, checked.losses(design))
        return Checked(self._network.capacities(design), results[tuple(design)], binds, gauge)

    def _binds(self, design: Integers, losses: Floats) -> list[Binding | None]:
        """By link, the case of the row in which one step less would take the greatest share of what is to spare."""
        spare = np.maximum(self._allowed - losses, _LEAST_SPARE * self._allowed)
        binds: list[Binding | None] = []
        for link, number in zip(self._network.links, design.tolist(), strict=True):
            if not link.rows or not number:
                binds.append(None)
            elif number == link.lowest:
                binds.append(Binding(self._network.cases[link.most_guaranteed_row], by_guarantees=True))
            else:
                taken = (link.losses(number - 1) - link.losses(number)) / spare[link.rows]
                binds.append(Binding(self._network.cases[link.rows[int(taken.argmax())]], by_guarantees=False))
        return binds

    def _failure(self, gauge: Gauge) -> InvertError:
        if self._choice.seconds_left() < _NEARLY_OVER * self._seconds:
            return TooSlowError(
                f"the budget of {duration(self._seconds)} ended before any design met every target when it was "
                "checked. What would work: a larger budget"
            )
        narrower = "; a larger budget narrows the sampled intervals" if gauge.sampled else ""
        return AccuracyError(f"none of the designs met every target when it was checked{narrower}")
