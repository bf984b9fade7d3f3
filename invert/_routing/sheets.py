"""Which workbook a named sheet is meant for, when the links and the demands may each come from one."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from invert import _checks as check
from invert._errors import ModelError
from invert._files import demand_tables, network_tables
from invert._files.network import Network
from invert._files.network_notes import note
from invert._files.network_rows import ENDS_ONLY
from invert._files.services import has_share_column, service_score
from invert._files.sheet import Score
from invert._files.source import WORKBOOKS, File


def is_workbook(file: File) -> bool:
    return file.data.startswith(WORKBOOKS)


def with_sheets(network: Any, demands: Sequence[Any]) -> tuple[Any, list[Any]]:
    """One name of a sheet is given for all files. It holds for those workbooks in which that sheet suits their part.

    The others choose their own, so that one workbook can give both the links and the demands.
    """
    sources = [network, *demands]
    named = [k for k, source in enumerate(sources) if isinstance(source, File) and source.sheet is not None]
    workbooks = [k for k in named if is_workbook(sources[k])]
    if named and not workbooks:
        note("no file is a workbook, so --sheet was not used")
    suited = workbooks
    if len(workbooks) > 1:
        headers = {k: _header(sources[k]) for k in workbooks}
        holds_links = {k: network_tables.link_score(cells) > ENDS_ONLY for k, cells in headers.items() if cells}
        # The first source must hold links, and the others must not. If none suits, the name holds for all.
        suited = [k for k in holds_links if holds_links[k] == (k == 0)] or workbooks
    for k in set(named) - set(suited):
        sources[k] = replace(sources[k], sheet=None)
    return sources[0], sources[1:]


def with_sheet_of_services(services: Any, others: Sequence[Any]) -> tuple[Any, list[Any]]:
    """The named sheet is that of the services if it has shares, or if no other file is a workbook."""
    if not isinstance(services, File) or services.sheet is None:
        return services, list(others)
    is_alone = not any(isinstance(other, File) and is_workbook(other) for other in others)
    if is_workbook(services) and (is_alone or has_share_column(_header(services, service_score))):
        return services, [replace(other, sheet=None) if isinstance(other, File) else other for other in others]
    return replace(services, sheet=None), list(others)


def require_two_sheets(links: Any, demands: Any, network: Network) -> None:
    """A column such as "bandwidth" suits both links and demands, so the demands may find the sheet of the links."""
    if not (isinstance(links, File) and isinstance(demands, File) and links.data == demands.data):
        return
    if links.sheet is not None and demands.sheet is None:
        with warnings.catch_warnings(action="ignore"):
            is_same = demand_tables.demand_sheet(demands, network).header.cells == _header(links)
        if is_same:
            raise ModelError(
                f"{check.show(links.sheet)} may hold the links or the demands; name the amounts of the links capacity "
                "and those of the demands load, or save the two sheets as separate files",
                "sheet",
            )


def _header(workbook: File, score: Score = network_tables.link_score) -> list[str]:
    """The header of the named sheet. It is empty if the workbook has no such sheet."""
    try:
        with warnings.catch_warnings(action="ignore"):  # They come again when the sheet is read.
            return workbook.table(score).header.cells
    except ModelError:
        return []
