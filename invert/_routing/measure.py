"""The one measure in which a routed model counts its widths and capacities, and the erlangs behind a volume."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from invert import _checks as check
from invert._errors import ModelError
from invert._files.network import Demand, Network
from invert._files.network_keys import is_bare
from invert._files.network_notes import note
from invert._model import quantities
from invert._model.controls import CONTROLS
from invert._model.quantities import AMOUNT, LOAD, Quantity, Unit, quantity

_CONNECTION = "--unit, the size of one connection,"
_GIVE_WIDTHS = "give --unit, such as '2 Mbit/s', or give each demand its width in a column bandwidth"


def _own_unit(demand: Demand) -> Unit | None:
    """The unit of a demand's width. One that only names pieces, such as channels, counts as none."""
    width = demand.table.get("demand")
    if not isinstance(width, str):
        return None
    unit = quantity(width, f"{demand.where}, demand", [AMOUNT]).unit
    return None if unit is None or unit.is_piece else unit


def with_shown_unit(network: Network, demands: Sequence[Demand], unit: object) -> Network:
    """The unit that a workbook's formats show for the capacities holds for all amounts, if no other has a unit."""
    shown = network.shown_unit
    if shown is None or (unit is not None and not is_bare(unit)) or any(map(_has_a_unit, demands)):
        return network
    note(f"the capacities are shown in {shown.name}, so amounts without a unit were taken to be too")
    return replace(network, unit=shown)


def _has_a_unit(demand: Demand) -> bool:
    """Whether its file, its width or its load has a unit. Erlangs are no amount, and do not count."""
    if demand.unit or not is_bare(demand.table.get("demand", 1)):
        return True
    load = demand.table.get("load", 0)
    return not is_bare(load) and quantity(load, f"{demand.where}, load").dimension is not LOAD


