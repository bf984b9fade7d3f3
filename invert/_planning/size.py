"""The least capacity from which on every blocking target holds.

Multirate blocking is not monotone in the capacity: it rises and falls with the period of the demands. So the
search first finds a capacity above which nothing changes any more, and then comes down to the highest failure.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from invert import _checks as check
from invert._arrays import Array
from invert._budget import Budget, Progress
from invert._errors import InvertError, ModelError, TargetError
from invert._generating.offered import offered
from invert._model.model import (
    Model,
    in_whole_units,
    is_scaled,
    require_model,
    resource_scale,
    route_of,
    with_loads_scaled,
)
from invert._model.system import system_of
from invert._planning.crossing import first_holding
from invert._planning.parameters import SCALE, Path, with_values
from invert._planning.targets import TIE, Design, Gauge, Targets
from invert._tabular import Row

_SETTLED = 1e-3  # a change, as a share of the target, that counts as none when the capacity doubles
_LONGEST_RUN = 20_000


@dataclass(frozen=True, repr=False)
class Sizing(Design):
    """`capacity` is the answer, and `model` the model with it. Iterating gives one row for each target."""

    resource: str
    capacity: int | float
    step: int | float
    utilization: float | None

    def _answer(self) -> Row:
        unit = resource_scale(self.model, self.resource).unit
        return {"resource": self.resource, "capacity": self.capacity} | ({"unit": unit.name} if unit else {})

    def _notes(self) -> Sequence[str]:
        capacity = resource_scale(self.model, self.resource).text(self.model.resources[self.resource])
        return [f"every target holds from a capacity of {capacity} on", *self._caveats()]


class Capacities:
    """The scenarios of one resource's capacity, with loads that are fixed or grow with it."""

    def __init__(self, model: Model, resource: str, utilization: float | None) -> None:
        self.model, self.resource = model, resource
        i = list(model.resources).index(resource)
        users = [stream for stream in system_of(model).streams if i in stream.demand]
        self.least = sum(stream.reserved.get(i, 0) for stream in users)
        self.divisor = (
            math.gcd(*(n for s in users for n in (s.demand[i], s.held(0, i), *s.trunk_reservation.values()))) or 1
        )
        self.demands = [stream.demand[i] for stream in users]
        self.widest = max((s.demand[i] * max(len(s.tails.head), math.ceil(s.tails.mean)) for s in users), default=1)
        loads = [min(offered(s), math.inf if s.limit is None else s.limit) * s.demand[i] for s in users]
        self.widest += max((s.trunk_reservation.get(i, 0) for s in users), default=0)
        self.offered = sum(load for load in loads if load < math.inf)
        self.runaway = math.inf in loads
        self._per_unit = None if utilization is None else check.positive(utilization, "utilization") / self._linear(i)

    def _linear(self, i: int) -> float:
        def units_offered(factor: float) -> float:
            streams = system_of(with_loads_scaled(self.model, factor)).streams
            return sum(offered(stream) * stream.demand[i] for stream in streams if i in stream.demand)

        once = units_offered(1.0)
        if not 0 < once < math.inf or abs(units_offered(2.0) / once - 2) > 1e-9:
            raise ModelError(
                "needs an offered load that is finite, above 0 and in proportion to the rates; "
                "give finite sources as `load` and `peakedness`",
                "utilization",
            )
        return once

    @property
    def growing(self) -> bool:
        return self._per_unit is not None

    def values(self, capacities: Array) -> dict[Path, Array]:
        loads = {} if self._per_unit is None else {SCALE: self._per_unit * capacities}
        return {("resources", self.resource): capacities, **loads}


