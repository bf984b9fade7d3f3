"""A model's measures over arrays of its parameters."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from invert import _checks as check
from invert._budget import Budget, Progress
from invert._errors import ModelError, TooLargeError
from invert._inversion.refine import Goal
from invert._methods.answer import FIELDS
from invert._model.model import Model, require_model
from invert._planning.scenarios import Solver, evaluate, find
from invert._result import ByClass
from invert._solve import APPROXIMATE, require_budget, require_tolerance
from invert._tabular import Row

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class ClassSweep:
    """The measures of a `ClassResult`, each as an array with the shape of the sweep."""

    blocking: Floats
    batch_blocking: Floats
    time_blocking: Floats
    time_congestion: Floats
    carried: Floats
    log10_blocking: Floats
    error: Floats


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(ByClass[ClassSweep]):
    """`sweep[name].blocking` is an array; iterating gives one row for each scenario and class.

    parameters: the values that were swept, broadcast to one shape.
    failures: the reason for each scenario that failed, by its index. Its measures are NaN.
    """

    parameters: Mapping[str, Floats]
    classes: Mapping[str, ClassSweep]
    failures: Mapping[tuple[int, ...], str]
    approximate: bool

    def __iter__(self) -> Iterator[Row]:
        for index in np.ndindex(next(iter(self.parameters.values())).shape):
            point = {key: values[index].item() for key, values in self.parameters.items()}
            point = {
                key: int(value) if value.is_integer() and abs(value) < 1e16 else value for key, value in point.items()
            }
            status = {"approximate": self.approximate, "failure": self.failures.get(index)}
            for name, measures in self.classes.items():
                yield (
                    point
                    | {"class": name}
                    | {key: array[index].item() for key, array in vars(measures).items()}
                    | status
                )

    def _content(self) -> dict[str, Any]:
        return {
            "approximate": self.approximate,
            "parameters": self.parameters,
            "classes": {name: vars(measures) for name, measures in self.classes.items()},
            "failures": [{"index": index, "reason": reason} for index, reason in self.failures.items()],
        }

    def _shown(self) -> Iterable[Row]:
        keys = [*self.parameters, "class", "blocking", "carried", "error"]
        if any(np.any((c.blocking == 0) & (c.log10_blocking > -math.inf)) for c in self.classes.values()):
            keys.insert(-2, "log10_blocking")
        for row in self:
            label = {"error": "failed"} if row["failure"] else {"error": "approximate"} if self.approximate else {}
            yield {key: row[key] for key in keys} | label

    def _notes(self) -> Sequence[str]:
        notes = ["APPROXIMATE: by the fixed point, whose error is unknown"] if self.approximate else []
        if self.failures:
            index, reason = next(iter(self.failures.items()))
            where = ", ".join(f"{key} = {values[index]:.12g}" for key, values in self.parameters.items())
            notes.append(f"scenarios that failed: {len(self.failures):,}. The first, at {where}: {reason}")
        return notes


def sweep(
    model: Model,
    parameters: Mapping[str, ArrayLike],
    *,
    executor: Executor | None = None,
    method: str = "auto",
    rtol: float | None = None,
    budget: Budget | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Solve a model for every combination that the arrays in `parameters` broadcast to.

    A key is the place of a number in the model file, such as "resources.link" or "classes.narrow.rate", or
    "scale", which multiplies every `rate`, `rates` and `load`. A scenario that fails is NaN and is listed in
    `failures`. `executor` spreads the chunks over threads, processes or a cluster. `budget` is for each scenario.

    >>> model = Model({"link": 10}, {"calls": Traffic(Poisson(5))})
    >>> sweep(model, {"resources.link": [5, 10, 15]})["calls"].blocking.round(6)
    array([2.84868e-01, 1.83850e-02, 1.57000e-04])
    """
    require_model(model)
    if not check.mapping(parameters, "parameters", '{"scale": [1, 2]}'):
        raise ModelError('is empty; give one such as {"scale": [1, 2]}', "parameters")
    paths = [find(model, key) for key in parameters]
    arrays = check.broadcast(parameters)
    shape, count = arrays[0].shape, arrays[0].size
    solver = Solver(model, method, Goal(require_tolerance(method, rtol)), require_budget(budget))
    if count > check.MAX_SCENARIOS or 8 * len(FIELDS) * count * len(model.classes) > solver.budget.memory:
        raise TooLargeError(
            f"the results of {count:,} scenarios of {len(model.classes):,} classes pass the memory budget or the "
            f"limit of {check.MAX_SCENARIOS:,} scenarios; sweep in pieces"
        )
    values, failures = evaluate(
        solver, {path: array.ravel() for path, array in zip(paths, arrays, strict=True)}, executor, progress
    )
    return Sweep(
        dict(zip(parameters, map(np.array, arrays), strict=True)),
        {name: ClassSweep(*(field[:, j].reshape(shape) for field in values)) for j, name in enumerate(model.classes)},
        {tuple(map(int, np.unravel_index(row, shape))): str(error) for row, error in failures.items()},
        method in APPROXIMATE,
    )
