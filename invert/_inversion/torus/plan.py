"""The radii, the periods and the nodes of a grid in several variables, and the order of summing it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from invert._arrays import Arithmetic, Array, floats
from invert._budget import Budget
from invert._inversion import costs
from invert._inversion.problem import Factor, Problem
from invert._inversion.saddle import Tilt, barrier_for, saddle_point
from invert._inversion.torus.contraction import Axes, find_order, volume
from invert._inversion.torus.evaluate import Network
from invert._inversion.torus.peaks import live_indices
from invert._inversion.torus.slicing import Slicer, Slicing
from invert._inversion.torus.window import Bounds, Window, grid_size, kernel_length

# A resource is left out only when its chance to bind is e^−14 below the rest of the error.
IDLE_MARGIN = 14.0


class _Reach(NamedTuple):
    """By column: how far the window extends around the capacity, and whether it stays well clear of it."""

    below: Array
    above: Array
    clear: Array
    rarity: Array


def _reach(problem: Problem, tilt: Tilt, axis: int, stacks: list[int], tail: float) -> _Reach:
    capacity, untilted = floats(problem.capacities[:, [axis]]), tilt.log[0, axis] == 0

    def measure(bounds: Bounds, exact: bool) -> Array:
        low, high = bounds.ends(tail)
        clear = untilted and bounds.ends(tail + IDLE_MARGIN)[1] + exact <= capacity
        rarity = bounds.rarity(capacity, untilted and not exact)
        return np.concatenate(
            np.broadcast_arrays(np.maximum(capacity - low, 0), np.maximum(high - capacity, 0), clear, rarity)
        )

    near = sorted({i for factor in problem.on_axis[axis] for i in factor.axes} | {axis})
    key = axis, tail, tilt.log[0, near].tobytes()
    found = np.empty((4, problem.columns))
    window = Window(problem, tilt, axis, tail) if stacks or key not in problem.memo else None
    if window:
        problem.memo[key] = measure(window.base, False)
    found[:] = problem.memo[key]
    for s in stacks:
        assert window
        found[:, problem.slices[s]] = measure(window.of(problem.terms[s]), problem.terms[s].exact == axis)
    return _Reach(*found)


def plan(problem: Problem, column: int, pending: Array, xp: Arithmetic, rtol: float, budget: Budget) -> Plan:
    """The grid at the tilt that suits column `column`."""
    tilt = saddle_point(problem, column, barrier_for(xp) / (1 if xp.native else problem.axes))
    tail = costs.tail_exponent(problem.axes, rtol, xp)
    pointed = problem.exact[column]
    served = pending & ((problem.exact == pointed) | (pointed < 0))
    touching: dict[int, list[int]] = defaultdict(list)
    for s in problem.wanted(served):
        for i in {i for factor in problem.involved(problem.terms[s]) for i in factor.axes}:
            touching[i].append(s)

    periods, kernels = {}, {}
    idle, (rarity, gain) = np.zeros(problem.columns, bool), np.zeros((2, problem.columns))
    for i in range(problem.axes):
        reach, exact = _reach(problem, tilt, i, touching[i], tail), problem.exact == i
        rarity[exact], gain = reach.rarity[exact], np.maximum(gain, reach.rarity)
        if reach.clear[column] and i != pointed:
            served, idle = served & (reach.clear > 0), idle | exact
            continue
        extent = reach.below + reach.above
        served &= (extent <= 1.5 * extent[column] + 16) & (extent < 2.0**44)
        below, above = reach.below[served].max(initial=0), reach.above[served].max(initial=0)
        if i != pointed:
            kernels[i] = int(kernel_length(below, tilt.log[0, i], tail))
        # 1 − αz leaves a second term at the kernel's far end, which must not wrap around either.
        periods[i] = int(grid_size(max(above + kernels.get(i, 0) + 1, below + 1)))

    nodes, network = live_indices(problem.base, tilt.log, periods, tail), None
    if nodes:
        network = _network(problem, xp, periods, kernels, nodes, problem.wanted(served & ~idle))
        nodes[network.mirror] = nodes[network.mirror][nodes[network.mirror] >= 0]
    return Plan(
        problem=problem,
        tilt=tilt.log,
        xp=xp,
        nodes=nodes,
        network=network,
        tail=tail,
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
    leaves, sizes = list(members), {i: len(indices) for i, indices in nodes.items()}
    order, place = find_order(leaves, sizes), {axes: k for k, axes in enumerate(leaves)}
    presence: dict[int, float] = defaultdict(float)
    for axes in order.axes:
        entries = volume(axes, sizes)
        for i in axes:
            presence[i] += entries
    mirror = max(nodes, key=presence.__getitem__)
    at = {s: place[axes] for s, axes in homes.items()}
    return Network(problem, xp, periods, kernels, order, leaves, list(members.values()), at, mirror)


def rare_columns(grid: Plan, sums: Array, atol: float) -> list[int]:
    """For each resource that is rarely full on the first grid, a column that will need a grid of its own."""
    problem, columns = grid.problem, dict[int, int]()
    least = np.full(sums.max() + 1, math.inf)
    np.minimum.at(least, sums[grid.served], grid.rarity[grid.served])
    for stack, where in zip(problem.terms, problem.slices, strict=True):
        rarity = grid.rarity[where.start]
        leads = grid.served[where.start] and costs.RARE < rarity <= least[sums[where.start]]
        if stack.exact is not None and stack.without is None and leads and math.exp(-rarity) >= atol:
            columns.setdefault(stack.exact, where.start)
    return list(columns.values())


@dataclass(frozen=True, eq=False)
class Plan:
    """A product of circles with the log radii `tilt`, laid out for one column and used for all that are `served`.

    Columns that are `idle` read a resource that never fills, and get only a bound. `rarity` is −log of Chernoff's
    bound on a column, and `gain` the log of what a grid of its own would gain. All that is ignored is below e^−tail.
    """

    problem: Problem
    tilt: Array
    xp: Arithmetic
    nodes: dict[int, Array]
    network: Network | None
    tail: float
    served: Array
    idle: Array
    rarity: Array
    gain: Array
    budget: Budget

    @cached_property
    def slicing(self) -> Slicing:
        if not self.network:
            return Slicing({}, math.inf, 1e-4 * len(self.problem.terms), 0.0, 1.0)
        return Slicer(self.network, {i: len(indices) for i, indices in self.nodes.items()}, self.budget).best()

    @property
    def seconds(self) -> float:
        layout = costs.laying_out(self.problem.axes, len(self.nodes), len(self.problem.base), self.problem.columns)
        return layout + self.slicing.seconds

    @property
    def memory(self) -> float:
        return self.slicing.memory

    @property
    def slices(self) -> int:
        return int(self.slicing.slices)

    @property
    def width(self) -> int:
        return self.network.order.width if self.network else 0
