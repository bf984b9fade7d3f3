"""The arguments of the formulas: their units, their checks and their broadcasting."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from invert import _checks as check
from invert._arrays import Floats, Integers
from invert._errors import ModelError
from invert._model.quantities import LOAD, SHARE, as_number


def _share(value: Any, key: str) -> float:
    if 1 < check.nonnegative(value, key) < 100:
        raise ModelError(f"must be below 1; for {value:g}%, give {value / 100:g}", key)
    return check.positive(check.probability(value, key, zero=False, one=False), key)


def _servers(value: Any, key: str) -> float:
    """They may have a fraction. Too many are refused in the words for any count."""
    if check.nonnegative(value, key) > check.MAX_COUNT:
        return check.count(value, key)
    return float(value)


_RULES: dict[str, Callable[[Any, str], object]] = {
    "servers": _servers,
    "sources": lambda value, key: check.count(value, key, 1),
    "retry": check.probability,
    "holding_time": check.positive,
    **dict.fromkeys(("load", "carried", "rate", "within"), check.nonnegative),
    **dict.fromkeys(("blocking", "waiting", "level"), _share),
}


_DIMENSIONS = {"load": LOAD, "carried": LOAD} | dict.fromkeys(("blocking", "waiting", "level", "retry"), SHARE)


def _numbers(value: Any, key: str) -> Any:
    """With shares such as "1%" and loads such as "360 CCS" as numbers, alone or in a list."""
    if key not in _DIMENSIONS:
        return value
    if isinstance(value, list | tuple):
        return [_numbers(entry, key) if isinstance(entry, str | list | tuple) else entry for entry in value]
    return as_number(value, key, _DIMENSIONS[key])


def _extremes(array: Floats) -> Iterator[float]:
    """Every rule is a range, with or without 0 and fractions, so these values speak for the rest."""
    for part in (array, array[array > 0], array[array != np.floor(array)]):
        if part.size:
            yield part.min()
            yield part.max()


def elementwise(function: Callable[..., Floats | Integers], **arguments: ArrayLike) -> Any:
    """Check the arguments, and call a function of flat arrays on them."""
    arguments = {key: _numbers(value, key) for key, value in arguments.items()}
    arrays = check.broadcast(arguments)
    for (key, given), array in zip(arguments.items(), arrays, strict=True):
        # Engset's formula takes only whole servers.
        rule = check.count if key == "servers" and "sources" in arguments else _RULES[key]
        check.require_no_nan(given, key)
        for value in _extremes(array):
            rule(value, key)
    with np.errstate(divide="ignore", invalid="ignore", under="ignore"):
        values = function(*(array.ravel() for array in arrays)).reshape(arrays[0].shape)
    return values if values.ndim else values.item()
