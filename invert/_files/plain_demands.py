"""Demands as plain data, from Python or from JSON: mappings, lists of rows, square arrays and pandas tables."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

from invert import _checks as check
from invert._errors import ModelError
from invert._files.headers import Column
from invert._files.network import Demand
from invert._files.network_keys import (
    demand_column,
    end_columns,
    gives_traffic,
    has_ends,
    may_be_nodes,
    require_clear_volume,
    volume_column,
    volume_header,
    with_unit,
)
from invert._model.schema import CLASS_KEYS

_FORMS = 'must be such as {("Paris", "Lyon"): 120} or {"Paris": {"Lyon": 120}}'


def plain_demands(source: Any, nodes: Sequence[str]) -> list[Demand]:
    """`nodes` are the names of a square array's rows and columns."""
    if hasattr(source, "columns") and hasattr(source, "to_dict"):
        source = _from_frame(source, nodes)
    if is_square_array(source):
        source = _from_array(source, nodes)
    if not isinstance(source, Mapping | list | tuple):
        raise ModelError(f"{_FORMS}, or the path of a file; got {check.show(source)}", "demands")
    return list(_listed(source))


def is_square_array(source: Any) -> bool:
    """Whether demands go by the order of the nodes, and not by their names."""
    if isinstance(source, list | tuple):
        return not any(isinstance(row, Mapping) or _is_triple(row) for row in source)
    return hasattr(source, "tolist")


def _is_triple(row: Any) -> bool:
    """Whether a row is a source, a target and a load. A name that starts with a digit could be a load."""
    return isinstance(row, list | tuple) and len(row) == 3 and isinstance(row[0], str) and not row[0][:1].isdigit()


def _from_frame(frame: Any, nodes: Sequence[str]) -> Any:
    headers = list(map(str, frame.columns))
    # A matrix may have the nodes "A" and "B", which are names for the ends too.
    if {"source", "target"} <= set(headers) or (has_ends(headers) and _lists_loads(headers, nodes)):
        return frame.to_dict("records")
    if not (frame.index.is_unique and frame.columns.is_unique):
        raise ModelError("as a matrix has a node twice; keep one", "demands")
    return frame.to_dict("index")


def _lists_loads(keys: Sequence[str], nodes: Sequence[str] = ()) -> bool:
    others = [key for key in keys if key not in nodes]
    if any(key in CLASS_KEYS or volume_column(key) for key in others):
        return True
    # Beside "A" and "B", a short name such as "BW" or "ERL" is more likely a third node of a matrix.
    return not may_be_nodes(keys) and (any(map(gives_traffic, others)) or volume_header(others) is not None)


def _from_array(source: Any, nodes: Sequence[str]) -> dict[str, dict[str, Any]]:
    is_scalar = getattr(source, "ndim", None) == 0
    rows = [] if is_scalar else [row.tolist() if hasattr(row, "tolist") else row for row in source]
    if len(rows) != len(nodes) or any(not isinstance(row, list | tuple) or len(row) != len(rows) for row in rows):
        raise ModelError(f"as a matrix needs a row and a column for each of the {len(nodes)} nodes", "demands")
    return {node: dict(zip(nodes, row, strict=True)) for node, row in zip(nodes, rows, strict=True)}


def is_row(entry: Any) -> bool:
    """Whether an entry is one demand with its ends, and not the loads from one node."""
    if not isinstance(entry, Mapping):
        return False
    keys = list(map(str, entry))
    if {"source", "target"} <= set(keys):
        return True
    return len(keys) <= len(CLASS_KEYS) and has_ends(keys) and _lists_loads(keys)


def _listed(source: Mapping[Any, Any] | Sequence[Any]) -> Iterator[Demand]:
    """The demands of a mapping or a list, each of whose entries may have any of the forms."""
    entries = source.items() if isinstance(source, Mapping) else [("", row) for row in source]
    for key, entry in entries:
        if is_row(entry):
            table = {str(name): value for name, value in entry.items()}
            keys = list(table)
            ends = {end: table.pop(keys[place]) for end, place in end_columns(keys).items()}
            yield _demand(key, ends["source"], ends["target"], table)
        elif isinstance(key, tuple) and len(key) == 2:
            yield _demand("", *key, entry)
        elif isinstance(entry, Mapping) and isinstance(source, Mapping):
            # This is a row of a matrix, where an empty cell is no traffic.
            for target, value in entry.items():
                yield _demand("", key, target, 0 if _is_empty(value) else value)
        elif _is_triple(entry):
            yield _demand("", *entry)
        else:
            raise ModelError(f"{_FORMS}; got {check.show(entry)}", "demands")


def _demand(name: object, source: object, target: object, entry: Any) -> Demand:
    where = f"the demand from {source} to {target}"
    table = dict(entry) if isinstance(entry, Mapping) else {"load": entry}
    name = table.pop("name", table.pop("id", name))
    if not table:
        raise ModelError("has no load; add it", where)
    table = _with_own_keys(table, where)
    return Demand("" if _is_empty(name) else str(name), str(source), str(target), table)


def _with_own_keys(given: Mapping[Any, Any], where: str) -> dict[str, Any]:
    """The values that are filled in, by the keys of a class. A load and a width may go by the names of columns."""
    volumes, columns = _columns(tuple(map(str, given)))
    table: dict[str, Any] = {}
    for (key, value), column in zip(given.items(), columns, strict=True):
        if column is None:
            raise ModelError(check.unknown(key, CLASS_KEYS, "key"), where)
        if _is_empty(value):
            continue
        if column.key in table:
            raise ModelError(f"gives its {column.key} twice, once as {check.show(key)}; keep one", where)
        table[column.key] = with_unit(value, column.unit)
    require_clear_volume(table, volumes, where)
    return table


@lru_cache(maxsize=64)  # The rows of one table have few different sets of keys.
def _columns(keys: tuple[str, ...]) -> tuple[str | None, list[Column | None]]:
    """The key that holds the load under another name, if any, and what each key holds."""
    volumes = volume_header(list(keys))
    columns: list[Column | None] = []
    for key in keys:
        found = demand_column(key, volumes)
        if found and found.key in ("load", "demand") and found.resource is None:
            columns.append(found)
        else:
            columns.append(Column(key) if key in CLASS_KEYS else None)
    return volumes, columns


def _is_empty(value: object) -> bool:
    """pandas marks an empty cell as NaN."""
    return isinstance(value, float) and math.isnan(value)
