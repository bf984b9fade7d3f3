"""The measures by exact inversion."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from invert._arrays import Integers
from invert._budget import Budget, Work
from invert._errors import AccuracyError, TooLargeError
from invert._generating.attempts import Attempts
from invert._generating.product_form import ProductForm
from invert._generating.questions import Questions
from invert._generating.reduction import split
from invert._generating.ways import Ways
from invert._inversion.circle.plan import Circle
from invert._inversion.escalation import Outline, escalate
from invert._inversion.goal import LOG_SMALLEST, Goal
from invert._inversion.ledger import Ledger
from invert._inversion.problem import NORMALIZATION
from invert._methods.answer import Answer, never_admitted
from invert._methods.measures import Asked, ask_for_measures, is_overloaded
from invert._methods.ratios import ClassRatios
from invert._model.system import Stream
from invert._model.varied import Loads
from invert._numbers import vectors
from invert._series.meter import Meter

USUAL_RTOL = 1e-9

# An error above this that mpmath did not mend comes from cancellation, and one below it from the rounding to doubles.
_CANCELLED = 1e-7


Part = Attempts[list[Asked]]
"""The measures of one connected component."""


def _ask_of_network(questions: Questions) -> list[Asked]:
    """A sum that is found to be needed only afterwards would take a torus of its own."""
    return ask_for_measures(questions, [is_overloaded(policy.alike) for policy in questions.policies])


def _write(part: Part, answer: Answer) -> None:
    """Enter a component's measures, and its part of the normalization, in the answer."""
    logs = vectors.reals_over(answer.logs)
    errors = vectors.reals_over(answer.errors)
    sums = part.way.sums
    component = part.way.component
    for asked in part.way.asked:
        ClassRatios(asked, sums.ledger).write(logs, errors, 0)
    answer.log_normalization += sums.ledger.first.log[0]
    answer.nodes += sums.nodes
    for i, divisor, t in zip(component.resources, component.divisors, sums.tilts, strict=True):
        answer.alpha[i] = math.exp(t / divisor)


class Inversion:
    """One solve of a product form, where `free` units of each resource are open to every class."""

    def __init__(
        self, form: ProductForm, free: list[int], goal: Goal, work: Work, earlier: dict[int, Circle] | None = None
    ) -> None:
        self._streams = form.streams
        self._free = free
        self._work = work
        self.parts: list[Part] = []
        for component in split(form.streams, free):
            ask = _ask_of_network if len(component.free) > 1 else ask_for_measures
            self.parts.append(Attempts(Ways(form, component, ask, goal.for_each_side(), work).in_order(earlier)))

    def run(self, patience: Callable[[], float] | None = None) -> Answer:
        """Sum every component. `patience` is as for `escalate`."""
        work = self._work
        networks = [part for part in self.parts if len(part.way.component.free) > 1]
        if networks:
            _check_price([outline for part in networks for outline in part.way.sums.outlines(work)], work)
            for part in networks:
                part.patience = patience
        precision, obstacle = escalate(self.parts, work, patience)

        logs = never_admitted(len(self._streams))  # as is a class that belongs to no component
        member = partial(_member, self._streams, self._free, work.budget)
        answer = Answer(logs, np.zeros(logs.shape), member, 0.0, precision, obstacle=obstacle)
        for part in self.parts:
            _write(part, answer)
        return answer


def is_within_budget(form: ProductForm, free: list[int], budget: Budget) -> bool:
    """Whether the inversion would start, at the usual tolerance. It is planned to find that out."""
    work = Work(budget)
    try:
        parts = Inversion(form, free, Goal(USUAL_RTOL), work).parts
        outlines = [outline for part in parts for outline in part.way.sums.outlines(Work(budget))]
        if outlines:
            _check_price(outlines, work)
    except TooLargeError:
        return False
    return True


def _check_price(outlines: list[Outline], work: Work) -> None:
    """Refuse the networks together, before the first is summed."""
    work.expected = sum(outline.seconds for outline in outlines)
    widest = max(outline.width for outline in outlines)
    what = "the inversion" + (f" over {widest} coupled resources" if widest > 1 else "")
    work.check(work.expected, max(outline.memory for outline in outlines), what)


def many(form: ProductForm, free: Integers, loads: Mapping[int, Loads], goal: Goal, work: Work) -> Answer:
    """Scenarios of one resource with so many `free` units, and with other `loads` for some classes, by their places.

    Those classes have no limit and no guarantee. A scenario that misses the goal needs a solve of its own.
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

        # The base product lists the factors class by class, and the one factor of a varying class holds its load.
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

    def ask(questions: Questions) -> tuple[int, int]:
        policy = next(policy for policy in questions.policies if j in policy.alike.members)
        name = policy.alike.stream.name
        on_arrival = streams[j].law.state_dependent
        refused = questions.ask(policy.refused(on_arrival, k), name, f"member_blocking({k})")
        seen = questions.ask(policy.seen(), name, "the states that arrivals see") if on_arrival else NORMALIZATION
        return refused, seen

    goal = Goal(rtol, math.exp(LOG_SMALLEST) * rtol).for_each_side()
    attempts = Attempts(Ways(ProductForm(streams), component, ask, goal, work).in_order(None))
    outcome = escalate([attempts], work)

    above, below = (attempts.ledger.totals[number] for number in attempts.way.asked)
    # A ratio that underflows is 0 even if only its order of magnitude is known.
    is_roughly_known = above.error <= 1 and below.error < 0.1
    if above.log - below.log < LOG_SMALLEST and is_roughly_known:
        return 0.0
    if not above.error + below.error <= rtol:
        raise out_of_reach(f"member {k}", above.error + below.error, rtol, outcome.obstacle)
    return min(1.0, math.exp(above.log - below.log))


def out_of_reach(what: str, error: float, rtol: float, obstacle: str) -> AccuracyError:
    """The error for a measure that misses its tolerance. Without an `obstacle`, the size of the miss tells why."""
    reached = f"reached a relative error of {error:.1e}" if error < 1 else "kept no correct digit"
    if not obstacle:
        cancelled = error > _CANCELLED
        obstacle = (
            "the terms cancel beyond 280 digits" if cancelled else "the model and the results are held as doubles"
        )
    return AccuracyError(f"{what} {reached}, and rtol is {rtol:g}: {obstacle}")
