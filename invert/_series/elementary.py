"""A monomial, and a run of equal terms."""

from __future__ import annotations

from typing import Any

import numpy as np

from invert._arrays import LongDoubles, long_doubles
from invert._numbers import arithmetic as xp
from invert._numbers import balls, pairs
from invert._numbers.balls import Balls
from invert._series import meter, text
from invert._series.base import Radius, Series, Tilted
from invert._series.points import Points

# Where width·|t| is below this the closed forms of the moments cancel, and the count is uniform to as much.
_FLAT = 1e-3

# The quotient of two expm1 may be near 1, so its error is absolute in its log: two functions and four roundings.
_QUOTIENT_ERROR = 4.0


class Monomial(Series):
    """weight·x^exponent. `rounding` is the relative error of the weight."""

    def __init__(self, exponent: xp.Index, weight: float = 1.0, rounding: float = 0.0) -> None:
        self.describe(exponent, exponent, xp.INF, 0.0)
        self.exponent = exponent
        self.weight = weight
        self.rounding = rounding
        self._log_weight = pairs.of(0.0) if weight == 1 else pairs.log(pairs.of(weight))

    def arguments(self) -> tuple[Any, ...]:
        return self.exponent, self.weight, self.rounding

    def formula(self, x: str) -> str:
        return text.term(self._log_weight[0], x, self.exponent)

    def coefficients(self, count: int) -> LongDoubles:
        return long_doubles(self.weight * (np.arange(count) == self.exponent))

    def moments(self, t: xp.Real) -> xp.Triple:
        return self._log_weight[0] + self.exponent * t, self.exponent, 0.0

    def tilted(self, radius: Radius) -> Tilted:
        tilted = TiltedMonomial(self, radius.log[0], self.exponent, 0.0)
        tilted.log_value = pairs.add(self._log_weight, pairs.multiply(radius.log, pairs.of(self.exponent)))
        tilted.rounding = self.rounding + pairs.eps() * (1 + abs(tilted.log_value[0]))
        tilted.centre = self.exponent
        return tilted


class TiltedMonomial(Tilted):
    """A count that always equals its centre, so that its ratios are 1."""

    def ratios(self, at: Points) -> Balls:
        return balls.ones(at.count)

    def log_ratios(self, at: Points) -> Balls:
        return balls.zeros(at.count)

    def cumulant(self, shift: xp.Real) -> xp.Real:
        return self.centre * shift + xp.EPS * abs(self.centre * shift)


def geometric_sums(width: xp.Index, t: xp.Real, at: Points) -> Balls:
    """Σ (x·(1 + u))ⁿ for n below `width`, where x = e^t is at most 1.

    It is ((x·(1 + u))^width − 1)/(x·(1 + u) − 1). On a circle the real parts of each side have one sign, so nothing
    cancels.
    """
    down = min(t, -xp.TINY)
    return less_one(width * down, at.raised(width)).over(less_one(down, at))


def less_one(t: xp.Real, at: Points) -> Balls:
    """e^t·(1 + u) − 1. Both functions add their own error, and that of the two roundings in t."""
    x = xp.exp(t)
    drop = xp.expm1(t)
    drift = 2 * balls.ROUNDING * abs(t) * x
    return at.chords.scaled(x, balls.LIBRARY * x + drift).plus(drop, balls.LIBRARY * abs(drop) + drift)


class Uniform(Series):
    """1 + x + … + x^(width − 1). Above x = 1 it is read from its other end, so that nothing overflows."""

    def __init__(self, width: xp.Index) -> None:
        self.describe(0.0, width - 1, xp.INF, meter.NODE)
        self.width = width

    def arguments(self) -> tuple[Any, ...]:
        return (self.width,)

    def formula(self, x: str) -> str:
        return f"((1 - {text.raised(x, self.width)})/(1 - {x}))"

    def coefficients(self, count: int) -> LongDoubles:
        return long_doubles(np.arange(count) < self.width)

    def moments(self, t: xp.Real) -> xp.Triple:
        width = xp.real(self.width)
        down = -abs(t) - xp.TINY
        one_drop = xp.expm1(down)
        whole_drop = xp.expm1(width * down)
        log = max(t, 0.0) * (width - 1) + xp.log(whole_drop / one_drop)
        if -down * width < _FLAT:
            return log, (width - 1) / 2, (width * width - 1) / 12

        # An endless geometric count is this one plus `width` times another geometric count.
        endless = -(1 + one_drop) / one_drop
        laps = -(1 + whole_drop) / whole_drop
        mean = max(endless - width * laps, 0.0)
        variance = abs(endless * (1 + endless) - width * width * laps * (1 + laps))
        if t > 0:  # The count was read from its other end.
            mean = width - 1 - mean
        return log, mean, variance

    def log_bound(self, t: xp.Real) -> xp.Real:
        return Series.log_bound(self, t) + _QUOTIENT_ERROR * xp.EPS

    def tilted(self, radius: Radius) -> Tilted:
        _, mean, variance = self.moments(radius.log[0])
        return TiltedUniform(self, radius, mean, variance)


class TiltedUniform(Tilted):
    """A geometric count that is cut at `width`. Its centre is its likelier end, and `total` its sum from there."""

    def __init__(self, series: Uniform, radius: Radius, mean: xp.Real, variance: xp.Real) -> None:
        self.describe(series, radius.log[0], mean, variance)
        down = min(-abs(self.t), -xp.TINY)
        self.width = series.width
        self.total = xp.expm1(self.width * down) / xp.expm1(down)
        self.centre = self.width - 1 if self.t > 0 else 0
        from_end = xp.log(self.total)
        self.log_value = pairs.add(pairs.multiply(radius.log, pairs.of(self.centre)), pairs.of(from_end))
        # The ratios are divided by this very total, so only the error of its logarithm counts.
        self.rounding = xp.EPS * balls.LIBRARY * from_end + pairs.eps() * abs(self.log_value[0])

    def ratios(self, at: Points) -> Balls:
        falling = at.raised(-1) if self.t > 0 else at
        return geometric_sums(self.width, -abs(self.t), falling).scaled(1 / self.total)
