"""NetworkX graphs as networks."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from invert._files.headers import squeezed
from invert._files.network import Link, Network, numbered
from invert._files.network_keys import link_key, with_unit
from invert._files.network_notes import note_passed_over
from invert._model.quantities import unit_of

_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"), ("x", "y"))

# Attributes that describe or draw, and change no route and no capacity. Those of the Internet Topology Zoo, TopoHub,
# yEd, Gephi and Cytoscape are among them. They are compared without their case and signs.
_DESCRIPTIVE = "id name label description note notes comment comments remark remarks url type key"
_DRAWING = "graphics labelgraphics color colour r g b style shape shapetype size selected suid sharedname"
_HARMLESS = {
    "graph": "creator version stats demands nodedefault edgedefault hierarchic multigraph directed "
    "access backbone classification commercial customer datemodifier datemonth dateobtained datetype dateyear "
    "developed geoextent geolocation ix lastaccess lastprocessed layer network networkdate provenance source "
    "sourcegitversion svnversion testbed toolsetversion transit",
    "node": "pos city country region internal hyperedge doubted population "
    "geocodeappend geocodecountry geocodeid geocodename",
    "link": "linklabel linknote linktype linkspeed linkspeedunits ecmpfwd ecmpbwd",
}


def from_graph(graph: Any, weight: str) -> tuple[Network, dict[str, str]]:
    """The network, and the name of each node by its id.

    Nodes go by their labels, and by their ids where they have none. A label that is repeated gets the id too.
    """
    labels = {node: _label(node, attributes) for node, attributes in graph.nodes(data=True)}
    uses = Counter(labels.values())
    unique = numbered([f"{label} ({node})" if uses[label] > 1 else label for node, label in labels.items()])
    names = dict(zip(labels, unique, strict=True))
    by_id = {str(node): name for node, name in names.items()}
    # An id that is also a repeated label could mean any of several nodes.
    network = Network(aliases={node: name for node, name in by_id.items() if uses[node] < 2})
    network.directed = graph.is_directed()
    for node, attributes in graph.nodes(data=True):
        network.nodes[names[node]], geographic = _position(attributes)
        network.geographic &= geographic

    unused: list[str] = []
    for source, target, key, attributes in _edges(graph):
        link, used = _link(names[source], names[target], key, attributes)
        network.links.append(link)
        unused += (name for name in _filled(attributes) if name not in used and name != weight)
    coordinates = {name for pair in _COORDINATES for name in pair}
    of_nodes = (name for _, attributes in graph.nodes(data=True) for name in _filled(attributes))
    _note_unused("graph", _filled(graph.graph))
    _note_unused("node", (name for name in of_nodes if name.lower() not in coordinates))
    _note_unused("link", unused)
    return network, by_id


def _filled(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """The attributes that have a value. pandas gives an empty cell as NaN."""
    return {str(name): value for name, value in attributes.items() if not _is_empty(value)}


def _is_empty(value: object) -> bool:
    if isinstance(value, float):
        return math.isnan(value)
    return value is None or (isinstance(value, str) and not value)


def _note_unused(owner: str, names: Iterable[str]) -> None:
    harmless = f"{_DESCRIPTIVE} {_DRAWING} {_HARMLESS[owner]}".split()
    note_passed_over(f"{owner} attribute", (name for name in dict.fromkeys(names) if squeezed(name) not in harmless))


def _label(node: object, attributes: Mapping[Any, Any]) -> str:
    filled = _filled(attributes)
    return str(filled.get("label", filled.get("name", ""))).strip() or str(node)


def _position(attributes: Mapping[Any, Any]) -> tuple[tuple[float, float] | None, bool]:
    """A node's position, and whether it may be a longitude and a latitude."""
    keys = {str(key).lower(): value for key, value in attributes.items()}
    pairs: dict[str, Any] = {f"{x} {y}": (keys.get(x), keys.get(y)) for x, y in _COORDINATES}
    pairs["pos"] = keys.get("pos")
    for names, pair in pairs.items():
        try:
            x, y = map(float, pair)
        except (TypeError, ValueError, OverflowError):
            continue
        if math.isfinite(x + y):
            return (x, y), names != "x y"
    return None, True


def _edges(graph: Any) -> Iterable[tuple[Any, Any, Any, Mapping[Any, Any]]]:
    """The ends of each link, the key that tells it from parallel ones, and its attributes."""
    if graph.is_multigraph():
        return list(graph.edges(keys=True, data=True))
    return [(source, target, 0, attributes) for source, target, attributes in graph.edges(data=True)]


_link_key = lru_cache(maxsize=1024)(link_key)


def _link(source: str, target: str, key: object, attributes: Mapping[Any, Any]) -> tuple[Link, list[str]]:
    """The link, and the names of the attributes that gave its length and its capacity."""
    filled = _filled(attributes)
    known: dict[str, Any] = {}
    used = []
    # The very words "length" and "capacity" come before their other names.
    for name in sorted(filled, key=lambda name: name not in ("length", "capacity")):
        found = _link_key(name)
        if found and found.key != "name" and found.key not in known:
            known[found.key] = with_unit(filled[name], found.unit)
            used.append(name)
    # The Topology Zoo gives its speeds as bare numbers of bit/s.
    unit = unit_of("bit/s") if "LinkSpeedRaw" in used else None
    own_key = key if isinstance(key, str) and not key.isdigit() else ""
    name = str(filled.get("id", filled.get("name", own_key)))
    return Link(name, source, target, filled | known, unit), used
