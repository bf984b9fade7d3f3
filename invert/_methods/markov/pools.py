"""What a state of the chain counts.

Customers who hold the same units for the same mean time cannot be told apart once they are in, whatever their class,
and whichever of its choices they took. They make one pool, and a state is the number of customers in each pool. Only a
class whose arrivals or admission depend on its own customers needs pools of its own.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from invert._arrays import Integers
from invert._errors import ModelError
from invert._model.choices import choices_of
from invert._model.system import Stream

_Count = TypeVar("_Count", int, Integers)


class Choice(NamedTuple):
    """One of the demands of a class. The first three fields are by resource.

    guaranteed: the units that are its own.
    reservation: the units that trunk reservation keeps it out of.
    pool: where its customers are counted; None if the class never arrives.
    """

    demand: Mapping[int, int]
    guaranteed: Mapping[int, int]
    reservation: Mapping[int, int]
    pool: int | None = None

    def fit(self, left: Mapping[int, int] | Sequence[int]) -> int:
        """The customers up to which it fills its pool, where the other pools leave so many units of each resource."""
        return min(
            (max(left[i] - self.reservation.get(i, 0), 0) + self.guaranteed.get(i, 0)) // units
            for i, units in self.demand.items()
        )


class Entrant(NamedTuple):
    """A class that enters a pool, by the `choice` that has the number `rank` among its own."""

    stream: Stream
    rank: int
    choice: Choice


class Pool(NamedTuple):
    """Customers who are counted together."""

    demand: Mapping[int, int]
    guaranteed: Mapping[int, int]
    holding_time: float
    entrants: list[Entrant]

    @property
    def tells_batches_apart(self) -> bool:
        """Whether the rate of arrivals depends on how its customers are grouped in batches."""
        stream = self.entrants[0].stream
        return stream.law.state_dependent and not stream.tails.single

    def reservation(self, resource: int) -> int:
        """The units that every entrant is kept out of."""
        return min(entrant.choice.reservation.get(resource, 0) for entrant in self.entrants)

    @property
    def largest_reservation(self) -> int:
        return max(map(self.reservation, self.demand))

    def taken(self, customers: _Count, resource: int) -> _Count:
        """The units that so many customers hold beyond the guarantee."""
        units = customers * self.demand[resource]
        if resource not in self.guaranteed:
            return units
        excess = units - self.guaranteed[resource]
        return excess * (excess > 0)

    def most(self, free: Sequence[int]) -> int:
        """The most customers that it can have."""
        fit = max(entrant.choice.fit(free) for entrant in self.entrants)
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

    @property
    def used_resources(self) -> set[int]:
        """The resources and limits that some choice asks for."""
        return {i for choices in self.choices for choice in choices for i in choice.demand}


def _choices(stream: Stream, free: list[int]) -> list[Choice]:
    """The choices of a class. Its limit is added to `free`, as one more resource that they all ask for."""
    counted = {}
    if stream.limit is not None:
        counted = {len(free): 1}
        free.append(stream.limit)
    return [Choice(one.demand | counted, one.reserved, one.trunk_reservation) for one in choices_of(stream)]


def require_supported(streams: Sequence[Stream]) -> None:
    """Refuse what no state can count: a batch that is spread over several pools, and must be followed in all."""
    for stream in streams:
        if stream.alternatives and stream.law.state_dependent and not stream.tails.single:
            raise ModelError(
                "has batches, alternatives and arrivals that depend on the batches in service, and the Markov chain "
                "takes only two of the three; its blocking can be found by method 'simulation'",
                f"classes.{stream.name}",
            )


def layout_of(streams: Sequence[Stream], free: Sequence[int], complete: bool, apart: int | None = None) -> Layout:
    """The pools of a model. The class number `apart` shares none, so that its customers can be counted."""
    require_supported(streams)
    free = list(free)
    choices = [_choices(stream, free) for stream in streams]

    # For each pool, the numbers of the classes that enter it, and the ranks of their choices.
    members: dict[Hashable, list[tuple[int, int]]] = {}
    for j, stream in enumerate(streams):
        if stream.law.idle:
            continue
        is_private = stream.law.state_dependent or j == apart
        for rank, choice in enumerate(choices[j]):
            owner = (j, rank) if is_private or choice.guaranteed else None
            kind = (owner, stream.holding_time, *choice.demand.items())
            members.setdefault(kind, []).append((j, rank))

    def pool_of(numbers: list[tuple[int, int]]) -> Pool:
        entrants = [Entrant(streams[j], rank, choices[j][rank]) for j, rank in numbers]
        stream, _, choice = entrants[0]
        return Pool(choice.demand, choice.guaranteed, stream.holding_time, entrants)

    # The pools that are kept out of the most units come first, which lets the lattice leave out the most states.
    order = sorted(members.values(), key=lambda numbers: -pool_of(numbers).largest_reservation)
    for c, numbers in enumerate(order):
        for j, rank in numbers:
            choices[j][rank] = choices[j][rank]._replace(pool=c)
    return Layout(streams, choices, [pool_of(numbers) for numbers in order], free, complete)
