"""The part of a series between two exponents: what a limit or a guarantee leaves of a class."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from invert._arrays import DOUBLE, Arithmetic, Array, floats
from invert._stacks.base import Rounded, Series, Step
from invert._stacks.tabulated import law_moments, power_sum


class Window(NamedTuple):
    """The terms that matter at a tilt: the log of their sum, and from exponent `start` on their shares of it.

    `error` estimates the error of a sum of those shares, each times a number of size 1.
    """

    log: Array
    start: int
    law: Array
    error: float


@dataclass(frozen=True, eq=False)
class Truncated(Series):
    """The terms from x^`low` to x^`high` of `whole`, over exp(`offset`), for one column.

    Its terms are too many to list. Whoever makes it supplies `tabulate`, which finds those that matter at a tilt and
    books that work; and `saddle`, the tilt at which `whole` has a given mean.
    """

    whole: Series
    low: int
    high: float
    offset: float
    tabulate: Callable[[float, Arithmetic], Window]
    saddle: Callable[[float], float]
    _windows: dict[tuple[float, Arithmetic], Window] = field(init=False, default_factory=dict)

    @property
    def first(self) -> Array:
        return float(self.low)

    @cached_property
    def last(self) -> Array:
        return min(float(self.high), float(np.max(self.whole.last)))

    @property
    def log_radius(self) -> Array:
        return self.whole.log_radius if self.last == math.inf else math.inf

    @property
    def length(self) -> int:
        return max((len(window.law) for window in self._windows.values()), default=0)

    @property
    def is_lazy(self) -> bool:
        return True

    @property
    def stacks(self) -> bool:
        return False

    @cached_property
    def _range(self) -> tuple[float, float]:
        """The tilts at which the whole series has its mean at either end."""
        lowest = self.saddle(self.low) if self.low > np.max(self.whole.first) else -math.inf
        if self.last == self.low and lowest > -math.inf:
            return lowest, lowest
        return lowest, self.saddle(self.high) if self.high < np.max(self.whole.last) else math.inf

    def bound(self, t: Array) -> Array:
        inner = np.clip(t, *self._range)
        log = self.whole.bound(inner)
        end = np.where(t > inner, min(self.last, 1e300), self.low)
        return log + 8 * DOUBLE.eps * np.abs(log) - self.offset + (t - inner) * end

    def window(self, t: Array, xp: Arithmetic) -> Window:
        key = float(np.ravel(t)[0]), DOUBLE if xp.native else xp
        if key not in self._windows:
            self._windows[key] = self.tabulate(*key)
        return self._windows[key]

    def log(self, t: Array, xp: Arithmetic = DOUBLE) -> Array:
        return xp.real(self.window(t, xp).log) + 0 * t

    def moments(self, t: Array) -> tuple[Array, Array]:
        window = self.window(t, DOUBLE)
        mean, variance = law_moments(window.law)
        return window.start + mean + 0 * t, abs(variance) + 0 * t

    def formula(self, x: str) -> str:
        last = "" if self.high == math.inf else int(self.high)
        return f"[terms {self.low}..{last} of {self.whole.formula('y')} at y = {x}]"

    def log_value(self, t: Array, xp: Arithmetic) -> Rounded:
        window, shape = self.window(t, xp), np.zeros(np.shape(t))
        return Rounded(window.log + shape, window.error / xp.eps + xp.size(window.log) * (xp.wide.eps / xp.eps) + shape)

    def log_difference(self, start: Array, end: Array, xp: Arithmetic) -> Rounded:
        (low, low_roundoff), (high, high_roundoff) = self.log_value(start, xp), self.log_value(end, xp)
        return Rounded(high - low, low_roundoff + high_roundoff)

    def ratio(self, t: Array, step: Step, xp: Arithmetic) -> Rounded:
        _, start, law, error = self.window(floats(t), xp)
        value = power_sum(xp.real(law)[None, None, None], step, xp) * (1 + step.power(start, xp).u)
        return Rounded(value, error / xp.eps + 8 + math.log2(len(law)) + 0 * step.size)
