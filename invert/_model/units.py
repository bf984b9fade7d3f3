"""From the quantities of a model file to the whole units and plain numbers of a `Model`, and back."""

from __future__ import annotations

import numbers
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from fractions import Fraction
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
        """As a model file holds them."""
        return self.text(units) if self.unit else self.number(units)

    def whole(self, value: object, key: str) -> Fraction:
        """The whole units, perhaps with a fraction, in a number of the user's unit or in a text with a unit."""
        found = q.quantity(value, key)
        return (found.to(self.unit, key, "the capacity") if isinstance(value, str) else found.number) / self.grain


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
    return [r for r in demand if r in resources and demand[r]] if isinstance(demand, dict) else list(resources)


class _Place(NamedTuple):
    """An amount is `table[entry]`, and is of the resources `on`. `key` names it in messages."""

    table: Tables | list[Any]
    entry: Any
    on: list[str]
    key: str
    for_customers: bool = False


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
    value = place.table[place.entry]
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


def to_whole(resources: Tables, classes: Tables) -> dict[str, Scale]:
    """Bring capacities and demands to whole units, in place, by their greatest common divisor."""
    unknown = {name for name, value in resources.items() if value is UNKNOWN}
    resources |= dict.fromkeys(unknown, check.MAX_COUNT)
    given = (place.table[place.entry] for place in _amounts(resources, classes))
    if all(map(needs_no_scale, resources.values())) and all(map(needs_no_scale, given)):
        return {}
    for table in classes.values() if len(resources) == 1 else ():
        table.setdefault("demand", 1)
    places = list(_amounts(resources, classes))
    places += [_Place(resources, name, [name], f"resources.{name}") for name in resources if name not in unknown]
    amounts = [_amount(place.table[place.entry], place.key) for place in places]

    units = _own_units(resources, unknown, places, amounts)
    sizes = {name: unit.size if unit else Fraction(1) for name, unit in units.items()}
    kinds = {name: unit.kind if unit and not unit.is_piece else "" for name, unit in units.items()}

    # Resources of one kind share a grain, as a guarantee may span them. `values` are in the base unit of their kind.
    values = []
    by_kind = defaultdict(list)
    for place, found in zip(places, amounts, strict=True):
        value = Fraction(0)
        for name in place.on if found.number or found.unit else ():  # a bare 0 is 0 in any unit
            value = found.to(units[name], place.key, f"the capacity of {check.show(name)}") * sizes[name]
        values.append(value)
        by_kind[kinds[place.on[0]]].append(value)
    grains = defaultdict(lambda: Fraction(1), {kind: _divisor(group, bool(kind)) for kind, group in by_kind.items()})

    for place, found, value in zip(places, amounts, values, strict=True):
        resource = place.on[0]
        grain = grains[kinds[resource]]
        whole = int(value / grain)
        if whole > check.MAX_COUNT:
            common = Quantity(grain / sizes[resource], units[resource])
            problem = f"{found} is over {check.MAX_COUNT:.0e} times {common}, the common divisor of all amounts"
            raise ModelError(f"{problem}; give the demands and capacities with fewer digits", place.key)
        place.table[place.entry] = as_whole_units(whole) if place.for_customers else whole
    scales = {
        name: Scale(grains[kinds[name]] / sizes[name], units[name] if kinds[name] else None) for name in resources
    }
    return {name: scale for name, scale in scales.items() if scale != Scale()}


def _own_units(
    resources: Tables, unknown: Collection[str], places: list[_Place], amounts: list[Quantity]
) -> dict[str, Unit | None]:
    """A resource is counted in the unit of its capacity, or without one in the largest unit of its amounts."""
    units: dict[str, Unit | None] = dict.fromkeys(resources)
    for place, found in zip(places, amounts, strict=True):
        name = place.on[0]
        largest = units[name]
        if place.table is resources or (
            name in unknown and found.unit and (not largest or found.unit.size >= largest.size)
        ):
            units[name] = found.unit
    return units


def _divisor(values: list[Fraction], has_unit: bool) -> Fraction:
    """Bare whole numbers stay as they are."""
    divisor = q.common_divisor(values)
    return divisor if has_unit or divisor.denominator > 1 else Fraction(1)


def from_whole(resources: Tables, classes: Tables, scales: Mapping[str, Scale]) -> None:
    """Undo `to_whole`, in place."""
    if scales:
        for table in classes.values() if len(resources) == 1 else ():
            table.setdefault("demand", 1)
        for place in _amounts(resources, classes):
            scale = scales.get(place.on[0], Scale())
            value = place.table[place.entry]
            if place.for_customers:
                value = str(Quantity(q.parse(value).number * scale.grain, scale.unit or q.UNITS))
            else:
                value = scale.written(value)
            place.table[place.entry] = value
        resources |= {name: scale.written(resources[name]) for name, scale in scales.items()}


def _mapped(table: Tables, key: str, change: Callable[[Any], Any]) -> None:
    value = table[key]
    table[key] = list(map(change, value)) if key == "rates" and isinstance(value, list | tuple) else change(value)


def to_seconds(classes: Tables) -> bool:
    """Bring rates and times to seconds, and loads to erlangs, in place; and say whether any time had a unit."""
    timed, bare = [], []
    for name, table in classes.items():
        for key in [key for key in KINDS if key in table]:

            def convert(value: Any, kind: q.Dimension = KINDS[key], key: str = f"classes.{name}.{key}") -> Any:
                if not isinstance(value, str) or not (found := q.quantity(value, key)).unit:
                    bare.extend([key] if kind != q.LOAD and not (isinstance(value, int | float) and not value) else [])
                    return value
                timed.extend([key] if kind != q.LOAD else [])
                return q.in_base(found, kind, key)

            _mapped(table, key, convert)
    if timed and bare:
        example = "180 s" if bare[0].endswith("holding_time") else "1200/h"
        raise ModelError(f"has no unit, and {timed[0]} has one; give it one too, such as {example}", bare[0])
    for name, table in classes.items() if timed else ():
        if "holding_time" not in table and "load" not in table:
            raise ModelError("is needed where rates have a unit; add it, such as 3 min", f"classes.{name}.holding_time")
    return bool(timed)


def from_seconds(classes: Tables, untimed: Collection[str]) -> None:
    """Undo `to_seconds`, in place. The classes `untimed` were given no holding time."""
    for name, table in classes.items():
        if name not in untimed:
            table.setdefault("holding_time", 1.0)
        for key, kind in KINDS.items():
            if key in table and kind in _BASE:
                _mapped(table, key, lambda value, unit=_BASE[kind]: str(Quantity(Fraction(repr(value)), unit)))  # type: ignore[misc]
