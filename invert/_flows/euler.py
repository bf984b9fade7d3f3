"""Inversion of a Laplace transform by Fourier series and Euler summation, after Abate and Whitt.

The distribution function has the transform F(s) = E exp(−sX)/s. The trapezoid rule on Bromwich's line gives

    P(X ≤ t) ≈ e^(A/2l)/(lt) · Σ_k Re(F(s_k)·e^(iπk/l)),  where s_k = (A/2 + iπk)/(lt),

and the term k = 0 counts half. Groups of l terms alternate in sign, so an average of partial sums converges fast.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from invert._arrays import Complexes, Floats

_DAMPING = 27.0  # A: aliasing is below e^−A, and round-off grows by e^(A/2l)
_OVERSAMPLING = 2  # l: the round-off then grows by a factor of 850, where l = 1 would give 730,000

# Euler's sum is the binomial average of the partial sums from _TERMS groups to _TERMS + _AVERAGED. Whether those are
# enough shows in how much it changes with one group more. That change is only an estimate, and so gets a margin.
_TERMS = 24
_AVERAGED = 14
_MARGIN = 4


class Probability(NamedTuple):
    """A probability, and an estimate of its absolute error."""

    value: float
    error: float


def distribution_function(transform: Callable[[Complexes], tuple[Complexes, Floats]], t: float) -> Probability:
    """P(X ≤ t), from a function that gives E exp(−sX) and the errors of that."""
    k = np.arange(_OVERSAMPLING * (_TERMS + _AVERAGED + 1) + 1)
    s = np.asarray((_DAMPING / 2 + 1j * math.pi * k) / (_OVERSAMPLING * t), dtype=np.complex128)
    values, errors = transform(s)

    scale = math.exp(_DAMPING / (2 * _OVERSAMPLING)) / (_OVERSAMPLING * t)
    weights = scale * np.where(k == 0, 0.5, 1) / s
    terms = (weights * values * np.exp(1j * math.pi * k / _OVERSAMPLING)).real
    partial_sums = np.cumsum(terms)[::_OVERSAMPLING]
    binomial = np.array([math.comb(_AVERAGED, j) for j in range(_AVERAGED + 1)]) / 2**_AVERAGED
    earlier, later = np.convolve(partial_sums, binomial, "valid")[-2:]

    aliasing = 2 * math.exp(-_DAMPING)
    truncation = _MARGIN * abs(later - earlier)
    error = aliasing + truncation + np.abs(weights) @ errors
    return Probability(float(np.clip(later, 0, 1)), float(error))
