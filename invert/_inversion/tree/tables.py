"""Tables of weights by the units that are in use, each entry with its error. docs/method.md derives the errors."""

from __future__ import annotations

import math
import sys
from typing import NamedTuple

import numpy as np

from invert._arrays import EPS, Floats
from invert._errors import AccuracyError
from invert._numbers import pairs
from invert._numbers.arithmetic import Pair

RESCALING = 3.0
"""The roundings in tilting or scaling an entry. That takes a function and a product, and the logarithm of the
scale takes another function."""

# NumPy adds up runs of 16 entries, and then adds their sums in pairs. Each addition is rounded by half an EPS.
_SUM_OF_BLOCK = 8.0

_TINY = sys.float_info.min  # What underflows is below this.


class Span(NamedTuple):
    """The numbers of units from `start` to below `stop`."""

    start: int
    stop: int

    @property
    def length(self) -> int:
        return max(self.stop - self.start, 0)

    def plus(self, other: Span) -> Span:
        """All sums of one number from each."""
        return Span(self.start + other.start, self.stop + other.stop - 1)

    def within(self, other: Span) -> Span:
        return Span(max(self.start, other.start), min(self.stop, other.stop))

    def up_to(self, capacity: int) -> Span:
        """The part that fits a capacity, or the capacity alone if all of the span lies beyond it."""
        return Span(min(self.start, capacity), min(self.stop, capacity + 1))

    def hull(self, other: Span | None) -> Span:
        return self if other is None else Span(min(self.start, other.start), max(self.stop, other.stop))


class Table(NamedTuple):
    """The weight of `start` + k units, tilted, is `values[k]` times exp(`log_scale`).

    A *law* holds the terms of a series, and its tilt multiplies the weight of u units by e^tu. The *rest* of a network
    holds the weight of what goes with u units, and its tilt divides by that. So the tilt cancels in their products.

    errors: the absolute error of each value.
    outside: for a law, all that lies outside the table together; for the rest, the greatest such value.
    rounding: a relative error of every value.
    """

    start: int
    values: Floats
    errors: Floats
    outside: float
    log_scale: Pair
    rounding: float

    @property
    def span(self) -> Span:
        return Span(self.start, self.start + len(self.values))

    @property
    def peak(self) -> float:
        """The greatest value, in the table or outside it."""
        return max(float(self.values.max(initial=0.0)), self.outside)

    @property
    def mass(self) -> float:
        """The most that a law can add up to. One that is lost in its errors still has such a size."""
        return float(self.values.sum() + self.errors.sum()) + self.outside

    def rows(self, span: Span) -> Floats:
        """The values above the errors, on any span. Where the table has no entry they are 0."""
        rows = np.zeros((2, span.length))
        common = span.within(self.span)
        if common.length:
            own = slice(common.start - self.start, common.stop - self.start)
            place = slice(common.start - span.start, common.stop - span.start)
            rows[0, place] = self.values[own]
            rows[1, place] = self.errors[own]
        return rows

    def scaled(self, size: float) -> Table:
        """The same weights, with the values divided by a size."""
        if not 0 < size < math.inf:
            raise AccuracyError("the table of a link is beyond the range of doubles")
        log_size = math.log(size)
        log_scale = pairs.add(self.log_scale, pairs.of(log_size))
        rounding = self.rounding + EPS * (RESCALING + abs(log_size)) + pairs.eps() * abs(log_scale[0])
        return Table(self.start, self.values / size, self.errors / size, self.outside / size, log_scale, rounding)

    def moments(self) -> tuple[float, float]:
        """The mean and the variance of a law."""
        places = np.arange(len(self.values))
        mass = float(self.values.sum())
        if mass == 0:
            return float(self.start), 0.0
        mean = float(self.values @ places) / mass
        return self.start + mean, float(self.values @ (places - mean) ** 2) / mass


class Weight(NamedTuple):
    """A number that is `value` ± `error`, times exp(`log_scale`)."""

    value: float
    error: float
    log_scale: Pair

    def times(self, other: Weight) -> Weight:
        error = self.error * other.value + other.error * (self.value + self.error)
        return Weight(self.value * other.value, error, pairs.add(self.log_scale, other.log_scale))

    def plus(self, other: Weight) -> Weight:
        gap = pairs.subtract(other.log_scale, self.log_scale)[0]
        if gap > 0:
            return other.plus(self)
        ratio = math.exp(gap)
        value = self.value + ratio * other.value
        rounding = EPS * (value + ratio * other.value * (RESCALING - gap))
        return Weight(value, self.error + ratio * other.error + rounding, self.log_scale)


