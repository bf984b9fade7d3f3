"""The weight of each number of customers of one class, as series that can be cut anywhere.

A cut series is `Truncated`: its terms come from an inversion at each radius, and have absolute errors. A short one may
instead be expanded once, by sums of positive terms. Each of its terms then keeps its digits, and it has no singularity.
"""

from __future__ import annotations

import math

import numpy as np

from invert._arrays import LONG_EPS, LongDoubles
from invert._generating.class_series import IDENTITY, LOG_ERROR, ONE, ClassSeries, Joined, Piece, log_table
from invert._model.batches import Tails
from invert._series.base import Series
from invert._series.meter import Meter
from invert._series.polynomial import Polynomial
from invert._series.product import ONE_STEP, Factor, Product
from invert._series.truncated import Truncated

# An expansion is refused past so many terms or products, which take a tenth of a second, or past this rounding.
_MOST_TERMS = 2000
_MOST_PRODUCTS = 3e7
_MOST_ROUNDING = 2e-11

# The roundings for each customer in a coefficient, beside those of the convolutions with the batch law: its rate, its
# place in the factorial, and the convolutions of up to four factors.
_ROUNDINGS = 8

# A product that underflows loses less than the least number times the greatest coefficient. That is negligible if all
# the coefficients lie within this power of the least number and its inverse.
_SAFE = np.finfo(np.longdouble).tiny ** 0.4


def _product(piece: Piece) -> Product:
    return Product([Factor(series, ONE_STEP) for series in piece])


def batch_sizes(tails: Tails, most: int) -> int:
    """How many terms of Q a convolution takes where `most` customers fit. Single customers need none."""
    if tails.single:
        return 0
    return most if tails.endless else min(most, len(tails.head))


def _rounding(series: ClassSeries, most: int) -> float:
    """A bound on the relative error of each coefficient of an expansion."""
    return LOG_ERROR + LONG_EPS * (most + 1) * (_ROUNDINGS + batch_sizes(series.tails, most))


def can_expand(series: ClassSeries, most: int) -> bool:
    if most > _MOST_TERMS or _rounding(series, most) > _MOST_ROUNDING:
        return False
    batches = series.law.most(most)  # Each takes one convolution.
    return batches * most * batch_sizes(series.tails, most) <= _MOST_PRODUCTS


class Weights:
    """The weights of a class of which at most `most` customers fit. Inversions are booked on `account`."""

    def __init__(self, series: ClassSeries, most: int, expand: bool, account: Meter) -> None:
        self.is_expanded = expand and can_expand(series, most)
        self._series = series
        self._most = most
        self._account = account
        self._own: dict[bool, LongDoubles] = {}

    def between(self, low: int, high: float, on_arrival: bool, joined: Joined = 1) -> list[Series]:
        """Series that add up to the terms from x^low to x^high; none if there are no such terms."""
        wholes = [_product(self._series.own(on_arrival) + piece) for piece in self._series.joined(joined)]
        wholes = [whole for whole in wholes if max(low, whole.first) <= min(high, whole.last)]
        if wholes and self.is_expanded:
            first = int(max(low, min(whole.first for whole in wholes)))
            last = int(min(high, max(whole.last for whole in wholes)))
            with np.errstate(all="ignore"):
                coefficients = self._expanded(on_arrival, joined)
            found = coefficients[first : last + 1]
            if coefficients.max() < 1 / _SAFE and found.min() > _SAFE:
                return [Polynomial(log_table(found), _rounding(self._series, self._most), first, ONE, IDENTITY)]
        return [Truncated(whole, low, high, self._account) for whole in wholes]

    def _expanded(self, on_arrival: bool, joined: Joined) -> LongDoubles:
        """The coefficients up to x^`most` of the class's series, times that of what joins it."""
        count = self._most + 1
        if on_arrival not in self._own:
            self._own[on_arrival] = _product(self._series.own(on_arrival)).coefficients(count)
        total = np.zeros(count, np.longdouble)
        for piece in map(_product, self._series.joined(joined)):
            length = count if piece.last == math.inf else min(count, int(piece.last) + 1)
            total += np.convolve(self._own[on_arrival], piece.coefficients(length))[:count]
        return total
