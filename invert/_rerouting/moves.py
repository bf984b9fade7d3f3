"""One class on another path: its demand, its alternatives and its controls."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from invert._model.traffic import Traffic

Route = dict[str, int]
"""The units that one customer holds, by resource."""


def on_path(route: Route, links: Collection[str], path: Sequence[str]) -> Route:
    """The route with a path in place of its own `links`, on all of which it has one width."""
    width = next(units for resource, units in route.items() if resource in links)
    return dict.fromkeys(path, width) | {resource: units for resource, units in route.items() if resource not in links}


def with_routes(traffic: Traffic, first: Route | None, alternatives: Sequence[Route]) -> Traffic:
    """The class with other choices. Without a `first` one, its first alternative leads, on the terms that it had."""
    if first is None:
        first, *alternatives = alternatives
        reservation = traffic.alternative_reservation
        traffic = without_guarantee(traffic)
    else:
        reservation = traffic.trunk_reservation
    if not reservation:
        # An alternative that repeats an unreserved first choice would never get a customer.
        alternatives = [route for route in alternatives if route != first]
    elsewhere = {resource for route in alternatives for resource in route}
    return traffic._changed(
        demand=first,
        trunk_reservation=_only_on(first, reservation),
        alternatives=tuple(alternatives),
        alternative_reservation=_only_on(elsewhere, traffic.alternative_reservation),
    )


def without_guarantee(traffic: Traffic) -> Traffic:
    return traffic._changed(guarantee=0, guarantee_units=0)


def has_guarantee(traffic: Traffic) -> bool:
    return bool(traffic.guarantee or traffic.guarantee_units)


def _only_on(resources: Collection[str], reservation: Any) -> Any:
    """One reservation holds on any resources. A table holds on those that it names."""
    if not isinstance(reservation, Mapping):
        return reservation if resources else 0
    return {name: units for name, units in reservation.items() if name in resources} or 0
