"""The stationary law of an irreducible chain, with a bound on the relative error of every entry.

The weights of a large chain span more than the range of doubles, and a rare state needs as many digits as a likely
one. So each weight is a known scale times an unknown x, and the balance of each state is divided by its flow at that
scale. That gives x = P·x, where P has no negative entry. The anchor is the state with the largest flow, which
need not be the likeliest. Its weight is held fixed.

Whatever found x, its error is (I − P)⁻¹ times its residual, and that inverse has no negative entry. So any h for which
(I − P)·h is at least the residual bounds it, entry by entry. That inequality is checked here, so the bound needs no
trust in the solver. Where (I − P)·h = x, h/x is a state's age: the mean number of steps since the chain was last at
the anchor.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from invert._arrays import EPS, LONG_EPS, Floats, LongDoubles, floats, long_doubles
from invert._chain.elimination import Elimination
from invert._chain.factors import AnchoredFactors, Factors
from invert._chain.multilevel import Multilevel, rough_logs
from invert._chain.sweeps import Rows

DENSE = 500
"""Up to so many states, the elimination that no spread of rates can harm is quick enough."""

ROUGH_CYCLE = 10
"""The work of a rough cycle, which makes its groups anew, in cycles of `Multilevel`."""

_SMALLEST_UNKNOWN = 1e-250  # Its residual must still be a double.
_MOST_FACTORIZATIONS = 4  # The second is enough, unless entries of the first have underflowed.
_MOST_ROUGH_CYCLES = 60  # Some ten are usual.
_SETTLED = 2.0  # the spread of the logarithms of a rough cycle's corrections, from which on the linear solver is tried
_FIRST_REDUCTION = 1e-3  # It only has to show whether the scale is right.
_TRUSTED_FACTOR = 100.0  # A linear correction that is larger has spoilt the groups' weights, or has cancelled.
_MOST_REDUCTION = 1e-8  # in one solve in doubles, whose solution may be 1e8 times its right side
_SHORTFALL = 0.3  # by which (I − P)·h may miss its right side in any state
_ROUNDINGS_OF_SUMS = 4  # Each term of a balance is rounded once, and so is each of the few operations on their sums.


class Weights(NamedTuple):
    """By state, the logarithm of a weight and the relative error of that weight.

    age: a bound, over all states, on the mean steps since the chain was last at the anchor.
        The elimination has no anchor, and gives the steps to the first state in its place.
    """

    logs: LongDoubles
    errors: Floats
    age: float = math.inf

    @property
    def error(self) -> float:
        """The error of the worst state."""
        return float(np.nan_to_num(self.errors.max(), nan=math.inf, posinf=math.inf))


def eliminated_law(rates: Any, with_age: bool) -> Weights:
    """The law by the elimination that never subtracts. Its errors are estimates. `rates` go from row to column."""
    elimination = Elimination(rates)
    law, errors = elimination.law()
    law = np.maximum(law, np.finfo(np.longdouble).tiny)
    found = Weights(np.log(law), floats(np.minimum(errors / law, 1 / EPS)))
    if not with_age:
        return found
    # A cost at the rate of leaving counts the steps.
    steps = elimination.costs_to_first(rates.sum(axis=1)).max()
    age = max(float(steps), 1.0) if steps < np.finfo(float).max else math.inf
    return found._replace(age=age)


class _Balance:
    """The balance equations of a chain.

    inflow: the rates into each state, by row.
    exits: by state, the rate out of it.
    sources: by state, the number of states that lead to it.
    roundings: by state, the number of roundings in its equation.
    """

    def __init__(self, rates: Any) -> None:
        self.inflow = rates.T.tocsr()
        self.inflow.indices = self.inflow.indices.astype(np.int64)
        self.inflow.indptr = self.inflow.indptr.astype(np.int64)
        self.exits = np.add.reduceat(rates.data, rates.indptr[:-1], dtype=np.longdouble)
        self.log_exits = np.log(floats(self.exits))
        self.sources = np.diff(self.inflow.indptr)
        self.roundings = self.sources + np.diff(rates.indptr) + _ROUNDINGS_OF_SUMS

    def like(self, entries: Floats | LongDoubles) -> Any:
        """A matrix with other entries in the places of `inflow`."""
        return type(self.inflow)((entries, self.inflow.indices, self.inflow.indptr), self.inflow.shape)

    def filled(self, logs: Floats) -> Floats:
        """The logarithms of some weights, where those that were 0 have been swept until they are not."""
        rows = Rows(self.inflow)
        nothing = np.full(len(logs), -np.inf)
        backward = True
        while np.isneginf(logs).any():
            swept = logs.copy()
            rows.sweep_logs(swept, nothing, self.log_exits, backward)
            logs = np.where(np.isneginf(logs), swept, logs)
            backward = not backward
        return logs


class _Scaled:
    """The equations x = P·x at the scale exp(`logs`). P is `steps`.

    The scale is a power of two times a mantissa. The power changes no digit of a rate, so the residual is that of the
    chain itself.
    """

    def __init__(self, balance: _Balance, logs: Floats) -> None:
        self._balance = balance
        logs = logs - logs.max()
        self.log_flows = logs + balance.log_exits
        self._powers = np.floor(logs / math.log(2))
        self._mantissas = np.exp(logs - self._powers * math.log(2))

        columns = balance.inflow.indices
        shifts = self._powers[columns] - np.repeat(self._powers, balance.sources)
        self._rates = np.ldexp(balance.inflow.data, shifts.astype(np.int32))
        outflows = floats(balance.exits) * self._mantissas
        self.steps = balance.like(self._rates * self._mantissas[columns] / np.repeat(outflows, balance.sources))

    def anchor_at(self, state: int) -> None:
        """Drop the equation of one state, whose weight is held fixed."""
        self._anchor = state
        self.steps.data[self.steps.indptr[state] : self.steps.indptr[state + 1]] = 0

    def _majorant(self, solver: AnchoredFactors | Multilevel, right: Floats) -> Floats:
        """An h with (I − P)·h ≥ right, other than at the anchor. It is infinite if none is found."""
        h = solver.solve(right, _SHORTFALL / math.sqrt(len(right)))
        h[self._anchor] = 0
        # The inequality is checked less its own round-off, and h is scaled to make it hold in the worst state.
        margins = (h - self.steps @ h - 2 * EPS * self._balance.roundings * h) / right
        margins[self._anchor] = 1
        least = margins.min()
        if least > 0 and h.min() >= 0:
            return floats(h / least)
        return np.full(len(h), np.inf)

    def law(self, solver: AnchoredFactors | Multilevel, x: Floats, aim: float) -> Weights:
        """Refine x until its relative error is within `aim`, or no longer falls."""
        exits = self._balance.exits
        # A residual is measured in its own round-off, below which it cannot fall.
        roundings = self._balance.roundings / self._balance.roundings.min()
        noise = LONG_EPS / 2 * float(self._balance.roundings.min())
        h = self._majorant(solver, roundings * x)
        age = float((h / x).max())
        rates = self._balance.like(long_doubles(self._rates))
        weights = self._mantissas * long_doubles(x)

        # The residual is taken in long doubles, and the correction is solved for in doubles. A residual is at most
        # `size` times the right side of h, and so the error is at most `size` times h.
        best = weights
        least = math.inf
        while age < math.inf and weights.min() > 0:
            residual = floats((rates @ weights - exits * weights) / (exits * self._mantissas))
            residual[self._anchor] = 0
            with_roundoff = np.abs(residual) / roundings + noise * floats(weights / self._mantissas)
            size = float((with_roundoff / x).max())
            has_fallen = size < least / 2
            if size < least:
                best = weights
                least = size
            if not has_fallen or size < 2 * noise or size * age < aim:
                break
            correction = solver.solve(residual, max(_MOST_REDUCTION, aim / (size * age)))
            correction[self._anchor] = 0
            weights = weights + self._mantissas * correction

        errors = least * h / floats(best / self._mantissas) if least < math.inf else np.full(len(x), np.inf)
        return Weights(np.log(best) + self._powers * np.log(np.longdouble(2)), errors, age)


def _unsolved(logs: Floats) -> Weights:
    return Weights(long_doubles(logs), np.full(len(logs), np.inf))


def factored_law(rates: Any, factoring: Callable[[], None]) -> Weights:
    """The law by sparse factors. `rates` go from row to column, and `factoring` is called before each factorization."""
    balance = _Balance(rates)
    # At first the unknowns are the flows themselves, which cannot overflow.
    logs = -balance.log_exits
    for _ in range(_MOST_FACTORIZATIONS):
        factoring()
        scaled = _Scaled(balance, logs)
        factors = Factors(scaled.steps)
        with np.errstate(all="ignore"):
            # The first solution shows which state has the largest flow, and the second starts from there.
            x = factors.visits(int(scaled.log_flows.argmax()))
            anchor = int(np.nan_to_num(scaled.log_flows + np.log(x), nan=-np.inf).argmax())
            x = factors.visits(anchor)
            if x.min() > _SMALLEST_UNKNOWN and x.max() < 1 / _SMALLEST_UNKNOWN:
                scaled.anchor_at(anchor)
                return scaled.law(AnchoredFactors(factors, anchor, x), x, 0.0)

            # The weights have left the range of doubles. Their logarithms give the scale for another try.
            del scaled
            log_visits = np.nan_to_num(factors.into_log_visits(anchor), nan=-np.inf, neginf=-np.inf)
            logs = balance.filled(logs + log_visits)
        del factors
    return _unsolved(logs)


def _first_guess(rates: Any, balance: _Balance) -> Floats:
    """Rough logarithms of the weights.

    Each state's flow to earlier states is taken to equal its flow from them, as it does in a reversible chain.
    """
    from scipy import sparse

    earlier = sparse.tril(rates).sum(axis=1)
    log_divisors = np.log(np.where(earlier > 0, earlier, floats(balance.exits)))
    nothing = np.full(len(earlier), -np.inf)
    logs = nothing.copy()
    logs[0] = 0
    Rows(balance.inflow).sweep_logs(logs, nothing, log_divisors, backward=False)
    logs = balance.filled(logs)
    for backward in (False, True):
        Rows(balance.inflow).sweep_logs(logs, nothing, balance.log_exits, backward)
    return logs


def iterated_law(rates: Any, aim: float, cycled: Callable[[float], None]) -> Weights:
    """The law by iteration, to the relative error `aim` if it can. `cycled` is told of the work, in cycles."""
    balance = _Balance(rates)
    logs = _first_guess(rates, balance)
    is_settled = False
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ROUGH_CYCLES):
            cycled(ROUGH_CYCLE)
            scaled = _Scaled(balance, logs)
            # Rough cycles find the scale. Only then is x near enough to 1 for linear corrections.
            if not is_settled:
                corrections = rough_logs(scaled.steps, scaled.log_flows)
                logs = logs + corrections
                is_settled = float(np.ptp(corrections)) < _SETTLED
                continue

            anchor = int(scaled.log_flows.argmax())
            scaled.anchor_at(anchor)
            solver = Multilevel(scaled.steps, scaled.log_flows, lambda: cycled(1))
            residual = scaled.steps.sum(axis=1) - 1
            residual[anchor] = 0
            x = 1 + solver.solve(residual, _FIRST_REDUCTION)
            if x.min() > 1 / _TRUSTED_FACTOR and x.max() < _TRUSTED_FACTOR:
                return scaled.law(solver, x, aim)

            # The scale was wrong after all. It takes what was found, and goes back to rough cycles.
            logs = logs + np.log(np.clip(np.nan_to_num(x, nan=1), 1 / _TRUSTED_FACTOR, None))
            is_settled = False
    return _unsolved(logs)
