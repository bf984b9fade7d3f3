"""The tail of a grid in several variables, and estimated seconds from operation counts."""

from __future__ import annotations

import math
from typing import NamedTuple

from invert._numbers.precisions import DOUBLES, Precision

RARE = 9.0
"""−log of a chance to be full below which the first grid will not resolve it."""

# In doubles, all the axes together ignore e^−9 of the tolerance. No precision has a use for less than EPS/e².
_BELOW_TOLERANCE = 9.0
_BELOW_EPS = 2.0
_FEWEST_SHARES = 3  # Each axis gets an equal share of that, and none over a third.


def tail_exponent(axes: int, rtol: float, precision: Precision = DOUBLES) -> float:
    """−log of the mass that may be ignored. In doubles it follows rtol, since it costs nodes on every axis."""
    finest = _BELOW_EPS - math.log(precision.eps)
    if precision is not DOUBLES:
        return finest
    return min(finest, _BELOW_TOLERANCE + math.log(max(axes, _FEWEST_SHARES) / rtol))


# The prices of the torus were fitted to the networks of benchmarks/networks.py, on one core.
class TensorPrices(NamedTuple):
    """Seconds for one multiply-add of a contraction and for one entry written, and the bytes of an entry."""

    product: float
    entry: float
    size: int


def tensor_prices(precision: Precision) -> TensorPrices:
    if precision is DOUBLES:
        return TensorPrices(product=1.6e-10, entry=5e-9, size=16)
    if precision.is_mpmath:
        return TensorPrices(product=6e-6, entry=5e-6, size=400)
    return TensorPrices(product=6e-9, entry=2e-8, size=32)


def laying_out(axes: int, live: int, factors: int, terms: int) -> float:
    """Seconds to find the window of every axis, and the nodes of the `live` ones."""
    windows = axes * (5e-5 + 2e-8 * factors + 1e-8 * terms)
    ladders_of_angles = 1e-3 * live
    lattice_of_peaks = 1e-9 * live**3
    return windows + ladders_of_angles + lattice_of_peaks


def summing(arrays: float, products: float, entries: float, precision: Precision = DOUBLES) -> float:
    """Seconds for one slice of both grids: the calls for each array, the multiply-adds and the entries written."""
    prices = tensor_prices(precision)
    calls = 1.2e-4 * arrays
    return 2 * (calls + prices.product * products + prices.entry * entries)


# The prices of sampling were fitted to the backbones of benchmarks/backbones.py, on one core.
PRODUCT = 3e-9
"""Seconds for one complex product in an array, with the moving of its operands."""

EXPONENTIAL = 8.0
"""The price of a complex exponential, in such products."""


def drawing(axes: int) -> float:
    """Products to draw one point: special functions for each axis, and matrix products."""
    return 40.0 * axes + 0.1 * axes**2


def fitting(axes: int, classes: int) -> tuple[float, float]:
    """Seconds and bytes to fit a normal law for each axis."""
    one_fit = 3e-3 + 3e-9 * axes**3 + 1e-9 * classes * axes**2 + 5e-6 * classes
    seconds = 3e-4 * classes + (axes + 1) * one_fit
    # Each fit keeps three square matrices of doubles.
    memory = 8.0 * (3 * axes**3 + 8 * classes * axes) + 5e3 * classes
    return seconds, memory


def sweeping(classes: int, uses: int) -> float:
    """Seconds for Gibbs sampling to redraw every class once. `uses` is the total length of their routes."""
    return (3e-8 * classes + 6e-9 * uses) * DOUBLES.slowness
