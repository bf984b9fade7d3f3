"""A network and its demands, from any of the forms in which they may be given."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from invert import _checks as check
from invert._errors import ModelError
from invert._files import graphs, network_tables, sndlib
from invert._files.markup import local, xml_root
from invert._files.network import Demand, Network
from invert._files.source import File
from invert._files.structured import parse
from invert._model.schema import CLASS_KEYS

_FORMS = 'must be such as {("Paris", "Lyon"): 120} or {"Paris": {"Lyon": 120}}'


def read_network(source: Any, weight: str) -> Network:
    """From a `File` or a NetworkX graph."""
    if isinstance(source, File):
        if source.kind == "table":
            return network_tables.from_links(source, weight)
        if source.kind == "SNDlib":
            return sndlib.from_native(source.text)
        if source.kind == "XML" and local((root := xml_root(source.text)).tag) != "graphml":
            return sndlib.from_xml(root)
        content = parse(source.text, "JSON") if source.kind == "JSON" else source.text
        if source.kind == "TOML" or (source.kind == "JSON" and not (isinstance(content, dict) and "nodes" in content)):
            raise ModelError("is not a network, as it lists no nodes; a model goes to `invert solve`")
        source = graphs.parse_graph(content, "GraphML" if source.kind == "XML" else source.kind)
    elif isinstance(source, Mapping) and "nodes" in source:
        source = graphs.parse_graph(dict(source), "JSON")
    elif not hasattr(source, "is_multigraph"):
        raise ModelError(f"must be the path of a file or a NetworkX graph; got {check.show(source)}", "network")
    network = graphs.from_graph(source)
    if own := source.graph.get("demands"):  # they go by the nodes' ids
        by_id = network.aliases
        network.demands = [
            d._replace(source=by_id.get(d.source, d.source), target=by_id.get(d.target, d.target))
            for d in read_demands(own, network)
        ]
    return network


def read_demands(source: Any, network: Network) -> list[Demand]:
    """From a `File`, a mapping, a list of rows, a pandas table, or a square array in the order of the nodes."""
    if isinstance(source, File):
        if source.kind == "table":
            return network_tables.read_demands(source, network)
        if source.kind not in ("JSON", "TOML"):  # SNDlib publishes its measured matrices as networks without links
            return read_network(source, "").demands
        source = parse(source.text, source.kind)
        source = source.get("demands", source) if isinstance(source, dict) else source
    if hasattr(source, "columns") and hasattr(source, "to_dict"):
        source = source.to_dict("records" if {"source", "target"} <= set(source.columns) else "index")
    if isinstance(source, np.ndarray):
        source = source.tolist()
    if isinstance(source, list | tuple) and not any(isinstance(row, Mapping) for row in source):
        if len(source) != len(network.nodes) or any(
            not isinstance(r, Sequence) or len(r) != len(source) for r in source
        ):
            raise ModelError(
                f"as a matrix needs a row and a column for each of the {len(network.nodes)} nodes", "demands"
            )
        source = {a: dict(zip(network.nodes, row, strict=True)) for a, row in zip(network.nodes, source, strict=True)}
    if not isinstance(source, Mapping | list | tuple):
        raise ModelError(f"{_FORMS}, or the path of a file; got {check.show(source)}", "demands")
    return list(_listed(source))


def _listed(source: Mapping[Any, Any] | Sequence[Any]) -> Iterator[Demand]:
    for key, entry in source.items() if isinstance(source, Mapping) else (("", row) for row in source):
        if isinstance(entry, Mapping) and "source" in entry and "target" in entry:
            yield _demand(key, entry["source"], entry["target"], entry)
        elif isinstance(key, tuple) and len(key) == 2:
            yield _demand("", *key, entry)
        elif isinstance(entry, Mapping) and isinstance(source, Mapping):
            yield from (_demand("", key, target, value) for target, value in entry.items())
        else:
            raise ModelError(f"{_FORMS}; got {check.show(entry)}", "demands")


def _demand(name: object, source: object, target: object, entry: Any) -> Demand:
    table = entry if isinstance(entry, Mapping) else {"load": entry}
    # pandas marks an empty cell as NaN, which differs from itself.
    table = {k: v for k, v in table.items() if k not in ("source", "target") and not (isinstance(v, float) and v != v)}
    name = table.pop("name", name)
    for key in table.keys() - set(CLASS_KEYS):
        raise ModelError(check.unknown(key, CLASS_KEYS, "key"), f"the demand from {source} to {target}")
    return Demand(str(name), str(source), str(target), table or {"load": 0})


def as_file(source: Any, key: str, *options: str | None) -> Any:
    return File.at(source, key, *options) if isinstance(source, str | os.PathLike) else source
