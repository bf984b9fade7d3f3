"""Grid after grid, until every coefficient is accurate enough or has had a grid of its own."""

from __future__ import annotations

import itertools
import math
from functools import partial, reduce

import numpy as np

from invert._arrays import DOUBLE, EXTENDED, Arithmetic, Array, floats
from invert._budget import Work
from invert._errors import TooLargeError
from invert._inversion import support
from invert._inversion.certificate import LOG_ROUNDING, UNKNOWN, UPPER_BOUND, VALUE, ZERO, Found, Goal
from invert._inversion.problem import Problem, Terms, log_radius
from invert._inversion.torus.certify import certify, compared, second_tilt
from invert._inversion.torus.evaluate import Sums, add_up
from invert._inversion.torus.plan import Plan, plan, rare_columns
from invert._parallel import in_order

_DEAR = 0.1  # estimated seconds from which a grid is worth the search for a proof that its term is 0


def _summed(grid: Plan, tilt: Array, work: Work) -> Sums:
    """All slices of a grid at one tilt."""
    if not grid.network:
        return Sums(0, ones := np.ones(grid.problem.columns), ones, 0 * ones)
    blocks = grid.slicing.blocks
    cuts = [[own[k : k + blocks[i]] for k in range(0, len(own), blocks[i])] for i, own in grid.nodes.items()]
    tasks = (dict(zip(grid.nodes, cut, strict=True)) for cut in itertools.product(*cuts))
    task, each = partial(add_up, grid.network, tilt, grid.slicing.keep), grid.seconds / 2 / grid.slices
    if work.executor is None or not grid.xp.native or grid.slices == 1:  # a slice that runs here reports from within
        return reduce(Sums.plus, (task(nodes, lambda share: work.advance(each * share)) for nodes in tasks))
    parts = []
    for part in in_order(task, tasks, work.executor):
        parts.append(part)
        work.advance(each)
    return reduce(Sums.plus, parts)


def _frees_a_singularity(problem: Problem, column: int) -> bool:
    """Whether a term leaves out the factor that has the nearest singularity on its route."""
    stack, c = problem.locate(column)
    if stack.without is None or not np.isfinite(problem.base[stack.without].series.log_radius).any():
        return False
    left = problem.base[stack.without].take([c])
    return left.log_radius < log_radius([f for f in problem.integrand(column).factors if f.route == left.route])


