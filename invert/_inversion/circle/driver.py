"""Circle after circle, until every coefficient is accurate enough or has had a circle of its own."""

from __future__ import annotations

from invert._errors import TooManyNodesError
from invert._inversion.circle import certify, evaluate
from invert._inversion.circle.plan import Circle
from invert._inversion.circle.scaling import ScaledTerm
from invert._inversion.ledger import Entry, Ledger
from invert._inversion.problem import Problem, Term
from invert._numbers import arithmetic as xp
from invert._series.meter import Meter
from invert._series.product import Product


class Circles:
    """Works on the terms of a problem in one variable, and keeps what it finds in `ledger`.

    A pending term has two tries: the circle that it had in an earlier scenario, and then a new circle of its own.

    earlier: in a run of scenarios, the latest circle that was laid out for each term, by the term's number. The caller
        starts it empty and hands it on, and each new circle is entered here. A lone solve has None, and keeps nothing.
    nodes: how many nodes were summed.
    first_tilt: log α of the circle that was laid out for the first term.
    refusal: the error that left some term without a circle, if there was one.
    """

    def __init__(
        self, problem: Problem, ledger: Ledger, account: Meter, earlier: dict[int, Circle] | None = None
    ) -> None:
        self.problem = problem
        self.ledger = ledger
        self.account = account
        self.earlier = earlier
        self.for_reuse = earlier is not None
        self.nodes = 0
        self.first_tilt = 0.0
        self.refusal: TooManyNodesError | None = None

    def improve(self, product: Product, capacity: xp.Index) -> bool:
        """Work on the scenario with this base product and this capacity, and say whether no term is left pending."""
        self._prepare(product, capacity)
        while self.ledger.has_pending:
            chosen = self._next_term()
            if chosen < 0:
                return False
            circle = self._earlier_circle(product, capacity, chosen)
            if circle is None:
                circle = self._new_circle(product, capacity, chosen)
            if circle is not None:
                self.nodes += evaluate.evaluate(circle, capacity, self.for_reuse, self.account)
                certify.certify(circle, capacity)
                self.ledger.review()
        return True

    def _prepare(self, product: Product, capacity: xp.Index) -> None:
        """Give every term its two tries again, and enter as 0 those whose exponents miss the capacity."""
        found_zero = False
        term: Term
        entry: Entry
        for number in range(len(self.problem.terms)):
            term = self.problem.terms[number]
            entry = self.ledger.entries[number]
            entry.had_own = False
            entry.had_earlier = False
            if _misses_capacity(term, product, capacity):
                entry.set_zero()
                found_zero = True
        if found_zero:
            self.ledger.review()

    def _next_term(self) -> xp.Index:
        """The number of a pending term that may still gain from a circle, or −1."""
        entry: Entry
        for number in range(len(self.problem.terms)):
            entry = self.ledger.entries[number]
            if entry.pending and not entry.had_own:
                # Every sum is measured against the first term. If its circles have failed, no other is of any use.
                if number > 0 and not self.ledger.first.is_known():
                    return -1
                return number
        return -1

    def _earlier_circle(self, product: Product, capacity: xp.Index, chosen: xp.Index) -> Circle | None:
        """The circle that this term had in an earlier scenario, if it suits this one. It is tried only once."""
        entry: Entry = self.ledger.entries[chosen]
        if self.earlier is None or entry.had_earlier:
            return None
        entry.had_earlier = True
        circle: Circle | None = self.earlier.get(chosen)
        if circle is None or not circle.reuse(self.problem, self.ledger, product, capacity, self.account):
            return None
        return circle

    def _new_circle(self, product: Product, capacity: xp.Index, chosen: xp.Index) -> Circle | None:
        """A circle of the term's own, or None if that needs too many nodes."""
        entry: Entry = self.ledger.entries[chosen]
        entry.had_own = True
        try:
            circle = Circle(self.problem, self.ledger, product, capacity, chosen, self.account)
            circle.lay_out(capacity, self.for_reuse, self.account)
        except TooManyNodesError as refusal:
            self.refusal = refusal
            return None
        term: ScaledTerm
        for term in circle.served:
            if circle.is_as_good_as_own(term):
                term.entry.had_own = True
        if chosen == 0:
            self.first_tilt = float(circle.scaling.t)
        if self.earlier is not None and circle.served:
            self.earlier[chosen] = circle
        return circle


def _misses_capacity(term: Term, product: Product, capacity: xp.Index) -> bool:
    """Whether a term's exponents all lie above the capacity; or all below it, if the term reads that one alone."""
    first = product.first + term.extra.first
    if term.without is not None:
        first -= term.without.single().first
    if first > capacity:
        return True
    return term.is_exact and product.last_without(term.without) + term.extra.last < capacity
