"""A whole loss system."""

from __future__ import annotations

import itertools
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from invert import _checks as check
from invert._errors import ModelError, Note, under
from invert._model import schema, summary
from invert._model.batches import Batch
from invert._model.controls import (
    CONTROLS,
    NO_CONTROLS,
    RESERVATIONS,
    CommonDivisor,
    Controls,
    Stated,
    Statement,
    resolve,
)
from invert._model.frozen import FrozenMap
from invert._model.quantities import SECOND, Unit
from invert._model.topology import Topology
from invert._model.traffic import Traffic
from invert._model.units import UNKNOWN, Origin, Scale, from_seconds, from_whole, needs_no_scale, to_seconds, to_whole

Admission = Literal["partial", "complete"]


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """Resources with their capacities, and the classes of traffic that share them.

    With `admission="partial"` as much of a batch as fits gets in; with `"complete"`, all of it or none.
    Capacities may have units and fractions. `resources` and `classes` then hold the whole units that the solvers use.

    >>> Model({"link": 600}, {"wide": Traffic(Poisson(20), demand=12, batch=Geometric(0.5))}).to_dict()
    {'resources': {'link': 600}, 'classes': {'wide': {'rate': 20.0, 'batch': {'geometric': 0.5}, 'demand': 12}}}
    """

    resources: Mapping[str, int]
    classes: Mapping[str, Traffic]
    admission: Admission = "partial"
    # What the user says beyond the numbers: the units, whether times are in seconds, which classes then lack a
    # holding time, and where links lie.
    _scales: Mapping[str, Scale] = field(default=FrozenMap({}), init=False)
    _timed: bool = field(default=False, init=False)
    _untimed: frozenset[str] = field(default=frozenset(), init=False)
    _topology: Topology | None = field(default=None, init=False)
    # For a copy in whole units, what its shares round to.
    _divisors: tuple[CommonDivisor, ...] = field(default=(), init=False)
    # The numbers, at these capacities, for the classes whose controls are shares or amounts.
    _resolved: Mapping[Traffic, Controls] | None = field(default=None, init=False, compare=False)

    def __init__(
        self, resources: Mapping[str, float | str], classes: Mapping[str, Traffic], admission: Admission = "partial"
    ) -> None:
        _section(resources, "resources", "{ link = 100 }", check.MAX_RESOURCES)
        _section(classes, "classes", "{ voice = { rate = 10 } }", check.MAX_CLASSES)
        is_plain = True
        origins = {}
        for name, traffic in classes.items():
            if not isinstance(traffic, Traffic):
                problem = f"must be a Traffic; got {check.show(traffic)}. For plain tables use Model.from_dict"
                raise ModelError(problem, f"classes.{name}")
            is_plain = is_plain and not traffic._needs_converting
            if traffic._origin:
                origins[id(traffic._origin)] = name, traffic._origin
        for name, origin in origins.values():
            _check_whole_units(name, origin, resources)

        # Anything with units or fractions goes the way of a file, so that one reader converts both.
        if is_plain and all(map(needs_no_scale, resources.values())):
            _say_rounded_down(self._take(resources, classes, admission))
        else:
            tables = {name: schema.write_traffic(traffic) for name, traffic in classes.items()}
            self._read({"resources": resources, "classes": tables, "admission": admission})

    def _take(self, resources: Mapping[str, Any], classes: Mapping[str, Traffic], admission: str) -> list[str]:
        """Check and keep what is in whole units. Returns the resources whose guaranteed shares were rounded down."""
        check.choice(admission, ("partial", "complete"), "admission", "admission rule")
        capacities = {name: check.count(units, f"resources.{name}") for name, units in resources.items()}
        vars(self).update(resources=FrozenMap(capacities), classes=FrozenMap(classes), admission=admission)
        entries = 0
        for name, traffic in classes.items():
            self._check_route(traffic.demand, f"classes.{name}.demand")
            for k, demand in enumerate(traffic.alternatives):
                self._check_route(demand, f"classes.{name}.alternatives[{k}]")
            entries += _table_length(traffic.batch)
        if entries > check.MAX_TABLES:
            raise ModelError(
                f"their batch sizes and tables add up to {entries:,}; the most is {check.MAX_TABLES:,}", "classes"
            )
        controlled = {name: traffic for name, traffic in classes.items() if traffic._controls is not NO_CONTROLS}
        return self._take_controls(controlled) if controlled else []

    def _take_controls(self, classes: Mapping[str, Traffic]) -> list[str]:
        """Check the controls of the classes that have any, and keep their numbers. It returns what `_take` does."""
        for name, traffic in classes.items():
            self._check_reservations(traffic, f"classes.{name}")
        found = resolve(stated_controls(self), self.resources)
        for name, units in found.guaranteed.items():
            if units > self.resources[name]:
                scale = resource_scale(self, name)
                amount = scale.text(units) if scale.unit else f"{scale.number(units):,} units"
                capacity = scale.text(self.resources[name]) if scale.unit else f"{scale.number(self.resources[name]):,}"
                problem = f"the guarantees take {amount} of its {capacity}; lower them or raise the capacity"
                raise ModelError(problem, f"resources.{name}")
        if found.controls:
            vars(self).update(_resolved={classes[name]: controls for name, controls in found.controls.items()})
        return found.overfilled

    def _check_reservations(self, traffic: Traffic, parent: str) -> None:
        for key in RESERVATIONS:
            table = getattr(traffic, key)
            if not isinstance(table, Mapping):
                continue
            for resource, units in table.items():
                place = f"{parent}.{key}.{resource}"
                check.choice(resource, self.resources, place, "resource")
                if not units or resource in resources_under(self, traffic, key):
                    continue
                if key == "alternative_reservation":
                    raise ModelError("is on a resource that none of the class's alternatives uses; remove it", place)
                if resource in resources_under(self, traffic, "alternative_reservation"):
                    raise ModelError("holds for the first choice only; use `alternative_reservation`", place)
                raise ModelError("is on a resource that the class does not use; remove it", place)

    def _check_route(self, demand: int | Mapping[str, int], key: str) -> None:
        if not isinstance(demand, int):
            for name in demand:
                if name not in self.resources:
                    raise ModelError(check.unknown(name, self.resources, "resource"), f"{key}.{name}")
        elif len(self.resources) > 1:
            example = f"{{ {next(iter(self.resources))} = {demand} }}"
            raise ModelError(f"must be a table by resource when there are several, such as {example}", key)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Model:
        """The model that a TOML or JSON file with this content describes."""
        model = cls.__new__(cls)
        model._read(data)
        return model

    def _read(self, data: Mapping[str, Any]) -> None:
        """Bring plain tables to whole units and seconds, and keep them."""
        data = check.mapping(data, "", "{ resources = {…}, classes = {…} }")
        version = check.count(data.get("format", schema.FORMAT), "format", 1)
        if version > schema.FORMAT:
            problem = f"format {version} is later than this release reads (format {schema.FORMAT})"
            raise ModelError(f"{problem}; upgrade loss-invert", "format")
        schema.only(data, ("resources", "classes", "admission", "format", "topology"))
        for key, example in (("resources", "[resources] link = 100"), ("classes", "[classes.voice] rate = 10")):
            if key not in data:
                raise ModelError(f"is missing; add it, such as {example}", key)

        # The conversions work in place, and so on copies of the caller's tables.
        resources = dict(_section(data["resources"], "resources", "{ link = 100 }", check.MAX_RESOURCES))
        tables = {}
        for name, table in _section(data["classes"], "classes", "[classes.voice]", check.MAX_CLASSES).items():
            with under(f"classes.{name}"):
                schema.only(check.mapping(table, "", "{ rate = 10 }"), schema.CLASS_KEYS)
            tables[name] = {key: schema.editable(value) for key, value in table.items()}
        unknown = [name for name, capacity in resources.items() if capacity is UNKNOWN]
        scales = to_whole(resources, tables)
        timed = to_seconds(tables)

        # The tables now hold plain numbers, and each class checks its own.
        classes = {}
        origin = Origin(scales, resources)
        for name, table in tables.items():
            with under(f"classes.{name}"):
                classes[name] = schema.read_traffic(table)
            if scales:
                vars(classes[name]).update(_origin=origin)
        with under("topology"):
            topology = Topology.from_dict(data["topology"], resources) if "topology" in data else None

        # What is left concerns the model as a whole.
        untimed = [name for name, table in tables.items() if timed and "holding_time" not in table]
        vars(self).update(_scales=FrozenMap(scales), _timed=timed, _untimed=frozenset(untimed), _topology=topology)
        rounded_down = self._take(resources, classes, data.get("admission", "partial"))
        if untimed and not has_product_form(self):
            problem = "is needed, as the other classes have units and the blocking depends on it; add it, such as 3 min"
            raise ModelError(problem, f"classes.{untimed[0]}.holding_time")
        _say_rounded_down([name for name in rounded_down if name not in unknown])

    def to_dict(self) -> dict[str, Any]:
        """Plain tables that `from_dict` turns into an equal model. Defaults are left out."""
        resources, classes = self._written(self.classes)
        admission = {} if self.admission == "partial" else {"admission": self.admission}
        topology = {"topology": self._topology.to_dict()} if self._topology else {}
        return admission | {"resources": resources, "classes": classes} | topology

    def _written(self, names: Iterable[str]) -> tuple[dict[str, Any], dict[str, Any]]:
        """The resources and some of the classes, as a file holds them."""
        resources: dict[str, Any] = dict(self.resources)
        classes = {name: schema.write_traffic(self.classes[name]) for name in names}
        from_whole(resources, classes, self._scales)
        if self._timed:
            from_seconds(classes, self._untimed)
        return resources, classes

    @property
    def capacities(self) -> Mapping[str, int | float]:
        """Each resource's capacity in its own unit, where `resources` has it in whole units."""
        return FrozenMap({name: resource_scale(self, name).number(units) for name, units in self.resources.items()})

    def replace(self, changes: Mapping[str, Any]) -> Model:
        """A copy with some parameters changed. The keys are those of `sweep`, and so are the units of bare numbers.

        >>> model = Model({"link": "70 Mbit/s"}, {"video": Traffic(Load(20), demand="2 Mbit/s", limit="90%")})
        >>> model.replace({"resources.link": 140, "classes.video.load": 50})
        <Model of link = 140 Mbit/s; video: load = 50, demand = 2 Mbit/s, limit = 90%>
        """
        from invert._model.parameters import find, with_values

        check.mapping(changes, "changes", '{"resources.link": 140}')
        return with_values(self, {find(self, key): value for key, value in changes.items()})

    def __repr__(self) -> str:
        resources, classes = self._written(itertools.islice(self.classes, summary.SHOWN))
        return summary.describe(resources, classes, len(self.classes), self.admission)


