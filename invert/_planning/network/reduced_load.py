"""What each link of one scenario loses at each capacity, if it blocks on its own as in the reduced-load approximation.

A loss is −log of the chance to pass. With the thinning held still, that of a route is the sum of those of its links.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from invert import _checks as check
from invert._arrays import Floats, Integers, floats
from invert._budget import Budget, Work
from invert._errors import TargetError
from invert._generating.offered import offered
from invert._generating.product_form import ProductForm
from invert._inversion.goal import Goal
from invert._methods.fixed_point import Resource, log_passing
from invert._methods.inversion import Inversion
from invert._model.model import Model, has_shares
from invert._model.system import Stream, system_of
from invert._planning.crossing import first_holding
from invert._planning.shares import Shares, without_shares

_REFUSED = 50.0  # stands for the −log of a chance of 0
_RTOL = 1e-7  # of a link's own solve


class Link:
    """One resource. Its capacities are numbered, from those that its guarantees fill to one that is surely ample.

    rows: the places of its classes.
    price: the cost of one unit.
    """

    def __init__(
        self, i: int, step: int, price: float, streams: Sequence[Stream], shares: Shares | None, goal: Goal, work: Work
    ) -> None:
        self.rows = [j for j, stream in enumerate(streams) if i in stream.demand]
        self._index = i
        self._step = step
        self._price = price
        self._streams = streams
        self._shares = shares
        self._goal = goal
        self._work = work
        self._resource = Resource(i, 0, self.rows, streams, guides=True) if self.rows else None
        self._thinning = np.zeros(len(self.rows))
        self._known: dict[int, Floats] = {}

        users = [streams[j] for j in self.rows]
        self._guaranteed = sum(stream.held(0, i) for stream in users)
        amounts = [n for s in users for n in (s.demand[i], s.held(0, i), s.trunk_reservation.get(i, 0))]
        self._unit = max(step, math.gcd(*amounts))  # between multiples of the amounts nothing changes
        customers = [min(offered(s), math.inf if s.limit is None else s.limit) for s in users]
        loads = [(n, s.demand[i]) for n, s in zip(customers, users, strict=True) if n < math.inf]
        self.lowest = self._guaranteed // self._unit if self._unit > step else -(-self._guaranteed // step)
        self.mean = max(self.lowest, math.ceil(sum(n * a for n, a in loads) / self._unit))
        self.spread = math.ceil(math.sqrt(sum(n * a * a for n, a in loads) + max(amounts, default=1) ** 2) / self._unit)
        # Traffic that is still refused with 4,096 times the room for it grows with that room.
        self.highest = min(4096 * (self.mean + self.spread), check.MAX_COUNT // self._unit - 1)

    def capacity(self, number: int) -> int:
        return -(-int(number) * self._unit // self._step) * self._step

    def cost(self, number: int) -> float:
        return self._price * self.capacity(number)

    def thin(self, thinning: Floats) -> None:
        """From now on, the log of the share of each of its classes that reaches it is `thinning`."""
        self._thinning = thinning
        self._known = {}

    def losses(self, number: int) -> Floats:
        """By each of its classes."""
        if number not in self._known:
            self._known[number] = self._losses_at(self.capacity(number))
        return self._known[number]

    def _losses_at(self, capacity: int) -> Floats:
        resource = self._resource
        if resource is None:
            return floats([])
        resource.free = capacity - self._guaranteed
        if self._shares:
            streams = self._shares.alone(self._streams, self._index, capacity)
            if streams is None:
                return np.full(len(self.rows), _REFUSED)
            free = capacity - sum(streams[j].held(0, self._index) for j in self.rows)
            resource = Resource(self._index, free, self.rows, streams, guides=True)
        answer = resource.solve(self._thinning, self._goal, self._work)
        return np.minimum(-log_passing(answer.logs[0, 0]), _REFUSED)

    def within(self, allowed: Floats, number: int) -> bool:
        return bool((self.losses(number) <= allowed).all())


class ReducedLoad:
    """The `links` of a model. `targets` has the blocking by class; 1 where there is none."""

    def __init__(self, model: Model, steps: list[int], prices: list[float], targets: Floats, budget: Budget) -> None:
        self._model = model
        self._targets = targets
        self._budget = budget
        self._streams = system_of(without_shares(model)).streams
        self._goal = Goal(_RTOL, _RTOL * targets.min())
        shared = has_shares(model)
        self.links = [
            Link(i, step, price, self._streams, Shares(model, name) if shared else None, self._goal, Work(budget))
            for i, (name, step, price) in enumerate(zip(model.resources, steps, prices, strict=True))
        ]

    def capacities(self, numbers: Integers) -> list[int]:
        return [link.capacity(number) for link, number in zip(self.links, numbers, strict=True)]

    def _floor(self, j: int) -> float:
        """The blocking that a class's limit causes on its own."""
        stream = self._streams[j]
        target = self._targets[j]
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

    def split(self) -> Integers:
        """Each link sized alone, for an equal share of each of its classes' targets."""
        with np.errstate(divide="ignore"):
            floors = -np.log1p(-np.array([self._floor(j) for j in range(len(self._streams))]))
            shares = (-np.log1p(-self._targets) - floors) / [len(stream.demand) for stream in self._streams]
        numbers = np.array([link.lowest for link in self.links])
        for i, link in enumerate(self.links):
            users = link.rows
            own = shares[users] + floors[users] * [i == next(iter(self._streams[j].demand)) for j in users]
            found = first_holding(partial(link.within, own), link.mean, link.spread, link.lowest, link.highest)
            if found is None:
                name = list(self._model.classes)[users[int(np.argmax(link.losses(link.highest) / own))]]
                cause = "traffic that grows with the room it is given, or a load beyond the largest capacity"
                raise TargetError(
                    f"no capacity of {check.show(list(self._model.resources)[i])} meets the target of class "
                    f"{check.show(name)}. What stands in the way is {cause}"
                )
            numbers[i] = found
        return numbers

    def thin(self, numbers: Integers, losses: Floats) -> None:
        """One step of the fixed point, at a design whose routes have these `losses`."""
        for link, number in zip(self.links, numbers.tolist(), strict=True):
            link.thin(link.losses(number) - losses[link.rows])
