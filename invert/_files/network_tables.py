"""Tables of links, tables of demands, and traffic matrices."""

from __future__ import annotations

import contextlib
import re
import warnings
from collections.abc import Collection
from typing import Any

from invert import _checks as check
from invert._errors import ModelError, Note, under
from invert._files import headers
from invert._files.headers import Column, squeezed, vocabulary
from invert._files.network import Demand, Link, Network, spelling
from invert._files.numerals import Numerals, is_numeric
from invert._files.sheet import Broken, Sheet, narrow, require_aligned
from invert._files.source import File
from invert._files.spreadsheet import ClassTable
from invert._files.totals import is_total
from invert._model.quantities import Unit, unit_of

_ENDS = vocabulary(
    {
        "source": "source, src, from, origin, a, a end, node a, site a, node 1, from node, source node, u, start",
        "target": "target, dst, dest, destination, to, sink, b, z, b end, z end, node b, node z, site b, node 2, "
        "to node, target node, v, end",
    }
)
_OF_A_LINK = vocabulary(
    {
        "name": "id, name, link, link id, link name",
        "length": "length, dist, distance, km, miles",
        "capacity": "capacity, cap, bandwidth, speed, link speed raw, channels, circuits, trunks",
    }
)
_VOLUMES = vocabulary({"load": "demand, demand value, value, volume"})
_DISTANCE = r"(?:km|mi|miles|m)"


def link_key(header: str) -> str | None:
    """ "name", "length" or "capacity", if a header or an attribute is one of their usual names."""
    return _OF_A_LINK.get(squeezed(header))


def _ends(cells: list[str]) -> dict[str, int]:
    return {_ENDS[word]: k for k, cell in reversed(list(enumerate(cells))) if (word := squeezed(cell)) in _ENDS}


def has_ends(cells: list[str]) -> bool:
    return len(_ends(cells)) == 2


def _link_column(header: str) -> tuple[str | None, Unit | None]:
    if (
        link_key(re.sub(rf"(?:\s*[(\[]{_DISTANCE}[)\]]|[ _](?:in )?{_DISTANCE})$", "", narrow(header), flags=re.I))
        == "length"
    ):
        return "length", None
    return next(((key, unit) for name, unit in headers.with_units(header) if (key := link_key(name))), (None, None))


def _amount(numerals: Numerals, cell: str, unit: Unit | None, where: str) -> float | str:
    with under(where):
        found = numerals.quantity(cell, unit)
    return str(found) if found.unit else float(found.number)


def _names(row_place: str, *cells: str) -> None:
    for cell in cells:
        if isinstance(cell, Broken) or not cell:
            raise ModelError(cell or "lacks a source or a target; fill it in, or delete the row", row_place)


def from_links(file: File, weight: str) -> Network:
    """A row for each link. Of its other columns, those for the name, length, capacity and `weight` are read."""
    sheet = file.table(lambda cells: has_ends(cells) and 1 + any(_link_column(cell)[0] for cell in cells))
    cells = sheet.header.cells
    if len(ends := _ends(cells)) < 2:
        found = ", ".join(check.show(cell) for cell in cells[:30] if cell)
        raise ModelError(
            f"a table of links needs the columns source and target; its headers are {found}", sheet.header.place
        )
    columns: dict[str, tuple[int, Unit | None]] = {}
    for k, (key, unit) in enumerate(map(_link_column, cells)):
        if key in columns and key != "name":
            raise ModelError(f"the column {key} appears twice; keep one", sheet.header.place)
        columns |= {key: (k, unit)} if key and key not in columns else {}
    if weight.casefold() in (folded := [cell.casefold() for cell in cells]):
        columns[weight] = folded.index(weight.casefold()), None
    named, _ = columns.pop("name", (len(cells), None))
    require_aligned(sheet, (k for k, _ in columns.values()))

    # Lengths are only compared, so a unit in their cells does not matter if it is the same in all.
    first = sheet.rows[0].cell(columns["length"][0]) if "length" in columns and sheet.rows else ""
    suffix = found_unit[1] if (found_unit := re.search(rf"\d\s*({_DISTANCE})$", first)) else ""

    def digits(key: str, cell: str) -> str:
        return cell.removesuffix(suffix) if key == "length" and suffix else cell

    numbers = (digits(key, row.cell(k)) for row in sheet.rows for key, (k, _) in columns.items())
    numerals, network, nodes = Numerals(numbers, sheet.delimiter, file.decimal), Network(), dict[str, str]()
    for row in sheet.rows:
        source, target = row.cell(ends["source"]), row.cell(ends["target"])
        if not (source and target) and any(map(is_total, row.cells)):
            continue
        _names(row.place, source, target, row.cell(named) or "-")
        attributes = {
            key: _amount(numerals, digits(key, row.cell(k)), unit, f"{row.place}, column {cells[k]}")
            for key, (k, unit) in columns.items()
            if row.cell(k)
        }
        for name in (source, target):
            if (node := nodes.setdefault(spelling(name), str(name))) != name:
                warnings.warn(
                    f"{row.place}: {check.show(name)} was read as the node {check.show(node)}", Note, stacklevel=2
                )
        network.links.append(Link(str(row.cell(named)), nodes[spelling(source)], nodes[spelling(target)], attributes))
    network.nodes = dict.fromkeys(nodes.values())
    return network


