"""One run of the system: where it starts, and a piece of it as a task that any worker can do."""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np

from invert._arrays import Floats
from invert._budget import Budget
from invert._methods.simulation.kernel import EventLoop
from invert._methods.simulation.state import State
from invert._methods.simulation.tables import Tables

_BLOCK = 2**13  # events whose random numbers are drawn at a time: they stay in the cache, and Ctrl-C is seen between

# A task is long beside its handing over to a worker, and so short that the budget is not much overrun.
_TASK_SECONDS = 0.03
_TASKS_IN_A_BUDGET = 500

# A customer in the roster has four numbers of 8 bytes, in up to twice as many slots as are needed.
_ROSTER_BYTES = 64


@dataclass
class Replication:
    """One run, with the `events` since its start. Its course depends on its stretches, and not on the tasks."""

    rng: np.random.Generator
    state: State
    events: int = 0

    @property
    def time(self) -> float:
        """The time since the stretch began, which is the last of the tallies."""
        return float(self.state.tallies[-1])

    def end_stretch(self, tables: Tables) -> Floats:
        """The tallies of the stretch. A new one begins, with the clock at 0."""
        state = self.state
        tallies = state.tallies
        tables.named(tallies).area[:] += state.placed * (self.time - state.changed)
        state.tallies = tables.no_tallies()
        state.changed[:] = 0
        return tallies


def memory_of(tables: Tables) -> float:
    """The most bytes that a replication is likely to hold."""
    customers = np.minimum(tables.scales.crowd + tables.scales.large_batch, tables.classes.most)
    return _ROSTER_BYTES * float(customers @ tables.classes.has_roster) + 2 * tables.no_tallies().nbytes


def started_empty(tables: Tables, rng: np.random.Generator) -> Replication:
    state = State.empty(tables)
    EventLoop(tables, state).set_rates()
    return Replication(rng, state)


def started_full(tables: Tables, rng: np.random.Generator) -> Replication:
    """The classes, in random order, each take a crowd as far as there is room.

    Alternatives are filled before first choices. A network that has a second, congested state keeps it up by them.
    """
    state = State.empty(tables)
    loop = EventLoop(tables, state)
    first_choice = tables.classes.first_choice
    owners = np.repeat(np.arange(len(tables.mean_sizes)), np.diff(first_choice))
    is_first = np.arange(tables.choices) == first_choice[owners]
    crowds = tables.scales.crowd.astype(np.int64)
    order = np.lexsort((rng.random(tables.choices), is_first))  # The last key counts first.
    for choice in order.tolist():
        j = int(owners[choice])
        loop.fill(j, choice, int(crowds[j]))
    loop.set_rates()
    return Replication(rng, state)


def advanced(tables: Tables, budget: Budget, end: float, replication: Replication) -> Replication:
    """A copy that has gone on for the length of a task, or until the time `end` of its stretch if that is sooner."""
    replication = copy.deepcopy(replication)
    loop = EventLoop(tables, replication.state)
    exponentials = np.empty(2 * _BLOCK)
    uniforms = np.empty(_BLOCK)
    seconds = min(_TASK_SECONDS, budget.seconds / _TASKS_IN_A_BUDGET)
    blocks = max(int(seconds / tables.event_seconds / _BLOCK), 1)
    for _ in range(blocks):
        replication.rng.standard_exponential(out=exponentials)
        replication.rng.random(out=uniforms)
        replication.events += loop.run(exponentials, uniforms, end)
        if replication.time == end:
            break
    return replication
