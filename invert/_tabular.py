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
_PREVIEW = 60
_JOINERS = "\u200c\u200d"  # part of the spelling in some scripts and in emoji


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(
        c if c.isprintable() or unicodedata.category(c) == "Zs" or c in _JOINERS else ascii(c)[1:-1] for c in text
    )


def cell(key: str, value: Any) -> str:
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
    places = 1 - math.floor(math.log10(half))
    if places <= 8:
        return f"{value:.{max(places, 0)}f} ± {half:.{max(places, 0)}f}"
    return f"{value:.{min(places + math.floor(math.log10(abs(value))), 9)}e} ± {half:.1e}"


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
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def aligned(rows: Callable[[], Iterable[Row]]) -> Iterator[str]:
    """The lines of a plain table. No cell is ever cut short or wrapped: half a number is a wrong number.

    The rows are asked for twice, to measure and to print them, so that a long table is never held.
    """
    widths, numeric = dict[str, int](), set()
    for row in rows():
        for key, value in row.items():
            widths[key] = max(widths.get(key) or _width(printable(key)), _width(cell(key, value)))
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
    def _content(self) -> dict[str, Any]: ...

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
        body = "".join(
            "<tr>" + "".join(f"<td>{html.escape(cell(key, row.get(key)))}</td>" for key in keys) + "</tr>"
            for row in rows
        )
        below = "".join(f"<div>{html.escape(note)}</div>" for note in notes)
        table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{below}"
        # The classes keep a notebook from reading a name such as $x$ as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}</div>'
