"""A network as its file describes it, before any demand is routed."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from invert import _checks as check
from invert._errors import ModelError
from invert._model.quantities import Unit


def spelling(name: str) -> str:
    """What is left of a node's name without its case, its spacing, a last full stop and its form in Unicode."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


class Link(NamedTuple):
    """`name` is empty if the file gives none. The `length` and `capacity` stand among the `attributes`, if known."""

    name: str
    source: str
    target: str
    attributes: Mapping[str, Any]


class Demand(NamedTuple):
    """`table` holds the keys of a class, with a `load` in the file's units. `paths` are its admissible ones, if any."""

    name: str
    source: str
    target: str
    table: Mapping[str, Any]
    paths: Sequence[Sequence[str]] = ()
    place: str = ""


@dataclass
class Network:
    """`nodes` has each node's position, if known, and `aliases` the other names that the file has for nodes.

    `directed` is None where the format cannot say. `unit` is that of the file's bare numbers, if it says.
    """

    nodes: dict[str, tuple[float, float] | None] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    demands: list[Demand] = field(default_factory=list)
    aliases: dict[str, str] = field(default_factory=dict)
    geographic: bool = True
    directed: bool | None = None
    unit: Unit | None = None

    def node(self, name: object, where: str) -> str:
        """The node that a demand or a link means: by its name, another of its names, or in another spelling."""
        text = str(name).strip()
        if text in self.nodes or text in self.aliases:
            return text if text in self.nodes else self.aliases[text]
        if len(alike := [node for node in self.nodes if spelling(node) == spelling(text)]) == 1:
            return alike[0]
        raise ModelError(check.unknown(text, self.nodes, "node"), where)


def numbered(names: Sequence[str]) -> list[str]:
    """The names, with a number after each that is taken already."""
    given, taken, last = set(names), dict[str, None](), dict[str, int]()
    for name in names:
        unique = name
        while unique in taken or (unique != name and unique in given):
            last[name] = last.get(name, 1) + 1
            unique = f"{name} ({last[name]})"
        taken[unique] = None
    return list(taken)
