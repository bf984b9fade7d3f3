"""The window that holds all but e^−tail of a tilted law along one axis, from Chernoff's bound.

The N-point trapezoid rule adds up the coefficients N apart, so it is exact once N spans the window.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from invert._arrays import EPS, Booleans, Floats, floats
from invert._inversion.network import Network, power_in
from invert._inversion.problem import Term
from invert._inversion.saddle import Tilt, saddle_point
from invert._inversion.torus.laws import Laws
from invert._numbers.precisions import DOUBLES
from invert._series import arrays, saddle
from invert._series.product import Factor

# Trial shifts as shares of the largest, which is three times the best one for a normal law. They crowd around that,
# and reach far down for a rare class with a large demand.
_LADDER = np.array([1, 0.8, 0.55, 0.41, 0.33, 0.26, 0.19, 0.12, 0.06, 0.025, 0.008, 1e-3, 1e-4, 1e-6, 1e-9])
_OVER_NORMAL = 3.0
_DOWN = slice(None, len(_LADDER))
_UP = slice(len(_LADDER), None)

_SHIFT_OVER_TAIL = 1.5  # A greater shift than this times the tail moves no end by a whole exponent.
_LARGEST_SHIFT = 300.0  # e^300 leaves room in a double for the rest of a factor.
_SHARE_OF_ROOM = 0.97  # A shift stays so far within the radius of convergence.


class Bounds(NamedTuple):
    """What is known of some tilted laws along one axis: by law and shift the cumulant, and by law its two ends."""

    shifts: Floats
    cumulants: Floats
    first: Floats
    last: Floats

    def ends(self, tail: float) -> tuple[Floats, Floats]:
        """The lowest and the highest exponent of each window."""
        ends = (self.cumulants + tail) / self.shifts
        low = np.fmax(np.floor(np.fmax.reduce(ends[:, _DOWN], axis=1)), self.first)
        high = np.fmin(np.ceil(np.fmin.reduce(ends[:, _UP], axis=1)), self.last)
        return low, high

    def rarity(self, capacity: float, downwards: Booleans) -> Floats:
        """−log of the bound on each coefficient, which is what a tilt of its own would gain.

        The tilt of a law that is marked `downwards` can only fall.
        """
        gains = self.shifts * capacity - self.cumulants
        down = np.fmax.reduce(gains[:, _DOWN], axis=1, initial=0)
        up = np.fmax.reduce(gains[:, _UP], axis=1, initial=0)
        return floats(np.where(downwards, down, np.maximum(down, up)))


class Window:
    """Chernoff's bounds along one axis for the terms of a network at one tilt."""

    def __init__(self, network: Network, laws: Laws, tilt: Tilt, axis: int, tail: float) -> None:
        self._network = network
        self._laws = laws
        self._tilt = tilt.log
        self._axis = axis
        normal = np.sqrt(2 * tail / tilt.variance[axis])
        largest = np.fmin(_OVER_NORMAL * normal, min(_SHIFT_OVER_TAIL * tail, _LARGEST_SHIFT))
        largest_up = min(largest, _SHARE_OF_ROOM * tilt.room[axis])
        self._shifts = np.concatenate([-largest * _LADDER, largest_up * _LADDER])
        self._known: dict[Factor, Floats] = {}
        self._base = np.zeros(len(self._shifts))
        for factor in network.on_axis[axis]:
            self._base += factor.count * self._cumulants(factor)

    def _cumulants(self, factor: Factor) -> Floats | float:
        """By shift s, an upper bound on log E[e^(s·y)], where y is the exponent from one copy of a factor."""
        power = power_in(factor, self._axis)
        if not power:
            return 0.0
        if factor not in self._known:
            law = self._laws.tilted(factor, self._tilt)
            there = arrays.log_bounds(factor.series, law.t + power * self._shifts)
            self._known[factor] = there - (law.log_value[0] - EPS * abs(law.log_value[0]))
        return self._known[factor]

    def bounds(self, terms: Sequence[Term]) -> Bounds:
        """The bounds for the base product, and then for each of some terms."""
        cumulants = np.tile(self._base, (1 + len(terms), 1))
        for row, term in zip(cumulants[1:], terms, strict=True):
            if term.without is not None:
                row -= self._cumulants(term.without)
            for factor in term.extra.factors:
                row += self._cumulants(factor)
        spans = [self._network.spans[self._axis], *(self._network.term_span(term, self._axis) for term in terms)]
        return Bounds(self._shifts, cumulants, *np.array(spans).T)


def likely_range(network: Network, axis: int, tail: float) -> tuple[int, int]:
    """The powers of z_axis that hold all but about e^−tail of the base term's sum."""
    with np.errstate(all="ignore"):
        tilt = saddle_point(network, 0, saddle.barrier())
        tail += math.log1p(tilt.variance[axis]) / 2  # The sum may be as little as 1/σ of the whole.
        low, high = Window(network, Laws(DOUBLES), tilt, axis, tail).bounds([]).ends(tail)
    capacity = int(network.capacities[axis])
    length = kernel_length(capacity - low[0], tilt.log[axis], tail)
    return capacity + 1 - length, int(min(high[0], capacity))


def kernel_length(below: float, t: float, tail: float) -> int:
    """How many terms of 1/(1 − αz) reach the window, which starts `below` under the capacity."""
    last = below
    if t < 0:  # Term k has the weight e^(k·t), which may fall below e^−tail sooner.
        last = min(below, math.ceil(tail / -t))
    return 1 + int(max(last, 0))
