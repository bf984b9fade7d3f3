"""A model under the loads of its periods, and with one class in overload."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Set
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from invert import _checks as check
from invert._arrays import Floats, floats
from invert._errors import ModelError, Note, under
from invert._files.period_tables import Period, Periods, is_zero
from invert._model.arrivals import Binomial, Pascal, Poisson
from invert._model.batches import tails_of
from invert._model.copies import rebuilt
from invert._model.model import Model, has_holding_time, resource_scale, routes_of, time_unit
from invert._model.parameters import Path
from invert._model.quantities import in_base, quantity
from invert._model.schema import editable
from invert._model.traffic import Load, Traffic
from invert._model.units import KINDS, UNKNOWN
from invert._model.varied import LOAD_KEYS

_OTHER_LAW_KEYS = {"arrivals", "sources", "slope", "rates", "batch"}


class PeriodGroup(NamedTuple):
    """Periods that differ only in their loads.

    model: that of the first of them.
    periods: their places among all periods.
    values: by period, each load, rate and holding time that they set, in erlangs and the model's own unit of time.
    """

    model: Model
    periods: list[int]
    values: dict[Path, Floats]

    def model_at(self, row: int) -> Model:
        numbers = {path: column[row].item() for path, column in self.values.items()}
        return _with_numbers(self.model, numbers) if row else self.model


def _with_classes(model: Model, changed: Mapping[str, Traffic]) -> Model:
    return rebuilt(model, model.resources, {**model.classes, **changed})


def with_overload(model: Model, name: str, factor: float) -> Model:
    """The model with the load of one class multiplied, as the parameter "scale" multiplies those of all."""
    traffic = model.classes[name]
    with under(f"classes.{name}"):
        raised = traffic._changed(arrivals=traffic.arrivals._scaled(factor))
    return _with_classes(model, {name: raised})


def _with_numbers(model: Model, numbers: Mapping[Path, float]) -> Model:
    changed: dict[str, Traffic] = {}
    for (_, name, key), number in numbers.items():
        traffic = changed.get(name, model.classes[name])
        if key == "holding_time":
            changed[name] = traffic._changed(holding_time=number)
        else:
            field: dict[str, Any] = {"erlangs" if key == "load" else key: number}
            changed[name] = traffic._changed(arrivals=replace(traffic.arrivals, **field))
    return _with_classes(model, changed) if changed else model


def whole_unit_in(model: Model, of_period: Model) -> Fraction:
    """The whole unit of a period's model, in those of the model. It differs where the period has other demands."""
    if of_period is model:
        return Fraction(1)
    used = {name for traffic in of_period.classes.values() for route in routes_of(of_period, traffic) for name in route}
    ratios = {resource_scale(of_period, name).size / resource_scale(model, name).size for name in used}
    if len(ratios) > 1:
        problem = "give demands that are finer than the model's on one kind of resource and not on another"
        raise ModelError(f"{problem}; give the finest of them in the model too", "periods")
    return ratios.pop()


def by_shape(model: Model, periods: Periods, chosen: Collection[str]) -> list[PeriodGroup]:
    """The periods in groups, so that a model is built and checked for each group and not for each period."""
    _note_loads_for_rates(model, periods)
    alike = defaultdict(list)
    for place, period in enumerate(periods.rows):
        with _in_period(periods, period):
            alike[_shape(period)].append(place)
    groups = []
    for places in alike.values():
        rows = [periods.rows[place] for place in places]
        with _in_period(periods, rows[0]):
            shaped = _with_shape(model, rows[0], chosen)
        numbers = []
        for period in rows:
            with _in_period(periods, period):
                numbers.append(_numbers(shaped, period))
        # A load of 0 is part of the shape, since it changes the terms of the generating function.
        values = {path: floats([row[path] for row in numbers]) for path, first in numbers[0].items() if first}
        groups.append(PeriodGroup(_with_numbers(shaped, numbers[0]), places, values))
    return groups


def _note_loads_for_rates(model: Model, periods: Periods) -> None:
    """Someone who has stated a class by its rate may mean the bare numbers of its periods as rates too."""
    first = periods.rows[0].classes
    by_rate = [name for name, traffic in model.classes.items() if not isinstance(traffic.arrivals, Load)]
    names = [name for name in by_rate if "load" in first[name] and not isinstance(first[name]["load"], str)]
    if names:
        problem = f"the periods give the loads of {check.show(names)} in erlangs, where the model gives rates"
        warnings.warn(f"{problem}; rates need a unit such as /h, or a column headed rate", Note, stacklevel=2)


