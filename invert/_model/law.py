"""An arrival law as every solver sees it: one of four forms, in batches offered per mean holding time."""

from __future__ import annotations

from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np

from invert._arrays import Array
from invert._pairs import Pair, multiply


class Law(NamedTuple):
    """While n batches are in service the load is, by `form`:

    poisson: `load`.
    binomial: `load`·(`sources` − n).
    pascal: `load` + `slope`·n.
    table: `load`·`rates`[n], and 0 past the end. No rate is 0.

    In a sweep, `load`, `slope` and `sources` may be arrays over the scenarios.
    """

    form: Literal["poisson", "binomial", "pascal", "table"]
    load: Pair
    slope: Pair = (0.0, 0.0)
    sources: Any = 0
    rates: tuple[float, ...] = ()

    @staticmethod
    def tabulated(rates: tuple[float, ...]) -> Law:
        """No number of batches beyond the first rate of 0 is ever reached."""
        return Law("table", (1.0, 0.0), rates=rates[: rates.index(0)] if 0 in rates else rates)

    def held(self, holding_time: Any) -> Law:
        """From rates to loads."""
        if isinstance(holding_time, float) and holding_time == 1:
            return self
        time = holding_time, 0.0
        return self._replace(load=multiply(self.load, time), slope=multiply(self.slope, time))

    def scaled(self, factor: Any) -> Law:
        return self._replace(load=multiply(self.load, (factor, 0.0)))

    def listed(self, count: int) -> Law:
        """A Pascal law as a table of so many loads, each rounded once. Any other has no singularity, and stays."""
        if self.form != "pascal" or self.idle:
            return self
        load, slope = (Fraction(high) + Fraction(low) for high, low in (self.load, self.slope))
        return Law.tabulated(tuple(float(load + slope * n) for n in range(count)))

    def at(self, n: Any) -> Any:
        """The load with n batches in service, for a number or an array."""
        if self.form == "binomial":
            return self.load[0] * (self.sources - n) * (self.sources > n)
        if self.form != "table":
            return self.load[0] + self.slope[0] * n
        if isinstance(n, np.ndarray):
            return self.load[0] * np.append(self.rates, 0.0)[np.minimum(n, len(self.rates)).astype(int)]
        return self.load[0] * self.rates[n] if n < len(self.rates) else 0.0

    @property
    def idle(self) -> bool:
        """Whether no batch ever arrives."""
        first: Array = self.at(0)
        return not (first if isinstance(first, float) else np.all(first))

    @property
    def state_dependent(self) -> bool:
        return self.form != "poisson" and not self.idle

    def most(self, most: int) -> int:
        """The most batches that can be in service, or `most` if that is less."""
        own = {"binomial": self.sources, "table": len(self.rates)}.get(self.form, most)
        return 0 if self.idle else min(int(own), most)
