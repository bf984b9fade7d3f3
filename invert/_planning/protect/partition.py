"""What each class needs alone. Together that is a partition, and no limit can be lower."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from invert import _checks as check
from invert._arrays import Floats, Integers, floats
from invert._budget import Budget
from invert._errors import TargetError
from invert._generating.offered import offered_moments
from invert._model.model import Model
from invert._model.parameters import Path
from invert._model.system import system_of
from invert._model.traffic import Traffic
from invert._planning.crossing import first_holding
from invert._planning.protect.designs import Settings
from invert._planning.protect.goal import goal_beside
from invert._planning.scenarios import Family
from invert._planning.solver import Solver, evaluate
from invert._planning.targets import TIE
from invert._planning.usage import RUNAWAY_ROOM

_SERVERS = "servers"

_USUAL_MARGIN = 3  # At usual targets a class needs no more than its mean and so many standard deviations.


class Needs(NamedTuple):
    """By class.

    customers: the least room, in customers, with which it meets its targets alone; 0 if it has none.
    deviations: the standard deviation of its customers in its busiest period, and at least 1.
    demands: the units that one of its customers holds.
    """

    customers: Integers
    deviations: Floats
    demands: Integers

    @property
    def units(self) -> int:
        """The capacity of the partition."""
        by_class = zip(self.customers.tolist(), self.demands.tolist(), strict=True)
        return sum(customers * demand for customers, demand in by_class)  # Python's integers cannot overflow.

    @property
    def spread(self) -> float:
        """The standard deviation of the units that all classes are offered."""
        return float(np.linalg.norm(self.deviations * self.demands))

    def partition(self) -> Settings:
        """The controls of the partition. At its capacity, either the limits or the guarantees alone suffice."""
        return Settings(self.customers, self.customers * self.demands, np.zeros_like(self.customers))


def needs_of(families: Iterable[tuple[Family, Floats]], demands: Integers, budget: Budget) -> Needs:
    """From the normal families, each with the strictest target of every class.

    Alone, a class feels no overload but its own, in which it has no target. So the overloads need no solve.
    """
    needs = Needs(np.zeros(len(demands), np.int64), np.ones(len(demands)), demands)
    for family, targets in families:
        for j, name in enumerate(family.model.classes):
            customers, deviation = _alone(family, name, float(targets[j]), budget)
            needs.deviations[j] = max(needs.deviations[j], deviation)
            needs.customers[j] = max(needs.customers[j], customers)
    return needs


def _alone(family: Family, name: str, target: float, budget: Budget) -> tuple[int, float]:
    """The customers for which a class needs room in all periods of a family, and their standard deviation."""
    traffic = family.model.classes[name]
    alone = Traffic(traffic.arrivals, batch=traffic.batch, holding_time=traffic.holding_time)
    model = Model({_SERVERS: 0}, {name: alone}, family.model.admission)
    (stream,) = system_of(model).streams
    mean, variance = offered_moments(stream)
    most = check.MAX_COUNT
    if not variance < math.inf:
        # Traffic that feeds on itself fills any room. It is tried with as much as `size` would give it.
        mean = variance = (stream.law.at(0) + 1) * stream.tails.mean_size
        most = min(math.ceil(RUNAWAY_ROOM * mean), most)
    if target >= 1:
        return 0, math.sqrt(variance)

    solver = Solver(model, "auto", goal_beside(target), budget)
    loads: dict[Path, Floats] = {path: column for path, column in family.values.items() if path[1] == name}
    count = len(family.scenarios) if loads else 1

    def holds(customers: int) -> bool:
        found, failures = evaluate(solver, loads | {("resources", _SERVERS): floats([customers] * count)})
        for error in failures.values():
            raise error
        return bool(found[solver.fields.index("blocking")].max() <= target * TIE)

    stride = max(math.ceil(math.sqrt(variance)), 1)
    customers = first_holding(holds, math.ceil(mean) + stride, stride, 0, most)
    if customers is None:
        cause = (
            "its load is beyond the largest capacity" if most == check.MAX_COUNT else "its traffic grows with its room"
        )
        problem = f"no capacity meets the target of class {check.show(name)}, even in a partition of its own"
        raise TargetError(f"{problem}, as {cause}; give it no target")
    # The moments are those of the family's first period. The variance grows with the load, as the need does.
    growth = max(customers / (mean + _USUAL_MARGIN * stride), 1.0)
    return customers, math.sqrt(variance * growth)
