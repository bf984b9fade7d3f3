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
        """The largest batch that gets in, with all the choices."""
        room: Integers = self.reach[-1]
        return room


def free_units(lattice: Lattice) -> dict[int, Integers]:
    """By resource and state, the units that are neither busy nor guaranteed."""
    layout = lattice.layout
    free = {i: np.full(lattice.count, layout.free[i]) for i in layout.used_resources}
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
    """By state, the further customers that fit on a choice.

    A reservation keeps it out of the last free units, but never out of its own guarantee.
    """

    def fit(resource: int) -> Integers:
        unreserved = np.maximum(free[resource] - choice.reservation.get(resource, 0), 0)
        units = np.asarray(unreserved + _idle(choice, lattice, resource), dtype=np.int64)
        return units // choice.demand[resource]

    return reduce(np.minimum, map(fit, choice.demand))


def _left_when_filled(
    choice: Choice, room: Integers, lattice: Lattice, free: Mapping[int, Integers]
) -> dict[int, Integers]:
    """The free units once a choice has taken all its room. It takes the idle units of its guarantee first."""
    left = dict(free)
    for i, units in choice.demand.items():
        left[i] = free[i] - np.maximum(room * units - _idle(choice, lattice, i), 0)
    return left


def admission_of(j: int, lattice: Lattice, free: Mapping[int, Integers]) -> Admission:
    """What class j meets. A complete batch stays together; otherwise its customers fill one choice after another."""
    layout = lattice.layout
    choices = layout.choices[j]
    rooms = []
    for choice in choices:
        rooms.append(room_on(choice, lattice, free))
        if not layout.complete and len(rooms) < len(choices):
            free = _left_when_filled(choice, rooms[-1], lattice, free)
    reach = np.maximum.accumulate(rooms) if layout.complete else np.cumsum(rooms, axis=0)

    law = layout.streams[j].law
    if not law.state_dependent:
        return Admission(reach, np.broadcast_to(law.at(0), lattice.count))
    batches = np.sum([lattice.batches(choice.pool) for choice in choices], axis=0)
    return Admission(reach, law.at_each(batches))
