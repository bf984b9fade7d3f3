"""Named numbers, as results that can be printed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from invert._tabular import Row, Tabular, cell


class Records(Tabular):
    def __init__(self, rows: Sequence[Row], notes: Sequence[str] = ()) -> None:
        self._rows = rows
        self._below = notes

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows)

    def _content(self) -> dict[str, Any]:
        return {"rows": self._rows}

    def _notes(self) -> Sequence[str]:
        return self._below


class Record(Records):
    """One row, shown downwards."""

    def __init__(self, row: Row, notes: Sequence[str] = ()) -> None:
        super().__init__([row], notes)

    def _content(self) -> dict[str, Any]:
        return self._rows[0]

    def _shown(self) -> Iterable[Row]:
        for key, value in self._rows[0].items():
            # The last word decides the format, so that "loss_error" is shown as an error is.
            _, _, last_word = key.rpartition("_")
            yield {"quantity": key, "value": cell(last_word, value)}
