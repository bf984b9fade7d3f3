"""The outcome of a solve."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Generic, TypeVar

import numpy as np

from invert import _checks as check
from invert._arrays import Floats, floats
from invert._errors import InvertError
from invert._methods.answer import FIELDS, MEASURES, Answer
from invert._model.frozen import FrozenMap
from invert._model.model import Model, has_comparable_rates, route_of, topology_of
from invert._model.overall import Measured, overall_blocking, overall_interval
from invert._model.system import Stream, system_of
from invert._model.traffic import Load
from invert._model.volumes import by_volume, has_several_widths, widths_of
from invert._tabular import Row, Tabular, with_interval

_V = TypeVar("_V")
SAMPLED = "APPROXIMATE: sampled, with 95% confidence intervals"


# An exact method is asked for no finer a tolerance, which is about the round-off of a sum of doubles.
_FINEST_MEMBER_RTOL = 1e-13


def caveat(method: str) -> str:
    """The label of a method that is not exact."""
    unknown = method in ("fixed-point", "correlated-fixed-point", "roberts")
    return "APPROXIMATE: its error is unknown" if unknown else SAMPLED


def ends_within(values: Floats, errors: Floats, measure: str) -> tuple[Floats, Floats]:
    """The least and the most that a measure can be, where its values have these relative errors."""
    most = math.inf if measure == "carried" else 1.0
    with np.errstate(all="ignore"):
        low = np.where(errors >= 1, 0.0, values / (1 + errors))
        high = np.where(errors >= 1, most, np.minimum(values / (1 - errors), most))
    return low, high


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
    error: the largest relative error of these: a bound on one resource, an estimate on a network, and infinite
        for an approximation. For a sampled result, the relative half-width of the 95% interval of `blocking`.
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
    _intervals: Mapping[str, tuple[float, float]] | None = field(default=None, repr=False, compare=False)

    def interval(self, measure: str = "blocking") -> tuple[float, float]:
        """The ends of a measure's 95% interval if it was sampled, and otherwise those that `error` leaves."""
        check.choice(measure, MEASURES, "measure", "measure")
        if self._intervals:
            return self._intervals[measure]
        low, high = ends_within(floats(getattr(self, measure)), floats(self.error), measure)
        return float(low), float(high)

    def member_blocking(self, k: int) -> float:
        """The blocking of the k-th customer of a batch, from k = 1. It is computed when asked for."""
        k = check.count(k, "k", 1)
        # The member is first tried to the accuracy that the other measures have, which may be finer than was asked for.
        try:
            return self._member(k, min(self._rtol, max(self.error, _FINEST_MEMBER_RTOL)))
        except InvertError:
            return self._member(k, self._rtol)

    def _row(self) -> Row:
        row = {key: getattr(self, key) for key in FIELDS}
        for measure, interval in (self._intervals or {}).items():
            row |= _named_ends(measure, interval)
        if self.peakedness is not None:
            row["peakedness"] = self.peakedness
        return row


def _named_ends(key: str, interval: tuple[float, float] | None) -> dict[str, float]:
    """The ends of an interval, if there is one, under the keys that JSON and CSV give them."""
    return {} if interval is None else {f"{key}_low": interval[0], f"{key}_high": interval[1]}


