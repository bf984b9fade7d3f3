"""One coefficient at many capacities. Neighbours share their circle, and the integrand on it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from invert._arrays import Floats, Integers
from invert._inversion.circle.driver import Circles
from invert._inversion.goal import Goal
from invert._inversion.ledger import Ledger
from invert._inversion.problem import Problem, Sum, Term
from invert._series.meter import Meter
from invert._series.product import Factor


class Run(NamedTuple):
    """By capacity: the log of the coefficient as a pair, and its relative error. That is infinite if it missed."""

    logs: Floats
    errors: Floats


def at_capacities(base: list[Factor], term: Term, capacities: Integers, rtol: float, account: Meter) -> Run:
    """One term at each capacity, in doubles. A coefficient that is 0 counts as missed, since it has no logarithm."""
    problem = Problem(base, [Sum([term], "", "a coefficient")])
    ledger = Ledger(problem, Goal(rtol))
    circles = Circles(problem, ledger, account, earlier={})
    entry = ledger.first
    logs = []
    errors = []
    for capacity in capacities.tolist():
        ledger.forget()
        done = circles.improve(problem.base, capacity)
        logs.append(entry.log)
        errors.append(entry.error if done and entry.has_value() else np.inf)
    account.settle()
    return Run(np.reshape(logs, (-1, 2)), np.array(errors))
