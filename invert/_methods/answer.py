"""What every method hands back, and the measures and error that follow from it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from invert._inversion.refine import LOG_ROUNDING, Goal
from invert._series.arithmetic import Array

MEASURES = ("blocking", "batch_blocking", "time_blocking", "time_congestion", "carried")
FIELDS = (*MEASURES, "log10_blocking", "error")
LOG_SMALLEST = math.log(np.finfo(float).tiny)


def never_admitted(classes: int, scenarios: int = 1) -> Array:
    """The logs of the measures of classes that never get in."""
    logs = np.zeros((len(MEASURES), scenarios, classes))
    logs[-1] = -math.inf
    return logs


@dataclass
class Answer:
    """The natural logarithm of each of `MEASURES` and its relative error, by measure, scenario and class.

    `member(j, k, rtol)` is the blocking of the k-th customer in a batch of class j. A sampled answer has
    `intervals`, by end, measure and class, and its errors are their relative half-widths.
    """

    logs: Array
    errors: Array
    member: Callable[[int, int, float], float]
    log_normalization: float = math.nan
    precision: str = "double"
    alpha: dict[int, float] = field(default_factory=dict)
    nodes: int = 0
    obstacle: str = ""
    intervals: Array = None

    def values(self, rtol: float) -> dict[str, Array]:
        """Each of `FIELDS`, by scenario and class."""
        logs = self.logs.copy()
        np.minimum(logs[:-1], 0.0, out=logs[:-1])
        positive = logs > -math.inf
        size = np.where(positive, np.abs(logs), 0.0)
        errors = self.errors + LOG_ROUNDING * (positive + size)
        values = np.exp(np.maximum(logs, LOG_SMALLEST))
        # A measure below the smallest double is given as 0. Only `blocking` lives on, as its logarithm; and
        # once that is too large to pin the number behind it to rtol, the error is that of the logarithm.
        if np.count_nonzero(tiny := logs < LOG_SMALLEST):
            gone = (logs < LOG_SMALLEST - 1) & (self.errors <= 1.01)
            of_log = np.where(self.errors[0] < 1, errors[0] / np.maximum(size[0], 1), math.inf)
            errors[0] = np.where(gone[0] & (errors[0] > rtol), of_log, errors[0])
            errors[1:][gone[1:]] = values[tiny] = 0
        error = errors.max(axis=0) if self.intervals is None else self.errors[0]
        return dict(zip(FIELDS, (*values, logs[0] / math.log(10), error), strict=True))

    def missed(self, goal: Goal) -> Array:
        """By scenario and class, whether `blocking` is within neither `goal.rtol` nor `goal.atol`."""
        with np.errstate(invalid="ignore"):
            return ~((self.errors[0] <= goal.rtol) | (self.errors[0] * np.exp(self.logs[0]) <= goal.atol))
