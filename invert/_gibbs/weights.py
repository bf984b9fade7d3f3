"""The weight of each number of customers of one class, over the window that the chain can reach."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from invert._arrays import Array, floats
from invert._budget import Work
from invert._generating.reduction import Alike
from invert._generating.weights import weights_of

# Numbers that are e^45 less likely than the likeliest, under the tilt, would not be seen in any run.
_TAIL = 45.0
_GRID = 512


class Window(NamedTuple):
    """From `low` customers on: their log weights, and the mean arrival rate with so many, up to a factor."""

    low: int
    logs: Array
    rates: Array


def _log_steps(alike: Alike, n: Array) -> Array:
    """log w(n + 1)/w(n), for single arrivals."""
    return np.log(alike.stream.law.at(n) / (n + 1.0))


def _likely(alike: Alike, tilt: float, floor: float) -> tuple[int, int]:
    """The ends of the window of single arrivals, by looking ever closer at the tilted weights on a grid."""
    low, high = 0, alike.stream.law.most(alike.most)
    while high - low > _GRID and alike.stream.law.form != "table":
        n = np.linspace(low, high, _GRID + 1).round()
        middles = np.floor((n[1:] + n[:-1]) / 2)
        logs = np.append(0, np.cumsum(np.diff(n) * (_log_steps(alike, middles) + tilt * (middles >= floor))))
        kept = np.flatnonzero(logs >= logs.max() - _TAIL)
        width, low, high = high - low, int(n[max(kept[0] - 1, 0)]), int(n[min(kept[-1] + 1, _GRID)])
        if 2 * (high - low) > width:
            break
    return low, high


def window(alike: Alike, tilt: float, work: Work) -> Window:
    """`tilt` is the log of the factor by which the rest of the network thins each customer beyond the guarantee."""
    stream = alike.stream
    if stream.law.idle:
        return Window(0, np.zeros(1), np.ones(1))
    i, demand = next(iter(stream.demand.items()))
    floor = stream.held(0, i) / demand
    if stream.tails.single:
        low, high = _likely(alike, tilt, floor)
        work.reserve(5e-8 * (high - low), 64.0 * (high - low), "tabulating the weights of a class")
        n = np.arange(low, high + 1)
        logs, rates = np.append(0, np.cumsum(_log_steps(alike, n[:-1]))), stream.law.at(n)
    else:
        low, logs, on_arrival = weights_of(alike, work).near(tilt, floor, alike.most)
        logs, rates = floats(logs - logs.max()), floats(np.exp(on_arrival - logs - np.nanmax(on_arrival - logs)))
    tilted = logs + tilt * (np.maximum(low + np.arange(len(logs)), floor) - max(low, floor))
    kept = np.flatnonzero(tilted >= tilted.max() - _TAIL - math.log(len(logs)))
    first, stop = int(kept[0]), int(kept[-1]) + 1
    return Window(low + first, logs[first:stop], np.nan_to_num(rates[first:stop]))
