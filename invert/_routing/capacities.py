"""The capacities of a routed model: those that are given, or those that each link needs alone."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from invert import _checks as check
from invert._errors import ModelError
from invert._files.load import OTHERS
from invert._files.network_notes import listing, note
from invert._model.model import Model
from invert._model.quantities import Quantity, common_divisor
from invert._model.units import UNKNOWN
from invert._planning.formulas.public import erlang_b_servers
from invert._planning.size import size
from invert._routing.measure import Measure
from invert._routing.spans import Span

Classes = Mapping[str, Mapping[str, Any]]
Capacities = dict[str, float | str]


def given_capacities(spans: Sequence[Span], classes: Classes, given: Any, measure: Measure) -> Capacities:
    """The file's, or those `given` for its links. A link that carries nothing needs no capacity."""
    amounts = _of_links(spans, given, measure)
    uses = {use for table in classes.values() for use in table["demand"].items()}
    widths = {width for _, width in uses}
    counted = {width: measure.counted(width) for width in widths}
    widest: dict[str, Fraction] = {}
    for resource, width in uses:
        widest[resource] = max(widest.get(resource, Fraction(0)), counted[width])
    used = [link.name for span in spans if span.resources.keys() & widest.keys() for link in span.links]
    if lacking := [name for name in used if name not in amounts]:
        what = (
            "has no capacities" if len(lacking) == len(used) else f"the link {check.show(lacking[0])} has no capacity"
        )
        raise ModelError(
            f"{what}; give --capacity UNITS or --capacity LINK=UNITS, or size each link with --blocking 1%"
        )

    # No demand can use what lies beyond a whole multiple of the widths' common divisor.
    grain = common_divisor([*counted.values(), Fraction(1)])
    capacities: Capacities = {}
    for span in spans:
        own = [amounts[link.name] for link in span.links if link.name in amounts]
        capacity = measure.written_capacity(own, grain, f"capacity of {span.links[0].name}")
        capacities |= dict.fromkeys(span.resources, capacity)
    if narrow := [name for name in capacities if measure.counted(capacities[name]) < widest.get(name, 0)]:
        warnings.warn(
            f"the capacity of {listing(narrow)} is less than one connection of a demand that crosses it, which is "
            "therefore always blocked; capacities are in the file's units, and --unit divides them too",
            stacklevel=3,
        )
    return capacities


def _of_links(spans: Sequence[Span], given: Any, measure: Measure) -> dict[str, Quantity]:
    """The capacity of each link that has one."""
    links = {link.name: link for span in spans for link in span.links}
    named = dict(given) if isinstance(given, Mapping) else {OTHERS: given}
    for_others = named.pop(OTHERS, None)
    for name in named:
        if name not in links:
            _suggest_by_ends(name, spans)
        check.choice(name, links, "capacity", "link")
    # A bundle has the name of its first link, so a capacity under that name may have been meant for the whole.
    for span in spans:
        first, *others = (link.name for link in span.links)
        if first in named and (added := [name for name in others if name not in named]):
            note(f"the capacity given for the link {check.show(first)} was added to that of {listing(added)}")
    amounts = {}
    for name, link in links.items():
        key = f"capacity of {name}"
        if (value := named.get(name, for_others)) is not None:
            amounts[name] = measure.capacity(value, key)
        elif "capacity" in link.attributes:
            amounts[name] = measure.capacity(link.attributes["capacity"], key, link.unit)
    return amounts


def _suggest_by_ends(name: str, spans: Sequence[Span]) -> None:
    """Refuse a name such as "B-A" with the links between those nodes. It may mean one direction, so it is not taken."""
    joining = [
        link.name
        for span in spans
        for link in span.links
        if name in (f"{link.source}-{link.target}", f"{link.target}-{link.source}")
    ]
    if joining:
        meant = " or ".join(map(check.show, joining))
        raise ModelError(f"unknown link {check.show(name)}; did you mean {meant}, between the same nodes?", "capacity")


def sized_capacities(spans: Sequence[Span], classes: Classes, blocking: float, measure: Measure) -> Capacities:
    """The least capacity of each link on which, alone, every class meets the blocking. Limits play no part."""
    if limited := [name for name, table in classes.items() if table.get("limit") is not None]:
        note(
            f"--blocking sized the links without the limits of {listing(limited)}; the model keeps those limits, "
            "so these classes may be blocked far more often"
        )
    users: dict[str, dict[str, Any]] = defaultdict(dict)
    for name, table in classes.items():
        keys = {key: value for key, value in table.items() if key != "limit"}
        for link, width in table["demand"].items():
            users[link][name] = keys | {"demand": width}
    # Links with only Poisson calls of one unit are sized together by Erlang's formula, and the others by a search.
    plain = {
        link: sum(table["load"] for table in own.values())
        for link, own in users.items()
        if all(table.keys() == {"load", "demand"} and table["demand"] == 1 for table in own.values())
    }
    nothing = measure.written_capacity([], Fraction(1), "capacity")
    capacities: Capacities = {name: nothing for span in spans for name in span.resources}
    capacities |= zip(plain, erlang_b_servers(list(plain.values()), blocking).tolist(), strict=True)
    for link, own in users.items():
        if link not in plain:
            alone = Model.from_dict({"resources": {"link": UNKNOWN}, "classes": _pooled(own)})
            sized = size(alone, blocking).model
            capacities[link] = measure.in_own_unit(sized.to_dict()["resources"]["link"])
    return capacities


def _pooled(classes: Classes) -> Classes:
    """On one link, Poisson classes that differ only in their loads are one class, as those of a service are."""
    pooled: dict[str, dict[str, Any]] = {}
    firsts: dict[str, str] = {}
    for name, table in classes.items():
        first = name
        if "load" in table and table.keys() <= {"load", "demand", "holding_time", "trunk_reservation"}:
            first = firsts.setdefault(repr({**table, "load": None}), name)
        if first == name:
            pooled[name] = dict(table)
        else:
            pooled[first]["load"] += table["load"]
    return pooled
