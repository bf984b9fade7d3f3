"""The measures by exact inversion."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from invert._arrays import DOUBLE, Arithmetic, Array
from invert._budget import Budget, Work
from invert._errors import AccuracyError, InvertError, TooLargeError
from invert._generating.one_resource import add_classes, without_singularities
from invert._generating.reduction import NORMALIZATION, Component, split
from invert._inversion.certificate import Goal
from invert._inversion.columns.driver import Circles
from invert._inversion.columns.layout import Builder
from invert._inversion.escalation import Sums, escalate
from invert._methods import measures
from invert._methods.answer import LOG_SMALLEST, Answer, never_admitted
from invert._model.system import Stream


def shared(goal: Goal) -> Goal:
    """The goal for the numerator and the denominator of a ratio. Errors add up only while they are small."""
    return Goal(min(0.4 * goal.rtol, 0.01), 0.4 * goal.atol)


class _Measures:
    """The sums that give the measures of one connected component."""

    sums: Any

    def __init__(self, component: Component, goal: Goal, work: Work, scenarios: int = 1, thrifty: bool = True) -> None:
        self.component, self._goal = component, goal
        if len(component.free) == 1:
            self.ratios = measures.on_circle(builder := Builder(), component, scenarios)
            self.sums = Circles(builder.problem(component.free[0], scenarios), builder.sums, shared(goal))
        else:
            from invert._generating.forecast import refuse_early
            from invert._generating.questions import Questions

            refuse_early(component, shared(goal), work.budget)
            self.ratios = measures.in_network(questions := Questions(component, work), thrifty)
            self.sums = questions.tori(shared(goal))

    @property
    def done(self) -> bool:
        return bool(self.sums.done)

    def improve(self, xp: Arithmetic, work: Work, what: str) -> None:
        self.sums.improve(xp, work, what)
        if len(self.component.free) == 1 and xp is DOUBLE and not self.done:
            self._try_polynomials(work, what)
        if len(self.component.free) > 1 and self.sums.done and self._complement_fails():
            vars(self).update(vars(_Measures(self.component, self._goal, work, thrifty=False)))
            self.sums.improve(xp, work, what)

    def _try_polynomials(self, work: Work, what: str) -> None:
        if classes := without_singularities(self.component.classes):
            other = _Measures(self.component._replace(classes=classes), self._goal, work)
            with contextlib.suppress(TooLargeError):
                other.sums.improve(DOUBLE, work, what)
            if other.done:
                vars(self).update(vars(other))

    def _complement_fails(self) -> bool:
        members = self.ratios.numbers[:, 0]
        logs, errors = np.zeros((2, 5, 1, members.max() + 1))
        self.ratios.fill(self.sums.sums, logs, errors)
        spoiled = (errors[0, 0] <= self._goal.rtol) & ~(errors[-1, 0] <= 0.9 * self._goal.rtol)
        return bool((spoiled[members] & (self.ratios.offered[0, :, 1] > 0)).any())


class Inversion:
    """One solve, of every connected component."""

    def __init__(self, streams: Sequence[Stream], free: list[int], goal: Goal, work: Work) -> None:
        self._streams, self._free, self._work = streams, free, work
        self.components = [_Measures(component, goal, work) for component in split(streams, free)]

    def run(self, patience: Any = None) -> Answer:
        """`patience` is as for `escalate`."""
        work = self._work
        if plans := [plan for one in self.components if len(one.component.free) > 1 for plan in one.sums.plans(work)]:
            work.expected, widest = sum(plan.seconds for plan in plans), max(plan.width for plan in plans)
            what = "the inversion" + (f" over {widest} coupled resources" if widest > 1 else "")
            work.check(work.expected, max(plan.memory for plan in plans), what)
        precision, obstacle = escalate(self.components, work, patience)

        logs = never_admitted(len(self._streams))  # as is a class that belongs to no component
        member = partial(_member, self._streams, self._free, work.budget)
        answer = Answer(logs, np.zeros(logs.shape), member, 0.0, precision, obstacle=obstacle)
        for one in self.components:
            one.ratios.fill(one.sums.sums, logs, answer.errors)
            answer.log_normalization += one.sums.log_base
            answer.nodes += one.sums.nodes
            for i, divisor, t in zip(one.component.resources, one.component.divisors, one.sums.tilts, strict=True):
                answer.alpha[i] = math.exp(t / divisor)
        return answer


def many(streams: Sequence[Stream], free: Array, scenarios: int, goal: Goal, work: Work) -> Answer:
    """Scenarios of one resource, whose parameters are arrays. Some may miss the goal, and want a solve of their own."""
    logs = never_admitted(len(streams), scenarios)
    answer = Answer(logs, np.zeros(logs.shape))
    for component in split(streams, [free]):
        one = _Measures(component, goal, work, scenarios)
        one.sums.improve_all(work)
        one.ratios.fill(one.sums.sums, logs, answer.errors)
    return answer


def _member(streams: Sequence[Stream], free: list[int], budget: Budget, j: int, k: int, rtol: float) -> float:
    """CLW (8.6), for the k-th customer of a batch of class j."""
    if k > streams[j].most(free):
        return 1.0
    component = next(one for one in split(streams, free) if any(j in alike.members for alike in one.classes))
    goal, work, on_arrival = (
        shared(Goal(rtol, math.exp(LOG_SMALLEST) * rtol)),
        Work(budget),
        streams[j].law.state_dependent,
    )
    sums: Sums
    if len(component.free) == 1:
        own = add_classes(builder := Builder(), component.classes, component.free[0])
        one = next(one for one, alike in zip(own, component.classes, strict=True) if j in alike.members)
        above, below = one.refused(on_arrival, k), one.seen()
        sums = Circles(builder.problem(component.free[0]), builder.sums, goal)
    else:
        from invert._generating.questions import Questions

        questions = Questions(component, work)
        group, c = next((g, c) for g in questions.groups for c, alike in enumerate(g.classes) if j in alike.members)
        above = questions.ask(group.refused(on_arrival, k))[c]
        below = questions.ask(group.seen())[c] if on_arrival else NORMALIZATION
        sums = questions.tori(goal)
    _, obstacle = escalate([sums], work)
    log, error, _ = sums.found
    if log[above] - log[below] < LOG_SMALLEST and error[above] <= 1 and error[below] < 0.1:
        return 0.0
    if not error[above] + error[below] <= rtol:
        raise out_of_reach(f"member {k}", error[above] + error[below], rtol, obstacle)
    return min(1.0, math.exp(log[above] - log[below]))


def out_of_reach(what: str, error: float, rtol: float, obstacle: str) -> InvertError:
    reached = f"reached a relative error of {error:.1e}" if error < 1 else "kept no correct digit"
    cause = obstacle or (
        "the terms cancel beyond 280 digits" if error > 1e-7 else "the model and the results are held as doubles"
    )
    return AccuracyError(f"{what} {reached}, and rtol is {rtol:g}: {cause}")
