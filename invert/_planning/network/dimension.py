"""Capacities for all resources that meet every target at least cost.

The reduced-load approximation errs by a factor for each route that hardly changes with the capacities. So the
search optimizes on the approximation, measures those factors by a solve, and optimizes again with them.
"""

from __future__ import annotations

import itertools
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from invert import _checks as check
from invert._arrays import Array
from invert._budget import Budget, Progress
from invert._errors import AccuracyError
from invert._model.model import Model, require_model, resource_scale
from invert._model.quantities import common_divisor, exact
from invert._planning.network.reduced_load import ReducedLoad
from invert._planning.network.steps import Steps, by_resource, common_scales, exact_or_sampled
from invert._planning.targets import TIE, Design, Gauge, Targets
from invert._result import Result
from invert._solve import require_budget
from invert._tabular import Row, cell, with_interval

_ROUNDS = 4  # after which the factors have settled, on the backbones of SNDlib
_MOST_ROUNDS = 24
_SOLVES = 8  # that a search typically takes
_HOPELESS = 1.25  # a neighbour that the corrected approximation puts this far over a target is not solved


@dataclass(frozen=True, repr=False)
class Dimensioning(Design):
    """`capacities` is the answer, by resource, and `model` the model with them. Iterating gives a row for each.

    `cost` is their total cost, which is a local optimum. `method` is that of the solve that checked the targets.
    """

    capacities: Mapping[str, int | float]
    cost: float
    _steps: Mapping[str, int | float]
    _costs: Mapping[str, Fraction]
    _classes_shown: int = 1

    def _answer(self) -> Row:
        steps = {name: self._steps[name] for name in self.capacities}
        answer: Row = {"capacities": self.capacities, "steps": steps, "cost": self.cost, "optimum": "local"}
        if omitted := len(self._costs) - len(self.capacities):
            answer = answer | {"resources_omitted": omitted}
        return answer | self._label()

    def _label(self) -> Row:
        return {"method": self.method, "approximate": self.approximate}

    def _unit(self, resource: str) -> Row:
        unit = resource_scale(self.model, resource).unit
        return {"unit": unit.name} if unit else {}

    def __iter__(self) -> Iterator[Row]:
        for name, capacity in self.capacities.items():
            yield {
                "resource": name,
                "capacity": capacity,
                **self._unit(name),
                **self._label(),
                "step": self._steps[name],
            }

    def _shown(self) -> Iterator[Row]:
        for name, capacity in self.capacities.items():
            yield {"resource": name, "capacity": capacity, "step": self._steps[name], **self._unit(name)}

    def _nearest_first(self) -> list[str]:
        return sorted(self.targets, key=lambda name: -self.blocking[name] / self.targets[name])

    def _notes(self) -> Sequence[str]:
        units = dict.fromkeys(scale.unit.name for scale in common_scales(self.model).values() if scale.unit)
        counted = f", with capacity counted in {' and '.join(units)}" if units else ""
        whose = f" of all {len(self._costs):,} resources" if len(self.capacities) < len(self._costs) else ""
        notes = [f"cost{whose}: {self.cost:.12g}, a local optimum{counted}"]
        for name in self._nearest_first()[: self._classes_shown]:
            found = self.blocking[name]
            text = with_interval(found, *self.intervals[name]) if self.intervals else cell("", found)
            notes.append(f"nearest to its target of {self.targets[name]:g}: {name}, with {text}")
        return [*notes, *(self._caveats() or [f"checked by an exact solve (method: {self.method})"])]


def top_of(design: Dimensioning, count: int) -> Dimensioning:
    """The design with only its dearest resources, and the classes that are nearest to their targets."""
    dearest = sorted(design.capacities, key=lambda name: -design._costs[name])[:count]
    return replace(
        design,
        capacities={name: design.capacities[name] for name in dearest},
        targets={name: design.targets[name] for name in design._nearest_first()[:count]},
        _classes_shown=count,
    )


def dimension(
    model: Model,
    targets: Targets,
    *,
    cost: float | Mapping[str, float] | None = None,
    step: float | str | Mapping[str, float | str] | None = None,
    method: str | None = None,
    seed: int = 0,
    rtol: float | None = None,
    budget: Budget | float | None = None,
    progress: Progress | None = None,
) -> Dimensioning:
    """Capacities in whole steps at which every `{class: blocking}` target holds, at a locally least cost.

    targets: one number stands for all classes.
    cost, step: numbers, or tables by resource in which those left out are 1. The cost is that of one unit of
        capacity. Both count in the unit of the first resource of each kind, but a step in a table is in the unit of
        its own resource. A step may also be a quantity. The default step is never above 1 of a resource's own unit.
    method: that of the solves that check each design. By default they are exact where that is in reach, and sampled
        otherwise. With sampling, the upper end of each 95% interval meets its target.

    Raises `TargetError`, with the cause, if no capacities will do.

    >>> dimension(Model({"link": 0}, {"calls": Traffic(Poisson(100))}), 0.01).capacities
    {'link': 117}
    """
    steps = Steps.of(require_model(model), step, finer_by_default=True)
    budget = require_budget(budget)
    prices = _prices(steps, cost)
    # As whole numbers the prices are the same however the capacities are written, and so is every tie in the search.
    divisor = common_divisor(prices.values())
    costs = np.array([float(price / divisor) for price in prices.values()])
    named = Gauge(steps.model, targets, method or "auto", seed, rtol, budget, None).targets
    network = ReducedLoad(steps.model, steps.steps, costs, np.array([named.get(c, 1.0) for c in model.classes]), budget)
    search = _Search(steps, network, named, progress)

    def run(method: str, each: Budget) -> tuple[Array, Result]:
        return search.run(Gauge(steps.model, named, method, seed, rtol, each, None), budget.seconds)

    numbers, result = exact_or_sampled(model, method, budget, _SOLVES, run)
    if starved := [name for name, found in result.classes.items() if found.blocking == 1]:
        warnings.warn(f"the design never admits {check.show(starved)}; give a target to each class", stacklevel=2)
    units = network.capacities(numbers)
    steps.warn_of_defaults(units, also_if_fine=False)

    def in_own_units(amounts: Sequence[int]) -> dict[str, int | float]:
        return {name: scale.number(n) for (name, scale), n in zip(steps.scales.items(), amounts, strict=True)}

    spent = {name: price * n for (name, price), n in zip(prices.items(), units, strict=True)}
    return Dimensioning(
        steps.designed(units),
        named,
        **Design._checked(named, result),
        capacities=in_own_units(units),
        cost=float(sum(spent.values())),
        _steps=in_own_units(steps.steps),
        _costs=spent,
    )


