"""From the links of a file to the resources of a model: their directions, weights and bundles."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from fractions import Fraction
from typing import NamedTuple

from invert import _checks as check
from invert._errors import ModelError
from invert._files.network import Link, Network, lists_each_direction, numbered
from invert._files.network_keys import weight_quantity
from invert._files.network_notes import listing, note
from invert._model.topology import as_weight, distance


class Span(NamedTuple):
    """A link, or a bundle of parallel ones, as paths see it.

    forward: the resource that traffic from `source` to `target` holds.
    backward: that of the other direction. It is the same one unless links are duplex, and None for a one-way link.
    """

    source: str
    target: str
    forward: str
    backward: str | None
    weight: Fraction
    links: Sequence[Link]

    @property
    def resources(self) -> dict[str, tuple[str, str]]:
        """The ends of each of its resources."""
        ends = {self.forward: (self.source, self.target)}
        if self.backward is not None:
            ends.setdefault(self.backward, (self.target, self.source))
        return ends


def spans_of(network: Network, weight: str, *, duplex: bool, bundle: bool) -> list[Span]:
    if not network.links:
        hint = "; as it has demands, give it with --demands, beside a file of links" if network.demands else ""
        nodes = f"{len(network.nodes):,} nodes and " if network.nodes else ""
        raise ModelError(f"lists {nodes}no links{hint}")
    links = _tidied(network)
    one_way = _one_way(links, network.directed, duplex)
    spans = [
        Span(link.source, link.target, link.name, None if single else link.name, length, [link])
        for link, single, length in zip(links, one_way, _weights(network, links, weight), strict=True)
    ]
    if bundle:
        spans = [
            group[0]._replace(weight=min(span.weight for span in group), links=[span.links[0] for span in group])
            for group in _parallel(spans)
        ]
    if duplex:
        spans = _duplex(spans)
    count = sum(len(span.resources) for span in spans)
    if count > check.MAX_RESOURCES:
        counted = ", counting each direction" if duplex else ""
        raise ModelError(f"has {count:,} links{counted}, and a model takes at most {check.MAX_RESOURCES:,}")
    return spans


def note_idle_parallels(spans: Sequence[Span], used: Collection[str]) -> None:
    """A demand keeps to one path, and never overflows to a link beside it."""
    idle = []
    for group in _parallel(spans):
        unused = [span.forward for span in group if not any(name in used for name in span.resources)]
        if len(group) > 1:
            idle += unused[1:] if len(unused) == len(group) else unused
    if idle:
        note(
            f"each demand takes just one of several parallel links, which leaves {listing(idle)} idle; "
            "--bundle adds up their capacities"
        )


def is_geographic(network: Network) -> bool:
    """Whether the positions can be longitudes and latitudes. Some files count longitudes from 0 to 360."""
    positions = filter(None, network.nodes.values())
    return network.geographic and all(abs(x) <= 360 and abs(y) <= 90 for x, y in positions)


def _tidied(network: Network) -> list[Link]:
    """The links, each with a name of its own, and with ends that are known nodes."""
    names = numbered([link.name or f"{link.source}-{link.target}" for link in network.links])
    return [
        link._replace(
            name=name,
            source=network.node(link.source, f"link {name}"),
            target=network.node(link.target, f"link {name}"),
        )
        for name, link in zip(names, network.links, strict=True)
    ]


def _one_way(links: Sequence[Link], directed: bool | None, duplex: bool) -> list[bool]:
    """Whether each link is one-way. A duplex link is one-way only if its other direction is listed too."""
    ends = [(link.source, link.target) for link in links]
    pairs = set(ends)
    has_reverse = [(target, source) in pairs for source, target in ends]
    if directed is None and lists_each_direction(ends):
        note("most links are listed in both directions, so each of those was read as one-way, with its own capacity")
        return has_reverse
    if directed and duplex:
        return has_reverse
    return [bool(directed)] * len(links)


def _parallel(spans: Sequence[Span]) -> list[list[Span]]:
    """The spans in groups that join the same nodes in the same directions."""
    groups: dict[object, list[Span]] = defaultdict(list)
    for span in spans:
        ends = (span.source, span.target)
        groups[ends if span.backward is None else frozenset(ends)].append(span)
    return list(groups.values())


def _duplex(spans: Sequence[Span]) -> list[Span]:
    """A resource for each direction: "A-B" and "B-A", or "L1 A-B" and "L1 B-A" where the link has a name."""
    forward = []
    backward = []
    for span in spans:
        there = f"{span.source}-{span.target}"
        back = f"{span.target}-{span.source}"
        if span.backward is None:
            forward.append(span.forward)
        elif span.forward == there or span.forward.startswith(f"{there} ("):
            forward.append(span.forward)
            backward.append(back + span.forward.removeprefix(there))
        else:
            forward.append(f"{span.forward} {there}")
            backward.append(f"{span.forward} {back}")
    names = numbered(forward + backward)
    backward_names = iter(names[len(spans) :])
    return [
        span._replace(forward=name, backward=None if span.backward is None else next(backward_names))
        for span, name in zip(spans, names[: len(spans)], strict=True)
    ]


def _weights(network: Network, links: Sequence[Link], weight: str) -> list[Fraction]:
    """What each link adds to a path. Lengths come from the file, or else from the coordinates, or else are hops."""
    hops = [Fraction(1)] * len(links)
    if weight == "hops":
        return hops
    lacking = [link for link in links if weight not in link.attributes]
    if not lacking:
        return _in_one_unit(links, weight)
    example = check.show(lacking[0].name)
    if weight != "length":
        common = set.intersection(*(set(link.attributes) for link in links)) - {"length"}
        known = listing(["length", "hops", *sorted(common)])
        raise ModelError(f"the link {example} has no {check.show(weight)}; --weight may be {known}", "weight")
    geographic = is_geographic(network)
    lengths = []
    for link in links:
        source = network.nodes[link.source]
        target = network.nodes[link.target]
        if not (source and target):
            example = example if len(lacking) < len(links) else check.show(link.name)
            cause = f"not every link has a length, or coordinates at both ends ({example} has not)"
            note(f"{cause}, so paths have the fewest hops; --weight chooses otherwise")
            return hops
        length = distance(source, target, geographic)
        if not math.isfinite(length):
            raise ModelError("its ends lie too far apart to measure; correct their coordinates", f"link {link.name}")
        lengths.append(as_weight(length))
    if len(lacking) < len(links):
        note(f"the link {example} has no length, so all lengths were taken from the coordinates")
    return lengths


def _in_one_unit(links: Sequence[Link], weight: str) -> list[Fraction]:
    """Weights are only compared, so bare numbers can stand beside those of one unit, but not of two."""
    keys = [f"link {link.name}, {weight}" for link in links]
    values = [weight_quantity(link.attributes[weight], key) for link, key in zip(links, keys, strict=True)]
    units = [value.unit for value in values if value.unit]
    if len({(unit.kind, unit.size) for unit in units}) <= 1:
        bare = [link.name for link, value in zip(links, values, strict=True) if value.number and not value.unit]
        if units and bare:
            note(f"the {weight} of {listing(bare)} has no unit, and was taken in {units[0].name}, as other links have")
        return [value.number for value in values]
    return [
        value.to(units[0], key, f"another link's {weight}") if value.number else Fraction(0)
        for value, key in zip(values, keys, strict=True)
    ]
