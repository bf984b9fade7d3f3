"""The chance of each level of one resource, as coefficients that share their grids."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from invert._arrays import Array
from invert._budget import Budget, Work
from invert._errors import AccuracyError, TooLargeError
from invert._generating.one_resource import add_classes, short_of
from invert._generating.questions import Questions
from invert._generating.reduction import NORMALIZATION, Component, split
from invert._inversion.certificate import LOG_ROUNDING, Goal
from invert._inversion.columns.driver import Circles
from invert._inversion.columns.layout import Builder
from invert._inversion.escalation import Sums, escalate
from invert._inversion.problem import Factor, Terms
from invert._inversion.torus.window import likely_range
from invert._methods.inversion import shared
from invert._model.system import Stream
from invert._stacks.elementary import Monomial, Uniform

_ALL = 1000  # up to this capacity every level is listed
_SINGLY, _BINS = 50_000, 2000  # a wider window is listed in bins
_TAIL = 38.0
_ABSOLUTE = 1e-15


class Bins(NamedTuple):
    """The chance of the values from `first` to `last`, and its absolute error."""

    first: Array
    last: Array
    probability: Array
    error: Array


class _Levels(NamedTuple):
    """The values n for which max(n·step − floor, 0) units of one axis are held beyond the guarantees."""

    component: Component
    axis: int
    floor: int
    step: int

    def _asked(self, shifts: Array, widths: Array, goal: Goal, work: Work) -> tuple[Sums, Array]:
        """The weights of the states that leave from a shift to below a shift plus a width free, and their numbers."""
        component = self.component
        if len(component.free) > 1:
            questions, route = Questions(component, work), ((self.axis, 1),)
            extra = Factor(Monomial(shifts[None, :, None]), route), Factor(Uniform(widths[None, :, None]), route)
            numbers = questions.ask([Terms(extra, None, self.axis, len(shifts))])
            return questions.tori(goal), numbers
        add_classes(builder := Builder(), component.classes, component.free[0])
        spread = {width: short_of(builder, width) for width in np.unique(widths).tolist()}
        for shift, width in zip(shifts.tolist(), widths.tolist(), strict=True):
            builder.term(builder.new_sum(), spread[width], True, shift)
        return Circles(builder.problem(component.free[0]), builder.sums, goal), np.arange(1, builder.sums)

    def find(self, low: int, high: int, width: int, goal: Goal, work: Work) -> Bins:
        """Bins of `width` values. All values within the guarantee are one level, and make the first bin."""
        first = np.unique(np.append(np.arange(max(low, self.floor // self.step + 1), high + 1, width), low))
        last = np.append(first[1:] - 1, high)
        least, most = (np.maximum(n * self.step - self.floor, 0) for n in (first, last))
        sums, numbers = self._asked(self.component.free[self.axis] - most, most - least + 1, shared(goal), work)
        _, obstacle = escalate([sums], work)
        log, error, _ = sums.found
        with np.errstate(all="ignore"):
            size = log[numbers] - log[NORMALIZATION]
            relative = error[numbers] + error[NORMALIZATION] + LOG_ROUNDING * (1 + np.abs(size))
            absolute = np.where(size > -math.inf, relative * np.exp(size), 0.0)
            if not ((relative <= goal.rtol) | (absolute <= max(goal.atol, _ABSOLUTE))).all():
                raise AccuracyError(f"the distribution misses its tolerance: {obstacle or 'its terms cancel'}")
            return Bins(first, last, np.where(relative < 1, np.exp(size), 0.0), absolute)


def levels(streams: Sequence[Stream], free: list[int], i: int, floor: int, step: int, rtol: float, work: Work) -> Bins:
    """The law of n, where max(n·step − floor, 0) units of resource i are held beyond the guarantees."""
    component = next((component for component in split(streams, free, keep=i) if i in component.resources), None)
    if component is None:
        return Bins(np.array([0]), np.array([0]), np.array([1.0]), np.array([0.0]))
    axis = component.resources.index(i)
    wanted, capacity, divisor = _Levels(component, axis, floor, step), component.free[axis], component.divisors[axis]
    low, high = (
        (0, capacity) if capacity <= _ALL * step else likely_range(Questions(component, work).problem, axis, _TAIL)
    )
    # Above the window the capacity makes no difference, and its powers of z would only cost digits.
    wanted = wanted._replace(
        component=component._replace(free=[*component.free[:axis], high, *component.free[axis + 1 :]])
    )
    low, high = (min(low, high) + floor) // step, (high + floor) // step
    network = len(component.free) > 1
    if network and high - low > _ALL:
        # The window ignores how the other resources narrow the law, so a coarse look trims it.
        coarse = wanted.find(low, high, -(-(high - low) // 48), Goal(0.1, 1e-18), work)
        kept = coarse.probability + coarse.error > 1e-17
        low, high = int(coarse.first[kept][0]), int(coarse.last[kept][-1])
    width = 1 if high - low < (2 * _BINS if network else _SINGLY) else -(-(high - low + 1) // _BINS)

    # Every digit of every entry if that is cheap; else the tiny ones only to an absolute error.
    bins = None
    with contextlib.suppress(TooLargeError, AccuracyError):
        brief = Work(Budget(min(1.0, work.budget.seconds), work.budget.memory))
        bins = wanted.find(low, high, width, Goal(rtol, 1e-300), brief)
    bins = bins or wanted.find(low, high, width, Goal(rtol, _ABSOLUTE), work)
    return bins._replace(first=bins.first * divisor, last=bins.last * divisor)
