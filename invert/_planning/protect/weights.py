"""The weight of each number of customers of a class, as logarithms that keep their digits far into the tails.

A limit may cut an overloaded class hundreds of standard deviations below its mean, where one inversion has no digits
left. So the numbers of customers are cut into blocks, and each block that is asked for is inverted at its own radius.
"""

from __future__ import annotations

import math

import numpy as np

from invert._arrays import Floats, Integers, floats
from invert._generating.class_series import UNBOUNDED, ClassSeries, Joined
from invert._generating.weights import Weights
from invert._model.system import Stream
from invert._series import saddle
from invert._series.base import radius_at
from invert._series.meter import Meter
from invert._series.polynomial import TiltedTable
from invert._series.product import Product
from invert._series.truncated import Truncated

# A block reaches half so many standard deviations to each side of its knot, which costs a digit or two at its ends.
_KNOT_SPACING = 5.0

# Weights are left out where their envelope is e^−50 of its greatest. The envelope lies above the weights by about a
# standard deviation, so this leaves e^−36 of the weights themselves up to one of a million.
_DEPTH = 50.0

_LEAST_CHANCE = 1e-300  # stands for one that round-off has made negative


class LogWeights:
    """The coefficients of one product of series, up to x^`most`.

    At each of the `knots`, Chernoff's bound gives an `envelope` of their logarithms, which is concave.
    """

    def __init__(self, whole: Product, most: int, meter: Meter) -> None:
        self._whole = whole
        self._meter = meter
        self._blocks: dict[int, Floats] = {}
        self._tilts: list[float] = []
        knots: list[int] = []
        envelope: list[float] = []
        last = int(min(whole.last, max(most, whole.first)))
        knot = int(whole.first)
        highest = -math.inf
        while True:
            tilt = saddle.saddle_point(whole, knot, math.inf, meter)
            log, _, variance = whole.moments(tilt)
            self._tilts.append(tilt)
            knots.append(knot)
            envelope.append(log - tilt * knot)
            highest = max(highest, envelope[-1])
            # The search never tilts a class upwards, so a tail that is negligible here stays so.
            if knot == last or envelope[-1] < highest - _DEPTH:
                break
            variance += saddle.barrier() / (whole.log_radius - tilt) ** 2
            knot = min(knot + max(int(_KNOT_SPACING * math.sqrt(variance)), 1), last)
        self.knots: Integers = np.array(knots)
        self.envelope = floats(envelope)
        self._starts: Integers = np.concatenate([knots[:1], (self.knots[:-1] + self.knots[1:]) // 2 + 1, [knot + 1]])

    def between(self, low: int, high: int) -> Floats:
        """From x^low to x^high."""
        logs = np.full(high + 1 - low, -math.inf)
        first, last = np.searchsorted(self._starts, [low, high], side="right") - 1
        for k in range(max(first, 0), min(last + 1, len(self.knots))):
            start = self._starts[k]
            begin = max(start, low)
            end = min(self._starts[k + 1], high + 1)
            logs[begin - low : end - low] = self._block(k)[begin - start : end - start]
        return logs

    def _block(self, k: int) -> Floats:
        if k not in self._blocks:
            self._blocks[k] = self._inverted(int(self._starts[k]), int(self._starts[k + 1]) - 1, self._tilts[k])
        return self._blocks[k]

    def _inverted(self, low: int, high: int, tilt: float) -> Floats:
        if self._whole.first == self._whole.last:
            return self.envelope
        table = Truncated(self._whole, low, high, self._meter).tilted(radius_at(tilt))
        assert isinstance(table, TiltedTable)
        chances = np.zeros(high + 1 - low)
        chances[table.centre - low :][: table.length] = table.law.entries.array()
        return floats(np.log(np.maximum(chances, _LEAST_CHANCE)) + table.log_value[0] - tilt * np.arange(low, high + 1))


class ClassWeights:
    """One class under one load, of which at most `most` customers fit. Each field has the pieces of a sum.

    at_any_time: the weight of each number of its customers.
    on_arrival: the same, as an arriving batch sees it.
    behind: the same for an arriving customer, with those ahead of it in its batch.
    """

    def __init__(self, stream: Stream, most: int, meter: Meter) -> None:
        weights = Weights(ClassSeries(stream.law, stream.tails), UNBOUNDED, False, meter)

        def pieces(on_arrival: bool, joined: Joined) -> list[LogWeights]:
            found = weights.between(0, math.inf, on_arrival, joined)
            return [LogWeights(piece.whole, most, meter) for piece in found if isinstance(piece, Truncated)]

        self.demand = stream.demand[0]
        self.at_any_time = pieces(False, 1)
        self.on_arrival = pieces(True, 1) if stream.law.state_dependent else self.at_any_time
        self.behind = self.on_arrival if stream.tails.single else pieces(True, "ahead")
        self._pieces = list(dict.fromkeys([*self.at_any_time, *self.on_arrival, *self.behind]))
        self.last = max(int(piece.knots[-1]) for piece in self._pieces)

    def window(self, limits: Integers, guarantees: Integers, tilt: float) -> tuple[int, int]:
        """The fewest and the most customers that matter under any of some controls.

        Each unit beyond the guarantee multiplies a weight by e^−tilt.
        """
        low = self.last
        high = 0
        for piece in self._pieces:
            customers = np.minimum(piece.knots, limits[:, None])
            beyond = np.maximum(customers * self.demand - guarantees[:, None], 0)
            logs = np.interp(customers, piece.knots, piece.envelope) - tilt * beyond
            matter = np.flatnonzero((logs >= logs.max(axis=1, keepdims=True) - _DEPTH).any(axis=0))
            low = min(low, int(customers[:, max(matter[0] - 1, 0)].min()))
            high = max(high, int(customers[:, min(matter[-1] + 1, len(piece.knots) - 1)].max()))
        return low, high


def log_sum(pieces: list[LogWeights], low: int, high: int) -> Floats:
    logs = pieces[0].between(low, high)
    for piece in pieces[1:]:
        logs = np.logaddexp(logs, piece.between(low, high))
    return logs
