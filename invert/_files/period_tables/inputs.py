"""Whatever the argument `periods` may be, as periods."""

from __future__ import annotations

import os
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from invert import _checks as check
from invert._errors import ModelError, under
from invert._files import headers
from invert._files.frames import sheet_of_columns, sheet_of_frame
from invert._files.load import Capacity, DataFrame, model_of_classes, read, resources_named
from invert._files.period_tables.periods import Given, Period, Periods, gathered
from invert._files.period_tables.sheets import PeriodTable, traffic_table
from invert._files.sheet import Sheet
from invert._files.source import File, in_file
from invert._files.spreadsheet import ClassTable, require_headers
from invert._model.model import Model
from invert._model.schema import CLASS_KEYS, only

PeriodsLike = str | os.PathLike[str] | DataFrame | Mapping[Any, Any] | Sequence[Mapping[str, Any]] | File | Periods
"""A path; a DataFrame; `{label: {class: load}}`, where a load may be a mapping of keys; or lists of columns or rows."""


def read_periods(given: PeriodsLike, model: Model) -> Periods:
    """The periods of a table, in each of which every class of the model has its traffic."""
    if isinstance(given, Periods):
        return given
    file = File.at(given, "periods") if isinstance(given, str | os.PathLike) else given
    source = file.name if isinstance(file, File) else "periods"
    table = PeriodTable(model.classes, model.resources, None, file.decimal if isinstance(file, File) else None)
    with in_file(source):
        if isinstance(file, Mapping) and not any(map(_is_column, file.values())):
            entries = list(_of_mapping(file, model.classes))
        else:
            entries = table.entries(_sheet(file, table))
        return Periods(source, gathered(entries, model.classes))


def read_with_model(
    file: File, model_file: File, capacity: Capacity | None, columns: Mapping[str, str], needs_capacity: bool
) -> tuple[Model, Periods]:
    """A model, and its periods from `file`. Each of the `columns` holds for whichever table has its header."""
    of_model = _of_classes(columns, model_file, capacity)
    model = read(model_file, capacity, of_model, needs_capacity)
    with in_file(file.name):
        sheet = _sheet(file, PeriodTable(model.classes, model.resources, columns, file.decimal))
        # A header that neither table has is kept, and is refused as unknown.
        shared = _among(of_model, sheet)
        own = {header: key for header, key in columns.items() if header in shared or header not in of_model}
        entries = PeriodTable(model.classes, model.resources, own, file.decimal).entries(sheet)
        return model, Periods(file.name, gathered(entries, model.classes))


def _among(columns: Mapping[str, str], sheet: Sheet) -> dict[str, str]:
    """The columns whose headers the sheet has."""
    present = {cell.casefold() for cell in sheet.header.cells}
    return {header: key for header, key in columns.items() if header.strip().casefold() in present}


def _of_classes(columns: Mapping[str, str], file: File, capacity: Capacity | None) -> dict[str, str]:
    """The columns whose headers stand in the file of a model. One in TOML or JSON has none."""
    # The warnings come again when the table is read.
    with in_file(file.name), warnings.catch_warnings(action="ignore"):
        if not columns or file.kind != "table":
            return {}
        resources = resources_named(capacity)
        keys = {header: key for header, key in columns.items() if headers.column(key, resources)}
        return _among(columns, file.table(ClassTable(resources, keys, file.decimal).score))


def read_periods_alone(
    file: File, capacity: Capacity | None, columns: Mapping[str, str], needs_capacity: bool, as_model: bool
) -> tuple[Model, Periods] | None:
    """A table that says all about its classes, with the model of its first period. None if it has no periods.

    as_model: whether the file was named as the model too. Any sheet of classes in a workbook then comes first.
    """
    resources = resources_named(capacity)
    own = _of_classes(columns, file, capacity) if as_model else columns
    with in_file(file.name):
        table = PeriodTable({}, resources, own, file.decimal)
        sheet = file.table(table.class_score) if as_model else _sheet(file, table)
        if not table.has_periods(sheet):
            return None
        require_headers([header.strip().casefold() for header in columns], sheet.header.cells)
        entries = table.entries(sheet)
        classes = dict.fromkeys(entry.name for entry in entries if entry.name)
        periods = Periods(file.name, gathered(entries, classes, has_model=False))
    return model_of_period(periods.rows[0], file.name, capacity, needs_capacity), periods


def model_of_period(period: Period, source: str, capacity: Capacity | None, needs_capacity: bool) -> Model:
    """The model of one period of a table that says all about its classes."""
    tables = {name: dict(keys) for name, keys in period.classes.items()}
    return model_of_classes(tables, capacity, source, f"period {check.show(period.label)}", needs_capacity)


def _is_column(value: object) -> bool:
    return isinstance(value, list | tuple | range | np.ndarray)


def _sheet(given: Any, table: PeriodTable) -> Sheet:
    if isinstance(given, File):
        if given.kind != "table":
            raise ModelError(f"is {given.kind}, and periods come as a table: CSV or a workbook")
        return given.table(table.score)
    if hasattr(given, "to_frame"):  # a Series, which is the loads of one class
        given = given.to_frame("load" if given.name is None else given.name)
    if isinstance(given, DataFrame):
        return _sheet_of_frame(given, table)
    if isinstance(given, Mapping) and all(map(_is_column, given.values())):
        return sheet_of_columns(given)
    if isinstance(given, list | tuple) and given and all(isinstance(row, Mapping) for row in given):
        keys = dict.fromkeys(key for row in given for key in row)
        return sheet_of_columns({key: [row.get(key) for row in given] for key in keys})
    example = '{"08:00": {"voice": 20}}'
    raise ModelError(f"must be a path, a DataFrame or a mapping such as {example}; got {check.show(given)}")


def _sheet_of_frame(frame: Any, table: PeriodTable) -> Sheet:
    """An index of numbers counts as the periods only if no column has them."""
    sheet = sheet_of_frame(frame)
    if frame.index.names == [None] and frame.index.dtype.kind in "iu" and not table.has_labels(sheet):
        return sheet_of_frame(frame.rename_axis("period"))
    return sheet


def _of_mapping(periods: Mapping[Any, Any], classes: Collection[str]) -> Iterator[Given]:
    for key, loads in periods.items():
        label = str(key)
        place = f"period {label!r}"
        if not isinstance(loads, Mapping):
            if len(classes) > 1:
                raise ModelError(
                    f"must give a load to each of {check.show(list(classes))}; got {check.show(loads)}", place
                )
            loads = dict.fromkeys(classes, loads)
        if not loads:
            raise ModelError("is empty; give each class its load", place)
        for name, value in loads.items():
            with under(place):
                table = dict(value) if isinstance(value, Mapping) else traffic_table(value)
                only(table, CLASS_KEYS)
            yield Given(place, label, name, table)
