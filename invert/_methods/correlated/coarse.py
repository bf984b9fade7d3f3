"""A large class that a limit or a guarantee cuts. A table of its weights would grow with the root of the capacity."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from invert._arrays import Floats, floats
from invert._methods.correlated.link import LinkLaws
from invert._methods.correlated.offer import TAIL, Offer, Part, SeriesCount, TiltedCount
from invert._methods.correlated.quadrature import POINTS, low_pass
from invert._numbers import pairs
from invert._numbers.arithmetic import Pair
from invert._series.points import Nodes
from invert._series.saddle import saddle_point
from invert._series.truncated import Truncated

_REACH = 4 * TAIL  # standard deviations above its mean, beyond which not even an exponential law has any mass
_WAVES = POINTS / 2  # The rule follows so many waves across a law. Quicker ones are filtered out.
_WAVE_SECONDS = 4e-8  # for one complex exponential
_NO_TRAFFIC = floats([])


class _Sample(NamedTuple):
    """A tilted law: the `chances` of the numbers `origin` + `offsets`, and the log of its whole weight."""

    origin: int
    offsets: Floats
    chances: Floats
    log_weight: Pair


_NOBODY = _Sample(0, np.zeros(1), np.ones(1), (-1e300, 0.0))  # It has no weight. A log of −∞ would give NaN in pairs.


class _Cut:
    """A cut law is that of a link which the class has to itself, and so is known at the points of a Gauss rule."""

    def __init__(self, series: Truncated, shift: float) -> None:
        self._series = series
        self.account = series.account
        self._shift = shift
        self._latest: tuple[float, _Sample] | None = None

        # Between these tilts the uncut law has its mean within the cuts.
        whole = series.whole
        self._lowest_tilt = self._saddle(series.first) if series.first > whole.first else -math.inf
        self._highest_tilt = self._saddle(series.last) if series.last < whole.last else math.inf

    def _saddle(self, power: float) -> float:
        return float(saddle_point(self._series.whole, power, math.inf, self.account))

    def log_bound(self, t: float) -> float:
        return float(self._series.log_bound(t) - self._shift * t)

    def sample(self, t: float) -> _Sample:
        if self._latest is None or self._latest[0] != t:
            self._latest = t, self._sampled(t)
        return self._latest[1]

    def _sampled(self, t: float) -> _Sample:
        series = self._series
        # The uncut law is inverted at the nearest tilt that has its mean within the cuts, as a link whose capacity
        # is the upper cut, or a power of two beyond all its mass.
        nearest = max(min(t, self._highest_tilt), self._lowest_tilt)
        offer = Offer(_NO_TRAFFIC, _NO_TRAFFIC, [Part(SeriesCount(series.whole), 1, t)])
        mean, variance = offer.moments(nearest - t)
        reach = max(mean - series.first, 0) + _REACH * math.sqrt(variance + 1)
        top = int(min(series.last, series.first + 2 ** math.ceil(math.log2(reach))))
        law = LinkLaws(top, [1], self.account.work).between(offer, nearest - t, variance + 1, int(series.first))

        weights = law.weights[0]
        kept = weights > weights.max() * math.exp(-2 * TAIL)
        log_weight = pairs.add(law.log_scale, pairs.of(math.log(weights.sum())))
        log_weight = pairs.subtract(log_weight, pairs.multiply(pairs.of(self._shift), pairs.of(t)))
        middle = round(law.levels[weights.argmax()])
        return _Sample(top + middle, law.levels[kept] - middle, weights[kept] / weights.sum(), log_weight)


class CoarseCount:
    """The terms of `series`, where the power n stands for n − `shift` customers; and those of `within`, for none."""

    def __init__(self, series: Truncated | None, shift: float, within: Truncated | None = None) -> None:
        self._cut = None if series is None else _Cut(series, shift)
        self._log_atom = None if within is None else _Cut(within, 0.0).sample(0.0).log_weight
        self._shift = shift
        self.greatest_tilt = math.inf if series is None else float(series.log_radius)
        self.most = 0.0 if series is None else float(series.last - shift)
        self.credit = max(-self.most, 0.0)

    def _sample(self, t: float) -> _Sample:
        return self._cut.sample(t) if self._cut else _NOBODY

    def _with_atom(self, log_weight: Pair) -> tuple[float, float, Pair]:
        """The chances of `within` and of `series`, and the log of their weight together."""
        if self._log_atom is None:
            return 0.0, 1.0, log_weight
        gap = pairs.subtract(self._log_atom, log_weight)[0]
        lesser = math.exp(-abs(gap))
        both = pairs.add(self._log_atom if gap > 0 else log_weight, pairs.of(math.log1p(lesser)))
        atom, rest = (1.0, lesser) if gap > 0 else (lesser, 1.0)
        return atom / (1 + lesser), rest / (1 + lesser), both

    def moments(self, t: float) -> tuple[float, float]:
        if not t < self.greatest_tilt:
            return math.inf, math.inf
        sample = self._sample(t)
        offset = float(sample.chances @ sample.offsets)
        variance = float(sample.chances @ (sample.offsets - offset) ** 2)
        mean = sample.origin - self._shift + offset
        atom, rest, _ = self._with_atom(sample.log_weight)
        return rest * mean, rest * (variance + atom * mean**2)

    def cumulants(self, t: float, shifts: Floats) -> Floats:
        if self._cut is None:
            return np.zeros(len(shifts))
        _, _, log_weight = self._with_atom(self._sample(t).log_weight)
        bounds = floats([self._cut.log_bound(tilt) for tilt in (t + shifts).tolist()])
        if self._log_atom is not None:
            bounds = np.logaddexp(bounds, self._log_atom[0])
        return floats(bounds - log_weight[0])

    def factor(self, t: float, demand: int, nodes: Nodes) -> TiltedCount:
        sample = self._sample(t)
        angles = nodes.raised(demand).logs().values().imag
        span = float(np.ptp(sample.offsets))
        # A short law is listed unit by unit, and needs no filter.
        scale = span / (2 * math.pi * _WAVES) if span > POINTS else 0
        damping = low_pass(angles * scale)
        live = damping > math.exp(-TAIL)
        if self._cut:
            self._cut.account.book(_WAVE_SECONDS * int(live.sum()) * len(sample.offsets))
        ratios = np.zeros(len(angles), complex)
        ratios[live] = damping[live] * (np.exp(1j * np.outer(angles[live], sample.offsets)) @ sample.chances)

        centre = sample.origin * demand - round(self._shift * demand)
        atom, rest, log_weight = self._with_atom(sample.log_weight)
        return TiltedCount(rest * ratios + atom * nodes.powers(-centre).values(), centre, log_weight)
