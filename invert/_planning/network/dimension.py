"""Capacities for all resources that meet every target at least cost."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from invert import _checks as check
from invert._arrays import Floats, Integers, floats
from invert._budget import Budget, Progress, Work, duration
from invert._errors import AccuracyError, InvertError, ModelError, TooLargeError, TooSlowError
from invert._inversion.goal import Goal
from invert._model.model import Model, has_product_form, require_model, resource_scale
from invert._model.quantities import common_divisor, exact
from invert._planning.network.choice import Choice
from invert._planning.network.reduced_load import ReducedLoad
from invert._planning.network.search import Approximation, Corrected
from invert._planning.network.steps import Steps, by_resource, common_scales, exact_or_sampled
from invert._planning.targets import TIE, Design, Gauge, Targets
from invert._result import Result
from invert._solve import FIXED_POINTS, WITH_INTERVALS, require_budget, solve_to
from invert._tabular import Row, cell, with_interval

_SOLVES = 8  # that a search typically takes, if they are exact

# Sampled solves are dear. One measures the factors, and one checks the design that they give. That design aims below
# the targets by this share of the tolerance, since the upper ends differ a little from one solve to the next. Each
# solve gets a share of the budget that leaves room for a third, and for the search between them.
_SAMPLED_ROUNDS = 2
_SAMPLED_NOISE = 0.3
_SAMPLED_SHARE = 0.25

_GUIDE_RTOL = 1e-5  # of the correlated fixed point, which is far below its error
_MOST_BLOCKING = 1 - 1e-15  # keeps the loss of a class that never gets in finite


@dataclass(frozen=True, repr=False)
class Dimensioning(Design):
    """`capacities` is the answer, by resource, and `model` the model with them. Iterating gives a row for each.

    `cost` is their total cost, which is a local optimum. `method` is that of the solve that checked the targets.
    """

    capacities: Mapping[str, int | float]
    cost: float
    _steps: Mapping[str, int | float]
    _costs: Mapping[str, Fraction]
    _classes_shown: int = 1

    def _answer(self) -> Row:
        steps = {name: self._steps[name] for name in self.capacities}
        answer: Row = {"capacities": self.capacities, "steps": steps, "cost": self.cost, "optimum": "local"}
        if omitted := len(self._costs) - len(self.capacities):
            answer = answer | {"resources_omitted": omitted}
        return answer | self._label()

    def _label(self) -> Row:
        return {"method": self.method, "approximate": self.approximate}

    def _unit(self, resource: str) -> Row:
        unit = resource_scale(self.model, resource).unit
        return {"unit": unit.name} if unit else {}

    def __iter__(self) -> Iterator[Row]:
        for name, capacity in self.capacities.items():
            yield {
                "resource": name,
                "capacity": capacity,
                **self._unit(name),
                **self._label(),
                "step": self._steps[name],
            }

    def _shown(self) -> Iterator[Row]:
        for name, capacity in self.capacities.items():
            yield {"resource": name, "capacity": capacity, "step": self._steps[name], **self._unit(name)}

    def _nearest_first(self) -> list[str]:
        return sorted(self.targets, key=lambda name: -self.blocking[name] / self.targets[name])

    def _notes(self) -> Sequence[str]:
        units = dict.fromkeys(scale.unit.name for scale in common_scales(self.model).values() if scale.unit)
        counted = f", with capacity counted in {' and '.join(units)}" if units else ""
        whose = f" of all {len(self._costs):,} resources" if len(self.capacities) < len(self._costs) else ""
        notes = [f"cost{whose}: {self.cost:.12g}, a local optimum{counted}"]
        for name in self._nearest_first()[: self._classes_shown]:
            found = self.blocking[name]
            text = with_interval(found, *self.intervals[name]) if self.intervals else cell("", found)
            notes.append(f"nearest to its target of {self.targets[name]:g}: {name}, with {text}")
        return [*notes, *(self._caveats() or [f"checked by an exact solve (method: {self.method})"])]


def top_of(design: Dimensioning, count: int) -> Dimensioning:
    """The design with only its dearest resources, and the classes that are nearest to their targets."""
    dearest = sorted(design.capacities, key=lambda name: -design._costs[name])[:count]
    return replace(
        design,
        capacities={name: design.capacities[name] for name in dearest},
        targets={name: design.targets[name] for name in design._nearest_first()[:count]},
        _classes_shown=count,
    )


def dimension(
    model: Model,
    targets: Targets,
    *,
    cost: float | Mapping[str, float] | None = None,
    step: float | str | Mapping[str, float | str] | None = None,
    method: str | None = None,
    seed: int = 0,
    rtol: float | None = None,
    budget: Budget | float | None = None,
    progress: Progress | None = None,
) -> Dimensioning:
    """Capacities in whole steps at which every `{class: blocking}` target holds, at a locally least cost.

    targets: one number stands for all classes.
    cost, step: numbers, or tables by resource in which those left out are 1. The cost is that of one unit of
        capacity. Both count in the unit of the first resource of each kind, but a step in a table is in the unit of
        its own resource. A step may also be a quantity. The default step is never above 1 of a resource's own unit.
    method: that of the solves that check each design. By default they are exact where that is in reach, and sampled
        otherwise. With sampling, the upper end of each 95% interval meets its target.
    budget: its time is for the whole search, which ends by the clock with the best design that it has checked. If it
        has none, it raises `TooLargeError`.

    Raises `TargetError`, with the cause, if no capacities will do.

    >>> dimension(Model({"link": 0}, {"calls": Traffic(Poisson(100))}), 0.01).capacities
    {'link': 117}
    """
    steps = Steps.of(require_model(model), step, finer_by_default=True)
    _require_one_route_each(model)
    budget = require_budget(budget)
    prices = _prices(steps, cost)
    # As whole numbers the prices are the same however the capacities are written, and so is every tie in the search.
    divisor = common_divisor(prices.values())
    costs = [float(price / divisor) for price in prices.values()]
    named = Gauge(steps.model, targets, method or "auto", seed, rtol, budget, None).targets
    search = _Search(steps, costs, named, budget, progress)

    def run(method: str, each: Budget) -> tuple[list[int], Result]:
        if method in WITH_INTERVALS:
            each = replace(budget, seconds=_SAMPLED_SHARE * budget.seconds)
        return search.run(Gauge(steps.model, named, method, seed, rtol, each, None))

    units, result = exact_or_sampled(model, method, budget, _SOLVES, run)
    if starved := [name for name, found in result.classes.items() if found.blocking == 1]:
        warnings.warn(f"the design never admits {check.show(starved)}; give a target to each class", stacklevel=2)
    steps.warn_of_defaults(units, also_if_fine=False)

    def in_own_units(amounts: Sequence[int]) -> dict[str, int | float]:
        return {name: scale.number(n) for (name, scale), n in zip(steps.scales.items(), amounts, strict=True)}

    spent = {name: price * n for (name, price), n in zip(prices.items(), units, strict=True)}
    return Dimensioning(
        steps.designed(units),
        named,
        **Design._checked(named, result),
        capacities=in_own_units(units),
        cost=float(sum(spent.values())),
        _steps=in_own_units(steps.steps),
        _costs=spent,
    )


def _require_one_route_each(model: Model) -> None:
    """The search adds up the losses of the links along a route, and so knows nothing of a second choice."""
    for name, traffic in model.classes.items():
        if traffic.alternatives:
            problem = "`dimension` takes one route for each class; use `size` for one resource at a time"
            raise ModelError(problem, f"classes.{name}.alternatives")


def _prices(steps: Steps, cost: Any) -> dict[str, Fraction]:
    """The cost of one of the fine units of each resource."""
    named, for_others = by_resource(steps.model, cost, "cost")
    prices = {}
    for name, scale in steps.common.items():
        price = named.get(name, 1 if for_others is None else for_others)
        prices[name] = exact(check.positive(price, f"cost.{name}")) * scale.grain
    return prices


def _losses(result: Result) -> Floats:
    """By class, −log of the chance to get in; if sampled, at the upper end of the blocking."""
    upper = [found.interval()[1] if found._intervals else found.blocking for found in result.classes.values()]
    return floats(-np.log1p(-np.minimum(upper, _MOST_BLOCKING)))


class _Search:
    """The search for one model, whose classes are its rows. It starts from the optimum of the links alone."""

    def __init__(
        self, steps: Steps, costs: list[float], targets: Mapping[str, float], budget: Budget, progress: Progress | None
    ) -> None:
        deadline = time.monotonic() + budget.seconds
        self._steps = steps
        self._budget = budget
        self._progress = progress
        by_class = floats([targets.get(name, 1.0) for name in steps.model.classes])
        with np.errstate(divide="ignore"):
            self._allowed = -np.log1p(-by_class)

        self._network = ReducedLoad(steps.model, steps.steps, costs, by_class, budget)
        self._choice = Choice(self._network.links, len(by_class), deadline)
        alone = self._network.split()
        self._network.thin(alone, self._choice.losses(alone))
        self._start = self._choice.cheapest(alone, self._allowed, {}, rough=True)
        self._guide = Corrected(self._choice, self._choice, self._correlated)
        self._guided_start: Integers | None = None

    def _model(self, numbers: Integers) -> Model:
        return self._steps.at(self._network.capacities(numbers))

    def _correlated(self, numbers: Integers) -> Floats:
        """The losses by the correlated fixed point. It is only a guide, so the links alone stand in where it fails."""
        work = Work(replace(self._budget, seconds=self._budget.seconds / _SOLVES))
        try:
            return _losses(solve_to(self._model(numbers), "correlated-fixed-point", Goal(_GUIDE_RTOL), work))
        except (AccuracyError, InvertError, TooLargeError):
            return self._choice.losses(numbers)

    def _approximation(self, method: str) -> tuple[Approximation, Integers]:
        """The one to search on, and its optimum. A fixed point that checks the design needs no other to guide it."""
        model = self._steps.model
        if method in FIXED_POINTS or len(model.resources) == 1 or not has_product_form(model):
            return self._choice, self._start
        if self._guided_start is None:
            self._guided_start = self._guide.cheapest(self._start, self._allowed, {})
        # Exact solves are not much dearer than the guide's own rounds, and so correct the links themselves.
        return self._guide if method in WITH_INTERVALS else self._choice, self._guided_start

    def run(self, gauge: Gauge) -> tuple[list[int], Result]:
        """The capacities, and the solve that checked them."""
        results: dict[tuple[int, ...], Result] = {}

        def solve(numbers: Integers) -> Floats:
            result = gauge.solve(self._model(numbers))
            losses = _losses(result)
            if (losses <= self._allowed * TIE).all():
                results[tuple(numbers)] = result
            return losses

        rough, start = self._approximation(gauge.solver.method)
        if gauge.sampled:
            noise = _SAMPLED_NOISE * gauge.solver.goal.rtol
            checked = Corrected(self._choice, rough, solve, _SAMPLED_ROUNDS, noise, self._progress)
        else:
            checked = Corrected(self._choice, rough, solve, progress=self._progress)
        numbers = checked.cheapest(start, self._allowed, {})
        if not results:
            raise self._failure(gauge)
        if not gauge.sampled:
            numbers = checked.polished(numbers, self._allowed)
        return self._network.capacities(numbers), results[tuple(numbers)]

    def _failure(self, gauge: Gauge) -> InvertError:
        if self._choice.seconds_left() < _SAMPLED_SHARE * self._budget.seconds:
            return TooSlowError(
                f"the budget of {duration(self._budget.seconds)} ended before any design met every target when it was "
                "checked. What would work: a larger budget"
            )
        narrower = "; a larger budget narrows the sampled intervals" if gauge.sampled else ""
        return AccuracyError(f"none of the designs met every target when it was checked{narrower}")
