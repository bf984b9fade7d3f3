"""A problem in several variables: many coefficients of nearly the same product."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from invert._arrays import DOUBLE, Array
from invert._stacks.base import Series

Route = tuple[tuple[int, int], ...]
"""The monomial Π z_i^a, as pairs (i, a)."""

_ONCE = np.ones((1, 1, 1))


@dataclass(frozen=True, eq=False)
class Factor:
    """A stack of series at the monomial `route`, the one in column c taken `count[c]` times.

    A series' exponents are consecutive, unless `gaps` is (second, step): then they are 0, second,
    second + step and so on.
    """

    series: Series
    route: Route
    count: Array = field(default_factory=lambda: _ONCE)
    gaps: tuple[int, int] | None = None

    @cached_property
    def axes(self) -> dict[int, int]:
        return dict(self.route)

    @property
    def columns(self) -> int:
        return int(self.count.shape[1])

    @cached_property
    def width(self) -> int:
        """The columns that its series tells apart, where `columns` counts those of `count`."""
        return max(self.columns, *(np.size(end) for end in (self.series.first, self.series.last)))

    @cached_property
    def log_radius(self) -> float:
        """The log of the radius of convergence in the route's monomial."""
        return float(np.min(self.series.log_radius))

    def point(self, tilt: Array) -> Array:
        """log of the series' argument where log z is `tilt[0]`."""
        return np.full((1, 1, 1), sum(tilt[0, i] * a for i, a in self.route))

    def span(self, axis: int) -> tuple[Array, Array]:
        """The least and the greatest power of z_axis in one copy."""
        a, (first, last) = self.axes.get(axis, 0), self._span
        return (a * first, a * last) if a else (0.0, 0.0)

    @cached_property
    def _span(self) -> tuple[Array, Array]:
        return _ONCE * self.series.first, _ONCE * self.series.last

    def take(self, columns: Array) -> Factor:
        def pick(values: Array) -> Array:
            return values[:, columns] if values.shape[1] > 1 else values

        return Factor(self.series.map(pick), self.route, pick(self.count), self.gaps)


def log_radius(factors: Iterable[Factor]) -> float:
    """Of a product of factors on one route."""
    return min((factor.log_radius for factor in factors), default=math.inf)


@dataclass(frozen=True, eq=False)
class Terms:
    """A stack of coefficients of the base product, each column changed in its own way.

    One copy of the same column of base factor number `without` is left out, and `extra` is multiplied in.
    There is a factor 1/(1 − z_i) for every axis but `exact`.
    """

    extra: tuple[Factor, ...] = ()
    without: int | None = None
    exact: int | None = None
    columns: int = 1


class Integrand(NamedTuple):
    """One column of a stack of terms, written out."""

    factors: list[Factor]
    exact: int | None


@dataclass(frozen=True, eq=False)
class Problem:
    """The coefficients of z^`capacities[0]` in each of `terms`.

    The first of the terms is the base product itself, and the others are measured against it.
    """

    capacities: Array
    base: Sequence[Factor]
    terms: Sequence[Terms]

    @property
    def axes(self) -> int:
        return int(self.capacities.shape[1])

    @cached_property
    def slices(self) -> list[slice]:
        """Where each stack lies among all columns."""
        ends = itertools.accumulate(stack.columns for stack in self.terms)
        return [slice(end - stack.columns, end) for end, stack in zip(ends, self.terms, strict=True)]

    @property
    def columns(self) -> int:
        return int(self.slices[-1].stop)

    @cached_property
    def exact(self) -> Array:
        """By column, the axis that it reads exactly, or −1."""
        axes = [-1 if stack.exact is None else stack.exact for stack in self.terms]
        return np.array(axes).repeat([stack.columns for stack in self.terms])

    @cached_property
    def on_axis(self) -> list[list[Factor]]:
        """For each axis, the base factors that hold its variable."""
        factors: list[list[Factor]] = [[] for _ in range(self.axes)]
        for factor in self.base:
            for axis in factor.axes:
                factors[axis].append(factor)
        return factors

    @cached_property
    def spans(self) -> list[tuple[Array, Array]]:
        return [span(factors, axis) for axis, factors in enumerate(self.on_axis)]

    @cached_property
    def rounding(self) -> float:
        return sum(factor.series.rounding for factor in self.base)

    @cached_property
    def memo(self) -> dict[object, Any]:
        """What one grid found that the next may need again: in a network most of the tilt stays as it was."""
        return {}

    def involved(self, stack: Terms) -> tuple[Factor, ...]:
        return stack.extra if stack.without is None else (*stack.extra, self.base[stack.without])

    def locate(self, column: int) -> tuple[Terms, int]:
        stack, where = next((t, s) for t, s in zip(self.terms, self.slices, strict=True) if column < s.stop)
        return stack, column - where.start

    def wanted(self, pending: Array) -> list[int]:
        """The stacks that hold a pending column."""
        starts = [where.start for where in self.slices]
        return list(np.logical_or.reduceat(pending, starts).nonzero()[0].tolist())

    def integrand(self, column: int) -> Integrand:
        stack, c = self.locate(column)
        factors = list(self.base)
        if stack.without is not None:
            factor = factors.pop(stack.without)
            count = factor.count - (np.arange(factor.columns) == c)[:, None]
            if count.any():
                factors.append(replace(factor, count=count).take(np.flatnonzero(count)))
        return Integrand(factors + [factor.take([c]) for factor in stack.extra], stack.exact)

    def log_scale(self, tilt: Array) -> tuple[float, float]:
        """log of the base product at `tilt` over α^K, and its absolute error."""
        with np.errstate(all="ignore"):
            logs = [factor.count * factor.series.log(factor.point(tilt)) for factor in self.base]
        logs.append(-(self.capacities * tilt)[..., None])
        return total(logs).item(), 8 * DOUBLE.eps * total(map(np.abs, logs)).item()


def total(values: Iterable[Array]) -> Array:
    """The sum over several stacks and over their columns."""
    sums = [np.add.reduce(value, axis=1, keepdims=True) if value.shape[1] > 1 else value for value in values]
    return sum(sums[1:], sums[0]) if sums else 0 * _ONCE


def span(factors: Iterable[Factor], axis: int) -> tuple[Array, Array]:
    """The least and the greatest power of z_axis in a product."""
    spans = [(factor.count, *factor.span(axis)) for factor in factors if axis in factor.axes]
    return total(n * low for n, low, _ in spans), total(n * high for n, _, high in spans)
