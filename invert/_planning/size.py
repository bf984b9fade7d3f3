"""The least capacity from which on every blocking target holds."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import Any

from invert import _checks as check
from invert._budget import Budget, Progress
from invert._errors import ModelError
from invert._model.copies import in_whole_units, with_controls_fixed
from invert._model.model import Model, is_scaled, require_model, resource_scale
from invert._model.parameters import with_values
from invert._model.quantities import SHARE, as_number
from invert._planning.design import Design
from invert._planning.gauge import Gauge, is_rough
from invert._planning.scenarios import Failures, PeriodsLike, Recipe, Scenarios, ScenarioTargets
from invert._planning.sizing.across import SizeAcross
from invert._planning.sizing.capacities import Capacities, growth_for
from invert._planning.sizing.search import least_capacity
from invert._planning.targets import Targets
from invert._processes import on_all_cores
from invert._solve import WITH_INTERVALS
from invert._tabular import Row


@dataclass(frozen=True, repr=False)
class Sizing(Design):
    """`capacity` is the answer, and `model` the model with it. Iterating gives one row for each target."""

    resource: str
    capacity: int | float
    step: int | float
    utilization: float | None
    # The scenario that binds, and its targets.
    _bound_by: tuple[Recipe, Mapping[str, float]] | None = field(default=None, compare=False)

    def _answer(self) -> Row:
        unit = resource_scale(self.model, self.resource).unit
        return {"resource": self.resource, "capacity": self.capacity} | ({"unit": unit.name} if unit else {})

    def _notes(self) -> Sequence[str]:
        capacity = resource_scale(self.model, self.resource).text(self.model.resources[self.resource])
        if is_rough(self.method, self.model):
            found = f"every target holds at a capacity of {capacity}; only a few of the larger ones were tried"
        else:
            found = f"every target holds from a capacity of {capacity} on"
        return [found, *self._across(), *self._caveats()]

    def _where_it_binds(self) -> Sizing:
        """The design with the model and the targets of the scenario that binds."""
        if self._bound_by is None:
            return self
        recipe, targets = self._bound_by
        return replace(self, model=recipe.model(self.model), targets=targets)


def size(
    model: Model,
    targets: Targets,
    *,
    resource: str | None = None,
    step: float | str | None = None,
    utilization: float | str | None = None,
    periods: PeriodsLike | None = None,
    overload: float | str | None = None,
    failures: Failures = None,
    stress_targets: Targets | None = None,
    method: str = "auto",
    seed: int = 0,
    rtol: float | None = None,
    budget: Budget | float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Sizing:
    """The least multiple of `step` from which on every `{class: blocking}` target holds.

    targets: shares such as 0.01 or "1%", by class or by a pattern with `*`; or one for all classes.
    resource: which capacity to choose; needed when there are several.
    step: in the unit of the capacity, in which the answer is too, or a quantity. By default the finest that matters.
    utilization: if given, all loads grow with the capacity, so that the offered units are this share of it.
    periods, overload, failures: scenarios, as for `stress`, in all of which the targets must hold. `executor`
        spreads them.
    stress_targets: those of the overloads and failures; `targets` by default.
    method, seed: as for `solve`. With sampling or simulation, the upper end of each interval meets its target.
        Those, and the fixed point, find a capacity at which the targets hold and one step below which they do not.

    Controls that are shares follow the capacity. Raises `TargetError`, with the cause, if no capacity will do.

    >>> size(Model({"link": 0}, {"calls": Traffic(Poisson(100))}), {"calls": 0.01}).capacity
    117
    """
    resource = require_resource(require_model(model), resource)
    if utilization is not None:
        utilization = check.positive(as_number(utilization, "utilization", SHARE), "utilization")
        if periods is not None:
            raise ModelError("sets the loads, as the periods do; give one of the two", "utilization")
    steps = whole_step(model, resource, step)
    scenarios = Scenarios(model, periods=periods, overload=overload, failures=failures, chosen=[resource])
    wanted = ScenarioTargets(scenarios, targets, stress_targets)

    # The search counts in units so fine that the step, and the demands of every period, are whole.
    parts = math.lcm(steps.denominator, scenarios.parts())
    scale = resource_scale(model, resource)
    scale = scale._replace(grain=scale.grain / parts)
    whole = in_whole_units(model, parts)
    growth = None if utilization is None else growth_for(whole, resource, utilization)
    capacities = Capacities(whole, resource, growth)
    stride = capacities.default_step(is_scaled(model, resource)) if step is None else int(steps * parts)

    def answer(capacity: int) -> dict[str, Any]:
        """The fields that a capacity in those units gives, in the user's."""
        sized = with_values(model, capacities.values(capacity) | {("resources", resource): capacity * scale.grain})
        amounts = {"capacity": scale.number(capacity), "step": scale.number(stride)}
        return {"model": sized, "resource": resource, "utilization": utilization, **amounts}

    if not scenarios.are_asked_for:
        gauge = Gauge(with_controls_fixed(whole), wanted.normal, method, seed, rtol, budget, progress)
        found = answer(least_capacity(model, gauge, capacities, stride))
        return Sizing(targets=gauge.targets, **found, **Design._checked(gauge.targets, gauge.solve(found["model"])))

    make_gauge = partial(Gauge, method=method, seed=seed, rtol=rtol, budget=budget, progress=None)
    with on_all_cores(executor, wanted=method not in WITH_INTERVALS) as pool:
        across = SizeAcross(scenarios, wanted, parts, resource, growth, stride, make_gauge, pool, progress)
        capacity, binding, by_guarantees = across.least()
        nearest = across.nearest()
    found = answer(capacity)
    scenarios.require_same_lapses(across.scenarios, found["model"])
    return Sizing(
        **found,
        **Design._checked_across(nearest),
        binding=binding.name,
        cut_off=wanted.cut_off(),
        _set_by_guarantees=[resource] if by_guarantees else [],
        _bound_by=(Recipe.of(scenarios, binding), wanted.of(binding)),
    )


def whole_step(model: Model, resource: str, step: object) -> Fraction:
    """A step of capacity in the resource's whole units. It may have a fraction only if the user's amounts do."""
    if step is None:
        return Fraction(1)
    units = resource_scale(model, resource).whole(step, "step")
    check.positive(float(units), "step")
    return units if is_scaled(model, resource) else Fraction(check.count(float(units), "step", 1))


def require_resource(model: Model, resource: str | None) -> str:
    if resource is None and len(model.resources) > 1:
        raise ModelError(f"is needed, as the model has several: {check.show(list(model.resources))}", "resource")
    if resource is None:
        return next(iter(model.resources))
    return check.choice(resource, model.resources, "resource", "resource")
