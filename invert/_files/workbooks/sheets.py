"""The sheet of a workbook that holds a table, as rows of text."""

from __future__ import annotations

import datetime
import io
import warnings
import zipfile
from collections import Counter
from typing import Any

from invert import _checks as check
from invert._errors import ModelError, Note
from invert._files.lengths import length_in_header
from invert._files.numerals import is_numeric
from invert._files.sheet import (
    MOST_COLUMNS,
    TITLE_ROWS,
    Broken,
    Length,
    Row,
    Score,
    Sheet,
    Stored,
    some_of,
    tidy,
    with_header,
)
from invert._files.workbooks import formats
from invert._files.workbooks.layout import Area, Layout, address, letters

_MOST_SHEETS_SHOWN = 16  # The user must choose among them, so more are shown than of other things.


def _unpacked(data: bytes) -> dict[str, bytes]:
    """The members of an archive. The sizes that it declares are not trusted."""
    members = {}
    room = check.MAX_FILE_BYTES
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for info in archive.infolist():
            with archive.open(info) as member:
                members[info.filename] = member.read(room + 1)
            room -= len(members[info.filename])
            if room < 0:
                raise ModelError(f"unpacks to more than {check.MAX_FILE_BYTES >> 20} MiB, the most that is read")
    return members


def _layouts(data: bytes) -> dict[str, Layout]:
    if not data.startswith(b"PK"):
        from invert._files.workbooks import xls

        return xls.layouts(data)
    from invert._files.workbooks import ods, xlsx

    members = _unpacked(data)
    return ods.layouts(members) if "content.xml" in members else xlsx.layouts(members)


