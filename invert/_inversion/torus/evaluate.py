"""The Fourier sum in several variables over one slice of the nodes: a task that any worker can run."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from invert._arrays import EPS, Floats, Integers, Numbers, floats
from invert._inversion.network import Network
from invert._inversion.problem import Term
from invert._inversion.torus.contraction import Axes, Marginals, Order
from invert._inversion.torus.laws import LEAST_SIZE, Laws, Sized, multiply
from invert._series import elementary
from invert._series.points import Nodes
from invert._series.product import Factor, Route

# The roundings that an entry of a leaf meets in the contractions and the sums that it goes into. They are mostly
# random, so this is an estimate, which the second grid checks.
_CONTRACTION_ROUNDOFF = 6.0
_QUOTIENT_ROUNDOFF = 4.0  # of the inverse of a complex number

_DIFFERENCE_ROUNDOFF = 4 * EPS  # of two round-offs that were each added up in doubles, relative to the smaller
_LARGEST_PRODUCT = 2**62  # of two integers, within 64 bits


class TermSums(NamedTuple):
    """By term: the sum, that of the sizes of its parts, and its round-off in units of EPS; each over 2^`power`."""

    power: int
    value: Numbers
    size: Floats
    roundoff: Floats

    def plus(self, other: TermSums) -> TermSums:
        top = max(self.power, other.power)
        a = 2.0 ** (self.power - top)
        b = 2.0 ** (other.power - top)
        return TermSums(
            top,
            a * self.value + b * other.value,
            a * self.size + b * other.size,
            a * self.roundoff + b * other.roundoff,
        )


@dataclass(frozen=True, eq=False)
class Tensors:
    """The tensors of a network on a grid, all but the nodes.

    Axis i has `periods[i]` nodes, and `kernels[i]` terms of 1/(1 − z_i) unless it is read exactly. Leaf k is on the
    axes `leaves[k]`, and is the product of the base factors at the places `members[k]`. `homes` gives the leaf on which
    each served term is summed. On the axis `mirror` only θ ≥ 0 is evaluated.
    """

    network: Network
    laws: Laws
    periods: dict[int, int]
    kernels: dict[int, int]
    order: Order
    leaves: list[Axes]
    members: list[list[int]]
    homes: dict[int, int]
    mirror: int


class _Angles(NamedTuple):
    """The distinct angles of a route, and which of them each combination of the nodes of its axes has."""

    nodes: Nodes
    which: Integers


class _Evaluator:
    """Factors on the nodes. A route's angle takes few distinct values, so each series is evaluated only there."""

    def __init__(self, tensors: Tensors, tilt: Floats, nodes: dict[int, Integers]) -> None:
        self._tensors = tensors
        self._laws = tensors.laws
        self._tilt = tilt
        self._nodes = nodes
        self._angles: dict[Route, _Angles] = {}

    def angles(self, route: Route) -> _Angles:
        if route not in self._angles:
            periods = self._tensors.periods
            live = [(axis, power) for axis, power in route if axis in self._nodes]
            common = math.lcm(*(periods[axis] for axis, _ in live))
            indices = np.zeros(1, dtype=np.int64)
            which = np.zeros((), dtype=np.int64)
            # The angles are added up axis by axis, as nodes of a circle with the common period. From the second axis
            # on, equal ones are merged.
            for axis, power in live:
                moves = _times_modulo(self._nodes[axis], power, periods[axis]) * (common // periods[axis])
                indices = (indices[:, None] + moves).ravel()
                inverse = np.arange(len(indices))
                if which.ndim:
                    indices, inverse = np.unique(indices % common, return_inverse=True)
                which = inverse.reshape(-1, len(moves))[which]
            self._angles[route] = _Angles(self._laws.nodes(indices, common), which)
        return self._angles[route]

    def spread(self, by_angle: Sized, route: Route, axes: Axes) -> Sized:
        """Values at the distinct angles of a route, laid out as tensors on some axes."""
        shape = [len(self._nodes[axis]) if axis in dict(route) else 1 for axis in axes]
        which = self.angles(route).which.reshape(shape)
        return Sized(by_angle.value[which], by_angle.size[which], by_angle.relative[which])

    def ratios(self, factor: Factor, count: int) -> Sized:
        """The ratios of so many copies of a factor, at the distinct angles of its route."""
        return self._laws.ratios(self._laws.tilted(factor, self._tilt), count, self.angles(factor.route).nodes)

    def leaf(self, k: int) -> tuple[Numbers, Floats]:
        """The product of the factors on one set of axes, and its relative round-off."""
        tensors = self._tensors
        axes = tensors.leaves[k]
        by_route = defaultdict(list)
        for place in tensors.members[k]:
            factor = tensors.network.base[place]
            by_route[factor.route].append(self.ratios(factor, factor.count))
        shape = [len(self._nodes[axis]) for axis in axes]
        parts = [Sized(np.ones(shape, int), floats(1), np.full(shape, _CONTRACTION_ROUNDOFF))]
        parts += [self.spread(multiply(group), route, axes) for route, group in by_route.items()]
        if len(axes) == 1:
            parts.append(self._kernel(axes[0]))
        product = multiply(parts)
        if len(parts) == 1:  # A leaf that is only there for its terms is still made complex, as the others are.
            return product.value + 0j, product.relative
        return product.value, product.relative

    def _kernel(self, axis: int) -> Sized:
        """z^−K, the weights of the trapezoid rule, and what there is of 1/(1 − z), for one axis."""
        tensors = self._tensors
        nodes = self.angles(((axis, 1),)).nodes
        balls = nodes.powers(-int(tensors.network.capacities[axis]))
        if axis in tensors.kernels:  # The terms of 1/(1 − αz) that reach the window have no pole.
            geometric_sums = self._laws.precision.own(elementary.geometric_sums)
            balls = balls.times(geometric_sums(tensors.kernels[axis], self._laws.real(self._tilt[axis]), nodes))
        value, size, relative = self._laws.sized(balls)

        # A node of the mirrored axis also stands for its complex conjugate, unless it is its own.
        copies = np.where(2 * self._nodes[axis] % nodes.period, 2, 1) if axis == tensors.mirror else 1
        return Sized(value * copies / nodes.period, size * copies / nodes.period, relative + 1)

    def difference(self, axis: int, axes: Axes) -> Sized:
        """1 − αz, which undoes the kernel of an axis for a term that reads it exactly."""
        route = ((axis, 1),)
        less_one = self._laws.precision.own(elementary.less_one)
        balls = less_one(self._laws.real(self._tilt[axis]), self.angles(route).nodes).scaled(-1.0)
        return self.spread(self._laws.sized(balls), route, axes)


def _times_modulo(indices: Integers, factor: int, period: int) -> Integers:
    """indices·factor modulo the period: exactly, however large the products are."""
    if factor * period < _LARGEST_PRODUCT:
        return indices * factor % period
    return np.array([index * factor % period for index in indices.tolist()], dtype=np.int64)


class _Guests:
    """The terms that are summed on one leaf. They share the values of their factors."""

    def __init__(self, tensors: Tensors, on: _Evaluator, axes: Axes, leaf_roundoff: Floats) -> None:
        self._tensors = tensors
        self._on = on
        self._axes = axes
        self._leaf_roundoff = leaf_roundoff
        self._ratios: dict[Factor, Sized] = {}

    def _single(self, factor: Factor) -> Sized:
        if factor not in self._ratios:
            self._ratios[factor] = self._on.spread(self._on.ratios(factor, 1), factor.route, self._axes)
        return self._ratios[factor]

    def modifier(self, term: Term) -> Sized:
        """What a term multiplies the leaf by, with the round-off of both."""
        parts = [self._single(factor) for factor in term.extra.factors]
        if term.exact is not None and term.exact in self._tensors.kernels:
            parts.append(self._on.difference(term.exact, self._axes))
        roundoff = self._leaf_roundoff
        if term.without is not None and any(axis in self._axes for axis, _ in term.without.route):
            left_out = self._single(term.without)
            inverse = 1 / left_out.value
            parts.append(Sized(inverse, self._tensors.laws.precision.sizes(inverse), floats(_QUOTIENT_ROUNDOFF)))
            # The factor's own round-off goes with it, but for the rounding of this difference. That is of doubles,
            # and is no guide to a sum in mpmath.
            guard = 0.0 if self._tensors.laws.precision.is_mpmath else _DIFFERENCE_ROUNDOFF
            roundoff = np.abs(roundoff - left_out.relative) + guard * left_out.relative
        parts.sort(key=lambda part: part.value.size)  # The small ones are multiplied first.
        value, size, relative = multiply([Sized(np.ones((), int), floats(1), floats(0)), *parts])
        return Sized(value, size, relative + roundoff)


def add_up(
    tensors: Tensors,
    tilt: Floats,
    keep: float,
    nodes: dict[int, Integers],
    advance: Callable[[float], None] = lambda share: None,
) -> TermSums:
    """The sums of all terms over one slice of the `nodes`. `keep` and `advance` are as for `Marginals`."""
    with np.errstate(all="ignore"):
        return _add_up(tensors, _Evaluator(tensors, tilt, nodes), keep, advance)


def _add_up(tensors: Tensors, on: _Evaluator, keep: float, advance: Callable[[float], None]) -> TermSums:
    precision = tensors.laws.precision
    evaluated = [on.leaf(k) for k in range(len(tensors.leaves))]
    leaves = [value for value, _ in evaluated]
    leaf_roundoffs = [roundoff for _, roundoff in evaluated]
    shares = Marginals(tensors.order, leaves, precision, keep, advance)
    guests = defaultdict(list)
    for number, home in tensors.homes.items():
        guests[home].append(number)

    # A term is the sum, over its leaf, of each entry's share in the base product times what the term changes there.
    count = len(tensors.network.terms)
    value = np.zeros(count, leaves[0].real.dtype)
    size = np.zeros(count)
    roundoff = np.zeros(count)
    weight = np.zeros(count)
    shared_roundoff = 0.0
    for k, share in shares:
        share_size = precision.sizes(share)
        shared_roundoff = math.hypot(shared_roundoff, float((share_size * leaf_roundoffs[k]).sum()))
        whole = max(float(share_size.sum()), LEAST_SIZE)
        terms = _Guests(tensors, on, tensors.leaves[k], leaf_roundoffs[k])
        for number in guests[k]:
            modifier = terms.modifier(tensors.network.terms[number])
            sizes = share_size * modifier.size
            value[number] = (share * modifier.value).sum().real
            size[number] = sizes.sum()
            weight[number] = size[number] / whole
            roundoff[number] = (sizes * modifier.relative).sum()
    # Round-off in the other leaves reaches a term as it reaches the base product, in proportion to its size.
    # The leaves round independently, so their shares add up as squares.
    return TermSums(shares.power, value, size, roundoff + weight * shared_roundoff)
