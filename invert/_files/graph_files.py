"""GML, GraphML and node-link JSON as NetworkX graphs, with every link kept."""

from __future__ import annotations

import contextlib
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any
from xml.etree import ElementTree

from invert import _checks as check
from invert._errors import ModelError
from invert._files.markup import local
from invert._files.network import lists_each_direction
from invert._files.network_keys import end_columns
from invert._files.network_notes import note_passed_over

# Strings and comments are matched so that nothing inside them is taken for one of the other parts.
_GML_PARTS = re.compile(
    r'"[^"]*+"|#.*+|(?P<graph>\bgraph\s*+\[)|(?P<multigraph>\bmultigraph\s++\d)|(?<![\w.])(?P<digits>\d++)(?=[eE][-+]?\d)'
)
_LONGEST_QUOTED = 200  # So many characters of NetworkX's message are shown, as it may quote the file.
_GRAPHML = "http://graphml.graphdrawing.org/xmlns"
LINK_LISTS = ("edges", "links")
"""The keys under which JSON may list the links."""


@contextlib.contextmanager
def _parsing(language: str) -> Iterator[None]:
    """NetworkX lets through whatever a malformed file leads to."""
    import networkx as nx

    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (nx.NetworkXException, ValueError) as error:
        raise ModelError(f"is not valid {language}: {str(error)[:_LONGEST_QUOTED]}") from None
    except KeyError as error:
        raise ModelError(f"is not valid {language}: {str(error)[:_LONGEST_QUOTED]} is missing or unknown") from None
    except Exception:
        raise ModelError(f"is not valid {language}: a node, an edge or an attribute has the wrong form") from None


def parse_gml(text: str) -> Any:
    import networkx as nx

    graphs = 0

    def mended(part: re.Match[str]) -> str:
        nonlocal graphs
        if part["graph"]:
            # Files with parallel links seldom declare them, and NetworkX refuses those that do not.
            graphs += 1
            return "graph [ multigraph 1 " if graphs == 1 else part[0]
        if part["digits"]:
            # Without a decimal point, NetworkX reads 1e+10 as the number 1 and an attribute named e.
            return f"{part[0]}.0"
        return "" if part["multigraph"] else part[0]

    with _parsing("GML"):
        return nx.parse_gml(_GML_PARTS.sub(mended, text), label="id")


def parse_graphml(root: ElementTree.Element) -> Any:
    import networkx as nx

    for element in root.iter():
        # Files that are typed by hand often lack the namespace.
        if "}" not in element.tag or "graphml.graphdrawing.org" in element.tag:
            element.tag = f"{{{_GRAPHML}}}{local(element.tag)}"
    if len(root.findall("{*}graph")) != 1:
        raise ModelError(f"holds {len(root.findall('{*}graph'))} graphs, and a network is one")
    ids = [node.get("id") for node in root.iterfind(".//{*}node")]
    edges = root.findall(".//{*}edge")
    _require_nodes(ids, [edge.get(end) for edge in edges for end in ("source", "target")])
    _fill_in_defaults(root)
    with _parsing("GraphML"):
        graph = nx.parse_graphml(ElementTree.tostring(root), edge_key_type=str, force_multigraph=True)
    if graph.number_of_edges() < len(edges):
        raise ModelError(
            "some edges would be lost, as they stand in a nested graph or share their id with a parallel one; "
            "list all in one graph, each with an id of its own"
        )
    return graph


def _fill_in_defaults(root: ElementTree.Element) -> None:
    """Give each element the defaults of the keys that it does not set, which NetworkX leaves undone."""
    for key in root.findall("{*}key"):
        default = key.find("{*}default")
        if default is None:
            continue
        key.remove(default)
        if not (default.text or "").strip():
            continue
        owners = ("node", "edge") if key.get("for", "all") == "all" else (key.get("for"),)
        elements = [element for element in root.iter() if local(element.tag) in owners]
        for element in elements:
            if not any(data.get("key") == key.get("id") for data in element.iterfind("{*}data")):
                ElementTree.SubElement(element, f"{{{_GRAPHML}}}data", key=key.get("id", "")).text = default.text


