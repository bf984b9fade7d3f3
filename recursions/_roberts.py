"""Roberts's approximation for trunk reservation on one resource."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursions._classic import require_whole


class _Class(NamedTuple):
    log_units: float  # the log of its load times its demand
    demand: int
    highest: int  # the most busy units that admitting it may leave


def _log_mean(logs: list[float], divisor: int) -> float:
    """log(Σ exp(logs)/divisor), without overflow."""
    top = max(logs, default=-math.inf)
    if top == -math.inf:
        return top
    return top + math.log(sum(math.exp(log - top) for log in logs) / divisor)


def roberts(
    capacity: int, loads: Sequence[float], demands: Sequence[int], reservations: Sequence[int], *, log: bool = False
) -> NDArray[np.float64]:
    """The APPROXIMATE blocking of Poisson classes, each admitted only if its reservation stays free; or its log.

    It is the Kaufman–Roberts recursion, with each class left out of the levels that it cannot bring about. That is
    exact without reservations, and where all demands and holding times are equal.

    >>> roberts(5, loads=[2, 1], demands=[1, 2], reservations=[1, 0]).round(6)
    array([0.325301, 0.325301])
    """
    require_whole(capacity, *demands, *reservations)
    if not all(0 <= load < math.inf for load in loads) or min(capacity, *reservations) < 0 or min(demands) < 1:
        raise ValueError("every demand must be 1 or more, and every other number 0 or more")
    classes = [
        _Class(math.log(load * demand), int(demand), capacity - reservation)
        for load, demand, reservation in zip(loads, demands, reservations, strict=True)
        if load
    ]

    # n·q(n) = Σ load·demand·q(n − demand), over the classes that may bring about n busy units.
    log_weights = [0.0]
    for n in range(1, int(capacity) + 1):
        terms = [
            log_units + log_weights[n - demand] for log_units, demand, highest in classes if demand <= n <= highest
        ]
        log_weights.append(_log_mean(terms, n))

    # A class is refused at every level from which its demand would reach into its reservation.
    at_least = np.logaddexp.accumulate(log_weights[::-1])[::-1]
    first_refused = [max(int(capacity - r - demand) + 1, 0) for demand, r in zip(demands, reservations, strict=True)]
    logs: NDArray[np.float64] = at_least[first_refused] - at_least[0]
    return logs if log else np.exp(logs)
