"""One model under many values of its parameters.

Scenarios that differ only in rates and in the capacity of a single resource go through the inversion
together, as arrays. Any other, and any that the arrays leave in doubt, is solved on its own.
"""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from invert import _checks as check
from invert._budget import Budget, Progress, Work
from invert._errors import InvertError, ModelError, TooLargeError
from invert._inversion.refine import Goal
from invert._methods.answer import FIELDS
from invert._methods.inversion import Inversion
from invert._model.arrivals import unchecked
from invert._model.model import Model
from invert._model.quantities import PER_SECOND, SECOND, Quantity, Unit, quantity
from invert._model.schema import write_traffic
from invert._model.traffic import Load
from invert._model.units import AMOUNTS, Scale
from invert._parallel import in_order
from invert._series.arithmetic import Array
from invert._solve import solve_to

Path = tuple[Any, ...]
"""Where a number stands in a model's dictionary."""

SCALE: Path = ("scale",)
_ALWAYS = ("demand", "holding_time", "limit", "guarantee", "guarantee_units")
_WHOLE = ("demand", "limit", "guarantee", "guarantee_units", "sources", "batch")
_AS_ARRAYS = ("rate", "slope", "sources", "load", "holding_time", "geometric")
_CHUNK_VALUES = 4096  # scenarios × classes solved together
_CHUNK_ALONE = 8


def find(model: Model, key: object) -> Path:
    """The place of a parameter such as "classes.narrow.rate". Names may hold dots."""
    known: dict[str, Path] = {"scale": SCALE} | {f"resources.{name}": ("resources", name) for name in model.resources}
    tables = {name: write_traffic(traffic) for name, traffic in model.classes.items()}
    named = [name for name in tables if isinstance(key, str) and key.startswith(f"classes.{name}.")]
    for name in named or list(tables)[:100]:
        table = tables[name]
        places: list[Path] = [(k,) for k in (*_ALWAYS, *table) if isinstance(table.get(k, 0), int | float)]
        places += [("demand", resource) for resource in model.resources]
        if "load" in table:
            places.append(("peakedness",))
        elif isinstance(batch := table.get("batch", 1), dict):
            places += [("batch", k) for k, value in batch.items() if isinstance(value, float)]
        else:
            places.append(("batch",))
        known |= {".".join(("classes", name, *place)): ("classes", name, *place) for place in places}
        if (entry := re.search(r"\.rates\[(\d{1,9})\]$", str(key))) and int(entry[1]) < len(table.get("rates", ())):
            known[f"classes.{name}{entry[0]}"] = ("classes", name, "rates", int(entry[1]))
    if not isinstance(key, str) or key not in known:
        raise ModelError(check.unknown(key, known, "parameter"))
    return known[key]


def is_whole(path: Path) -> bool:
    return path[0] == "resources" or path[2:3] == ("demand",) or (len(path) == 3 and path[2] in _WHOLE)


def scale_of(model: Model, path: Path) -> Scale | None:
    """The scale of a capacity or of another amount."""
    if path[0] == "resources" or (path != SCALE and path[2] in AMOUNTS):
        named = path[0] == "resources" or len(path) == 4
        return model._scale(path[-1] if named else next(iter(model._route(model.classes[path[1]]))))
    return None


def unit_of(model: Model, path: Path) -> Unit | None:
    """The unit in which a parameter is counted, if the model gives it one."""
    if scale := scale_of(model, path):
        return scale.unit
    if model._timed and path != SCALE:
        return {"rate": PER_SECOND, "slope": PER_SECOND, "rates": PER_SECOND, "holding_time": SECOND}.get(path[2])
    return None


def with_values(model: Model, values: Mapping[Path, Any]) -> Model:
    """The model with some numbers changed, each in its own unit, and validated again."""
    data = model.to_dict()
    for path, value in values.items():
        if path != SCALE:
            if unit := unit_of(model, path):
                value = str(Quantity(quantity(value, ".".join(map(str, path))).number, unit))
            if (
                len(path) == 4
                and path[2] in AMOUNTS
                and not isinstance((own := data["classes"][path[1]]).get(path[2]), dict)
            ):
                own[path[2]] = dict.fromkeys(
                    model._route(model.classes[path[1]]), own.get(path[2], int(path[2] == "demand"))
                )
            table = data
            for key in path[:-1]:
                table = table[key]
            table[path[-1]] = value
    model = Model.from_dict(data)
    if SCALE in values:
        return Model.from_dict(model._scaled(check.nonnegative(values[SCALE], "scale")).to_dict())
    return model


def _with_arrays(model: Model, values: Mapping[Path, Array]) -> Model:
    resources, classes = dict(model.resources), dict(model.classes)
    for path, array in values.items():
        if path[0] == "resources":
            resources[path[1]] = array.astype(np.int64)
        elif path != SCALE:
            classes[path[1]] = traffic = copy.copy(classes[path[1]])
            if path[-1] == "holding_time":
                vars(traffic).update(holding_time=array)
            elif path[-1] == "geometric":
                vars(traffic).update(batch=unchecked(traffic.batch, ratio=array))
            else:
                field = "erlangs" if isinstance(traffic.arrivals, Load) else path[-1]
                vars(traffic).update(arrivals=unchecked(traffic.arrivals, **{field: array}))
    model = unchecked(model, resources=resources, classes=classes)
    return model._scaled(values[SCALE]) if SCALE in values else model


