"""One row of a table of classes as the keys of a class, once it is known what each column holds."""

from __future__ import annotations

import re
from fractions import Fraction
from typing import Any, NamedTuple

from invert._errors import ModelError
from invert._files.headers import BATCH_KEYS, Column
from invert._files.numerals import Numerals
from invert._files.sheet import Broken, Labelled, Length, Row, Sheet, Stored
from invert._files.totals import Entry
from invert._model.controls import CONTROLS
from invert._model.quantities import COUNT, RATE, SHARE, TIME, Quantity, in_base
from invert._model.units import AMOUNTS, KINDS

_LIST_KEYS = ("rates", "pmf")
TEXT_KEYS = ("name", "arrivals", "source", "target")
# What describes one customer means the same for each of several classes. A load or a limit may be their sum.
_SHAREABLE = (*TEXT_KEYS, *BATCH_KEYS, "demand", "holding_time", "batch", "peakedness", "trunk_reservation")

Columns = dict[int, Column]
"""What the columns of a sheet hold, by their places."""


class Record(NamedTuple):
    """A row as the plain table of a class. `texts` are the cells of the columns that hold no numbers."""

    place: str
    texts: dict[str, str]
    table: dict[str, Any]


def numeric_columns(columns: Columns) -> Columns:
    return {k: column for k, column in columns.items() if column.key not in TEXT_KEYS}


def numerals_of(sheet: Sheet, numeric: Columns, decimal: str | None) -> Numerals:
    cells = (part for row in sheet.rows for k, column in numeric.items() for part in _parts(column, row.cell(k)))
    return Numerals(cells, sheet.delimiter, decimal)


def _parts(column: Column, cell: str) -> list[str]:
    """The texts of the numbers in a cell. Only the cells of a list, such as a pmf, have more than one."""
    is_one_number = isinstance(cell, Broken | Labelled | Length) or cell.replace(".", "", 1).isdigit()
    if column.key not in _LIST_KEYS or is_one_number:
        return [cell] if cell else []
    parts = [part for part in re.split(r"[\s;|]+(?![\s%])|,\s", cell.strip("[]")) if part]
    return list(map(Stored, parts)) if isinstance(cell, Stored) else parts


def _value(column: Column, found: Quantity, header: str) -> float | str:
    """A quantity as a model file would hold it: as text if its key takes units and it has one, or else as a number."""
    if column.inverse:
        found = found.inverse(TIME if column.key == "rate" else RATE, "")
    if column.key not in (*AMOUNTS, *CONTROLS, *KINDS):
        if found.unit and found.unit.is_piece:
            return float(found.number)
        return in_base(found, SHARE if column.key in (*BATCH_KEYS, "peakedness", "share") else COUNT, "")
    # A column that the user has declared is taken at their word.
    if column.is_count and column.usual and not found.unit:
        mend = f"Give the header the time in which they were counted, as '{header} per hour' or '{header} per 15 min'"
        raise ModelError(f"{found} arrivals in what time? {mend}")
    return str(found) if found.unit else float(found.number)


def _slack(cell: str, found: Quantity) -> float:
    """Half a unit of the last digit that a cell shows."""
    decimals = re.search(r"[.,](\d+)(?![\d.,])", cell) if found.number.denominator > 1 else None
    places = len(decimals[1]) if decimals else 0
    return float(found.unit.size if found.unit else 1) * 10.0**-places / 2


def _require_readable(row: Row, k: int, column: Column) -> None:
    if isinstance(row.cell(k), Broken):
        raise ModelError(row.cell(k))
    if k in row.shared and column.key not in _SHAREABLE:
        problem = f"the merged cells {row.shared[k]} may be for each of their rows or for all together"
        raise ModelError(f"{problem}; give each row its own")


def _enter(table: dict[str, Any], column: Column, value: Any, place: str) -> None:
    """Put a value under its key, or in the table that several columns fill."""
    if column.key in BATCH_KEYS:
        group = "batch"
        key: str | None = column.key
    else:
        group = column.key
        key = column.resource
    if group in table and not (key and isinstance(table[group], dict)):
        raise ModelError(f"gives its {group} in two ways; keep one", place)
    if key:
        table.setdefault(group, {})[key] = value
    else:
        table[group] = value


def read_row(row: Row, columns: Columns, numerals: Numerals, sheet: Sheet) -> tuple[Record, Entry]:
    """The keys that a row gives, and its numbers in the form in which rows of totals are looked for."""
    texts = {}
    table: dict[str, Any] = {}
    numbers: dict[object, Fraction] = {}
    slack: dict[object, float] = {}
    for k, column in columns.items():
        cell = row.cell(k)
        try:
            _require_readable(row, k, column)
            parts = [] if column.key in TEXT_KEYS else _parts(column, cell)
            found = [numerals.quantity(part, column.unit) for part in parts]
            values = [_value(column, one, sheet.header.cell(k)) for one in found]
        except ModelError as error:
            raise error._under(f"{row.place}, column {sheet.header.cell(k)}") from None
        if column.key in TEXT_KEYS:
            texts[column.key] = str(cell)
        elif cell and column.key in _LIST_KEYS:
            _enter(table, column, values, row.place)
        elif cell:
            _enter(table, column, values[0], row.place)
            number, unit = found[0]
            numbers[k] = number * unit.size if unit else number
            slack[k] = _slack(cell, found[0])
    if texts.get("arrivals"):
        table["arrivals"] = texts["arrivals"].lower()
    name = texts.get("name") or " ".join(filter(None, (texts.get("source"), texts.get("target"))))
    return Record(row.place, texts, table), Entry(row.place, name, numbers, slack)
