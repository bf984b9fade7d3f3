"""What the labels of periods say about time: which are the same, and how long they last."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from invert._files.sheet import narrow

MINUTE = 60
HOUR = 3600
HALF_DAY = 12 * HOUR
DAY = 24 * HOUR
_LONGEST_LABEL = 80  # A label with more characters is no date and time.
_LONGEST_RANGE = HALF_DAY  # A longer one may be a short one on a clock of twelve hours, as 11:00-1:00 is.
_LONGEST_STEP = HOUR  # Rows that are further apart may be samples, and say nothing of the time between them.

_CLOCK = re.compile(
    r"(?P<hour>[01]?\d|2[0-4])(?:[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?|h|uhr)?",
    re.ASCII | re.IGNORECASE,
)
_ANY_CLOCK = re.sub(r"\?P<\w+>", "?:", _CLOCK.pattern)
# A space alone parts two clock times only if both have minutes, as when the columns Start and End are joined.
_TO = r"(?: ?(?:[-–—]|to) ?|(?:(?<=:\d\d)|(?<=m)) (?=\d\d?:))"
_LABEL = re.compile(
    rf"(?:(?P<day>.*?)(?:[ ,]+|(?<=\d)t))??(?P<start>{_ANY_CLOCK})(?:{_TO}(?P<end>{_ANY_CLOCK}))??"
    r"(?P<zone>(?<=:\d\d)(?:z|\+\d\d:?\d\d)|(?<=t\d\d:\d\d)-\d\d:?\d\d|(?<=\d:\d\d:\d\d)-\d\d:?\d\d)?",
    re.ASCII | re.IGNORECASE,
)


class Time(NamedTuple):
    """A label that ends with a time of day, or with a range of two.

    day: the words before the time.
    start: in seconds since midnight.
    length: the seconds of a range.
    offset: the seconds by which its zone is ahead of UTC, if it names one.
    """

    day: str
    start: int
    length: int | None = None
    offset: int | None = None

    @property
    def plain_day(self) -> str:
        """The day without its case, and with no zeros before its numbers."""
        return re.sub(r"\b0+(?=\d)", "", self.day.casefold())

    @property
    def has_clear_length(self) -> bool:
        return self.length is not None and self.length <= _LONGEST_RANGE


def fits_twelve_hours(seconds: int) -> bool:
    """Whether a time is from 1:00 to 12:59, as those on a clock of twelve hours are."""
    return HOUR <= seconds < HALF_DAY + HOUR


def _clock(text: str) -> tuple[int, bool]:
    """The seconds since midnight, and whether am or pm is stated, for a text that is known to be a clock time."""
    clock = _CLOCK.fullmatch(text)
    assert clock
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"].lower() == "p" else 0)
    return hour * HOUR + int(clock["minute"] or 0) * MINUTE + int(clock["second"] or 0), bool(clock["half"])


def _range(first: str, last: str) -> tuple[int, int]:
    """The start and the length of a range, which may pass midnight."""
    start, start_has_half = _clock(first)
    end, end_has_half = _clock(last)
    # A range such as 08:00-08:59 includes its last minute or second.
    included = 0
    if end % MINUTE == MINUTE - 1:
        included = 1
    elif end % (5 * MINUTE) == 4 * MINUTE and start % (5 * MINUTE) == 0:
        included = MINUTE
    length = (end + included - start) % DAY or DAY
    shorter = length % HALF_DAY or HALF_DAY

    # In 1:00-1:30 pm, the time that has no am or pm is the one nearest to the other.
    start_is_open = not start_has_half and fits_twelve_hours(start)
    end_is_open = not end_has_half and fits_twelve_hours(end)
    if start_is_open and end_has_half:
        return (end + included - shorter) % DAY, shorter
    if end_is_open and start_has_half:
        return start, shorter
    # With neither, only a range as short as 12:45-1:00 is surely on a clock of twelve hours.
    if start_is_open and end_is_open and shorter <= _LONGEST_STEP:
        return start, shorter
    return start, length


def _offset(zone: str) -> int:
    """The seconds of a zone such as Z or +01:00."""
    if zone.lower() == "z":
        return 0
    seconds = int(zone[1:3]) * HOUR + int(zone[-2:]) * MINUTE
    return -seconds if zone.startswith("-") else seconds


def time_of(label: str, numbers_are_hours: bool) -> Time | None:
    """The time that a label gives, if any. A bare 8, or 8-9, is a time only if `numbers_are_hours`."""
    if len(label) > _LONGEST_LABEL:
        return None
    text = " ".join(narrow(label).split())
    found = _LABEL.fullmatch(re.sub(r"(?<=:\d\d:\d\d)\.0+(?!\d)", "", text))  # Databases write 08:00:00.000.
    if not found:
        return None
    is_bare = (found["start"] + (found["end"] or "")).isdigit()
    if is_bare and not numbers_are_hours:
        return None
    day = found["day"] or ""
    offset = _offset(found["zone"]) if found["zone"] else None
    if found["end"]:
        return Time(day, *_range(found["start"], found["end"]), offset)
    start, _ = _clock(found["start"])
    return Time(day, start, None, offset)


def identity(label: str) -> object:
    """A value that two labels share just if they name the same period, as 08:00, 8:00 and 8 am do."""
    time = time_of(label, numbers_are_hours=True)
    return time._replace(day=time.plain_day) if time else label


def lengths(labels: Sequence[str], numbers_are_hours: bool) -> dict[str, int] | None:
    """The seconds that each period lasts, or None unless the labels tell that of all.

    A range such as 08:00-08:15 tells its own length. Periods that have only a time last for the step between those.
    """
    times = {label: time for label in labels if (time := time_of(label, numbers_are_hours))}
    if len(times) < len(set(labels)):
        return None
    if ranges := {label: time.length for label, time in times.items() if time.length}:
        return ranges if all(time.has_clear_length for time in times.values()) else None
    starts = defaultdict(set)
    for time in times.values():
        starts[time.plain_day].add(time.start)
    steps = [later - earlier for day in starts.values() for earlier, later in itertools.pairwise(sorted(day))]
    step = regular_step(steps)
    return dict.fromkeys(labels, step) if step and step <= _LONGEST_STEP else None


def are_ranges(labels: Sequence[str], numbers_are_hours: bool) -> bool:
    """Whether every label gives both a start and an end."""
    times = (time_of(label, numbers_are_hours) for label in labels)
    return all(time and time.length for time in times)


def overlong_range(labels: Sequence[str], numbers_are_hours: bool) -> str | None:
    """The first range that is too long to be taken at its word."""
    for label in labels:
        time = time_of(label, numbers_are_hours)
        if time and time.length and not time.has_clear_length:
            return label
    return None


def regular_step(steps: Sequence[int]) -> int | None:
    """The least step, if it is above 0, half of all steps are such, and the others are multiples of it."""
    step = min(steps, default=0)
    if step <= 0 or 2 * steps.count(step) < len(steps) or any(other % step for other in steps):
        return None
    return step
