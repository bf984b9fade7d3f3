"""What every method hands back, and the measures and error that follow from it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from invert._arrays import Booleans, Floats
from invert._errors import ModelError
from invert._inversion.goal import Goal
from invert._methods.reported import reported

MEASURES = ("blocking", "batch_blocking", "time_blocking", "time_congestion", "carried")
FIELDS = (*MEASURES, "log10_blocking", "error")


def never_admitted(classes: int, scenarios: int = 1) -> Floats:
    """The logs of the measures of classes that never get in."""
    logs = np.zeros((len(MEASURES), scenarios, classes))
    logs[-1] = -math.inf
    return logs


def _no_member(j: int, k: int, rtol: float) -> float:
    raise ModelError("is not given by this method; `batch_blocking` is that of the first member", "member_blocking")


@dataclass
class Answer:
    """The natural logarithm of each of `MEASURES` and its relative error, by measure, scenario and class.

    `member(j, k, rtol)` is the blocking of the k-th customer in a batch of class j. A sampled answer has
    `intervals`, by end, measure and class, and its errors are their relative half-widths.

    Where customers choose among routes, `carried` does not say what they hold. The answer then has `busy`, the mean
    units in use of each resource, and if it is sampled `busy_ends`, by end and resource.
    """

    logs: Floats
    errors: Floats
    member: Callable[[int, int, float], float] = _no_member
    log_normalization: float = math.nan
    precision: str = "double"
    alpha: dict[int, float] = field(default_factory=dict)
    nodes: int = 0
    obstacle: str = ""
    intervals: Floats | None = None
    busy: Floats | None = None
    busy_ends: Floats | None = None
    warning: type[Warning] = UserWarning  # of the obstacle, if the answer is given all the same

    def __post_init__(self) -> None:
        self.logs = np.ascontiguousarray(self.logs, float)
        self.errors = np.ascontiguousarray(self.errors, float)

    def values(self, rtol: float) -> Floats:
        """The numbers that a result shows, by each of `FIELDS`, scenario and class."""
        out = reported(self.logs, self.errors, rtol)
        if self.intervals is not None:
            out[-1] = self.errors[0]
        return out

    def missed(self, goal: Goal) -> Booleans:
        """By scenario and class, whether `blocking` is within neither `goal.rtol` nor `goal.atol`."""
        with np.errstate(invalid="ignore"):
            met: Booleans = (self.errors[0] <= goal.rtol) | (self.errors[0] * np.exp(self.logs[0]) <= goal.atol)
        return ~met
