"""The direct solution of a chain's equations x = P·x + b."""

from __future__ import annotations

from typing import Any

import numpy as np

from invert._arrays import Floats, floats
from invert._chain.sweeps import Rows
from invert._chain.transient import factored

# The chain is stopped with this chance at each step. That is a thousand times the round-off, and so keeps every pivot
# positive, whichever state is eliminated last. A chain that takes so many steps to settle is out of reach anyway.
_STOPPING = 2.0**-42


class Factors:
    """The sparse factors of I − P, where P is `steps`, for a chain that is all but never stopped."""

    def __init__(self, steps: Any) -> None:
        from scipy import sparse

        self._count = steps.shape[0]
        self._factors = factored(((1 + _STOPPING) * sparse.eye_array(self._count, format="csr") - steps).T)

    def solve(self, right: Floats) -> Floats:
        # SuperLU takes a matrix by columns. So it has factored the transpose, which needed no copy.
        solution: Floats = self._factors.solve(right, "T")
        return solution

    def visits(self, start: int) -> Floats:
        """The solution for a start in one state. It is all but in proportion to the stationary one."""
        return self.solve(_STOPPING * np.eye(1, self._count, start)[0])

    def into_log_visits(self, start: int) -> Floats:
        """The logarithms of `visits`, which may lie beyond the range of doubles. Neither substitution subtracts.

        It takes the factors apart, and gives up their memory as it goes.
        """
        order = self._factors.perm_c.copy()
        triangles = [self._factors.L.T, self._factors.U.T]
        del self._factors
        logs = np.full(self._count, -np.inf)
        logs[order[start]] = np.log(_STOPPING)
        for backward in (False, True):
            triangle = triangles.pop()
            right = logs
            logs = np.full(self._count, -np.inf)
            log_pivots = np.log(triangle.diagonal())
            # The diagonal stays in the rows, where it meets an entry that is still 0.
            np.abs(triangle.data, out=triangle.data)
            Rows(triangle).sweep_logs(logs, right, log_pivots, backward)
        return floats(logs[order])


class AnchoredFactors:
    """Solves the equations of all states but the anchor, at which x is 0. `visits` are those from the anchor."""

    def __init__(self, factors: Factors, anchor: int, visits: Floats) -> None:
        self._factors = factors
        self._anchor = anchor
        self._visits = visits / visits[anchor]

    def solve(self, right: Floats, reduction: float) -> Floats:
        """The solution is direct, and so reduces the residual as far as it can, whatever `reduction` asks."""
        solution = self._factors.solve(right)
        solution -= solution[self._anchor] * self._visits
        return solution
