"""Tables with a row for each link."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

from invert import _checks as check
from invert._errors import ModelError, under
from invert._files import headers, leftovers
from invert._files.captions import question_scales
from invert._files.column_advice import Advice
from invert._files.edge_lists import as_edge_list, starts_with_an_edge
from invert._files.headers import IGNORED, Column
from invert._files.network import Link, Network, spelling
from invert._files.network_keys import (
    end_columns,
    gives_traffic,
    has_ends,
    link_key,
    may_be_nodes,
    split_length,
    volume_column,
)
from invert._files.network_notes import listing, note, note_passed_over
from invert._files.network_rows import (
    DOUBTFUL,
    ENDS_ONLY,
    LIKELY,
    NOTHING,
    SURE,
    UNLIKE,
    require_filled,
    require_unmerged,
    require_whole,
)
from invert._files.network_totals import Total, leave_out
from invert._files.numerals import Numerals, is_numeric
from invert._files.sheet import Broken, Labelled, Row, Sheet, Stored, require_aligned
from invert._files.source import File
from invert._files.totals import is_total
from invert._model.quantities import Quantity, Unit


def _meaning(header: str) -> str | None:
    found = link_key(header)
    return found.key if found else None


def link_score(cells: list[str]) -> float:
    """How much a row looks like the header of links. Above `ENDS_ONLY`, it is surely not that of demands."""
    if not has_ends(cells):
        return UNLIKE
    meanings = set(map(_meaning, cells))
    if may_be_nodes(cells) and not any(meanings):
        return DOUBTFUL
    if "length" not in meanings and any(gives_traffic(cell) or volume_column(cell) for cell in cells):
        return ENDS_ONLY
    return SURE if any(meanings) else LIKELY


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
            leftovers.require_no_units(header, [row.cell(k) for row in sheet.rows], Advice(has_options=False))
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


def _is_matrix(sheet: Sheet) -> bool:
    """Whether most rows start with the header of a later column, and go on with numbers alone.

    The headers cannot tell, since nodes such as A and B are also names for the ends of a link.
    """
    cells = sheet.header.cells
    corner = next((k for k in range(len(cells)) if any(row.cell(k) for row in sheet.rows)), 0)
    targets = {spelling(cell) for cell in cells[corner + 1 :] if cell}
    rows = [row for row in sheet.rows if spelling(row.cell(corner)) in targets]
    if 2 * len(rows) <= len(sheet.rows):
        return False
    sources = {spelling(row.cell(corner)) for row in sheet.rows}
    ends = end_columns(cells).values()
    places = [k for k in range(corner + 1, len(cells)) if spelling(cells[k]) in sources or k in ends]
    return all(row.cell(k) in NOTHING or is_numeric(row.cell(k)) for row in rows for k in places)


def _raised(sheet: Sheet) -> Sheet:
    """With the row above as its header. An empty corner can make the first loads of a matrix pass for the header."""
    if not sheet.above:
        return sheet
    return sheet._replace(header=sheet.above[-1], rows=[sheet.header, *sheet.rows], above=sheet.above[:-1])


def _sheet_of_links(file: File) -> Sheet:
    """The table of a file, with a header that names the ends. A plain list of edges is given one."""
    sheet = file.table(link_score)
    is_text = bool(sheet.delimiter)
    is_headed = has_ends(sheet.header.cells) and not (is_text and starts_with_an_edge(sheet))
    if is_text and not is_headed:
        # A list of edges between numbered nodes can look like a matrix, and has a check of its own.
        return as_edge_list(file, sheet)
    if _is_matrix(sheet) or (not is_headed and _is_matrix(_raised(sheet))):
        raise ModelError(
            f"the {'file' if is_text else 'sheet'} looks like a matrix, and not a table of links, which has a "
            "row for each link and the columns source and target; give a traffic matrix with --demands",
            sheet.header.place,
        )
    return sheet if is_headed else as_edge_list(file, sheet)


def from_links(file: File, weight: str) -> Network:
    """The network in a table with a row for each link, or in a plain list of edges."""
    sheet = _sheet_of_links(file)
    require_whole(sheet)
    ends = end_columns(sheet.header.cells)
    columns = _link_columns(sheet, weight)
    named = columns.pop("name", None)
    leftovers.question_titles(sheet)
    question_scales(sheet)
    leftovers.question_comments(sheet.rows, "links")
    if "capacity" in columns:
        require_unmerged(sheet.rows, [columns["capacity"].place])
    require_aligned(sheet, (column.place for column in columns.values()))
    numbers = (_number_and_unit(row.cell(c.place), c)[0] for row in sheet.rows for c in columns.values())
    numerals = Numerals(numbers, sheet.delimiter, file.decimal)

    def read(row: Row, column: _LinkColumn) -> Quantity:
        with under(f"{row.place}, column {sheet.header.cell(column.place)}"):
            return numerals.quantity(*_number_and_unit(row.cell(column.place), column))

    nodes: dict[str, str] = {}

    def node(row: Row, name: str) -> str:
        first = nodes.setdefault(spelling(name), str(name))
        if first != name:
            note(f"{row.place}: {check.show(name)} was read as the node {check.show(first)}")
        return first

    # Each row is a link, unless it lacks an end and is named as a total.
    links = []
    total_rows = []
    by_key: dict[str, list[Quantity]] = {key: [] for key in columns}
    for row in sheet.rows:
        source = row.cell(ends["source"])
        target = row.cell(ends["target"])
        if not (source and target) and any(map(is_total, row.cells)):
            total_rows.append(row)
            continue
        name = row.cell(named.place) if named else ""
        require_filled(row.place, source, target, name or "-")
        attributes = {}
        for key, column in columns.items():
            if row.cell(column.place):
                found = read(row, column)
                by_key[key].append(found)
                attributes[key] = str(found) if found.unit else float(found.number)
        links.append(Link(str(name), node(row, source), node(row, target), attributes))
    # Where there are several totals, each may add up just some of the links, and none can be checked.
    totals = []
    if len(total_rows) == 1:
        (row,) = total_rows
        for key, column in columns.items():
            place = f"{row.place} under {sheet.header.cell(column.place)}"
            totals.append(Total(place, partial(read, row, column), by_key[key]))
    leave_out([row.place for row in total_rows], totals)
    network = Network(dict.fromkeys(nodes.values()), links)
    if "capacity" in columns:
        left_out = {row.place for row in total_rows}
        cells = [row.cell(columns["capacity"].place) for row in sheet.rows if row.place not in left_out]
        network.shown_unit = _shown_unit(list(filter(None, cells)), by_key["capacity"])
    return network


def _shown_unit(cells: list[str], capacities: list[Quantity]) -> Unit | None:
    """The unit of the capacities, if they have just one and it stands nowhere but in the cells' formats."""
    units = []
    for cell, capacity in zip(cells, capacities, strict=True):
        if capacity.unit:
            if not isinstance(cell, Labelled) or not capacity.unit.is_amount or capacity.unit.is_piece:
                return None
            units.append(capacity.unit)
    return units[0] if len({(unit.kind, unit.size) for unit in units}) == 1 else None
