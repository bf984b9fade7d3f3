"""A series at a monomial, and products of those."""

from __future__ import annotations

from typing import Any

import numpy as np

from invert._arrays import LongDoubles
from invert._numbers import arithmetic as xp
from invert._numbers import balls, pairs
from invert._numbers.balls import Balls
from invert._series import base, points, text
from invert._series.base import Radius, Series, Tilted
from invert._series.points import Points

Route = tuple[tuple[int, int], ...]
"""The monomial Π z_i^a, as pairs (i, a)."""

ONE_STEP: Route = ((0, 1),)

# Doubles add whole numbers exactly up to here. A greatest exponent beyond it counts as infinite.
_EXACT = 2.0**52

# A centre beyond this would overflow when a few are added. No law that lies there has any chance at a capacity.
_LARGEST_CENTRE = 2.0**60


class Factor(Series):
    """`series` at the monomial `route`, to the power `count`.

    As a series in one variable it has z for every z_i, and so is series(z^step)^count.
    """

    def __init__(self, series: Series, route: Route, count: xp.Index = 1) -> None:
        step: xp.Index = 0
        for _, power in route:
            step += power
        scale = float(step) * count
        self.describe(scale * series.first, scale * series.last, series.log_radius / step, series.price)
        self.series = series
        self.route = route
        self.count = count
        self.step = step
        self._single: Factor | None = None

    def arguments(self) -> tuple[Any, ...]:
        return self.series, self.route, self.count

    def single(self) -> Factor:
        """One of its `count` copies."""
        if self.count == 1:
            return self
        if self._single is None:
            self._single = Factor(self.series, self.route, 1)
        return self._single

    def formula(self, x: str) -> str:
        return text.raised(self.series.formula(text.raised(x, self.step)), self.count)

    def coefficients(self, count: int) -> LongDoubles:
        own = self.series.coefficients((count + self.step - 1) // self.step)
        power = own
        for _ in range(self.count - 1):
            power = np.convolve(power, own)[: len(own)]
        found = np.zeros(count, np.longdouble)
        found[:: self.step] = power
        return found

    def moments(self, t: xp.Real) -> xp.Triple:
        log, mean, variance = self.series.moments(self.step * t)
        return self.count * log, self.count * mean * self.step, self.count * variance * self.step * self.step

    def log_bound(self, t: xp.Real) -> xp.Real:
        return self.count * self.series.log_bound(self.step * t)

    def tilted(self, radius: Radius) -> Tilted:
        if self.step == 1 and self.count == 1:
            return self.series.tilted(radius)
        own = self.series.tilted(radius.raised(self.step))
        if not (own.converges() and float(own.centre) * self.step * self.count < _LARGEST_CENTRE):
            return base.divergent()
        return TiltedFactor(own, self.step, self.count)


class TiltedFactor(Tilted):
    """`step` times the sum of `count` copies of a count. Its `pieces` are those of one copy."""

    def __init__(self, own: Tilted, step: xp.Index, count: xp.Index) -> None:
        self.describe(None, own.t / step, count * own.mean * step, count * own.variance * step * step)
        self.own = own
        self.step = step
        self.count = count
        self.log_value = own.log_value if count == 1 else pairs.multiply(own.log_value, pairs.of(count))
        self.centre = count * step * own.centre
        self.pieces = own.pieces
        self.length = own.length
        self.rounding = count * own.rounding
        self.entry_error = count * own.entry_error
        self.law_error = count * own.law_error

    def ratios(self, at: Points) -> Balls:
        return self.own.ratios(at.raised(self.step)) if self.count == 1 else self.log_ratios(at).exp()

    def divisible_ratios(self, at: Points) -> Balls:
        # A term divides by one copy, which `log_ratios` has already kept off 0.
        return self.own.divisible_ratios(at.raised(self.step)) if self.count == 1 else self.ratios(at)

    def log_ratios(self, at: Points) -> Balls:
        logs = self.own.log_ratios(at.raised(self.step))
        return logs if self.count == 1 else logs.scaled(self.count)

    def price(self, count: xp.Index, period: xp.Index) -> float:
        return self.own.price(count, period)

    def cumulant(self, shift: xp.Real) -> xp.Real:
        return self.count * self.own.cumulant(self.step * shift)

    def least_decay(self, index: xp.Index, reach: float, period: xp.Index, enough: xp.Real) -> xp.Real:
        own_index = points.residue(index, self.step, period)
        return self.count * self.own.least_decay(own_index, reach * self.step, period, enough / self.count)


class Product(Series):
    """The product of `factors`, in one variable."""

    def __init__(self, factors: list[Factor]) -> None:
        self.describe(0.0, 0.0, xp.INF, 0.0)
        self.factors = factors
        self._finite_last = 0.0
        self._endless = 0
        factor: Factor
        for factor in factors:
            self.first += factor.first
            self.log_radius = min(self.log_radius, factor.log_radius)
            self.price += factor.price
            if factor.last < _EXACT:
                self._finite_last += factor.last
            else:
                self._endless += factor.count
        self.last = self.last_without(None)

    def last_without(self, factor: Factor | None) -> float:
        """The greatest exponent, if one copy of one of its factors is left out."""
        last = self._finite_last
        endless = self._endless
        if factor is not None and factor.last < _EXACT:
            last -= factor.last / factor.count
        elif factor is not None:
            endless -= 1
        return xp.INF if endless or self._finite_last >= _EXACT else last

    def arguments(self) -> tuple[Any, ...]:
        return (self.factors,)

    def formula(self, x: str) -> str:
        return text.product([factor.formula(x) for factor in self.factors])

    def coefficients(self, count: int) -> LongDoubles:
        found = np.ones(1, np.longdouble)
        for factor in self.factors:
            found = np.convolve(found, factor.coefficients(int(min(count, factor.last + 1))))[:count]
        return np.concatenate([found, np.zeros(count - len(found))])

    def moments(self, t: xp.Real) -> xp.Triple:
        log = mean = variance = xp.real(0.0)
        factor: Factor
        for factor in self.factors:
            own_log, own_mean, own_variance = factor.moments(t)
            log += own_log
            mean += own_mean
            variance += own_variance
        return log, mean, variance

    def log_bound(self, t: xp.Real) -> xp.Real:
        bound = xp.real(0.0)
        factor: Factor
        for factor in self.factors:
            bound += factor.log_bound(t)
        return bound

    def tilted(self, radius: Radius) -> Tilted:
        parts = []
        factor: Factor
        for factor in self.factors:
            parts.append(factor.tilted(radius))
        return TiltedProduct(parts, radius.log[0])

    def shared_tilt(self, radius: Radius) -> TiltedProduct:
        """`tilted`, where other products at this radius may have the same factors."""
        parts = []
        factor: Factor
        for factor in self.factors:
            parts.append(radius.tilted(factor))
        return TiltedProduct(parts, radius.log[0])


class TiltedProduct(Tilted):
    """The sum of independent counts. Only those of its parts that decay count towards its own decay."""

    def __init__(self, parts: list[Tilted], t: xp.Real) -> None:
        self.describe(None, t, 0.0, 0.0)
        self.parts = parts
        self.log_value = pairs.of(0.0)
        self.decaying_variance = 0.0
        part: Tilted
        for part in parts:
            self.log_value = pairs.add(self.log_value, part.log_value)
            self.mean += part.mean
            self.variance += part.variance
            self.centre += part.centre
            self.length = max(self.length, part.length)
            self.rounding += part.rounding + pairs.eps() * abs(self.log_value[0])
            self.entry_error += part.entry_error
            self.law_error += part.law_error
            if part.decays():
                self.pieces = xp.INF
                self.decaying_variance += part.variance
            if abs(float(self.centre)) > _LARGEST_CENTRE:
                self.log_value = pairs.of(xp.INF)
                return

    def ratios(self, at: Points) -> Balls:
        product: Balls | None = None
        part: Tilted
        for part in self.parts:
            own = part.divisible_ratios(at)
            product = own if product is None else product.times(own)
            xp.check_signals()
        return balls.ones(at.count) if product is None else product

    def price(self, count: xp.Index, period: xp.Index) -> float:
        price = 0.0
        part: Tilted
        for part in self.parts:
            price += part.price(count, period)
        return price

    def cumulant(self, shift: xp.Real) -> xp.Real:
        total = xp.real(0.0)
        part: Tilted
        for part in self.parts:
            total += part.cumulant(shift)
        return total

    def least_decay(self, index: xp.Index, reach: float, period: xp.Index, enough: xp.Real) -> xp.Real:
        # The closed bounds cost little. Only if they fall short is each part evaluated at the node.
        least = self._added_decay(index, reach, period, enough, 0.0)
        return least if least >= enough else self._added_decay(index, reach, period, enough, xp.INF)

    def _added_decay(self, index: xp.Index, reach: float, period: xp.Index, enough: xp.Real, each: xp.Real) -> xp.Real:
        """The sum of the parts' bounds. `each` is 0 to ask each for its closed bound, or infinite for its best."""
        total = xp.real(0.0)
        part: Tilted
        for part in self.parts:
            if part.decays():
                total += part.least_decay(index, reach, period, each)
                if total >= enough:
                    break
        return total
