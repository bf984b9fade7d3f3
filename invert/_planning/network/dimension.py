"""Capacities for all resources that meet every target at least cost."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from invert import _checks as check
from invert._budget import Budget, Progress
from invert._errors import ModelError
from invert._model.model import Model, require_model, resource_scale
from invert._model.quantities import common_divisor, exact
from invert._planning.design import Design
from invert._planning.network.across import DimensionAcross
from invert._planning.network.checked import Checks
from invert._planning.network.steps import Steps, by_resource, common_scales
from invert._planning.scenarios import Failures, PeriodsLike, Recipe, Scenario, Scenarios, ScenarioTargets
from invert._planning.targets import Targets
from invert._processes import on_all_cores
from invert._solve import require_budget, require_tolerance
from invert._tabular import Row, cell, with_interval


@dataclass(frozen=True, repr=False)
class Dimensioning(Design):
    """`capacities` is the answer, by resource, and `model` the model with them. Iterating gives a row for each.

    `cost` is their total cost, which is a local optimum. `method` is that of the solve that checked the targets.
    With several scenarios, `binds` has for each resource in use the one that would fail first if it were smaller.
    """

    capacities: Mapping[str, int | float]
    cost: float
    _steps: Mapping[str, int | float]
    _costs: Mapping[str, Fraction]
    _classes_shown: int = 1
    binds: Mapping[str, str] = field(default_factory=dict)
    # The period whose loads a map shows, as the model's own are not those that it was designed for.
    _drawn: Recipe | None = field(default=None, compare=False)

    def _answer(self) -> Row:
        steps = {name: self._steps[name] for name in self.capacities}
        answer: Row = {"capacities": self.capacities, "steps": steps, "cost": self.cost, "optimum": "local"}
        if self.binds:
            answer["binds"] = {name: self.binds[name] for name in self.capacities if name in self.binds}
        omitted = len(self._costs) - len(self.capacities)
        if omitted:
            answer["resources_omitted"] = omitted
        return answer | self._label()

    def _label(self) -> Row:
        return {"method": self.method, "approximate": self.approximate}

    def _unit(self, resource: str) -> Row:
        unit = resource_scale(self.model, resource).unit
        return {"unit": unit.name} if unit else {}

    def _binds(self, resource: str) -> Row:
        return {"binds": self.binds.get(resource)} if self.binds else {}

    def __iter__(self) -> Iterator[Row]:
        for name, capacity in self.capacities.items():
            yield {
                "resource": name,
                "capacity": capacity,
                **self._unit(name),
                **self._label(),
                "step": self._steps[name],
                **self._binds(name),
            }

    def _shown(self) -> Iterator[Row]:
        for name, capacity in self.capacities.items():
            row = {"resource": name, "capacity": capacity, "step": self._steps[name]}
            yield row | self._unit(name) | self._binds(name)

    def _nearest_first(self) -> list[str]:
        """If sampled, by the upper ends, as those must meet the targets."""
        upper = {name: high for name, (_, high) in self.intervals.items()} if self.intervals else self.blocking
        return sorted(self.targets, key=lambda name: -upper[name] / self.targets[name])

    def _notes(self) -> Sequence[str]:
        units = dict.fromkeys(scale.unit.name for scale in common_scales(self.model).values() if scale.unit)
        counted = f", with capacity counted in {' and '.join(units)}" if units else ""
        whose = f" of all {len(self._costs):,} resources" if len(self.capacities) < len(self._costs) else ""
        notes = [f"cost{whose}: {self.cost:.12g}, a local optimum{counted}"]
        for name in self._nearest_first()[: self._classes_shown]:
            found = self.blocking[name]
            text = with_interval(found, *self.intervals[name]) if self.intervals else cell("", found)
            where = f" ({self.scenarios[name]})" if self.scenarios else ""
            notes.append(f"nearest to its target of {self.targets[name]:g}: {name}, with {text}{where}")
        notes += self._across()
        if self.approximate:
            return [*notes, *self._caveats()]
        return [*notes, f"checked by an exact solve (method: {self.method})"]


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
    periods: PeriodsLike | None = None,
    overload: float | str | None = None,
    failures: Failures = None,
    stress_targets: Targets | None = None,
    method: str | None = None,
    seed: int = 0,
    rtol: float | None = None,
    budget: Budget | float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Dimensioning:
    """Capacities in whole steps at which every `{class: blocking}` target holds, at a locally least cost.

    targets: one number stands for all classes.
    cost, step: numbers, or tables by resource in which those left out are 1. The cost is that of one unit of
        capacity. Both count in the unit of the first resource of each kind, but a step in a table is in the unit of
        its own resource. A step may also be a quantity. The default step is never above 1 of a resource's own unit.
    periods, overload, failures: scenarios, as for `stress`, in all of which the targets must hold. `executor`
        spreads them.
    stress_targets: those of the overloads and failures; `targets` by default.
    method: that of the solves that check each design. By default they are exact where that is in reach, and sampled
        otherwise. With sampling, the upper end of each 95% interval meets its target.
    budget: its time is for the whole search, which ends by the clock with the best design that it has checked. If it
        has none, it raises `TooLargeError`. With several scenarios, the search has that time for each.

    Raises `TargetError`, with the cause, if no capacities will do.

    >>> dimension(Model({"link": 0}, {"calls": Traffic(Poisson(100))}), 0.01).capacities
    {'link': 117}
    """
    chosen = require_model(model).resources
    scenarios = Scenarios(model, periods=periods, overload=overload, failures=failures, chosen=chosen)
    for own in scenarios.unstressed():
        _require_one_route_each(own)
    steps = Steps.of(model, step, finer_by_default=True, parts=scenarios.parts())
    prices = _prices(steps, cost)
    # As whole numbers the prices are the same however the capacities are written, and so is every tie in the search.
    divisor = common_divisor(prices.values())
    costs = [float(price / divisor) for price in prices.values()]
    wanted = ScenarioTargets(scenarios, targets, stress_targets)
    checks = Checks(method, check.count(seed, "seed"), rtol, require_budget(budget))
    require_tolerance(method or "auto", rtol)
    with on_all_cores(executor) as pool:
        across = DimensionAcross(scenarios, wanted, steps, costs, checks, pool, progress)
        found = across.cheapest()
    units = found.capacities
    designed = steps.designed(units)
    scenarios.require_same_lapses(across.scenarios, designed)
    if found.starved:
        words = f"the design never admits {check.show(found.starved)}; give a target to each class"
        warnings.warn(words, stacklevel=2)
    steps.warn_of_defaults(units, also_if_fine=False)

    def in_own_units(amounts: Sequence[int]) -> dict[str, int | float]:
        return {name: scale.number(n) for (name, scale), n in zip(steps.scales.items(), amounts, strict=True)}

    spent = {name: price * n for (name, price), n in zip(prices.items(), units, strict=True)}
    checked = Design._checked_across(found.nearest)
    if not scenarios.are_asked_for:
        checked["scenarios"] = {}
    else:
        checked |= {
            "binding": found.binding.name,
            "binds": {name: scenario.name for name, scenario in found.binds.items()},
            "cut_off": wanted.cut_off(),
            "_set_by_guarantees": found.set_by_guarantees,
            "_drawn": None if periods is None else Recipe.of(scenarios, Scenario(found.binding.period)),
        }
    return Dimensioning(
        designed,
        **checked,
        capacities=in_own_units(units),
        cost=float(sum(spent.values())),
        _steps=in_own_units(steps.steps),
        _costs=spent,
    )


def _require_one_route_each(model: Model) -> None:
    """The search adds up the losses of the links along a route, and so knows nothing of a second choice."""
    for name, traffic in model.classes.items():
        if traffic.alternatives:
            problem = "`dimension` takes one route for each class; use `size` for one resource at a time"
            raise ModelError(problem, f"classes.{name}.alternatives")


def _prices(steps: Steps, cost: Any) -> dict[str, Fraction]:
    """The cost of one of the fine units of each resource."""
    named, for_others = by_resource(steps.model, cost, "cost")
    prices = {}
    for name, scale in steps.common.items():
        price = named.get(name, 1 if for_others is None else for_others)
        prices[name] = exact(check.positive(price, f"cost.{name}")) * scale.grain
    return prices
