"""Limits, guarantees and trunk reservations, from shares and amounts to whole customers and units.

A class keeps a share such as "30%", or an amount of whole units such as "70 units", as text. So a model with other
capacities or demands finds its own numbers. A limit rounds down, and the others round up.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from invert._errors import ModelError, under
from invert._model.quantities import SHARE, UNITS, WHOLE, Quantity, quantity

IN_CUSTOMERS = ("limit", "guarantee")
RESERVATIONS = ("trunk_reservation", "alternative_reservation")
CONTROLS = (*IN_CUSTOMERS, "guarantee_units", *RESERVATIONS)

Units = Mapping[str, int]
"""Whole units by resource."""


class Controls(NamedTuple):
    """The controls of one class at given capacities. The first two count customers, and the others whole units."""

    limit: int | None = None
    guarantee: int = 0
    guarantee_units: int = 0
    trunk_reservation: int | Units = 0
    alternative_reservation: int | Units = 0

    def guaranteed(self, route: Units) -> dict[str, int]:
        """The units that are guaranteed, by resource."""
        if not (self.guarantee or self.guarantee_units):
            return {}
        return {name: max(self.guarantee * demand, self.guarantee_units) for name, demand in route.items()}

    def kept_out_of(self, route: Units) -> dict[str, int]:
        """The units that trunk reservation keeps the class out of, by resource."""
        return _on_each(self.trunk_reservation, route)

    def kept_from_alternatives(self, resources: Collection[str]) -> dict[str, int]:
        """The units that the class's alternatives are kept out of, by resource. `resources` are those they use."""
        return _on_each(self.alternative_reservation, resources)


def _on_each(reservation: int | Units, resources: Collection[str]) -> dict[str, int]:
    if isinstance(reservation, int):
        return dict.fromkeys(resources, reservation) if reservation else {}
    return {name: units for name, units in reservation.items() if units}


NO_CONTROLS = Controls()


class Stated(NamedTuple):
    """The controls of one class as they were given.

    `route` has the units that one of its customers holds on its first choice, and `elsewhere` names the resources of
    its alternatives.
    """

    route: Units
    elsewhere: Collection[str]
    limit: int | str | None
    guarantee: int | str
    guarantee_units: int | str
    trunk_reservation: int | str | Mapping[str, int | str]
    alternative_reservation: int | str | Mapping[str, int | str]


@lru_cache(maxsize=4096)
def _share_in(text: str) -> Fraction | None:
    found = quantity(text, "")
    return found.to(WHOLE, "") if found.dimension is SHARE else None


def share_of(value: object) -> Fraction | None:
    """The fraction of the capacity, if a control is a share."""
    return _share_in(value) if isinstance(value, str) else None


def as_whole_units(units: int) -> str:
    """The text by which a class holds an amount where a number would count customers."""
    return str(Quantity(Fraction(units), UNITS))


def is_in_whole_units(value: object) -> bool:
    if not isinstance(value, str):
        return False
    number, unit = quantity(value, "")
    return unit == UNITS and number.denominator == 1


def _units(value: int | str, capacity: int) -> int | Fraction:
    """The units of one resource that a control stands for, before rounding."""
    if isinstance(value, int):
        return value
    share = _share_in(value)
    return quantity(value, "").number if share is None else share * capacity


def _customers(value: int | str, route: Units, capacities: Units) -> int | Fraction:
    """The customers that a control stands for, before rounding. The tightest resource of the route counts."""
    if isinstance(value, int):
        return value
    return min(Fraction(_units(value, capacities[name]), demand) for name, demand in route.items())


def _reservation(
    value: int | str | Mapping[str, int | str], resources: Collection[str], capacities: Units
) -> int | Units:
    if isinstance(value, int):
        return value
    by_resource = dict.fromkeys(resources, value) if isinstance(value, str) else value
    return {name: math.ceil(_units(part, capacities[name])) for name, part in by_resource.items()}


