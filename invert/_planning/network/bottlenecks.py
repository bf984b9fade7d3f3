"""Which resource to enlarge first, and what that gains."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from invert import _checks as check
from invert._budget import Budget, Progress, Work
from invert._inversion.certificate import Goal
from invert._model.arrivals import Poisson
from invert._model.model import Model, in_whole_units, rebuilt, require_model, resource_scale
from invert._model.system import Stream, system_of
from invert._model.traffic import Traffic
from invert._planning.network.steps import Steps, exact_or_sampled
from invert._result import Result, caveat
from invert._solve import SAMPLING, require_budget, require_tolerance, solve_to
from invert._tabular import Row, Tabular, with_interval

_SELDOM = 1e-4  # a resource that refuses less often is no bottleneck, and is not sampled to rtol


class Bottleneck(NamedTuple):
    """The measures of one resource. Errors are absolute: 95% half-widths if sampled, and infinite if unknown.

    refusing: the share of time with too few free units for a customer, averaged over its classes by offered load.
    gain: the carried customers, of all classes together, that one more step of capacity would add.
    """

    capacity: int | float
    step: int | float
    refusing: float
    refusing_error: float
    gain: float
    error: float


@dataclass(frozen=True, repr=False)
class Bottlenecks(Tabular):
    """`result[name]` is the `Bottleneck` of a resource. Iterating gives their rows, the greatest gain first."""

    resources: Mapping[str, Bottleneck]
    method: str
    approximate: bool
    _model: Model = field(compare=False)

    def __getitem__(self, name: str) -> Bottleneck:
        if name not in self.resources:
            raise KeyError(check.unknown(name, self.resources, "resource"))
        return self.resources[name]

    def __iter__(self) -> Iterator[Row]:
        label = {"method": self.method, "approximate": self.approximate}
        return ({"resource": name, **one._asdict(), **label} for name, one in self.resources.items())

    def _content(self) -> dict[str, Any]:
        resources = {name: one._asdict() for name, one in self.resources.items()}
        return {"method": self.method, "approximate": self.approximate, "resources": resources}

    def _shown(self) -> Iterator[Row]:
        for name, (capacity, step, refusing, refusing_error, gain, error) in self.resources.items():
            unit = resource_scale(self._model, name).unit
            row: Row = {"resource": name, "capacity": capacity, "step": step} | ({"unit": unit.name} if unit else {})
            if self.method in SAMPLING:
                often = with_interval(refusing, max(refusing - refusing_error, 0), refusing + refusing_error)
                yield row | {"refusing": often, "gain": with_interval(gain, gain - error, gain + error)}
            else:
                yield row | {"refusing": refusing, "gain": gain, "error": "approximate" if self.approximate else error}

    def _notes(self) -> Sequence[str]:
        label = f" ({caveat(self.method)})" if self.approximate else ""
        return ["gain: the carried customers that one more step would add", f"method: {self.method}{label}"]


def refusals(model: Model, method: str, rtol: float, work: Work) -> tuple[str, dict[str, tuple[float, float]]]:
    """The method that answered; and by resource, how often it refuses and the error of that.

    A class without load, on one resource alone, changes nothing and is blocked just when that resource is short.
    """
    model = in_whole_units(model)
    names = list(model.resources)
    weights: dict[tuple[str, int], float] = defaultdict(float)
    for stream in system_of(model).streams:
        for i, units in stream.demand.items():
            weights[names[i], units + stream.trunk_reservation.get(i, 0)] += stream.law.at(0) * stream.tails.mean_size
    classes = {f"{j}": traffic for j, traffic in enumerate(model.classes.values())}
    classes |= {repr(probe): Traffic(Poisson(0), dict([probe])) for probe in weights}
    goal = Goal(rtol, rtol * _SELDOM if method in SAMPLING else 0.0)
    result = solve_to(rebuilt(model, model.resources, classes), method, goal, work)
    sums = {name: np.zeros(3) for name in names}
    for probe, weight in weights.items():
        found = result[repr(probe)]
        sums[probe[0]] += (weight or 1e-300) * np.array([found.time_congestion, _error(found, "time_congestion"), 1])
    return result.method, {name: (float(a / (w or 1)), float(b / (w or 1))) for name, (a, b, w) in sums.items()}


def _error(found: Any, measure: str) -> float:
    if found._intervals:
        return float(found.interval(measure)[1] - getattr(found, measure))
    return float(found.error * getattr(found, measure)) if found.error < math.inf else math.inf


def _gain(before: Result, after: Result, streams: Sequence[Stream]) -> tuple[float, float]:
    """And its error. A Poisson class gains what it no longer loses, and a small loss has more digits."""
    gains, error = [], 0.0
    for old, new, stream in zip(before.classes.values(), after.classes.values(), streams, strict=True):
        measure, factor = "carried", 1.0
        if stream.law.form == "poisson" and old.blocking < 0.5:
            measure, factor = "blocking", -stream.law.at(0) * stream.tails.mean_size
        gains.append(factor * (getattr(new, measure) - getattr(old, measure)))
        error += abs(factor) * (_error(old, measure) + _error(new, measure)) if factor else 0.0
    return math.fsum(gains), error


def bottlenecks(
    model: Model,
    *,
    step: float | str | Mapping[str, float | str] | None = None,
    method: str | None = None,
    seed: int = 0,
    rtol: float | None = None,
    budget: Budget | float | None = None,
    progress: Progress | None = None,
) -> Bottlenecks:
    """For each resource, how often it refuses and what one more `step` of capacity would gain.

    step: as for `dimension`.
    method: by default exact where that is in reach, and sampled otherwise.
    rtol: that of each solve. Sampled gains of small steps are found to this share of the greatest.
    budget: for all solves together.

    >>> round(bottlenecks(Model({"link": 10}, {"calls": Traffic(Poisson(5))}))["link"].gain, 6)
    0.050486
    """
    steps, budget = Steps.of(require_model(model), step), require_budget(budget)
    capacities, solves = np.array(list(steps.model.resources.values())), len(model.resources) + 2
    raised, seed = np.diag(steps.steps), check.count(seed, "seed")
    streams, free = system_of(steps.model)
    steps.warn_of_defaults(capacities.tolist(), also_if_fine=True)

    def run(method: str, _: Budget) -> Bottlenecks:
        goal = Goal(require_tolerance(method, rtol))

        def work(parts: float) -> Work:
            return Work(replace(budget, seconds=budget.seconds / parts), seed=seed)

        used, refusing = refusals(steps.model, method, goal.rtol, work(3 if method in SAMPLING else solves))
        if method in SAMPLING:
            from invert._methods.sampling.gains import sampled_gains

            rest = replace(work(1.5), progress=progress)
            gains = sampled_gains(streams, free, raised, "gibbs" if used == "gibbs" else method, goal, rest)
        else:
            gains, before = np.zeros((2, len(raised))), solve_to(steps.model, method, goal, work(solves))
            for i, more in enumerate(raised):
                after = solve_to(steps.at(capacities + more), method, goal, work(solves))
                gains[:, i] = _gain(before, after, streams)
                if progress:
                    progress((i + 1) / len(raised))
        found = {
            name: Bottleneck(scale.number(int(capacities[i])), scale.number(steps.steps[i]), *refusing[name], *gain)
            for i, ((name, scale), gain) in enumerate(zip(steps.scales.items(), gains.T.tolist(), strict=True))
        }
        ranked = dict(sorted(found.items(), key=lambda entry: -entry[1].gain))
        return Bottlenecks(ranked, used, used not in ("inversion", "recursion", "markov"), model)

    return exact_or_sampled(model, method, budget, solves, run)
