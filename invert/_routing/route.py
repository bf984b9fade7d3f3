"""The model of a network: a resource for each link, and a class for each demand."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from invert import _checks as check
from invert._errors import ModelError
from invert._files.network import Demand, Network, numbered, require_few_demands
from invert._files.network_notes import note
from invert._files.services import read_services
from invert._files.source import File, in_file
from invert._model.model import Model
from invert._model.quantities import SHARE, as_number
from invert._model.topology import PathRule
from invert._routing.capacities import given_capacities, sized_capacities
from invert._routing.inputs import as_file, demand_sources, read_demands, read_network, uniform_demands, with_nodes
from invert._routing.measure import Measure, with_shown_unit
from invert._routing.paths import Router, topology_from
from invert._routing.services import Mix
from invert._routing.sheets import require_two_sheets, with_sheet_of_services, with_sheets
from invert._routing.spans import note_idle_parallels, spans_of

# A link of a path is at its shortest written `"A-B":1,` in JSON, and `A-B = 1` with a line break in TOML.
_BYTES_BESIDE_A_NAME = 5


def route(
    network: Any,
    *,
    demands: Any = None,
    uniform: float | str | None = None,
    services: Any = None,
    capacity: float | str | Mapping[str, float | str] | None = None,
    blocking: float | str | None = None,
    unit: float | str | None = None,
    weight: str = "length",
    duplex: bool = False,
    bundle: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Model:
    """The model in which each demand takes its shortest path.

    network: a file of SNDlib (native or XML), GML, GraphML, node-link JSON or Net2Plan, a table of links, a plain
        list of edges, or a NetworkX graph.
    demands: a traffic matrix, or a table of source, target, load and any other keys of a class, as a file or a
        mapping; or a list of those, which add up. By default the network's own.
    uniform: a total load or volume, spread evenly over all pairs of nodes. It adds to `demands`.
    services: a table of classes, each with a `share` of every demand's volume: a file, a DataFrame, or a mapping such
        as {"voice": {"share": "60%", "demand": "64 kbit/s"}, …}. The demand "A:B" becomes "A:B voice" and so on.
    capacity: one for all links, or by link. By default the file's own.
    blocking: in place of `capacity`, each link is sized alone for this blocking.
    unit: the size of one connection in the file's units, or a quantity such as "2 Mbit/s". The model then counts
        connections. Without it, widths and capacities that have units keep them.
    weight: "length" (from the file, or else from coordinates), "hops", or the name of a link attribute.
    duplex: each link has its capacity in each direction.
    bundle: parallel links are one resource, with their capacities added.
    encoding, decimal, sheet: as for `load`.

    >>> import networkx
    >>> loads = {("A", "C"): 80, ("A", "B"): 20}
    >>> model = route(networkx.path_graph("ABC"), demands=loads, blocking=0.01, weight="hops")
    >>> model.resources, model.classes["A:C"].demand
    ({'A-B': 117, 'B-C': 96}, {'A-B': 1, 'B-C': 1})
    """
    if capacity is not None and blocking is not None:
        raise ModelError("cannot go with `capacity`; give one of the two", "blocking")
    target = None
    if blocking is not None:
        target = check.probability(as_number(blocking, "blocking", SHARE), "blocking", zero=False, one=False)
        check.positive(target, "blocking")
    if not isinstance(weight, str):
        raise ModelError(f"must be 'length', 'hops' or the name of an attribute; got {check.show(weight)}", "weight")
    for key, value in (("duplex", duplex), ("bundle", bundle)):
        if value not in (True, False):
            raise ModelError(f"must be True or False; got {check.show(value)}", key)

    # The files are opened, and a sheet that is named goes to the workbooks that it suits.
    options = (encoding, decimal, sheet)
    files = [as_file(network, "network", *options)]
    files += [as_file(one, "demands", *options) for one in demand_sources(demands)]
    services, files = with_sheet_of_services(as_file(services, "services", *options), files)
    source, others = with_sheets(files[0], files[1:])
    offered = None if services is None else read_services(services)

    # The network comes first, as the demands are read by its nodes and its units.
    with _in(source):
        graph = read_network(source, weight)
        spans = spans_of(graph, weight, duplex=duplex, bundle=bundle)
    topology = topology_from(graph, spans, duplex)
    spread = [] if uniform is None else uniform_demands(uniform, graph, each_direction=bool(topology.directed()))
    traffic = _traffic(source, others, graph, spread)
    if target is None:
        graph = with_shown_unit(graph, _listed(traffic), unit)
    if offered:
        traffic = _by_service(traffic, Mix(offered, graph, _listed(traffic), unit), len(offered))

    # Each demand becomes a class on its path.
    listed = _listed(traffic)
    measure = Measure(unit, graph, listed)
    router = Router(topology, spans)
    # Only the command hands over an open file, and only it must write the model. In Python a model may be larger.
    paths = _paths(traffic, router, must_fit_a_file=isinstance(network, File))
    classes = _classes(traffic, paths, measure)
    measure.note_defaults(graph, listed, uses_capacities=capacity is None and target is None)
    note_idle_parallels(spans, {name for table in classes.values() for name in table["demand"]})
    _note_shared_directions(listed, classes)

    # The capacities come last, as sizing a link needs the classes that cross it.
    with _in(source):
        if target is None:
            resources = given_capacities(spans, classes, capacity, measure)
        else:
            resources = sized_capacities(spans, classes, target, measure)
    rules = dict(zip(classes, map(router.rule, listed, paths), strict=True))
    topology = topology._replace(classes={name: rule for name, rule in rules.items() if rule != PathRule()})
    return Model.from_dict({"resources": resources, "classes": classes, "topology": topology.to_dict()})


def _in(source: Any) -> contextlib.AbstractContextManager[None]:
    """Name the source in any error, if it is a file."""
    return in_file(source.name if isinstance(source, File) else None)


class _Traffic(NamedTuple):
    """The demands that are to be routed from one file or mapping, which is kept for messages."""

    source: Any
    demands: list[Demand]


def _listed(traffic: Sequence[_Traffic]) -> list[Demand]:
    return [demand for one in traffic for demand in one.demands]


def _traffic(source: Any, others: Sequence[Any], network: Network, uniform: list[Demand]) -> list[_Traffic]:
    """The demands of the `others` and the `uniform` ones, or else the network's own."""
    if others and network.demands:
        note("the network's own demands were left out for those of --demands; give its file there too to add them")
    elif uniform and network.demands:
        note("the network's own demands were left out for --uniform; give its file as --demands too to add them")
    traffic = []
    loops = 0
    uses_own = not others and not uniform
    for one in [source] if uses_own else others:
        with _in(one):
            if others:
                require_two_sheets(source, one, network)
                read = read_demands(one, network)
            else:
                read = with_nodes(network.demands, network, by_name=True)
        demands = [demand for demand in read if demand.source != demand.target]
        loops += len(read) - len(demands)
        traffic.append(_Traffic(one, demands))
    if uniform:
        traffic.append(_Traffic(None, uniform))
    if loops:
        note(f"{loops:,} of the demands end where they start, use no link, and were left out")
    count = sum(len(one.demands) for one in traffic)
    with _in(traffic[-1].source):
        require_few_demands(count)
        if not count:
            raise ModelError(
                "has no demands above 0; give a traffic matrix or a table of them, with --demands FILE, "
                "or a total for all pairs of nodes, with --uniform LOAD"
            )
    for one in traffic:
        if not one.demands and isinstance(one.source, File):
            note(f"{one.source.name} has no demands above 0")
    return traffic