class Measure:
    """Counts amounts in connections of the size `unit`, or by default in the unit that the files declare.

    Where no `unit` is given and widths have units, the model keeps those, and the count serves only to compare.
    With Mbit/s standing for any unit, the cases are:

    --unit      files declare   widths     one count is   a bare amount is in   the model
    2 Mbit/s    nothing         any        2 Mbit/s       no unit, so refused   counts connections
    2 Mbit/s    Gbit/s          any        2 Mbit/s       Gbit/s                counts connections
    2           Gbit/s          any        2 Gbit/s       Gbit/s                counts connections
    2           nothing         bare       2              the unit of --unit    counts connections
    none        nothing         bare       1              connections           counts connections
    none        Gbit/s          bare       1 Gbit/s       Gbit/s                counts connections
    none        Gbit/s          4 Mbit/s   1 Gbit/s       Gbit/s                keeps units
    none        nothing         4 Mbit/s   1 Mbit/s       no unit, so refused   keeps units

    The fourth column is `_size`, the fifth `_bare_unit` and the sixth `_keeps_units`. A bare width is not an amount:
    it counts connections. Only in the last case is a count no connection, so that `_has_connection` is false and
    bare widths and capacities in erlangs are refused. `_unit_is_given` chooses the words of messages.
    """

    def __init__(self, unit: object, network: Network, demands: Sequence[Demand]) -> None:
        given = quantity(1 if unit is None else unit, "unit", [AMOUNT])
        check.positive(float(given.number), "unit")
        declared = network.unit or next((demand.unit for demand in demands if demand.unit), None)
        width_unit = next(filter(None, map(_own_unit, demands)), None) if unit is None else None
        self._keeps_units = width_unit is not None
        self._size = Quantity(given.number, given.unit or declared or width_unit)
        self._has_connection = unit is not None or declared is not None or not self._keeps_units
        self._unit_is_given = unit is not None
        # A bare --unit is in the files' unit, which shows that their other bare numbers are too.
        self._bare_unit = network.unit or (None if given.unit else declared)

    def note_defaults(self, network: Network, demands: Sequence[Demand], uses_capacities: bool) -> None:
        """Say where the size of a connection was taken for granted."""
        without_width = any("demand" not in demand.table and not demand.routing_unit for demand in demands)
        if not self._unit_is_given and without_width:
            of_links = next((link.unit for link in network.links if link.unit), None) if uses_capacities else None
            if unit := self._size.unit or of_links:
                note(
                    f"the file counts in {unit.name}, so a connection was taken as 1 {unit.name}; --unit sets its size"
                )
        if self._size.number != 1 and any(map(self._is_doubtful, demands)):
            note(
                "a load without a unit was divided by --unit alone, and not by its demand's own width; "
                "give it the unit Erl if it counts connections, or one such as Mbit/s if it is a volume"
            )
        is_sized = self._size.number != 1 or (self._unit_is_given and self._size.unit is not None)
        bare = next(filter(self._has_bare_width, demands), None) if is_sized else None
        if bare:
            width = Quantity(self._width(bare), None)
            amount = Quantity(width.number * self._size.number, self._size.unit)
            note(
                f"a width without a unit counts connections of {self._size}, and was not divided by --unit, "
                f"so {width} stands for {amount}; "
                "if it is in the unit of the capacities, divide it yourself, or give units to all amounts"
            )

    def _has_bare_width(self, demand: Demand) -> bool:
        """A width of 1 plainly means one connection."""
        return "demand" in demand.table and is_bare(demand.table["demand"]) and self._width(demand) != 1

    def _is_doubtful(self, demand: Demand) -> bool:
        """Whether a bare load stands beside a width, and so may have been meant as connections of that width."""
        if "load" not in demand.table or "demand" not in demand.table or self._width(demand) == 1:
            return False
        return not quantity(demand.table["load"], "load").unit and not self._is_in_erlangs(demand)

    def amount(self, value: object, key: str, unit: Unit | None = None) -> Quantity:
        """An amount with its unit, which is `unit` or the files' if it is bare and the measure has one."""
        found = quantity(value, key, [AMOUNT])
        if found.unit or not self._size.unit:
            return found
        return Quantity(found.number, unit or self._bare_unit)

    def count(self, amount: Quantity, key: str) -> Fraction:
        """How many times an amount holds `_size`."""
        if not amount.number:
            return Fraction(0)
        has_unit = amount.unit is not None and not amount.unit.is_piece
        if has_unit and not self._size.unit and not self._unit_is_given:
            raise ModelError(f"{amount} has a unit, and the size of one connection is unknown; {_GIVE_WIDTHS}", key)
        other = "the width of the demands" if self._keeps_units else _CONNECTION
        return amount.to(self._size.unit, key, other) / self._size.number

    def capacity(self, value: object, key: str, unit: Unit | None = None) -> Quantity:
        """As `amount`. Planners also state a link's circuits in erlangs."""
        found = quantity(value, key)
        if found.dimension is LOAD and self._has_connection:
            return Quantity(found.to(quantities.ERLANG, key) * self._size.number, self._size.unit)
        return self.amount(value, key, unit)

    def written_capacity(self, amounts: Sequence[Quantity], grain: Fraction, key: str) -> float | str:
        """The sum of some capacities: in the first one's unit, or as the whole multiples of `grain` that fit."""
        total = sum((self.count(amount, key) for amount in amounts), Fraction(0))
        if not self._keeps_units:
            return float(total // grain * grain)
        unit = next((amount.unit for amount in amounts if amount.unit), self._size.unit)
        return str(Quantity(Quantity(total, self._size.unit).to(unit, key), unit))

    def in_own_unit(self, written: float | str) -> float | str:
        """A capacity of the model in the measure's unit, so that all links that are sized have the same."""
        return str(Quantity(self.counted(written), self._size.unit)) if self._keeps_units else written

    def counted(self, written: float | str) -> Fraction:
        """The count behind a width or a capacity of the model."""
        found = quantity(written, "")
        return self.count(found, "") if self._keeps_units else found.number

    def table(self, demand: Demand) -> dict[str, Any]:
        """The keys of the demand's class, with its load in erlangs and its width as the model counts it."""
        width = self._width(demand)
        table = dict(demand.table)
        if table.keys().isdisjoint(("load", "rate", "rates")):
            raise ModelError("has no load; fill it in, or delete the demand")
        if "load" in table:
            table["load"] = float(self._erlangs(demand, width))
        if not self._keeps_units:
            table |= {key: self._control(key, table[key], width) for key in CONTROLS if key in table}
            table["demand"] = self._plain(width, "demand")
        elif not _own_unit(demand):
            table["demand"] = str(Quantity(width, self._size.unit))
        return table

    def _width(self, demand: Demand) -> Fraction:
        """A bare width counts connections."""
        if demand.routing_unit:
            return self.count(self.amount(demand.routing_unit, "routing unit", demand.unit), "routing unit")
        width = demand.table.get("demand", 1)
        if not is_bare(width):
            counted = self.count(self.amount(width, "demand"), "demand")
            check.positive(float(counted), "demand")
            return counted
        if not self._has_connection:
            raise ModelError(f"has no width with a unit, as other demands have; {_GIVE_WIDTHS}")
        if isinstance(width, str):
            width = float(quantity(width, "demand").number)
        return quantities.exact(check.positive(width, "demand"))

    def _is_in_erlangs(self, demand: Demand) -> bool:
        """Whether a bare load counts the demand's own connections, as it does in a table of classes."""
        return bool(demand.routing_unit or (_own_unit(demand) and not self._bare_unit))

    def _erlangs(self, demand: Demand, width: Fraction) -> Fraction:
        load = quantity(demand.table["load"], "load", [LOAD, AMOUNT])
        if load.dimension is LOAD:
            return load.to(quantities.ERLANG, "load")
        if load.unit:
            return self.count(load, "load") / width
        if self._is_in_erlangs(demand):
            return load.number
        return self.count(self.amount(load, "load", demand.unit), "load")

    def _control(self, key: str, value: Any, width: Fraction) -> Any:
        """A limit, guarantee or reservation that is an amount, in a model that has no units."""
        if isinstance(value, Mapping):
            return {name: self._control(key, entry, width) for name, entry in value.items()}
        if not isinstance(value, str):
            return value
        found = quantity(value, key)
        if found.dimension is not AMOUNT:
            return value
        counted = self.count(found, key)
        if key == "limit":
            return math.floor(counted / width)
        if key == "guarantee":
            return math.ceil(counted / width)
        return self._plain(counted, key)

    def _plain(self, count: Fraction, key: str) -> float:
        """The model needs a common divisor of all amounts, which a third of a connection would not have."""
        if quantities.exact(float(count)) != count:
            amount = Quantity(count * self._size.number, self._size.unit)
            raise ModelError(f"{amount} is {count} connections of {self._size}; give a --unit that divides it", key)
        return float(count)
