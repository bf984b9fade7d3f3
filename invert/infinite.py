"""The M^X/G/∞ queue of CLW §10: Poisson batches, any holding times, and no limit on the servers.

With batches the busy servers depend on the whole holding-time distribution, not only on its mean.

>>> from scipy import stats
>>> queue = solve(rate=3, holding_time=stats.expon(scale=2), batch=Geometric(0.5))
>>> round(queue.mean, 9), round(queue.peakedness, 9)
(12.0, 2.0)
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from invert import _checks as check
from invert._arrays import EPS, Array, Floats, Numbers, floats
from invert._distribution import Distribution
from invert._errors import AccuracyError, TooLargeError
from invert._holding_times import integral_of_survival, mean_of
from invert._model.batches import Batch, Tails, tails_of
from invert._series.points import nodes_at
from invert._tabular import Row, Tabular

__all__ = ["InfiniteServers", "solve"]

_RTOL = 1e-9  # the default of `invert.solve`
_TAIL = 37.0  # The window leaves out e^−37 on each side, which is below the round-off.

# The integrand is evaluated at every node for every entry of the batch table, and the rest of it costs as much as so
# many entries. The quadrature repeats all that at each of its points, so the values of one evaluation are bounded.
_MOST_VALUES = 2**22
_FURTHER_ENTRIES = 16

# Chernoff's bound is tried at a ladder of shifts, which falls by √2 a rung from twice the best for a normal law.
_LADDER = 2.0 ** -np.arange(0, 12, 0.5)
_LEAST_VARIANCE = 1e-3  # It keeps that shift finite for a queue that is nearly empty.
_SHARE_OF_ROOM = 0.95  # A shift stays so far within the radius of convergence.
_MOST_GROWTH = _TAIL / 4  # z^size grows by no more than e^this over the batch table, so the integral keeps its digits.

# Allowances for round-off: that of a result, and the further one of an exponential for each unit of its exponent.
_ROUNDINGS = 16
_ROUNDINGS_OF_EXPONENT = 4


@dataclass(frozen=True, repr=False, eq=False)
class InfiniteServers(Tabular):
    """The mean, variance and peakedness of the busy servers, CLW (10.2), within the relative `error`."""

    mean: float
    variance: float
    peakedness: float
    error: float
    _rate: float
    _holding_time: Any
    _tails: Tails

    def __iter__(self) -> Iterator[Row]:
        yield self._content()

    def _content(self) -> dict[str, Any]:
        return {"mean": self.mean, "variance": self.variance, "peakedness": self.peakedness, "error": self.error}

    def _exponent(self, w: Numbers) -> tuple[Numbers, Floats]:
        """log E z^Q of (10.1) at z = 1 + w, and its absolute error.

        That is rate·∫(P(1 + u·w) − 1) dx, where P generates the batch sizes and u = P(holding time > x). Now
        P(1 + v) = 1 + v·E[size] + v²·R(1 + v). The linear part integrates to the mean, and the rest is small.
        """
        rest, error = integral_of_survival(self._holding_time, lambda u: u * u * _second_tails(self._tails, 1 + u * w))
        return self.mean * w + self._rate * w * w * rest, self._rate * np.abs(w) ** 2 * error

    def _window(self) -> tuple[int, int]:
        """The least and the most busy servers that matter, from Chernoff's bound at the best of some shifts."""
        normal_shift = math.sqrt(2 * _TAIL / max(self.variance, _LEAST_VARIANCE))
        down = min(2 * normal_shift, _TAIL)
        up = min(2 * normal_shift, _MOST_GROWTH / max(len(self._tails.head), 1))
        if self._tails.endless:  # A geometric tail has its singularity at z = 1/ratio.
            up = min(up, -_SHARE_OF_ROOM * math.log(self._tails.ratio))

        shifts = np.concatenate([-down * _LADDER, up * _LADDER])
        cumulants, errors = self._exponent(np.expm1(shifts))
        ends = (cumulants + errors + _TAIL) / shifts
        low = max(0, math.floor(ends[shifts < 0].max()))
        high = math.ceil(ends[shifts > 0].min())
        return low, high

    def distribution(self) -> Distribution:
        """The distribution over the window that matters, by inverting (10.1), each entry within 1e-9 absolutely."""
        from scipy import fft

        low, high = self._window()
        if (high - low) * (_FURTHER_ENTRIES + len(self._tails.head)) > _MOST_VALUES:
            raise TooLargeError(
                f"the distribution spreads over {high - low:,} values; its mean and variance are in reach"
            )

        # The period spans the window. Half of the unit circle is enough, since the other half mirrors it.
        period = fft.next_fast_len(high - low + 1, real=True)
        nodes = nodes_at(np.arange(period // 2 + 1), period)
        exponents, errors = self._exponent(nodes.chords.values())
        values = np.exp(exponents)

        # An absolute error of the exponent is a relative one of the value.
        relative_errors = errors + EPS * (_ROUNDINGS + _ROUNDINGS_OF_EXPONENT * np.abs(exponents))
        aliasing = 2 * math.exp(-_TAIL)
        bound = 2 * float(np.abs(values) @ relative_errors) / period + aliasing
        if not bound <= _RTOL:
            raise AccuracyError(f"the integral over the holding time reached an error of only {bound:.1e}")
        counts = np.arange(low, high + 1)
        by_residue = fft.irfft(np.conj(values), period)
        probability = np.maximum(by_residue[counts % period], 0)
        return Distribution("busy servers", counts, counts, probability, np.full(len(counts), bound))


def _second_tails(tails: Tails, x: Array) -> Array:
    """R(x) = Σ_k E[(size − k − 1)⁺] x^k, which is P''(1)/2 at x = 1."""
    # The first m − 1 coefficients are listed. From the next one on they fall by the ratio of the batch law's tail.
    m = max(len(tails.head), 1)
    coefficients = floats(tails.beyond(m + 1))[1:]
    head = np.polyval(coefficients[:-1][::-1], x)
    tail = coefficients[-1] * x ** (m - 1) / (1 - float(tails.ratio) * x)
    return head + tail


def solve(rate: float, holding_time: Any, batch: int | Batch = 1) -> InfiniteServers:
    """The busy servers when batches arrive at `rate`. `holding_time` is a distribution of `scipy.stats`."""
    rate = check.nonnegative(rate, "rate")
    if not isinstance(batch, Batch):
        batch = check.count(batch, "batch", 1, check.MAX_TABLE)
    tails = tails_of(batch)
    time = mean_of(holding_time)

    # The overlap is ∫ P(holding time > x)² dx, the mean time for which two customers of a batch are both in service.
    # By (10.2) the peakedness is 1 + E[size·(size − 1)]·overlap/(E[size]·E[holding time]).
    overlap, overlap_error = integral_of_survival(holding_time, lambda u: u * u)
    peakedness = 1 + 2 * float(_second_tails(tails, 1.0) * overlap / (tails.mean * time))
    error = overlap_error / overlap + _ROUNDINGS * EPS
    if not error <= _RTOL:
        raise AccuracyError(f"the integral over the holding time reached a relative error of only {error:.1e}")
    mean = rate * float(tails.mean) * time
    return InfiniteServers(mean, mean * peakedness, peakedness, float(error), rate, holding_time, tails)
