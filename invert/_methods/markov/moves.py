"""The rates between the states.

A geometric batch could lead from one state to every state above it. In a large chain it comes in customer by customer
instead: it walks through a copy of the lattice, and at each step it ends or goes on. Those copies take no time in the
model. Their nodes only pass on the flow, so the law of the states themselves is the same, and each has a few moves.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from invert._arrays import Floats, Integers, LongDoubles, Numbers, floats
from invert._methods.markov import sizes
from invert._methods.markov.admission import Admission, room_on
from invert._methods.markov.lattice import OUTSIDE, Lattice, spread


class _Family(NamedTuple):
    """Moves from `sources` to `targets`, which are states.

    They start and end in the copies with these numbers. None stands for the states themselves.
    """

    sources: Integers
    targets: Integers
    rates: Numbers
    from_copy: int | None = None
    to_copy: int | None = None


class Moves(NamedTuple):
    """`rates` go from row to column, and `escapes` are the rates of the moves that would leave the windows.

    Both are by node. Each state has `stride` nodes in a row: one in each copy, and last its own.
    """

    rates: Any
    escapes: Floats
    stride: int


class ArrivalMoves:
    """The moves by which the batches of one class come. Small sizes each have a direct move, and the rest walk."""

    def __init__(self, lattice: Lattice, j: int, admission: Admission, may_walk: bool) -> None:
        self._lattice = lattice
        self._stream = lattice.layout.streams[j]
        self._choices = lattice.layout.choices[j]
        self._complete = lattice.layout.complete
        self._admission = admission
        self._room = np.where(admission.load > 0, admission.room, 0)

        tails = self._stream.tails
        largest = int(self._room.max())
        may_walk = may_walk and self._choices[0].pool not in lattice.groupings
        if tails.endless and not may_walk:
            self._largest_direct = largest
        else:
            self._largest_direct = min(len(tails.head), largest)
        self.copies = 0
        if tails.endless and largest > self._largest_direct:
            # A complete batch must keep to its choice, and so each choice has a copy.
            self.copies = len(self._choices) if self._complete else 1

        self._chances = sizes.exactly(tails, self._largest_direct)
        self._sizes = np.flatnonzero(self._chances) + 1
        self.longest_jump = self._largest_direct + (self.copies > 0)

    def count(self) -> float:
        """The most moves that there can be."""
        direct = np.searchsorted(self._sizes, self._room, side="right").sum(dtype=float)
        cut_short = 0 if self._complete or self._stream.tails.single else np.count_nonzero(self._room)
        # A state has a move into each copy, and its node there has one that goes on and one that ends.
        return float(direct + cut_short + 3 * self.copies * self._lattice.count)

    def _rates(self, states: Integers, chances: LongDoubles | np.longdouble, kind: type) -> Numbers:
        per_load: Numbers = np.asarray(chances / np.longdouble(self._stream.holding_time), dtype=kind)
        rates: Numbers = self._admission.load[states] * per_load
        return rates

    def _joined(self, states: Integers, placed: Sequence[Integers | int]) -> Integers:
        """The states once so many customers have taken each choice."""
        lattice = self._lattice
        places: dict[int, Integers] = {}
        for choice, customers in zip(self._choices, placed, strict=True):
            assert choice.pool is not None
            before = places.get(choice.pool, lattice.places[choice.pool][states])
            if choice.pool in lattice.groupings:
                places[choice.pool] = lattice.groupings[choice.pool].joined(before, np.asarray(customers))
            else:
                places[choice.pool] = before + customers
        return lattice.moved(states, places)

    def _admitted(self, states: Integers, customers: Integers) -> Integers:
        """The states once a batch of so many has come, for which there is room."""
        if len(self._choices) == 1:
            return self._joined(states, [customers])
        reach = self._admission.reach[:, states]
        # By choice, the customers that it and the earlier ones have taken.
        by_then = np.where(customers <= reach, customers, 0) if self._complete else np.minimum(customers, reach)
        return self._joined(states, list(np.diff(by_then, axis=0, prepend=0)))

    def families(self, first_copy: int, free: dict[int, Integers], kind: type) -> Iterator[_Family]:
        """All of the moves. The class's copies are numbered from `first_copy`, and its rates are of the type `kind`."""
        if not self._largest_direct and not self.copies:
            return
        room = self._room
        tails = self._stream.tails

        # A batch that fits has a move for its size.
        states, which = spread(np.searchsorted(self._sizes, room, side="right"))
        rates = self._rates(states, self._chances[self._sizes - 1][which], kind)
        yield _Family(states, self._admitted(states, self._sizes[which]), rates)

        # A partial batch that is larger than the room fills it. Beyond the direct sizes, the walk does that instead.
        if not self._complete and not tails.single:
            larger_by_room = np.append(tails.at_least(self._largest_direct + 1), 0)
            larger = larger_by_room[np.minimum(room, self._largest_direct + 1)]
            states = np.flatnonzero((room > 0) & (larger > 0))
            yield _Family(states, self._admitted(states, room[states]), self._rates(states, larger[states], kind))

        for k in range(self.copies):
            if self._complete:
                yield from self._walk_whole(k, first_copy + k, room_on(self._choices[k], self._lattice, free))
            else:
                yield from self._walk_while_room(first_copy)

    def _walk_while_room(self, copy: int) -> Iterator[_Family]:
        """The partial batches beyond the direct sizes. They go on, customer by customer, while there is room."""
        tails = self._stream.tails
        states = np.flatnonzero(self._room > self._largest_direct)
        entered = self._admitted(states, np.full(len(states), self._largest_direct + 1))
        yield _Family(states, entered, self._rates(states, tails.rest, float), to_copy=copy)

        states = np.flatnonzero(self._room)
        onward = self._admitted(states, np.ones(len(states), dtype=np.int64))
        yield from self._steps(copy, states, onward, np.full(len(states), tails.ratio))

    def _walk_whole(self, rank: int, copy: int, room: Integers) -> Iterator[_Family]:
        """The batches that fit this choice and no earlier one. Each step goes on only as such batches do."""
        tails = self._stream.tails
        reach = self._admission.reach
        earlier_reach = reach[rank - 1] if rank else np.zeros_like(room)
        smaller = np.maximum(earlier_reach, self._largest_direct)
        states = np.flatnonzero(room > smaller)
        smaller = smaller[states]
        chances = np.exp(sizes.log_larger(tails, smaller)) * sizes.within(tails, room[states] - smaller)
        yield _Family(states, self._admitted(states, smaller + 1), self._rates(states, chances, float), to_copy=copy)

        states = np.flatnonzero(room)
        onward = self._joined(states, [int(k == rank) for k in range(len(self._choices))])
        yield from self._steps(copy, states, onward, floats(tails.ratio * sizes.within(tails, room[states])))

    def _steps(self, copy: int, states: Integers, onward: Integers, odds: Floats) -> Iterator[_Family]:
        """The moves that go on within a copy, and those that end there. Only their odds matter, not their rates."""
        ending = float(sizes.within(self._stream.tails, 1))
        everywhere = np.arange(self._lattice.count)
        yield _Family(states, onward, odds, from_copy=copy, to_copy=copy)
        yield _Family(everywhere, everywhere, np.full(len(everywhere), ending), from_copy=copy)


