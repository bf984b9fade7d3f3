"""The terms of a product between two exponents: what a limit leaves of a class.

They are too many to list, so at each radius those that matter are found by an inversion of their own. That is CLW's
inner inversion in y_j (§9). The product may itself hold truncated series.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from invert._arrays import LongDoubles
from invert._numbers import arithmetic as xp
from invert._numbers import balls, pairs, vectors
from invert._numbers.vectors import Reals
from invert._series import arcs, base, meter, points, saddle, window
from invert._series.arcs import Arcs
from invert._series.base import Radius, Series, Tilted
from invert._series.meter import Meter
from invert._series.points import Nodes, Table
from invert._series.polynomial import TiltedTable
from invert._series.product import Product, TiltedProduct

# The window is that for this tolerance, whatever the outer sum needs, since the table's error may be magnified there.
_RTOL = 1e-13

# The transform holds three arrays of complex numbers, and the live nodes a few of balls.
_BYTES_PER_PLACE = 48.0
_BYTES_PER_NODE = 200.0

# Tilting a chance on takes a function and two products, and dividing it by their sum one more rounding.
_RETILT_ERROR = 3.0
_RETILT_PRICE = 8.0  # With the passes for the moments, that takes as long as so many entries of a table.


class Inverted:
    """The chances of a product at the radius e^t, from the exponent `start` on, as far as the range that is kept.

    log_value, rounding: those of the whole product's law. If that diverges, no field below is set.
    error: a bound on the absolute error of each chance.
    beyond: a bound on the sum of the chances that lie within the range, but outside the window.
    """

    def __init__(self, whole: Product, low: float, high: float, t: xp.Real, account: Meter) -> None:
        law = whole.shared_tilt(base.radius_at(t))
        self.t = t
        self.log_value = law.log_value
        self.rounding = law.rounding
        if not law.converges():
            return

        # The period spans the whole window, from `least` to `most`. Only its part within the range is kept.
        tail = window.tail_exponent(law.variance, _RTOL)
        down = window.best_shift(law, -xp.INF, tail, whole.price, account)
        up = window.best_shift(law, whole.log_radius - t, tail, whole.price, account)
        least = min(window.lowest(law.cumulant(down), down, tail, whole.first), high)
        most = max(window.highest(law.cumulant(up), up, tail, whole.last), low)
        if not most - least < arcs.MOST_NODES:
            raise arcs.too_many_nodes(most - least)
        self.start = xp.whole(max(least, low))
        count = xp.whole(min(most, high)) + 1 - self.start
        period = points.smooth_period(xp.whole(most - least) + 2)

        live = Arcs(law, period, tail, whole.price, account)
        seconds = points.transform_price(period) + law.price(live.count, period)
        account.book(seconds, _BYTES_PER_PLACE * period + _BYTES_PER_NODE * live.count)
        self._transform(law, Nodes(live.indices(), period), count)

        # Each end of the window leaves e^−tail, and the nodes that were dropped weigh no more than that together.
        truncation = xp.exp(-tail)
        aliasing = 2 * truncation
        self.error += aliasing + truncation + law.entry_error
        self.beyond = aliasing + law.law_error

    def _transform(self, law: TiltedProduct, nodes: Nodes, count: xp.Index) -> None:
        """Find `count` chances and their round-off: the trapezoid rule for all of them is one Fourier transform."""
        phases = nodes.powers(law.centre - self.start)
        terms = law.ratios(nodes).times(phases).times(arcs.weights(nodes))
        transform_error = points.transform_error(nodes.period)
        self.error = 0.0
        for k in range(terms.count):
            self.error += xp.EPS * (terms.at[k].error + transform_error * terms.at[k].size)
        values = terms.values()
        spectrum = np.zeros(nodes.period, values.dtype)
        spectrum[nodes.indices.array()] = values.conjugate()
        self.chances = vectors.reals_of(xp.real_parts(xp.fourier(spectrum)[:count]))


class Truncated(Series):
    """The terms from x^`low` to x^`high` of `whole`, which has some. Their inversions are booked on `account`."""

    def __init__(self, whole: Product, low: float, high: float, account: Meter) -> None:
        last = min(high, whole.last)
        self.describe(max(low, whole.first), last, whole.log_radius if last == xp.INF else xp.INF, meter.NODE)
        self.whole = whole
        self.account = account
        self._lowest_tilt = xp.NAN
        self._highest_tilt = xp.NAN
        self._inverted: Inverted | None = None
        self._latest: tuple[object, Tilted] | None = None

    def arguments(self) -> tuple[Any, ...]:
        return self.whole, self.first, self.last, self.account

    def formula(self, x: str) -> str:
        last = "" if self.last == xp.INF else f"{self.last:.0f}"
        return f"[terms {self.first:.0f}..{last} of {self.whole.formula('y')} at y = {x}]"

    def coefficients(self, count: int) -> LongDoubles:
        exponents = np.arange(count)
        return np.where((self.first <= exponents) & (exponents <= self.last), self.whole.coefficients(count), 0)

    def _nearest_tilt(self, t: xp.Real) -> xp.Real:
        """The tilt nearest to t at which the whole has its mean within the range.

        Tilting on from there to t only shrinks the terms, and their errors with them.
        """
        if self._highest_tilt != self._highest_tilt:  # It is NaN until it is needed.
            self._lowest_tilt = self._saddle_at(self.first) if self.first > self.whole.first else -xp.INF
            self._highest_tilt = self._saddle_at(self.last) if self.last < self.whole.last else xp.INF
        if self.first == self.last and self.first > self.whole.first:
            return self._lowest_tilt
        return max(min(t, self._highest_tilt), self._lowest_tilt)

    def _saddle_at(self, exponent: float) -> xp.Real:
        return saddle.saddle_point(self.whole, exponent, xp.INF, self.account)

    def log_bound(self, t: xp.Real) -> xp.Real:
        nearest = self._nearest_tilt(t)
        # From there to t, no term grows by more than the one at that end of the range.
        end = self.last if t > nearest else self.first
        moved = 0.0 if t == nearest else (t - nearest) * end
        return self.whole.log_bound(nearest) + moved + 2 * xp.EPS * abs(moved)

    def moments(self, t: xp.Real) -> xp.Triple:
        tilted = self.tilted(base.radius_at(t))
        return tilted.log_value[0], tilted.mean, tilted.variance

    def tilted(self, radius: Radius) -> Tilted:
        # Each cache is read once, since another thread may replace it.
        latest = self._latest
        key: object = radius.log
        if latest is not None and latest[0] == key:
            return latest[1]
        nearest = self._nearest_tilt(radius.log[0])
        inverted = self._inverted
        if inverted is None or inverted.t != nearest:
            inverted = Inverted(self.whole, self.first, self.last, nearest, self.account)
            self._inverted = inverted
        tilted = self._retilted(inverted, radius) if inverted.log_value[0] < xp.INF else base.divergent()
        self._latest = key, tilted
        return tilted

    def _retilted(self, inverted: Inverted, radius: Radius) -> Tilted:
        """The law at a radius, from the chances that were found at the nearest tilt."""
        chances = inverted.chances
        self.account.book(_RETILT_PRICE * meter.ENTRY * chances.count)

        # Each chance is tilted on relative to the end that the shift favours, so that no factor exceeds 1.
        shift = pairs.subtract(radius.log, pairs.of(inverted.t))
        end = chances.count - 1 if shift[0] > 0 else 0
        law = Reals(chances.count)
        total: xp.Real = xp.real(0.0)
        drift: xp.Real = xp.real(0.0)
        errors: xp.Real = inverted.beyond
        for k in range(chances.count):
            exponent = shift[0] * (k - end)
            factor = xp.exp(exponent)
            law.at[k] = chances.at[k] * factor
            total += law.at[k]
            errors += inverted.error * factor
            drift += 2 * balls.ROUNDING * xp.EPS * abs(exponent * law.at[k])  # from the roundings in the exponent
        errors += drift
        total = max(total, errors)  # A sum that is lost in its errors still serves as a scale.

        # Round-off may have left some chances below 0, so their `mass` is the sum of their sizes.
        mass: xp.Real = xp.real(0.0)
        mean = variance = xp.real(0.0)
        for k in range(law.count):
            law.at[k] /= total
            mass += abs(law.at[k])
            mean += law.at[k] * k
        for k in range(law.count):
            variance += law.at[k] * (k - mean) * (k - mean)

        tilted = TiltedTable(None, radius.log[0], inverted.start + mean, abs(variance))
        tilted.set_law(Table(law, max(mass, xp.TINY), 0.0), inverted.start)
        log_end = pairs.multiply(shift, pairs.of(inverted.start + end))
        tilted.log_value = pairs.add(pairs.add(inverted.log_value, log_end), pairs.of(xp.log(total)))
        tilted.rounding = inverted.rounding + xp.EPS * (_RETILT_ERROR + balls.LIBRARY * abs(xp.log(total)))
        tilted.rounding += pairs.eps() * (abs(log_end[0]) + abs(tilted.log_value[0]))
        tilted.entry_error = (inverted.error + drift) / total
        tilted.law_error = errors / total
        return tilted