def single(units: int, log_scale: Pair) -> Table:
    """All the weight at one number of units."""
    return Table(units, np.ones(1), np.zeros(1), 0.0, log_scale, 0.0)


def constant(span: Span, value: float) -> Table:
    """The same weight, exactly, at every number of units in a span."""
    return Table(span.start, np.full(span.length, value), np.zeros(span.length), 0.0, pairs.of(0.0), 0.0)


def normalized(law: Table) -> Table:
    return law.scaled(law.mass)


def scale_of_product(first: Table, second: Table) -> tuple[Pair, float]:
    """The `log_scale` and the `rounding` of the product of two tables."""
    log_scale = pairs.add(first.log_scale, second.log_scale)
    return log_scale, first.rounding + second.rounding + pairs.eps() * abs(log_scale[0])


def weigh(law: Table, rest: Table) -> Weight:
    """Σ_u law(u)·rest(u)."""
    values, errors = rest.rows(law.span)
    value = float(np.sum(law.values * values))
    error = float(law.errors @ (values + errors) + law.values @ errors) + law.outside * rest.peak
    log_scale, rounding = scale_of_product(law, rest)
    rounding += EPS * (_SUM_OF_BLOCK + math.log2(len(values)) / 2)
    return Weight(value, error + rounding * value, log_scale)


def total(law: Table) -> Weight:
    """The sum of a law's weights, where its tilt is 0."""
    return weigh(law, constant(law.span, 1.0))


def retilted(table: Table, span: Span, capacity: int, old: float, new: float) -> Table:
    """The entries of a span, each multiplied by e^((new − old)·u), where u ≤ capacity.

    The scale takes that factor at the capacity. So where new ≥ old no value grows, and no error either.
    """
    exponents = (new - old) * (np.arange(span.length) + (span.start - capacity))
    values, errors = table.rows(span) * np.exp(exponents)
    errors += EPS * (RESCALING + np.abs(exponents)) * values + _TINY
    log_factor = pairs.subtract(pairs.exact_product(new, capacity), pairs.exact_product(old, capacity))

    # A table that reaches the capacity has nothing outside it but below.
    outside = table.outside
    if table.span.stop > capacity:
        outside *= float(np.exp(exponents[0]))
    return Table(span.start, values, errors, outside, pairs.add(table.log_scale, log_factor), table.rounding)


def filling(law: Table, extra: Table, capacity: int) -> Table:
    """The terms of a law, each times the weight of the `extra` units that would bring it to the capacity exactly.

    `extra` has a tilt of 0, so the result has that of the law.
    """
    span = Span(capacity + 1 - extra.span.stop, capacity + 1 - extra.start)
    values, errors = law.rows(span)
    weights, weight_errors = extra.rows(extra.span)[:, ::-1]
    errors = (errors + law.outside) * (weights + weight_errors) + values * weight_errors
    outside = extra.outside * law.peak if span.start else 0.0
    log_scale, rounding = scale_of_product(law, extra)
    return Table(span.start, values * weights, errors, outside, log_scale, rounding + EPS)


def lowered(law: Table, units: int, tilt: float) -> Table:
    """The law of so many units fewer."""
    log_scale = pairs.subtract(law.log_scale, pairs.exact_product(tilt, units))
    return law._replace(start=law.start - units, log_scale=log_scale)


def stretched(law: Table, step: int) -> Table:
    """A law in units that are `step` times smaller."""
    if step == 1:
        return law
    rows = np.zeros((2, (len(law.values) - 1) * step + 1))
    rows[:, ::step] = law.rows(law.span)
    values, errors = rows
    return law._replace(start=law.start * step, values=values, errors=errors)


def gathered(rest: Table, step: int, weights: Floats) -> Table:
    """The rest in units that are `step` times larger. Each entry is a weighted sum of `step` neighbouring ones."""
    values, errors = rest.rows(rest.span).reshape(2, -1, step) @ weights
    rounding = rest.rounding + EPS * (np.count_nonzero(weights) - 1)
    return Table(rest.start // step, values, errors, rest.outside * float(weights.sum()), rest.log_scale, rounding)
