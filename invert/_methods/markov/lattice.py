"""The states of the chain, in lexicographic order."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from invert._arrays import Integers
from invert._methods.markov.groupings import Groupings, count_groupings
from invert._methods.markov.pools import Layout
from invert._methods.markov.windows import Window

OUTSIDE = -1
"""In place of the number of a state that is not listed."""

Require = Callable[[float, bool], None]
"""Hears of a number of states before they are listed, and of whether they are groupings. It may refuse them."""


def spread(counts: Integers) -> tuple[Integers, Integers]:
    """Each number k, `counts[k]` times; and beside those, 0 to `counts[k]` − 1."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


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

        self.count = int(self._children[-1].sum()) if layout.pools else 1
        self.places: list[Integers] = []
        nodes = np.arange(self.count)
        for children, first in zip(self._children[::-1], self._first[::-1], strict=True):
            parents = np.repeat(np.arange(len(children)), children)[nodes]
            self.places.insert(0, nodes - first[parents])
            nodes = parents

    def _grow(self, require: Require) -> None:
        pools = self.layout.pools
        # By resource: the units that the pools still to come hold at least, and how many of those pools use it.
        needed: Counter[int] = Counter()
        users: Counter[int] = Counter()
        for pool, window in zip(pools, self.windows, strict=True):
            needed.update({i: pool.taken(window.low, i) for i in pool.demand})
            users.update(pool.demand.keys())

        left: dict[int, Integers] = {}
        reservations: dict[int, int] = {}
        nodes = 1
        for c, (pool, window) in enumerate(zip(pools, self.windows, strict=True)):
            most = np.full(nodes, window.high)
            for i, units in pool.demand.items():
                if i not in left:
                    left[i] = np.full(nodes, self.layout.free[i])
                needed[i] -= pool.taken(window.low, i)
                users[i] -= 1
                # The last customer to join the pools so far left free at least the least of their reservations.
                reservations[i] = min(reservations.get(i, pool.reservation(i)), pool.reservation(i))
                usable = np.maximum(left[i] - max(reservations[i], needed[i]), 0)
                most = np.minimum(most, (usable + pool.guaranteed.get(i, 0)) // units)

            if pool.tells_batches_apart:
                require(count_groupings(pool.entrants[0].stream, window.high), True)
                self.groupings[c] = Groupings(pool.entrants[0].stream, window.high)
                children = np.searchsorted(self.groupings[c].customers, most, side="right")
            else:
                children = np.maximum(most - window.low + 1, 0)
            require(float(children.sum(dtype=float)), False)
            self._children.append(children)
            self._first.append(np.cumsum(children) - children)

            left = {i: units for i, units in left.items() if users[i]}
            nodes = int(children.sum())
            if left:
                parents, places = spread(children)
                left = {i: units[parents] for i, units in left.items()}
                for i in left.keys() & pool.demand.keys():
                    left[i] -= pool.taken(self._customers_at(c, places), i)

    def _customers_at(self, pool: int, places: Integers) -> Integers:
        if pool in self.groupings:
            return self.groupings[pool].customers[places]
        return places + self.windows[pool].low

    def customers(self, pool: int | None) -> Integers:
        """By state. A class that never arrives has no pool, and no customers."""
        return np.zeros(self.count, dtype=np.int64) if pool is None else self._customers_at(pool, self.places[pool])

    def batches(self, pool: int | None) -> Integers:
        """By state, for a pool of one class whose arrivals depend on them."""
        return self.groupings[pool].batches[self.places[pool]] if pool in self.groupings else self.customers(pool)

    def moved(self, states: Integers, places: Mapping[int, Integers]) -> Integers:
        """The numbers of some states once they have other places on some axes, or `OUTSIDE`."""
        nodes = np.zeros(len(states), dtype=np.int64)
        is_inside = np.ones(len(states), dtype=bool)
        for c, (children, first) in enumerate(zip(self._children, self._first, strict=True)):
            place = places[c] if c in places else self.places[c][states]
            if c >= min(places):
                is_inside &= (place >= 0) & (place < children[nodes])
            nodes = (first[nodes] + place) * is_inside
        return np.where(is_inside, nodes, OUTSIDE)
