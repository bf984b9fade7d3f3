"""A table as rows of text, from a delimited file or from a sheet of a workbook."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from types import MappingProxyType
from typing import NamedTuple, Self

from invert import _checks as check
from invert._errors import ModelError
from invert._files.lengths import length_unit
from invert._model.quantities import COUNT, Unit, unit_of

TITLE_ROWS = 50
"""The header is looked for among so many rows."""

MOST_ROWS = check.MAX_CLASSES + TITLE_ROWS + 2  # The 2 leave room for a row of units, and to see that more follow.
MOST_COLUMNS = check.MAX_RESOURCES + 100  # A demand on each resource, and ample room for other keys and for remarks.
_SAMPLE = 100_000  # So many characters at the start of a file tell its delimiter.
_PLACES_SHOWN = 5  # A message with more would no longer fit a line or two.
_LONGEST_LINE = 1000  # So many characters of a line are searched for a number, which bounds the time for any file.
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_END = "\ue000"  # a last line that only a quote left open can swallow


class Stored(str):
    """A number as a workbook holds it, free of any locale."""


class Labelled(str):
    """A number of a workbook, followed by the unit that only its format shows.

    held: the cell's own content, with no format.
    divisor: what the format divides that by.
    """

    held: str
    unit: Unit
    divisor: int

    def __new__(cls, number: str, unit: Unit, held: str, divisor: int = 1) -> Self:
        cell = super().__new__(cls, f"{number} {unit.name}")
        cell.held = held
        cell.unit = unit
        cell.divisor = divisor
        return cell

    @property
    def held_size(self) -> Fraction:
        """The size of the unit in which the cell holds its number."""
        return self.unit.size / self.divisor


class LabelledNumber(Labelled, Stored):
    """A labelled cell that holds a number, and not digits that were typed as text."""


class Doubtful(Stored):
    """A number whose format shows something that cannot be used. `warning` is for when the cell is read."""

    warning: str

    def __new__(cls, text: str, warning: str) -> Doubtful:
        cell = super().__new__(cls, text)
        cell.warning = warning
        return cell


class Length(Stored):
    """A number followed by the unit of length that its format shows. `bare` is for a column that holds no lengths."""

    unit: str
    bare: Doubtful

    def __new__(cls, number: str, unit: str, bare: Doubtful) -> Self:
        cell = super().__new__(cls, f"{number} {unit}")
        cell.unit = unit
        cell.bare = bare
        return cell


class HoursAndMinutes(str):
    """A time that a workbook shows as 3:20. It holds hours and minutes, whatever the person who typed it meant."""


class Broken(str):
    """A cell of a workbook that has no value. Its text says which and why."""


class Row(NamedTuple):
    """`place` is "line 3" or "row 3". `shared` names, by column, the merged cells that other rows have too."""

    place: str
    cells: list[str]
    shared: Mapping[int, str] = MappingProxyType({})

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet(NamedTuple):
    """The header, and the rows below and `above` it that are not blank. A workbook has no `delimiter`.

    A table of over `MOST_ROWS` is `cut_short`.
    """

    header: Row
    rows: list[Row]
    delimiter: str
    above: Sequence[Row] = ()
    cut_short: bool = False


Score = Callable[[list[str]], float]
"""How much a row looks like the header."""


def some_of(places: Sequence[str], most: int = _PLACES_SHOWN) -> str:
    """A few places for a message, however many there are."""
    more = len(places) - most
    return ", ".join(places[:most]) + (f" and {more:,} more" if more > 0 else "")


def narrow(text: str) -> str:
    """With the full-width digits, letters and signs of East Asian keyboards as ASCII."""
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def tidy(cell: str) -> str:
    return cell.strip().strip("\u200b\ufeff")


def with_header(rows: Iterable[Row], delimiter: str, score: Score) -> Sheet:
    """The header is the first row with the best score; or, if none has any, the first of the widest."""
    rows = list(itertools.islice((row for row in rows if any(row.cells)), MOST_ROWS))
    if not rows:
        raise ModelError("is empty")
    place = max(range(min(len(rows), TITLE_ROWS)), key=lambda k: _rank(rows[k].cells, score))
    if len(rows[place].cells) > MOST_COLUMNS:
        raise ModelError(f"has {len(rows[place].cells):,} columns; remove those that are not needed", rows[place].place)
    below = [row for row in rows[place + 1 :] if not _is_comment(row)]
    sheet = Sheet(rows[place], below, delimiter, rows[:place], cut_short=len(rows) == MOST_ROWS)
    if below and (merged := _with_units(rows[place].cells, below[0].cells)):
        return sheet._replace(header=rows[place]._replace(cells=merged), rows=below[1:])
    return sheet


def _is_comment(row: Row) -> bool:
    """Whether a row holds nothing but a comment, or the fence of a Markdown block."""
    return row.cells[0].startswith(("#", "```")) and not any(row.cells[1:])


def _with_units(header: list[str], cells: list[str]) -> list[str] | None:
    """The header with the units of the row below it, if that row holds nothing else."""
    units = [cell.strip("()[] -–") for cell in cells]
    units = ["" if k == 0 and unit.casefold() in ("unit", "units") else unit for k, unit in enumerate(units)]
    lone = None if any(units[1:]) else unit_of(units[0])
    if lone and lone.dimension is COUNT:  # This is a class called "calls".
        return None
    if all(map(length_unit, units[:2])) or (length_unit(units[0]) and not any(units[1:])):
        # These are the ends of a link, or the name of a class.
        return None
    if len(header) < 2 or any(unit and not length_unit(unit) and not unit_of(unit) for unit in units):
        return None
    pairs = itertools.zip_longest(header, units[: len(header)], fillvalue="")
    return [f"{name} ({unit})" if unit and f"({unit})" not in name else name for name, unit in pairs]


def _rank(cells: list[str], score: Score) -> tuple[float, int]:
    """A row's score, and then its filled cells. With a score, a second cell only tells a header from a title."""
    found = score(cells[:MOST_COLUMNS])
    filled = sum(map(bool, cells))
    return found, (min(filled, 2) if found else filled)


