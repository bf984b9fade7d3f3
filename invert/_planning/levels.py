"""The chance of each level of one resource, as coefficients that share their grids."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from invert._arrays import Floats, Integers, divide_up
from invert._budget import Budget, Work
from invert._errors import AccuracyError, TooLargeError
from invert._generating.product_form import ProductForm
from invert._generating.questions import Questions
from invert._generating.reduction import Component, split
from invert._inversion.circle.runs import Run, at_capacities
from invert._inversion.escalation import Sums, escalate
from invert._inversion.goal import LOG_ROUNDING, Goal
from invert._inversion.network import Network
from invert._inversion.problem import Term
from invert._inversion.torus.window import likely_range
from invert._model.system import Stream
from invert._series.elementary import Monomial, Uniform
from invert._series.meter import Meter
from invert._series.product import ONE_STEP, Factor

_ALL = 1000  # Up to this capacity every level is listed. Beyond it only the window that matters is.
_SINGLY = 50_000  # The levels of one resource are listed one by one up to so many, which take about a second.
_BINS = 2000  # A wider window is listed in so many bins, which is more than a plot can show.
_TAIL = 38.0  # The window leaves out a chance of e^−38, which is far below `ABSOLUTE`.

# The coarse look at a network's window has so many bins, each to one digit, and drops those of a negligible chance.
_COARSE_BINS = 48
_COARSE_GOAL = Goal(0.1, 1e-18)
_NEGLIGIBLE = 1e-17

_BRIEF_SECONDS = 1.0  # They are spent on trying for every digit of even the tiniest entries.
_TINIEST = 1e-300

ABSOLUTE = 1e-15
"""The absolute error that is allowed to a probability that misses the relative one."""


class Bins(NamedTuple):
    """The chance of the values from `first` to `last`, and its absolute error."""

    first: Integers
    last: Integers
    probability: Floats
    error: Floats


class _Levels(NamedTuple):
    """The values n for which max(n·step − floor, 0) units of one axis are held beyond the guarantees."""

    form: ProductForm
    component: Component
    axis: int
    floor: int
    step: int

    def _asked(self, shifts: Integers, widths: Integers, goal: Goal, work: Work) -> Sums:
        """The weights of the states that leave from a shift to below a shift plus a width free, after the first sum."""
        questions = Questions(self.form, self.component, work)
        route = ((self.axis, 1),)
        runs = {width: [Factor(Uniform(width), route)] if width > 1 else [] for width in np.unique(widths).tolist()}
        for shift, width in zip(shifts.tolist(), widths.tolist(), strict=True):
            term = Term([Factor(Monomial(shift), route), *runs[width]], None, self.axis)
            questions.ask([term], "", "a level of the distribution")
        return questions.sums(goal)

    def _in_one_run(self, shifts: Integers, widths: Integers, rtol: float, work: Work) -> Run:
        """On one resource, the bins of the usual width are one term at many capacities. All others count as missed."""
        run = Run(np.zeros((len(shifts), 2)), np.full(len(shifts), math.inf))
        if len(self.component.free) > 1:
            return run
        width = int(widths[len(widths) // 2])
        usual = widths == width
        term = Term([Factor(Uniform(width), ONE_STEP)] if width > 1 else [], None, 0)
        base = Questions(self.form, self.component, work).base
        capacities = self.component.free[0] - shifts[usual]
        run.logs[usual], run.errors[usual] = at_capacities(base, term, capacities, rtol, Meter(work, "the inversion"))
        return run

    def find(self, low: int, high: int, width: int, goal: Goal, work: Work) -> Bins:
        """Bins of `width` values. All values within the guarantee are one level, and make the first bin."""
        past_guarantee = max(low, self.floor // self.step + 1)
        first = np.unique(np.append(np.arange(past_guarantee, high + 1, width), low))
        last = np.append(first[1:] - 1, high)
        least = np.maximum(first * self.step - self.floor, 0)
        most = np.maximum(last * self.step - self.floor, 0)
        shifts = self.component.free[self.axis] - most
        widths = most - least + 1

        # Most bins come from one run. Each that it misses is a sum of its own.
        run = self._in_one_run(shifts, widths, goal.for_each_side().rtol, work)
        missed = run.errors == math.inf
        sums = self._asked(shifts[missed], widths[missed], goal.for_each_side(), work)
        obstacle = escalate([sums], work).obstacle
        whole, *totals = sums.ledger.totals

        logs = (run.logs - sums.ledger.first.log).sum(axis=1)
        logs[missed] = [total.log for total in totals]
        errors = run.errors
        errors[missed] = [total.error for total in totals]
        with np.errstate(all="ignore"):
            relative = errors + whole.error + LOG_ROUNDING * (1 + np.abs(logs))
            absolute = np.where(logs > -math.inf, relative * np.exp(logs), 0.0)
            within = (relative <= goal.rtol) | (absolute <= max(goal.atol, ABSOLUTE))
            if not (within & (errors < math.inf)).all():
                raise AccuracyError(f"the distribution misses its tolerance: {obstacle or 'its terms cancel'}")
            return Bins(first, last, np.where(relative < 1, np.exp(logs), 0.0), absolute)


def levels(streams: Sequence[Stream], free: list[int], i: int, floor: int, step: int, rtol: float, work: Work) -> Bins:
    """The law of n, where max(n·step − floor, 0) units of resource i are held beyond the guarantees."""
    component = next((component for component in split(streams, free, keep=i) if i in component.resources), None)
    if component is None:
        return Bins(np.array([0]), np.array([0]), np.array([1.0]), np.array([0.0]))
    axis = component.resources.index(i)
    wanted = _Levels(ProductForm(streams), component, axis, floor, step)
    divisor = component.divisors[axis]

    # The window is found in units first, and then in values of n.
    low = 0
    high = component.free[axis]
    if high > _ALL * step:
        base = Questions(wanted.form, component, work).base
        low, high = likely_range(Network(base, [Term([])], component.free), axis, _TAIL)
    # Above the window the capacity makes no difference, and its powers of z would only cost digits.
    cut = list(component.free)
    cut[axis] = high
    wanted = wanted._replace(component=component._replace(free=cut))
    low = (min(low, high) + floor) // step
    high = (high + floor) // step
    network = len(component.free) > 1
    if network and high - low > _ALL:
        # The window ignores how the other resources narrow the law, so a coarse look trims it.
        coarse = wanted.find(low, high, divide_up(high - low, _COARSE_BINS), _COARSE_GOAL, work)
        kept = coarse.probability + coarse.error > _NEGLIGIBLE
        low = int(coarse.first[kept][0])
        high = int(coarse.last[kept][-1])
    singly = 2 * _BINS if network else _SINGLY
    width = 1 if high - low < singly else divide_up(high - low + 1, _BINS)

    # Every entry gets every digit if that is cheap. Otherwise the tiny ones are found only to an absolute error.
    brief = Work(Budget(min(_BRIEF_SECONDS, work.budget.seconds), work.budget.memory))
    try:
        bins = wanted.find(low, high, width, Goal(rtol, _TINIEST), brief)
    except (TooLargeError, AccuracyError):
        bins = wanted.find(low, high, width, Goal(rtol, ABSOLUTE), work)
    return bins._replace(first=bins.first * divisor, last=bins.last * divisor)
