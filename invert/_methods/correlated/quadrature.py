"""Sums of a smooth function over a long run of whole numbers, from a fixed number of its values."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from invert._arrays import Floats, floats

POINTS = 160
"""A rule has so many. It is exact to the degree 319, and a normal density on ±18σ needs about 150."""

# The filter is exp(−depth·f^order). The depth takes it to round-off at 1, and the order keeps it flat up to 1/3.
_FILTER_ORDER = 24
_FILTER_DEPTH = 34.0


def low_pass(frequencies: Floats) -> Floats:
    """A filter that is 1 to nine digits up to the frequency 1/3, and falls smoothly to round-off at 1."""
    return floats(np.exp(-_FILTER_DEPTH * np.minimum(np.abs(frequencies), 2) ** _FILTER_ORDER))


@lru_cache(maxsize=1024)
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


def composite_rule(length: int, panels: int) -> tuple[Floats, Floats]:
    """The rule for a sum in so many equal panels. What is left over is summed term by term."""
    each, rest = divmod(length, panels)
    points, weights = summation_rule(each)
    starts = each * np.arange(float(panels))
    left_over = length - rest + np.arange(rest)
    return np.append(np.add.outer(starts, points), left_over), np.append(np.tile(weights, panels), np.ones(rest))
