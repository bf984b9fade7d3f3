"""Each demand as several, one for each service, which has its share of the volume in connections of its own width."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from invert import _checks as check
from invert._errors import ModelError
from invert._files.network import Demand, Network, numbered
from invert._files.network_notes import listing, note
from invert._files.services import Service
from invert._model import schema
from invert._model.batches import tails_of
from invert._model.quantities import (
    AMOUNT,
    ERLANG,
    LOAD,
    PER_SECOND,
    TIME,
    UNITS,
    Quantity,
    Unit,
    as_number,
    exact,
    quantity,
)

# What describes one customer holds for each service of a demand. Its traffic, width or limit cannot be passed on.
_INHERITED = ("holding_time", "peakedness", "trunk_reservation")
_AMOUNTS = ("guarantee_units", "trunk_reservation")


class _Offer(NamedTuple):
    """A service with its amounts in units. `batch` is the mean size of its batches, if it has any."""

    service: Service
    width: Quantity
    table: dict[str, Any]
    batch: float | None


class Mix:
    """Splits demands among services. An amount without a unit is in the unit of the network's file.

    unit: the size of one connection, as `route` was given it.
    """

    def __init__(self, services: Sequence[Service], network: Network, demands: Sequence[Demand], unit: object) -> None:
        self._file_unit = _unit_of_file(network, demands)
        self._used_file_unit = False
        self._connection = None if unit is None else quantity(unit, "unit", [AMOUNT])
        if self._connection:
            check.positive(float(self._connection.number), "unit")
        self._offers = [self._offer(service) for service in services]
        _require_holding_times(self._offers)

    def split(self, demand: Demand) -> list[Demand]:
        """A demand for each service, in their order. Loads are in erlangs, and widths have a unit, if only "units"."""
        inherited = self._inherited(demand)
        volume = self._volume(demand)
        parts = []
        for offer in self._offers:
            erlangs = offer.service.share * _connections(volume, offer)
            table = inherited | offer.table
            parts.append(demand._replace(table=table | _traffic(erlangs, offer.batch, table), routing_unit=None))
        return parts

    def names(self, demands: Sequence[Demand]) -> list[str]:
        """The names of all parts: the ends, the demand's own name if those are not enough, and the service."""
        counts = Counter((demand.source, demand.target) for demand in demands)
        stems = []
        unused = []
        for demand in demands:
            stem = f"{demand.source}:{demand.target}"
            if demand.name and counts[demand.source, demand.target] > 1:
                stem += f" {demand.name}"
            elif demand.name not in ("", stem):
                unused.append(demand.name)
            stems.append(stem)
        if unused:
            note(f"classes are named by their ends and service, not by names of demands such as {listing(unused[:1])}")
        return [f"{stem} {offer.service.name}" for stem in numbered(stems) for offer in self._offers]

    def note_readings(self, demands: Sequence[Demand]) -> None:
        """Say how amounts were taken where the files leave room for doubt. It follows `split`."""
        if self._used_file_unit and self._file_unit:
            note(f"volumes and widths without a unit were taken in {self._file_unit.name}, the unit of the network")
        if any(demand.routing_unit for demand in demands):
            note("a demand's volume is its value times its routing unit, and the services' widths replace that unit")
        if any(quantity(demand.table["load"], "load").dimension is LOAD for demand in demands):
            note(
                f"a load in erlangs was taken as a volume, with connections of size {self._connection or 1}; "
                "the services share that volume, and not the erlangs"
            )

    def _amount(self, value: object, key: str, unit: Unit | None = None) -> Quantity:
        """An amount, in `unit` or the file's if it is bare. With neither, it counts the pieces that links have."""
        found = quantity(value, key, [AMOUNT])
        if found.unit:
            return found
        self._used_file_unit = self._used_file_unit or not unit
        return Quantity(found.number, unit or self._file_unit or UNITS)

    def _with_units(self, table: Mapping[str, Any]) -> dict[str, Any]:
        bare = [key for key in _AMOUNTS if table.get(key) and not isinstance(table[key], str | Mapping)]
        return dict(table) | {key: str(self._amount(table[key], key)) for key in bare}

    def _one_connection(self, has_units: bool, problem: str) -> Quantity:
        """The size of a connection. It is 1 by default only if no amount has a unit; otherwise `problem` is raised."""
        if self._connection:
            return self._amount(self._connection, "unit")
        if has_units or self._file_unit:
            raise ModelError(f"{problem}, or give --unit, the size of one connection")
        return Quantity(Fraction(1), UNITS)

    def _offer(self, service: Service) -> _Offer:
        try:
            table = self._with_units(service.table)
            if "demand" in table:
                width = self._amount(table["demand"], "demand")
                check.positive(float(width.number), "demand")
            else:
                width = self._one_connection(has_units=False, problem="has no width; give it one under demand")
            table["demand"] = str(width)
            if table.get("batch") == 1:
                del table["batch"]
            if "batch" in table and "peakedness" in table:
                raise ModelError("cannot go with `peakedness`, which sets the batches; keep one", "batch")
            # A fault in any other key is found here, where its place is known.
            traffic = schema.read_traffic(table | {"rate" if "batch" in table else "load": 1})
        except ModelError as error:
            raise ModelError(str(error), service.place) from None
        batch = float(tails_of(traffic.batch).mean_size) if "batch" in table else None
        return _Offer(service, width, table, batch)

    def _inherited(self, demand: Demand) -> dict[str, Any]:
        table = {key: value for key, value in demand.table.items() if key != "load"}
        for key in table:
            if key not in _INHERITED:
                mend = "give the demand a volume under load, and other keys in the table of services"
                raise ModelError(f"cannot be shared out among services; {mend}", key)
            for offer in self._offers:
                if key in offer.table or (key == "peakedness" and offer.batch):
                    problem = f"is set by the service {check.show(offer.service.name)} too; keep one of the two"
                    raise ModelError(problem, key)
        if "load" not in demand.table:
            raise ModelError("has no load; fill it in, or delete the demand")
        return self._with_units(table)

    def _volume(self, demand: Demand) -> Quantity:
        load = quantity(demand.table["load"], "load", [LOAD, AMOUNT])
        if demand.routing_unit:
            return self._amount(load.number * exact(demand.routing_unit), "load", demand.unit)
        if load.dimension is not LOAD:
            return self._amount(load, "load", demand.unit)
        has_units = not all(_is_in_pieces(offer.width) for offer in self._offers)
        size = self._one_connection(has_units, f"{load} is no volume that services can share; give one with its unit")
        return Quantity(load.to(ERLANG, "load") * size.number, size.unit)


