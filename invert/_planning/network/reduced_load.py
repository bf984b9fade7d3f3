"""Least-cost capacities where each link blocks on its own, as in the reduced-load approximation.

With the thinning held still, −log of a route's chance to pass is a sum over its links. Choosing one of some
capacities for each link is then a linear program in whole numbers.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from invert import _checks as check
from invert._arrays import Array
from invert._budget import Budget, Work
from invert._errors import TargetError
from invert._generating.offered import offered
from invert._generating.product_form import ProductForm
from invert._inversion.goal import Goal
from invert._methods.fixed_point import Resource, log_passing, resources_of
from invert._methods.inversion import Inversion
from invert._model.model import Model, has_shares
from invert._model.system import Stream, system_of
from invert._planning.crossing import first_holding
from invert._planning.shares import Shares, without_shares

_REACH = 6  # candidates on either side of a link's capacity
_NODES = 60  # of branch and bound. More gain under 0.02% of the cost on SNDlib's backbones; a clock would not repeat.
_MOST_MOVES = 60
_REFUSED = 50.0  # stands for the −log of a chance of 0


class Link:
    """One resource. Its capacities are numbered, from those that its guarantees fill to one that is surely ample."""

    def __init__(self, i: int, step: int, users: Sequence[Stream]) -> None:
        self.guaranteed, self._step = sum(stream.held(0, i) for stream in users), step
        amounts = [n for s in users for n in (s.demand[i], s.held(0, i), s.trunk_reservation.get(i, 0))]
        self._unit = max(step, math.gcd(*amounts))  # between multiples of the amounts nothing changes
        customers = [min(offered(s), math.inf if s.limit is None else s.limit) for s in users]
        loads = [(n, s.demand[i]) for n, s in zip(customers, users, strict=True) if n < math.inf]
        self.lowest = self.guaranteed // self._unit if self._unit > step else -(-self.guaranteed // step)
        self.mean = max(self.lowest, math.ceil(sum(n * a for n, a in loads) / self._unit))
        self.spread = math.ceil(math.sqrt(sum(n * a * a for n, a in loads) + max(amounts, default=1) ** 2) / self._unit)
        # Traffic that is still refused with 4,096 times the room for it grows with that room.
        self.highest = min(4096 * (self.mean + self.spread), check.MAX_COUNT // self._unit - 1)

    def capacity(self, number: int) -> int:
        return -(-int(number) * self._unit // self._step) * self._step


class ReducedLoad:
    """`numbers` are those of each link's capacity, and `targets` the blocking by class; 1 where there is none."""

    def __init__(self, model: Model, steps: list[int], costs: Array, targets: Array, budget: Budget) -> None:
        self._model, self._costs, self._targets, self._budget = model, costs, targets, budget
        self._streams, free = system_of(without_shares(model))
        self._shares = [Shares(model, name) for name in model.resources] if has_shares(model) else []
        self._resources = resources_of(self._streams, free)
        users = [self._resources[i].users if i in self._resources else [] for i in range(len(free))]
        self.links = [Link(i, steps[i], [self._streams[j] for j in own]) for i, own in enumerate(users)]
        self._goal = Goal(1e-7, 1e-7 * targets.min())
        self._thinning = {i: np.zeros(len(resource.users)) for i, resource in self._resources.items()}
        self._known: dict[tuple[int, int], Array] = {}

    def _loss(self, i: int, number: int) -> Array:
        """−log of the share of each of its classes that a link lets through."""
        if (i, number) not in self._known:
            resource, link = self._resources[i], self.links[i]
            resource.free = link.capacity(number) - link.guaranteed
            if self._shares and self._shares[i]:
                streams = self._shares[i].alone(self._streams, i, link.capacity(number))
                if streams is None:
                    return np.full(len(resource.users), _REFUSED)
                free = link.capacity(number) - sum(streams[j].held(0, i) for j in resource.users)
                resource = Resource(i, free, resource.users, streams)
            answer = resource.solve(self._thinning[i], self._goal, Work(self._budget))
            self._known[i, number] = np.minimum(-log_passing(answer.logs[0, 0]), _REFUSED)
        return self._known[i, number]

    def losses(self, numbers: Array) -> Array:
        """The same by class, over its whole route."""
        total = np.zeros(len(self._streams))
        for i, resource in self._resources.items():
            total[resource.users] += self._loss(i, int(numbers[i]))
        return total

    def capacities(self, numbers: Array) -> list[int]:
        return [link.capacity(number) for link, number in zip(self.links, numbers, strict=True)]

    def cost(self, numbers: Array) -> float:
        return float(self._costs @ np.array(self.capacities(numbers), float))

    def _floor(self, j: int) -> float:
        """The blocking that a class's limit causes on its own."""
        stream, target = self._streams[j], self._targets[j]
        if stream.limit is None or target == 1:
            return 0.0
        alone = stream._replace(demand={0: 1}, reserved={}, limit=None, trunk_reservation={})
        answer = Inversion(ProductForm([alone]), [stream.limit], self._goal, Work(self._budget)).run()
        floor = math.exp(answer.logs[0, 0, 0])
        if floor >= target:
            raise TargetError(
                f"no capacities meet the target of class {check.show(list(self._model.classes)[j])}: its blocking "
                f"stays at {floor:.6g}, above {target:g}. What stands in the way is its own limit of {stream.limit} "
                "customers; raise it"
            )
        return floor

    def _within(self, i: int, shares: Array, number: int) -> bool:
        return bool((self._loss(i, number) <= shares).all())

    def split(self) -> Array:
        """Each link sized alone, for an equal share of each of its classes' targets."""
        with np.errstate(divide="ignore"):
            floors = -np.log1p(-np.array([self._floor(j) for j in range(len(self._streams))]))
            shares = (-np.log1p(-self._targets) - floors) / [len(stream.demand) for stream in self._streams]
        numbers = np.array([link.lowest for link in self.links])
        for i, resource in self._resources.items():
            link, users = self.links[i], resource.users
            own = shares[users] + floors[users] * [i == next(iter(self._streams[j].demand)) for j in users]
            found = first_holding(partial(self._within, i, own), link.mean, link.spread, link.lowest, link.highest)
            if found is None:
                name = list(self._model.classes)[users[int(np.argmax(self._loss(i, link.highest) / own))]]
                cause = "traffic that grows with the room it is given, or a load beyond the largest capacity"
                raise TargetError(
                    f"no capacity of {check.show(list(self._model.resources)[i])} meets the target of class "
                    f"{check.show(name)}. What stands in the way is {cause}"
                )
            numbers[i] = found
        return numbers

    def thin(self, numbers: Array) -> None:
        """One step of the fixed point."""
        routes = self.losses(numbers)
        self._thinning = {i: self._loss(i, int(numbers[i])) - routes[r.users] for i, r in self._resources.items()}
        self._known = {}

    def cheapest(self, numbers: Array, allowed: Array, coarse: bool = False) -> Array:
        """A local optimum among the capacities whose `losses` are at most `allowed`, searched from `numbers`.

        A `coarse` search starts with candidates that span a standard deviation of each link's load.
        """
        strides = np.array([-(-link.spread // _REACH) if coarse else 1 for link in self.links])
        for _ in range(_MOST_MOVES):
            found = self._choose(numbers, strides, allowed)
            if found is None:
                strides = 4 * strides
                continue
            stuck = self.cost(found) >= self.cost(numbers) and (self.losses(numbers) <= allowed).all()
            inside = stuck or (np.abs(found - numbers) < _REACH * strides).all()
            numbers = numbers if stuck else found
            if inside and strides.max() == 1:
                break
            strides = -(-strides // 4) if inside else strides
        return numbers

    def _choose(self, numbers: Array, strides: Array, allowed: Array) -> Array:
        """The best candidate for each link, or None if no choice will do."""
        from scipy import optimize, sparse

        candidates = [
            (i, int(number))
            for i in self._resources
            for number in numbers[i] + strides[i] * np.arange(-_REACH, _REACH + 1)
            if self.links[i].lowest <= number <= self.links[i].highest
            and self._within(i, allowed[self._resources[i].users], int(number))
        ]
        if {i for i, _ in candidates} != self._resources.keys():
            return None
        shares, links = np.zeros((len(allowed), len(candidates))), np.array([i for i, _ in candidates])
        for column, (i, number) in enumerate(candidates):
            users = self._resources[i].users
            shares[users, column] = self._loss(i, number) / allowed[users]
        costs = [
            self._costs[i] * (self.links[i].capacity(k) - self.links[i].capacity(numbers[i])) for i, k in candidates
        ]
        one_each = sparse.csr_array((np.unique(links)[:, None] == links).astype(float))
        # The solver takes a constraint as met to within 1e-6, and this margin covers that.
        within = optimize.LinearConstraint(sparse.csr_array(shares), ub=1 - 2e-6)
        solution = optimize.milp(
            np.array(costs) / (np.abs(costs).max() or 1),
            constraints=[within, optimize.LinearConstraint(one_each, 1, 1)],
            integrality=np.ones(len(costs)),
            bounds=optimize.Bounds(0, 1),
            options={"node_limit": _NODES},
        )
        if solution.x is None:
            return None
        found = numbers.copy()
        for column in np.flatnonzero(solution.x > 0.5).tolist():
            found[candidates[column][0]] = candidates[column][1]
        return found
