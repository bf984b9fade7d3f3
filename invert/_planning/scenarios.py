"""One model under many values of its parameters.

Scenarios of a single resource that differ only in rates, limits, guarantees and the capacity go through the kernel
in one call, on all cores. Any other, and any that doubles leave in doubt, is solved on its own.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from invert import _checks as check
from invert._arrays import Array
from invert._budget import Budget, Progress, Work
from invert._errors import InvertError, ModelError, TooLargeError
from invert._inversion.certificate import Goal
from invert._methods.answer import FIELDS, MEASURES
from invert._methods.inversion import many
from invert._model.arrivals import Binomial, Pascal, Poisson, Table
from invert._model.batches import geometric
from invert._model.model import Model, has_product_form, is_in_numbers
from invert._model.system import Stream, system_of
from invert._model.traffic import Load
from invert._parallel import cores, in_order, workers
from invert._planning.parameters import SCALE, Path, is_whole, with_values
from invert._result import Result
from invert._solve import SAMPLING, solve_to

_AS_ARRAYS = ("rate", "slope", "sources", "load", "holding_time", "geometric", "limit", "guarantee", "guarantee_units")
_CHUNK_VALUES = 4096  # scenarios × classes solved together
_CHUNK_ALONE = 8


def _with_arrays(model: Model, values: Mapping[Path, Array]) -> tuple[list[Stream], Array]:
    """The classes of one resource, and its units that no guarantee takes, with arrays for some of their numbers."""
    (resource, free), streams = next(iter(model.resources.items())), system_of(model).streams
    free, scale = values.get(("resources", resource), free), values.get(SCALE, 1.0)
    changes: dict[str, dict[str, Array]] = defaultdict(dict)
    for path, array in values.items():
        if path[0] == "classes":
            changes[path[1]][path[-1]] = array.astype(np.int64) if is_whole(path) else array
    for j, (name, traffic) in enumerate(model.classes.items()):
        own, stream = changes[name], streams[j]
        if isinstance(traffic.arrivals, Load):
            law, tails = traffic.arrivals._fit(own.get("load", traffic.arrivals.erlangs) * scale)
        else:
            law, tails = traffic.arrivals._form() or stream.law, stream.tails
            load, slope = own.get("rate", law.load[0]) * scale, own.get("slope", law.slope[0])
            law = law._replace(load=(load, 0.0), slope=(slope, 0.0), sources=own.get("sources", law.sources))
            law = law.held(own.get("holding_time", traffic.holding_time))
            tails = geometric((own["geometric"], 0.0)) if "geometric" in own else tails
        customers, units = (own.get(key, getattr(traffic, key)) for key in ("guarantee", "guarantee_units"))
        reserved = np.maximum(customers * stream.demand[0], units) if own else stream.held(0, 0)
        reserved = reserved if np.ndim(reserved) else int(reserved)
        limit, free = own.get("limit", stream.limit), free - reserved
        streams[j] = stream._replace(
            law=law, tails=tails, reserved={0: reserved} if np.any(reserved) else {}, limit=limit
        )
    return streams, free.astype(np.int64) if np.ndim(free) else free


def _takes_arrays(path: Path) -> bool:
    return (
        path == SCALE
        or path[0] == "resources"
        or (path[-1] in _AS_ARRAYS and path[2] not in ("demand", "trunk_reservation"))
    )


def is_vectorized(model: Model) -> bool:
    """Whether the kernel takes many scenarios of the model in one call."""
    known = all(type(t.arrivals) in (Load, Poisson, Binomial, Pascal, Table) for t in model.classes.values())
    return known and len(model.resources) == 1 and is_in_numbers(model) and has_product_form(model)


def is_cheap(model: Model) -> bool:
    """Whether a scenario takes only microseconds, so that a search can try thousands."""
    plain = all(t.limit is None and not t.guarantee and not t.guarantee_units for t in model.classes.values())
    return plain and is_vectorized(model)


def _ordinary(path: Path, values: Array) -> Array:
    """The values that are surely valid and change no structure, as a rate of 0 would."""
    if is_whole(path):
        return (values >= 1) & (values <= check.MAX_COUNT) & (values == np.floor(values))
    return (values > 1e-40) & (values < (1 if path[-1] == "geometric" else 1e40))


class Outcome(NamedTuple):
    """Each of the solver's `fields` by scenario and class, NaN where the scenario failed; and why, by scenario."""

    values: Array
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
        ends = [f"{measure}_{end}" for measure in MEASURES for end in ("low", "high") if self.method in SAMPLING]
        return (*FIELDS, *ends)

    def solve(self, model: Model) -> Result:
        return solve_to(model, self.method, self.goal, Work(self.budget, seed=self.seed))

    def __call__(self, values: dict[Path, Array]) -> Outcome:
        count = len(next(iter(values.values())))
        outcome = Outcome(np.full((len(self.fields), count, len(self.model.classes)), math.nan), {})
        left = np.ones(count, bool)
        if count > 1 and self.vectorized:
            for some in self._alike(values):
                left[some[self._together(values, some, outcome.values)]] = False
        for row in np.flatnonzero(left).tolist():
            try:
                model = with_values(self.model, {path: array[row].item() for path, array in values.items()})
                rows = [measures._row() for measures in self.solve(model).classes.values()]
            except InvertError as error:
                outcome.failures[row] = error.with_traceback(None)
                outcome.values[:, row] = math.nan
            else:
                outcome.values[:, row] = [[measures[key] for measures in rows] for key in self.fields]
        return outcome

    @property
    def cheap(self) -> bool:
        return self.vectorized and is_cheap(self.model)

    @property
    def vectorized(self) -> bool:
        return self.method in ("auto", "inversion") and is_vectorized(self.model)

    def _alike(self, values: dict[Path, Array]) -> Iterator[Array]:
        """Sets of scenarios that differ only in what the kernel takes as arrays."""
        ordinary = np.ones(len(next(iter(values.values()))), bool)
        marks: list[Array] = [np.zeros(len(ordinary))]
        for path, array in values.items():
            if _takes_arrays(path):
                ordinary &= _ordinary(path, array)
            else:
                marks.append(array)
        rows = np.flatnonzero(ordinary)
        table = np.array(marks)[:, rows]
        kinds = (
            np.zeros(len(rows), int)
            if (table == table[:, :1]).all()
            else np.unique(table, axis=1, return_inverse=True)[1].ravel()
        )
        for kind in np.flatnonzero(np.bincount(kinds) > 1):
            yield rows[kinds == kind]

    def _together(self, values: dict[Path, Array], rows: Array, out: Array) -> Array:
        """Solve some scenarios as arrays, and say which of them met the goal."""
        fixed = {path: array[rows[0]].item() for path, array in values.items() if not _takes_arrays(path)}
        arrays = {path: array[rows] for path, array in values.items() if _takes_arrays(path)}
        solved = np.zeros(len(rows), bool)
        try:
            model = with_values(self.model, fixed) if fixed else self.model
            if not is_vectorized(model):
                return solved
            streams, free = _with_arrays(model, arrays)
            # A scenario whose guarantees pass its capacity or a limit is left to be solved alone, and refused.
            valid = free + np.zeros(len(rows)) >= 0
            for stream in streams:
                valid &= stream.limit is None or stream.reserved.get(0, 0) <= stream.limit * stream.demand[0]
            if not valid.all():
                solved[valid] = self._together(values, rows[valid], out) if valid.sum() > 1 else False
                return solved
            answer = many(streams, free, len(rows), self.goal, Work(self.budget))
        except (ModelError, TooLargeError):
            return solved
        out[:, rows] = found = answer.values(self.goal.rtol)
        return ~(answer.missed(self.goal) if self.goal.atol else ~(found[-1] <= self.goal.rtol)).any(axis=1)

    def chunk(self, count: int) -> int:
        """Scenarios in one task: some hundredths of a second, and at least a task for each core."""
        if not self.vectorized:
            return 1 if self.method in SAMPLING else _CHUNK_ALONE
        streams = system_of(self.model).streams
        width = sum(1 + (len(s.tails.head) + len(s.law.rates)) // 4 for s in streams) * (
            1 if is_cheap(self.model) else 40
        )
        return max(2, min(_CHUNK_VALUES // width, max(-(-count // cores()), _CHUNK_VALUES // width // 16)))


def evaluate(
    solver: Solver, values: dict[Path, Array], executor: Executor | None = None, progress: Progress | None = None
) -> Outcome:
    """All scenarios, chunk by chunk. A chunk that an executor loses is solved here instead."""
    count = len(next(iter(values.values())))
    outcome, size = Outcome(np.empty((len(solver.fields), count, len(solver.model.classes))), {}), solver.chunk(count)
    starts = range(0, count, size)
    chunks = ({path: array[start : start + size] for path, array in values.items()} for start in starts)
    with workers(executor, len(starts) if solver.vectorized else 1) as pool:
        for start, part in zip(starts, in_order(solver, chunks, pool), strict=True):
            outcome.values[:, start : start + size] = part.values
            outcome.failures.update({start + row: error for row, error in part.failures.items()})
            if progress:
                progress(min(1.0, (start + size) / count))
    return outcome
