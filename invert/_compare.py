"""Every exact method that applies to a model, side by side.

If none answers, the two samplers are compared. Without a product form, the chain is compared with the simulation.
"""

from __future__ import annotations

import importlib
import math
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

from invert import _checks as check
from invert._budget import Budget, Progress, duration
from invert._errors import AccuracyError, ModelError, NotSettled, TooLargeError, TooSlowError
from invert._methods import markov, simulation
from invert._methods.answer import MEASURES
from invert._methods.sampling.sampler import REPLICATES
from invert._model.model import Model, rule_against_product_form
from invert._model.system import system_of
from invert._result import SAMPLED, ClassResult, Result
from invert._solve import require_tolerance, solve
from invert._tabular import Row, Tabular, with_interval

_FALSE_ALARMS = 1e-3  # the chance that two right estimates are said to disagree on anything

# An interval tests a blocking only if its half-width is within this share of it. A wider one passes gross errors.
_TELLING = 0.1

# The most seconds for a method that only confirms what is known: the chain after two other exact answers, or the
# simulation after the chain. Either could otherwise take minutes beside their milliseconds.
_CONFIRMING = 5.0


def difference(a: ClassResult, b: ClassResult) -> float:
    """The largest relative difference of any measure. Where `blocking` underflows, its logarithm is compared."""
    pairs = [(getattr(a, key), getattr(b, key)) for key in MEASURES]
    gaps = [abs(x - y) / max(x, y) for x, y in pairs if x != y]
    if not a.blocking and a.log10_blocking != b.log10_blocking:
        lower, upper = sorted([a.log10_blocking, b.log10_blocking])
        gaps.append(1 - upper / lower if lower > -math.inf else 1.0)
    return max(gaps, default=0.0)


@dataclass(frozen=True, repr=False)
class Comparison(Tabular):
    """Exact results and their times, by method. `skipped` has the reason for each method that gave none."""

    results: Mapping[str, Result]
    seconds: Mapping[str, float]
    skipped: Mapping[str, str]
    rtol: float

    @property
    def _class_names(self) -> Iterable[str]:
        return next(iter(self.results.values())).classes if self.results else ()

    def __iter__(self) -> Iterator[Row]:
        for name in self._class_names:
            row: Row = {method: result[name].blocking for method, result in self.results.items()}
            found = [result[name] for result in self.results.values()]
            gap = max(difference(a, b) for a in found for b in found) if len(found) > 1 else None
            yield {"class": name, **row, "difference": gap}

    @property
    def agree(self) -> bool:
        """Two answers that are each within rtol of the truth are within twice that of each other."""
        return bool(self.results) and all((row["difference"] or 0) <= 2 * self.rtol for row in self)

    @property
    def fails(self) -> bool:
        """Whether the methods disagree, or none has answered."""
        return not self.agree

    def _content(self) -> dict[str, Any]:
        methods = {name: {"seconds": self.seconds[name], **r.to_dict()} for name, r in self.results.items()}
        differences = {row["class"]: row["difference"] for row in self}
        return {"agree": self.agree, "differences": differences, "methods": methods, "skipped": self.skipped}

    def _notes(self) -> Sequence[str]:
        notes = [f"{method}: {duration(seconds)}" for method, seconds in self.seconds.items()]
        notes += [f"{method}: skipped, {reason}" for method, reason in self.skipped.items()]
        notes += self._caveats()
        if len(self.results) > 1:
            return [*notes, self._conclusion()]
        answered = "only one method" if self.results else "no method"
        return [*notes, f"nothing was compared: {answered} answered"]

    def _caveats(self) -> list[str]:
        return []

    def _conclusion(self) -> str:
        """The last line, where several methods have answered."""
        verdict = "agree" if self.agree else "DISAGREE"
        return f"the methods {verdict} at rtol {self.rtol:g} (blocking is shown; every measure is compared)"


class _Estimate(NamedTuple):
    value: float
    low: float
    high: float


def _distance(a: _Estimate, b: _Estimate) -> float:
    """Their difference in half-widths of its own interval, from the sides of theirs that face each other."""
    lower, upper = sorted((a, b))
    gap = upper.value - lower.value
    if not gap:
        return 0.0
    spread = math.hypot(lower.high - lower.value, upper.value - upper.low)
    return gap / spread if spread else math.inf