class _DemandTable(ClassTable):
    """A table of classes with two more columns, the ends. Where it has no other traffic, "demand" is the load."""

    def __init__(self, decimal: str | None) -> None:
        super().__init__((), {}, decimal)
        self.volumes = True

    def column(self, header: str) -> Column | None:
        if end := _ENDS.get(squeezed(header)):
            return Column(end)
        if squeezed(header) == "id":
            return Column("name", usual=True)
        found = super().column(header)
        units = [unit for name, unit in headers.with_units(header) if squeezed(name) in _VOLUMES]
        if self.volumes and (units or (found and found.key == "demand")):
            return Column("load", units[0] if units else found and found.unit, usual=True)
        return found


def _is_node(network: Network, name: str) -> bool:
    with contextlib.suppress(ModelError):
        return bool(name and network.node(name, ""))
    return False


def read_demands(file: File, network: Network) -> list[Demand]:
    """From a table with a row for each demand, or from a matrix with a row for each source."""
    table, names = _DemandTable(file.decimal), {spelling(name) for name in (*network.nodes, *network.aliases)}

    def score(cells: list[str]) -> float:
        """Where nodes are numbers, a row of loads can hold their names, but seldom each just once."""
        nodes = [spelling(cell) for cell in cells[1:] if spelling(cell) in names]
        listed = has_ends(cells) and table.score(cells) > 2
        return (
            check.MAX_COUNT if listed else 2 * (len(nodes) == len(set(nodes)) > 1) or has_ends(cells) or bool(nodes) / 2
        )

    sheet = file.table(score)
    if score(sheet.header.cells) < check.MAX_COUNT and (
        not has_ends(sheet.header.cells) or score(sheet.header.cells) == 2
    ):
        return _matrix(sheet, network, file.decimal)
    own = (headers.column(cell) for cell in sheet.header.cells)
    table.volumes = not any(column and column.key in ("load", "rate", "rates") for column in own)
    demands = []
    for place, texts, keys in table.records(sheet):
        _names(place, texts["source"], texts["target"])
        demands.append(Demand(texts.get("name", ""), texts["source"], texts["target"], keys, place=place))
    return demands


def _is_summary(network: Network, name: str) -> bool:
    return not _is_node(network, name) and (is_total(name) or name == "All")  # as pandas names its margins


def _matrix(sheet: Sheet, network: Network, decimal: str | None) -> list[Demand]:
    header, rows = sheet.header, sheet.rows
    if rows and all(len(row.cells) == len(header.cells) + 1 for row in rows) and _is_node(network, header.cell(0)):
        header = header._replace(cells=["", *header.cells])  # R leaves out the corner
    # The sources stand in the first column that holds anything and is not headed by a node. Others of text are remarks.
    filled = [k for k in range(len(header.cells)) if any(row.cell(k) for row in rows)] or [0]
    others = [k for k in filled if not _is_node(network, header.cell(k))]
    corner = next((k for k in others if any(_is_node(network, row.cell(k)) for row in rows[:3])), filled[0])
    remarks = {k for k in others if not any(isinstance(row.cell(k), Broken) or is_numeric(row.cell(k)) for row in rows)}
    targets = {
        k: cell
        for k, cell in enumerate(header.cells)
        if cell and k not in (corner, *remarks) and not _is_summary(network, cell)
    }
    if not any(_is_node(network, name) for name in targets.values()):
        found = ", ".join(check.show(cell) for cell in header.cells[:30] if cell)
        raise ModelError(
            f"needs the columns source, target and load, or nodes as the headers of a matrix; its headers are {found}",
            header.place,
        )
    for name in targets.values():
        network.node(name, header.place)
    rows = [row for row in rows if not _is_summary(network, row.cell(corner))]
    header = header._replace(cells=[cell or "-" * (k == corner) for k, cell in enumerate(header.cells)])
    require_aligned(Sheet(header, rows, sheet.delimiter), targets)
    unit = unit_of(header.cell(corner)) or next((u for _, u in headers.with_units(header.cell(corner)) if u), None)
    numerals = Numerals((row.cell(k) for row in rows for k in targets), sheet.delimiter, decimal)
    demands: list[Demand] = []
    for row in rows:
        _names(row.place, row.cell(corner))
        for k, target in targets.items():
            if row.cell(k).casefold() not in ("", "-", "–", "—", "x"):
                load: Any = _amount(numerals, row.cell(k), unit, f"{row.place}, column {target}")
                demands.append(Demand("", row.cell(corner), target, {"load": load}, place=row.place))
    _require_once([row.cell(corner) for row in rows], targets.values())
    return demands


def _require_once(*lists: Collection[str]) -> None:
    for names in lists:
        if len(set(names)) < len(names):
            twice = next(name for k, name in enumerate(names) if name in list(names)[:k])
            raise ModelError(f"the matrix has the node {check.show(twice)} twice; keep one")
