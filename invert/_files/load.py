"""Reading a model from a file of any supported kind."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from invert import _checks as check
from invert._errors import ModelError
from invert._files.text import decode
from invert._model.model import Model

Capacity = int | float | Mapping[str, int | float]
_KINDS = {".toml": "TOML", ".json": "JSON", ".csv": "CSV", ".tsv": "CSV"}


def load(
    path: str | os.PathLike[str],
    *,
    capacity: Capacity | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Model:
    """The model in a TOML or JSON file, or in a table of classes saved as CSV.

    capacity: a number, or a mapping by resource. A table needs it; in a model file it replaces what is there.
    encoding: needed only for a code page other than Windows-1252.
    decimal: "." or ",", for a table in which a number such as 1,000 could be read in two ways.
    """
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"must be the path of a file; got {check.show(path)}", "path")
    return read(read_bytes(path), str(path), capacity, encoding, decimal)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(check.MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise ModelError(
            f"cannot be read ({getattr(error, 'strerror', error)}); check the path", file=str(path)
        ) from None


def kind_of(text: str, file: str) -> str:
    """By the file's ending, or else by its look."""
    if not text.strip():
        raise ModelError("is empty; `invert example` prints a model to start from")
    if kind := _KINDS.get(Path(file).suffix.lower()):
        return kind
    if text.lstrip().startswith("{"):
        return "JSON"
    toml = r"^[ \t]*+(?:\[[ \t]*+\"?(?:resources|classes)|(?!sep=)[\w.\"]++[ \t]*+=)"
    return "TOML" if re.search(toml, text[:100_000], re.MULTILINE) else "CSV"


def read(
    data: bytes,
    file: str,
    capacity: Capacity | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    spare: int | None = None,
) -> Model:
    """`load` from bytes. `spare` is the capacity of a table's one resource where none is needed."""
    lines: dict[str, int] = {}
    try:
        text = decode(data, encoding)
        if (kind := kind_of(text, file)) == "CSV":
            from invert._files.spreadsheet import read_classes

            classes, lines = read_classes(text, decimal)
            content = {
                "resources": _table_resources(classes, spare if capacity is None else capacity),
                "classes": classes,
            }
        else:
            from invert._files.structured import parse

            content = parse(text, kind)
            if capacity is not None and isinstance(content, dict):
                content["resources"] = _replaced(content.get("resources", {"link": 0}), capacity)
        return Model.from_dict(content)
    except ModelError as error:
        owners = [name for name in lines if f"{error.key}.".startswith(f"classes.{name}.")]
        raise error._in_file(f"{file}, line {lines[max(owners, key=len)]}" if owners else file) from None


def _table_resources(classes: dict[str, Any], capacity: Capacity | None) -> dict[str, Any]:
    if capacity is None:
        raise ModelError("a table of classes holds no capacity; give one, as with --capacity 600")
    if isinstance(capacity, Mapping):
        return dict(capacity)
    named = {name for table in classes.values() if isinstance(table.get("demand"), dict) for name in table["demand"]}
    return _replaced(dict.fromkeys(sorted(named) or ["link"]), capacity)


def _replaced(resources: Any, capacity: Capacity) -> dict[str, Any]:
    resources = check.mapping(resources, "resources", "{ link = 100 }")
    if isinstance(capacity, Mapping):
        return {
            **resources,
            **{check.choice(name, resources, "capacity", "resource"): n for name, n in capacity.items()},
        }
    if len(resources) > 1:
        raise ModelError(f"must be given by resource, as with --capacity {next(iter(resources))}=600", "capacity")
    return dict.fromkeys(resources, capacity)
