"""Blocking probabilities from the occupancy weights, as sums of positive terms."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from recursions._numbers import Array, Numbers, in_range
from recursions._occupancy import by_recursion, convolved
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


def _free(capacities: Sequence[int], streams: Sequence[Stream]) -> list[int]:
    if not streams or any(len(s.demand) != len(capacities) or min(s.demand) < 0 or not any(s.demand) for s in streams):
        raise ValueError("give at least one stream, each with a demand for every resource and one above 0")
    counts = (n for s in streams for n in (*s.demand, *s._floors, s.limit or 0, s.sources or 0))
    if not all(float(n).is_integer() for n in (*capacities, *counts)):
        raise ValueError("capacities, demands, guarantees, limits and sources must be whole numbers")
    free = [int(units) - sum(s._floors[i] for s in streams) for i, units in enumerate(capacities)]
    if min(free) < 0:
        raise ValueError("a capacity is negative, or smaller than the guarantees on it")
    return free


def cost(capacities: Sequence[int], streams: Sequence[Stream]) -> tuple[float, float]:
    """Rough seconds and bytes for `solve`, from operation counts."""
    free = _free(capacities, streams)
    states = math.prod(min(units + 1.0, 1e30) for units in free[:64]) * (1 if len(free) <= 32 else math.inf)
    cut = [(s, s._most(free) + 1) for s in streams if not s._recursive]
    # Long doubles end near e^11356, and decimals take 30 times as long in arrays.
    each = 1.5e-7 if sum(s._most(free) for s in streams if not s._idle) > 3000 else 5e-9
    steps = sum(min(len(s.tails), free[0] + 1) + 2 for s in streams) * (states * 2 * each + 4e-7 * (free[0] + 1))
    convolutions = (1 + math.log2(len(cut) + 1)) * sum(n for _, n in cut) * (states * each / 2 + 5e-6)
    series = 0.0
    for stream, n in cut:
        table = len(stream.loads) if stream.loads is not None else stream.sources or 0
        length = n if stream.ratio else min(n, len(stream.tails))
        series += 2 * n * (2e-6 + length * each * (0 if stream._single else 4 + (table if table < n else 0)))
    return steps + convolutions + series, states * (16 if each < 1e-8 else 110) * (8 + math.log2(len(cut) + 1))


def solve(
    capacities: Sequence[int],
    streams: Sequence[Stream],
    *,
    members: Sequence[int] = (),
    digits: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Solution:
    """Every measure of every class under partial-batch admission, on one resource or several.

    Poisson batches and single Pascal arrivals go through one recursion. Every other class, and any with a
    limit or a guarantee, is convolved in. `members` lists the places in a batch whose blocking is wanted.
    """
    free = _free(capacities, streams)
    return in_range(lambda num: _solve(free, streams, members, progress, num), digits)


def _solve(
    free: list[int],
    streams: Sequence[Stream],
    members: Sequence[int],
    progress: Callable[[float], None] | None,
    num: Numbers,
) -> Solution:
    cut = [j for j, stream in enumerate(streams) if not stream._recursive]
    own = {j: weights(streams[j], streams[j]._most(free), False, num) for j in cut}
    found: dict[int, Measures] = {}

    def joined(occupancy: Array, classes: list[int]) -> Array:
        for j in classes:
            occupancy = convolved(occupancy, streams[j], own[j], num)
        return occupancy

    def leaving_one_out(occupancy: Array, classes: list[int]) -> Iterator[tuple[int, Array]]:
        if len(classes) == 1:
            yield classes[0], occupancy
        elif classes:
            halves = classes[: len(classes) // 2], classes[len(classes) // 2 :]
            for these, those in (halves, halves[::-1]):
                yield from leaving_one_out(joined(occupancy, those), these)

    whole = by_recursion(free, [stream for stream in streams if stream._recursive], num)
    for j, others in leaving_one_out(whole, cut):
        stream = streams[j]
        seen = weights(stream, len(own[j]) - 1, True, num)
        found[j] = _measures(stream, _room(others, stream, free, num), own[j], seen, members, num)
        if len(found) == len(cut):
            whole = joined(others, [j])
        if progress:
            progress(len(found) / len(cut))
    for j, stream in enumerate(streams):
        if stream._recursive:
            # The class is part of `whole` already. On arrival, Theorem 8.1 adds the factor 1/(1 − slope·x).
            room = _room(whole, stream, free, num)
            none = unit(len(room), num)
            seen = Kernel(none[:1], num(stream.slope)).applied_to(none) if stream.load else none
            found[j] = _measures(stream, room, none, seen, members, num)
    total = whole.sum()
    shares = whole.reshape(-1, whole.shape[-1]).sum(axis=0) / total
    with np.errstate(under="ignore"):
        occupancy = shares.astype(float).tolist()
    depth = sum(free) + sum(len(series) for series in own.values()) + 10
    error = 8 * num.eps * depth * (len(streams) + 4)
    return Solution([found[j] for j in range(len(streams))], num.log(total), occupancy, error, num.name)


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
