"""The resources of a connected model that are no dimension, because they only truncate what lies below them.

That is so for a resource whose classes all cross the same further resources, with demands in the same proportions.
Those classes then act as one on that further route, and the resource above may be of the same kind: CLW §12.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from invert._generating.reduction import Alike, Component


@dataclass(eq=False, repr=False)
class Branch:
    """A resource with all that lies below it.

    classes: those that enter here, as if this were their only resource.
    route: the units that one of its own takes of each resource beyond it.
    probes: classes with no load that ask for this resource alone. They change nothing, and only see it full.
    """

    axis: int
    capacity: int
    classes: list[Alike]
    below: list[Branch]
    route: dict[int, int]
    probes: list[Alike] = field(default_factory=list)

    def bottom_up(self) -> list[Branch]:
        """This branch and all below it. Each comes straight after those that are below it."""
        found = []
        waiting = [self]
        while waiting:
            branch = waiting.pop()
            found.append(branch)
            waiting += branch.below
        return found[::-1]


class Nesting(NamedTuple):
    """The axes that are left, with the classes that enter on them and the branches that hang on them."""

    axes: list[int]
    classes: list[Alike]
    branches: list[Branch]


def _route_of(user: Alike | Branch) -> dict[int, int]:
    return user.route if isinstance(user, Branch) else user.stream.demand


def _route_beyond(axis: int, users: Sequence[Alike | Branch]) -> dict[int, int] | None:
    """What one unit of a resource takes of the others, if that is the same for all its users."""
    first = _route_of(users[0])
    beyond = {i: units // first[axis] for i, units in first.items() if i != axis}
    for route in map(_route_of, users):
        demand = route[axis]
        in_proportion = {i: units * demand for i, units in beyond.items()}
        in_proportion[axis] = demand
        if route != in_proportion:
            return None
    return beyond


def _on_one_resource(alike: Alike, axis: int) -> Alike:
    """The classes as if `axis` were their only resource. They keep the `most` that their whole route gives them."""
    stream = alike.stream
    reserved = {0: stream.reserved[axis]} if axis in stream.reserved else {}
    return alike._replace(stream=stream._replace(demand={0: stream.demand[axis]}, reserved=reserved))


def _is_probe(alike: Alike) -> bool:
    return alike.stream.law.idle and len(alike.stream.demand) == 1 and not alike.stream.is_restricted


def nest(component: Component) -> Nesting:
    """Turn every resource that can be into a branch. In a hierarchy no axis is left, and the root is the one branch."""
    probes = [alike for alike in component.classes if _is_probe(alike)]
    if not probes:
        return _nest(component)

    # A probe crosses no further resource, and so would keep its own from being a branch. So it is put in afterwards.
    others = [alike for alike in component.classes if not _is_probe(alike)]
    nesting = _nest(component._replace(classes=others))
    if nesting.axes and not all(alike.stream.tails.single for alike in probes):
        return _nest(component)  # A subtree that hangs on a mesh has no terms for a probe with batches.

    branches = {branch.axis: branch for top in nesting.branches for branch in top.bottom_up()}
    for alike in probes:
        (axis,) = alike.stream.demand
        if axis in branches:
            branches[axis].probes.append(_on_one_resource(alike, axis))
        else:
            nesting.classes.append(alike)
    return nesting


def _nest(component: Component) -> Nesting:
    # By axis, its classes and branches, which are kept in order under their identities.
    users: dict[int, dict[int, Alike | Branch]] = defaultdict(dict)
    for alike in component.classes:
        for axis in alike.stream.demand:
            users[axis][id(alike)] = alike
    outermost: dict[int, Alike | Branch] = {id(alike): alike for alike in component.classes}

    # A resource has no more classes than the one above it, and so has its turn first. Equals may come in any order.
    for axis in sorted(users, key=lambda axis: len(users[axis])):
        own = list(users[axis].values())
        route = _route_beyond(axis, own)
        if route is None:
            continue
        classes = [_on_one_resource(user, axis) for user in own if isinstance(user, Alike)]
        branch = Branch(axis, component.free[axis], classes, _branches(own), route)

        # The branch takes the place of its users on every resource of its route.
        del users[axis]
        for others in (outermost, *(users[i] for i in route)):
            for user in own:
                del others[id(user)]
            others[id(branch)] = branch

    left = list(outermost.values())
    return Nesting(sorted(users), [user for user in left if isinstance(user, Alike)], _branches(left))


def _branches(users: Sequence[Alike | Branch]) -> list[Branch]:
    return [user for user in users if isinstance(user, Branch)]