def _text(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(f"{value:.15g}")  # the digits that a spreadsheet keeps
    return tidy(str(value))


def _with_midnights(values: list[list[Any]]) -> list[list[Any]]:
    """python-calamine gives a midnight as a bare date. Among dates with times, it gets its time back.

    Those stand in its column, or in its row if the column has no other date, as in a header of hours.
    """
    timed_columns = {k for row in values for k, value in enumerate(row) if type(value) is datetime.datetime}
    if not timed_columns:
        return values
    dates = Counter(k for row in values for k, value in enumerate(row) if type(value) is datetime.date)
    mended = []
    for row in values:
        is_timed_row = datetime.datetime in map(type, row)
        cells = list(row)
        for k, value in enumerate(row):
            if type(value) is datetime.date and (k in timed_columns or (is_timed_row and dates[k] == 1)):
                cells[k] = datetime.datetime.combine(value, datetime.time())
        mended.append(cells)
    return mended


def _rows(values: list[list[Any]], layout: Layout) -> list[Row]:
    """The cells as text, with what the layout says of them."""
    cells = [list(map(_text, row)) for row in _with_midnights(values)]
    texts = dict(layout.cells)
    for (row, column), label in layout.labels.items():
        if row < len(cells) and column < len(cells[row]):
            texts[row, column] = formats.labelled_text(cells[row][column], label)
    for (row, column), text in texts.items():
        cells += [[] for _ in range(row + 1 - len(cells))]
        cells[row] += [""] * (column + 1 - len(cells[row]))
        cells[row][column] = Broken(f"cell {address(row, column)} {text}") if isinstance(text, Broken) else text
    return [Row(f"row {number}", row) for number, row in enumerate(cells, 1)]


def _spread(area: Area, header: Row, rows: dict[int, Row], last: int) -> bool:
    """Give the value of merged cells to each place that they cover, and say whether there was any.

    A text that is merged across columns is a heading, and stays in its first.
    """
    first = rows.get(area.rows.start)
    value = first.cell(area.columns.start) if first else ""
    if not value:
        return False
    columns = [area.columns.start]
    if isinstance(value, Broken) or is_numeric(value):
        columns += [
            k for k in range(area.columns.start + 1, min(area.columns.stop, len(header.cells))) if header.cells[k]
        ]
    covered = [number for number in range(area.rows.start, min(area.rows.stop, last + 1)) if number in rows]
    if len(covered) * len(columns) == 1:
        return False
    for number in covered:
        row = rows[number]
        row.cells.extend([""] * (columns[-1] + 1 - len(row.cells)))
        for column in columns:
            row.cells[column] = value
        if len(covered) > 1:
            rows[number] = row._replace(shared={**row.shared, **dict.fromkeys(columns, str(area))})
    return True


def _mark_contrary_lengths(sheet: Sheet) -> None:
    """A cell whose format shows another unit of length than its header has no one value."""
    for k, header in enumerate(sheet.header.cells):
        unit = length_in_header(header)
        if not unit:
            continue
        for row in sheet.rows:
            if isinstance(cell := row.cell(k), Length) and cell.unit != unit:
                problem = f"the cell's format shows {check.show(str(cell))}, and the column is in {unit}"
                row.cells[k] = Broken(f"{problem}; correct the format or the header")


def _accounted_for(sheet: Sheet, layout: Layout) -> Sheet:
    """The table with its merged cells filled in. What it hides or crosses out is read, with a warning."""
    rows = {int(row.place.removeprefix("row ")) - 1: row for row in sheet.rows}
    last = max(rows, default=0)
    if merged := [str(area) for area in layout.merged if _spread(area, sheet.header, rows, last)]:
        warnings.warn(
            f"the merged cells {some_of(merged)} give their value to each cell that they cover", Note, stacklevel=3
        )
    if hidden := [row.place for number, row in rows.items() if number in layout.hidden_rows]:
        warnings.warn(f"hidden rows were read too: {some_of(hidden)}; delete any that must not count", stacklevel=3)
    filled = [k for k in range(len(sheet.header.cells)) if any(row.cell(k) for row in sheet.rows)]
    if hidden := [letters(k) for k in filled if any(k in columns for columns in layout.hidden_columns)]:
        warnings.warn(f"hidden columns were read too: {some_of(hidden)}; delete any that must not count", stacklevel=3)
    if struck := [address(row, column) for row, column in layout.struck if row in rows and rows[row].cell(column)]:
        warnings.warn(
            f"cells that are crossed out were read too: {some_of(struck)}; delete any that must not count", stacklevel=3
        )
    return sheet._replace(rows=list(rows.values()))


def _has_header(values: list[list[Any]], score: Score) -> bool:
    return any(score(list(map(_text, row[:MOST_COLUMNS]))) > 1 for row in values)


def sheet_of(data: bytes, name: str | None, score: Score) -> Sheet:
    """The sheet of that name; by default the only visible one that has a header."""
    import python_calamine

    if len(data) > check.MAX_FILE_BYTES:
        raise ModelError(f"is larger than {check.MAX_FILE_BYTES >> 20} MiB, the most that is read")
    try:
        layouts = _layouts(data)
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        listed = book.sheets_metadata
        names = [about.name for about in listed if about.typ == python_calamine.SheetTypeEnum.WorkSheet]
        if name is None:
            visible = {about.name for about in listed if about.visible == python_calamine.SheetVisibleEnum.Visible}
            hidden = [one for one in names if one not in visible]
            names = [one for one in names if one in visible]
        else:
            hidden = []
            names = [check.choice(name, names, "sheet", "sheet")]
        tables = {
            one: _rows(book.get_sheet_by_name(one).to_python(skip_empty_area=False), layouts[one]) for one in names
        }
        tops = {one: book.get_sheet_by_name(one).to_python(nrows=TITLE_ROWS) for one in hidden}
    except (ModelError, KeyboardInterrupt):
        raise
    except BaseException as error:  # three parsers fail in many ways, and a panic in Rust is no `Exception`
        problem = f"cannot be read as a workbook ({type(error).__name__}); it may be damaged or locked by a password"
        raise ModelError(f"{problem}. Save it again as .xlsx, or save the sheet as CSV") from None

    # One sheet is chosen, and the user is told of any other that might have been meant.
    if unread := [check.show(one) for one, top in tops.items() if _has_header(top, score)]:
        warnings.warn(
            f"the tables on hidden sheets were not read: {some_of(unread)}; --sheet chooses one", Note, stacklevel=2
        )
    sheets = {one: with_header(rows, "", score) for one, rows in tables.items() if any(any(row.cells) for row in rows)}
    fitting = [one for one, sheet in sheets.items() if score(sheet.header.cells) > 1] or list(sheets)
    if not fitting:
        raise ModelError("is empty")
    if len(fitting) > 1:
        shown = some_of(list(map(check.show, fitting)), _MOST_SHEETS_SHOWN)
        raise ModelError(f"has tables on the sheets {shown}; choose one with --sheet")
    (chosen,) = fitting
    if len(sheets) > 1:
        warnings.warn(f"the sheet {check.show(chosen)} was read; --sheet chooses another", Note, stacklevel=2)
    _mark_contrary_lengths(sheets[chosen])
    return _accounted_for(sheets[chosen], layouts[chosen])
