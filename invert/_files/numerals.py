"""Numbers as spreadsheets write them in any locale. One that could be read in two ways is never guessed."""

from __future__ import annotations

import re
from collections.abc import Iterable

from invert import _checks as check
from invert._errors import ModelError

_SPACES = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’_](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}%?")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    d, t = re.escape(decimal), re.escape(thousands)
    return re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:{t}\d{{3}})+)(?:{d}\d*)?|{d}\d+)(?:[eE][+-]?\d{{1,3}})?%?", re.ASCII
    )


_FORMS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _tidy(text: str) -> str:
    return re.sub(r"\s+%$", "%", _SPACES.sub("", text.strip().replace("−", "-")))


def _marks(text: str) -> list[str]:
    """The decimal marks with which a text is a number."""
    return [mark for mark, form in _FORMS.items() if len(text) < 400 and form.fullmatch(text)]


class Numerals:
    """Reads the numbers of one file. Its unambiguous numbers tell which decimal mark it uses."""

    def __init__(self, cells: Iterable[str], delimiter: str, decimal: str | None) -> None:
        self._given = None if decimal is None else check.choice(decimal, _FORMS, "decimal", "decimal mark")
        self._seen = {marks[0] for cell in cells if len(marks := _marks(_tidy(cell))) == 1}
        # Where commas or tabs part the cells and nothing says otherwise, a point is a decimal point.
        self._usual = self._seen or ({"."} if delimiter == "," else set())

    def read(self, cell: str) -> float:
        text = _tidy(cell)
        marks = [mark for mark in _marks(text) if self._given in (None, mark)]
        if not marks:
            mark = f" with {self._given!r} as its decimal mark" if self._given else ""
            raise ModelError(f"{check.show(cell)} is not a number{mark}; give digits alone, without units or formulas")
        if len(marks) == 2 and (either := _EITHER.fullmatch(text)):
            if self._usual != {either[1]}:
                raise ModelError(
                    f"{check.show(cell)} is ambiguous: its {either[1]!r} may be a decimal mark or a thousands "
                    "separator. Write it without the separator, or name the decimal mark (--decimal)"
                )
            marks = [either[1]]
        digits = text.rstrip("%").replace("." if marks[0] == "," else ",", "").replace(",", ".")
        value = (
            float(digits + "e-2")
            if text.endswith("%") and "e" not in digits.lower()
            else float(digits) / (100 if text.endswith("%") else 1)
        )
        if value == 0 and re.search("[1-9]", re.split("[eE]", digits)[0]):
            raise ModelError(f"{check.show(cell)} is too small to be told from 0; write 0 or a larger number")
        return value
