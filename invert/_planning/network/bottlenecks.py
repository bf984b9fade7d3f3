"""Which resource to enlarge first, and what that gains."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from invert import _checks as check
from invert._arrays import Floats, floats
from invert._budget import Budget, Progress, Work, duration
from invert._errors import Note, TooLargeError
from invert._inversion.goal import Goal
from invert._model.model import Model, has_shares, require_model, resource_scale, route_of
from invert._model.system import Stream, system_of
from invert._model.volumes import has_several_widths, widths_of
from invert._planning.network.refusals import SELDOM, Estimate, Refusing, estimate_of, refusals, shortfalls
from invert._planning.network.steps import Steps, common_scales, exact_or_sampled
from invert._result import Result, caveat
from invert._solve import SAMPLING, WITH_INTERVALS, require_budget, require_tolerance, solve_to
from invert._tabular import Row, Tabular, with_interval

_FOR_REFUSALS = 1 / 3  # The gains get the rest of a sampling budget, as they are differences and need more.


class _ByCustomers(NamedTuple):
    """Programs unpack a `Bottleneck` into these six, so its other measures are attributes alone."""

    capacity: int | float
    step: int | float
    refusing: float
    refusing_error: float
    gain: float
    error: float


class Bottleneck(_ByCustomers):
    """The measures of one resource. Errors are absolute: 95% half-widths if sampled, and infinite if unknown.

    refusing: the share of time with too few free units for a customer, averaged over its classes by offered load.
    gain: the carried customers, of all classes together, that one more step of capacity would add.
    refusing_volume: as `refusing`, averaged by offered volume, in which each customer counts by its width.
    refusing_worst: as `refusing`, for the class that finds room least often.
    gain_volume: as `gain`, in carried volume, in the unit of the first resource. It is None unless each class has one
        width on all its resources, and those are all of one kind.
    """

    refusing_volume: float
    refusing_volume_error: float
    refusing_worst: float
    refusing_worst_error: float
    gain_volume: float | None
    gain_volume_error: float | None

    def _add_widths(self, often: Refusing, gain_volume: Estimate | None) -> None:
        self.refusing_volume, self.refusing_volume_error = often.by_volume
        self.refusing_worst, self.refusing_worst_error = often.worst
        self.gain_volume, self.gain_volume_error = gain_volume or (None, None)

    def _replace(self, **changes: Any) -> Self:
        """As for any named tuple. The measures that are attributes alone are kept, and may be changed too."""
        attributes = {key: changes.pop(key, value) for key, value in vars(self).items()}
        changed = super()._replace(**changes)
        vars(changed).update(attributes)
        return changed

    def __repr__(self) -> str:
        fields = ", ".join(f"{key}={value!r}" for key, value in self._row().items())
        return f"Bottleneck({fields})"

    def _row(self) -> Row:
        return self._asdict() | vars(self)

    def _estimate(self, measure: str) -> Estimate:
        return Estimate(getattr(self, measure), getattr(self, "error" if measure == "gain" else f"{measure}_error"))


def ranking_measure(model: Model) -> str:
    """A step that lets one wide customer in for many narrow ones is a gain, though it loses customers."""
    return "gain_volume" if has_several_widths(model) else "gain"


@dataclass(frozen=True, repr=False)
class Bottlenecks(Tabular):
    """`result[name]` is the `Bottleneck` of a resource. Iterating gives their rows, the greatest gain first.

    Where classes differ in width, that is the gain in volume.
    """

    resources: Mapping[str, Bottleneck]
    method: str
    approximate: bool
    _model: Model = field(compare=False)
    _rtol: float = field(compare=False)

    def __getitem__(self, name: str) -> Bottleneck:
        if name not in self.resources:
            raise KeyError(check.unknown(name, self.resources, "resource"))
        return self.resources[name]

    def __iter__(self) -> Iterator[Row]:
        label = {"method": self.method, "approximate": self.approximate}
        return ({"resource": name, **one._row(), **label} for name, one in self.resources.items())

    def _content(self) -> dict[str, Any]:
        resources = {name: one._row() for name, one in self.resources.items()}
        return {"method": self.method, "approximate": self.approximate, "resources": resources}

    def _measures(self) -> list[str]:
        """Those that say something that the others do not."""
        if has_several_widths(self._model):
            return ["refusing", "refusing_volume", "refusing_worst", "gain", "gain_volume"]
        is_even = all(math.isclose(one.refusing_worst, one.refusing) for one in self.resources.values())
        return ["refusing", "gain"] if is_even else ["refusing", "refusing_worst", "gain"]

    def _cell(self, one: Bottleneck, measure: str) -> float | str:
        """The error of an exact gain has a column of its own. An exact share shows its error if that is above rtol."""
        value, error = one._estimate(measure)
        is_sampled = self.method in WITH_INTERVALS
        if measure.startswith("gain"):
            return with_interval(value, value - error, value + error) if is_sampled else value
        if is_sampled or (not self.approximate and error > self._rtol * value):
            return with_interval(value, max(value - error, 0), value + error)
        return value

    def _shown(self) -> Iterator[Row]:
        measures = self._measures()
        for name, one in self.resources.items():
            unit = resource_scale(self._model, name).unit
            row: Row = {"resource": name, "capacity": one.capacity, "step": one.step}
            row |= {"unit": unit.name} if unit else {}
            row |= {measure: self._cell(one, measure) for measure in measures}
            if self.method not in WITH_INTERVALS:
                row["error"] = "approximate" if self.approximate else one._estimate(measures[-1]).error
            yield row

    def _notes(self) -> Sequence[str]:
        unit = common_scales(self._model)[_first_in_use(self._model)].unit
        counted = f", in {unit.name}," if unit else ""
        meanings = {
            "refusing_volume": "refusing, with each customer counted by its width",
            "refusing_worst": "the share of time with no room for the class that fares worst",
            "gain": "the carried customers that one more step would add",
            "gain_volume": f"the carried volume{counted} that it would add",
        }
        lines = [f"{measure}: {meanings[measure]}" for measure in self._measures() if measure in meanings]
        label = f" ({caveat(self.method)})" if self.approximate else ""
        return [*lines, f"method: {self.method}{label}"]


def _first_in_use(model: Model) -> str:
    """A resource of the kind in which the volume is counted."""
    return next(iter(route_of(model, next(iter(model.classes.values())))))


def _weights(steps: Steps) -> Floats:
    """What a customer of each class counts for: 1, and in a second row its width, if the model has a volume."""
    customers = [1.0] * len(steps.model.classes)
    # Only the user's model knows whether its resources are of one kind, while the gains are in the fine units.
    widths = widths_of(steps.model) if widths_of(steps.given) else None
    if not widths:
        return floats([customers])
    scale = steps.common[_first_in_use(steps.model)]
    return floats([customers, [scale.number(width) for width in widths]])


def _gains(before: Result, after: Result, streams: Sequence[Stream], weights: Floats) -> list[Estimate]:
    """By row of `weights`. A Poisson class gains what it no longer loses, and a small loss has more digits."""
    gains = []
    errors = []
    for old, new, stream in zip(before.classes.values(), after.classes.values(), streams, strict=True):
        measure = "carried"
        factor = 1.0
        if stream.law.form == "poisson" and old.blocking < 0.5:
            measure = "blocking"
            factor = -stream.law.at(0) * stream.tails.mean_size
        first = estimate_of(old, measure)
        second = estimate_of(new, measure)
        gains.append(factor * (second.value - first.value))
        errors.append(abs(factor) * (first.error + second.error) if factor else 0.0)
    return [Estimate(math.fsum(row * gains), math.fsum(row * errors)) for row in weights]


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
        found = {}
        for i, (name, scale) in enumerate(steps.scales.items()):
            gain, *in_volume = gains[i]
            often = refusing[name]
            sizes = scale.number(capacities[i]), scale.number(steps.steps[i])
            found[name] = Bottleneck(*sizes, *often.by_customers, *gain)
            found[name]._add_widths(often, in_volume[0] if in_volume else None)
        measure = ranking_measure(model)
        ranked = dict(sorted(found.items(), key=lambda entry: -getattr(entry[1], measure)))
        return Bottlenecks(ranked, used, used not in ("inversion", "recursion", "markov"), model, goal.rtol)

    return exact_or_sampled(model, method, budget, solves, run)


class _Findings(NamedTuple):
    """The method that answered; and for each resource how often it refuses and what it gains by each of `_weights`."""

    method: str
    refusing: Mapping[str, Refusing]
    gains: Sequence[Sequence[Estimate]]


def _part(work: Work, share: float) -> Work:
    """A new account, with a share of the budget."""
    return Work(replace(work.budget, seconds=work.budget.seconds * share), seed=work.seed)


def _solved(steps: Steps, method: str, goal: Goal, each: Work, progress: Progress | None) -> _Findings:
    used, refusing, _ = refusals(steps.model, method, goal.rtol, replace(each))
    capacities = np.array(list(steps.model.resources.values()))
    streams = system_of(steps.model).streams
    weights = _weights(steps)
    before = solve_to(steps.model, method, goal, replace(each))
    gains = []
    for more in np.diag(steps.steps):
        after = solve_to(steps.at(capacities + more), method, goal, replace(each))
        gains.append(_gains(before, after, streams, weights))
        if progress:
            progress(len(gains) / len(capacities))
    return _Findings(used, refusing, gains)


def _simulated(steps: Steps, goal: Goal, work: Work, solves: int) -> _Findings:
    with shortfalls() as messages:
        each = _part(work, 1 / solves)
        findings = _solved(steps, "simulation", goal._replace(atol=goal.rtol * SELDOM), each, work.progress)
    for shortfall in dict.fromkeys(messages):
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
    sampler = "gibbs" if used == "gibbs" else method
    values, errors = sampled_gains(streams, free, np.diag(steps.steps), _weights(steps), sampler, goal, rest).tolist()
    return _Findings(used, refusing, [list(map(Estimate, *row)) for row in zip(values, errors, strict=True)])
