"""What every series can do."""

from __future__ import annotations

import dataclasses
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from invert._arrays import DOUBLE, ROUGH, Arithmetic, Array, floats, mulmod


class Rounded(NamedTuple):
    """A value and a bound on its round-off, in units of the working precision's eps."""

    value: Array
    roundoff: Array


class Step(NamedTuple):
    """A move from the point x to x·(1 + u).

    `roundoff` bounds the error of u and `drift` that of log x. On a grid, 1 + u is exp(2πi·indices/period), and
    its powers are then exact.
    """

    u: Array
    size: Array
    roundoff: Array
    drift: Array = 0.0
    indices: Array = None
    period: int = 0

    @staticmethod
    def on_grid(indices: Array, multiple: Array, period: int, xp: Arithmetic, drift: Array = 0.0) -> Step:
        return Step.at(mulmod(indices, multiple, period), period, xp, drift)

    @staticmethod
    def at(indices: Array, period: int, xp: Arithmetic, drift: Array = 0.0) -> Step:
        """For |indices| ≤ period/2."""
        u = xp.chord(indices, period)
        size = xp.size(u)
        return Step(u, size, 2.0 * size, drift, indices, period)

    @staticmethod
    def by(u: Array, xp: Arithmetic) -> Step:
        size = xp.size(u)
        return Step(u, size, 2 * size)

    def power(self, n: Array, xp: Arithmetic) -> Step:
        """The same move, seen in the variable x^n."""
        drift = self.drift * np.abs(n)
        if self.period:
            return Step.on_grid(self.indices, n, self.period, xp, drift)
        u = xp.expm1(xp.real(n) * xp.clog1p(self.u))
        return Step(u, xp.size(u), np.abs(n) * (self.roundoff + 3 * self.size), drift)


