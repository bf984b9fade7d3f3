"""Roberts's approximation for trunk reservation on one resource."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from recursions._classic import require_whole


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
        (math.log(load * demand), int(demand), capacity - reservation)
        for load, demand, reservation in zip(loads, demands, reservations, strict=True)
        if load
    ]
    weights = [0.0]  # their logs, by busy units
    for n in range(1, int(capacity) + 1):
        terms = [log_units + weights[n - demand] for log_units, demand, most in classes if demand <= n <= most]
        top = max(terms, default=-math.inf)
        weights.append(top + math.log(sum(math.exp(term - top) for term in terms) / n) if top > -math.inf else top)
    at_least = np.logaddexp.accumulate(weights[::-1])[::-1]
    first = [max(int(capacity - r - demand) + 1, 0) for demand, r in zip(demands, reservations, strict=True)]
    logs: NDArray[np.float64] = at_least[first] - at_least[0]
    return logs if log else np.exp(logs)
