"""Traffic matrices: a row for each source and a column for each target."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from functools import partial

from invert import _checks as check
from invert._errors import ModelError, under
from invert._files import leftovers
from invert._files.captions import corner_unit, question_scales, title_unit
from invert._files.network import Demand, Network, require_few_demands, spelling
from invert._files.network_notes import listing, note, note_passed_over
from invert._files.network_rows import DOUBTFUL, LIKELY, NOTHING, UNLIKE, require_unmerged
from invert._files.network_totals import Total, leave_out
from invert._files.numerals import Numerals, is_numeric
from invert._files.sheet import Broken, Row, Sheet, require_aligned
from invert._files.source import File
from invert._files.totals import is_total
from invert._model.quantities import Quantity

_ABOVE_ZERO = re.compile(r"[^1-9eE]*[1-9]")
_ROWS_TRIED = 3  # A column of sources names a node within so many rows, even if a total or a slip comes first.
_ADD_HEADERS = "give the nodes' names in a first row and a first column, with the corner empty"


def matrix_score(cells: list[str], names: Collection[str]) -> float:
    """How much a row looks like the header of a matrix, given the nodes' names by their `spelling`."""
    nodes = [spelling(cell) for cell in cells[1:] if spelling(cell) in names]
    # Where nodes are numbers, a row of loads can hold their names, but seldom each just once.
    if len(nodes) == len(set(nodes)) > 1:
        return LIKELY
    return DOUBTFUL if nodes else UNLIKE


def read_matrix(file: File, sheet: Sheet, network: Network) -> list[Demand]:
    """A demand for each filled cell of a matrix."""
    # The sources and the targets are found, and told from the rows and columns of totals.
    header = sheet.header
    rows = sheet.rows
    if rows and all(len(row.cells) == len(header.cells) + 1 for row in rows) and network.find(header.cell(0)):
        header = header._replace(cells=["", *header.cells])  # R leaves out the corner.
    _require_headers(header, rows, network)
    corner, targets = _layout(header, rows, network)
    total_rows = [row for row in rows if _is_summary(network, row.cell(corner))]
    total_columns = [k for k, cell in enumerate(header.cells) if k != corner and _is_summary(network, cell)]
    rows = [row for row in rows if not _is_summary(network, row.cell(corner))]

    # Whatever could put a load under the wrong nodes, or give it the wrong size, is refused or named.
    for row in rows:
        source = row.cell(corner)
        if isinstance(source, Broken) or not source:
            raise ModelError(source or "lacks its source; fill it in, or delete the row", row.place)
    _require_once([row.cell(corner) for row in rows], network)
    _require_once(list(targets.values()), network)
    _require_in_place(rows, header)
    require_unmerged(rows, targets)
    leftovers.question_titles(sheet, "the corner of the matrix")
    question_scales(sheet)
    filled = [(row, k) for row in rows for k in targets if row.cell(k) not in NOTHING]
    require_few_demands(sum(bool(_ABOVE_ZERO.match(row.cell(k))) for row, k in filled))
    # An empty corner gets a text, so that the sources under it do not count as stray cells.
    labelled = header._replace(cells=["-" if k == corner else cell for k, cell in enumerate(header.cells)])
    require_aligned(Sheet(labelled, rows, sheet.delimiter), targets)

    # The loads are read, and are kept by row and by column to check the totals.
    unit = corner_unit(header.cell(corner)) or title_unit(sheet)
    numerals = Numerals((row.cell(k) for row, k in filled), sheet.delimiter, file.decimal)
    demands = []
    by_row: dict[str, list[Quantity]] = {row.place: [] for row in rows}
    by_column: dict[int, list[Quantity]] = {k: [] for k in targets}
    for row, k in filled:
        with under(f"{row.place}, column {targets[k]}"):
            found = numerals.quantity(row.cell(k), unit)
        by_row[row.place].append(found)
        by_column[k].append(found)
        load = str(found) if found.unit and found.number else float(found.number)
        demands.append(Demand("", row.cell(corner), targets[k], {"load": load}, place=row.place))

    def total(row: Row, k: int, parts: Sequence[Quantity]) -> Total:
        return Total(f"{row.place} under {header.cell(k)}", partial(numerals.quantity, row.cell(k), unit), parts)

    # Where there are several totals, each may add up just some of the nodes, and none can be checked.
    totals = []
    if len(total_columns) == 1:
        totals += [total(row, total_columns[0], by_row[row.place]) for row in rows]
    if len(total_rows) == 1:
        totals += [total(total_rows[0], k, parts) for k, parts in by_column.items()]
    if len(total_rows) == len(total_columns) == 1:
        totals.append(total(total_rows[0], total_columns[0], [part for parts in by_row.values() for part in parts]))
    places = [f"the column {check.show(header.cell(k))}" for k in total_columns]
    leave_out(places + [row.place for row in total_rows], totals)
    return demands


