"""Dimension reduction that needs no numbers: the smallest independent models with the same answers."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from invert._arrays import Array
from invert._model.system import Stream

NORMALIZATION = 0
"""The number of the sum that is g(K), in every component."""


class Alike(NamedTuple):
    """Classes that are the same in every way, by their places in the model.

    `most` is the most customers that one of them can have in service, in any scenario.
    """

    stream: Stream
    members: list[int]
    most: int


class Component(NamedTuple):
    """A connected model. Its axis i is resource `resources[i]`, counted in multiples of `divisors[i]` units."""

    resources: list[int]
    divisors: list[int]
    free: list[Array]
    classes: list[Alike]


def split(streams: Sequence[Stream], free: list[Array], keep: int | None = None) -> list[Component]:
    """The connected components of a model. A class that can never get in belongs to none of them.

    Resource `keep` stays an axis even if it cannot bind.
    """
    active, users = _needed(streams, free, keep)
    if len(users) == 1:
        return [_component(list(users), active, users, free)]
    return [_component(resources, active, users, free) for resources in _components(active, users)]


def as_one_component(streams: Sequence[Stream], free: list[int], limits_as_resources: bool = False) -> Component:
    """The whole model, for a sampler. Some class must be able to get in.

    With `limits_as_resources`, a limit becomes a resource that the class has to itself, numbered after the
    model's, unless the class also has a guarantee. Every resource that is left can then be filled.
    """
    active, users = _needed(streams, free, None)
    free = list(free)
    if limits_as_resources:
        for j, stream in active.items():
            if stream.limit is not None and not stream.reserved and stream.limit < stream.fit(free):
                active[j], users[len(free)] = stream._replace(demand=stream.demand | {len(free): 1}, limit=None), [j]
                free.append(stream.limit)
        _drop_implied(active, users, free)
    return _component(sorted(users), active, users, free)


def _drop_implied(streams: dict[int, Stream], users: dict[int, list[int]], free: list[int]) -> None:
    """Take out each resource that the others together keep from filling, as a linear program shows."""
    from scipy import optimize

    for i in list(users):
        own = [streams[j] for j in users[i]]
        if any(len(stream.demand) == 1 or stream.reserved for stream in own):
            continue
        others = sorted({k for stream in own for k in stream.demand} - {i})
        shares = [[stream.demand.get(k, 0) / max(free[k], 1) for stream in own] for k in others]
        most = optimize.linprog([-stream.demand[i] for stream in own], shares, np.ones(len(others)))
        # The margin covers the solver's tolerance. Loads are whole, so a fraction above the capacity is within it.
        if most.status == 0 and -most.fun * (1 + 1e-6) < free[i] + 1:
            for j in users.pop(i):
                streams[j] = streams[j]._replace(demand={k: a for k, a in streams[j].demand.items() if k != i})


def _needed(
    streams: Sequence[Stream], free: list[Array], keep: int | None
) -> tuple[dict[int, Stream], dict[int, list[int]]]:
    """The classes that can get in, without the resources that need no axis; and the classes of each other one."""
    active = {j: stream for j, stream in enumerate(streams) if _admits(stream, free)}
    users: dict[int, list[int]] = defaultdict(list)
    for j, stream in active.items():
        for i in stream.demand:
            users[i].append(j)
    for i in list(users) if len(users) > 1 else ():
        if i != keep and (relieved := _without(i, {j: active[j] for j in users[i]}, free)):
            active.update(relieved)
            del users[i]
    return active, users


def _admits(stream: Stream, free: list[Array]) -> bool:
    """Whether a customer of the class can get in, in some scenario."""
    some = stream.fit(free) > 0
    some = some if stream.limit is None else some & (stream.limit > 0)
    return some if isinstance(some, bool) else bool(some.any())


def _without(i: int, users: dict[int, Stream], free: list[int]) -> dict[int, Stream]:
    """The classes of resource i rewritten without it, or nothing if it is needed."""
    if any(len(stream.demand) == 1 for stream in users.values()):
        return {}

    def others(units: dict[int, int]) -> dict[int, int]:
        return {k: n for k, n in units.items() if k != i}

    rest = {j: s._replace(demand=others(s.demand), reserved=others(s.reserved)) for j, s in users.items()}
    if len(users) == 1:  # a resource that one class has to itself is a limit on that class
        return {j: stream._replace(limit=users[j].most(free)) for j, stream in rest.items()}
    peak = sum(s.held(rest[j].most(free), i) - s.held(0, i) for j, s in users.items())
    common = set.intersection(*(set(stream.demand) for stream in rest.values()))
    tighter = any(all(s.demand[i] * free[k] <= s.demand[k] * free[i] for s in users.values()) for k in common)
    return rest if peak <= free[i] or tighter else {}


def _components(streams: dict[int, Stream], users: dict[int, list[int]]) -> Iterator[list[int]]:
    left = set(users)
    while left:
        found = [min(left)]
        left.remove(found[0])
        for i in found:
            near = {k for j in users[i] for k in streams[j].demand} & left if left else set()
            left -= near
            found += near
        yield sorted(found)


def _divisor(units: list[Array]) -> int:
    return math.gcd(*[n if isinstance(n, int) else int(np.gcd.reduce(n)) for n in units])


def _component(
    resources: list[int], streams: dict[int, Stream], users: dict[int, list[int]], free: list[Array]
) -> Component:
    divisors = [
        _divisor([n for j in users[i] for n in (streams[j].demand[i], streams[j].reserved.get(i, 0))])
        for i in resources
    ]
    room = [free[i] // divisor for i, divisor in zip(resources, divisors, strict=True)]
    axis = {i: k for k, i in enumerate(resources)}

    def divided(units: dict[int, int]) -> dict[int, int]:
        return {axis[i]: n // divisors[axis[i]] for i, n in units.items()}

    classes: dict[object, Alike] = {}
    renamed = resources != list(range(len(resources))) or max(divisors) > 1
    for j in sorted({j for i in resources for j in users[i]}):
        stream = streams[j]
        if renamed:
            stream = stream._replace(demand=divided(stream.demand), reserved=divided(stream.reserved))
        most = stream.fit(room)
        if stream.limit is not None:
            binds, most = np.any(stream.limit < most), np.minimum(most, stream.limit)
            stream = stream if binds else stream._replace(limit=None)
        alike = Alike(stream, [], most if isinstance(most, int) else int(most.max()))
        try:
            alike = classes.setdefault(_identity(stream), alike)
        except TypeError:  # a parameter that varies by scenario cannot be hashed
            classes[j] = alike
        alike.members.append(j)
    return Component(resources, divisors, room, list(classes.values()))


def _identity(stream: Stream) -> object:
    """What makes two classes the same."""
    return stream.law, stream.tails.identity, stream.limit, *stream.demand.items(), None, *stream.reserved.items()
