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


def tail_exponent(axes: int, rtol: float, precision: Precision = DOUBLES) -> float:
    """−log of the mass that may be ignored. In doubles it follows rtol, since it costs nodes on every axis."""
    finest = _BELOW_EPS - math.log(precision.eps)
    return min(finest, _BELOW_TOLERANCE + math.log(max(axes, 3) / rtol)) if precision is DOUBLES else finest


# The prices of the torus were fitted to the networks of benchmarks/networks.py, on one core.
class TensorPrices(NamedTuple):
    """Seconds for one multiply-add of a contraction and for one entry written, and the bytes of an entry."""

    product: float
    entry: float
    size: int


def tensor_prices(precision: Precision) -> TensorPrices:
    if precision is DOUBLES:
        return TensorPrices(1.6e-10, 5e-9, 16)
    return TensorPrices(6e-6, 5e-6, 400) if precision.is_mpmath else TensorPrices(6e-9, 2e-8, 32)


def laying_out(axes: int, live: int, factors: int, terms: int) -> float:
    """Seconds to find the nodes of the `live` axes."""
    return axes * (5e-5 + 2e-8 * factors + 1e-8 * terms) + 1e-3 * live + 1e-9 * live**3


def summing(arrays: float, products: float, entries: float, precision: Precision = DOUBLES) -> float:
    """Seconds for one slice of both grids: the calls for each array, the multiply-adds and the entries written."""
    prices = tensor_prices(precision)
    return 2 * (1.2e-4 * arrays + prices.product * products + prices.entry * entries)


# The prices of sampling were fitted to the backbones of benchmarks/backbones.py, on one core.
PRODUCT = 3e-9
"""Seconds for one complex product in an array, with the moving of its operands."""

EXPONENTIAL = 8.0
"""Such products that a complex exponential is worth."""


def drawing(axes: int) -> float:
    """Products to draw one point: special functions for each axis, and matrix products."""
    return 40.0 * axes + 0.1 * axes**2


def fitting(axes: int, classes: int) -> tuple[float, float]:
    """Seconds and bytes to fit a normal law for each axis."""
    each = 3e-3 + 3e-9 * axes**3 + 1e-9 * classes * axes**2 + 5e-6 * classes
    return 3e-4 * classes + (axes + 1) * each, 8.0 * (3 * axes**3 + 8 * classes * axes) + 5e3 * classes


def sweeping(classes: int, uses: int) -> float:
    """Seconds for Gibbs sampling to redraw every class once, where they use so many links in all."""
    return (3e-8 * classes + 6e-9 * uses) * DOUBLES.slowness