def _unit_of_file(network: Network, demands: Sequence[Demand]) -> Unit | None:
    """The unit that the network declares, or else the one that all its capacities have, or else that of the demands."""
    if network.unit:
        return network.unit
    units = {}
    for link in network.links:
        if "capacity" in link.attributes:
            unit = quantity(link.attributes["capacity"], f"capacity of {link.name or 'a link'}").unit or link.unit
            if unit and unit.is_amount and not unit.is_piece:
                units[unit.kind, unit.size] = unit
    if len(units) == 1:
        return next(iter(units.values()))
    return next((demand.unit for demand in demands if demand.unit), None)


def _is_in_pieces(amount: Quantity) -> bool:
    return amount.unit is None or amount.unit.is_piece


def _connections(volume: Quantity, offer: _Offer) -> Fraction:
    """How many connections of a service would make up a whole volume."""
    width = f"the width of the service {check.show(offer.service.name)}"
    if _is_in_pieces(volume) != _is_in_pieces(offer.width):
        bare, other = ("the volume", width) if _is_in_pieces(volume) else (width, "the volume")
        raise ModelError(
            f"{bare} has no unit, {other} has one, and the network's file has no one unit to go by; "
            "give a unit to both, or to neither"
        )
    return volume.to(offer.width.unit, "load", width) / offer.width.number


def _traffic(erlangs: Fraction, batch: float | None, table: Mapping[str, Any]) -> dict[str, Any]:
    """The key that offers so many erlangs. A class with batches has no `load`, but a rate of batches."""
    if batch is None:
        return {"load": Quantity(erlangs, ERLANG)}
    holding_time = table.get("holding_time", 1)
    rate = float(erlangs) / batch / check.positive(as_number(holding_time, "holding_time", TIME), "holding_time")
    return {"rate": f"{rate!r}{PER_SECOND.name}" if isinstance(holding_time, str) else rate}


def _require_holding_times(offers: Sequence[_Offer]) -> None:
    """Beside times with units, the rate of a service's batches needs one too."""
    if any(isinstance(offer.table.get("holding_time"), str) for offer in offers):
        for offer in offers:
            if offer.batch and "holding_time" not in offer.table:
                problem = "has batches, so it needs a holding time as other services have; add one, such as 3 min"
                raise ModelError(problem, offer.service.place)
