"""The two formats of SNDlib (Orlowski, Wessäly, Pióro and Tomaszewski): its native text, and XML."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree.ElementTree import Element

from invert import _checks as check
from invert._errors import ModelError
from invert._files.markup import number_in, unknown_parts
from invert._files.network import Demand, Link, Network
from invert._files.network_notes import note, note_passed_over
from invert._model.quantities import Unit, unit_of

_Tree = list[Any]
# Some published files put a word such as BORDERNODE after a node's position.
_MARKED_NODE = re.compile(r"(?P<node>\s*+[^\s()]++\s*+\([^()]*+\))(?P<marks>(?:\s++[^\W\d]\w*+)++)\s*+")
_META_WITHIN = 100_000  # The section META comes first, so the unit stands within so many characters.
_SECTIONS = ("META", "NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS")
_ATTRIBUTES = {"network": "version", "nodes": "coordinatesType", "node": "id", "link": "id", "demand": "id"}
_ATTRIBUTES |= {"admissiblePath": "id"}
_PLAIN_ELEMENTS = (
    "meta unit networkStructure coordinates x y links source target preInstalledModule capacity routingCost setupCost "
    "demands demandValue routingUnit maxPathLength admissiblePaths linkId"
)
# The prices of capacity that is or may be installed, and where the demands come from.
_HARMLESS = ("additionalModules", "cost", "granularity", "time", "origin", "schemaLocation")


def _unit(text: str) -> Unit | None:
    """The unit for a word such as MBITPERSEC."""
    if found := re.fullmatch(r"([KMGT]?)BITPERSEC", text.upper()):
        return unit_of(f"{found[1]}bit/s")
    if text:
        note(f"the unit {check.show(text)} is not known, so the file's numbers were read as they stand")
    return None


def _attributes(capacity: float, routing_cost: float, setup_cost: float) -> dict[str, float]:
    """A capacity of 0 is how SNDlib says that none is installed."""
    return {"routing_cost": routing_cost, "setup_cost": setup_cost} | ({"capacity": capacity} if capacity else {})


def _add_node(network: Network, name: str, coordinates: Sequence[str]) -> None:
    if name in network.nodes:
        raise ModelError(f"the node {check.show(name)} is listed twice; keep one")
    where = f"node {name}"
    if any(coordinates):
        x, y = _pair(coordinates, where)
        network.nodes[name] = (number_in(x, where), number_in(y, where))
    else:
        network.nodes[name] = None


def _with_traffic(demand: Demand, routing_unit: str, value: str, max_path_length: str) -> Demand:
    """The value counts connections, each of which takes the routing unit on every link."""
    width = check.positive(number_in(routing_unit, demand.where), f"{demand.where}, routing unit")
    most_links = None
    if max_path_length.upper() != "UNLIMITED":
        most_links = check.count(number_in(max_path_length, demand.where), f"{demand.where}, maximum path length", 1)
    return demand._replace(
        table={"load": number_in(value, demand.where)},
        routing_unit=None if width == 1 else width,  # Files write 1 where the value is a plain volume.
        most_links=most_links,
    )


def _is_among_nodes(unclosed: list[_Tree]) -> bool:
    """Whether the innermost open list is the section of the nodes. A section's name comes just before its list."""
    match unclosed:
        case [[*_, str(name), _], _]:
            return name.upper() == "NODES"
    return False


def _tree(text: str) -> _Tree:
    """The words of a text, with a list for whatever stands in brackets."""
    # This stack starts with the whole file, and ends with the innermost list that is being filled.
    unclosed: list[_Tree] = [[]]
    marks: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        line = re.split(r"(?<!\S)#|^\s*+\?", line)[0]
        if _is_among_nodes(unclosed) and (marked := _MARKED_NODE.fullmatch(line)):
            line = marked["node"]
            marks += marked["marks"].split()
        for word in re.findall(r"[()]|[^\s()]+", line):
            if word == "(":
                inner: _Tree = []
                unclosed[-1].append(inner)
                unclosed.append(inner)
            elif word != ")":
                unclosed[-1].append(word)
            else:
                unclosed.pop()
            if not 0 < len(unclosed) <= check.MAX_NESTING:
                raise ModelError("its brackets do not match", f"line {number}")
    if len(unclosed) > 1:
        raise ModelError("ends before a bracket is closed; it may have been cut short")
    note_passed_over("nodes' mark", (mark for mark in marks if mark != "BORDERNODE"))
    return unclosed[0]


