"""Results as rows, for terminals, notebooks and data frames. Users' names stay plain text in all of them."""

from __future__ import annotations

import html
import itertools
import math
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

Row = dict[str, Any]
_PREVIEW = 60  # A `repr` shows so many rows, as that of a pandas DataFrame does.
_MOST_PLACES = 8  # An interval that needs more decimal places is easier to read with an exponent.
_JOINERS = "\u200c\u200d"  # part of the spelling in some scripts and in emoji


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(letter if _is_harmless(letter) else ascii(letter).strip("'") for letter in text)


def _is_harmless(letter: str) -> bool:
    is_space = unicodedata.category(letter) == "Zs"
    return letter.isprintable() or is_space or letter in _JOINERS


def cell(key: str, value: Any) -> str:
    """A value as a table shows it in the column `key`."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.1e}" if key in ("error", "difference") else f"{value:.9g}"
    return printable(str(value))


def with_interval(value: float, low: float, high: float) -> str:
    """An estimate with the digits that its interval supports."""
    half = max(high - value, value - low)
    if not half:
        return f"{value:.9g}"
    if not half < abs(value):
        return f"{low:.2g} to {high:.2g}"
    # The half-width gets two digits, and the value ends at the same place.
    places = max(1 - math.floor(math.log10(half)), 0)
    if places <= _MOST_PLACES:
        return f"{value:.{places}f} ± {half:.{places}f}"
    digits = min(places + math.floor(math.log10(abs(value))), 9)
    return f"{value:.{digits}e} ± {half:.1e}"


def plain(value: Any) -> Any:
    """Nested values as JSON can hold them: lists for arrays, and None for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _width(text: str) -> int:
    """The columns that a text takes in a terminal. Accents take none, and East Asian letters two."""
    if text.isascii():
        return len(text)
    letters = (letter for letter in text if not unicodedata.combining(letter))
    return sum(2 if unicodedata.east_asian_width(letter) in ("W", "F") else 1 for letter in letters)


def aligned(rows: Callable[[], Iterable[Row]]) -> Iterator[str]:
    """The lines of a plain table. No cell is ever cut short or wrapped: half a number is a wrong number.

    The rows are asked for twice, to measure and to print them, so that a long table is never held.
    """
    widths: dict[str, int] = {}
    numeric = set()
    for row in rows():
        for key, value in row.items():
            if key not in widths:
                widths[key] = _width(printable(key))
            widths[key] = max(widths[key], _width(cell(key, value)))
            if not isinstance(value, str | None):
                numeric.add(key)

    def padded(key: str, text: str) -> str:
        pad = " " * (widths[key] - _width(text))
        return pad + text if key in numeric else text + pad

    if widths:
        yield "  ".join(padded(key, printable(key)) for key in widths).rstrip()
    for row in rows():
        yield "  ".join(padded(key, cell(key, row.get(key))) for key in widths).rstrip()


class Tabular(ABC):
    """A result that iterates as rows of plain values, so that `pandas.DataFrame(result)` works."""

    @abstractmethod
    def __iter__(self) -> Iterator[Row]: ...

    @abstractmethod
    def _content(self) -> dict[str, Any]:
        """The keys of the JSON, whose values may still be arrays."""

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with `--json`. A number that is not finite is None."""
        return {key: plain(value) for key, value in self._content().items()}

    def _notes(self) -> Sequence[str]:
        """Lines to print below the table."""
        return ()

    def _shown(self) -> Iterable[Row]:
        """The rows for people to read."""
        return self

    def _preview(self) -> tuple[list[Row], list[str]]:
        rows = list(itertools.islice(self._shown(), _PREVIEW + 1))
        more = [f"(the first {_PREVIEW} rows)"] if len(rows) > _PREVIEW else []
        return rows[:_PREVIEW], [*more, *map(printable, self._notes())]

    def __repr__(self) -> str:
        rows, notes = self._preview()
        return "\n".join([*aligned(lambda: rows), *notes])

    def _repr_html_(self) -> str:
        rows, notes = self._preview()
        keys = list(dict.fromkeys(key for row in rows for key in row))
        head = "".join(f"<th>{html.escape(printable(key))}</th>" for key in keys)
        body = ""
        for row in rows:
            cells = "".join(f"<td>{html.escape(cell(key, row.get(key)))}</td>" for key in keys)
            body += f"<tr>{cells}</tr>"
        below = "".join(f"<div>{html.escape(note)}</div>" for note in notes)
        table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{below}"
        # The classes keep a notebook from reading a name such as $x$ as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}</div>'
