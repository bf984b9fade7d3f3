"""What every series can do, and what every tilted series can."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from invert._arrays import Complexes, LongDoubles
from invert._numbers import arithmetic as xp
from invert._numbers import balls, pairs
from invert._numbers.balls import Balls
from invert._series import meter, points
from invert._series.points import Points

# A count of so few independent pieces hardly decays along the circle, and a term may leave such a factor out.
FEW_PIECES = 8.0

# `moments` takes at most five functions and six roundings to log S(x). Each adds to the error in proportion to that
# logarithm, or to its slope times the size of log x.
_ROUGH_LOG = 8.0

# This modulus is near the least that a pair can hold. Below it, a series is as good as its first term.
_LEAST_MODULUS = 1e-280


class Radius:
    """The radius x = exp(`log`) of a circle. It holds the series that were tilted there, for those that share them."""

    def __init__(self, log: xp.Pair) -> None:
        self.log = pairs.exact_sum(log[0], log[1])
        self._value = pairs.of(-1.0)
        self._kept: dict[object, object] = {}

    def value(self) -> xp.Pair:
        if self._value[0] < 0:
            self._value = pairs.exp(self.log)
        return self._value

    def raised(self, step: xp.Index) -> Radius:
        """The same circle, as a series in x^step sees it."""
        if step == 1:
            return self
        found: Radius | None = self._kept.get(step)  # type: ignore[assignment]
        if found is None:
            found = Radius(pairs.multiply(self.log, pairs.of(step)))
            self._kept[step] = found
        return found

    def tilted(self, series: Series) -> Tilted:
        """`series.tilted(self)`, but only once."""
        found: Tilted | None = self._kept.get(series)  # type: ignore[assignment]
        if found is None:
            found = series.tilted(self)
            self._kept[series] = found
        return found

    def recall(self, key: object) -> object:
        return self._kept.get(key)

    def keep(self, key: object, result: object) -> None:
        self._kept[key] = result


def radius_at(t: xp.Real) -> Radius:
    return Radius(pairs.of(t))


class Series:
    """S(x) = Σ s_n·xⁿ, where no s_n is negative. Methods that take a real t take it for log x.

    first, last: the least and the greatest exponent. The greatest may be infinite.
    gap, spacing: no exponent is missing from `first`, `first` + `gap`, and then those `spacing` apart. A `Factor`
        and a `Product` do not keep these, as their exponents follow no such rule.
    log_radius: the log of its radius of convergence, or a little less.
    price: the seconds for one call of `moments`, when compiled.

    A new series calls `describe` as it is built, and writes the five methods that raise `NotImplementedError` here.
    """

    def describe(self, first: float, last: float, log_radius: xp.Real, price: float) -> None:
        """Set the fields of every series. Compiled, this is a plain C call, as one of a base's `__init__` is not."""
        self.first = first
        self.last = last
        self.gap = 1
        self.spacing = 1
        self.log_radius = log_radius
        self.price = price

    def arguments(self) -> tuple[Any, ...]:
        """The arguments that build the series again, in another precision or another process."""
        raise NotImplementedError

    def formula(self, x: str) -> str:
        raise NotImplementedError

    def coefficients(self, count: int) -> LongDoubles:
        """The first `count` coefficients, from sums of positive terms."""
        raise NotImplementedError

    def moments(self, t: xp.Real) -> xp.Triple:
        """log S(x), and the mean and variance of the tilted count, as roughly as a plan needs them.

        All three are infinite where the series diverges.
        """
        raise NotImplementedError

    def tilted(self, radius: Radius) -> Tilted:
        raise NotImplementedError

    def log_bound(self, t: xp.Real) -> xp.Real:
        """An upper bound on log S(x) that is cheap at any x."""
        log, mean, _ = self.moments(t)
        return log + _ROUGH_LOG * xp.EPS * (abs(log) + mean * (1 + abs(t)))

    def log_at(self, x: Complexes) -> Complexes:
        """log S(x) for a flat array; infinite beyond the radius of convergence."""
        # The series is tilted once for all the points on one circle.
        by_modulus: dict[xp.Real, list[int]] = {}
        for place, point in enumerate(x.tolist()):
            by_modulus.setdefault(abs(point), []).append(place)
        logs = x.copy()
        for modulus, places in by_modulus.items():
            tilted = self.tilted(Radius(pairs.log(pairs.of(max(modulus, _LEAST_MODULUS)))))
            chords = x[places] / modulus - 1 if modulus else 0 * x[places]
            if tilted.converges():
                logs[places] = tilted.log_value[0] + tilted.log_changes(chords)
            else:
                logs[places] = xp.INF
            if self.first and modulus < _LEAST_MODULUS:
                logs[places] += self.first * xp.log(modulus / _LEAST_MODULUS)
        return logs

    def __call__(self, x: ArrayLike) -> Any:
        """S(x), for a complex number or an array of them."""
        given = np.asarray(x, dtype=complex)
        return np.exp(self.log_at(given.ravel())).reshape(given.shape)[()]

    def __repr__(self) -> str:
        return self.formula("x")

    def __reduce__(self) -> tuple[type[Series], tuple[Any, ...]]:
        return type(self), self.arguments()


