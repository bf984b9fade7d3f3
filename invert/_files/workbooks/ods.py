"""The layout of the sheets of an .ods file. Each cell holds both its value and the text that its format shows."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple
from xml.etree.ElementTree import Element

from invert._files.markup import local, xml_root
from invert._files.sheet import Broken
from invert._files.workbooks import formats
from invert._files.workbooks.layout import NO_VALUE, Area, Layout, error_cell, require_small

_DURATION = re.compile(r"P(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?")
_SECONDS = (86_400, 3_600, 60, 1)
_DIGITS = re.compile(r"\d(?:[\d.,'’]|\s(?=\d))*(?:[eE][-+]\d+)?")
_HIDDEN = ("collapse", "filter")
_MOST_THOUSANDS = 4  # A format divides by 1,000 at most so often, to show bit/s as Tbit/s.
_ROUNDING = 0.51  # A number is shown within half a unit of its last digit, and a little for round-off.


class _Styles(NamedTuple):
    """The names of the styles that cross a cell out, and whether any format divides what it shows."""

    struck: set[str]
    divide: bool


def _attributes(element: Element) -> dict[str, str]:
    return {local(key): value for key, value in element.attrib.items()}


def _time(value: str, shown: str) -> str | None:
    if not (parts := _DURATION.fullmatch(value)):
        return None
    seconds = sum((Fraction(part or 0) * size for part, size in zip(parts.groups(), _SECONDS, strict=True)), Fraction())
    two_parts = re.fullmatch(r"(\d+):(\d\d)(?:[.,]\d+)?", shown)
    if not two_parts:
        return formats.clock(seconds, shows_hours=True, shows_seconds=True)
    # Two parts are hours and minutes if they agree with those of the value, and otherwise minutes and seconds.
    first, second = map(int, two_parts.groups())
    minutes = seconds // 60
    if second == minutes % 60 and first in (minutes // 60, minutes // 60 % 24):
        return formats.clock(seconds, shows_hours=True, shows_seconds=False)
    return formats.clock(seconds, shows_hours=first >= minutes, shows_seconds=True)


def _thousands(value: float, digits: str) -> list[int]:
    """The powers of 1,000 by which a value may have been divided to show these digits, with either decimal mark."""
    powers = set()
    for mark, power in itertools.product(".,", range(_MOST_THOUSANDS + 1)):
        whole, _, decimals = re.sub(rf"[^\d{mark}]", "", digits).partition(mark)
        if mark in decimals:
            continue
        difference = abs(float(f"{whole}.{decimals}") - abs(value) / 1000**power)
        if difference <= _ROUNDING / 10 ** len(decimals):
            powers.add(power)
    return sorted(powers)


def _number(value: float, shown: str, divide: bool) -> str | None:
    if not (digits := _DIGITS.search(shown)):
        return None
    label = (shown[: digits.start()].strip("+-− ") + shown[digits.end() :]).strip()
    if re.fullmatch(r"/\d+", label):  # The format shows a fraction, such as 1/2.
        return None
    # Some libraries give a percentage the type of a plain number.
    if label == "%" and 0 not in _thousands(value, digits[0]):
        return formats.percentage(value)
    powers = _thousands(value, digits[0]) if divide and value and "e" not in digits[0].lower() else [0]
    if len(powers) > 1 and label:
        return Broken(f"holds {value:.15g} and shows {shown!r}, which may be scaled; type the number with its unit")
    return formats.labelled(value, label, min(powers, default=0))


def _paragraphs(cell: Element) -> list[str]:
    """What a cell shows. A comment on it is no part of that."""
    return ["".join(child.itertext()) for child in cell if local(child.tag) == "p"]


def _label(cell: Element, keys: Mapping[str, str]) -> str:
    """What a format shows beside a text."""
    held = keys.get("string-value")
    return "".join(_paragraphs(cell)).replace(held, "", 1).strip() if held else ""


def _text(cell: Element, keys: Mapping[str, str], styles: _Styles) -> str | None:
    """The text of a cell, or None if its value says it all."""
    paragraphs = _paragraphs(cell)
    shown = "".join(paragraphs).strip()
    kind = keys.get("value-type")
    if kind == "error" or ("formula" in keys and re.match(r"#[A-Z]|Err:\d", shown)):
        return error_cell(shown)
    if "formula" in keys and not paragraphs and not any(key.endswith("value") for key in keys):
        return NO_VALUE
    if kind == "time":
        return _time(keys.get("time-value", ""), shown)
    if kind == "percentage" and "value" in keys:
        return formats.percentage(float(keys["value"]))
    if kind in ("float", "currency") and "value" in keys:
        return _number(float(keys["value"]), shown, styles.divide)
    return None


def _columns(table: Element, layout: Layout) -> None:
    start = 0
    for keys in map(_attributes, table.iterfind(".//{*}table-column")):
        columns = range(start, start + int(keys.get("number-columns-repeated", 1)))
        if keys.get("visibility") in _HIDDEN:
            layout.hidden_columns.append(columns)
        start = columns.stop


def _layout(name: str, table: Element, styles: _Styles) -> Layout:
    layout = Layout()
    _columns(table, layout)
    rows = range(0)
    width = 0
    for line in table.iterfind(".//{*}table-row"):
        about = _attributes(line)
        rows = range(rows.stop, rows.stop + int(about.get("number-rows-repeated", 1)))
        columns = range(0)
        for cell in line:
            keys = _attributes(cell)
            columns = range(columns.stop, columns.stop + int(keys.get("number-columns-repeated", 1)))
            if not (len(cell) or "value-type" in keys or "formula" in keys):
                continue
            width = max(width, columns.stop)
            require_small(name, rows.stop, width)
            if (text := _text(cell, keys, styles)) is not None:
                layout.cells |= dict.fromkeys(itertools.product(rows, columns), text)
            elif label := _label(cell, keys):
                layout.labels |= dict.fromkeys(itertools.product(rows, columns), label)
            if keys.get("style-name") in styles.struck:
                layout.struck += itertools.product(rows, columns)
            if about.get("visibility") in _HIDDEN:
                layout.hidden_rows.update(rows)
            down = range(rows.start, rows.start + int(keys.get("number-rows-spanned", 1)))
            across = range(columns.start, columns.start + int(keys.get("number-columns-spanned", 1)))
            if len(down) * len(across) > 1:
                layout.merged.append(Area(down, across))
    return layout


def layouts(members: Mapping[str, bytes]) -> dict[str, Layout]:
    """The layout of each sheet, from the members of the archive."""
    root = xml_root(members["content.xml"])
    struck = {
        _attributes(style).get("name", "")
        for style in root.iterfind("{*}automatic-styles/{*}style")
        if any(_attributes(part).get("text-line-through-style", "none") != "none" for part in style)
    }
    divide = any(b"display-factor" in members.get(name, b"") for name in ("content.xml", "styles.xml"))
    tables = {_attributes(table)["name"]: table for table in root.iterfind(".//{*}table")}
    return {name: _layout(name, table, _Styles(struck, divide)) for name, table in tables.items()}
