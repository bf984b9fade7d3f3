"""The outcome of a solve."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, TypeVar

from invert import _checks as check
from invert._errors import InvertError
from invert._methods.answer import FIELDS, Answer
from invert._model.model import Model
from invert._model.traffic import FrozenMap, Load
from invert._tabular import Row, Tabular

_V = TypeVar("_V")


class ByClass(Tabular, Generic[_V]):
    """A result that is looked up by class name."""

    classes: Mapping[str, _V]

    def __getitem__(self, name: str) -> _V:
        if name not in self.classes:
            raise KeyError(check.unknown(name, self.classes, "class"))
        return self.classes[name]

    def __contains__(self, name: object) -> bool:
        return name in self.classes


@dataclass(frozen=True)
class ClassResult:
    """The measures of one class.

    blocking: share of arriving customers that are lost.
    batch_blocking: share of arriving batches of which nobody gets in.
    time_blocking: `blocking` for a batch that came at a random instant.
    time_congestion: share of time with no room for one more customer.
    carried: mean customers in service.
    log10_blocking: stays right where `blocking` underflows to 0; −inf if blocking is impossible.
    error: a bound on the largest relative error of these; infinite for an approximation.
    peakedness: the peakedness that was used, for a class given by `load`.
    """

    blocking: float
    batch_blocking: float
    time_blocking: float
    time_congestion: float
    carried: float
    log10_blocking: float
    error: float
    peakedness: float | None
    _member: Callable[[int, float], float] = field(repr=False, compare=False)
    _rtol: float = field(repr=False, compare=False)

    def member_blocking(self, k: int) -> float:
        """The blocking of the k-th customer of a batch, from k = 1. It is computed when asked for."""
        k = check.count(k, "k", 1)
        try:
            return self._member(k, min(self._rtol, max(self.error, 1e-13)))
        except InvertError:
            return self._member(k, self._rtol)

    def _row(self) -> Row:
        fitted = {} if self.peakedness is None else {"peakedness": self.peakedness}
        return {key: getattr(self, key) for key in FIELDS} | fitted


@dataclass(frozen=True, repr=False)
class Result(ByClass[ClassResult]):
    """`result[name]` has the measures of a class; iterating gives one row for each class.

    method: the method that answered.
    approximate: whether that method is an approximation.
    utilization: for each resource, the mean share of its units that are busy.
    log_normalization: the natural log of g(K); None where no product form was used.
    alpha: the scale α of CLW (13.3), for each resource that the inversion kept as a dimension.
    nodes: the angles evaluated, summed over resources and grids.
    precision: the finest arithmetic that was needed.
    """

    method: str
    approximate: bool
    classes: Mapping[str, ClassResult]
    utilization: Mapping[str, float]
    log_normalization: float | None
    alpha: Mapping[str, float]
    nodes: int
    precision: str

    def __len__(self) -> int:
        return len(self.classes)

    def __iter__(self) -> Iterator[Row]:
        label = {"method": self.method, "approximate": self.approximate}
        return ({"class": name, **measures._row(), **label} for name, measures in self.classes.items())

    def _content(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "approximate": self.approximate,
            "classes": {name: measures._row() for name, measures in self.classes.items()},
            "utilization": self.utilization,
            "log_normalization": self.log_normalization,
            "alpha": self.alpha,
            "nodes": self.nodes,
            "precision": self.precision,
        }

    def _shown(self) -> Iterable[Row]:
        classes = self.classes.values()
        hidden = set()
        if all(c.time_blocking == c.blocking and c.time_congestion == c.batch_blocking for c in classes):
            hidden |= {"time_blocking", "time_congestion"}
        if all(c.batch_blocking == c.blocking and c.time_congestion == c.time_blocking for c in classes):
            hidden |= {"batch_blocking", "time_congestion"}
        if all(c.blocking or c.log10_blocking == -math.inf for c in classes):
            hidden.add("log10_blocking")
        for name, measures in self.classes.items():
            row: Row = {key: value for key, value in measures._row().items() if key not in hidden}
            yield {"class": name, **row} | ({"error": "approximate"} if self.approximate else {})

    def _notes(self) -> Sequence[str]:
        busy = [f"utilization of {name}: {share:.9g}" for name, share in self.utilization.items()]
        if self.approximate:
            return [*busy, f"method: {self.method} (APPROXIMATE: its error is unknown)"]
        nodes = f"{self.nodes:,} nodes, " if self.method == "inversion" else ""
        return [*busy, f"method: {self.method} ({nodes}precision: {self.precision})"]


def make_result(model: Model, method: str, answer: Answer, rtol: float, approximate: bool = False) -> Result:
    columns = zip(*(values[0].tolist() for values in answer.values(rtol).values()), strict=True)
    classes, busy = {}, dict.fromkeys(model.resources, 0.0)
    for j, ((name, traffic), values) in enumerate(zip(model.classes.items(), columns, strict=True)):
        peakedness = float(traffic.arrivals._peakedness_used()) if isinstance(traffic.arrivals, Load) else None
        fields: Any = (*values, peakedness, partial(answer.member, j), rtol)
        classes[name] = measures = ClassResult(*fields)
        for resource, units in model._route(traffic).items():
            busy[resource] += units * measures.carried
    names = list(model.resources)
    return Result(
        method,
        approximate,
        FrozenMap(classes),
        FrozenMap({name: busy[name] / units if units else 0.0 for name, units in model.resources.items()}),
        None if math.isnan(answer.log_normalization) else answer.log_normalization,
        FrozenMap({names[i]: alpha for i, alpha in answer.alpha.items()}),
        answer.nodes,
        answer.precision,
    )
