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
    """The powers of some `nodes`. An exponent is split into a multiple of the stride and a remainder.

    The powers of every remainder are kept, and those of the latest multiple. So most exponents take only one product
    for each node, whose round-off the balls carry.
    """

    def __init__(self, nodes: Nodes) -> None:
        self.nodes = nodes
        self._stride = max(min(_STRIDE, _MOST_BALLS // nodes.count), 1)
        self._of_remainders: list[Balls | None] = [None] * self._stride
        self._multiple = 0
        self._of_multiple: Balls | None = None

    def powers(self, exponent: xp.Index) -> Balls:
        # The powers repeat with the period, which makes the exponent positive.
        turn = points.residue(exponent, 1, self.nodes.period) + self.nodes.period
        remainder = turn % self._stride
        multiple = turn - remainder
        if self._of_multiple is None or multiple != self._multiple:
            self._of_multiple = self.nodes.powers(multiple)
            self._multiple = multiple
        if remainder == 0:
            return self._of_multiple
        of_remainder: Balls | None = self._of_remainders[remainder]
        if of_remainder is None:
            of_remainder = self.nodes.powers(remainder)
            self._of_remainders[remainder] = of_remainder
        return self._of_multiple.times(of_remainder)
