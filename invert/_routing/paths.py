"""The path of each demand, and the topology that a model keeps so that it can be routed again."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from invert import _checks as check
from invert._errors import ModelError
from invert._files.network import Demand, Network
from invert._model.topology import PathRule, Topology
from invert._paths import ShortestPaths
from invert._routing.spans import Span, is_geographic


def topology_from(network: Network, spans: Sequence[Span], duplex: bool) -> Topology:
    one_way = [span for span in spans if span.backward is None]
    pairs = {
        span.links[0].name: (span.forward, span.backward)
        for span in spans
        if span.backward is not None and span.backward != span.forward
    }
    return Topology(
        links={name: ends for span in spans for name, ends in span.resources.items()},
        nodes={name: place for name, place in network.nodes.items() if place},
        geographic=is_geographic(network),
        weights={name: span.weight for span in spans for name in span.resources},
        one_way=tuple(span.forward for span in one_way),
        duplex=pairs | _paired(one_way) if duplex else {},
    )


def _paired(one_way: Sequence[Span]) -> dict[str, tuple[str, str]]:
    """The duplex links whose directions the file lists apart. Each has the name of the direction that comes first."""
    pairs = {}
    waiting: dict[tuple[str, str], list[Span]] = defaultdict(list)
    for span in one_way:
        if opposite := waiting[span.target, span.source]:
            first = opposite.pop(0)
            pairs[first.links[0].name] = (first.forward, span.forward)
        else:
            waiting[span.source, span.target].append(span)
    return pairs


class Router:
    """Finds the resources that a demand holds."""

    def __init__(self, topology: Topology, spans: Sequence[Span]) -> None:
        self._shortest = ShortestPaths(topology)
        self._spans = {link.name: span for span in spans for link in span.links}
        self._has_one_way = bool(topology.one_way)
        self._directed = topology.directed()

    def path(self, demand: Demand) -> list[str]:
        if demand.paths:
            path = self._shortest.among(self._admissible(demand), demand.most_links)
            if path is None:
                raise ModelError(f"has no admissible path within its maximum length of {demand.most_links}; raise that")
            return path
        path = self._shortest.between(demand.source, demand.target, demand.most_links)
        if path is not None:
            return path
        if self._shortest.between(demand.source, demand.target):
            raise ModelError(f"has no path within its maximum length of {demand.most_links}; raise that")
        cause = ", as the links are one-way" if self._has_one_way else ""
        raise ModelError(
            f"has no path from {check.show(demand.source)} to {check.show(demand.target)}{cause}; "
            f"add a link, {'give --duplex, ' if self._has_one_way else ''}or give --demands without it"
        )

    def rule(self, demand: Demand, path: Sequence[str]) -> PathRule:
        """What it takes to route the demand again, beyond its path."""
        hides_direction = self._has_one_way and self._directed.isdisjoint(path)
        ends = (demand.source, demand.target) if hides_direction else None
        return PathRule(ends, demand.most_links, self._admissible(demand))

    def _admissible(self, demand: Demand) -> tuple[tuple[str, ...], ...]:
        return tuple(self._walk(demand, path) for path in demand.paths)

    def _walk(self, demand: Demand, path: Sequence[str]) -> tuple[str, ...]:
        """The resources of a path, whose links may be listed in any order."""
        for name in path:
            if name not in self._spans:
                raise ModelError(check.unknown(name, self._spans, "link"))
        left = [self._spans[name] for name in path]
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
        return tuple(resources)
