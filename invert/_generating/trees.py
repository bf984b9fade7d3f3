"""The questions of a model that is one hierarchy."""

from __future__ import annotations

from invert._budget import Work
from invert._generating.hierarchy import Branch
from invert._generating.product_form import Expand, ProductForm
from invert._generating.questions import Questions
from invert._generating.reduction import Component
from invert._generating.weights import batch_sizes
from invert._inversion.circle.plan import Circle
from invert._inversion.goal import Goal
from invert._inversion.tree.driver import TreeSums
from invert._inversion.tree.plan import Link

_LONG_PRODUCT = 1e-9  # seconds for a product of long doubles, of which the sums take under half of the most
_LISTS_OF_RESTRICTED = 6  # A class with a limit or a guarantee has a series of its own in each of so many terms.


class TreeQuestions(Questions):
    """Each class asks as if the link at which it enters were its only resource.

    The links above are as good as a capacity that varies, so the passes over the tree need no other terms.
    With `positive_terms`, the passes take sums of those in place of transforms.
    """

    def __init__(self, form: ProductForm, component: Component, root: Branch, work: Work, positive_terms: bool) -> None:
        self._branches = root.bottom_up()
        classes = [alike for branch in self._branches for alike in branch.classes + branch.probes]
        super().__init__(form, component._replace(classes=classes), work, Expand.NONE)
        self._planning = work
        self._positive_terms = positive_terms

    def sums(self, goal: Goal, earlier: dict[int, Circle] | None = None) -> TreeSums:
        places = {branch: place for place, branch in enumerate(self._branches)}
        above = {child: branch for branch in self._branches for child in branch.below}
        links = []
        for branch in self._branches:
            if branch in above:
                parent = places[above[branch]]
                step = branch.route[above[branch].axis]
            else:
                parent = None
                step = 1
            links.append(Link(branch.axis, branch.capacity, parent, step, factors=[], terms=[], probes=[]))

        # A class's factors and terms go to its link. The first term is the normalization, which has no owner.
        factors_of = {policy.alike.stream.name: policy.factors for policy in self.policies}
        terms_of: dict[str, list[int]] = {}  # by class, the very list of its link that takes its terms
        for branch, link in zip(self._branches, links, strict=True):
            for alike in branch.classes:
                link.factors.extend(factors_of[alike.stream.name])
                terms_of[alike.stream.name] = link.terms
            for alike in branch.probes:
                terms_of[alike.stream.name] = link.probes
        problem = self.problem()
        owners = [one.owner for one in problem.sums for _ in one.terms]
        for number, owner in enumerate(owners[1:], 1):
            terms_of[owner].append(number)
        listing = self._listing() if self._positive_terms else 0.0
        return TreeSums(problem, links, goal, self._planning, self._positive_terms, listing)

    def _listing(self) -> float:
        """Seconds to list the series of all the classes. Each number of batches takes a convolution with their law."""
        products = 0.0
        for branch in self._branches:
            for alike in branch.classes:
                customers = branch.capacity // alike.stream.demand[0] + 1
                sizes = batch_sizes(alike.stream.tails, customers)
                lists = _LISTS_OF_RESTRICTED if alike.stream.is_restricted else 1
                products += lists * customers**2 * (sizes + len(alike.members))
        return _LONG_PRODUCT * products
