"""The classes of one period under a design, tilted so that together they just fill the capacity."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from invert._arrays import Booleans, Floats, Integers
from invert._budget import Work
from invert._planning.protect.designs import LinkDesign, Settings
from invert._planning.protect.holdings import Holdings, holdings_of
from invert._planning.protect.weights import ClassWeights

NOBODY = -1
"""The overloaded class of a scenario that has none.

It must be −1. An array by overloaded class has one entry more than there are classes, and this indexes that last one.
"""

# A tilt suits a scenario whose mean is so many standard deviations from the capacity. That costs e^−6 of the digits.
_SUITS = 3.5
_FOUND = 0.7  # The search for a tilt ends nearer than that, so that the tilt outlasts some changes of the design.
_MOST_STEPS = 100  # Steps that double cross every tilt in 20, and bisection ends in 60 more.
_LEAST_VARIANCE = 0.25  # Half a unit stands for the spread of a total that hardly varies.


class PeriodWeights(NamedTuple):
    """The weights of each class in one period, and those of each class in its overload, if there are overloads."""

    normal: Sequence[ClassWeights]
    overloaded: Sequence[ClassWeights]


class Spread(NamedTuple):
    """The mean, the variance and the two ends of the units that some classes hold; each an array."""

    means: Floats
    variances: Floats
    firsts: Floats
    lasts: Floats


class Tilting:
    """The holdings of every class at one tilt, and those in overload of the classes that it is asked for."""

    def __init__(self, weights: PeriodWeights, design: LinkDesign, tilt: float, work: Work) -> None:
        self.weights = weights
        self.design = design
        self.tilt = tilt
        self._work = work
        count = len(weights.normal)
        self.normal: dict[int, Holdings] = {}
        self.overloaded: dict[int, Holdings] = {}
        self._spread = Spread(*np.zeros((4, count)))
        # What an overload adds to each field. The last entry is that of `NOBODY`.
        self._surge = Spread(*np.zeros((4, count + 1)))
        for j in range(count):
            self._tabulate(j)

    def holdings(self, weights: ClassWeights, options: Settings) -> Holdings:
        return holdings_of(weights, options, self.tilt, self._work)

    def _tabulate(self, j: int) -> None:
        self.normal[j] = self.holdings(self.weights.normal[j], self.design.settings.at(j))
        for field, value in zip(self._spread, _spread_of(self.normal[j]), strict=True):
            field[j] = value
        if j in self.overloaded:
            self._tabulate_overload(j)

    def _tabulate_overload(self, k: int) -> None:
        self.overloaded[k] = self.holdings(self.weights.overloaded[k], self.design.settings.at(k))
        for surge, normal, value in zip(self._surge, self._spread, _spread_of(self.overloaded[k]), strict=True):
            surge[k] = value - normal[k]

    def follow(self, design: LinkDesign) -> list[int]:
        """Take another design, and give the classes whose controls differ."""
        old = self.design.settings
        new = design.settings
        changed = np.flatnonzero((old.limits != new.limits) | (old.guarantees != new.guarantees)).tolist()
        self.design = design
        for j in changed:
            self._tabulate(j)
        return changed

    def total(self, overloads: Integers, without: int | None = None) -> Spread:
        """The spread of the units that all classes but one hold, for each of some overloaded classes."""
        for k in set(overloads.tolist()) - self.overloaded.keys() - {NOBODY}:
            self._tabulate_overload(k)
        fields = []
        for normal, surge in zip(self._spread, self._surge, strict=True):
            own = 0.0 if without is None else normal[without] + surge[without] * (overloads == without)
            fields.append(np.maximum(normal.sum() + surge[overloads] - own, 0.0))
        return Spread(*fields)

    def longest_tails(self, without: int) -> tuple[float, float]:
        """The most units that one table reaches below its mean, and above it, of all classes but one."""
        normal = self._spread
        overloaded = Spread(*(own + surge[:NOBODY] for own, surge in zip(normal, self._surge, strict=True)))
        tails_below = np.maximum(normal.means - normal.firsts, overloaded.means - overloaded.firsts)
        tails_above = np.maximum(normal.lasts - normal.means, overloaded.lasts - overloaded.means)
        below = float(np.delete(tails_below, without).max(initial=0.0))
        above = float(np.delete(tails_above, without).max(initial=0.0))
        return below, above

    def suits(self, overloads: Integers, within: float = _SUITS) -> Booleans:
        """For each of some overloaded classes, whether the states that fit have a fair share of the tilted weight."""
        total = self.total(overloads)
        excess = total.means - self.design.capacity
        reach = within * np.sqrt(total.variances + _LEAST_VARIANCE)
        is_near = np.abs(excess) <= reach
        # A total below the capacity is harmless as long as the tilt takes little from it on the way there.
        is_harmless = (excess < 0) & (-excess * self.tilt <= within**2 / 2)
        return np.asarray(is_near | is_harmless)


def _spread_of(holdings: Holdings) -> tuple[float, float, float, float]:
    return *holdings.moments(), holdings.units[0, 0], holdings.units[0, -1]


def tilting_for(weights: PeriodWeights, design: LinkDesign, overload: int, guess: float, work: Work) -> Tilting:
    """The tilt at which the mean of one scenario is the capacity, or 0 if it is less: Newton's method in a bracket."""
    scenario = np.array([overload])
    low = -math.inf
    high = math.inf
    tilt = guess
    stride = 1 / max(one.demand for one in weights.normal)
    for _ in range(_MOST_STEPS):
        tilting = Tilting(weights, design, tilt, work)
        if tilting.suits(scenario, _FOUND)[0]:
            break
        total = tilting.total(scenario)
        excess = float(total.means[0]) - design.capacity
        if excess > 0:
            low = tilt
        else:
            high = tilt
        step = excess / (float(total.variances[0]) + _LEAST_VARIANCE)
        if abs(step) > stride:
            step = math.copysign(stride, step)
            stride *= 2
        tilt = max(tilt + step, 0.0)
        if not low < tilt < high:
            tilt = (low + high) / 2
    return tilting
