"""What the labels of periods say about time: which are the same, how long they last, and which are missing."""

from __future__ import annotations

import datetime
import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from invert._files.sheet import narrow

_MINUTE = 60
_HOUR = 3600
_DAY = 24 * _HOUR
_LONGEST_LABEL = 80  # A label with more characters is no date and time.
_LONGEST_RANGE = 12 * _HOUR  # A longer one may be a short one on a clock of twelve hours, as 12:30-1:00 is.
_LONGEST_STEP = _HOUR  # Rows that are further apart may be samples, and say nothing of the time between them.
_MOST_SLOTS = 10**6  # Gaps are looked for only if so many periods at most fit between the first and the last.

_CLOCK = re.compile(
    r"(?P<hour>[01]?\d|2[0-4])(?:[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?|h|uhr)?",
    re.ASCII,
)
_ANY_CLOCK = re.sub(r"\?P<\w+>", "?:", _CLOCK.pattern)
# A space alone parts two clock times only if both have minutes, as when the columns Start and End are joined.
_TO = r"(?: ?(?:[-–—]|to) ?|(?:(?<=:\d\d)|(?<=m)) (?=\d\d?:))"
_LABEL = re.compile(
    rf"(?:(?P<day>.*?)(?:[ ,]+|(?<=\d)t))??(?P<start>{_ANY_CLOCK})(?:{_TO}(?P<end>{_ANY_CLOCK}))??"
    r"(?P<zone>(?<=:\d\d)(?:z|\+\d\d:?\d\d)|(?<=t\d\d:\d\d)-\d\d:?\d\d|(?<=\d:\d\d:\d\d)-\d\d:?\d\d)?",
    re.ASCII,
)


class _Time(NamedTuple):
    """A label that ends with a time of day, or with a range of two.

    day: the words before the time, with no zeros before their numbers.
    start, end: in seconds since midnight.
    """

    day: str
    start: int
    end: int | None
    zone: str


def _seconds(text: str) -> int:
    """The seconds since midnight, for a text that is known to be a clock time."""
    clock = _CLOCK.fullmatch(text)
    assert clock
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    return hour * _HOUR + int(clock["minute"] or 0) * _MINUTE + int(clock["second"] or 0)


def _time(label: str, numbers_are_hours: bool) -> _Time | None:
    """The time that a label gives, if any. A bare 8, or 8-9, is a time only if `numbers_are_hours`."""
    found = _LABEL.fullmatch(" ".join(narrow(label).casefold().split())) if len(label) <= _LONGEST_LABEL else None
    if not found:
        return None
    is_bare = (found["start"] + (found["end"] or "")).isdigit()
    if is_bare and not numbers_are_hours:
        return None
    day = re.sub(r"\b0+(?=\d)", "", found["day"] or "")
    end = _seconds(found["end"]) if found["end"] else None
    return _Time(day, _seconds(found["start"]), end, found["zone"] or "")


def identity(label: str) -> object:
    """A value that two labels share just if they name the same period, as 08:00, 8:00 and 8 am do."""
    return _time(label, numbers_are_hours=True) or label


def lengths(labels: Sequence[str], numbers_are_hours: bool) -> dict[str, int] | None:
    """The seconds that each period lasts, or None unless the labels tell that of all.

    A range such as 08:00-08:15 tells its own length. Periods that have only a time last for the step between those.
    """
    times = {label: time for label in labels if (time := _time(label, numbers_are_hours))}
    if len(times) < len(set(labels)):
        return None
    ranges = {label: _length(time.start, time.end) for label, time in times.items() if time.end is not None}
    if ranges:
        are_clear = len(ranges) == len(times) and all(0 < length <= _LONGEST_RANGE for length in ranges.values())
        return ranges if are_clear else None
    starts = defaultdict(set)
    for time in times.values():
        starts[time.day].add(time.start)
    steps = [later - earlier for day in starts.values() for earlier, later in itertools.pairwise(sorted(day))]
    step = _regular_step(steps)
    return dict.fromkeys(labels, step) if step and step <= _LONGEST_STEP else None


def are_ranges(labels: Sequence[str], numbers_are_hours: bool) -> bool:
    """Whether every label gives both a start and an end."""
    times = (_time(label, numbers_are_hours) for label in labels)
    return all(time and time.end is not None for time in times)


def _length(start: int, end: int) -> int:
    """The seconds of a range, which may pass midnight. One such as 08:00-08:59 includes its last minute or second."""
    if end % _MINUTE == _MINUTE - 1:
        end += 1
    elif end % (5 * _MINUTE) == 4 * _MINUTE and start % (5 * _MINUTE) == 0:
        end += _MINUTE
    return (end - start) % _DAY


def _regular_step(steps: Sequence[int]) -> int | None:
    """The least step, if it is above 0, half of all steps are such, and the others are multiples of it."""
    step = min(steps, default=0)
    if step <= 0 or 2 * steps.count(step) < len(steps) or any(other % step for other in steps):
        return None
    return step


def _moment(label: str) -> datetime.datetime | None:
    """A time of day, or a date and perhaps a time as ISO 8601 has them. A whole number up to 23 is an hour."""
    if clock := re.fullmatch(r"([01]?\d|2[0-3])(?::([0-5]\d)(?::00)?)?", label, re.ASCII):
        return datetime.datetime.min.replace(hour=int(clock[1]), minute=int(clock[2] or 0))
    try:
        return datetime.datetime.fromisoformat(label) if "-" in label else None
    except ValueError:
        return None


def missing_periods(labels: Sequence[str]) -> list[str]:
    """The gaps in periods that otherwise follow each other at one interval. Nights and weekends are no gaps."""
    moments = [moment for label in labels if (moment := _moment(label))]
    # Two periods show no rule, and times with a zone cannot be compared with those that have none.
    if len(moments) < max(len(labels), 3) or len({moment.tzinfo is None for moment in moments}) > 1:
        return []
    steps = [round((later - earlier).total_seconds()) for earlier, later in itertools.pairwise(moments)]
    step = _regular_step(steps)
    if not step or sum(steps) // step > _MOST_SLOTS:
        return []
    gaps = []
    for start, length in zip(moments, steps, strict=False):
        gaps += [start + datetime.timedelta(seconds=offset) for offset in range(step, length, step)]

    dates = {moment.date() for moment in moments}
    if dates == {datetime.date.min}:  # The labels are times with no date.
        return [f"{gap:%H:%M}" if ":" in labels[0] else str(gap.hour) for gap in gaps]
    # Over several days, only a time of day and a day of the week that occur elsewhere can be missing.
    times = {moment.time() for moment in moments}
    weekdays = {date.weekday() for date in dates}
    usual = [gap for gap in gaps if len(dates) == 1 or (gap.time() in times and gap.weekday() in weekdays)]
    return [f"{gap:%Y-%m-%d %H:%M}" if len(times) > 1 else f"{gap:%Y-%m-%d}" for gap in usual]
