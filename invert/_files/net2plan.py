"""The .n2p files of Net2Plan. Every link is one-way, and a file may have several layers, of which one is read."""

from __future__ import annotations

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from invert import _checks as check
from invert._errors import ModelError
from invert._files.markup import number_in, unknown_parts
from invert._files.network import Demand, Link, Network, numbered
from invert._files.network_keys import with_unit
from invert._files.network_notes import listing, note, note_passed_over
from invert._model.quantities import AMOUNT, ERLANG, LOAD, Unit, unit_of

# The first version of the format has no layers, and names some things otherwise.
_CAPACITY = ("capacity", "linkCapacityInErlangs")
_LENGTH = ("lengthInKm", "linkLengthInKm")
_LOAD = ("offeredTraffic", "offeredTrafficInErlangs")
_DEMAND = " ".join(["ingressNodeId", "egressNodeId", *_LOAD])
_KNOWN = {
    "network": "",
    "physicalTopology": "",
    "demandSet": "",
    "layer": "isDefaultLayer linkCapacityUnitsName demandTrafficUnitsName",
    "node": "xCoord yCoord isUp",
    "link": " ".join(["originNodeId", "destinationNodeId", "isUp", *_CAPACITY, *_LENGTH]),
    "demand": _DEMAND,
    "demandEntry": _DEMAND,
    "sourceRouting": "",
    "hopByHopRouting": "",
}
# What describes, draws or forecasts, and what concerns delays and failures. Routes get a note of their own.
_HARMLESS = (
    "id name description version nextElementId currentDate level population tag attribute nominalColor "
    "currentPlotNodeLayout cache_definedPlotNodeLayouts mapLayout2NodeXYPositionMap layersWithIconsDefined "
    "bidirectionalPairId propagationSpeedInKmPerSecond maximumAcceptableE2EWorstCaseLatencyInMs qosType "
    "monitoredOrForecastedTraffics trafficPredictor offeredTrafficGrowthFactorPerPeriodZeroIsNoGrowth "
    "intendedRecoveryType srg routingType route forwardingRule layerCouplingDemand"
)


def is_net2plan(root: Element) -> bool:
    """SNDlib's root has the same name, but other children."""
    return root.tag == "network" and any(
        child.tag in ("node", "layer", "physicalTopology", "demandSet") for child in root
    )


def from_net2plan(root: Element, weight: str) -> Network:
    note_passed_over("XML part", unknown_parts(root, _KNOWN, _HARMLESS.split()))
    layer = _layer(root)
    nodes = list(root.iter("node"))
    ids = [node.get("id", str(place)) for place, node in enumerate(nodes)]
    if len(set(ids)) < len(ids):
        raise ModelError("two nodes have the same id; give each its own")
    names = numbered([node.get("name", "").strip() or id_ for node, id_ in zip(nodes, ids, strict=True)])
    network = Network(aliases=dict(zip(ids, names, strict=True)), directed=True)
    for name, node in zip(names, nodes, strict=True):
        x = _number(node, ("xCoord",))
        y = _number(node, ("yCoord",))
        network.nodes[name] = None if x is None or y is None else (x, y)
    capacity_unit, demand_unit = _units(layer)
    network.unit = _of_amounts(capacity_unit)
    failed = {name for name, node in zip(names, nodes, strict=True) if _is_down(node)}
    network.links = _links(layer, network, failed, weight, capacity_unit)
    for demand in (*layer.iter("demand"), *layer.iter("demandEntry")):
        source = _node(demand, "ingressNodeId", network)
        target = _node(demand, "egressNodeId", network)
        load = _number(demand, _LOAD)
        if load is None:
            raise ModelError("has no offeredTraffic; add it", _where(demand))
        name = demand.get("name", "").strip()
        table = {"load": _stated(load, demand, demand_unit)}
        network.demands.append(Demand(name, source, target, table, unit=_of_amounts(demand_unit)))
    if any(element.tag in ("route", "forwardingRule") for element in layer.iter()):
        note("passed over the file's own routes; each demand takes its shortest path")
    note_passed_over("attribute", (key for key in _own_keys(layer) if key != weight))
    return network


