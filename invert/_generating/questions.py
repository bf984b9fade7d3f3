"""The coefficients that are wanted of a connected model, gathered so that they share their nodes."""

from __future__ import annotations

from invert._budget import Work
from invert._generating.product_form import Expand, ProductForm
from invert._generating.reduction import Component
from invert._inversion.circle.plan import Circle
from invert._inversion.circle.sums import CircleSums
from invert._inversion.escalation import Sums
from invert._inversion.goal import Goal
from invert._inversion.problem import Problem, Sum, Term
from invert._series.meter import Meter

_LIGHT_BARRIER = 0.5  # No grid is laid out at this tilt, so it may come near to a singularity.


def usual_expansion(component: Component) -> Expand:
    """The classes to write out: none on a circle, and on a torus the small ones, for short windows and more digits."""
    return Expand.NONE if len(component.free) == 1 else Expand.SMALL


class Questions:
    """Sums of coefficients of one component of a product form, numbered in the order in which they are asked."""

    def __init__(self, form: ProductForm, component: Component, work: Work, expand: Expand | None = None) -> None:
        self.component = component
        self.expand = usual_expansion(component) if expand is None else expand
        self._work = work
        account = Meter(work, "finding the weights of a class with a limit or a guarantee")
        self.policies = [form.policy(alike, self.expand, account) for alike in component.classes]
        self.base = [factor for policy in self.policies for factor in policy.factors]
        self._sums = [Sum([Term([])], "", "the normalization constant")]

    def ask(self, terms: list[Term], owner: str, measure: str, complement: int | None = None) -> int:
        """Ask for a `Sum`, and get its number."""
        self._sums.append(Sum(terms, owner, measure, complement))
        return len(self._sums) - 1

    def problem(self) -> Problem:
        return Problem(self.base, self._sums)

    def thinning(self) -> list[float]:
        """For each of the component's classes, the log of the factor by which the saddle point thins a customer."""
        from invert._inversion.network import Network
        from invert._inversion.saddle import saddle_point

        network = Network(self.base, [Term([])], self.component.free)
        tilt = saddle_point(network, 0, _LIGHT_BARRIER).log.tolist()
        return [sum(tilt[i] * units for i, units in alike.stream.demand.items()) for alike in self.component.classes]

    def sums(self, goal: Goal, earlier: dict[int, Circle] | None = None) -> Sums:
        """All that was asked, ready to be worked on. A circle may be one of the `earlier` ones of a like scenario."""
        free = self.component.free
        if len(free) == 1:
            return CircleSums(self.problem(), free[0], goal, earlier)
        from invert._inversion.torus.driver import TorusSums

        return TorusSums(self.problem(), free, goal, self._work)
