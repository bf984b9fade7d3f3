"""Which resource to enlarge first, and what that gains."""

from __future__ import annotations

import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from invert import _checks as check
from invert._budget import Budget, Progress, Work, duration
from invert._errors import Note, TooLargeError
from invert._inversion.goal import Goal
from invert._model.arrivals import Poisson
from invert._model.choices import choices_of
from invert._model.model import Model, has_shares, in_whole_units, rebuilt, require_model, resource_scale
from invert._model.system import Stream, system_of
from invert._model.traffic import Traffic
from invert._planning.network.steps import Steps, exact_or_sampled
from invert._result import Result, caveat
from invert._solve import SAMPLING, WITH_INTERVALS, require_budget, require_tolerance, solve_to
from invert._tabular import Row, Tabular, with_interval

_SELDOM = 1e-4  # a resource that refuses less often is no bottleneck, and is not sampled to rtol
_FOR_REFUSALS = 1 / 3  # of a sampling budget; the gains are differences, and need the greater part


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
            if self.method in WITH_INTERVALS:
                often = with_interval(refusing, max(refusing - refusing_error, 0), refusing + refusing_error)
                yield row | {"refusing": often, "gain": with_interval(gain, gain - error, gain + error)}
            else:
                yield row | {"refusing": refusing, "gain": gain, "error": "approximate" if self.approximate else error}

    def _notes(self) -> Sequence[str]:
        label = f" ({caveat(self.method)})" if self.approximate else ""
        return ["gain: the carried customers that one more step would add", f"method: {self.method}{label}"]


class Refusals(NamedTuple):
    """The method that answered; how often each resource refuses, with the error; and if sampling fell short."""

    method: str
    shares: dict[str, tuple[float, float]]
    fell_short: bool


@contextmanager
def _shortfalls() -> Iterator[list[str]]:
    """Holds back the warnings of runs that fell short, and lists them once the block has ended."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        yield messages
    for warning in caught:
        if warning.category is UserWarning:
            messages.append(str(warning.message))
        else:
            warnings.warn(warning.message, stacklevel=4)


def refusals(model: Model, method: str, rtol: float, work: Work) -> Refusals:
    """A class without load, on one resource alone, changes nothing and is blocked just when that resource is short."""
    model = in_whole_units(model)
    names = list(model.resources)
    weights: dict[tuple[str, int], float] = defaultdict(float)
    for stream in itertools.chain(*map(choices_of, system_of(model).streams)):
        for i, units in stream.demand.items():
            weights[names[i], units + stream.trunk_reservation.get(i, 0)] += stream.law.at(0) * stream.tails.mean_size
    unused = (name for name in map(str, itertools.count()) if name not in model.classes)
    probes = dict(zip(weights, unused, strict=False))
    classes = {**model.classes, **{name: Traffic(Poisson(0), dict([probe])) for probe, name in probes.items()}}
    goal = Goal(rtol, rtol * _SELDOM if method in WITH_INTERVALS else 0.0)
    # A sampler's warning would count those classes among the user's, and name a budget that the user never gave.
    with _shortfalls() as shortfalls:
        result = solve_to(rebuilt(model, model.resources, classes), method, goal, work)
    sums = {name: np.zeros(3) for name in names}
    for probe, weight in weights.items():
        found = result[probes[probe]]
        sums[probe[0]] += (weight or 1e-300) * np.array([found.time_congestion, _error(found, "time_congestion"), 1])
    shares = {name: (float(a / (w or 1)), float(b / (w or 1))) for name, (a, b, w) in sums.items()}
    return Refusals(result.method, shares, bool(shortfalls))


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
    rtol: that of each solve. Sampled gains of small steps are found to this share of the greatest. Simulated ones are
        differences of two solves, and have the errors of both.
    budget: for all solves together.

    >>> round(bottlenecks(Model({"link": 10}, {"calls": Traffic(Poisson(5))}))["link"].gain, 6)
    0.050486
    """
    steps = Steps.of(require_model(model), step)
    budget = require_budget(budget)
    work = Work(budget, progress=progress, seed=check.count(seed, "seed"))
    capacities = list(steps.model.resources.values())
    steps.warn_of_defaults(capacities, also_if_fine=True)
    # One for how often the resources refuse, one for the model as it is, and one for each step.
    solves = len(capacities) + 2

    def run(method: str, _: Budget) -> Bottlenecks:
        goal = Goal(require_tolerance(method, rtol))
        try:
            if method in SAMPLING:
                used, refusing, gains = _sampled(steps, method, goal, work)
            elif method == "simulation":
                used, refusing, gains = _simulated(steps, goal, work, solves)
            else:
                used, refusing, gains = _solved(steps, method, goal, _part(work, 1 / solves), progress)
        except TooLargeError as error:
            sharing = "Several runs" if method in SAMPLING else f"{solves:,} solves"
            raise type(error)(f"{sharing} share the budget of {duration(budget.seconds)}. For one, {error}") from None
        found = {
            name: Bottleneck(scale.number(capacities[i]), scale.number(steps.steps[i]), *refusing[name], *gains[i])
            for i, (name, scale) in enumerate(steps.scales.items())
        }
        ranked = dict(sorted(found.items(), key=lambda entry: -entry[1].gain))
        return Bottlenecks(ranked, used, used not in ("inversion", "recursion", "markov"), model)

    return exact_or_sampled(model, method, budget, solves, run)


