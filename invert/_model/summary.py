"""A model in a line or two, for its `repr`."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Mapping
from typing import Any

from invert._model.controls import CONTROLS
from invert._tabular import printable

SHOWN = 3
"""The most resources, classes or entries of a list that are spelled out."""

_LONG_DECIMAL = re.compile(r"^\d+\.\d{7,}(?:e-?\d+)?")


def _listed(parts: Iterable[str], count: int, separator: str = ", ") -> str:
    shown = list(itertools.islice(parts, SHOWN))
    if count > SHOWN:
        shown.append(f"and {count - SHOWN:,} more")
    return separator.join(shown)


def _pairs(table: Mapping[str, Any]) -> Iterable[str]:
    return (f"{key} = {_value(value)}" for key, value in table.items())


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{{_listed(_pairs(value), len(value))}}}"
    if isinstance(value, list):
        return f"[{_listed(map(_value, value), len(value))}]"
    text = str(value).removesuffix(".0")
    return _LONG_DECIMAL.sub(lambda number: f"{float(number[0]):.6g}", text)


def _keys(table: Mapping[str, Any]) -> str:
    """The keys of a class, with its traffic and demand before its controls."""
    in_order = sorted(table, key=lambda key: key in CONTROLS)
    return ", ".join(_pairs({key: table[key] for key in in_order}))


def describe(resources: Mapping[str, Any], classes: Mapping[str, Any], class_count: int, admission: str) -> str:
    """The summary, from the tables of a model file, of which `classes` need hold only the first few."""
    parts = [
        _listed(_pairs(resources), len(resources)),
        _listed((f"{name}: {_keys(table)}" for name, table in classes.items()), class_count, "; "),
    ]
    if admission != "partial":
        parts.append(f"admission = {admission}")
    return printable(f"<Model of {'; '.join(parts)}>")
