"""Whether the resources form a hierarchy, and if so the order in which its classes are convolved."""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from recursions._stream import Route, Stream, Use


@dataclass(eq=False)
class Part:
    """Some classes, of which the rest of the model sees only the units that they hold together beyond their guarantees.

    A part either has two `halves`, or has `streams`: one class that is convolved, or any that share one recursion.

    reach: the most units that the part can hold. More room than that makes no difference to any of its classes.
    streams: by their places in the model, each as a class of one resource, in the units of the part.
    stride: how many units of the part above make one of this part.
    """

    reach: int
    halves: tuple[Part, ...] = ()
    streams: dict[int, Stream] = field(default_factory=dict)
    stride: int = 1

    @property
    def span(self) -> int:
        """The reach, in the units of the part above."""
        return self.reach * self.stride


class Forest(NamedTuple):
    """Binary trees of parts, which are independent of each other.

    parts: all of them, each after its halves.
    last: the part with the classes of the last resource, if it has any.
    last_grain, last_free: the units of that resource in one unit of the part, and in all beyond the guarantees.
    """

    parts: list[Part]
    roots: list[Part]
    last: Part | None
    last_grain: int
    last_free: int


@dataclass(eq=False)
class _Node:
    """A resource, counted in the greatest common divisor of its demands and guarantees.

    grain: that divisor.
    uses: by class.
    capacity: beyond the guarantees, and no more than the resources above allow.
    stride: how many units of the parent make one of this node.
    parts: those that have been gathered on the resource so far.
    """

    grain: int
    uses: dict[int, Use]
    capacity: int
    parent: _Node | None = None
    stride: int = 1
    parts: list[Part] = field(default_factory=list)


def forest_of(free: list[int], streams: Sequence[Stream], routes: list[Route]) -> Forest | None:
    """The parts of a hierarchy. There are none for any other model, nor for one resource, which needs no tree."""
    nodes = _nested(free, routes) if len(free) > 1 else None
    if nodes is None:
        return None
    parts: list[Part] = []
    tops: dict[int, Part] = {}
    placed: set[int] = set()

    # From the leaves up, each resource gathers the classes that enter at it and the resources right below it.
    for i, node in reversed(nodes.items()):
        entering = {
            j: replace(streams[j], demand=[use.demand], reserved=[use.floor])
            for j, use in node.uses.items()
            if j not in placed
        }
        placed.update(entering)
        own = _of_classes(entering, node.capacity)
        parts += own
        tops[i] = _joined(node.parts + own, node.capacity, parts)
        if node.parent:
            # A resource with the same classes as its parent shares its part. They have the same unit, too.
            tops[i].stride = node.stride
            node.parent.parts.append(tops[i])
    roots = [tops[i] for i, node in nodes.items() if not node.parent]
    last = len(free) - 1
    last_grain = nodes[last].grain if last in nodes else 1
    return Forest(parts, roots, tops.get(last), last_grain, free[last])


def _nested(free: list[int], routes: list[Route]) -> dict[int, _Node] | None:
    """The resources in use, each after its parent; or None if they form no hierarchy."""
    users: dict[int, dict[int, Use]] = {}
    for j, route in enumerate(routes):
        for i, use in route.items():
            users.setdefault(i, {})[j] = use

    # Larger sets of classes come first. The sets are nested or disjoint just if all classes of each resource were
    # last seen on one and the same resource, its parent, or on none.
    nodes: dict[int, _Node] = {}
    last_seen: dict[int, _Node] = {}
    for i in sorted(users, key=lambda i: -len(users[i])):
        parents = {last_seen.get(j) for j in users[i]}
        if len(parents) > 1:
            return None
        (parent,) = parents
        grain = math.gcd(*(units for use in users[i].values() for units in use))
        uses = {j: Use(use.demand // grain, use.floor // grain) for j, use in users[i].items()}
        node = _Node(grain, uses, free[i] // grain, parent)
        if parent:
            # The node's uses have no common divisor, so any proportion to the parent's is a whole number.
            first = next(iter(uses))
            stride = parent.uses[first].demand // uses[first].demand
            if any(parent.uses[j] != (stride * use.demand, stride * use.floor) for j, use in uses.items()):
                return None
            node.stride = stride
            node.capacity = min(node.capacity, parent.capacity // stride)
        nodes[i] = node
        last_seen.update(dict.fromkeys(uses, node))
    return nodes


def _of_classes(streams: dict[int, Stream], capacity: int) -> list[Part]:
    """A part for each class that must be convolved, and one for all others."""
    parts = []
    for j, stream in streams.items():
        if not stream._recursive:
            (reach,) = stream._beyond_floor(stream._most([capacity]))
            parts.append(Part(int(reach), streams={j: stream}))
    if recursive := {j: stream for j, stream in streams.items() if stream._recursive}:
        parts.append(Part(capacity, streams=recursive))
    return parts


def _joined(gathered: list[Part], capacity: int, parts: list[Part]) -> Part:
    """The one part that holds all those `gathered` on a resource. New parts are added to `parts`.

    The two shortest are joined first, as in Huffman's code, so that few convolutions are long.
    """
    # The order of making breaks ties, since parts cannot be compared. Joining n parts makes n − 1 new ones.
    heap = [(part.span, order, part) for order, part in enumerate(gathered)]
    heapq.heapify(heap)
    for order in range(len(gathered), 2 * len(gathered) - 1):
        _, _, first = heapq.heappop(heap)
        _, _, second = heapq.heappop(heap)
        part = Part(min(capacity, first.span + second.span), halves=(first, second))
        parts.append(part)
        heapq.heappush(heap, (part.span, order, part))
    _, _, whole = heap[0]
    return whole
