"""The states of the chain, in lexicographic order."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from invert._arrays import Integers
from invert._methods.markov.groupings import Groupings, count_groupings
from invert._methods.markov.pools import Layout, Pool
from invert._methods.markov.windows import Window

OUTSIDE = -1
"""In place of the number of a state that is not listed."""

_SAMPLE = 4096  # nodes, whose mean number of children is then known to about a per cent

Require = Callable[[float, bool], None]
"""Hears of a number of states before they are listed, and of whether they are groupings. It may refuse them."""


def spread(counts: Integers) -> tuple[Integers, Integers]:
    """Each number k, `counts[k]` times; and beside those, 0 to `counts[k]` − 1."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


class _Frontier:
    """The nodes of one level of the lattice's tree, or a sample of them, with the units that each leaves."""

    def __init__(self, layout: Layout, windows: Sequence[Window]) -> None:
        self._free = layout.free
        self._nodes = 1
        # By resource: the units that the pools still to come hold at least, and how many of those pools use it.
        self._needed: Counter[int] = Counter()
        self._users: Counter[int] = Counter()
        for pool, window in zip(layout.pools, windows, strict=True):
            self._needed.update({i: pool.taken(window.low, i) for i in pool.demand})
            self._users.update(pool.demand.keys())
        self._left: dict[int, Integers] = {}
        self._reservations: dict[int, int] = {}

    def begin(self, pool: Pool, window: Window) -> Integers:
        """Turn to the next pool. Returns, by node, the most customers that it can have."""
        most = np.full(self._nodes, window.high)
        for i, units in pool.demand.items():
            if i not in self._left:
                self._left[i] = np.full(self._nodes, self._free[i])
            self._needed[i] -= pool.taken(window.low, i)
            self._users[i] -= 1
            # The last customer to join the pools so far left free at least the least of their reservations.
            self._reservations[i] = min(self._reservations.get(i, pool.reservation(i)), pool.reservation(i))
            usable = np.maximum(self._left[i] - max(self._reservations[i], self._needed[i]), 0)
            most = np.minimum(most, (usable + pool.guaranteed.get(i, 0)) // units)
        return most

    def descend(self, pool: Pool, parents: Integers, customers: Integers) -> None:
        """Go on to the children of `parents` in which that pool has so many customers."""
        self._nodes = len(parents)
        self._left = {i: units[parents] for i, units in self._left.items() if self._users[i]}
        for i in self._left.keys() & pool.demand.keys():
            self._left[i] -= pool.taken(customers, i)


def seems_to_exceed(layout: Layout, windows: Sequence[Window], states: float) -> bool:
    """Whether a lattice has over so many states, from the mean children in a sample of the nodes of each level.

    Groupings of batches are not told apart. The seed is fixed, so that a model is always judged alike.
    """
    rng = np.random.default_rng(0)
    frontier = _Frontier(layout, windows)
    count = 1.0
    for pool, window in zip(layout.pools, windows, strict=True):
        children = np.maximum(frontier.begin(pool, window) - window.low + 1, 0)
        count *= children.mean()
        if not 0 < count <= states:
            break
        parents = rng.choice(len(children), _SAMPLE, p=children / children.sum())
        frontier.descend(pool, parents, window.low + rng.integers(children[parents]))
    return count > states


class Lattice:
    """Every state within the windows that can be reached, and perhaps some that cannot.

    A state has a place on the axis of each pool. That is its customers less the bottom of the window, or where batches
    are told apart, the number of their grouping. The states are the leaves of a tree with one level for each pool.
    """

    def __init__(self, layout: Layout, windows: Sequence[Window], require: Require) -> None:
        self.layout = layout
        self.windows = windows
        self.groupings: dict[int, Groupings] = {}
        # By level and node, how many children the node has, and the number of the first.
        self._children: list[Integers] = []
        self._first: list[Integers] = []
        self._grow(require)

        # The places of each leaf are read on the way from it up to the root.
        self.count = int(self._children[-1].sum()) if layout.pools else 1
        self.places: list[Integers] = []
        nodes = np.arange(self.count)
        for children, first in zip(self._children[::-1], self._first[::-1], strict=True):
            parents = np.repeat(np.arange(len(children)), children)[nodes]
            self.places.insert(0, nodes - first[parents])
            nodes = parents

    def _grow(self, require: Require) -> None:
        """Add a level for each pool. `require` hears of its size before it is listed."""
        frontier = _Frontier(self.layout, self.windows)
        for c, (pool, window) in enumerate(zip(self.layout.pools, self.windows, strict=True)):
            most = frontier.begin(pool, window)
            if pool.tells_batches_apart:
                require(count_groupings(pool.entrants[0].stream, window.high), True)
                self.groupings[c] = Groupings(pool.entrants[0].stream, window.high)
                children = np.searchsorted(self.groupings[c].customers, most, side="right")
            else:
                children = np.maximum(most - window.low + 1, 0)
            require(float(children.sum(dtype=float)), False)
            self._children.append(children)
            self._first.append(np.cumsum(children) - children)
            if c + 1 < len(self.windows):
                parents, places = spread(children)
                frontier.descend(pool, parents, self._customers_at(c, places))

    def _customers_at(self, pool: int, places: Integers) -> Integers:
        if pool in self.groupings:
            return self.groupings[pool].customers[places]
        return places + self.windows[pool].low

    def customers(self, pool: int | None) -> Integers:
        """By state, the customers of a pool. A class that never arrives has no pool, and no customers."""
        if pool is None:
            return np.zeros(self.count, dtype=np.int64)
        return self._customers_at(pool, self.places[pool])

    def batches(self, pool: int | None) -> Integers:
        """By state, the batches in service, for a pool of one class whose arrivals depend on them."""
        if pool in self.groupings:
            return self.groupings[pool].batches[self.places[pool]]
        return self.customers(pool)

    def moved(self, states: Integers, places: Mapping[int, Integers]) -> Integers:
        """The numbers of some states once they have other places on some axes, or `OUTSIDE`."""
        nodes = np.zeros(len(states), dtype=np.int64)
        is_inside = np.ones(len(states), dtype=bool)
        for c, (children, first) in enumerate(zip(self._children, self._first, strict=True)):
            place = places[c] if c in places else self.places[c][states]
            if c >= min(places):
                is_inside &= (place >= 0) & (place < children[nodes])
            # A state that has left the lattice follows node 0 from there on, so that every index stays valid.
            nodes = (first[nodes] + place) * is_inside
        return np.where(is_inside, nodes, OUTSIDE)
