"""The series of one class, in x: the monomial of one customer's demand."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from invert._arrays import EPS, LONG_EPS, Floats, LongDoubles, floats
from invert._model.batches import Tails
from invert._model.law import Law
from invert._numbers import pairs
from invert._series.base import Series
from invert._series.elementary import Monomial, Uniform
from invert._series.exponents import Exponential, Power
from invert._series.inner import Inner, Logarithm, Sizes
from invert._series.polynomial import Polynomial

Joined = int | Literal["ahead", "places"]
"""The customers of a batch who join a class before the one whose fate is asked; see `ClassSeries.joined`."""

Piece = tuple[Series, ...]
"""A product of series."""

UNBOUNDED = 2**60
"""The `most` of a class that no capacity holds back."""

IDENTITY = Inner()
ONE = (1.0, 0.0)
_MINUS_ONE = (-1.0, 0.0)
_X = Monomial(1)
_NOBODY: list[Piece] = [()]

# A logarithm is split into a multiple of 2^−28 and a small rest. Sums of the multiples are exact up to 2^25, which
# 100,000 logs of numbers within 1e±100 do not reach.
_GRAIN = 2.0**-28
_COARSE_LOG_TWO = round(math.log(2) / _GRAIN) * _GRAIN
_FINE_LOG_TWO = (math.log(2) - _COARSE_LOG_TWO) + 2.3190468138462996e-17  # and what the double log 2 lacks

LOG_ERROR = 2 * EPS
"""The relative error that `log_table` gives a number: it is rounded to a double, and then so is its logarithm."""


def log_table(values: Floats | LongDoubles, cumulative: bool = False) -> Floats:
    """The logs of some positive numbers, or of their running products, as pairs in rows."""
    mantissas, twos = np.frexp(values)
    logs = np.log(floats(mantissas))
    coarse = np.round(logs / _GRAIN) * _GRAIN
    table = np.column_stack([twos * _COARSE_LOG_TWO + coarse, twos * _FINE_LOG_TWO + (logs - coarse)])
    return np.cumsum(table, axis=0) if cumulative else table


def has_tables_beyond(law: Law, tails: Tails, most: int) -> bool:
    """Whether `ClassSeries` would leave out any entry of a table, where `most` customers fit."""
    has_long_batch_table = tails.pairs is not None and len(tails.pairs) >= most
    return len(law.rates) > most or has_long_batch_table


class ClassSeries:
    """The series of a class with the arrivals `law` and the batches `tails`.

    Its generating function is `shared`·`at_any_time`, CLW (6.3). An arriving batch sees `shared`·`on_arrival`, the
    modified model of Theorem 8.1. Any of these may be None, which stands for 1. Keeping the large shared part apart
    means that it never has to cancel.

    Tables end at x^`most`. Terms beyond the capacity count for nothing, and would only widen the windows.
    """

    def __init__(self, law: Law, tails: Tails, most: int = UNBOUNDED) -> None:
        self.law = law
        self.tails = tails
        self.most = most
        self.shared: Series | None = None
        self.at_any_time: Series | None = None
        self.on_arrival: Series | None = None
        self._joined: dict[Joined, list[Piece]] = {1: _NOBODY}
        self._pole: Series | None = None
        if law.idle:
            return

        inner = self._inner()
        form = law.form
        if form == "poisson":  # CLW (6.4)
            self.shared = Exponential(law.load, inner)
        elif form == "binomial":  # (6.6). The arriving source is idle.
            self.shared = Power(law.load, (law.sources - 1.0, 0.0), inner) if law.sources > 1 else None
            self.at_any_time = Power(law.load, ONE, inner)
        elif form == "pascal":  # (6.9) and (8.7)
            c = pairs.negative(law.slope)
            self.shared = Power(c, pairs.divide(law.load, c), inner)
            self.on_arrival = Power(c, _MINUS_ONE, inner)
        else:
            self.at_any_time = self._tabulated(law.rates[:most], inner)
            self.on_arrival = self._tabulated(law.rates[1 : most + 1], inner)

    def _inner(self) -> Inner:
        """Q(x) = Σ P(size ≥ l)·x^l/l, CLW (7.1)."""
        tails = self.tails
        if tails.pairs is None:
            return Logarithm((tails.ratio, tails.ratio_low)) if tails.endless else IDENTITY
        ratio = tails.ratio if len(tails.pairs) < self.most else 0.0  # A tail beyond what fits is left out.
        return Sizes(tails.pairs[: max(self.most, 1)], ratio)

    def _tabulated(self, rates: tuple[float, ...], inner: Inner) -> Series:
        """Σ λ(0)…λ(n − 1)·(load·Q)ⁿ/n!."""
        steps = np.append(1.0, np.divide(rates, np.arange(1, len(rates) + 1)))
        return Polynomial(log_table(steps, cumulative=True), LOG_ERROR * len(rates), 0, self.law.load, inner)

    def own(self, on_arrival: bool) -> Piece:
        """Its generating function, at any time or as an arriving batch sees it."""
        last = self.on_arrival if on_arrival else self.at_any_time
        return tuple(series for series in (self.shared, last) if series is not None)

    def joined(self, joined: Joined) -> list[Piece]:
        """The pieces that add up to the series of some further customers.

        A number k is 1 + x + … + x^(k − 1): member k of a batch is refused if it or any member ahead finds no room.
        "places" is Σ P(size ≥ k)·x^k, which is V(x) of CLW (8.9) times the mean batch size. "ahead" is
        (1 − V(x))/(1 − x): its x^m is the chance that a customer has m or more of its batch ahead.
        """
        if joined not in self._joined:
            if isinstance(joined, int):
                self._joined[joined] = [(Uniform(joined),)]
            elif self.tails.pairs is not None:
                self._joined[joined] = self._head_and_tail(joined == "places")
            else:  # For geometric batches "ahead" is 1/(1 − γx), and "places" is x times that. Single ones have γ = 0.
                ahead = (self._geometric(),) if self.tails.endless else ()
                piece = (_X, *ahead) if joined == "places" else ahead
                self._joined[joined] = [piece]
        return self._joined[joined]

    def _head_and_tail(self, places: bool) -> list[Piece]:
        """The series "places" or "ahead" for a table of sizes: a polynomial, and any geometric tail that fits."""
        tails = self.tails
        length = len(tails.head)
        if places:
            first = 1
            entries = tails.at_least(length + 1)
            roundings = 1
        else:
            first = 0
            entries = tails.beyond(length + 1) / tails.mean
            roundings = length + 2  # Each entry is a quotient of two sums over the table.
        rounding = LOG_ERROR + LONG_EPS * roundings
        head = Polynomial(log_table(entries[: min(length, self.most + 1)]), rounding, first, ONE, IDENTITY)
        if not tails.endless or length > self.most:
            return [(head,)]
        start_of_tail = Monomial(first + length, float(entries[length]), rounding)
        return [(head,), (start_of_tail, self._geometric())]

    def _geometric(self) -> Series:
        """1/(1 − γx)."""
        if self._pole is None:
            self._pole = Power((-self.tails.ratio, -self.tails.ratio_low), _MINUS_ONE, IDENTITY)
        return self._pole
