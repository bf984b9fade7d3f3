"""The sum over all nodes of a product of tensors, and the share that each entry has in it.

The order of the pairwise contractions is CLW's dimension reduction. One pass back through the same order
gives every tensor the sum of all the others, so that all classes are served for three times the cost of one.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import opt_einsum

from invert._arrays import Numbers
from invert._inversion.torus.checkpoints import Move, checkpointed
from invert._numbers.precisions import Precision

Axes = tuple[int, ...]

_ENTRY_IN_PRODUCTS = 30  # Writing an entry takes as long as so many multiply-adds of a matrix product.
_HOPELESS = 3e18  # products, which take years. No order will do then, and a search would only delay saying so.

_NARROW = 3  # axes in one contraction. An order with no more is not compared with a sweep from one end.

# The way back takes two contractions for each on the way there, and holds up to four further arrays at a time.
_FURTHER_ARRAYS = 4

# The size of a tensor with more entries than this is judged from about four along each axis.
_SAMPLED_FROM = 4096
_SAMPLES_ON_AXIS = 4

# A partial contraction is rescaled if its entries are beyond 2^±100, where that is cheap; and at any price beyond
# 2^±400, as the product of two such would leave the range of a double.
_CHEAP_ENTRIES = 2**16
_DRIFT = 100
_DANGER = 400


def volume(axes: Iterable[int], sizes: Mapping[int, int]) -> float:
    """The entries of a tensor on `axes`."""
    return math.prod(float(sizes[i]) for i in axes)


class Cost(NamedTuple):
    """Multiply-adds and entries written, there and back, and the most entries held at once."""

    products: float
    entries: float
    held: float


@dataclass(frozen=True)
class Order:
    """Tensor `len(leaves) + k` is the contraction of the pair `pairs[k]`; `axes` lists those of every one."""

    axes: list[Axes]
    pairs: list[tuple[int, int]]

    def cost(self, sizes: Mapping[int, int], keep: float = math.inf) -> Cost:
        """The cost with at most `keep` entries in a run of partial contractions: see `checkpointed`."""
        entries = self.entries(sizes)
        leaves = len(self.axes) - len(self.pairs)
        products = [volume({*self.axes[a], *self.axes[b]}, sizes) for a, b in self.pairs]
        made = sum(products)
        written = sum(entries)
        most = written
        if sum(entries[leaves:]) > keep:
            held = sum(entries[:leaves])
            made = 0.0
            written = held
            most = held
            for move, k in checkpointed(self.pairs, entries, keep):
                if move is Move.MAKE:
                    made += products[k - leaves]
                    written += entries[k]
                    held += entries[k]
                    most = max(most, held)
                else:  # on the way back, each part gives its place to its share
                    held -= entries[k]
        return Cost(made + 2 * sum(products), written + 2 * sum(entries), most + _FURTHER_ARRAYS * max(entries))

    def entries(self, sizes: Mapping[int, int]) -> list[float]:
        return [volume(axes, sizes) for axes in self.axes]

    @property
    def width(self) -> int:
        """The most axes in one contraction."""
        return max((len({*self.axes[a], *self.axes[b]}) for a, b in self.pairs), default=len(self.axes[0]))


def _from_pairs(leaves: Sequence[Axes], pairs: Sequence[tuple[int, int]]) -> Order:
    """An axis is summed out as soon as no other tensor has it."""
    axes = list(leaves)
    uses = Counter(i for leaf in leaves for i in leaf)
    for a, b in pairs:
        uses.subtract(axes[a] + axes[b])
        axes.append(tuple(sorted(i for i in {*axes[a], *axes[b]} if uses[i])))
        uses.update(axes[-1])
    return Order(axes, list(pairs))


def _greedy(leaves: Sequence[Axes], sizes: Mapping[int, int]) -> Order:
    """opt_einsum's order. Its path names each tensor by its place among those that are still to be used."""
    inputs = [frozenset(map(str, leaf)) for leaf in leaves]
    path = opt_einsum.paths.greedy(inputs, frozenset(), {str(i): n for i, n in sizes.items()})
    alive = list(range(len(leaves)))
    pairs: list[tuple[int, int]] = []
    for step in path:
        if len(step) == 2:
            a, b = (alive.pop(place) for place in sorted(step, reverse=True))
            alive.append(len(leaves) + len(pairs))
            pairs.append((a, b))
    return _from_pairs(leaves, pairs)


