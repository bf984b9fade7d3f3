"""Numbers as spreadsheets write them in any locale. One that could be read in two ways is never guessed."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable
from fractions import Fraction

from invert import _checks as check
from invert._errors import ModelError
from invert._files.sheet import Broken, Doubtful, HoursAndMinutes, Labelled, Length, Stored, narrow
from invert._model import quantities
from invert._model.quantities import COUNT, RATE, TIME, UNITS, Quantity, Unit

_HOUR = 3600
_LONGEST = 400  # No number has so many characters, and the limit bounds the time of the patterns.
_SPACES = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’_](?=\d{3}(?!\d))")
_DURATION = re.compile(r"(?:\d+ days?,? )?\d+(?::\d\d){1,2}(?:[.,]\d+)?")
_LIST = re.compile(r"\[?[\d.]+(?:[ ;|]+[\d.]+)+\]?")
# The mark in such a number may be a decimal mark or a thousands separator.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """The pattern of a number with these two marks."""
    point = re.escape(decimal)
    group = re.escape(thousands)
    return re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d{{1,3}})?",
        re.ASCII,
    )


_FORMS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_NAMES = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}


def _tidy(text: str) -> str:
    return _SPACES.sub("", narrow(text).strip().replace("−", "-"))


def _marks(text: str) -> list[str]:
    """The decimal marks with which a text is a number."""
    return [mark for mark, form in _FORMS.items() if len(text) < _LONGEST and form.fullmatch(text)]


def _digits(cell: str) -> str:
    """A cell without the unit after its number."""
    return re.sub(
        r"(?<=\d)\s*+(?![eE][-+]?\d)(?:[^\W\d_]|[/%]).*", "", _tidy(cell[:_LONGEST]), count=1, flags=re.DOTALL
    )


def is_numeric(cell: str) -> bool:
    """Whether a cell is a number, a quantity or a clock time, in any locale. A date is none."""
    if isinstance(cell, Length):
        return True
    if _marks(_tidy(cell)) or _DURATION.fullmatch(cell) or _LIST.fullmatch(cell):
        return True
    try:
        return bool(_marks(_digits(cell))) and quantities.parse(cell, lambda _: Fraction(1)).unit is not None
    except ModelError:
        return False


def _is_below_an_hour(unit: Unit | None) -> bool:
    """Whether a column is in minutes or less. The size of hh:mm is that of its minutes, but it starts with hours."""
    return bool(unit and unit.dimension is TIME and unit.size < _HOUR and not unit.name.startswith("h"))


def _require_agreement(cell: Labelled, header: Unit) -> None:
    """A header may name the unit that a format shows, or that of the number which the format scales."""
    shown = cell.unit
    if {shown.dimension, header.dimension} == {COUNT, RATE}:  # Such as "600 calls" under "per hour".
        return
    if shown.is_piece and header.is_piece and UNITS.kind in (shown.kind, header.kind):
        return
    if shown.kind != header.kind or header.size not in (shown.size, cell.held_size):
        raise ModelError(
            f"the cell's format shows {check.show(str(cell))}, and the column is in {header.name}; "
            "correct the format or the header"
        )


class Numerals:
    """Reads the numbers of one file. Its unambiguous numbers tell which decimal mark it uses."""

    def __init__(self, cells: Iterable[str], delimiter: str, decimal: str | None) -> None:
        self._given = None if decimal is None else _NAMES[check.choice(decimal, _NAMES, "decimal", "decimal mark")]
        typed = {cell for cell in cells if not isinstance(cell, Stored) and not cell.isdigit()}
        readings = (_marks(_digits(cell)) for cell in typed)
        self._usual = {marks[0] for marks in readings if len(marks) == 1}
        # Where commas part the cells and nothing says otherwise, a point is a decimal point.
        if not self._usual and delimiter == ",":
            self._usual = {"."}
        self._said: set[str] = set()

    def quantity(self, cell: str, default: Unit | None = None) -> Quantity:
        """`default` is the unit of the cell's column."""
        if isinstance(cell, Broken):
            raise ModelError(cell)
        if isinstance(cell, Length):
            cell = cell.bare
        if isinstance(cell, Labelled) and default:
            _require_agreement(cell, default)
        if isinstance(cell, Doubtful):
            self._say(cell.warning)
        text = self._with_seconds(cell, default) if isinstance(cell, HoursAndMinutes) else narrow(cell)
        found = quantities.parse(text, quantities.plain_number if isinstance(cell, Stored) else self._read, default)
        if isinstance(cell, Stored) and found.unit:  # A computed amount such as 0.1 × 3 must keep a coarse divisor.
            found = found._replace(number=quantities.exact(float(found.number)))
        if default and default.dimension is RATE and found.dimension is COUNT:  # "600 calls" under "per hour"
            return Quantity(found.number, default)
        if ":" in text and _is_below_an_hour(default) and found.number >= _HOUR and found.number % 60 == 0:
            self._say("times such as 03:20:00 were read as hours, minutes and seconds; for 3 min 20 s write 00:03:20")
        return found

    def _with_seconds(self, cell: HoursAndMinutes, default: Unit | None) -> str:
        """A spreadsheet takes 3:20 for hours and minutes, also from someone who means minutes and seconds."""
        if default and _is_below_an_hour(default):
            problem = f"{str(cell)!r} is held as hours and minutes, under a header of {default.name}"
            raise ModelError(f"{problem}; type minutes and seconds as 0:03:20, or head the column with (hh:mm)")
        if default is None:
            self._say("times such as 3:20 were read as hours and minutes; type minutes and seconds as 0:03:20")
        return f"{cell}:00"

    def _say(self, warning: str) -> None:
        """Give a warning, but only once for the file."""
        if warning not in self._said:
            self._said.add(warning)
            warnings.warn(warning, stacklevel=3)

    def _read(self, cell: str) -> Fraction:
        text = _tidy(cell)
        marks = [mark for mark in _marks(text) if self._given in (None, mark)]
        if not marks:
            mark = f" with {self._given!r} as its decimal mark" if self._given else ""
            raise ModelError(f"{check.show(cell)} is not a number{mark}; give digits, and no formula")
        if len(marks) == 2 and (either := _EITHER.fullmatch(text)):
            if self._usual != {either[1]}:
                raise ModelError(
                    f"{check.show(cell)} is ambiguous: its {either[1]!r} may be a decimal mark or a thousands "
                    "separator. Write it without the separator, or name the decimal mark (--decimal)"
                )
            marks = [either[1]]
        thousands = "." if marks[0] == "," else ","
        digits = text.replace(thousands, "").replace(",", ".")
        value = quantities.plain_number(digits)
        if value and not float(value):
            raise ModelError(f"{check.show(cell)} is too small to be told from 0; write 0 or a larger number")
        return value