def _measure(result: Result, name: str, key: str) -> _Estimate:
    return _Estimate(getattr(result[name], key), *result[name].interval(key))


def _utilization(result: Result, resource: str) -> _Estimate:
    """The utilization with its interval. An exact one is as accurate as the classes' measures."""
    value = result.utilization[resource]
    if result._utilization_ends:
        return _Estimate(value, *result._utilization_ends[resource])
    error = max(found.error for found in result.classes.values())
    return _Estimate(value, value * (1 - error), value * (1 + error))


@dataclass(frozen=True, repr=False)
class SampledComparison(Comparison):
    """Two results, of which one or both have intervals.

    A row's `difference` is that of the blocking. Its `distance` is the largest difference of any measure that is
    compared, in half-widths of its own 95% interval.

    unsettled: the warning of a simulation that has not settled, and so proves nothing either way.
    """

    unsettled: str = ""

    @property
    def _is_simulated(self) -> bool:
        """The samplers are compared on the blocking alone, while the simulation tallies each measure on its own."""
        return "simulation" in self.results

    @cached_property
    def _class_distances(self) -> dict[str, dict[str, float]]:
        """The distance of the two results, by class and measure."""
        if len(self.results) < 2:
            return {}
        a, b = self.results.values()
        keys = MEASURES if self._is_simulated else ("blocking",)
        distances = {}
        for name in a.classes:
            distances[name] = {key: _distance(_measure(a, name, key), _measure(b, name, key)) for key in keys}
        return distances

    @cached_property
    def _resource_distances(self) -> dict[str, float]:
        if len(self.results) < 2 or not self._is_simulated:
            return {}
        a, b = self.results.values()
        return {name: _distance(_utilization(a, name), _utilization(b, name)) for name in a.utilization}

    def __iter__(self) -> Iterator[Row]:
        for name in self._class_names:
            row: Row = {"class": name}
            for method, result in self.results.items():
                low, high = result[name].interval()
                row |= {method: result[name].blocking, f"{method}_low": low, f"{method}_high": high}
            row |= {"difference": None, "distance": None, "approximate": True}
            if len(self.results) > 1:
                smaller, larger = sorted(result[name].blocking for result in self.results.values())
                row["difference"] = (larger - smaller) / larger if larger else 0.0
                row["distance"] = max(self._class_distances[name].values())
            yield row

    @cached_property
    def _disagreement(self) -> str:
        """What differs most, if it fails Bonferroni's test over all that is compared."""
        from scipy import special

        distances = [(one, "utilization of resource", name) for name, one in self._resource_distances.items()]
        for name, by_measure in self._class_distances.items():
            distances += [(one, f"{key} of class", name) for key, one in by_measure.items()]
        if not distances or self.unsettled:
            return ""
        runs = simulation.REPLICATIONS if self._is_simulated else REPLICATES
        # Distances are in half-widths of a 95% interval, so the critical value of Student's t is put in those too.
        critical, half_width = special.stdtrit(runs - 1, [1 - _FALSE_ALARMS / 2 / len(distances), 0.975])
        distance, what, name = max(distances)
        return f"the {what} {check.show(name)}" if distance > critical / half_width else ""

    def _is_tested(self, name: str) -> bool:
        return all(result[name].error <= _TELLING for result in self.results.values())

    @cached_property
    def verdict(self) -> Literal["agree", "disagree", "inconclusive"]:
        """Agreement needs a blocking that is known closely. One of a class that never gets in tests nothing."""
        if self._disagreement:
            return "disagree"
        first = next(iter(self.results.values()))
        is_tested = any(self._is_tested(name) and first[name].carried > 0 for name in self._class_distances)
        return "agree" if is_tested and not self.unsettled else "inconclusive"

    @property
    def agree(self) -> bool:
        return self.verdict == "agree"

    @property
    def fails(self) -> bool:
        return self.verdict == "disagree"

    def _content(self) -> dict[str, Any]:
        return super()._content() | {
            "agree": None if self.verdict == "inconclusive" else self.agree,
            "verdict": self.verdict,
            "approximate": True,
            "distances": {row["class"]: row["distance"] for row in self},
            "utilization_distances": self._resource_distances,
        }

    def _shown(self) -> Iterable[Row]:
        for row in self:
            shown = {method: row[method] for method in self.results}
            for method, result in self.results.items():
                if result.approximate:
                    shown[method] = with_interval(row[method], row[f"{method}_low"], row[f"{method}_high"])
            distance = None if row["distance"] is None else round(row["distance"], 2)
            yield {"class": row["class"], **shown, "difference": row["difference"], "distance": distance}

    def _conclusion(self) -> str:
        who = "the chain and the simulation" if self._is_simulated else "the samplers"
        if self.unsettled:
            return f"inconclusive: {self.unsettled}"
        if self.verdict == "disagree":
            return f"{who} DISAGREE, given their intervals, and most of all on {self._disagreement}"
        closely = f"known to within ±{_TELLING:.0%}"
        if self.verdict == "inconclusive":
            return f"inconclusive: {who} show no difference, but no blocking that could test them is {closely}"
        what = "every measure and utilization" if self._is_simulated else "the blocking"
        untested = sum(not self._is_tested(name) for name in self._class_distances)
        doubt = f"; that is inconclusive for {untested:,} of the classes, whose blocking is not {closely}"
        return f"{who} agree on {what}, given their intervals{doubt if untested else ''}"

    def _caveats(self) -> list[str]:
        return [SAMPLED]


