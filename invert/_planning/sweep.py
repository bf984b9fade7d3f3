"""A model's measures over arrays of its parameters."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from invert import _checks as check
from invert._arrays import Floats
from invert._budget import Budget, Progress, amount
from invert._errors import ModelError, TooLargeError
from invert._inversion.goal import Goal
from invert._methods.answer import FIELDS, MEASURES
from invert._model.controls import CONTROLS
from invert._model.copies import in_whole_units, with_controls_fixed
from invert._model.model import Model, has_shares, has_stated_controls, is_scaled, require_model, resource_scale
from invert._model.parameters import Path, class_key, find
from invert._model.quantities import Unit
from invert._model.units import AMOUNTS
from invert._planning.parameters import as_numbers
from invert._planning.solver import Solver, evaluate
from invert._result import ByClass, caveat, ends_within
from invert._solve import APPROXIMATE, WITH_INTERVALS, require_budget, require_tolerance
from invert._tabular import Row, with_interval

_BLOCK = 4096  # So many rows are taken out of the arrays together, which is quick and needs little memory.
_ROUNDING = 4e-15  # It is several times the round-off of a capacity that is divided by its whole unit.
_EXACT = 1e16  # From about here on every double is whole, and its last digits mean nothing.


def _whole(value: float) -> int | float:
    return int(value) if value.is_integer() and abs(value) < _EXACT else value


def _index(scenario: int, shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(scenario, shape)))


def _tuples(arrays: Iterable[Floats], part: slice) -> Iterator[tuple[float, ...]]:
    """For each scenario in a part of the sweep, its entries in all the arrays."""
    return zip(*(array.flat[part].tolist() for array in arrays), strict=True)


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
    _ends: Mapping[str, Floats] = field(default_factory=dict, repr=False)

    def interval(self, measure: str = "blocking") -> tuple[Floats, Floats]:
        """The ends of a measure's 95% intervals if it was sampled, and otherwise those that `error` leaves."""
        values = getattr(self, check.choice(measure, MEASURES, "measure", "measure"))
        if self._ends:
            return self._ends[f"{measure}_low"], self._ends[f"{measure}_high"]
        return ends_within(values, self.error, measure)

    def _arrays(self) -> dict[str, Floats]:
        return {key: getattr(self, key) for key in FIELDS} | dict(self._ends)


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
    method: str = "auto"

    def __iter__(self) -> Iterator[Row]:
        shape = next(iter(self.parameters.values())).shape
        measured = next(iter(self.classes.values()))._arrays()
        keys = [*self.parameters, "class", *measured, "approximate", "failure"]
        block = max(1, _BLOCK // len(self.classes))
        for start in range(0, math.prod(shape), block):
            part = slice(start, start + block)
            points = _tuples(self.parameters.values(), part)
            by_class = [_tuples(one._arrays().values(), part) for one in self.classes.values()]
            for scenario, (given, *measures) in enumerate(zip(points, *by_class, strict=True), start):
                point = list(map(_whole, given))
                failure = self.failures.get(_index(scenario, shape)) if self.failures else None
                for name, values in zip(self.classes, measures, strict=True):
                    yield dict(zip(keys, (*point, name, *values, self.approximate, failure), strict=True))

    def _content(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "approximate": self.approximate,
            "parameters": self.parameters,
            "classes": {name: measures._arrays() for name, measures in self.classes.items()},
            "failures": [{"index": index, "reason": reason} for index, reason in self.failures.items()],
        }

    def _shown(self) -> Iterable[Row]:
        keys = [*self.parameters, "class", "blocking", "carried", "error"]
        underflows = any(
            np.any((one.blocking == 0) & (one.log10_blocking > -math.inf)) for one in self.classes.values()
        )
        if underflows:
            keys.insert(keys.index("carried"), "log10_blocking")
        for row in self:
            shown = {key: row[key] for key in keys}
            if row["failure"]:
                shown["error"] = "failed"
            elif self.method in WITH_INTERVALS:
                for key in ("blocking", "carried"):
                    shown[key] = with_interval(row[key], row[f"{key}_low"], row[f"{key}_high"])
            elif self.approximate:
                shown["error"] = "approximate"
            yield shown

    def _notes(self) -> Sequence[str]:
        notes = [f"method: {self.method} ({caveat(self.method)})"] if self.approximate else []
        if self.failures:
            index, reason = next(iter(self.failures.items()))
            where = ", ".join(f"{key} = {values[index]:.12g}" for key, values in self.parameters.items())
            notes.append(f"scenarios that failed: {len(self.failures):,}. The first, at {where}: {reason}")
        return notes


def require_few_enough(count: int) -> int:
    if count > check.MAX_SCENARIOS:
        raise TooLargeError(
            f"the sweep has {count:.3g} scenarios, and the most is {check.MAX_SCENARIOS:,}; sweep in pieces"
        )
    return count


def _require_room(solver: Solver, count: int, parameters: int) -> None:
    """Each parameter is held twice: as it was given, and flat."""
    doubles = count * (len(solver.fields) * len(solver.model.classes) + 2 * parameters)
    memory = doubles * np.dtype(float).itemsize
    if memory > solver.budget.memory:
        raise TooLargeError(
            f"the results of {count:,} scenarios would need about {amount(memory)}, and the budget is "
            f"{amount(solver.budget.memory)}; sweep in pieces, or allow more memory"
        )


def _simplified(model: Model, values: dict[Path, Floats]) -> tuple[Model, dict[Path, Floats]]:
    """The same scenarios in plain whole numbers, which are solved together, where that changes no answer."""
    capacities = [path for path in values if path[0] == "resources"]
    changed = {class_key(path) for path in values}
    # Demands and controls enter the common divisor of the amounts, and the rounding of other controls.
    if changed & set(AMOUNTS) or any(isinstance(path[-1], Unit) for path in values):
        return model, values
    if (capacities and has_shares(model)) or (changed & set(CONTROLS) and has_stated_controls(model)):
        return model, values

    # Each capacity is as many whole units as fit. The margin keeps the last of them where the division rounds down.
    whole = dict(values)
    for path in capacities if is_scaled(model) else ():
        grain = resource_scale(model, path[1]).grain
        margin = 0.0 if grain == 1 else _ROUNDING
        whole[path] = np.floor(values[path] / float(grain) * (1 + margin))
    return in_whole_units(with_controls_fixed(model)), whole


def sweep(
    model: Model,
    parameters: Mapping[str, ArrayLike],
    *,
    executor: Executor | None = None,
    method: str = "auto",
    seed: int = 0,
    rtol: float | None = None,
    budget: Budget | float | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Solve a model for every combination that the arrays in `parameters` broadcast to.

    A key is the place of a number in the model file, such as "resources.link" or "classes.narrow.rate", or
    "scale", which multiplies every `rate`, `rates` and `load`. Amounts are in the unit of their resource, and
    times that had units are in seconds; or the values are quantities, such as ["10%", "20%"] for a limit.
    A scenario that fails is NaN and is listed in `failures`.
    `executor` spreads the chunks over threads, processes or a cluster. `budget` is for each scenario. Sampled
    scenarios all use `seed`, so that their differences are less noisy than they are.

    >>> model = Model({"link": 10}, {"calls": Traffic(Poisson(5))})
    >>> sweep(model, {"resources.link": [5, 10, 15]})["calls"].blocking.round(6)
    array([2.84868e-01, 1.83850e-02, 1.57000e-04])
    """
    require_model(model)
    if not check.mapping(parameters, "parameters", '{"scale": [1, 2]}'):
        raise ModelError('is empty; give one such as {"scale": [1, 2]}', "parameters")
    paths = []
    numbers = {}
    for key, given in parameters.items():
        path, numbers[key] = as_numbers(model, find(model, key), given, key)
        paths.append(path)
    arrays = check.broadcast(numbers)
    shape = arrays[0].shape
    count = require_few_enough(arrays[0].size)
    model, flat = _simplified(model, {path: array.ravel() for path, array in zip(paths, arrays, strict=True)})
    goal = Goal(require_tolerance(method, rtol))
    solver = Solver(model, method, goal, require_budget(budget), check.count(seed, "seed"))
    _require_room(solver, count, len(paths))

    values, failures = evaluate(solver, flat, executor, progress)
    classes = {}
    for j, name in enumerate(model.classes):
        own = {key: array[:, j].reshape(shape) for key, array in zip(solver.fields, values, strict=True)}
        ends = {key: array for key, array in own.items() if key not in FIELDS}
        classes[name] = ClassSweep(**{key: own[key] for key in FIELDS}, _ends=ends)
    return Sweep(
        parameters=dict(zip(parameters, map(np.array, arrays), strict=True)),
        classes=classes,
        failures={_index(row, shape): str(error) for row, error in failures.items()},
        approximate=method in APPROXIMATE,
        method=method,
    )
