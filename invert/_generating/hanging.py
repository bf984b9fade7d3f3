"""The questions of a mesh with subtrees that each hang on it by one route.

Such a subtree is one factor on that route: a truncated series, which holds the truncated series of the links below it.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from invert._budget import Work
from invert._generating.class_series import Joined
from invert._generating.hierarchy import Branch, Nesting
from invert._generating.product_form import Expand, ProductForm
from invert._generating.questions import Questions
from invert._generating.reduction import Alike, Component
from invert._generating.sharing import Policy, shortages_of
from invert._inversion.problem import Term
from invert._series.meter import Meter
from invert._series.product import Factor, Product, Route
from invert._series.truncated import Truncated

# A class that lies d links deep has a term for each link that may be short, and each term takes an inversion at every
# link. On a chain of small links that came to so many seconds, times the square of d.
_SECONDS_OF_LIFTING = 5e-4


def _squared_depths(top: Branch) -> int:
    """The sum over the classes of a subtree of the square of the depth at which each enters."""
    total = 0
    waiting = [(top, 1)]
    while waiting:
        branch, depth = waiting.pop()
        total += len(branch.classes) * depth**2
        waiting += [(child, depth + 1) for child in branch.below]
    return total


class _Level(NamedTuple):
    """A link of a subtree: the product that it is offered, and the factor that it is on the route above it."""

    capacity: int
    offered: Product
    factor: Factor
    account: Meter

    def lifted(self, term: Term) -> Iterator[Term]:
        """The terms of the route above that add up to a term of this link."""
        product = Product(term.kept_factors(self.offered) + term.extra.factors)
        if not term.is_exact:
            for extra in self._between(product, 0, self.capacity):
                yield Term([extra], self.factor)
            return
        # An exact term reads the level at which the link runs out of units. That is its own capacity, if the route
        # above has room for so many; or a lower level, if the route above has no room for one unit more.
        for extra in self._between(product, self.capacity, self.capacity):
            yield Term([extra], self.factor)
        for extra in self._between(product, 0, self.capacity - 1):
            for shortage in shortages_of(self.factor.route):
                yield Term([extra, *shortage.factors], self.factor, shortage.axis)

    def short_of(self, units: int) -> list[Term]:
        """The terms of the route above in which this link has fewer than so many units free."""
        lowest = max(self.capacity - units + 1, 0)
        return [Term([extra], self.factor) for extra in self._between(self.offered, lowest, self.capacity)]

    def _between(self, product: Product, low: int, high: int) -> list[Factor]:
        """The product's terms from `low` to `high`, as one factor on the route above; or as none, if there are none."""
        if max(low, product.first) > min(high, product.last):
            return []
        return [Factor(Truncated(product, low, high, self.account), self.factor.route)]


class _Probe(Policy):
    """A class with no load that asks for one link of a subtree alone, as the route above that link sees it."""

    def __init__(self, alike: Alike, level: _Level) -> None:
        self.alike = alike
        self.factors = []
        self._level = level

    def seen(self, joined: Joined = 1) -> list[Term]:
        return [Term([])]

    def refused(self, on_arrival: bool, joined: Joined) -> list[Term]:
        return self._level.short_of(self.alike.stream.demand[0])


class _Lifted(Policy):
    """A class in a subtree, as the mesh sees it. `levels` lead from the link at which it enters to the mesh."""

    def __init__(self, own: Policy, levels: list[_Level]) -> None:
        self.alike = own.alike
        self.factors = []
        self._own = own
        self._levels = levels

    def _lifted(self, terms: list[Term]) -> list[Term]:
        for level in self._levels:
            terms = [above for term in terms for above in level.lifted(term)]
        return terms

    def seen(self, joined: Joined = 1) -> list[Term]:
        return self._lifted(self._own.seen(joined))

    def refused(self, on_arrival: bool, joined: Joined) -> list[Term]:
        return self._lifted(self._own.refused(on_arrival, joined))


class HangingQuestions(Questions):
    """Questions whose `component` is the mesh alone. Each subtree adds a factor to the base, and lifts its terms."""

    def __init__(self, form: ProductForm, component: Component, nesting: Nesting, work: Work) -> None:
        lifting = sum(_squared_depths(branch) for branch in nesting.branches)
        work.check(_SECONDS_OF_LIFTING * lifting, 0.0, "the inversions of the subtrees that hang on the mesh")
        self._whole = component
        self._axes = {axis: k for k, axis in enumerate(nesting.axes)}
        super().__init__(form, self._on_mesh(nesting.classes), work)
        self._form = form
        self._account = Meter(work, "finding the weights of a subtree")
        for branch in nesting.branches:
            route = tuple(self._renumbered(branch.route).items())
            level, policies = self._reduced(branch, route)
            self.base.append(level.factor)
            self.policies.extend(_Lifted(policy, levels) for policy, levels in policies)

    def as_offered(self) -> Component:
        """The mesh with every class on it, as if the subtrees held none back."""
        offered = self._on_mesh(self._whole.classes)
        return offered._replace(classes=[alike for alike in offered.classes if alike.stream.demand])

    def _renumbered(self, units: dict[int, int]) -> dict[int, int]:
        return {self._axes[axis]: count for axis, count in units.items() if axis in self._axes}

    def _on_mesh(self, classes: list[Alike]) -> Component:
        found = []
        for alike in classes:
            demand = self._renumbered(alike.stream.demand)
            reserved = self._renumbered(alike.stream.reserved)
            found.append(alike._replace(stream=alike.stream._replace(demand=demand, reserved=reserved)))
        resources = [self._whole.resources[axis] for axis in self._axes]
        divisors = [self._whole.divisors[axis] for axis in self._axes]
        return Component(resources, divisors, [self._whole.free[axis] for axis in self._axes], found)

    def _reduced(self, branch: Branch, route: Route) -> tuple[_Level, list[tuple[Policy, list[_Level]]]]:
        """The level of a branch that hangs on a route; and each of its classes, with the levels up to that one."""
        policies: list[tuple[Policy, list[_Level]]] = []
        factors = []
        for alike in branch.classes:
            policy = self._form.policy(alike, Expand.NONE, self._account)
            policies.append((policy, []))
            factors += policy.factors
        for child in branch.below:
            route_to_branch = ((0, child.route[branch.axis]),)
            below, policies_below = self._reduced(child, route_to_branch)
            policies += policies_below
            factors.append(below.factor)

        offered = Product(factors)
        factor = Factor(Truncated(offered, 0, branch.capacity, self._account), route)
        level = _Level(branch.capacity, offered, factor, self._account)
        policies = [(policy, [*levels, level]) for policy, levels in policies]
        policies += [(_Probe(alike, level), []) for alike in branch.probes]  # Their terms are already on the route.
        return level, policies