def _check_whole_units(name: str, origin: Origin, resources: Mapping[str, Any]) -> None:
    """A class that is taken from a model with units holds whole units, so its new capacities must count those too."""
    remedy = "To keep the units, use model.replace, or edit model.to_dict() and call Model.from_dict"
    for resource, scale in origin.scales.items():
        if resource not in resources:
            continue
        capacity = resources[resource]
        problem = f"the class {check.show(name)} comes from a model that counts whole units of {scale.text(1)}"
        if not needs_no_scale(capacity):
            raise ModelError(f"must be a whole number, as {problem}. {remedy}", f"resources.{resource}")
        if scale.grain != 1 and capacity != origin.resources[resource]:
            units = check.count(capacity, f"resources.{resource}")
            meaning = f"the capacity {units} of {check.show(resource)} stands for {scale.text(units)}"
            warnings.warn(f"{problem}, so {meaning}. {remedy}", stacklevel=3)
            return


def _say_rounded_down(resources: Collection[str]) -> None:
    for name in resources:
        problem = f"rounded up, the guaranteed shares of {check.show(name)} would pass its capacity"
        warnings.warn(f"{problem}, so they were rounded down", Note, stacklevel=3)


def _table_length(batch: int | Batch) -> int:
    """The entries that the solvers list for a batch law."""
    if isinstance(batch, int):
        return batch
    return len(getattr(batch, "probabilities", ()))


