"""The classes of one resource as a problem for the circle's kernel.

The factors and terms are those of `groups`, in one variable: see there why no measure is a difference.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from invert._arrays import Array, floats
from invert._generating.reduction import Alike
from invert._inversion.columns import layout
from invert._inversion.columns.layout import NONE, Builder, Inner
from invert._model.system import Stream
from invert._pairs import LOG_TWO, add, divide, multiply, negative

Joined = int | str
"""What joins a class: the customers ahead of member k of a batch; or those of a series, "ahead" or "places"."""

Piece = tuple[tuple[int, ...], int]
"""A product of factors, times a power of one customer's x."""

_ONE: list[Piece] = [((), 0)]
_FEW = 128  # customers, up to which a class's polynomial costs less than mpmath would
_GRAIN = 2.0**30  # sums of logs below 2^22 in multiples of its inverse are exact


def _log_table(values: Array, cumulative: bool) -> Array:
    """The logs of some numbers, or of their running products, as pairs. Each number costs under EPS."""
    mantissas, twos = np.frexp(values)
    logs = np.log(floats(mantissas))
    coarse = np.round(logs * _GRAIN) / _GRAIN
    parts = np.array([twos, coarse, logs - coarse], dtype=float)
    twos, coarse, fine = np.cumsum(parts, axis=1) if cumulative else parts
    return np.column_stack(add(multiply(LOG_TWO, (twos, 0.0)), (coarse, fine)))


class Series:
    """The factors of one class, in x = z^`demand`. Up to x^`most` they are exact.

    Its generating function is `shared`·`at_any_time`, and an arriving batch sees `shared`·`on_arrival`, the
    modified model of CLW Theorem 8.1. Any of these may be absent. The base product has `count` of the first two.
    """

    def __init__(self, builder: Builder, stream: Stream, demand: int, count: int, most: int) -> None:
        self._builder, self._tails, self._demand, self._most = builder, stream.tails, demand, most
        self._joined: dict[Joined, list[Piece]] = {1: _ONE}
        self._pole = self.shared = self.at_any_time = self.on_arrival = NONE
        law, factor = stream.law, builder.factor
        self.state_dependent = law.state_dependent
        if law.idle:
            return
        inner = self._sizes()
        if law.form == "poisson":  # CLW (6.4)
            self.shared = factor(layout.EXPONENTIAL, demand, count, law.load, inner=inner)
        elif law.form == "binomial":  # (6.6); the arriving source is idle
            if np.any(law.sources > 1):
                self.shared = factor(layout.POWER, demand, count, law.load, (law.sources - 1.0, 0.0), inner)
            self.at_any_time = factor(layout.POWER, demand, count, law.load, (1.0, 0.0), inner)
        elif law.form == "pascal":  # (6.9) and (8.7)
            slope = negative(law.slope)
            self.shared = factor(layout.POWER, demand, count, slope, divide(law.load, slope), inner)
            self.on_arrival = factor(layout.POWER, demand, 0, slope, (-1.0, 0.0), inner)
        else:
            for seen, rates in enumerate((law.rates[:most], law.rates[1 : most + 1])):
                steps = np.append(1.0, np.divide(rates, np.arange(1, len(rates) + 1)))
                table = builder.table(_log_table(steps, True))
                made = factor(layout.POLYNOMIAL, demand, 0 if seen else count, law.load, inner=inner, table=table)
                self.at_any_time, self.on_arrival = (self.at_any_time, made) if seen else (made, NONE)

    def _sizes(self) -> Inner:
        """Q(x) = Σ P(size ≥ l) x^l / l, CLW (7.1)."""
        tails = self._tails
        if tails.pairs is None:
            return Inner(layout.SIZES, 0, 0, (tails.ratio, tails.ratio_low)) if tails.endless else Inner()
        ratio = tails.ratio if len(tails.pairs) < self._most else 0.0
        return Inner(layout.SIZES, *self._builder.table(tails.pairs[: max(self._most, 1)]), (ratio, 0.0))

    def _geometric(self, weight: float) -> int:
        """weight/(1 − γx)."""
        if weight != 1 or self._pole == NONE:
            c = -self._tails.ratio, -self._tails.ratio_low
            made = self._builder.factor(layout.POWER, self._demand, 0, c, (-1.0, 0.0), weight=math.log(weight))
            if weight != 1:
                return made
            self._pole = made
        return self._pole

    def joined(self, joined: Joined) -> list[Piece]:
        """The pieces that add up to a series.

        "places" is Σ P(size ≥ k) x^k, which is V(x) of CLW (8.9) times the mean batch size. "ahead" is
        (1 − V(x))/(1 − x): its x^m is the chance that a customer has m or more of its batch ahead.
        """
        if joined not in self._joined:
            tails, first, m = self._tails, int(joined == "places"), len(self._tails.head)
            pieces: list[Piece] = []
            if isinstance(joined, int):
                pieces = [((self._builder.factor(layout.UNIFORM, self._demand, e=(joined, 0.0)),), 0)]
            elif tails.pairs is None:
                pieces = [((self._geometric(1.0),) if tails.endless else (), first)]
            else:
                entries = tails.at_least(m + 1) if first else tails.beyond(m + 1) / tails.mean
                table = self._builder.table(_log_table(entries[: min(m, self._most + 1)], False))
                pieces = [((self._builder.factor(layout.POLYNOMIAL, self._demand, c=(1.0, 0.0), table=table),), first)]
                if tails.endless and m <= self._most:
                    pieces.append(((self._geometric(float(entries[m])),), first + m))
            self._joined[joined] = pieces
        return self._joined[joined]

    def product(self, on_arrival: bool, extras: Sequence[int] = ()) -> list[int]:
        own = self.on_arrival if on_arrival else self.at_any_time
        return [f for f in (self.shared, own, *extras) if f != NONE]


