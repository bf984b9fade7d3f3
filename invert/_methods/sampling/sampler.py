"""What the two samplers share: independent replicates, and the intervals that they give."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import ClassVar, NamedTuple

import numpy as np

from invert._arrays import Floats, floats
from invert._budget import Budget
from invert._inversion.goal import Goal
from invert._methods import rounds

# A run stops when its interval looks narrow enough, which favours intervals that are too narrow by chance. With
# 32 replicates that costs about one point of coverage; more would waste the evenness of quasi-random points.
REPLICATES = 32
_STUDENT = 2.0395134463964077  # the 97.5% point of Student's law with 31 degrees of freedom
_KNOWN = 0.5  # a relative half-width above this rests on too few events for Student's law to hold


class Estimate(NamedTuple):
    """By measure and class: the log of the value, its 95% interval's relative half-width, and a further absolute one.

    `trouble` says why no interval can be given at all, if so. `left_out` has the logs without each replicate in turn.
    """

    logs: Floats
    scatter: Floats
    unseen: Floats
    left_out: Floats
    trouble: str = ""

    @property
    def errors(self) -> Floats:
        """The relative half-widths; infinite where the event was seen too seldom."""
        errors = np.hypot(self.scatter, np.where(self.unseen > 0, self.unseen * np.exp(-self.logs), 0))
        return np.where((errors <= _KNOWN) & (not self.trouble), errors, math.inf)

    @property
    def intervals(self) -> Floats:
        """The lower and upper ends. If an event was seen too seldom, only the upper one says anything."""
        values = np.exp(self.logs)
        errors = self.errors
        # Where so little was seen, the jackknife's scatter is itself uncertain by about its own size.
        vague = np.where(values > 0, values * (1 + 2 * self.scatter), 0) + self.unseen
        upper_end = math.inf if self.trouble else vague
        low = np.where(errors < math.inf, values * (1 - errors), 0)
        high = np.where(errors < math.inf, values * (1 + errors), upper_end)
        high = np.where(np.isnan(high), math.inf, high)
        high[:-1] = np.minimum(high[:-1], 1)  # All measures but the last, `carried`, are shares.
        return np.array([low, high])

    def shortfall(self, goal: Goal) -> Floats:
        """By class, the half-width of `blocking` over the one that is wanted."""
        low, high = self.intervals[:, 0]
        return rounds.shortfall(self.errors[0], low, high, goal)


def jackknife(log_measures: Callable[[Floats, int], Floats], replicates: Floats) -> tuple[Floats, Floats, Floats]:
    """The logs from the pooled replicates, the half-width of their intervals, and the logs without each in turn.

    `log_measures` takes a sum of replicates and their number.
    """
    whole = replicates.sum(axis=0)
    logs = log_measures(whole, REPLICATES)
    others = np.array([log_measures(whole - one, REPLICATES - 1) for one in replicates])
    is_constant = (others == logs).all(axis=0)  # That includes a measure that is always 0, whose log has no scatter.
    return logs, np.where(is_constant, 0, half_width(others)), others


def half_width(left_out: Floats) -> Floats:
    """The half-width of an estimate's 95% interval, from its values without each replicate in turn."""
    spread = _STUDENT * math.sqrt(REPLICATES - 1) * left_out.std(axis=0)
    return floats(np.nan_to_num(spread, nan=math.inf, posinf=math.inf))


class Sampler(ABC):
    """A run that can be made longer. Its `size` is the points or sweeps that count, in each replicate.

    `seconds` is the estimated time of one of those in all replicates, on one core. `memory` is that of one task.
    """

    name: ClassVar[str]
    size: int
    seconds: float
    memory: float

    def most_tasks(self, budget: Budget) -> int:
        """How many tasks may run at once. They get half of the memory, and the rest is for the tables that they use."""
        return int(budget.memory / 2 / self.memory)

    @abstractmethod
    def extend(self, factor: float, executor: Executor | None) -> Iterator[None]:
        """Make the run about `factor` times as long, or start it. It may be left off wherever it yields."""

    @abstractmethod
    def estimate(self) -> Estimate: ...
