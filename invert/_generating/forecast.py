"""A quick refusal for a network so large that even planning its inversion would take long.

The normal approximation stands in for the planner's bounds. It mostly errs on the cheap side, and a network
that passes still gets the real plan.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from invert._arrays import Floats, Integers, floats
from invert._budget import Budget, duration
from invert._errors import OverBudgetError
from invert._generating.offered import offered_moments
from invert._generating.reduction import Alike, Component
from invert._inversion import costs
from invert._inversion.goal import Goal

_FEW_RESOURCES = 12  # A network with no more always gets the real plan.

# Planning takes about a millisecond for each route and resource on each grid, so this many are soon planned. On a
# further grid the leaves count in full, and so many routes count as one leaf.
_FEW_ROUTES = 400
_ROUTES_PER_LEAF = 20

_FEW_UNITS = 100  # With fewer busy units, the approximation cannot tell what is rare.
_SURELY_RARE = 1.2 * costs.RARE  # The margin keeps the forecast on the cheap side.
_THINNING_STEPS = 100  # Each takes a share of the way, and the loads are needed only roughly.

# Half a unit is added to each capacity, load and variance. That corrects for continuity, and keeps them above 0.
_HALF_UNIT = 0.5

# A greedy order of summing is priced at so many products for each node of a step, and so many entries written for each
# that is left. A search for the order is expected to save no more than the factor _BETTER_ORDER on that.
_PRODUCTS_PER_NODE = 1.5
_ENTRIES_PER_NODE = 3
_BETTER_ORDER = 1e3

_HUGE = 1e300  # It and its inverse stand in for infinity and 0, where those would make a NaN or an error.


class _Uses(NamedTuple):
    """Arrays with an entry for each use of a resource by some alike classes."""

    owner: Integers  # the place of the classes
    axis: Integers
    units: Integers  # the demand of one customer
    reserved: Integers  # the guarantees of all those classes together


class _Thinned(NamedTuple):
    """By resource: the tilt by which it thins its traffic, and the mean and the variance of its busy units then."""

    tilt: Floats
    load: Floats
    variance: Floats


class Cost(NamedTuple):
    """The seconds of an inversion, and the most resources that it sums together."""

    seconds: float
    width: int


def _uses_of(classes: Sequence[Alike]) -> _Uses:
    rows = []
    for owner, alike in enumerate(classes):
        for axis, units in alike.stream.demand.items():
            reserved = alike.stream.held(0, axis) * len(alike.members)
            rows.append((owner, axis, units, reserved))
    return _Uses(*np.array(rows).T)


def _offered(classes: Sequence[Alike]) -> tuple[Floats, Floats]:
    """The mean and the peakedness of the customers of each class, if only its own room held it back."""
    means, variances = np.array([offered_moments(alike.stream) for alike in classes]).T
    most = np.array([alike.most for alike in classes])
    copies = np.array([len(alike.members) for alike in classes])
    has_room = (means > 0) & (means < most)
    peakedness = np.divide(variances, means, out=np.ones(len(classes)), where=has_room)
    return np.minimum(means, most) * copies, peakedness


def _thinned(classes: Sequence[Alike], uses: _Uses, free: Floats) -> _Thinned:
    """A rough saddle point: each overloaded resource tilts its traffic down until the load is its capacity."""
    owner, axis, units, reserved = uses
    means, peakedness = _offered(classes)
    tilt = np.zeros(len(free))
    response = (np.bincount(owner, units) * peakedness)[owner]  # of a class's log mean to a tilt of its whole route
    for _ in range(_THINNING_STEPS):
        route_tilts = np.bincount(owner, units * tilt[axis])
        customers = means * np.exp(peakedness * route_tilts)
        held = np.maximum(units * customers[owner] - reserved, 0)
        load = np.bincount(axis, held) + _HALF_UNIT
        # Newton's step on the log of the load, damped as if all resources took the same step at once.
        slope = 1 + np.bincount(axis, units * customers[owner] * response) / load
        tilt = np.minimum(tilt + np.log(free / load) / slope, 0)
    variance = np.bincount(axis, held * units * peakedness[owner]) + _HALF_UNIT
    return _Thinned(tilt, np.minimum(load, free), floats(variance))


def _nodes(thinned: _Thinned, free: Floats, tail: float) -> Floats:
    """The live nodes of each resource. The period spans the window of a normal law, and the nodes span its peak."""
    half_window = np.sqrt(2 * tail * thinned.variance)
    slack = free - thinned.load
    below = np.minimum(half_window + slack, free)
    above = half_window - slack
    kernel = np.minimum(below, tail / np.maximum(-thinned.tilt, 1 / _HUGE))
    period = np.maximum(above + kernel, below)
    live_share = np.minimum(2 * tail / (math.pi * half_window), 1)
    return floats(np.ceil(period * live_share))


def _tightest(classes: Sequence[Alike], uses: _Uses, rarity: Floats) -> Integers:
    """The resources that are the likeliest to be full on the route of some class.

    A class with a limit names none that is rare, since the limit may be tighter than any of them.
    """
    least = np.array([math.inf if alike.stream.limit is None else 0 for alike in classes])
    np.minimum.at(least, uses.owner, rarity[uses.axis])
    is_tightest = rarity[uses.axis] == least[uses.owner]
    return np.unique(uses.axis[is_tightest])


class Forecast:
    """The `nodes` of each live resource on the first grid, and how many resources are `rare` and need a grid each."""

    def __init__(self, component: Component, goal: Goal) -> None:
        self._component = component
        classes = component.classes
        uses = _uses_of(classes)
        free = np.array(component.free) + _HALF_UNIT
        thinned = _thinned(classes, uses, free)

        # The rarity is −log of the chance to be full: Chernoff's bound for a Poisson law, over the peakedness.
        load = thinned.load
        rarity = (free * np.log(free / load) - free + load) * load / thinned.variance

        # A resource whose chance to be full is beyond the tail takes no nodes on the first grid.
        tail = costs.tail_exponent(len(free), goal.rtol)
        nodes = _nodes(thinned, free, tail)
        self.nodes = {i: int(nodes[i]) for i in np.flatnonzero(rarity < tail).tolist()}

        # A class wants a grid for the tightest resource of its route, if the first grid cannot resolve that.
        is_rare = (rarity > _SURELY_RARE) & (np.exp(-rarity) >= goal.atol) & (load > _FEW_UNITS)
        self.rare = int(is_rare[_tightest(classes, uses, rarity)].sum())

        # The arrays that are contracted, or leaves, are one for each live resource and each route over those.
        self._routes = {tuple(alike.stream.demand.items()) for alike in classes}
        leaves = {tuple(i for i, _ in route if i in self.nodes) for route in self._routes}
        leaves.update((i,) for i in self.nodes)
        leaves.discard(())
        self._leaves = sorted(leaves)

    @property
    def planning(self) -> int:
        """The routes and resources that the planner would go through."""
        first_grid = len(self._routes) + len(self.nodes)
        further_grid = len(self._leaves) + len(self._routes) // _ROUTES_PER_LEAF
        return first_grid + self.rare * further_grid

    def cost(self, budget: Budget) -> Cost:
        """The seconds are infinite if they are far past the budget, and 0 if the real plan is cheap enough to make."""
        least = self._least_cost()
        if least.seconds > budget.seconds:
            return Cost(math.inf, least.width)
        if self.planning <= _FEW_ROUTES:
            return Cost(0.0, 0)
        return self._cost_of_all_grids()

    def _least_cost(self) -> Cost:
        """What the first grid costs at the least, without a search for the order of summing."""
        from invert._inversion.torus.contraction import volume

        seconds = 0.0
        width = 0
        for axis, together in _eliminations(self._leaves, self.nodes):
            nodes = min(volume(together, self.nodes), _HUGE)
            products = _PRODUCTS_PER_NODE * nodes
            entries = _ENTRIES_PER_NODE * nodes / self.nodes[axis]
            seconds += costs.summing(0, products, entries) / _BETTER_ORDER
            width = max(width, len(together))
        return Cost(seconds, width)

    def _cost_of_all_grids(self) -> Cost:
        """The cost in the order that a search finds, if every grid is like the first."""
        from invert._inversion.torus.contraction import find_order

        products = entries = 0.0
        width = 0
        if self._leaves:
            order = find_order(self._leaves, self.nodes)
            products, entries, _ = order.cost(self.nodes)
            width = order.width
        routes = len(self._routes)
        arrays = routes + 2 * len(self._leaves)
        each = costs.summing(arrays, products / 2, entries / 2)  # One axis is mirrored, which halves the work.
        each += costs.laying_out(len(self._component.free), len(self.nodes), routes, routes)
        return Cost(each * (1 + self.rare), width)


def _eliminations(leaves: Sequence[Sequence[int]], nodes: Mapping[int, int]) -> Iterator[tuple[int, set[int]]]:
    """Each resource, the one with the fewest neighbours first, and those that are then summed together."""
    near: dict[int, set[int]] = {i: set() for i in nodes}
    for leaf in leaves:
        for i in leaf:
            near[i].update(leaf)
    while near:
        i = min(near, key=lambda i: len(near[i]))
        together = near.pop(i)
        yield i, together
        if len(together) > len(near):  # All that are left are coupled, and no later step is wider or dearer.
            return
        for k in together - {i}:
            near[k] = (near[k] | together) - {i}


def refuse_early(component: Component, goal: Goal, budget: Budget) -> None:
    """Raise `TooLargeError` if the forecast for a torus is past the budget."""
    if len(component.free) <= _FEW_RESOURCES:
        return
    forecast = Forecast(component, goal)
    seconds, width = forecast.cost(budget)
    if seconds > budget.seconds:
        coupled = f" over about {width} coupled resources" if width > 1 else ""
        rare = f", with a grid for each of {forecast.rare} rarely full resources," if forecast.rare > 1 else ""
        time = f"{duration(seconds)} or more" if seconds < math.inf else "far too long"
        raise OverBudgetError(
            f"the inversion{coupled}{rare} would take {time}, and the budget is {duration(budget.seconds)}"
        )
