"""A network and its demands, from any of the forms in which they may be given."""

from __future__ import annotations

import itertools
import math
import os
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from invert import _checks as check
from invert._errors import ModelError, under
from invert._files import demand_tables, graph_files, graphs, net2plan, network_tables, sndlib
from invert._files.edge_lists import unknown_format
from invert._files.markup import local, xml_root
from invert._files.network import Demand, Network, require_few_demands
from invert._files.network_notes import listing, note, note_passed_over
from invert._files.plain_demands import is_row, is_square_array, plain_demands
from invert._files.source import File
from invert._files.structured import parse
from invert._model.quantities import AMOUNT, LOAD, Quantity, quantity
from invert._routing.sheets import is_workbook


def as_file(source: Any, key: str, *options: str | None) -> Any:
    return File.at(source, key, *options) if isinstance(source, str | os.PathLike) else source


def demand_sources(demands: Any) -> list[Any]:
    """The sets of demands that add up. A list is one set if its entries are the rows of a table or of a matrix."""

    def is_a_set(entry: Any) -> bool:
        if isinstance(entry, Mapping):
            return not is_row(entry) and "source" not in entry
        return isinstance(entry, str | os.PathLike | File) or getattr(entry, "ndim", 0) == 2

    if demands is None:
        return []
    if isinstance(demands, list | tuple) and demands and all(map(is_a_set, demands)):
        return list(demands)
    return [demands]


def _kind(file: File) -> str:
    """A list in JSON has no look of its own as a model, but may hold links or demands."""
    is_text = file.kind == "table" and not is_workbook(file)
    return "JSON" if is_text and re.match(r"\s*+\[\s*+[\[{]", file.text) else file.kind


def read_network(source: Any, weight: str) -> Network:
    """From a `File`, a NetworkX graph, or the content of node-link JSON."""
    if isinstance(source, File):
        return _READERS[_kind(source)](source, weight)
    if isinstance(source, Mapping) and _lists_links(source):
        return _from_node_link(source, weight)
    if not hasattr(source, "is_multigraph"):
        raise ModelError(f"must be the path of a file or a NetworkX graph; got {check.show(source)}", "network")
    return _from_graph(source, weight)


def _from_graph(graph: Any, weight: str) -> Network:
    network, by_id = graphs.from_graph(graph, weight)
    own = graph.graph.get("demands")
    if own is None or isinstance(own, int):  # Some files give just their number.
        return network
    # A graph's own demands go by the ids of its nodes. A matrix goes by their order.
    for demand in plain_demands(own, list(by_id)):
        source = by_id.get(demand.source, demand.source)
        target = by_id.get(demand.target, demand.target)
        network.demands.append(demand._replace(source=source, target=target))
    return network


def _from_node_link(content: Mapping[str, Any], weight: str) -> Network:
    graph, says_direction = graph_files.parse_node_link(content)
    network = _from_graph(graph, weight)
    if not says_direction:
        network.directed = None
    return network


def _lists_links(content: Mapping[str, Any]) -> bool:
    return any(key in content for key in ("nodes", *graph_files.LINK_LISTS))


def _from_structured(file: File, weight: str) -> Network:
    language = _kind(file)
    content = parse(file.text, language)
    if isinstance(content, list):
        content = {"links": content}
    if not isinstance(content, dict):
        raise unknown_format(f"is {language} that holds a single value")
    if "classes" in content:
        raise ModelError("is a model, not a network; give it to `invert solve`")
    if not any(key in content for key in graph_files.LINK_LISTS):
        raise unknown_format(f"is {language} with no list of links or edges; its keys are {listing(content) or 'none'}")
    return _from_node_link(content, weight)


def _from_xml(file: File, weight: str) -> Network:
    root = xml_root(file.text)
    tag = local(root.tag)
    if tag == "graphml":
        return _from_graph(graph_files.parse_graphml(root), weight)
    if net2plan.is_net2plan(root):
        return net2plan.from_net2plan(root, weight)
    if tag == "network" and any(local(child.tag) in ("networkStructure", "demands") for child in root):
        return sndlib.from_xml(root)
    children = listing(dict.fromkeys(local(child.tag) for child in root)) or "nothing"
    raise unknown_format(f"is XML of another kind, with {children} inside {check.show(tag)}")


