"""Blocking targets, and how far scenarios are from them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from invert import _checks as check
from invert._arrays import Array
from invert._budget import Budget, Progress
from invert._errors import ModelError
from invert._inversion.certificate import Goal
from invert._model.model import Model, in_whole_units, require_model
from invert._planning.parameters import Path
from invert._planning.scenarios import Solver, evaluate
from invert._result import Result, caveat
from invert._solve import SAMPLING, require_budget, require_tolerance, solve
from invert._tabular import Row, Tabular, with_interval

TIE = 1 + 1e-13
"""A blocking that equals its target but for round-off meets it."""


class Gauge:
    """Measures a model's scenarios against targets. If it is `rough`, a search can afford only a few."""

    def __init__(
        self,
        model: Model,
        targets: Any,
        method: str,
        seed: int,
        rtol: float | None,
        budget: Budget | None,
        progress: Progress | None,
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
        rtol = require_tolerance(method, rtol)
        goal = Goal(rtol, rtol * min(self.targets.values()))
        self.solver = Solver(in_whole_units(model), method, goal, require_budget(budget), check.count(seed, "seed"))
        self.sampled = method in SAMPLING
        self.rough = self.sampled or (method == "fixed-point" and len(model.resources) > 1)
        self._progress, self._calls = progress, 0

    def ratios(self, values: dict[Path, Array]) -> Array:
        """Blocking over target, by scenario and target."""
        return self.of_all(values)[:, self._columns] / list(self.targets.values())

    def of_all(self, values: dict[Path, Array]) -> Array:
        """Blocking by scenario and class; if sampled, the upper end of its interval."""
        found, failures = evaluate(self.solver, {path: np.asarray(a, dtype=float) for path, a in values.items()})
        for error in failures.values():
            raise error
        self._calls += 1
        if self._progress:
            self._progress(self._calls / (self._calls + 12))  # a search does not know its length
        return found[self.solver.fields.index("blocking_high" if self.sampled else "blocking")]

    def solve(self, model: Model) -> Result:
        """A sampled solve repeats that of the search; any other has every class to rtol."""
        solver = self.solver
        if self.sampled:
            return solver.solve(model)
        return solve(model, method=solver.method, rtol=solver.goal.rtol, budget=solver.budget)


@dataclass(frozen=True, repr=False)
class Design(Tabular):
    """A model that meets its targets, and the blocking that `method` finds. If sampled, it has 95% `intervals`."""

    model: Model
    targets: Mapping[str, float]
    blocking: Mapping[str, float]
    _: KW_ONLY
    method: str = "auto"
    approximate: bool = False
    intervals: Mapping[str, tuple[float, float]] | None = None

    @staticmethod
    def _checked(targets: Mapping[str, float], result: Result) -> dict[str, Any]:
        """The fields that come from the solve."""
        intervals = {name: result[name].interval() for name in targets} if result.method in SAMPLING else None
        blocking = {name: result[name].blocking for name in targets}
        return {
            "blocking": blocking,
            "method": result.method,
            "approximate": result.approximate,
            "intervals": intervals,
        }

    @abstractmethod
    def _answer(self) -> Row: ...

    def _label(self) -> Row:
        return {"method": self.method, "approximate": True} if self.approximate else {}

    def _caveats(self) -> Sequence[str]:
        upper = "; the upper end of each meets its target" if self.intervals else ""
        return [f"method: {self.method} ({caveat(self.method)}{upper})"] if self.approximate else []

    def _of_class(self, name: str) -> Row:
        ends = zip(("blocking_low", "blocking_high"), self.intervals[name], strict=True) if self.intervals else ()
        return {"target": self.targets[name], "blocking": self.blocking[name], **dict(ends)}

    def __iter__(self) -> Iterator[Row]:
        return ({"class": name, **self._of_class(name), **self._answer(), **self._label()} for name in self.targets)

    def _shown(self) -> Iterator[Row]:
        for name, target in self.targets.items():
            found = self.blocking[name]
            shown = with_interval(found, *self.intervals[name]) if self.intervals else found
            yield {"class": name, "target": target, "blocking": shown, **self._answer()}

    def _content(self) -> dict[str, Any]:
        return self._answer() | self._label() | {"classes": {name: self._of_class(name) for name in self.targets}}
