"""The values of `--vary`, from the text that was typed to the arrays that `sweep` takes."""

from __future__ import annotations

import math
import re
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from invert import _checks as check
from invert._arrays import Floats
from invert._cli import options as o
from invert._errors import ModelError
from invert._model.model import Model
from invert._model.quantities import Quantity, Unit, exact, quantity
from invert._model.units import Scale

_MOST_PARAMETERS = 16  # Each is an axis of an array, of which NumPy broadcasts at most 32.


class _Typed(NamedTuple):
    """The values of one `--vary` in their unit. A range has its two ends, and a number of `points`."""

    numbers: list[float]
    unit: Unit | None
    points: float | None
    logarithmic: bool


def _typed(text: str, fractions: bool) -> _Typed:
    """Read a list or a range. The unit is that of the last value, which those before it may leave out.

    fractions: whether the parameter is a ratio, for which 50% is just 0.5.
    """
    ranged = bool(re.search(r":\s*[\d.e+]+(?::log)?$", text)) and "," not in text
    parts = text.removesuffix(":log").split(":") if ranged else text.split(",")
    if ranged and len(parts) != 3:
        raise ModelError(f"a range is FROM:TO:COUNT or FROM:TO:COUNT:log; got {check.show(text)}", "--vary")
    # A part such as 000 shows that a comma was meant to part thousands.
    if any(len(part) == 3 and part.isdigit() and part[0] == "0" for part in parts):
        raise ModelError(f"commas part the values in {check.show(text)}; write no thousands separator", "--vary")
    count = o.number(parts.pop(), "--vary") if ranged else None
    logarithmic = text.endswith(":log")
    if fractions or not any(map(o.has_unit, parts)):
        return _Typed([o.number(part, "--vary") for part in parts], None, count, logarithmic)
    found = [quantity(part, "--vary") for part in parts]
    unit = found[-1].unit
    numbers = [float(one.to(unit, "--vary", "the last value") if one.unit else one.number) for one in found]
    return _Typed(numbers, unit, count, logarithmic)


def _spaced(typed: _Typed, whole: bool) -> Floats:
    """The values of a list, or the points of a range. Only a range is rounded to `whole` numbers."""
    if typed.points is None:
        return np.array(typed.numbers)
    check_end = check.positive if typed.logarithmic else check.nonnegative
    first, last = (check_end(end, "--vary") for end in typed.numbers)
    space = np.geomspace if typed.logarithmic else np.linspace
    spaced = space(first, last, check.count(typed.points, "--vary COUNT", 1, check.MAX_SCENARIOS))
    return np.round(spaced) if whole else spaced


def _varied(model: Model, key: str, text: str) -> tuple[NDArray[Any], Floats, Unit | None]:
    """The values of one parameter as `sweep` takes them; and as they are shown, with their unit."""
    from invert._model.parameters import find, is_fraction, is_whole, scale_of, unit_of_parameter
    from invert._planning.parameters import keeps_unit, own_unit

    path = find(model, key)
    typed = _typed(text, is_fraction(path))
    unit = typed.unit
    if unit and keeps_unit(path, unit):  # `sweep` takes these values as texts, each with its unit.
        shown = _spaced(typed, whole=False)
        return np.array([str(Quantity(exact(number), unit)) for number in shown.tolist()]), shown, unit

    counts_plain_units = scale_of(model, path) in (None, Scale())
    shown = _spaced(typed, whole=is_whole(path) and counts_plain_units)
    own = own_unit(model, path, unit) if unit else unit_of_parameter(model, path)
    if not (unit or own):
        return shown, shown, None

    # The factor between the units comes from the last value, so that an error quotes what was typed. A 0 has none.
    last = Quantity(exact(check.nonnegative(typed.numbers[-1], "--vary")) or Fraction(1), unit)
    factor = float(last.to(own, "--vary", key) / last.number)
    return shown * factor, shown, unit


def parameters_from(
    model: Model, entries: list[str] | None, together: bool
) -> tuple[dict[str, NDArray[Any]], dict[str, Floats]]:
    """The parameters as `sweep` takes them, and as they were typed."""
    from invert._planning.sweep import require_few_enough

    if not entries or len(entries) > _MOST_PARAMETERS:
        raise ModelError(f"is needed, 1 to {_MOST_PARAMETERS} times, such as --vary scale=0.5:1.5:11", "--vary")
    parameters = {}
    shown = {}
    for place, entry in enumerate(entries):
        key, _, text = entry.rpartition("=")
        if not key or key in parameters:
            raise ModelError("needs each parameter once, as NAME=VALUES, such as scale=0.5:1.5:11", "--vary")
        values, typed, unit = _varied(model, key, text)
        # The first parameter takes the last dimension, along which a plot runs.
        shape = [-1] if together else [-1] + [1] * place
        parameters[key] = values.reshape(shape)
        shown[f"{key} ({unit.name})" if unit else key] = typed.reshape(shape)
    counts = [values.size for values in parameters.values()]
    if together and len(set(counts) - {1}) > 1:
        raise ModelError(f"needs equally many values for each parameter; they have {check.show(counts)}", "--together")
    require_few_enough(max(counts) if together else math.prod(counts))
    return parameters, shown
