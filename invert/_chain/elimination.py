"""The elimination of Grassmann, Taksar and Heyman, which no spread of rates can harm."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from invert._arrays import LONG_EPS, LongDoubles, Numbers

# Nothing cancels, so relative errors only add up. The estimate lets each state that is taken out add a sum, a quotient,
# a product and a sum, on the way down and again on the way back. It is no proof, as the sums have many terms.
_ROUNDINGS_BY_STATE = 8

# A weight below this may come from a product that has underflowed.
_UNDERFLOW = np.finfo(np.longdouble).tiny ** 0.5


def eliminate(rates: Numbers, kept: int, band: int | None = None) -> None:
    """Take all but the first `kept` states out of a dense matrix of rates, in place, passing their rates on.

    The rate out of a state is the sum of those that are left, as Grassmann, Taksar and Heyman have it, so
    nothing is subtracted. Afterwards a state's weight is that of the states before it times its column.
    With `band`, no rate links states that are further apart than that, and so none comes to.
    """
    for s in range(len(rates) - 1, kept - 1, -1):
        near = slice(0 if band is None else max(s - band, 0), s)
        rates[near, s] /= rates[s, near].sum()
        rates[near, near] += rates[near, s, None] * rates[s, near]


def band_of(rates: Any) -> int:
    """The furthest apart that two states are which a sparse matrix links."""
    entries = rates.tocoo()
    return int(np.abs(entries.row - entries.col).max(initial=0))


def round_off(count: int) -> float:
    """An estimate of the relative error of a weight, after the elimination of so many states."""
    return float(_ROUNDINGS_BY_STATE * count * LONG_EPS)


def _banded(rates: Any, band: int) -> LongDoubles:
    """A square array in which only the band has memory of its own. No entry outside it may be read or written."""
    count = rates.shape[0]
    rows = np.zeros(count * (2 * band + 1), dtype=np.longdouble)
    square = as_strided(rows[band:], (count, count), (2 * band * rows.itemsize, rows.itemsize))
    entries = rates.tocoo()
    square[entries.row, entries.col] = entries.data
    return square


class Elimination:
    """An irreducible chain, of whose states all but the first have been taken out. Its rates are a sparse matrix."""

    def __init__(self, rates: Any) -> None:
        self._band = band_of(rates)
        self._rates = _banded(rates, self._band)
        with np.errstate(all="ignore"):
            eliminate(self._rates, 1, self._band)

    def _before(self, state: int) -> slice:
        return slice(max(state - self._band, 0), state)

    def law(self) -> tuple[LongDoubles, LongDoubles]:
        """The stationary law, not normalized, and an estimate of the error of each entry."""
        count = len(self._rates)
        law = np.ones(count, dtype=np.longdouble)
        with np.errstate(all="ignore"):
            for s in range(1, count):
                near = self._before(s)
                law[s] = law[near] @ self._rates[near, s]
                if law[s] > 1:  # The law is scaled down lest it overflow, by a power of two, which is exact.
                    _, power = np.frexp(law[s])
                    law[: s + 1] = np.ldexp(law[: s + 1], -power)
            law /= law.max()
            return law, round_off(count) * law + _UNDERFLOW

    def costs_to_first(self, cost_rates: Numbers) -> LongDoubles:
        """From each state, the mean cost until the chain is in the first. Each state costs at its own rate."""
        count = len(self._rates)
        passed_on = np.array(cost_rates, dtype=np.longdouble)
        costs = np.zeros(count, dtype=np.longdouble)
        with np.errstate(all="ignore"):
            # Each state passes its costs on as it did its rates, and the costs are then found from the first state up.
            for s in range(count - 1, 0, -1):
                near = self._before(s)
                passed_on[near] += self._rates[near, s] * passed_on[s]
            for s in range(1, count):
                near = self._before(s)
                costs[s] = (passed_on[s] + self._rates[s, near] @ costs[near]) / self._rates[s, near].sum()
        return costs
