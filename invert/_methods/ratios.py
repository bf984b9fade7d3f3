"""From the sums in a ledger to the logarithms of a class's measures, and their errors."""

from __future__ import annotations

from invert._inversion import goal
from invert._inversion.ledger import Ledger, Total
from invert._inversion.problem import NORMALIZATION
from invert._methods.measures import Asked
from invert._numbers import arithmetic as xp
from invert._numbers.vectors import Reals

_LOG_ROUNDING = goal.LOG_ROUNDING

# With the errors a above and b below, a ratio has (1 + a)/(1 − b) − 1. While both are below 0.1 that is under a + 1.2·b
# to first order in a.
_SMALL_ERROR = 0.1
_DENOMINATOR = 1.2

# Where less than this share gets in, log(blocking) is near 0, and has more digits as log(1 − that share).
_FEW_ADMITTED = 1e-3


class Ratio:
    """One sum over another: its `log` and its relative `error`, as of the last `update`."""

    def __init__(self, above: Total, below: Total) -> None:
        self.above = above
        self.below = below
        self.log = xp.NAN
        self.error = xp.INF

    def update(self) -> None:
        below_error = self.below.error + _LOG_ROUNDING * abs(self.below.log)
        self.log = self.above.log - self.below.log
        self.error = self.above.error + _DENOMINATOR * below_error if below_error < _SMALL_ERROR else xp.INF


class ClassRatios:
    """The measures of classes that are alike. A sweep may change `batches` and `customers`, which `Asked` gave."""

    def __init__(self, asked: Asked, ledger: Ledger) -> None:
        totals = ledger.totals
        self.members = asked.members
        self.batches = asked.batches
        self.customers = asked.customers
        self.blocking = Ratio(totals[asked.blocking], totals[asked.arriving])
        self.carried = Ratio(totals[asked.admitted], totals[NORMALIZATION])
        self.measures = [  # in the order of MEASURES
            self.blocking,
            Ratio(totals[asked.batch_blocking], totals[asked.arriving]),
            Ratio(totals[asked.time_blocking], totals[NORMALIZATION]),
            Ratio(totals[asked.time_congestion], totals[NORMALIZATION]),
            self.carried,
        ]

    def write(self, logs: Reals, errors: Reals, start: xp.Index) -> None:
        """Write the measures into arrays by measure, scenario and class. The scenario begins at `start`."""
        ratio: Ratio
        for ratio in self.measures:
            ratio.update()
        self._find_carried()
        self._refine_blocking()

        stride = logs.count // len(self.measures)
        member: xp.Index
        for member in self.members:
            place = start + member
            for ratio in self.measures:
                logs.at[place] = ratio.log
                errors.at[place] = ratio.error
                place += stride

    def _find_carried(self) -> None:
        """Take `carried` from its own sum or from the complement of the blocking, whichever is more accurate."""
        carried = self.carried
        if self.batches == 0:
            carried.log = -xp.INF
            carried.error = 0.0
            return
        log_batches = xp.log(self.batches)
        carried.log += log_batches
        carried.error += _LOG_ROUNDING * (1 + abs(log_batches))
        lost = xp.exp(min(self.blocking.log, 0.0))
        if self.customers > 0 and lost < 1:
            error = (self.blocking.error + _LOG_ROUNDING) * lost / (1 - lost) + _LOG_ROUNDING
            if not carried.error <= error:
                carried.log = xp.log((1 - lost) * self.customers)
                carried.error = error

    def _refine_blocking(self) -> None:
        """Where nearly all are lost, the few that are carried give the logarithm of the blocking its digits."""
        if self.customers == 0 or self.blocking.log < -2 * _FEW_ADMITTED:
            return
        admitted = xp.exp(self.carried.log) / self.customers
        if admitted < _FEW_ADMITTED and 2 * admitted * self.carried.error <= self.blocking.error:
            ratio: Ratio
            for ratio in self.measures:
                if ratio.above is self.blocking.above:
                    ratio.log = xp.log1p(-admitted)
