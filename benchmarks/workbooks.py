"""Workbooks in three formats, from rows of cells, for the benchmarks and the tests."""

import io
import zipfile
from typing import NamedTuple
from xml.sax.saxutils import escape

import openpyxl
import xlwt
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter


class Cell(NamedTuple):
    """A number with the code of its format, and the text that a spreadsheet shows for it. A time is in days."""

    value: float
    code: str = "General"
    shown: str | None = None
    struck: bool = False


def xlsx(sheets, merged=(), hidden_rows=(), hidden_columns=()):
    """`merged` has the first and last row and the first and last column of each area, all from 0."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for r, row in enumerate(rows, 1):
            for c, value in enumerate(row, 1):
                cell = sheet.cell(r, c, value.value if isinstance(value, Cell) else value)
                if isinstance(value, Cell):
                    cell.number_format = value.code
                    cell.font = Font(strike=value.struck)
        for top, bottom, left, right in merged:
            sheet.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
        for row in hidden_rows:
            sheet.row_dimensions[row + 1].hidden = True
        for column in hidden_columns:
            sheet.column_dimensions[get_column_letter(column + 1)].hidden = True
    book.save(data := io.BytesIO())
    return data.getvalue()


def xls(sheets, merged=(), hidden_rows=(), hidden_columns=()):
    book = xlwt.Workbook(style_compression=2)
    for name, rows in sheets.items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                if value == "#DIV/0!":
                    sheet.row(r).set_cell_error(c, value)
                elif isinstance(value, Cell):
                    sheet.write(r, c, value.value, xlwt.easyxf(f"font: struck_out {value.struck}", value.code))
                else:
                    sheet.write(r, c, xlwt.Formula(value[1:]) if str(value).startswith("=") else value)
        for area in merged:
            sheet.merge(*area)
        for row in hidden_rows:
            sheet.row(row).hidden = True
        for column in hidden_columns:
            sheet.col(column).hidden = True
    book.save(data := io.BytesIO())
    return data.getvalue()


def _ods_cell(value, keys):
    if value is None:
        return "<table:table-cell/>"
    if value == "#DIV/0!":
        keys += ' table:formula="of:=1/0" office:value-type="string" office:string-value=""'
    elif str(value).startswith("="):
        return f'<table:table-cell table:formula="of:{value}"/>'
    elif isinstance(value, str):
        keys += ' office:value-type="string"'
    else:
        cell = value if isinstance(value, Cell) else Cell(value)
        value = cell.shown or cell.value
        keys += ' table:style-name="struck"' * cell.struck
        if ":" in cell.code:
            minutes, seconds = divmod(round(cell.value * 86_400), 60)
            keys += (
                f' office:value-type="time" office:time-value="PT{minutes // 60:02}H{minutes % 60:02}M{seconds:02}S"'
            )
        else:
            kind = "percentage" if cell.code.endswith("%") else "float"
            keys += f' office:value-type="{kind}" office:value="{cell.value}"'
    return f"<table:table-cell{keys}><text:p>{escape(str(value))}</text:p></table:table-cell>"


def ods(sheets, merged=(), hidden_rows=(), hidden_columns=()):
    hidden = ' table:visibility="collapse"'
    spans = {
        (
            top,
            left,
        ): f' table:number-rows-spanned="{bottom - top + 1}" table:number-columns-spanned="{right - left + 1}"'
        for top, bottom, left, right in merged
    }
    tables = []
    for name, rows in sheets.items():
        lines = [f"<table:table-column{hidden * (c in hidden_columns)}/>" for c in range(max(map(len, rows)))]
        for r, row in enumerate(rows):
            cells = "".join(_ods_cell(value, spans.get((r, c), "")) for c, value in enumerate(row))
            lines.append(f"<table:table-row{hidden * (r in hidden_rows)}>{cells}</table:table-row>")
        tables.append(f'<table:table table:name="{name}">{"".join(lines)}</table:table>')
    styles = (
        '<style:style style:name="struck"><style:text-properties style:text-line-through-style="solid"/></style:style>'
    )
    codes = (cell.code for rows in sheets.values() for row in rows for cell in row if isinstance(cell, Cell))
    if any("0," in code for code in codes):
        styles += '<number:number-style><number:number number:display-factor="1000"/></number:number-style>'
    prefixes = ("office", "table", "text", "style", "number")
    spaces = " ".join(f'xmlns:{prefix}="urn:oasis:names:tc:opendocument:xmlns:{prefix}:1.0"' for prefix in prefixes)
    body = f"<office:automatic-styles>{styles}</office:automatic-styles>"
    body += f"<office:body><office:spreadsheet>{''.join(tables)}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")
    return data.getvalue()
