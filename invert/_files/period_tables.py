"""Tables of periods: the traffic of every class in each period."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from invert import _checks as check
from invert._errors import ModelError
from invert._files.load import DataFrame
from invert._files.source import File
from invert._model.model import Model


class Period(NamedTuple):
    """`classes` has the keys that the period gives to each class, as a model file would hold them."""

    label: str
    classes: Mapping[str, Mapping[str, Any]]


class Periods(NamedTuple):
    """A table that has been read. `source` names it in messages."""

    source: str
    rows: list[Period]


PeriodsLike = str | os.PathLike[str] | DataFrame | Mapping[Any, Any] | File | Periods


def read_periods(given: PeriodsLike, model: Model) -> Periods:
    classes = model.classes
    if isinstance(given, Periods):
        return given
    rows = []
    for label, loads in check.mapping(given, "periods", '{"08:00": {"voice": 20}}').items():
        if set(loads) != set(classes):
            raise ModelError(f"must give a load to each of {check.show(list(classes))}", f"periods.{label}")
        tables = {name: load if isinstance(load, Mapping) else {"load": load} for name, load in loads.items()}
        rows.append(Period(label, tables))
    return Periods("periods", rows)
