"""The series that are evaluated through their logarithms: exp(c·Q) and (1 + c·Q)^e, of an inner series Q."""

from __future__ import annotations

from typing import Any

import numpy as np

from invert._arrays import LongDoubles, long_doubles
from invert._numbers import arithmetic as xp
from invert._numbers import balls, pairs
from invert._numbers.balls import Balls
from invert._series import base, meter, text
from invert._series.base import Radius, Series, Tilted
from invert._series.inner import Inner, Logarithm, TiltedInner
from invert._series.points import Points

# A count of n batches has a phase of some 10·√n across its peak. From here on that would cost digits, and is taken out.
_MANY_BATCHES = 1000.0
_LARGEST_WHOLE = 2.0**53  # A centre must be a whole number that a double holds.

# Past e^600 the 1 in 1 + c·Q counts for nothing, and Q would soon overflow.
_LOG_HUGE = 600.0


def _composed(
    log: xp.Real, count: xp.Real, count_variance: xp.Real, size: xp.Real, size_variance: xp.Real
) -> xp.Triple:
    """The moments of a random count of random sizes."""
    return log, count * size, count_variance * size * size + count * size_variance


class Exponential(Series):
    """exp(c·Q(x)), of Poisson arrivals: CLW (6.4)."""

    def __init__(self, c: xp.Pair, inner: Inner) -> None:
        self.describe(0.0, xp.INF, inner.log_radius, meter.NODE / 2 + inner.price)
        self.c = pairs.exact_sum(c[0], c[1])
        self.inner = inner

    def arguments(self) -> tuple[Any, ...]:
        return self.c, self.inner

    def formula(self, x: str) -> str:
        inner: Any = self.inner
        if isinstance(inner, Logarithm):  # CLW (7.7)
            return text.line(-inner.gamma[0], x, -self.c[0] / inner.gamma[0])
        return f"exp({text.times(self.c[0], inner.formula(x))})"

    def coefficients(self, count: int) -> LongDoubles:
        return self.inner.substituted((np.longdouble(self.c[0]) + self.c[1]) / np.arange(1, count), count)

    def moments(self, t: xp.Real) -> xp.Triple:
        log_q, size, size_variance = self.inner.moments(t)
        batches = self.c[0] * xp.exp(log_q)
        if not batches < xp.INF:
            return xp.INF, xp.INF, xp.INF
        return _composed(batches, batches, batches, size, size_variance)

    def tilted(self, radius: Radius) -> Tilted:
        _, mean, variance = self.moments(radius.log[0])
        if not (mean < xp.INF and radius.value()[0] < xp.INF):
            return base.divergent()
        inner = self.inner.tilted(radius)
        batches = pairs.multiply(pairs.multiply(self.c, radius.value()), inner.shape)
        tilted = TiltedExponential(self, radius.log[0], mean, variance)
        tilted.set_values(inner, batches, batches, batches[0] > _MANY_BATCHES)
        return tilted


class TiltedExponential(Tilted):
    """A compound Poisson count. The log of its ratio is `batches` times the relative change of Q.

    batches: the mean number of batches.
    fraction: the mean less the centre, if there is a centre.
    """

    def set_values(self, inner: TiltedInner, log_value: xp.Pair, batches: xp.Pair, centred: bool) -> None:
        """Complete a new law. If it is `centred`, the whole number nearest to its mean becomes its centre."""
        self.inner = inner
        self.batches = batches[0]
        self.log_value = log_value
        self.pieces = xp.INF
        self.length = inner.length
        steps = inner.magnification * (pairs.steps() + abs(self.t))  # e^t magnifies an error of t by |t|.
        self.rounding = pairs.eps() * steps * (abs(log_value[0]) + self.batches)
        self.fraction = 0.0
        mean = pairs.multiply(batches, inner.mean)
        if centred and mean[0] < _LARGEST_WHOLE:
            self.centre = xp.whole(mean[0] + 0.5)
            self.fraction = pairs.subtract(mean, pairs.of(self.centre))[0]
            self.mean = mean[0]

    def log_ratios(self, at: Points) -> Balls:
        if not self.centre:
            return self.inner.changes(at).scaled(self.batches)
        # With w = log(1 + u) and the mean μ = centre + fraction, the linear part less the centre's phase is
        # μ·u − centre·w = μ·(u − w) + fraction·w. Each piece is small, and is formed on its own.
        logs = at.curves().scaled(self.mean)
        logs.add_scaled(at.logs(), self.fraction, self.rounding / xp.EPS)
        curves = self.inner.curves(at)
        if curves is not None:
            logs.add_scaled(curves, self.batches)
        return logs

    def least_decay(self, index: xp.Index, reach: float, period: xp.Index, enough: xp.Real) -> xp.Real:
        # The closed bound is least at the end of the arc that is nearest to the peak at 0.
        sine = xp.sin(xp.PI * max(abs(index) - reach, 0.0) / period)
        versine = 2 * sine * sine
        least = self.decay_at(self.inner.least_fall(versine))
        if least >= enough or self.is_sharp():
            return least
        return max(least, Tilted.least_decay(self, index, reach, period, enough))

    def decay_at(self, fall: xp.Real) -> xp.Real:
        """A lower bound on −log |ratio| where the real part of Q has fallen by so much of itself."""
        return self.batches * fall

    def is_sharp(self) -> bool:
        """Whether the bound of `decay_at` is the decay itself, so that no other can improve on it."""
        return self.length == 0


