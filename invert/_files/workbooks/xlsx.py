"""The layout of the sheets of an .xlsx file."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element

from invert._files.markup import local, xml_root
from invert._files.workbooks import formats
from invert._files.workbooks.layout import NO_VALUE, Area, Layout, error_cell, require_small

_ADDRESS = re.compile(r"\$?([A-Z]{1,3})\$?(\d+)")
_TRUE = ("1", "true")
_TEXT_KINDS = ("s", "str", "inlineStr")  # shared, from a formula, and in the cell itself


class _Style(NamedTuple):
    code: str = ""
    struck: bool = False


def _styles(members: Mapping[str, bytes]) -> dict[str, _Style]:
    """The styles, by the numbers with which cells refer to them."""
    if "xl/styles.xml" not in members:
        return {}
    root = xml_root(members["xl/styles.xml"])
    codes = {str(number): code for number, code in formats.BUILT_IN.items()}
    codes |= {one.get("numFmtId", ""): one.get("formatCode", "") for one in root.iterfind("{*}numFmts/{*}numFmt")}
    struck = {
        str(number)
        for number, font in enumerate(root.iterfind("{*}fonts/{*}font"))
        if any(strike.get("val", "1") in _TRUE for strike in font.iterfind("{*}strike"))
    }
    return {
        str(number): _Style(codes.get(style.get("numFmtId", ""), ""), style.get("fontId") in struck)
        for number, style in enumerate(root.iterfind("{*}cellXfs/{*}xf"))
    }


def _position(address: re.Match[str]) -> tuple[int, int]:
    column = 0
    for letter in address[1]:
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(address[2]) - 1, column - 1


def _text(cell: Element, style: _Style) -> str | None:
    """The text of a cell, or None if its value says it all."""
    parts = {local(child.tag): child.text or "" for child in cell}
    value = parts.get("v")
    kind = cell.get("t", "n")
    if kind == "e":
        return error_cell(value)
    if "f" in parts and not value and (value is None or kind != "str"):
        return NO_VALUE
    if kind == "n" and value and style.code:
        return formats.shown(float(value), style.code)
    return None


def _layout(name: str, root: Element, styles: Mapping[str, _Style]) -> Layout:
    layout = Layout()
    row = -1
    height = 0
    width = 0
    for line in root.iterfind("{*}sheetData/{*}row"):
        row = int(line.get("r", row + 2)) - 1
        if line.get("hidden") in _TRUE or line.get("ht") == "0":
            layout.hidden_rows.add(row)
        column = -1
        for cell in line:
            column += 1
            if address := _ADDRESS.fullmatch(cell.get("r", "")):
                row, column = _position(address)
            if not len(cell):
                continue
            height = max(height, row + 1)
            width = max(width, column + 1)
            style = styles.get(cell.get("s", "0"), _Style())
            if (text := _text(cell, style)) is not None:
                layout.cells[row, column] = text
            elif cell.get("t") in _TEXT_KINDS and (label := formats.text_label(style.code)):
                layout.labels[row, column] = label
            if style.struck:
                layout.struck.append((row, column))
    require_small(name, height, width)

    for columns in root.iterfind("{*}cols/{*}col"):
        if columns.get("hidden") in _TRUE:
            layout.hidden_columns.append(range(int(columns.get("min", 1)) - 1, int(columns.get("max", 0))))
    for merge in root.iterfind("{*}mergeCells/{*}mergeCell"):
        corners = list(map(_position, _ADDRESS.finditer(merge.get("ref", ""))))
        if len(corners) == 2:
            (top, left), (bottom, right) = corners
            layout.merged.append(Area(range(top, bottom + 1), range(left, right + 1)))
    return layout


def layouts(members: Mapping[str, bytes]) -> dict[str, Layout]:
    """The layout of each sheet, from the members of the archive."""
    targets = {link.get("Id"): link.get("Target", "") for link in xml_root(members["xl/_rels/workbook.xml.rels"])}
    styles = _styles(members)
    found = {}
    for sheet in xml_root(members["xl/workbook.xml"]).iterfind(".//{*}sheet"):
        keys = {local(key): value for key, value in sheet.attrib.items()}
        path = posixpath.normpath(posixpath.join("/xl", targets[keys["id"]]))
        found[keys["name"]] = _layout(keys["name"], xml_root(members[path[1:]]), styles)
    return found
