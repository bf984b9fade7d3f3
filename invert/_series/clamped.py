"""A series whose first terms are gathered into the constant one: what a guarantee makes of a class, CLW (9.3)."""

from __future__ import annotations

from typing import Any

import numpy as np

from invert._arrays import LongDoubles
from invert._numbers import arithmetic as xp
from invert._numbers import balls, pairs
from invert._numbers.balls import Balls
from invert._series import base, text
from invert._series.base import Radius, Series, Tilted
from invert._series.points import Points

# An error of the constant term below this is charged to every coefficient, as a relative one. A larger one is
# charged as the absolute error of that one chance, which may well be negligible.
_ACCURATE = 1e-11

# Each of the two shares is the exponential of a difference of pairs, corrected for its low part.
_SHARE_ERROR = 2.0

# The log of a sum of two exponentials takes an exp, a log1p and the logs of the two, each with a result of order 1.
_LOG_SUM_ERROR = 4.0

_LEAST_SHARE = 1e-307  # A share that has underflowed is below this, which is about the least normal double.


class Clamped(Series):
    """Σ w_n·x^max(n·step − floor, 0). `within` has the w_n for which n·step ≤ floor, and `beyond` the others.

    Either may be None, but not both. `within` has a last term.
    """

    def __init__(self, within: Series | None, beyond: Series | None, step: xp.Index, floor: xp.Index) -> None:
        self.describe(0.0, 0.0, xp.INF, 0.0)
        self.within = within
        self.beyond = beyond
        self.step = step
        self.floor = floor
        self._constant: Tilted | None = None
        if beyond is not None:
            lowest = xp.whole(beyond.first) * step - floor
            self.first = lowest if within is None else 0
            self.last = beyond.last * step - floor
            self.gap = step if within is None else lowest
            self.spacing = step
            self.log_radius = beyond.log_radius / step
            self.price = beyond.price

    def arguments(self) -> tuple[Any, ...]:
        return self.within, self.beyond, self.step, self.floor

    def formula(self, x: str) -> str:
        parts = []
        if self.within is not None:
            parts.append(text.term(self._within().log_value[0], x, 0))
        if self.beyond is not None:
            lowered = f"{text.raised(x, -self.floor)}·" if self.floor else ""
            parts.append(lowered + self.beyond.formula(text.raised(x, self.step)))
        return f"({' + '.join(parts)})" if len(parts) > 1 else parts[0]

    def coefficients(self, count: int) -> LongDoubles:
        found = np.zeros(count, np.longdouble)
        if self.within is not None:
            found[0] = self.within.coefficients(int(self.within.last) + 1).sum()
        if self.beyond is not None:
            n = np.arange(int(self.beyond.first), (count - 1 + self.floor) // self.step + 1)
            found[n * self.step - self.floor] = self.beyond.coefficients(int(n.max(initial=0)) + 1)[n]
        return found

    def _within(self) -> Tilted:
        """`within` at x = 1, whose value is the constant term. No tilt reaches that, so it is found once."""
        assert self.within is not None
        if self._constant is None:
            self._constant = self.within.tilted(base.radius_at(0.0))
        return self._constant

    def log_bound(self, t: xp.Real) -> xp.Real:
        constant = moving = -xp.INF
        if self.within is not None:
            within = self._within()
            constant = within.log_value[0] + xp.EPS * abs(within.log_value[0]) + within.rounding + within.law_error
        if self.beyond is not None:
            moving = self.beyond.log_bound(self.step * t) - self.floor * t + 2 * xp.EPS * abs(self.floor * t)
        return _log_sum_bound(constant, moving)

    def moments(self, t: xp.Real) -> xp.Triple:
        tilted = self.tilted(base.radius_at(t))
        return tilted.log_value[0], tilted.mean, tilted.variance

    def tilted(self, radius: Radius) -> Tilted:
        within = None if self.within is None else self._within()
        beyond = None if self.beyond is None else self.beyond.tilted(radius.raised(self.step))
        if within is not None and not within.converges():
            return base.divergent()
        if beyond is not None and not beyond.converges():
            return base.divergent()
        return TiltedClamped(within, beyond, self.step, self.floor, radius)


def _log_sum_bound(a: xp.Real, b: xp.Real) -> xp.Real:
    """An upper bound on log(e^a + e^b)."""
    return max(a, b) + xp.log1p(xp.exp(-abs(a - b))) + _LOG_SUM_ERROR * xp.EPS


def _share(log_part: xp.Pair, log_whole: xp.Pair) -> xp.Real:
    gap = pairs.subtract(log_part, log_whole)
    return xp.exp(gap[0]) * (1 + gap[1])


class TiltedClamped(Tilted):
    """A count that is 0 with the chance `atom`, and with the chance `share` is `step` times `beyond` less `floor`."""

    def __init__(
        self, within: Tilted | None, beyond: Tilted | None, step: xp.Index, floor: xp.Index, radius: Radius
    ) -> None:
        self.describe(None, radius.log[0], 0.0, 0.0)
        self.beyond = beyond
        self.step = step
        self.floor = floor
        self.atom = 0.0
        self.share = 0.0
        if beyond is None:
            assert within is not None
            self.log_value = within.log_value
            self._add_atom(within)
            return

        # The value is within(1) + beyond(x^step)/x^floor, and each part's share of that is its chance.
        lowered = pairs.multiply(radius.log, pairs.of(floor))
        log_beyond = pairs.subtract(beyond.log_value, lowered)
        self.log_value = log_beyond
        if within is not None:
            gap = pairs.subtract(within.log_value, log_beyond)[0]
            larger = within.log_value if gap > 0 else log_beyond
            self.log_value = pairs.add(larger, pairs.of(xp.log1p(xp.exp(-abs(gap)))))
            self._add_atom(within)
        self.share = _share(log_beyond, self.log_value)

        # The moments and the errors are those of a mixture of the two parts.
        mean = step * beyond.mean - floor
        self.mean = self.share * mean
        self.variance = self.share * (beyond.variance * step * step + self.atom * mean * mean)
        self.length = beyond.length
        if self.atom == 0:
            self.centre = beyond.centre * step - floor
        self.rounding += beyond.rounding + _SHARE_ERROR * xp.EPS + pairs.eps() * (abs(lowered[0]) + abs(log_beyond[0]))
        self.entry_error += self.share * beyond.entry_error
        self.law_error += self.share * beyond.law_error

    def _add_atom(self, within: Tilted) -> None:
        self.atom = _share(within.log_value, self.log_value)
        # The chances of `within` add up to 1 but for the error of their law, and that of the sum that scaled them.
        error = within.law_error + balls.ROUNDING * xp.EPS * within.length
        self.rounding += within.rounding
        if error < _ACCURATE:
            self.rounding += error
        else:
            self.entry_error += self.atom * error
            self.law_error += self.atom * error

    def ratios(self, at: Points) -> Balls:
        if self.beyond is None:
            return balls.ones(at.count)
        moving = self.beyond.ratios(at.raised(self.step))
        if self.atom == 0:
            return moving
        moving = moving.times(at.powers(self.beyond.centre * self.step - self.floor))
        return moving.scaled(self.share).plus(self.atom)

    def price(self, count: xp.Index, period: xp.Index) -> float:
        return 0.0 if self.beyond is None else self.beyond.price(count, period)

    def cumulant(self, shift: xp.Real) -> xp.Real:
        if self.beyond is None:
            return 0.0
        moving = self.beyond.cumulant(self.step * shift) - self.floor * shift + 2 * xp.EPS * abs(self.floor * shift)
        if not moving < xp.INF:
            return xp.INF
        moving += xp.log(max(self.share, _LEAST_SHARE))
        return _log_sum_bound(xp.log(self.atom), moving)
