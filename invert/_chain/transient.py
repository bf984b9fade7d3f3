"""The equations of states that a chain is sure to leave."""

from __future__ import annotations

from typing import Any

import numpy as np

from invert._arrays import LONG_EPS, Floats, Integers, LongDoubles
from invert._errors import AccuracyError

_UNDIVIDED = 32  # So few states fill little in any order, and are not dissected further.

# GMRES need only gain some digits, as each solution is refined. It gives up after a thousand iterations.
_REDUCTION = 1e-7
_RESTART = 100
_MOST_RESTARTS = 10

_ROUNDINGS = 8  # of one equation in long doubles. A state on a lattice has few moves.

# The bound is solved for from a right side that is nowhere 0. An iteration finds small entries only roughly, so there
# the right side is nowhere below this share of its largest entry. The solution is doubled, to cover its own error.
_FLOOR = 1e-300
_FLOOR_OF_ITERATION = 1e-2
_MARGIN = 2


def factored(matrix: Any, order: str = "MMD_AT_PLUS_A") -> Any:
    """SuperLU's factors of a diagonally dominant matrix. The default `order` of elimination is by minimum degree."""
    from scipy.sparse import linalg

    try:
        # The matrix is diagonally dominant, so pivoting would only spoil its sparsity and its signs.
        return linalg.splu(matrix, permc_spec=order, relax=1, diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:
        raise AccuracyError("the chain's rates differ too widely for its equations to be solved") from None


class _Dissected:
    """Direct factors for states on a lattice, in the order of nested dissection, which keeps the fill small."""

    def __init__(self, matrix: Any, points: Integers) -> None:
        def dissect(states: Integers) -> list[Integers]:
            """The two sides of a cut across the longest axis come first, and the cut itself last."""
            if len(states) <= _UNDIVIDED:
                return [states]
            longest = np.ptp(points[states], axis=0).argmax()
            along = points[states, longest]
            middle = int(np.median(along))
            return [*dissect(states[along < middle]), *dissect(states[along > middle]), states[along == middle]]

        self._order = np.concatenate(dissect(np.arange(len(points))))
        self._factors = factored(matrix[self._order][:, self._order], "NATURAL")

    def solve(self, right: Floats, transposed: bool) -> Floats:
        x = np.empty(len(right))
        x[self._order] = self._factors.solve(right[self._order], "T" if transposed else "N")
        return x


class _Layered:
    """GMRES, preconditioned by a sweep up and down the layers, each of which is solved exactly."""

    def __init__(self, matrix: Any, layers: int) -> None:
        size = matrix.shape[0] // layers
        self._matrix = matrix.tocsr()
        self._places = [slice(k * size, (k + 1) * size) for k in range(layers)]
        self._rows = [self._matrix[place] for place in self._places]
        self._factors = [factored(matrix[place, place]) for place in self._places]

    def _sweep(self, right: Floats) -> Floats:
        x = np.zeros(len(right))
        upward = range(len(self._places))
        for k in (*upward, *reversed(upward[:-1])):
            place = self._places[k]
            x[place] += self._factors[k].solve(right[place] - self._rows[k] @ x)
        return x

    def solve(self, right: Floats, transposed: bool) -> Floats:
        from scipy.sparse import linalg

        assert not transposed
        swept = linalg.LinearOperator(self._matrix.shape, lambda y: self._matrix @ self._sweep(y), dtype=float)
        y, failed = linalg.gmres(swept, right, rtol=_REDUCTION, restart=_RESTART, maxiter=_MOST_RESTARTS)
        if failed:
            raise AccuracyError("the iteration on the chain's equations did not converge")
        return self._sweep(y)


class Transient:
    """The matrix D − R of the states of a chain that is sure to leave them. Its inverse has no negative entry.

    `rates` is R, from row to column, and `leaving` the rate out of the set from each state. `points` places
    the states on a lattice where every move is to a neighbour. With `layers`, they come in that many equal
    blocks that touch only their neighbours, and the whole is never factored.
    """

    def __init__(self, rates: Any, leaving: Floats, points: Integers, layers: int = 1) -> None:
        from scipy import sparse

        self._rates = sparse.csr_array(rates, dtype=np.longdouble)
        self._diagonal = self._rates.sum(axis=1) + leaving
        self.matrix = sparse.csc_array(sparse.diags_array(self._diagonal) - self._rates, dtype=float)
        self._least_share = _FLOOR_OF_ITERATION if layers > 1 else 0.0
        self._factors = _Layered(self.matrix, layers) if layers > 1 else _Dissected(self.matrix, points)

    def solve(self, right: Floats, *, steps: int, from_left: bool = False) -> tuple[LongDoubles, Floats]:
        """The solution after so many `steps` of refinement, and a bound on the error of each entry."""
        rates = self._rates.T if from_left else self._rates
        x = np.zeros(len(right), dtype=np.longdouble)
        with np.errstate(all="ignore"):
            for _ in range(steps):
                residual = right + rates @ x - self._diagonal * x
                x += self._factors.solve(residual.astype(float), from_left)

            # Any b ≥ 0 with (D − R)·b ≥ residual is a bound. Checking that needs no trust in the factors.
            outflow = self._diagonal * np.abs(x)
            residual = np.abs(right + rates @ x - self._diagonal * x) + _ROUNDINGS * LONG_EPS * outflow
            slack = residual.astype(float) + self._least_share * float(residual.max()) + _FLOOR
            bound = _MARGIN * np.abs(self._factors.solve(slack, from_left))
            is_sure = ((1 - _ROUNDINGS * LONG_EPS) * self._diagonal * bound - rates @ bound >= residual).all()
        if not is_sure:
            return x, np.full(len(x), np.inf)
        return x, bound
