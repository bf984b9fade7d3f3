"""The two ways to make a table and to convolve two: by Fourier transforms, and by sums of positive terms.

A transform needs only a window, of some twenty standard deviations, but its errors are absolute. That is no loss
where a tilt can bring the terms that matter to the top. No tilt can do so for a light class with long batches, or for
nearly periodic traffic. Sums of positive terms keep the digits of every entry, but take the square of the capacity.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from invert._arrays import EPS, LONG_EPS, Floats, LongDoubles, floats
from invert._budget import Work
from invert._errors import AccuracyError
from invert._inversion.tree import prices, tables
from invert._inversion.tree.tables import Span, Table, Weight
from invert._numbers import pairs
from invert._series import points
from invert._series.base import Series, radius_at
from invert._series.clamped import Clamped
from invert._series.meter import Meter
from invert._series.polynomial import TiltedTable
from invert._series.product import ONE_STEP, Factor, Product
from invert._series.truncated import Truncated

# The window of a truncated series leaves out e^−42 or less at each end, and both together are below this.
_BEYOND_WINDOW = EPS / 100

# The round-off of a Fourier transform is spread over its entries like noise, whose root mean square is below
# EPS·√(log₂ N) times that of the entries. No entry is taken to be off by more than so many times that.
_NOISE_PEAK = 4.0

# The last stages of the inverse transform round the large entries in proportion to their own size.
_LAST_STAGES = 4.0

# Sums of positive terms take this for their noise. The product of two such entries is still a normal double.
_NEGLIGIBLE = 1e-140

# The roundings for each unit in a listed coefficient, beside those of one convolution with the batch law: its rate, its
# place in the factorial, and the convolutions of up to four series.
_ROUNDINGS = 8

_LEAST_LONG_DOUBLE = np.finfo(np.longdouble).tiny


class _Convolution(NamedTuple):
    """Values above their errors; and the further absolute and relative errors of the convolution itself."""

    rows: Floats
    noise: float
    rounding: float


class Tabulator(ABC):
    """A way to make and convolve tables. It books each step on `work` before it starts."""

    def __init__(self, work: Work, what: str) -> None:
        self.meter = Meter(work, what)
        self._work = work
        self._what = what

    @abstractmethod
    def tabulate(self, product: Product, capacity: int, tilt: float) -> Table:
        """The law of a product, as far as the capacity."""

    @abstractmethod
    def _convolved(self, first: Floats, second: Floats, wanted: Span) -> _Convolution:
        """Some entries of the convolution of two tables' rows. The errors pass on as those of a product do."""

    def check_length(self, length: int) -> None:
        """Refuse a table that would be too long to convolve."""
        self._work.check(prices.by_transforms(length), prices.BYTES_IN_TRANSFORMS * length, self._what)

    def _book(self, seconds: float, length: int) -> None:
        self._work.reserve(seconds, prices.BYTES_IN_TRANSFORMS * length, self._what)
        self._work.advance(seconds)

    def convolve(self, first: Table, second: Table) -> Table:
        """The law of two independent parts together, without the ends that are lost in the noise."""
        span = first.span.plus(second.span)
        found = self._convolved(first.rows(first.span), second.rows(second.span), Span(0, span.length))
        values, errors = found.rows
        errors += found.noise + first.outside * second.peak + second.outside * first.peak

        kept = np.flatnonzero(values >= min(found.noise, values.max()))
        low = int(kept[0])
        high = int(kept[-1]) + 1
        # What lay outside the two is now among the errors, save for the little that falls outside their product too.
        outside = max(float(values[:low].sum() + values[high:].sum()), first.outside, second.outside)
        values, errors = found.rows[:, low:high].copy()
        log_scale, rounding = tables.scale_of_product(first, second)
        return Table(span.start + low, values, errors, outside, log_scale, rounding + found.rounding)

    def correlate(self, rest: Table, law: Table, span: Span) -> Table:
        """The rest with one more part in it, Σ_m law(m)·rest(u + m), for the u in a span."""
        reach = span.plus(law.span)
        backwards = law.rows(law.span)[:, ::-1]
        found = self._convolved(rest.rows(reach), backwards, Span(law.span.length - 1, reach.length))
        values, errors = found.rows.copy()
        errors += found.noise + law.outside * rest.peak
        log_scale, rounding = tables.scale_of_product(rest, law)
        return Table(span.start, values, errors, rest.outside, log_scale, rounding + found.rounding)


def _inverted(series: Truncated, tilt: float) -> Table:
    """The terms of a series that matter at a tilt, from an inversion on one circle."""
    law = series.tilted(radius_at(tilt))
    if not isinstance(law, TiltedTable):
        raise AccuracyError("the inversion found no circle on which the series of a link converges")
    values = np.maximum(law.law.entries.array(), 0.0)  # No true term is negative.
    errors = np.broadcast_to(law.entry_error, values.shape)
    return Table(law.centre, values, errors, _BEYOND_WINDOW, law.log_value, law.rounding)


