"""The M^X/G/∞ queue of CLW §10: Poisson batches, any holding times, and no limit on the servers.

With batches the busy servers depend on the whole holding-time distribution, not only on its mean.

>>> from scipy import stats
>>> queue = solve(rate=3, holding_time=stats.expon(scale=2), batch=Geometric(0.5))
>>> round(queue.mean, 9), round(queue.peakedness, 9)
(12.0, 2.0)
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from invert import _checks as check
from invert._arrays import EPS, Array, floats
from invert._distribution import Distribution
from invert._errors import AccuracyError, ModelError, TooLargeError
from invert._model.batches import Batch, Tails, tails_of
from invert._series.points import nodes_at
from invert._tabular import Row, Tabular

__all__ = ["InfiniteServers", "solve"]

_RTOL = 1e-9
_TAIL = 37.0
_MOST_VALUES = 2**22  # nodes × entries of the batch table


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

    def _exponent(self, w: Array) -> tuple[Array, Array]:
        """log E z^Q of (10.1) at z = 1 + w, and its absolute error.

        P(1 + v) = 1 + v·E[size] + v²·R(1 + v). The linear part integrates to the mean, and the rest is small.
        """
        rest, error = _integrate(self._holding_time, lambda u: u * u * _second_tails(self._tails, 1 + u * w))
        return self.mean * w + self._rate * w * w * rest, self._rate * np.abs(w) ** 2 * error

    def distribution(self) -> Distribution:
        """The distribution over the window that matters, by inverting (10.1), each entry within 1e-9 absolutely."""
        from scipy import fft

        # Chernoff's bound gives the window. A geometric tail has its singularity at z = 1/ratio.
        ratio, best = float(self._tails.ratio), math.sqrt(2 * _TAIL / max(self.variance, 1e-3))
        ladder = 2.0 ** -np.arange(0, 12, 0.5)
        top = min(2 * best, -0.95 * math.log(ratio) if ratio else math.inf, _TAIL / max(len(self._tails.head), 1) / 4)
        shifts = np.concatenate([-min(2 * best, _TAIL) * ladder, top * ladder])
        exponent, slack = self._exponent(np.expm1(shifts))
        ends = (exponent + slack + _TAIL) / shifts
        low, high = max(0, math.floor(ends[shifts < 0].max())), math.ceil(ends[shifts > 0].min())
        if (high - low) * (16 + len(self._tails.head)) > _MOST_VALUES:
            raise TooLargeError(
                f"the distribution spreads over {high - low:,} values; its mean and variance are in reach"
            )
        period = fft.next_fast_len(high - low + 1, real=True)
        indices = np.arange(period // 2 + 1)
        exponent, error = self._exponent(nodes_at(indices, period).chords.values())
        values = np.exp(exponent)
        bound = 2 * float(np.abs(values) @ (error + EPS * (16 + 4 * np.abs(exponent)))) / period + 2 * math.exp(-_TAIL)
        if not bound <= _RTOL:
            raise AccuracyError(f"the integral over the holding time reached an error of only {bound:.1e}")
        counts = np.arange(low, high + 1)
        probability = np.maximum(fft.irfft(np.conj(values), period)[counts % period], 0)
        return Distribution("busy servers", counts, counts, probability, np.full(len(counts), bound))


def _second_tails(tails: Tails, x: Array) -> Array:
    """R(x) = Σ_k E[(size − k − 1)⁺] x^k, which is P''(1)/2 at x = 1."""
    m = max(len(tails.head), 1)
    beyond = floats(tails.beyond(m + 1))[1:]
    return np.polyval(beyond[-2::-1], x) + beyond[-1] * x ** (m - 1) / (1 - float(tails.ratio) * x)


def _is_discrete(law: Any) -> bool:
    """SciPy's newer distributions all have a `pmf`, which is 0 for a continuous one."""
    return hasattr(law, "pmf") and bool(law.pmf(law.median()) > 0 or not hasattr(law, "pdf"))


def _method(law: Any, frozen: str, newer: str) -> Callable[[Any], Array]:
    """A method by its name in SciPy's frozen distributions, or else in the newer ones such as `stats.Uniform`."""
    method: Callable[[Any], Array] = getattr(law, frozen, None) or getattr(law, newer)
    return method


def _integrate(law: Any, function: Callable[[float], Array]) -> tuple[Array, float]:
    """∫ function(P(holding time > x)) dx over x > 0, and its absolute error."""
    from scipy import integrate

    low, high = map(float, law.support())
    survival, quantile, upper = _method(law, "sf", "ccdf"), _method(law, "ppf", "icdf"), _method(law, "isf", "iccdf")
    if _is_discrete(law):  # the integrand is a step function
        table = getattr(getattr(law, "dist", law), "xk", None)
        end = min(high, float(upper(1e-15)) * 2 + 10)
        if table is None and not end - low < 1e5:
            raise TooLargeError("a discrete holding time may take at most 100,000 values")
        steps = np.arange(low, end + 1) if table is None else table + (low - table[0])
        levels = survival((steps[:-1] + steps[1:]) / 2)
        value = low * function(1.0) + sum(gap * function(u) for gap, u in zip(np.diff(steps), levels, strict=True))
        return value, 8 * EPS * float(np.max(np.abs(value)))
    scale = float(law.median())
    points = np.unique(np.concatenate([quantile([1e-6, 1e-2, 0.2]), upper([0.5, 0.2, *10.0 ** -np.arange(1, 13)])]))
    value, error = integrate.quad_vec(
        lambda y: function(float(survival(y * scale))),
        low / scale,
        high / scale,
        epsabs=1e-200,
        epsrel=1e-12,
        norm="max",
        points=points[np.isfinite(points)] / scale,
        limit=2000,
    )
    return low * function(1.0) + scale * value, scale * error


def solve(rate: float, holding_time: Any, batch: int | Batch = 1) -> InfiniteServers:
    """The busy servers when batches arrive at `rate`. `holding_time` is a distribution of `scipy.stats`."""
    rate = check.nonnegative(rate, "rate")
    tails = tails_of(batch if isinstance(batch, Batch) else check.count(batch, "batch", 1, check.MAX_TABLE))
    try:
        with np.errstate(all="ignore"):  # SciPy finds all four moments at once, and some may not exist
            time, least = float(holding_time.mean()), float(holding_time.support()[0])
    except (AttributeError, TypeError):
        problem = f"must be a frozen distribution, such as scipy.stats.expon(scale=2); got {check.show(holding_time)}"
        raise ModelError(problem, "holding_time") from None
    if not (least >= 0 and 0 < time < math.inf):
        raise ModelError(
            f"must never be negative, and must have a finite mean above 0; its mean is {time:g}", "holding_time"
        )
    overlap, overlap_error = _integrate(holding_time, lambda u: u * u)
    peakedness = 1 + 2 * float(_second_tails(tails, 1.0) * overlap / (tails.mean * time))
    error = overlap_error / overlap + 16 * EPS
    if not error <= _RTOL:
        raise AccuracyError(f"the integral over the holding time reached a relative error of only {error:.1e}")
    mean = rate * float(tails.mean) * time
    return InfiniteServers(mean, mean * peakedness, peakedness, float(error), rate, holding_time, tails)
