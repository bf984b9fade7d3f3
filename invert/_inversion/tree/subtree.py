"""The pass up a subtree, which tabulates what each link is offered."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

from invert._inversion.tree import tables
from invert._inversion.tree.plan import Tree
from invert._inversion.tree.products import PairwiseProduct
from invert._inversion.tree.tables import Span, Table, Weight
from invert._inversion.tree.tabulators import Tabulator
from invert._numbers import pairs

# A capacity within so many standard deviations of the mean, and one unit, loses at most a factor of 3 in accuracy.
_NEAR = 1.5


class Group(NamedTuple):
    """A group of factors, by its link and its number there."""

    link: int
    number: int


class Subtree:
    """The tables of the link `top` and of all below it. The parts of a link are its groups, and then its children.

    The tilt of the top is its saddle point, but at most `ceiling`. By the place of each link:

    tilts, ceilings: its own tilt, and that of its parent in its own units.
    products: the product of its parts. The whole of that is the law of what it is offered.
    """

    def __init__(self, tree: Tree, top: int, ceiling: float, tabulator: Tabulator) -> None:
        self.tree = tree
        self.top = top
        self._tabulator = tabulator
        self.tilts = tree.tilts(top, min(tree.saddles[top], ceiling))
        self.ceilings = {place: self._tilt_above(place) for place in tree.subtree(top)[:-1]} | {top: ceiling}
        self.products: dict[int, PairwiseProduct] = {}
        for place in tree.subtree(top):
            self.products[place] = PairwiseProduct(self._parts(place), tabulator)

    def _tilt_above(self, place: int) -> float:
        link = self.tree.links[place]
        assert link.parent is not None
        return link.step * self.tilts[link.parent]

    def _parts(self, place: int) -> list[Table]:
        tree = self.tree
        capacity = tree.links[place].capacity
        own = [self._tabulator.tabulate(product, capacity, self.tilts[place]) for product in tree.groups[place]]
        return own + [self._passed_on(child, self.products[child].whole) for child in tree.children[place]]

    def number_of(self, child: int, parent: int) -> int:
        """The number of a link among its parent's parts."""
        return len(self.tree.groups[parent]) + self.tree.children[parent].index(child)

    def _cut(self, place: int, offered: Table) -> Table:
        """The part of a law that fits a link, in the tilt of its parent."""
        capacity = self.tree.links[place].capacity
        return tables.retilted(offered, offered.span.up_to(capacity), capacity, self.tilts[place], self.ceilings[place])

    def _passed_on(self, place: int, offered: Table) -> Table:
        """The law of what a link takes from its parent, in the parent's units."""
        taken = self._cut(place, offered)
        step = self.tree.links[place].step
        self._tabulator.check_length(taken.span.length * step)
        return tables.stretched(tables.normalized(taken), step)

    def mass_kept(self, place: int) -> float:
        """What is left of the law that a link is offered, once it is cut."""
        return self._cut(place, self.products[place].whole).mass

    def is_often_full(self, place: int) -> bool:
        """Whether a link's capacity lies below the mean that it is offered, or not far above."""
        mean, variance = self.products[place].whole.moments()
        return self.tree.links[place].capacity - mean <= _NEAR * math.sqrt(variance) + 1

    def span_of(self, group: Group) -> Span:
        return self.products[group.link].law(group.number).span

    def weight_of_all(self) -> Weight:
        """The normalization constant. This and the next three are for the whole tree, with a ceiling of 0."""
        return self.weight_up_from(self.top, self.products[self.top].whole)

    def weight_with(self, group: Group, law: Table) -> Weight:
        """The weight of all states, with another law in the place of a group's."""
        return self.weight_up_from(group.link, self.products[group.link].with_law(group.number, law))

    def weight_beside_full(self, place: int) -> Weight:
        """The weight of all that is not below a link, when that link is full."""
        capacity = self.tree.links[place].capacity
        full = tables.single(capacity, pairs.exact_product(self.tilts[place], capacity))
        return self.weight_up_from(place, full)

    def weight_up_from(self, place: int, offered: Table) -> Weight:
        """The weight of all states, with another law for what a link is offered."""
        path = self.tree.path(place)
        for child, parent in itertools.pairwise(path):
            taken = self._passed_on(child, offered)
            offered = self.products[parent].with_law(self.number_of(child, parent), taken)
        return tables.total(self._passed_on(path[-1], offered))
