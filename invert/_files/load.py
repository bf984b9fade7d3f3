"""Reading a model from a file of any supported kind."""

from __future__ import annotations

import contextlib
import os
import shlex
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from invert import _checks as check
from invert._errors import ModelError
from invert._files.source import NETWORKS, File
from invert._model.model import Model
from invert._model.units import UNKNOWN

if TYPE_CHECKING:
    from invert._files.spreadsheet import ClassTable

Capacity = int | float | str | Mapping[str, int | float | str]

OTHERS = ""
"""In a mapping of capacities, the key for every resource that is not named. No resource has this name."""


@runtime_checkable
class DataFrame(Protocol):
    """What tells a DataFrame, without the import of pandas."""

    def itertuples(self) -> Any: ...


def load(
    path: str | os.PathLike[str] | DataFrame,
    *,
    capacity: Capacity | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Model:
    """The model in a TOML or JSON file, or in a table of classes: CSV, a workbook, or a pandas DataFrame.

    capacity: a number or a quantity such as "70 Mbit/s", or a mapping of them by resource. A table needs it; in a
        model file it replaces what is there.
    encoding: needed only for a code page other than Windows-1252.
    decimal: "." or ",", for a table in which a number such as 1,000 could be read in two ways.
    sheet: which sheet of a workbook, if several hold tables.
    columns: the key, or "ignore", for each header of a table that is not known, such as {"Width": "demand"}.
    """
    if not isinstance(path, DataFrame):
        return read(File.at(path, "path", encoding, decimal, sheet), capacity, columns)
    from invert._files.frames import sheet_of_frame

    _say_unused("a DataFrame", encoding=encoding, sheet=sheet)
    with _in("DataFrame") as places:
        classes, found = _class_table(capacity, columns, decimal).classes(sheet_of_frame(path))
        places |= found
        return _from_classes(classes, capacity)


def read(
    file: File, capacity: Capacity | None = None, columns: Mapping[str, str] | None = None, needs_capacity: bool = True
) -> Model:
    """`load` from a file that is open."""
    with _in(file.name) as places:
        if file.kind in NETWORKS:
            raise _is_a_network(file)
        if file.kind == "table":
            classes, found = _table(file, capacity, columns)
            places |= found
            return _from_classes(classes, UNKNOWN if capacity is None and not needs_capacity else capacity)
        from invert._files.structured import parse

        if columns:
            raise ModelError(f"is for a table of classes, and this is {file.kind}", "columns")
        content = parse(file.text, file.kind)
        if isinstance(content, dict) and "nodes" in content and "classes" not in content:
            raise _is_a_network(file)
        _say_unused(file.kind, decimal=file.decimal, sheet=file.sheet)
        if capacity is not None and isinstance(content, dict):
            content["resources"] = _replaced(content.get("resources", {"link": 0}), capacity)
        return Model.from_dict(content)


@contextlib.contextmanager
def _in(source: str) -> Iterator[dict[str, str]]:
    """Name the source in any error, and the place of the class that it is about. Those go in the yielded mapping."""
    places: dict[str, str] = {}
    try:
        yield places
    except ModelError as error:
        owners = [name for name in places if f"{error.key}.".startswith(f"classes.{name}.")]
        if not owners:
            raise error._in_file(source) from None
        # A name may hold dots, so one may be the start of another.
        owner = max(owners, key=len)
        raise error._in_file(f"{source}, {places[owner]}") from None


def _say_unused(kind: str, **options: str | None) -> None:
    for option, value in options.items():
        if value is not None:
            warnings.warn(f"the option {option} does not apply to {kind}, and was not used", stacklevel=3)


def _is_a_network(file: File) -> ModelError:
    command = f"invert route {file.typed} --blocking 1% | invert solve - --method sampling"
    return ModelError(f"is a network, not a model; route it first: {command}")


def resources_named(capacity: Capacity | None) -> list[str]:
    """The resources that the headers of a table may name."""
    return [name for name in capacity if name != OTHERS] if isinstance(capacity, Mapping) else ["link"]


def _class_table(capacity: Capacity | None, columns: Mapping[str, str] | None, decimal: str | None) -> ClassTable:
    from invert._files.period_labels import HOW_TO_PLAN
    from invert._files.spreadsheet import ClassTable

    for key in check.mapping(columns or {}, "columns", '{"Width": "demand"}').values():
        if not isinstance(key, str):
            raise ModelError(f"must give each header a key, as text; got {check.show(key)}", "columns")
    table = ClassTable(resources_named(capacity), columns or {}, decimal, _is_bare(capacity))
    table.other_use_of_periods = HOW_TO_PLAN
    return table


def model_of_classes(
    classes: dict[str, Any], capacity: Capacity | None, source: str, place: str, needs_capacity: bool
) -> Model:
    """The model of classes that were read in some other way, all at one `place` of their table."""
    with _in(source) as places:
        places |= dict.fromkeys(classes, place)
        return _from_classes(classes, UNKNOWN if capacity is None and not needs_capacity else capacity)


def _from_classes(classes: dict[str, Any], capacity: Capacity | None) -> Model:
    return Model.from_dict({"resources": _table_resources(classes, capacity), "classes": classes})


def _table(
    file: File, capacity: Capacity | None, columns: Mapping[str, str] | None
) -> tuple[dict[str, Any], dict[str, str]]:
    from invert._files.network_keys import has_ends

    table = _class_table(capacity, columns, file.decimal)
    sheet = file.table(table.score)
    if sheet.delimiter:
        _say_unused("a text file", sheet=file.sheet)
    else:
        _say_unused("a workbook", encoding=file.encoding)
    try:
        return table.classes(sheet)
    except ModelError:
        if has_ends(sheet.header.cells):
            raise _is_a_network(file) from None
        raise


def _is_bare(capacity: Capacity | None) -> bool:
    """Whether capacities are given, and none has a unit."""
    values = capacity.values() if isinstance(capacity, Mapping) else [capacity]
    return capacity is not None and not any(isinstance(value, str) for value in values)


def _table_resources(classes: dict[str, Any], capacity: Capacity | None) -> dict[str, Any]:
    if capacity is None:
        raise ModelError("a table of classes holds no capacity; give one, as with --capacity 600 or capacity=600")
    if isinstance(capacity, Mapping) and OTHERS not in capacity:
        return dict(capacity)
    named = {name for table in classes.values() if isinstance(table.get("demand"), dict) for name in table["demand"]}
    return _replaced(dict.fromkeys(sorted(named) or ["link"]), capacity)


def _replaced(resources: Any, capacity: Capacity) -> dict[str, Any]:
    """The resources of a file, with the capacities that the user gives in place of their own."""
    resources = check.mapping(resources, "resources", "{ link = 100 }")
    if not isinstance(capacity, Mapping):
        if len(resources) > 1:
            name, written = next(iter(resources.items()))
            # The example needs a unit just where the file's own capacity has one.
            suits = written is None or isinstance(written, str) == isinstance(capacity, str)
            example = shlex.quote(f"{name}={capacity if suits else written}")
            raise ModelError(f"must be given by resource, as with --capacity {example}", "capacity")
        return dict.fromkeys(resources, capacity)
    named = {name: value for name, value in capacity.items() if name != OTHERS}
    for name in named:
        check.choice(name, resources, "capacity", "resource")
    others = dict.fromkeys(resources, capacity[OTHERS]) if OTHERS in capacity else resources
    return {**others, **named}
