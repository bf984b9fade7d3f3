"""The layout of the sheets of an .xls file."""

from __future__ import annotations

import io
from typing import Any

import xlrd

from invert._files.workbooks import formats
from invert._files.workbooks.layout import NO_VALUE, Area, Layout, error_cell, require_small


def _text(cell: Any, code: str) -> str | None:
    """The text of a cell, or None if its value says it all."""
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return error_cell(xlrd.error_text_from_code.get(cell.value))
    if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
        return NO_VALUE
    if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
        return formats.shown(cell.value, code)
    return None


def _layout(book: Any, sheet: Any) -> Layout:
    layout = Layout()
    codes = {key: entry.format_str or "" for key, entry in book.format_map.items()}
    width = 0
    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row)):
            if cell.ctype in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                continue
            width = max(width, column + 1)
            require_small(sheet.name, row + 1, width)
            style = book.xf_list[cell.xf_index]
            code = codes.get(style.format_key, "")
            if (text := _text(cell, code)) is not None:
                layout.cells[row, column] = text
            elif cell.ctype == xlrd.XL_CELL_TEXT and (label := formats.text_label(code)):
                layout.labels[row, column] = label
            if book.font_list[style.font_index].struck_out:
                layout.struck.append((row, column))
    layout.hidden_rows = {row for row, about in sheet.rowinfo_map.items() if about.hidden}
    layout.hidden_columns = [range(column, column + 1) for column, about in sheet.colinfo_map.items() if about.hidden]
    layout.merged = [Area(range(top, bottom), range(left, right)) for top, bottom, left, right in sheet.merged_cells]
    return layout


def layouts(data: bytes) -> dict[str, Layout]:
    """The layout of each sheet."""
    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True, formatting_info=True)
    return {sheet.name: _layout(book, sheet) for sheet in book}
