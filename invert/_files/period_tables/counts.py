"""Reports of calls: a count as a rate over its period, and the holding time of a period that had no call."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping, Sequence
from fractions import Fraction

from invert import _checks as check
from invert._errors import ModelError, Note
from invert._files.class_rows import Columns
from invert._files.numerals import Numerals
from invert._files.period_tables.periods import Given, is_zero
from invert._files.period_tables.times import are_ranges, lengths, overlong_range
from invert._files.sheet import Broken, Row, some_of
from invert._model.arrivals import Poisson
from invert._model.batches import tails_of
from invert._model.quantities import COUNT, Quantity, decimal, quantity, unit_of
from invert._model.traffic import Load, Traffic


def without_idle_holding_time(row: Row, columns: Columns, numerals: Numerals) -> Row:
    """The row with its holding time empty, if it has no traffic and that cell is such as 0:00, a dash or #DIV/0!."""
    places = {column.key: k for k, column in columns.items() if not column.inverse}
    traffic = places.get("rate", places.get("load"))
    k = places.get("holding_time")
    if traffic is None or k is None:
        return row
    if re.search("[1-9]", row.cell(k)) and not isinstance(row.cell(k), Broken):
        return row
    try:
        offered = numerals.quantity(row.cell(traffic), columns[traffic].unit)
    except ModelError:  # The fault is reported, with its place, when the row is read.
        return row
    if not is_zero(offered):
        return row
    return row._replace(cells=[*row.cells[:k], "", *row.cells[k + 1 :]])


def as_counts(entries: Sequence[Given]) -> list[Given]:
    """The entries of a wide table, with each number that has no unit as a count of arrivals and not as a load."""
    return [entry._replace(table={"rate": entry.table["load"]}) if is_bare(entry) else entry for entry in entries]


def is_bare(entry: Given) -> bool:
    """Whether an entry has a load with no unit."""
    return "load" in entry.table and not isinstance(entry.table["load"], str)


def as_rates(
    entries: Sequence[Given], header: str, numbers_are_hours: bool, classes: Mapping[str, Traffic], is_corner: bool
) -> list[Given]:
    """The entries, with each count of arrivals under `header` divided by the length of its period.

    is_corner: whether the header is the corner of a wide table, where units go after the classes.
    """
    counts = list(map(_count, entries))
    if all(count is None for count in counts):  # Every cell has a unit of its own.
        return list(entries)
    labels = list(dict.fromkeys(entry.label for entry in entries if entry.label))
    seconds = lengths(labels, numbers_are_hours)
    if seconds is None and (label := overlong_range(labels, numbers_are_hours)):
        raise ModelError(
            f"{check.show(header)} counts arrivals, and the period {check.show(label)} would last over 12 hours. "
            "If it is shorter, write it on a clock of 24 hours; if not, give every count its time, as '60/14h'"
        )
    if seconds is None:
        stated = f"give the header that time, as '{header} per hour' or '{header} per 15 min'"
        if is_corner:
            stated = "put that time after each class, as 'NAME (/h)' or 'NAME (/15min)'"
        raise ModelError(
            f"{check.show(header)} counts arrivals, and the periods ({some_of(list(map(check.show, labels)))}) do not "
            f"say in how long a time. Label each with its range, such as 08:00-08:15, or {stated}"
        )
    _note_lengths(header, seconds, are_ranges(labels, numbers_are_hours), is_corner)
    rates = []
    for entry, count in zip(entries, counts, strict=True):
        if count is not None and entry.label:
            _require_single_calls(entry, header, classes.get(entry.name))
            rate = Quantity(count, unit_of(f"/{seconds[entry.label]}s"))
            rates.append(entry._replace(table=entry.table | {"rate": str(rate)}))
        else:
            rates.append(entry)
    return rates


def _count(entry: Given) -> Fraction | None:
    """The arrivals of an entry, unless they are missing or are a rate already."""
    if "rate" not in entry.table:
        return None
    found = quantity(entry.table["rate"], entry.place)
    return found.number if found.dimension in (None, COUNT) else None


def _require_single_calls(entry: Given, header: str, traffic: Traffic | None) -> None:
    """Refuse a count for a class whose rate is that of one source, of an empty system or of batches."""
    is_plain = traffic is None or (isinstance(traffic.arrivals, Load | Poisson) and tails_of(traffic.batch).single)
    if not is_plain or entry.table.keys() & {"sources", "slope", "batch"}:
        problem = f"{check.show(header)} counts all calls, which is not the rate of the class {check.show(entry.name)}"
        raise ModelError(f"{problem}, as its calls are not single Poisson arrivals; give its load or rate", entry.place)


def _note_lengths(header: str, seconds: Mapping[str, int], from_ranges: bool, is_corner: bool) -> None:
    minutes = some_of([decimal(Fraction(length, 60)) for length in sorted(set(seconds.values()))])
    source = "as the labels of the periods say" if from_ranges else "the step between the periods"
    example = "NAME (/h)" if is_corner else f"{header} per hour"
    warnings.warn(
        f"{check.show(header)} was taken as the arrivals in {minutes} min, {source}; "
        f"a header such as '{example}' says otherwise",
        Note,
        stacklevel=2,
    )
