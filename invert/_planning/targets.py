"""Blocking targets, and how far scenarios are from them."""

from __future__ import annotations

import fnmatch
import itertools
import re
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from invert import _checks as check
from invert._arrays import Array
from invert._budget import Budget, Progress, duration
from invert._errors import AccuracyError, ModelError
from invert._files.sheet import some_of
from invert._inversion.goal import Goal
from invert._model.model import Model, in_whole_units, require_model
from invert._model.parameters import Path
from invert._model.quantities import SHARE, as_number
from invert._planning.solver import Solver, evaluate
from invert._result import Result, caveat
from invert._solve import FIXED_POINTS, SAMPLING, WITH_INTERVALS, require_budget, require_tolerance, solve
from invert._tabular import Row, Tabular, with_interval

TIE = 1 + 1e-13
"""A blocking that equals its target but for round-off meets it."""

# A simulation shows a target to hold only if it is long enough to lose so many customers at that target. A loss often
# comes with others, and even a run with none leaves room for three such spells. The seconds are for the simplest model.
_LEAST_LOSSES = 10
_ARRIVAL_SECONDS = 5e-8

_CUTS_SHOWN = 5  # failures that are named below a table

Targets = Mapping[str, float | str] | float | str
"""The most blocking for all classes, or by name or pattern."""


def require_targets(model: Model, targets: Any, key: str = "targets") -> dict[str, float]:
    """The target of each class that has one, checked.

    A name with `*` is a pattern, unless a class has that very name. A class's own name comes before any pattern, and
    a pattern comes before one that matches all of its classes and more. Of patterns that merely overlap, the
    strictest counts.
    """
    if not isinstance(targets, Mapping):
        return dict.fromkeys(model.classes, _target(targets, key))
    if not check.mapping(targets, key, '{"voice": 0.01}'):
        raise ModelError('is empty; give one such as {"voice": 0.01}', key)
    values = {name: _target(value, f"{key}.{name}") for name, value in targets.items()}
    matches = {name: _matching(model, name, key) for name in targets if name not in model.classes}

    # Each pattern gives way, for the classes of any narrower one, to that one.
    by_pattern: dict[str, float] = {}
    for pattern, names in matches.items():
        taken = set[str]().union(*(others for others in matches.values() if others < names))
        for name in names - taken:
            by_pattern[name] = min(values[pattern], by_pattern.get(name, 1.0))
    named = {name: value for name, value in values.items() if name not in matches}
    if not by_pattern:
        return named
    found = by_pattern | named
    return {name: found[name] for name in model.classes if name in found}


def _target(value: Any, key: str) -> float:
    return check.positive(check.probability(as_number(value, key, SHARE), key, zero=False, one=False), key)


def _matching(model: Model, pattern: str, key: str) -> set[str]:
    if "*" not in pattern:
        raise ModelError(check.unknown(pattern, model.classes, "class"), key)
    # Only the star is special. The other signs of a shell's patterns stand for themselves inside brackets.
    matcher = re.compile(fnmatch.translate(re.sub(r"([?\[])", r"[\1]", pattern)))
    names = set(filter(matcher.match, model.classes))
    if not names:
        raise ModelError(f"the pattern {check.show(pattern)} matches none of {check.show(list(model.classes))}", key)
    return names


def is_rough(method: str, model: Model) -> bool:
    """Whether the solves are so dear or noisy that a search can afford only a few."""
    return method in WITH_INTERVALS or (method in FIXED_POINTS and len(model.resources) > 1)


def _require_enough_arrivals(targets: Mapping[str, float], budget: Budget) -> None:
    """Refuse before the first run a target that no simulation within the budget could show to hold."""
    for name, target in targets.items():
        if (seconds := _LEAST_LOSSES / target * _ARRIVAL_SECONDS) > budget.seconds:
            raise AccuracyError(
                f"the target of class {check.show(name)}, {target:g}, is too small to check by simulation within the "
                f"budget of {duration(budget.seconds)}: each run would take at least {duration(seconds)}. A larger "
                "target or budget would work"
            )


class Gauge:
    """Measures a model's scenarios against targets."""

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
        self._progress, self._calls = progress, 0
        self.executor: Executor | None = None

    def like(self, model: Model, targets: Mapping[str, float]) -> Gauge:
        """The gauge of another model, which solves in the same way."""
        solver = self.solver
        return Gauge(model, targets, solver.method, solver.seed, solver.goal.rtol, solver.budget, None)

    def ratios(self, values: dict[Path, Array]) -> Array:
        """Blocking over target, by scenario and target."""
        return self.of_all(values)[:, self._columns] / list(self.targets.values())

    def of_all(self, values: dict[Path, Array]) -> Array:
        """Blocking by scenario and class; if sampled, the upper end of its interval."""
        arrays = {path: np.asarray(array, dtype=float) for path, array in values.items()}
        count = len(next(iter(arrays.values())))
        # One chunk is not worth sending away.
        executor = self.executor if self.executor and count > self.solver.chunk(count) else None
        found, failures = evaluate(self.solver, arrays, executor)
        for error in failures.values():
            raise error
        self._calls += 1
        if self._progress:
            self._progress(self._calls / (self._calls + 12))  # a search does not know its length
        if not self.sampled:
            return found[self.solver.fields.index("blocking")]
        blocking, high = (found[self.solver.fields.index(field)] for field in ("blocking", "blocking_high"))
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


