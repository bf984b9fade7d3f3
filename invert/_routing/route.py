"""The model of a network: a resource for each link, and a class for each demand."""

from __future__ import annotations

import contextlib
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

from invert import _checks as check
from invert._errors import ModelError, Note
from invert._files.network import Demand, Network, numbered
from invert._files.source import File
from invert._model import quantities
from invert._model.model import Model
from invert._model.quantities import Quantity, quantity
from invert._model.topology import Topology
from invert._model.units import UNKNOWN
from invert._planning.formulas.public import erlang_b_servers
from invert._planning.size import size
from invert._routing.inputs import as_file, read_demands, read_network
from invert._routing.paths import Router, is_geographic


def route(
    network: Any,
    *,
    demands: Any = None,
    capacity: float | str | Mapping[str, float | str] | None = None,
    blocking: float | None = None,
    unit: float | str = 1,
    weight: str = "length",
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Model:
    """The model in which each demand takes its shortest path.

    network: an SNDlib file (native or XML), GML, GraphML, node-link JSON, a table of links, or a NetworkX graph.
    demands: a traffic matrix, or a table of source, target, load and any other keys of a class, as a file or a
        mapping. By default the network's own.
    capacity: one for all links, or by link. By default the file's own.
    blocking: in place of `capacity`, each link is sized alone for this blocking.
    unit: the size of one connection in the file's units, or a quantity such as "2 Mbit/s". It turns demands into
        erlangs and capacities into units.
    weight: "length" (from the file, or else from coordinates), "hops", or the name of a link attribute.
    encoding, decimal, sheet: as for `load`.

    >>> import networkx
    >>> loads = {("A", "C"): 80, ("A", "B"): 20}
    >>> model = route(networkx.path_graph("ABC"), demands=loads, blocking=0.01, weight="hops")
    >>> model.resources, model.classes["A:C"].demand
    ({'A-B': 117, 'B-C': 96}, {'A-B': 1, 'B-C': 1})
    """
    if capacity is not None and blocking is not None:
        raise ModelError("cannot go with `capacity`; give one of the two", "blocking")
    if blocking is not None:
        check.positive(check.probability(blocking, "blocking", zero=False, one=False), "blocking")
    if not isinstance(weight, str):
        raise ModelError(f"must be 'length', 'hops' or the name of an attribute; got {check.show(weight)}", "weight")
    network, demands = (
        as_file(*given, encoding, decimal, sheet) for given in ((network, "network"), (demands, "demands"))
    )
    with _in(network):
        graph = _tidied(read_network(network, weight))
        router, connection = Router(graph, weight), _Connection(unit, graph)
    with _in(network if demands is None else demands):
        listed = graph.demands if demands is None else read_demands(demands, graph)
        classes = _classes(listed, graph, router, connection)
    with _in(network):
        if blocking is None:
            resources = _capacities(graph, classes, capacity, connection)
        else:
            resources = dict.fromkeys((link.name for link in graph.links), 0) | _sized(classes, blocking)
        ends = {link.name: (link.source, link.target) for link in graph.links}
        topology = Topology(ends, {name: place for name, place in graph.nodes.items() if place}, is_geographic(graph))
        return Model.from_dict({"resources": resources, "classes": classes, "topology": topology.to_dict()})


@contextlib.contextmanager
def _in(source: Any) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise error._in_file(source.name) if isinstance(source, File) else error from None


def _tidied(network: Network) -> Network:
    """With a name of its own for each link, whose ends are known nodes."""
    if not 0 < len(network.links) <= check.MAX_RESOURCES:
        raise ModelError(f"has {len(network.links):,} links, and a network needs from 1 to {check.MAX_RESOURCES:,}")
    names = numbered([link.name or f"{link.source}-{link.target}" for link in network.links])
    network.links = [
        link._replace(
            name=name,
            source=network.node(link.source, f"link {name}"),
            target=network.node(link.target, f"link {name}"),
        )
        for name, link in zip(names, network.links, strict=True)
    ]
    return network


class _Connection:
    """Counts amounts in connections. A bare number is in the unit that the network's file declares, if it does."""

    def __init__(self, unit: object, network: Network) -> None:
        self._size, self._declared = quantity(unit, "unit"), network.unit
        check.positive(float(self._size.number), "unit")

    def count(self, value: object, key: str) -> Fraction:
        found, size = quantity(value, key), self._size
        if not found.number or (found.unit and found.unit.kind == quantities.LOAD):
            return found.number * (found.unit.size if found.unit else 1)
        found, size = (Quantity(one.number, one.unit or self._declared) for one in (found, size))
        return found.to(size.unit, key, "--unit, the size of one connection,") / size.number


def _classes(demands: list[Demand], network: Network, router: Router, connection: _Connection) -> dict[str, Any]:
    names, tables, loops = [], [], 0
    for demand in demands:
        where = demand.place or f"demand {demand.name or f'from {demand.source} to {demand.target}'}"
        table = dict(demand.table)
        try:
            if "load" in table:
                table["load"] = float(connection.count(table["load"], "load"))
            if table.get("load", table.get("rate")) == 0:
                continue
            demand = demand._replace(source=network.node(demand.source, ""), target=network.node(demand.target, ""))
            if demand.source == demand.target:
                loops += 1
                continue
            width = table.get("demand", 1)
            width = (
                float(connection.count(width, "demand")) if isinstance(width, str) else check.positive(width, "demand")
            )
            table["demand"] = dict.fromkeys(router.path(demand), width)
        except ModelError as error:
            raise ModelError(str(error), where) from None
        names.append(demand.name or f"{demand.source}:{demand.target}")
        tables.append(table)
    if loops:
        warnings.warn(
            f"{loops:,} of the demands end where they start, use no link, and were left out", Note, stacklevel=3
        )
    if not tables:
        raise ModelError("has no demands above 0; give a traffic matrix or a table of them, with --demands FILE")
    return dict(zip(numbered(names), tables, strict=True))


def _capacities(network: Network, classes: dict[str, Any], given: Any, connection: _Connection) -> dict[str, Any]:
    """In whole units, or in the decimals of the demands. A link that carries nothing needs no capacity."""
    own = {link.name: link.attributes.get("capacity") for link in network.links}
    if isinstance(given, Mapping):
        own |= {check.choice(name, own, "capacity", "link"): value for name, value in given.items()}
    elif given is not None:
        own = dict.fromkeys(own, given)
    used = {name for table in classes.values() for name in table["demand"]}
    if lacking := [name for name, value in own.items() if value is None and name in used]:
        what = (
            "has no capacities" if len(lacking) == len(used) else f"the link {check.show(lacking[0])} has no capacity"
        )
        raise ModelError(
            f"{what}; give --capacity UNITS or --capacity LINK=UNITS, or size each link with --blocking 1%"
        )
    grain = quantities.common_divisor(
        [quantities.exact(a) for t in classes.values() for a in t["demand"].values()] + [Fraction(1)]
    )
    return {
        name: float(connection.count(value or 0, f"capacity of {name}") // grain * grain) for name, value in own.items()
    }


def _sized(classes: dict[str, Any], blocking: float) -> dict[str, Any]:
    """The least capacity of each link on which, alone, every class meets the blocking. Limits play no part."""
    users: dict[str, dict[str, Any]] = defaultdict(dict)
    for name, table in classes.items():
        for link, width in table["demand"].items():
            users[link][name] = {key: value for key, value in table.items() if key != "limit"} | {"demand": width}
    plain = {
        link: sum(t["load"] for t in own.values())
        for link, own in users.items()
        if all(t.keys() == {"load", "demand"} and t["demand"] == 1 for t in own.values())
    }
    sized = dict(zip(plain, erlang_b_servers(list(plain.values()), blocking).tolist(), strict=True))
    for link in users.keys() - plain.keys():
        alone = Model.from_dict({"resources": {"link": UNKNOWN}, "classes": users[link]})
        sized[link] = size(alone, dict.fromkeys(alone.classes, blocking)).capacity
    return sized
