"""The radii, the periods and the nodes of a grid in several variables, and the order of summing it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from invert._arrays import Booleans, Floats, Integers
from invert._budget import Budget
from invert._inversion import costs
from invert._inversion.escalation import Outline
from invert._inversion.network import NO_AXIS, Network
from invert._inversion.saddle import Tilt, saddle_point
from invert._inversion.torus.contraction import Axes, find_order, volume
from invert._inversion.torus.evaluate import Tensors
from invert._inversion.torus.laws import Laws
from invert._inversion.torus.peaks import live_indices
from invert._inversion.torus.slicing import Slicer, Slicing
from invert._inversion.torus.window import Window, kernel_length
from invert._numbers.precisions import DOUBLES, Precision
from invert._series import points, saddle

IDLE_MARGIN = 14.0
"""A resource is left out only when its chance to bind is e^−14, a millionth, of the rest of the error."""

# A term shares the grid if its window on each axis is at most so many times as long as the grid's own, and some more.
_WIDER = 1.5
_SHORT_WINDOW = 16
_LONGEST_WINDOW = 2.0**44  # The common multiple of such periods stays within what a node's angle can be reduced by.

_SECONDS_WITHOUT_NODES = 1e-4  # for each term


@dataclass(frozen=True, eq=False)
class Torus:
    """A product of circles with the log radii `tilt`, laid out for one term and used for all that are `served`.

    Terms that are `idle` read a resource that never fills, and get only a bound. `rarity` is −log of Chernoff's
    bound on a term, and `gain` the log of what a torus of its own would gain. All that is ignored is below e^−tail.
    """

    network: Network
    tilt: Floats
    nodes: dict[int, Integers]
    tensors: Tensors | None
    tail: float
    served: Booleans
    idle: Booleans
    rarity: Floats
    gain: Floats
    slicing: Slicing

    @property
    def seconds(self) -> float:
        network = self.network
        laying_out = costs.laying_out(network.axes, len(self.nodes), len(network.base), len(network.terms))
        return laying_out + self.slicing.seconds

    def outline(self) -> Outline:
        counts = {i: len(indices) for i, indices in self.nodes.items()}
        width = self.tensors.order.width if self.tensors else 0
        return Outline(counts, self.seconds, self.slicing.memory, width, int(self.slicing.slices))


class _Reach(NamedTuple):
    """The windows on one axis, by term.

    below, above: how far the window extends from the capacity.
    clear: 1 if the window stays well below the capacity without a tilt, so that the axis can be left out; else 0.
    rarity: as in `Torus`.
    """

    below: Floats
    above: Floats
    clear: Floats
    rarity: Floats


class Planner:
    """Lays out tori for the terms of a network. It plans in doubles, whatever precision will sum them."""

    def __init__(self, network: Network, rtol: float, budget: Budget) -> None:
        self.network = network
        self.laws = Laws(DOUBLES)
        self._rtol = rtol
        self._budget = budget
        # In a network most of the tilt stays as it was from one torus to the next, and so do those axes' windows.
        self._base_reaches: dict[object, Floats] = {}

    def torus(self, chosen: int, pending: Booleans, laws: Laws) -> Torus:
        """The torus at the tilt that suits the term `chosen`, to be summed in the precision of `laws`."""
        network = self.network
        tilt = saddle_point(network, chosen, _barrier(laws.precision, network.axes))
        tail = costs.tail_exponent(network.axes, self._rtol, laws.precision)

        # Only the axis that the chosen term reads exactly may have α > 1, and that suits no term with a kernel there.
        exact_axis = network.exact[chosen]
        served = pending & ((network.exact == exact_axis) | (exact_axis == NO_AXIS))
        touching: dict[int, list[int]] = defaultdict(list)  # by axis, the terms that differ from the base there
        for number in np.flatnonzero(served).tolist():
            for axis in network.term_axes[number]:
                touching[axis].append(number)

        # An axis that cannot bind is left out. Any other gets a period that spans the windows of the terms it serves.
        periods = {}
        kernels = {}
        idle = np.zeros(len(served), bool)
        rarity = np.zeros(len(served))
        gain = np.zeros(len(served))
        for axis in range(network.axes):
            reach = self._reach(tilt, axis, touching[axis], tail)
            exact = network.exact == axis
            rarity[exact] = reach.rarity[exact]
            gain = np.maximum(gain, reach.rarity)
            if reach.clear[chosen] and axis != exact_axis:
                served &= reach.clear > 0
                idle |= exact
                continue
            extent = reach.below + reach.above
            served &= (extent <= _WIDER * extent[chosen] + _SHORT_WINDOW) & (extent < _LONGEST_WINDOW)
            below = reach.below[served].max(initial=0)
            above = reach.above[served].max(initial=0)
            if axis != exact_axis:
                kernels[axis] = kernel_length(below, tilt.log[axis], tail)
            # 1 − αz leaves a second term at the kernel's far end, which must not wrap around either.
            periods[axis] = points.smooth_period(int(max(above + kernels.get(axis, 0), below)) + 1)

        nodes = live_indices(network.base, self.laws, tilt.log, periods, tail)
        tensors = None
        seconds = _SECONDS_WITHOUT_NODES * int(served.sum())
        slicing = Slicing(blocks={}, keep=math.inf, seconds=seconds, memory=0.0, slices=1.0)
        if nodes:
            tensors = _tensors(network, laws, periods, kernels, nodes, np.flatnonzero(served & ~idle).tolist())
            both_halves = nodes[tensors.mirror]
            nodes[tensors.mirror] = both_halves[both_halves >= 0]
            slicing = self._slicing(tensors, nodes, tilt.log)
        return Torus(network, tilt.log, nodes, tensors, tail, served, idle, rarity, gain, slicing)

    def _slicing(self, tensors: Tensors, nodes: dict[int, Integers], tilt: Floats) -> Slicing:
        extras = [factor for number in tensors.homes for factor in self.network.terms[number].extra.factors]
        lengths = {factor: self.laws.tilted(factor, tilt).length for factor in (*self.network.base, *extras)}
        return Slicer(tensors, {axis: len(indices) for axis, indices in nodes.items()}, lengths, self._budget).best()

    def _reach(self, tilt: Tilt, axis: int, numbers: list[int], tail: float) -> _Reach:
        """The windows of all terms on one axis. Only the terms `numbers` differ from the base product there."""
        network = self.network
        # The base product's window depends only on the tilts of the axes that share a factor with this one.
        near = sorted({i for factor in network.on_axis[axis] for i, _ in factor.route} | {axis})
        key = axis, tail, tilt.log[near].tobytes()
        found = np.empty((len(_Reach._fields), len(network.terms)))
        if not numbers and key in self._base_reaches:
            found[:] = self._base_reaches[key]
            return _Reach(*found)

        # In these arrays the base product comes first, and then the terms `numbers`.
        bounds = Window(network, self.laws, tilt, axis, tail).bounds([network.terms[number] for number in numbers])
        exact = np.append(False, network.exact[numbers] == axis)
        capacity = float(network.capacities[axis])
        untilted = tilt.log[axis] == 0
        low, high = bounds.ends(tail)
        _, far_high = bounds.ends(tail + IDLE_MARGIN)
        clear = untilted & (far_high + exact <= capacity)  # An exact term reads the capacity itself.
        rarity = bounds.rarity(capacity, untilted & ~exact)
        own = np.array([np.maximum(capacity - low, 0), np.maximum(high - capacity, 0), clear, rarity])
        self._base_reaches[key] = own[:, :1]
        found[:] = own[:, :1]
        found[:, numbers] = own[:, 1:]
        return _Reach(*found)


def _barrier(precision: Precision, axes: int) -> float:
    """The weight of the barrier, as on a circle. In mpmath it is large, and so is shared among the axes."""
    return float(precision.own(saddle.barrier)()) / (axes if precision.is_mpmath else 1)


def _tensors(
    network: Network,
    laws: Laws,
    periods: dict[int, int],
    kernels: dict[int, int],
    nodes: dict[int, Integers],
    numbers: list[int],
) -> Tensors:
    """One leaf for each set of live axes that a factor or one of the terms `numbers` has."""

    def live(axes: Iterable[int]) -> Axes:
        return tuple(sorted(axis for axis in axes if axis in nodes))

    members: dict[Axes, list[int]] = {(axis,): [] for axis in nodes}
    for place, factor in enumerate(network.base):
        if axes := live(axis for axis, _ in factor.route):
            members.setdefault(axes, []).append(place)
    homes = {}
    any_leaf = next(iter(members))
    for number in numbers:
        axes = live(network.term_axes[number])
        homes[number] = axes if axes else any_leaf
        members.setdefault(homes[number], [])
    leaves = list(members)
    sizes = {axis: len(indices) for axis, indices in nodes.items()}
    order = find_order(leaves, sizes)

    # The axis that is in the most entries saves the most by being mirrored.
    presence: dict[int, float] = defaultdict(float)
    for axes in order.axes:
        entries = volume(axes, sizes)
        for axis in axes:
            presence[axis] += entries
    mirror = max(nodes, key=presence.__getitem__)

    leaf_of = {axes: k for k, axes in enumerate(leaves)}
    home_leaves = {number: leaf_of[axes] for number, axes in homes.items()}
    return Tensors(network, laws, periods, kernels, order, leaves, list(members.values()), home_leaves, mirror)


def rare_terms(torus: Torus, sums: Integers, atol: float) -> list[int]:
    """For each resource that is rarely full on the first torus, a term that will need a torus of its own.

    Term k goes to the sum number `sums[k]`. Only the likeliest term of a sum has to be known well.
    """
    least = np.full(sums.max() + 1, math.inf)
    np.minimum.at(least, sums[torus.served], torus.rarity[torus.served])
    is_rare = torus.rarity > costs.RARE
    is_likeliest = torus.rarity <= least[sums]
    matters = np.exp(-torus.rarity) >= atol
    leading = torus.served & is_rare & is_likeliest & matters
    by_axis: dict[int, int] = {}
    for number in np.flatnonzero(leading).tolist():
        term = torus.network.terms[number]
        if term.exact is not None and term.without is None:
            by_axis.setdefault(term.exact, number)
    return list(by_axis.values())
