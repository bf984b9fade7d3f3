"""The phases e^−iKθ at the nodes of a circle, for a run of capacities K that lie near each other."""

from __future__ import annotations

from invert._numbers import arithmetic as xp
from invert._numbers.balls import Balls
from invert._series import points
from invert._series.points import Nodes

# Only one exponent in so many of a run takes sines and cosines. The stride is less where its powers would be more than
# so many balls, which is 1 MiB.
_STRIDE = 32
_MOST_BALLS = 32768


class Phases:
    """Turns values at some `nodes`. An exponent is split into a multiple of the stride and a remainder.

    The powers of every remainder are kept, and so are the latest values as the latest multiple turned them. So most
    capacities take only one product for each node, whose round-off the balls carry.
    """

    def __init__(self, nodes: Nodes) -> None:
        self.nodes = nodes
        self._stride = max(min(_STRIDE, _MOST_BALLS // nodes.count), 1)
        self._of_remainders: list[Balls | None] = [None] * self._stride
        self._multiple = 0
        self._of_multiple: Balls | None = None
        self._values: Balls | None = None
        self._turned: Balls | None = None

    def turn(self, values: Balls, exponent: xp.Index) -> Balls:
        """The values times (1 + u)^exponent."""
        # The powers repeat with the period, so the exponent may be made positive, as the remainder in C needs.
        positive = points.residue(exponent, 1, self.nodes.period) + self.nodes.period
        remainder = positive % self._stride
        turned = self._by_multiple(values, positive - remainder)
        return turned.times(self._of_remainder(remainder)) if remainder else turned

    def _by_multiple(self, values: Balls, multiple: xp.Index) -> Balls:
        if self._of_multiple is None or multiple != self._multiple:
            self._of_multiple = self.nodes.powers(multiple)
            self._multiple = multiple
            self._turned = None
        if self._turned is None or values is not self._values:
            self._turned = values.times(self._of_multiple)
            self._values = values
        return self._turned

    def _of_remainder(self, remainder: xp.Index) -> Balls:
        found: Balls | None = self._of_remainders[remainder]
        if found is None:
            found = self.nodes.powers(remainder)
            self._of_remainders[remainder] = found
        return found
