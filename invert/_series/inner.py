"""The inner series Q(x) = Σ t_n·xⁿ/n of CLW (7.1), where t_n is the chance that a batch has n customers or more.

An outer series takes Q for its argument. So it needs Q's relative change, and not its ratio.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from invert._arrays import Floats, LongDoubles
from invert._numbers import arithmetic as xp
from invert._numbers import balls, pairs, vectors
from invert._numbers.balls import Balls
from invert._numbers.vectors import Reals
from invert._series import meter, text
from invert._series.base import Radius
from invert._series.points import Points, Table

# With γx within e^(−3/(m + 1)) of 1, the tail past a table of m entries is taken as a logarithm less its first terms,
# which then cancel by a factor of e³·log m at most. Elsewhere its terms fall fast, and are summed.
_NEAR_SINGULARITY = 3.0

# While |u| times the table's length is below this, the powers (1 + u)ⁿ are too near 1 to be subtracted from it.
_NEAR_NODE = 2.0

_BISECTIONS = 64  # So many halvings leave less of a bracket than the 53 bits of a double can tell.


class Inner:
    """The identity, Q(x) = x, of customers who come singly; and the base of the other two.

    `last`, `log_radius`, `price` and the methods are as those of `Series`.
    """

    def __init__(self) -> None:
        self.is_identity = True
        self.last = 1.0
        self.log_radius = xp.INF
        self.price = 0.0

    def arguments(self) -> tuple[Any, ...]:
        return ()

    def __reduce__(self) -> tuple[type[Inner], tuple[Any, ...]]:
        return type(self), self.arguments()

    def formula(self, x: str) -> str:
        return x

    def tails(self, count: int) -> LongDoubles:
        """t_1, t_2 and so on: so many, or fewer if the rest are 0."""
        return np.ones(1, np.longdouble)

    def substituted(self, steps: LongDoubles, count: int) -> LongDoubles:
        """The first `count` coefficients of 1 + steps[0]·Q·(1 + steps[1]·Q·(1 + …))."""
        found = np.zeros(count, np.longdouble)
        found[0] = 1
        if self.is_identity:
            found[1 : len(steps) + 1] = np.cumprod(steps[: count - 1])
            return found
        tails = self.tails(count)
        q_over_x = tails / np.arange(1, len(tails) + 1)
        # Horner's rule, from the innermost bracket out. Each Q that is still to come raises the exponents by 1 or
        # more, so the inner brackets need fewer terms.
        for depth in range(min(len(steps), count - 1), 0, -1):
            needed = count - depth
            found[1 : needed + 1] = steps[depth - 1] * np.convolve(found[:needed], q_over_x)[:needed]
        return found

    def moments(self, t: xp.Real) -> xp.Triple:
        return t, 1.0, 0.0

    def point_of(self, log_value: xp.Real) -> xp.Real:
        """The t at which log Q reaches a value, or a little less; or the log of its radius if it never does."""
        if self.is_identity:
            return log_value
        # Q(x) ≥ x gives the upper end. Below ½ and half of that end Q(x) ≤ 2x, which gives the lower one.
        high = min(self.log_radius, log_value)
        low = min(high, 0.0) - xp.log(2.0)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if self.moments(middle)[0] < log_value:
                low = middle
            else:
                high = middle
        return low

    def tilted(self, radius: Radius) -> TiltedInner:
        """Q at a radius where it converges. That is found once for all the outer series of a class."""
        found: TiltedInner | None = radius.recall(self)  # type: ignore[assignment]
        if found is None:
            found = self._tilt(radius)
            radius.keep(self, found)
        return found

    def _tilt(self, radius: Radius) -> TiltedInner:
        return TiltedInner()


class TiltedInner:
    """An inner series at a radius x, as the law of the customers left in a batch. As it stands here, the identity.

    shape: Q(x)/x.
    mean: of that law.
    magnification: the error of those two pairs, in units of `pairs.eps()`.
    length: the entries of its table.
    """

    def __init__(self) -> None:
        self.shape = pairs.of(1.0)
        self.mean = pairs.of(1.0)
        self.magnification = 1.0
        self.length = 0

    def changes(self, at: Points) -> Balls:
        """Q(x·(1 + u))/Q(x) − 1."""
        return at.chords

    def curves(self, at: Points) -> Balls | None:
        """`changes` less their linear part, mean·u; or None if nothing is left."""
        return None

    def least_fall(self, versine: xp.Real) -> xp.Real:
        """A lower bound on 1 − Re Q(x·e^iφ)/Q(x), wherever 1 − cos φ is at least `versine`."""
        return versine


class Logarithm(Inner):
    """−log(1 − γx)/γ, of geometric batches: CLW (7.4)."""

    def __init__(self, gamma: xp.Pair) -> None:
        self.gamma = pairs.exact_sum(gamma[0], gamma[1])
        self.is_identity = False
        self.last = xp.INF
        self.log_radius = -xp.log(self.gamma[0])
        self.price = meter.NODE / 2

    def arguments(self) -> tuple[Any, ...]:
        return (self.gamma,)

    def formula(self, x: str) -> str:
        return f"(-log(1 - {text.times(self.gamma[0], x)})/{text.number(self.gamma[0])})"

    def tails(self, count: int) -> LongDoubles:
        return (np.longdouble(self.gamma[0]) + self.gamma[1]) ** np.arange(count)

    def moments(self, t: xp.Real) -> xp.Triple:
        y = max(self.gamma[0] * xp.exp(t), xp.TINY)
        if not y < 1:
            return xp.INF, xp.INF, xp.INF
        logarithm = -xp.log1p(-y)
        mean = y / ((1 - y) * logarithm)
        return t + xp.log(logarithm / y), mean, abs(mean * (1 / (1 - y) - mean))

    def _tilt(self, radius: Radius) -> TiltedInner:
        return TiltedSizes(_singular_part(self.gamma, radius))


def _singular_part(gamma: xp.Pair, radius: Radius) -> xp.Pair:
    """y = γx. A smaller y than TINY changes nothing, and would make 0/0."""
    y = pairs.multiply(gamma, radius.value())
    return y if y[0] > xp.TINY else pairs.of(xp.TINY)


class Sizes(Inner):
    """Q for a table of t_n, as pairs in the rows of `table`. Past its end they fall by `gamma` a step: CLW (7.3)."""

    def __init__(self, table: Floats, gamma: float) -> None:
        self.table = table
        self.gamma = gamma
        self._highs = vectors.reals_of(table[:, 0])
        self._lows = vectors.reals_of(table[:, 1])
        self.is_identity = False
        self.last = xp.INF if gamma > 0 else len(table)
        self.log_radius = -xp.log(gamma)
        self.price = meter.NODE + meter.ENTRY * len(table)

    def arguments(self) -> tuple[Any, ...]:
        return self.table, self.gamma

    def formula(self, x: str) -> str:
        count = len(self.table)
        head = text.polynomial(np.log(self.table[:, 0] / np.arange(1, count + 1)).tolist(), x, 1)
        if not self.gamma:
            return head
        weight = f"{text.number(self.table[-1, 0])}·{text.number(self.gamma)}^(n-{count})"
        return f"({head} + Σ[n>{count}] {weight}·{text.enclosed(x)}^n/n)"

    def tails(self, count: int) -> LongDoubles:
        head = self.table.astype(np.longdouble).sum(axis=1)[:count]
        beyond = count - len(head) if self.gamma else 0
        return np.concatenate([head, head[-1] * np.longdouble(self.gamma) ** np.arange(1, beyond + 1)])

    def _is_near_singularity(self, y: xp.Real) -> bool:
        return self.gamma > 0 and -xp.log(y) * (self._highs.count + 1) < _NEAR_SINGULARITY

    def moments(self, t: xp.Real) -> xp.Triple:
        x = xp.exp(t)
        y = max(self.gamma * x, xp.TINY) if self.gamma > 0 else xp.real(0.0)
        if not y < 1:
            return xp.INF, xp.INF, xp.INF

        # Over the table: Q/x, its first two moments, and the first terms of −log(1 − y).
        count = self._highs.count
        total = first = second = entry = head = xp.real(0.0)
        x_power = y_power = xp.real(1.0)
        for n in range(1, count + 1):
            entry = self._highs.at[n - 1] * x_power
            x_power *= x
            y_power *= y
            total += entry / n
            first += entry
            second += entry * n
            head += y_power / n
        if not second < xp.INF:
            return xp.INF, xp.INF, xp.INF

        # Over the tail the moments have a closed form.
        if y > 0:
            first += entry * y / (1 - y)
            second += entry * y / (1 - y) * (count + 1 / (1 - y))
            if self._is_near_singularity(y):
                total += entry * (-xp.log1p(-y) - head) / y_power
            else:
                while entry > xp.EPS * total:
                    entry *= y
                    count += 1
                    total += entry / count
        mean = first / total
        return t + xp.log(total), mean, abs(second / total - mean * mean)

    def _tilt(self, radius: Radius) -> TiltedInner:
        """Q/x is a polynomial plus weight·(−log(1 − y)), where the weight is 0 unless the singularity is near."""
        x = radius.value()
        count = self._highs.count
        y = _singular_part(pairs.of(self.gamma), radius)
        tilted = TiltedSizes(y)
        odds = tilted.odds if self.gamma > 0 else pairs.of(0.0)

        # Near the singularity the logarithm takes the tail. Elsewhere the polynomial goes on until that is negligible.
        weight = pairs.of(0.0)
        length = count
        if self._is_near_singularity(y[0]):
            weight = pairs.divide(self._entry(count), y)
            for _ in range(count - 1):
                weight = pairs.divide(weight, pairs.of(self.gamma))
        elif self.gamma > 0:
            length += xp.whole(xp.log(pairs.eps()) / xp.log(y[0])) + 1

        # With entry = t_n·x^(n − 1), the polynomial has the terms (entry − weight·yⁿ)/n, and Q′ is Σ entry.
        law = Reals(length + 1)
        polynomial = slope = entry = pairs.of(0.0)
        x_power = y_power = pairs.of(1.0)
        for n in range(1, length + 1):
            if n <= count:
                entry = pairs.multiply(self._entry(n), x_power)
                x_power = pairs.multiply(x_power, x)
                slope = pairs.add(slope, entry)
            else:
                entry = pairs.multiply(entry, y)
            if n == count:  # The derivative takes the whole tail in closed form.
                slope = pairs.add(slope, pairs.multiply(entry, odds))
            y_power = pairs.multiply(y_power, y)
            term = pairs.divide(pairs.subtract(entry, pairs.multiply(weight, y_power)), pairs.of(n))
            law.at[n] = term[0]
            polynomial = pairs.add(polynomial, term)
        tilted.add_polynomial(law, polynomial, weight, slope)
        return tilted

    def _entry(self, n: xp.Index) -> xp.Pair:
        return pairs.exact_sum(self._highs.at[n - 1], self._lows.at[n - 1])


class TiltedSizes(TiltedInner):
    """Q(x·s)/Q(x) = Σ law[n]·sⁿ − weight·log(1 − y·s). Until `add_polynomial` it is the logarithm alone."""

    def __init__(self, y: xp.Pair) -> None:
        self.odds = pairs.divide(y, pairs.subtract(pairs.of(1.0), y))
        self._logarithm = pairs.negative(pairs.log1p(pairs.negative(y)))
        self._weight = pairs.divide(pairs.of(1.0), self._logarithm)[0]
        self._law: Table | None = None
        self.shape = pairs.divide(self._logarithm, y)
        self.mean = pairs.divide(self.odds, self._logarithm)
        self.magnification = pairs.steps() + self.odds[0]  # An error in y grows by the odds in 1 − y.
        self.length = 0

    def add_polynomial(self, terms: Reals, their_sum: xp.Pair, weight: xp.Pair, slope: xp.Pair) -> None:
        """Make it the series with Q/x = Σ terms + weight·(−log(1 − y)), and with Q′ = slope."""
        self.shape = pairs.add(their_sum, pairs.multiply(weight, self._logarithm))
        self.mean = pairs.divide(slope, self.shape)
        self._weight = pairs.divide(weight, self.shape)[0]
        self._law_sum = pairs.divide(their_sum, self.shape)[0]

        # Terms at the end that are below EPS², even in the second moment, are dropped.
        last = terms.count - 1
        while last > 1 and abs(terms.at[last]) * last * last < xp.EPS * xp.EPS * self.shape[0]:
            last -= 1

        # One pass from the end gives the law, its mean and its second tails. A term may be negative where the
        # logarithm has taken too much, so the bounds need `mass`, `first` and `second`: the moments of the sizes.
        law = Reals(last + 1)
        second_tails = Reals(last + 1)
        beyond = mean = xp.real(0.0)
        mass: xp.Real = xp.real(0.0)
        first: xp.Real = xp.real(0.0)
        second: xp.Real = xp.real(0.0)
        for n in range(last, 0, -1):
            chance = terms.at[n] / self.shape[0]
            law.at[n] = chance
            beyond += chance
            mean += chance * n
            mass += abs(chance)
            first += abs(chance) * n
            second += abs(chance) * n * n / 2
            if n > 1:
                second_tails.at[n - 2] = second_tails.at[n - 1] + beyond

        # A chance is a quotient of two rounded numbers. A sum of them adds a rounding for each entry.
        chance_error = 3 * balls.ROUNDING
        self._law = Table(law, mass, chance_error * mass)
        self._second_tails = Table(second_tails, second, (chance_error + 2 * balls.ROUNDING * last) * second)
        self._law_mean = mean
        self._law_mean_error = (chance_error + balls.ROUNDING * (last + 1)) * first
        self.magnification = (self.magnification + terms.count) * (1 + 2 * mass)
        self.length = last + 1

    def changes(self, at: Points) -> Balls:
        return self._shared(at, True)

    def curves(self, at: Points) -> Balls | None:
        return self._shared(at, False)

    def _shared(self, at: Points, linear: bool) -> Balls:
        """The changes of Q, with or without their `linear` part. They are kept for the class's other series."""
        key = (self, linear)
        found: Balls | None = at.recall(key)  # type: ignore[assignment]
        if found is None:
            found = self._of_polynomial(at, linear)
            if self._weight > 0:
                moves = at.chords.scaled(-self.odds[0])
                found.add_scaled(moves.log1p() if linear else moves.log1p_less_linear(), -self._weight)
            at.keep(key, found)
        return found

    def _of_polynomial(self, at: Points, linear: bool) -> Balls:
        """Σ law[n]·((1 + u)ⁿ − 1), with or without its linear part."""
        if self._law is None or self._law.mass == 0:
            return balls.zeros(at.count)
        reach = _NEAR_NODE / self.length

        # Σ law[n]·((1 + u)ⁿ − 1 − n·u) = u²·Σ_j E(n − j − 1)⁺·(1 + u)^j, in which nothing cancels near u = 0.
        near = at.power_sums(self._second_tails, 0.0, reach).times(at.chords).times(at.chords)
        far = at.power_sums(self._law, reach, xp.INF).plus(-self._law_sum)
        if linear:
            near.add_scaled(at.chords, self._law_mean, self._law_mean_error)
        else:
            far.add_scaled(at.chords, -self._law_mean, self._law_mean_error)
        for k in range(at.count):
            if at.chords.at[k].size < reach:
                far.at[k] = near.at[k]
        return far

    def least_fall(self, versine: xp.Real) -> xp.Real:
        if self._law is None:  # It is exactly this, which grows with the angle.
            return self._weight / 2 * xp.log1p(2 * self.odds[0] * (1 + self.odds[0]) * versine)
        # Every term of Q adds to the fall, so the first one alone bounds it. Its chance is x/Q(x).
        return versine / self.shape[0]
