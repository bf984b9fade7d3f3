"""The nodes on a circle: how many it has, and which of them are summed."""

from __future__ import annotations

from invert._inversion.circle.phases import Phases
from invert._inversion.circle.scaling import ScaledBase, ScaledTerm, Scaling
from invert._numbers import arithmetic as xp
from invert._series import arcs, meter, points
from invert._series.arcs import Arcs
from invert._series.meter import Meter

# Nodes are evaluated so many at a time, so that their arrays stay in the cache.
BLOCK = 2048

# A node has its index; and while it is evaluated, some sixteen balls of 32 bytes. A transform has two complex arrays.
_BYTES_PER_NODE = 8.0
_BYTES_IN_BLOCK = 512.0
_BYTES_PER_PLACE = 48.0

# Windows are measured in doubles, and may end between two exponents. A period or a kernel is longer by this.
_SPARE = 2

# A grid that is to serve neighbouring scenarios drops only arcs that are negligible by so many times the tail.
_SHARED_TAIL = 1.1

_PRODUCT_SHARE = 0.25  # Multiplying a term's row into its sum takes this share of the time of a closed form.


def kernel_for(below: float, scaling: Scaling) -> xp.Index:
    """How many terms of 1/(1 − αz) matter: those that reach down the window, unless αⁿ falls below e^−tail before."""
    if scaling.t < 0:
        below = min(below, float(-scaling.tail / scaling.t))
    return xp.whole(below) + _SPARE


def period_for(term: ScaledTerm, kernel: xp.Index, margin: float) -> xp.Index:
    """The sum adds up the coefficients that are one period apart, and no unwanted one may lie in the window."""
    above = term.reading.above if term.term.is_exact else term.reading.above + kernel
    return xp.whole(max(term.reading.below, above) + margin) + _SPARE


class Grid:
    """`period` nodes on the circle, of which those on the live `arcs` are summed.

    On the windows of its terms, 1/(1 − αz) equals its first `kernel` terms, which have no pole. Those windows may
    move by `margin` in other scenarios.
    """

    def __init__(
        self, terms: list[ScaledTerm], base: ScaledBase, scaling: Scaling, margin: float, account: Meter
    ) -> None:
        self.kernel = 0
        self.longest_table = base.law.length
        term: ScaledTerm
        for term in terms:
            self.longest_table = max(self.longest_table, term.extra.length)
            if not term.term.is_exact:
                self.kernel = max(self.kernel, kernel_for(term.reading.below + margin, scaling))
        self.period = 1
        for term in terms:
            self.period = max(self.period, period_for(term, self.kernel, margin))
        if points.is_long(self.longest_table):
            self.period = points.smooth_period(self.period)

        tail = scaling.tail * _SHARED_TAIL if margin > 0 else scaling.tail
        self.arcs = Arcs(base.law, self.period, tail, base.product.price, account)
        if self.arcs.count > arcs.MOST_NODES:
            raise arcs.too_many_nodes(self.arcs.count)

        # A Fourier transform gives a table's ratios at all the nodes at once.
        self.by_transform = points.by_transform(self.longest_table, self.arcs.count, self.period)
        self.block = self.arcs.count if self.by_transform else min(self.arcs.count, BLOCK)
        self.kept_phases: Phases | None = None

    def fits(self, term: ScaledTerm, scaling: Scaling) -> bool:
        """Whether the kernel and the period are long enough for a term's window."""
        if not term.reading.extent() < self.period * 2.0:  # The tests below would overflow on a huge window.
            return False
        if not term.term.is_exact and kernel_for(term.reading.below, scaling) > self.kernel:
            return False
        return period_for(term, self.kernel, 0.0) <= self.period

    def seconds(self, terms: list[ScaledTerm], base: ScaledBase) -> float:
        """The price of the sums of those terms that need one. What was kept from an earlier scenario costs nothing."""
        count = self.arcs.count
        seconds = base.law.price(count, self.period) if base.kept_values is None else 0.0
        term: ScaledTerm
        for term in terms:
            if term.reading.needs_sum:
                row = term.extra.price(count, self.period) if term.kept_row is None else 0.0
                seconds += _PRODUCT_SHARE * meter.NODE * count + row
        return seconds

    def memory(self) -> float:
        transform = _BYTES_PER_PLACE * self.period if self.by_transform else 0.0
        return _BYTES_PER_NODE * self.arcs.count + _BYTES_IN_BLOCK * self.block + transform
