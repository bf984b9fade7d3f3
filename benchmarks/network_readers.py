"""The time that each reader of networks and demands takes for 1,000 rows and for 10,000."""

from __future__ import annotations

import itertools
import json
import math
import warnings
from collections.abc import Callable
from functools import partial

from benchmarks.report import clock, race, table
from invert._files.network import Network
from invert._files.source import File
from invert._routing.inputs import read_demands, read_network

ROWS = (1_000, 10_000)

Pairs = list[tuple[int, int]]


def _ring(links: int) -> Pairs:
    return [(k, (k + 1) % links) for k in range(links)]


def _link_table(links: Pairs) -> str:
    return "source,target,length,capacity\n" + "".join(f"n{a},n{b},{a + 1} km,{b + 1} Gbit/s\n" for a, b in links)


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


def _demand_table(pairs: Pairs) -> str:
    """The nodes are in capitals, so that each must be looked up by its spelling."""
    return "source,target,load\n" + "".join(f"N{a},N{b},{a % 97 + 1}.5\n" for a, b in pairs)


def _demand_json(pairs: Pairs) -> str:
    return json.dumps([{"src": f"n{a}", "dst": f"n{b}", "load": 5} for a, b in pairs])


def _matrix(pairs: Pairs) -> str:
    """A square of about as many cells as there are pairs."""
    names = [f"n{k}" for k in range(round(math.sqrt(len(pairs))))]
    loads = itertools.count(1)
    rows = [["", *names], *([name, *(f"{next(loads)}.5" for _ in names)] for name in names)]
    return "".join(",".join(row) + "\n" for row in rows)


_NETWORKS: dict[str, Callable[[Pairs], str]] = {
    "table of links": _link_table,
    "list of edges": _edge_list,
    "GML": _gml,
    "GraphML": _graphml,
    "node-link JSON": _node_link,
    "SNDlib, native": _sndlib_native,
    "SNDlib, XML": _sndlib_xml,
    "Net2Plan": _net2plan,
}
_DEMANDS: dict[str, Callable[[Pairs], str]] = {
    "table of demands": _demand_table,
    "demands in JSON": _demand_json,
    "traffic matrix, by cells": _matrix,
}


def _links_read(data: bytes, rows: int) -> int:
    return len(read_network(File(data, "network"), "length").links)


def _demands_read(data: bytes, rows: int) -> int:
    return len(read_demands(File(data, "demands"), Network({f"n{k}": None for k in range(rows)})))


def network_readers() -> str:
    """Only the reading is timed, since a model takes at most 1,000 links. Each network is a ring."""
    lines = []
    for writers, read in ((_NETWORKS, _links_read), (_DEMANDS, _demands_read)):
        for name, write in writers.items():
            with warnings.catch_warnings(action="ignore"):
                timed = race(*(partial(read, write(_ring(rows)).encode(), rows) for rows in ROWS))
            (short, few), (long, many) = timed
            if few < ROWS[0] or many < ROWS[1]:
                raise AssertionError(f"the {name} lost rows")
            lines.append([name, clock(short), clock(long), f"{long / short:.1f}"])
    return table(["reader", *(f"{rows:,} rows" for rows in ROWS), "ratio"], lines)
