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

from invert._arrays import Complexes, Floats, floats
from invert._budget import Work
from invert._errors import TooLargeError
from invert._methods.correlated.offer import TAIL, Offer, Swap
from invert._methods.correlated.quadrature import composite_rule, low_pass
from invert._numbers import pairs
from invert._numbers.arithmetic import Pair
from invert._series.points import smooth_period

WHAT = "the correlated fixed point"

# The search for a tilt ends within so many standard deviations, so that the tilt of the last sweep mostly stays.
_NEAR = 0.3
_VERY_NEAR = 1e-6  # for a result that must not jump when the model changes a little
_MOST_STEPS = 200  # This only guards the loop. Halving the bracket ends it sooner.
_STRIDE = 8.0  # The first step changes the log of no load by more, and no step changes the tilt by more.
_OVERSHOT = 1e100  # a variance that only a tilt far beyond the mark gives
_BARRIER = 2.0  # As on a circle, this over the distance to a singularity is added to the mean, to keep clear of it.

# Up to the first period a whole transform is as quick as its lowest frequencies. Up to the second it is still taken
# if the law is lumpy.
_SHORT_PERIOD = 2048
_LONG_PERIOD = 2**17
_LUMPY = 1e-4  # a characteristic function above this, outside the lowest frequencies
_LONGEST_WINDOW = 2**49  # Nodes take periods up to twice that.
_HARMONICS = 8  # A demand a can make peaks at the angles 2πk/a. So many of them are tried.

# On a window of 17σ to 34σ, a normal law has died out by the node 48, and is summed from its nodes. A lumpy law gets
# more, and is read off a grid that is so many times as fine. It is blurred over some thousandth of its window.
_SMOOTH_NODES = 64
_LUMPY_NODES = 4096
_OVERSAMPLING = 16

_GRAIN_BITS = 5  # A window is rounded out to a 16th or a 32nd of its length.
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


