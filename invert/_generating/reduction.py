"""Dimension reduction that needs no numbers: the smallest independent models with the same answers."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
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
                resource = len(free)
                usage.streams[j] = stream._replace(demand=stream.demand | {resource: 1}, limit=None)
                usage.users[resource] = [j]
                free.append(stream.limit)
        _drop_implied(usage, free)
    return _component(sorted(usage.users), usage, free, ())


def _off_resource(i: int, stream: Stream) -> Stream:
    """A class without its demand and its guarantee on resource i."""
    demand = {k: units for k, units in stream.demand.items() if k != i}
    reserved = {k: units for k, units in stream.reserved.items() if k != i}
    return stream._replace(demand=demand, reserved=reserved)


def _drop_implied(usage: _Usage, free: list[int]) -> None:
    """Take out each resource that the others together keep from filling, as a linear program shows."""
    from scipy import optimize

    streams, users = usage
    for i in list(users):
        own = [streams[j] for j in users[i]]
        if any(len(stream.demand) == 1 or stream.reserved for stream in own):
            continue
        # Maximize the load on this resource, while no other has more than the share 1 of its capacity in use.
        others = sorted({k for stream in own for k in stream.demand} - {i})
        shares = [[stream.demand.get(k, 0) / max(free[k], 1) for stream in own] for k in others]
        most = optimize.linprog([-stream.demand[i] for stream in own], shares, np.ones(len(others)))
        # Loads are whole, so one that is a fraction above the capacity is within it.
        if most.status == 0 and -most.fun * (1 + _SOLVER_TOLERANCE) < free[i] + 1:
            for j in users.pop(i):
                streams[j] = _off_resource(i, streams[j])


def _needed(streams: Sequence[Stream], free: list[int], keep: int | None) -> _Usage:
    """The classes that can get in, without the resources that need no axis."""
    most = [stream.most(free) for stream in streams]
    active = {j: stream for j, stream in enumerate(streams) if most[j] > 0}
    users: dict[int, list[int]] = defaultdict(list)
    for j, stream in active.items():
        for i in stream.demand:
            users[i].append(j)
    candidates = [i for i in users if i != keep] if len(users) > 1 else []
    for i in candidates:
        rewritten = _without(i, {j: active[j] for j in users[i]}, free, most)
        if rewritten is not None:
            active.update(rewritten)
            del users[i]
    return _Usage(active, users)


def _without(i: int, users: dict[int, Stream], free: list[int], most: list[int]) -> dict[int, Stream] | None:
    """The classes of resource i rewritten without it, or None if it is needed. `most` customers of each fit."""
    if any(len(stream.demand) == 1 for stream in users.values()):
        return None

    # A resource that one class has to itself is a limit on that class.
    if len(users) == 1:
        return {j: _off_resource(i, stream)._replace(limit=most[j]) for j, stream in users.items()}

    # It is not needed if its classes all cross another that fills sooner.
    shortest_route = min((stream.demand for stream in users.values()), key=len)
    if any(_fills_sooner(k, i, users, free) for k in shortest_route if k != i):
        return {j: _off_resource(i, stream) for j, stream in users.items()}

    # Nor is it if they cannot fill it, even with all the customers that the other resources let in. Those are no fewer
    # than `most`, so a first test with that spares rewriting long routes.
    if _units_taken(i, users, most) > free[i]:
        return None
    rewritten = {j: _off_resource(i, stream) for j, stream in users.items()}
    most_without = {j: stream.most(free) for j, stream in rewritten.items()}
    return rewritten if _units_taken(i, users, most_without) <= free[i] else None


def _fills_sooner(k: int, i: int, users: dict[int, Stream], free: list[int]) -> bool:
    """Whether each of some classes takes at least as large a share of resource k as of resource i."""
    return all(k in s.demand and s.demand[i] * free[k] <= s.demand[k] * free[i] for s in users.values())


def _units_taken(i: int, users: dict[int, Stream], customers: Mapping[int, int] | list[int]) -> int:
    """The units of resource i that some classes hold beyond their guarantees, with so many customers each."""
    return sum(stream.held(customers[j], i) - stream.held(0, i) for j, stream in users.items())


def _connected(usage: _Usage) -> Iterator[list[int]]:
    """The resources of each connected component, by a search in breadth."""
    left = set(usage.users)
    while left:
        found = [min(left)]
        left.remove(found[0])
        for i in found:  # The list grows as it is walked.
            if not left:
                break
            near = {k for j in usage.users[i] for k in usage.streams[j].demand} & left
            left -= near
            found += near
        yield sorted(found)


def _component(resources: list[int], usage: _Usage, free: list[int], apart: Container[int]) -> Component:
    """The model on some resources, each counted in the greatest common divisor of its demands and guarantees."""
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

    # The classes stay as they are if each resource has kept its number and its unit, as it mostly has.
    is_renumbered = resources[-1] != len(resources) - 1
    needs_rewriting = is_renumbered or max(divisors) > 1
    classes: dict[object, Alike] = {}
    for j in sorted({j for i in resources for j in usage.users[i]}):
        stream = usage.streams[j]
        if needs_rewriting:
            stream = stream._replace(demand=divided(stream.demand), reserved=divided(stream.reserved))
        most = stream.fit(room)
        if stream.limit is not None and stream.limit >= most:  # The limit never binds.
            stream = stream._replace(limit=None)
        elif stream.limit is not None:
            most = stream.limit
        key = j if j in apart else _identity(stream)
        alike = classes.setdefault(key, Alike(stream, [], most))
        alike.members.append(j)
    return Component(resources, divisors, room, list(classes.values()))


def _identity(stream: Stream) -> object:
    """What makes two classes the same."""
    demand = tuple(stream.demand.items())
    reserved = tuple(stream.reserved.items())
    return stream.law, stream.tails.identity, stream.limit, demand, reserved
