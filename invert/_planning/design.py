"""The result of a search: a model that meets its targets, with the blocking that shows it."""

from __future__ import annotations

import itertools
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

from invert._files.sheet import some_of
from invert._model.model import Model
from invert._result import Result, caveat
from invert._solve import SAMPLING, WITH_INTERVALS
from invert._tabular import Row, Tabular, with_interval

_CUTS_SHOWN = 5  # So many failures that cut classes off are named below a table. The JSON has them all.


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
        more = len(self.cut_off) - _CUTS_SHOWN
        if more > 0:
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
        row: Row = {"target": self.targets[name], "blocking": self.blocking[name]}
        if self.intervals:
            row["blocking_low"], row["blocking_high"] = self.intervals[name]
        return row | self._scenario_of(name)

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
    if len(methods) == 1:
        return methods.pop()
    return "sampling" if methods <= set(SAMPLING) else "auto"
