"""The iterative solution of a large chain's equations x = P·x + b.

Sweeps of Gauss and Seidel remove the errors that differ from state to state. What they leave is nearly constant over
states that are closely linked, and is removed on a smaller chain that has one state for each such group. The smallest
chain is factored. So the rates may differ widely: states that are linked by fast moves are grouped first.

P is `steps`, scaled so that the stationary x is about 1 in every state. `log_flows` are the logarithms of the flows
through the states, by which their equations are averaged.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from invert._arrays import EPS, Floats, Integers, floats
from invert._chain.factors import Factors
from invert._chain.sweeps import Rows

_COARSEST = 1500  # states, which are factored in a few hundredths of a second however they are linked
_STRONG = 0.25  # the share of a state's strongest link from which a link counts as close
_SHRINKAGE = 5  # of the states from level to level. A level is visited twice, so this keeps the lower ones cheap.
_WIDEST_FACTOR = 1e100  # by which one step may correct a weight, so that a product of three is still a double
_MOST_ITERATIONS = 100  # in one solve, of two cycles each


class _Level(NamedTuple):
    """A smaller chain; and for each state of the larger, its group and its weight in the equation of that group."""

    steps: Any
    log_flows: Floats
    groups: Integers
    weights: Floats


def _paired(level: _Level, pairs: Integers) -> _Level:
    """The next smaller chain, in which state k of a level has become the state `pairs[k]`."""
    from scipy import sparse

    # The equations of a group are averaged by their flows, which are taken relative to the largest in it.
    count = int(pairs.max()) + 1
    tops = np.full(count, -np.inf)
    np.maximum.at(tops, pairs, level.log_flows)
    weights = np.exp(level.log_flows - tops[pairs])
    totals = np.bincount(pairs, weights)
    weights /= totals[pairs]

    fine = level.steps
    averaging = sparse.csr_array((weights, (pairs, np.arange(len(pairs)))))
    merged_columns = sparse.csr_array((fine.data, pairs[fine.indices], fine.indptr), (len(pairs), count))
    steps = averaging @ merged_columns

    # A step within a group is no step of the smaller chain.
    rows = np.repeat(np.arange(count), np.diff(steps.indptr))
    leaving = np.maximum(1 - steps.diagonal(), EPS)
    steps.data = np.where(rows == steps.indices, 0, steps.data / leaving[rows])
    steps.eliminate_zeros()
    weights /= leaving[pairs]
    log_flows = tops + np.log(totals * leaving)
    return _Level(steps, log_flows, pairs[level.groups], level.weights * weights[level.groups])


def _coarser(steps: Any, log_flows: Floats) -> _Level:
    """The next level. The states are paired again and again, until it is small enough."""
    count = len(log_flows)
    level = _Level(steps, log_flows, np.arange(count), np.ones(count))
    while len(level.log_flows) > max(count / _SHRINKAGE, _COARSEST):
        pairs = Rows(level.steps).pairs(_STRONG)
        if pairs.max() + 1 == len(pairs):  # All links have underflowed, and what is left is solved at once.
            break
        level = _paired(level, pairs)
    return level


def _is_coarsest(steps: Any) -> bool:
    return bool(steps.shape[0] <= _COARSEST or not steps.data.any())


def _bounded(factors: Floats) -> Floats:
    return np.clip(np.nan_to_num(factors, nan=_WIDEST_FACTOR), 1 / _WIDEST_FACTOR, _WIDEST_FACTOR)


def _centred(logs: Floats) -> Floats:
    """The factors with these logarithms, up to a common one."""
    return _bounded(np.exp(logs - (logs.max() + logs.min()) / 2))


def _rescaled(steps: Any, factors: Floats) -> Any:
    """The matrix P for the unknowns x/`factors`."""
    entries = steps.data * factors[steps.indices] / np.repeat(factors, np.diff(steps.indptr))
    return type(steps)((entries, steps.indices, steps.indptr), steps.shape)


def rough_logs(steps: Any, log_flows: Floats) -> Floats:
    """One cycle toward the logarithms of the stationary x, from x = 1.

    Each group is corrected by a factor. So x stays positive, and may be wrong by orders of magnitude at first.
    """
    count = len(log_flows)
    if _is_coarsest(steps):
        # The first solution shows which state has the largest flow, and the second starts from there.
        factors = Factors(steps)
        logs = np.log(_bounded(factors.visits(int(log_flows.argmax()))))
        return np.log(_bounded(factors.visits(int((log_flows + logs).argmax()))))

    # Sweeps come before and after two corrections from the smaller chain, which makes a W-cycle.
    rows = Rows(steps)
    nothing = np.zeros(count)
    x = np.ones(count)
    for backward in (False, True):
        rows.sweep(x, nothing, backward)
    x = _bounded(x)
    level = _coarser(_rescaled(steps, x), log_flows + np.log(x))

    corrections = _centred(rough_logs(level.steps, level.log_flows))
    if not _is_coarsest(level.steps):
        corrected = _rescaled(level.steps, corrections)
        corrections = _centred(np.log(corrections) + rough_logs(corrected, level.log_flows + np.log(corrections)))
    x *= corrections[level.groups]
    for backward in (False, True):
        rows.sweep(x, nothing, backward)
    return np.log(_bounded(x))


class _Cycle:
    """An approximate solution that is linear in b: a sweep, two such cycles on the groups, and a sweep back."""

    def __init__(self, steps: Any, log_flows: Floats) -> None:
        self._steps = steps
        self._rows = Rows(steps)
        level = _coarser(steps, log_flows)
        self._level = level
        self._coarse = Factors(level.steps) if _is_coarsest(level.steps) else _Cycle(level.steps, level.log_flows)

    def solve(self, right: Floats) -> Floats:
        level = self._level
        x = np.zeros(len(right))
        self._rows.sweep(x, right, backward=False)
        residual = floats(np.bincount(level.groups, level.weights * (right - x + self._steps @ x)))
        correction = self._coarse.solve(residual)
        if isinstance(self._coarse, _Cycle):
            correction += self._coarse.solve(residual - correction + level.steps @ correction)
        x += correction[level.groups]
        self._rows.sweep(x, right, backward=True)
        return x


class Multilevel:
    """BiCGSTAB with that cycle, for a chain whose anchor has no steps. `cycled` is called before each cycle."""

    def __init__(self, steps: Any, log_flows: Floats, cycled: Callable[[], None]) -> None:
        self._steps = steps
        self._cycle = _Cycle(steps, log_flows)
        self._cycled = cycled

    def _applied(self, vector: Floats) -> Floats:
        """(I − P) times the cycle's solution: the matrix, preconditioned from the right."""
        self._cycled()
        x = self._cycle.solve(vector)
        x -= self._steps @ x
        return x

    def solve(self, right: Floats, reduction: float) -> Floats:
        """Iterate until the residual is `reduction` times the right side. The caller checks how far it came."""
        from scipy.sparse import linalg

        scale = np.abs(right).max()
        if scale == 0:
            scale = 1.0
        operator = linalg.LinearOperator(self._steps.shape, self._applied, dtype=float)
        vector, _ = linalg.bicgstab(operator, right / scale, rtol=reduction, maxiter=_MOST_ITERATIONS)
        return self._cycle.solve(scale * vector)