def _entries(section: _Tree, shape: str, what: str) -> Iterator[_Tree]:
    """`shape` is a pattern for one entry, in which w is a word and l a list."""
    kinds = "".join("l" if isinstance(item, list) else "w" for item in section)
    pattern = re.compile(shape)
    start = 0
    while start < len(section):
        if not (found := pattern.match(kinds, start)):
            raise ModelError(f"the {what} that starts with {check.show(section[start])} lacks a field, or has too many")
        yield section[start : found.end()]
        start = found.end()


def _pair(items: Sequence[Any], where: str) -> tuple[str, str]:
    if len(items) != 2 or not all(isinstance(item, str) for item in items):
        raise ModelError(f"needs two entries in its brackets; got {check.show(items)}", where)
    return items[0], items[1]


def from_native(text: str) -> Network:
    kind = re.match(r"\s*\?SNDlib[^\n]*\btype:\s*(\w+)", text)
    if kind and kind[1].lower() != "network":
        raise ModelError(f"is an SNDlib file of the type {check.show(kind[1])}; give the one of the type 'network'")
    sections: dict[str, _Tree] = {name: [] for name in _SECTIONS}
    for name, section in _entries(_tree(text), "wl", "section"):
        sections.setdefault(name.upper(), []).extend(section)
    note_passed_over("section", (name for name in sections if name not in _SECTIONS))
    meta = re.search(r"^[ \t]*unit[ \t]*=[ \t]*(\S+)", text[:_META_WITHIN], re.MULTILINE)
    network = Network(unit=_unit(meta[1] if meta else ""))
    # A node's position may be followed by its designs and its options, which the format keeps for later use.
    with_options = []
    for name, *lists in _entries(sections["NODES"], "wl{0,3}", "node"):
        _add_node(network, name, lists[0] if lists else ())
        if any(lists[1:]):
            with_options.append(name)
    note_passed_over("designs and options of the node", with_options)
    for name, ends, *fields, _modules in _entries(sections["LINKS"], "wlwwwwl", "link"):
        capacity, _price, *costs = (number_in(word, f"link {name}") for word in fields)
        network.links.append(Link(name, *_pair(ends, f"link {name}"), _attributes(capacity, *costs)))
    paths: dict[str, list[list[str]]] = {}
    for name, listed in _entries(sections["ADMISSIBLE_PATHS"], "wl", "list of paths"):
        paths.setdefault(name, []).extend(list(map(str, links)) for _, links in _entries(listed, "wl", "path"))
    for name, ends, *fields in _entries(sections["DEMANDS"], "wlwww", "demand"):
        demand = Demand(name, *_pair(ends, f"demand {name}"), {}, paths.get(name, ()), unit=network.unit)
        network.demands.append(_with_traffic(demand, *fields))
    demands = {demand.name for demand in network.demands}
    note_passed_over("admissible paths of the unknown demand", (name for name in paths if name not in demands))
    return network


def _text(element: Element, *path: str) -> str:
    """The text of the one element at a path, or nothing."""
    found = element.findall("/".join(f"{{*}}{tag}" for tag in path))
    if len(found) > 1:
        raise ModelError(f"has {path[0]} twice; keep one", element.get("id", ""))
    return (found[0].text or "").strip() if found else ""


def from_xml(root: Element) -> Network:
    known = dict.fromkeys(_PLAIN_ELEMENTS.split(), "") | _ATTRIBUTES
    note_passed_over("XML part", unknown_parts(root, known, _HARMLESS))

    def each(tag: str) -> Iterator[tuple[Element, str]]:
        return ((element, element.get("id", "").strip()) for element in root.iterfind(f".//{{*}}{tag}"))

    pixels = root.find(".//{*}nodes[@coordinatesType='pixel']") is not None
    network = Network(geographic=not pixels, unit=_unit(_text(root, "meta", "unit")))
    for node, name in each("node"):
        _add_node(network, name, (_text(node, "coordinates", "x"), _text(node, "coordinates", "y")))
    for link, name in each("link"):
        fields = _text(link, "preInstalledModule", "capacity"), _text(link, "routingCost"), _text(link, "setupCost")
        attributes = _attributes(*(number_in(field or "0", f"link {name}") for field in fields))
        network.links.append(Link(name, _text(link, "source"), _text(link, "target"), attributes))
    for element, name in each("demand"):
        listed = element.iterfind(".//{*}admissiblePath")
        paths = [[(link.text or "").strip() for link in path.iterfind("{*}linkId")] for path in listed]
        demand = Demand(name, _text(element, "source"), _text(element, "target"), {}, paths, unit=network.unit)
        routing_unit = _text(element, "routingUnit") or "1"
        max_path_length = _text(element, "maxPathLength") or "UNLIMITED"
        network.demands.append(_with_traffic(demand, routing_unit, _text(element, "demandValue"), max_path_length))
    return network
