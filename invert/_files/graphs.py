"""NetworkX graphs, and the files that NetworkX reads: GML, GraphML and node-link JSON."""

from __future__ import annotations

import math
import re
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Any

from invert import _checks as check
from invert._errors import ModelError
from invert._files.markup import checked
from invert._files.network import Link, Network, numbered
from invert._files.network_tables import link_key

_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"), ("x", "y"))


def parse_graph(content: Any, language: str) -> Any:
    """A graph in which parallel links are kept. `content` is text, or for "JSON" the parsed data."""
    import networkx as nx

    try:
        with warnings.catch_warnings(action="ignore"):
            if language == "GML":
                return nx.parse_gml(
                    re.sub(
                        r"\bgraph\s*\[", "graph [ multigraph 1 ", re.sub(r"\bmultigraph\s+\d", "", content), count=1
                    ),
                    label="id",
                )
            if language == "GraphML":
                return nx.parse_graphml(checked(content), edge_key_type=str, force_multigraph=True)
            graph = nx.node_link_graph(content | {"multigraph": True}, edges="edges" if "edges" in content else "links")
    except ModelError:
        raise
    except Exception as error:  # NetworkX lets through whatever a malformed file leads to
        raise ModelError(f"is not a valid graph in {language}: {type(error).__name__}: {str(error)[:200]}") from None
    for node in list(graph)[len(content["nodes"]) :]:
        raise ModelError(f"a link ends at the unknown node {check.show(node)}; add it to the nodes")
    return graph


def _position(attributes: Mapping[Any, Any]) -> tuple[tuple[float, float] | None, bool]:
    """A node's position, and whether it may be a longitude and a latitude."""
    keys = {str(key).lower(): value for key, value in attributes.items()}
    options = [((keys.get(x), keys.get(y)), x != "x") for x, y in _COORDINATES] + [(keys.get("pos"), True)]
    for pair, geographic in options:
        try:
            x, y = map(float, pair)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            continue
        if math.isfinite(x + y):
            return (x, y), geographic
    return None, True


def from_graph(graph: Any) -> Network:
    """Nodes go by their labels, and by their ids where they have none. A label that is repeated gets the id too."""
    labels = {
        node: str(keys.get("label", keys.get("name", ""))).strip() or str(node) for node, keys in graph.nodes(data=True)
    }
    uses = Counter(labels.values())
    names = dict(
        zip(
            labels,
            numbered([f"{text} ({node})" if uses[text] > 1 else text for node, text in labels.items()]),
            strict=True,
        )
    )
    places = {names[node]: _position(keys) for node, keys in graph.nodes(data=True)}
    network = Network(
        nodes={name: place for name, (place, _) in places.items()},
        aliases={str(node): name for node, name in names.items()},
        geographic=all(geographic for _, geographic in places.values()),
        directed=graph.is_directed(),
    )
    edges = (
        graph.edges(keys=True, data=True)
        if graph.is_multigraph()
        else ((a, b, 0, keys) for a, b, keys in graph.edges(data=True))
    )
    for a, b, key, keys in edges:
        attributes = {str(name): value for name, value in keys.items()}
        known = {meaning: value for name, value in reversed(attributes.items()) if (meaning := link_key(name))}
        name = attributes.get("id", attributes.get("name", key if isinstance(key, str) and not key.isdigit() else ""))
        network.links.append(Link(str(name), names[a], names[b], known | attributes))
    return network