def _prices(steps: Steps, cost: Any) -> dict[str, Fraction]:
    """The cost of one of the fine units of each resource."""
    named, for_others = by_resource(steps.model, cost, "cost")
    prices = {}
    for name, scale in steps.common.items():
        price = named.get(name, 1 if for_others is None else for_others)
        prices[name] = exact(check.positive(price, f"cost.{name}")) * scale.grain
    return prices


class _Search:
    """It starts from the optimum of the approximation."""

    def __init__(self, steps: Steps, network: ReducedLoad, targets: Mapping[str, float], progress: Any) -> None:
        self._steps, self._network, self._progress = steps, network, progress or (lambda share: None)
        with np.errstate(divide="ignore"):
            self._allowed = -np.log1p(-np.array([targets.get(name, 1.0) for name in steps.model.classes]))
        self._start = network.split()
        network.thin(self._start)
        self._start = network.cheapest(self._start, self._allowed, coarse=True)

    def _solve(self, gauge: Gauge, numbers: Array) -> tuple[Result, Array, bool]:
        """The result, the factors by which the approximation falls short of it, and whether the targets hold."""
        result = gauge.solve(self._steps.at(self._network.capacities(numbers)))
        upper = np.array(
            [found.interval()[1] if found._intervals else found.blocking for found in result.classes.values()]
        )
        losses, approximate = -np.log1p(-np.minimum(upper, 1 - 1e-15)), self._network.losses(numbers)
        # A class far below its target was solved to few digits, and its factor does not matter.
        matters = np.maximum(losses, approximate) > 0.01 * self._allowed
        factors = np.where(matters, (losses + 1e-300) / (approximate + 1e-300), 1.0).clip(1e-3, 1e3)
        return result, factors, bool((losses <= self._allowed * TIE).all())

    def run(self, gauge: Gauge, seconds: float) -> tuple[Array, Result]:
        network, numbers, deadline = self._network, self._start, time.monotonic() + seconds
        best: tuple[Array, Result, Array] | None = None
        tried, factors = set(), np.ones(len(self._allowed))
        for round_ in range(_MOST_ROUNDS):
            tried.add(tuple(numbers))
            result, measured, holds = self._solve(gauge, numbers)
            if holds and (best is None or network.cost(numbers) < network.cost(best[0])):
                best = numbers, result, measured
            # A cheaper design that narrowly fails is worth mending, even after the regular rounds.
            if best and ((holds and round_ + 1 >= _ROUNDS) or time.monotonic() > deadline):
                break
            self._progress((round_ + 1) / (max(round_ + 2, _ROUNDS) + 1))
            # From the last regular round on the factors only grow, so that the search cannot cycle.
            factors = measured if round_ + 2 < _ROUNDS else np.maximum(factors, measured)
            numbers = network.cheapest(numbers, self._allowed / factors)
            if best and (tuple(numbers) in tried or network.cost(numbers) >= network.cost(best[0])):
                break
        if best is None:
            raise AccuracyError(
                f"none of {_MOST_ROUNDS} designs met every target when it was checked; if they were sampled, "
                "a larger budget narrows the intervals"
            )
        while not gauge.sampled and (better := self._improve(gauge, best[0], best[2], deadline)):
            best = better
        return best[:2]

    def _improve(self, gauge: Gauge, numbers: Array, factors: Array, deadline: float) -> Any:
        """The cheapest neighbour that meets the targets, if there is one and time to find it."""
        network = self._network
        lowest, cost = [link.lowest for link in network.links], network.cost(numbers)
        near = [found for move in _moves(len(numbers)) if ((found := numbers + move) >= lowest).all()]
        for found in sorted(near, key=network.cost):
            if network.cost(found) >= cost or time.monotonic() > deadline:
                break
            if (network.losses(found) * factors <= _HOPELESS * self._allowed).all():
                result, measured, holds = self._solve(gauge, found)
                if holds:
                    return found, result, measured
        return None


def _moves(links: int) -> Iterator[Array]:
    """Up to two steps on every link of a tiny network; one step off a link, and perhaps one onto another."""
    if links <= 3:
        yield from map(np.array, itertools.product(range(-2, 3), repeat=links))
        return
    unit = np.eye(links, dtype=np.int64)
    yield from -unit
    if links <= 30:  # beyond, the pairs are too many to try
        yield from (up - down for up, down in itertools.permutations(unit, 2))
