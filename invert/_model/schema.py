"""Format 1: a class of traffic to and from the plain tables of TOML and JSON."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from invert import _checks as check
from invert._errors import ModelError, under
from invert._model.arrivals import LAWS, Arrivals
from invert._model.batches import Batch, Geometric, Pmf
from invert._model.traffic import Load, Traffic

FORMAT = 1
_DEFAULTS = {
    "demand": 1,
    "holding_time": 1,
    "limit": None,
    "guarantee": 0,
    "guarantee_units": 0,
    "trunk_reservation": 0,
    "alternatives": (),
    "alternative_reservation": 0,
}


def _keys(law: type[Arrivals]) -> list[str]:
    return [field.name for field in dataclasses.fields(law)]


_RATE_KEYS = list(dict.fromkeys(key for law in LAWS.values() for key in _keys(law)))
CLASS_KEYS = ["arrivals", *_RATE_KEYS, "batch", "load", "peakedness", *_DEFAULTS]


def only(data: Mapping[str, Any], known: Iterable[str]) -> None:
    """Refuse any key that is not known."""
    for key in data:
        if key not in known:
            raise ModelError(check.unknown(key, known, "key"), key)


def read_traffic(data: Mapping[str, Any]) -> Traffic:
    arrivals = _read_load(data) if "load" in data else _read_arrivals(data)
    batch = data.get("batch", 1)
    if isinstance(batch, Mapping):
        with under("batch"):
            batch = _read_batch(batch)
    return Traffic(arrivals, batch=batch, **{key: data[key] for key in _DEFAULTS if key in data})


def _read_load(data: Mapping[str, Any]) -> Load:
    for key in ("arrivals", *_RATE_KEYS, "batch"):
        if key in data:
            raise ModelError("cannot go with `load`; remove one of the two", key)
    return Load(data["load"], data.get("peakedness", 1))


def _read_arrivals(data: Mapping[str, Any]) -> Arrivals:
    if "peakedness" in data:
        raise ModelError("goes with `load`; give the offered erlangs as `load`, or remove it", "peakedness")
    name = check.choice(data.get("arrivals", "poisson"), LAWS, "arrivals", "arrival law")
    keys = _keys(LAWS[name])
    for key in _RATE_KEYS:
        if key in data and key not in keys:
            owner = next(other for other, law in LAWS.items() if key in _keys(law))
            raise ModelError(f'is not used by {name} arrivals; set arrivals = "{owner}", or remove it', key)
    for key in keys:
        if key not in data:
            other = "" if "arrivals" in data else ", or give the offered erlangs as `load`"
            raise ModelError(f"is missing; {name} arrivals need it, so add it{other}", key)
    return LAWS[name](*(data[key] for key in keys))


def _read_batch(data: Any) -> Batch:
    only(check.mapping(data, "", ""), ("geometric", "pmf", "tail"))
    if set(data) == {"geometric"}:
        return Geometric(data["geometric"])
    if "pmf" in data and "geometric" not in data:
        return Pmf(data["pmf"], data.get("tail"))
    raise ModelError("must be a whole number, { geometric = γ }, { pmf = […] } or { pmf = […], tail = γ }")


def write_traffic(traffic: Traffic) -> dict[str, Any]:
    data = traffic.arrivals._to_dict()
    if traffic.batch != 1:
        data["batch"] = traffic.batch._to_dict() if isinstance(traffic.batch, Batch) else traffic.batch
    for key, default in _DEFAULTS.items():
        value = getattr(traffic, key)
        if value != default:
            data[key] = editable(value)
    return data


def editable(value: Any) -> Any:
    """The value of a key, as a copy that can be changed in place: a table, a list of tables, or the value itself."""
    if isinstance(value, list | tuple):
        return [dict(entry) if isinstance(entry, Mapping) else entry for entry in value]
    return dict(value) if isinstance(value, Mapping) else value
