"""The share of all offered customers that is lost, from the measures of the classes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from invert._model.system import Stream


class Measured(NamedTuple):
    """The blocking of a class, 1 less that to full precision, and its mean customers in service."""

    blocking: float
    passing: float
    carried: float


def _offered(stream: Stream, measured: Measured) -> float:
    """The customers that arrive in a unit of time."""
    if stream.law.state_dependent and measured.carried and measured.passing:
        # By Little's law, as the rate of arrivals depends on the customers that got in.
        return measured.carried / measured.passing / stream.holding_time
    return float(stream.law.at(0) * stream.tails.mean_size / stream.holding_time)


def overall_blocking(streams: Sequence[Stream], classes: Sequence[Measured]) -> float | None:
    """The mean of the blockings, weighted by the rates of arrival. None if nobody arrives."""
    rates = list(map(_offered, streams, classes))
    if not any(rates):
        return None
    lost = math.fsum(rate * measured.blocking for rate, measured in zip(rates, classes, strict=True))
    return lost / math.fsum(rates)


def overall_interval(
    streams: Sequence[Stream], lows: Sequence[Measured], highs: Sequence[Measured]
) -> tuple[float, float]:
    """The interval of `overall_blocking`. It is wider than need be, as all classes are at their ends at once."""

    def share_lost(end: Sequence[Measured], opposite: Sequence[Measured]) -> float:
        """The losses are at one end, and the customers that get in at the opposite one."""
        lost = 0.0
        admitted = 0.0
        for stream, own, other in zip(streams, end, opposite, strict=True):
            lost += own.blocking * _offered(stream, own)
            admitted += own.passing * _offered(stream, own._replace(carried=other.carried))
        return lost / (lost + admitted)

    return share_lost(lows, highs), share_lost(highs, lows)
