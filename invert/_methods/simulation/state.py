"""Where a run stands, as plain arrays that can be sent to a worker."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from invert._arrays import Floats, Integers
from invert._methods.simulation.tables import Tables


class Roster(NamedTuple):
    """Which customers came together, for the classes with `has_roster`. Each has its slots from `first_slot` on.

    batch, choice: those of each customer in service, in no order. A batch is known by a number within its class.
    left: by that number, the customers of the batch that are still in service.
    unused: after one slot for each batch in service, the numbers that are not in use.
    """

    first_slot: Integers
    batch: Integers
    choice: Integers
    left: Integers
    unused: Integers

    def widened(self, j: int, slots: int) -> Roster:
        """A roster with so many slots for class j, which is more than it has."""
        start, end = self.first_slot[j : j + 2]
        numbers = np.arange(end - start, slots)
        first_slot = self.first_slot.copy()
        first_slot[j + 1 :] += len(numbers)
        # Only `unused` needs the new numbers. The other arrays are written before they are read.
        columns = self.batch, self.choice, self.left, self.unused
        return Roster(first_slot, *(np.insert(column, end, numbers) for column in columns))


@dataclass
class State:
    """The system at the time `tallies.time` of the stretch that is being tallied.

    free: by resource, the units that are neither busy nor guaranteed.
    customers: by class.
    batches: by class, those in service. They are only counted where the arrivals depend on them.
    placed, changed: by choice, the customers, and the time up to which they are in the tally `area`.
    rates: a binary tree whose leaves are the rates of all events of each class. Node k is the sum of 2k and 2k + 1.
    """

    free: Integers
    customers: Integers
    batches: Integers
    placed: Integers
    changed: Floats
    rates: Floats
    roster: Roster
    tallies: Floats

    @staticmethod
    def empty(tables: Tables) -> State:
        """The state without customers. Its rates are still to be set."""
        count = len(tables.mean_sizes)
        return State(
            free=tables.free.copy(),
            customers=np.zeros(count, np.int64),
            batches=np.zeros(count, np.int64),
            placed=np.zeros(tables.choices, np.int64),
            changed=np.zeros(tables.choices),
            rates=np.zeros(2 * count),
            roster=Roster(np.zeros(count + 1, np.int64), *np.zeros((4, 0), np.int64)),
            tallies=tables.no_tallies(),
        )
