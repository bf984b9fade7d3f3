"""Any model, on the grid of all combinations of busy units. The cost is the product of the capacities."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from recursions._measures import Measures, Solution, of_convolved, of_recursive, round_off
from recursions._numbers import Array, Numbers, seconds_of_operation
from recursions._occupancy import by_recursion, convolved, seconds_of_recursion
from recursions._series import seconds_of_weights, weights
from recursions._stream import Route, Stream, Use

_MOST_RESOURCES = 32  # Even at one unit each, more would have billions of states.


def _in_lists(resources: int, streams: Sequence[Stream], routes: list[Route]) -> list[Stream]:
    """The classes, with a demand and a guarantee for every resource."""
    listed = []
    for stream, route in zip(streams, routes, strict=True):
        demand, reserved = zip(*(route.get(i, Use(0, 0)) for i in range(resources)), strict=True)
        listed.append(replace(stream, demand=demand, reserved=reserved))
    return listed


def cost(free: list[int], streams: Sequence[Stream], routes: list[Route]) -> tuple[float, float]:
    if len(free) > _MOST_RESOURCES:
        return math.inf, math.inf
    streams = _in_lists(len(free), streams, routes)
    states = math.prod(min(units + 1.0, 1e30) for units in free)
    cut = [(s, s._most(free) + 1) for s in streams if not s._recursive]
    each = seconds_of_operation(sum(s._most(free) for s in streams if not s._idle))
    steps = seconds_of_recursion(streams, free[0] + 1, states, each)
    convolutions = (1 + math.log2(len(cut) + 1)) * sum(n for _, n in cut) * (states * each / 2 + 5e-6)
    series = sum(2 * seconds_of_weights(stream, n, each) for stream, n in cut)
    return steps + convolutions + series, states * (16 if each < 1e-8 else 110) * (8 + math.log2(len(cut) + 1))


def solve(
    free: list[int],
    streams: Sequence[Stream],
    routes: list[Route],
    members: Sequence[int],
    progress: Callable[[float], None] | None,
    num: Numbers,
) -> Solution:
    streams = _in_lists(len(free), streams, routes)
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
        found[j] = of_convolved(streams[j], own[j], others, free, members, num)
        if len(found) == len(cut):
            whole = joined(others, [j])
        if progress:
            progress(len(found) / len(cut))
    for j, stream in enumerate(streams):
        if stream._recursive:
            found[j] = of_recursive(stream, whole, free, members, num)
    total = whole.sum()
    shares = whole.reshape(-1, whole.shape[-1]).sum(axis=0) / total
    with np.errstate(under="ignore"):
        occupancy = shares.astype(float).tolist()
    error = round_off(sum(free) + sum(len(series) for series in own.values()), len(streams), num.eps)
    return Solution([found[j] for j in range(len(streams))], num.log(total), occupancy, error, num.name)
