"""An arrival law as every solver sees it: one of four forms, in batches offered per mean holding time."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from invert._arrays import Floats, Integers, floats
from invert._numbers.arithmetic import Pair
from invert._numbers.pairs import multiply


class Law(NamedTuple):
    """While n batches are in service the load is, by `form`:

    poisson: `load`.
    binomial: `load`·(`sources` − n).
    pascal: `load` + `slope`·n.
    table: `load`·`rates`[n], and 0 past the end. No rate is 0.
    """

    form: Literal["poisson", "binomial", "pascal", "table"]
    load: Pair
    slope: Pair = (0.0, 0.0)
    sources: int = 0
    rates: tuple[float, ...] = ()

    @staticmethod
    def tabulated(rates: tuple[float, ...]) -> Law:
        """The law of some rates, up to the first that is 0. No greater number of batches is ever reached."""
        end = rates.index(0) if 0 in rates else len(rates)
        return Law("table", (1.0, 0.0), rates=rates[:end])

    def held(self, holding_time: float) -> Law:
        """The law in loads, where this one is in rates."""
        if holding_time == 1:
            return self
        time = holding_time, 0.0
        return self._replace(load=multiply(self.load, time), slope=multiply(self.slope, time))

    def scaled(self, factor: float) -> Law:
        return self._replace(load=multiply(self.load, (factor, 0.0)))

    def at(self, n: int) -> float:
        """The load with n batches in service."""
        if self.form == "binomial":
            return self.load[0] * max(self.sources - n, 0)
        if self.form == "table":
            return self.load[0] * self.rates[n] if n < len(self.rates) else 0.0
        return self.load[0] + self.slope[0] * n

    def at_each(self, n: Floats | Integers) -> Floats:
        """`at`, for an array."""
        if self.form == "binomial":
            return floats(self.load[0] * np.maximum(self.sources - n, 0))
        if self.form == "table":
            rates = np.append(self.rates, 0.0)
            places = np.minimum(n, len(self.rates)).astype(int)
            return floats(self.load[0] * rates[places])
        return floats(self.load[0] + self.slope[0] * n)

    @property
    def idle(self) -> bool:
        """Whether no batch ever arrives."""
        return not self.at(0)

    @property
    def state_dependent(self) -> bool:
        return self.form != "poisson" and not self.idle

    def most(self, most: int) -> int:
        """The most batches that can be in service, or `most` if that is less."""
        own = {"binomial": self.sources, "table": len(self.rates)}.get(self.form, most)
        return 0 if self.idle else min(own, most)
