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
from numpy.typing import NDArray

from invert import _checks as check
from invert._errors import ModelError, TooLargeError
from invert._tabular import Row, Tabular

__all__ = ["Overflow", "approximate_proportions", "solve"]

_MOST_STEPS = 10**7


@dataclass(frozen=True, repr=False, eq=False)
class Overflow(Tabular):
    """What each stream loses. Iterating gives one row for each stream.

    blocking: its call blocking, (8).
    mean: the erlangs of its lost stream, (7).
    time_congestion: the share of time in which every trunk is busy.
    """

    blocking: NDArray[np.float64]
    mean: NDArray[np.float64]
    time_congestion: float
    _passing: NDArray[np.float64]
    _peakedness: NDArray[np.float64]

    def batch_pmf(self, stream: int, largest: int) -> NDArray[np.float64]:
        """The chances that a batch of a stream (counted from 0) loses 0, 1, …, `largest` calls: (5)."""
        stream = check.count(stream, "stream", 0, len(self.mean) - 1)
        z, sizes = self._peakedness[stream], np.arange(check.count(largest, "largest", 0, _MOST_STEPS))
        return np.append(self._passing[stream], self.blocking[stream] / z * ((z - 1) / z) ** sizes)

    def __iter__(self) -> Iterator[Row]:
        for stream, (blocking, mean) in enumerate(zip(self.blocking.tolist(), self.mean.tolist(), strict=True)):
            yield {"stream": stream, "blocking": blocking, "mean": mean}

    def _content(self) -> dict[str, Any]:
        return {"blocking": self.blocking, "mean": self.mean, "time_congestion": self.time_congestion}


def _streams(means: Sequence[float], peakedness: Sequence[float]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    m, z = (
        np.array([check.nonnegative(value, f"{key}[{k}]") for k, value in enumerate(check.table(values, key))])
        for key, values in (("means", means), ("peakedness", peakedness))
    )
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
    trunks, (m, z) = check.count(trunks, "trunks"), _streams(means, peakedness)
    if trunks * (1 + len(m) / 200) > _MOST_STEPS:
        raise TooLargeError(
            f"the scheme takes a step for each of {trunks:,} trunks; invert.solve with a Load takes any size"
        )
    loads, ratios = m / z, (z - 1) / z
    full, blocking, passing = 1.0, np.ones(len(m)), np.zeros(len(m))
    with np.errstate(under="ignore"):
        for n in range(1, trunks + 1):
            pressure = float(loads @ blocking)
            full, spare = pressure / (n + pressure), n / (n + pressure)
            blocking, passing = full + spare * ratios * blocking, spare * (1 / z + ratios * passing)
        # Subnormal numbers have lost their digits, and can stick above the true value.
        blocking = np.where(blocking < np.finfo(float).tiny, 0.0, blocking)
        return Overflow(blocking, m * blocking, full if full >= np.finfo(float).tiny else 0.0, passing, z)


def approximate_proportions(trunks: int, means: Sequence[float], peakedness: Sequence[float]) -> NDArray[np.float64]:
    """APPROXIMATE: factors to which the streams' blocking is roughly proportional, (14); 1 for a Poisson stream.

    This is the Manfield–Downs type of approximation, 1 + trunks·(peakedness − 1)/(the sum of the means).
    """
    trunks, (m, z) = check.count(trunks, "trunks"), _streams(means, peakedness)
    if not m.any():
        raise ModelError("are all 0; the approximation needs some traffic", "means")
    return np.asarray(1 + trunks * (z - 1) / m.sum())
