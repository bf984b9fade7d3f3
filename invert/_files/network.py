"""A network as its file describes it, before any demand is routed."""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from invert import _checks as check
from invert._errors import ModelError
from invert._model.quantities import AMOUNT, LOAD, RATE, Unit, quantity


def spelling(name: str) -> str:
    """What is left of a node's name without its case, its spacing, a last full stop and its form in Unicode."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


class Link(NamedTuple):
    """`name` is empty if the file gives none. The `length` and `capacity` stand among the `attributes`, if known.

    `unit` is that of a bare capacity, where the format says it for this link alone.
    """

    name: str
    source: str
    target: str
    attributes: Mapping[str, Any]
    unit: Unit | None = None


class Demand(NamedTuple):
    """The traffic from one node to another.

    table: the keys of a class. Its `load` is in erlangs, or is a volume.
    paths: the admissible paths, as names of links; empty if every path is admissible.
    place: where it stands in its file, for messages.
    unit: that of a bare load, if its file says.
    routing_unit: SNDlib's width of one connection, in the file's unit. With it, the load counts such connections.
    most_links: the most links that its path may have.
    """

    name: str
    source: str
    target: str
    table: Mapping[str, Any]
    paths: Sequence[Sequence[str]] = ()
    place: str = ""
    unit: Unit | None = None
    routing_unit: float | None = None
    most_links: int | None = None

    @property
    def where(self) -> str:
        return self.place or f"demand {self.name or f'from {self.source} to {self.target}'}"

    @property
    def is_empty(self) -> bool:
        """Whether it is an entry of 0, as most of a sparse matrix are."""
        traffic = self.table.get("load", self.table.get("rate"))
        if not isinstance(traffic, str):
            return bool(traffic == 0)
        try:
            return quantity(traffic, "", [LOAD, AMOUNT, RATE]).number == 0
        except ModelError:  # The fault is reported, with its place, when the demand becomes a class.
            return False


@dataclass
class Network:
    """`nodes` has each node's position, if known, and `aliases` the node that each of the file's ids stands for.

    `directed` is None where the file does not say. `unit` is that of the file's bare numbers, if it says.
    `shown_unit` is the one unit of the capacities, where only the formats of a workbook's cells show it.
    """

    nodes: dict[str, tuple[float, float] | None] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    demands: list[Demand] = field(default_factory=list)
    aliases: dict[str, str] = field(default_factory=dict)
    geographic: bool = True
    directed: bool | None = None
    unit: Unit | None = None
    shown_unit: Unit | None = None

    @cached_property
    def _by_spelling(self) -> dict[str, list[str]]:
        """It is made at the first look-up, which comes after the reader has added every node."""
        nodes = defaultdict(list)
        for name in self.nodes:
            nodes[spelling(name)].append(name)
        return dict(nodes)

    def find(self, name: object) -> str | None:
        """The node that a demand or a link means: by its name, by its id, or in another spelling."""
        text = str(name).strip()
        if text in self.nodes:
            return text
        if text in self.aliases:
            return self.aliases[text]
        alike = self._by_spelling.get(spelling(text), [])
        return alike[0] if len(alike) == 1 else None

    def node(self, name: object, where: str) -> str:
        """As `find`, for a node that must exist."""
        found = self.find(name)
        if found is None:
            raise ModelError(check.unknown(str(name).strip(), self.nodes, "node"), where)
        return found


def lists_each_direction(ends: Sequence[tuple[Any, Any]]) -> bool:
    """Whether most links have a reverse, which shows that a file that does not say lists each direction."""
    pairs = set(ends)
    return 2 * sum((target, source) in pairs for source, target in ends) > len(ends)


def require_few_demands(count: int) -> None:
    """Readers call this as soon as they can count, so that a refusal does not wait for the work."""
    if count > check.MAX_CLASSES:
        raise ModelError(
            f"has {count:,} demands above 0, and a model takes at most {check.MAX_CLASSES:,} classes; "
            "merge some nodes, or leave out the smallest demands"
        )


def numbered(names: Sequence[str]) -> list[str]:
    """The names, with a number after each that is taken already."""
    given = set(names)
    taken: dict[str, None] = {}
    last: dict[str, int] = {}
    for name in names:
        unique = name
        while unique in taken or (unique != name and unique in given):
            last[name] = last.get(name, 1) + 1
            unique = f"{name} ({last[name]})"
        taken[unique] = None
    return list(taken)