def _layer(root: Element) -> Element:
    """The default layer, or else the first. A file without layers is its own."""
    layers = root.findall("layer") or [root]
    chosen = next((layer for layer in layers if layer.get("isDefaultLayer") == "true"), layers[0])
    others = [layer.get("name") or layer.get("id", "") for layer in layers if layer is not chosen]
    if others:
        name = check.show(chosen.get("name") or chosen.get("id", ""))
        note(f"read the layer {name}, and passed over {listing(others)}; to read another, make it the default layer")
    return chosen


def _units(layer: Element) -> tuple[Unit | None, Unit | None]:
    """The units of capacities and of demands. The file has them as free text."""
    texts = [layer.get(key, "").strip() for key in ("linkCapacityUnitsName", "demandTrafficUnitsName")]
    capacity, demand = (unit if unit and unit.dimension in (AMOUNT, LOAD) else None for unit in map(unit_of, texts))
    if all(texts) and texts[0].casefold() != texts[1].casefold() and not (capacity and demand):
        note(
            f"capacities are in {check.show(texts[0])} and demands in {check.show(texts[1])}, which were taken as equal"
        )
    return capacity, demand


def _of_amounts(unit: Unit | None) -> Unit | None:
    return unit if unit and unit.is_amount else None


def _stated(number: float, element: Element, unit: Unit | None) -> object:
    """A load or a capacity. One in erlangs carries its unit, as it counts connections and --unit must not divide it."""
    if any(key.endswith("InErlangs") for key in element.attrib):
        unit = ERLANG
    return with_unit(number, unit) if unit and unit.dimension is LOAD else number


def _links(layer: Element, network: Network, failed: set[str], weight: str, unit: Unit | None) -> list[Link]:
    links = []
    down = []
    for element in layer.iter("link"):
        source = _node(element, "originNodeId", network)
        target = _node(element, "destinationNodeId", network)
        name = element.get("name", "").strip()
        if _is_down(element) or {source, target} & failed:
            down.append(name or f"{source}-{target}")
            continue
        attributes: dict[str, object] = {}
        for own in element.iterfind("attribute"):
            if own.get("key") == weight:
                attributes[weight] = own.get("value", "")
        if (length := _number(element, _LENGTH)) is not None:
            attributes["length"] = length
        # A link has a capacity of 0 until it is dimensioned.
        if capacity := _number(element, _CAPACITY):
            attributes["capacity"] = _stated(capacity, element, unit)
        links.append(Link(name, source, target, attributes))
    if down:
        note(f"left out the links that are down, or end at a node that is: {listing(down)}")
    return links


def _own_keys(layer: Element) -> Iterator[str]:
    """The keys of the attributes that users and algorithms have added to links and demands."""
    for owner in layer.iter():
        if owner.tag in ("link", "demand"):
            yield from (attribute.get("key", "") for attribute in owner.iterfind("attribute"))


def _is_down(element: Element) -> bool:
    return element.get("isUp", "true").lower() == "false"


def _where(element: Element) -> str:
    return f"{element.tag} {element.get('id', '')}".strip()


def _number(element: Element, keys: tuple[str, ...]) -> float | None:
    """The number under the first of the keys that the element has."""
    return next((number_in(element.get(key), _where(element)) for key in keys if key in element.attrib), None)


def _node(element: Element, key: str, network: Network) -> str:
    id_ = element.get(key)
    if id_ is None:
        raise ModelError(f"has no {key}; add it", _where(element))
    if not network.nodes:  # The first version saves demands apart from their nodes, which it numbers from 0.
        return id_
    if id_ not in network.aliases:
        raise ModelError(f"its {key}, {check.show(id_)}, is the id of no node", _where(element))
    return network.aliases[id_]
