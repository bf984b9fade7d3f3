"""The measures by exact inversion."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from invert._arrays import Integers
from invert._budget import Budget, Work
from invert._errors import AccuracyError, InvertError, TooLargeError
from invert._generating.product_form import Expand, ProductForm
from invert._generating.questions import Questions
from invert._generating.reduction import Component, split
from invert._inversion.circle.plan import Circle
from invert._inversion.escalation import Outline, Sums, escalate, log_attempt
from invert._inversion.goal import LOG_SMALLEST, Goal
from invert._inversion.ledger import Ledger
from invert._inversion.problem import NORMALIZATION, Problem
from invert._methods.answer import Answer, never_admitted
from invert._methods.measures import Asked, ask_for_measures, is_overloaded
from invert._methods.ratios import ClassRatios
from invert._model.system import Stream
from invert._model.varied import Loads
from invert._numbers import vectors
from invert._numbers.precisions import DOUBLES, Precision
from invert._series.meter import Meter

# An error above this that mpmath did not mend comes from cancellation, and one below it from the rounding to doubles.
_CANCELLED = 1e-7


class _Attempt(NamedTuple):
    """One way to write a component's measures as sums, and those sums."""

    asked: list[Asked]
    sums: Sums


class Part:
    """The measures of one connected component. `earlier` has the circles of a like scenario, if there is one."""

    def __init__(
        self, form: ProductForm, component: Component, goal: Goal, work: Work, earlier: dict[int, Circle] | None
    ) -> None:
        self.component = component
        self._form = form
        self._goal = goal.for_each_side()
        self.is_network = len(component.free) > 1
        mostly_lost = None
        if self.is_network:
            from invert._generating.forecast import refuse_early

            refuse_early(component, self._goal, work.budget)
            # A sum that is found to be needed only afterwards would take a torus of its own.
            mostly_lost = [is_overloaded(alike) for alike in component.classes]
        questions = Questions(form, component, work)
        self._attempt = _Attempt(ask_for_measures(questions, mostly_lost), questions.sums(self._goal, earlier))

    @property
    def sums(self) -> Sums:
        return self._attempt.sums

    @property
    def problem(self) -> Problem:
        return self.sums.problem

    @property
    def ledger(self) -> Ledger:
        return self.sums.ledger

    @property
    def done(self) -> bool:
        return self.sums.done

    def improve(self, precision: Precision, work: Work, what: str) -> None:
        self.sums.improve(precision, work, what)
        if precision is DOUBLES and not self.done and not self.is_network:
            self._try_polynomials(work, what)

    def _try_polynomials(self, work: Work, what: str) -> None:
        """Under a light load the saddle point may lie beyond the singularity of a geometric tail or of a Pascal law.
        Terms past the capacity count for nothing, and without them the circle can reach it."""
        if not any(self._form.would_expand(alike, Expand.SHORT) for alike in self.component.classes):
            return
        questions = Questions(self._form, self.component, work, Expand.SHORT)
        attempt = _Attempt(ask_for_measures(questions), questions.sums(self._goal))
        with contextlib.suppress(TooLargeError):
            attempt.sums.improve(DOUBLES, work, what)
        if attempt.sums.done:
            log_attempt(self.sums, "in double precision, before the small classes were written out as polynomials")
            self._attempt = attempt

    def write(self, answer: Answer) -> None:
        logs = vectors.reals_over(answer.logs)
        errors = vectors.reals_over(answer.errors)
        sums = self.sums
        for asked in self._attempt.asked:
            ClassRatios(asked, sums.ledger).write(logs, errors, 0)
        answer.log_normalization += sums.ledger.first.log[0]
        answer.nodes += sums.nodes
        for i, divisor, t in zip(self.component.resources, self.component.divisors, sums.tilts, strict=True):
            answer.alpha[i] = math.exp(t / divisor)


