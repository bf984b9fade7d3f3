"""A model's blocking in each of its periods, overloads and failures."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from invert import _checks as check
from invert._budget import Budget, Progress, amount
from invert._errors import InvertError, ModelError, TooLargeError
from invert._files.sheet import some_of
from invert._inversion.goal import Goal
from invert._methods.answer import MEASURES
from invert._model.copies import in_whole_units, rebuilt
from invert._model.frozen import FrozenMap
from invert._model.model import Model, route_of
from invert._model.traffic import Load, Traffic
from invert._planning.design import common_method
from invert._planning.scenarios import Failures, PeriodsLike, Scenario, Scenarios, in_scenario, solve_each
from invert._planning.solver import Solver, is_cheap
from invert._processes import on_all_cores
from invert._result import ClassResult, Result, caveat
from invert._solve import APPROXIMATE, WITH_INTERVALS, require_budget, require_tolerance
from invert._tabular import Row, Tabular, with_interval

# What a result and its model take, measured on one resource and on backbones, and rounded up.
_BYTES_OF_A_SCENARIO = 4000
_BYTES_OF_A_CLASS = 2000


class Unsolved(UserWarning):
    """Some scenarios have no result."""


def share_lost(result: Result) -> float:
    """The share of the volume, so that wide classes count. Where there is no such thing, the worst blocking."""
    lost = result.lost_volume
    return max(one.blocking for one in result.classes.values()) if lost is None else lost


@dataclass(frozen=True, repr=False, eq=False)
class Stress(Tabular):
    """`stress[scenario]` is a `Result`; iterating gives one row for each scenario and class.

    scenarios: the results by name, in the order of the periods, then of the overloads and then of the failures.
    cut_off: for each failure that leaves some classes no path, those classes. Their blocking is 1.
    unsolved: the reason for each scenario that has no result.
    """

    scenarios: Mapping[str, Result]
    cut_off: Mapping[str, Sequence[str]]
    unsolved: Mapping[str, str]
    method: str
    approximate: bool
    _model: Model
    _kinds: Mapping[str, Scenario]
    _idle: Mapping[str, Sequence[str]]
    _lapsed: Mapping[str, Sequence[str]]
    _omitted: Mapping[str, Result] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Result:
        if name in self.unsolved:
            raise KeyError(f"the scenario {name!r} was not solved: {self.unsolved[name]}")
        if name not in self.scenarios:
            raise KeyError(check.unknown(name, self.scenarios, "scenario"))
        return self.scenarios[name]

    def __contains__(self, name: object) -> bool:
        return name in self.scenarios

    @cached_property
    def _worst_classes(self) -> dict[str, str]:
        """By scenario, the worst first. Of two that cut classes off, the one that loses more customers is worse."""

        def severity(name: str) -> tuple[bool, float, float]:
            result = self.scenarios[name]
            loses_customers = worst[name] not in self._idle[name]
            return loses_customers, result[worst[name]].log10_blocking, result.overall_blocking or 0.0

        worst = {name: self._worst_class(name) for name in self.scenarios}
        return {name: worst[name] for name in sorted(worst, key=severity, reverse=True)}

    def _worst_class(self, scenario: str) -> str:
        """An idle class loses nobody, and the question in an overload is how the other classes fare."""
        result = self.scenarios[scenario]
        others = [name for name in result.classes if name != self._kinds[scenario].overloaded]
        active = [name for name in others if name not in self._idle[scenario]]
        return max(active or others or result.classes, key=lambda name: result[name].log10_blocking)

    def _worst(self, count: int) -> Stress:
        """With only the worst scenarios."""
        kept = {name: self.scenarios[name] for name in list(self._worst_classes)[:count]}
        omitted = {name: result for name, result in self.scenarios.items() if name not in kept}
        return replace(self, scenarios=kept, _omitted=omitted)

    def __iter__(self) -> Iterator[Row]:
        kinds = [key for key in Scenario._fields if any(getattr(kind, key) for kind in self._kinds.values())]
        for name, result in self.scenarios.items():
            parts = {key: getattr(self._kinds[name], key) for key in kinds}
            yield from ({"scenario": name, **parts, **row} for row in result)

    def _content(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "approximate": self.approximate,
            "worst": next(iter(self._worst_classes)),
            "scenarios": {name: result._content() for name, result in self.scenarios.items()},
            "cut_off": self.cut_off,
            "unsolved": self.unsolved,
            **({"guarantees_lapsed": self._lapsed} if self._lapsed else {}),
            **({"scenarios_omitted": len(self._omitted)} if self._omitted else {}),
        }

    def _shown(self) -> Iterable[Row]:
        for name, worst in self._worst_classes.items():
            result = self.scenarios[name]
            found = result[worst]
            row: Row = {"scenario": name, "worst class": f"{worst} (idle)" if worst in self._idle[name] else worst}
            row["blocking"] = with_interval(found.blocking, *found.interval()) if found._intervals else found.blocking
            overall = result.overall_blocking
            if overall is not None and len(result) > 1:
                ends = result._overall_ends
                row["overall blocking"] = with_interval(overall, *ends) if ends else overall
            volume = result._of_volume()
            if volume:
                row["volume lost"] = lost = volume["lost_volume"]
                if "lost_volume_low" in volume:
                    row["volume lost"] = with_interval(lost, volume["lost_volume_low"], volume["lost_volume_high"])
            if self.cut_off:
                row["classes cut off"] = len(self.cut_off.get(name, ()))
            yield row

    def _notes(self) -> Sequence[str]:
        notes = self._of_omitted()
        if self.cut_off:
            notes.append(f"classes have no path, and a blocking of 1, in: {some_of(list(self.cut_off))}")
        if self._lapsed:
            notes.append(f"guarantees lapse in: {some_of(list(self._lapsed))}")
        label = f" ({caveat(self.method)})" if self.approximate else ""
        return [*notes, f"method: {self.method}{label}", *self._of_unsolved()]

    def _of_omitted(self) -> list[str]:
        """A failure that cuts a small class off ranks first, and must not hide one that loses far more traffic."""
        if not self._omitted:
            return []
        notes = [f"further scenarios, with less blocking: {len(self._omitted):,}"]
        failures = {name: share_lost(one) for name, one in self._omitted.items() if self._kinds[name].failed}
        dearest = max(failures, key=failures.__getitem__, default=None)
        if dearest and failures[dearest] > max(map(share_lost, self.scenarios.values())):
            notes.append(f"one of those loses the most traffic: {dearest}, with {failures[dearest]:.3g} of the volume")
        return notes

    def _of_unsolved(self) -> list[str]:
        if not self.unsolved:
            return []
        name, reason = next(iter(self.unsolved.items()))
        return [f"scenarios that were not solved: {len(self.unsolved):,}. The first is {name!r}: {reason}"]


def stress(
    model: Model,
    *,
    periods: PeriodsLike | None = None,
    overload: float | str | None = None,
    failures: Failures = None,
    method: str = "auto",
    seed: int = 0,
    rtol: float | None = None,
    budget: Budget | float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Stress:
    """Solve a model in each of its periods, and under each overload and each failure.

    periods: loads that replace the model's. A file or a DataFrame has a row for each period and a column for each
        class, or the columns period, class and any keys of a class. A mapping is `{label: {class: load}}`.
    overload: each class in turn has its load multiplied by this.
    failures: True, or a list of links. Each in turn is out, and its classes take the shortest path that is left.
    method, seed, rtol, budget: as for `solve`, for each scenario.
    executor: runs the scenarios, in place of a process for each core.

    Overloads and failures come on top of each period. Without periods they come on top of the model's own loads, which
    are the scenario "normal". If the first scenario cannot be solved, its error is raised. Any other is listed in
    `unsolved`, with a warning.

    >>> model = Model({"link": 10}, {"calls": Traffic(Load(1))})
    >>> round(stress(model, periods={"night": 1, "noon": 5})["noon"]["calls"].blocking, 10)
    0.0183845703
    """
    scenarios = Scenarios(model, periods=periods, overload=overload, failures=failures)
    if not scenarios.are_asked_for:
        raise ModelError("there is no scenario but the model itself; give periods, an overload or failures")
    goal = Goal(require_tolerance(method, rtol))
    solver = Solver(model, method, goal, require_budget(budget), check.count(seed, "seed"))
    _require_room(scenarios, solver.budget)

    solvable = [scenario for scenario in scenarios if len(scenarios.cut_off(scenario)) < len(model.classes)]
    quick = method not in APPROXIMATE and is_cheap(in_whole_units(model))
    solved: dict[Scenario, Result] = {}
    unsolved = {}
    # A sampled solve has all the cores at work by itself.
    with on_all_cores(executor, wanted=method not in WITH_INTERVALS) as pool:
        outcomes = solve_each(((solver.solve, scenarios.model_of(one)) for one in solvable), pool, quick)
        for done, (scenario, outcome) in enumerate(zip(solvable, outcomes, strict=True), 1):
            if not isinstance(outcome, InvertError):
                solved[scenario] = outcome
            elif solved:
                unsolved[scenario.name] = str(outcome)
            else:
                with in_scenario(scenario):
                    raise outcome
            if progress:
                progress(done / len(solvable))

    first = next(iter(solved.values()))
    results = {
        scenario.name: _with_those_cut_off(solved.get(scenario), first, scenarios, scenario)
        for scenario in scenarios
        if scenario.name not in unsolved
    }
    found = Stress(
        scenarios=results,
        cut_off={one.name: list(scenarios.cut_off(one)) for one in scenarios if scenarios.cut_off(one)},
        unsolved=unsolved,
        method=common_method(solved.values()),
        approximate=first.approximate,
        _model=model,
        _kinds={one.name: one for one in scenarios},
        _lapsed={one.name: scenarios.lapsed(one) for one in scenarios if scenarios.lapsed(one)},
        _idle={one.name: scenarios.idle(one) for one in scenarios},
    )
    if method in WITH_INTERVALS:
        _name_the_rough(results, goal.rtol)
    for words in found._of_unsolved():
        warnings.warn(words, Unsolved, stacklevel=2)
    return found


def _name_the_rough(results: Mapping[str, Result], rtol: float) -> None:
    """A sampler warns when its budget ends early, but does not know in which scenario."""
    rough = [name for name, result in results.items() if any(one.error > rtol for one in result.classes.values())]
    if rough:
        warnings.warn(f"some intervals are wider than rtol {rtol:g} in: {some_of(rough)}", stacklevel=3)


def _require_room(scenarios: Scenarios, budget: Budget) -> None:
    memory = len(scenarios) * (_BYTES_OF_A_SCENARIO + _BYTES_OF_A_CLASS * len(scenarios.model.classes))
    if memory > budget.memory:
        raise TooLargeError(
            f"the results of {len(scenarios):,} scenarios would need about {amount(memory)}, and the budget is "
            f"{amount(budget.memory)}; take fewer at a time, or allow more memory"
        )


def _with_those_cut_off(result: Result | None, first: Result, scenarios: Scenarios, scenario: Scenario) -> Result:
    """The result of all the model's classes. `result` is of those that have a path, and None if none has."""
    names = set(scenarios.cut_off(scenario))
    if result is not None and not names:
        return result
    sampled = first._utilization_ends is not None
    whole = scenarios.model_of(Scenario(scenario.period))
    if result is None:
        unused = dict.fromkeys(whole.resources, 0.0)
        ends = dict.fromkeys(unused, (0.0, 0.0)) if sampled else None
        result = Result(first.method, first.approximate, {}, FrozenMap(unused), None, FrozenMap({}), 0, "double", ends)
    classes = {
        name: _lost(traffic, sampled) if name in names else result[name] for name, traffic in whole.classes.items()
    }
    model = _stranded(whole, scenarios.model_of(scenario), scenarios.resources_out(scenario))
    return replace(result, classes=FrozenMap(classes), _model=model)