class _Attempts:
    """The methods that have answered, with their times, and the reasons for which the others have not."""

    def __init__(self, model: Model, seed: int, progress: Progress | None) -> None:
        self._model = model
        self._seed = seed
        self._progress = progress
        self.results: dict[str, Result] = {}
        self.seconds: dict[str, float] = {}
        self.skipped: dict[str, str] = {}
        self.unsettled = ""

    def run(self, method: str, rtol: float | None, budget: Budget, if_too_slow: str = "") -> None:
        """`if_too_slow` is added to the reason for a refusal that more seconds would have avoided."""
        start = time.perf_counter()
        try:
            self.results[method] = solve(
                self._model, method=method, rtol=rtol, seed=self._seed, budget=budget, progress=self._progress
            )
            self.seconds[method] = time.perf_counter() - start
        except TooLargeError as error:
            cause = error._without_advice
            self.skipped[method] = f"too large: {cause}{if_too_slow if isinstance(cause, TooSlowError) else ''}"
        except AccuracyError as error:
            self.skipped[method] = f"out of reach: {error._without_advice}"

    def with_product_form(self, rtol: float | None, budget: Budget, brief: Budget) -> None:
        self.run("inversion", rtol, budget)
        self.run("recursion", rtol, budget)
        if len(self.results) == 2 and brief != budget:
            hint = " for a third opinion; `invert solve --method markov` has the whole budget"
            self.run("markov", rtol, brief, hint)
        else:
            self.run("markov", rtol, budget)
        if not self.results:
            for method in ("sampled-inversion", "gibbs"):
                self.run(method, rtol, budget)

    def without_product_form(self, rtol: float | None, budget: Budget, brief: Budget) -> None:
        try:
            markov.require_supported(system_of(self._model).streams)
        except ModelError as error:
            self.skipped["markov"] = f"does not apply: {error}"
        else:
            self.run("markov", rtol, budget)
        if not self.results:
            reason = "as there is nothing to compare it with; run `invert solve --method simulation`"
            self.skipped["simulation"] = reason
            return
        # What the other warnings say shows in the table and the verdict.
        with warnings.catch_warnings(record=True, action="always") as caught:
            self.run("simulation", None, brief)
        self.unsettled = next((str(one.message) for one in caught if one.category is NotSettled), "")


def compare(
    model: Model, rtol: float | None, seed: int, budget: Budget, progress: Progress | None = None
) -> Comparison:
    """What `invert check` prints."""
    for library in ("scipy.sparse.linalg", "opt_einsum"):  # so that no method's time includes an import
        importlib.import_module(library)

    attempts = _Attempts(model, seed, progress)
    brief = replace(budget, seconds=min(budget.seconds, _CONFIRMING))
    if rule := rule_against_product_form(model):
        attempts.skipped |= dict.fromkeys(("inversion", "recursion"), f"as {rule.name} has no product form")
        attempts.without_product_form(rtol, budget, brief)
    else:
        attempts.with_product_form(rtol, budget, brief)

    outcomes = attempts.results, attempts.seconds, attempts.skipped
    if any(result.approximate for result in attempts.results.values()):
        return SampledComparison(*outcomes, require_tolerance("sampling", rtol), attempts.unsettled)
    return Comparison(*outcomes, require_tolerance("auto", rtol))