def count_departures(lattice: Lattice) -> float:
    count = 0.0
    for c, places in enumerate(lattice.places):
        if c in lattice.groupings:
            ways = np.bincount(lattice.groupings[c].leaving, minlength=1)
            count += ways[places].sum(dtype=float)
        else:
            count += np.count_nonzero(places)
    return count


def _departures(lattice: Lattice, c: int, kind: type) -> _Family:
    places = lattice.places[c]
    if c in lattice.groupings:
        # Each state has all the departures of its grouping, which are listed one grouping after another.
        groupings = lattice.groupings[c]
        ways = np.bincount(groupings.leaving, minlength=1)
        states, which = spread(ways[places])
        first_departure = np.cumsum(ways) - ways
        departures = first_departure[places[states]] + which
        after = groupings.left[departures]
        leavers = groupings.leavers[departures]
    else:
        customers = lattice.customers(c)
        states = np.flatnonzero(customers)
        after = places[states] - 1
        leavers = customers[states]
    rates = leavers.astype(kind) / lattice.layout.pools[c].holding_time
    return _Family(states, lattice.moved(states, {c: after}), rates)


def _nodes(states: Integers, copy: int | None, stride: int) -> Integers:
    return states * stride + (stride - 1 if copy is None else copy)


def moves_of(lattice: Lattice, arrivals: Sequence[ArrivalMoves], free: dict[int, Integers], kind: type) -> Moves:
    from scipy import sparse

    def families() -> Iterator[_Family]:
        first_copy = 0
        for one in arrivals:
            yield from one.families(first_copy, free, kind)
            first_copy += one.copies
        for c in range(len(lattice.places)):
            yield _departures(lattice, c, kind)

    stride = 1 + sum(one.copies for one in arrivals)
    nodes = lattice.count * stride
    escapes = np.zeros(nodes)
    rows = [np.zeros(0, dtype=np.int32)]
    columns = [np.zeros(0, dtype=np.int32)]
    rates: list[Numbers] = [np.zeros(0, dtype=kind)]
    for family in families():
        sources = _nodes(family.sources, family.from_copy, stride)
        outside = family.targets == OUTSIDE
        if outside.any():
            escapes += np.bincount(sources[outside], floats(family.rates[outside]), nodes)
        inside = ~outside & (family.rates > 0)
        rows.append(sources[inside].astype(np.int32))
        columns.append(_nodes(family.targets[inside], family.to_copy, stride).astype(np.int32))
        rates.append(family.rates[inside])
    entries = np.concatenate(rates), (np.concatenate(rows), np.concatenate(columns))
    return Moves(sparse.csr_array(entries, shape=(nodes, nodes)), escapes, stride)