def _rounded(
    stated: Stated, capacities: Units, round_share: Callable[[Fraction | int], int], whole_unit: int
) -> Controls:
    """The controls of one class as numbers.

    `round_share` rounds the guarantees that are shares, and units are rounded to multiples of `whole_unit`.
    """
    route = stated.route
    exact_customers = _customers(stated.guarantee, route, capacities)
    exact_units = min(_units(stated.guarantee_units, capacities[name]) for name in route)
    customers = round_share(exact_customers) if share_of(stated.guarantee) else math.ceil(exact_customers)
    if share_of(stated.guarantee_units):
        units = round_share(Fraction(exact_units, whole_unit)) * whole_unit
    else:
        units = int(exact_units)
    first = _reservation(stated.trunk_reservation, route, capacities)
    later = _reservation(stated.alternative_reservation, stated.elsewhere, capacities)
    if stated.limit is None:
        return Controls(None, customers, units, first, later)

    # `guarantee_units` needs one demand on the whole route, so any of them serves.
    demand = next(iter(route.values()))
    exact_limit = _customers(stated.limit, route, capacities)
    for key, exact in (("guarantee", exact_customers), ("guarantee_units", Fraction(exact_units, demand))):
        # A share outgrows any fixed limit at some capacity, and that is no contradiction.
        outgrown = share_of(getattr(stated, key)) is not None and share_of(stated.limit) is None
        if exact > exact_limit and not outgrown:
            allowed = f"which allows {math.floor(exact_limit):,} customers"
            raise ModelError(f"is above the class's limit, {allowed}; lower it", key)

    # The two round in opposite directions, and a guarantee is of no use beyond the limit.
    limit = math.floor(exact_limit)
    return Controls(limit, min(customers, limit), min(units, limit * demand), first, later)


class CommonDivisor(NamedTuple):
    """Resources of one kind, and the common divisor of the amounts that their classes hold.

    The whole unit of a model with units is the common divisor of this and of the capacities. A copy of the model in
    finer units must round its shares to that same whole unit.
    """

    resources: tuple[str, ...]
    divisor: int


def _whole_units(divisors: Sequence[CommonDivisor], capacities: Units) -> dict[str, int]:
    """By resource, the whole unit that the model with units would have at these capacities."""
    units: dict[str, int] = {}
    for resources, divisor in divisors:
        units |= dict.fromkeys(resources, math.gcd(divisor, *(capacities[name] for name in resources)))
    return units


class Statement(NamedTuple):
    """The classes whose controls are shares or amounts, and the units that the guarantees of all others take."""

    classes: Mapping[str, Stated]
    taken: Units
    divisors: Sequence[CommonDivisor]


class Resolved(NamedTuple):
    """The controls by class, the units that guarantees take by resource, and the resources that rounding overfilled."""

    controls: dict[str, Controls]
    guaranteed: Counter[str]
    overfilled: list[str]


def resolve(statement: Statement, capacities: Units) -> Resolved:
    """The numbers that the controls stand for at some capacities.

    Shares that fit a capacity may overfill it once they are rounded up, as two halves do 101 units. The guaranteed
    shares of such a resource round down instead, so that shares of up to 100% in all suit every capacity.
    """
    classes, taken, divisors = statement
    whole_units = _whole_units(divisors, capacities)

    def attempt(overfilled: list[str]) -> Resolved:
        controls = {}
        guaranteed = Counter(taken)
        for name, stated in classes.items():
            down = any(resource in stated.route for resource in overfilled)
            whole_unit = whole_units.get(next(iter(stated.route)), 1)
            with under(f"classes.{name}"):
                controls[name] = _rounded(stated, capacities, math.floor if down else math.ceil, whole_unit)
            guaranteed.update(controls[name].guaranteed(stated.route))
        return Resolved(controls, guaranteed, overfilled)

    found = attempt([])
    overfilled = [name for name, units in found.guaranteed.items() if units > capacities[name]]
    if not overfilled:
        return found
    for resource in overfilled:
        _require_within_whole(classes, resource)
    return attempt(overfilled)


def _require_within_whole(classes: Mapping[str, Stated], resource: str) -> None:
    """Rounding down must not hide that the shares themselves are too large."""
    total = Fraction(0)
    for stated in classes.values():
        if resource in stated.route and len(stated.route) == 1:
            total += max(share_of(stated.guarantee) or 0, share_of(stated.guarantee_units) or 0)
    if total > 1:
        problem = f"the guaranteed shares add up to {float(100 * total):.15g}% of it; lower them"
        raise ModelError(problem, f"resources.{resource}")
