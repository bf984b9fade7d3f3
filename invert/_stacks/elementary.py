"""Series with a closed form."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from invert._arrays import DOUBLE, Arithmetic, Array, floats, mulmod
from invert._stacks.base import Rounded, Series, Step, number, raised, times

_TINY = 1e-300  # stands in for 0 where a formula is 0/0 there; below every working precision's eps
_HUGE = 1e300


@dataclass(frozen=True, eq=False)
class Monomial(Series):
    """x^n."""

    n: Array

    @property
    def first(self) -> Array:
        return floats(self.n)

    @property
    def last(self) -> Array:
        return floats(self.n)

    def log(self, t: Array, xp: Arithmetic = DOUBLE) -> Array:
        return xp.real(self.n) * t

    def moments(self, t: Array) -> tuple[Array, Array]:
        return self.n + 0 * t, 0 * t

    def formula(self, x: str) -> str:
        return raised(x, self.n)

    def log_value(self, t: Array, xp: Arithmetic) -> Rounded:
        value = self.log(t, xp.wide)
        return Rounded(value, xp.size(value) * (xp.wide.eps / xp.eps))

    def change(self, t: Array, step: Step, xp: Arithmetic) -> Rounded:
        moved = step.power(self.n, xp)
        return Rounded(moved.u, moved.roundoff)

    def composed_step(self, t: Array, step: Step, xp: Arithmetic) -> tuple[Array, Step]:
        return self.log(t, xp), step.power(self.n, xp)


@dataclass(frozen=True, eq=False)
class _Exponent(Series):
    """A series whose logarithm is the simple thing."""

    @property
    def falls(self) -> bool:
        return True

    def ratio(self, t: Array, step: Step, xp: Arithmetic) -> Rounded:
        log, roundoff = self.log_ratio(t, step, xp)
        value = xp.exp(log)
        return Rounded(value, (roundoff + 2) * xp.size(value))


@dataclass(frozen=True, eq=False)
class Exponential(_Exponent):
    """exp(c·x)."""

    c: Array

    @property
    def pieces(self) -> Array:
        return math.inf

    @property
    def effort(self) -> float:
        return 1.0

    def log(self, t: Array, xp: Arithmetic = DOUBLE) -> Array:
        return xp.real(self.c) * xp.exp(t)

    def moments(self, t: Array) -> tuple[Array, Array]:
        mean = self.log(t)
        return mean, mean

    def formula(self, x: str) -> str:
        return f"exp({times(self.c, x)})"

    def log_ratio(self, t: Array, step: Step, xp: Arithmetic) -> Rounded:
        mean = self.log(t, xp)
        return Rounded(mean * step.u, xp.size(mean) * (step.roundoff + step.size * (2 + step.drift)))

    def decay(self, t: Array, indices: Array, period: int) -> Array:
        return 4.0 * self.log(t) * _haversine(indices, period)


def _haversine(indices: Array, period: int) -> Array:
    return np.square(np.sin(mulmod(indices, 1, period) * (math.pi / period)))


def _log_ratio_of_line(y: Array, step: Step, xp: Arithmetic) -> Rounded:
    """log of (1 + y(1 + u)) / (1 + y)."""
    slope = y / (line := 1.0 + y)
    move = slope * step.u
    value = xp.clog1p(move)
    slope_roundoff = 1.5 + (1.5 + step.drift) / xp.size(line)
    move_roundoff = xp.size(slope) * (step.roundoff + step.size * slope_roundoff)
    return Rounded(value, move_roundoff / np.maximum(xp.size(1.0 + move), xp.eps / 4) + 1.5 * xp.size(value))


@dataclass(frozen=True, eq=False)
class _RaisedLine(_Exponent):
    """(1 + c·x)^e."""

    c: Array
    e: Array

    @property
    def pieces(self) -> Array:
        return self.last

    @cached_property
    def _doubles(self) -> tuple[Array, Array]:
        return floats(self.c), floats(self.e)

    def _argument(self, t: Array, xp: Arithmetic) -> tuple[Array, Array]:
        """c·x, and e."""
        c, e = self._doubles if xp.dtype is np.float64 else (xp.real(self.c), xp.real(self.e))
        return c * xp.exp(t), e

    def log(self, t: Array, xp: Arithmetic = DOUBLE) -> Array:
        y, e = self._argument(t, xp)
        return e * xp.log1p(y)

    def moments(self, t: Array) -> tuple[Array, Array]:
        y, e = self._argument(t, DOUBLE)
        mean = e * (y / (line := 1.0 + y))
        return mean, mean / line

    def formula(self, x: str) -> str:
        line = f"(1 {'+' if np.ravel(self.c)[0] > 0 else '-'} {times(np.abs(self.c), x)})"
        return line if number(self.e) == "1" else f"{line}^{number(self.e)}"

    def log_ratio(self, t: Array, step: Step, xp: Arithmetic) -> Rounded:
        y, e = self._argument(t, xp)
        log, roundoff = _log_ratio_of_line(y, step, xp)
        return Rounded(e * log, xp.size(self._doubles[1]) * (roundoff + xp.size(log)))


@dataclass(frozen=True, eq=False)
class Power(_RaisedLine):
    """(1 + c·x)^e with c above 0 and e whole: a polynomial."""

    @cached_property
    def last(self) -> Array:
        return floats(self.e + 0 * self.c)

    def _argument(self, t: Array, xp: Arithmetic) -> tuple[Array, Array]:
        """Sources that are all busy can see an x beyond the range of a double, where only c·x counts."""
        y, e = super()._argument(t, xp)
        return np.minimum(y, _HUGE) if xp.native else y, e

    def log(self, t: Array, xp: Arithmetic = DOUBLE) -> Array:
        y, e = self._argument(t, xp)
        log = xp.log1p(y)
        if xp.native and y.max() >= _HUGE:
            log = np.where(y < _HUGE, log, t + np.log(xp.real(self.c)))
        return e * log


@dataclass(frozen=True, eq=False)
class NegativePower(_RaisedLine):
    """(1 + c·x)^e with c and e below 0."""

    @cached_property
    def last(self) -> Array:
        return np.full(np.shape(self.c), math.inf)

    @property
    def log_radius(self) -> Array:
        return floats(-np.log(-self.c))

    def decay(self, t: Array, indices: Array, period: int) -> Array:
        y, e = self._argument(t, DOUBLE)
        return -e * np.log1p(-4.0 * y / np.square(1.0 + y) * _haversine(indices, period))


@dataclass(frozen=True, eq=False)
class Pole(NegativePower):
    """1 / (1 + c·x), whose ratio needs no logarithm."""

    e: Array = -1.0

    def ratio(self, t: Array, step: Step, xp: Arithmetic) -> Rounded:
        y, _ = self._argument(t, xp)
        value = 1.0 / (1.0 + y / (line := 1.0 + y) * step.u)
        size, gap = xp.size(value), xp.size(line)
        move_roundoff = (step.roundoff + step.size * (1.5 + (1.5 + step.drift) / gap)) / gap
        return Rounded(value, size * (3.0 + size * move_roundoff))


@dataclass(frozen=True, eq=False)
class Logarithm(Series):
    """−log(1 − γx)/γ, CLW (7.4)."""

    gamma: Array

    @property
    def first(self) -> Array:
        return 1.0

    @property
    def log_radius(self) -> Array:
        return -np.log(floats(self.gamma))

    def _argument(self, t: Array, xp: Arithmetic) -> Array:
        return xp.real(self.gamma) * xp.exp(t) + _TINY

    def log(self, t: Array, xp: Arithmetic = DOUBLE) -> Array:
        y = self._argument(t, xp)
        return t + xp.log(-xp.log1p(-y) / y)

    def moments(self, t: Array) -> tuple[Array, Array]:
        y = self._argument(t, DOUBLE)
        mean = y / ((y - 1) * np.log1p(-y))
        return mean, np.abs(mean * (1 / (1 - y) - mean))

    def formula(self, x: str) -> str:
        return f"(-log(1 - {times(self.gamma, x)})/{number(self.gamma)})"

    def change(self, t: Array, step: Step, xp: Arithmetic) -> Rounded:
        y = self._argument(t, xp)
        whole = xp.log1p(-y)
        log, roundoff = _log_ratio_of_line(-y, step, xp)
        whole_roundoff = 1.5 + (1.5 + step.drift) * xp.size(y / ((1 - y) * whole))
        return Rounded(log / whole, (roundoff + xp.size(log) * whole_roundoff) / xp.size(whole))


@dataclass(frozen=True, eq=False)
class Uniform(Series):
    """1 + x + … + x^(width − 1)."""

    width: Array

    @property
    def last(self) -> Array:
        return self.width - 1.0

    @property
    def is_one(self) -> bool:
        return bool(np.all(self.width == 1))

    def log(self, t: Array, xp: Arithmetic = DOUBLE) -> Array:
        width, up = xp.real(self.width), np.abs(t)
        down = -_TINY - up
        return (width - 1.0) / 2.0 * (t + up) + xp.log(xp.expm1(width * down) / xp.expm1(down))

    def moments(self, t: Array) -> tuple[Array, Array]:
        width, up = floats(self.width), np.abs(t)
        flat = up * width < 1e-3  # there the closed forms cancel, and the count is uniform to 1e-3
        up = np.where(flat, 1.0, up)
        one, all_ = 1 / np.expm1(up), 1 / np.expm1(up * width)
        mean = np.where(flat, (width - 1) / 2, one - width * all_)
        variance = np.where(flat, (width**2 - 1) / 12, one * (1 + one) - width**2 * all_ * (1 + all_))
        return np.where(t > 0, width - 1 - mean, mean), np.abs(variance)

    def formula(self, x: str) -> str:
        return f"((1 - {raised(x, self.width)})/(1 - {x}))"

    def log_value(self, t: Array, xp: Arithmetic) -> Rounded:
        value = self.log(t, xp)
        return Rounded(value, 4.0 + 2.0 * xp.size(value))

    def falling(self, t: Array, step: Step, xp: Arithmetic) -> tuple[Array, Array, Step]:
        """S(x(1 + u)) and S(x) at x = e^−|t|, and the move as x^width sees it."""
        down, far = -_TINY - np.abs(t), step.power(self.width, xp)
        fall = xp.real(self.width) * down
        top, bottom = xp.expm1(fall), xp.expm1(down)
        return (top + xp.exp(fall) * far.u) / (bottom + xp.exp(down) * step.u), top / bottom, far

    def ratio(self, t: Array, step: Step, xp: Arithmetic) -> Rounded:
        # Above x = 1 the sum is read from its other end, so that nothing overflows.
        there, here, far = self.falling(t, step, xp)
        value, rising = there / here, floats(t) > 0
        if np.count_nonzero(rising):
            # On a circle the step back is the conjugate one.
            back = np.conj(there) if step.period else self.falling(t, Step.by(-step.u / (1 + step.u), xp), xp)[0]
            value = np.where(rising, back / here * (1 + far.u) / (1 + step.u), value)
        return Rounded(value, 14.0 * xp.size(value))
