"""Periods as they have been read, and the check that each has every class once."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from invert import _checks as check
from invert._errors import ModelError, Note
from invert._files.period_tables.routed import several_classes
from invert._files.period_tables.timeline import missing_periods, overlapping_periods
from invert._files.period_tables.times import identity
from invert._files.sheet import some_of
from invert._model.quantities import Quantity, quantity

TRAFFIC = {"load", "rate", "rates"}
"""A period gives each class one of these keys."""

_RATE_LAWS = {"arrivals", "sources", "slope", "batch"}  # These keys go with a rate, and not with a load.


class Period(NamedTuple):
    """`classes` has the keys that the period gives to each class, as a model file would hold them."""

    label: str
    classes: Mapping[str, Mapping[str, Any]]


class Periods(NamedTuple):
    """A table that has been read. `source` names it in messages."""

    source: str
    rows: list[Period]


class Given(NamedTuple):
    """The keys of one class in one period, and where they stand."""

    place: str
    label: str
    name: str
    table: dict[str, Any]


def gathered(entries: Iterable[Given], classes: Collection[str], has_model: bool = True) -> list[Period]:
    """The periods in the order of their first entries, each with the classes in their own order."""
    periods: dict[str, dict[str, Given]] = {}
    for entry in _in_one_spelling(entries):
        if not entry.label:
            raise ModelError("names no period; fill it in", entry.place)
        if not entry.name:
            raise ModelError("names no class", entry.place)
        if entry.name not in classes:
            problem = several_classes([entry.name], classes) or check.unknown(entry.name, classes, "class")
            raise ModelError(problem, entry.place)
        if not TRAFFIC & entry.table.keys():
            raise ModelError(f"gives no load to {_both(entry.name, entry.label)}; write 0 if it has none", entry.place)
        if earlier := periods.setdefault(entry.label, {}).get(entry.name):
            mend = "keep one, or tell the periods apart, as by a column of dates"
            raise ModelError(f"repeats {_both(entry.name, entry.label)}, of {earlier.place}; {mend}", entry.place)
        periods[entry.label][entry.name] = entry
    if not periods:
        raise ModelError("has no period; add a row for each")
    check.mapping(periods, "", "")  # This checks the labels, as it does any names.
    _require_every_class(periods, classes)
    for name in classes:
        _complete_idle([own[name].table for own in periods.values()])
    _question_keys_of_some_periods(periods, classes, has_model)
    if gaps := missing_periods(list(periods)):
        warnings.warn(f"periods seem to be missing between the others: {some_of(gaps)}", stacklevel=2)
    if pairs := [f"{first!r} and {second!r}" for first, second in overlapping_periods(list(periods))]:
        warnings.warn(f"periods overlap: {some_of(pairs)}; each was solved by itself", stacklevel=2)
    return [Period(label, {name: own[name].table for name in classes}) for label, own in periods.items()]


def _in_one_spelling(entries: Iterable[Given]) -> Iterator[Given]:
    """The entries, with each period labelled as it is where it first occurs."""
    first_labels: dict[object, str] = {}
    identity_of = functools.cache(identity)  # Every class repeats the label.
    for entry in entries:
        yield entry._replace(label=first_labels.setdefault(identity_of(entry.label), entry.label))


def _both(name: str, label: str) -> str:
    return f"the class {check.show(name)} in the period {label!r}"


def _require_every_class(periods: Mapping[str, Mapping[str, Given]], classes: Collection[str]) -> None:
    if absent := [name for name in classes if not any(name in own for own in periods.values())]:
        names = some_of(list(map(check.show, absent)))
        raise ModelError(f"the model's class{'es' * (len(absent) > 1)} {names} must have a load in every period too")
    for name in classes:
        if lacking := [repr(label) for label, own in periods.items() if name not in own]:
            where = f"the period{'s' * (len(lacking) > 1)} {some_of(lacking)}"
            raise ModelError(
                f"the class {check.show(name)} is missing from {where}; give it a load of 0 if it has none"
            )


def is_zero(value: object) -> bool:
    """Whether a load, a rate or a holding time is 0, in any unit."""
    try:
        number = quantity(value, "").number if isinstance(value, str | Quantity) else check.nonnegative(value, "")
    except ModelError:  # The fault is reported, with its period, when the period becomes a model.
        return False
    return number == 0


def _complete_idle(tables: Sequence[dict[str, Any]]) -> None:
    """Give a holding time to the periods in which one class has no traffic, and so no mean to report.

    Any holding time gives the same answers there, so it is that of another period, or else that of the model.
    """
    idle = [table for table in tables if is_zero(table.get("rate", table.get("load", 1)))]
    for table in idle:
        if is_zero(table.get("holding_time", 1)):
            del table["holding_time"]
    stated = (table["holding_time"] for table in tables if "holding_time" in table)
    holding_time = next((time for time in stated if not is_zero(time)), None)
    for table in idle:
        if holding_time is not None:
            table.setdefault("holding_time", holding_time)
        elif len(idle) == len(tables) and "rate" in table and not table.keys() & _RATE_LAWS:
            # A rate needs a holding time, which the model may lack too. A load does not.
            del table["rate"]
            table["load"] = "0 Erl"


def _question_keys_of_some_periods(
    periods: Mapping[str, Mapping[str, Given]], classes: Collection[str], has_model: bool
) -> None:
    for name in classes:
        keys = dict.fromkeys(key for own in periods.values() for key in own[name].table if key not in TRAFFIC)
        for key in keys:
            if lacking := [repr(label) for label, own in periods.items() if key not in own[name].table]:
                problem = f"the class {check.show(name)} has no {key} in {some_of(lacking)}"
                if not has_model:
                    raise ModelError(f"{problem}, and there is no model to take it from; fill it in")
                warnings.warn(f"{problem}, so there it has that of the model", Note, stacklevel=2)
