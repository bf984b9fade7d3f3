"""What dimensioning and bottlenecks share: amounts by resource, and the choice between exact and sampled."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple, TypeVar

from invert import _checks as check
from invert._budget import Budget
from invert._errors import AccuracyError, TooLargeError
from invert._model.model import Model, has_product_form
from invert._model.units import Scale
from invert._planning.size import whole_step

_T = TypeVar("_T")


def by_resource(model: Model, values: Any, key: str) -> dict[str, Any]:
    """One value for all, or a table in which those left out are 1."""
    if not isinstance(values, Mapping):
        return dict.fromkeys(model.resources, 1 if values is None else values)
    for name in values:
        check.choice(name, model.resources, key, "resource")
    return {name: values.get(name, 1) for name in model.resources}


class Steps(NamedTuple):
    """A model in units so fine that each resource's step is whole; those steps; and the user's measure of a unit."""

    model: Model
    steps: list[int]
    scales: dict[str, Scale]

    @staticmethod
    def of(model: Model, step: Any) -> Steps:
        steps: list[Fraction] = [whole_step(model, *entry) for entry in by_resource(model, step, "step").items()]
        parts = math.lcm(*(step.denominator for step in steps))
        scales = {name: model._scale(name)._replace(grain=model._scale(name).grain / parts) for name in model.resources}
        return Steps(model._in_whole_units(parts), [int(step * parts) for step in steps], scales)

    def at(self, capacities: Any) -> Model:
        resources = dict(zip(self.model.resources, map(int, capacities), strict=True))
        return self.model._with(resources, self.model.classes, {})


def exact_or_sampled(
    model: Model, method: str | None, budget: Budget, solves: int, run: Callable[[str, Budget], _T]
) -> _T:
    """With no method: exactly, if so many solves fit the budget; and otherwise by sampling."""
    if method is None and len(model.resources) > 1 and has_product_form(model):
        try:
            return run("auto", replace(budget, seconds=budget.seconds / solves))
        except (TooLargeError, AccuracyError):
            method = "sampling"
    return run(method or "auto", budget)
