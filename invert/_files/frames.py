"""A DataFrame or lists as a table. pandas is never imported here: whoever has a DataFrame has it already."""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from invert._errors import ModelError
from invert._files.sheet import Broken, Row, Sheet, Stored, tidy


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return Stored(f"{value.total_seconds()!r} s")
    if isinstance(value, numbers.Number) and not isinstance(value, bool):
        return Stored(str(value).removesuffix(".0"))
    if isinstance(value, list | tuple | np.ndarray):
        return Stored(" ".join(map(str, value)))
    if isinstance(value, Mapping):
        return Broken("holds a mapping; give each entry a column, such as demand.NAME")
    return tidy(str(value))


def sheet_of_frame(frame: Any) -> Sheet:
    """NaN and its like are empty cells. An index that has a name, or that is not of numbers, counts as a column."""
    if frame.columns.nlevels > 1:
        raise ModelError("has several levels of columns; give each column one name")
    places = [f"row {label}" for label in frame.index]
    columns = [(str(header), column) for header, column in frame.items()]
    for level in reversed(range(frame.index.nlevels)):
        labels = frame.index.get_level_values(level)
        if labels.name is not None and labels.name not in frame.columns:
            columns.insert(0, (str(labels.name), labels))
        elif labels.name is None and labels.dtype.kind not in "iu":
            columns.insert(0, ("", labels))

    # The array of a column keeps its own type, so that a float32 is printed with its own few digits.
    cells = [
        ["" if missing else _text(value) for value, missing in zip(column.array, column.isna(), strict=True)]
        for _, column in columns
    ]
    rows = [Row(place, list(row)) for place, *row in zip(places, *cells, strict=True) if any(row)]
    # Text in a DataFrame follows the conventions of a file with commas, in which a point is a decimal point.
    return Sheet(Row("its columns", [tidy(header) for header, _ in columns]), rows, ",")


def sheet_of_columns(columns: Mapping[Any, Sequence[Any]]) -> Sheet:
    """Lists by header, as a DataFrame would take them. None and NaN are empty cells."""
    if len(lengths := {len(column) for column in columns.values()}) > 1:
        raise ModelError(f"has columns of {min(lengths):,} and of {max(lengths):,} values; give them one length")
    cells = [["" if _is_missing(value) else _text(value) for value in column] for column in columns.values()]
    rows = [Row(f"row {k}", list(row)) for k, row in enumerate(zip(*cells, strict=True))]
    return Sheet(Row("its columns", [tidy(str(header)) for header in columns]), rows, ",")


def _is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float | np.floating) and bool(np.isnan(value)))
