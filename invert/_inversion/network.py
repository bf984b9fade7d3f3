"""A problem in several variables, with its factors and terms looked up by axis."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from invert._arrays import Booleans, Floats
from invert._inversion.problem import Term
from invert._numbers import pairs
from invert._numbers.arithmetic import Pair
from invert._series.product import Factor, Product, Route

NO_AXIS = -1


class Span(NamedTuple):
    """The least and the greatest power of one variable."""

    first: float
    last: float


def power_in(factor: Factor, axis: int) -> int:
    """The power of one variable in a factor's monomial."""
    for i, power in factor.route:
        if i == axis:
            return power
    return 0


def span_of(factors: Iterable[Factor], axis: int) -> Span:
    """The powers of one variable in a product."""
    first = 0.0
    last = 0.0
    for factor in factors:
        if power := power_in(factor, axis) * factor.count:
            first += power * factor.series.first
            last += power * factor.series.last
    return Span(first, last)


def point_of(route: Route, tilt: Floats) -> Pair:
    """The log of a monomial where log z is `tilt`."""
    point = pairs.of(0.0)
    for i, power in route:
        if tilt[i]:
            point = pairs.add(point, pairs.exact_product(power, float(tilt[i])))
    return point


def route_matrix(routes: Sequence[Route], axes: int) -> Floats:
    """A row of exponents for each monomial."""
    rows = np.zeros((len(routes), axes))
    for row, route in zip(rows, routes, strict=True):
        for i, power in route:
            row[i] = power
    return rows


def involved(term: Term) -> list[Factor]:
    """The factors by which a term differs from the base product."""
    return term.extra.factors if term.without is None else [*term.extra.factors, term.without]


class Network:
    """The coefficients of z^`capacities` in each of `terms`, whose base product is that of the factors `base`.

    exact: by term, the axis that it reads exactly, or NO_AXIS.
    """

    def __init__(self, base: list[Factor], terms: list[Term], capacities: Sequence[int]) -> None:
        self.base = base
        self.terms = terms
        self.capacities = np.array(capacities, dtype=np.int64)
        self.axes = len(capacities)
        self.exact = np.array([NO_AXIS if term.exact is None else term.exact for term in terms])

    @cached_property
    def on_axis(self) -> list[list[Factor]]:
        """For each axis, the base factors that hold its variable."""
        factors: list[list[Factor]] = [[] for _ in range(self.axes)]
        for factor in self.base:
            for axis, _ in factor.route:
                factors[axis].append(factor)
        return factors

    @cached_property
    def spans(self) -> list[Span]:
        """For each axis, the powers of its variable in the base product."""
        return [span_of(factors, axis) for axis, factors in enumerate(self.on_axis)]

    @cached_property
    def term_axes(self) -> list[set[int]]:
        """For each term, the axes on which it differs from the base product's coefficient."""
        found = []
        for term in self.terms:
            axes = {axis for factor in involved(term) for axis, _ in factor.route}
            found.append(axes if term.exact is None else axes | {term.exact})
        return found

    def factors_of(self, number: int) -> list[Factor]:
        """All the factors of one term."""
        term = self.terms[number]
        kept = self.base if term.without is None else term.kept_factors(Product(self.base))
        return kept + term.extra.factors

    def term_span(self, term: Term, axis: int) -> Span:
        """The powers of one variable in a term. An endless series that is left out leaves the last one infinite."""
        first, last = self.spans[axis]
        if term.without is not None:
            left_out = span_of([term.without.single()], axis)
            first -= left_out.first
            if left_out.last < math.inf:
                last -= left_out.last
        extra = span_of(term.extra.factors, axis)
        return Span(first + extra.first, last + extra.last)

    def out_of_range(self) -> Booleans:
        """By term, whether a capacity lies below its first exponent, or beyond its last on the axis that is exact."""
        zero = np.zeros(len(self.terms), bool)
        capacities = self.capacities.tolist()
        for number, term in enumerate(self.terms):
            for axis in self.term_axes[number]:
                first, last = self.term_span(term, axis)
                zero[number] |= first > capacities[axis] or (axis == term.exact and last < capacities[axis])
        return zero
