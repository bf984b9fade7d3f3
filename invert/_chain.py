"""Sparse linear algebra for Markov chains, with an error bound for every entry of the answer."""

from __future__ import annotations

from typing import Any

import numpy as np

from invert._errors import AccuracyError
from invert._series.arithmetic import EXTENDED, Array

_FLOOR = 1e-300


class Transient:
    """The matrix D − R of the states of a chain that is sure to leave them. Its inverse has no negative entry.

    `rates` is R, from row to column, and `leaving` the rate out of the set from each state.
    """

    def __init__(self, rates: Any, leaving: Array) -> None:
        from scipy import sparse
        from scipy.sparse import linalg

        self._rates = sparse.csr_array(rates, dtype=np.longdouble)
        self._diagonal = self._rates.sum(axis=1) + leaving
        self.matrix = sparse.csc_array(sparse.diags_array(self._diagonal) - self._rates, dtype=float)
        try:
            # The matrix is diagonally dominant, so pivoting would only spoil its sparsity and its signs.
            self.factors = linalg.splu(
                self.matrix,
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.0,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            raise AccuracyError(
                "the chain's rates differ too widely for its equations to be solved"
            ) from None

    def solve(self, right: Array, *, from_left: bool = False, steps: int = 4) -> tuple[Array, Array]:
        """The solution after some steps of refinement, and a bound on the error of each entry."""
        rates, trans = (self._rates.T, "T") if from_left else (self._rates, "N")
        x = np.zeros(len(right), dtype=np.longdouble)
        with np.errstate(all="ignore"):
            for _ in range(steps):
                x += self.factors.solve((right + rates @ x - self._diagonal * x).astype(float), trans)
            outflow = self._diagonal * np.abs(x)
            residual = np.abs(right + rates @ x - self._diagonal * x) + 8 * EXTENDED.eps * outflow
            bound = 2 * np.abs(self.factors.solve(residual.astype(float) + _FLOOR, trans))
        return x, bound


def stationary(rates: Any) -> tuple[Array, Array]:
    """The stationary law of an irreducible chain, not normalized, and a bound on the error of each entry."""
    from scipy import sparse

    rates = sparse.csr_array(rates, dtype=np.longdouble)
    count = rates.shape[0]
    if count == 1:
        return np.ones(1), np.zeros(1)
    # The law is counted from one state, and the equations are well conditioned only if that is a likely one.
    # A chain that is killed at a tiny rate spends its time in the right proportions, and so finds one.
    exits = rates.sum(axis=1)
    visits, _ = Transient(rates, 1e-10 * exits).solve(np.eye(1, count)[0], from_left=True)
    anchor = int(np.argmax(visits * exits))
    others = np.delete(np.arange(count), anchor)
    rows = rates[others]
    inner = Transient(rows[:, others], rows[:, [anchor]].toarray()[:, 0])
    law, bound = inner.solve(rates[[anchor]].toarray()[0, others], from_left=True)
    return np.insert(law, anchor, 1), np.insert(bound, anchor, 0)