def _takes_arrays(path: Path) -> bool:
    return path == SCALE or path[0] == "resources" or (path[-1] in _AS_ARRAYS and path[2] != "demand")


def is_vectorized(model: Model) -> bool:
    plain = all(t.limit is None and not t.guarantee and not t.guarantee_units for t in model.classes.values())
    return plain and len(model.resources) == 1 and not model._scales and model._has_product_form()


def _ordinary(path: Path, values: Array) -> Array:
    """The values that are surely valid and change no structure, as a rate of 0 would."""
    if is_whole(path):
        return (values >= 1) & (values <= check.MAX_COUNT) & (values == np.floor(values))
    return (values > 1e-40) & (values < (1 if path[-1] == "geometric" else 1e40))


class Outcome(NamedTuple):
    """Each of `FIELDS` by scenario and class, NaN where the scenario failed; and why, by scenario."""

    values: Array
    failures: dict[int, InvertError]


@dataclass(frozen=True)
class Solver:
    """Solves a chunk of scenarios. It is sent to workers whole."""

    model: Model
    method: str
    goal: Goal
    budget: Budget

    def __call__(self, values: dict[Path, Array]) -> Outcome:
        count = len(next(iter(values.values())))
        outcome = Outcome(np.full((len(FIELDS), count, len(self.model.classes)), math.nan), {})
        left = np.ones(count, bool)
        if count > 1 and self.vectorized:
            for rows in self._alike(values):
                left[rows[self._together(values, rows, outcome.values)]] = False
        for row in np.flatnonzero(left).tolist():
            try:
                model = with_values(self.model, {path: array[row].item() for path, array in values.items()})
                result = solve_to(model, self.method, self.goal, Work(self.budget))
            except InvertError as error:
                outcome.failures[row] = error.with_traceback(None)
                outcome.values[:, row] = math.nan
            else:
                outcome.values[:, row] = [[getattr(c, key) for c in result.classes.values()] for key in FIELDS]
        return outcome

    @property
    def vectorized(self) -> bool:
        return self.method in ("auto", "inversion") and is_vectorized(self.model)

    def _alike(self, values: dict[Path, Array]) -> Iterator[Array]:
        """Sets of scenarios with one structure: the same classes fit, and the capacities are of one order."""
        ordinary = np.ones(len(next(iter(values.values()))), bool)
        marks: list[Array] = [np.zeros(len(ordinary))]
        for path, array in values.items():
            if _takes_arrays(path):
                ordinary &= _ordinary(path, array)
            else:
                marks.append(array)
        rows = np.flatnonzero(ordinary)
        for path, array in values.items():
            if path[0] == "resources":
                demands = [units for t in self.model.classes.values() for units in self.model._route(t).values()]
                demands += [units for p, a in values.items() if p[2:3] == ("demand",) for units in np.unique(a)]
                marks.append(np.searchsorted(np.sort([*demands, 61, 1000]), array, side="right"))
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
        try:
            # The first scenario gives the structure, such as whether a ratio is 0.
            model = with_values(self.model, fixed | {p: a[0].item() for p, a in arrays.items() if p != SCALE})
            if not is_vectorized(model):
                return np.zeros(len(rows), bool)
            work = Work(Budget(self.budget.seconds, self.budget.memory))
            answer = Inversion(*_with_arrays(model, arrays)._streams(), self.goal, work, len(rows)).run()
        except (ModelError, TooLargeError):
            return np.zeros(len(rows), bool)
        found = answer.values(self.goal.rtol)
        out[:, rows] = list(found.values())
        return ~(answer.missed(self.goal) if self.goal.atol else ~(found["error"] <= self.goal.rtol)).any(axis=1)

    def chunk(self, paths: list[Path]) -> int:
        if not self.vectorized or any(
            path[2:3] in (("limit",), ("guarantee",), ("guarantee_units",)) for path in paths
        ):
            return _CHUNK_ALONE
        streams = self.model._streams()[0]
        width = sum(1 + (len(s.tails.head) + len(vars(s.arrivals).get("rates", ()))) // 4 for s in streams)
        return max(2, _CHUNK_VALUES // width)


def evaluate(
    solver: Solver, values: dict[Path, Array], executor: Executor | None = None, progress: Progress | None = None
) -> Outcome:
    """All scenarios, chunk by chunk. A chunk that an executor loses is solved here instead."""
    count, size = len(next(iter(values.values()))), solver.chunk(list(values))
    outcome = Outcome(np.empty((len(FIELDS), count, len(solver.model.classes))), {})
    starts = range(0, count, size)
    chunks = ({path: array[start : start + size] for path, array in values.items()} for start in starts)
    for start, part in zip(starts, in_order(solver, chunks, executor), strict=True):
        outcome.values[:, start : start + size] = part.values
        outcome.failures.update({start + row: error for row, error in part.failures.items()})
        if progress:
            progress(min(1.0, (start + size) / count))
    return outcome
