"""The base product and the terms of a problem as tilted laws at one radius, and the window of each."""

from __future__ import annotations

from invert._inversion.ledger import Entry
from invert._inversion.problem import Term
from invert._numbers import arithmetic as xp
from invert._numbers import pairs
from invert._numbers.balls import Balls
from invert._series import base, window
from invert._series.base import Radius
from invert._series.product import Product, TiltedProduct


class Scaling:
    """The radius α = e^`t` of a circle, and the shifts `down` and `up` at which Chernoff's bound gives every window.

    A window leaves out a mass of `ignored` = e^−`tail` on each side.
    """

    def __init__(self, radius: Radius, tail: xp.Real, down: xp.Real, up: xp.Real) -> None:
        self.radius = radius
        self.t = radius.log[0]
        self.tail = tail
        self.down = down
        self.up = up
        self.ignored = xp.exp(-tail)

    def renewed(self) -> Scaling:
        """A copy whose radius holds no tilted series yet, so that those of past scenarios do not pile up."""
        return Scaling(base.radius_at(self.t), self.tail, self.down, self.up)


class ScaledBase:
    """The base product, its law, and the cumulants of that at the two shifts.

    kept_values: its weighted ratios at the nodes, once `evaluate` has kept them for the next capacity.
    """

    def __init__(self, product: Product, law: TiltedProduct, scaling: Scaling) -> None:
        self.product = product
        self.law = law
        self.lower_cumulant = law.cumulant(scaling.down) if law.converges() else xp.INF
        self.upper_cumulant = law.cumulant(scaling.up) if law.converges() else xp.INF
        self.kept_values: Balls | None = None


class Reading:
    """What a term reads of its law in one scenario. `ScaledTerm.locate` starts it, and `evaluate` adds the nodes.

    below, above: how far its window reaches on each side of the capacity.
    offset: how far its mean lies from the best place, which is the capacity.
    needs_sum: whether it takes a sum over the nodes. If not, the window misses all that it reads, or has all of it.
    value: the scaled coefficient, so far.
    roundoff: that of the value, in units of EPS.
    """

    def __init__(self) -> None:
        self.below = 0.0
        self.above = 0.0
        self.offset = 0.0
        self.needs_sum = False
        self.value = pairs.of(0.0)
        self.roundoff = 0.0

    def extent(self) -> float:
        """The length of the window."""
        return self.below + self.above


class ScaledTerm:
    """What a term changes in the law of the base product.

    without, left_out: the factor that it takes out of the base, and one copy of that as tilted. Both are None if there
        is no such factor, or if the base was made without it (`own_base`).
    extra: its extra factors, as tilted.
    log_value, mean, centre, first, lower_cumulant, upper_cumulant: what it adds to those of the base.
    kept_row: its row of the integrand, once `evaluate` has kept that for the next scenario.
    reading: its window and its sum. This alone changes from one scenario to the next.
    """

    def __init__(self, term: Term, entry: Entry, scaling: Scaling, own_base: bool) -> None:
        self.term = term
        self.entry = entry
        self.without = None if own_base else term.without
        self.extra = term.extra.shared_tilt(scaling.radius)
        self.left_out = None if self.without is None else scaling.radius.tilted(self.without.single())
        self.reading = Reading()
        self.kept_row: Balls | None = None

        # Its series must converge, and so must any 1/(1 − αz). If not, infinite cumulants leave it no window here.
        converges = self.extra.converges() and (self.left_out is None or self.left_out.converges())
        converges = converges and (term.is_exact or scaling.t <= 0)
        self.lower_cumulant = self.extra.cumulant(scaling.down) if converges else xp.INF
        self.upper_cumulant = self.extra.cumulant(scaling.up) if converges else xp.INF
        self.log_value = self.extra.log_value
        self.mean = self.extra.mean
        self.centre = self.extra.centre
        self.first = term.extra.first
        if converges and self.without is not None and self.left_out is not None:
            self.lower_cumulant -= self.left_out.cumulant(scaling.down)
            self.upper_cumulant -= self.left_out.cumulant(scaling.up)
            self.log_value = pairs.subtract(self.log_value, self.left_out.log_value)
            self.mean -= self.left_out.mean
            self.centre -= self.left_out.centre
            self.first -= self.without.single().first

    def locate(self, base: ScaledBase, capacity: xp.Index, scaling: Scaling) -> bool:
        """Say whether it has a window in this scenario, and if so start its `reading` afresh."""
        lower_cumulant = base.lower_cumulant + self.lower_cumulant
        upper_cumulant = base.upper_cumulant + self.upper_cumulant
        if not abs(lower_cumulant) + abs(upper_cumulant) < xp.INF:
            return False
        first = base.product.first + self.first
        last = base.product.last_without(self.without) + self.term.extra.last
        below = capacity - window.lowest(lower_cumulant, scaling.down, scaling.tail, first)
        above = window.highest(upper_cumulant, scaling.up, scaling.tail, last) - capacity
        offset = base.law.mean + self.mean - capacity

        # At α = 1 a term that is not exact adds up the chances below the capacity, with no weights. So it is 1 if its
        # window ends there, and it loses nothing by having its mean there.
        is_plain_sum = scaling.t == 0 and not self.term.is_exact
        missed = below < 0 or (self.term.is_exact and above < 0)
        read_whole = is_plain_sum and above <= 0 and not missed

        reading = self.reading
        reading.below = below
        reading.above = max(above, 0.0)
        reading.offset = max(offset, 0.0) if is_plain_sum else abs(offset)
        reading.needs_sum = not (missed or read_whole)
        reading.value = pairs.of(1.0 if read_whole else 0.0)
        reading.roundoff = 0.0
        return True