def _always_lost(k: int, rtol: float) -> float:
    return 1.0


def _lost(traffic: Traffic, sampled: bool) -> ClassResult:
    """The measures of a class that never gets in."""
    measures = dict.fromkeys(MEASURES, 1.0) | {"carried": 0.0}
    return ClassResult(
        **measures,
        log10_blocking=0.0,
        error=0.0,
        peakedness=traffic.arrivals._peakedness_used() if isinstance(traffic.arrivals, Load) else None,
        _member=_always_lost,
        _rtol=0.0,
        _intervals={measure: (value, value) for measure, value in measures.items()} if sampled else None,
    )


def _stranded(whole: Model, rerouted: Model, out: Sequence[str]) -> Model:
    """The rerouted model with the classes that it lacks, so that their arrivals count in the overall blocking.

    They stay on the resources that are `out`, which have no capacity.
    """

    def stranded(traffic: Traffic) -> Traffic:
        demand = dict.fromkeys(out, max(route_of(whole, traffic).values()))
        return Traffic(traffic.arrivals, demand, traffic.batch, holding_time=traffic.holding_time)

    classes = {name: rerouted.classes.get(name) or stranded(traffic) for name, traffic in whole.classes.items()}
    return rebuilt(whole, {**whole.resources, **dict.fromkeys(out, 0)}, classes)
