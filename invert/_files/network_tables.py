"""Tables with a row for each link or for each demand."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from typing import NamedTuple

from invert import _checks as check
from invert._errors import ModelError, under
from invert._files import headers, leftovers
from invert._files.edge_lists import as_edge_list, starts_with_an_edge
from invert._files.headers import IGNORED, Column, squeezed
from invert._files.matrix import matrix_score, read_matrix, require_unmerged
from invert._files.network import Demand, Link, Network, listing, note, note_passed_over, spelling
from invert._files.network_keys import end_columns, end_key, link_key, may_be_nodes, split_length, volume_column
from invert._files.network_keys import has_ends as has_ends
from invert._files.numerals import Numerals
from invert._files.sheet import Broken, Row, Sheet, Stored, require_aligned, some_of
from invert._files.source import File
from invert._files.spreadsheet import ClassTable
from invert._files.totals import is_total
from invert._model.quantities import Unit

_TRAFFIC = ("load", "rate", "rates")


def _gives_traffic(header: str) -> bool:
    """Whether a header names a class's traffic outright. One such as "demand" or "bandwidth" may be a width."""
    column = headers.column(header)
    return column is not None and column.key in _TRAFFIC


def _meaning(header: str) -> str | None:
    found = link_key(header)
    return found and found.key


def link_score(cells: list[str]) -> float:
    """How much a row looks like the header of links. Above 1, it is surely not that of demands."""
    if not has_ends(cells):
        return 0.0
    meanings = set(map(_meaning, cells))
    if may_be_nodes(cells) and not any(meanings):
        return 0.5
    if "length" not in meanings and any(_gives_traffic(cell) or volume_column(cell) for cell in cells):
        return 1.0
    return 3.0 if any(meanings) else 2.0


def _require_filled(place: str, *cells: str) -> None:
    for cell in cells:
        if isinstance(cell, Broken) or not cell:
            raise ModelError(cell or "lacks a source or a target; fill it in, or delete the row", place)


def _require_whole(sheet: Sheet) -> None:
    """The rows of a longer table are not all read."""
    if sheet.cut_short:
        raise ModelError(f"has over {check.MAX_CLASSES:,} rows, the most that are read; leave out those with 0")


@contextlib.contextmanager
def _without_other_options() -> Iterator[None]:
    """The messages about a table of classes offer --column and --capacity for its columns, and `route` cannot."""
    try:
        yield
    except ModelError as error:
        if "--column" not in str(error):
            raise
        clauses = re.split(r"(?<=[;?]) |, or (?=give|if)", str(error))
        kept = " ".join(clause for clause in clauses if "--column" not in clause and "--capacity" not in clause)
        raise ModelError(f"{kept} rename or delete that column" if kept.endswith(";") else kept) from None


class _LinkColumn(NamedTuple):
    place: int
    unit: Unit | None


def _link_columns(sheet: Sheet, weight: str) -> dict[str, _LinkColumn]:
    """The columns for the name, length, capacity and `weight`. Any other that holds something is named in a note."""
    cells = sheet.header.cells
    columns: dict[str, _LinkColumn] = {}
    for k, found in enumerate(map(link_key, cells)):
        if found and found.key not in columns:
            columns[found.key] = _LinkColumn(k, found.unit)
        elif found and found.key != "name":
            both = listing([cells[columns[found.key].place], cells[k]])
            raise ModelError(f"the column {found.key} appears twice, as {both}; keep one", sheet.header.place)
    folded = [cell.casefold() for cell in cells]
    if weight.casefold() in folded:
        columns.setdefault(weight, _LinkColumn(folded.index(weight.casefold()), None))
    used = {*end_columns(cells).values(), *(column.place for column in columns.values())}
    unused = []
    for k, header in enumerate(cells):
        if k not in used and header and headers.column(header) != Column(IGNORED):
            with _without_other_options():
                leftovers.require_no_units(header, [row.cell(k) for row in sheet.rows])
            if any(row.cell(k) for row in sheet.rows):
                unused.append(header)
    note_passed_over("links' column", unused)
    return columns


def _number_and_unit(cell: str, column: _LinkColumn) -> tuple[str, Unit | None]:
    """The numbers of a table know no units of length, so those are taken off first."""
    digits, unit = split_length(cell)
    if isinstance(cell, Broken) or not unit:
        return cell, column.unit
    return Stored(digits) if isinstance(cell, Stored) else digits, unit