class LinkLaws:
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
        # Only the rest of a guarantee can take the count below 0.
        least = -self._widest if any(swap.other.credit for swap in swaps) else 0
        window = self._window(offer, swaps, self._tilt, variance)
        first = min(max(window.start, least), self.capacity)
        return self._law(offer, reaction, swaps, self._tilt, range(first, max(window.stop, first + 1)), first)

    def between(self, offer: Offer, t: float, variance: float, least: int) -> Law:
        """The offer alone from `least` busy units on, by way of the tilt t, at which it has that `variance`."""
        window = self._window(offer, (), t, variance)
        first = min(max(window.start, least), self.capacity)
        window = range(min(window.start, first), max(window.stop, first + 1))
        return self._law(offer, Reaction(0.0, 0.0), (), t, window, first)

    def _window(self, offer: Offer, swaps: Sequence[Swap], t: float, variance: float) -> range:
        """The busy units at which the tilted offer has its mass.

        The ends are at round distances from the capacity, so that the same few rules serve all sweeps and links.
        """
        low, high = offer.window(t, variance, swaps)
        grain = 1 << max(math.ceil(high - low).bit_length() - _GRAIN_BITS, 0)
        start = self.capacity + grain * math.floor((low - self.capacity) / grain)
        return range(start, self.capacity + grain * math.ceil((high - self.capacity) / grain) + 1)

    def edge(self, offer: Offer, reaction: Reaction, swaps: Sequence[Swap], demand: int) -> Law:
        """The law on the levels that leave no room for `demand`, however rare they are."""
        first = max(self.capacity - demand + 1, 0)
        tilt, variance = self._saddle(offer, swaps, first, None)
        window = self._window(offer, swaps, tilt, variance)
        window = range(min(window.start, first), max(window.stop, first + 1))
        return self._law(offer, reaction, swaps, tilt, window, first)

    def variance_when_full(self, offer: Offer) -> float:
        """The variance of the offer at the tilt that takes its mean to the capacity."""
        tilt, _ = self._saddle(offer, (), self.capacity, None, _VERY_NEAR)
        _, variance = offer.moments(tilt)
        return variance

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
        stride = _STRIDE / self._widest
        for _ in range(_MOST_STEPS):
            # Newton's step for log(mean + push) = log(target), or the one for the mode if that is lower.
            mean, variance = offer.moments(t)
            step = -math.inf
            if variance < _OVERSHOT:
                push = _BARRIER / (singularity - t)
                reach = max(mean + push, _NOISE)
                step = math.log(target / reach) * reach / max(variance + push**2 / _BARRIER, _NOISE)
                if reaction:
                    slope = t + reaction.stiffness * (mean - self.capacity - reaction.centre)
                    step = min(step, -slope / (1 + reaction.stiffness * variance))
            variance += self._widest**2
            if abs(step) * math.sqrt(variance) < near or (step > 0 and mean >= highest):
                break

            # A step is cut to the stride, and one that leaves the bracket halves the bracket instead.
            if step > 0:
                below = t
            else:
                above = t
            if abs(step) > stride:
                step = math.copysign(stride, step)
                stride = min(2 * stride, _STRIDE)
            trial = t + step if below < t + step < above else (below + above) / 2
            if not below < trial < above:
                break
            t = trial
        return t, variance

    def _law(self, offer: Offer, reaction: Reaction, swaps: Sequence[Swap], t: float, window: range, first: int) -> Law:
        """The law from `first` busy units on, up to the capacity or the end of the offer's `window` at the tilt t."""
        last = min(window[-1], self.capacity)
        low = first - self.capacity
        high = last - self.capacity
        series = 1 + len(offer.parts) + len(swaps)
        length = window.stop - window.start
        if not length < _LONGEST_WINDOW:
            raise TooLargeError(f"{WHAT} cannot hold the law of a link that spreads over {length:.1e} units")

        # Invert the tilted offer: unit by unit if the window is short, and otherwise at the points of a Gauss rule.
        # `sizes` are the numbers of units for which the levels stand.
        period = smooth_period(length)
        lumpy = period > _SHORT_PERIOD and self._is_lumpy(offer, t, period)
        if period <= (_LONG_PERIOD if lumpy else _SHORT_PERIOD):
            self._book(series, period // 2)
            spectrum = offer.spectrum(t, swaps, np.arange(period // 2 + 1), period, first)
            chances = np.fft.irfft(spectrum.ratios.conj(), period)[:, : last - first + 1]
            levels = np.arange(low, high + 1.0)
            sizes = np.ones(len(levels))
        else:
            # A period that seldom changes keeps the blur of the filter the same from one sweep to the next.
            period = 1 << length.bit_length()
            nodes = _LUMPY_NODES if lumpy else _SMOOTH_NODES
            self._book(series, nodes * _OVERSAMPLING // 4)  # A place on the grid costs about a quarter of a node.
            spectrum = offer.spectrum(t, swaps, np.arange(nodes), period, last)
            levels, sizes = self._rule(low, high, t, reaction, nodes // _SMOOTH_NODES)
            chances = _filtered_series(spectrum.ratios, (levels - high) / period) / period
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
        indices = [_SMOOTH_NODES // 2]
        for demand in self._demands:
            harmonics = range(1, min(demand // 2, _HARMONICS) + 1)
            indices += [round(period * k / demand) for k in harmonics]
        spectrum = offer.spectrum(t, (), np.array(indices), period, 0)
        return bool(np.abs(spectrum.ratios).max() > _LUMPY)

    def _rule(self, low: int, high: int, t: float, reaction: Reaction, panels: int) -> tuple[Floats, Floats]:
        """Levels and weights for sums from `low` to `high`, in pieces that end where a demand stops fitting."""
        last_fitting = [-demand for demand in reversed(self._demands) if low <= -demand < high]
        cuts = [low - 1, *last_fitting, high]
        levels = []
        sizes = []
        for before, last in itertools.pairwise(cuts):
            start, end = _where_it_matters(before + 1, last, t, reaction)
            # A length that is a power of two has its rule at hand. One more demand is for the reaction to a customer.
            length = min(1 << (end - start + self._widest).bit_length(), last - before)
            points, weights = composite_rule(length, panels)
            levels.append(max(end - length, before) + 1 + points)
            sizes.append(weights)
        return np.concatenate(levels), np.concatenate(sizes)


def _where_it_matters(low: int, high: int, t: float, reaction: Reaction) -> tuple[int, int]:
    """The levels y from `low` to `high` at which e^(−t·y) times the reaction is within e^−TAIL of its greatest."""
    stiffness, centre = reaction
    summit = centre - t / stiffness if stiffness else math.copysign(math.inf, -t)
    peak = min(max(summit, low), high)
    slope = abs(t + stiffness * (peak - centre))
    # The reach is the root of slope·x + stiffness·x²/2 = TAIL, in a form that holds for a stiffness of 0 too.
    reach = 2 * TAIL / max(slope + math.sqrt(slope**2 + 2 * TAIL * stiffness), TAIL / (high - low + 1))
    return max(low, math.floor(peak - reach)), min(high, math.ceil(peak + reach))


def _filtered_series(coefficients: Complexes, places: Floats) -> Floats:
    """By row and place, a real Fourier series with the period 1, of which these are the lowest `coefficients`."""
    nodes = coefficients.shape[1]
    filtered = coefficients * low_pass(np.arange(nodes) / nodes)
    if nodes > _SMOOTH_NODES:
        # A long series is transformed onto a fine grid, and read off it by linear interpolation.
        count = _OVERSAMPLING * nodes
        values = np.fft.irfft(filtered.conj(), count, norm="forward")
        below, beyond = np.divmod(places * count, 1)
        left = below.astype(np.int64) % count
        return floats(values[:, left] * (1 - beyond) + values[:, (left + 1) % count] * beyond)

    # A short series is summed term by term.
    powers = np.ones((nodes, len(places)), complex)
    powers[1:] = np.exp(-2j * math.pi * places)
    return floats(2 * (filtered @ powers.cumprod(axis=0)).real - filtered[:, :1].real)
