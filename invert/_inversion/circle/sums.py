"""The sums of a problem in one variable, worked on in one precision after another."""

from __future__ import annotations

from invert._budget import Work
from invert._inversion.circle.driver import Circles
from invert._inversion.circle.plan import Circle
from invert._inversion.escalation import Outline
from invert._inversion.goal import Goal
from invert._inversion.ledger import Ledger
from invert._inversion.problem import Problem
from invert._numbers.precisions import DOUBLES, Precision
from invert._series.meter import Meter


class CircleSums:
    """The coefficients of z^`capacity`. `earlier` is as for `Circles`."""

    def __init__(self, problem: Problem, capacity: int, goal: Goal, earlier: dict[int, Circle] | None = None) -> None:
        self.problem = problem
        self.ledger = Ledger(problem, goal)
        self.done = False
        self.nodes = 0
        self.tilts = [0.0]
        self._capacity = capacity
        self._earlier = earlier

    def improve(self, precision: Precision, work: Work, what: str) -> None:
        """Work on the pending terms. In mpmath that takes a copy of the problem, which fills the same ledger."""
        if precision is DOUBLES:
            account = Meter(work, what)
            circles = Circles(self.problem, self.ledger, account, self._earlier)
            self.done = circles.improve(self.problem.base, self._capacity)
            self.tilts = [circles.first_tilt]
        elif precision.is_mpmath:
            account = Meter(work, what, precision.slowness)
            problem = precision.converter(account)(self.problem)
            circles = precision.own(Circles)(problem, self.ledger, account)
            self.done = circles.improve(problem.base, self._capacity)
        else:  # Long doubles would run in the interpreter too, and add only three digits.
            return
        account.settle()
        self.nodes += circles.nodes
        if not self.done:
            self._find_zeros()
        if not self.done and circles.refusal:
            raise circles.refusal

    def _find_zeros(self) -> None:
        """Enter the terms that are exactly 0. No sum of rounded numbers can show that, but the exponents can."""
        from invert._inversion.support import is_zero

        for term, entry in zip(self.problem.terms, self.ledger.entries, strict=True):
            if entry.pending and term.is_exact and not entry.has_value():
                factors = term.kept_factors(self.problem.base) + term.extra.factors
                if is_zero(factors, [self._capacity], term.exact):
                    entry.set_zero()
        self.done = not self.ledger.review()

    def outlines(self, work: Work) -> list[Outline]:
        """The outline of the first circle. Only its planning is paid for."""
        account = Meter(work, "planning")
        circle = Circle(self.problem, self.ledger, self.problem.base, self._capacity, 0, account)
        circle.lay_out(self._capacity, False, account)
        account.settle()
        if circle.grid is None:
            return [Outline({0: 0}, work.spent, 0.0)]
        seconds = work.spent + circle.grid.seconds(circle.served, circle.base) * DOUBLES.slowness
        return [Outline({0: circle.grid.arcs.count}, seconds, circle.grid.memory())]
