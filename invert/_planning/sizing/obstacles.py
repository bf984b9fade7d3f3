"""Why no capacity meets a target."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping

import numpy as np

from invert import _checks as check
from invert._budget import Budget
from invert._errors import AccuracyError, InvertError, TargetError, TooLargeError
from invert._model.controls import share_of
from invert._model.model import Model, controls_of, resource_scale, routes_of
from invert._model.parameters import Path
from invert._model.traffic import Traffic
from invert._planning.gauge import Gauge
from invert._planning.sizing.capacities import Capacities
from invert._planning.targets import TIE
from invert._solve import solve
from invert._tabular import with_interval

SETTLED = 1e-3
"""A change, as a share of the target, that counts as none when the capacity doubles."""

_RELIEF = 10**9  # A limit or a capacity of at least so much stands in nobody's way.


def require_limits_allow(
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


def _surely_missed(gauge: Gauge, capacities: Capacities, capacity: int, worst: int) -> tuple[int, str]:
    """A target that even the lower end of its interval misses, and that interval. `worst` is by the upper ends."""
    result = gauge.solve(capacities.at(capacities.model, capacity))
    found = [result[name] for name in gauge.targets]
    shown = [with_interval(one.blocking, *one.interval()) for one in found]
    lowest = [one.interval()[0] / target for one, target in zip(found, gauge.targets.values(), strict=True)]
    if max(lowest) > TIE:
        missed = lowest.index(max(lowest))
        return missed, shown[missed]
    name, target = list(gauge.targets.items())[worst]
    raise AccuracyError(
        f"however large {check.show(capacities.resource)} is, the blocking of class {check.show(name)} stays at "
        f"{shown[worst]}, which is too near its target of {target:g} to tell whether that holds. A smaller rtol would "
        "tell, within a budget that allows it"
    )


def obstacle(model: Model, gauge: Gauge, capacities: Capacities, capacity: int) -> str:
    """What keeps a class from its target when the resource is no longer short: found by relieving each suspect."""
    at = np.array([capacity])
    ratios = capacities.ratios(gauge, at)[0]
    worst = int(ratios.argmax())
    blocking = f"{ratios[worst] * list(gauge.targets.values())[worst]:.6g}"
    if gauge.sampled:
        worst, blocking = _surely_missed(gauge, capacities, capacity, worst)
    name, target = list(gauge.targets.items())[worst]
    traffic = model.classes[name]

    # By the words that would blame it, each parameter that may stand in the way.
    suspects: dict[str, Path] = {}
    if share_of(traffic.limit):
        suspects[f"its own limit of {traffic.limit}; raise it"] = ("classes", name, "limit")
    elif traffic.limit is not None:
        customers = controls_of(model, traffic).limit
        suspects[f"its own limit of {customers} customers; raise it"] = ("classes", name, "limit")
    for other in itertools.chain(*routes_of(model, traffic)):
        if other != capacities.resource:
            scale = resource_scale(model, other)
            amount = scale.text(model.resources[other]) + ("" if scale.unit else " units")
            suspects[f"resource {check.show(other)}, with {amount}; size that one"] = ("resources", other)

    def relieved(cause: str) -> float:
        try:
            return float(capacities.ratios(gauge, at, {suspects[cause]: max(capacity, _RELIEF)})[0, worst])
        except InvertError:
            return math.inf

    if capacities.shares and not any(relieved(cause) < ratios[worst] * (1 - SETTLED) for cause in suspects):
        cause = "that the shares in the guarantees and reservations leave it too little; lower them"
    elif suspects:
        cause = min(suspects, key=relieved)
    elif capacities.growing:
        cause = "the load, which grows with the capacity; lower the utilization"
    elif capacities.runaway:
        cause = "traffic that grows with the room it is given"
    else:
        cause = "a load beyond the largest capacity"
    if capacities.shares and capacities.growing and (traffic.limit is None or share_of(traffic.limit)):
        cause += ", or lower the utilization"
    return (
        f"no capacity of {check.show(capacities.resource)} meets the target of class {check.show(name)}: its blocking "
        f"stays at {blocking}, above {target:g}. What stands in the way is {cause}"
    )
