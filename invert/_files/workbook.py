"""Sheets of .xlsx, .xls and .ods files.

python-calamine reads the values. It gives a cell with an error, or a formula that was never computed, as empty,
where an empty cell takes a default. So those cells are looked for in the file itself.
"""

from __future__ import annotations

import io
import posixpath
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from invert import _checks as check
from invert._errors import ModelError, Note
from invert._files.markup import local, xml_root
from invert._files.sheet import Broken, Row, Score, Sheet, Stored, tidy, with_header

_MOST_CELLS = 5_000_000  # in the rectangle from A1 to a sheet's last value, which is held whole
_NO_VALUE = "is a formula with no saved value; open the workbook in a spreadsheet program and save it"

Faults = dict[str, dict[tuple[int, int], str]]
"""By sheet, row and column, what is wrong with a cell."""


def _error(text: str | None) -> str:
    return f"holds the error {text or 'of a formula'}; correct it"


def _require_small(sheet: str, rows: int, columns: int) -> None:
    if rows * columns > _MOST_CELLS:
        raise ModelError(
            f"the sheet {check.show(sheet)} spans over {_MOST_CELLS:,} cells; delete those far from the table"
        )


def _unpacked(data: bytes) -> dict[str, bytes]:
    """The members of an archive. The sizes that it declares are not trusted."""
    members, room = {}, check.MAX_FILE_BYTES
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for info in archive.infolist():
            with archive.open(info) as member:
                members[info.filename] = content = member.read(room + 1)
            if (room := room - len(content)) < 0:
                raise ModelError(f"unpacks to more than {check.MAX_FILE_BYTES >> 20} MiB, the most that is read")
    return members


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {local(key): value for key, value in element.attrib.items()}


def _xlsx_faults(members: dict[str, bytes]) -> Faults:
    targets = {link.get("Id"): link.get("Target", "") for link in xml_root(members["xl/_rels/workbook.xml.rels"])}
    faults: Faults = defaultdict(dict)
    for entry in map(_attributes, xml_root(members["xl/workbook.xml"]).iterfind(".//{*}sheet")):
        root = xml_root(members[posixpath.normpath(posixpath.join("/xl", targets[entry["id"]]))[1:]])
        row = height = width = 0
        for line in root.iterfind(".//{*}row"):
            row, column = int(line.get("r", row + 1)), 0
            for cell in line.iterfind("{*}c"):
                column += 1
                if place := re.fullmatch(r"([A-Z]{1,3})(\d+)", cell.get("r", "")):
                    row, column = int(place[2]), sum((ord(c) - 64) * 26**k for k, c in enumerate(place[1][::-1]))
                if len(cell):
                    height, width = max(height, row), max(width, column)
                value = cell.findtext("{*}v")
                if cell.get("t") == "e":
                    faults[entry["name"]][row - 1, column - 1] = _error(value)
                elif cell.find("{*}f") is not None and not value and (value is None or cell.get("t") != "str"):
                    faults[entry["name"]][row - 1, column - 1] = _NO_VALUE
        _require_small(entry["name"], height, width)
    return faults


def _ods_faults(members: dict[str, bytes]) -> Faults:
    faults: Faults = defaultdict(dict)
    for table in xml_root(members["content.xml"]).iterfind(".//{*}table"):
        name, row, width = _attributes(table)["name"], 0, 0
        for line in table.iterfind(".//{*}table-row"):
            rows, column = int(_attributes(line).get("number-rows-repeated", 1)), 0
            for cell in line:
                keys, text = _attributes(cell), "".join(cell.itertext())
                columns = int(keys.get("number-columns-repeated", 1))
                if text or "value-type" in keys or "formula" in keys:
                    _require_small(name, row + rows, width := max(width, column + columns))
                fault = ""
                if "error" in cell.attrib.values() or ("formula" in keys and re.match(r"#[A-Z]|Err:\d", text)):
                    fault = _error(text)
                elif "formula" in keys and not len(cell) and not any(key.endswith("value") for key in keys):
                    fault = _NO_VALUE
                for r, c in ((r, c) for r in range(rows if fault else 0) for c in range(columns)):
                    faults[name][row + r, column + c] = fault
                column += columns
            row += rows
    return faults


def _xls_faults(data: bytes) -> Faults:
    import xlrd

    faults: Faults = defaultdict(dict)
    for sheet in xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True):
        _require_small(sheet.name, sheet.nrows, sheet.ncols)
        for r in range(sheet.nrows):
            for c, cell in enumerate(sheet.row(r)):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    faults[sheet.name][r, c] = _error(xlrd.error_text_from_code.get(cell.value))
                elif cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
                    faults[sheet.name][r, c] = _NO_VALUE
    return faults


def _faults(data: bytes) -> Faults:
    if not data.startswith(b"PK"):
        return _xls_faults(data)
    members = _unpacked(data)
    return _ods_faults(members) if "content.xml" in members else _xlsx_faults(members)


def _text(value: Any) -> str:
    """A time of day or a duration comes out as a clock time, such as "2 days, 3:00:00"."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(f"{value:.15g}")  # the digits that a spreadsheet keeps
    return tidy(str(value))


def _address(row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        letters, column = chr(65 + column % 26) + letters, column // 26 - 1
    return f"{letters}{row + 1}"


def _rows(values: list[list[Any]], faults: dict[tuple[int, int], str]) -> Iterator[Row]:
    cells = [list(map(_text, row)) for row in values]
    for (r, c), fault in faults.items():
        cells += [[] for _ in range(r + 1 - len(cells))]
        cells[r] += [""] * (c + 1 - len(cells[r]))
        cells[r][c] = Broken(f"cell {_address(r, c)} {fault}")
    return (Row(f"row {k}", row) for k, row in enumerate(cells, 1))


def sheet_of(data: bytes, name: str | None, score: Score) -> Sheet:
    """The sheet of that name; by default the only visible one that has a header."""
    import python_calamine

    if len(data) > check.MAX_FILE_BYTES:
        raise ModelError(f"is larger than {check.MAX_FILE_BYTES >> 20} MiB, the most that is read")
    try:
        faults, book = _faults(data), python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [m.name for m in book.sheets_metadata if m.typ == python_calamine.SheetTypeEnum.WorkSheet]
        if name is None:
            visible = {m.name for m in book.sheets_metadata if m.visible == python_calamine.SheetVisibleEnum.Visible}
            names = [one for one in names if one in visible]
        else:
            names = [check.choice(name, names, "sheet", "sheet")]
        tables = {one: list(_rows(book.get_sheet_by_name(one).to_python(False), faults[one])) for one in names}
    except (ModelError, KeyboardInterrupt):
        raise
    except BaseException as error:  # three parsers fail in many ways, and a panic in Rust is no `Exception`
        problem = f"cannot be read as a workbook ({type(error).__name__}); it may be damaged or locked by a password"
        raise ModelError(f"{problem}. Save it again as .xlsx, or save the sheet as CSV") from None
    sheets = {one: with_header(rows, "", score) for one, rows in tables.items() if any(any(row.cells) for row in rows)}
    fitting = [one for one, sheet in sheets.items() if score(sheet.header.cells) > 1] or list(sheets)
    if not fitting:
        raise ModelError("is empty")
    if len(fitting) > 1:
        raise ModelError(
            f"has tables on the sheets {', '.join(map(check.show, fitting[:16]))}; choose one with --sheet"
        )
    if len(sheets) > 1:
        warnings.warn(f"the sheet {check.show(fitting[0])} was read; --sheet chooses another", Note, stacklevel=2)
    return sheets[fitting[0]]
