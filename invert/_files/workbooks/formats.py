"""A number as its format shows it: with a percent sign, with a unit, or as a clock time.

The codes are those of ECMA-376, part 1, §18.8.31, which .xls files use too.
"""

from __future__ import annotations

import operator
import re
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from invert import _checks as check
from invert._errors import ModelError
from invert._files.lengths import length_unit
from invert._files.sheet import Broken, Doubtful, HoursAndMinutes, Labelled, LabelledNumber, Length, Stored
from invert._model.quantities import decimal, exact, unit_of

BUILT_IN = {
    9: "0%",
    10: "0.00%",
    18: "h:mm AM/PM",
    19: "h:mm:ss AM/PM",
    20: "h:mm",
    21: "h:mm:ss",
    45: "mm:ss",
    46: "[h]:mm:ss",
    47: "mm:ss.0",
}
"""The codes that a file gives only by number, as far as they change the meaning of a cell."""

_TOKEN = re.compile(r'"[^"]*"?|\\.|[_*].|\[[^\]]*\]|general|am/pm|a/p|[eE][-+]|.', re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?\d+\.?\d*(?:[eE][-+]?\d+)?)\]")
_COMPARE = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_TYPED_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?")
_SECONDS_A_DAY = 86_400


class _Section(NamedTuple):
    """One part of a code, between semicolons.

    code: its signs that stand for digits or for parts of a time, in lower case.
    label: the text that it shows beside them.
    condition: a comparison and a number, if it is only for some values.
    """

    code: str
    label: str
    condition: tuple[str, float] | None


def _section(tokens: list[str]) -> _Section:
    is_number = any(token in "0#?@" or token.lower() == "general" for token in tokens) and ":" not in tokens
    code = ""
    label = ""
    condition = None
    for token in tokens:
        if found := _CONDITION.fullmatch(token):
            condition = found[1], float(found[2])
        elif token[0] in '"\\':
            label += token[1:].removesuffix('"')
        elif token.startswith("[$"):  # Such as [$€-407]: a text, and a locale.
            label += token[2:-1].partition("-")[0]
        elif len(token) > 1 and token[0] in "_*[" and not re.fullmatch(r"\[[hms]+\]", token.lower()):
            continue  # Padding and colours show nothing.
        elif is_number and len(token) == 1 and token not in "0#?@.,%":
            label += token
        else:
            code += token.lower()
    return _Section(code, label.strip(), condition)


@lru_cache(maxsize=1024)
def _sections(code: str) -> list[_Section]:
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    return list(map(_section, parts))


def _section_for(value: float, code: str) -> _Section:
    """Without conditions, the first section is for the numbers above 0. It also gives the unit of a 0."""
    sections = _sections(code)
    for section in sections:
        if section.condition is None or _COMPARE[section.condition[0]](value, section.condition[1]):
            return section
    return _Section("", "", None)


def shown(value: float, code: str) -> str | None:
    """The text of a cell, or None if its format adds nothing to its value."""
    section = _section_for(value, code)
    if re.search("[hs]", section.code):
        is_date = re.search("[dy]", section.code)
        return None if is_date or value < 0 else _time(value, section.code)
    if "%" in section.code:
        return percentage(value)
    if re.search("[dmy]", section.code):
        return None
    # Each comma after the last digit of a code divides the number by 1,000.
    thousands = sum(map(len, re.findall(r"(?<=[0#?])(,+)(?![,0#?])", section.code)))
    return labelled(value, section.label, thousands)


def text_label(code: str) -> str:
    """What a format shows beside a text, which stands at the @ of its section."""
    return next((section.label for section in _sections(code) if "@" in section.code), "")


def labelled_text(text: str, label: str) -> str:
    """A text that is shown beside another. Only digits take a unit from it, and their decimal mark stays open."""
    if not _TYPED_NUMBER.fullmatch(text):
        return text
    # What a label means does not depend on the number beside it.
    meaning = labelled(1, label, 0)
    if isinstance(meaning, Labelled):
        return Labelled(text, meaning.unit, text)
    if isinstance(meaning, Length):
        if not text.isdigit():
            return f"{text} {meaning.unit}"
        return Length(text, meaning.unit, Doubtful(text, meaning.bare.warning))
    if isinstance(meaning, Doubtful):
        return Doubtful(text, meaning.warning) if text.isdigit() else f"{text} {label}"
    return meaning or text


def percentage(value: float) -> Stored:
    return Stored(f"{decimal(exact(value) * 100)}%")


def labelled(value: float, label: str, thousands: int) -> str | None:
    """A number that is shown beside a text, after it has been divided by 1,000 so many times."""
    if not re.search(r"[^\W_]|%", label):
        if thousands:
            warning = f"some cells show their numbers divided by {1000**thousands:,}, and were read undivided"
            return Doubtful(f"{value:.15g}", warning)
        return None
    name = label.strip("()[] ")
    divisor = 1000**thousands
    if length := length_unit(name):
        warning = f"the text {check.show(label)} in the format of some cells is a unit of length, and was passed over"
        return Length(decimal(exact(value) / divisor), length, Doubtful(f"{value:.15g}", warning))
    try:
        unit = unit_of(name)
    except ModelError as error:
        return Broken(f"has a format in which {error}")
    if unit is None:
        warning = f"the text {check.show(label)} in the format of some cells is no known unit, and was passed over"
        return Doubtful(f"{value:.15g}", warning)
    return LabelledNumber(decimal(exact(value) / divisor), unit, decimal(exact(value)), divisor)


def _time(days: float, code: str) -> str:
    # A double holds a day's fraction to far better than a microsecond, and the rest is round-off.
    seconds = Fraction(round(days * _SECONDS_A_DAY * 10**6), 10**6)
    hides_hours = "h" not in code and "[" not in code
    return clock(seconds, shows_hours=not hides_hours, shows_seconds="s" in code)


def clock(seconds: Fraction, *, shows_hours: bool, shows_seconds: bool) -> str:
    """A duration or a time of day, as hours, minutes and seconds."""
    minutes, rest = divmod(seconds, 60)
    hours, minutes = divmod(minutes, 60)
    padding = "0" if rest < 10 else ""
    text = f"{hours:02}:{minutes:02}:{padding}{decimal(rest)}"
    if hours and not shows_hours:
        return Broken(f"holds {text} and shows no hours; type minutes and seconds as 0:03:20, or show the hours")
    if not (shows_seconds or rest):
        return HoursAndMinutes(text.removesuffix(":00"))
    return text
