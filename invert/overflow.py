"""Overflow traffic: streams known by mean and peakedness on one trunk group, after van Doorn (1983).

>>> lost = solve(10, means=[4, 3], peakedness=[1, 2])
>>> lost.blocking.round(6)
array([0.074907, 0.191281])
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from invert import _checks as check
from invert._arrays import Floats, floats
from invert._errors import ModelError, TooLargeError
from invert._tabular import Row, Tabular

__all__ = ["Overflow", "approximate_proportions", "solve"]

# A step takes some microseconds, so this many take about a minute. So many streams are priced as one step more.
_MOST_STEPS = 10**7
_STREAMS_PER_STEP = 200

_LEAST_NORMAL = np.finfo(float).tiny


@dataclass(frozen=True, repr=False, eq=False)
class Overflow(Tabular):
    """What each stream loses. Iterating gives one row for each stream.

    blocking: its call blocking, (8).
    mean: the erlangs of its lost stream, (7).
    time_congestion: the share of time in which every trunk is busy.
    """

    blocking: Floats
    mean: Floats
    time_congestion: float
    _passing: Floats  # the chance that a batch loses no call
    _peakedness: Floats

    def batch_pmf(self, stream: int, largest: int) -> Floats:
        """The chances that a batch of a stream (counted from 0) loses 0, 1, …, `largest` calls: (5)."""
        stream = check.count(stream, "stream", 0, len(self.mean) - 1)
        largest = check.count(largest, "largest", 0, _MOST_STEPS)
        # Once a batch has lost a call, the further ones that it loses are geometric, as the batch itself is.
        z = self._peakedness[stream]
        losing = self.blocking[stream] / z * ((z - 1) / z) ** np.arange(largest)
        return np.append(self._passing[stream], losing)

    def __iter__(self) -> Iterator[Row]:
        for stream, (blocking, mean) in enumerate(zip(self.blocking.tolist(), self.mean.tolist(), strict=True)):
            yield {"stream": stream, "blocking": blocking, "mean": mean}

    def _content(self) -> dict[str, Any]:
        return {"blocking": self.blocking, "mean": self.mean, "time_congestion": self.time_congestion}


def _amounts(values: Sequence[float], key: str) -> Floats:
    return floats([check.nonnegative(value, f"{key}[{k}]") for k, value in enumerate(check.table(values, key))])


def _streams(means: Sequence[float], peakedness: Sequence[float]) -> tuple[Floats, Floats]:
    """The means m and the peakedness z of the streams, as checked arrays."""
    m = _amounts(means, "means")
    z = _amounts(peakedness, "peakedness")
    if len(m) != len(z):
        raise ModelError(f"has {len(z)} entries and `means` has {len(m)}; give one for each stream", "peakedness")
    if z.min() < 1:
        raise ModelError(
            f"must be 1 or more; got {z.min():g}. For smooth traffic use invert.solve with a Load", "peakedness"
        )
    return m, z


def solve(trunks: int, means: Sequence[float], peakedness: Sequence[float]) -> Overflow:
    """Delbrouck's normalized scheme. It is exact when each stream is Poisson with geometric batches, (4).

    It only adds and multiplies, so its relative error is at most about 1e-15 × `trunks`.
    """
    trunks = check.count(trunks, "trunks")
    m, z = _streams(means, peakedness)
    if trunks * (1 + len(m) / _STREAMS_PER_STEP) > _MOST_STEPS:
        raise TooLargeError(
            f"the scheme takes a step for each of {trunks:,} trunks; invert.solve with a Load takes any size"
        )

    # Each stream is Poisson batches with the load a = m/z, whose sizes are geometric with the ratio r = (z − 1)/z.
    loads = m / z
    ratios = (z - 1) / z

    # Add one trunk at a time. With S = Σ a·B(n − 1), n trunks are full with the chance p(n) = S/(n + S), and each
    # stream has the blocking B(n) = p(n) + (1 − p(n))·r·B(n − 1). `passing` is 1 − B, found without the subtraction.
    full = 1.0
    blocking = np.ones(len(m))
    passing = np.zeros(len(m))
    with np.errstate(under="ignore"):
        for n in range(1, trunks + 1):
            pressure = float(loads @ blocking)
            full = pressure / (n + pressure)
            not_full = n / (n + pressure)
            blocking = full + not_full * ratios * blocking
            passing = not_full * (1 / z + ratios * passing)

        # Subnormal numbers have lost their digits, and can stick above the true value.
        blocking = np.where(blocking < _LEAST_NORMAL, 0.0, blocking)
        time_congestion = full if full >= _LEAST_NORMAL else 0.0
        return Overflow(blocking, m * blocking, time_congestion, passing, z)


def approximate_proportions(trunks: int, means: Sequence[float], peakedness: Sequence[float]) -> Floats:
    """APPROXIMATE: factors to which the streams' blocking is roughly proportional, (14); 1 for a Poisson stream.

    This is the Manfield–Downs type of approximation, 1 + trunks·(peakedness − 1)/(the sum of the means).
    """
    trunks = check.count(trunks, "trunks")
    m, z = _streams(means, peakedness)
    if not m.any():
        raise ModelError("are all 0; the approximation needs some traffic", "means")
    return np.asarray(1 + trunks * (z - 1) / m.sum())
