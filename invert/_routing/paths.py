"""Shortest paths. Ties go to the fewest links, and then by the names of the nodes, never by the order of the file."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any

from invert import _checks as check
from invert._errors import ModelError, Note
from invert._files.network import Demand, Link, Network
from invert._model.quantities import exact
from invert._model.topology import distance


def is_geographic(network: Network) -> bool:
    return network.geographic and all(abs(p[0]) <= 360 and abs(p[1]) <= 90 for p in network.nodes.values() if p)


def _weight(link: Link, weight: str) -> float:
    value: Any = link.attributes[weight]
    try:
        value = float(value) if isinstance(value, str) else value  # GraphML may declare any attribute as text
    except ValueError:
        value = link.attributes[weight]
    return check.nonnegative(value, f"link {link.name}, {weight}")


def _weights(network: Network, weight: str) -> list[float]:
    links, nodes = network.links, network.nodes
    lacking = [link for link in links if weight not in link.attributes]
    if weight != "hops" and not lacking:
        return [_weight(link, weight) for link in links]
    if weight not in ("length", "hops"):
        known = ["length", "hops", *sorted(set.intersection(*(set(link.attributes) for link in links)) - {"length"})]
        problem = f"the link {check.show(lacking[0].name)} has no {check.show(weight)}; --weight may be"
        raise ModelError(f"{problem} {', '.join(map(check.show, known[:16]))}", "weight")
    if weight == "length":
        ends, geographic = [(nodes[link.source], nodes[link.target]) for link in links], is_geographic(network)
        if len(lengths := [distance(a, b, geographic) for a, b in ends if a and b]) == len(links):
            return [float(f"{length:.12g}") for length in lengths]  # sines differ by a bit between platforms
        unplaced = next(link for link, pair in zip(links, ends, strict=True) if not all(pair))
        example = check.show((lacking[0] if len(lacking) < len(links) else unplaced).name)
        cause = f"not every link has a length, or coordinates at both ends ({example} has not)"
        warnings.warn(f"{cause}, so paths have the fewest hops; --weight chooses otherwise", Note, stacklevel=2)
    return [1.0] * len(links)


def _one_way(network: Network) -> list[bool]:
    """By link. Unless the format says, a file lists each direction if most of its links have a reverse."""
    if network.directed is not None:
        return [network.directed] * len(network.links)
    pairs = {(link.source, link.target) for link in network.links}
    paired = [(link.target, link.source) in pairs for link in network.links]
    return paired if 2 * sum(paired) > len(paired) else [False] * len(paired)


class Router:
    def __init__(self, network: Network, weight: str) -> None:
        import networkx as nx

        # Whole numbers add up exactly, so that equal lengths tie. The 1 counts the hop, below any length.
        fractions = list(map(exact, _weights(network, weight)))
        unit = math.lcm(*(fraction.denominator for fraction in fractions)) * (len(fractions) + 1)
        self._links = {link.name: link for link in network.links}
        self._weights = {name: int(fraction * unit) + 1 for name, fraction in zip(self._links, fractions, strict=True)}
        one_way = _one_way(network)
        arcs = sorted(
            (a, b, self._weights[link.name], link.name)
            for link, single in zip(network.links, one_way, strict=True)
            for a, b in [(link.source, link.target), (link.target, link.source)][: 2 - single]
        )
        self._graph, self._symmetric = nx.DiGraph(), not any(one_way)
        self._graph.add_nodes_from(sorted(network.nodes))
        for a, b, length, name in arcs:
            if not self._graph.has_edge(a, b):
                self._graph.add_edge(a, b, weight=length, link=name)
        self._trees: dict[str, dict[str, list[str]]] = {}

    def path(self, demand: Demand) -> Sequence[str]:
        """The names of the links. Where all links carry both directions, the way back is the same."""
        import networkx as nx

        if demand.paths:
            for path in demand.paths:
                self._require_path(demand, path)
            return min(demand.paths, key=lambda path: sum(self._weights[name] for name in path))
        source, target = sorted(ends) if (ends := (demand.source, demand.target)) and self._symmetric else ends
        if source not in self._trees:
            self._trees[source] = nx.single_source_dijkstra_path(self._graph, source)
        if not (nodes := self._trees[source].get(target)):
            raise ModelError(
                f"has no path from {check.show(demand.source)} to {check.show(demand.target)}"
                f"{'' if self._symmetric else ', as the links are one-way'}; add a link, or give --demands without it"
            )
        links = [self._graph.edges[pair]["link"] for pair in nx.utils.pairwise(nodes)]
        return links if source == demand.source else links[::-1]

    def _require_path(self, demand: Demand, path: Sequence[str]) -> None:
        odd: set[str] = set()  # the nodes that an odd number of its links touch, which must be its ends
        for name in path:
            link = self._links[check.choice(name, self._links, "", "link") if name not in self._links else name]
            odd ^= {link.source} ^ {link.target}
        if odd != {demand.source, demand.target}:
            raise ModelError(f"its admissible path {check.show(list(path))} does not join its two nodes; correct it")
