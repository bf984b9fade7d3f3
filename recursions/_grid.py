"""Any model, on the grid of all combinations of busy units. The cost is the product of the capacities."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from recursions._measures import Measures, Solution, of_convolved, of_recursive, round_off
from recursions._numbers import Array, Numbers, bytes_of_number, seconds_of_operation
from recursions._occupancy import by_recursion, convolved, seconds_of_recursion
from recursions._series import seconds_of_weights, weights
from recursions._stream import Route, Stream, Use

_MOST_RESOURCES = 32  # Even at one unit each, more would have billions of states.
_MOST_LEVELS = 1e30  # A resource counts for no more, which is far past any budget.
_SECONDS_OF_SHIFT = 5e-6  # the calls that add one shifted copy of the grid in a convolution
_GRIDS_AT_WORK = 8  # those in memory at one time, beside one for each halving of the convolved classes


def _in_lists(resources: int, streams: Sequence[Stream], routes: list[Route]) -> list[Stream]:
    """The classes, with a demand and a guarantee for every resource."""
    listed = []
    for stream, route in zip(streams, routes, strict=True):
        uses = [route.get(i, Use(0, 0)) for i in range(resources)]
        demand = tuple(use.demand for use in uses)
        reserved = tuple(use.floor for use in uses)
        listed.append(replace(stream, demand=demand, reserved=reserved))
    return listed


def cost(free: list[int], streams: Sequence[Stream], routes: list[Route]) -> tuple[float, float]:
    """Rough seconds and bytes for `solve`."""
    if len(free) > _MOST_RESOURCES:
        return math.inf, math.inf
    streams = _in_lists(len(free), streams, routes)
    states = math.prod(min(units + 1.0, _MOST_LEVELS) for units in free)
    customers = sum(stream._most(free) for stream in streams if not stream._idle)
    each = seconds_of_operation(customers)
    recursion = seconds_of_recursion(streams, free[0] + 1, states, each)

    # A convolved class needs its weights at any time and on arrival. It is convolved in once for each halving, with a
    # shifted copy of about half the grid for each weight.
    to_convolve = [stream for stream in streams if not stream._recursive]
    lengths = [stream._most(free) + 1 for stream in to_convolve]
    series = sum(2 * seconds_of_weights(stream, n, each) for stream, n in zip(to_convolve, lengths, strict=True))
    halvings = math.log2(len(to_convolve) + 1)
    convolutions = (1 + halvings) * sum(lengths) * (states * each / 2 + _SECONDS_OF_SHIFT)
    return recursion + convolutions + series, states * bytes_of_number(customers) * (_GRIDS_AT_WORK + halvings)


def solve(
    free: list[int],
    streams: Sequence[Stream],
    routes: list[Route],
    members: Sequence[int],
    progress: Callable[[float], None] | None,
    num: Numbers,
) -> Solution:
    streams = _in_lists(len(free), streams, routes)
    to_convolve = [j for j, stream in enumerate(streams) if not stream._recursive]
    own = {j: weights(streams[j], streams[j]._most(free), False, num) for j in to_convolve}
    found: dict[int, Measures] = {}

    def joined(occupancy: Array, classes: list[int]) -> Array:
        for j in classes:
            occupancy = convolved(occupancy, streams[j], own[j], num)
        return occupancy

    def leaving_one_out(occupancy: Array, classes: list[int]) -> Iterator[tuple[int, Array]]:
        """Each class, and the occupancy with all the others. By halves, n classes take n·log n convolutions."""
        if len(classes) == 1:
            yield classes[0], occupancy
        elif classes:
            first = classes[: len(classes) // 2]
            second = classes[len(classes) // 2 :]
            yield from leaving_one_out(joined(occupancy, second), first)
            yield from leaving_one_out(joined(occupancy, first), second)

    # A convolved class is measured against the occupancy of all the others. The last one then completes the whole.
    whole = by_recursion(free, [stream for stream in streams if stream._recursive], num)
    for j, others in leaving_one_out(whole, to_convolve):
        found[j] = of_convolved(streams[j], own[j], others, free, members, num)
        if len(found) == len(to_convolve):
            whole = joined(others, [j])
        if progress:
            progress(len(found) / len(to_convolve))

    # A class of the recursion is measured against the whole.
    for j, stream in enumerate(streams):
        if stream._recursive:
            found[j] = of_recursive(stream, whole, free, members, num)

    total = whole.sum()
    shares = whole.reshape(-1, whole.shape[-1]).sum(axis=0) / total
    with np.errstate(under="ignore"):
        occupancy = shares.astype(float).tolist()
    steps = sum(free) + sum(len(series) for series in own.values())
    error = round_off(steps, len(streams), num.eps)
    return Solution([found[j] for j in range(len(streams))], num.log(total), occupancy, error, num.name)