def from_links(file: File, weight: str) -> Network:
    """From a table with a row for each link, or from a plain list of edges."""
    sheet = file.table(link_score)
    if not has_ends(sheet.header.cells) or (sheet.delimiter and starts_with_an_edge(sheet)):
        sheet = as_edge_list(file, sheet)
    _require_whole(sheet)
    ends = end_columns(sheet.header.cells)
    columns = _link_columns(sheet, weight)
    named = columns.pop("name", None)
    leftovers.question_titles(sheet)
    comments = [row.place for row in sheet.rows if row.cell(0).startswith(("#", "//"))]
    if 0 < len(comments) < len(sheet.rows):
        note(f"rows that look like comments were read as links: {some_of(comments)}; delete any that must not count")
    if "capacity" in columns:
        require_unmerged(sheet.rows, [columns["capacity"].place])
    require_aligned(sheet, (column.place for column in columns.values()))
    numbers = (_number_and_unit(row.cell(c.place), c)[0] for row in sheet.rows for c in columns.values())
    numerals = Numerals(numbers, sheet.delimiter, file.decimal)

    def attribute(row: Row, column: _LinkColumn) -> float | str:
        with under(f"{row.place}, column {sheet.header.cell(column.place)}"):
            found = numerals.quantity(*_number_and_unit(row.cell(column.place), column))
        return str(found) if found.unit else float(found.number)

    nodes: dict[str, str] = {}

    def node(row: Row, name: str) -> str:
        first = nodes.setdefault(spelling(name), str(name))
        if first != name:
            note(f"{row.place}: {check.show(name)} was read as the node {check.show(first)}")
        return first

    links = []
    for row in sheet.rows:
        source = row.cell(ends["source"])
        target = row.cell(ends["target"])
        if not (source and target) and any(map(is_total, row.cells)):
            continue
        name = row.cell(named.place) if named else ""
        _require_filled(row.place, source, target, name or "-")
        attributes = {key: attribute(row, column) for key, column in columns.items() if row.cell(column.place)}
        links.append(Link(str(name), node(row, source), node(row, target), attributes))
    return Network(dict.fromkeys(nodes.values()), links)


def _volume_header(cells: list[str]) -> str | None:
    """Where no column gives the traffic outright, the one that holds it under another name."""
    if any(map(_gives_traffic, cells)):
        return None
    volumes = [cell for cell in cells if volume_column(cell)]
    # Beside "volume" or "value", a column "demand" is the width, as in a table of classes.
    candidates = [cell for cell in volumes if not _is_width(cell)] or volumes or list(filter(_is_width, cells))
    return candidates[0] if candidates else None


def _is_width(header: str) -> bool:
    column = headers.column(header)
    return column is not None and column.key == "demand"


class _DemandTable(ClassTable):
    """A table of classes with two more columns, the ends. The column headed `volumes` holds the loads."""

    def __init__(self, decimal: str | None, volumes: str | None) -> None:
        super().__init__((), {}, decimal)
        self._volumes = volumes

    def column(self, header: str) -> Column | None:
        if end := end_key(header):
            return Column(end)
        if squeezed(header) == "id":
            return Column("name", usual=True)
        found = super().column(header)
        if header == self._volumes:
            return volume_column(header) or Column("load", found.unit if found else None, usual=True)
        return found


class _DemandScore:
    """How much a row looks like the header of a list of demands, or of a matrix. Above 1, it is one of the two."""

    def __init__(self, network: Network) -> None:
        self._names = {spelling(name) for name in (*network.nodes, *network.aliases)}

    def __call__(self, cells: list[str]) -> float:
        if self.lists_demands(cells):
            return 3.0
        return max(matrix_score(cells, self._names), float(has_ends(cells)))

    def lists_demands(self, cells: list[str]) -> bool:
        """Headers such as "A" and "B" may be ends or nodes. A column of loads settles it, unless it is the corner."""
        if not has_ends(cells):
            return False
        if matrix_score(cells, self._names) > 1 and 0 not in end_columns(cells).values():
            cells = cells[1:]
        return any(map(_gives_traffic, cells)) or _volume_header(cells) is not None


def demand_sheet(file: File, network: Network) -> Sheet:
    score = _DemandScore(network)
    try:
        return file.table(score)
    except ModelError:
        # A sheet of links with a column such as "bandwidth" passes for demands too, and gives way to any other.
        return file.table(lambda cells: min(score(cells), 1.0) if link_score(cells) > 1 else score(cells))


def read_demands(file: File, network: Network) -> list[Demand]:
    """From a table with a row for each demand, or from a matrix with a row for each source."""
    score = _DemandScore(network)
    sheet = demand_sheet(file, network)
    _require_whole(sheet)
    cells = sheet.header.cells
    if not score.lists_demands(cells):
        if score(cells) > 1 or not has_ends(cells):
            return read_matrix(file, sheet, network)
        problem = f"no column gives the traffic; name one of them load. The headers are {listing(cells)}"
        raise ModelError(problem, sheet.header.place)
    volumes = _volume_header(cells)
    demands = []
    with _without_other_options():
        records = _DemandTable(file.decimal, volumes).records(sheet)
    for record in records:
        texts = record.texts
        _require_filled(record.place, texts["source"], texts["target"])
        if volumes and "demand" in record.table and record.table.get("load") and type(record.table["load"]) is float:
            raise ModelError(
                f"beside a width, a bare number under {check.show(volumes)} may be erlangs or a volume; name the "
                "column load if it holds erlangs, or give it a unit such as Mbit/s",
                record.place,
            )
        demands.append(
            Demand(texts.get("name", ""), texts["source"], texts["target"], record.table, place=record.place)
        )
    return demands
