"""Shortest paths. Ties go to the fewest links, and then by the names of the nodes, never by the order of the file."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence

from invert import _checks as check
from invert._errors import ModelError
from invert._files.network import Demand
from invert._routing.spans import Span

_Paths = dict[str, list[str]]
"""The nodes on the way from one source to each target that it reaches."""


class Router:
    """Finds the resources that a demand holds."""

    def __init__(self, nodes: Iterable[str], spans: Sequence[Span]) -> None:
        import networkx as nx

        # Whole numbers add up exactly, so that equal lengths tie. The 1 counts the hop, below any length.
        scale = math.lcm(*(span.weight.denominator for span in spans)) * (len(spans) + 1)
        self._weights = {span.forward: int(span.weight * scale) + 1 for span in spans}
        self._spans = {link.name: span for span in spans for link in span.links}
        self._symmetric = all(span.backward is not None for span in spans)
        arcs = []
        for span in spans:
            rank = (self._weights[span.forward], span.links[0].name)
            arcs.append((span.source, span.target, rank, span.forward))
            if span.backward is not None:
                arcs.append((span.target, span.source, rank, span.backward))
        self._graph = nx.DiGraph()
        self._graph.add_nodes_from(sorted(nodes))
        self._resources: dict[tuple[str, str], str] = {}
        for source, target, (weight, _), resource in sorted(arcs):
            if (source, target) not in self._resources:
                self._resources[source, target] = resource
                self._graph.add_edge(source, target, weight=weight)
        self._found: dict[tuple[str, int | None], _Paths] = {}

    def path(self, demand: Demand) -> list[str]:
        """Where all links carry both directions, the way back crosses the same links."""
        if demand.paths:
            return self._admissible(demand)
        ends = (demand.source, demand.target)
        source, target = sorted(ends) if self._symmetric else ends
        nodes = self._paths(source, None).get(target)
        if nodes is None:
            cause = "" if self._symmetric else ", as the links are one-way"
            raise ModelError(
                f"has no path from {check.show(demand.source)} to {check.show(demand.target)}{cause}; "
                f"add a link, {'' if self._symmetric else 'give --duplex, '}or give --demands without it"
            )
        if demand.most_links is not None and len(nodes) - 1 > demand.most_links:
            nodes = self._paths(source, demand.most_links).get(target)
        if nodes is None:
            raise ModelError(f"has no path within its maximum length of {demand.most_links}; raise that")
        if source != demand.source:
            nodes = nodes[::-1]
        return [self._resources[pair] for pair in itertools.pairwise(nodes)]

    def _paths(self, source: str, most_links: int | None) -> _Paths:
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

    def _admissible(self, demand: Demand) -> list[str]:
        """The shortest of the demand's own paths."""
        walks = [self._walk(demand, path) for path in demand.paths]
        allowed = [walk for walk in walks if demand.most_links is None or len(walk[1]) <= demand.most_links]
        if not allowed:
            raise ModelError(f"has no admissible path within its maximum length of {demand.most_links}; raise that")
        return min(allowed, key=lambda walk: walk[0])[1]

    def _walk(self, demand: Demand, path: Sequence[str]) -> tuple[int, list[str]]:
        """The weight and the resources of a path, whose links may be listed in any order."""
        for name in path:
            if name not in self._spans:
                raise ModelError(check.unknown(name, self._spans, "link"))
        left = [self._spans[name] for name in path]
        weight = sum(self._weights[span.forward] for span in left)
        node = demand.source
        resources = []
        while span := next((span for span in left if node in (span.source, span.target)), None):
            left.remove(span)
            if node == span.source:
                resources.append(span.forward)
                node = span.target
            else:
                resources.append(span.backward or span.forward)
                node = span.source
        if left or node != demand.target:
            raise ModelError(f"its admissible path {check.show(list(path))} does not join its two nodes; correct it")
        return weight, resources