def _section(value: Any, key: str, example: str, most: int) -> Mapping[str, Any]:
    """The table of resources or of classes, which has from one to `most` entries."""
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


def has_comparable_rates(model: Model) -> bool:
    """Whether all classes count their arrivals in one unit of time. A load with no holding time has no such unit."""
    return not model._untimed


def has_holding_time(model: Model, name: str) -> bool:
    """Whether a class has a holding time of its own, and not just the default."""
    if model._timed:
        return name not in model._untimed
    return model.classes[name].holding_time != 1


def topology_of(model: Model) -> Topology | None:
    return model._topology


def route_of(model: Model, traffic: Traffic) -> dict[str, int]:
    """The units that one customer holds, for each resource of the class's first choice."""
    return _route(model, traffic.demand)


def _route(model: Model, demand: int | Mapping[str, int]) -> dict[str, int]:
    if isinstance(demand, int):
        return dict.fromkeys(model.resources, demand)
    return {name: units for name, units in demand.items() if units}


def routes_of(model: Model, traffic: Traffic) -> list[dict[str, int]]:
    """`route_of`, and the same for each of the class's alternatives."""
    return [_route(model, demand) for demand in (traffic.demand, *traffic.alternatives)]


def resources_under(model: Model, traffic: Traffic, key: str) -> list[str]:
    """The resources to which a key of the class applies: those of its alternatives, or of its first choice."""
    if key != "alternative_reservation":
        return list(route_of(model, traffic))
    return list(dict.fromkeys(name for demand in traffic.alternatives for name in _route(model, demand)))