@contextmanager
def _in_period(periods: Periods, period: Period) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise error._in_file(f"{periods.source}, period {check.show(period.label)}") from None


def _shape(period: Period) -> tuple[object, ...]:
    """All that a period says, but for the sizes of its loads, rates and holding times."""
    shape = []
    for name, table in period.classes.items():
        for key, value in table.items():
            what_matters = is_zero(value) if key in LOAD_KEYS else repr(value)
            shape.append((name, key, what_matters))
    return tuple(shape)


def _with_shape(model: Model, period: Period, chosen: Collection[str]) -> Model:
    """The model with a period's keys. A class keeps its way to state its traffic, unless the period has another law."""
    data = model.to_dict()
    if any(table.keys() - LOAD_KEYS for table in period.classes.values()):
        data["resources"] |= dict.fromkeys(chosen, UNKNOWN)
    for name, given in period.classes.items():
        own = data["classes"][name]
        table = own | {key: editable(value) for key, value in given.items()}
        for key in _superseded(own.keys(), given.keys()):
            table.pop(key, None)
        data["classes"][name] = table
    return Model.from_dict(data)


def _superseded(own: Set[str], given: Set[str]) -> Set[str]:
    """The keys that must go where a period's keys are laid over a class's own, as they state its traffic twice.

    A load or a rate that goes here is put back in the class's own terms by `_numbers`.
    """
    if "load" in own and "load" not in given:
        has_another_law = not _OTHER_LAW_KEYS.isdisjoint(given)
        return {"load", "peakedness"} - given if has_another_law else {"rate"}
    if "load" in given and "load" not in own and "rate" not in given:
        # Only a load can have a peakedness. Without one, the class keeps its law.
        return {"rate"} if "peakedness" in given else {"load"}
    if "rates" in given and "rate" not in given:
        return {"rate"}
    return set()


def _numbers(model: Model, period: Period) -> dict[Path, float]:
    """The period's loads, rates and holding times, under the keys that the classes of its model have."""
    numbers: dict[Path, float] = {}
    for name, table in period.classes.items():
        traffic = model.classes[name]
        with under(f"classes.{name}"):
            given = {key: _number(model, key, value) for key, value in table.items() if key in LOAD_KEYS}
            holding_time = given.get("holding_time", traffic.holding_time)
            if isinstance(traffic.arrivals, Load) and "rate" in given:
                if "holding_time" not in given and not has_holding_time(model, name):
                    raise ModelError("needs a holding time, and the class has none; add one, or give loads", "rate")
                given["load"] = check.nonnegative(given.pop("rate") * holding_time, "load")
            elif not isinstance(traffic.arrivals, Load) and "load" in given:
                given["rate"] = check.nonnegative(_rate_for(traffic, given.pop("load"), holding_time), "rate")
        numbers |= {("classes", name, key): number for key, number in given.items()}
    return numbers


def _number(model: Model, key: str, value: Any) -> float:
    rule = check.positive if key == "holding_time" else check.nonnegative
    found = quantity(value, key, [KINDS[key]]) if isinstance(value, str) else None
    number = rule(in_base(found, KINDS[key], key) if found else value, key)
    has_unit = bool(found and found.unit)
    if key != "load" and number and has_unit != bool(time_unit(model)):
        mismatch = "has a unit, and the model's times have none" if has_unit else "has no unit, and other times have"
        raise ModelError(f"{mismatch}; give a unit to all rates and times, or to none", key)
    return number


def _rate_for(traffic: Traffic, erlangs: float, holding_time: float) -> float:
    """The rate at which the class would have so many customers in service, if none were refused."""
    tails = tails_of(traffic.batch)
    match traffic.arrivals:
        case Poisson():
            return erlangs / tails.mean_size / holding_time
        case Pascal(slope=slope) if tails.single and slope * holding_time < 1:
            return erlangs * (1 / holding_time - slope)
        case Binomial(sources=sources) if tails.single and erlangs < sources:
            return erlangs / (sources - erlangs) / holding_time
        case Binomial(sources=sources) if tails.single:
            raise ModelError(f"{erlangs:g} erlangs are more than {sources:,} sources can offer; lower it", "load")
    problem = "does not settle the rates of this class; give those, in a table with a row for each period and class"
    raise ModelError(problem, "load")
