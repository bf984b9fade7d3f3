"""The two best-known recursions for one resource, under their own names."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from recursions._solve import solve
from recursions._stream import Stream


def require_whole(*amounts: float) -> None:
    if not all(float(units).is_integer() for units in amounts):
        raise ValueError("the capacity and every demand must be whole numbers; count them in a smaller unit")


def kaufman_roberts(
    capacity: int, loads: Sequence[float], demands: Sequence[int], *, digits: int | None = None
) -> NDArray[np.float64]:
    """The blocking of Poisson classes with the given offered erlangs, in O(classes × capacity)."""
    return delbrouck(capacity, loads, demands, [1.0] * len(loads), digits=digits)


def delbrouck(
    capacity: int,
    loads: Sequence[float],
    demands: Sequence[int],
    peakedness: Sequence[float],
    *,
    digits: int | None = None,
) -> NDArray[np.float64]:
    """The call blocking of classes with a peakedness of 1 or more, in O(classes × capacity).

    Van Doorn and Panken showed it to be exact for the geometric batches of their (13)–(14).
    """
    if not all(z >= 1 for z in peakedness) or not all(load >= 0 for load in loads):
        raise ValueError("every peakedness must be 1 or more, and every load 0 or more")
    require_whole(capacity, *demands)
    streams = [
        Stream([int(demand)], Fraction(float(load)) / Fraction(float(z)), ratio=1 - 1 / Fraction(float(z)))
        for load, demand, z in zip(loads, demands, peakedness, strict=True)
    ]
    return np.exp([measures.log_blocking for measures in solve([capacity], streams, digits=digits).classes])