class ByTransforms(Tabulator):
    """Tables of a window's length, convolved by Fourier transforms."""

    def tabulate(self, product: Product, capacity: int, tilt: float) -> Table:
        if [factor.count for factor in product.factors] == [1]:
            (factor,) = product.factors
            return self._of_series(factor.series, factor.step, capacity, tilt)
        return _inverted(Truncated(product, 0, capacity, self.meter), tilt)

    def _of_series(self, series: Series, step: int, capacity: int, tilt: float) -> Table:
        """The law of one series in x^step. What a limit or a guarantee cuts is inverted once, to keep its digits."""
        most = capacity // step
        if isinstance(series, Clamped) and series.within is not None and series.beyond is not None:
            # All the states within the guarantee take no further units, and so add up to the term for 0.
            beyond = self._of_series(series.beyond, series.step, most + series.floor, tilt * step)
            within = self._of_series(series.within, 1, int(series.within.last), 0.0)
            law = self._with_constant(tables.lowered(beyond, series.floor, tilt * step), tables.total(within))
        elif isinstance(series, Truncated) and series.last <= most:
            law = _inverted(series, tilt * step)
        else:
            law = _inverted(Truncated(Product([Factor(series, ONE_STEP)]), 0, most, self.meter), tilt * step)
        self.check_length(law.span.length * step)
        return tables.stretched(law, step)

    def _with_constant(self, law: Table, constant: Weight) -> Table:
        """A law that lacks the term for 0 units, with that term. One that is negligible stays outside the table."""
        gap = pairs.subtract(constant.log_scale, law.log_scale)[0]
        # The larger of the two scales is kept.
        own_share = math.exp(min(-gap, 0.0))
        share = math.exp(min(gap, 0.0))
        if share < _BEYOND_WINDOW:
            return law._replace(outside=law.outside + share * (constant.value + constant.error))
        self.check_length(law.span.stop)
        values, errors = law.rows(Span(0, law.span.stop)) * own_share
        values[0] = share * constant.value
        errors[0] = share * constant.error
        log_scale = constant.log_scale if gap > 0 else law.log_scale
        rounding = law.rounding + EPS * (tables.RESCALING + min(abs(gap), -math.log(_BEYOND_WINDOW)))
        return Table(0, values, errors, law.outside, log_scale, rounding)

    def _convolved(self, first: Floats, second: Floats, wanted: Span) -> _Convolution:
        # The convolution is cyclic, and what wraps around must miss the entries that are wanted.
        period = points.smooth_period(max(wanted.stop, first.shape[1] + second.shape[1] - 1 - wanted.start))
        self._book(prices.by_transforms(period), period)
        own = np.fft.rfft(first, period)
        other = np.fft.rfft(second, period)
        # Row 0 has the values and row 1 the errors. That of a product is δa·(b + δb) + a·δb.
        own[1] = own[1] * (other[0] + other[1]) + own[0] * other[1]
        own[0] *= other[0]
        rows = np.maximum(np.fft.irfft(own, period), 0.0)

        # The noise of each forward transform is multiplied by the other table, and that of the inverse one is added.
        norms = float(2 * np.linalg.norm(first) * np.linalg.norm(second) + np.linalg.norm(rows))
        noise = _NOISE_PEAK * EPS * math.sqrt((1 + math.log2(period)) / period) * norms
        return _Convolution(rows[:, wanted.start : wanted.stop], noise, _LAST_STAGES * EPS)


class ByPositiveTerms(Tabulator):
    """Tables of every term up to the capacity, convolved term by term."""

    def __init__(self, work: Work, what: str) -> None:
        super().__init__(work, what)
        self._coefficients: dict[Factor, LongDoubles] = {}

    def tabulate(self, product: Product, capacity: int, tilt: float) -> Table:
        law = tables.single(0, pairs.of(0.0))
        for factor in product.factors:
            law = self.convolve(law, self._listed(factor, capacity, tilt))
            law = tables.normalized(tables.retilted(law, law.span.up_to(capacity), capacity, tilt, tilt))

        # Only the tilted series know how their own parameters were rounded.
        parameters = _inverted(Truncated(product, 0, capacity, self.meter), tilt).rounding
        return law._replace(rounding=law.rounding + parameters)

    def _listed(self, factor: Factor, capacity: int, tilt: float) -> Table:
        """The law of one factor, from its coefficients in long doubles."""
        with np.errstate(all="ignore"):
            if factor not in self._coefficients:
                self._coefficients[factor] = factor.coefficients(int(min(factor.last, capacity)) + 1)
            coefficients = self._coefficients[factor]
            if not np.isfinite(coefficients).all():
                raise AccuracyError("the terms of a class are too large to be listed")

            # A product that underflowed has lost less than the least number, times the greatest coefficient.
            count = len(coefficients)
            lost = count * _LEAST_LONG_DOUBLE * max(coefficients.max(), 1)
            logs = np.log([coefficients, np.full(count, lost)]) + np.longdouble(tilt) * np.arange(count)
        log_scale = float(logs.max())
        values, errors = floats(np.exp(logs - log_scale))

        # Each logarithm is rounded in proportion to the largest of its parts.
        largest = float(np.abs(logs[0][coefficients > 0]).max(initial=0.0)) + abs(tilt) * count + abs(log_scale)
        customers = count / factor.step * factor.count
        rounding = EPS + LONG_EPS * (customers * (_ROUNDINGS + customers) + 2 * largest)
        return Table(0, values, errors, 0.0, pairs.of(log_scale), rounding)

    def _convolved(self, first: Floats, second: Floats, wanted: Span) -> _Convolution:
        lengths = first.shape[1], second.shape[1]
        self._book(prices.by_positive_terms(*lengths), sum(lengths))
        values = np.convolve(first[0], second[0])
        errors = np.convolve(first[1], second[0] + second[1]) + np.convolve(first[0], second[1])
        rows = np.array([values, errors])[:, wanted.start : wanted.stop]
        return _Convolution(rows, _NEGLIGIBLE, EPS / 2 * (min(lengths) + 1))
