"""The law of one link's busy units: that of its offer, times the reaction of the other links, cut at its capacity.

The offer is tilted so that its mean lies where the law has its mass, and is inverted on a window around that mean. A
short window is transformed unit by unit. On a long one only the lowest frequencies count, and sums are taken by a
Gauss rule, so that the work does not grow with the capacity.

A level is a number of busy units less the capacity. It is never above 0.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from invert._arrays import Floats, floats
from invert._budget import Work
from invert._methods.correlated.offer import TAIL, Offer, Spectrum, Swap
from invert._methods.correlated.quadrature import summation_rule
from invert._numbers import pairs
from invert._numbers.arithmetic import Pair
from invert._series.points import smooth_period

WHAT = "the correlated fixed point"

# The search for a tilt ends within so many standard deviations, so that the tilt of the last sweep mostly stays.
_NEAR = 0.3
_VERY_NEAR = 1e-6  # for a result that must not jump when the model changes a little
_MOST_STEPS = 200
_STRIDE = 8.0  # One step changes the log of no load by more.
_BARRIER = 2.0  # As on a circle, this over the distance to a singularity is added to the mean, to keep clear of it.

# Up to the first period a whole transform is as quick as its lowest frequencies. Up to the second it is still taken
# if the law is lumpy. Beyond that the lumps are smoothed over.
_SHORT_PERIOD = 2048
_LONG_PERIOD = 2**17
_LUMPY = 1e-4  # a characteristic function above this, outside the lowest frequencies
_HARMONICS = 8  # A demand a can make peaks at the angles 2πk/a. So many of them are tried.

# On a window of 17σ to 34σ, a normal law has died out by the node 48. The filter leaves such a law as it is, and blurs
# any other over some hundredth of the window, where a sharp cut would make it ring.
_LOW_NODES = np.arange(64)
_FILTER = np.exp(-TAIL * (_LOW_NODES / len(_LOW_NODES)) ** 24) * np.where(_LOW_NODES, 2, 1)

_NOISE = 1e-15  # A chance below this share of the greatest is lost in the transform's round-off.

# The seconds for the calls that one law takes, for each series in it, and for each series at each node; and the bytes
# of the latter.
LAW_SECONDS = 2e-4
SERIES_SECONDS = 5e-5
_NODE_SECONDS = 2e-7
_NODE_BYTES = 100


class Reaction(NamedTuple):
    """The other links multiply the weight of a level y by exp(−`stiffness`·(y − `centre`)²/2)."""

    stiffness: float
    centre: float


class Law(NamedTuple):
    """The weights of some `levels`: a row for the offer itself, and one for each swap.

    The true weights are these times the exponentials of `log_scale` and of the row's entry of `log_shares`.
    """

    levels: Floats
    weights: Floats
    log_scale: Pair
    log_shares: Floats

    def log_sums(self, unit: Law) -> Floats:
        """By row, the log of its whole weight over that of the first row of `unit`."""
        scale = pairs.subtract(self.log_scale, unit.log_scale)[0]
        return floats(np.log(self.weights.sum(axis=1) / unit.weights[0].sum()) + self.log_shares + scale)


class Link:
    """A resource of `capacity` units, on which the classes have some `demands`."""

    def __init__(self, capacity: int, demands: Sequence[int], work: Work) -> None:
        self.capacity = capacity
        self._demands = sorted(set(demands))
        self._widest = self._demands[-1]
        self._work = work
        self._tilt = 0.0

    def bulk(self, offer: Offer, reaction: Reaction, swaps: Sequence[Swap] = ()) -> Law:
        """The law where it has its mass. Its chances have absolute errors."""
        self._tilt, variance = self._saddle(offer, swaps, self.capacity, reaction)
        low, high = offer.window(self._tilt, variance, swaps)
        # Only the rest of a guarantee can take the count below 0.
        least = -self._widest if any(swap.other.credit for swap in swaps) else 0
        low = min(max(math.floor(low), least), self.capacity)
        return self._law(offer, reaction, swaps, self._tilt, range(low, max(math.ceil(high), low) + 1), low)

    def edge(self, offer: Offer, reaction: Reaction, swaps: Sequence[Swap], demand: int) -> Law:
        """The law on the levels that leave no room for `demand`, however rare they are."""
        first = max(self.capacity - demand + 1, 0)
        tilt, variance = self._saddle(offer, swaps, first, None)
        low, high = offer.window(tilt, variance, swaps)
        window = range(min(math.floor(low), first), max(math.ceil(high), first) + 1)
        return self._law(offer, reaction, swaps, tilt, window, first)

    def variance_when_full(self, offer: Offer) -> float:
        """That of the offer at the tilt that takes its mean to the capacity."""
        return offer.moments(self._saddle(offer, (), self.capacity, None, _VERY_NEAR)[0])[1]

    def _saddle(
        self, offer: Offer, swaps: Sequence[Swap], most: int, reaction: Reaction | None, near: float = _NEAR
    ) -> tuple[float, float]:
        """The tilt that takes the offer's mean to `most`, or to the mode under a `reaction` if that comes first.

        With it comes the variance there, plus the square of the widest demand. The steps are Newton's, in a bracket.
        """
        singularity = offer.greatest_tilt(swaps)
        target = max(most - 0.5, 0.5)  # A law that ends at `most` never has its mean there.
        highest = offer.most() - 0.5
        below = -math.inf
        above = singularity
        t = min(self._tilt, singularity - _BARRIER / (target + _BARRIER) / 2)
        for _ in range(_MOST_STEPS):
            mean, variance = offer.moments(t)
            push = _BARRIER / (singularity - t)
            reach = max(mean + push, _NOISE)
            step = math.log(target / reach) * reach / max(variance + push**2 / _BARRIER, _NOISE)
            if reaction:
                slope = t + reaction.stiffness * (mean - self.capacity - reaction.centre)
                step = min(step, -slope / (1 + reaction.stiffness * variance))
            variance += self._widest**2
            if abs(step) * math.sqrt(variance) < near or (step > 0 and mean >= highest):
                break
            if step > 0:
                below = t
            else:
                above = t
            trial = t + math.copysign(min(abs(step), _STRIDE / self._demands[0]), step)
            trial = trial if below < trial < above else (below + above) / 2
            if not below < trial < above:
                break
            t = trial
        return t, variance

    def _law(self, offer: Offer, reaction: Reaction, swaps: Sequence[Swap], t: float, window: range, first: int) -> Law:
        """From `first` busy units on, as far as the capacity or the end of the `window` of the offer at the tilt t."""
        last = min(window[-1], self.capacity)
        series = 1 + len(offer.parts) + len(swaps)
        period = smooth_period(len(window))
        if period <= _SHORT_PERIOD or (period <= _LONG_PERIOD and self._is_lumpy(offer, t, period)):
            self._book(series, period // 2)
            spectrum = offer.spectrum(t, swaps, np.arange(period // 2 + 1), period, first)
            chances = np.fft.irfft(spectrum.ratios.conj(), period)[:, : last - first + 1]
            levels = np.arange(first - self.capacity, last - self.capacity + 1.0)
            sizes: Floats | float = 1.0
        else:
            # A period that seldom changes keeps the blur of the filter the same from one sweep to the next.
            period = 1 << len(window).bit_length()
            self._book(series, len(_LOW_NODES))
            spectrum = offer.spectrum(t, swaps, _LOW_NODES, period, last)
            levels, sizes = self._rule(first - self.capacity, last - self.capacity, t, reaction)
            chances = _smooth_chances(spectrum, levels - (last - self.capacity), period)
        chances = np.maximum(chances, _NOISE * np.maximum(chances.max(axis=1, keepdims=True), 1 / period))

        # The rest of a guarantee is of no use to the other classes, so the capacity cuts their units that much sooner.
        for row, (index, count) in enumerate(swaps, 1):
            if count.credit:
                chances[row, levels > -round(count.credit * offer.parts[index].demand)] = 0

        # Take the tilt off again, and put the reaction on.
        logs = -t * levels - reaction.stiffness / 2 * (levels - reaction.centre) ** 2
        top = float(logs.max())
        log_scale = pairs.add(spectrum.log_weight, pairs.exact_sum(top, -t * self.capacity))
        return Law(levels, chances * (sizes * np.exp(logs - top)), log_scale, spectrum.log_shares)

    def _book(self, series: int, nodes: int) -> None:
        seconds = LAW_SECONDS + series * (SERIES_SECONDS + nodes * _NODE_SECONDS)
        self._work.reserve(seconds, series * nodes * _NODE_BYTES, WHAT)

    def _is_lumpy(self, offer: Offer, t: float, period: int) -> bool:
        """Whether the law has more than its lowest frequencies: at their upper end, or at a demand's harmonics."""
        peaks = [round(period * k / a) for a in self._demands for k in range(1, min(a // 2, _HARMONICS) + 1)]
        indices = np.array([len(_LOW_NODES) // 2, *peaks])
        return bool(np.abs(offer.spectrum(t, (), indices, period, 0).ratios).max() > _LUMPY)

    def _rule(self, low: int, high: int, t: float, reaction: Reaction) -> tuple[Floats, Floats]:
        """Levels and weights for sums from `low` to `high`, in pieces that end where a demand stops fitting."""
        cuts = [low - 1, *(-a for a in reversed(self._demands) if low <= -a < high), high]
        levels = []
        sizes = []
        for before, last in itertools.pairwise(cuts):
            start, end = _where_it_matters(before + 1, last, t, reaction)
            # A length that is a power of two has its rule at hand. One more demand is for the reaction to a customer.
            length = min(1 << (end - start + self._widest).bit_length(), last - before)
            points, weights = summation_rule(length)
            levels.append(max(end - length, before) + 1 + points)
            sizes.append(weights)
        return np.concatenate(levels), np.concatenate(sizes)


def _where_it_matters(low: int, high: int, t: float, reaction: Reaction) -> tuple[int, int]:
    """The levels y from `low` to `high` at which e^(−t·y) times the reaction is within e^−TAIL of its greatest."""
    stiffness, centre = reaction
    summit = centre - t / stiffness if stiffness else math.copysign(math.inf, -t)
    peak = min(max(summit, low), high)
    slope = abs(t + stiffness * (peak - centre))
    reach = 2 * TAIL / max(slope + math.sqrt(slope**2 + 2 * TAIL * stiffness), TAIL / (high - low + 1))
    return max(low, math.floor(peak - reach)), min(high, math.ceil(peak + reach))


def _smooth_chances(spectrum: Spectrum, places: Floats, period: int) -> Floats:
    """The Fourier series of the lowest frequencies, by law and place."""
    powers = np.ones((len(_LOW_NODES), len(places)), complex)
    powers[1:] = np.exp(places * (-2j * math.pi / period))
    return floats(((spectrum.ratios * _FILTER) @ powers.cumprod(axis=0)).real / period)
