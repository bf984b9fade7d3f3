"""A chain: where it starts, and a stretch of it as a task that any worker can run."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from invert._arrays import Array
from invert._compiled import compiled
from invert._gibbs import kernel
from invert._gibbs.plan import Plan


class Chain(NamedTuple):
    rng: np.random.Generator
    customers: Array


def _free(plan: Plan, customers: Array) -> Array:
    link, demand, reserved = plan.uses.T
    free = plan.capacities.copy()
    np.subtract.at(free, link, np.maximum(customers[plan.owners] * demand, reserved))
    return free


def start(plan: Plan, rng: np.random.Generator) -> Chain:
    """The classes, in random order, each take a random number from their windows, as far as there is room.

    Chains that start so far apart agree only once they have forgotten their starts.
    """
    customers = plan.classes[:-1, kernel.LOW].copy()
    free, widths = _free(plan, customers).tolist(), np.diff(plan.classes[:, kernel.FIRST_ROW])
    wanted, firsts, uses = (customers + rng.integers(widths)).tolist(), plan.classes[:, kernel.FIRST_USE], plan.uses
    for j in rng.permutation(len(customers)).tolist():
        route, n = uses[firsts[j] : firsts[j + 1]].tolist(), int(customers[j])
        customers[j] = m = min(wanted[j], *((free[i] + max(n * a, floor)) // a for i, a, floor in route))
        for i, a, floor in route:
            free[i] -= max(m * a, floor) - max(n * a, floor)
    return Chain(rng, customers)


def evaluate(plan: Plan, count: int, chain: Chain) -> tuple[Chain, Array]:
    """The chain after `count` more sweeps, and their tallies."""
    chain, tallies = copy.deepcopy(chain), np.zeros(plan.tallies)
    arrays = plan.classes, plan.uses, plan.table, plan.ahead, plan.ratios, plan.levels
    compiled(kernel.sweeps)(count, chain.rng, chain.customers, _free(plan, chain.customers), *arrays, tallies)
    return chain, tallies
