"""A problem in one variable as a few arrays, and the kernel's working state.

A factor is an outer series of an inner one, of x = z^demand. The inner series Q is

    IDENTITY    x
    SIZES       Σ t_n·x^n/n, where t_n comes from a table, and past its end falls by γ at each step

With an empty table t_n is γ^(n−1), and Q is a logarithm. The outer series, of q = Q(x), is

    EXPONENTIAL exp(c·q)
    POWER       (1 + c·q)^e, where e is whole if c > 0, and negative if c < 0
    POLYNOMIAL  Σ w_m·(c·q)^m, with log w_m from a table
    UNIFORM     1 + x + … + x^(e − 1)
    TRUNCATED   Σ w_n·z^max(n·demand − reserved, 0) for low ≤ n ≤ high, where Σ w_n·y^n is a product of other factors

Each may be multiplied by exp(weight). A term is the base product, less one factor, times up to three others and
z^shift; its coefficient of z^K is wanted, over 1 − z unless it is exact. Terms add up to sums.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from invert._arrays import Array
from invert._pairs import Pair

IDENTITY, SIZES = range(2)
EXPONENTIAL, POWER, POLYNOMIAL, UNIFORM, TRUNCATED = range(5)
NONE = -1

# Columns of `forms`, by factor. COUNT is its power in the base product. Tables are ranges of rows.
OUTER, INNER, DEMAND, COUNT, OUTER_START, OUTER_STOP, INNER_START, INNER_STOP, PARTS = range(9)
# Columns of `values`, by scenario and factor. The first three are pairs.
C, E, GAMMA, WEIGHT, LOW, HIGH, RESERVED = 0, 2, 4, 6, 7, 8, 9
# Columns of `terms`. One is not needed if 1 minus the sum UNLESS, over the first sum, is accurate enough.
SUM, EXACT, SHIFT, WITHOUT, UNLESS, EXTRAS = range(6)
MOST_EXTRAS = 3

# Columns of `state`: a factor at the tilt TILT = log α, as `series.tilt` and `truncated.tabulate` leave it.
TILT, LOG_VALUE, _LOG_VALUE_LOW, LOG_ROUNDOFF, MEAN, VARIANCE = range(6)
CENTRE, FRACTION = 6, 7  # the whole number on which the tilted count is centred, and its mean less that
SLOPE = 8  # of the outer series: c·q for EXPONENTIAL, and c·q/(1 + c·q) for POWER
ODDS, TAIL_WEIGHT, SIZE_MEAN, FIRST_SIZE = range(9, 13)  # γx/(1 − γx); of −log(1 − γx) in Q; of the table; P(1)
MASS, FIRST_MOMENT, SECOND_MOMENT = range(13, 16)  # of the absolute values of the inner table
OFFSET, ATOM, ATOM_ERROR, ENTRY_ERROR, LAW_ERROR = range(16, 21)  # the outer law's first exponent; see `tabulate`
ATOM_LOG, _ATOM_LOG_LOW, ATOM_RELATIVE = range(21, 24)
STATE_COLUMNS = 24
OUTER_LAW, INNER_LAW, SECOND_TAILS, LAWS = range(4)  # the arrays of factor f are from `laws[LAWS * f]` on

# Entries of `meter`: estimated seconds spent and allowed; bytes allowed and last asked for; seconds done.
SPENT, ALLOWED, MEMORY, NEEDED, DONE = range(5)


class Problem(NamedTuple):
    """`tables` has a pair in each row. The first term is the base product, and is the whole of the first sum."""

    forms: Array
    values: Array
    tables: Array
    terms: Array
    capacities: Array


class Factors(NamedTuple):
    """The factors in one scenario, and what is known of them at the latest tilt."""

    forms: Array
    values: Array
    tables: Array
    state: Array
    laws: list[Array]
    meter: Array


def spend(meter: Array, seconds: float, memory: float) -> bool:
    """Book a step before it starts, and say whether it may."""
    meter[DONE], meter[NEEDED] = meter[SPENT], max(meter[NEEDED], memory)
    meter[SPENT] += seconds
    return within(meter)


def within(meter: Array) -> bool:
    return bool(meter[SPENT] <= meter[ALLOWED] and meter[NEEDED] <= meter[MEMORY])


class Inner(NamedTuple):
    """An inner series: its kind, its table's rows, and γ."""

    kind: int = IDENTITY
    start: int = 0
    stop: int = 0
    gamma: Pair = (0.0, 0.0)


_X, _ZERO = Inner(), (0.0, 0.0)


class Builder:
    """Writes a `Problem`. Any real parameter may be an array over the scenarios."""

    def __init__(self) -> None:
        self._forms: list[int] = []
        self._values: list[Any] = []
        self._tables: list[Array] = []
        self._terms = [0, 0, 0, NONE, NONE, NONE, NONE, NONE]
        self._factors, self._rows, self.sums = 0, 0, 1

    def table(self, pairs: Array) -> tuple[int, int]:
        self._tables.append(pairs)
        self._rows += len(pairs)
        return self._rows - len(pairs), self._rows

    def factor(
        self,
        outer: int,
        demand: int,
        count: int = 0,
        c: Pair = _ZERO,
        e: Pair = _ZERO,
        inner: Inner = _X,
        table: tuple[int, int] = (0, 0),
        weight: Any = 0.0,
    ) -> int:
        """The number of a new factor."""
        self._forms += (outer, inner.kind, demand, count, *table, inner.start, inner.stop, NONE, NONE, NONE)
        self._values += (*c, *e, *inner.gamma, weight, 0.0, 0.0, 0.0)
        self._factors += 1
        return self._factors - 1

    def truncated(self, parts: Sequence[int], demand: int, low: Any, high: Any, reserved: Any, count: int = 0) -> int:
        number = self.factor(TRUNCATED, demand, count)
        self._forms[-MOST_EXTRAS:] = (*parts, NONE, NONE, NONE)[:MOST_EXTRAS]
        self._values[-3:] = low, high, reserved
        return number

    def new_sum(self) -> int:
        self.sums += 1
        return self.sums - 1

    def term(
        self, number: int, extras: Sequence[int], exact: bool, shift: int = 0, without: int = NONE, unless: int = NONE
    ) -> None:
        """Add a term to a sum."""
        self._terms += (number, exact, shift, without, unless, *extras, NONE, NONE, NONE)[: EXTRAS + MOST_EXTRAS]

    def problem(self, capacity: Any, scenarios: int = 1) -> Problem:
        if scenarios == 1:
            values, capacities = np.array(self._values, dtype=float), np.array([capacity])
        else:
            values, capacities = np.empty((scenarios, len(self._values))), np.zeros(scenarios, np.int64) + capacity
            for k, column in enumerate(self._values):
                values[:, k] = column
        return Problem(
            np.array(self._forms, dtype=np.int64).reshape(-1, PARTS + MOST_EXTRAS),
            values.reshape(scenarios, -1, RESERVED + 1),
            np.concatenate(self._tables) if self._tables else np.zeros((0, 2)),
            np.array(self._terms, dtype=np.int64).reshape(-1, EXTRAS + MOST_EXTRAS),
            capacities,
        )