def _require_nodes(ids: list[Any], ends: list[Any]) -> None:
    """NetworkX would merge nodes that share an id, and make up those that are missing."""
    known = set()
    for node in ids:
        if node in known:
            raise ModelError(f"the node {check.show(node)} is listed twice; keep one")
        known.add(node)
    for node in ends:
        if node is None:
            raise ModelError("a link lacks its source or its target; add it")
        if node not in known:
            raise ModelError(f"a link ends at the unknown node {check.show(node)}; add it to the nodes")


def parse_node_link(content: Mapping[str, Any]) -> tuple[Any, bool]:
    """The graph, and whether the file says if its links are one-way. Without a list of nodes, the links give them."""
    import networkx as nx

    key = next((key for key in LINK_LISTS if key in content), "links")
    links = [_json_link(entry) for entry in _json_list(content, key)]
    ends = [end for source, target, _ in links for end in (source, target)]
    if "nodes" in content:
        nodes = [_json_node(entry, place) for place, entry in enumerate(_json_list(content, "nodes"))]
    else:
        nodes = [(node, {}) for node in dict.fromkeys(ends)]
    ids = {str(node): node for node, _ in nodes}
    # Links that know their nodes by no id may know them by their names.
    if not all(str(end) in ids for end in ends):
        by_name = {str(attributes.get("name", node)): node for node, attributes in nodes}
        if len(by_name) == len(nodes) and all(str(end) in by_name for end in ends):
            ids = by_name
    _require_nodes([str(node) for node, _ in nodes], [])
    _require_nodes(list(ids), [end for end in ends if str(end) not in ids])

    directed = content.get("directed")
    if directed not in (None, True, False):
        raise ModelError(f"must be true or false; got {check.show(directed)}", "directed")
    paired = directed is None and lists_each_direction([(str(source), str(target)) for source, target, _ in links])
    graph = nx.MultiDiGraph() if directed or paired else nx.MultiGraph()
    graph.add_nodes_from(nodes)
    for source, target, attributes in links:
        own_key = attributes.pop("key", None)
        if isinstance(own_key, str) and not own_key.isdigit():
            attributes.setdefault("name", own_key)
        graph.add_edges_from([(ids[str(source)], ids[str(target)], None, attributes)])
    # Old versions of NetworkX wrote the graph's attributes as a list of pairs.
    with _parsing("node-link JSON"):
        graph.graph.update(content.get("graph") or {})
    for name in content.keys() - {"nodes", key, "graph", "directed", "multigraph"}:
        if name in graph.graph:
            note_passed_over("graph's second key", [name])
        graph.graph[name] = content[name]
    return graph, not paired


def _json_list(content: Mapping[str, Any], key: str) -> list[Any]:
    entries = content.get(key, [])
    if isinstance(entries, Mapping) and all(isinstance(entry, Mapping) for entry in entries.values()):
        return [{"id": name, **entry} for name, entry in entries.items()]
    if not isinstance(entries, list | tuple):
        raise ModelError(f"must be a list; got {check.show(entries)}", key)
    return list(entries)


def _json_id(value: Any, key: str) -> Any:
    """JSON writes an id that is a tuple as a list."""
    if isinstance(value, list | tuple):
        return tuple(_json_id(part, key) for part in value)
    if not isinstance(value, str | int | float):
        raise ModelError(f"a node's id must be a text or a number; got {check.show(value)}", key)
    return value


def _json_node(entry: Any, place: int) -> tuple[Any, dict[str, Any]]:
    """A node's id, which is its place in the list if it has none, and its attributes."""
    if not isinstance(entry, Mapping):
        return _json_id(entry, "nodes"), {}
    return _json_id(entry.get("id", place), "nodes"), {key: value for key, value in entry.items() if key != "id"}


def _json_link(entry: Any) -> tuple[Any, Any, dict[str, Any]]:
    """A link's two ends and its attributes."""
    match entry:
        case [source, target]:
            entry = {"source": source, "target": target}
        case [source, target, Mapping() as others]:
            entry = {**others, "source": source, "target": target}
    attributes = {str(key): value for key, value in entry.items()} if isinstance(entry, Mapping) else {}
    keys = list(attributes)
    ends = end_columns(keys)
    if len(ends) < 2:
        example = '{"source": "A", "target": "B", "capacity": 10}'
        raise ModelError(f"each needs its two ends, as in {example}; got {check.show(entry)}", "links")
    source = _json_id(attributes.pop(keys[ends["source"]]), "links")
    target = _json_id(attributes.pop(keys[ends["target"]]), "links")
    return source, target, attributes
