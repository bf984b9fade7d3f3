"""A table of classes saved from a spreadsheet: one row for each class, one column for each key."""

from __future__ import annotations

import csv
import io
import itertools
import re
import warnings
from collections.abc import Iterator
from typing import Any

from invert import _checks as check
from invert._errors import ModelError
from invert._files.numerals import Numerals
from invert._model.schema import CLASS_KEYS

_BATCH_KEYS = ("geometric", "pmf", "tail")
_COLUMNS = {key: key for key in ("name", *CLASS_KEYS, *_BATCH_KEYS)}
_COLUMNS |= {"class": "name", "class_name": "name", "erlangs": "load"} | {f"batch_{key}": key for key in _BATCH_KEYS}
_COLUMNS |= {key.replace("_", ""): column for key, column in _COLUMNS.items()}
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_LISTS = ("rates", "pmf")
_TITLE_ROWS = 50

_Row = tuple[int, list[str]]


def _column(header: str) -> str | None:
    """The key that a header stands for, whatever its case and spacing."""
    if route := re.fullmatch(r"demand\s*[.:_ ]\s*(.+)", header, re.IGNORECASE | re.DOTALL):
        return f"demand.{route[1]}"
    return _COLUMNS.get(re.sub(r"[\s.\-]+", "_", header.lower()))


def _rows(text: str, delimiter: str) -> Iterator[_Row]:
    """The rows that are not blank, with their line numbers."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False)
    try:
        for cells in reader:
            if any(cells := [cell.strip().strip("\u200b\ufeff") for cell in cells]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise ModelError(f"{error}; look for a quote that is not closed", f"line {reader.line_num}") from None


def _find_header(text: str) -> tuple[str, int]:
    """The delimiter and the place of the header: the first row with the most known columns."""
    best = (0, 0, ",")
    for delimiter in ",;\t|":
        for place, (_, cells) in enumerate(itertools.islice(_rows(text[:100_000], delimiter), _TITLE_ROWS)):
            if (known := len({_column(cell) for cell in cells} - {None})) > best[0]:
                best = known, place, delimiter
    if not best[0]:
        raise ModelError("has no header row; a table of classes needs columns such as name, rate and demand")
    return best[2], best[1]


def _read_header(line: int, cells: list[str], rows: list[_Row]) -> list[str | None]:
    """The key of each column. An unknown one is passed over only if it holds remarks: numbers may be meant."""
    columns = list(map(_column, cells))
    for k, (cell, column) in enumerate(zip(cells, columns, strict=True)):
        if column is None and cell and cell.lower() not in _REMARKS:
            problem = check.unknown(cell, ["name", *CLASS_KEYS, *_BATCH_KEYS, "notes"], "column")
            if "did you mean" in problem or any(re.match(r"[-+.,]?\d", "".join(row[k : k + 1])) for _, row in rows):
                raise ModelError(problem, f"line {line}")
            warnings.warn(f"the column {check.show(cell)} is not a key of a class, and was passed over", stacklevel=2)
        if column and columns.count(column) > 1:
            raise ModelError(f"the column {check.show(column)} appears twice; keep one", f"line {line}")
    return columns


def read_classes(text: str, decimal: str | None) -> tuple[dict[str, Any], dict[str, int]]:
    """The classes as plain tables, and the line of each."""
    delimiter, place = _find_header(text)
    (line, header), *rows = itertools.islice(_rows(text, delimiter), place, place + check.MAX_CLASSES + 2)
    if len(header) > check.MAX_RESOURCES + 100:
        raise ModelError(f"has {len(header):,} columns; remove those that are not needed", f"line {line}")
    columns = _read_header(line, header, rows)
    rows = [(line, cells) for line, cells in rows if not (cells[0].startswith(("#", "```")) and not any(cells[1:]))]
    if not rows:
        raise ModelError("has a header but no class; add a row for each")
    numeric = (
        part
        for _, cells in rows
        for column, cell in zip(columns, cells, strict=False)
        if column not in (None, "name", "arrivals")
        for part in _parts(column, cell)
    )
    numerals = Numerals(numeric, delimiter, decimal)
    classes, lines = dict[str, Any](), dict[str, int]()
    for line, cells in rows:
        for k, cell in enumerate(cells):
            stray = cell and (k >= len(header) or not header[k])
            if stray or (
                delimiter == ","
                and k < len(columns)
                and columns[k] not in (None, "name")
                and re.fullmatch(r"0\d\d", cell)
            ):
                cause = (
                    "a comma inside a number, as in 1,000 or 0,5, splits it"
                    if delimiter == ","
                    else "the row has too many cells"
                )
                raise ModelError(
                    f"the cell {check.show(cell)} is under no fitting column: {cause}; correct the row", f"line {line}"
                )
        named = {column: cell for column, cell in zip(columns, cells, strict=False) if column and cell}
        name = named.pop("name", "" if "name" in columns else f"class {len(classes) + 1}")
        if not name or name in classes:
            problem = f"the name {check.show(name)} is on line {lines[name]} too" if name else "the class has no name"
            raise ModelError(f"{problem}; give each class its own", f"line {line}")
        if name.lower().rstrip(":") in ("total", "totals", "sum", "grand total") and line == rows[-1][0] and classes:
            raise ModelError(
                f"{check.show(name)} looks like a row of totals; delete it, or rename the class", f"line {line}"
            )
        classes[name], lines[name] = _read_class(named, numerals, line), line
    return classes, lines


def _parts(column: str | None, cell: str) -> list[str]:
    return [part for part in re.split(r"[\s;|]+|,\s", cell.strip("[]")) if part] if column in _LISTS else [cell]


def _read_class(cells: dict[str, str], numerals: Numerals, line: int) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for column, cell in cells.items():
        try:
            numbers = [] if column == "arrivals" else [numerals.read(part) for part in _parts(column, cell)]
        except ModelError as error:
            raise error._under(f"line {line}, column {column}") from None
        value = cell.lower() if column == "arrivals" else numbers if column in _LISTS else numbers[0]
        group, _, key = ("batch", "", column) if column in _BATCH_KEYS else column.partition(".")
        if group in table and not (key and isinstance(table[group], dict)):
            raise ModelError(f"gives its {group} in two ways; keep one", f"line {line}")
        if key:
            table.setdefault(group, {})[key] = value
        else:
            table[group] = value
    return table
