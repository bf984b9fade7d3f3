"""The least capacity from which on every blocking target holds.

Multirate blocking is not monotone in the capacity: it rises and falls with the period of the demands. So the
search first finds a capacity above which nothing changes any more, and then comes down to the highest failure.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from invert import _checks as check
from invert._arrays import Array
from invert._budget import Budget, Progress
from invert._errors import AccuracyError, InvertError, ModelError, TargetError, TooLargeError
from invert._generating.offered import offered
from invert._model.choices import choices_of
from invert._model.controls import share_of
from invert._model.model import (
    Model,
    controls_of,
    in_whole_units,
    is_scaled,
    require_model,
    resource_scale,
    routes_of,
    stated_controls,
    with_controls_fixed,
    with_loads_scaled,
)
from invert._model.parameters import SCALE, Path, with_values
from invert._model.quantities import SHARE, as_number
from invert._model.system import system_of
from invert._model.traffic import Traffic
from invert._planning.crossing import first_holding
from invert._planning.shares import Shares, without_shares
from invert._planning.targets import TIE, Design, Gauge, Targets
from invert._planning.waves import last_failure, last_failure_of_slow_waves
from invert._solve import solve
from invert._tabular import Row

_SETTLED = 1e-3  # a change, as a share of the target, that counts as none when the capacity doubles
_LONGEST_RUN = 20_000
_BLOCK = 32  # scenarios with controls that are solved in one call: enough to spread its overhead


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
    """The scenarios of one resource's capacity, with loads that are fixed or grow with it.

    least: the units that fixed guarantees take.
    divisor: the common divisor of the demands and of the fixed guarantees and reservations.
    widest: the units that the widest batch needs free.
    offered: the units that the finite loads would hold with unlimited room, if every choice on it were taken.
    runaway: whether some traffic grows without end as it gets room.
    """

    def __init__(self, model: Model, resource: str, utilization: float | None) -> None:
        self.model = model
        self.resource = resource
        self.shares = Shares(model, resource)
        i = list(model.resources).index(resource)
        streams = system_of(without_shares(model)).streams
        users = [choice for stream in streams for choice in choices_of(stream) if i in choice.demand]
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
        self._per_unit = None if utilization is None else utilization / self._linear(i)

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

    def ratios(self, gauge: Gauge, capacities: Array, changes: Mapping[Path, int] | None = None) -> Array:
        """Blocking over target, by capacity and target. A capacity that the guarantees do not fit loses everyone."""
        valid, controls = self.shares.at(capacities) if self.shares else (np.ones(len(capacities), bool), {})
        ratios = np.tile(1 / np.array(list(gauge.targets.values())), (len(capacities), 1))
        if valid.any():
            changed = {path: np.full(valid.sum(), value) for path, value in (changes or {}).items()}
            ratios[valid] = gauge.ratios(self.values(capacities[valid]) | controls | changed)
        return ratios

    def run(self, unit: int) -> int:
        """How many adjacent multiples of `unit` span the longest oscillation of the blocking twice."""
        periods = [demand // math.gcd(demand, unit) for demand in self.demands]
        periods.append(-(-self.shares.period(self.divisor) // unit))
        return min(2 * max(*periods, 1), _LONGEST_RUN)


def size(
    model: Model,
    targets: Targets,
    *,
    resource: str | None = None,
    step: float | str | None = None,
    utilization: float | str | None = None,
    method: str = "auto",
    seed: int = 0,
    rtol: float | None = None,
    budget: Budget | float | None = None,
    progress: Progress | None = None,
) -> Sizing:
    """The least multiple of `step` from which on every `{class: blocking}` target holds.

    targets: shares such as 0.01 or "1%", by class or by a pattern with `*`; or one for all classes.
    resource: which capacity to choose; needed when there are several.
    step: in the unit of the capacity, in which the answer is too, or a quantity. By default the finest that matters.
    utilization: if given, all loads grow with the capacity, so that the offered units are this share of it.
    method, seed: as for `solve`. With sampling or simulation, the upper end of each interval meets its target.
        Those, and the fixed point, find a capacity at which the targets hold and one step below which they do not.

    Controls that are shares follow the capacity. Raises `TargetError`, with the cause, if no capacity will do.

    >>> size(Model({"link": 0}, {"calls": Traffic(Poisson(100))}), {"calls": 0.01}).capacity
    117
    """
    resource = require_resource(require_model(model), resource)
    _require_fixed_alternative_reservations(model, resource)
    if utilization is not None:
        utilization = check.positive(as_number(utilization, "utilization", SHARE), "utilization")
    steps = whole_step(model, resource, step)
    parts = steps.denominator
    whole = in_whole_units(model, parts)
    gauge = Gauge(with_controls_fixed(whole), targets, method, seed, rtol, budget, progress)
    line = Capacities(whole, resource, utilization)
    stride = steps.numerator
    # Shares move at any capacity. Where single units mean nothing to the user, the demands give the default step.
    if step is None and line.shares and (is_scaled(model, resource) or line.run(1) == _LONGEST_RUN):
        stride = line.divisor

    if line.runaway:
        _require_limits_allow(whole, gauge.targets, resource, budget)
    try:
        capacity = _search(gauge, line, stride)
    except _Unmet as unmet:
        raise TargetError(_obstacle(model, gauge, line, unmet.capacity)) from None
    scale = resource_scale(model, resource)
    scale = scale._replace(grain=scale.grain / parts)
    sized = with_values(model, line.values(capacity) | {("resources", resource): capacity * scale.grain})
    answer = resource, scale.number(capacity), scale.number(stride), utilization
    checked = Design._checked(gauge.targets, gauge.solve(sized))
    return Sizing(sized, gauge.targets, checked.pop("blocking"), *answer, **checked)


def _require_fixed_alternative_reservations(model: Model, resource: str) -> None:
    """The search moves the other shares with the capacity, but would leave these as they are."""
    for name, stated in stated_controls(model).classes.items():
        kept = stated.alternative_reservation
        if resource in stated.elsewhere and share_of(kept.get(resource) if isinstance(kept, Mapping) else kept):
            problem = f"is a share of {check.show(resource)}, which `size` cannot follow; give it as an amount"
            raise ModelError(problem, f"classes.{name}.alternative_reservation")


def _require_limits_allow(
    model: Model, targets: Mapping[str, float], resource: str, budget: Budget | float | None
) -> None:
    """Refuse a target that a class's fixed limit breaks on its own.

    Beside runaway traffic the search would come to that only at capacities that may be too large to solve.
    """
    for name, target in targets.items():
        traffic = model.classes[name]
        limit = controls_of(model, traffic).limit
        if limit is None or share_of(traffic.limit):
            continue
        alone = Traffic(traffic.arrivals, batch=traffic.batch, holding_time=traffic.holding_time)
        try:
            floor = solve(Model({resource: limit}, {name: alone}, model.admission), budget=budget)[name].blocking
        except (TooLargeError, AccuracyError):
            continue  # The search has the last word.
        if floor > target * TIE:
            raise TargetError(
                f"no capacity of {check.show(resource)} meets the target of class {check.show(name)}: its blocking "
                f"stays at {floor:.6g} or more, above {target:g}. What stands in the way is its own limit of {limit} "
                "customers; raise it"
            )


class _Unmet(Exception):
    """A target fails at a capacity beyond which nothing changes."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity


