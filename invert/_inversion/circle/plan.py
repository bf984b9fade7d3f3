"""The circle through the saddle point of one term, and which other terms and scenarios it serves."""

from __future__ import annotations

from invert._inversion.circle.grid import Grid
from invert._inversion.circle.scaling import ScaledBase, ScaledTerm, Scaling
from invert._inversion.ledger import Entry, Ledger
from invert._inversion.problem import Problem, Term
from invert._numbers import arithmetic as xp
from invert._series import arcs, base, meter, points, saddle, window
from invert._series.base import Radius, Tilted
from invert._series.meter import Meter
from invert._series.product import Factor, Product, TiltedProduct

# A term shares the grid if its window is at most so many times as long as that of the circle's own, and some more.
_WIDER = 2.0
_SHORT_WINDOW = 64.0

# A circle of its own would gain a term only 13% if its mean lies within so many standard deviations of the capacity.
_AS_GOOD_AS_OWN = 0.5

# Neighbouring scenarios share a circle while their means lie within so many standard deviations. That costs them a
# factor of 3 in cancellation at most, and the grid a sixth more nodes.
_NEIGHBOURLY = 1.5


class Circle:
    """A circle for the term number `chosen` of a problem, whose base product is `product` in this scenario.

    served: the pending terms that it has a window for, and a grid if they need a sum.
    is_alone: whether the base diverges here, so that the chosen term has its own product for a base, and no company.
    spread, offset: the chosen term's standard deviation and offset, in the scenario that the circle was laid out for.
    """

    def __init__(
        self, problem: Problem, ledger: Ledger, product: Product, capacity: xp.Index, chosen: xp.Index, account: Meter
    ) -> None:
        self._take_terms(problem, ledger)
        self.chosen = chosen
        self.grid: Grid | None = None
        self.served: list[ScaledTerm] = []
        self.offset = 0.0

        # The radius and the shifts are those that suit the chosen term, written out.
        term: Term = problem.terms[chosen]
        kept = product if term.without is None else Product(term.kept_factors(product))
        own = Product(kept.factors + term.extra.factors) if term.extra.factors else kept
        radius = base.radius_at(saddle.saddle_point(own, capacity, xp.INF if term.is_exact else 0.0, account))
        law = own.shared_tilt(radius)
        self.spread = xp.sqrt(law.variance)
        self.scaling = _scaling_for(law, own, radius, problem, ledger.rtol, account)

        self.is_alone = term.without is not None and not _has_window(radius.tilted(term.without.single()), self.scaling)
        product = kept if self.is_alone else product
        self.base = ScaledBase(product, law if product is own else product.shared_tilt(radius), self.scaling)
        account.book(6 * product.price)

    def scaled_term(self, number: xp.Index) -> ScaledTerm:
        found: ScaledTerm | None = self._terms[number]
        if found is None:
            found = ScaledTerm(self.problem.terms[number], self.ledger.entries[number], self.scaling, self.is_alone)
            self._terms[number] = found
        return found

    def lay_out(self, capacity: xp.Index, shared: bool, account: Meter) -> None:
        """Choose the grid and the terms that it serves. One that is `shared` leaves room for their windows to move."""
        own = self.scaled_term(self.chosen)
        if not own.locate(self.base, capacity, self.scaling):
            return
        self.offset = own.reading.offset
        self._serve_pending(capacity, account)
        if own.reading.needs_sum:
            extent = own.reading.below + own.reading.above
            if not extent < points.LONGEST_PERIOD / 8:  # The other windows and the margin must fit too.
                raise arcs.too_many_nodes(extent)
            longest = _WIDER * extent + _SHORT_WINDOW
            suited = []
            term: ScaledTerm
            for term in self.served:
                if term.reading.needs_sum and term.reading.below + term.reading.above <= longest:
                    suited.append(term)
            margin = min(float(_NEIGHBOURLY * self.spread), extent) if shared else 0.0
            self.grid = Grid(suited, self.base, self.scaling, margin, account)
        self._drop_misfits()

    def reuse(self, problem: Problem, ledger: Ledger, product: Product, capacity: xp.Index, account: Meter) -> bool:
        """Serve a later scenario with the same radius and grid, if all that `lay_out` made sure of holds for it too.

        Nothing in a bound is taken on trust from the earlier one. The dropped arcs are checked against any new base,
        and each term's window is found again and checked against the period.
        """
        if self.is_alone:
            return False
        if problem is not self.problem:
            self._take_terms(problem, ledger)
            self.scaling = self.scaling.renewed()
        scaled = self.base
        if product is not scaled.product:
            account.book(4 * product.price)
            law: TiltedProduct = product.tilted(self.scaling.radius)  # type: ignore[assignment]
            scaled = ScaledBase(product, law, self.scaling)

        own = self.scaled_term(self.chosen)
        if not (own.locate(scaled, capacity, self.scaling) and self._can_serve(own)):
            return False
        if own.reading.offset > self.offset + _NEIGHBOURLY * self.spread:  # Too much of its sum would cancel.
            return False
        if scaled is not self.base and self.grid is not None and not self.grid.arcs.suit(scaled.law, self.scaling.tail):
            return False
        self.base = scaled
        self._serve_pending(capacity, account)
        self._drop_misfits()
        return True

    def _take_terms(self, problem: Problem, ledger: Ledger) -> None:
        self.problem = problem
        self.ledger = ledger
        self._terms: list[ScaledTerm | None] = [None] * len(problem.terms)

    def _serve_pending(self, capacity: xp.Index, account: Meter) -> None:
        """Take on the chosen term, which has been located, and every other pending one that has a window here."""
        self.served = [self.scaled_term(self.chosen)]
        entry: Entry
        for number in range(0 if self.is_alone else len(self._terms)):
            entry = self.ledger.entries[number]
            if entry.pending and number != self.chosen:
                account.book(4 * meter.NODE)
                term = self.scaled_term(number)
                if term.locate(self.base, capacity, self.scaling):
                    self.served.append(term)

    def _drop_misfits(self) -> None:
        """Leave to other circles the terms that need a sum, and whose windows the grid is too short for."""
        kept: xp.Index = 0
        term: ScaledTerm
        for term in self.served:
            if self._can_serve(term):
                self.served[kept] = term
                kept += 1
        del self.served[kept:]

    def _can_serve(self, term: ScaledTerm) -> bool:
        return not term.reading.needs_sum or (self.grid is not None and self.grid.fits(term, self.scaling))

    def is_as_good_as_own(self, term: ScaledTerm) -> bool:
        """Whether a circle through a served term's own saddle point would be much like this one."""
        own = self.scaled_term(self.chosen)
        # The barrier keeps every term of the same kind as far from its saddle point as the chosen one.
        allowed = own.reading.offset if term.term.is_exact == own.term.is_exact else 0.0
        return term.reading.needs_sum and term.reading.offset <= allowed + _AS_GOOD_AS_OWN * self.spread


def _scaling_for(
    law: TiltedProduct, own: Product, radius: Radius, problem: Problem, rtol: float, account: Meter
) -> Scaling:
    t = radius.log[0]
    if not law.converges():
        return Scaling(radius, 0.0, -1.0, 1.0)  # No term has a window here, and none is served.
    log_radius = own.log_radius
    if law.variance == 0:  # Any shift suits a constant, so take one that suits the other terms too.
        term: Term
        factor: Factor
        for term in problem.terms:
            for factor in term.extra.factors:
                if factor.log_radius > t:
                    log_radius = min(log_radius, factor.log_radius)
    tail = window.tail_exponent(law.variance, rtol)
    down = window.best_shift(law, -xp.INF, tail, own.price, account)
    up = window.best_shift(law, log_radius - t, tail, own.price, account)
    return Scaling(radius, tail, down, up)


def _has_window(law: Tilted, scaling: Scaling) -> bool:
    return law.converges() and law.cumulant(scaling.up) < xp.INF
