"""What each link loses at each capacity, if it blocks on its own as in the reduced-load approximation.

A loss is −log of the chance to pass. With the thinning held still, that of a route is the sum of those of its links.
A row is one class in one scenario, and the rows of all scenarios stand one after the other.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import NamedTuple

import numpy as np

from invert import _checks as check
from invert._arrays import Floats, Integers, divide_up, floats
from invert._budget import Budget, Work
from invert._errors import TargetError
from invert._generating.product_form import ProductForm
from invert._inversion.goal import Goal
from invert._methods.fixed_point import Resource, log_passing
from invert._methods.inversion import Inversion
from invert._model.model import Model, has_shares
from invert._model.system import Stream, system_of
from invert._planning.crossing import first_holding
from invert._planning.scenarios import Scenario, in_scenario
from invert._planning.shares import Shares, without_shares
from invert._planning.usage import RUNAWAY_ROOM, Usage

_REFUSED = 50.0  # It stands for the −log of a chance of 0, and passes the loss of any target below 1.
_RTOL = 1e-7  # A link's own solve only guides the search, and is far more exact at this than the approximation is.


class Case(NamedTuple):
    """A scenario with its model, in whole units, and its targets. `scenario` is None if it is the only one."""

    scenario: Scenario | None
    model: Model
    targets: Mapping[str, float]

    def naming(self) -> AbstractContextManager[None]:
        """Within this, an error names the scenario."""
        return nullcontext() if self.scenario is None else in_scenario(self.scenario)


class _LinkInCase:
    """One resource in one scenario. `users` are the places of its classes among the `streams`."""

    def __init__(self, i: int, streams: Sequence[Stream], shares: Shares | None, goal: Goal, work: Work) -> None:
        self.users = [j for j, stream in enumerate(streams) if i in stream.demand]
        self.usage = Usage.of([streams[j] for j in self.users], i)
        self._index = i
        self._streams = streams
        self._shares = shares
        self._goal = goal
        self._work = work
        self._resource = Resource(i, 0, self.users, streams, guides=True) if self.users else None

    def losses(self, capacity: int, thinning: Floats) -> Floats:
        resource = self._resource
        if resource is None:
            return floats([])
        resource.free = capacity - self.usage.guaranteed
        if self._shares:
            streams = self._shares.alone(self._streams, self._index, capacity)
            if streams is None:
                return np.full(len(self.users), _REFUSED)
            free = capacity - sum(streams[j].held(0, self._index) for j in self.users)
            resource = Resource(self._index, free, self.users, streams, guides=True)
        answer = resource.solve(thinning, self._goal, self._work)
        return np.minimum(-log_passing(answer.logs[0, 0]), _REFUSED)


class Link:
    """One resource. Its capacities are numbered, from those that its guarantees fill to one that is surely ample.

    parts: the resource in each scenario, by the first row of that.
    rows: those of its classes.
    price: the cost of one unit.
    most_guaranteed_row: the first row of the scenario whose guarantees take the most of it.
    """

    def __init__(self, step: int, price: float, parts: Mapping[int, _LinkInCase]) -> None:
        self.rows = [first + j for first, part in parts.items() for j in part.users]
        self._step = step
        self._price = price
        self._parts = list(parts.values())
        self.thin(np.zeros(len(self.rows)))

        usages = [part.usage for part in self._parts if part.users] or [self._parts[0].usage]
        self.most_guaranteed_row = max(parts, key=lambda first: parts[first].usage.guaranteed)
        guaranteed = parts[self.most_guaranteed_row].usage.guaranteed
        self._unit = max(step, math.gcd(*(usage.divisor for usage in usages)))
        self.lowest = guaranteed // self._unit if self._unit > step else divide_up(guaranteed, step)
        self.mean = max(self.lowest, math.ceil(max(usage.mean for usage in usages) / self._unit))
        self.spread = math.ceil(max(usage.spread for usage in usages) / self._unit)
        self.highest = min(RUNAWAY_ROOM * (self.mean + self.spread), check.MAX_COUNT // self._unit - 1)

    def capacity(self, number: int) -> int:
        return divide_up(int(number) * self._unit, self._step) * self._step

    def cost(self, number: int) -> float:
        return self._price * self.capacity(number)

    def thin(self, thinning: Floats) -> None:
        """From now on, the log of the share of each of its rows that reaches it is `thinning`."""
        self._thinning = np.split(thinning, np.cumsum([len(part.users) for part in self._parts[:-1]], dtype=int))
        self._known: dict[int, Floats] = {}

    def losses(self, number: int) -> Floats:
        """By each of its rows."""
        if number not in self._known:
            parts = zip(self._parts, self._thinning, strict=True)
            self._known[number] = np.concatenate([part.losses(self.capacity(number), own) for part, own in parts])
        return self._known[number]

    def within(self, allowed: Floats, number: int) -> bool:
        return bool((self.losses(number) <= allowed).all())


class ReducedLoad:
    """The `links` of some cases. By row, `cases` has the case, and `targets` the blocking: 1 where there is none."""

    def __init__(self, cases: Sequence[Case], steps: list[int], prices: list[float], budget: Budget) -> None:
        self.cases = [case for case in cases for _ in case.model.classes]
        self.targets = floats([case.targets.get(name, 1.0) for case in cases for name in case.model.classes])
        self._resources = list(cases[0].model.resources)
        self._budget = budget
        self._goal = Goal(_RTOL, _RTOL * self.targets.min())
        self._streams: list[Stream] = []
        parts: list[dict[int, _LinkInCase]] = [{} for _ in steps]
        for case in cases:
            streams = system_of(without_shares(case.model)).streams
            shared = has_shares(case.model)
            for i, name in enumerate(self._resources):
                shares = Shares(case.model, name) if shared else None
                parts[i][len(self._streams)] = _LinkInCase(i, streams, shares, self._goal, Work(budget))
            self._streams += streams
        self.links = [Link(*own) for own in zip(steps, prices, parts, strict=True)]

    def capacities(self, design: Integers) -> list[int]:
        return [link.capacity(number) for link, number in zip(self.links, design, strict=True)]

    def _floor(self, j: int) -> float:
        """The blocking that a class's limit causes on its own."""
        stream = self._streams[j]
        target = self.targets[j]
        if stream.limit is None or target == 1:
            return 0.0
        alone = stream._replace(demand={0: 1}, reserved={}, limit=None, trunk_reservation={})
        answer = Inversion(ProductForm([alone]), [stream.limit], self._goal, Work(self._budget)).run()
        floor = math.exp(answer.logs[0, 0, 0])
        if floor >= target:
            with self.cases[j].naming():
                raise TargetError(
                    f"no capacities meet the target of class {check.show(stream.name)}: its blocking stays at "
                    f"{floor:.6g}, above {target:g}. What stands in the way is its own limit of {stream.limit} "
                    "customers; raise it"
                )
        return floor

    def split(self) -> Integers:
        """Each link sized alone, for an equal share of each of its classes' targets."""
        with np.errstate(divide="ignore"):
            floors = -np.log1p(-np.array([self._floor(j) for j in range(len(self._streams))]))
            shares = (-np.log1p(-self.targets) - floors) / [len(stream.demand) for stream in self._streams]
        design = np.array([link.lowest for link in self.links])
        for i, link in enumerate(self.links):
            users = link.rows
            # The fixed point applies a limit on the first link of a route, so that link is allowed the floor too.
            is_first = [i == next(iter(self._streams[j].demand)) for j in users]
            own = shares[users] + floors[users] * is_first
            found = first_holding(partial(link.within, own), link.mean, link.spread, link.lowest, link.highest)
            if found is None:
                row = users[int(np.argmax(link.losses(link.highest) / own))]
                cause = "traffic that grows with the room it is given, or a load beyond the largest capacity"
                with self.cases[row].naming():
                    raise TargetError(
                        f"no capacity of {check.show(self._resources[i])} meets the target of class "
                        f"{check.show(self._streams[row].name)}. What stands in the way is {cause}"
                    )
            design[i] = found
        return design

    def thin(self, design: Integers, losses: Floats) -> None:
        """One step of the fixed point, at a design whose routes have these `losses`."""
        for link, number in zip(self.links, design.tolist(), strict=True):
            link.thin(link.losses(number) - losses[link.rows])
