"""Sums of a smooth function over a long run of whole numbers, from a fixed number of its values."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from invert._arrays import Floats, floats

POINTS = 160
"""A rule has so many. It is exact to the degree 319, and a normal density on ±18σ needs about 150."""


@lru_cache(maxsize=256)
def summation_rule(length: int) -> tuple[Floats, Floats]:
    """The points and the weights for a sum over 0, 1, …, `length` − 1.

    It is Gauss's rule for that sum, from the recurrence of Gram's polynomials by the method of Golub and Welsch. Unlike
    an integral it stays exact for a function that changes quickly at one end.
    """
    if length <= POINTS:
        return np.arange(float(length)), np.ones(length)
    from scipy.linalg import eigh_tridiagonal

    k = np.arange(1.0, POINTS)
    couplings = k / 2 * np.sqrt((float(length) ** 2 - k**2) / (4 * k**2 - 1))
    points, vectors = eigh_tridiagonal(np.zeros(POINTS), couplings)
    return floats(points + (length - 1) / 2), floats(length * vectors[0] ** 2)
