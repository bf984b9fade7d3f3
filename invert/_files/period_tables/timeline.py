"""Periods in the order of time: which are missing between the others, and which overlap."""

from __future__ import annotations

import datetime
import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from invert._files.period_tables.times import (
    DAY,
    HALF_DAY,
    HOUR,
    MINUTE,
    Time,
    fits_twelve_hours,
    regular_step,
    time_of,
)

_MOST_SLOTS = 10**6  # Gaps are looked for only if so many periods at most fit between the first and the last.
_FEWEST_PERIODS = 3  # Two periods show no rule.
_WEEK = 7


class _Span(NamedTuple):
    """A period on a line of time. `start` is in seconds of local time, and a period that is no range has no length."""

    label: str
    day: str
    start: int
    length: int
    offset: int

    @property
    def utc(self) -> int:
        return self.start - self.offset


def _ordinal(day: str) -> int | None:
    """The number of a day that is written as ISO 8601 has it."""
    try:
        return datetime.date.fromisoformat(day).toordinal() if "-" in day else None
    except ValueError:
        return None


def _time_or_date(label: str) -> Time | None:
    """A date alone starts at midnight. A bare number is an hour, unless it follows words, as in "Growth 5"."""
    if _ordinal(label):
        return Time(label, 0)
    time = time_of(label, numbers_are_hours=True)
    if time and time.day and not _ordinal(time.day):
        return time_of(label, numbers_are_hours=False)
    return time


def _unwound(starts: list[int], has_day: bool) -> list[int]:
    """The times of one day, counted on past 12:59 or midnight if that brings them closer together."""
    if all(map(fits_twelve_hours, starts)):
        turn = HALF_DAY
    elif has_day:
        return starts
    else:
        turn = DAY
    steps = ((later - earlier) % turn for earlier, later in itertools.pairwise(starts))
    onward = list(itertools.accumulate(steps, initial=starts[0]))
    return onward if onward[-1] - onward[0] < max(starts) - min(starts) else starts


def _spans(labels: Sequence[str]) -> list[_Span]:
    """The periods that have a time, the earliest first."""
    times = {label: time for label in labels if (time := _time_or_date(label))}
    # Times with a zone cannot be compared with those that have none.
    if len({time.offset is None for time in times.values()}) > 1:
        return []
    days: dict[str, dict[str, Time]] = defaultdict(dict)
    for label, time in times.items():
        days[time.plain_day][label] = time
    spans = []
    for place, own in enumerate(days.values()):
        day = next(iter(own.values())).day
        # Days that are no dates may not follow each other, so a day is left free between them.
        midnight = (_ordinal(day) or 2 * place) * DAY
        starts = _unwound([time.start for time in own.values()], has_day=bool(day))
        for (label, time), start in zip(own.items(), starts, strict=True):
            length = time.length if time.length and time.has_clear_length else 0
            spans.append(_Span(label, day, midnight + start, length, time.offset or 0))
    return sorted(spans, key=lambda span: span.utc)


def overlapping_periods(labels: Sequence[str]) -> list[tuple[str, str]]:
    """Each range that starts before an earlier one has ended, after that earlier one."""
    pairs = []
    last_to_end = None
    end = 0
    for span in _spans(labels):
        if not span.length:
            continue
        if last_to_end and span.utc < end:
            pairs.append((last_to_end, span.label))
        if not last_to_end or span.utc + span.length > end:
            last_to_end = span.label
            end = span.utc + span.length
    return pairs


def _empty_slots(spans: Sequence[_Span], length: int) -> list[tuple[int, int]]:
    """The start and the length of each gap, among periods that otherwise start at one interval."""
    steps = [later.utc - earlier.utc for earlier, later in itertools.pairwise(spans)]
    step = regular_step(steps)
    if not step or sum(steps) // step > _MOST_SLOTS:
        return []
    gaps = []
    for span, to_next in zip(spans, steps, strict=False):
        gaps += [(span.start + since, length) for since in range(step, to_next, step)]
    return gaps


def _holes(spans: Sequence[_Span]) -> list[tuple[int, int]]:
    """The start and the length of each gap, among ranges of which half at least start where another ends."""
    pauses = []
    end = spans[0].utc + spans[0].length
    for span in spans[1:]:
        pauses.append((end + span.offset, span.utc - end))
        end = max(end, span.utc + span.length)
    gaps = [(start, length) for start, length in pauses if length > 0]
    return gaps if 2 * len(gaps) <= len(pauses) else []


def _clock_text(seconds: int) -> str:
    hour, rest = divmod(seconds % DAY, HOUR)
    return f"{hour:02}:{rest // MINUTE:02}"


def missing_periods(labels: Sequence[str]) -> list[str]:
    """The gaps in periods that otherwise follow each other. Nights and weekends are no gaps."""
    spans = _spans(labels)
    if len(spans) < max(len(labels), _FEWEST_PERIODS):
        return []
    lengths = {span.length for span in spans}
    gaps = _holes(spans) if len(lengths) > 1 and all(lengths) else _empty_slots(spans, min(lengths))

    # Over several days, only a time of day and a day of the week that occur elsewhere can be missing.
    names = {span.start // DAY: span.day for span in spans}
    is_one_day = len(set(names.values())) == 1
    are_dates = all(map(_ordinal, names.values()))
    times = {span.start % DAY for span in spans}
    weekdays = {number % _WEEK for number in names}
    are_bare_hours = all(re.fullmatch(r"\d+", label) for label in labels)
    missing = []
    for start, length in gaps:
        number, time = divmod(start, DAY)
        is_usual_day = number % _WEEK in weekdays if are_dates else number in names
        if not (is_one_day or (is_usual_day and time in times)):
            continue
        day = datetime.date.fromordinal(number).isoformat() if are_dates else names.get(number, "")
        if are_bare_hours:
            missing.append(str(time // HOUR))
        elif length:
            missing.append(f"{day} {_clock_text(start)}-{_clock_text(start + length)}".strip())
        else:
            missing.append(f"{day} {_clock_text(start)}".strip() if len(times) > 1 else day)
    return missing
