"""What tables of links, tables of demands and matrices share: the scores of their headers, and checks of their rows."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from invert import _checks as check
from invert._errors import ModelError
from invert._files.sheet import Broken, Row, Sheet

# How much a row looks like the header that is sought. The best row is the header, so only the order matters.
UNLIKE = 0.0
DOUBTFUL = 0.5  # It may as well be a row of data, such as the link "A,B".
ENDS_ONLY = 1.0  # It has a source and a target, but may head the other kind of table.
LIKELY = 2.0  # It has the shape of this kind of table, and nothing speaks for another.
SURE = 3.0  # It also names what this kind of table holds.

NOTHING = ("", "-", "–", "—", "x", "X", "0")


def require_filled(place: str, *cells: str) -> None:
    for cell in cells:
        if isinstance(cell, Broken) or not cell:
            raise ModelError(cell or "lacks a source or a target; fill it in, or delete the row", place)


def require_whole(sheet: Sheet) -> None:
    """The rows of a longer table are not all read."""
    if sheet.cut_short:
        raise ModelError(f"has over {check.MAX_CLASSES:,} rows, the most that are read; leave out those with 0")


def require_unmerged(rows: Sequence[Row], amounts: Collection[int]) -> None:
    """Refuse a load or a capacity that is merged across rows. `amounts` are the columns that hold them."""
    for row in rows:
        for k, area in row.shared.items():
            if k in amounts and row.cell(k) not in NOTHING:
                problem = f"the merged cells {area} may be for each of their rows or for all together"
                raise ModelError(f"{problem}; give each row its own", row.place)