def _require_headers(header: Row, rows: Sequence[Row], network: Network) -> None:
    """Where nodes are numbers, the first row and column of a matrix without headers can pass for their names."""
    cells = [cell for cell in header.cells if cell not in NOTHING]
    if not cells or not all(map(is_numeric, cells)):
        return
    sources = [row.cell(0) for row in rows]
    same_order = sources == header.cells[1:]
    if is_numeric(header.cell(0)) and not (same_order and len(sources) == len(network.nodes)):
        raise ModelError(f"holds only numbers, and seems to have no headers; {_ADD_HEADERS}", header.place)
    if len(header.cells) == len(network.nodes) and all(map(network.find, cells)):
        note(f"{header.place} and the first column were read as the names of nodes; if they hold loads, {_ADD_HEADERS}")


def _layout(header: Row, rows: Sequence[Row], network: Network) -> tuple[int, dict[int, str]]:
    """The column of the sources, and the target of each column of loads."""
    # The sources stand in the first column that holds anything and is not headed by a node. Others of text are remarks.
    filled = [k for k in range(len(header.cells)) if any(row.cell(k) for row in rows)] or [0]
    others = [k for k in filled if not network.find(header.cell(k))]
    corner = next((k for k in others if any(network.find(row.cell(k)) for row in rows[:_ROWS_TRIED])), filled[0])
    remarks = [
        k
        for k in others
        if k != corner
        and not _is_summary(network, header.cell(k))
        and not any(isinstance(row.cell(k), Broken) or is_numeric(row.cell(k)) for row in rows)
    ]
    targets = {
        k: cell
        for k, cell in enumerate(header.cells)
        if cell and k != corner and k not in remarks and not _is_summary(network, cell)
    }
    if not any(map(network.find, targets.values())):
        found = listing([cell for cell in header.cells if cell])
        raise ModelError(
            f"needs the columns source, target and load, or nodes as the headers of a matrix; its headers are {found}",
            header.place,
        )
    for name in targets.values():
        network.node(name, header.place)
    if network.find(header.cell(corner)) and not any(network.find(row.cell(corner)) for row in rows):
        raise ModelError(f"has no column with the names of the sources; {_ADD_HEADERS}", header.place)
    note_passed_over("matrix's column", filter(None, map(header.cell, remarks)))
    return corner, targets


def _is_summary(network: Network, name: str) -> bool:
    return not network.find(name) and (is_total(name) or name == "All")  # pandas names its margins "All".


def _require_once(names: Sequence[str], network: Network) -> None:
    seen = set()
    for name in names:
        node = network.find(name) or name
        if node in seen:
            raise ModelError(f"the matrix has the node {check.show(node)} twice; keep one")
        seen.add(node)


def _require_in_place(rows: Sequence[Row], header: Row) -> None:
    """The upper half of a matrix is sometimes typed without the empty cells that keep it under its headers."""
    lengths = [len(row.cells) for row in rows]
    # Two rows may differ by a cell by chance.
    if len(rows) > 2 and lengths == list(range(lengths[0], lengths[0] - len(rows), -1)):
        problem = "each row is a cell shorter than the last, so the loads may not stand under their targets"
        raise ModelError(f"{problem}; give every row {len(header.cells):,} cells, empty ones too", rows[1].place)