class Power(Series):
    """(1 + c·Q(x))^e. Finite sources have c > 0 and a whole e, CLW (6.6). Pascal arrivals have both below 0, (6.9)."""

    def __init__(self, c: xp.Pair, e: xp.Pair, inner: Inner) -> None:
        if c[0] > 0:
            self.describe(0.0, e[0] * inner.last, inner.log_radius, meter.NODE + inner.price)
        else:
            self.describe(0.0, xp.INF, inner.point_of(-xp.log(-c[0])), meter.NODE + inner.price)
        self.c = pairs.exact_sum(c[0], c[1])
        self.e = pairs.exact_sum(e[0], e[1])
        self.inner = inner

    def arguments(self) -> tuple[Any, ...]:
        return self.c, self.e, self.inner

    def formula(self, x: str) -> str:
        return text.line(self.c[0], self.inner.formula(x), self.e[0])

    def coefficients(self, count: int) -> LongDoubles:
        c = np.longdouble(self.c[0]) + self.c[1]
        e = np.longdouble(self.e[0]) + self.e[1]
        m = np.arange(min(count, int(e)) if c > 0 else count)
        return self.inner.substituted(long_doubles(c * (e - m) / (m + 1)), count)

    def moments(self, t: xp.Real) -> xp.Triple:
        log_q, size, size_variance = self.inner.moments(t)
        c = self.c[0]
        e = self.e[0]
        if not log_q < xp.INF:
            return xp.INF, xp.INF, xp.INF
        if c > 0 and xp.log(c) + log_q > _LOG_HUGE:  # Every source is busy.
            return _composed(e * (xp.log(c) + log_q), e, 0.0, size, size_variance)
        y = c * xp.exp(log_q)
        if not -1 < y < xp.INF:
            return xp.INF, xp.INF, xp.INF
        batches = e * (y / (1 + y))
        return _composed(e * xp.log1p(y), batches, batches / (1 + y), size, size_variance)

    def tilted(self, radius: Radius) -> Tilted:
        _, mean, variance = self.moments(radius.log[0])
        if not (mean < xp.INF and radius.value()[0] < xp.INF):
            return base.divergent()
        inner = self.inner.tilted(radius)
        y = pairs.multiply(pairs.multiply(self.c, radius.value()), inner.shape)
        if not -1 < y[0] < xp.INF:
            return base.divergent()
        slope = pairs.divide(y, pairs.add(pairs.of(1.0), y))
        batches = pairs.multiply(self.e, slope)

        # Near a pole the count is far from normal, and its phase far from linear, unless it has that many more batches.
        centred = batches[0] > _MANY_BATCHES * max(1.0, -slope[0])
        tilted = TiltedPower(self, radius.log[0], mean, variance)
        tilted.set_values(inner, pairs.multiply(self.e, pairs.log1p(y)), batches, centred)
        tilted.set_power(self.e[0], slope[0], self.inner.is_identity)
        return tilted


class TiltedPower(TiltedExponential):
    """A binomial or a negative binomial number of batches.

    Its ratio is (1 + move)^e, where the move is `slope` = c·Q/(1 + c·Q) times the relative change of Q. `single` says
    whether Q is the identity.
    """

    def set_power(self, e: xp.Real, slope: xp.Real, single: bool) -> None:
        self.e = e
        self.slope = slope
        self.single = single
        if e > 0:
            self.pieces = float(e)

    def _moves(self, at: Points) -> Balls:
        return self.inner.changes(at).scaled(self.slope)

    def ratios(self, at: Points) -> Balls:
        if self.e == 1:
            return self._moves(at).plus(1.0)
        if self.e == -1:
            return balls.ones(at.count).over(self._moves(at).plus(1.0))
        return self.log_ratios(at).exp()

    def log_ratios(self, at: Points) -> Balls:
        if not self.centre:
            return self._moves(at).log1p().scaled(self.e)
        # e·move is the log of an exponential with as many batches. The rest is of the second order.
        logs = TiltedExponential.log_ratios(self, at)
        logs.add_scaled(self._moves(at).log1p_less_linear(), self.e)
        return logs

    def decay_at(self, fall: xp.Real) -> xp.Real:
        # With s for the slope and q for Q's ratio, whose size is at most 1, the ratio is (1 − s + s·q)^e.
        if self.e < 0 and not self.single:
            return -self.e * xp.log1p(-self.slope * fall)
        return -self.e / 2 * xp.log1p(-min(2 * self.slope * (1 - self.slope) * fall, 1 - xp.EPS))

    def is_sharp(self) -> bool:
        return self.single