class Sharing:
    """A class under complete sharing. Its methods ask for a sum, and give its number."""

    def __init__(self, builder: Builder, stream: Stream, count: int, free: Any, most: int) -> None:
        self._builder, self._demand = builder, stream.demand[0]
        self._series = Series(builder, stream, self._demand, count, most)
        self._short = short_of(builder, self._demand)

    def _sum(self, on_arrival: bool, joined: Joined, edge: Sequence[int] | None, unless: int) -> int:
        series, number = self._series, self._builder.new_sum()
        without = series.at_any_time if on_arrival else NONE
        own = (series.on_arrival,) if on_arrival and series.on_arrival != NONE else ()
        for factors, power in series.joined(joined):
            extras = (*own, *factors, *(edge or ()))
            self._builder.term(number, extras, edge is not None, power * self._demand, without, unless)
        return number

    def seen(self, joined: Joined = 1, unless: int = NONE) -> int:
        """The weight of all states as an arriving batch sees them, with `joined` added to the class."""
        return self._sum(self._series.state_dependent, joined, None, unless)

    def refused(self, on_arrival: bool, joined: Joined) -> int:
        """The weight of the states in which the customer behind `joined` cannot get in."""
        return self._sum(on_arrival, joined, self._short, NONE)


def short_of(builder: Builder, units: Any) -> tuple[int, ...]:
    """What reads the states with fewer than so many units free."""
    return () if isinstance(units, int) and units == 1 else (builder.factor(layout.UNIFORM, 1, e=(units, 0.0)),)


class Restricted:
    """A class with a limit or a guarantee, CLW (9.1) and (9.3). It has the methods of `Sharing`."""

    def __init__(self, builder: Builder, stream: Stream, count: int, free: Any, most: int) -> None:
        self._builder, self._demand, self._reserved = builder, stream.demand[0], stream.reserved.get(0, 0)
        self._series, self._limit = Series(builder, stream, 1, 0, most), stream.limit
        self._fit = (free + self._reserved) // self._demand
        self._most = self._fit if stream.limit is None else np.minimum(self._fit, stream.limit)
        self._held = builder.truncated(self._series.product(False), self._demand, 0, self._most, self._reserved, count)
        self._short = short_of(builder, self._demand)

    def _terms(
        self, number: int, on_arrival: bool, joined: Joined, ends: tuple[Any, Any], edge: Any, unless: int = NONE
    ) -> None:
        for factors, power in self._series.joined(joined):
            parts, reserved = self._series.product(on_arrival, factors), self._reserved - power * self._demand
            kept = self._builder.truncated(parts, self._demand, ends[0] - power, ends[1] - power, reserved)
            self._builder.term(number, (kept, *(edge or ())), edge is not None, 0, self._held, unless)

    def seen(self, joined: Joined = 1, unless: int = NONE) -> int:
        number = self._builder.new_sum()
        self._terms(number, self._series.state_dependent, joined, (0, self._most), None, unless)
        return number

    def refused(self, on_arrival: bool, joined: Joined) -> int:
        number, (floor, fraction) = self._builder.new_sum(), divmod(self._reserved, self._demand)
        below_limit = self._fit if self._limit is None else np.minimum(self._fit, self._limit - 1)
        self._terms(number, on_arrival, joined, (floor + (fraction > 0), below_limit), self._short)
        # The customer who takes the class past a guarantee of a fraction needs only the rest of its demand.
        if np.any(fraction):
            last = np.where((fraction > 0) & (floor <= below_limit), floor, -1)
            self._terms(number, on_arrival, joined, (floor, last), short_of(self._builder, self._demand - fraction))
        if self._limit is not None:
            self._terms(number, on_arrival, joined, (self._limit, self._most), None)
        return number


def add_classes(builder: Builder, classes: Sequence[Alike], free: Any) -> list[Sharing | Restricted]:
    """Put the classes in the base product."""
    return [
        (Sharing if stream.limit is None and not stream.reserved else Restricted)(
            builder, stream, len(members), free, most
        )
        for stream, members, most in classes
    ]


def without_singularities(classes: Sequence[Alike]) -> list[Alike] | None:
    """The classes, with polynomials for the series of those of which few customers fit; None if that changes none.

    Under a light load the saddle point lies beyond the singularity of a geometric tail, or of a Pascal law. Terms
    past the capacity count for nothing, and without them the circle can reach it.
    """
    changed = [
        alike._replace(stream=stream._replace(law=stream.law.listed(most + 2), tails=stream.tails.listed(most + 2)))
        if most <= _FEW
        else alike
        for alike, (stream, _, most) in zip(classes, classes, strict=True)
    ]
    pairs = zip(changed, classes, strict=True)
    same = all(new.stream.law is old.stream.law and new.stream.tails is old.stream.tails for new, old in pairs)
    return None if same else changed
