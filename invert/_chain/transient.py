"""The equations of states that a chain is sure to leave."""

from __future__ import annotations

from typing import Any

import numpy as np

from invert._arrays import LONG_EPS, Array
from invert._errors import AccuracyError

_FLOOR = 1e-300


def factored(matrix: Any, order: str = "MMD_AT_PLUS_A") -> Any:
    from scipy.sparse import linalg

    try:
        # The matrix is diagonally dominant, so pivoting would only spoil its sparsity and its signs.
        return linalg.splu(matrix, permc_spec=order, relax=1, diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:
        raise AccuracyError("the chain's rates differ too widely for its equations to be solved") from None


class _Dissected:
    """Direct factors for states on a lattice, in the order of nested dissection, which keeps the fill small."""

    def __init__(self, matrix: Any, points: Array) -> None:
        def dissect(states: Array) -> list[Array]:
            if len(states) <= 32:
                return [states]
            along = points[states, np.ptp(points[states], axis=0).argmax()]
            middle = int(np.median(along))
            return [*dissect(states[along < middle]), *dissect(states[along > middle]), states[along == middle]]

        self._order = np.concatenate(dissect(np.arange(len(points))))
        self._factors = factored(matrix[self._order][:, self._order], "NATURAL")

    def solve(self, right: Array, trans: str) -> Array:
        x = np.empty(len(right))
        x[self._order] = self._factors.solve(right[self._order], trans)
        return x


class _Layered:
    """GMRES, preconditioned by a sweep up and down the layers, each of which is solved exactly."""

    def __init__(self, matrix: Any, layers: int) -> None:
        size = matrix.shape[0] // layers
        self._matrix = matrix.tocsr()
        self._places = [slice(k * size, (k + 1) * size) for k in range(layers)]
        self._rows = [self._matrix[place] for place in self._places]
        self._factors = [factored(matrix[place, place]) for place in self._places]

    def _sweep(self, right: Array) -> Array:
        x, count = np.zeros(len(right)), len(self._places)
        for k in (*range(count), *range(count - 2, -1, -1)):
            x[self._places[k]] += self._factors[k].solve(right[self._places[k]] - self._rows[k] @ x)
        return x

    def solve(self, right: Array, trans: str) -> Array:
        from scipy.sparse import linalg

        assert trans == "N"
        swept = linalg.LinearOperator(self._matrix.shape, lambda y: self._matrix @ self._sweep(y), dtype=float)
        y, failed = linalg.gmres(swept, right, rtol=1e-7, restart=100, maxiter=10)
        if failed:
            raise AccuracyError("the iteration on the chain's equations did not converge")
        return self._sweep(y)


class Transient:
    """The matrix D − R of the states of a chain that is sure to leave them. Its inverse has no negative entry.

    `rates` is R, from row to column, and `leaving` the rate out of the set from each state. `points` places
    the states on a lattice where every move is to a neighbour. With `layers`, they come in that many equal
    blocks that touch only their neighbours, and the whole is never factored.
    """

    def __init__(self, rates: Any, leaving: Array, points: Array, layers: int = 1) -> None:
        from scipy import sparse

        self._rates = sparse.csr_array(rates, dtype=np.longdouble)
        self._diagonal = self._rates.sum(axis=1) + leaving
        self.matrix = sparse.csc_array(sparse.diags_array(self._diagonal) - self._rates, dtype=float)
        self._evening = 1e-2 if layers > 1 else 0.0  # an iteration solves for small entries only roughly
        self._factors = _Layered(self.matrix, layers) if layers > 1 else _Dissected(self.matrix, points)

    def solve(self, right: Array, *, from_left: bool = False, steps: int = 4) -> tuple[Array, Array]:
        """The solution after some steps of refinement, and a bound on the error of each entry."""
        rates, trans = (self._rates.T, "T") if from_left else (self._rates, "N")
        x = np.zeros(len(right), dtype=np.longdouble)
        with np.errstate(all="ignore"):
            for _ in range(steps):
                x += self._factors.solve((right + rates @ x - self._diagonal * x).astype(float), trans)
            outflow = self._diagonal * np.abs(x)
            residual = np.abs(right + rates @ x - self._diagonal * x) + 8 * LONG_EPS * outflow
            # Any b ≥ 0 with (D − R)·b ≥ residual is a bound. Checking that needs no trust in the factors.
            slack = residual.astype(float) + self._evening * float(residual.max()) + _FLOOR
            bound = 2 * np.abs(self._factors.solve(slack, trans))
            sure = ((1 - 8 * LONG_EPS) * self._diagonal * bound - rates @ bound >= residual).all()
        return x, bound if sure else np.full(len(x), np.inf)
