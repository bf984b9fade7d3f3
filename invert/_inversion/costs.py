"""The tail of a grid in several variables, and estimated seconds from operation counts."""

from __future__ import annotations

import math

from invert._arrays import DOUBLE, Arithmetic, nats

RARE = 9.0
"""−log of a chance to be full below which the first grid will not resolve it."""


def tail_exponent(axes: int, rtol: float, xp: Arithmetic = DOUBLE) -> float:
    """−log of the mass that may be ignored. In doubles it follows rtol, since it costs nodes on every axis."""
    return min(nats(xp) + 2, 9 + math.log(max(axes, 3) / rtol) if xp is DOUBLE else math.inf)


def laying_out(axes: int, live: int, factors: int, columns: int) -> float:
    """Seconds to find the nodes of the `live` axes."""
    return axes * (5e-5 + 2e-8 * factors + 1e-8 * columns) + 1e-3 * live + 1e-9 * live**3


def summing(stacks: float, products: float, entries: float, xp: Arithmetic = DOUBLE) -> float:
    """Seconds for one slice of both grids: the calls for each stack, the multiply-adds and the entries written."""
    product, entry = (1.6e-10, 5e-9) if xp is DOUBLE else (6e-9, 2e-8) if xp.native else (6e-6, 5e-6)
    return 2 * (1.2e-4 * stacks + product * products + entry * entries)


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
    return 3e-8 * classes + 6e-9 * uses


# The prices of the circle's kernel, when compiled, were fitted to the models of benchmarks/one_resource.py.
NODE = 8e-8
"""Seconds for one closed form at one node."""

ENTRY = 2.5e-9
"""Seconds for one entry of a table at one node, or in one stage of a Fourier transform."""

START_OF_DIGITS = 0.03
"""Seconds that even the shortest sum in mpmath takes."""


def slowness_of_digits(digits: int) -> float:
    """How much longer the kernel takes in mpmath."""
    return 3000.0 + 10 * digits


def scenario(factors: int, entries: int) -> float:
    """Seconds for a typical scenario of a sweep."""
    return 50 * NODE * factors + 400 * ENTRY * entries
