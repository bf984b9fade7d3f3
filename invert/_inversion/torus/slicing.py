"""How a sum in several variables is cut up to fit in memory, and what it then costs."""

from __future__ import annotations

import math
from typing import NamedTuple

from invert._budget import Budget
from invert._inversion import costs
from invert._inversion.torus.contraction import volume
from invert._inversion.torus.evaluate import Tensors
from invert._series.product import Factor

_SLICE_BYTES = 2.0**27  # Smaller slices fit the cache better, show progress and stop sooner.

# What a slicing may cost in time, over the way before it: to fit the budget without making anything again; and merely
# to come nearer to _SLICE_BYTES.
_PRICE_OF_FITTING = 1.5
_PRICE_OF_COMFORT = 1.25
_HOPELESS = 1e3  # budgets, beyond which no slicing is worth a search
_LEAST_SAVING = 0.99  # A halving must bring the memory down to this share.
_KEPT_SHARE = 0.25  # of the memory, for a run of partial contractions that is held whole

# Arrays of a leaf's size that are formed: for the leaf, for each of its routes, and for each term beside its factors.
_FOR_LEAF = 4.0
_FOR_ROUTE = 2.0
_FOR_TERM = 3.0
# Of those, so many are held at once, and this share of the rest, which are the factors that the terms share.
_HELD_ARRAYS = 12.0
_HELD_SHARE = 1 / 6

# Seconds for a series at one angle, and for each entry of its table. A long one takes a Fourier transform.
_ANGLE_PRICE = 1.2e-7
_ENTRY_PRICE = 1e-8
_TRANSFORMED_LENGTH = 12


class Slicing(NamedTuple):
    """Nodes of each axis in one slice, the `keep` of its checkpoints, seconds for all slices and bytes for one."""

    blocks: dict[int, int]
    keep: float
    seconds: float
    memory: float
    slices: float


class Slicer:
    """The slicings of some tensors that have `nodes` on each axis. `lengths` are the entries of each factor's table."""

    def __init__(self, tensors: Tensors, nodes: dict[int, int], lengths: dict[Factor, int], budget: Budget) -> None:
        self._tensors = tensors
        self._nodes = nodes
        self._lengths = lengths
        self._budget = budget
        self._precision = tensors.laws.precision
        self._bytes = costs.tensor_prices(self._precision).size
        network = tensors.network
        # By leaf, the arrays of its size that are formed.
        self._arrays = []
        for members in tensors.members:
            routes = {network.base[place].route for place in members}
            self._arrays.append(_FOR_LEAF + _FOR_ROUTE * len(routes))
        for number, home in tensors.homes.items():
            self._arrays[home] += _FOR_TERM + len(network.terms[number].extra.factors)

    def best(self) -> Slicing:
        """Slices alone if they come cheap; else, if that does better, with partial contractions made again."""
        memory = self._budget.memory
        whole = self._cost(self._nodes, math.inf)
        sliced = self._halve(whole)
        fits_cheaply = sliced.memory <= memory and sliced.seconds <= _PRICE_OF_FITTING * whole.seconds
        if whole.memory <= memory or fits_cheaply:
            return sliced
        remade = self._halve(self._cost(self._nodes, _KEPT_SHARE * memory / self._bytes))
        # Of two that fit, the quicker is taken, and otherwise the smaller.
        return min(sliced, remade, key=lambda way: (max(way.memory, memory), way.seconds))

    def _halve(self, way: Slicing) -> Slicing:
        """Halve the axis that helps most, until a slice is small enough."""
        budget = self._budget
        while way.memory > min(budget.memory, _SLICE_BYTES) and way.seconds < _HOPELESS * budget.seconds:
            blocks = way.blocks
            largest = max(self._tensors.order.axes, key=lambda axes: volume(axes, blocks))
            options = [self._cost(blocks | {i: (blocks[i] + 1) // 2}, way.keep) for i in largest if blocks[i] > 1]
            option = min(options, key=lambda option: option.seconds * option.memory, default=way)
            dear = way.memory <= budget.memory and option.seconds > _PRICE_OF_COMFORT * way.seconds
            if dear or option.memory > _LEAST_SAVING * way.memory:
                break
            way = option
        return way

    def _cost(self, blocks: dict[int, int], keep: float) -> Slicing:
        tensors = self._tensors
        cost = tensors.order.cost(blocks, keep)
        sizes = [volume(axes, blocks) for axes in tensors.leaves]
        leaves = list(zip(sizes, self._arrays, strict=True))
        calls = len(tensors.network.base) + len(tensors.homes) / 2 + len(tensors.leaves)
        entries = cost.entries + sum(size * arrays for size, arrays in leaves)
        seconds = costs.summing(calls, cost.products, entries, self._precision)
        seconds += self._precision.slowness * sum(self._series_price(factor, blocks) for factor in self._lengths)
        for_one_leaf = max(size * (_HELD_ARRAYS + _HELD_SHARE * arrays) for size, arrays in leaves)
        held = cost.held + sum(sizes) + for_one_leaf
        slices = math.prod(float(math.ceil(self._nodes[i] / block)) for i, block in blocks.items())
        return Slicing(blocks, keep, slices * seconds, held * self._bytes, slices)

    def _series_price(self, factor: Factor, blocks: dict[int, int]) -> float:
        axes = [axis for axis, _ in factor.route if axis in blocks]
        angles = min(math.prod(blocks[i] for i in axes), math.lcm(*(self._tensors.periods[i] for i in axes)))
        return angles * (_ANGLE_PRICE + _ENTRY_PRICE * min(self._lengths[factor], _TRANSFORMED_LENGTH))
