"""Shortest paths. Ties go to the fewest links, and then by the names of the nodes, never by the order of the file."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Sequence

from invert._model.topology import Topology

_Paths = dict[str, list[str]]
"""The nodes on the way from one source to each target that it reaches."""


class ShortestPaths:
    """The paths through a topology that has weights, as lists of resources. The resources `out` are not used."""

    def __init__(self, topology: Topology, out: Collection[str] = ()) -> None:
        import networkx as nx

        # Whole numbers add up exactly, so that equal lengths tie. The 1 counts the hop, below any length.
        scale = math.lcm(*(weight.denominator for weight in topology.weights.values())) * (len(topology.links) + 1)
        self._weights = {name: int(weight * scale) + 1 for name, weight in topology.weights.items() if name not in out}
        self._symmetric = not topology.one_way

        # Of parallel links the lightest is taken, and then the first by name.
        directed = topology.directed()
        one_way = set(topology.one_way)
        arcs = []
        for link, resources in topology.whole_links().items():
            for resource in resources:
                if resource in out:
                    continue
                source, target = topology.links[resource]
                rank = (self._weights[resource], resource if resource in one_way else link)
                arcs.append((source, target, rank, resource))
                if resource not in directed:
                    arcs.append((target, source, rank, resource))
        self._graph = nx.DiGraph()
        self._graph.add_nodes_from(sorted({node for ends in topology.links.values() for node in ends}))
        self._resources: dict[tuple[str, str], str] = {}
        for source, target, (weight, _), resource in sorted(arcs):
            if (source, target) not in self._resources:
                self._resources[source, target] = resource
                self._graph.add_edge(source, target, weight=weight)
        self._found: dict[tuple[str, int | None], _Paths] = {}

    def between(self, source: str, target: str, most_links: int | None = None) -> list[str] | None:
        """The shortest path, or None. Where all links carry both directions, the way back crosses the same links."""
        first, last = sorted((source, target)) if self._symmetric else (source, target)
        if first not in self._graph:
            return None
        nodes = self._from(first, None).get(last)
        if nodes and most_links is not None and len(nodes) - 1 > most_links:
            nodes = self._from(first, most_links).get(last)
        if nodes is None:
            return None
        if first != source:
            nodes = nodes[::-1]
        return [self._resources[pair] for pair in itertools.pairwise(nodes)]

    def among(self, paths: Sequence[Sequence[str]], most_links: int | None = None) -> list[str] | None:
        """The shortest of some paths, and of equal ones the first. None if each is too long or is broken."""
        whole = [list(path) for path in paths if all(resource in self._weights for resource in path)]
        allowed = [path for path in whole if most_links is None or len(path) <= most_links]
        return min(allowed, key=lambda path: sum(self._weights[resource] for resource in path), default=None)

    def _from(self, source: str, most_links: int | None) -> _Paths:
        import networkx as nx

        if (source, most_links) not in self._found:
            if most_links is None:
                self._found[source, most_links] = nx.single_source_dijkstra_path(self._graph, source)
            else:
                self._found[source, most_links] = self._within(source, most_links)
        return self._found[source, most_links]

    def _within(self, source: str, most_links: int) -> _Paths:
        """The shortest paths of at most so many links. Each round of Bellman and Ford's method allows one more."""
        best = {source: (0, [source])}
        for _ in range(most_links):
            for node, (length, nodes) in list(best.items()):
                for neighbour, arc in self._graph[node].items():
                    longer = (length + arc["weight"], [*nodes, neighbour])
                    best[neighbour] = min(best.get(neighbour, longer), longer)
        return {node: nodes for node, (_, nodes) in best.items()}
