"""Solutions of y·(T + s) = start for many s, from one factorization of T + shift, by Arnoldi's method.

With M = (T + shift)⁻¹ the equation is y·(1 + (s − shift)·M) = start·M. So one Krylov space of M serves every s. In an
orthonormal basis of it M is a Hessenberg matrix H, and each s takes only a small system in 1 + (s − shift)·H.
"""

from __future__ import annotations

import numpy as np

from invert._arrays import EPS, Complexes, Floats, floats
from invert._chain import Transient

# The basis grows by so many vectors between two tests, since a test solves a system for every s. It stops at a
# residual near the round-off, or else at its greatest length, where the caller sees the residual that is left.
_BETWEEN_TESTS = 8
_RESIDUAL = 1e-14
_LONGEST_BASIS = 160

_ROUND_OFF = 64 * EPS  # an allowance for the errors of the basis itself, which the residual does not show
_BREAKDOWN = 1e-17  # A new vector that has shrunk by this is mere round-off: the space holds the exact solution.
_REFINEMENTS = 2  # The second step of a solve takes out the round-off of the sparse factors.


class Resolvent:
    """`chain` is T + `shift`. Its basis grows as it is needed, and is kept for later calls."""

    def __init__(self, chain: Transient, shift: float, start: Floats) -> None:
        self._chain = chain
        self._shift = shift
        first = self._times_inverse(start)
        self._norm = float(np.linalg.norm(first))
        self._vectors = (first / self._norm)[np.newaxis]
        self._hessenberg = np.zeros((_LONGEST_BASIS + 1, _LONGEST_BASIS))

    @property
    def basis(self) -> Floats:
        """The vectors of the basis, in rows. One more is held, which gives the direction of the residual."""
        return self._vectors[:-1]

    def _times_inverse(self, vector: Floats) -> Floats:
        solution, _ = self._chain.solve(vector, from_left=True, steps=_REFINEMENTS)
        return floats(solution)

    def _grow(self) -> None:
        """One step of Arnoldi's method."""
        count = len(self._vectors)
        vector = self._times_inverse(self._vectors[-1])
        norm_before = np.linalg.norm(vector)
        for _ in range(2):  # The second pass restores the orthogonality that the first loses.
            overlap = self._vectors @ vector
            vector -= overlap @ self._vectors
            self._hessenberg[:count, count - 1] += overlap
        norm = float(np.linalg.norm(vector))
        if norm > _BREAKDOWN * norm_before:
            self._hessenberg[count, count - 1] = norm
            self._vectors = np.vstack([self._vectors, vector / norm])
        else:
            self._vectors = np.vstack([self._vectors, 0 * vector])

    def solve(self, s: Complexes) -> tuple[Complexes, Floats]:
        """For each s, the weights of the `basis` in y; and the residual's 1-norm, which bounds a transform's error."""
        offsets = s - self._shift
        while True:
            count = len(self.basis)
            if count:
                weights, residuals = self._projected(offsets)
                if residuals.max() < _RESIDUAL or count == _LONGEST_BASIS:
                    return weights, residuals + _ROUND_OFF
            for _ in range(min(_BETWEEN_TESTS, _LONGEST_BASIS - count)):
                self._grow()

    def _projected(self, offsets: Complexes) -> tuple[Complexes, Floats]:
        """The weights and the residuals on the present basis."""
        count = len(self.basis)
        systems = np.eye(count) + offsets[:, None, None] * self._hessenberg[:count, :count]
        right_side = self._norm * np.eye(count, 1)
        weights = np.asarray(np.linalg.solve(systems, right_side), dtype=np.complex128)[..., 0]
        # Each residual is a multiple of the same vector: the next one of the basis, times T + shift.
        size = self._hessenberg[count, count - 1] * np.abs(self._vectors[count] @ self._chain.matrix).sum()
        return weights, np.abs(offsets * weights[:, -1]) * size
