"""The measures by exact inversion."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from invert._budget import Budget, Work
from invert._errors import AccuracyError, InvertError
from invert._generating.forecast import refuse_early
from invert._generating.questions import NORMALIZATION, Questions
from invert._generating.reduction import split
from invert._inversion.grid import Grid
from invert._inversion.problem import Found
from invert._inversion.refine import LOG_ROUNDING, Goal
from invert._methods.answer import LOG_SMALLEST, Answer, never_admitted
from invert._methods.measures import Ratios
from invert._model.model import Stream
from invert._series.arithmetic import DOUBLE, Array


def shared(goal: Goal) -> Goal:
    """The goal for the numerator and the denominator of a ratio. Errors add up only while they are small."""
    return replace(goal, rtol=min(0.4 * goal.rtol, 0.01), atol=0.4 * goal.atol)


def _errors(found: Found, ratios: Ratios, logs: Array) -> Array:
    """The relative errors by measure, scenario and class."""
    below = found.error[:, ratios.below] + LOG_ROUNDING * np.abs(found.log[:, ratios.below])
    errors = (found.error[:, ratios.above] + np.where(below < 0.1, 1.2 * below, math.inf)).swapaxes(0, 1)
    lost = np.exp(np.minimum(logs[0], 0))
    errors[-1] = np.where(ratios.by_complement, (errors[0] + LOG_ROUNDING) * lost / (1 - lost), errors[-1])
    return errors


class Inversion:
    """One solve: planned when it is made, and carried out by `run`.

    Parameters may be arrays over `scenarios` if there is one resource and no limit or guarantee.
    """

    def __init__(
        self, streams: Sequence[Stream], free: list[Array], goal: Goal, work: Work, scenarios: int = 1
    ) -> None:
        self._streams, self._free, self._goal, self._work, self._scenarios = streams, free, goal, work, scenarios
        parts = split(streams, free)
        for part in parts:
            refuse_early(part, shared(goal), work.budget)
        self.parts = [_Part(Questions(part, scenarios), goal, work, thrifty=True) for part in parts]

    def plan(self) -> list[list[Grid]]:
        """For each independent part, the grids that it is known to need."""
        return [part.refinement.plan() for part in self.parts]

    def run(self) -> Answer:
        grids = [grid for part in self.plan() for grid in part]
        self._work.expected = sum(grid.seconds for grid in grids)
        if self._scenarios == 1 and grids:
            widest = max(grid.width for grid in grids)
            what = "the inversion" + (f" over {widest} coupled resources" if widest > 1 else "")
            self._work.check(self._work.expected, max(grid.memory for grid in grids), what)

        logs = never_admitted(len(self._streams), self._scenarios)  # as is a class that belongs to no part
        errors = np.zeros(logs.shape)
        answer = Answer(logs, errors, partial(_member, self._streams, self._free, self._work.budget), 0.0)
        finest = DOUBLE
        for part in self.parts:
            found = part.fill(logs, errors)
            if part.lost_by_complement:
                part = _Part(Questions(part.questions.part, self._scenarios), self._goal, self._work, thrifty=False)
                found = part.fill(logs, errors)
            questions, refinement = part.questions, part.refinement
            if self._scenarios == 1:
                answer.log_normalization += questions.log_normalization(refinement, found).item()
                for i, lot, t in zip(
                    questions.part.resources, questions.part.lots, refinement.reference[0], strict=True
                ):
                    answer.alpha[i] = math.exp(t / lot)
            answer.nodes += sum(len(turns) for grid in refinement.grids for turns in grid.nodes.values())
            answer.obstacle = answer.obstacle or refinement.obstacle
            finest = min([finest, *(grid.xp for grid in refinement.grids)], key=lambda xp: xp.eps)
        answer.precision = finest.name
        return answer


class _Part:
    """The measures of the classes of one independent part."""

    def __init__(self, questions: Questions, goal: Goal, work: Work, thrifty: bool) -> None:
        self.questions, self.lost_by_complement, self._rtol = questions, False, goal.rtol
        self._ratios = Ratios.ask(questions, thrifty)
        self.refinement = questions.refinement(shared(goal), work)

    def fill(self, logs: Array, errors: Array) -> Found:
        found = self.refinement.run()
        with np.errstate(all="ignore"):
            log = self._ratios.logs(found.log)
            error = _errors(found, self._ratios, log)
        logs[:, :, self._ratios.members], errors[:, :, self._ratios.members] = log, error
        spoiled = (error[0] <= self._rtol) & ~(error[-1] <= 0.9 * self._rtol)
        self.lost_by_complement = bool((self._ratios.by_complement & spoiled).any())
        return found


def _member(streams: Sequence[Stream], free: list[Array], budget: Budget, j: int, k: int, rtol: float) -> float:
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
    refinement = questions.refinement(shared(Goal(rtol, math.exp(LOG_SMALLEST) * rtol)), Work(budget))
    (log,), (error,) = refinement.run()
    if log[above] - log[below] < LOG_SMALLEST and error[above] <= 1 and error[below] < 0.1:
        return 0.0
    if not error[above] + error[below] <= rtol:
        raise out_of_reach(f"member {k}", error[above] + error[below], rtol, refinement.obstacle)
    return min(1.0, math.exp(log[above] - log[below]))


def out_of_reach(what: str, error: float, rtol: float, obstacle: str) -> InvertError:
    reached = f"reached a relative error of {error:.1e}" if error < 1 else "kept no correct digit"
    cause = obstacle or (
        "the terms cancel beyond 280 digits" if error > 1e-7 else "the model and the results are held as doubles"
    )
    return AccuracyError(f"{what} {reached}, and rtol is {rtol:g}: {cause}")
