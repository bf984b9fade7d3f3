"""The weight of each number of customers of one class, over the window that the chain can reach."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from invert._arrays import EPS, Floats, floats
from invert._budget import Work
from invert._generating.class_series import ClassSeries
from invert._generating.offered import offered_moments
from invert._generating.reduction import Alike
from invert._generating.weights import Weights
from invert._model.system import Stream
from invert._series import base, saddle
from invert._series.base import Series
from invert._series.meter import Meter
from invert._series.polynomial import Polynomial, TiltedTable
from invert._series.truncated import Truncated

# Numbers that are e^45 less likely than the likeliest, under the tilt, would not be seen in any run.
_TAIL = 45.0
_GRID = 512  # points at which the weights are looked at in one pass
CLEAR = 1e-13  # A term of an inversion that is less than this share of the largest is mostly round-off.

# Tabulating a row takes a few logarithms, in some eight arrays of doubles.
_SECONDS_PER_ROW = 5e-8
_BYTES_PER_ROW = 64.0


class Window(NamedTuple):
    """From `low` customers on: their log weights, and the mean arrival rate with so many, up to a factor."""

    low: int
    logs: Floats
    rates: Floats


def price_of_window(stream: Stream, most: int) -> tuple[float, float]:
    """Rough seconds and bytes for a class of which `most` customers fit, if its law is about normal."""
    _, variance = offered_moments(stream)
    half_width = math.sqrt(2 * _TAIL * min(variance, most))
    rows = min(2 * half_width, most) + 1
    return _SECONDS_PER_ROW * rows, _BYTES_PER_ROW * rows


def _log_steps(alike: Alike, n: Floats) -> Floats:
    """log w(n + 1)/w(n), for single arrivals."""
    return floats(np.log(alike.stream.law.at_each(n) / (n + 1.0)))


def _likely(alike: Alike, tilt: float, floor: float) -> tuple[int, int]:
    """The ends of the window of single arrivals, by looking ever closer at the tilted weights on a grid."""
    low = 0
    high = alike.stream.law.most(alike.most)
    while high - low > _GRID and alike.stream.law.form != "table":
        n = np.linspace(low, high, _GRID + 1).round()
        middles = np.floor((n[1:] + n[:-1]) / 2)
        # The midpoint rule sums the steps between two points. The tilt acts only beyond the guarantee.
        steps = _log_steps(alike, middles) + tilt * (middles >= floor)
        logs = np.append(0, np.cumsum(np.diff(n) * steps))
        kept = np.flatnonzero(logs >= logs.max() - _TAIL)
        width = high - low
        low = int(n[max(kept[0] - 1, 0)])
        high = int(n[min(kept[-1] + 1, _GRID)])
        if 2 * (high - low) > width:  # The window fills most of the grid, and a closer look would gain little.
            break
    return low, high


def _of_single_arrivals(alike: Alike, tilt: float, floor: float, work: Work) -> Window:
    low, high = _likely(alike, tilt, floor)
    work.reserve(_SECONDS_PER_ROW * (high - low), _BYTES_PER_ROW * (high - low), "tabulating the weights of a class")
    n = floats(np.arange(low, high + 1))
    logs = np.append(0, np.cumsum(_log_steps(alike, n[:-1])))
    return Window(low, logs, alike.stream.law.at_each(n))


def _log_weights(series: Series, tilt: float) -> tuple[int, Floats]:
    """The first number that is known at a tilt, and the logs of the weights from there on, up to a constant."""
    if isinstance(series, Polynomial):
        return series.lowest, series.logs.sum(axis=1)
    law = series.tilted(base.radius_at(tilt))
    assert isinstance(law, TiltedTable)
    chances = law.law.entries.array()
    clear = np.flatnonzero(chances > CLEAR * chances.max())
    n = np.arange(clear[0], clear[-1] + 1)
    positive = np.maximum(chances[n], EPS * chances.max())  # Between clear chances, some may be lost in round-off.
    return law.centre + int(n[0]), np.log(positive) - tilt * n


def _of_batches(series: ClassSeries, most: int, tilt: float, floor: float, work: Work) -> Window:
    """The window of a class with batches, from the same series that the inversion uses."""
    account = Meter(work, "tabulating the weights of a class")
    weights = Weights(series, most, expand=True, account=account)
    (at_any_time,) = weights.between(0, most, on_arrival=False)
    (on_arrival,) = weights.between(0, most, on_arrival=series.law.state_dependent)
    if floor and isinstance(at_any_time, Truncated):
        # Up to its guarantee the class is not tilted, so it stays there if it would fall below.
        tilt = max(tilt, saddle.saddle_point(at_any_time.whole, floor, 0.0, account))
    low, logs = _log_weights(at_any_time, tilt)
    start, seen = _log_weights(on_arrival, tilt)

    # An arriving batch sees each number in proportion to its weight times the rate there.
    places = low + np.arange(len(logs)) - start
    listed = (places >= 0) & (places < len(seen))
    log_rates = np.full(len(logs), -np.inf)
    log_rates[listed] = seen[places[listed]] - logs[listed]
    return Window(low, logs - logs.max(), np.exp(log_rates - log_rates.max()))


def window(series: ClassSeries, alike: Alike, tilt: float, work: Work) -> Window:
    """The weights of a class, over the numbers of its customers that are not far less likely than the likeliest.

    `tilt` is the log of the factor by which the rest of the network thins each customer beyond the guarantee.
    """
    stream = alike.stream
    if stream.law.idle:
        return Window(0, np.zeros(1), np.ones(1))
    i, demand = next(iter(stream.demand.items()))
    floor = stream.held(0, i) / demand  # the guarantee, in customers
    if stream.tails.single:
        low, logs, rates = _of_single_arrivals(alike, tilt, floor, work)
    else:
        low, logs, rates = _of_batches(series, alike.most, tilt, floor, work)

    customers = low + np.arange(len(logs))
    tilted = logs + tilt * (np.maximum(customers, floor) - max(low, floor))
    # A very light class is nearly always absent, and yet its carried traffic comes from the other numbers alone.
    likeliest = tilted[1:].max() if low == 0 and len(logs) > 1 else tilted.max()
    kept = np.flatnonzero(tilted >= likeliest - _TAIL - math.log(len(logs)))
    first = int(kept[0])
    stop = int(kept[-1]) + 1
    return Window(low + first, logs[first:stop], np.nan_to_num(rates[first:stop]))
