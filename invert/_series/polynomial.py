"""A series that is given by the logarithms of its coefficients, and the tilted law that is given by a table."""

from __future__ import annotations

from typing import Any

import numpy as np

from invert._arrays import Floats, LongDoubles, long_doubles
from invert._numbers import arithmetic as xp
from invert._numbers import balls, pairs, vectors
from invert._numbers.balls import Balls
from invert._numbers.vectors import Reals
from invert._series import base, meter, text
from invert._series.base import Radius, Series, Tilted
from invert._series.inner import Inner, TiltedInner
from invert._series.points import Points, Table

# A chance is exp(high)·(1 + low) over the sum of them all: one function, and three roundings.
_CHANCE_ERROR = 2.5

_LEAST_LOG = -700.0  # A term so far below the largest would underflow.
_LEAST_POWER = 1e-290  # A running power stops here, before it becomes subnormal and slow.

# Prices, in entries of a table: of a term in `moments`, which takes an exponential; and of an entry at a point inside
# the circle, where Horner's rule also carries its bound.
_TERM_PRICE = 4.0
_INSIDE_PRICE = 2.0


class Polynomial(Series):
    """Σ_m w_m·(c·Q(x))^m, from m = `lowest` on. The rows of `logs` are the log w_m, as pairs.

    `rounding` is the relative error of each w_m. With c = 1 and the identity for Q, it is any polynomial.
    """

    def __init__(self, logs: Floats, rounding: float, lowest: xp.Index, c: xp.Pair, inner: Inner) -> None:
        highest = lowest + len(logs) - 1
        price = meter.NODE + _TERM_PRICE * meter.ENTRY * len(logs) + inner.price
        if highest:
            self.describe(lowest, highest * inner.last, inner.log_radius, price)
        else:
            self.describe(0.0, 0.0, inner.log_radius, price)
        self.logs = logs
        self.rounding = rounding
        self.lowest = lowest
        self.c = pairs.exact_sum(c[0], c[1])
        self.inner = inner
        self._highs = vectors.reals_of(logs[:, 0])
        self._lows = vectors.reals_of(logs[:, 1])

    def arguments(self) -> tuple[Any, ...]:
        return self.logs, self.rounding, self.lowest, self.c, self.inner

    def formula(self, x: str) -> str:
        logs = self.logs.sum(axis=1) + np.log(self.c[0]) * (self.lowest + np.arange(len(self.logs)))
        return text.polynomial(logs.tolist(), self.inner.formula(x), self.lowest)

    def coefficients(self, count: int) -> LongDoubles:
        if self.lowest and not self.inner.is_identity:
            raise NotImplementedError("only a polynomial in x itself may lack its first terms")
        # The steps from one weight to the next, where those below the lowest are taken as 1 and are then left out.
        highs, lows = np.concatenate([np.zeros((self.lowest, 2)), self.logs]).astype(np.longdouble).T
        steps = np.exp(np.diff(highs) + np.diff(lows)) * (np.longdouble(self.c[0]) + self.c[1])
        found = long_doubles(np.exp(highs[0] + lows[0]) * self.inner.substituted(steps, count))
        found[: self.lowest] = 0
        return found

    def _log_weight(self, k: xp.Index) -> xp.Real:
        return xp.real(self._highs.at[k]) + self._lows.at[k]

    def _mode(self, log_argument: xp.Real) -> xp.Index:
        """The place of the largest term."""
        mode: xp.Index = 0
        largest = self._log_weight(0)
        for k in range(1, self._highs.count):
            log = self._log_weight(k) + k * log_argument
            if log > largest:
                mode = k
                largest = log
        return mode

    def _gap(self, k: xp.Index, mode: xp.Index, log_argument: xp.Real) -> xp.Real:
        """The log of a term over the largest, roughly."""
        return self._log_weight(k) - self._log_weight(mode) + (k - mode) * log_argument

    def moments(self, t: xp.Real) -> xp.Triple:
        log_q, size, size_variance = self.inner.moments(t)
        if not log_q < xp.INF:
            return xp.INF, xp.INF, xp.INF
        log_argument = xp.log(self.c[0]) + log_q
        mode = self._mode(log_argument)
        total = first = second = xp.real(0.0)
        for k in range(self._highs.count):
            gap = self._gap(k, mode, log_argument)
            if gap > _LEAST_LOG:
                weight = xp.exp(gap)
                total += weight
                first += weight * (k - mode)
                second += weight * (k - mode) * (k - mode)
        log = self._log_weight(mode) + (self.lowest + mode) * log_argument + xp.log(total)
        batches = self.lowest + mode + first / total
        variance = abs(second / total - (first / total) * (first / total))
        return log, batches * size, variance * size * size + batches * size_variance

    def tilted(self, radius: Radius) -> Tilted:
        _, mean, variance = self.moments(radius.log[0])
        if not (mean < xp.INF and (self.inner.is_identity or radius.value()[0] < xp.INF)):
            return base.divergent()
        inner = self.inner.tilted(radius)
        log_c = pairs.log(self.c)
        log_argument = pairs.add(pairs.add(log_c, radius.log), pairs.log(inner.shape))
        if not abs(log_argument[0]) < xp.INF:
            return base.divergent()

        # The law is kept where it is above EPS² of its largest chance.
        mode = self._mode(log_argument[0])
        low = high = mode
        least = 2 * xp.log(xp.EPS)
        for k in range(self._highs.count):
            if self._gap(k, mode, log_argument[0]) > least:
                low = min(low, k)
                high = max(high, k)
        top = self._log_term(mode, log_argument)
        law = Reals(high - low + 1)
        total = xp.real(0.0)
        for k in range(low, high + 1):
            gap = pairs.subtract(self._log_term(k, log_argument), top)
            law.at[k - low] = xp.exp(gap[0]) * (1 + gap[1])
            total += law.at[k - low]
        for k in range(law.count):
            law.at[k] /= total

        # The chances are divided by this very total, so its error is none of theirs, nor of the whole.
        tilted: TiltedTable
        if self.inner.is_identity:
            tilted = TiltedTable(self, radius.log[0], mean, variance)
        else:
            tilted = TiltedComposition(self, radius.log[0], mean, variance, inner)
        tilted.set_law(Table(law, 1.0, 0.0), self.lowest + low)
        tilted.log_value = pairs.add(top, pairs.of(xp.log(total)))

        # The log of a term is formed in pairs, whose error is relative to the largest number that goes into it.
        steps = pairs.eps() * inner.magnification * (pairs.steps() + abs(radius.log[0]))
        largest = abs(top[0]) + (self.lowest + high) * (1 + abs(log_c[0]) + abs(log_argument[0]))
        tilted.rounding = self.rounding + xp.EPS * (_CHANCE_ERROR + balls.LIBRARY * xp.log(total)) + steps * largest
        return tilted

    def _log_term(self, k: xp.Index, log_argument: xp.Pair) -> xp.Pair:
        log_weight = pairs.exact_sum(self._highs.at[k], self._lows.at[k])
        return pairs.add(log_weight, pairs.multiply(log_argument, pairs.of(self.lowest + k)))


