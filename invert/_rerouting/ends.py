"""What a model tells of how it was routed: the ends of its classes, and weights where it keeps none."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction

from invert import _checks as check
from invert._errors import ModelError
from invert._files.network import lists_each_direction
from invert._files.network_notes import note
from invert._model.topology import Topology, as_weight, distance

Ends = tuple[str, str]


def with_weights(topology: Topology, paths: Mapping[str, Sequence[str]]) -> Topology:
    """The topology itself, or if it has no weights, one that goes by positions or hops. `paths` are the classes'."""
    if topology.weights:
        return topology
    weights = _distances(topology)
    choice = "the shortest path by the positions of the nodes" if weights else "the path with the fewest hops"
    one_way = topology.one_way
    directions = ""
    if not topology.directed():
        one_way = _seemingly_one_way(topology, paths)
        directions = ", and links are taken to carry both directions"
        if one_way:
            directions = ", and links that are listed in both directions are taken to be one-way"
    note(
        f"the model does not say how its paths were chosen, so a class that is rerouted takes {choice}{directions}; "
        "a model that `invert route` writes now keeps its own weights"
    )
    return topology._replace(weights=weights or dict.fromkeys(topology.links, Fraction(1)), one_way=one_way)


def _distances(topology: Topology) -> dict[str, Fraction]:
    """Empty unless every link has one."""
    lengths = {}
    for name, (source, target) in topology.links.items():
        if source not in topology.nodes or target not in topology.nodes:
            return {}
        lengths[name] = distance(topology.nodes[source], topology.nodes[target], topology.geographic)
    if not all(map(math.isfinite, lengths.values())):
        return {}
    return {name: as_weight(length) for name, length in lengths.items()}


def _seemingly_one_way(topology: Topology, paths: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    """The links that have a reverse, if most have one and no class goes against them."""
    if not lists_each_direction(list(topology.links.values())):
        return ()
    pairs = set(topology.links.values())
    one_way = tuple(name for name, ends in topology.links.items() if ends[::-1] in pairs)
    directed = set(one_way)
    return one_way if all(_ways_along(path, topology, directed) for path in paths.values()) else ()


def ends_of(name: str, path: Sequence[str], topology: Topology, directed: Collection[str]) -> Ends:
    """The source and the target of the class that holds these links."""
    ways = _ways_along(path, topology, directed)
    if not ways:
        raise ModelError(
            "its links do not form one path from a source to a target, so it cannot be rerouted; "
            "correct them, or split the class into one for each path",
            f"classes.{name}.demand",
        )
    rule = topology.classes.get(name)
    if rule and rule.ends:
        if rule.ends not in ways:
            source, target = map(check.show, ways[0])
            problem = f"are not those of the class's path, which leads from {source} to {target}; correct them"
            raise ModelError(problem, f"topology.classes.{name}.ends")
        return rule.ends
    # The direction matters only beside one-way links. There `route` states it, or else the class's name may show it.
    named = [way for way in ways if f"{name} ".startswith(f"{way[0]}:{way[1]} ")]
    return (named or ways)[0]


def _ways_along(path: Sequence[str], topology: Topology, directed: Collection[str]) -> list[Ends]:
    """The ends of each walk that takes all these links and meets no node twice. There are at most two."""
    touching = defaultdict(list)
    for link in path:
        for node in topology.links[link]:
            touching[node].append(link)
    if any(len(links) > 2 for links in touching.values()):
        return []
    ways = []
    for source in [node for node, links in touching.items() if len(links) == 1]:
        node = source
        left = set(path)
        while (onward := next((link for link in touching[node] if link in left), None)) is not None:
            start, end = topology.links[onward]
            if node != start and onward in directed:
                break
            left.remove(onward)
            node = end if node == start else start
        if not left:
            ways.append((source, node))
    return ways
