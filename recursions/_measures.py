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
    """The measures of a class as natural logarithms, which do not underflow.

    `log_members` has the blocking of each place in a batch that was asked for, in that order.
    """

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
    nobody = unit(len(room), num)  # The class adds no customers to those that the occupancy has.
    # On arrival, Theorem 8.1 adds the factor 1/(1 − slope·x).
    seen = Kernel(num.array([1]), num(stream.slope)).applied_to(nobody) if stream.load else nobody
    return _measures(stream, room, nobody, seen, members, num)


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
    """The measures from the weights of the class's customers at any time (`own`) and on arrival (`seen`).

    A customer is refused if those in service and those ahead of it in its batch fill the room.
    """

    def weight(series: Array) -> Array:
        """The weight of the states in which a count with these weights equals the room."""
        return (room * series).sum()

    # The denominators: the class's customers are at most the room.
    always = weight(np.cumsum(own))
    arriving = weight(np.cumsum(seen))

    # A member of a batch gets in if those in service and those ahead of it are fewer than the room.
    with_those_ahead = tails(stream, num).applied_to(seen)
    admitted = (room[1:] * np.cumsum(with_those_ahead)[:-1]).sum()

    # Member k is refused if it or any member ahead of it is the first to find no room.
    places = [Kernel(num.array([1] * min(k, len(room))), 0) for k in members]
    waiting = ahead(stream, num)
    return Measures(
        log_blocking=num.log(weight(waiting.applied_to(seen)) / arriving),
        log_batch_blocking=num.log(weight(seen) / arriving),
        log_time_blocking=num.log(weight(waiting.applied_to(own)) / always),
        log_time_congestion=num.log(weight(own) / always),
        log_carried=num.log(_first_rate(stream, num) * admitted / always),
        log_members=[num.log(weight(place.applied_to(seen)) / arriving) for place in places],
    )


def _first_rate(stream: Stream, num: Numbers) -> Array:
    """λ(0), the rate of batches while none is in service. The weights on arrival are relative to it."""
    if stream.loads is not None:
        return num(stream.loads[0])
    sources = 1 if stream.sources is None else stream.sources
    return num(stream.load) * sources