class TiltedTable(Tilted):
    """A count that is `centre` + k with the chance `law.entries[k]`."""

    def set_law(self, law: Table, lowest: xp.Index) -> None:
        self.law = law
        self.centre = lowest
        self.length = law.entries.count

    def ratios(self, at: Points) -> Balls:
        return at.power_sums(self.law, 0.0, xp.INF)

    def cumulant(self, shift: xp.Real) -> xp.Real:
        if self.series is not None:
            return Tilted.cumulant(self, shift)
        # The table is all that is known of the law. The sum starts from the end that the shift favours, so that its
        # powers only fall.
        entries = self.law.entries
        fall = xp.exp(-abs(shift))
        power = xp.real(1.0)
        total: xp.Real = xp.real(0.0)
        for k in range(entries.count):
            place = entries.count - 1 - k if shift > 0 else k
            total += abs(entries.at[place]) * power
            power = max(power * fall, _LEAST_POWER)
        end = self.centre + entries.count - 1 if shift > 0 else self.centre
        return shift * end + xp.log(total) + xp.EPS * (abs(shift * end) + 2 * entries.count)


class TiltedComposition(TiltedTable):
    """A number of batches that is `lowest` + k with the chance `law.entries[k]`."""

    def __init__(self, series: Series, t: xp.Real, mean: xp.Real, variance: xp.Real, inner: TiltedInner) -> None:
        self.describe(series, t, mean, variance)
        self.inner = inner

    def set_law(self, law: Table, lowest: xp.Index) -> None:
        self.law = law
        self.lowest = lowest
        self.length = self.inner.length

    def ratios(self, at: Points) -> Balls:
        # The ratios of Q are points of their own, inside the circle.
        inside = Points(self.inner.changes(at))
        sums = inside.power_sums(self.law, 0.0, xp.INF)
        return sums.times(inside.powers(self.lowest)) if self.lowest else sums

    def price(self, count: xp.Index, period: xp.Index) -> float:
        return Tilted.price(self, count, period) + _INSIDE_PRICE * meter.ENTRY * self.law.entries.count * count
