"""The values that the parameters of a model take in many scenarios."""

from __future__ import annotations

from typing import Any

import numpy as np

from invert._errors import ModelError
from invert._model.controls import CONTROLS, IN_CUSTOMERS
from invert._model.model import Model
from invert._model.parameters import Path, class_key, is_amount, is_fraction, is_whole, unit_of_parameter
from invert._model.quantities import AMOUNT, COUNT, ERLANG, SHARE, WHOLE, Unit, quantity


def as_numbers(model: Model, path: Path, values: Any, key: str) -> tuple[Path, Any]:
    """Quantities such as ["10%", "20%"] as numbers, and the path that says their unit. Numbers stay as they are."""
    try:
        texts = np.asarray(values)
    except ValueError:
        return path, values
    if texts.dtype.kind not in "UO" or not any(isinstance(text, str) for text in texts.flat):
        return path, values
    found = [quantity(text, key) for text in texts.ravel().tolist()]
    unit = found[-1].unit
    if unit is None or not all(one.unit for one in found):
        raise ModelError("must be a number or an array of numbers, without quotes, or else all have a unit", key)
    if keeps_unit(path, unit):
        path = (*path, unit)
    else:
        unit = own_unit(model, path, unit)
    numbers = [float(one.to(unit, key, "the parameter")) for one in found]
    return path, np.reshape(numbers, texts.shape)


def keeps_unit(path: Path, unit: Unit) -> bool:
    """Whether a control in this unit stands for different numbers in different scenarios."""
    key = class_key(path)
    return (key in CONTROLS and unit.dimension is SHARE) or (key in IN_CUSTOMERS and unit.dimension is AMOUNT)


def own_unit(model: Model, path: Path, given: Unit) -> Unit | None:
    """The unit that a bare number has for a parameter, where that can be one like `given`."""
    if class_key(path) == "load":
        return ERLANG
    if is_fraction(path):
        return WHOLE
    if is_whole(path) and not is_amount(path) and given.dimension is COUNT:
        return given
    return unit_of_parameter(model, path)
