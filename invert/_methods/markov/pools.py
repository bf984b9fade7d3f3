"""What a state of the chain counts.

Customers who hold the same units for the same mean time cannot be told apart once they are in, whatever their class,
and whichever of its choices they took. They make one pool, and a state is the number of customers in each pool. Only a
class whose arrivals or admission depend on its own customers needs pools of its own.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from invert._errors import TooLargeError
from invert._model.choices import choices_of
from invert._model.system import Stream


class Choice(NamedTuple):
    """One of the demands of a class.

    kept: the units that must stay free after a customer has taken it.
    pool: where its customers are counted; None if the class never arrives.
    """

    demand: Mapping[int, int]
    reserved: Mapping[int, int]
    kept: Mapping[int, int]
    pool: int | None = None


class Entrant(NamedTuple):
    """A class that enters a pool, by its choice number `rank`."""

    stream: Stream
    rank: int
    kept: Mapping[int, int]


class Pool(NamedTuple):
    """Customers who are counted together."""

    demand: Mapping[int, int]
    reserved: Mapping[int, int]
    holding_time: float
    entrants: list[Entrant]

    @property
    def tells_batches_apart(self) -> bool:
        """Whether the rate of arrivals depends on how its customers are grouped in batches."""
        stream = self.entrants[0].stream
        return stream.law.state_dependent and not stream.tails.single

    def kept(self, resource: int) -> int:
        """The units that every entrant is kept out of."""
        return min(entrant.kept.get(resource, 0) for entrant in self.entrants)

    def taken(self, customers: int, resource: int) -> int:
        """The units that so many customers hold beyond the guarantee."""
        return max(customers * self.demand[resource] - self.reserved.get(resource, 0), 0)

    def most(self, free: Sequence[int]) -> int:
        """The most customers that it can have."""
        fit = min(
            (max(free[i] - self.kept(i), 0) + self.reserved.get(i, 0)) // units for i, units in self.demand.items()
        )
        stream = self.entrants[0].stream
        if not stream.law.state_dependent or stream.tails.endless:
            return fit
        return min(fit, stream.law.most(fit) * len(stream.tails.head))


class Layout(NamedTuple):
    """A model as its chain sees it. `choices` are by class.

    A limit is one more resource, of which each customer of the class holds one unit. So `free` has the model's
    resources, and then the limits.
    """

    streams: Sequence[Stream]
    choices: list[list[Choice]]
    pools: list[Pool]
    free: list[int]
    complete: bool


def _choices(stream: Stream, free: list[int]) -> list[Choice]:
    """It adds the class's limit to `free`."""
    counted = {}
    if stream.limit is not None:
        counted = {len(free): 1}
        free.append(stream.limit)
    return [Choice(one.demand | counted, one.reserved, one.trunk_reservation) for one in choices_of(stream)]


def layout_of(streams: Sequence[Stream], free: Sequence[int], complete: bool, apart: int | None = None) -> Layout:
    """The class number `apart` shares no pool, so that its customers can be counted."""
    free = list(free)
    choices = [_choices(stream, free) for stream in streams]

    pools: dict[Hashable, Pool] = {}
    keys: dict[tuple[int, int], Hashable] = {}
    for j, stream in enumerate(streams):
        if stream.law.idle:
            continue
        if stream.alternatives and stream.law.state_dependent and not stream.tails.single:
            problem = "has batches, alternatives and arrivals that depend on the batches in service"
            raise TooLargeError(f"class {stream.name!r} {problem}, and the Markov chain takes only two of the three")
        is_private = stream.law.state_dependent or j == apart
        for rank, choice in enumerate(choices[j]):
            owner = (j, rank) if is_private or choice.reserved else None
            key: Hashable = owner, stream.holding_time, *choice.demand.items()
            keys[j, rank] = key
            pool = pools.setdefault(key, Pool(choice.demand, choice.reserved, stream.holding_time, []))
            pool.entrants.append(Entrant(stream, rank, choice.kept))

    # The pools that are kept out of the most units come first, which lets the lattice leave out the most states.
    order = sorted(pools, key=lambda key: -max(map(pools[key].kept, pools[key].demand)))
    numbers = {key: number for number, key in enumerate(order)}
    for (j, rank), key in keys.items():
        choices[j][rank] = choices[j][rank]._replace(pool=numbers[key])
    return Layout(streams, choices, [pools[key] for key in order], free, complete)
