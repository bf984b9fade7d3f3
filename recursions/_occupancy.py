"""The weight of every combination of busy units, by recursion and by convolution."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from recursions._numbers import Array, Numbers
from recursions._series import Kernel, tails
from recursions._stream import Stream

_SECONDS_OF_TERM = 4e-7  # what the interpreter takes for one term of one step of the recursion


@dataclass(slots=True)
class _Terms:
    """What one class adds to each step of the recursion. Its weights are a·ρ·P(batch ≥ l), from l = 1.

    demand, further: the units of the first resource, and of each of the others, that one customer holds.
    head: the weights before the geometric tail.
    last, ratio: the first weight of that tail, and the factor by which it falls.
    running: the sums over the tail at the latest `demand` steps, the oldest first.
    """

    demand: int
    further: list[int]
    head: list[Array]
    last: Array
    ratio: Array
    running: deque[Array]


def _moved(values: Array, by: Sequence[int], num: Numbers) -> Array:
    """The weights after so many more units of each resource are taken. What passes a capacity is dropped."""
    out = num.zeros(values.shape)
    staying = [size - step for step, size in zip(by, values.shape, strict=True)]
    if min(staying) > 0:
        target = tuple(slice(step, None) for step in by)
        out[target] = values[tuple(map(slice, staying))]
    return out


def _kernel_of(stream: Stream, num: Numbers) -> Kernel:
    """P(batch ≥ l). Single Pascal arrivals have the factor of Poisson batches with ratio `slope`: CLW (7.7)."""
    return Kernel(num.array([1]), num(stream.slope)) if stream.slope else tails(stream, num)


def by_recursion(free: Sequence[int], streams: Sequence[Stream], num: Numbers) -> Array:
    """k·q(k) = Σ_j a_j ρ_j Σ_l P(batch_j ≥ l) q(k − l·a_j), along the first resource.

    With single arrivals this is Kaufman–Roberts, and on several resources Dziong–Roberts. With batches it is
    van Doorn and Panken's (9) and Kaufman and Rege's. A geometric tail is kept as a running sum, so that the
    cost is classes × states.
    """
    if not free:
        return num(1)

    # Each q(k) is an array over the further resources. At k = 0 only the classes that avoid the first are present.
    others = [replace(s, demand=list(s.demand)[1:]) for s in streams if not s.demand[0]]
    q = [by_recursion(free[1:], others, num)]
    zero = q[0] * 0
    is_network = len(free) > 1

    classes = []
    for stream in streams:
        demand, *further = stream.demand
        if 0 < demand <= free[0] and stream.load:
            kernel = _kernel_of(stream, num)
            weights = kernel.head * (demand * num(stream.load))
            running = deque([zero] * demand, maxlen=demand)
            classes.append(_Terms(demand, further, list(weights[:-1]), weights[-1], kernel.ratio, running))

    def earlier(k: int, size: int, terms: _Terms) -> Array:
        """q at the state that has `size` customers of a class fewer."""
        if is_network:
            return _moved(q[k - size * terms.demand], [size * units for units in terms.further], num)
        return q[k - size * terms.demand]

    for k in range(1, free[0] + 1):
        total = zero
        for terms in classes:
            for size, weight in enumerate(terms.head[: k // terms.demand], 1):
                total = total + weight * earlier(k, size, terms)
            # The sum over the tail is its first term, plus the ratio times the same sum with one customer fewer.
            first_size = len(terms.head) + 1
            if k >= terms.demand * first_size:
                tail = earlier(k, first_size, terms)
                if terms.ratio:
                    tail_before = _moved(terms.running[0], terms.further, num) if is_network else terms.running[0]
                    tail = tail + terms.ratio * tail_before
                    terms.running.append(tail)
                total = total + terms.last * tail
        q.append(total / k)
    return np.array(q, dtype=num.dtype)


def seconds_of_recursion(streams: Sequence[Stream], steps: int, states: float, each: float) -> float:
    """The rough time of `by_recursion`, with so many steps along the first resource, at `each` for an operation."""
    # A class has a term for each size of batch, and two for its tail. Each is a product and a sum at every state.
    terms = sum(min(len(stream.tails), steps) + 2 for stream in streams)
    return terms * (states * 2 * each + _SECONDS_OF_TERM * steps)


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
