"""The weight of every combination of busy units, by recursion and by convolution."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from recursions._numbers import Array, Numbers
from recursions._series import Kernel, tails
from recursions._stream import Stream


def _moved(values: Array, by: Sequence[int], num: Numbers) -> Array:
    out = num.zeros(values.shape)
    if all(step < size for step, size in zip(by, values.shape, strict=True)):
        out[tuple(slice(step, None) for step in by)] = values[tuple(slice(-step or None) for step in by)]
    return out


def kernel_of(stream: Stream, num: Numbers) -> Kernel:
    """Single Pascal arrivals have the factor of Poisson batches with ratio `slope`, as CLW note of (7.7)."""
    return Kernel(num.array([1]), num(stream.slope)) if stream.slope else tails(stream, num)


def by_recursion(free: Sequence[int], streams: Sequence[Stream], num: Numbers) -> Array:
    """k·q(k) = Σ_j a_j ρ_j Σ_l P(batch_j ≥ l) q(k − l·a_j), along the first resource.

    With single arrivals this is Kaufman–Roberts, and on several resources Dziong–Roberts. With batches it is
    van Doorn and Panken's (9) and Kaufman and Rege's. A geometric tail is kept as a running sum, so that the
    cost is classes × states.
    """
    if not free:
        return num(1)
    others = [replace(s, demand=list(s.demand)[1:]) for s in streams if not s.demand[0]]
    q = [by_recursion(free[1:], others, num)]
    zero, network = q[0] * 0, len(free) > 1
    classes = []
    for stream in streams:
        a, *rest = stream.demand
        if 0 < a <= free[0] and stream.load:
            head, ratio = kernel_of(stream, num)
            head = head * (a * num(stream.load))
            classes.append((a, rest, list(head[:-1]), head[-1], ratio, deque([zero] * a, maxlen=a)))

    def earlier(k: int, size: int, a: int, rest: list[int]) -> Array:
        return _moved(q[k - size * a], [size * units for units in rest], num) if network else q[k - size * a]

    for k in range(1, free[0] + 1):
        total = zero
        for a, rest, head, last, ratio, sums in classes:
            for size, weight in enumerate(head[: k // a], 1):
                total = total + weight * earlier(k, size, a, rest)
            if k >= a * (len(head) + 1):
                running = earlier(k, len(head) + 1, a, rest)
                if ratio:
                    running = running + ratio * (_moved(sums[0], rest, num) if network else sums[0])
                    sums.append(running)
                total = total + last * running
        q.append(total / k)
    return np.array(q, dtype=num.dtype)


def seconds_of_recursion(streams: Sequence[Stream], steps: int, states: float, each: float) -> float:
    """The rough time of `by_recursion`, with so many steps along the first resource, at `each` for an operation."""
    return sum(min(len(s.tails), steps) + 2 for s in streams) * (states * 2 * each + 4e-7 * steps)


def convolved(occupancy: Array, stream: Stream, weights: Array, num: Numbers) -> Array:
    """The occupancy with one more class, which holds only what it uses beyond its guarantee."""
    moves: dict[tuple[int, ...], Array] = {}
    for customers, weight in enumerate(weights):
        if weight:
            move = stream._beyond_floor(customers)
            moves[move] = moves.get(move, 0) + weight
    out = num.zeros(occupancy.shape)
    # Only the box that is filled so far takes part, which saves most of the work under limits.
    extent = [int(np.max(where)) + 1 for where in np.nonzero(occupancy)]
    for move, weight in moves.items():
        sizes = [min(used, size - step) for used, size, step in zip(extent, out.shape, move, strict=True)]
        if min(sizes) > 0:
            target = tuple(slice(step, step + size) for step, size in zip(move, sizes, strict=True))
            out[target] += weight * occupancy[tuple(map(slice, sizes))]
    return out
