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

_FEW_RESOURCES = 12  # always get the real plan
_FEW_ROUTES = 400  # with resources, over all grids; planning takes about a millisecond for each
_FEW_UNITS = 100  # busy ones, below which the approximation cannot tell what is rare
_SURELY_RARE = 1.2 * costs.RARE  # The margin keeps the forecast on the cheap side.
_THINNING_STEPS = 100  # Each takes a share of the way, and the loads are needed only roughly.
_BETTER_ORDER = 1e3  # the most that a search for the order of summing is expected to save


def _offered(classes: Sequence[Alike]) -> tuple[Floats, Floats]:
    """The mean and the peakedness of the customers of each class, if only its own room held it back."""
    means, variances = np.array([offered_moments(alike.stream) for alike in classes]).T
    most = np.array([alike.most for alike in classes])
    peakedness = np.divide(variances, means, out=np.ones(len(classes)), where=(means > 0) & (means < most))
    return np.minimum(means, most) * [len(alike.members) for alike in classes], peakedness


class _Uses(NamedTuple):
    """For each use of a resource by some alike classes: those, the resource, one demand, and all their guarantees."""

    owner: Integers
    axis: Integers
    units: Integers
    reserved: Integers

    @staticmethod
    def of(classes: Sequence[Alike]) -> _Uses:
        rows = [
            (j, i, units, alike.stream.held(0, i) * len(alike.members))
            for j, alike in enumerate(classes)
            for i, units in alike.stream.demand.items()
        ]
        return _Uses(*np.array(rows).T)


def _thinned(classes: Sequence[Alike], uses: _Uses, free: Floats) -> tuple[Floats, Floats, Floats]:
    """By resource, the tilt by which an overloaded one thins its traffic; then its load, and the variance of that."""
    owner, axis, units, reserved = uses
    means, peakedness = _offered(classes)
    tilt = np.zeros(len(free))
    response = (np.bincount(owner, units) * peakedness)[owner]  # of a class to a tilt of its whole route
    for _ in range(_THINNING_STEPS):
        thinned = means * np.exp(peakedness * np.bincount(owner, units * tilt[axis]))
        held = np.maximum(units * thinned[owner] - reserved, 0)
        load = np.bincount(axis, held) + 0.5
        pace = 1 + np.bincount(axis, units * thinned[owner] * response) / load
        tilt = np.minimum(tilt + np.log(free / load) / pace, 0)
    return tilt, np.minimum(load, free), floats(np.bincount(axis, held * units * peakedness[owner]) + 0.5)


class Forecast:
    """The `nodes` of each resource on the first grid, and how many resources are `rare` and need a grid each."""

    def __init__(self, component: Component, goal: Goal) -> None:
        self._component = component
        classes = component.classes
        uses = _Uses.of(classes)
        free = np.array(component.free) + 0.5
        tilt, load, variance = _thinned(classes, uses, free)
        rarity = (free * np.log(free / load) - free + load) * load / variance  # Chernoff's, for a Poisson law

        # The period spans the window of a normal law, and the nodes its peak.
        tail = costs.tail_exponent(len(free), goal.rtol)
        half = np.sqrt(2 * tail * variance)
        slack = free - load
        below = np.minimum(half + slack, free)
        period = np.maximum(half - slack + np.minimum(below, tail / np.maximum(-tilt, 1e-300)), below)
        nodes = np.ceil(period * np.minimum(2 * tail / (math.pi * half), 1))
        self.nodes = {i: int(nodes[i]) for i in np.flatnonzero(rarity < tail).tolist()}

        # A class wants a grid for the tightest resource of its route, unless its own limit may be tighter.
        least = np.array([math.inf if alike.stream.limit is None else 0 for alike in classes])
        np.minimum.at(least, uses.owner, rarity[uses.axis])
        tightest = np.unique(uses.axis[rarity[uses.axis] == least[uses.owner]])
        rare = (rarity > _SURELY_RARE) & (np.exp(-rarity) >= goal.atol) & (load > _FEW_UNITS)
        self.rare = int(rare[tightest].sum())

        self._routes = {tuple(alike.stream.demand.items()) for alike in classes}
        live = {tuple(i for i, _ in route if i in self.nodes) for route in self._routes}
        self._leaves = sorted((live | {(i,) for i in self.nodes}) - {()})

    @property
    def planning(self) -> int:
        """The routes and resources that the planner would go through."""
        return len(self._routes) + len(self.nodes) + self.rare * (len(self._leaves) + len(self._routes) // 20)

    def cost(self, budget: Budget) -> tuple[float, int]:
        """Seconds, infinite if far past the budget, and the coupled resources."""
        from invert._inversion.torus.contraction import find_order, volume

        seconds, width = 0.0, 0
        for axis, together in _eliminations(self._leaves, self.nodes):
            products, width = min(volume(together, self.nodes), 1e300), max(width, len(together))
            seconds += costs.summing(0, 1.5 * products, 3 * products / self.nodes[axis]) / _BETTER_ORDER
        if seconds > budget.seconds:
            return math.inf, width
        if self.planning <= _FEW_ROUTES:
            return 0.0, 0
        routes, products, entries, width = len(self._routes), 0.0, 0.0, 0
        if self._leaves:
            order = find_order(self._leaves, self.nodes)
            (products, entries, _), width = order.cost(self.nodes), order.width
        each = costs.summing(routes + 2 * len(self._leaves), products / 2, entries / 2)  # one axis is mirrored
        each += costs.laying_out(len(self._component.free), len(self.nodes), routes, routes)
        return each * (1 + self.rare), width


def _eliminations(leaves: Sequence[Sequence[int]], nodes: Mapping[int, int]) -> Iterator[tuple[int, set[int]]]:
    """Each resource, the one with the fewest neighbours first, and those that are then summed together."""
    near: dict[int, set[int]] = {i: set() for i in nodes}
    for leaf in leaves:
        for i in leaf:
            near[i].update(leaf)
    while near:
        i = min(near, key=lambda i: len(near[i]))
        yield i, (together := near.pop(i))
        if len(together) > len(near):  # all that are left are coupled, and no later step is wider or dearer
            return
        for k in together - {i}:
            near[k] = (near[k] | together) - {i}


def refuse_early(component: Component, goal: Goal, budget: Budget) -> None:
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
