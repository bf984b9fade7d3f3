"""From the quantities of a model file to the whole units and plain numbers of a `Model`, and back."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Collection, Iterator, Mapping
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from invert import _checks as check
from invert._errors import ModelError
from invert._model import quantities as q
from invert._model.controls import IN_CUSTOMERS, RESERVATIONS, as_whole_units
from invert._model.quantities import Quantity, Unit

_DEMANDS = ("demand", "alternatives")
AMOUNTS = (*_DEMANDS, "guarantee_units", *RESERVATIONS)
KINDS = {"rate": q.RATE, "slope": q.RATE, "rates": q.RATE, "holding_time": q.TIME, "load": q.LOAD}
_BASE = {q.RATE: q.PER_SECOND, q.TIME: q.SECOND}

UNKNOWN: Any = object()
"""In place of a capacity that is yet to be chosen. It becomes the largest, in the unit of the largest demand."""

Tables = dict[str, Any]


class Scale(NamedTuple):
    """One whole unit of a resource is `grain` of the user's `unit`."""

    grain: Fraction = Fraction(1)
    unit: Unit | None = None

    @property
    def size(self) -> Fraction:
        """One whole unit in the base unit of its kind, such as bit/s."""
        return self.grain * (self.unit.size if self.unit else 1)

    def number(self, units: int) -> int | float:
        """Whole units in the user's unit."""
        value = units * self.grain
        return int(value) if value.denominator == 1 else float(value)

    def text(self, units: int) -> str:
        return str(Quantity(units * self.grain, self.unit))

    def written(self, units: int) -> int | float | str:
        """Whole units as a model file holds them."""
        return self.text(units) if self.unit else self.number(units)

    def whole(self, value: object, key: str) -> Fraction:
        """The whole units, perhaps with a fraction, in a number of the user's unit or in a text with a unit."""
        found = q.quantity(value, key)
        in_own_unit = found.to(self.unit, key, "the capacity") if isinstance(value, str) else found.number
        return in_own_unit / self.grain


class Origin(NamedTuple):
    """The scales and the whole capacities of the model that brought a class to whole units."""

    scales: Mapping[str, Scale]
    resources: Mapping[str, int]


def _is_amount(value: Any, key: str, place: str) -> bool:
    """Whether the value of a key is an amount, and neither a share nor a count of customers."""
    if not isinstance(value, str) or key in _DEMANDS:
        return key in AMOUNTS
    dimension = q.quantity(value, place).dimension
    return dimension is q.AMOUNT if key in IN_CUSTOMERS else dimension is not q.SHARE


def _route(resources: Mapping[str, Any], demand: Any) -> list[str]:
    """The resources that a demand uses. Unknown names are left for the model's own checks."""
    if not isinstance(demand, dict):
        return list(resources)
    return [name for name, units in demand.items() if name in resources and units]


class _Place(NamedTuple):
    """An amount is `table[entry]`, and is of the resources `on`. `key` names it in messages.

    for_customers: whether a number in this place would count customers, so that an amount must stay text.
    """

    table: Tables | list[Any]
    entry: Any
    on: list[str]
    key: str
    for_customers: bool = False

    @property
    def value(self) -> Any:
        return self.table[self.entry]


def _amounts(resources: Mapping[str, Any], classes: Tables) -> Iterator[_Place]:
    """Where the amounts of the classes stand."""
    for name, table in classes.items():
        route = _route(resources, table.get("demand"))
        # Anything but a list is left for the class's own checks.
        alternatives = table["alternatives"] if isinstance(table.get("alternatives"), list) else []
        elsewhere: list[str] = []
        for k, demand in enumerate(alternatives):
            whole = _Place(alternatives, k, _route(resources, demand), f"classes.{name}.alternatives[{k}]")
            elsewhere += whole.on
            yield from _amounts_at(whole, "alternatives", resources)
        for key in (*AMOUNTS, *IN_CUSTOMERS):
            if key in table and key != "alternatives":
                on = elsewhere if key == "alternative_reservation" else route
                whole = _Place(table, key, on, f"classes.{name}.{key}", key in IN_CUSTOMERS)
                yield from _amounts_at(whole, key, resources)