class Tori:
    """The sums of a problem, which `improve` works on: column c goes to sum number `numbers[c]`.

    Logs are relative to the scale of the first grid, whose own log less `offset` is large and never needed exactly.
    """

    def __init__(self, problem: Problem, numbers: Array, goal: Goal, work: Work, offset: float = 0.0) -> None:
        self.problem, self.goal, self.nodes = problem, goal, 0
        self._numbers, self._sizes, self._budget, self._offset = numbers, np.bincount(numbers), work.budget, offset
        with np.errstate(all="ignore"):
            zero = support.out_of_range(problem)
        self._terms = Found(
            np.where(zero, -math.inf, 0.0), np.where(zero, 0.0, math.inf), np.where(zero, ZERO, UNKNOWN)
        )
        self._searched = np.zeros(problem.columns, bool)  # for a proof that it is 0
        self._first: list[tuple[int, Plan]] = []
        self._reference = np.zeros((1, problem.axes))

    def plans(self, work: Work) -> list[Plan]:
        """The first grid, and one for each resource that it finds rarely full."""
        if not self._first:
            with np.errstate(all="ignore"):
                pending = self._pending()
                first = plan(self.problem, 0, pending, DOUBLE, self.goal.rtol, self._budget)
                self._first, self._reference, seconds = [(0, first)], first.tilt, first.seconds
                for column in rare_columns(first, self._numbers, self.goal.atol):
                    if seconds <= self._budget.seconds and (grid := self._plan(column, pending, DOUBLE)):
                        self._first.append((column, grid))
                        seconds += grid.seconds
        return [grid for _, grid in self._first]

    def improve(self, xp: Arithmetic, work: Work, what: str) -> None:
        self.plans(work)
        planned, tried = dict(self._first) if xp is DOUBLE else {}, np.zeros(self.problem.columns, bool)
        if xp is EXTENDED:  # three more digits are of no use to a term that lacks more
            tried = (self._terms.error > 1e6 * self.goal.rtol) & (not self.goal.atol)
        with np.errstate(all="ignore"):
            while (open_ := (pending := self._pending()) & ~tried).any():
                column = next((c for c in planned if open_[c]), int(open_.argmax()))
                tried[column] = True
                if xp is not DOUBLE and self._is_zero(column):
                    continue
                if _frees_a_singularity(self.problem, column):
                    self._alone(column, xp, work, what)
                elif grid := planned.pop(column, None) or self._plan(column, pending, xp):
                    found = self._evaluate(grid, work, what)
                    self._keep(found, slice(None))
                    tried |= self._futile(grid, found, column)

    def _plan(self, column: int, pending: Array, xp: Arithmetic) -> Plan | None:
        """None if the term is 0. Such a one has no saddle point, and the search for one may end at a huge grid."""
        try:
            grid = plan(self.problem, column, pending, xp, self.goal.rtol, self._budget)
        except TooLargeError:
            if self._is_zero(column):
                return None
            raise
        return None if grid.seconds > _DEAR and self._is_zero(column) else grid

    def _is_zero(self, column: int) -> bool:
        if self._terms.status[column] in (UNKNOWN, UPPER_BOUND) and not self._searched[column]:
            self._searched[column], (factors, exact) = True, self.problem.integrand(column)
            if support.is_zero(support.exponents_of(factors), self.problem.capacities[0].tolist(), exact):
                for values, zero in zip(self._terms, (-math.inf, 0.0, ZERO), strict=True):
                    values[column] = zero
        return bool(self._terms.status[column] == ZERO)

    def _alone(self, column: int, xp: Arithmetic, work: Work, what: str) -> None:
        """A term that leaves out a singular factor may want a tilt at which the base product diverges."""
        if self._is_zero(column):
            return
        (stack, c), factors = self.problem.locate(column), self.problem.integrand(column).factors
        split = len(factors) - len(stack.extra)
        alone = Problem(self.problem.capacities, factors[:split], [Terms(tuple(factors[split:]), None, stack.exact)])
        left = self.problem.involved(stack)[-1].take([c])
        less, roundoff = left.series.log_value(EXTENDED.real(left.point(self._reference)), EXTENDED)
        log, error, status = self._evaluate(
            plan(alone, 0, np.ones(1, bool), xp, self.goal.rtol, self._budget), work, what
        )
        self._keep(Found(floats(log - less.item()), error + EXTENDED.eps * roundoff.item(), status), [column])

    def _evaluate(self, grid: Plan, work: Work, what: str) -> Found:
        work.reserve(grid.seconds, grid.memory, what)
        self.nodes += sum(map(len, grid.nodes.values()))
        tilts = (grid.tilt, second_tilt(grid)) if grid.network else (grid.tilt,)
        return reduce(compared, (certify(grid, _summed(grid, tilt, work), tilt, self._reference) for tilt in tilts))

    def _futile(self, grid: Plan, found: Found, column: int) -> Array:
        """The columns that a grid of their own, in this arithmetic, would not help enough."""
        gains = np.where(grid.served & ~grid.idle, grid.gain, math.inf)
        gains = np.maximum(gains - np.nan_to_num(gains[column], posinf=0), 0)  # what the barrier keeps from all
        # The gain is a rough figure. It gets the benefit of the doubt, unless the grid's own term fell short.
        hope = gains + (-1.5 if self._pending()[column] else 2)
        short = np.log(np.where(found.status == VALUE, found.error, 1e-3) / self.goal.rtol) > hope
        if self.goal.atol:
            short &= found.log + np.log(found.error / self.goal.atol) > self._terms.log[0] + hope
        return ((gains < 0.7) | short) & (found.status != UNKNOWN)

    def _keep(self, new: Found, columns: slice | list[int]) -> None:
        old = Found(*(values[columns] for values in self._terms))
        better = (new.status != UNKNOWN) & ((new.log - old.log) + np.log(new.error) < np.log(old.error))
        for values, own, before in zip(self._terms, new, old, strict=True):
            values[columns] = np.where(better, own, before)

    def _added(self, logs: Array) -> Array:
        total = np.full(len(self._sizes), -math.inf)
        np.logaddexp.at(total, self._numbers, logs)
        return total

    def _pending(self) -> Array:
        """The columns whose error is more than their share of what their sum may have."""
        log, error, status = self._terms
        with np.errstate(all="ignore"):
            sure = np.where(status == VALUE, log, -math.inf)
            whole, log_share = self._added(sure)[self._numbers], np.log(error * self._sizes[self._numbers])
            # Far below the smallest double only the logarithm is reported, and it holds no more than this.
            rtol = np.maximum(self.goal.rtol, np.where(whole < -700.0, -LOG_ROUNDING * whole, 0.0))
            met = (status == ZERO) | ((log - whole) + log_share <= np.log(rtol)) & (whole > -math.inf)
            return ~(met | (log + log_share <= np.log(self.goal.atol) + sure[0]))

    @property
    def done(self) -> bool:
        return not self._pending().any()

    @property
    def found(self) -> Found:
        """A term that is known only by an upper bound counts towards the error of its sum, not the value."""
        log, error, status = self._terms
        with np.errstate(all="ignore"):
            sure = self._added(np.where(status == VALUE, log, -math.inf))
            whole: Array = np.where(sure > -math.inf, sure, self._added(log))
            errors = np.bincount(self._numbers, np.where(status == ZERO, 0, error * np.exp(log - whole[self._numbers])))
        kinds = [~np.isfinite(errors), sure > -math.inf, whole > -math.inf]
        return Found(whole, np.where(kinds[0], math.inf, errors), np.select(kinds, [UNKNOWN, VALUE, UPPER_BOUND], ZERO))

    @property
    def sums(self) -> Array:
        """`found`, laid out as the circle's kernel does."""
        log, error, status = self.found
        return np.column_stack([log, self._sizes, error, status])[None]

    @property
    def log_base(self) -> float:
        """The log of the first coefficient."""
        return float(self.found.log[0] + self.problem.log_scale(self._reference)[0] + self._offset)

    @property
    def log_base_error(self) -> float:
        return self.problem.log_scale(self._reference)[1]

    @property
    def tilts(self) -> list[float]:
        return list(self._reference[0])
