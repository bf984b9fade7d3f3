"""What the classes of one resource ask of it, whatever its capacity."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from invert._generating.offered import offered
from invert._model.system import Stream

RUNAWAY_ROOM = 4096
"""Traffic that has not settled with so many times the room that it first seems to need grows with that room."""


class Usage(NamedTuple):
    """All in whole units of the resource.

    guaranteed: what the guarantees take.
    divisor: that of the demands, guarantees and reservations. Between its multiples nothing changes.
    mean: what the finite loads would hold with unlimited room.
    spread: about the standard deviation of that, and never less than any demand, guarantee or reservation.
    runaway: whether some traffic grows without end as it gets room.
    """

    guaranteed: int
    divisor: int
    mean: float
    spread: float
    runaway: bool

    @staticmethod
    def of(users: Sequence[Stream], i: int) -> Usage:
        """For the i-th resource, which all of the `users` hold."""
        amounts = []
        for stream in users:
            amounts += [stream.demand[i], stream.held(0, i), stream.trunk_reservation.get(i, 0)]
        customers = [
            offered(stream) if stream.limit is None else min(offered(stream), stream.limit) for stream in users
        ]
        finite = [(n, stream.demand[i]) for n, stream in zip(customers, users, strict=True) if n < math.inf]
        return Usage(
            guaranteed=sum(stream.held(0, i) for stream in users),
            divisor=math.gcd(*amounts) or 1,
            mean=sum(n * demand for n, demand in finite),
            spread=math.sqrt(sum(n * demand**2 for n, demand in finite) + max(amounts, default=1) ** 2),
            runaway=math.inf in customers,
        )
