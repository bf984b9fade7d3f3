"""Tables of demands: with a row for each demand, or as a matrix."""

from __future__ import annotations

from invert._errors import ModelError
from invert._files.captions import question_scales, title_unit
from invert._files.column_advice import Advice
from invert._files.headers import Column, squeezed
from invert._files.matrix import matrix_score, read_matrix
from invert._files.network import Demand, Network, spelling
from invert._files.network_keys import (
    demand_column,
    end_columns,
    end_key,
    gives_traffic,
    has_ends,
    require_clear_volume,
    volume_header,
    with_unit,
)
from invert._files.network_rows import (
    ENDS_ONLY,
    SURE,
    UNLIKE,
    require_filled,
    require_whole,
)
from invert._files.network_tables import link_score
from invert._files.sheet import Sheet
from invert._files.source import File
from invert._files.spreadsheet import ClassTable


class _DemandTable(ClassTable):
    """A table of classes with two more columns, the ends. The column headed `volumes` holds the loads."""

    def __init__(self, decimal: str | None, volumes: str | None) -> None:
        super().__init__((), None, decimal)
        self._volumes = volumes

    def column(self, header: str) -> Column | None:
        if end := end_key(header):
            return Column(end)
        if squeezed(header) == "id":
            return Column("name", usual=True)
        return demand_column(header, self._volumes)


class _DemandScore:
    """How much a row looks like the header of a list of demands or of a matrix. Above `ENDS_ONLY`, it is one."""

    def __init__(self, network: Network) -> None:
        self._names = {spelling(name) for name in (*network.nodes, *network.aliases)}

    def __call__(self, cells: list[str]) -> float:
        if self.lists_demands(cells):
            return SURE
        return max(matrix_score(cells, self._names), ENDS_ONLY if has_ends(cells) else UNLIKE)

    def lists_demands(self, cells: list[str]) -> bool:
        """Headers such as "A" and "B" may be ends or nodes. A column of loads settles it, unless it is the corner."""
        if not has_ends(cells):
            return False
        if matrix_score(cells, self._names) > ENDS_ONLY and 0 not in end_columns(cells).values():
            cells = cells[1:]
        return any(map(gives_traffic, cells)) or volume_header(cells) is not None


def demand_sheet(file: File, network: Network) -> Sheet:
    """The table of a file that holds the demands."""
    score = _DemandScore(network)

    def score_without_links(cells: list[str]) -> float:
        return min(score(cells), ENDS_ONLY) if link_score(cells) > ENDS_ONLY else score(cells)

    try:
        return file.table(score)
    except ModelError:
        # A sheet of links with a column such as "bandwidth" passes for demands too, and gives way to any other.
        return file.table(score_without_links)


def read_demands(file: File, network: Network) -> list[Demand]:
    """From a table with a row for each demand, or from a matrix with a row for each source."""
    score = _DemandScore(network)
    sheet = demand_sheet(file, network)
    require_whole(sheet)
    cells = sheet.header.cells
    if not score.lists_demands(cells):
        if score(cells) > ENDS_ONLY or not has_ends(cells):
            return read_matrix(file, sheet, network)
        raise ModelError(Advice(has_options=False).no_traffic(cells), sheet.header.place)
    volumes = volume_header(cells)
    question_scales(sheet)
    unit = title_unit(sheet)
    demands = []
    records = _DemandTable(file.decimal, volumes).records(sheet)
    for record in records:
        texts = record.texts
        require_filled(record.place, texts["source"], texts["target"])
        if "load" in record.table:
            record.table["load"] = with_unit(record.table["load"], unit)
        require_clear_volume(record.table, volumes, record.place)
        demands.append(
            Demand(texts.get("name", ""), texts["source"], texts["target"], record.table, place=record.place)
        )
    return demands
