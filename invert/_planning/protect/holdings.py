"""The law of the units that one class holds under a limit and a guarantee, for many such controls at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from invert._arrays import Floats, Integers, floats
from invert._budget import Work
from invert._planning.protect.designs import Settings
from invert._planning.protect.weights import ClassWeights, log_sum

TAIL = 32.0
"""Chances below e^−TAIL, which is 1e-14, are left out. A Fourier sum in doubles could hardly resolve them."""

_FEW_CUSTOMERS = 200  # Up to so many it is quicker to list them all than to look for those that matter.

# The estimated seconds for the holdings of a class, and for each of their entries.
_SECONDS_PER_TABLE = 1.2e-4
_SECONDS_PER_ENTRY = 4e-8
_BYTES_PER_ENTRY = 80.0


def book(work: Work, seconds: float, memory: float = 0.0) -> None:
    """Book a step of the search, and report it."""
    work.reserve(seconds, memory, "the search")
    work.advance(seconds)


class Holdings(NamedTuple):
    """A row for each choice of controls, and a column for each number of customers.

    The chances are tilted: each unit beyond the guarantee has multiplied them by e^−tilt.

    units: those that the customers hold, which are at least the guarantee. It has one column more.
    at_any_time, on_arrival: the chances.
    behind: the chances that an arriving customer finds, with those ahead of it in its batch.
    admitted: `behind` once it is in, and so at the next column's units; 0 at the limit.
    """

    units: Integers
    at_any_time: Floats
    on_arrival: Floats
    behind: Floats
    admitted: Floats

    def moments(self) -> tuple[float, float]:
        """The mean and the variance of the units in the first row."""
        units = self.units[0, :-1]
        mean = float(self.at_any_time[0] @ units)
        return mean, float(self.at_any_time[0] @ (units - mean) ** 2)

    def blocking_at_tilt(self) -> Floats:
        """By row, the blocking if the other classes leave each further unit free with the chance e^−tilt."""
        return floats((self.behind - self.admitted).sum(axis=1))


def holdings_of(weights: ClassWeights, options: Settings, tilt: float, work: Work) -> Holdings:
    """For each option, the chance of n customers is proportional to weight(n)·exp(−tilt·units beyond guarantee)."""
    limits, guarantees, _ = options
    low = 0
    high = min(weights.last, int(limits.max()))
    if high > _FEW_CUSTOMERS:
        low, high = weights.window(limits, guarantees, tilt)
    entries = len(limits) * (high + 2 - low)
    book(work, _SECONDS_PER_TABLE + _SECONDS_PER_ENTRY * entries, _BYTES_PER_ENTRY * entries)
    customers = np.arange(low, high + 2)
    units = np.maximum(customers * weights.demand, guarantees[:, None])
    # These are taken off the logarithms of the weights. Beyond the limit they leave nothing.
    discounts = np.where(customers <= limits[:, None], tilt * (units - guarantees[:, None]), np.inf)

    # The three laws are one object where they are the same, as for single Poisson arrivals.
    logs = log_sum(weights.at_any_time, low, high)
    at_any_time, log_total = _normalized(logs - discounts[:, :-1])
    on_arrival = at_any_time
    if weights.on_arrival is not weights.at_any_time:
        logs = log_sum(weights.on_arrival, low, high)
        on_arrival, log_total = _normalized(logs - discounts[:, :-1])
    behind = on_arrival
    if weights.behind is not weights.on_arrival:
        logs = log_sum(weights.behind, low, high)
        behind = np.exp(logs - log_total - discounts[:, :-1])
    admitted = np.exp(logs - log_total - discounts[:, 1:])

    matter = np.flatnonzero(np.maximum(at_any_time, behind).max(axis=0) > np.exp(-TAIL))
    kept = slice(matter[0], matter[-1] + 1)
    plain = at_any_time[:, kept]
    seen = plain if on_arrival is at_any_time else on_arrival[:, kept]
    return Holdings(units[:, kept.start : kept.stop + 1], plain, seen, behind[:, kept], admitted[:, kept])


def _normalized(logs: Floats) -> tuple[Floats, Floats]:
    """Each row as chances, and the logarithm of its sum."""
    highest = logs.max(axis=1, keepdims=True)
    chances = np.exp(logs - highest)
    totals = chances.sum(axis=1, keepdims=True)
    return chances / totals, highest + np.log(totals)