class Nearest(NamedTuple):
    """The scenario in which a class comes nearest to its target, that target, and the solve of the scenario."""

    scenario: str
    target: float
    result: Result


@dataclass(frozen=True, repr=False)
class Design(Tabular):
    """A model that meets its targets, and the blocking that `method` finds. If sampled, it has 95% `intervals`.

    If it is for several scenarios, `binding` names the one that binds. `scenarios` then has for each class the one in
    which it comes nearest to its target, and `targets` and `blocking` are of that one. `cut_off` has by link the
    classes to which its failure leaves no path.
    """

    model: Model
    targets: Mapping[str, float]
    blocking: Mapping[str, float]
    _: KW_ONLY
    method: str = "auto"
    approximate: bool = False
    intervals: Mapping[str, tuple[float, float]] | None = None
    binding: str | None = None
    scenarios: Mapping[str, str] = field(default_factory=dict)
    cut_off: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # The resources that could be no smaller whatever the targets, as the guarantees of some scenario fill them.
    _set_by_guarantees: Sequence[str] = ()

    @staticmethod
    def _checked(targets: Mapping[str, float], result: Result) -> dict[str, Any]:
        """The fields that come from the solve."""
        intervals = {name: result[name].interval() for name in targets} if result.method in WITH_INTERVALS else None
        blocking = {name: result[name].blocking for name in targets}
        return {
            "blocking": blocking,
            "method": result.method,
            "approximate": result.approximate,
            "intervals": intervals,
        }

    @staticmethod
    def _checked_across(nearest: Mapping[str, Nearest]) -> dict[str, Any]:
        """The fields that come from the solves of several scenarios, with `targets`."""
        results = [one.result for one in nearest.values()]
        found = {name: one.result[name] for name, one in nearest.items()}
        sampled = results[0].method in WITH_INTERVALS
        return {
            "targets": {name: one.target for name, one in nearest.items()},
            "scenarios": {name: one.scenario for name, one in nearest.items()},
            "blocking": {name: measures.blocking for name, measures in found.items()},
            "method": common_method(results),
            "approximate": results[0].approximate,
            "intervals": {name: measures.interval() for name, measures in found.items()} if sampled else None,
        }

    def _binding(self) -> Row:
        return {} if self.binding is None else {"binding": self.binding}

    def _scenario_of(self, name: str) -> Row:
        return {"scenario": self.scenarios[name]} if self.scenarios else {}

    def _across(self) -> list[str]:
        """The notes on the scenarios."""
        notes = [] if self.binding is None else [f"the scenario that binds: {self.binding}"]
        if self._set_by_guarantees:
            resources = some_of(list(self._set_by_guarantees))
            notes.append(
                f"the guarantees set the capacity of {resources}, as a design has room for them in each scenario"
            )
        for link, names in itertools.islice(self.cut_off.items(), _CUTS_SHOWN):
            notes.append(f"the failure of {link} leaves no path, at any capacity, to {some_of(names)}")
        if (more := len(self.cut_off) - _CUTS_SHOWN) > 0:
            notes.append(f"further failures that cut classes off: {more:,}")
        return notes

    def _cuts(self) -> dict[str, Any]:
        return {"cut_off": self.cut_off} if self.cut_off else {}

    @abstractmethod
    def _answer(self) -> Row: ...

    def _label(self) -> Row:
        return {"method": self.method, "approximate": True} if self.approximate else {}

    def _caveats(self) -> Sequence[str]:
        upper = "; the upper end of each meets its target" if self.intervals else ""
        return [f"method: {self.method} ({caveat(self.method)}{upper})"] if self.approximate else []

    def _of_class(self, name: str) -> Row:
        ends = zip(("blocking_low", "blocking_high"), self.intervals[name], strict=True) if self.intervals else ()
        return {"target": self.targets[name], "blocking": self.blocking[name], **dict(ends)} | self._scenario_of(name)

    def __iter__(self) -> Iterator[Row]:
        shared = self._answer() | self._label() | self._binding()
        return ({"class": name, **self._of_class(name), **shared} for name in self.targets)

    def _shown(self) -> Iterator[Row]:
        for name, target in self.targets.items():
            found = self.blocking[name]
            shown = with_interval(found, *self.intervals[name]) if self.intervals else found
            yield {"class": name, "target": target, "blocking": shown, **self._scenario_of(name), **self._answer()}

    def _content(self) -> dict[str, Any]:
        classes = {name: self._of_class(name) for name in self.targets}
        return self._answer() | self._label() | self._binding() | self._cuts() | {"classes": classes}


def common_method(results: Iterable[Result]) -> str:
    """The method of several solves. Where those differ, it is the one that chose among them."""
    methods = {result.method for result in results}
    return methods.pop() if len(methods) == 1 else "sampling" if methods <= set(SAMPLING) else "auto"