def _amounts_at(place: _Place, key: str, resources: Mapping[str, Any]) -> Iterator[_Place]:
    """The place itself if it holds an amount, or the entries of its table by resource that do."""
    value = place.value
    if isinstance(value, dict):
        for resource, entry in value.items():
            if resource in resources and _is_amount(entry, key, f"{place.key}.{resource}"):
                yield _Place(value, resource, [resource], f"{place.key}.{resource}", place.for_customers)
    elif place.on and _is_amount(value, key, place.key):
        yield place


def needs_no_scale(value: Any) -> bool:
    """Whether an amount needs no converting. What is no amount at all is left for the model's own checks."""
    if type(value) is int:
        return True
    return not (isinstance(value, str) or has_fraction(value))


def has_fraction(value: Any) -> bool:
    """Whether a value is a number that lies between two counts."""
    is_number = isinstance(value, numbers.Real)
    return bool(is_number and 0 < value < check.MAX_COUNT and value % 1)


def _amount(value: Any, key: str) -> Quantity:
    found = q.quantity(value, key, [q.AMOUNT])
    if isinstance(value, str) and not found.unit:
        raise ModelError(f"must be a number without quotes, or have a unit; got {check.show(value)}", key)
    return found


def _state_default_demands(resources: Tables, classes: Tables) -> None:
    """On one resource the demand may be left out. It is then 1, and is converted as any other amount is."""
    if len(resources) == 1:
        for table in classes.values():
            table.setdefault("demand", 1)


def to_whole(resources: Tables, classes: Tables) -> dict[str, Scale]:
    """Bring capacities and demands to whole units, in place, by their greatest common divisor.

    It returns the scale of each resource whose whole units are not the numbers that were given.
    """
    unknown = {name for name, value in resources.items() if value is UNKNOWN}
    resources |= dict.fromkeys(unknown, check.MAX_COUNT)
    given = (place.value for place in _amounts(resources, classes))
    if all(map(needs_no_scale, resources.values())) and all(map(needs_no_scale, given)):
        return {}

    # Read every amount, with the capacities last.
    _state_default_demands(resources, classes)
    places = list(_amounts(resources, classes))
    places += [_Place(resources, name, [name], f"resources.{name}") for name in resources if name not in unknown]
    amounts = [_amount(place.value, place.key) for place in places]

    # Bare numbers and pieces, such as channels, are of one kind, which has no name.
    units = _own_units(resources, unknown, places, amounts)
    sizes = {name: unit.size if unit else Fraction(1) for name, unit in units.items()}
    kinds = {name: unit.kind if unit and not unit.is_piece else "" for name, unit in units.items()}

    # Resources of one kind share a grain, as a guarantee may span them. `values` are in the base unit of their kind.
    values = []
    by_kind: dict[str, list[Fraction]] = {kind: [] for kind in kinds.values()}
    for place, found in zip(places, amounts, strict=True):
        value = Fraction(0)
        if found.number or found.unit:  # A bare 0 is 0 in any unit.
            # Each resource checks that the amount is of its kind, and all then give the same value.
            for name in place.on:
                value = found.to(units[name], place.key, f"the capacity of {check.show(name)}") * sizes[name]
        values.append(value)
        by_kind[kinds[place.on[0]]].append(value)
    grains = {kind: _divisor(group, has_unit=bool(kind)) for kind, group in by_kind.items()}

    # Write each amount back as a number of grains.
    for place, found, value in zip(places, amounts, values, strict=True):
        resource = place.on[0]
        grain = grains[kinds[resource]]
        whole = int(value / grain)
        if whole > check.MAX_COUNT:
            common = Quantity(grain / sizes[resource], units[resource])
            problem = f"{found} is over {check.MAX_COUNT:.0e} times {common}, the common divisor of all amounts"
            raise ModelError(f"{problem}; give the demands and capacities with fewer digits", place.key)
        place.table[place.entry] = as_whole_units(whole) if place.for_customers else whole

    scales = {}
    for name, kind in kinds.items():
        scale = Scale(grains[kind] / sizes[name], units[name] if kind else None)
        if scale != Scale():
            scales[name] = scale
    return scales


