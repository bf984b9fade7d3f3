"""The two formats of SNDlib (Orlowski, Wessäly, Pióro and Tomaszewski): its native text, and XML."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from invert import _checks as check
from invert._errors import ModelError
from invert._files.network import Demand, Link, Network
from invert._model.quantities import Unit, unit_of

_Tree = list[Any]
# Some published files put a word such as BORDERNODE after a node's position.
_MARKED_NODE = re.compile(r"(\s*+[^\s()]++\s*+\([^()]*+\))(?:\s++[^\W\d]\w*+)++\s*+")


def _number(text: object, where: str) -> float:
    try:
        if isinstance(text, str) and "_" not in text and math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise ModelError(f"{check.show(text)} is not a number", where)


def _unit(text: str) -> Unit | None:
    """Such as MBITPERSEC."""
    found = re.fullmatch(r"([KMGT]?)BITPERSEC", text.strip().upper())
    return unit_of(f"{found[1]}bit/s") if found else None


def _attributes(capacity: float, routing_cost: float, setup_cost: float) -> dict[str, float]:
    """A capacity of 0 is how SNDlib says that none is installed."""
    return {"routing_cost": routing_cost, "setup_cost": setup_cost} | ({"capacity": capacity} if capacity else {})


def _add_node(network: Network, name: str, place: tuple[float, float] | None) -> None:
    if name in network.nodes:
        raise ModelError(f"the node {check.show(name)} is listed twice; keep one")
    network.nodes[name] = place


def _tree(text: str) -> _Tree:
    """Words, and lists for what stands in brackets."""
    open_: list[_Tree] = [[]]
    for number, line in enumerate(text.split("\n"), 1):
        line = re.split(r"(?<!\S)#|^\s*+\?", line)[0]
        marked = _MARKED_NODE.fullmatch(line)
        for word in re.findall(r"[()]|[^\s()]+", marked[1] if marked else line):
            if word == "(":
                open_.append(inner := list[Any]())
                open_[-2].append(inner)
            elif word != ")":
                open_[-1].append(word)
            else:
                open_.pop()
            if not 0 < len(open_) <= check.MAX_NESTING:
                raise ModelError("its brackets do not match", f"line {number}")
    if len(open_) > 1:
        raise ModelError("ends before a bracket is closed; it may have been cut short")
    return open_[0]


def _entries(section: _Tree, shape: str, what: str) -> Iterator[_Tree]:
    """`shape` is a pattern for one entry, in which w is a word and l a list."""
    kinds, start, pattern = "".join("l" if isinstance(item, list) else "w" for item in section), 0, re.compile(shape)
    while start < len(section):
        if not (found := pattern.match(kinds, start)):
            raise ModelError(f"the {what} that starts with {check.show(section[start])} lacks a field, or has too many")
        yield section[start : (start := found.end())]


def _pair(items: _Tree, where: str) -> tuple[str, str]:
    if len(items) != 2 or not all(isinstance(item, str) for item in items):
        raise ModelError(f"needs two entries in its brackets; got {check.show(items)}", where)
    return items[0], items[1]


def from_native(text: str) -> Network:
    sections: dict[str, _Tree] = {}
    for name, section in _entries(_tree(text), "wl", "section"):
        sections.setdefault(name.upper(), []).extend(section)
    meta = re.search(r"^\s*unit\s*=\s*(\w+)", text[:100_000], re.MULTILINE)
    network = Network(unit=meta and _unit(meta[1]))
    for name, *place in _entries(sections.get("NODES", []), "wl?", "node"):
        x, y = (
            (_number(word, f"node {name}") for word in _pair(place[0], f"node {name}"))
            if place and place[0]
            else (None, None)
        )
        _add_node(network, name, None if x is None or y is None else (x, y))
    for name, ends, *numbers, _ in _entries(sections.get("LINKS", []), "wlwwwwl", "link"):
        capacity, _, *costs = (_number(word, f"link {name}") for word in numbers)
        network.links.append(Link(name, *_pair(ends, f"link {name}"), _attributes(capacity, *costs)))
    paths = {
        name: [list(map(str, links)) for _, links in _entries(listed, "wl", "path")]
        for name, listed in _entries(sections.get("ADMISSIBLE_PATHS", []), "wl", "list of paths")
    }
    for name, ends, _, value, _ in _entries(sections.get("DEMANDS", []), "wlwww", "demand"):
        table = {"load": _number(value, f"demand {name}")}
        network.demands.append(Demand(name, *_pair(ends, f"demand {name}"), table, paths.get(name, ())))
    return network


def from_xml(root: Element) -> Network:
    def text(element: Element, *path: str) -> str:
        return (element.findtext("/".join(f"{{*}}{tag}" for tag in path)) or "").strip()

    def each(tag: str) -> Iterator[tuple[Element, str, str]]:
        for element in root.iterfind(f".//{{*}}{tag}s/{{*}}{tag}"):
            yield element, (name := element.get("id", "").strip()), f"{tag} {name}"

    pixels = root.find(".//{*}nodes[@coordinatesType='pixel']") is not None
    network = Network(geographic=not pixels, unit=_unit(text(root, "meta", "unit")))
    for node, name, where in each("node"):
        x, y = text(node, "coordinates", "x"), text(node, "coordinates", "y")
        _add_node(network, name, (_number(x, where), _number(y, where)) if x and y else None)
    for link, name, where in each("link"):
        fields = text(link, "preInstalledModule", "capacity"), text(link, "routingCost"), text(link, "setupCost")
        attributes = _attributes(*(_number(field or "0", where) for field in fields))
        network.links.append(Link(name, text(link, "source"), text(link, "target"), attributes))
    for demand, name, where in each("demand"):
        listed = demand.iterfind(".//{*}admissiblePath")
        paths = [[(link.text or "").strip() for link in path.iterfind("{*}linkId")] for path in listed]
        table = {"load": _number(text(demand, "demandValue"), where)}
        network.demands.append(Demand(name, text(demand, "source"), text(demand, "target"), table, paths))
    return network
