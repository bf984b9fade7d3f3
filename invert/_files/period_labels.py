"""Rows that are the hours or days of one stream of traffic, and must not be added up as if they were classes."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Sequence

from invert import _checks as check
from invert._files.headers import squeezed
from invert._files.sheet import Sheet, narrow

_HEADERS = re.compile(
    r"(?:start|end|busy)?(?:hour|hr|time|timeofday|hourofday|halfhour|interval|timeslot|period|date|datetime|timestamp|"
    r"day|dayofweek|weekday|week|month|quarter|year|shift)(?:start|end|ending|beginning)?"
)
_CLOCK = (
    r"(?:[01]?\d|2[0-4])(?:[:h][0-5]\d(?::[0-5]\d)?(?:\.\d+)?\s*(?:[ap]\.?m\.?|uhr)?|\s*(?:[ap]\.?m\.?|h|uhr)|"
    r"\s*[時时点시](?:台|\s*[0-5]?\d[分분])?)"
)
_HOUR = r"(?:[01]?\d|2[0-4])(?:\.[0-5]\d)?"
_DATE = r"(?:\d{4}-\d\d(?:-\d\d)?|\d\d?[./]\d\d?[./]\d{2,4})"
_DAY = r"(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?)"
_MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?|"
    r"nov(?:ember)?|dec(?:ember)?)(?:[ -]\d{2,4})?"
)
_PART_OF_DAY = r"morning|midday|noon|afternoon|evening|night|(?:off-?)?peak"
_TIMES = rf"(?:{_CLOCK}|{_HOUR})\s*(?:[-–—]|to)\s*(?:{_CLOCK}|{_HOUR})|{_CLOCK}"
_PERIOD = re.compile(
    rf"(?:{_TIMES})|(?:{_DATE}|{_DAY})(?:[t ,]+(?:{_TIMES})(?:z|[-+]\d\d:?\d\d)?)?|{_MONTH}|"
    rf"(?:hour|day|week|month|period|interval)[ _]?\d+|{_PART_OF_DAY}",
    re.ASCII,
)
_LONGEST = 60  # A cell with more characters is no label of a period.
# These may be times or the numbers of classes, so only a whole column tells: 8, 0800, 08.00 and H08.
_NUMBERED = re.compile(r"(?P<mark>hr? ?)?(?P<hour>[01]?\d|2[0-4])(?:[.,]?(?P<minute>[0-5]\d))?", re.ASCII)
_DAY_MINUTES = 24 * 60
_INTERVALS = (5, 10, 15, 20, 30, 60)  # Traffic is commonly measured over so many minutes.
_EARLIEST = 5  # Classes are numbered from 0 or 1, perhaps with a few left out. A working day starts later.

HOW_TO_PLAN = (
    ". To plan for every period, give this table alone as --periods, as in `invert size --periods FILE --target 1%` "
    "or `invert stress --periods FILE --capacity 30`"
)


def is_period(cell: str) -> bool:
    """Whether a cell names a time of day, a day or a month."""
    return len(cell) <= _LONGEST and bool(_PERIOD.fullmatch(narrow(cell).casefold()))


def is_part_of_day(cell: str) -> bool:
    """Whether a cell is a word such as "evening" or "peak"."""
    return bool(re.fullmatch(_PART_OF_DAY, narrow(cell).casefold()))


def _is_run_of_times(cells: Sequence[str]) -> bool:
    """Whether numbers go up like the times of a day, and not like the numbers of classes."""
    times = [found for cell in cells if (found := _NUMBERED.fullmatch(narrow(cell).casefold()))]
    if len(times) < len(cells):
        return False
    minutes = [60 * int(time["hour"]) + int(time["minute"] or 0) for time in times]
    steps = {(later - earlier) % _DAY_MINUTES for earlier, later in itertools.pairwise(minutes)}
    if len(steps) != 1 or steps.isdisjoint(_INTERVALS):
        return False
    (step,) = steps
    first = times[0]
    fills_a_day = step * len(times) >= _DAY_MINUTES
    is_padded = first["minute"] and first["hour"].startswith("0")
    if fills_a_day or is_padded:
        return True
    # Two plain numbers in a row are too few to tell.
    return int(first["hour"]) >= _EARLIEST and bool(len(times) > 2 or first["mark"] or first["minute"])


def is_period_header(header: str) -> bool:
    return bool(_HEADERS.fullmatch(squeezed(header)))


def is_hour_header(header: str) -> bool:
    """Whether the bare numbers under a header are the hours of a day."""
    return bool(re.fullmatch(r"(?:start|end)?(?:hour|hr|hourofday)(?:start|end|ending|beginning)?", squeezed(header)))


def period_column(sheet: Sheet, candidates: Collection[int]) -> int | None:
    """The first of some columns that tells the rows apart by their time."""
    for k in sorted(candidates):
        cells = list(dict.fromkeys(row.cell(k) for row in sheet.rows if row.cell(k)))
        if len(cells) < 2:
            continue
        if is_period_header(sheet.header.cell(k)) or all(map(is_period, cells)) or _is_run_of_times(cells):
            return k
    return None


def looks_like_periods(sheet: Sheet, names: Sequence[int], unused: Collection[int]) -> str | None:
    """The words for a table whose rows seem to be periods. The columns `names` say which class a row is.

    Either the names themselves are periods, or they leave it to an unused column to tell the rows apart.
    """
    identities = {tuple(map(row.cell, names)) for row in sheet.rows}
    candidates = list(names) if len(names) == 1 else []
    if len(identities) < len(sheet.rows):
        candidates += unused
    k = period_column(sheet, candidates)
    if k is None:
        return None
    labels = list(dict.fromkeys(row.cell(k) for row in sheet.rows if row.cell(k)))
    examples = ", ".join(check.show(str(label)) for label in labels[:2])
    return f"the rows look like periods ({examples}), but rows count as classes whose loads add up"
