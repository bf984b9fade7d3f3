"""Grids in several variables: their layout, and the check by a second grid."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np

from invert._budget import Budget, Work
from invert._inversion import costs
from invert._inversion import tilt as scaling
from invert._inversion.contraction import Axes, find_order, volume
from invert._inversion.grid import Grid
from invert._inversion.memory import Slicer, Slicing
from invert._inversion.peaks import live_turns
from invert._inversion.problem import Factor, Found, Problem
from invert._inversion.scales import scales
from invert._inversion.tensors import Network, Sums, add_up
from invert._inversion.window import Bounds, Window, grid_size, kernel_length
from invert._parallel import in_order
from invert._series.arithmetic import Arithmetic, Array, floats

# A resource is left out only when its chance to bind is e^−14 below the rest of the error.
_IDLE_MARGIN = 14.0


class _Reach(NamedTuple):
    """By column: how far the window extends around the capacity, and whether it stays well clear of it."""

    below: Array
    above: Array
    clear: Array
    rarity: Array


def _reach(problem: Problem, tilt: scaling.Tilt, axis: int, stacks: list[int], depth: float) -> _Reach:
    capacity, untilted = floats(problem.capacities[:, [axis]]), tilt.log[0, axis] == 0

    def measure(bounds: Bounds, exact: bool) -> Array:
        low, high = bounds.ends(depth)
        clear = untilted and bounds.ends(depth + _IDLE_MARGIN)[1] + exact <= capacity
        rarity = bounds.rarity(capacity, untilted and not exact)
        return np.concatenate(
            np.broadcast_arrays(np.maximum(capacity - low, 0), np.maximum(high - capacity, 0), clear, rarity)
        )

    near = sorted({i for factor in problem.on_axis[axis] for i in factor.axes} | {axis})
    key = axis, depth, tilt.log[0, near].tobytes()
    found = np.empty((4, problem.columns))
    window = Window(problem, tilt, axis, depth) if stacks or key not in problem.memo else None
    if window:
        problem.memo[key] = measure(window.base, False)
    found[:] = problem.memo[key]
    for s in stacks:
        assert window
        found[:, problem.slices[s]] = measure(window.of(problem.terms[s]), problem.terms[s].exact == axis)
    return _Reach(*found)


def lay_out(problem: Problem, leader: int, pending: Array, xp: Arithmetic, rtol: float, budget: Budget) -> Torus:
    """The grid at the tilt that suits column `leader`."""
    tilt = scaling.in_space(problem, leader, scaling.barrier_for(xp) / (1 if xp.native else problem.axes))
    depth = costs.depth_in_space(problem.axes, rtol, xp)
    pointed = problem.exact[leader]
    served = pending[0] & ((problem.exact == pointed) | (pointed < 0))
    touching: dict[int, list[int]] = defaultdict(list)
    for s in problem.wanted(served[None]):
        for i in {i for factor in problem.involved(problem.terms[s]) for i in factor.axes}:
            touching[i].append(s)

    periods, kernels = {}, {}
    idle, (rarity, gain) = np.zeros(problem.columns, bool), np.zeros((2, problem.columns))
    for i in range(problem.axes):
        reach, exact = _reach(problem, tilt, i, touching[i], depth), problem.exact == i
        rarity[exact], gain = reach.rarity[exact], np.maximum(gain, reach.rarity)
        if reach.clear[leader] and i != pointed:
            served, idle = served & (reach.clear > 0), idle | exact
            continue
        extent = reach.below + reach.above
        served &= (extent <= 1.5 * extent[leader] + 16) & (extent < 2.0**44)
        below, above = reach.below[served].max(initial=0), reach.above[served].max(initial=0)
        if i != pointed:
            kernels[i] = int(kernel_length(below, tilt.log[0, i], depth))
        # 1 − αz leaves a second term at the kernel's far end, which must not wrap around either.
        periods[i] = int(grid_size(max(above + kernels.get(i, 0) + 1, below + 1)))

    nodes, network = live_turns(problem.base, tilt.log, periods, depth), None
    if nodes:
        network = _network(problem, xp, periods, kernels, nodes, problem.wanted((served & ~idle)[None]))
        nodes[network.mirror] = nodes[network.mirror][nodes[network.mirror] >= 0]
    return Torus(
        problem=problem,
        rows=np.array([0]),
        tilt=tilt.log,
        xp=xp,
        nodes=nodes,
        network=network,
        depth=depth,
        served=served,
        idle=idle,
        rarity=rarity,
        gain=gain,
        budget=budget,
    )


def _network(
    problem: Problem,
    xp: Arithmetic,
    periods: dict[int, int],
    kernels: dict[int, int],
    nodes: dict[int, Array],
    stacks: list[int],
) -> Network:
    def live(factors: Iterable[Factor]) -> Axes:
        return tuple(sorted({i for factor in factors for i in factor.axes if i in nodes}))

    members: dict[Axes, list[int]] = {(i,): [] for i in nodes}
    for f, factor in enumerate(problem.base):
        if axes := live([factor]):
            members.setdefault(axes, []).append(f)
    homes = {s: live(problem.involved(problem.terms[s])) or (next(iter(nodes)),) for s in stacks}
    for axes in homes.values():
        members.setdefault(axes, [])
    leaves, sizes = list(members), {i: len(turns) for i, turns in nodes.items()}
    order, place = find_order(leaves, sizes), {axes: k for k, axes in enumerate(leaves)}
    presence: dict[int, float] = defaultdict(float)
    for axes in order.axes:
        entries = volume(axes, sizes)
        for i in axes:
            presence[i] += entries
    mirror = max(nodes, key=presence.__getitem__)
    at = {s: place[axes] for s, axes in homes.items()}
    return Network(problem, xp, periods, kernels, order, leaves, list(members.values()), at, mirror)


def rare_leaders(grid: Grid, sums: Array, atol: float) -> list[int]:
    """For each resource that is rarely full on the first grid, a column that will need a grid of its own."""
    assert isinstance(grid, Torus)
    problem, leaders = grid.problem, dict[int, int]()
    least = np.full(sums.max() + 1, math.inf)
    np.minimum.at(least, sums[grid.served], grid.rarity[grid.served])
    for stack, where in zip(problem.terms, problem.slices, strict=True):
        rarity = grid.rarity[where.start]
        leads = grid.served[where.start] and costs.RARE < rarity <= least[sums[where.start]]
        if stack.exact is not None and stack.without is None and leads and math.exp(-rarity) >= atol:
            leaders.setdefault(stack.exact, where.start)
    return list(leaders.values())


@dataclass(eq=False)
class Torus(Grid):
    """A product of circles. Columns that are `idle` read a resource that never fills, and get only a bound."""

    network: Network | None
    depth: float
    served: Array
    idle: Array
    rarity: Array
    gain: Array
    budget: Budget

    def gains(self) -> Array:
        return np.where(self.served & ~self.idle, self.gain + 0.5, math.inf)[None]

    @cached_property
    def _slicing(self) -> Slicing:
        if not self.network:
            return Slicing({}, math.inf, 1e-4 * len(self.problem.terms), 0.0, 1.0)
        return Slicer(self.network, {i: len(turns) for i, turns in self.nodes.items()}, self.budget).best()

    @property
    def seconds(self) -> float:
        layout = costs.laying_out(self.problem.axes, len(self.nodes), len(self.problem.base), self.problem.columns)
        return layout + self._slicing.seconds

    @property
    def memory(self) -> float:
        return self._slicing.memory

    @property
    def slices(self) -> int:
        return int(self._slicing.slices)

    @property
    def width(self) -> int:
        return self.network.order.width if self.network else 0

    def evaluate(self, reference: Array, work: Work) -> Found:
        first = self._evaluate_at(self.tilt, reference, work)
        if not self.network:
            return first
        # A second grid, on slightly smaller circles, weighs every alias differently and rounds afresh.
        tilt = self.tilt.copy()
        for n, (i, period) in enumerate(self.network.periods.items()):
            tilt[0, i] -= (10 + 3 * n % 11) / 16 * 2.0 ** -math.ceil(math.log2(period))
        second = self._evaluate_at(tilt, reference, work)
        gap = np.where(self.idle, 0, 2 * np.abs(np.expm1(second.log - first.log)))
        error = np.where((first.error < 1) & (second.error < math.inf), first.error + gap, first.error)
        doubtful = (error >= 1) & (first.error < 1)
        return Found(np.where(doubtful, np.maximum(first.log, second.log) + 1, first.log), np.where(doubtful, 1, error))

    def _evaluate_at(self, tilt: Array, reference: Array, work: Work) -> Found:
        problem, xp = self.problem, self.xp
        if self.network:
            blocks = self._slicing.blocks
            cuts = [
                [turns[k : k + blocks[i]] for k in range(0, len(turns), blocks[i])] for i, turns in self.nodes.items()
            ]
            tasks = (dict(zip(self.nodes, cut, strict=True)) for cut in itertools.product(*cuts))
            task, each = partial(add_up, self.network, tilt, self._slicing.keep), self.seconds / 2 / self.slices
            if work.executor is not None and xp.native and self.slices > 1:
                parts = []
                for part in in_order(task, tasks, work.executor):
                    parts.append(part)
                    work.advance(each)
            else:  # a slice that runs here reports from within
                parts = [task(nodes, lambda share: work.advance(each * share)) for nodes in tasks]
            sums = reduce(Sums.plus, parts)
        else:
            sums = Sums(0, np.ones(problem.columns), np.ones(problem.columns), np.zeros(problem.columns))
        # Aliasing and truncation on one axis act as a relative error of that axis's tensors would.
        ignored = math.exp(-self.depth) * (8 + 4 * len(self.nodes))
        error = xp.eps * sums.noise + ignored * sums.size
        # The tail of an idle axis, given that the others hold, is far from being 1e6 times its bound.
        log_size = math.log(max(sums.size[self.served & ~self.idle].max(initial=0.0), 1e-300))
        unit = sums.power * np.log(np.longdouble(2))
        bound = min(0.0, float(unit) + log_size + _IDLE_MARGIN) if log_size > -690 else 0.0
        bound = bound - np.maximum(self.rarity, self.depth + _IDLE_MARGIN)

        scale, scale_error = scales(problem, problem.wanted(self.served[None]), tilt, reference, xp)
        value = np.where(self.idle, 0, floats(sums.value))
        error = np.where(self.served, np.where(self.idle, 1, error), math.inf)
        return Found.of(value[None], error[None], scale + np.where(self.idle, bound, unit), scale_error)
