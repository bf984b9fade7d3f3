"""The Fourier sum in several variables over one slice of the nodes: a task that any worker can run."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from invert._arrays import Arithmetic, Array, mulmod
from invert._inversion.problem import Factor, Problem, Route, Terms, total
from invert._inversion.torus.arcs import mirror_weights
from invert._inversion.torus.contraction import Axes, Marginals, Order
from invert._stacks.base import Rounded, Step
from invert._stacks.combined import Sized, multiply
from invert._stacks.elementary import Uniform


class Sums(NamedTuple):
    """By column: the sum, that of the terms' sizes, and its round-off; each divided by 2^`power`."""

    power: int
    value: Array
    size: Array
    roundoff: Array

    def plus(self, other: Sums) -> Sums:
        top = max(self.power, other.power)
        a, b = 2.0 ** (self.power - top), 2.0 ** (other.power - top)
        return Sums(top, *(a * x + b * y for x, y in zip(self[1:], other[1:], strict=True)))


@dataclass(frozen=True, eq=False)
class Network:
    """The tensors of a problem on a grid, all but the nodes.

    Axis i has `periods[i]` nodes, and `kernels[i]` terms of 1/(1 − z_i) unless it is read exactly. `homes`
    gives the leaf on which each served stack is summed. On the axis `mirror` only θ ≥ 0 is evaluated.
    """

    problem: Problem
    xp: Arithmetic
    periods: dict[int, int]
    kernels: dict[int, int]
    order: Order
    leaves: list[Axes]
    members: list[list[int]]
    homes: dict[int, int]
    mirror: int


def log_product(factors: Sequence[Factor], logs: list[Rounded], xp: Arithmetic) -> Rounded:
    """log of a product, from that of each factor's columns."""
    pairs = list(zip(factors, logs, strict=True))
    adding = 1 + math.sqrt(sum(factor.columns for factor in factors)) / 2
    roundoff = total(f.count * (log.roundoff + adding * xp.size(log.value)) for f, log in pairs)
    return Rounded(total(f.count * log.value for f, log in pairs), roundoff)


