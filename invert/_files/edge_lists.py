"""Plain lists of edges: a line for each link, with its two nodes and perhaps its length, and often no header."""

from __future__ import annotations

import ast
import csv
import re
from collections import Counter

from invert._errors import ModelError
from invert._files.network_keys import has_ends, link_key, may_be_nodes, split_length
from invert._files.network_notes import listing, note
from invert._files.numerals import is_numeric
from invert._files.sheet import Row, Sheet, Stored
from invert._files.source import File

_COMMENT = re.compile(r"(?:^|\s)#.*|^\s*(?:%|//).*")
_WITH_DECIMAL_COMMA = re.compile(r"[^\s,]++\s++[^\s,]++\s++\d++,\d++")
_HEADERS = ["source", "target", "length"]
_FORMATS = "SNDlib, GML, GraphML, node-link JSON, Net2Plan, a table of links and a plain list of edges"


def unknown_format(what: str) -> ModelError:
    """The error for a file that holds no network that can be read. `what` says what it is instead."""
    return ModelError(f"{what}. The networks that are read are {_FORMATS}")


def starts_with_an_edge(sheet: Sheet) -> bool:
    """Whether what looks like the header, as "A,B" does, is a link between two nodes of those names."""
    cells = sheet.header.cells
    if not may_be_nodes(cells) or any(map(link_key, cells)):
        return False
    if any(is_numeric(cell) or cell.startswith("{") for cell in cells):
        return True
    recurs = any(row.cell(0) in cells[:2] or row.cell(1) in cells[:2] for row in sheet.rows)
    return len(cells) == 2 and (recurs or not sheet.rows or sheet.header.place != "line 1")


def as_edge_list(file: File, sheet: Sheet) -> Sheet:
    """A table of links with its header, from a file whose `sheet` has no columns for the ends."""
    if not sheet.delimiter:  # A workbook always needs its headers.
        raise _no_ends(sheet.header)
    rows, delimiter = _rows(file.text, sheet.delimiter)
    if rows and has_ends(rows[0].cells) and not starts_with_an_edge(Sheet(rows[0], rows[1:], delimiter)):
        for row in rows:
            if len(row.cells) != len(rows[0].cells):
                problem = f"has {len(row.cells)} words under {len(rows[0].cells)} headers"
                raise ModelError(f"{problem}; part the cells by commas, or put those with spaces in quotes", row.place)
        return Sheet(rows[0], rows[1:], delimiter)
    rows = _without_counts(rows)
    if _is_matrix(rows):
        raise unknown_format("looks like a matrix, and links need a row each, with the columns source and target")
    if rows and all(len(row.cells) == 3 and row.cells[2].startswith("{") for row in rows):
        return _with_attributes(rows)
    if not _are_edges(rows):
        raise _no_ends(rows[0] if rows and has_ends(sheet.header.cells) else sheet.header)
    width = len(rows[0].cells)
    meaning = "a link's two nodes" + " and its length" * (width == 3)
    note(
        f"the links have no header, so each line was read as {meaning}; "
        "a first line such as 'source target capacity' says otherwise"
    )
    return Sheet(Row(rows[0].place, _HEADERS[:width]), rows, delimiter)


def _no_ends(header: Row) -> ModelError:
    found = listing([cell for cell in header.cells if cell])
    return unknown_format(f"as a table of links it needs the columns source and target, and {header.place} has {found}")


def _rows(text: str, delimiter: str) -> tuple[list[Row], str]:
    """The lines that hold more than a comment, and what parts their cells: the delimiter, or else spaces."""
    lines = {number: _COMMENT.sub("", line).strip() for number, line in enumerate(text.split("\n"), 1)}
    lines = {number: line for number, line in lines.items() if line}
    everywhere = all(delimiter in line.partition("{")[0] for line in lines.values())
    if not everywhere or all(map(_WITH_DECIMAL_COMMA.fullmatch, lines.values())):
        delimiter = " "
    return [Row(f"line {number}", _cells(line, delimiter)) for number, line in lines.items()], delimiter


def _cells(line: str, delimiter: str) -> list[str]:
    """A name in double quotes is one cell, and so is a table of attributes."""
    start, brace, rest = line.partition("{")
    if delimiter == " ":
        cells = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', start)]
    else:
        reader = csv.reader([start.strip().rstrip(delimiter)], delimiter=delimiter, skipinitialspace=True)
        cells = [cell.strip() for cell in next(reader)]
    return [*cells, brace + rest] if brace else cells


def _without_counts(rows: list[Row]) -> list[Row]:
    """Some lists start with the number of nodes and that of links, on one line or on two."""
    width = len(rows[-1].cells) if rows else 0
    leading = [row for row in rows[:2] if len(row.cells) < width and all(map(str.isdecimal, row.cells))]
    edges = rows[len(leading) :]
    nodes = {node for row in edges for node in row.cells[:2]}
    counts = [cell for row in leading for cell in row.cells]
    return edges if counts in ([str(len(nodes))], [str(len(nodes)), str(len(edges))]) else rows


def _is_matrix(rows: list[Row]) -> bool:
    """Whether the rows are square with nothing on the diagonal, with or without the names of the nodes."""
    square = len(rows) > 2 and all(len(row.cells) == len(rows) for row in rows)
    return square and all(row.cells[k] in ("", "0", "0.0", "-") for k, row in enumerate(rows) if k)


def _are_edges(rows: list[Row]) -> bool:
    """The first line must share a node with another, or it may be a header in unknown words."""
    if not rows or not all(len(row.cells) == len(rows[0].cells) for row in rows) or len(rows[0].cells) not in (2, 3):
        return False
    if not all(is_numeric(split_length(cell)[0]) for row in rows for cell in row.cells[2:]):
        return False
    uses = Counter(node for row in rows for node in row.cells[:2])
    return len(rows) == 1 or len(rows[0].cells) == 3 or any(uses[node] > 1 for node in rows[0].cells)


def _with_attributes(rows: list[Row]) -> Sheet:
    """NetworkX writes each link's attributes as a Python dictionary. Each key becomes a column."""
    tables = []
    for row in rows:
        try:
            tables.append({str(key): value for key, value in ast.literal_eval(row.cells[2]).items()})
        except (ValueError, SyntaxError, TypeError, AttributeError, RecursionError, MemoryError):
            raise ModelError("its attributes must be such as {'capacity': 10}", row.place) from None
    keys = list(dict.fromkeys(key for table in tables for key in table))
    filled = [
        Row(row.place, [*row.cells[:2], *(Stored(table.get(key, "")) for key in keys)])
        for row, table in zip(rows, tables, strict=True)
    ]
    return Sheet(Row(rows[0].place, [*_HEADERS[:2], *keys]), filled, " ")
