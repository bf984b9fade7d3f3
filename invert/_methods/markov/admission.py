"""How many more customers of each class get in, in every state at once.

The simulation has its own code for this rule, so that each checks the other.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from invert._arrays import Floats, Integers
from invert._methods.markov.lattice import Lattice
from invert._methods.markov.pools import Choice


class Admission(NamedTuple):
    """What a batch of one class meets, by state.

    reach: by choice and state, the largest batch that gets in without any later choice.
    load: the batches that are offered in a mean holding time.
    """

    reach: Integers
    load: Floats

    @property
    def room(self) -> Integers:
        room: Integers = self.reach[-1]
        return room


def free_units(lattice: Lattice) -> dict[int, Integers]:
    """By resource and state, the units that are neither busy nor guaranteed."""
    layout = lattice.layout
    used = {i for choices in layout.choices for choice in choices for i in choice.demand}
    free = {i: np.full(lattice.count, layout.free[i]) for i in used}
    for c, pool in enumerate(layout.pools):
        customers = lattice.customers(c)
        for i in pool.demand:
            free[i] -= pool.taken(customers, i)
    return free


def _idle(choice: Choice, lattice: Lattice, resource: int) -> Integers | int:
    """The units of its guarantee that a choice does not use."""
    if resource not in choice.guaranteed:
        return 0
    return np.maximum(choice.guaranteed[resource] - lattice.customers(choice.pool) * choice.demand[resource], 0)


def room_on(choice: Choice, lattice: Lattice, free: Mapping[int, Integers]) -> Integers:
    """A reservation keeps a choice out of the last free units, but never out of its own guarantee."""
    fits = (
        (np.maximum(free[i] - choice.reservation.get(i, 0), 0) + _idle(choice, lattice, i)) // units
        for i, units in choice.demand.items()
    )
    return np.asarray(reduce(np.minimum, fits), dtype=np.int64)


def admission_of(j: int, lattice: Lattice, free: Mapping[int, Integers]) -> Admission:
    """A complete batch stays together. Otherwise its customers fill one choice after another."""
    layout = lattice.layout
    choices = layout.choices[j]
    rooms = []
    for choice in choices:
        rooms.append(room_on(choice, lattice, free))
        if not layout.complete and len(rooms) < len(choices):
            used = {
                i: np.maximum(rooms[-1] * units - _idle(choice, lattice, i), 0) for i, units in choice.demand.items()
            }
            free = {**free, **{i: free[i] - units for i, units in used.items()}}
    reach = np.maximum.accumulate(rooms) if layout.complete else np.cumsum(rooms, axis=0)

    law = layout.streams[j].law
    if not law.state_dependent:
        return Admission(reach, np.broadcast_to(law.at(0), lattice.count))
    return Admission(reach, law.at_each(np.sum([lattice.batches(choice.pool) for choice in choices], axis=0)))
