"""A whole loss system."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from invert import _checks as check
from invert._errors import ModelError, under
from invert._model import schema
from invert._model.quantities import SECOND, Unit
from invert._model.topology import Topology
from invert._model.traffic import FrozenMap, Traffic
from invert._model.units import Scale, from_seconds, from_whole, to_seconds, to_whole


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
                if units and resource not in route_of(self, traffic):
                    raise ModelError("is on a resource that the class does not use; remove it", key)
            reserved.update(guarantees_of(self, traffic))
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

    def _scale(self, resource: str) -> Scale:
        return resource_scale(self, resource)

    def _in_whole_units(self, parts: int = 1) -> Model:
        return in_whole_units(self, parts)

    def _scaled(self, factor: float) -> Model:
        return with_loads_scaled(self, factor)

    def _with(self, resources: Mapping[str, int], classes: Mapping[str, Traffic], scales: Mapping[str, Scale]) -> Model:
        return rebuilt(self, resources, classes, scales)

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
        if untimed and not has_product_form(model):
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


def resource_scale(model: Model, resource: str) -> Scale:
    """What one whole unit of a resource is in the user's unit."""
    return model._scales.get(resource, Scale())


def is_scaled(model: Model, resource: str | None = None) -> bool:
    """Whether the whole units of a resource, or of any, differ from the amounts that the user gave."""
    return bool(model._scales) if resource is None else resource in model._scales


def time_unit(model: Model) -> Unit | None:
    """The second if the user's rates and times have units, and otherwise none."""
    return SECOND if model._timed else None


def topology_of(model: Model) -> Topology | None:
    return model._topology


def rebuilt(
    model: Model,
    resources: Mapping[str, int],
    classes: Mapping[str, Traffic],
    scales: Mapping[str, Scale] | None = None,
) -> Model:
    """The model with other capacities and classes, both in whole units. Without `scales` it keeps its own."""
    changed = Model(resources, classes, model.admission)
    scales = model._scales if scales is None else FrozenMap(scales)
    vars(changed).update(_scales=scales, _timed=model._timed, _topology=model._topology)
    return changed


def in_whole_units(model: Model, parts: int = 1) -> Model:
    """The model without the user's units, and with each whole unit cut into `parts`."""
    if parts == 1 and not model._scales:
        return model
    resources = {name: min(units * parts, check.MAX_COUNT) for name, units in model.resources.items()}
    classes = model.classes
    if parts > 1:
        classes = {name: traffic._widened(parts) for name, traffic in classes.items()}
    return rebuilt(model, resources, classes, {})


def with_loads_scaled(model: Model, factor: float) -> Model:
    """The model with every offered load multiplied."""
    classes = {}
    for name, traffic in model.classes.items():
        with under(f"classes.{name}"):
            classes[name] = replace(traffic, arrivals=traffic.arrivals._scaled(factor))
    return rebuilt(model, model.resources, classes)


def route_of(model: Model, traffic: Traffic) -> dict[str, int]:
    """The units that one customer holds, for each resource that the class uses."""
    if isinstance(traffic.demand, int):
        return dict.fromkeys(model.resources, traffic.demand)
    return {name: units for name, units in traffic.demand.items() if units}


def guarantees_of(model: Model, traffic: Traffic) -> dict[str, int]:
    """The units that are guaranteed to the class, by resource."""
    if not (traffic.guarantee or traffic.guarantee_units):
        return {}
    route = route_of(model, traffic).items()
    return {name: max(traffic.guarantee * units, traffic.guarantee_units) for name, units in route}


def reservations_of(model: Model, traffic: Traffic) -> dict[str, int]:
    """The units that trunk reservation keeps the class out of, by resource."""
    if isinstance(units := traffic.trunk_reservation, int):
        return dict.fromkeys(route_of(model, traffic), units) if units else {}
    return {name: n for name, n in units.items() if n}


class Rule(NamedTuple):
    """An admission rule, and the key that sets it."""

    name: str
    key: str


def rule_against_product_form(model: Model) -> Rule | None:
    """The admission rule that leaves the model without a product form, if it has one."""
    if model.admission == "complete" and not all(t._offered()[1].single for t in model.classes.values()):
        return Rule("complete-batch admission", "admission")
    for name, traffic in model.classes.items():
        if traffic.trunk_reservation and reservations_of(model, traffic):
            return Rule("trunk reservation", f"classes.{name}.trunk_reservation")
    return None


def has_product_form(model: Model) -> bool:
    return rule_against_product_form(model) is None


def require_product_form(model: Model, consequence: str) -> None:
    if rule := rule_against_product_form(model):
        raise ModelError(f"{rule.name} has no product form, {consequence}", rule.key)
