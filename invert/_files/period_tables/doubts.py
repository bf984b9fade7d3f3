"""The titles, corner and labels of a table of periods, where they may give its numbers another meaning."""

from __future__ import annotations

import contextlib
import re
import warnings
from collections.abc import Sequence

from invert import _checks as check
from invert._errors import ModelError
from invert._files import captions, headers
from invert._files.period_labels import is_part_of_day, is_period
from invert._files.sheet import Row, Sheet, some_of
from invert._files.totals import says_total
from invert._model.quantities import ERLANG, LOAD, RATE, Unit

_COUNTS = re.compile(r"\b(?:calls|contacts|attempts|arrivals|call volumes?)\b", re.IGNORECASE)
_ERLANGS = re.compile(r"\berl", re.IGNORECASE)
_CARRIED = re.compile(r"\b(?:carried|answered|handled)\b", re.IGNORECASE)


def _traffic_unit(caption: str) -> Unit | None:
    """The unit of a load or of a rate that a caption names, unless that is the erlang."""
    with contextlib.suppress(ModelError):
        _, unit = captions.without_unit(caption)
        if unit and unit.dimension in (LOAD, RATE) and unit.name != ERLANG.name:
            return unit
    return None


def require_no_traffic_unit(sheet: Sheet, k: int) -> None:
    """Refuse such a unit in the header of a column of labels, which is the corner of the table."""
    header = sheet.header.cell(k)
    if unit := _traffic_unit(header):
        problem = f"{check.show(header)} heads the labels, so its unit would not reach the numbers"
        raise ModelError(f"{problem}; move it to each class, as 'NAME ({unit.name})'", sheet.header.place)


def may_count_arrivals(corner: str) -> bool:
    """Whether the corner of a wide table speaks of arrivals, so that its bare numbers cannot be taken for erlangs."""
    column = headers.column(corner)
    names_arrivals = _COUNTS.search(corner) or (column and column.key == "rate")
    return bool(names_arrivals) and not _ERLANGS.search(corner)


def require_count(corner: str, place: str) -> None:
    """Refuse such a corner, unless it is plainly a count of offered calls. One such as "Patients" may head names."""
    column = headers.column(corner)
    if not (column and (column.is_count or column.key == "arrivals") and _COUNTS.search(corner)):
        raise ModelError(
            f"{check.show(corner)} leaves open whether the numbers are arrivals or erlangs; put a unit after each "
            "class, as 'NAME (/h)', 'NAME (/15min)' or 'NAME (Erl)'",
            place,
        )


def question_loads_under(titles: Sequence[Row]) -> None:
    """Warn of a title that speaks of rates or counts, above numbers that were read as loads."""
    for row in titles:
        title = " ".join(filter(None, row.cells))
        says = f"{row.place} says {check.show(title)}, but the numbers were read as"
        unit = _traffic_unit(title)
        if unit and unit.dimension is RATE:
            mend = f"put the unit after each class, as 'NAME ({unit.name})'"
            warnings.warn(f"{says} loads in erlangs; {mend}", stacklevel=2)
        elif _COUNTS.search(title) and not _ERLANGS.search(title):
            mend = "if they count calls, put their time after each class, as 'NAME (/h)' or 'NAME (/15min)'"
            warnings.warn(f"{says} loads in erlangs; {mend}", stacklevel=2)


def question_carried(titles: Sequence[Row]) -> None:
    """Warn of a title that speaks of carried traffic."""
    for row in titles:
        title = " ".join(filter(None, row.cells))
        if _CARRIED.search(title):
            says = f"{row.place} says {check.show(title)}, but the numbers were read as"
            warnings.warn(f"{says} offered traffic, which must count the lost calls too", stacklevel=2)


def question_labels(labels: Sequence[str]) -> None:
    """Name the periods that may sum others up: those that say so, and those that are unlike most of the others."""
    odd = set(filter(says_total, labels))
    periods = set(filter(is_period, labels))
    times = {label for label in periods if not is_part_of_day(label)}
    for usual in (periods, times):
        if 2 * len(usual) > len(labels):
            odd |= set(labels) - usual
    if odd:
        shown = some_of([check.show(label) for label in labels if label in odd])
        warnings.warn(f"solved as periods like the others: {shown}; delete any that only sums others up", stacklevel=2)
