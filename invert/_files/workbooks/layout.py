"""What a sheet says beyond its values. Rows and columns count from 0."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from invert import _checks as check
from invert._errors import ModelError
from invert._files.sheet import Broken

_MOST_CELLS = 5_000_000  # The rectangle from A1 to a sheet's last value is held whole, so it must fit in memory.
NO_VALUE = Broken("is a formula with no saved value; open the workbook in a spreadsheet program and save it")


def error_cell(text: str | None) -> Broken:
    return Broken(f"holds the error {text or 'of a formula'}; correct it")


def require_small(sheet: str, rows: int, columns: int) -> None:
    if rows * columns > _MOST_CELLS:
        raise ModelError(
            f"the sheet {check.show(sheet)} spans over {_MOST_CELLS:,} cells; delete those far from the table"
        )


def letters(column: int) -> str:
    text = ""
    while column >= 0:
        text = chr(ord("A") + column % 26) + text
        column = column // 26 - 1
    return text


def address(row: int, column: int) -> str:
    return f"{letters(column)}{row + 1}"


class Area(NamedTuple):
    rows: range
    columns: range

    def __str__(self) -> str:
        return f"{address(self.rows[0], self.columns[0])}:{address(self.rows[-1], self.columns[-1])}"


@dataclass
class Layout:
    """`cells` has the text of each cell that its value alone would misstate. `struck` cells are crossed out.

    `labels` has what a format shows beside a cell of text.
    """

    cells: dict[tuple[int, int], str] = field(default_factory=dict)
    labels: dict[tuple[int, int], str] = field(default_factory=dict)
    merged: list[Area] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: list[range] = field(default_factory=list)
    struck: list[tuple[int, int]] = field(default_factory=list)