class _Evaluator:
    """Factors on the nodes. A route's angle takes few distinct values, so each series is evaluated only there."""

    def __init__(self, network: Network, tilt: Array, nodes: dict[int, Array]) -> None:
        self.network, self.tilt, self.nodes, self.xp = network, tilt, nodes, network.xp
        self._steps: dict[Route, tuple[Step, Array]] = {}

    def angles(self, route: Route) -> tuple[Step, Array]:
        """The distinct angles of a route, and which of them each combination of nodes has."""
        if route not in self._steps:
            periods = self.network.periods
            live = [(i, a) for i, a in route if i in self.nodes]
            common = math.lcm(*(periods[i] for i, _ in live))
            indices, which = np.zeros(1, dtype=np.int64), np.zeros((), dtype=np.intp)
            for i, a in live:
                moves = mulmod(self.nodes[i], a, periods[i]) * (common // periods[i])
                indices = (indices[:, None] + moves).ravel()
                inverse = np.arange(len(indices))
                if which.ndim:
                    indices, inverse = np.unique(indices % common, return_inverse=True)
                which = inverse.reshape(-1, len(moves))[which]
            self._steps[route] = Step.on_grid(indices[None, None], 1, common, self.xp), which
        return self._steps[route]

    def spread(self, values: Sequence[Array], route: Route, axes: Axes) -> list[Array]:
        """Values by column and distinct angle, as tensors with a first axis for the columns."""
        which = self.angles(route)[1]
        which = which.reshape([len(self.nodes[i]) if i in dict(route) else 1 for i in axes])
        return [array[0].take(which, axis=1) if np.ndim(array) else array for array in values]

    def at(self, factor: Factor) -> tuple[Array, Step, Arithmetic]:
        return self.xp.real(factor.point(self.tilt)), self.angles(factor.route)[0], self.xp

    def kernel(self, axis: int) -> Sized:
        """z^−K, the weights of the trapezoid rule, and what there is of 1/(1 − z), for one axis."""
        network, xp, indices = self.network, self.xp, self.nodes[axis]
        period = network.periods[axis]
        weights = xp.real(mirror_weights(indices, period) if axis == network.mirror else 1) / period
        value = (1 + Step.on_grid(indices, -network.problem.capacities[0, axis], period, xp).u) * weights
        parts = [Sized(value, xp.size(value), 4.0)]
        if axis in network.kernels:
            step = Step.on_grid(indices, 1, period, xp)
            # The terms of 1/(1 − αz) that reach the window have no pole, and every step keeps its relative accuracy.
            terms = np.array([network.kernels[axis]])
            value, _, _ = Uniform(terms).falling(xp.real(self.tilt[0, [axis]]), step, xp)
            parts.append(Sized(value, xp.size(value), 16 + np.log(terms)))
        return multiply(parts)

    def difference(self, axis: int, axes: Axes) -> Sized:
        """1 − αz, which undoes the kernel of an axis for a term that reads it exactly."""
        xp, route = self.xp, ((axis, 1),)
        t = xp.real(self.tilt[:, axis])
        value = -(xp.expm1(t) + xp.exp(t) * self.angles(route)[0].u)
        return Sized(*self.spread(Sized(value, xp.size(value), 4.0), route, axes))


def add_up(
    network: Network,
    tilt: Array,
    keep: float,
    nodes: dict[int, Array],
    advance: Callable[[float], None] = lambda share: None,
) -> Sums:
    with np.errstate(all="ignore"):
        return _add_up(network, _Evaluator(network, tilt, nodes), keep, advance)


def _add_up(network: Network, on: _Evaluator, keep: float, advance: Callable[[float], None]) -> Sums:
    problem, xp = network.problem, network.xp
    logs = {f: problem.base[f].series.log_ratio(*on.at(problem.base[f])) for group in network.members for f in group}
    tensors, roundoffs = zip(*(_leaf(network, on, k, logs) for k in range(len(network.leaves))), strict=True)
    shares = Marginals(network.order, tensors, xp, keep, advance)

    guests = defaultdict(list)
    for s, home in network.homes.items():
        guests[home].append(s)
    value = xp.real(np.zeros(problem.columns))
    size, roundoff, weight = np.zeros((3, problem.columns))
    shared_roundoff = 0.0
    for k, share in shares:
        share_size = xp.size(share)
        whole = max(float(share_size.sum()), 1e-300)
        shared_roundoff = math.hypot(shared_roundoff, float((share_size * roundoffs[k]).sum()))
        ratios: dict[Factor, Sized] = {}
        for s in guests[k]:
            where = problem.slices[s]
            ratio = _modifier(network, on, problem.terms[s], k, logs, ratios, roundoffs[k])
            sizes = share_size * ratio.size
            value[where] = xp.re(_by_column(share * ratio.value))
            size[where] = _by_column(sizes)
            weight[where] = size[where] / whole
            roundoff[where] = _by_column(sizes * ratio.relative)
    # Round-off in the other leaves reaches a term as it reaches the base product, in proportion to its size.
    # The leaves round independently, so their shares add up as squares.
    return Sums(shares.power, value, size, roundoff + weight * shared_roundoff)


def _by_column(values: Array) -> Array:
    return values.reshape(len(values), -1).sum(axis=1)


def _leaf(network: Network, on: _Evaluator, k: int, logs: dict[int, Rounded]) -> tuple[Array, Array]:
    """The product of the factors on one set of axes, and its relative round-off."""
    xp, axes, base = network.xp, network.leaves[k], network.problem.base
    routes = defaultdict(list)
    for f in network.members[k]:
        routes[base[f].route].append(f)
    value = np.ones([len(on.nodes[i]) for i in axes], dtype=xp.dtype) + 0j
    roundoff = np.full(value.shape, 6.0)
    for route, group in routes.items():
        log, log_roundoff = log_product([base[f] for f in group], [logs[f] for f in group], xp)
        part, part_roundoff = on.spread(Rounded(xp.exp(log), log_roundoff + 2), route, axes)
        value, roundoff = value * part[0], roundoff + part_roundoff[0]
    if len(axes) == 1:
        kernel = on.kernel(axes[0])
        value, roundoff = value * kernel.value, roundoff + kernel.relative
    return value, roundoff


def _modifier(
    network: Network,
    on: _Evaluator,
    stack: Terms,
    k: int,
    logs: dict[int, Rounded],
    ratios: dict[Factor, Sized],
    roundoff: Array,
) -> Sized:
    """What a stack multiplies its leaf by, with the round-off of both."""
    xp, axes = network.xp, network.leaves[k]
    for factor in stack.extra:
        if factor not in ratios:
            ratios[factor] = Sized(*on.spread(Sized.of(factor.series.ratio(*on.at(factor)), xp), factor.route, axes))
    parts = [ratios[factor] for factor in stack.extra]
    if stack.exact in network.kernels:
        parts.append(on.difference(stack.exact, axes))
    if stack.without in logs:
        log, route = logs[stack.without], network.problem.base[stack.without].route
        inverse = xp.exp(-log.value)
        inverse, size, log_roundoff = on.spread((inverse, xp.size(inverse), log.roundoff), route, axes)
        parts.append(Sized(inverse, size, 0.0))
        # The factor's own round-off goes with it, but for the rounding of this difference.
        roundoff = np.abs(roundoff - log_roundoff) + 1e-15 * log_roundoff * xp.native + 4
    parts.sort(key=lambda part: part.value.size)
    one = np.ones((stack.columns, *(1,) * len(axes)))
    value, size, relative = multiply([Sized(one, one, 0.0), *parts])
    return Sized(value, size, relative + roundoff)
