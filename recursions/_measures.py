"""Blocking probabilities from the occupancy weights, as sums of positive terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from recursions._numbers import Array, Numbers
from recursions._series import Kernel, ahead, tails, unit, weights
from recursions._stream import Stream


class Measures(NamedTuple):
    """Natural logarithms, which do not underflow. `log_members[k − 1]` is for the k-th of a batch."""

    log_blocking: float
    log_batch_blocking: float
    log_time_blocking: float
    log_time_congestion: float
    log_carried: float
    log_members: list[float]


@dataclass(frozen=True)
class Solution:
    """The measures of each class, and a bound on the relative round-off of the numbers behind them.

    `occupancy` is the distribution of the units of the last resource that are held beyond the guarantees.
    """

    classes: list[Measures]
    log_normalization: float
    occupancy: list[float]
    error: float
    precision: str


def round_off(steps: int, classes: int, eps: float) -> float:
    """A bound on the relative error of a measure, after so many steps of a recursion over so many classes.

    Nothing is subtracted, so relative errors only add up. A step rounds a few times for each class, and the constants
    leave room for that, for the making of the measures, and for both terms of a ratio.
    """
    return 8 * eps * (steps + 10) * (classes + 4)


def of_convolved(
    stream: Stream, own: Array, others: Array, free: list[int], members: Sequence[int], num: Numbers
) -> Measures:
    """The measures of a class with the weights `own`, from the occupancy of all `others`."""
    seen = weights(stream, len(own) - 1, True, num)
    return _measures(stream, _room(others, stream, free, num), own, seen, members, num)


def of_recursive(stream: Stream, whole: Array, free: list[int], members: Sequence[int], num: Numbers) -> Measures:
    """The measures of a class that is part of the occupancy `whole` already."""
    room = _room(whole, stream, free, num)
    none = unit(len(room), num)
    # On arrival, Theorem 8.1 adds the factor 1/(1 − slope·x).
    seen = Kernel(none[:1], num(stream.slope)).applied_to(none) if stream.load else none
    return _measures(stream, room, none, seen, members, num)


def _room(occupancy: Array, stream: Stream, free: list[int], num: Numbers) -> Array:
    """The weight of the states that leave room for exactly 0, 1, 2, … customers of a class."""
    most = stream._most(free)
    fit = np.full(occupancy.shape, most)
    levels: Array = np.indices(fit.shape, sparse=True)
    for used, units, floor, a in zip(levels, free, stream._floors, stream.demand, strict=True):
        if a:
            fit = np.minimum(fit, (units + floor - used) // a)
    room = num.zeros(most + 1)
    np.add.at(room, fit.ravel(), occupancy.ravel())
    return room


def _measures(stream: Stream, room: Array, own: Array, seen: Array, members: Sequence[int], num: Numbers) -> Measures:
    """A customer is refused if those in service and those ahead of it in its batch fill the room."""

    def weight(series: Array) -> Array:
        return (room * series).sum()

    always, arriving = weight(np.cumsum(own)), weight(np.cumsum(seen))
    waiting = ahead(stream, num)
    admitted = (room[1:] * np.cumsum(tails(stream, num).applied_to(seen))[:-1]).sum()
    rate = (
        num(stream.loads[0])
        if stream.loads is not None
        else num(stream.load) * (1 if stream.sources is None else stream.sources)
    )
    places = [Kernel(num.array([1] * min(k, len(room))), 0) for k in members]
    return Measures(
        num.log(weight(waiting.applied_to(seen)) / arriving),
        num.log(weight(seen) / arriving),
        num.log(weight(waiting.applied_to(own)) / always),
        num.log(weight(own) / always),
        num.log(rate * admitted / always),
        [num.log(weight(place.applied_to(seen)) / arriving) for place in places],
    )