def _by_elimination(leaves: Sequence[Axes], sizes: Mapping[int, int], frontal: bool = False) -> Order:
    """Sum out one axis at a time, the cheapest first. This beats the greedy order on meshes.

    If `frontal`, the next axis is one of the last result, so that a strip is swept from one end.
    """
    # The axes of each tensor that is still to be used, and the tensors that have each axis.
    tensors = {k: set(leaf) for k, leaf in enumerate(leaves)}
    holders: dict[int, set[int]] = defaultdict(set)
    for k, leaf in tensors.items():
        for i in leaf:
            holders[i].add(k)
    pairs: list[tuple[int, int]] = []

    def weight(axes: set[int]) -> float:
        return sum(math.log(sizes[i]) for i in axes)

    def merge(group: list[int]) -> int:
        """Contract some tensors in pairs. Returns the number of the result."""
        while len(group) > 1:
            # Growing two halves of like size leaves a matrix product for the last and largest step.
            group.sort(key=lambda k: weight(tensors[k]))
            options = itertools.combinations(group, 2) if len(group) == 3 else ((group[0], k) for k in group[1:])
            a, b = min(options, key=lambda pair: weight(tensors[pair[0]] | tensors[pair[1]]))
            new = len(leaves) + len(pairs)
            group = [k for k in group if k not in (a, b)]
            group.append(new)
            pairs.append((a, b))
            tensors[new] = tensors.pop(a) | tensors.pop(b)
            for i in tensors[new]:
                holders[i] = (holders[i] - {a, b}) | {new}
        return group[0]

    def price(i: int) -> float:
        return weight(set().union(*(tensors[k] for k in holders[i])))

    prices = {i: price(i) for i in holders}
    merged: set[int] = set()
    while prices:
        candidates = sorted(merged) if frontal and merged else prices
        axis = min(candidates, key=prices.__getitem__)
        merged = tensors[merge(sorted(holders[axis]))]
        # Every axis that only the result has is summed out with it.
        for i in [i for i in merged if len(holders[i]) == 1]:
            merged.remove(i)
            del prices[i]
        prices.update({i: price(i) for i in merged})
    merge(list(tensors))
    return _from_pairs(leaves, pairs)


def find_order(leaves: Sequence[Axes], sizes: Mapping[int, int]) -> Order:
    """The cheapest of opt_einsum's order and the elimination orders."""

    def price(order: Order) -> float:
        cost = order.cost(sizes)
        return cost.products + _ENTRY_IN_PRODUCTS * cost.entries

    order = _by_elimination(leaves, sizes)
    hopeless = not price(order) < _HOPELESS
    if hopeless or len(leaves) < 3:
        return order
    frontal = [_by_elimination(leaves, sizes, frontal=True)] if order.width > _NARROW else []
    return min(_greedy(leaves, sizes), order, *frontal, key=price)


