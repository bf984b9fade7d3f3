"""From the quantities of a model file to the whole units and plain numbers of a `Model`, and back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from invert import _checks as check
from invert._errors import ModelError
from invert._model import quantities as q
from invert._model.quantities import Quantity, Unit

AMOUNTS = ("demand", "guarantee_units", "trunk_reservation")
KINDS = {"rate": q.RATE, "slope": q.RATE, "rates": q.RATE, "holding_time": q.TIME, "load": q.LOAD}
_BASE = {q.RATE: q.PER_SECOND, q.TIME: q.SECOND}

UNKNOWN: Any = object()
"""In place of a capacity that is yet to be chosen. It becomes the largest, in the unit of the largest demand."""

Tables = dict[str, Any]


class Scale(NamedTuple):
    """One whole unit of a resource is `grain` of the user's `unit`."""

    grain: Fraction = Fraction(1)
    unit: Unit | None = None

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


def _amounts(resources: Mapping[str, Any], classes: Tables) -> Iterator[tuple[Tables, str, list[str], str]]:
    """Where each amount of a class stands, the resources that it is on, and its key for messages."""
    for name, table in classes.items():
        demand = table.get("demand")
        route = [r for r in demand if r in resources and demand[r]] if isinstance(demand, dict) else list(resources)
        for key in AMOUNTS:
            if isinstance(value := table.get(key), dict):
                yield from ((value, r, [r], f"classes.{name}.{key}.{r}") for r in value if r in resources)
            elif key in table and route:
                yield table, key, route, f"classes.{name}.{key}"


def _is_whole(value: Any) -> bool:
    """Or else not an amount at all, which the model's own checks will say."""
    return not (isinstance(value, str) or (isinstance(value, float | Fraction) and value % 1 > 0))


def _amount(value: Any, key: str) -> Quantity:
    found = q.quantity(value, key, [q.AMOUNT])
    if isinstance(value, str) and not found.unit:
        raise ModelError(f"must be a number without quotes, or have a unit; got {check.show(value)}", key)
    return found


def to_whole(resources: Tables, classes: Tables) -> dict[str, Scale]:
    """Bring capacities and demands to whole units, in place, by their greatest common divisor."""
    unknown = [name for name, value in resources.items() if value is UNKNOWN]
    resources |= dict.fromkeys(unknown, check.MAX_COUNT)
    if all(map(_is_whole, resources.values())) and all(_is_whole(t[k]) for t, k, _, _ in _amounts(resources, classes)):
        return {}
    for table in classes.values() if len(resources) == 1 else ():
        table.setdefault("demand", 1)
    places = [(t, k, on, key, _amount(t[k], key)) for t, k, on, key in _amounts(resources, classes)]
    known = [name for name in resources if name not in unknown]
    places += [(resources, r, [r], f"resources.{r}", _amount(resources[r], f"resources.{r}")) for r in known]

    # A resource is counted in the unit of its capacity. Those of one kind share a grain, as a guarantee may span them.
    units: dict[str, Unit | None] = dict.fromkeys(resources)
    for table, _, on, _, (_, unit) in sorted(
        places, key=lambda p: (p[0] is resources, (p[4].unit and p[4].unit.size) or 0)
    ):
        if table is resources or (unit and on[0] in unknown):
            units[on[0]] = unit
    sizes = {name: unit.size if unit else Fraction(1) for name, unit in units.items()}
    kinds = {name: unit.kind if unit and not unit.is_piece else "" for name, unit in units.items()}
    values, by_kind = [], defaultdict(list)
    for *_, on, key, found in places:
        for name in on if found.number or found.unit else ():  # a bare 0 is 0 in any unit
            value = found.to(units[name], key, f"the capacity of {check.show(name)}") * sizes[name]
        values.append(value if found.number else Fraction(0))
        by_kind[kinds[on[0]]].append(values[-1])
    grains = defaultdict(lambda: Fraction(1), {kind: _divisor(group, bool(kind)) for kind, group in by_kind.items()})

    for (table, place, on, key, found), value in zip(places, values, strict=True):
        table[place] = int(value / (grain := grains[kinds[on[0]]]))
        if table[place] > check.MAX_COUNT:
            common = Quantity(grain / sizes[on[0]], units[on[0]])
            problem = f"{found} is over {check.MAX_COUNT:.0e} times {common}, the common divisor of all amounts"
            raise ModelError(f"{problem}; give the demands and capacities with fewer digits", key)
    scales = {
        name: Scale(grains[kinds[name]] / sizes[name], units[name] if kinds[name] else None) for name in resources
    }
    return {name: scale for name, scale in scales.items() if scale != Scale()}


def _divisor(values: list[Fraction], has_unit: bool) -> Fraction:
    """Bare whole numbers stay as they are."""
    divisor = q.common_divisor(values)
    return divisor if has_unit or divisor.denominator > 1 else Fraction(1)


def from_whole(resources: Tables, classes: Tables, scales: Mapping[str, Scale]) -> None:
    """Undo `to_whole`, in place."""
    if scales:
        for table in classes.values() if len(resources) == 1 else ():
            table.setdefault("demand", 1)
        for table, key, on, _ in _amounts(resources, classes):
            table[key] = scales.get(on[0], Scale()).written(table[key])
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


def from_seconds(classes: Tables) -> None:
    """Undo `to_seconds`, in place."""
    for table in classes.values():
        table.setdefault("holding_time", 1.0)
        for key, kind in KINDS.items():
            if key in table and kind in _BASE:
                _mapped(table, key, lambda value, unit=_BASE[kind]: str(Quantity(Fraction(repr(value)), unit)))  # type: ignore[misc]
