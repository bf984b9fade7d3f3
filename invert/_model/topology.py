"""Where a network's links lie, and how its paths were chosen. It serves to draw a map, and to reroute."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from invert import _checks as check
from invert._errors import ModelError, under
from invert._model.frozen import FrozenMap
from invert._model.quantities import exact
from invert._model.schema import only

Place = tuple[float, float]

# The digits are bounded so that a file cannot ask for endless arithmetic. Any ratio of two doubles has fewer.
_FRACTION = re.compile(r"\d{1,700}/[1-9]\d{0,699}")


class PathRule(NamedTuple):
    """What the choice of one class's path depends on, beyond the path that it has.

    ends: its source and its target, where its path does not show which is which.
    most_links: the most links that its path may have.
    paths: its admissible paths, as resources; empty if every path is admissible.
    """

    ends: tuple[str, str] | None = None
    most_links: int | None = None
    paths: tuple[tuple[str, ...], ...] = ()

    @staticmethod
    def from_dict(data: Any, links: Collection[str]) -> PathRule:
        only(check.mapping(data, "", "{ most_links = 3 }"), PathRule._fields)
        ends = _two_names(data["ends"], "ends", "nodes") if "ends" in data else None
        most_links = check.count(data["most_links"], "most_links", 1) if "most_links" in data else None
        paths = data.get("paths", ())
        if not isinstance(paths, list | tuple) or not all(paths):
            raise ModelError(f"must be a list of paths, each a list of links; got {check.show(paths)}", "paths")
        return PathRule(ends, most_links, tuple(_some_of(path, links, f"paths[{k}]") for k, path in enumerate(paths)))

    def to_dict(self) -> dict[str, Any]:
        data = {"ends": list(self.ends or ()), "most_links": self.most_links, "paths": list(map(list, self.paths))}
        return {key: value for key, value in data.items() if value}


class Topology(NamedTuple):
    """The network behind a model.

    links: the two end nodes of each resource that is a link.
    nodes: the positions of nodes, as longitude and latitude if `geographic`.
    weights: what a path minimizes, for every one of `links`; or empty if that is unknown.
    one_way: the links that their file gave as carrying traffic from their first node to their second only.
    duplex: by the name of a link, the two resources that are its directions.
    classes: the rules of those classes that have any.
    """

    links: Mapping[str, tuple[str, str]]
    nodes: Mapping[str, Place]
    geographic: bool
    weights: Mapping[str, Fraction] = FrozenMap({})
    one_way: tuple[str, ...] = ()
    duplex: Mapping[str, tuple[str, str]] = FrozenMap({})
    classes: Mapping[str, PathRule] = FrozenMap({})

    @staticmethod
    def from_dict(data: Any, resources: Collection[str]) -> Topology:
        only(check.mapping(data, "", "{ links = {…}, nodes = {…} }"), Topology._fields)
        links = _read_links(data.get("links", {}), resources)
        geographic = data.get("geographic", False)
        if not isinstance(geographic, bool):
            raise ModelError(f"must be true or false; got {check.show(geographic)}", "geographic")
        rules = {}
        for name, rule in check.mapping(data.get("classes", {}), "classes", "{ voice = { most_links = 3 } }").items():
            with under(f"classes.{name}"):
                rules[name] = PathRule.from_dict(rule, links)
        return Topology(
            links=FrozenMap(links),
            nodes=FrozenMap(_read_nodes(data.get("nodes", {}))),
            geographic=geographic,
            weights=FrozenMap(_read_weights(data.get("weights", {}), links)),
            one_way=_some_of(data.get("one_way", ()), links, "one_way"),
            duplex=FrozenMap(_read_duplex(data.get("duplex", {}), links)),
            classes=FrozenMap(rules),
        )

    def to_dict(self) -> dict[str, Any]:
        for_maps = {
            "geographic": self.geographic,
            "links": {name: list(ends) for name, ends in self.links.items()},
            "nodes": {name: list(place) for name, place in self.nodes.items()},
        }
        for_rerouting = {
            "weights": {name: _written(weight) for name, weight in self.weights.items()},
            "one_way": list(self.one_way),
            "duplex": {name: list(pair) for name, pair in self.duplex.items()},
            "classes": {name: rule.to_dict() for name, rule in self.classes.items()},
        }
        return for_maps | {key: value for key, value in for_rerouting.items() if value}

    def directed(self) -> set[str]:
        """The resources that carry traffic from their first node to their second only."""
        return {*self.one_way, *(resource for pair in self.duplex.values() for resource in pair)}

    def whole_links(self) -> dict[str, tuple[str, ...]]:
        """The resources of each link, in order: its two directions if it is duplex, and otherwise itself."""
        owners = {resource: name for name, pair in self.duplex.items() for resource in pair}
        names = (owners.get(resource, resource) for resource in self.links)
        return {name: self.duplex.get(name, (name,)) for name in names}


def _read_links(data: Any, resources: Collection[str]) -> dict[str, tuple[str, str]]:
    links = {}
    for name, ends in check.mapping(data, "links", '{ L1 = ["Paris", "Lyon"] }').items():
        if name not in resources:
            raise ModelError(check.unknown(name, resources, "resource"), f"links.{name}")
        links[name] = _two_names(ends, f"links.{name}", "nodes")
    return links


def _read_nodes(data: Any) -> dict[str, Place]:
    nodes = {}
    for name, place in check.mapping(data, "nodes", "{ Paris = [2.35, 48.86] }").items():
        if not _is_pair(place, int | float) or not all(abs(x) < check.LARGEST for x in place):
            raise ModelError(f"must be two finite numbers; got {check.show(place)}", f"nodes.{name}")
        nodes[name] = (float(place[0]), float(place[1]))
    return nodes


def _read_weights(data: Any, links: Collection[str]) -> dict[str, Fraction]:
    weights = {}
    for name, weight in check.mapping(data, "weights", "{ L1 = 465 }").items():
        key = f"weights.{name}"
        _link(name, links, key)
        if isinstance(weight, str) and _FRACTION.fullmatch(weight):
            weights[name] = Fraction(weight)
        else:
            weights[name] = exact(check.nonnegative(weight, key))
    lacking = [name for name in links if name not in weights]
    if weights and lacking:
        raise ModelError("is missing; give every link a weight, or none", f"weights.{lacking[0]}")
    return weights


def _written(weight: Fraction) -> int | float | str:
    """A weight that no double spells is written as a fraction, so that paths of equal length still tie."""
    if weight.denominator == 1 and weight <= check.MAX_COUNT:
        return int(weight)
    if weight < check.LARGEST and exact(float(weight)) == weight:
        return float(weight)
    return f"{weight.numerator}/{weight.denominator}"


def _read_duplex(data: Any, links: Mapping[str, tuple[str, str]]) -> dict[str, tuple[str, str]]:
    duplex = {}
    taken: set[str] = set()
    for name, pair in check.mapping(data, "duplex", '{ L1 = ["L1 A-B", "L1 B-A"] }').items():
        key = f"duplex.{name}"
        there, back = _some_of(_two_names(pair, key, "resources"), links, key)
        if there == back or links[there] != links[back][::-1]:
            raise ModelError("must be two resources that join the same nodes in opposite directions", key)
        if not taken.isdisjoint(pair):
            raise ModelError("has a direction that another link has too; remove one of the two", key)
        taken.update(pair)
        duplex[name] = (there, back)
    for name in duplex:
        if name in links and name not in taken:
            raise ModelError("has the name of another link; rename it", f"duplex.{name}")
    return duplex


def _some_of(names: Any, links: Collection[str], key: str) -> tuple[str, ...]:
    if not isinstance(names, list | tuple):
        raise ModelError(f"must be a list of links; got {check.show(names)}", key)
    return tuple(_link(name, links, key) for name in names)


def _link(name: Any, links: Collection[str], key: str) -> str:
    if not isinstance(name, str) or name not in links:
        raise ModelError(check.unknown(name, links, "link"), key)
    return name


def _two_names(value: Any, key: str, what: str) -> tuple[str, str]:
    if not _is_pair(value, str):
        raise ModelError(f"must be the names of two {what}; got {check.show(value)}", key)
    return value[0], value[1]


def _is_pair(value: Any, kind: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) == 2 and all(isinstance(part, kind) for part in value)


def distance(a: Place, b: Place, geographic: bool) -> float:
    """The distance in the plane, or as an angle along the great circle, by the haversine formula."""
    if not geographic:
        return math.dist(a, b)
    west, south = map(math.radians, a)
    east, north = map(math.radians, b)
    haversine = (
        math.sin((north - south) / 2) ** 2 + math.cos(south) * math.cos(north) * math.sin((east - west) / 2) ** 2
    )
    return 2 * math.asin(math.sqrt(min(abs(haversine), 1)))


def as_weight(length: float) -> Fraction:
    """A distance without its last digits, in which the sines of different platforms differ."""
    return exact(float(f"{length:.12g}"))
