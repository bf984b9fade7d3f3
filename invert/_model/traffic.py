"""One class of traffic."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from fractions import Fraction
from typing import Any, Self

from invert import _checks as check
from invert._errors import ModelError
from invert._model.arrivals import Arrivals
from invert._model.batches import SINGLE, Batch, Tails, geometric, tails_of
from invert._model.controls import (
    CONTROLS,
    IN_CUSTOMERS,
    NO_CONTROLS,
    Controls,
    as_whole_units,
    is_in_whole_units,
    share_of,
)
from invert._model.frozen import FrozenMap
from invert._model.law import Law
from invert._model.quantities import AMOUNT, COUNT, LOAD, SHARE, TIME, WHOLE, as_number, parse, quantity, stated
from invert._model.units import AMOUNTS, Origin, has_fraction
from invert._numbers.pairs import divide, exact_sum

_MAX_ALTERNATIVES = check.MAX_RESOURCES  # so that a class can try every resource in turn


@dataclass(frozen=True, init=False)
class Load:
    """Traffic known by its offered customers, in erlangs, and their variance over their mean.

    A `peakedness` above 1 is fitted by geometric batches, after van Doorn and Panken. One below 1 is fitted
    by the nearest whole number of sources at the same mean.
    """

    erlangs: float
    peakedness: float = 1.0

    def __init__(self, erlangs: float | str, peakedness: float = 1.0) -> None:
        erlangs = check.nonnegative(as_number(erlangs, "load", LOAD), "load")
        peakedness = check.positive(peakedness, "peakedness")
        if peakedness > check.MAX_COUNT:
            raise ModelError(f"must be at most {check.MAX_COUNT:.0e}; got {peakedness:g}", "peakedness")
        if peakedness < 1 and erlangs / (1 - peakedness) >= check.MAX_COUNT:
            raise ModelError(f"{peakedness!r} would take over 1e15 sources; use 1", "peakedness")
        vars(self).update(erlangs=erlangs, peakedness=peakedness)

    def _sources(self, erlangs: float) -> int:
        """For a peakedness z below 1: the nearest whole number to erlangs/(1 − z), which must exceed the erlangs."""
        nearest = math.floor(erlangs / (1 - self.peakedness) + 0.5)
        return max(nearest, math.floor(erlangs) + 1)

    def _fit(self, erlangs: float) -> tuple[Law, Tails]:
        """The laws of arrivals and of batches at some load. No holding time enters, so none rounds the load."""
        load = (erlangs, 0.0)
        if self.peakedness == 1:
            return Law("poisson", load), SINGLE
        if self.peakedness > 1:
            # Geometric batches of the mean size z have the ratio (z − 1)/z.
            z = (self.peakedness, 0.0)
            ratio = divide(exact_sum(self.peakedness, -1.0), z)
            return Law("poisson", divide(load, z)), geometric(ratio)
        # The load is shared among the sources that are idle on average.
        sources = self._sources(erlangs)
        idle = exact_sum(float(sources), -erlangs)
        return Law("binomial", divide(load, idle), sources=sources), SINGLE

    def _peakedness_used(self) -> float:
        return 1 - self.erlangs / self._sources(self.erlangs) if self.peakedness < 1 else self.peakedness

    def _has_units(self) -> bool:
        return False

    def _scaled(self, factor: float) -> Self:
        return replace(self, erlangs=self.erlangs * factor)

    def _to_dict(self) -> dict[str, Any]:
        return {"load": self.erlangs} | ({} if self.peakedness == 1 else {"peakedness": self.peakedness})


@dataclass(frozen=True, init=False)
class Traffic:
    """One class of customers: how they arrive, what each holds, and the class's limit and guarantee.

    `demand` is the units that one customer holds: a mapping by resource, or a number when the model has
    one resource. `limit` and `guarantee` count customers; `guarantee_units` counts units of each resource.
    A customer is admitted only if `trunk_reservation` units stay free afterwards: a number, or one by resource.

    `alternatives` lists further demands. A customer takes the first, from `demand` on, that has room, and keeps it.
    The guarantees and `trunk_reservation` hold for the first choice, and `alternative_reservation` for the others. The
    limit counts the customers of all choices.

    Limits, guarantees and reservations may also be a share of the capacity, such as "30%", or an amount. Amounts and
    times may have a unit, such as "64 kbit/s" or "3 min". They stay as they are until a `Model` takes the class, and
    the classes of that model hold whole units and seconds.
    """

    arrivals: Arrivals | Load
    demand: int | Mapping[str, int] = 1
    batch: int | Batch = 1
    _: KW_ONLY
    holding_time: float = 1.0
    limit: int | str | None = None
    guarantee: int | str = 0
    guarantee_units: int | str = 0
    trunk_reservation: int | str | Mapping[str, int | str] = 0
    alternatives: tuple[int | Mapping[str, int], ...] = ()
    alternative_reservation: int | str | Mapping[str, int | str] = 0
    # The controls, if they are numbers already; and whether a model has anything to convert.
    _controls: Controls | None = field(default=NO_CONTROLS, init=False, repr=False, compare=False)
    _needs_converting: bool = field(default=False, init=False, repr=False, compare=False)
    # Set if the amounts are a model's whole units, and no longer those that the user gave.
    _origin: Origin | None = field(default=None, init=False, repr=False, compare=False)

    def __init__(
        self,
        arrivals: Arrivals | Load,
        demand: float | str | Mapping[str, float | str] = 1,
        batch: int | Batch = 1,
        *,
        holding_time: float | str = 1.0,
        limit: int | str | None = None,
        guarantee: int | str = 0,
        guarantee_units: float | str = 0,
        trunk_reservation: float | str | Mapping[str, float | str] = 0,
        alternatives: Sequence[float | str | Mapping[str, float | str]] = (),
        alternative_reservation: float | str | Mapping[str, float | str] = 0,
    ) -> None:
        if not isinstance(arrivals, Arrivals | Load):
            raise ModelError(f"must be a law such as Poisson(10); got {check.show(arrivals)}", "arrivals")
        vars(self).update(
            arrivals=arrivals,
            demand=_demand(demand, "demand"),
            batch=batch if isinstance(batch, Batch) else check.count(batch, "batch", 1, check.MAX_TABLE),
            holding_time=stated(holding_time, "holding_time", [TIME], check.positive),
            limit=None if limit is None else _customers(limit, "limit"),
            guarantee=_customers(guarantee, "guarantee"),
            guarantee_units=_units(guarantee_units, "guarantee_units"),
            trunk_reservation=_by_resource(trunk_reservation, "trunk_reservation", _units),
        )
        if isinstance(arrivals, Load) and self.batch != 1:
            raise ModelError("cannot go with `load`, whose peakedness sets the batches; use `rate`", "batch")
        if arrivals._has_units() or isinstance(holding_time, str) or not _is_whole(self.demand):
            vars(self).update(_needs_converting=True)
        # Most classes leave the rest at the defaults, which need no checks.
        if alternatives is not Traffic.alternatives or alternative_reservation is not Traffic.alternative_reservation:
            self._take_alternatives(alternatives, alternative_reservation)
        given = self.limit, self.guarantee, self.guarantee_units, self.trunk_reservation, self.alternative_reservation
        if given != NO_CONTROLS:
            self._take_controls(*given)

    def _take_alternatives(self, alternatives: Any, reservation: Any) -> None:
        if not isinstance(alternatives, list | tuple):
            problem = f"must be a list of demands, such as [{{ ward = 1 }}]; got {check.show(alternatives)}"
            raise ModelError(problem, "alternatives")
        if len(alternatives) > _MAX_ALTERNATIVES:
            raise ModelError(f"has {len(alternatives):,} entries; the most is {_MAX_ALTERNATIVES:,}", "alternatives")
        vars(self).update(
            alternatives=tuple(_demand(demand, f"alternatives[{k}]") for k, demand in enumerate(alternatives)),
            alternative_reservation=_by_resource(reservation, "alternative_reservation", _units),
        )
        if not alternatives and any(_entries(self.alternative_reservation)):
            problem = "holds for `alternatives`, and the class has none; add them, or use `trunk_reservation`"
            raise ModelError(problem, "alternative_reservation")
        if alternatives and isinstance(self.limit, str):
            problem = "must be a number of customers in a class with `alternatives`, as it counts those of every choice"
            raise ModelError(f"{problem}; got {self.limit}", "limit")
        if not all(map(_is_whole, self.alternatives)):
            vars(self).update(_needs_converting=True)

    def _take_controls(self, limit: Any, guarantee: Any, guarantee_units: Any, *reservations: Any) -> None:
        """Keep the controls as numbers, unless a share or an amount among them has to wait for the capacities."""
        in_customers = [limit or 0, guarantee]
        in_units = [guarantee_units, *(entry for reservation in reservations for entry in _entries(reservation))]
        are_numbers = all(type(value) is int for value in in_customers + in_units)
        vars(self).update(_controls=Controls(limit, guarantee, guarantee_units, *reservations) if are_numbers else None)

        # Shares and whole units need no converting, and any other amount does.
        amounts = [value for value in in_customers if type(value) is not int and not is_in_whole_units(value)]
        amounts += [value for value in in_units if type(value) is not int]
        if any(share_of(value) is None for value in amounts):
            vars(self).update(_needs_converting=True)
        if not self._needs_converting:
            self._check_guarantees()

    def _check_guarantees(self) -> None:
        demands = set(_entries(self.demand)) - {0}
        if self.guarantee_units and len(demands) > 1:
            raise ModelError(
                "needs the same demand on every resource; use `guarantee`, in customers", "guarantee_units"
            )
        if not self._controls or self._controls.limit is None:
            return
        limit = self._controls.limit
        if self._controls.guarantee > limit:
            raise ModelError(f"{self.guarantee} is above the class's limit of {limit}; lower it", "guarantee")
        most = limit * demands.pop()
        if self._controls.guarantee_units > most:
            problem = f"{self.guarantee_units} is above the {most} units that the limit allows; lower it"
            raise ModelError(problem, "guarantee_units")

    def _changed(self, **changes: Any) -> Self:
        """A copy with other values, which remembers whose whole units its amounts are."""
        changed = replace(self, **changes)
        vars(changed).update(_origin=self._origin)
        return changed

    def _shares(self) -> list[Fraction]:
        """The shares of a capacity among its controls."""
        if self._controls:
            return []
        values = (value for key in CONTROLS for value in _entries(getattr(self, key)))
        return [share for share in map(share_of, values) if share is not None]

    def _widened(self, factor: int) -> Self:
        """The class, where every unit is `factor` units."""

        def times(value: Any) -> Any:
            if isinstance(value, Mapping):
                return {name: times(entry) for name, entry in value.items()}
            if isinstance(value, tuple):
                return tuple(map(times, value))
            if is_in_whole_units(value):
                return as_whole_units(int(parse(value).number) * factor)
            return value * factor if isinstance(value, int) else value

        keys = [*AMOUNTS, *(key for key in IN_CUSTOMERS if isinstance(getattr(self, key), str))]
        return replace(self, **{key: times(getattr(self, key)) for key in keys})

    def _offered(self) -> tuple[Law | None, Tails]:
        """The laws of arrivals, in loads, and of batches. The first is None if the arrivals have no closed form."""
        if isinstance(self.arrivals, Load):
            return self.arrivals._fit(self.arrivals.erlangs)
        law = self.arrivals._form()
        return (None if law is None else law.held(self.holding_time)), tails_of(self.batch)


def _entries(value: Any) -> Iterable[Any]:
    """The entries of a table by resource, or the one value that stands for all resources."""
    return value.values() if type(value) is FrozenMap else [value]


def _is_whole(amounts: Any) -> bool:
    return type(amounts) is int or all(type(value) is int for value in _entries(amounts))


def _amount(value: Any, key: str) -> Any:
    """A whole number; or else a fraction or a quantity, which a model brings to whole units."""
    if type(value) is int:
        return check.count(value, key)
    if isinstance(value, str):
        return stated(value, key, [AMOUNT], check.count)
    if has_fraction(value):
        return value if isinstance(value, Fraction) else check.positive(value, key)
    return check.count(value, key)


def _share(value: Any, key: str) -> str | int | None:
    """A share as text, if the value is one. No share at all is the number 0."""
    if not isinstance(value, str):
        return None
    found = quantity(value, key)
    if found.dimension is not SHARE:
        return None
    if found.to(WHOLE, key) > 1:
        raise ModelError(f"{found} is more than the whole capacity; give at most 100%", key)
    return str(found) if found.number else 0


def _units(value: Any, key: str) -> Any:
    """A control that counts units: an amount, or a share of the capacity."""
    share = _share(value, key)
    return _amount(value, key) if share is None else share


def _customers(value: Any, key: str) -> Any:
    """A control that counts customers: their number, or an amount or a share that a model turns into one."""
    if not isinstance(value, str):
        return check.count(value, key)
    if quantity(value, key, [COUNT, SHARE, AMOUNT]).dimension is COUNT:
        return check.count(as_number(value, key, COUNT), key)
    return _units(value, key)


def _by_resource(value: Any, key: str, read: Callable[[Any, str], Any]) -> Any:
    if type(value) is int or not isinstance(value, Mapping):
        return read(value, key)
    return FrozenMap({name: read(entry, f"{key}.{name}") for name, entry in check.mapping(value, key, "").items()})


def _demand(demand: Any, key: str) -> Any:
    units = _by_resource(demand, key, _amount)
    if units == 0:
        check.count(demand, key, least=1)  # This raises the usual error for a count that is too small.
    if not any(_entries(units)):
        raise ModelError("must hold at least one unit of some resource, such as { link = 1 }", key)
    return units
