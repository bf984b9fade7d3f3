"""Series made of other series."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from invert._arrays import DOUBLE, Arithmetic, Array, floats
from invert._stacks.base import Rounded, Series, Step, number
from invert._stacks.elementary import Exponential, Logarithm, NegativePower


@dataclass(frozen=True, eq=False)
class Composed(Series):
    """outer(inner(x))."""

    outer: Series
    inner: Series

    def _parts(self) -> tuple[Series, ...]:
        return self.outer, self.inner

    @property
    def first(self) -> Array:
        return self.outer.first * self.inner.first

    @cached_property
    def last(self) -> Array:
        last = self.outer.last
        return last * np.where(last == 0, 0, self.inner.last)

    @property
    def pieces(self) -> Array:
        return self.outer.pieces

    @cached_property
    def log_radius(self) -> Array:
        log_radius, goal = self.inner.log_radius, self.outer.log_radius
        if not np.isfinite(goal).any():
            return log_radius
        # Solve log inner(x) = goal. That is convex in t, so Newton's steps from above stay above; the
        # bracket serves for the first ones, and where the root is too near the log_radius to tell apart.
        start = np.minimum(goal, log_radius - 1) + 0 * self.inner.log(np.minimum(goal, log_radius - 1))
        low, high, t = start - math.inf, log_radius + 0 * start, start
        for _ in range(200):
            excess = self.inner.log(t) - goal
            low, high = np.where(excess < 0, t, low), np.where(excess < 0, high, t)
            guess = t - excess / self.inner.moments(t)[0]
            inside = (guess > low) & (guess < high) | (guess == t) | np.isinf(high - low)
            previous, t = t, np.where(inside, guess, high - (high - low) / 8)
            if not np.any(np.abs(t - previous) > 4e-16 * (1 + np.abs(t))):
                break
        return t

    def log(self, t: Array, xp: Arithmetic = DOUBLE) -> Array:
        return self.outer.log(self.inner.log(t, xp), xp)

    def bound(self, t: Array) -> Array:
        return self.outer.bound(self.inner.bound(t))

    def moments(self, t: Array) -> tuple[Array, Array]:
        size, size_variance = self.inner.moments(t)
        count, count_variance = self.outer.moments(self.inner.log(t))
        return count * size, count_variance * size**2 + count * size_variance

    def formula(self, x: str) -> str:
        return self.outer.formula(self.inner.formula(x))

    def log_value(self, t: Array, xp: Arithmetic) -> Rounded:
        inner, inner_roundoff = self.inner.log_value(t, xp)
        point = xp.real(inner)
        value, roundoff = self.outer.log_value(point, xp)
        if np.any(self.inner.first != self.inner.last):  # a power of x moves a tilt exactly
            roundoff = roundoff + (inner_roundoff + xp.size(point)) * self.outer.moments(floats(point))[0]
        return Rounded(value, roundoff)

    def log_ratio(self, t: Array, step: Step, xp: Arithmetic) -> Rounded:
        return self.outer.log_ratio(*self.inner.composed_step(t, step, xp), xp)

    def ratio(self, t: Array, step: Step, xp: Arithmetic) -> Rounded:
        return self.outer.ratio(*self.inner.composed_step(t, step, xp), xp)


def compose(outer: Series, inner: Series) -> Series:
    """outer(inner(x)), in closed form where it has one."""
    # A vanishing γ would take the exponent out of the range of a double.
    if isinstance(outer, Exponential) and isinstance(inner, Logarithm) and inner.gamma.min() > 1e-20:
        return NegativePower(-inner.gamma, -outer.c / inner.gamma)  # CLW (7.7)
    return Composed(outer, inner)


@dataclass(frozen=True, eq=False)
class Product(Series):
    """The product of `parts`."""

    parts: tuple[Series, ...]

    def _parts(self) -> tuple[Series, ...]:
        return self.parts

    @property
    def first(self) -> Array:
        return sum(part.first for part in self.parts)

    @property
    def last(self) -> Array:
        return sum(part.last for part in self.parts)

    @property
    def log_radius(self) -> Array:
        return reduce(np.minimum, (part.log_radius for part in self.parts))

    def log(self, t: Array, xp: Arithmetic = DOUBLE) -> Array:
        return sum(part.log(t, xp) for part in self.parts)

    def bound(self, t: Array) -> Array:
        return sum(part.bound(t) for part in self.parts)

    def moments(self, t: Array) -> tuple[Array, Array]:
        means, variances = zip(*(part.moments(t) for part in self.parts), strict=True)
        return sum(means), sum(variances)

    def formula(self, x: str) -> str:
        return "·".join(text for part in self.parts if (text := part.formula(x)) != "1") or "1"

    def log_value(self, t: Array, xp: Arithmetic) -> Rounded:
        return add([part.log_value(t, xp) for part in self.parts], xp)

    def ratio(self, t: Array, step: Step, xp: Arithmetic) -> Rounded:
        product = multiply([Sized.of(part.ratio(t, step, xp), xp) for part in self.parts])
        return Rounded(product.value, product.size * product.relative)

    def change(self, t: Array, step: Step, xp: Arithmetic) -> Rounded:
        value, roundoff = self.parts[0].change(t, step, xp)
        for part in self.parts[1:]:
            other, other_roundoff = part.change(t, step, xp)
            sizes = xp.size(value), xp.size(other)
            roundoff = (roundoff + sizes[0]) * (1 + sizes[1]) + (other_roundoff + sizes[1]) * (1 + sizes[0])
            value = value + other + value * other
        return Rounded(value, roundoff)


def add(terms: Sequence[Rounded], xp: Arithmetic) -> Rounded:
    """The sum of logarithms that may be large and cancel, in the wide precision."""
    wide, (value, roundoff) = xp.wide, terms[0]
    value = wide.real(value)
    for term in terms[1:]:
        value = value + wide.real(term.value)
        roundoff = roundoff + term.roundoff + xp.size(value) * (wide.eps / xp.eps)
    return Rounded(value, roundoff)


class Sized(NamedTuple):
    """A value, a bound on its size, and its round-off relative to that bound: the form that multiplies cheaply."""

    value: Array
    size: Array
    relative: Array

    @staticmethod
    def of(rounded: Rounded, xp: Arithmetic) -> Sized:
        size = xp.size(rounded.value) + (xp.eps * rounded.roundoff + 1e-300)
        return Sized(rounded.value, size, rounded.roundoff / size + 1.0)


def multiply(factors: Sequence[Sized]) -> Sized:
    value, size, relative = factors[0]
    for factor in factors[1:]:
        value, size, relative = value * factor.value, size * factor.size, relative + factor.relative
    return Sized(value, size, relative)


@dataclass(frozen=True, eq=False)
class Sum(Series):
    """head + tail, where the tail's exponents follow the head's."""

    head: Series
    tail: Series

    def _parts(self) -> tuple[Series, ...]:
        return self.head, self.tail

    @property
    def first(self) -> Array:
        return self.head.first

    @property
    def last(self) -> Array:
        return self.tail.last

    @property
    def log_radius(self) -> Array:
        return self.tail.log_radius

    def log(self, t: Array, xp: Arithmetic = DOUBLE) -> Array:
        if not xp.native:
            return self.log_value(t, xp).value
        return np.logaddexp(self.head.log(t, xp), self.tail.log(t, xp))

    def bound(self, t: Array) -> Array:
        return np.logaddexp(self.head.bound(t), self.tail.bound(t))

    def moments(self, t: Array) -> tuple[Array, Array]:
        gap = self.tail.log(t) - self.head.log(t)
        p, q = 1 / (1 + np.exp(gap)), 1 / (1 + np.exp(-gap))
        (head, head_variance), (tail, tail_variance) = self.head.moments(t), self.tail.moments(t)
        return p * head + q * tail, p * head_variance + q * tail_variance + p * q * (tail - head) ** 2

    def formula(self, x: str) -> str:
        return f"({self.head.formula(x)} + {self.tail.formula(x)})"

    def _shares(self, t: Array, xp: Arithmetic) -> tuple[Rounded, Array, Array, Array]:
        """log S(x), the shares of head and tail in it, and the error of either share."""
        (head, head_roundoff), (tail, tail_roundoff) = self.head.log_value(t, xp), self.tail.log_value(t, xp)
        top = np.where(floats(head - tail) > 0, head, tail)
        p, q = xp.exp(xp.real(head - top)), xp.exp(xp.real(tail - top))
        total = p + q
        p, q = p / total, q / total
        sizes = xp.size(p), xp.size(q)
        roundoff = sizes[0] * head_roundoff + sizes[1] * tail_roundoff + 2 + xp.size(top) * (xp.wide.eps / xp.eps)
        share_roundoff = sizes[0] * sizes[1] * (head_roundoff + tail_roundoff + xp.size(head - tail))
        return Rounded(xp.wide.real(top) + xp.log(total), roundoff), p, q, share_roundoff

    def log_value(self, t: Array, xp: Arithmetic) -> Rounded:
        return self._shares(t, xp)[0]

    def _mix(self, t: Array, step: Step, xp: Arithmetic, of: Callable[[Series], Rounded]) -> Rounded:
        _, p, q, share_roundoff = self._shares(t, xp)
        (head, head_roundoff), (tail, tail_roundoff) = of(self.head), of(self.tail)
        roundoff = xp.size(p) * (head_roundoff + 2 * xp.size(head)) + xp.size(q) * (tail_roundoff + 2 * xp.size(tail))
        return Rounded(p * head + q * tail, roundoff + share_roundoff * xp.size(tail - head))

    def ratio(self, t: Array, step: Step, xp: Arithmetic) -> Rounded:
        return self._mix(t, step, xp, lambda part: part.ratio(t, step, xp))

    def change(self, t: Array, step: Step, xp: Arithmetic) -> Rounded:
        return self._mix(t, step, xp, lambda part: part.change(t, step, xp))


@dataclass(frozen=True, eq=False)
class Constant(Series):
    """exp(logarithm)."""

    logarithm: Array

    @property
    def last(self) -> Array:
        return 0.0

    @property
    def is_one(self) -> bool:
        return self.logarithm is not None and not np.any(self.logarithm)

    def _value(self, xp: Arithmetic) -> Rounded:
        return Rounded(xp.wide.real(self.logarithm), 0.0)

    def log_value(self, t: Array, xp: Arithmetic) -> Rounded:
        value, roundoff = self._value(xp)
        return Rounded(value + 0 * t, roundoff + 0 * floats(t))

    def log(self, t: Array, xp: Arithmetic = DOUBLE) -> Array:
        return xp.real(self._value(xp).value) + 0 * t

    def moments(self, t: Array) -> tuple[Array, Array]:
        return 0 * t, 0 * t

    def formula(self, x: str) -> str:
        log = np.ravel(self._value(DOUBLE).value)[0]
        return number(np.exp(log)) if abs(log) < 700 else f"exp({number(log)})"

    def ratio(self, t: Array, step: Step, xp: Arithmetic) -> Rounded:
        return Rounded(1 + 0 * step.u, 0.0)

    def change(self, t: Array, step: Step, xp: Arithmetic) -> Rounded:
        return Rounded(0 * step.u, 0 * step.size)


@dataclass(frozen=True, eq=False)
class Total(Constant):
    """The constant S(1) of a series S."""

    logarithm: Array = field(init=False, default=None)
    series: Series
    _known: dict[Arithmetic, Rounded] = field(init=False, default_factory=dict)

    @property
    def rounding(self) -> float:
        return self.series.rounding

    @property
    def stacks(self) -> bool:
        return False

    def formula(self, x: str) -> str:
        return self.series.formula("1") if self.series.is_lazy else super().formula(x)

    def _value(self, xp: Arithmetic) -> Rounded:
        if xp not in self._known:
            self._known[xp] = self.series.log_value(xp.real(np.zeros((1, 1, 1))), xp)
        return self._known[xp]
