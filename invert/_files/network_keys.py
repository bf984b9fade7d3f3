"""What the columns and attributes of links and demands are usually called, and the units of lengths."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from invert import _checks as check
from invert._errors import ModelError
from invert._files import headers
from invert._files.headers import squeezed, vocabulary
from invert._files.lengths import METRES
from invert._files.sheet import narrow
from invert._model.quantities import ERLANG, Quantity, Unit, quantity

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
        "length": "length, dist, distance",
        "capacity": "capacity, cap, bandwidth, speed, link speed raw, channels, circuits, trunks",
    }
)
_VOLUMES = vocabulary({"load": "demand, demand value, value, volume"})
TRAFFIC = ("load", "rate", "rates")
_LENGTH = rf"(?P<unit>{'|'.join(METRES)})"
_LENGTH_IN_HEADER = re.compile(
    rf"(?P<name>length|distance|dist|)[\s_,]*[(\[]?(?:in[\s_]?)?{_LENGTH}[)\]]?", re.I | re.A
)
_LONGEST_LENGTH = 400  # No length has so many characters, and the limit bounds the time of the pattern.
_LENGTH_IN_CELL = re.compile(rf"(?P<digits>.*\d)[\s\xa0\u202f\u2009]*{_LENGTH}", re.I | re.A)
# These names of a load say its unit too. They are compared without their case and signs.
_IN_ERLANGS = re.compile(r".*(?:erl|erlangs?|λμ)")
_BARE_NUMBER = re.compile(r"[-+−]?[\d.,'_ ]+(?:[eE][-+]?\d+)?")


class LinkKey(NamedTuple):
    """What a column or an attribute holds: "name", "length" or "capacity". `unit` is that of its bare numbers."""

    key: str
    unit: Unit | None = None


def end_key(header: str) -> str | None:
    """The key "source" or "target", if a header is one of their usual names."""
    return _ENDS.get(squeezed(header))


def end_columns(cells: Sequence[str]) -> dict[str, int]:
    """The places of the source and the target among headers. Those very words come before their other names."""
    places: dict[str, int] = {}
    for k, cell in enumerate(cells):
        key = end_key(cell)
        if key is None:
            continue
        if key not in places or (squeezed(cell) == key and squeezed(cells[places[key]]) != key):
            places[key] = k
    return places


def has_ends(cells: Sequence[str]) -> bool:
    return len(end_columns(cells)) == 2


def may_be_nodes(cells: Sequence[str]) -> bool:
    """Whether the ends among some cells are single letters, such as A and B, which also serve as names of nodes."""
    return all(len(squeezed(cells[k])) == 1 for k in end_columns(cells).values())


def link_key(header: str) -> LinkKey | None:
    length = _LENGTH_IN_HEADER.fullmatch(narrow(header))
    if length and (length["name"] or length["unit"].lower() != "m"):  # An "m" alone may be anything.
        return LinkKey("length", _length_unit(length["unit"]))
    for name, unit in headers.with_units(header):
        if key := _OF_A_LINK.get(squeezed(name)):
            return LinkKey(key, unit)
    return None


def volume_column(header: str) -> headers.Column | None:
    """A column of loads, if its header is one of the words that traffic matrices use for them."""
    for name, unit in headers.with_units(header):
        if squeezed(name) in _VOLUMES:
            return headers.Column("load", unit, usual=True)
    return None


def _length_unit(name: str) -> Unit:
    return Unit("a length", Fraction(METRES[name.lower()]), name.lower())


def split_length(text: str) -> tuple[str, Unit | None]:
    """The digits and the unit of a length such as "500 m". Any other text comes back whole."""
    found = _LENGTH_IN_CELL.fullmatch(narrow(text).strip()[:_LONGEST_LENGTH])
    return (found["digits"], _length_unit(found["unit"])) if found else (text, None)


def weight_quantity(value: object, key: str) -> Quantity:
    """What a path may minimize: a number, a length, or any other quantity."""
    if isinstance(value, str):
        digits, unit = split_length(value)
        if unit:
            return Quantity(quantity(digits, key, ()).number, unit)
    return quantity(value, key)


def gives_traffic(header: str) -> bool:
    """Whether a header names a class's traffic outright. One such as "demand" or "bandwidth" may be a width."""
    column = headers.column(header)
    return column is not None and column.key in TRAFFIC


def volume_header(cells: list[str]) -> str | None:
    """Where no column gives the traffic outright, the one that holds it under another name."""
    if any(map(gives_traffic, cells)):
        return None
    volumes = [cell for cell in cells if volume_column(cell)]
    # Beside "volume" or "value", a column "demand" is the width, as in a table of classes.
    surest_first = [*(cell for cell in volumes if not _is_width(cell)), *volumes, *filter(_is_width, cells)]
    return surest_first[0] if surest_first else None


def _is_width(header: str) -> bool:
    column = headers.column(header)
    return column is not None and column.key == "demand"


def demand_column(header: str, volumes: str | None) -> headers.Column | None:
    """What a column or a key of a demand holds. `volumes` is the `volume_header` of its table."""
    found = headers.column(header)
    if header == volumes:
        return volume_column(header) or headers.Column("load", found.unit if found else None, usual=True)
    if found and found.key == "load" and not found.unit and _IN_ERLANGS.fullmatch(squeezed(header)):
        return found._replace(unit=ERLANG)
    return found


def require_clear_volume(table: Mapping[str, object], volumes: str | None, place: str) -> None:
    """Refuse a demand whose load, under the header `volumes`, could be read in two ways."""
    load = table.get("load")
    if volumes and "demand" in table and load and is_bare(load):
        raise ModelError(
            f"beside a width, a bare number under {check.show(volumes)} may be erlangs or a volume; name the "
            "column load if it holds erlangs, or give it a unit such as Mbit/s",
            place,
        )


def is_bare(value: object) -> bool:
    """Whether a value has no unit of its own. A number may be written as text."""
    return not isinstance(value, str) or bool(_BARE_NUMBER.fullmatch(narrow(value).strip()))


def with_unit(value: object, unit: Unit | None) -> object:
    """A value with the unit that the name of its attribute gives, unless it has its own."""
    return f"{value} {unit.name}" if unit and is_bare(value) else value
