"""Grid after grid, until every coefficient is accurate enough.

The first grid serves most terms. One that it misses leads a grid of its own, which again serves every term
that it can. One that misses on its own grid is tested for being zero, and then gets more digits.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from invert._budget import Work
from invert._errors import TooLargeError
from invert._inversion import circle, support
from invert._inversion.grid import Grid
from invert._inversion.problem import Found, Problem, Terms
from invert._inversion.tilt import wall
from invert._series.arithmetic import DOUBLE, EXTENDED, Arithmetic, Array, floats, multiprecision

# Error bounds are doubles, so the unit round-off must stay above 1e-300.
_DIGITS = (36, 72, 144, 280)
_NATIVE = (DOUBLE, EXTENDED) if EXTENDED.eps < DOUBLE.eps else (DOUBLE,)
LOG_ROUNDING = 4 * DOUBLE.eps
"""What a value loses, for each unit of its logarithm, by being kept as that logarithm."""


@dataclass(frozen=True)
class Goal:
    """When to stop: each sum within `rtol`, or within `atol` times the base coefficient.

    `patience` gives the estimated time that may go into precisions beyond double. `native=False` starts with
    mpmath, to check the other precisions by.
    """

    rtol: float
    atol: float = 0.0
    patience: Callable[[], float] | None = None
    native: bool = True


def _frees_a_wall(problem: Problem, column: int) -> bool:
    """Whether a term leaves out the factor that has the nearest singularity on its route."""
    stack, c = problem.locate(column)
    if stack.without is None or not np.isfinite(problem.base[stack.without].series.log_radius).any():
        return False
    left = problem.base[stack.without].take([c])
    rest = [factor for factor in problem.integrand(column).factors if factor.route == left.route]
    return bool((wall([left]) < wall(rest)).any())


class Refinement:
    """The coefficients of a problem, added up in groups: column c goes to sum number `sums[c]`."""

    def __init__(self, problem: Problem, sums: Array, goal: Goal, work: Work) -> None:
        self.problem, self.goal, self.work = problem, goal, work
        self.grids: list[Grid] = []
        self.obstacle = ""
        self._sums = sums
        self._sizes = np.bincount(sums)
        self._order = sums.argsort(kind="stable")
        self._starts = self._sizes.cumsum() - self._sizes
        self._found = Found.nothing(len(problem.capacities), problem.columns)
        self._level = np.zeros(self._found.log.shape, dtype=int)  # the precision that each is to try next
        self._led = self._level.copy()  # the same, had no grid been skipped
        self._skipping = True
        self._tested = np.zeros(self._level.shape, bool)  # for being exactly zero
        self._native = _NATIVE if goal.native else ()
        self._levels = len(self._native) + (len(_DIGITS) if len(problem.capacities) == 1 else 0)
        self._beyond_double = 0.0
        self._still_open: Array = None
        self._planned: list[tuple[int, Grid]] | None = None
        self.reference = np.zeros(problem.capacities.shape)
        if problem.axes > 1:  # on one circle a zero costs no nodes, so it can wait until a term looks like one
            with np.errstate(all="ignore"):
                self._set_zero(support.out_of_range(problem))
        self._still_open = self._found.error > 0.0

    def plan(self) -> list[Grid]:
        """The first grid, and in a network one for each resource that it finds rarely full."""
        if self._planned is None:
            with np.errstate(all="ignore"), self.work.in_charge():
                pending = self._pending()
                self._planned = [(0, grid) for grid in self._lay_out(self.problem, 0, pending, self._precision(0))]
                for _, grid in self._planned:
                    self.reference[grid.rows] = grid.tilt
                if self.problem.axes > 1:
                    self._plan_rare(self._planned, pending)
        return [grid for _, grid in self._planned]

    def _plan_rare(self, planned: list[tuple[int, Grid]], pending: Array) -> None:
        from invert._inversion import torus

        for leader in torus.rare_leaders(planned[0][1], self._sums, self.goal.atol):
            if sum(grid.seconds for _, grid in planned) > self.work.budget.seconds:
                break
            grids = self._grids_unless_zero(self.problem, leader, pending, np.array([0]), self._precision(0))
            planned += [(leader, grid) for grid in grids]

    def run(self) -> Found:
        """The sums. One whose error misses the goal could not be refined, and `obstacle` says why."""
        self.plan()
        with np.errstate(all="ignore"), self.work.in_charge():
            for leader, grid in self._planned or ():
                if not leader or self._pending()[0, leader]:
                    self._sum_up(grid, np.arange(len(self._level)), leader, 0)
            self._planned = []
            if self.problem.axes == 1 and np.count_nonzero(self._found.error >= 1.0):
                self._set_zero(support.out_of_range(self.problem))
            while np.count_nonzero(open_ := self._pending() & (self._level < self._levels)):
                level = int(self._level[open_].min())
                waiting = open_ & (self._level == level)
                leader = int(waiting.any(axis=0).argmax())
                self._lead(leader, level, np.flatnonzero(waiting[:, leader]), open_)
                if len(self._level) == 1 and self._hopeless(leader):
                    break
            return self._totals()

    def _precision(self, level: int) -> Arithmetic:
        native = self._native
        return native[level] if level < len(native) else multiprecision(_DIGITS[level - len(native)])

    def _lead(self, leader: int, level: int, rows: Array, open_: Array) -> None:
        problem = self.problem.take(rows)
        if level and self._proves_zero(problem, leader, rows):
            return
        # Long doubles add three digits, and they are of no use to a term that lacks more.
        lacking = self._found.error[rows, leader].min() > 1e6 * self.goal.rtol and not self.goal.atol
        if self._skipping and lacking and 0 < level < len(self._native) < self._levels:
            level = len(self._native)
        try:
            if _frees_a_wall(problem, leader):
                self._lead_alone(problem, leader, rows, self._precision(level))
            else:
                for grid in self._grids_unless_zero(problem, leader, open_[rows], rows, self._precision(level)):
                    self._sum_up(grid, rows, leader, level)
        except TooLargeError as error:
            if level == 0 and len(self._level) == 1:
                raise
            self.obstacle = str(error)
            if self._skipping and level:  # this precision is too dear, so every grid that was skipped gets its turn
                self._skipping, self._level = False, np.maximum(self._led, np.minimum(self._level, level - 1))
                return
            level = self._levels - 1
        self._level[rows, leader] = self._led[rows, leader] = level + 1

    def _grids_unless_zero(
        self, problem: Problem, leader: int, pending: Array, rows: Array, xp: Arithmetic
    ) -> list[Grid]:
        """A zero has no saddle point, and the search for one may end at a huge grid. So a dear grid is doubted."""
        try:
            grids = list(self._lay_out(problem, leader, pending, xp))
        except TooLargeError:
            if self._proves_zero(problem, leader, rows):
                return []
            raise
        return [] if sum(grid.seconds for grid in grids) > 0.1 and self._proves_zero(problem, leader, rows) else grids

    def _proves_zero(self, problem: Problem, leader: int, rows: Array) -> bool:
        suspects = np.flatnonzero((self._found.error[rows, leader] >= 1) & ~self._tested[rows, leader])
        self._tested[rows, leader] = True
        for place in suspects:
            one = problem.take([place])
            if support.is_zero(one.integrand(leader), one.capacities[0]):
                self._set_zero((rows[place], leader))
        return not self._found.error[rows, leader].any()

    def _lead_alone(self, problem: Problem, leader: int, rows: Array, xp: Arithmetic) -> None:
        """A term that leaves out a singular factor may want a tilt at which the base product diverges."""
        stack, c = problem.locate(leader)
        factors = problem.integrand(leader).factors
        split = len(factors) - len(stack.extra)
        alone = Problem(problem.capacities, factors[:split], [Terms(tuple(factors[split:]), None, stack.exact)])
        left = problem.involved(stack)[-1].take([c])
        less, noise = left.series.level(EXTENDED.real(left.point(self.reference[rows])), EXTENDED)
        if self._proves_zero(problem, leader, rows):
            return
        for grid in self._lay_out(alone, 0, np.ones((len(rows), 1), bool), xp):
            log, error = self._evaluate(grid, rows)
            found = Found(floats(log - less[grid.rows, 0]), error + EXTENDED.eps * noise[grid.rows, 0])
            self._keep(found, rows[grid.rows], np.array([leader]))

    def _lay_out(self, problem: Problem, leader: int, pending: Array, xp: Arithmetic) -> Iterable[Grid]:
        if problem.axes == 1:
            return circle.lay_out(problem, leader, pending, xp)
        from invert._inversion import torus

        return [torus.lay_out(problem, leader, pending, xp, self.goal.rtol, self.work.budget)]

    def _evaluate(self, grid: Grid, rows: Array) -> Found:
        what = "the inversion" if grid.xp is DOUBLE else f"going on in {grid.xp.name} precision"
        if grid.xp is not DOUBLE:
            seconds = self._beyond_double + grid.seconds
            if seconds > 0.1 and self.goal.patience and seconds > self.goal.patience():
                raise TooLargeError(f"{what} would take longer than the recursion")
            self._beyond_double = seconds
        self.work.reserve(grid.seconds, grid.memory, what)
        self.grids.append(grid)
        return grid.evaluate(self.reference[rows[grid.rows]], self.work)

    def _sum_up(self, grid: Grid, rows: Array, leader: int, level: int) -> None:
        found = self._evaluate(grid, rows)
        rows = rows[grid.rows]
        self._keep(found, rows, np.arange(self.problem.columns))
        self._level[rows, leader] = self._led[rows, leader] = level + 1
        if self._skipping and np.count_nonzero(self._pending()[rows]):
            self._level[rows] = np.maximum(self._level[rows], self._futile(grid, found, rows, leader) * (level + 1))

    def _futile(self, grid: Grid, found: Found, rows: Array, leader: int) -> Array:
        """The columns that a grid of their own, at this precision, would not help enough."""
        gains = grid.gains()
        # What even the leader could still gain, a barrier keeps from every column.
        gains = np.maximum(gains - np.nan_to_num(gains[:, [leader]], posinf=0), 0)
        # The gain is a rough figure. It gets the benefit of the doubt, unless the leader itself fell short.
        hope = gains + np.where(self._pending()[rows, leader, None], -1.5, 2)
        short = np.log(np.where(found.error < 1, found.error, 1e-3) / self.goal.rtol) > hope
        if self.goal.atol:
            short &= found.log + np.log(found.error / self.goal.atol) > self._found.log[rows, :1] + hope
        return ((gains < 0.7) | short) & (found.error < math.inf)

    def _keep(self, new: Found, rows: Array, columns: Array) -> None:
        where: Array = rows[:, None], columns
        log, error = (values[where] for values in self._found)
        self._still_open = None
        better = (new.log - log) + np.log(new.error) < np.log(error)
        self._found.log[where] = np.where(better, new.log, log)
        self._found.error[where] = np.where(better, new.error, error)

    def _set_zero(self, where: Array) -> None:
        self._found.log[where], self._found.error[where] = -math.inf, 0.0
        self._still_open = None

    def _totals(self) -> Found:
        if len(self._sizes) == len(self._sums):
            return Found(self._found.log[:, self._order], self._found.error[:, self._order])
        log, error = self._found
        # A term that is known only by an upper bound counts towards the error, not the value.
        sure = self._add(np.where(error < 1, log, -math.inf))
        whole: Array = np.where(sure > -math.inf, sure, self._add(log))
        return Found(whole, np.where(whole > -math.inf, np.exp(self._add(log + np.log(error)) - whole), 0.0))

    def _add(self, logs: Array) -> Array:
        return np.logaddexp.reduceat(logs[:, self._order], self._starts, axis=1)

    def _pending(self) -> Array:
        """The columns whose error is more than their share of what their sum may have."""
        if self._still_open is None:
            self._still_open = ~self._met()
        return self._still_open

    def _met(self) -> Array:
        log, error = self._found
        sure = np.where(error < 1, log, -math.inf)
        whole = sure if len(self._sizes) == len(self._sums) else self._add(sure)[:, self._sums]
        # Far below the smallest double only the logarithm is reported, and it holds no more than this.
        rtol = np.maximum(self.goal.rtol, np.where(whole < -700.0, -LOG_ROUNDING * whole, 0.0))
        share = (log - whole) + np.log(error * self._sizes[self._sums])
        met = (error == 0) | (share <= np.log(rtol)) & (whole > -math.inf)
        if self.goal.atol:
            met |= log + np.log(error * self._sizes[self._sums]) <= math.log(self.goal.atol) + sure[:, :1]
        return met

    def _hopeless(self, leader: int) -> bool:
        """Whether the leader's sum misses its goal, and none of its terms has anything left to try."""
        missing = (self._pending()[0] & (self._sums == self._sums[leader])).nonzero()[0]
        return len(missing) > 0 and bool((self._level[0, missing] >= self._levels).all())
