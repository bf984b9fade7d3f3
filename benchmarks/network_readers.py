"""The time that each reader of networks and demands takes for 1,000 rows and for 10,000."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Callable
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from benchmarks.readers import ROWS, Job, Rows, as_csv, growth_table
from benchmarks.workbooks import xlsx
from invert._files.network import Network
from invert._files.source import File
from invert._routing.inputs import read_demands, read_network

Pairs = list[tuple[int, int]]


def _ring(links: int) -> Pairs:
    return [(k, (k + 1) % links) for k in range(links)]


def _link_rows(links: Pairs) -> Rows:
    header = ["source", "target", "length", "capacity"]
    return [header, *([f"n{a}", f"n{b}", f"{a + 1} km", f"{b + 1} Gbit/s"] for a, b in links)]


def _link_toml(links: Pairs) -> str:
    return "".join(f'[[links]]\nsource = "n{a}"\ntarget = "n{b}"\ncapacity = 40\n' for a, b in links)


def _graph(links: Pairs) -> nx.Graph:
    return nx.Graph((f"n{a}", f"n{b}", {"capacity": 40}) for a, b in links)


def _edge_list(links: Pairs) -> str:
    return "".join(f"n{a} n{b} {a + 1}\n" for a, b in links)


def _gml(links: Pairs) -> str:
    nodes = "".join(f'node [ id {a} label "n{a}" x {a} y {b} ]\n' for a, b in links)
    edges = "".join(f"edge [ source {a} target {b} capacity 1e+10 ]\n" for a, b in links)
    return f"graph [\n{nodes}{edges}]\n"


def _graphml(links: Pairs) -> str:
    key = '<key id="c" for="edge" attr.name="capacity" attr.type="int"><default>40</default></key>'
    nodes = "".join(f'<node id="n{a}"/>\n' for a, _ in links)
    edges = "".join(f'<edge source="n{a}" target="n{b}"/>\n' for a, b in links)
    return f'<graphml>{key}<graph edgedefault="undirected">{nodes}{edges}</graph></graphml>'


def _node_link(links: Pairs) -> str:
    edges = [{"src": f"n{a}", "dst": f"n{b}", "capacity": 40} for a, b in links]
    return json.dumps({"nodes": [{"id": f"n{a}"} for a, _ in links], "links": edges})


def _sndlib_native(links: Pairs) -> str:
    nodes = "".join(f"n{a} ( {a} {b} )\n" for a, b in links)
    edges = "".join(f"L{a} ( n{a} n{b} ) 40 0 1 0 ( )\n" for a, b in links)
    demands = "".join(f"D{a} ( n{a} n{b} ) 1 5 UNLIMITED\n" for a, b in links)
    return f"NODES (\n{nodes})\nLINKS (\n{edges})\nDEMANDS (\n{demands})\n"


def _sndlib_xml(links: Pairs) -> str:
    ends = [f"<source>n{a}</source><target>n{b}</target>" for a, b in links]
    nodes = "".join(f'<node id="n{a}"/>\n' for a, _ in links)
    edges = "".join(f'<link id="L{k}">{pair}</link>\n' for k, pair in enumerate(ends))
    demands = "".join(f'<demand id="D{k}">{pair}<demandValue>5</demandValue></demand>\n' for k, pair in enumerate(ends))
    structure = f"<networkStructure><nodes>{nodes}</nodes><links>{edges}</links></networkStructure>"
    return f"<network>{structure}<demands>{demands}</demands></network>"


def _net2plan(links: Pairs) -> str:
    nodes = "".join(f'<node id="{a}" name="n{a}"/>\n' for a, _ in links)
    edges = "".join(f'<link originNodeId="{a}" destinationNodeId="{b}" capacity="40"/>\n' for a, b in links)
    demands = "".join(f'<demand ingressNodeId="{a}" egressNodeId="{b}" offeredTraffic="5"/>\n' for a, b in links)
    return f"<network>{nodes}<layer>{edges}{demands}</layer></network>"


def _demand_rows(pairs: Pairs) -> Rows:
    """The nodes are in capitals, so that each must be looked up by its spelling."""
    return [["source", "target", "load"], *([f"N{a}", f"N{b}", a % 97 + 1.5] for a, b in pairs)]


def _demand_frame(pairs: Pairs) -> pd.DataFrame:
    header, *rows = _demand_rows(pairs)
    return pd.DataFrame(rows, columns=header)


def _demand_json(pairs: Pairs) -> str:
    return json.dumps([{"src": f"n{a}", "dst": f"n{b}", "load": 5} for a, b in pairs])


def _demand_toml(pairs: Pairs) -> str:
    return "".join(f'[[demands]]\nsource = "n{a}"\ntarget = "n{b}"\nload = 5\n' for a, b in pairs)


def _square(names: list[str]) -> Rows:
    loads = itertools.count(1.5)
    return [[next(loads) for _ in names] for _ in names]


def _matrix_rows(names: list[str]) -> Rows:
    return [["", *names], *([name, *row] for name, row in zip(names, _square(names), strict=True))]


def _matrix_with_totals(names: list[str]) -> bytes:
    header, *rows = _matrix_rows(names)
    rows.append(["Total", *np.sum(_square(names), axis=0).tolist()])
    return as_csv([[*header, "Total"], *([*row, sum(row[1:])] for row in rows)])


# Each gives the text or the bytes of a file, or an object as a program would pass it.
_NETWORKS: dict[str, Callable[[Pairs], Any]] = {
    "table of links, CSV": lambda links: as_csv(_link_rows(links)),
    "table of links, XLSX": lambda links: xlsx({"Links": _link_rows(links)}),
    "list of edges": _edge_list,
    "GML": _gml,
    "GraphML": _graphml,
    "node-link JSON": _node_link,
    "links in TOML": _link_toml,
    "SNDlib, native": _sndlib_native,
    "SNDlib, XML": _sndlib_xml,
    "Net2Plan": _net2plan,
    "NetworkX graph": _graph,
}
_DEMANDS: dict[str, Callable[[Pairs], Any]] = {
    "table of demands, CSV": lambda pairs: as_csv(_demand_rows(pairs)),
    "table of demands, XLSX": lambda pairs: xlsx({"Demands": _demand_rows(pairs)}),
    "table of demands, DataFrame": _demand_frame,
    "demands in JSON": _demand_json,
    "demands in TOML": _demand_toml,
    "demands of SNDlib, native": _sndlib_native,
    "demands of SNDlib, XML": _sndlib_xml,
    "demands of Net2Plan": _net2plan,
    "demands in a mapping": lambda pairs: {(f"n{a}", f"n{b}"): 5 for a, b in pairs},
}
_MATRICES: dict[str, Callable[[list[str]], Any]] = {
    "matrix, CSV": lambda names: as_csv(_matrix_rows(names)),
    "matrix with totals, CSV": _matrix_with_totals,
    "matrix, XLSX": lambda names: xlsx({"Traffic": _matrix_rows(names)}),
    "matrix, DataFrame": lambda names: pd.DataFrame(_square(names), index=names, columns=names),
    "matrix, NumPy array": lambda names: np.array(_square(names)),
}


def _opened(source: Any) -> Any:
    """A `File` keeps its decoded text, so each reading gets a new one."""
    if isinstance(source, str):
        source = source.encode()
    return File(source, "file") if isinstance(source, bytes) else source


def _links_job(write: Callable[[Pairs], Any], rows: int) -> Job:
    source = write(_ring(rows))
    return lambda: len(read_network(_opened(source), "length").links)


def _reading_of_demands(source: Any, nodes: int) -> Job:
    return lambda: len(read_demands(_opened(source), Network({f"n{k}": None for k in range(nodes)})))


def _demands_job(write: Callable[[Pairs], Any], rows: int) -> Job:
    return _reading_of_demands(write(_ring(rows)), rows)


def _matrix_job(write: Callable[[list[str]], Any], cells: int) -> Job:
    nodes = round(math.sqrt(cells))
    return _reading_of_demands(write([f"n{k}" for k in range(nodes)]), nodes)


def network_readers() -> str:
    """Only the reading is timed, since a model takes at most 1,000 links. Each network is a ring.

    The rows of a matrix are counted as its cells.
    """
    kinds = ((_NETWORKS, _links_job), (_DEMANDS, _demands_job), (_MATRICES, _matrix_job))
    jobs = ((name, [job(write, rows) for rows in ROWS]) for writers, job in kinds for name, write in writers.items())
    return growth_table("networks and demands", jobs)
