"""The two ways in which the search learns how far a design is from its targets."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np

from invert._arrays import Floats, Integers, floats
from invert._budget import Work
from invert._errors import OverBudgetError, TooLargeError
from invert._model.model import Model, rule_against_product_form
from invert._planning.protect.circle import SharedCircle
from invert._planning.protect.designs import CHOICES, LinkDesign, Settings, Space
from invert._planning.protect.goal import goal_beside
from invert._planning.protect.holdings import book
from invert._planning.protect.table import ScenarioTable
from invert._planning.protect.tilting import PeriodWeights, tilting_for
from invert._solve import APPROXIMATE, solve_to

# This is the tolerance of the search's own solves. The design that it ends with is solved to the usual one.
_GUIDE_RTOL = 1e-7

_LONG_TABLE = 10_000  # customers, from which the entries of a table cost more than a second call

# To build a model and read its result, beside what the method books.
_SECONDS_PER_SOLVE = 3e-4
_SECONDS_PER_CLASS = 1e-4


def seconds_of_solve(work: Work, model: Model) -> float:
    """The estimated time of a solve that has booked its method's steps on `work`."""
    return work.spent + _SECONDS_PER_SOLVE + _SECONDS_PER_CLASS * len(model.classes)


@contextmanager
def with_protect_advice(model: Model) -> Iterator[None]:
    """Give a refused solve the advice that suits `protect`, which has no `method` to change."""
    try:
        yield
    except TooLargeError as error:
        cause = error._without_advice
        if rule := rule_against_product_form(model):
            remedy = f"limits and guarantees without {rule.name}"
            problem = f"{rule.name} has no product form, so each design takes the Markov chain, and {cause}"
        else:
            remedy = "a smaller model"
            problem = str(cause)
        if isinstance(cause, OverBudgetError):
            remedy += ", or a larger budget"
        raise TooLargeError(problem)._with_advice(f"What would work: {remedy}") from None


class Free(NamedTuple):
    """Which controls a judge can move."""

    limits: bool
    guarantees: bool
    reservations: bool

    @staticmethod
    def of(space: Space) -> Free:
        """All that are to be chosen."""
        return Free(*(control in space.using for control in CHOICES))


class Judge(ABC):
    """Measures designs, and books that on `work`. If it `is_quick`, it tries many options for the price of a few."""

    is_quick: bool

    def __init__(self, space: Space, table: ScenarioTable, work: Work) -> None:
        self.space = space
        self.table = table
        self.work = work
        self.free = Free.of(space)

    @property
    @abstractmethod
    def is_exact(self) -> bool:
        """Whether nothing that it has measured so far was approximated."""

    @abstractmethod
    def _blocking(self, design: LinkDesign, j: int, options: Settings, rows: Integers) -> Floats:
        """By option for class j, by row of the table, and by class."""

    @cached_property
    def all_rows(self) -> Integers:
        return np.arange(len(self.table.scenarios))

    def under_options(self, design: LinkDesign, j: int, options: Settings, rows: Integers) -> Floats:
        """Blocking over target, by option for class j, by row and by class; 0 where there is no target."""
        return self._blocking(design, j, options, rows) / self.table.targets[rows]

    def blocking(self, design: LinkDesign) -> Floats:
        """By row and class. That of a class in its own overload means nothing."""
        found: Floats = self._blocking(design, 0, design.settings.at(0), self.all_rows)[0]
        return found

    def ratios(self, design: LinkDesign, rows: Integers | None = None) -> Floats:
        """Blocking over target, by row and class."""
        as_it_is = design.settings.at(0)
        found: Floats = self.under_options(design, 0, as_it_is, self.all_rows if rows is None else rows)[0]
        return found


class CircleJudge(Judge):
    """For limits and guarantees, which leave the product form. It keeps its circles for as long as they suit.

    `longest` is the most cells that an exact grid would have needed so far. Beyond `most_cells` the grid is coarse.
    """

    is_quick = True

    def __init__(
        self, space: Space, table: ScenarioTable, work: Work, weights: Sequence[PeriodWeights], most_cells: int
    ) -> None:
        super().__init__(space, table, work)
        self.longest = 0.0
        self.free = self.free._replace(reservations=False)
        self.weights = weights
        self._most_cells = most_cells
        self._circles: list[list[SharedCircle]] = [[] for _ in weights]

    @property
    def is_exact(self) -> bool:
        return self.longest <= self._most_cells

    def _blocking(self, design: LinkDesign, j: int, options: Settings, rows: Integers) -> Floats:
        found = np.empty((len(options.limits), len(rows), len(self.space.demands)))
        # An overload fills a high limit and a low one alike, so a table for both would span all that lies between.
        reach = max(weights.normal[j].last for weights in self.weights)
        is_high = options.limits > reach
        if reach > _LONG_TABLE and is_high.any() and not is_high.all():
            for part in (np.flatnonzero(is_high), np.flatnonzero(~is_high)):
                found[part] = self._blocking(design, j, options.at(part), rows)
            return found

        periods = self.table.periods[rows]
        overloads = self.table.overloads[rows]
        for period in set(periods.tolist()):
            for circle in self._circles_of(period, design):
                served = (periods == period) & np.isin(overloads, circle.overloads)
                if served.any():
                    found[:, served] = circle.blocking(j, options, overloads[served])
                    self.longest = max(self.longest, circle.longest)
        return found

    def _circles_of(self, period: int, design: LinkDesign) -> list[SharedCircle]:
        circles = self._circles[period]
        for circle in circles:
            circle.follow(design)
        if circles and all(circle.tilting.suits(circle.overloads).all() for circle in circles):
            return circles

        # Each circle is laid out for the first scenario that is left, and takes all the others that it suits.
        guesses = {k: circle.tilting.tilt for circle in circles for k in circle.overloads.tolist()}
        left = self.table.overloads[self.table.periods == period]
        circles.clear()
        while len(left):
            first = int(left[0])
            tilting = tilting_for(self.weights[period], design, first, guesses.get(first, 0.0), self.work)
            taken = tilting.suits(left) | (left == first)
            circles.append(SharedCircle(tilting, left[taken], self.space.divisor, self._most_cells, self.work))
            left = left[~taken]
        return circles


class SolveJudge(Judge):
    """For any model: one ordinary solve by `method` for each design and scenario."""

    is_quick = False

    def __init__(self, space: Space, table: ScenarioTable, work: Work, method: str, free: Free | None = None) -> None:
        super().__init__(space, table, work)
        self.free = free or self.free
        self._method = method
        self._goal = goal_beside(min(float(table.targets.min()), 1.0), _GUIDE_RTOL)
        self._known: dict[tuple[int, bytes, int], Floats] = {}

    @property
    def is_exact(self) -> bool:
        return self._method not in APPROXIMATE

    def _blocking(self, design: LinkDesign, j: int, options: Settings, rows: Integers) -> Floats:
        designs = (design.changed(j, options.at(k)) for k in range(len(options.limits)))
        return floats([[self._solved(one, row) for row in rows.tolist()] for one in designs])

    def _solved(self, design: LinkDesign, row: int) -> Floats:
        key = *design.key(), row
        if key not in self._known:
            model = self.space.model_of(design, self.table.model(row))
            own = Work(self.work.budget)
            with with_protect_advice(model):
                result = solve_to(model, self._method, self._goal, own)
            self._known[key] = floats([measures.blocking for measures in result.classes.values()])
            book(self.work, seconds_of_solve(own, model))
        return self._known[key]