class _Findings(NamedTuple):
    """The method that answered; and for each resource how often it refuses and what it gains, each with its error."""

    method: str
    refusing: Mapping[str, tuple[float, float]]
    gains: Sequence[tuple[float, float]]


def _part(work: Work, share: float) -> Work:
    """A new account, with a share of the budget."""
    return Work(replace(work.budget, seconds=work.budget.seconds * share), seed=work.seed)


def _solved(steps: Steps, method: str, goal: Goal, each: Work, progress: Progress | None) -> _Findings:
    used, refusing, _ = refusals(steps.model, method, goal.rtol, replace(each))
    capacities = np.array(list(steps.model.resources.values()))
    streams = system_of(steps.model).streams
    before = solve_to(steps.model, method, goal, replace(each))
    gains = []
    for more in np.diag(steps.steps):
        after = solve_to(steps.at(capacities + more), method, goal, replace(each))
        gains.append(_gain(before, after, streams))
        if progress:
            progress(len(gains) / len(capacities))
    return _Findings(used, refusing, gains)


def _simulated(steps: Steps, goal: Goal, work: Work, solves: int) -> _Findings:
    with _shortfalls() as shortfalls:
        each = _part(work, 1 / solves)
        findings = _solved(steps, "simulation", goal._replace(atol=goal.rtol * _SELDOM), each, work.progress)
    for shortfall in dict.fromkeys(shortfalls):
        sharing = f"{solves:,} solves share the budget of {duration(work.budget.seconds)}"
        warnings.warn(f"{sharing}. For one, {shortfall}", stacklevel=5)
    return findings


def _sampled(steps: Steps, method: str, goal: Goal, work: Work) -> _Findings:
    from invert._methods.sampling.gains import sampled_gains

    used, refusing, fell_short = refusals(steps.model, method, goal.rtol, _part(work, _FOR_REFUSALS))
    if fell_short:
        warnings.warn(
            f"the run for `refusing`, which has a third of the budget of {duration(work.budget.seconds)}, "
            f"ended before it reached rtol {goal.rtol:g}; the intervals show how far it came",
            stacklevel=5,
        )
    if has_shares(steps.model):
        problem = (
            "sampled gains keep each limit and guarantee at its present size, where a share would grow with the step"
        )
        warnings.warn(problem, Note, stacklevel=5)
    streams, free = system_of(steps.model)
    rest = replace(_part(work, 1 - _FOR_REFUSALS), progress=work.progress)
    gains = sampled_gains(streams, free, np.diag(steps.steps), "gibbs" if used == "gibbs" else method, goal, rest)
    return _Findings(used, refusing, gains.T.tolist())
