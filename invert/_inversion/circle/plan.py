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

# A term shares the grid if its window is at most _WIDER times that of the chosen term, plus _SHORT_WINDOW exponents.
_WIDER = 2.0
_SHORT_WINDOW = 64.0

# A circle of its own would gain a term only 13% if its mean lies within so many standard deviations of the capacity.
_AS_GOOD_AS_OWN = 0.5

# Neighbouring scenarios share a circle while their means lie within so many standard deviations. That costs them a
# factor of 3 in cancellation at most, and the grid a sixth more nodes.
_NEIGHBOURLY = 1.5

# The chosen term's window is at most this share of the longest period. Wider windows and the margin must fit too.
_SHARE_OF_PERIOD = 0.125

# The prices of planning: in calls of the base's `moments`, to scale it for a new circle and for a reused one; and in
# closed forms, to find the window of a term.
_SCALING_CALLS = 6.0
_RESCALING_CALLS = 4.0
_LOCATING_FORMS = 4.0


class Circle:
    """A circle for the term number `chosen` of a problem, whose base product is `product` in this scenario.

    A new circle has only its radius. `lay_out` gives it a grid and its terms, and `reuse` does so in later scenarios.

    scaling, base: the radius, and the base product as tilted there.
    grid: the nodes, or None if the chosen term needs no sum.
    served: the pending terms that have a window here, which fits the grid if they need a sum.
    is_alone: whether the factor that the chosen term leaves out diverges here. The base then lacks that factor, and
        so serves no other term.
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

        # The chosen term is a coefficient of `whole`: the factors that it keeps of the base, times its extra ones.
        term: Term = problem.terms[chosen]
        kept = product if term.without is None else Product(term.kept_factors(product))
        whole = Product(kept.factors + term.extra.factors) if term.extra.factors else kept

        # The radius and the shifts are those that suit that product. The pole of 1/(1 − z) holds the radius to 1.
        greatest_tilt = xp.INF if term.is_exact else 0.0
        radius = base.radius_at(saddle.saddle_point(whole, capacity, greatest_tilt, account))
        law = whole.shared_tilt(radius)
        self.spread = xp.sqrt(law.variance)
        self.scaling = _scaling_for(law, whole, radius, problem, ledger.rtol, account)

        self.is_alone = term.without is not None and not _has_window(radius.tilted(term.without.single()), self.scaling)
        base_product = kept if self.is_alone else product
        base_law = law if base_product is whole else base_product.shared_tilt(radius)
        self.base = ScaledBase(base_product, base_law, self.scaling)
        account.book(_SCALING_CALLS * base_product.price)

    def scaled_term(self, number: xp.Index) -> ScaledTerm:
        found: ScaledTerm | None = self._terms[number]
        if found is None:
            found = ScaledTerm(self.problem.terms[number], self.ledger.entries[number], self.scaling, self.is_alone)
            self._terms[number] = found
        return found

    def lay_out(self, capacity: xp.Index, for_reuse: bool, account: Meter) -> None:
        """Choose the grid and the terms that it serves. A grid `for_reuse` leaves room for their windows to move."""
        chosen_term = self.scaled_term(self.chosen)
        if not chosen_term.locate(self.base, capacity, self.scaling):
            return
        self.offset = chosen_term.reading.offset
        self._serve_pending(capacity, account)

        # The grid is made for the chosen term, and for those whose windows would not make it much longer.
        if chosen_term.reading.needs_sum:
            extent = chosen_term.reading.extent()
            if not extent < _SHARE_OF_PERIOD * points.LONGEST_PERIOD:
                raise arcs.too_many_nodes(extent)
            longest = _WIDER * extent + _SHORT_WINDOW
            suited = []
            term: ScaledTerm
            for term in self.served:
                if term.reading.needs_sum and term.reading.extent() <= longest:
                    suited.append(term)
            margin = min(float(_NEIGHBOURLY * self.spread), extent) if for_reuse else 0.0
            self.grid = Grid(suited, self.base, self.scaling, margin, account)
        self._drop_misfits()

    def reuse(self, problem: Problem, ledger: Ledger, product: Product, capacity: xp.Index, account: Meter) -> bool:
        """Serve a later scenario with the same radius and grid, and say whether that can be done.

        Nothing in a bound is taken on trust from the earlier scenario: all that `lay_out` made sure of is checked
        again. A problem must come with the same ledger each time.
        """
        if self.is_alone:
            return False

        # Another problem has other terms, and another product is another base. Whatever is the same stays scaled.
        if problem is not self.problem:
            self._take_terms(problem, ledger)
            self.scaling = self.scaling.renewed()
        scaled = self.base
        has_new_base = product is not scaled.product
        if has_new_base:
            account.book(_RESCALING_CALLS * product.price)
            law: TiltedProduct = product.tilted(self.scaling.radius)  # type: ignore[assignment]
            scaled = ScaledBase(product, law, self.scaling)

        # Aliasing: the chosen term's window must still fit the period.
        chosen_term = self.scaled_term(self.chosen)
        if not (chosen_term.locate(scaled, capacity, self.scaling) and self._can_serve(chosen_term)):
            return False
        # Round-off: the further its mean has moved from the capacity, the more of its sum cancels.
        if chosen_term.reading.offset > self.offset + _NEIGHBOURLY * self.spread:
            return False
        # Truncation: a new base must be negligible on the arcs that were dropped.
        if has_new_base and self.grid is not None and not self.grid.arcs.suit(scaled.law, self.scaling.tail):
            return False

        # The base is replaced only now. A refused one would otherwise pass for checked in the next scenario.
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
        if self.is_alone:
            return
        entry: Entry
        for number in range(len(self._terms)):
            entry = self.ledger.entries[number]
            if entry.pending and number != self.chosen:
                account.book(_LOCATING_FORMS * meter.NODE)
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
        chosen_term = self.scaled_term(self.chosen)
        # The barrier keeps every term of the same kind as far from its saddle point as the chosen one.
        is_same_kind = term.term.is_exact == chosen_term.term.is_exact
        allowed = chosen_term.reading.offset if is_same_kind else 0.0
        return term.reading.needs_sum and term.reading.offset <= allowed + _AS_GOOD_AS_OWN * self.spread


def _scaling_for(
    law: TiltedProduct, whole: Product, radius: Radius, problem: Problem, rtol: float, account: Meter
) -> Scaling:
    """The tail and the shifts that give the shortest window to `law`, which is `whole` as tilted at `radius`."""
    t = radius.log[0]
    if not law.converges():
        return Scaling(radius, 0.0, -1.0, 1.0)  # No term has a window here, and none is served.
    log_radius = whole.log_radius
    if law.variance == 0:  # Any shift suits a constant, so take one that suits the other terms too.
        term: Term
        factor: Factor
        for term in problem.terms:
            for factor in term.extra.factors:
                if factor.log_radius > t:
                    log_radius = min(log_radius, factor.log_radius)
    tail = window.tail_exponent(law.variance, rtol)
    down = window.best_shift(law, -xp.INF, tail, whole.price, account)
    up = window.best_shift(law, log_radius - t, tail, whole.price, account)
    return Scaling(radius, tail, down, up)


def _has_window(law: Tilted, scaling: Scaling) -> bool:
    return law.converges() and law.cumulant(scaling.up) < xp.INF
