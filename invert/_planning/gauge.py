"""How far a model is from its targets, at other values of its parameters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

from invert import _checks as check
from invert._arrays import Array, Floats, floats
from invert._budget import Budget, Progress, duration
from invert._errors import AccuracyError
from invert._inversion.goal import Goal
from invert._model.copies import in_whole_units
from invert._model.model import Model, require_model
from invert._model.parameters import Path
from invert._planning.solver import Solver, evaluate
from invert._planning.targets import TIE, require_targets
from invert._result import Result
from invert._solve import FIXED_POINTS, WITH_INTERVALS, require_budget, require_tolerance, solve

# A simulation shows a target to hold only if it is long enough to lose so many customers at that target. A loss often
# comes with others, and even a run with none leaves room for three such spells. The seconds are for the simplest model.
_LEAST_LOSSES = 10
_ARRIVAL_SECONDS = 5e-8

_TYPICAL_CALLS = 12  # A search does not know its length, so its progress is one half after so many calls.


def is_rough(method: str, model: Model) -> bool:
    """Whether the solves are so dear or noisy that a search can afford only a few."""
    return method in WITH_INTERVALS or (method in FIXED_POINTS and len(model.resources) > 1)


def _require_enough_arrivals(targets: Mapping[str, float], budget: Budget) -> None:
    """Refuse before the first run a target that no simulation within the budget could show to hold."""
    for name, target in targets.items():
        seconds = _LEAST_LOSSES / target * _ARRIVAL_SECONDS
        if seconds > budget.seconds:
            raise AccuracyError(
                f"the target of class {check.show(name)}, {target:g}, is too small to check by simulation within the "
                f"budget of {duration(budget.seconds)}: each run would take at least {duration(seconds)}. A larger "
                "target or budget would work"
            )


class Gauge:
    """Measures a model against targets, at other values of its parameters.

    sampled: whether the solves give intervals.
    rough: whether they are so dear or noisy that a search can afford only a few.
    executor: spreads the chunks of a long call, if it is set.
    """

    def __init__(
        self,
        model: Model,
        targets: Any,
        method: str,
        seed: int,
        rtol: float | None,
        budget: Budget | float | None,
        progress: Progress | None,
    ) -> None:
        self.targets = require_targets(require_model(model), targets)
        places = {name: j for j, name in enumerate(model.classes)}
        self._columns = [places[name] for name in self.targets]
        # Far below its target a blocking needs no digits, and it is there that they cost the most.
        rtol = require_tolerance(method, rtol)
        goal = Goal(rtol, rtol * min(self.targets.values()))
        self.solver = Solver(in_whole_units(model), method, goal, require_budget(budget), check.count(seed, "seed"))
        self.sampled = method in WITH_INTERVALS
        self.rough = is_rough(method, model)
        if method == "simulation":
            _require_enough_arrivals(self.targets, self.solver.budget)
        self._progress = progress
        self._calls = 0
        self.executor: Executor | None = None

    def like(self, model: Model, targets: Mapping[str, float]) -> Gauge:
        """The gauge of another model, which solves in the same way."""
        solver = self.solver
        return Gauge(model, targets, solver.method, solver.seed, solver.goal.rtol, solver.budget, None)

    def ratios(self, values: dict[Path, Array]) -> Floats:
        """Blocking over target, by scenario and target."""
        return self.of_all(values)[:, self._columns] / floats(list(self.targets.values()))

    def of_all(self, values: dict[Path, Array]) -> Floats:
        """Blocking by scenario and class; if sampled, the upper end of its interval."""
        arrays = {path: floats(array) for path, array in values.items()}
        count = len(next(iter(arrays.values())))
        # One chunk is not worth sending away.
        executor = self.executor if self.executor and count > self.solver.chunk(count) else None
        found, failures = evaluate(self.solver, arrays, executor)
        for error in failures.values():
            raise error
        self._calls += 1
        if self._progress:
            self._progress(self._calls / (self._calls + _TYPICAL_CALLS))
        blocking: Floats = found[self.solver.fields.index("blocking")]
        if not self.sampled:
            return blocking
        high: Floats = found[self.solver.fields.index("blocking_high")]
        for row in range(len(high)):
            self._require_within_reach(blocking[row, self._columns], high[row, self._columns])
        return high

    def _require_within_reach(self, blocking: Iterable[float], high: Iterable[float]) -> None:
        """By target. If a run without a single loss cannot show that a target holds, then no run as long can."""
        if self.solver.method != "simulation":
            return
        for (name, target), value, end in zip(self.targets.items(), blocking, high, strict=True):
            if not value and end > target * TIE:
                raise AccuracyError(
                    f"the target of class {check.show(name)}, {target:g}, is too small to check by simulation within "
                    f"the budget of {duration(self.solver.budget.seconds)}: a run that lost none of its customers "
                    f"shows only that its blocking is below {end:.2g}. A larger target or budget would work"
                )

    def solve(self, model: Model) -> Result:
        """A sampled solve repeats that of the search; any other has every class to rtol."""
        solver = self.solver
        if self.sampled:
            result = solver.solve(model)
            found = [result[name] for name in self.targets]
            self._require_within_reach((one.blocking for one in found), (one.interval()[1] for one in found))
            return result
        return solve(model, method=solver.method, rtol=solver.goal.rtol, budget=solver.budget)