def size(
    model: Model,
    targets: Targets,
    *,
    resource: str | None = None,
    step: float | str | None = None,
    utilization: float | None = None,
    method: str = "auto",
    seed: int = 0,
    rtol: float | None = None,
    budget: Budget | float | None = None,
    progress: Progress | None = None,
) -> Sizing:
    """The least multiple of `step` from which on every `{class: blocking}` target holds.

    resource: which capacity to choose; needed when there are several.
    step: in the unit of the capacity, in which the answer is too, or a quantity. By default the finest that matters.
    utilization: if given, all loads grow with the capacity, so that the offered units are this share of it.
    method, seed: as for `solve`. With sampling, the upper end of each interval meets its target. That, and the fixed
        point, find a capacity at which the targets hold and one step below which they do not.

    Raises `TargetError`, with the cause, if no capacity will do.

    >>> size(Model({"link": 0}, {"calls": Traffic(Poisson(100))}), {"calls": 0.01}).capacity
    117
    """
    resource, given = require_resource(require_model(model), resource), model
    steps = whole_step(model, resource, step)
    model, step = in_whole_units(model, steps.denominator), steps.numerator
    gauge = Gauge(model, targets, method, seed, rtol, budget, progress)
    line = Capacities(model, resource, utilization)
    # With fixed loads nothing changes between multiples of the demands' common factor.
    unit = step if line.growing else max(step, line.divisor)

    def failing(points: Array) -> Array:
        return (gauge.ratios(line.values(points * unit)) > TIE).any(axis=1)

    lowest = -(-line.least // unit) if unit == step else line.least // unit
    if gauge.rough:
        points = _crossing(gauge, line, unit, lowest)
    else:
        run = min(2 * max((a // math.gcd(a, unit) for a in line.demands), default=1), _LONGEST_RUN)
        points = _last_failure(failing, lowest, _settle(gauge, line, unit), run, gauge.solver.cheap) + 1
    capacity = -(-points * unit // step) * step
    scale = resource_scale(given, resource)
    scale = scale._replace(grain=scale.grain / steps.denominator)
    sized = with_values(given, line.values(capacity) | {("resources", resource): capacity * scale.grain})
    answer = resource, scale.number(capacity), scale.number(step), utilization
    checked = Design._checked(gauge.targets, gauge.solve(sized))
    return Sizing(sized, gauge.targets, checked.pop("blocking"), *answer, **checked)


def whole_step(model: Model, resource: str, step: object) -> Fraction:
    """A step of capacity in the resource's whole units. It may have a fraction only if the user's amounts do."""
    if step is None:
        return Fraction(1)
    units = resource_scale(model, resource).whole(step, "step")
    check.positive(float(units), "step")
    return units if is_scaled(model, resource) else Fraction(check.count(float(units), "step", 1))


def require_resource(model: Model, resource: str | None) -> str:
    if resource is None and len(model.resources) > 1:
        raise ModelError(f"is needed, as the model has several: {check.show(list(model.resources))}", "resource")
    return (
        next(iter(model.resources))
        if resource is None
        else check.choice(resource, model.resources, "resource", "resource")
    )


def _crossing(gauge: Gauge, line: Capacities, unit: int, lowest: int) -> int:
    spread = math.ceil(math.sqrt(line.offered * line.widest + line.widest**2) / unit)
    start = math.ceil((line.least + line.offered) / unit) + spread
    # Thirty standard deviations above its load a resource never refuses. A load that grows with it has no such end.
    top = check.MAX_COUNT // unit if line.growing else min(start + 30 * spread, check.MAX_COUNT // unit)

    def ratios(points: int) -> Array:
        return gauge.ratios(line.values(np.array([points * unit])))[0]

    points = first_holding(lambda points: ratios(points).max() <= TIE, start, spread, lowest, top)
    if points is None:
        raise TargetError(_obstacle(gauge, line, top * unit, ratios(top)))
    return points


def _settle(gauge: Gauge, line: Capacities, unit: int) -> int:
    """A number of units beyond which the blocking no longer moves, and at which the targets hold."""
    start = math.ceil((line.least + 2 * line.widest + (0 if line.growing else line.offered)) / unit)
    most = check.MAX_COUNT // unit
    points, ratios = [min(start, most)], []
    while True:
        ratios.append(gauge.ratios(line.values(np.array([points[-1] * unit])))[0])
        steady = len(ratios) > 2 and np.ptp(ratios[-3:], axis=0).max() < _SETTLED
        # Traffic that feeds on itself may look harmless until there is room for it to take off.
        if points[-1] == most or (steady and (not line.runaway or points[-1] > 4096 * start)):
            break
        points.append(min(2 * points[-1], most))
    if ratios[-1].max() > TIE:
        raise TargetError(_obstacle(gauge, line, points[-1] * unit, ratios[-1]))
    far = np.abs(np.array(ratios) - ratios[-1]).max(axis=1) > min(0.05, (TIE - ratios[-1].max()) / 2)
    return points[min(np.flatnonzero(far).max(initial=0) + 1, len(points) - 1)]


def _obstacle(gauge: Gauge, line: Capacities, capacity: int, ratios: Array) -> str:
    """What keeps a class from its target when the resource is no longer short: found by relieving each suspect."""
    worst = int(ratios.argmax())
    name, target = list(gauge.targets.items())[worst]
    traffic, at = line.model.classes[name], line.values(np.array([capacity]))
    suspects: dict[str, Path] = {}
    if traffic.limit is not None:
        suspects[f"its own limit of {traffic.limit} customers; raise it"] = ("classes", name, "limit")
    for other in route_of(line.model, traffic):
        if other != line.resource:
            suspects[f"resource {check.show(other)}, with {line.model.resources[other]} units; size that one"] = (
                "resources",
                other,
            )

    def relieved(cause: str) -> float:
        try:
            return float(gauge.ratios(at | {suspects[cause]: np.array([max(capacity, 10**9)])})[0, worst])
        except InvertError:
            return math.inf

    if line.growing:
        growth = "the load, which grows with the capacity; lower the utilization"
    else:
        growth = (
            "traffic that grows with the room it is given" if line.runaway else "a load beyond the largest capacity"
        )
    cause = min(suspects, key=relieved) if suspects else growth
    return (
        f"no capacity of {check.show(line.resource)} meets the target of class {check.show(name)}: its blocking "
        f"stays at {ratios[worst] * target:.6g}, above {target:g}. What stands in the way is {cause}"
    )


def _last_failure(failing: Callable[[Array], Array], low: int, high: int, run: int, cheap: bool) -> int:
    """The highest failing point from `low` to `high`, or `low` − 1.

    A short range is searched point by point. A long one is sampled by runs of `run` adjacent points, each of
    which spans the oscillation twice, and then narrowed to the gap above the highest run that fails.
    """
    exhaustive, runs, block = (8192, max(4, 1024 // run), 2048) if cheap else (96, 4, 2)

    def highest(points: Array) -> int:
        for stop in range(len(points), 0, -block):
            some = points[max(stop - block, 0) : stop]
            if (failed := failing(some)).any():
                return int(some[failed].max())
        return low - 1

    while high - low > max(exhaustive, 2 * runs * run):
        starts = np.array([low + (high - low) * k // runs for k in range(1, runs)])
        low = max(low, highest((starts[:, None] + np.arange(run)).ravel()))
        high = int((starts[starts > low] + run).min(initial=high))
    return highest(np.arange(low, high + 1))
