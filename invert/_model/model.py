"""A whole loss system."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from invert import _checks as check
from invert._arrays import Array
from invert._errors import ModelError, under
from invert._model import schema
from invert._model.arrivals import Arrivals
from invert._model.batches import Tails
from invert._model.law import Law
from invert._model.topology import Topology
from invert._model.traffic import FrozenMap, Traffic
from invert._model.units import Scale, from_seconds, from_whole, to_seconds, to_whole

_NO_LAW = Law.tabulated(())


class Stream(NamedTuple):
    """A class as the solvers see it: laws fitted, resources numbered, guarantees in units.

    The law holds the loads. Only the chain and the simulation need the holding time besides.
    """

    law: Law
    tails: Tails
    holding_time: float
    demand: dict[int, int]
    reserved: dict[int, int]
    limit: int | None
    trunk_reservation: Mapping[int, int] = FrozenMap({})  # type: ignore[assignment]

    @property
    def is_plain(self) -> bool:
        """Whether it is Poisson, in single customers, with no limit and no guarantee."""
        return self.law.form == "poisson" and self.tails.single and self.limit is None and not self.reserved

    def room(self, customers: int, free: Mapping[int, int] | list[int]) -> int:
        """The admission rule: how many more get in, while `free` units are neither busy nor guaranteed.

        A trunk reservation keeps the class out of the last free units, but never out of its own guarantee.
        """
        most = self.limit
        for i, units in self.demand.items():
            floor = self.reserved.get(i, 0)
            fit = max(free[i] - self.trunk_reservation.get(i, 0) + max(customers * units, floor), floor) // units
            most = fit if most is None or fit < most else most
        return max((most or 0) - customers, 0)

    def held(self, customers: int, resource: int) -> int:
        return max(customers * self.demand[resource], self.reserved.get(resource, 0))

    def fit(self, free: Mapping[int, int] | list[int]) -> int:
        """The most customers that fit, limit aside, when `free` units are open to every class."""
        return min([(free[i] + self.reserved.get(i, 0)) // units for i, units in self.demand.items()])

    def most(self, free: Mapping[int, int] | list[int]) -> int:
        return self.fit(free) if self.limit is None else min(self.fit(free), self.limit)


@dataclass(frozen=True)
class Model:
    """Resources with whole capacities, and the classes of traffic that share them.

    With `admission="partial"` as much of a batch as fits gets in; with `"complete"`, all of it or none.

    >>> Model({"link": 600}, {"wide": Traffic(Poisson(20), demand=12, batch=Geometric(0.5))}).to_dict()
    {'resources': {'link': 600}, 'classes': {'wide': {'rate': 20.0, 'batch': {'geometric': 0.5}, 'demand': 12}}}
    """

    resources: Mapping[str, int]
    classes: Mapping[str, Traffic]
    admission: Literal["partial", "complete"] = "partial"
    # What a file says beyond the numbers: the user's units, whether times are in seconds, and where links lie.
    _scales: Mapping[str, Scale] = field(default=FrozenMap({}), init=False, repr=False)
    _timed: bool = field(default=False, init=False, repr=False)
    _topology: Topology | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        resources = _section(self.resources, "resources", "{ link = 100 }", check.MAX_RESOURCES)
        classes = _section(self.classes, "classes", "{ voice = { rate = 10 } }", check.MAX_CLASSES)
        check.choice(self.admission, ("partial", "complete"), "admission", "admission rule")
        capacities = {name: check.count(units, f"resources.{name}") for name, units in resources.items()}
        vars(self).update(resources=FrozenMap(capacities), classes=FrozenMap(classes))
        reserved: Counter[str] = Counter()
        for name, traffic in classes.items():
            if not isinstance(traffic, Traffic):
                problem = f"must be a Traffic; got {check.show(traffic)}. For plain tables use Model.from_dict"
                raise ModelError(problem, f"classes.{name}")
            self._check_route(traffic, f"classes.{name}.demand")
            for resource, units in {} if isinstance(table := traffic.trunk_reservation, int) else table.items():
                key = f"classes.{name}.trunk_reservation.{resource}"
                check.choice(resource, resources, key, "resource")
                if units and resource not in self._route(traffic):
                    raise ModelError("is on a resource that the class does not use; remove it", key)
            reserved.update(self._reserved(traffic))
        sizes = (
            t.batch if isinstance(t.batch, int) else len(getattr(t.batch, "probabilities", ()))
            for t in classes.values()
        )
        if (entries := sum(sizes)) > check.MAX_TABLES:
            raise ModelError(
                f"their batch sizes and tables add up to {entries:,}; the most is {check.MAX_TABLES:,}", "classes"
            )
        for name, units in reserved.items():
            if units > capacities[name]:
                problem = f"the guarantees take {units:,} units of its {capacities[name]:,}"
                raise ModelError(f"{problem}; lower them or raise the capacity", f"resources.{name}")

    def _check_route(self, traffic: Traffic, key: str) -> None:
        if not isinstance(traffic.demand, int):
            for name in traffic.demand:
                if name not in self.resources:
                    raise ModelError(check.unknown(name, self.resources, "resource"), f"{key}.{name}")
        elif len(self.resources) > 1:
            example = f"{{ {next(iter(self.resources))} = {traffic.demand} }}"
            raise ModelError(f"must be a table by resource when there are several, such as {example}", key)

    def _route(self, traffic: Traffic) -> dict[str, int]:
        if isinstance(traffic.demand, int):
            return dict.fromkeys(self.resources, traffic.demand)
        return {name: units for name, units in traffic.demand.items() if units}

    def _reserved(self, traffic: Traffic) -> dict[str, int]:
        if not (traffic.guarantee or traffic.guarantee_units):
            return {}
        route = self._route(traffic).items()
        return {name: max(traffic.guarantee * units, traffic.guarantee_units) for name, units in route}

    def _trunk_reservation(self, traffic: Traffic) -> dict[str, int]:
        if isinstance(units := traffic.trunk_reservation, int):
            return dict.fromkeys(self._route(traffic), units) if units else {}
        return {name: n for name, n in units.items() if n}

    def _streams(self) -> tuple[list[Stream], list[Array]]:
        """The classes in order, and the units of each resource that no guarantee takes."""
        index = {name: i for i, name in enumerate(self.resources)}
        free: list[Array] = list(self.resources.values())
        streams, undeclared = [], {}
        for j, traffic in enumerate(self.classes.values()):
            law, tails = traffic._offered()
            if law is None and isinstance(traffic.arrivals, Arrivals):
                undeclared[j] = traffic.arrivals
            if isinstance(traffic.demand, int):
                demand = {0: traffic.demand}
            else:
                demand = dict(sorted((index[name], units) for name, units in traffic.demand.items() if units))
            reserved = {index[name]: units for name, units in self._reserved(traffic).items()}
            for i, units in reserved.items():
                free[i] -= units
            kept = {index[name]: units for name, units in self._trunk_reservation(traffic).items()}
            streams.append(Stream(law or _NO_LAW, tails, traffic.holding_time, demand, reserved, traffic.limit, kept))
        for j, arrivals in undeclared.items():
            streams[j] = streams[j]._replace(
                law=arrivals._tabulated(streams[j].most(free)).held(streams[j].holding_time)
            )
        return streams, free

    def _against_product_form(self) -> tuple[str, str] | None:
        """The admission rule that leaves the model without a product form, and its key."""
        if self.admission == "complete" and not all(t._offered()[1].single for t in self.classes.values()):
            return "complete-batch admission", "admission"
        for name, traffic in self.classes.items():
            if traffic.trunk_reservation and self._trunk_reservation(traffic):
                return "trunk reservation", f"classes.{name}.trunk_reservation"
        return None

    def _has_product_form(self) -> bool:
        return not self._against_product_form()

    def _require_product_form(self, consequence: str) -> None:
        if rule := self._against_product_form():
            raise ModelError(f"{rule[0]} has no product form, {consequence}", rule[1])

    def _scale(self, resource: str) -> Scale:
        return self._scales.get(resource, Scale())

    def _in_whole_units(self, parts: int = 1) -> Model:
        """The model without the user's units, and with each whole unit cut into `parts`."""
        if parts == 1 and not self._scales:
            return self
        resources = {name: min(units * parts, check.MAX_COUNT) for name, units in self.resources.items()}
        classes = (
            {name: traffic._widened(parts) for name, traffic in self.classes.items()} if parts > 1 else self.classes
        )
        return self._with(resources, classes, FrozenMap({}))

    def _scaled(self, factor: float) -> Model:
        """The model with every offered load multiplied."""
        classes = {}
        for name, traffic in self.classes.items():
            with under(f"classes.{name}"):
                classes[name] = replace(traffic, arrivals=traffic.arrivals._scaled(factor))
        return self._with(self.resources, classes, self._scales)

    def _with(self, resources: Mapping[str, int], classes: Mapping[str, Traffic], scales: Mapping[str, Scale]) -> Model:
        model = Model(resources, classes, self.admission)
        vars(model).update(_scales=scales, _timed=self._timed, _topology=self._topology)
        return model

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Model:
        """The model that a TOML or JSON file with this content describes."""
        data = check.mapping(data, "", "{ resources = {…}, classes = {…} }")
        if (version := check.count(data.get("format", schema.FORMAT), "format", 1)) > schema.FORMAT:
            problem = f"format {version} is later than this release reads (format {schema.FORMAT})"
            raise ModelError(f"{problem}; upgrade loss-invert", "format")
        schema.only(data, ("resources", "classes", "admission", "format", "topology"))
        for key, example in (("resources", "[resources] link = 100"), ("classes", "[classes.voice] rate = 10")):
            if key not in data:
                raise ModelError(f"is missing; add it, such as {example}", key)
        resources = dict(_section(data["resources"], "resources", "{ link = 100 }", check.MAX_RESOURCES))
        tables, classes = {}, {}
        for name, table in _section(data["classes"], "classes", "[classes.voice]", check.MAX_CLASSES).items():
            with under(f"classes.{name}"):
                schema.only(check.mapping(table, "", "{ rate = 10 }"), schema.CLASS_KEYS)
            tables[name] = {key: dict(value) if isinstance(value, Mapping) else value for key, value in table.items()}
        scales, timed = to_whole(resources, tables), to_seconds(tables)
        for name, table in tables.items():
            with under(f"classes.{name}"):
                classes[name] = schema.read_traffic(table)
        with under("topology"):
            topology = Topology.from_dict(data["topology"], resources) if "topology" in data else None
        model = cls(resources, classes, data.get("admission", "partial"))
        untimed = [name for name, table in tables.items() if timed and "holding_time" not in table]
        if untimed and not model._has_product_form():
            problem = "is needed, as the other classes have units and the blocking depends on it; add it, such as 3 min"
            raise ModelError(problem, f"classes.{untimed[0]}.holding_time")
        vars(model).update(_scales=FrozenMap(scales), _timed=timed, _topology=topology)
        return model

    def to_dict(self) -> dict[str, Any]:
        """Plain tables that `from_dict` turns into an equal model. Defaults are left out."""
        resources: dict[str, Any] = dict(self.resources)
        classes = {name: schema.write_traffic(traffic) for name, traffic in self.classes.items()}
        from_whole(resources, classes, self._scales)
        if self._timed:
            from_seconds(classes)
        admission = {} if self.admission == "partial" else {"admission": self.admission}
        topology = {"topology": self._topology.to_dict()} if self._topology else {}
        return admission | {"resources": resources, "classes": classes} | topology


def _section(value: Any, key: str, example: str, most: int) -> Mapping[str, Any]:
    if isinstance(value, Mapping) and len(value) > most:
        raise ModelError(f"has {len(value):,} entries; the most is {most:,}", key)
    if not check.mapping(value, key, example):
        raise ModelError(f"is empty; add at least one, such as {example}", key)
    return check.mapping(value, key, example)


def require_model(model: Any) -> Model:
    if not isinstance(model, Model):
        problem = f"must be a Model; got {check.show(model)}. Use invert.load(path) or Model.from_dict(data)"
        raise ModelError(problem, "model")
    return model