def _search(gauge: Gauge, line: Capacities, step: int) -> int:
    """The capacity in whole units."""
    # With fixed loads and controls nothing changes between multiples of the demands' common factor.
    unit = step if line.growing or line.shares else max(step, line.divisor)

    def failing(points: Array) -> Array:
        return (line.ratios(gauge, points * unit) > TIE).any(axis=1)

    lowest = -(-line.least // unit) if unit == step else line.least // unit
    if gauge.rough:
        points = _crossing(gauge, line, unit, lowest)
    elif line.shares:
        block = _BLOCK if gauge.solver.vectorized else 1
        points = last_failure_of_slow_waves(failing, lowest, _settle(gauge, line, unit), line.run(unit), block) + 1
    else:
        points = last_failure(failing, lowest, _settle(gauge, line, unit), line.run(unit), gauge.solver.cheap) + 1
    return -(-points * unit // step) * step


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
    ample = math.ceil((start + 30 * spread) / line.shares.narrowest())
    top = check.MAX_COUNT // unit if line.growing else min(ample, check.MAX_COUNT // unit)

    def holds(points: int) -> bool:
        return bool(line.ratios(gauge, np.array([points * unit])).max() <= TIE)

    points = first_holding(holds, start, spread, lowest, top)
    if points is None:
        raise _Unmet(top * unit)
    return points


def _settle(gauge: Gauge, line: Capacities, unit: int) -> int:
    """A number of units beyond which the blocking no longer moves, and at which the targets hold."""
    room = line.least + 2 * line.widest + (0 if line.growing else line.offered)
    start = math.ceil(room / line.shares.narrowest() / unit)
    most = check.MAX_COUNT // unit
    points, ratios = [min(start, most)], []
    while True:
        ratios.append(line.ratios(gauge, np.array([points[-1] * unit]))[0])
        steady = len(ratios) > 2 and np.ptp(ratios[-3:], axis=0).max() < _SETTLED
        # Traffic that feeds on itself may look harmless until there is room for it to take off.
        if points[-1] == most or (steady and (not line.runaway or points[-1] > 4096 * start)):
            break
        points.append(min(2 * points[-1], most))
    if ratios[-1].max() > TIE:
        raise _Unmet(points[-1] * unit)
    far = np.abs(np.array(ratios) - ratios[-1]).max(axis=1) > min(0.05, (TIE - ratios[-1].max()) / 2)
    return points[min(np.flatnonzero(far).max(initial=0) + 1, len(points) - 1)]


def _obstacle(model: Model, gauge: Gauge, line: Capacities, capacity: int) -> str:
    """What keeps a class from its target when the resource is no longer short: found by relieving each suspect."""
    at = np.array([capacity])
    ratios = line.ratios(gauge, at)[0]
    worst = int(ratios.argmax())
    name, target = list(gauge.targets.items())[worst]
    traffic = model.classes[name]
    suspects: dict[str, Path] = {}
    if share_of(traffic.limit):
        suspects[f"its own limit of {traffic.limit}; raise it"] = ("classes", name, "limit")
    elif traffic.limit is not None:
        customers = controls_of(model, traffic).limit
        suspects[f"its own limit of {customers} customers; raise it"] = ("classes", name, "limit")
    for other in itertools.chain(*routes_of(model, traffic)):
        if other != line.resource:
            scale = resource_scale(model, other)
            amount = scale.text(model.resources[other]) + ("" if scale.unit else " units")
            suspects[f"resource {check.show(other)}, with {amount}; size that one"] = ("resources", other)

    def relieved(cause: str) -> float:
        try:
            return float(line.ratios(gauge, at, {suspects[cause]: max(capacity, 10**9)})[0, worst])
        except InvertError:
            return math.inf

    if line.shares and not any(relieved(cause) < ratios[worst] * (1 - _SETTLED) for cause in suspects):
        cause = "that the shares in the guarantees and reservations leave it too little; lower them"
    elif suspects:
        cause = min(suspects, key=relieved)
    elif line.growing:
        cause = "the load, which grows with the capacity; lower the utilization"
    elif line.runaway:
        cause = "traffic that grows with the room it is given"
    else:
        cause = "a load beyond the largest capacity"
    if line.shares and line.growing and (traffic.limit is None or share_of(traffic.limit)):
        cause += ", or lower the utilization"
    return (
        f"no capacity of {check.show(line.resource)} meets the target of class {check.show(name)}: its blocking "
        f"stays at {ratios[worst] * target:.6g}, above {target:g}. What stands in the way is {cause}"
    )