def _contract(a: Numbers, a_axes: Axes, b: Numbers, b_axes: Axes, out: Axes) -> Numbers:
    """Two tensors as one batched matrix product. Axes of `out` that neither has come out with length 1."""
    sizes = dict(zip(a_axes + b_axes, a.shape + b.shape, strict=True))
    both = [i for i in a_axes if i in b_axes]
    batch = [i for i in both if i in out]
    summed = [i for i in both if i not in out]
    left = [i for i in a_axes if i in out and i not in both]
    right = [i for i in b_axes if i in out and i not in both]

    def arrange(x: Numbers, axes: Axes, *groups: list[int]) -> Numbers:
        """An array with one axis for each group. The axes that are in no group are summed out."""
        kept = [i for group in groups for i in group]
        lone = [i for i in axes if i not in kept]
        x = x.transpose([axes.index(i) for i in kept + lone])
        if lone:
            x = np.asarray(x.sum(axis=tuple(range(len(kept), x.ndim))))
        return x.reshape([math.prod(sizes[i] for i in group) for group in groups])

    a = arrange(a, a_axes, batch, left, summed)
    b = arrange(b, b_axes, batch, summed, right)
    product = np.ascontiguousarray(a) @ np.ascontiguousarray(b) if summed else a * b
    have = batch + left + right + [i for i in out if i not in sizes]
    return product.reshape([sizes.get(i, 1) for i in have]).transpose([have.index(i) for i in out])


def _power(tensor: Numbers, precision: Precision) -> int:
    """A power of two to take out, lest a long network underflow. Any will do, so a sample of the entries chooses."""
    sample = tensor
    if tensor.size > _SAMPLED_FROM:
        sample = tensor[tuple(slice(None, None, 1 + n // _SAMPLES_ON_AXIS) for n in tensor.shape)]
    largest = float(np.max(precision.sizes(np.asarray(sample))))
    _, power = math.frexp(largest)
    tolerated = _DRIFT if tensor.size <= _CHEAP_ENTRIES else _DANGER
    return power if abs(power) > tolerated else 0


class Marginals:
    """Each leaf's number, and the leaf times the sum of everything else, all divided by 2^`power`.

    `advance` is called with each further share of the work that is done.
    """

    def __init__(
        self,
        order: Order,
        leaves: Sequence[Numbers],
        precision: Precision,
        keep: float,
        advance: Callable[[float], None],
    ) -> None:
        self._order = order
        self._leaves = leaves
        self._precision = precision
        self._keep = keep
        self._advance = advance
        self._powers: dict[int, int] = {}

    @property
    def power(self) -> int:
        """The power is known once the first leaf has been given."""
        return sum(self._powers.values())

    def __iter__(self) -> Iterator[tuple[int, Numbers]]:
        order = self._order
        leaves = self._leaves
        axes = order.axes
        powers = self._powers
        sizes: dict[int, int] = {}
        for k, leaf in enumerate(leaves):
            sizes.update(zip(axes[k], leaf.shape, strict=True))
        tensors = dict(enumerate(leaves))
        rests: dict[int, Numbers] = {len(axes) - 1: np.ones((), dtype=int)}  # by tensor, the sum of everything else
        if not order.pairs:
            yield 0, leaves[0]
            self._advance(1.0)

        # The progress is counted in the entries that each move reads and writes.
        entries = order.entries(sizes)
        moves = list(checkpointed(order.pairs, entries, self._keep))
        touched = {k: entries[k] + entries[a] + entries[b] for k, (a, b) in enumerate(order.pairs, len(leaves))}
        weights = [move.value * touched[k] for move, k in moves]
        whole = sum(weights)

        for (move, k), weight in zip(moves, weights, strict=True):
            self._advance(weight / whole)
            a, b = order.pairs[k - len(leaves)]
            if move is Move.DROP:
                del tensors[k]
            elif move is Move.MAKE:
                tensors[k] = _contract(tensors[a], axes[a], tensors[b], axes[b], axes[k])
                if k not in powers:
                    powers[k] = _power(tensors[k], self._precision)
                if powers[k]:
                    tensors[k] = tensors[k] * 2.0 ** -powers[k]
            else:
                # The rest of one part is that of the result, contracted with the other part.
                rest = np.broadcast_to(rests.pop(k), [sizes[i] for i in axes[k]])
                if powers[k]:
                    rest = rest * 2.0 ** -powers[k]
                for one, other in ((a, b), (b, a)):
                    rests[one] = _contract(rest, axes[k], tensors.pop(other), axes[other], axes[one])
                del rest
                yield from ((one, rests.pop(one) * leaves[one]) for one in (a, b) if one < len(leaves))
