"""The depth of a grid in several variables, and its estimated seconds from operation counts."""

from __future__ import annotations

import math

from invert._series.arithmetic import DOUBLE, Arithmetic, nats

RARE = 9.0
"""−log of a chance to be full below which the first grid will not resolve it."""


def depth_in_space(axes: int, rtol: float, xp: Arithmetic = DOUBLE) -> float:
    """−log of the mass that may be ignored. In doubles it follows rtol, since it costs nodes on every axis."""
    return min(nats(xp) + 2, 9 + math.log(max(axes, 3) / rtol) if xp is DOUBLE else math.inf)


def laying_out(axes: int, live: int, factors: int, columns: int) -> float:
    """Seconds to find the nodes of the `live` axes."""
    return axes * (5e-5 + 2e-8 * factors + 1e-8 * columns) + 1e-3 * live + 1e-9 * live**3


def summing(stacks: float, products: float, entries: float, xp: Arithmetic = DOUBLE) -> float:
    """Seconds for one slice of both grids: the calls for each stack, the multiply-adds and the entries written."""
    product, entry = (1.6e-10, 5e-9) if xp is DOUBLE else (6e-9, 2e-8) if xp.native else (6e-6, 5e-6)
    return 2 * (1.2e-4 * stacks + product * products + entry * entries)
