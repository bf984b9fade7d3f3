"""A chain: where it starts, and a stretch of it as a task that any worker can run."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from invert._arrays import Floats, Integers
from invert._gibbs.kernel import Sweeper
from invert._gibbs.tables import Tables

_DRAWS = 2**16  # random numbers that are drawn at a time: they stay in the cache, and Ctrl-C is seen between


class Chain(NamedTuple):
    rng: np.random.Generator
    customers: Integers


def _free(tables: Tables, customers: Integers) -> Integers:
    """The units of each link that are neither in use nor guaranteed."""
    uses = tables.uses
    free = tables.capacities.copy()
    np.subtract.at(free, uses.link, np.maximum(customers[uses.owner] * uses.demand, uses.reserved))
    return free


def start(tables: Tables, rng: np.random.Generator) -> Chain:
    """The classes, in random order, each take a random number from their windows, as far as there is room.

    Chains that start so far apart agree only once they have forgotten their starts.
    """
    customers = tables.classes.low.copy()
    free = _free(tables, customers).tolist()
    wanted = (customers + rng.integers(np.diff(tables.classes.first_row))).tolist()
    firsts = tables.classes.first_use.tolist()
    uses = np.column_stack([tables.uses.link, tables.uses.demand, tables.uses.reserved]).tolist()
    for j in rng.permutation(len(customers)).tolist():
        route = uses[firsts[j] : firsts[j + 1]]
        before = int(customers[j])
        after = wanted[j]
        for link, demand, reserved in route:
            free[link] += max(before * demand, reserved)
            after = min(after, free[link] // demand)
        for link, demand, reserved in route:
            free[link] -= max(after * demand, reserved)
        customers[j] = after
    return Chain(rng, customers)


def evaluate(tables: Tables, count: int, chain: Chain) -> tuple[Chain, Floats]:
    """The chain after `count` more sweeps, and their tallies."""
    chain = copy.deepcopy(chain)
    tallies = tables.no_tallies()
    sweeper = Sweeper(tables, chain.customers, _free(tables, chain.customers), tallies)
    classes = len(chain.customers)
    together = max(_DRAWS // classes, 1)
    for done in range(0, count, together):
        sweeps = min(together, count - done)
        sweeper.run(chain.rng.standard_exponential((sweeps, classes)))
    return chain, tallies
