"""The numbers of a model by their keys, such as "classes.voice.rate", and the model with some of them changed."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from invert import _checks as check
from invert._errors import ModelError
from invert._model.model import Model, resource_scale, route_of, time_unit, with_loads_scaled
from invert._model.quantities import PER_SECOND, SECOND, Quantity, Unit, quantity
from invert._model.schema import write_traffic
from invert._model.units import AMOUNTS, Scale

Path = tuple[Any, ...]
"""Where a number stands in a model's dictionary."""

SCALE: Path = ("scale",)
_ALWAYS = ("demand", "holding_time", "limit", "guarantee", "guarantee_units", "trunk_reservation")
_WHOLE = ("limit", "guarantee", "sources", "batch")


def find(model: Model, key: object) -> Path:
    """The place of a parameter such as "classes.narrow.rate". Names may hold dots."""
    known: dict[str, Path] = {"scale": SCALE} | {f"resources.{name}": ("resources", name) for name in model.resources}
    tables = {name: write_traffic(traffic) for name, traffic in model.classes.items()}
    named = [name for name in tables if isinstance(key, str) and key.startswith(f"classes.{name}.")]
    for name in named or list(tables)[:100]:
        table = tables[name]
        places: list[Path] = [(k,) for k in (*_ALWAYS, *table) if isinstance(table.get(k, 0), int | float)]
        places += [(key, resource) for key in ("demand", "trunk_reservation") for resource in model.resources]
        if "load" in table:
            places.append(("peakedness",))
        elif isinstance(batch := table.get("batch", 1), dict):
            places += [("batch", k) for k, value in batch.items() if isinstance(value, float)]
        else:
            places.append(("batch",))
        known |= {".".join(("classes", name, *place)): ("classes", name, *place) for place in places}
        if (entry := re.search(r"\.rates\[(\d{1,9})\]$", str(key))) and int(entry[1]) < len(table.get("rates", ())):
            known[f"classes.{name}{entry[0]}"] = ("classes", name, "rates", int(entry[1]))
    if not isinstance(key, str) or key not in known:
        raise ModelError(check.unknown(key, known, "parameter"))
    return known[key]


def is_whole(path: Path) -> bool:
    return path[0] == "resources" or (path != SCALE and path[2] in AMOUNTS) or (len(path) == 3 and path[2] in _WHOLE)


def scale_of(model: Model, path: Path) -> Scale | None:
    """The scale of a capacity or of another amount."""
    if path[0] == "resources" or (path != SCALE and path[2] in AMOUNTS):
        named = path[0] == "resources" or len(path) == 4
        return resource_scale(model, path[-1] if named else next(iter(route_of(model, model.classes[path[1]]))))
    return None


def unit_of(model: Model, path: Path) -> Unit | None:
    """The unit in which a parameter is counted, if the model gives it one."""
    if scale := scale_of(model, path):
        return scale.unit
    if time_unit(model) and path != SCALE:
        return {"rate": PER_SECOND, "slope": PER_SECOND, "rates": PER_SECOND, "holding_time": SECOND}.get(path[2])
    return None


def with_values(model: Model, values: Mapping[Path, Any]) -> Model:
    """The model with some numbers changed, each in its own unit, and validated again."""
    if set(values) == {SCALE}:
        return with_loads_scaled(model, check.nonnegative(values[SCALE], "scale"))
    data = model.to_dict()
    for path, value in values.items():
        if path != SCALE:
            if unit := unit_of(model, path):
                value = str(Quantity(quantity(value, ".".join(map(str, path))).number, unit))
            if (
                len(path) == 4
                and path[2] in AMOUNTS
                and not isinstance((own := data["classes"][path[1]]).get(path[2]), dict)
            ):
                own[path[2]] = dict.fromkeys(
                    route_of(model, model.classes[path[1]]), own.get(path[2], int(path[2] == "demand"))
                )
            table = data
            for key in path[:-1]:
                table = table[key]
            table[path[-1]] = value
    model = Model.from_dict(data)
    if SCALE in values:
        return with_loads_scaled(model, check.nonnegative(values[SCALE], "scale"))
    return model
