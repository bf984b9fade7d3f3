"""The numbers of a model by their keys, such as "classes.voice.rate", and the model with some of them changed."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

from invert import _checks as check
from invert._errors import ModelError
from invert._model.controls import CONTROLS, RESERVATIONS
from invert._model.copies import with_loads_scaled
from invert._model.model import Model, resource_scale, resources_under, time_unit
from invert._model.quantities import PER_SECOND, SECOND, SHARE, Quantity, Unit, as_number, quantity
from invert._model.schema import editable, write_traffic
from invert._model.units import AMOUNTS, Scale

Path = tuple[Any, ...]
"""Where a number stands in a model's dictionary. A `Unit` at its end is that of the number, in place of its own."""

SCALE: Path = ("scale",)
_ALWAYS = ("demand", "holding_time", *CONTROLS)  # Every class has these keys, if only by default.
_WHOLE = ("limit", "guarantee", "sources", "batch")
_TIMED = {"rate": PER_SECOND, "slope": PER_SECOND, "rates": PER_SECOND, "holding_time": SECOND}
_SUGGESTED_CLASSES = 100  # whose keys are searched for one like a mistyped key


def _places(model: Model, name: str) -> Iterator[Path]:
    """Where a class has a number, or could have one."""
    table = write_traffic(model.classes[name])
    for key in (*_ALWAYS, *table):
        if key != "arrivals" and not isinstance(table.get(key), dict | list):
            yield (key,)
    for key in ("demand", *RESERVATIONS):
        yield from ((key, resource) for resource in model.resources)
    yield ("alternatives",)
    for k in range(len(table.get("alternatives", ()))):
        yield from (("alternatives", k, resource) for resource in model.resources)
    if "load" in table:
        yield ("peakedness",)
    elif isinstance(table.get("batch"), dict):
        yield from (("batch", key) for key, value in table["batch"].items() if isinstance(value, float))
    else:
        yield ("batch",)


def _key(path: Path) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
    return "".join(parts).removeprefix(".")


def find(model: Model, key: object) -> Path:
    """The place of a parameter such as "classes.narrow.rate". Names may hold dots."""
    known: dict[str, Path] = {"scale": SCALE} | {f"resources.{name}": ("resources", name) for name in model.resources}
    if isinstance(key, str) and key in known:
        return known[key]

    # Only the classes that the key may name are listed. If there is none, others are, to suggest a key from them.
    rest = key.removeprefix("classes.") if isinstance(key, str) else ""
    before_a_dot = [rest[: dot.start()] for dot in re.finditer(r"\.", rest)]
    named = [name for name in before_a_dot if name in model.classes]
    # A table of rates may be long, so only the entry that is asked for is listed.
    entry = re.search(r"\.rates\[(\d{1,9})\]$", rest)
    for name in named or list(model.classes)[:_SUGGESTED_CLASSES]:
        known |= {_key(("classes", name, *place)): ("classes", name, *place) for place in _places(model, name)}
        if entry and int(entry[1]) < len(getattr(model.classes[name].arrivals, "rates", ())):
            known[f"classes.{name}{entry[0]}"] = ("classes", name, "rates", int(entry[1]))
    if not isinstance(key, str) or key not in known:
        raise ModelError(check.unknown(key, known, "parameter"))
    return known[key]


def class_key(path: Path) -> str | None:
    """The key of a class under which a parameter stands, if it is of a class."""
    return path[2] if path[0] == "classes" else None


def _is_within_key(path: Path) -> bool:
    """Whether a parameter is one entry under a class's key, as in ("classes", "voice", "demand", "link")."""
    return len(path) > 3


def is_amount(path: Path) -> bool:
    """Whether a parameter counts the units of a resource."""
    is_whole_list = path[2:] == ("alternatives",)
    return path[0] == "resources" or (class_key(path) in AMOUNTS and not is_whole_list)


def is_fraction(path: Path) -> bool:
    """Whether a parameter is a ratio, for which 50% means 0.5."""
    is_ratio_of_batches = class_key(path) == "batch" and _is_within_key(path)
    return path == SCALE or class_key(path) == "peakedness" or is_ratio_of_batches


def is_whole(path: Path) -> bool:
    """Whether a parameter takes only whole numbers, in a model without units."""
    return is_amount(path) or (class_key(path) in _WHOLE and not _is_within_key(path))


def scale_of(model: Model, path: Path) -> Scale | None:
    """The scale of a capacity or of another amount."""
    if not is_amount(path):
        return None
    if path[0] == "resources" or _is_within_key(path):
        return resource_scale(model, path[-1])
    _, name, key = path
    resources = resources_under(model, model.classes[name], key)
    return resource_scale(model, next(iter(resources or model.resources)))


def unit_of_parameter(model: Model, path: Path) -> Unit | None:
    """The unit in which a parameter is counted, if the model gives it one."""
    if scale := scale_of(model, path):
        return scale.unit
    return _TIMED.get(class_key(path) or "") if time_unit(model) else None


def _by_resource(model: Model, table: dict[str, Any], path: Path) -> None:
    """Turn a class's one amount into a table by resource, so that one entry can change."""
    _, name, key, *entry = path
    if key == "alternatives":
        demands = table.get(key)
        if not isinstance(demands, list) or entry[0] >= len(demands):
            raise ModelError("is not in the new list of alternatives; change the list alone", _key(path))
        if not isinstance(demands[entry[0]], dict):
            demands[entry[0]] = dict.fromkeys(model.resources, demands[entry[0]])
    elif not isinstance(table.get(key), dict):
        default = 1 if key == "demand" else 0
        table[key] = dict.fromkeys(resources_under(model, model.classes[name], key), table.get(key, default))


def _put(model: Model, data: dict[str, Any], path: Path, value: Any) -> None:
    """Set one parameter in the model's dictionary `data`. A bare number gets the parameter's unit."""
    if isinstance(path[-1], Unit):
        unit: Unit | None = path[-1]
        path = path[:-1]
    else:
        unit = unit_of_parameter(model, path)
    if unit and not isinstance(value, str):
        value = str(Quantity(quantity(value, _key(path)).number, unit))
    if _is_within_key(path) and is_amount(path):
        _by_resource(model, data["classes"][path[1]], path)
    table = data
    for key in path[:-1]:
        table = table[key]
    table[path[-1]] = editable(value)


def with_values(model: Model, values: Mapping[Path, Any]) -> Model:
    """The model with some parameters changed, and validated again.

    A bare amount is in the unit of its resource's capacity. Where times have units, a bare time is in seconds and a
    bare rate per second, however they were written.
    """
    if values.keys() - {SCALE}:
        data = model.to_dict()
        for path, value in values.items():
            if path != SCALE:
                _put(model, data, path, value)
        model = Model.from_dict(data)
    if SCALE in values:
        return with_loads_scaled(model, check.nonnegative(as_number(values[SCALE], "scale", SHARE), "scale"))
    return model
