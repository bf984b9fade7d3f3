"""What dimensioning and bottlenecks share: amounts by resource, and the choice between exact and sampled."""

from __future__ import annotations

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from invert import _checks as check
from invert._budget import Budget
from invert._errors import AccuracyError, TooLargeError
from invert._files.load import OTHERS
from invert._files.sheet import some_of
from invert._model.copies import in_whole_units, rebuilt
from invert._model.model import Model, has_product_form, resource_scale, routes_of
from invert._model.parameters import with_values
from invert._model.quantities import AMOUNT, Quantity, Unit, quantity
from invert._model.units import Scale
from invert._planning.size import whole_step

_T = TypeVar("_T")
# A default step is coarse if rounding to it can add this share of a capacity, which on a link of some hundred
# circuits changes the blocking severalfold.
_COARSE = 0.05


def by_resource(model: Model, values: Any, key: str) -> tuple[dict[str, Any], Any]:
    """The values for the resources that are named, and the one for all others, which is None if none is given."""
    if not isinstance(values, Mapping):
        return {}, values
    named = dict(values)
    for_others = named.pop(OTHERS, None)
    for name in named:
        check.choice(name, model.resources, key, "resource")
    return named, for_others


def common_scales(model: Model) -> dict[str, Scale]:
    """Each resource's whole unit in the unit of the first resource of its kind, so that capacities can be compared."""
    first: dict[str, Unit] = {}
    scales = {}
    for name in model.resources:
        scale = resource_scale(model, name)
        if scale.unit:
            unit = first.setdefault(scale.unit.kind, scale.unit)
            scale = Scale(Quantity(scale.grain, scale.unit).to(unit, name), unit)
        scales[name] = scale
    return scales


class Steps(NamedTuple):
    """The steps in which capacities change.

    given: the user's model.
    model: that model in units so fine that each step is whole. Each of its own is cut into so many `parts`.
    steps: in those units, in the order of the resources.
    scales, common: one of those units in each resource's own unit, and in that of the first resource of its kind.
    by_default: the resources for which no step was given.
    """

    given: Model
    parts: int
    model: Model
    steps: list[int]
    scales: dict[str, Scale]
    common: dict[str, Scale]
    by_default: frozenset[str]

    @staticmethod
    def of(model: Model, step: Any, *, finer_by_default: bool = False, parts: int = 1) -> Steps:
        """A bare step for a named resource is in its own unit. One for all is in the unit of the first of each kind.

        finer_by_default: whether a resource with no step takes 1 of its own unit, where that is the smaller.
        parts: the model's whole units are cut into a multiple of so many.
        """
        named, for_others = by_resource(model, step, "step")
        general = quantity(1 if for_others is None else for_others, "step", [AMOUNT])
        common = common_scales(model)
        by_default = model.resources.keys() - named.keys() if for_others is None else set()
        steps = []
        for name, scale in common.items():
            own = named.get(name)
            if own is None:
                unit = general.unit or scale.unit
                written = resource_scale(model, name).unit
                if finer_by_default and name in by_default and unit and written and written.size < unit.size:
                    unit = written
                own = str(Quantity(general.number, unit))
            steps.append(whole_step(model, name, own))
        parts = math.lcm(parts, *(step.denominator for step in steps))

        def finer(scale: Scale) -> Scale:
            return scale._replace(grain=scale.grain / parts)

        return Steps(
            given=model,
            parts=parts,
            model=in_whole_units(model, parts),
            steps=[int(step * parts) for step in steps],
            scales={name: finer(resource_scale(model, name)) for name in model.resources},
            common={name: finer(scale) for name, scale in common.items()},
            by_default=frozenset(by_default),
        )

    def at(self, capacities: Iterable[Any]) -> Model:
        """The model to solve for other capacities, which are in the fine units."""
        resources = dict(zip(self.model.resources, map(int, capacities), strict=True))
        return rebuilt(self.model, resources, self.model.classes)

    def designed(self, capacities: Iterable[Any]) -> Model:
        """The user's model with other capacities, which are in the fine units."""
        pairs = zip(self.scales.items(), map(int, capacities), strict=True)
        return with_values(self.given, {("resources", name): units * scale.grain for (name, scale), units in pairs})

    def warn_of_defaults(self, capacities: Sequence[int], *, also_if_fine: bool) -> None:
        """The default step follows from how a capacity is written, and may not suit the demands.

        also_if_fine: whether to warn of a step that is too small to let one more customer in.
        """
        demands = defaultdict(set)
        for traffic in self.model.classes.values():
            for route in routes_of(self.model, traffic):
                for name, units in route.items():
                    demands[name].add(units)
        # By the step and its fault, the resources and a better step for each.
        unsuited: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
        for (name, scale), step, capacity in zip(self.common.items(), self.steps, capacities, strict=True):
            if name not in self.by_default or name not in demands:
                continue
            finest = math.gcd(*demands[name])  # Nothing changes between its multiples.
            if step - finest > _COARSE * capacity:
                unsuited[scale.text(step), "coarse beside the capacity of"][name] = finest
            elif also_if_fine and step < finest:
                unsuited[scale.text(step), "less than any demand on"][name] = min(demands[name])
        for (size, fault), better in unsuited.items():
            names = some_of([check.show(name) for name in better])
            first = next(iter(better))
            example = self.common[first].text(better[first])
            warnings.warn(
                f"the default step of {size} is {fault} {names}; give another, such as --step '{example}'", stacklevel=3
            )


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
