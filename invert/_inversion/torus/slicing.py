"""How a sum in several variables is cut up to fit in memory, and what it then costs."""

from __future__ import annotations

import math
from typing import NamedTuple

from invert._arrays import DOUBLE
from invert._budget import Budget
from invert._inversion import costs
from invert._inversion.problem import Factor
from invert._inversion.torus.contraction import volume
from invert._inversion.torus.evaluate import Network

_SLICE_BYTES = 2.0**27  # smaller slices fit the cache better, show progress and stop sooner


class Slicing(NamedTuple):
    """Nodes of each axis in one slice, the `keep` of its checkpointed, seconds for all slices and bytes for one."""

    blocks: dict[int, int]
    keep: float
    seconds: float
    memory: float
    slices: float


class Slicer:
    """The slicings of a network that has `nodes` on each axis."""

    def __init__(self, network: Network, nodes: dict[int, int], budget: Budget) -> None:
        self._network, self._nodes, self._budget = network, nodes, budget
        problem, xp = network.problem, network.xp
        self._bytes = 16 if xp is DOUBLE else 32 if xp.native else 400
        self._factors = {*problem.base, *(f for s in network.homes for f in problem.terms[s].extra)}
        # For each leaf, how many arrays of its size are formed.
        self._loads = [4.0 + 2 * len({problem.base[f].route for f in group}) for group in network.members]
        for s, home in network.homes.items():
            self._loads[home] += problem.terms[s].columns * (3 + len(problem.terms[s].extra))

    def best(self) -> Slicing:
        """Slices alone if they come cheap; else, if that does better, with partial contractions made again."""
        whole, memory = self._cost(self._nodes, math.inf), self._budget.memory
        sliced = self._halve(whole)
        if whole.memory <= memory or (sliced.memory <= memory and sliced.seconds <= 1.5 * whole.seconds):
            return sliced
        remade = self._halve(self._cost(self._nodes, memory / self._bytes / 4))
        return min(sliced, remade, key=lambda way: (max(way.memory, memory), way.seconds))

    def _halve(self, way: Slicing) -> Slicing:
        """Halve the axis that helps most, until a slice is small enough."""
        budget = self._budget
        while way.memory > min(budget.memory, _SLICE_BYTES) and way.seconds < 1e3 * budget.seconds:
            blocks = way.blocks
            largest = max(self._network.order.axes, key=lambda axes: volume(axes, blocks))
            options = [self._cost(blocks | {i: -(-blocks[i] // 2)}, way.keep) for i in largest if blocks[i] > 1]
            option = min(options, key=lambda option: option.seconds * option.memory, default=way)
            dear = way.memory <= budget.memory and option.seconds > 1.25 * way.seconds
            if dear or option.memory > 0.99 * way.memory:
                break
            way = option
        return way

    def _cost(self, blocks: dict[int, int], keep: float) -> Slicing:
        network, xp = self._network, self._network.xp
        cost = network.order.cost(blocks, keep)
        sizes = [volume(axes, blocks) for axes in network.leaves]
        leaves = list(zip(sizes, self._loads, strict=True))
        stacks = len(network.problem.base) + len(network.homes) / 2 + len(network.leaves)
        seconds = costs.summing(stacks, cost.products, cost.entries + sum(size * load for size, load in leaves), xp)
        seconds += 2e-8 * xp.slowness * sum(self._series_load(factor, blocks) for factor in self._factors)
        held = cost.held + sum(sizes) + max(size * (12 + load / 6) for size, load in leaves)
        slices = math.prod(float(-(-self._nodes[i] // block)) for i, block in blocks.items())
        return Slicing(blocks, keep, slices * seconds, held * self._bytes, slices)

    def _series_load(self, factor: Factor, blocks: dict[int, int]) -> float:
        axes = [i for i in factor.axes if i in blocks]
        angles = min(math.prod(blocks[i] for i in axes), math.lcm(*(self._network.periods[i] for i in axes)))
        length = min(factor.series.length, 12) if self._network.xp.native else factor.series.length
        return angles * factor.width * (12 + length)
