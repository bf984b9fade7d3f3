"""The terms of a problem, as the links of a hierarchy see them."""

from __future__ import annotations

from collections.abc import Iterator

from invert._inversion.problem import Term
from invert._inversion.tree.plan import Tree
from invert._inversion.tree.subtree import Group
from invert._series.product import Product


class LinkTerm:
    """The term `number` of a problem, which belongs to a link. Its `product` stands in for that of one `group` there.

    short: for an exact term, the links that its exponents allow to be short of units.
    is_zero: whether its exponents show it to be 0, which no sum of rounded terms could.
    """

    def __init__(self, number: int, term: Term, tree: Tree, link: int) -> None:
        # A term that leaves out no factor may join any group.
        products = tree.groups[link]
        own = next((k for k, product in enumerate(products) if term.without in product.factors), 0)
        self.number = number
        self.is_exact = term.is_exact
        self.group = Group(link, own)
        self.product = Product(term.kept_factors(products[own]) + term.extra.factors)
        self.short = list(self._can_be_short(tree)) if term.is_exact else []
        self.is_zero = self.product.first > tree.links[link].capacity or (term.is_exact and not self.short)

    def _can_be_short(self, tree: Tree) -> Iterator[int]:
        """The links on the way up that can be offered their capacity. `most` is the most that the next is offered."""
        entry, own = self.group
        most = self.product.last + sum(product.last for k, product in enumerate(tree.groups[entry]) if k != own)
        most += sum(map(tree.most_passed_on, tree.children[entry]))
        for place in tree.path(entry):
            link = tree.links[place]
            if most >= link.capacity:
                yield place
            if link.parent is None or not link.capacity:
                return
            # A link above is short only if it leaves this one less than its capacity. It may have part of a step over.
            beside = tree.most[link.parent] - tree.most_passed_on(place)
            most = link.step * min(most + 1, link.capacity) - 1 + beside