def _split(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the number of the line on which it starts."""
    # The module's limit on a cell is the process's, and is only ever raised: a long pmf is one cell.
    csv.field_size_limit(max(csv.field_size_limit(), check.MAX_FILE_BYTES + 2))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    for cells in reader:
        yield line, cells
        line = reader.line_num + 1


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    number = re.compile(
        rf"{re.escape(delimiter)}\s*\"?\d[\d.,]*\s*(?:[^\W\d][\w/]*)?\"?\s*(?:{re.escape(delimiter)}|$)"
    )
    for line, cells in _split(f"{text}\n{_END}", delimiter):
        if cells == [_END]:
            return
        # A cell of several lines is a remark, unless a later line of it reads as a row.
        for cell in cells:
            _, _, rest = cell.partition("\n")
            if rest.endswith(_END) or any(number.search(later[:_LONGEST_LINE]) for later in rest.split("\n")):
                raise ModelError("a quote is not closed, and takes in what follows; close it", f"line {line}")
        yield Row(f"line {line}", list(map(tidy, cells)))


def delimited(text: str, score: Score) -> Sheet:
    """The delimiter is the one that gives the best header."""

    def best(delimiter: str) -> tuple[float, int]:
        rows = (list(map(tidy, cells)) for _, cells in _split(text[:_SAMPLE], delimiter))
        ranks = (_rank(cells, score) for cells in itertools.islice(filter(any, rows), TITLE_ROWS))
        return max(ranks, default=(0, 0))

    delimiter = max(",;\t|", key=best)
    sheet = with_header(_rows(text, delimiter), delimiter, score)
    header = sheet.header
    rows = sheet.rows
    # R's write.table leaves its row numbers without a header.
    if rows and all(
        len(row.cells) == len(header.cells) + 1 and row.cells[0] == str(k) and row.cells[1][:1].isalpha()
        for k, row in enumerate(rows, 1)
    ):
        return sheet._replace(header=Row(header.place, ["", *header.cells]))
    return sheet


def require_aligned(sheet: Sheet, numeric: Iterable[int]) -> None:
    """Refuse a row whose cells have slipped from under their headers, as when a comma splits a number."""
    width = len(sheet.header.cells)
    numeric = list(numeric)
    commas = sheet.delimiter == ","
    cause = "a comma inside a number, as in 1,000 or 0,5, splits it" if commas else "the row has too many cells"

    def splits(row: Row, pattern: str) -> bool:
        return commas and any(re.fullmatch(pattern, f"{row.cell(k)},{row.cell(k + 1)}") for k in numeric)

    # Some programs end every row with a comma. The rows that hold no 1,200 show whether this one does.
    thousands = r"[-+]?[1-9]\d{0,2},\d{3}(?:[^\d].*)?"
    usual = max(width, min((len(row.cells) for row in sheet.rows if not splits(row, thousands)), default=0))
    for row in sheet.rows:
        stray = [cell for k, cell in enumerate(row.cells) if cell and k and not sheet.header.cell(k)]
        # A cell such as 050 is the tail of a number such as 1,050.
        stray += [row.cell(k) for k in numeric if commas and re.fullmatch(r"0\d\d", row.cell(k))]
        if stray:
            raise ModelError(
                f"the cell {check.show(stray[0])} is under no fitting column: {cause}; correct the row", row.place
            )
        if len(row.cells) > usual and splits(row, r"[-+]?\d+,\d.*"):
            raise ModelError(f"has {len(row.cells)} cells under {width} headers: {cause}; correct the row", row.place)
