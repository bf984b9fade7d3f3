"""What every method hands back, and the measures and error that follow from it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from invert import _compiled
from invert._arrays import Array
from invert._errors import ModelError
from invert._inversion import costs
from invert._inversion.certificate import LOG_ROUNDING, Goal

MEASURES = ("blocking", "batch_blocking", "time_blocking", "time_congestion", "carried")
FIELDS = (*MEASURES, "log10_blocking", "error")
LOG_SMALLEST = math.log(np.finfo(float).tiny)


def never_admitted(classes: int, scenarios: int = 1) -> Array:
    """The logs of the measures of classes that never get in."""
    logs = np.zeros((len(MEASURES), scenarios, classes))
    logs[-1] = -math.inf
    return logs


def _no_member(j: int, k: int, rtol: float) -> float:
    raise ModelError("is not given by this method; `batch_blocking` is that of the first member", "member_blocking")


def _report(logs: Array, errors: Array, rtol: float, out: Array) -> None:
    """A measure below the smallest double is given as 0. Only `blocking` lives on, as its logarithm; and once that is
    too large to pin the number behind it to rtol, the error is that of the logarithm."""
    for s in range(logs.shape[1]):
        for j in range(logs.shape[2]):
            worst = 0.0
            for m in range(len(logs)):
                log, own = logs[m, s, j] if m == len(logs) - 1 else min(logs[m, s, j], 0.0), errors[m, s, j]
                size = abs(log) if log > -math.inf else -1.0
                error = own + LOG_ROUNDING * (1 + size)
                if log < LOG_SMALLEST - 1 and own <= 1.01:
                    error = 0.0 if m else error if error <= rtol else error / max(size, 1.0) if own < 1 else math.inf
                out[m, s, j], worst = (
                    math.exp(min(log, 709.0)) if log >= LOG_SMALLEST else 0.0,
                    max(worst, error if error >= 0 else math.inf),
                )
            out[-2, s, j], out[-1, s, j] = min(logs[0, s, j], 0.0) / math.log(10), worst


@dataclass
class Answer:
    """The natural logarithm of each of `MEASURES` and its relative error, by measure, scenario and class.

    `member(j, k, rtol)` is the blocking of the k-th customer in a batch of class j. A sampled answer has
    `intervals`, by end, measure and class, and its errors are their relative half-widths.
    """

    logs: Array
    errors: Array
    member: Callable[[int, int, float], float] = _no_member
    log_normalization: float = math.nan
    precision: str = "double"
    alpha: dict[int, float] = field(default_factory=dict)
    nodes: int = 0
    obstacle: str = ""
    intervals: Array = None

    def __post_init__(self) -> None:
        self.logs, self.errors = np.ascontiguousarray(self.logs), np.ascontiguousarray(self.errors)

    def values(self, rtol: float) -> Array:
        """By each of `FIELDS`, scenario and class."""
        out = np.empty((len(FIELDS), *self.logs.shape[1:]))
        _compiled.run(_report, costs.NODE * out[0].size, self.logs, self.errors, rtol, out)
        if self.intervals is not None:
            out[-1] = self.errors[0]
        return out

    def missed(self, goal: Goal) -> Array:
        """By scenario and class, whether `blocking` is within neither `goal.rtol` nor `goal.atol`."""
        with np.errstate(invalid="ignore"):
            return ~((self.errors[0] <= goal.rtol) | (self.errors[0] * np.exp(self.logs[0]) <= goal.atol))
