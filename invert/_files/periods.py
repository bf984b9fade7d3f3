"""Rows that are the hours or days of one stream of traffic, and must not be added up as if they were classes."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from invert import _checks as check
from invert._files.headers import squeezed
from invert._files.sheet import Sheet, narrow

_HEADERS = re.compile(
    r"(?:start|end|busy)?(?:hour|hr|time|timeofday|hourofday|halfhour|interval|timeslot|period|date|datetime|timestamp|"
    r"day|dayofweek|weekday|week|month|quarter|year|shift)(?:start|end|ending|beginning)?"
)
_CLOCK = r"(?:[01]?\d|2[0-4])(?:[:h][0-5]\d(?::[0-5]\d)?(?:\.\d+)?\s*(?:[ap]\.?m\.?|uhr)?|\s*(?:[ap]\.?m\.?|h|uhr))"
_HOUR = r"(?:[01]?\d|2[0-4])(?:\.[0-5]\d)?"
_DATE = r"(?:\d{4}-\d\d(?:-\d\d)?|\d\d?[./]\d\d?[./]\d{2,4})"
_DAY = r"(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?)"
_MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?|"
    r"nov(?:ember)?|dec(?:ember)?)(?:[ -]\d{2,4})?"
)
_TIMES = rf"(?:{_CLOCK}|{_HOUR})\s*(?:[-–—]|to)\s*(?:{_CLOCK}|{_HOUR})|{_CLOCK}"
_PERIOD = re.compile(
    rf"(?:{_TIMES})|(?:{_DATE}|{_DAY})(?:[t ,]+(?:{_TIMES})(?:z|[-+]\d\d:?\d\d)?)?|{_MONTH}|"
    r"(?:hour|day|week|month|period|interval)[ _]?\d+|morning|midday|noon|afternoon|evening|night|(?:off-?)?peak",
    re.ASCII,
)
_LONGEST = 60  # characters of a period's label


def is_period(cell: str) -> bool:
    """Whether a cell names a time of day, a day or a month."""
    return len(cell) <= _LONGEST and bool(_PERIOD.fullmatch(narrow(cell).casefold()))


def is_period_header(header: str) -> bool:
    return bool(_HEADERS.fullmatch(squeezed(header)))


def period_column(sheet: Sheet, candidates: Collection[int]) -> int | None:
    """The first of some columns that tells the rows apart by their time."""
    for k in sorted(candidates):
        cells = {row.cell(k) for row in sheet.rows} - {""}
        if len(cells) > 1 and (is_period_header(sheet.header.cell(k)) or all(map(is_period, cells))):
            return k
    return None


def looks_like_periods(sheet: Sheet, names: Sequence[int], unused: Collection[int]) -> str | None:
    """The words for a table whose rows seem to be periods. The columns `names` say which class a row is.

    Either the names themselves are periods, or they leave it to an unused column to tell the rows apart.
    """
    identities = {tuple(map(row.cell, names)) for row in sheet.rows}
    candidates = [*names[:1]] if len(names) == 1 else []
    if len(identities) < len(sheet.rows):
        candidates += unused
    k = period_column(sheet, candidates)
    if k is None:
        return None
    labels = list(dict.fromkeys(row.cell(k) for row in sheet.rows if row.cell(k)))
    examples = ", ".join(check.show(str(label)) for label in labels[:2])
    return f"the rows look like periods ({examples}), but rows count as classes whose loads add up"
