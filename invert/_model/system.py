"""A model as the solvers see it. This is all that the layers below `solve` know of a model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from invert._model.arrivals import Arrivals
from invert._model.batches import Tails
from invert._model.controls import NO_CONTROLS
from invert._model.frozen import FrozenMap
from invert._model.law import Law
from invert._model.model import Model, controls_of, resources_under, route_of, routes_of

_NO_LAW = Law.tabulated(())  # It stands in for a law without a closed form, until that is tabulated.


class Stream(NamedTuple):
    """A class as the solvers see it: laws fitted, resources numbered, guarantees in units.

    The law holds the loads. Only the chain and the simulation need the holding time besides.

    `demand`, `reserved` and `trunk_reservation` are of the first choice, and so are `held` and `fit`.
    `alternative_reservation` holds for each of the `alternatives`, and `limit` for all choices together.
    """

    name: str
    law: Law
    tails: Tails
    holding_time: float
    demand: dict[int, int]
    reserved: dict[int, int]
    limit: int | None
    trunk_reservation: Mapping[int, int] = FrozenMap({})  # type: ignore[assignment]
    alternatives: tuple[dict[int, int], ...] = ()
    alternative_reservation: Mapping[int, int] = FrozenMap({})  # type: ignore[assignment]

    @property
    def is_restricted(self) -> bool:
        """Whether it has a limit or a guarantee."""
        return self.limit is not None or bool(self.reserved)

    @property
    def is_plain(self) -> bool:
        """Whether it is Poisson, in single customers, with no limit and no guarantee."""
        return self.law.form == "poisson" and self.tails.single and not self.is_restricted

    def held(self, customers: int, resource: int) -> int:
        """The units that so many customers keep from the other classes, which are at least those of the guarantee."""
        return max(customers * self.demand[resource], self.reserved.get(resource, 0))

    def fit(self, free: Mapping[int, int] | list[int]) -> int:
        """The most customers that fit, limit aside, when `free` units are open to every class."""
        return min([(free[i] + self.reserved.get(i, 0)) // units for i, units in self.demand.items()])

    def most(self, free: Mapping[int, int] | list[int]) -> int:
        """The most customers in service. It may be fewer where choices share a resource."""
        fit = self.fit(free)
        for demand in self.alternatives:
            fit += min(free[i] // units for i, units in demand.items())
        return fit if self.limit is None else min(fit, self.limit)


class System(NamedTuple):
    """The classes in the model's order, and the units of each resource that no guarantee takes."""

    streams: list[Stream]
    free: list[int]


def _with_alternatives(stream: Stream, model: Model, index: Mapping[str, int]) -> Stream:
    def numbered(table: Mapping[str, int]) -> dict[int, int]:
        return dict(sorted((index[resource], units) for resource, units in table.items()))

    traffic = model.classes[stream.name]
    elsewhere = resources_under(model, traffic, "alternative_reservation")
    return stream._replace(
        alternatives=tuple(map(numbered, routes_of(model, traffic)[1:])),
        alternative_reservation=numbered(controls_of(model, traffic).kept_from_alternatives(elsewhere)),
    )


def system_of(model: Model) -> System:
    index = {name: i for i, name in enumerate(model.resources)}
    free = list(model.resources.values())
    streams: list[Stream] = []
    without_form: dict[int, Arrivals] = {}
    for name, traffic in model.classes.items():
        law, tails = traffic._offered()
        if law is None and isinstance(traffic.arrivals, Arrivals):
            without_form[len(streams)] = traffic.arrivals
        if isinstance(traffic.demand, int):
            demand = {0: traffic.demand}
        else:
            demand = dict(sorted((index[resource], units) for resource, units in traffic.demand.items() if units))
        controls = controls_of(model, traffic)
        reserved = {}
        kept = {}
        if controls is not NO_CONTROLS:
            route = route_of(model, traffic)
            for resource, units in controls.guaranteed(route).items():
                reserved[index[resource]] = units
                free[index[resource]] -= units
            kept = {index[resource]: units for resource, units in controls.kept_out_of(route).items()}
        stream = Stream(name, law or _NO_LAW, tails, traffic.holding_time, demand, reserved, controls.limit, kept)
        streams.append(_with_alternatives(stream, model, index) if traffic.alternatives else stream)

    # A law with no closed form is listed as far as the class has room, which is known once all guarantees are.
    for j, arrivals in without_form.items():
        stream = streams[j]
        streams[j] = stream._replace(law=arrivals._tabulated(stream.most(free)).held(stream.holding_time))
    return System(streams, free)
