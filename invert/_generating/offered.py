"""What a class would hold if nothing were refused."""

from __future__ import annotations

from invert._generating.class_series import ClassSeries
from invert._model.system import Stream


def offered_moments(stream: Stream) -> tuple[float, float]:
    """The mean and the variance of its customers in service; infinite if they would grow for ever."""
    mean = variance = 0.0
    for series in ClassSeries(stream.law, stream.tails).own(on_arrival=False):
        _, own_mean, own_variance = series.moments(0.0)
        mean += own_mean
        variance += own_variance
    return mean, variance


def offered(stream: Stream) -> float:
    return offered_moments(stream)[0]
