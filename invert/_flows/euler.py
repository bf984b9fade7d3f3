"""Inversion of a Laplace transform by Fourier series and Euler summation, after Abate and Whitt."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from invert._arrays import Array

_DAMPING = 27.0  # A: aliasing is below e^−A, and round-off grows by e^(A/2l)
_OVERSAMPLING = 2  # l
_TERMS, _AVERAGED = 24, 14


def distribution_function(transform: Callable[[Array], tuple[Array, Array]], t: float) -> tuple[float, float]:
    """P(X ≤ t) and an estimate of its absolute error, from E exp(−sX) and the errors of that."""
    k = np.arange(_OVERSAMPLING * (_TERMS + _AVERAGED + 1) + 1)
    s = (_DAMPING / 2 + 1j * math.pi * k) / (_OVERSAMPLING * t)
    values, errors = transform(s)
    weights = math.exp(_DAMPING / (2 * _OVERSAMPLING)) / (_OVERSAMPLING * t) * np.where(k, 1, 0.5) / s
    sums = np.cumsum((weights * values * np.exp(1j * math.pi * k / _OVERSAMPLING)).real)[::_OVERSAMPLING]
    binomial = np.array([math.comb(_AVERAGED, j) for j in range(_AVERAGED + 1)]) / 2**_AVERAGED
    earlier, later = np.convolve(sums, binomial, "valid")[-2:]
    error = 2 * math.exp(-_DAMPING) + 4 * abs(later - earlier) + np.abs(weights) @ errors
    return float(np.clip(later, 0, 1)), float(error)
