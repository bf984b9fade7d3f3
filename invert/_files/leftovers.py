"""The parts of a table that give no key of a class. Each is known to be harmless, or is named."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence

from invert import _checks as check
from invert._errors import ModelError
from invert._files.column_advice import Advice
from invert._files.numerals import is_numeric
from invert._files.sheet import Row, Sheet, some_of
from invert._model.quantities import COUNT, Unit, unit_of

_UNIT_IN_TITLE = re.compile(r"\bin ([^\s,;.()]+)|[(\[]([^()\[\]]+)[)\]]")
_LONGEST_TITLE = 500  # So many characters of a title are searched for a unit, which bounds the time for any file.


def _unit(text: str) -> Unit | None:
    """The unit that a text names, but for a word for customers, as in "growth in calls", which changes no number."""
    try:
        unit = unit_of(text)
    except ModelError:
        return None
    return unit if unit and unit.dimension is not COUNT else None


def question_titles(sheet: Sheet, place: str = "the header of its column") -> None:
    """Warn of rows above the header that hold numbers, or that state a unit which no header and no cell has."""
    with_numbers = [
        row.place for row in sheet.above if sum(map(bool, row.cells)) > 1 and any(map(is_numeric, row.cells))
    ]
    if with_numbers:
        warnings.warn(f"the numbers above the header were passed over: {some_of(with_numbers)}", stacklevel=2)
    stated = " ".join([*sheet.header.cells, *(cell for row in sheet.rows[:1] for cell in row.cells)]).casefold()
    for row in sheet.above:
        for found in _UNIT_IN_TITLE.finditer(" ".join(row.cells)[:_LONGEST_TITLE]):
            name = found[1] or found[2]
            unit = _unit(name)
            # Loads are in erlangs anyway, and a bare number is a number of pieces.
            if unit and not (unit.is_piece or name.casefold().startswith("e") or name.casefold() in stated):
                problem = f"{row.place} names the unit {check.show(name)}, which was not applied"
                warnings.warn(f"{problem}; put it in {place}, as 'NAME ({name})'", stacklevel=2)
                return


def require_no_units(header: str, cells: Sequence[str], advice: Advice) -> None:
    """Refuse a column that is to be passed over, if it gives different units to the numbers of another."""
    units = [_unit(cell) for cell in set(cells) if cell]
    if all(units) and len({(unit.kind, unit.size) for unit in units if unit}) > 1:
        problem = f"the column {check.show(header)} holds units"
        mend = "write each in the cell of its number, such as 64 kbit/s"
        raise ModelError(f"{problem}; {mend}{advice.or_ignore(header)}")


def question_comments(rows: Sequence[Row], what: str) -> None:
    """Warn of rows that start like comments and are filled like `what`, such as "links", unless all start that way."""
    marked = [row.place for row in rows if row.cell(0).startswith(("#", "//"))]
    if 0 < len(marked) < len(rows):
        warnings.warn(
            f"rows that look like comments were read as {what}: {some_of(marked)}; delete any that must not count",
            stacklevel=2,
        )
