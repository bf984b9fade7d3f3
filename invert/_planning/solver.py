"""One model under many values of its parameters.

Scenarios of a single resource that differ only in rates, limits, guarantees and the capacity go `together`, and
share their circles. Any other, and any that doubles leave in doubt, is solved on its own.
"""

from __future__ import annotations

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from invert._arrays import Floats, Integers, divide_up
from invert._budget import Budget, Progress, Work
from invert._errors import InvertError, ModelError, TooLargeError
from invert._inversion.goal import Goal
from invert._methods.answer import FIELDS, MEASURES
from invert._model.arrivals import Binomial, Pascal, Poisson, Table
from invert._model.model import Model, has_product_form, is_in_numbers
from invert._model.parameters import Path, with_values
from invert._model.system import system_of
from invert._model.traffic import Load
from invert._parallel import cores, in_order, workers
from invert._planning import together
from invert._result import Result
from invert._solve import WITH_INTERVALS, solve_to

_CHUNK_VALUES = 16384  # So many scenarios times classes, solved together, take some hundredths of a second.
_CONTROLLED = 160  # A class with a limit or a guarantee takes so many times as long as a plain one.
_CHUNK_ALONE = 8  # So many scenarios that are solved one by one are worth sending to a worker.
_FINEST_CUT = 16  # A chunk is cut into at most so many, to give each core one. Smaller ones would share few circles.


def is_vectorized(model: Model) -> bool:
    """Whether scenarios of the model can be solved together."""
    known = all(type(one.arrivals) in (Load, Poisson, Binomial, Pascal, Table) for one in model.classes.values())
    return known and len(model.resources) == 1 and is_in_numbers(model) and has_product_form(model)


def is_cheap(model: Model) -> bool:
    """Whether a scenario takes only microseconds, so that a search can try thousands."""
    plain = all(one.limit is None and not one.guarantee and not one.guarantee_units for one in model.classes.values())
    return plain and is_vectorized(model)


class Outcome(NamedTuple):
    """Each of the solver's `fields` by scenario and class, NaN where the scenario failed; and why, by scenario."""

    values: Floats
    failures: dict[int, InvertError]


@dataclass(frozen=True)
class Solver:
    """Solves a chunk of scenarios. It is sent to workers whole."""

    model: Model
    method: str
    goal: Goal
    budget: Budget
    seed: int = 0

    @property
    def fields(self) -> tuple[str, ...]:
        """What is found for each class in each scenario."""
        if self.method not in WITH_INTERVALS:
            return tuple(FIELDS)
        return (*FIELDS, *(f"{measure}_{end}" for measure in MEASURES for end in ("low", "high")))

    def solve(self, model: Model) -> Result:
        return solve_to(model, self.method, self.goal, Work(self.budget, seed=self.seed))

    def __call__(self, values: dict[Path, Floats]) -> Outcome:
        count = len(next(iter(values.values())))
        outcome = Outcome(np.full((len(self.fields), count, len(self.model.classes)), math.nan), {})
        left = np.ones(count, bool)
        if self.vectorized:
            for rows in together.alike_rows(values):
                left[self._together(values, rows, outcome.values)] = False
        for row in np.flatnonzero(left).tolist():
            try:
                model = with_values(self.model, {path: array[row].item() for path, array in values.items()})
                by_class = [measures._row() for measures in self.solve(model).classes.values()]
            except InvertError as error:
                outcome.failures[row] = error.with_traceback(None)
                outcome.values[:, row] = math.nan
            else:
                outcome.values[:, row] = [[measures[key] for measures in by_class] for key in self.fields]
        return outcome

    @property
    def cheap(self) -> bool:
        return self.vectorized and is_cheap(self.model)

    @property
    def vectorized(self) -> bool:
        return self.method in ("auto", "inversion") and is_vectorized(self.model)

    def _together(self, values: dict[Path, Floats], rows: Integers, out: Floats) -> Integers:
        """Solve some scenarios that are alike, and give those of them that met the goal."""
        fixed = {path: array[rows[0]].item() for path, array in values.items() if not together.may_vary(path)}
        varying = {path: array[rows] for path, array in values.items() if together.may_vary(path)}
        try:
            model = with_values(self.model, fixed) if fixed else self.model
            if not is_vectorized(model):
                return rows[:0]
            answer = together.solve(model, varying, len(rows), self.goal, self.budget)
        except (ModelError, TooLargeError):
            return rows[:0]
        found = answer.values(self.goal.rtol)
        if len(rows) == out.shape[1]:
            out[:] = found  # A slice is copied far more quickly than listed rows are.
        else:
            out[:, rows] = found
        errors = found[FIELDS.index("error")]
        missed = answer.missed(self.goal) if self.goal.atol else ~(errors <= self.goal.rtol)
        return rows[~missed.any(axis=1)] if missed.any() else rows

    def chunk(self, count: int) -> int:
        """Scenarios in one task: some hundredths of a second, and at least a task for each core."""
        if not self.vectorized:
            return 1 if self.method in WITH_INTERVALS else _CHUNK_ALONE
        streams = system_of(self.model).streams
        width = sum(1 + len(stream.tails.head) + len(stream.law.rates) for stream in streams)
        if not is_cheap(self.model):
            width *= _CONTROLLED
        most = _CHUNK_VALUES // width
        for_each_core = max(divide_up(count, cores()), most // _FINEST_CUT)
        return max(2, min(most, for_each_core))


def evaluate(
    solver: Solver, values: dict[Path, Floats], executor: Executor | None = None, progress: Progress | None = None
) -> Outcome:
    """All scenarios, chunk by chunk. A chunk that an executor loses is solved here instead."""
    count = len(next(iter(values.values())))
    outcome = Outcome(np.empty((len(solver.fields), count, len(solver.model.classes))), {})
    size = solver.chunk(count)
    starts = range(0, count, size)
    chunks = ({path: array[start : start + size] for path, array in values.items()} for start in starts)
    # Only the long tables of limits and guarantees leave the interpreter's lock free for long enough to use threads.
    threads = len(starts) if solver.vectorized and not solver.cheap else 1
    with workers(executor, threads) as pool:
        for start, part in zip(starts, in_order(solver, chunks, pool), strict=True):
            outcome.values[:, start : start + size] = part.values
            outcome.failures.update({start + row: error for row, error in part.failures.items()})
            if progress:
                progress(min(1.0, (start + size) / count))
    return outcome
