"""Dimension reduction that needs no numbers: the smallest independent models with the same answers."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from invert._model.system import Stream

_SOLVER_TOLERANCE = 1e-6  # of the linear program's optimum


class Alike(NamedTuple):
    """Classes that are the same in every way, by their places in the model.

    `most` is the most customers that one of them can have in service.
    """

    stream: Stream
    members: list[int]
    most: int


class Component(NamedTuple):
    """A connected model. Its axis i is resource `resources[i]`, counted in multiples of `divisors[i]` units."""

    resources: list[int]
    divisors: list[int]
    free: list[int]
    classes: list[Alike]


class _Usage(NamedTuple):
    """The classes that can get in, by their places in the model; and the places of those that use each resource."""

    streams: dict[int, Stream]
    users: dict[int, list[int]]


def split(
    streams: Sequence[Stream], free: list[int], keep: int | None = None, apart: Container[int] = ()
) -> list[Component]:
    """The connected components of a model. A class that can never get in belongs to none of them.

    Resource `keep` stays an axis even if it cannot bind. The classes `apart` are taken to be like no other.
    """
    usage = _needed(streams, free, keep)
    if len(usage.users) == 1:
        return [_component(list(usage.users), usage, free, apart)]
    return [_component(resources, usage, free, apart) for resources in _connected(usage)]


def as_one_component(streams: Sequence[Stream], free: list[int], limits_as_resources: bool = False) -> Component:
    """The whole model, for a sampler. Some class must be able to get in.

    With `limits_as_resources`, a limit becomes a resource that the class has to itself, numbered after the
    model's, unless the class also has a guarantee. Every resource that is left can then be filled.
    """
    usage = _needed(streams, free, None)
    free = list(free)
    if limits_as_resources:
        for j, stream in usage.streams.items():
            if stream.limit is not None and not stream.reserved and stream.limit < stream.fit(free):
                usage.streams[j] = stream._replace(demand=stream.demand | {len(free): 1}, limit=None)
                usage.users[len(free)] = [j]
                free.append(stream.limit)
        _drop_implied(usage, free)
    return _component(sorted(usage.users), usage, free, ())


def _but(i: int, units: dict[int, int]) -> dict[int, int]:
    return {k: n for k, n in units.items() if k != i}


def _drop_implied(usage: _Usage, free: list[int]) -> None:
    """Take out each resource that the others together keep from filling, as a linear program shows."""
    from scipy import optimize

    streams, users = usage
    for i in list(users):
        own = [streams[j] for j in users[i]]
        if any(len(stream.demand) == 1 or stream.reserved for stream in own):
            continue
        others = sorted({k for stream in own for k in stream.demand} - {i})
        shares = [[stream.demand.get(k, 0) / max(free[k], 1) for stream in own] for k in others]
        most = optimize.linprog([-stream.demand[i] for stream in own], shares, np.ones(len(others)))
        # Loads are whole, so one that is a fraction above the capacity is within it.
        if most.status == 0 and -most.fun * (1 + _SOLVER_TOLERANCE) < free[i] + 1:
            for j in users.pop(i):
                streams[j] = streams[j]._replace(demand=_but(i, streams[j].demand))


def _needed(streams: Sequence[Stream], free: list[int], keep: int | None) -> _Usage:
    """The classes that can get in, without the resources that need no axis."""
    most = [stream.most(free) for stream in streams]
    active = {j: stream for j, stream in enumerate(streams) if most[j] > 0}
    users: dict[int, list[int]] = defaultdict(list)
    for j, stream in active.items():
        for i in stream.demand:
            users[i].append(j)
    for i in list(users) if len(users) > 1 else ():
        if i != keep and (relieved := _without(i, {j: active[j] for j in users[i]}, free, most)):
            active.update(relieved)
            del users[i]
    return _Usage(active, users)


def _without(i: int, users: dict[int, Stream], free: list[int], most: list[int]) -> dict[int, Stream]:
    """The classes of resource i rewritten without it, or nothing if it is needed. `most` customers of each fit."""
    if any(len(stream.demand) == 1 for stream in users.values()):
        return {}

    def rewritten() -> dict[int, Stream]:
        return {j: s._replace(demand=_but(i, s.demand), reserved=_but(i, s.reserved)) for j, s in users.items()}

    def is_tighter(k: int) -> bool:
        return k != i and all(k in s.demand and s.demand[i] * free[k] <= s.demand[k] * free[i] for s in users.values())

    def fits(customers: Callable[[int], int]) -> bool:
        return sum(s.held(customers(j), i) - s.held(0, i) for j, s in users.items()) <= free[i]

    if len(users) == 1:  # A resource that one class has to itself is a limit on that class.
        return {j: stream._replace(limit=most[j]) for j, stream in rewritten().items()}

    # It is not needed if its classes all cross another that fills sooner, or if they cannot fill it.
    shortest_route = min((stream.demand for stream in users.values()), key=len)
    if any(map(is_tighter, shortest_route)):
        return rewritten()
    if not fits(lambda j: most[j]):  # No fewer fit without it, and this spares rewriting long routes.
        return {}
    rest = rewritten()
    return rest if fits(lambda j: rest[j].most(free)) else {}


def _connected(usage: _Usage) -> Iterator[list[int]]:
    left = set(usage.users)
    while left:
        found = [min(left)]
        left.remove(found[0])
        for i in found:
            near = {k for j in usage.users[i] for k in usage.streams[j].demand} & left if left else set()
            left -= near
            found += near
        yield sorted(found)


def _component(resources: list[int], usage: _Usage, free: list[int], apart: Container[int]) -> Component:
    """Each resource is counted in the greatest common divisor of its demands and guarantees."""
    divisors = []
    for i in resources:
        divisor = 0
        for j in usage.users[i]:
            stream = usage.streams[j]
            divisor = math.gcd(divisor, stream.demand[i], stream.reserved.get(i, 0))
        divisors.append(divisor)
    room = [free[i] // divisor for i, divisor in zip(resources, divisors, strict=True)]
    axis = {i: k for k, i in enumerate(resources)}

    def divided(units: dict[int, int]) -> dict[int, int]:
        return {axis[i]: n // divisors[axis[i]] for i, n in units.items()}

    classes: dict[object, Alike] = {}
    renamed = resources[-1] != len(resources) - 1 or max(divisors) > 1
    for j in sorted({j for i in resources for j in usage.users[i]}):
        stream = usage.streams[j]
        if renamed:
            stream = stream._replace(demand=divided(stream.demand), reserved=divided(stream.reserved))
        most = stream.fit(room)
        if stream.limit is not None and stream.limit >= most:
            stream = stream._replace(limit=None)
        elif stream.limit is not None:
            most = stream.limit
        classes.setdefault(j if j in apart else _identity(stream), Alike(stream, [], most)).members.append(j)
    return Component(resources, divisors, room, list(classes.values()))


def _identity(stream: Stream) -> object:
    """What makes two classes the same."""
    return stream.law, stream.tails.identity, stream.limit, *stream.demand.items(), None, *stream.reserved.items()
