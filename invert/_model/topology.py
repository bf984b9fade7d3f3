"""Where a network's links lie. It changes no answer, and serves to draw a map."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from invert import _checks as check
from invert._errors import ModelError
from invert._model.schema import only
from invert._model.traffic import FrozenMap


class Topology(NamedTuple):
    """The two end nodes of resources, and the positions of nodes: longitude and latitude if `geographic`."""

    links: Mapping[str, tuple[str, str]]
    nodes: Mapping[str, tuple[float, float]]
    geographic: bool

    @staticmethod
    def from_dict(data: Any, resources: Collection[str]) -> Topology:
        only(data := check.mapping(data, "", "{ links = {…}, nodes = {…} }"), Topology._fields)
        links = check.mapping(data.get("links", {}), "links", '{ L1 = ["Paris", "Lyon"] }')
        nodes = check.mapping(data.get("nodes", {}), "nodes", "{ Paris = [2.35, 48.86] }")
        for name, ends in links.items():
            if name not in resources:
                raise ModelError(check.unknown(name, resources, "resource"), f"links.{name}")
            if not _is_pair(ends, str):
                raise ModelError(f"must be the names of two nodes; got {check.show(ends)}", f"links.{name}")
        for name, place in nodes.items():
            if not _is_pair(place, int | float) or not all(abs(x) < check.LARGEST for x in place):
                raise ModelError(f"must be two finite numbers; got {check.show(place)}", f"nodes.{name}")
        if not isinstance(geographic := data.get("geographic", False), bool):
            raise ModelError(f"must be true or false; got {check.show(geographic)}", "geographic")
        ends_by_link = {name: (a, b) for name, (a, b) in links.items()}
        return Topology(
            FrozenMap(ends_by_link), FrozenMap({n: (float(x), float(y)) for n, (x, y) in nodes.items()}), geographic
        )

    def to_dict(self) -> dict[str, Any]:
        pairs = {"links": self.links, "nodes": self.nodes}
        return {"geographic": self.geographic} | {
            key: {n: list(v) for n, v in table.items()} for key, table in pairs.items()
        }


def _is_pair(value: Any, kind: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) == 2 and all(isinstance(part, kind) for part in value)


def distance(a: tuple[float, float], b: tuple[float, float], geographic: bool) -> float:
    """In the plane, or as an angle along the great circle, by the haversine formula."""
    if not geographic:
        return math.dist(a, b)
    (west, south), (east, north) = map(math.radians, a), map(math.radians, b)
    haversine = (
        math.sin((north - south) / 2) ** 2 + math.cos(south) * math.cos(north) * math.sin((east - west) / 2) ** 2
    )
    return 2 * math.asin(math.sqrt(min(abs(haversine), 1)))