def controls_of(model: Model, traffic: Traffic) -> Controls:
    """The limit, guarantees and trunk reservation of one of the model's classes, as numbers."""
    if traffic._controls is not None:
        return traffic._controls
    assert model._resolved is not None
    return model._resolved[traffic]


def stated_controls(model: Model) -> Statement:
    """The controls as `resolve` takes them, to find their numbers at any capacities."""
    stated = {}
    taken: Counter[str] = Counter()
    for name, traffic in model.classes.items():
        if traffic._controls is None:
            elsewhere = resources_under(model, traffic, "alternative_reservation")
            stated[name] = Stated(route_of(model, traffic), elsewhere, *(getattr(traffic, key) for key in CONTROLS))
        elif traffic._controls is not NO_CONTROLS:
            taken.update(traffic._controls.guaranteed(route_of(model, traffic)))
    return Statement(stated, taken, model._divisors)


def has_stated_controls(model: Model) -> bool:
    """Whether some control is a share or an amount, and so moves with a capacity or a demand."""
    return model._resolved is not None


def is_in_numbers(model: Model) -> bool:
    """Whether the model is plain whole numbers, with no scale and no control that would move with another number."""
    return not model._scales and model._resolved is None


def has_shares(model: Model) -> bool:
    """Whether some control is a share of a capacity."""
    return any(traffic._shares() for traffic in model._resolved or ())


def guarantees_of(model: Model, traffic: Traffic) -> dict[str, int]:
    """The units that are guaranteed to the class, by resource."""
    return controls_of(model, traffic).guaranteed(route_of(model, traffic))


class Rule(NamedTuple):
    """An admission rule, and the key that sets it."""

    name: str
    key: str


def admits_whole_batches(model: Model) -> bool:
    """Whether some batch of several customers must get in whole or not at all. For single customers the rules agree."""
    if model.admission != "complete":
        return False
    batch_laws = (traffic._offered()[1] for traffic in model.classes.values())
    return not all(tails.single for tails in batch_laws)


def rule_against_product_form(model: Model) -> Rule | None:
    """The admission rule that leaves the model without a product form, if it has one."""
    if admits_whole_batches(model):
        return Rule("complete-batch admission", "admission")
    for name, traffic in model.classes.items():
        if traffic.alternatives:
            return Rule("a choice among alternatives", f"classes.{name}.alternatives")
        if traffic.trunk_reservation and controls_of(model, traffic).kept_out_of(route_of(model, traffic)):
            return Rule("trunk reservation", f"classes.{name}.trunk_reservation")
    return None


def has_product_form(model: Model) -> bool:
    return rule_against_product_form(model) is None


def require_product_form(model: Model, consequence: str) -> None:
    if rule := rule_against_product_form(model):
        raise ModelError(f"{rule.name} has no product form, {consequence}", rule.key)
