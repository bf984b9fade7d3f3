"""The parts of a coefficient's error. The circle and the torus both say in these terms how surely they know it."""

from __future__ import annotations

ALWAYS_IN_DOUBLES = True  # Every precision hands its certificates to one ledger.


class Certificate:
    """The errors of a scaled coefficient. On a circle they are bounds, to first order; on a torus, estimates.

    aliasing: the coefficients one period apart, which the trapezoid rule adds in.
    truncation: the nodes that were dropped.
    roundoff: that of the terms of the sum.
    tables: the error of the series that come from an inner inversion.
    second_grid: what a second grid shows of any other error.
    rounding: that of the scale and of the series' parameters. It alone is relative.
    """

    def __init__(self) -> None:
        self.aliasing = 0.0
        self.truncation = 0.0
        self.roundoff = 0.0
        self.tables = 0.0
        self.second_grid = 0.0
        self.rounding = 0.0

    def absolute(self) -> float:
        return self.aliasing + self.truncation + self.roundoff + self.tables + self.second_grid

    def largest_part(self, value: float) -> str:
        """In words, for a scaled coefficient of that value."""
        parts = {
            "aliasing": self.aliasing,
            "truncation": self.truncation,
            "round-off": self.roundoff,
            "the error of a limit's or a guarantee's table": self.tables,
            "the difference from the second grid": self.second_grid,
            "the rounding of the parameters": self.rounding * abs(value),
        }
        return max(parts, key=parts.__getitem__)
