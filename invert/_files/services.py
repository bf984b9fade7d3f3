"""A table of services: a table of classes that has a share of the volume in place of traffic."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from invert import _checks as check
from invert._errors import ModelError
from invert._files import headers
from invert._files.class_rows import Columns
from invert._files.frames import sheet_of_frame
from invert._files.headers import Column
from invert._files.load import DataFrame
from invert._files.network_notes import listing, note
from invert._files.network_rows import DOUBTFUL, SURE, UNLIKE
from invert._files.sheet import Sheet, narrow
from invert._files.source import NETWORKS, File, in_file
from invert._files.spreadsheet import ClassTable
from invert._files.structured import parse
from invert._files.totals import is_total
from invert._model import schema
from invert._model.quantities import PERCENT, SHARE, WHOLE, quantity

_CONTROLS = ("limit", "guarantee", "guarantee_units", "trunk_reservation")
_KEYS = ("share", "demand", "holding_time", "peakedness", "batch", *_CONTROLS)
_EXAMPLE = '{"voice": {"share": "60%", "demand": 1}, "video": {"share": "40%", "demand": 4}}'
_SHARE_HEADER = re.compile(
    r"(?:traffic|volume|load|demand|service)?(?:share|mix|split|fraction|proportion|percent|percentage|pct)"
    r"(?:of(?:the)?(?:traffic|volume|load|demand|total))?"
)
_SHARE_IF_IN_PERCENT = re.compile(r"|(?:of)?(?:traffic|volume|load|total)")
_ROUND_OFF = 1e-9  # Shares that a program has computed, such as thirds, add up to 1 within this.


class Service(NamedTuple):
    """`table` has the keys of a class, without its traffic. `place` says where it stands, for messages."""

    name: str
    share: Fraction
    table: Mapping[str, Any]
    place: str


def _share_column(header: str) -> Column | None:
    word = headers.squeezed(narrow(header))
    in_percent = "%" in narrow(header) or "percent" in word or "pct" in word
    name = re.sub(r"(?:in)?(?:percent|pct)$|in$", "", word) if in_percent else word
    if _SHARE_HEADER.fullmatch(word) or _SHARE_HEADER.fullmatch(name):
        return Column("share", PERCENT if in_percent else None, usual=name != "share")
    if in_percent and _SHARE_IF_IN_PERCENT.fullmatch(name):
        return Column("share", PERCENT, usual=True)
    return None


def has_share_column(cells: list[str]) -> bool:
    return any(map(_share_column, cells))


class _ServiceTable(ClassTable):
    def __init__(self, decimal: str | None) -> None:
        super().__init__((), None, decimal)

    def column(self, header: str) -> Column | None:
        if headers.squeezed(header) == "width":
            return Column("demand", usual=True)
        return _share_column(header) or super().column(header)

    def score(self, cells: list[str]) -> float:
        """Other sheets of the workbook may hold links and demands, which have some of the same columns."""
        known = super().score(cells)
        if has_share_column(cells) and known > 1:
            return SURE + known
        return DOUBTFUL if known else UNLIKE

    def require_traffic(self, columns: Columns, sheet: Sheet) -> None:
        if not any(column.key == "share" for column in columns.values()):
            found = listing([cell for cell in sheet.header.cells if cell])
            raise ModelError(f"no column gives each service's share of the volume; name one of {found} share")

    def services(self, sheet: Sheet) -> tuple[dict[str, Any], dict[str, str]]:
        # The shares must add up to 1 without such a row, which shows that it was nothing else.
        totals = [row for row in sheet.rows if any(map(is_total, row.cells))]
        if totals:
            note(f"{', '.join(row.place for row in totals)} of the services was left out as a total")
        return self.classes(sheet._replace(rows=[row for row in sheet.rows if row not in totals]))


def service_score(cells: list[str]) -> float:
    return _ServiceTable(None).score(cells)


def read_services(source: Any) -> list[Service]:
    """Those with a share above 0, from a `File`, a DataFrame, a mapping by name or a list of rows."""
    with in_file(source.name if isinstance(source, File) else "services"):
        tables, places = _tables(source)
        services = [_service(name, table, places.get(name, f"service {name}")) for name, table in tables.items()]
        _require_whole(services)
    if idle := [service.name for service in services if not service.share]:
        note(f"the services with a share of 0 were left out: {listing(idle)}")
    origin = f"{source.name}: " if isinstance(source, File) else ""
    return [service._replace(place=origin + service.place) for service in services if service.share]


def _tables(source: Any) -> tuple[Mapping[str, Any], Mapping[str, str]]:
    """The plain table of each service, and its place if it has one."""
    if isinstance(source, DataFrame):
        return _ServiceTable(None).services(sheet_of_frame(source))
    if isinstance(source, File):
        if source.kind in NETWORKS:
            raise ModelError("is a network; give a table with the columns name, demand and share")
        if source.kind == "table":
            return _ServiceTable(source.decimal).services(source.table(service_score))
        source = parse(source.text, source.kind)
        if isinstance(source, dict) and list(source) in (["services"], ["classes"]):
            (source,) = source.values()
    if isinstance(source, list | tuple):
        source = _by_name(source)
    return check.mapping(source, "", _EXAMPLE), {}


def _by_name(rows: Any) -> dict[Any, Any]:
    tables = {}
    for k, row in enumerate(rows, 1):
        table = dict(check.mapping(row, f"row {k}", '{"name": "voice", "share": "60%", "demand": 1}'))
        name = table.pop("name", None)
        if not isinstance(name, str) or name in tables:
            raise ModelError("needs a name of its own", f"row {k}")
        tables[name] = table
    return tables


def _service(name: str, given: Any, place: str) -> Service:
    table = dict(check.mapping(given, place, '{"share": "60%", "demand": 1}'))
    try:
        if table.get("arrivals") == "poisson":
            del table["arrivals"]
        _require_keys_of_a_service(table)
        share = quantity(table.pop("share"), "share", [SHARE])
    except ModelError as error:
        raise ModelError(str(error), place) from None
    return Service(name, share.to(WHOLE, "share") if share.unit else share.number, table, place)


def _require_keys_of_a_service(table: Mapping[str, Any]) -> None:
    for key, value in table.items():
        if key.startswith("alternative") or (key in ("demand", "trunk_reservation") and isinstance(value, Mapping)):
            raise ModelError("cannot name links, as a service takes the path of each demand", key)
        if key in schema.CLASS_KEYS and key not in _KEYS:
            problem = "is no key of a service, whose traffic is its share of each demand"
            raise ModelError(f"{problem}; remove it. For smooth or peaked traffic give peakedness", key)
    schema.only(table, _KEYS)
    if "share" not in table:
        raise ModelError("is missing; give the service's share of each demand's volume, such as 60%", "share")


def _require_whole(services: list[Service]) -> None:
    total = float(sum(service.share for service in services))
    if abs(total - 1) > _ROUND_OFF:
        mend = "if they are percentages, write them with %" if math.isclose(total, 100) else "correct them"
        raise ModelError(f"the shares add up to {100 * total:.10g}%, and must add up to 100%; {mend}")