def _own_units(
    resources: Tables, unknown: Collection[str], places: list[_Place], amounts: list[Quantity]
) -> dict[str, Unit | None]:
    """A resource is counted in the unit of its capacity, or without one in the largest unit of its amounts."""
    units: dict[str, Unit | None] = dict.fromkeys(resources)
    for place, found in zip(places, amounts, strict=True):
        name = place.on[0]
        largest = units[name]
        is_capacity = place.table is resources
        is_largest = found.unit is not None and (largest is None or found.unit.size >= largest.size)
        if is_capacity or (name in unknown and is_largest):
            units[name] = found.unit
    return units


def _divisor(values: list[Fraction], has_unit: bool) -> Fraction:
    """The grain of some amounts: their common divisor, except that bare whole numbers stay as they are."""
    divisor = q.common_divisor(values)
    return divisor if has_unit or divisor.denominator > 1 else Fraction(1)


def from_whole(resources: Tables, classes: Tables, scales: Mapping[str, Scale]) -> None:
    """Undo `to_whole`, in place."""
    if not scales:
        return
    _state_default_demands(resources, classes)
    for place in _amounts(resources, classes):
        scale = scales.get(place.on[0], Scale())
        if place.for_customers:
            whole = q.parse(place.value).number
            place.table[place.entry] = str(Quantity(whole * scale.grain, scale.unit or q.UNITS))
        else:
            place.table[place.entry] = scale.written(place.value)
    resources |= {name: scale.written(resources[name]) for name, scale in scales.items()}


def _change(table: Tables, key: str, change: Callable[[Any], Any]) -> None:
    """Change the value of a key in place, or each entry if it is a list of rates."""
    value = table[key]
    is_list = key == "rates" and isinstance(value, list | tuple)
    table[key] = list(map(change, value)) if is_list else change(value)


def to_seconds(classes: Tables) -> bool:
    """Bring rates and times to seconds, and loads to erlangs, in place; and say whether any time had a unit."""
    # These are the keys of the rates and times that have a unit, and of those that lack one.
    timed: list[str] = []
    bare: list[str] = []

    def convert(dimension: q.Dimension, key: str, value: Any) -> Any:
        found = q.quantity(value, key) if isinstance(value, str) else None
        if found and found.unit:
            if dimension is not q.LOAD:
                timed.append(key)
            return q.in_base(found, dimension, key)
        is_zero = isinstance(value, int | float) and value == 0  # It is 0 in any unit.
        if dimension is not q.LOAD and not is_zero:
            bare.append(key)
        return value

    for name, table in classes.items():
        for key, dimension in KINDS.items():
            if key in table:
                _change(table, key, partial(convert, dimension, f"classes.{name}.{key}"))
    if not timed:
        return False

    if bare:
        example = "180 s" if bare[0].endswith("holding_time") else "1200/h"
        raise ModelError(f"has no unit, and {timed[0]} has one; give it one too, such as {example}", bare[0])
    for name, table in classes.items():
        if "holding_time" not in table and "load" not in table:
            raise ModelError("is needed where rates have a unit; add it, such as 3 min", f"classes.{name}.holding_time")
    return True


def from_seconds(classes: Tables, untimed: Collection[str]) -> None:
    """Undo `to_seconds`, in place. The classes `untimed` were given no holding time."""
    for name, table in classes.items():
        if name not in untimed:
            table.setdefault("holding_time", 1.0)
        for key, dimension in KINDS.items():
            if key in table and dimension in _BASE:
                _change(table, key, partial(_with_unit, _BASE[dimension]))


def _with_unit(unit: Unit, number: float) -> str:
    """A text with the shortest digits that give the same double again."""
    return str(Quantity(Fraction(repr(number)), unit))
