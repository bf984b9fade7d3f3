"""The traffic that is offered to one link, as a law of busy units that no capacity cuts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from invert._arrays import Complexes, Floats, Integers, floats
from invert._numbers import pairs
from invert._numbers.arithmetic import Pair
from invert._series.base import Series, radius_at
from invert._series.points import Nodes, nodes_at

TAIL = 34.0
"""A window leaves out e^−TAIL at each end, which is about what a transform loses to round-off."""

# Chernoff's bound is tried at these multiples of the shift that is best for a normal law, upwards and downwards.
_RUNGS = 0.4 ** np.arange(5)
_LADDER = np.concatenate([_RUNGS, -_RUNGS])
_SHARE_OF_GAP = 0.9  # A shift goes no further than this towards a singularity.
_LARGEST_EXPONENT = 600.0  # e^600 times any load is still a double


class TiltedCount(NamedTuple):
    """The characteristic function of the units that a class holds, counted from `centre`; and its whole weight."""

    ratios: Complexes
    centre: int
    log_weight: Pair


class Count(Protocol):
    """Weights for a number of customers. A tilt t multiplies each by e^t for each customer."""

    @property
    def greatest_tilt(self) -> float:
        """The tilt at which the weights diverge."""

    @property
    def most(self) -> float:
        """The greatest number that has a weight."""

    @property
    def credit(self) -> float:
        """The part of a customer that is left of a guarantee. It is counted as a negative number of customers."""

    def moments(self, t: float) -> tuple[float, float]:
        """The mean and the variance; infinite where the weights diverge."""

    def cumulants(self, t: float, shifts: Floats) -> Floats:
        """Upper bounds on the log of the mean of exp(shift·number)."""

    def factor(self, t: float, demand: int, nodes: Nodes) -> TiltedCount:
        """The tilted law of the class's units at the `nodes`, where each customer holds `demand` of them."""


class SeriesCount(NamedTuple):
    """The power n of `series` stands for n/`step` − `shift` customers."""

    series: Series
    step: int = 1
    shift: float = 0.0

    @property
    def greatest_tilt(self) -> float:
        return float(self.series.log_radius * self.step)

    @property
    def most(self) -> float:
        return float(self.series.last / self.step - self.shift)

    @property
    def credit(self) -> float:
        return max(-self.most, 0.0)

    def moments(self, t: float) -> tuple[float, float]:
        _, mean, variance = self.series.moments(t / self.step)
        return mean / self.step - self.shift, variance / self.step**2

    def cumulants(self, t: float, shifts: Floats) -> Floats:
        bounds = floats([self.series.log_bound(tilt) for tilt in ((t + shifts) / self.step).tolist()])
        return floats(bounds - self.series.moments(t / self.step)[0] - self.shift * shifts)

    def factor(self, t: float, demand: int, nodes: Nodes) -> TiltedCount:
        law = self.series.tilted(radius_at(t / self.step))
        units = demand // self.step
        log_weight = pairs.subtract(law.log_value, pairs.multiply(pairs.of(self.shift), pairs.of(t)))
        centre = law.centre * units - round(self.shift * demand)
        return TiltedCount(law.ratios(nodes.raised(units)).values(), centre, log_weight)


class Part(NamedTuple):
    """A class that is not plain: its count, the units that a customer holds, and the tilt that other links give it."""

    customers: Count
    demand: int
    tilt: float

    def at(self, t: float) -> float:
        """Its tilt for each customer, when the link adds t for each unit."""
        return self.tilt + t * self.demand

    def factor(self, t: float, nodes: Nodes) -> TiltedCount:
        return self.customers.factor(self.at(t), self.demand, nodes)


class Swap(NamedTuple):
    """An exchange of the count of one part of an offer, which has the index `place`, for an `other` count."""

    place: int
    other: Count


class Spectrum(NamedTuple):
    """Some tilted laws: that of an offer, and then one for each swap.

    ratios: by law and node, its characteristic function.
    log_weight: the log of the whole weight of the first law, but for a term that depends on the loads alone.
    log_shares: by law, the log of its whole weight over that of the first.
    """

    ratios: Complexes
    log_weight: Pair
    log_shares: Floats


