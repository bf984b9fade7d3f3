"""The sum over all nodes of a product of tensors, and the share that each entry has in it.

The order of the pairwise contractions is CLW's dimension reduction. One pass back through the same order
gives every tensor the sum of all the others, so that all classes are served for three times the cost of one.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import opt_einsum

from invert._series.arithmetic import Arithmetic, Array

Axes = tuple[int, ...]


class Cost(NamedTuple):
    """Multiply-adds, entries written, and the most entries held at once."""

    products: float
    entries: float
    held: float


@dataclass(frozen=True)
class Order:
    """Tensor `len(leaves) + k` is the contraction of the pair `pairs[k]`; `axes` lists those of every one."""

    axes: list[Axes]
    pairs: list[tuple[int, int]]

    def cost(self, sizes: Mapping[int, int]) -> Cost:
        entries = [math.prod(float(sizes[i]) for i in axes) for axes in self.axes]
        products = sum(math.prod(float(sizes[i]) for i in {*self.axes[a], *self.axes[b]}) for a, b in self.pairs)
        return Cost(products, sum(entries), sum(entries) + 4 * max(entries))

    @property
    def width(self) -> int:
        return max((len({*self.axes[a], *self.axes[b]}) for a, b in self.pairs), default=len(self.axes[0]))


def _from_pairs(leaves: Sequence[Axes], pairs: Sequence[tuple[int, int]]) -> Order:
    axes, uses = list(leaves), Counter(i for leaf in leaves for i in leaf)
    for a, b in pairs:
        uses.subtract(axes[a] + axes[b])
        axes.append(tuple(sorted(i for i in {*axes[a], *axes[b]} if uses[i])))
        uses.update(axes[-1])
    return Order(axes, list(pairs))


def _greedy(leaves: Sequence[Axes], sizes: Mapping[int, int]) -> Order:
    inputs = [frozenset(map(str, leaf)) for leaf in leaves]
    path = opt_einsum.paths.greedy(inputs, frozenset(), {str(i): n for i, n in sizes.items()})
    alive, pairs = list(range(len(leaves))), list[tuple[int, int]]()
    for step in path:
        if len(step) == 2:
            a, b = (alive.pop(place) for place in sorted(step, reverse=True))
            alive.append(len(leaves) + len(pairs))
            pairs.append((a, b))
    return _from_pairs(leaves, pairs)


def _by_elimination(leaves: Sequence[Axes], sizes: Mapping[int, int]) -> Order:
    """Sum out one axis at a time, the cheapest first. This beats the greedy order on meshes."""
    tensors = {k: set(leaf) for k, leaf in enumerate(leaves)}
    holders: dict[int, set[int]] = defaultdict(set)
    for k, leaf in tensors.items():
        for i in leaf:
            holders[i].add(k)
    pairs: list[tuple[int, int]] = []

    def weight(axes: set[int]) -> float:
        return sum(math.log(sizes[i]) for i in axes)

    def merge(group: list[int]) -> int:
        while len(group) > 1:
            # Growing two halves of like size leaves a matrix product for the last and largest step.
            group.sort(key=lambda k: weight(tensors[k]))
            a = group.pop(0)
            b = min(group, key=lambda k: weight(tensors[a] | tensors[k]))
            group.remove(b)
            group.append(new := len(leaves) + len(pairs))
            pairs.append((a, b))
            tensors[new] = tensors.pop(a) | tensors.pop(b)
            for i in tensors[new]:
                holders[i] = holders[i] - {a, b} | {new}
        return group[0]

    def price(i: int) -> float:
        return weight(set().union(*(tensors[k] for k in holders[i])))

    prices = {i: price(i) for i in holders}
    while prices:
        axis = min(prices, key=prices.__getitem__)
        merged = tensors[merge(sorted(holders[axis]))]
        for i in [i for i in merged if len(holders[i]) == 1]:
            merged.remove(i)
            del prices[i]
        prices.update({i: price(i) for i in merged})
    merge(list(tensors))
    return _from_pairs(leaves, pairs)


def find_order(leaves: Sequence[Axes], sizes: Mapping[int, int]) -> Order:
    """The cheaper of opt_einsum's order and an elimination order."""

    def price(order: Order) -> float:
        cost = order.cost(sizes)
        return cost.products + 30 * cost.entries

    order = _by_elimination(leaves, sizes)
    hopeless = not price(order) < 1e18  # no order will do, and the search would only delay saying so
    return order if hopeless or len(leaves) < 3 else min(_greedy(leaves, sizes), order, key=price)


def _contract(a: Array, a_axes: Axes, b: Array, b_axes: Axes, out: Axes) -> Array:
    """Two tensors as one batched matrix product. Axes of `out` that neither has come out with length 1."""
    sizes = dict(zip(a_axes + b_axes, a.shape + b.shape, strict=True))
    both = [i for i in a_axes if i in b_axes]
    batch, summed = [i for i in both if i in out], [i for i in both if i not in out]
    left, right = ([i for i in axes if i in out and i not in both] for axes in (a_axes, b_axes))

    def arrange(x: Array, axes: Axes, *groups: list[int]) -> Array:
        kept = [i for group in groups for i in group]
        lone = [i for i in axes if i not in kept]
        x = x.transpose([axes.index(i) for i in kept + lone])
        x = np.asarray(x.sum(axis=tuple(range(len(kept), x.ndim)))) if lone else x
        return x.reshape([math.prod(sizes[i] for i in group) for group in groups])

    a, b = arrange(a, a_axes, batch, left, summed), arrange(b, b_axes, batch, summed, right)
    product = np.ascontiguousarray(a) @ np.ascontiguousarray(b) if summed else a * b
    have = batch + left + right + [i for i in out if i not in sizes]
    return product.reshape([sizes.get(i, 1) for i in have]).transpose([have.index(i) for i in out])


def shares(order: Order, leaves: list[Array], xp: Arithmetic) -> tuple[int, Iterator[tuple[int, Array]]]:
    """Each leaf times the sum of everything else, all divided by 2 to the power that comes first."""
    tensors, powers = list(leaves), []
    for k, (a, b) in enumerate(order.pairs, len(leaves)):
        tensor = _contract(tensors[a], order.axes[a], tensors[b], order.axes[b], order.axes[k])
        # A long network would underflow. Any power of two will do, so a sample of the entries chooses it.
        sample = tensor[tuple(slice(None, None, 1 + n // 4) for n in tensor.shape)] if tensor.size > 4096 else tensor
        power = math.frexp(float(np.max(xp.size(sample))))[1]
        powers.append(power if (100 < abs(power) < 900 and tensor.size <= 2**16) or abs(power) > 400 else 0)
        tensors.append(tensor * 2.0 ** -powers[-1] if powers[-1] else tensor)

    def walk_back() -> Iterator[tuple[int, Array]]:
        rests = {len(tensors) - 1: np.ones(np.shape(tensors[-1]), dtype=int)}
        for k in reversed(range(len(tensors))):
            rest = np.broadcast_to(rests.pop(k), np.shape(tensors[k]))
            tensor = tensors.pop()
            if k < len(leaves):
                yield k, rest * tensor
                continue
            a, b = order.pairs[k - len(leaves)]
            if power := powers[k - len(leaves)]:
                rest = rest * 2.0**-power
            for one, other in ((a, b), (b, a)):
                rests[one] = _contract(rest, order.axes[k], tensors[other], order.axes[other], order.axes[one])

    return sum(powers), walk_back()
