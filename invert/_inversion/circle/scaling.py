"""The base product and the terms of a problem as tilted laws at one radius, and the window of each."""

from __future__ import annotations

from invert._inversion.ledger import Entry
from invert._inversion.problem import Term
from invert._numbers import arithmetic as xp
from invert._numbers import pairs
from invert._numbers.balls import Balls
from invert._series import base, window
from invert._series.base import Radius, Tilted
from invert._series.product import Product, TiltedProduct


class Scaling:
    """A radius; and the shifts `down` and `up` at which Chernoff's bound gives every window, to e^−tail a side."""

    def __init__(self, radius: Radius, tail: xp.Real, down: xp.Real, up: xp.Real) -> None:
        self.radius = radius
        self.t = radius.log[0]
        self.tail = tail
        self.down = down
        self.up = up
        self.ignored = xp.exp(-tail)

    def renewed(self) -> Scaling:
        """The same, without the series that were tilted at its radius."""
        return Scaling(base.radius_at(self.t), self.tail, self.down, self.up)


class ScaledBase:
    """The base product, its law, and the cumulants of that at the two shifts."""

    def __init__(self, product: Product, law: TiltedProduct, scaling: Scaling) -> None:
        self.product = product
        self.law = law
        self.lower_cumulant = law.cumulant(scaling.down) if law.converges() else xp.INF
        self.upper_cumulant = law.cumulant(scaling.up) if law.converges() else xp.INF
        self.values: Balls | None = None


class ScaledTerm:
    """What a term changes in the law of the base product. If the base is its own, it leaves nothing out.

    `locate` adds where its window lies, and `evaluate` its sum over the nodes.
    """

    def __init__(self, term: Term, entry: Entry, scaling: Scaling, own_base: bool) -> None:
        self.term = term
        self.entry = entry
        self.without = None if own_base else term.without
        self.extra = term.extra.shared_tilt(scaling.radius)
        self.left_out: Tilted | None = None
        self.row: Balls | None = None
        self.is_usable = False

        # 1/(1 − αz) needs α ≤ 1.
        if not self.extra.converges() or (scaling.t > 0 and not term.is_exact):
            return
        self.log_value = self.extra.log_value
        self.mean = self.extra.mean
        self.centre = self.extra.centre
        self.first = term.extra.first
        self.lower_cumulant = self.extra.cumulant(scaling.down)
        self.upper_cumulant = self.extra.cumulant(scaling.up)
        if self.without is not None:
            left_out = scaling.radius.tilted(self.without.single())
            if not left_out.converges():
                return
            self.left_out = left_out
            self.log_value = pairs.subtract(self.log_value, left_out.log_value)
            self.mean -= left_out.mean
            self.centre -= left_out.centre
            self.first -= self.without.single().first
            self.lower_cumulant -= left_out.cumulant(scaling.down)
            self.upper_cumulant -= left_out.cumulant(scaling.up)
        self.is_usable = True

    def locate(self, base: ScaledBase, capacity: xp.Index, scaling: Scaling) -> bool:
        """Find how far its window reaches `below` and `above` the capacity, and say whether it has one here.

        It `needs_sum` unless its scaled `value` is plain: 0 if the window misses what it reads, 1 if it reads it all.
        Its `offset` is how far its mean lies from the capacity.
        """
        if not self.is_usable:
            return False
        lower_cumulant = base.lower_cumulant + self.lower_cumulant
        upper_cumulant = base.upper_cumulant + self.upper_cumulant
        if not abs(lower_cumulant) + abs(upper_cumulant) < xp.INF:
            return False
        last = base.product.last_without(self.without) + self.term.extra.last
        self.below = capacity - window.lowest(
            lower_cumulant, scaling.down, scaling.tail, base.product.first + self.first
        )
        self.above = window.highest(upper_cumulant, scaling.up, scaling.tail, last) - capacity

        missed = self.below < 0 or (self.term.is_exact and self.above < 0)
        read_whole = not self.term.is_exact and scaling.t == 0 and self.above <= 0
        self.needs_sum = not (missed or read_whole)
        self.value = pairs.of(1.0 if read_whole and not missed else 0.0)
        self.roundoff = 0.0
        self.above = max(self.above, 0.0)

        # At α = 1 a term that reads everything below the capacity loses nothing by having its mean there.
        self.offset = base.law.mean + self.mean - capacity
        self.offset = max(self.offset, 0.0) if scaling.t == 0 and not self.term.is_exact else abs(self.offset)
        return True
