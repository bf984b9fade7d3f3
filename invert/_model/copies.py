"""Changed copies of a model, for searches and scenarios. They stay in whole units, so nothing is read again."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from invert import _checks as check
from invert._errors import under
from invert._model.controls import (
    NO_CONTROLS,
    CommonDivisor,
)
from invert._model.frozen import FrozenMap
from invert._model.model import (
    Model,
    controls_of,
    has_shares,
    resource_scale,
)
from invert._model.traffic import Traffic
from invert._model.units import UNKNOWN, Scale, to_whole


def rebuilt(model: Model, resources: Mapping[str, int], classes: Mapping[str, Traffic]) -> Model:
    """The model with other capacities and classes, both in its own whole units."""
    return _copy(model, resources, classes, {})


def _copy(
    model: Model, resources: Mapping[str, int], classes: Mapping[str, Traffic], notation: dict[str, Any]
) -> Model:
    """A checked copy that skips all converting. `notation` has new values for some of the private fields."""
    changed = Model.__new__(Model)
    vars(changed).update(vars(model) | notation, _resolved=None)
    changed._take(resources, classes, model.admission)
    return changed


def with_classes_moved(model: Model, classes: Mapping[str, Traffic]) -> Model:
    """The model with some or none of its classes, on valid routes. Only their controls are checked again."""
    changed = Model.__new__(Model)
    vars(changed).update(vars(model), classes=FrozenMap(classes), _resolved=None)
    if controlled := {name: traffic for name, traffic in classes.items() if traffic._controls is not NO_CONTROLS}:
        changed._take_controls(controlled)
    return changed


def in_whole_units(model: Model, parts: int = 1) -> Model:
    """The model without the user's units, and with each whole unit cut into `parts`. Shares stay shares."""
    if parts == 1 and not model._scales:
        return model
    resources = {name: min(units * parts, check.MAX_COUNT) for name, units in model.resources.items()}
    classes = model.classes
    if parts > 1:
        classes = {name: traffic._widened(parts) for name, traffic in classes.items()}
    divisors = _divisors(model, parts) if has_shares(model) else ()
    return _copy(model, resources, classes, {"_scales": FrozenMap({}), "_divisors": divisors})


def _divisors(model: Model, parts: int) -> tuple[CommonDivisor, ...]:
    """For each kind of resource, the common divisor of the classes' amounts, in units that are cut into `parts`.

    They are found by converting the model again without its capacities.
    """
    _, classes = model._written(model.classes)
    coarse = to_whole(dict.fromkeys(model.resources, UNKNOWN), classes)
    kinds: dict[str, list[str]] = defaultdict(list)
    for name in model.resources:
        unit = resource_scale(model, name).unit
        kinds[unit.kind if unit else ""].append(name)
    divisors = []
    for names in kinds.values():
        # A resource that no class uses has no amounts to show its unit.
        used = next((name for name in names if name in coarse), names[0])
        ratio = coarse.get(used, Scale()).size / resource_scale(model, used).size
        divisors.append(CommonDivisor(tuple(names), max(int(ratio), 1) * parts))
    return tuple(divisors)


def with_loads_scaled(model: Model, factor: float) -> Model:
    """The model with every offered load multiplied."""
    classes = {}
    for name, traffic in model.classes.items():
        with under(f"classes.{name}"):
            classes[name] = traffic._changed(arrivals=traffic.arrivals._scaled(factor))
    return rebuilt(model, model.resources, classes)


def with_controls_fixed(model: Model) -> Model:
    """The model with every control as the number that it now stands for, which no longer follows anything."""
    if model._resolved is None:
        return model
    classes = dict(model.classes)
    for name, traffic in model.classes.items():
        if traffic._controls is None:
            classes[name] = replace(traffic, **controls_of(model, traffic)._asdict())
    return rebuilt(model, model.resources, classes)
