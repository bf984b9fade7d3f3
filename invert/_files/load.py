"""Reading a model from a file of any supported kind."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from invert import _checks as check
from invert._errors import ModelError
from invert._files.source import NETWORKS, File
from invert._model.model import Model
from invert._model.units import UNKNOWN

Capacity = int | float | str | Mapping[str, int | float | str]

OTHERS = ""
"""In a mapping of capacities, the key for every resource that is not named. No resource has this name."""


def load(
    path: str | os.PathLike[str],
    *,
    capacity: Capacity | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Model:
    """The model in a TOML or JSON file, or in a table of classes saved as CSV or as a workbook.

    capacity: a number or a quantity such as "70 Mbit/s", or a mapping of them by resource. A table needs it; in a
        model file it replaces what is there.
    encoding: needed only for a code page other than Windows-1252.
    decimal: "." or ",", for a table in which a number such as 1,000 could be read in two ways.
    sheet: which sheet of a workbook, if several hold tables.
    columns: the key, or "ignore", for each header of a table that is not known, such as {"Width": "demand"}.
    """
    return read(File.at(path, "path", encoding, decimal, sheet), capacity, columns)


def read(
    file: File, capacity: Capacity | None = None, columns: Mapping[str, str] | None = None, needs_capacity: bool = True
) -> Model:
    """`load` from a file that is open."""
    places: dict[str, str] = {}
    try:
        if file.kind in NETWORKS:
            raise _is_a_network(file)
        if file.kind == "table":
            classes, places = _table(file, capacity, columns)
            given = UNKNOWN if capacity is None and not needs_capacity else capacity
            return Model.from_dict({"resources": _table_resources(classes, given), "classes": classes})
        from invert._files.structured import parse

        if columns:
            raise ModelError(f"is for a table of classes, and this is {file.kind}", "columns")
        content = parse(file.text, file.kind)
        if isinstance(content, dict) and "nodes" in content and "classes" not in content:
            raise _is_a_network(file)
        if capacity is not None and isinstance(content, dict):
            content["resources"] = _replaced(content.get("resources", {"link": 0}), capacity)
        return Model.from_dict(content)
    except ModelError as error:
        owners = [name for name in places if f"{error.key}.".startswith(f"classes.{name}.")]
        raise error._in_file(f"{file.name}, {places[max(owners, key=len)]}" if owners else file.name) from None


def _is_a_network(file: File) -> ModelError:
    command = f"invert route {file.typed} --blocking 1% | invert solve - --method sampling"
    return ModelError(f"is a network, not a model; route it first: {command}")


def _table(
    file: File, capacity: Capacity | None, columns: Mapping[str, str] | None
) -> tuple[dict[str, Any], dict[str, str]]:
    from invert._files.network_tables import has_ends
    from invert._files.spreadsheet import ClassTable

    for key in check.mapping(columns or {}, "columns", '{"Width": "demand"}').values():
        if not isinstance(key, str):
            raise ModelError(f"must give each header a key, as text; got {check.show(key)}", "columns")
    resources = [name for name in capacity if name != OTHERS] if isinstance(capacity, Mapping) else ["link"]
    table = ClassTable(resources, columns or {}, file.decimal, _is_bare(capacity))
    sheet = file.table(table.score)
    try:
        return table.classes(sheet)
    except ModelError as error:
        raise _is_a_network(file) if has_ends(sheet.header.cells) else error from None


def _is_bare(capacity: Capacity | None) -> bool:
    values = capacity.values() if isinstance(capacity, Mapping) else [capacity]
    return capacity is not None and not any(isinstance(value, str) for value in values)


def _table_resources(classes: dict[str, Any], capacity: Capacity | None) -> dict[str, Any]:
    if capacity is None:
        raise ModelError("a table of classes holds no capacity; give one, as with --capacity 600")
    if isinstance(capacity, Mapping) and OTHERS not in capacity:
        return dict(capacity)
    named = {name for table in classes.values() if isinstance(table.get("demand"), dict) for name in table["demand"]}
    return _replaced(dict.fromkeys(sorted(named) or ["link"]), capacity)


def _replaced(resources: Any, capacity: Capacity) -> dict[str, Any]:
    resources = check.mapping(resources, "resources", "{ link = 100 }")
    if not isinstance(capacity, Mapping):
        if len(resources) > 1:
            raise ModelError(f"must be given by resource, as with --capacity {next(iter(resources))}=600", "capacity")
        return dict.fromkeys(resources, capacity)
    named = {name: value for name, value in capacity.items() if name != OTHERS}
    for name in named:
        check.choice(name, resources, "capacity", "resource")
    others = dict.fromkeys(resources, capacity[OTHERS]) if OTHERS in capacity else resources
    return {**others, **named}
