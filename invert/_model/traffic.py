"""One class of traffic."""

from __future__ import annotations

from collections.abc import ItemsView, Iterator, Mapping, ValuesView
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from invert import _checks as check
from invert._arrays import Array
from invert._errors import ModelError
from invert._model.arrivals import Arrivals
from invert._model.batches import SINGLE, Batch, Tails, geometric, tails_of
from invert._model.law import Law
from invert._model.units import AMOUNTS
from invert._numbers.pairs import divide, exact_sum

_V = TypeVar("_V")


class FrozenMap(Mapping[str, _V]):
    """A dictionary that cannot change, and so can be hashed."""

    def __init__(self, items: Mapping[str, _V]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> _V:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __contains__(self, key: object) -> bool:
        return key in self._items

    def items(self) -> ItemsView[str, _V]:
        return self._items.items()

    def values(self) -> ValuesView[_V]:
        return self._items.values()

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


@dataclass(frozen=True)
class Load:
    """Traffic known by its offered customers, in erlangs, and their variance over their mean.

    A `peakedness` above 1 is fitted by geometric batches, after van Doorn and Panken. One below 1 is fitted
    by the nearest whole number of sources at the same mean.
    """

    erlangs: float
    peakedness: float = 1.0

    def __post_init__(self) -> None:
        erlangs = check.nonnegative(self.erlangs, "load")
        peakedness = check.positive(self.peakedness, "peakedness")
        if peakedness > check.MAX_COUNT:
            raise ModelError(f"must be at most {check.MAX_COUNT:.0e}; got {peakedness:g}", "peakedness")
        if peakedness < 1 and erlangs / (1 - peakedness) >= check.MAX_COUNT:
            raise ModelError(f"{peakedness!r} would take over 1e15 sources; use 1", "peakedness")
        vars(self).update(erlangs=erlangs, peakedness=peakedness)

    def _sources(self, erlangs: Array) -> Array:
        sources = np.maximum(np.floor(erlangs / (1 - self.peakedness) + 0.5), np.floor(erlangs) + 1)
        return sources if np.ndim(sources) else int(sources)

    def _fit(self, erlangs: Array) -> tuple[Law, Tails]:
        """At some load, or at an array of loads. No holding time enters, so none rounds the load."""
        z, load = (self.peakedness, 0.0), (erlangs, 0.0)
        if self.peakedness == 1:
            return Law("poisson", load), SINGLE
        if self.peakedness > 1:
            return Law("poisson", divide(load, z)), geometric(divide(exact_sum(self.peakedness, -1.0), z))
        sources = self._sources(erlangs)
        return Law("binomial", divide(load, exact_sum(sources * 1.0, -erlangs)), sources=sources), SINGLE

    def _peakedness_used(self) -> float:
        return float(1 - self.erlangs / self._sources(self.erlangs)) if self.peakedness < 1 else self.peakedness

    def _scaled(self, factor: float) -> Self:
        return replace(self, erlangs=self.erlangs * factor)

    def _to_dict(self) -> dict[str, Any]:
        return {"load": self.erlangs} | ({} if self.peakedness == 1 else {"peakedness": self.peakedness})


@dataclass(frozen=True)
class Traffic:
    """One class of customers: how they arrive, what each holds, and the class's limit and guarantee.

    `demand` is the units that one customer holds: a mapping by resource, or a number when the model has
    one resource. `limit` and `guarantee` count customers; `guarantee_units` counts units of each resource.
    A customer is admitted only if `trunk_reservation` units stay free afterwards: a number, or one by resource.
    """

    arrivals: Arrivals | Load
    demand: int | Mapping[str, int] = 1
    batch: int | Batch = 1
    _: KW_ONLY
    holding_time: float = 1.0
    limit: int | None = None
    guarantee: int = 0
    guarantee_units: int = 0
    trunk_reservation: int | Mapping[str, int] = 0

    def __post_init__(self) -> None:
        if not isinstance(self.arrivals, Arrivals | Load):
            raise ModelError(f"must be a law such as Poisson(10); got {check.show(self.arrivals)}", "arrivals")
        batch = self.batch
        vars(self).update(
            demand=_demand(self.demand),
            batch=batch if isinstance(batch, Batch) else check.count(batch, "batch", 1, check.MAX_TABLE),
            holding_time=check.positive(self.holding_time, "holding_time"),
            limit=None if self.limit is None else check.count(self.limit, "limit"),
            guarantee=check.count(self.guarantee, "guarantee"),
            guarantee_units=check.count(self.guarantee_units, "guarantee_units"),
            trunk_reservation=_by_resource(self.trunk_reservation, "trunk_reservation"),
        )
        if isinstance(self.arrivals, Load) and self.batch != 1:
            raise ModelError("cannot go with `load`, whose peakedness sets the batches; use `rate`", "batch")
        self._check_guarantees()

    def _check_guarantees(self) -> None:
        limit = self.limit
        if limit is not None and self.guarantee > limit:
            raise ModelError(f"{self.guarantee} is above the class's limit of {limit}; lower it", "guarantee")
        if self.guarantee_units:
            demands = {self.demand} if isinstance(self.demand, int) else set(self.demand.values()) - {0}
            if len(demands) > 1:
                problem = "needs the same demand on every resource; use `guarantee`, in customers"
                raise ModelError(problem, "guarantee_units")
            if limit is not None and self.guarantee_units > (most := limit * demands.pop()):
                problem = f"{self.guarantee_units} is above the {most} units that the limit allows; lower it"
                raise ModelError(problem, "guarantee_units")

    def _widened(self, factor: int) -> Self:
        """The class, where every unit is `factor` units."""

        def times(units: int | Mapping[str, int]) -> Any:
            return units * factor if isinstance(units, int) else {name: n * factor for name, n in units.items()}

        return replace(self, **{key: times(getattr(self, key)) for key in AMOUNTS})

    def _offered(self) -> tuple[Law | None, Tails]:
        """The law is None if it declares no form."""
        if isinstance(self.arrivals, Load):
            return self.arrivals._fit(self.arrivals.erlangs)
        law = self.arrivals._form()
        return law and law.held(self.holding_time), tails_of(self.batch)


def _by_resource(units: Any, key: str) -> int | Mapping[str, int]:
    if not isinstance(units, Mapping):
        return check.count(units, key)
    return FrozenMap({name: check.count(n, f"{key}.{name}") for name, n in check.mapping(units, key, "").items()})


def _demand(demand: Any) -> int | Mapping[str, int]:
    units = _by_resource(demand, "demand") if isinstance(demand, Mapping) else check.count(demand, "demand", 1)
    if isinstance(units, Mapping) and not any(units.values()):
        raise ModelError("must hold at least one unit of some resource, such as { link = 1 }", "demand")
    return units