class Inversion:
    """One solve of a product form, where `free` units of each resource are open to every class."""

    def __init__(
        self, form: ProductForm, free: list[int], goal: Goal, work: Work, earlier: dict[int, Circle] | None = None
    ) -> None:
        self._streams = form.streams
        self._free = free
        self._work = work
        self.parts = [Part(form, component, goal, work, earlier) for component in split(form.streams, free)]

    def run(self, patience: Callable[[], float] | None = None) -> Answer:
        """`patience` is as for `escalate`."""
        work = self._work
        if outlines := [outline for part in self.parts if part.is_network for outline in part.sums.outlines(work)]:
            _check_price(outlines, work)
        precision, obstacle = escalate(self.parts, work, patience)

        logs = never_admitted(len(self._streams))  # as is a class that belongs to no component
        member = partial(_member, self._streams, self._free, work.budget)
        answer = Answer(logs, np.zeros(logs.shape), member, 0.0, precision, obstacle=obstacle)
        for part in self.parts:
            part.write(answer)
        return answer


def _check_price(outlines: list[Outline], work: Work) -> None:
    """Refuse the tori together, before the first is summed."""
    work.expected = sum(outline.seconds for outline in outlines)
    widest = max(outline.width for outline in outlines)
    what = "the inversion" + (f" over {widest} coupled resources" if widest > 1 else "")
    work.check(work.expected, max(outline.memory for outline in outlines), what)


def many(form: ProductForm, free: Integers, loads: Mapping[int, Loads], goal: Goal, work: Work) -> Answer:
    """Scenarios of one resource with so many `free` units, and with other `loads` for some classes, by their places.

    Those have no limit and no guarantee. A scenario may miss the goal, and then wants a solve of its own.
    """
    from invert._methods.neighbours import Neighbours, VaryingLoad

    logs = never_admitted(len(form.streams), len(free))
    answer = Answer(logs, np.zeros(logs.shape))
    for component in split(form.streams, [int(free.max())], apart=loads):
        questions = Questions(form, component, work)
        asked = ask_for_measures(questions)
        problem = questions.problem()
        ledger = Ledger(problem, goal.for_each_side())
        ratios = [ClassRatios(one, ledger) for one in asked]
        varying = []
        place = 0
        for policy, own in zip(questions.policies, ratios, strict=True):
            stream, members, _ = policy.alike
            if members[0] in loads:
                varying.append(VaryingLoad(place, own, stream.tails.mean_size, *loads[members[0]]))
            place += len(policy.factors)
        neighbours = Neighbours(problem, ledger, ratios, varying, Meter(work, "the inversion"))
        neighbours.solve(free // component.divisors[0], answer.logs, answer.errors)
    return answer


def _member(streams: Sequence[Stream], free: list[int], budget: Budget, j: int, k: int, rtol: float) -> float:
    """CLW (8.6), for the k-th customer of a batch of class j."""
    if k > streams[j].most(free):
        return 1.0
    work = Work(budget)
    component = next(one for one in split(streams, free) if any(j in alike.members for alike in one.classes))
    questions = Questions(ProductForm(streams), component, work)
    policy = next(policy for policy in questions.policies if j in policy.alike.members)
    on_arrival = streams[j].law.state_dependent
    refused = questions.ask(policy.refused(on_arrival, k), streams[j].name, f"member_blocking({k})")
    seen = (
        questions.ask(policy.seen(), streams[j].name, "the states that arrivals see") if on_arrival else NORMALIZATION
    )
    sums = questions.sums(Goal(rtol, math.exp(LOG_SMALLEST) * rtol).for_each_side())
    outcome = escalate([sums], work)

    above = sums.ledger.totals[refused]
    below = sums.ledger.totals[seen]
    if above.log - below.log < LOG_SMALLEST and above.error <= 1 and below.error < 0.1:
        return 0.0
    if not above.error + below.error <= rtol:
        raise out_of_reach(f"member {k}", above.error + below.error, rtol, outcome.obstacle)
    return min(1.0, math.exp(above.log - below.log))


def out_of_reach(what: str, error: float, rtol: float, obstacle: str) -> InvertError:
    reached = f"reached a relative error of {error:.1e}" if error < 1 else "kept no correct digit"
    if not obstacle:
        cancelled = error > _CANCELLED
        obstacle = (
            "the terms cancel beyond 280 digits" if cancelled else "the model and the results are held as doubles"
        )
    return AccuracyError(f"{what} {reached}, and rtol is {rtol:g}: {obstacle}")