@dataclass(frozen=True, repr=False)
class Result(ByClass[ClassResult]):
    """`result[name]` has the measures of a class; iterating gives one row for each class.

    method: the method that answered.
    approximate: whether that method samples or approximates.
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
    _utilization_ends: Mapping[str, tuple[float, float]] | None = field(default=None, compare=False)
    _model: Model | None = field(default=None, compare=False)
    # The result of all classes, where this one shows only some.
    _whole: Result | None = field(default=None, compare=False)

    @cached_property
    def overall_blocking(self) -> float | None:
        """The share of all offered customers that is lost. Each class counts by its rate of arrivals.

        It is None if nobody arrives, or if only some classes have the holding time that gives their rate.
        """
        if self._whole:
            return self._whole.overall_blocking
        if self._model is None or not has_comparable_rates(self._model):
            return None
        return overall_blocking(system_of(self._model).streams, self._measured())

    @cached_property
    def lost_volume(self) -> float | None:
        """The share of the offered volume that is lost. Each class counts by its load times its width.

        It is None if nobody arrives, or unless each class has one width, on resources that are all of one kind.
        """
        if self._whole:
            return self._whole.lost_volume
        return overall_blocking(self._by_volume, self._measured()) if self._by_volume else None

    @cached_property
    def _by_volume(self) -> list[Stream]:
        """The classes, each with its offered volume as its rate of arrivals; or none if volumes cannot be added."""
        if self._model is None:
            return []
        widths = widths_of(self._model)
        return by_volume(system_of(self._model).streams, widths) if widths else []

    @property
    def _is_sampled(self) -> bool:
        return bool(self._utilization_ends)

    def _measured(self) -> list[Measured]:
        return [
            Measured(found.blocking, -math.expm1(found.log10_blocking * math.log(10)), found.carried)
            for found in self.classes.values()
        ]

    @cached_property
    def _overall_ends(self) -> tuple[float, float] | None:
        """The interval of `overall_blocking`, if the classes were sampled."""
        if self._whole:
            return self._whole._overall_ends
        if self._model is None or not self._is_sampled or self.overall_blocking is None:
            return None
        return self._ends(system_of(self._model).streams)

    def _of_volume(self) -> dict[str, float]:
        """The lost volume and the ends of its interval, where a routed model has classes of several widths."""
        if self._whole:
            return self._whole._of_volume()
        is_shown = self._model and topology_of(self._model) and has_several_widths(self._model)
        if not is_shown or self.lost_volume is None:
            return {}
        ends = self._ends(self._by_volume) if self._is_sampled else None
        return {"lost_volume": self.lost_volume} | _named_ends("lost_volume", ends)

    def _ends(self, streams: Sequence[Stream]) -> tuple[float, float]:
        """The interval of the share that is lost, where each class counts by its rate of arrivals in `streams`."""

        def at_end(end: int) -> list[Measured]:
            ends = ((found.interval()[end], found.interval("carried")[end]) for found in self.classes.values())
            return [Measured(blocking, 1 - blocking, carried) for blocking, carried in ends]

        return overall_interval(streams, at_end(0), at_end(1))

    def _worst(self, count: int) -> Result:
        """The result with only the classes that lose most, and the busiest resources."""
        classes = sorted(self.classes.items(), key=lambda entry: -entry[1].log10_blocking)[:count]
        busy = dict(sorted(self.utilization.items(), key=lambda entry: -entry[1])[:count])
        ends = {name: self._utilization_ends[name] for name in busy} if self._utilization_ends else None
        return replace(self, classes=dict(classes), utilization=busy, _utilization_ends=ends, _whole=self)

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
            "overall_blocking": self.overall_blocking,
            **_named_ends("overall_blocking", self._overall_ends),
            **self._of_volume(),
            "utilization": self.utilization,
            **({"utilization_intervals": self._utilization_ends} if self._utilization_ends else {}),
            "log_normalization": self.log_normalization,
            "alpha": self.alpha,
            "nodes": self.nodes,
            "precision": self.precision,
        }

    def _hidden(self) -> set[str]:
        """The columns that would only repeat others, or say nothing."""
        classes = self.classes.values()
        hidden = set()
        if all(c.time_blocking == c.blocking and c.time_congestion == c.batch_blocking for c in classes):
            hidden |= {"time_blocking", "time_congestion"}
        if all(c.batch_blocking == c.blocking and c.time_congestion == c.time_blocking for c in classes):
            hidden |= {"batch_blocking", "time_congestion"}
        if all(c.blocking or c.log10_blocking == -math.inf for c in classes):
            hidden.add("log10_blocking")
        if self._is_sampled and all(c.peakedness in (None, 1) for c in classes):
            hidden.add("peakedness")
        return hidden

    def _shown(self) -> Iterable[Row]:
        hidden = self._hidden()
        for name, measures in self.classes.items():
            row: Row = {key: value for key, value in measures._row().items() if key not in hidden}
            if measures._intervals:
                shown = {key: with_interval(row[key], *measures.interval(key)) for key in MEASURES if key in row}
                row = shown | {key: row[key] for key in ("log10_blocking", "error", "peakedness") if key in row}
            elif self.approximate:
                row["error"] = "approximate"
            yield {"class": name, **row}

    def _notes(self) -> Sequence[str]:
        lines = []
        overall = self.overall_blocking
        if overall is not None and len((self._whole or self).classes) > 1:
            shown = with_interval(overall, *self._overall_ends) if self._overall_ends else f"{overall:.9g}"
            lines.append(f"overall blocking: {shown}")
        if volume := self._of_volume():
            lost, *ends = volume.values()
            shown = with_interval(lost, *ends) if ends else f"{lost:.9g}"
            lines.append(f"share of the volume lost: {shown}")
        return [*lines, *self._of_resources_and_method()]

    def _of_resources_and_method(self) -> Sequence[str]:
        if ends := self._utilization_ends:
            busy = [f"utilization of {name}: {with_interval(self.utilization[name], *ends[name])}" for name in ends]
            return [*busy, f"method: {self.method} ({SAMPLED})"]
        busy = [f"utilization of {name}: {share:.9g}" for name, share in self.utilization.items()]
        if self.approximate:
            return [*busy, f"method: {self.method} ({caveat(self.method)})"]
        nodes = f"{self.nodes:,} nodes, " if self.method == "inversion" else ""
        return [*busy, f"method: {self.method} ({nodes}precision: {self.precision})"]


def _utilization(model: Model, carried: Sequence[float]) -> dict[str, float]:
    busy = dict.fromkeys(model.resources, 0.0)
    for traffic, customers in zip(model.classes.values(), carried, strict=True):
        for resource, units in route_of(model, traffic).items():
            busy[resource] += units * customers
    return _shares_of_capacity(model, busy.values())


def _shares_of_capacity(model: Model, busy: Iterable[float]) -> dict[str, float]:
    pairs = zip(model.resources.items(), busy, strict=True)
    return {name: used / units if units else 0.0 for (name, units), used in pairs}


def _utilization_ends(model: Model, answer: Answer) -> dict[str, tuple[float, float]] | None:
    if answer.busy_ends is not None:
        low, high = (_shares_of_capacity(model, end) for end in answer.busy_ends.tolist())
    elif answer.intervals is not None:  # The sum of the classes' ends is wider than need be.
        low, high = (_utilization(model, end[-1].tolist()) for end in answer.intervals)
    else:
        return None
    return {name: (low[name], min(high[name], 1.0)) for name in model.resources}


def make_result(model: Model, method: str, answer: Answer, rtol: float, approximate: bool = False) -> Result:
    """The answer for one scenario, under the names of the model's classes and resources."""
    columns = answer.values(rtol)[:, 0].T.tolist()
    classes = {}
    for j, ((name, traffic), values) in enumerate(zip(model.classes.items(), columns, strict=True)):
        peakedness = traffic.arrivals._peakedness_used() if isinstance(traffic.arrivals, Load) else None
        ends = None
        if answer.intervals is not None:
            by_measure = answer.intervals[..., j].T.tolist()
            ends = {measure: (low, high) for measure, (low, high) in zip(MEASURES, by_measure, strict=True)}
        # The `values` are those of `FIELDS`, with which a `ClassResult` begins.
        fields: Any = (*values, peakedness, partial(answer.member, j), rtol, ends)
        classes[name] = ClassResult(*fields)
    if answer.busy is None:
        utilization = _utilization(model, [measures.carried for measures in classes.values()])
    else:
        utilization = _shares_of_capacity(model, answer.busy.tolist())
    names = list(model.resources)
    return Result(
        method=method,
        approximate=approximate,
        classes=FrozenMap(classes),
        utilization=FrozenMap(utilization),
        log_normalization=None if math.isnan(answer.log_normalization) else answer.log_normalization,
        alpha=FrozenMap({names[i]: alpha for i, alpha in answer.alpha.items()}),
        nodes=answer.nodes,
        precision=answer.precision,
        _utilization_ends=_utilization_ends(model, answer),
        _model=model,
    )