_READERS: dict[str, Callable[[File, str], Network]] = {
    "table": network_tables.from_links,
    "SNDlib": lambda file, _: sndlib.from_native(file.text),
    "GML": lambda file, weight: _from_graph(graph_files.parse_gml(file.text), weight),
    "XML": _from_xml,
    "JSON": _from_structured,
    "TOML": _from_structured,
}


def read_demands(source: Any, network: Network) -> list[Demand]:
    """The demands above 0 of a `File` or of plain data, with their ends as the network names them."""
    if isinstance(source, File) and _kind(source) == "table":
        return with_nodes(demand_tables.read_demands(source, network), network)
    if isinstance(source, File) and _kind(source) in ("JSON", "TOML"):
        source = parse(source.text, _kind(source))
        if isinstance(source, dict) and "nodes" in source and "demands" not in source:
            return with_nodes(_from_node_link(source, "").demands, network)
        if isinstance(source, dict) and "demands" in source:
            note_passed_over("key", (key for key in source if key != "demands"))
            source = source["demands"]
    if isinstance(source, File):
        # SNDlib and Net2Plan publish their matrices as networks without links.
        other = read_network(source, "")
        if _kind(source) == "XML" and net2plan.is_net2plan(xml_root(source.text)):
            return with_nodes(_in_order(other, network), network, by_name=True)
        return with_nodes(other.demands, network)
    return with_nodes(plain_demands(source, list(network.nodes)), network, by_name=is_square_array(source))


def _in_order(other: Network, network: Network) -> list[Demand]:
    """Net2Plan pairs the nodes of a file of demands with those of a network by their order. Names come first here."""
    are_named = other.nodes and other.nodes.keys().isdisjoint(other.aliases)
    if are_named and all(name in network.nodes for name in other.nodes):
        return other.demands
    own = list(other.nodes) or [str(place) for place in range(len(network.nodes))]
    if len(own) != len(network.nodes):
        raise ModelError(f"has {len(own):,} nodes that are not the network's, which has {len(network.nodes):,}")
    note("the nodes of the demands were paired with those of the network by their order")
    names = dict(zip(own, network.nodes, strict=True))
    return [
        demand._replace(source=names.get(demand.source, demand.source), target=names.get(demand.target, demand.target))
        for demand in other.demands
    ]


def uniform_demands(total: Any, network: Network, each_direction: bool) -> list[Demand]:
    """A total load or volume, spread evenly over all pairs of nodes, or over both directions of each pair."""
    number, unit = quantity(total, "uniform", [LOAD, AMOUNT])
    check.positive(float(number), "uniform")
    nodes = len(network.nodes)
    count = math.perm(nodes, 2) if each_direction else math.comb(nodes, 2)
    with under("uniform"):
        if not count:
            raise ModelError("needs two nodes or more, and the network has one")
        require_few_demands(count)
    load = str(Quantity(number / count, unit)) if unit else number / count
    pairs = itertools.permutations(network.nodes, 2) if each_direction else itertools.combinations(network.nodes, 2)
    return [Demand("", source, target, {"load": load}, place="uniform") for source, target in pairs]


def with_nodes(demands: Sequence[Demand], network: Network, by_name: bool = False) -> list[Demand]:
    """The demands above 0, with their ends as the network names them. `by_name` says that no end is an id."""
    demands = [demand for demand in demands if not demand.is_empty]
    require_few_demands(len(demands))
    if not by_name:
        _require_labels_or_ids({end.strip() for demand in demands for end in (demand.source, demand.target)}, network)
    return [
        demand._replace(
            source=network.node(demand.source, demand.where), target=network.node(demand.target, demand.where)
        )
        for demand in demands
    ]


def _require_labels_or_ids(ends: set[str], network: Network) -> None:
    """A label wins over an id. That is safe only where the other ends show that the demands go by labels."""
    doubtful = sorted(end for end in ends if end in network.nodes and network.aliases.get(end, end) != end)
    if not doubtful:
        return
    end = check.show(doubtful[0])
    problem = (
        f"{end} is ambiguous: it is the label of one node, and the id of {check.show(network.aliases[doubtful[0]])}"
    )
    if only_ids := sorted(end for end in ends if end in network.aliases and end not in network.nodes):
        raise ModelError(f"{problem}. Give every node by its label, {check.show(only_ids[0])} too")
    if ends <= network.aliases.keys():
        warnings.warn(f"{problem}. The demands were read by labels", stacklevel=2)
