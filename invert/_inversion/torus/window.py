"""The window that holds all but e^−tail of a tilted law, from Chernoff's bound.

The N-point trapezoid rule adds up the coefficients N apart, so it is exact once N spans the window.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from invert._arrays import DOUBLE, Array
from invert._inversion.problem import Factor, Problem, Terms, total
from invert._inversion.saddle import Tilt, saddle_point

# Trial tilts as shares of the largest. They crowd around 1/3, the best one for a normal law, and reach far
# down for a rare class with a large demand.
_LADDER = np.array([1, 0.8, 0.55, 0.41, 0.33, 0.26, 0.19, 0.12, 0.06, 0.025, 0.008, 1e-3, 1e-4, 1e-6, 1e-9])
_RUNGS = len(_LADDER)


class Bounds(NamedTuple):
    """What is known of one stack's tilted laws along one axis."""

    shifts: Array
    cumulants: Array
    first: Array
    last: Array

    def ends(self, tail: Array) -> tuple[Array, Array]:
        """The window's lowest and highest exponent, by column."""
        ends = (self.cumulants + tail) / self.shifts
        low = np.fmax(np.floor(np.fmax.reduce(ends[..., :_RUNGS], axis=-1)), self.first[..., 0])
        return low, np.fmin(np.ceil(np.fmin.reduce(ends[..., _RUNGS:], axis=-1)), self.last[..., 0])

    def rarity(self, capacity: Array, downwards: Array = False) -> Array:
        """−log of the bound on a coefficient: what a tilt of its own would gain, perhaps only `downwards`."""
        gains = self.shifts * capacity[..., None] - self.cumulants
        down, up = (np.fmax.reduce(side, axis=-1, initial=0) for side in (gains[..., :_RUNGS], gains[..., _RUNGS:]))
        return np.where(downwards, down, np.maximum(down, up))


class Window:
    """Chernoff bounds along one axis for the terms of a problem at one tilt."""

    def __init__(self, problem: Problem, tilt: Tilt, axis: int, tail: Array) -> None:
        self._problem, self._tilt, self._axis = problem, tilt.log, axis
        variance, room = tilt.variance[:, axis, None, None], tilt.room[:, axis, None, None]
        largest = np.fmin(3 * np.sqrt(2 * tail / variance), np.minimum(1.5 * tail, 300))
        ladders = [-largest * _LADDER, np.minimum(largest, 0.97 * room) * _LADDER]
        self._shifts = np.concatenate(ladders, axis=-1).reshape(-1, 1, 2 * _RUNGS)
        self._known: dict[Factor, Array] = {}
        cumulants = total(factor.count * self._cumulants(factor) for factor in problem.on_axis[axis])
        self.base = Bounds(self._shifts, cumulants + 0.0 * self._shifts, *problem.spans[axis])

    def _cumulants(self, factor: Factor) -> Array:
        if factor not in self._known:
            t = factor.point(self._tilt)
            here = factor.series.log(t)
            there = factor.series.bound(t + float(factor.axes[self._axis]) * self._shifts)
            # The margin covers the round-off of this difference, which reaches 1 at a capacity of 1e15.
            self._known[factor] = there - (here - 8 * DOUBLE.eps * np.abs(here))
        return self._known[factor]

    def of(self, stack: Terms) -> Bounds:
        _, cumulants, first, last = self.base
        if stack.without is not None and self._axis in (left := self._problem.base[stack.without]).axes:
            low, high = left.span(self._axis)
            cumulants, first = cumulants - self._cumulants(left), first - low
            last = last - np.where(high < math.inf, high, 0)
        for factor in stack.extra:
            if self._axis in factor.axes:
                low, high = factor.span(self._axis)
                cumulants, first, last = cumulants + self._cumulants(factor), first + low, last + high
        return Bounds(self._shifts, cumulants, first, last)


def likely_range(problem: Problem, axis: int, tail: float) -> tuple[int, int]:
    """The powers of z_axis that hold all but about e^−tail of the base term's sum."""
    with np.errstate(all="ignore"):
        tilt = saddle_point(problem, 0, 2.0)
        tail += math.log1p(tilt.variance[0, axis]) / 2
        low, high = (end.item() for end in Window(problem, tilt, axis, tail).base.ends(tail))
        capacity = int(problem.capacities[0, axis])
        return capacity + 1 - int(kernel_length(capacity - low, tilt.log[0, axis], tail)), int(min(high, capacity))


def grid_size(needed: Array) -> Array:
    """The next of 4, 5, 6 and 7 times a power of two: quick for an FFT, and with a small common multiple."""
    unit = 2.0 ** np.maximum(np.floor(np.log2(np.maximum(needed, 1))) - 2, 0)
    return np.ceil(np.maximum(needed, 1) / unit) * unit


def kernel_length(below: Array, t: Array, tail: Array) -> Array:
    """How many terms of 1/(1 − αz) reach the window, which starts `below` under the capacity."""
    return 1 + np.maximum(np.minimum(below, np.ceil(tail / np.abs(t))), 0)