class Offer(NamedTuple):
    """Plain traffic of `loads` at each of some `demands`, and other classes as `parts`.

    Its methods take a tilt t, which multiplies the weight of y busy units by e^(t·y).
    """

    demands: Floats
    loads: Floats
    parts: list[Part]

    def swapped(self, swap: Swap) -> Offer:
        parts = list(self.parts)
        parts[swap.place] = self._part_of(swap)
        return self._replace(parts=parts)

    def _part_of(self, swap: Swap) -> Part:
        part = self.parts[swap.place]
        return Part(swap.other, part.demand, part.tilt)

    def _loads_at(self, t: float) -> Floats:
        return self.loads * np.exp(np.minimum(t * self.demands, _LARGEST_EXPONENT))

    def greatest_tilt(self, swaps: Sequence[Swap]) -> float:
        parts = [*self.parts, *map(self._part_of, swaps)]
        return min([(part.customers.greatest_tilt - part.tilt) / part.demand for part in parts], default=math.inf)

    def most(self) -> float:
        """The most units that can be busy."""
        return math.inf if self.loads.any() else sum(part.customers.most * part.demand for part in self.parts)

    def moments(self, t: float) -> tuple[float, float]:
        """The mean and the variance of the busy units."""
        units = self._loads_at(t) * self.demands
        mean = float(units.sum())
        variance = float(units @ self.demands)
        for part in self.parts:
            own_mean, own_variance = part.customers.moments(part.at(t))
            mean += own_mean * part.demand
            variance += own_variance * part.demand**2
        return mean, variance

    def window(self, t: float, variance: float, swaps: Sequence[Swap]) -> tuple[float, float]:
        """The ends between which the tilted law lies, with any one of the swaps too."""
        # By Chernoff's bound, any shift s puts an end at (cumulant(s) + TAIL)/s. A swap may raise the cumulant.
        shifts = math.sqrt(2 * TAIL / variance) * _LADDER
        if self.parts:
            shifts[: len(_RUNGS)] = min(shifts[0], _SHARE_OF_GAP * (self.greatest_tilt(swaps) - t)) * _RUNGS
        cumulants = np.expm1(np.outer(shifts, self.demands)) @ self._loads_at(t)
        if self.parts:
            parts = [*self.parts, *map(self._part_of, swaps)]
            each = np.array([part.customers.cumulants(part.at(t), shifts * part.demand) for part in parts])
            changes = each[len(self.parts) :] - each[[swap.place for swap in swaps]]
            cumulants += each[: len(self.parts)].sum(axis=0) + changes.max(axis=0, initial=0.0)
        ends = ((cumulants + TAIL) / shifts).tolist()
        upper_ends = ends[: len(_RUNGS)]
        lower_ends = ends[len(_RUNGS) :]
        return max(lower_ends), min(upper_ends)

    def spectrum(self, t: float, swaps: Sequence[Swap], indices: Integers, period: int, origin: int) -> Spectrum:
        """The tilted laws at the angles 2π·`indices`/`period`, with the busy units counted from `origin`."""
        # Plain traffic has the characteristic function exp(Σ load·(e^(i·a·θ) − 1)), which is exp(sizes + i·phases).
        angles = indices * (2 * math.pi / period)
        turns = np.outer(self.demands, angles)
        loads = self._loads_at(t)
        sizes = -2 * loads @ np.sin(turns / 2) ** 2
        phases = loads @ np.sin(turns)
        log_weight = pairs.of(float(self.loads @ np.expm1(np.minimum(t * self.demands, _LARGEST_EXPONENT))))
        if not self.parts:
            return Spectrum(np.exp(sizes + 1j * (phases - origin * angles))[None], log_weight, np.zeros(1))

        nodes = nodes_at(indices, period)
        own = [part.factor(t, nodes) for part in self.parts]
        centre = sum(factor.centre for factor in own)
        plain = np.exp(sizes + 1j * (phases + (centre - origin) * angles))
        for factor in own:
            log_weight = pairs.add(log_weight, factor.log_weight)

        # A factor may vanish, so the product of all the others is that of those before it and those after it.
        before = np.cumprod([plain, *(factor.ratios for factor in own)], axis=0)
        backwards = [factor.ratios for factor in reversed(own[1:])]
        after = np.cumprod([np.ones(len(angles)), *backwards], axis=0)[::-1]
        ratios = [before[-1]]
        log_shares = [0.0]
        for swap in swaps:
            k = swap.place
            other = self._part_of(swap).factor(t, nodes)
            moved = nodes.powers(other.centre - own[k].centre).values()
            ratios.append(before[k] * after[k] * other.ratios * moved)
            log_shares.append(pairs.subtract(other.log_weight, own[k].log_weight)[0])
        return Spectrum(np.array(ratios), log_weight, np.array(log_shares))