@contextlib.contextmanager
def _at(demand: Demand) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(str(error), demand.where) from None


def _by_service(traffic: Sequence[_Traffic], mix: Mix, services: int) -> list[_Traffic]:
    listed = _listed(traffic)
    if len(listed) * services > check.MAX_CLASSES:
        raise ModelError(
            f"{services:,} services on {len(listed):,} demands make more than the {check.MAX_CLASSES:,} classes that a "
            "model takes; merge some services, or leave out the smallest demands"
        )
    names = iter(mix.names(listed))
    split = []
    for source, demands in traffic:
        parts = []
        with _in(source):
            for demand in demands:
                with _at(demand):
                    parts += [part._replace(name=next(names), place=demand.where) for part in mix.split(demand)]
        split.append(_Traffic(source, parts))
    mix.note_readings(listed)
    return split


def _paths(traffic: Sequence[_Traffic], router: Router, must_fit_a_file: bool) -> list[list[str]]:
    """The resources of each demand. A model that is too large for a file is refused as soon as these show it."""
    paths = []
    least_bytes = 0
    for source, demands in traffic:
        with _in(source):
            for demand in demands:
                with _at(demand):
                    path = router.path(demand)
                paths.append(path)
                least_bytes += sum(map(len, path)) + _BYTES_BESIDE_A_NAME * len(path)
                if must_fit_a_file and least_bytes > check.MAX_FILE_BYTES:
                    raise ModelError(
                        f"the paths of the first {len(paths):,} demands alone would take over "
                        f"{check.MAX_FILE_BYTES >> 20} MiB, and no larger file is read; "
                        "leave out the smallest demands, shorten the names, or work in Python"
                    )
    return paths


def _classes(traffic: Sequence[_Traffic], paths: Sequence[list[str]], measure: Measure) -> dict[str, dict[str, Any]]:
    names = []
    tables = []
    for source, demands in traffic:
        with _in(source):
            for demand in demands:
                with _at(demand):
                    tables.append(measure.table(demand))
                names.append(demand.name or f"{demand.source}:{demand.target}")
    for table, path in zip(tables, paths, strict=True):
        table["demand"] = dict.fromkeys(path, table["demand"])
    return dict(zip(numbered(names), tables, strict=True))


def _note_shared_directions(demands: Sequence[Demand], classes: Mapping[str, Mapping[str, Any]]) -> None:
    """Traffic that is listed in both directions is often meant for links that have their capacity in each."""
    paths = {
        (demand.source, demand.target): table["demand"].keys()
        for demand, table in zip(demands, classes.values(), strict=True)
    }
    for (source, target), path in paths.items():
        if path & paths.get((target, source), ()):
            note(
                f"demands in opposite directions, such as those between {check.show(source)} and {check.show(target)}, "
                "share each link's capacity; --duplex gives a link its capacity in each direction"
            )
            return
