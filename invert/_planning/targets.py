"""Blocking targets, and how far scenarios are from them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from invert import _checks as check
from invert._budget import Budget, Progress
from invert._errors import ModelError
from invert._inversion.certificate import Goal
from invert._model.model import Model, require_model
from invert._planning.scenarios import Path, Solver, evaluate
from invert._series.arithmetic import Array
from invert._solve import require_budget, require_tolerance, solve
from invert._tabular import Row, Tabular

TIE = 1 + 1e-13
"""A blocking that equals its target but for round-off meets it."""


class Gauge:
    """Measures a model's scenarios against targets."""

    def __init__(
        self, model: Model, targets: Any, rtol: float | None, budget: Budget | None, progress: Progress | None
    ) -> None:
        require_model(model)
        if not check.mapping(targets, "targets", '{"voice": 0.01}'):
            raise ModelError('is empty; give one such as {"voice": 0.01}', "targets")
        self.targets = {}
        for name, target in targets.items():
            check.choice(name, model.classes, "targets", "class")
            key = f"targets.{name}"
            self.targets[name] = check.positive(check.probability(target, key, zero=False, one=False), key)
        self._columns = [list(model.classes).index(name) for name in targets]
        # Far below its target a blocking needs no digits, and it is there that they cost the most.
        rtol = require_tolerance("auto", rtol)
        goal = Goal(rtol, rtol * min(self.targets.values()))
        self.solver = Solver(model._in_whole_units(), "auto", goal, require_budget(budget))
        self._progress, self._calls = progress, 0

    def ratios(self, values: dict[Path, Array]) -> Array:
        """Blocking over target, by scenario and target."""
        return self.of_all(values)[:, self._columns] / list(self.targets.values())

    def of_all(self, values: dict[Path, Array]) -> Array:
        """Blocking by scenario and class."""
        found, failures = evaluate(self.solver, {path: np.asarray(a, dtype=float) for path, a in values.items()})
        for error in failures.values():
            raise error
        self._calls += 1
        if self._progress:
            self._progress(self._calls / (self._calls + 12))  # a search does not know its length
        return found[0]

    def blocking(self, model: Model) -> dict[str, float]:
        result = solve(model, rtol=self.solver.goal.rtol, budget=self.solver.budget)
        return {name: result[name].blocking for name in self.targets}


@dataclass(frozen=True, repr=False)
class Design(Tabular):
    """A model that meets its targets, and the blocking that it has."""

    model: Model
    targets: Mapping[str, float]
    blocking: Mapping[str, float]

    @abstractmethod
    def _answer(self) -> Row: ...

    def __iter__(self) -> Iterator[Row]:
        for name, target in self.targets.items():
            yield {"class": name, "target": target, "blocking": self.blocking[name], **self._answer()}

    def _content(self) -> dict[str, Any]:
        classes = {name: {"target": target, "blocking": self.blocking[name]} for name, target in self.targets.items()}
        return self._answer() | {"classes": classes}