class Tilted:
    """A series at a radius x, as the law of a count: P(n) = s_n·xⁿ/S(x).

    log_value: log S(x).
    mean, variance: of the count, roughly.
    centre: a whole number near the count. Ratios are taken over (1 + u)^centre, which takes out their linear phase.
    pieces: the count is a sum of so many independent, equal parts; infinitely many if of any number.
    length: the entries of its longest table.
    rounding: a bound on the relative error of each s_n·xⁿ, from that of `log_value` and of the series' parameters.
    entry_error, law_error: bounds on the absolute error of one chance, and of all together, if they come from an
        inversion. The other fields and the methods describe the law as it was found.

    A subclass writes at least one of `ratios` and `log_ratios`.
    """

    def __init__(self, series: Series | None, t: xp.Real, mean: xp.Real, variance: xp.Real) -> None:
        self.describe(series, t, mean, variance)

    def describe(self, series: Series | None, t: xp.Real, mean: xp.Real, variance: xp.Real) -> None:
        """Set the fields of every law, as `Series.describe` does. It diverges until `log_value` is set."""
        self.series = series
        self.t = t
        self.log_value = pairs.of(xp.INF)
        self.mean = mean
        self.variance = variance
        self.centre = 0
        self.pieces = 1.0
        self.length = 0
        self.rounding = 0.0
        self.entry_error = 0.0
        self.law_error = 0.0

    def converges(self) -> bool:
        return self.log_value[0] < xp.INF

    def decays(self) -> bool:
        return self.pieces > FEW_PIECES

    def ratios(self, at: Points) -> Balls:
        """S(x·(1 + u)) / (S(x)·(1 + u)^centre)."""
        return self.log_ratios(at).exp()

    def log_ratios(self, at: Points) -> Balls:
        return self.ratios(at).off_zero().log()

    def shared_ratios(self, at: Points) -> Balls:
        """`ratios`, kept for the next term that needs them."""
        found: Balls | None = at.recall(self)  # type: ignore[assignment]
        if found is None:
            found = self.ratios(at)
            at.keep(self, found)
        return found

    def divisible_ratios(self, at: Points) -> Balls:
        """`ratios` as they go into a product. Unless they decay they are kept off 0, as a term may divide by them."""
        return self.ratios(at) if self.decays() else self.ratios(at).off_zero()

    def log_changes(self, chords: Complexes) -> Complexes:
        """log S(x·(1 + u)) − log S(x) for any u at which that converges, with no bound on the round-off."""
        at = points.points_at(chords)
        logs = self.log_ratios(at)
        if self.centre:
            logs.add_scaled(at.logs(), self.centre)
        return logs.values()

    def price(self, count: xp.Index, period: xp.Index) -> float:
        """Seconds for `ratios` at so many nodes."""
        table = points.power_sum_price(self.length, count, period) if self.length else 0.0
        return meter.NODE * count + table

    def cumulant(self, shift: xp.Real) -> xp.Real:
        """An upper bound on log E exp(shift·count)."""
        assert self.series is not None
        return self.series.log_bound(self.t + shift) - self.log_value[0] + xp.EPS * abs(self.log_value[0])

    def least_decay(self, index: xp.Index, reach: float, period: xp.Index, enough: xp.Real) -> xp.Real:
        """A lower bound on −log |ratio| on the arc within `reach` nodes of the node `index`.

        It takes no trouble to raise the bound beyond `enough`.

        For a sum of n equal pieces, d = √(n·(1 − |ratio|^(2/n))) is a distance in a Hilbert space. So its slope in the
        angle never exceeds the count's standard deviation, and its value at one node bounds it on a whole arc.
        """
        if enough <= 0:
            return 0.0

        # Find d² at the node. With infinitely many pieces it is −2·log |ratio|.
        log = self.log_ratios(points.one_node(index, period)).at[0]
        square = max(-2 * (log.value.real + xp.EPS * log.error), 0.0)
        if self.pieces < xp.INF:
            square = -self.pieces * xp.expm1(-square / self.pieces)

        # Take off the most that d can fall along the arc, and turn what is left back into −log |ratio|.
        greatest_fall = xp.sqrt(self.variance) * 2 * xp.PI * reach / period
        distance = max(xp.sqrt(square) - greatest_fall, 0.0)
        if self.pieces < xp.INF:
            return -self.pieces / 2 * xp.log1p(-min(distance * distance / self.pieces, 1 - xp.EPS))
        return distance * distance / 2


class Divergent(Tilted):
    """A series beyond its radius of convergence. Its ratios are NaN, and so is any sum that takes them in."""

    def log_ratios(self, at: Points) -> Balls:
        return balls.zeros(at.count).plus(xp.NAN)

    def cumulant(self, shift: xp.Real) -> xp.Real:
        return xp.INF


def divergent() -> Tilted:
    return Divergent(None, xp.NAN, xp.INF, xp.INF)
