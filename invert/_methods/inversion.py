"""The measures of CLW §8 as ratios of coefficients."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from invert._budget import Budget, Work
from invert._errors import AccuracyError, InvertError
from invert._generating.groups import Group
from invert._generating.questions import NORMALIZATION, Questions
from invert._generating.reduction import split
from invert._generating.stacks import stack
from invert._generating.width import refuse_if_hopeless
from invert._inversion.grid import Grid
from invert._inversion.refine import LOG_ROUNDING, Goal
from invert._methods.answer import LOG_SMALLEST, MEASURES, Answer
from invert._model.model import Stream
from invert._series.arithmetic import DOUBLE, Array

SHARE = 0.4
"""Of a measure's tolerance, the part for each of its numerator and denominator."""


def _ask(questions: Questions, group: Group) -> tuple[Array, Array]:
    """The numbers of the numerator and the denominator of each measure, by measure and class."""
    ask = questions.ask
    congestion = ask(group.refused(False, 1))
    time_blocking = congestion if group.single else ask(group.refused(False, "ahead"))
    batch_blocking, blocking, seen = congestion, time_blocking, 0 * congestion + NORMALIZATION
    everything = seen
    if group.state_dependent:  # Theorem 8.1
        batch_blocking, seen = ask(group.refused(True, 1)), ask(group.seen())
        blocking = batch_blocking if group.single else ask(group.refused(True, "ahead"))
    admitted = everything if group.kinds[0].stream.arrivals._idle else ask(group.seen("places"))
    return (
        np.array([blocking, batch_blocking, time_blocking, congestion, admitted]),
        np.array([seen, seen, everything, everything, everything]),
    )


class Inversion:
    """One solve: planned when it is made, and carried out by `run`.

    Parameters may be arrays over `scenarios` if there is one resource and no limit or guarantee.
    """

    def __init__(
        self, streams: Sequence[Stream], free: list[Array], goal: Goal, work: Work, scenarios: int = 1
    ) -> None:
        self._streams, self._free, self._work, self._scenarios = streams, free, work, scenarios
        parts = split(streams, free)
        for part in parts:
            refuse_if_hopeless(part, work.budget)
        self.questions = [Questions(part, scenarios) for part in parts]
        self._numbers = [
            [_ask(questions, group) for group in questions.groups] for questions in self.questions
        ]
        goal = replace(goal, rtol=SHARE * goal.rtol, atol=SHARE * goal.atol)
        self._refinements = [questions.refinement(goal, work) for questions in self.questions]

    def plan(self) -> list[list[Grid]]:
        """For each independent part, the grids that it is known to need."""
        return [refinement.plan() for refinement in self._refinements]

    def run(self) -> Answer:
        grids = [grid for part in self.plan() for grid in part]
        self._work.expected = sum(grid.seconds for grid in grids)
        if self._scenarios == 1 and grids:
            widest = max(grid.width for grid in grids)
            what = "the inversion" + (f" over {widest} coupled resources" if widest > 1 else "")
            self._work.check(self._work.expected, max(grid.memory for grid in grids), what)

        # A class that belongs to no part never gets in.
        logs, errors = np.zeros((2, len(MEASURES), self._scenarios, len(self._streams)))
        logs[-1] = -math.inf
        member = partial(_member, self._streams, self._free, self._work.budget)
        answer, log_normalization, finest = Answer(logs, errors, member), 0.0, DOUBLE
        for questions, numbers, refinement in zip(
            self.questions, self._numbers, self._refinements, strict=True
        ):
            found = refinement.run()
            error = found.error + LOG_ROUNDING / 4 * np.abs(np.where(found.error > 0, found.log, 0))
            for group, (above, below) in zip(questions.groups, numbers, strict=True):
                members = [j for kind in group.kinds for j in kind.members]
                columns = [c for c, kind in enumerate(group.kinds) for _ in kind.members]
                above, below = above[:, columns], below[:, columns]
                logs[:, :, members] = (found.log[:, above] - found.log[:, below]).swapaxes(0, 1)
                errors[:, :, members] = (
                    error[:, above] + np.where(error < 0.1, 1.2 * error, math.inf)[:, below]
                ).swapaxes(0, 1)
                logs[-1][:, members] += _log_offered(group)[:, columns]
            if self._scenarios == 1:
                log_normalization += float(questions.log_normalization(refinement, found)[0])
                part = questions.part
                for i, lot, t in zip(part.resources, part.lots, refinement.reference[0], strict=True):
                    answer.alpha[i] = math.exp(t / lot)
            answer.nodes += sum(len(turns) for grid in refinement.grids for turns in grid.nodes.values())
            answer.obstacle = answer.obstacle or refinement.obstacle
            finest = min([finest, *(grid.xp for grid in refinement.grids)], key=lambda xp: xp.eps)
        answer.log_normalization, answer.precision = log_normalization, finest.name
        return answer


def _log_offered(group: Group) -> Array:
    """log λ(0)·h, by which Little's law, CLW (8.12), turns the admitted weight into customers in service."""
    streams = [kind.stream for kind in group.kinds]
    if streams[0].arrivals._idle:
        return np.full((1, len(streams)), -math.inf)
    return np.log(stack([s.arrivals._rate(0) * s.holding_time for s in streams], float))[..., 0]


def _member(
    streams: Sequence[Stream], free: list[Array], budget: Budget, j: int, k: int, rtol: float
) -> float:
    """CLW (8.6), for the k-th customer of a batch of class j."""
    if k > streams[j].most(free):
        return 1.0
    part = next(part for part in split(streams, free) if any(j in kind.members for kind in part.kinds))
    questions = Questions(part)
    group, column = next(
        (group, c) for group in questions.groups for c, kind in enumerate(group.kinds) if j in kind.members
    )
    above = questions.ask(group.refused(group.state_dependent, k))[column]
    below = questions.ask(group.seen())[column] if group.state_dependent else NORMALIZATION
    refinement = questions.refinement(Goal(SHARE * rtol, math.exp(LOG_SMALLEST) * rtol), Work(budget))
    (log,), (error,) = refinement.run()
    if log[above] - log[below] < LOG_SMALLEST and error[above] <= 1 and error[below] < 0.1:
        return 0.0
    if not error[above] + error[below] <= rtol:
        raise out_of_reach(f"member {k}", error[above] + error[below], rtol, refinement.obstacle)
    return min(1.0, math.exp(log[above] - log[below]))


def out_of_reach(what: str, error: float, rtol: float, obstacle: str) -> InvertError:
    reached = f"reached a relative error of {error:.1e}" if error < 1 else "kept no correct digit"
    cause = obstacle or (
        "the terms cancel beyond 280 digits" if error > 1e-11 else "results are given as doubles"
    )
    return AccuracyError(f"{what} {reached}, and rtol is {rtol:g}: {cause}")