@dataclass(frozen=True, eq=False)
class Series(ABC):
    """S(x) = Σ s_n x^n with s_n > 0 for `first` ≤ n ≤ `last`.

    Every method takes t = log x. Tilted by x, the series is the law of a count: P(n) = s_n x^n / S(x).
    A subclass defines at least one of `log_ratio`, `ratio` and `change`.
    """

    @property
    def first(self) -> Array:
        return 0.0

    @property
    def last(self) -> Array:
        return math.inf

    @property
    def log_radius(self) -> Array:
        return math.inf

    @property
    def pieces(self) -> Array:
        """The tilted count is a sum of this many independent, equal parts; infinite if of any number."""
        return 1.0

    @property
    def falls(self) -> bool:
        """Whether |S| is known to fall all the way from x to −x, along any circle."""
        return False

    @property
    def length(self) -> int:
        """The entries of its longest table: what an evaluation costs beyond a closed form."""
        return max((part.length for part in self._parts()), default=0)

    @property
    def is_lazy(self) -> bool:
        """Whether its coefficients are found around each x as needed, so that it takes one x at a time."""
        return any(part.is_lazy for part in self._parts())

    @property
    def stacks(self) -> bool:
        """Whether series of its form become one by joining the columns of their parameters."""
        return all(part.stacks for part in self._parts())

    @property
    def is_one(self) -> bool:
        """Whether it is known to be the constant 1."""
        return False

    @property
    def effort(self) -> float:
        """What one value costs, in complex products."""
        return sum(part.effort for part in self._parts()) or 20.0 + self.length / 4

    @property
    def rounding(self) -> float:
        """The relative error of its stored coefficients, which no working precision can undo."""
        return sum(part.rounding for part in self._parts())

    @abstractmethod
    def log(self, t: Array, xp: Arithmetic = DOUBLE) -> Array:
        """log S(x); infinite or NaN where the series diverges."""

    @abstractmethod
    def moments(self, t: Array) -> tuple[Array, Array]:
        """Mean and variance of the tilted count, as doubles."""

    @abstractmethod
    def formula(self, x: str) -> str:
        """The first series of the stack, written in the variable `x`."""

    def bound(self, t: Array) -> Array:
        """An upper bound on log S(x) that is cheap at any x."""
        return self.log(t)

    def log_value(self, t: Array, xp: Arithmetic) -> Rounded:
        """log S(x) with its round-off."""
        value = self.log(t, xp)
        return Rounded(value, 2.0 + xp.size(value) + 1.5 * self.moments(floats(t))[0])

    def log_ratio(self, t: Array, step: Step, xp: Arithmetic) -> Rounded:
        """log S(x(1 + u)) − log S(x), never formed as a difference."""
        value, roundoff = self.ratio(t, step, xp)
        log = xp.clog(value)
        return Rounded(log, (roundoff + 1) / np.maximum(xp.size(value), xp.eps / 4) + xp.size(log))

    def decay(self, t: Array, indices: Array, period: int) -> Array:
        """−log |S(x·e^iθ) / S(x)|² at θ = 2π·indices/period, as doubles with no bound on the round-off."""
        return -2.0 * self.log_ratio(t, Step.on_grid(indices, 1, period, ROUGH), ROUGH).value.real

    def ratio(self, t: Array, step: Step, xp: Arithmetic) -> Rounded:
        """S(x(1 + u)) / S(x)."""
        value, roundoff = self.change(t, step, xp)
        return Rounded(1 + value, roundoff + 1)

    def change(self, t: Array, step: Step, xp: Arithmetic) -> Rounded:
        """S(x(1 + u)) / S(x) − 1, to full relative accuracy for a small u."""
        log, roundoff = self.log_ratio(t, step, xp)
        value = xp.expm1(log)
        return Rounded(value, roundoff * xp.size(1 + value) + 2 * xp.size(value))

    def composed_step(self, t: Array, step: Step, xp: Arithmetic) -> tuple[Array, Step]:
        """The point and the move as a function of S(x) sees them."""
        log_value, drift = self.log_value(t, xp)
        if not isinstance(step.drift, float):
            drift = drift + step.drift * self.moments(floats(t))[0]
        u, roundoff = self.change(t, step, xp)
        return xp.real(log_value), Step(u, xp.size(u), roundoff, drift + xp.size(log_value))

    def log_difference(self, start: Array, end: Array, xp: Arithmetic) -> Rounded:
        """log S(e^end) − log S(e^start). For near points its error is relative, however large log S is."""
        start, end = xp.real(start), xp.real(end)
        (low, low_roundoff), (high, high_roundoff) = self.log_value(start, xp), self.log_value(end, xp)
        far = Rounded(high - low, low_roundoff + high_roundoff + xp.size(high - low))
        if np.max(far.roundoff) < 1e3 or self.length > 1000:
            return far
        # Step down from the larger point: a series cut off there is still good at the smaller one.
        sign = np.where(floats(end - start) > 0, -1, 1)
        step = Step.by(xp.expm1(sign * (end - start)) + 0j, xp)
        log, roundoff = self.log_ratio(np.where(sign < 0, end, start), step, xp)
        better = roundoff < far.roundoff
        return Rounded(np.where(better, sign * xp.re(log), far.value), np.where(better, roundoff, far.roundoff))

    def _parts(self) -> tuple[Series, ...]:
        return ()

    def map(self, pick: Callable[[Array], Array]) -> Self:
        """The stack with `pick` applied to every parameter, or itself if that changes none."""

        def apply(value: Any) -> Any:
            if isinstance(value, tuple):
                parts = tuple(map(apply, value))
                return value if all(a is b for a, b in zip(parts, value, strict=True)) else parts
            if isinstance(value, Series):
                return value.map(pick)
            return pick(value) if isinstance(value, np.ndarray) else value

        old = {field.name: getattr(self, field.name) for field in dataclasses.fields(self) if field.init}
        new = {name: apply(value) for name, value in old.items()}
        return self if all(new[name] is old[name] for name in old) else type(self)(**new)


def number(value: Array) -> str:
    """The first of an array's numbers, as a formula prints it."""
    return f"{float(np.ravel(value)[0]):.12g}"


def times(coefficient: Array, x: str) -> str:
    text = number(coefficient)
    return x if text == "1" else f"{text}·{x}"


def raised(x: str, exponent: Array) -> str:
    text = number(exponent)
    return x if text == "1" else f"{enclosed(x)}^{text}"


def enclosed(x: str) -> str:
    """In brackets, unless it is a name or is in them already."""
    depths = list(itertools.accumulate((letter == "(") - (letter == ")") for letter in x))
    return x if x.isidentifier() or all(depths[:-1]) else f"({x})"
