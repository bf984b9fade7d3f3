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
from typing import Any

from invert._budget import Budget, Progress, duration
from invert._errors import AccuracyError, TooLargeError
from invert._methods.answer import MEASURES
from invert._methods.sampling.sampler import REPLICATES
from invert._model.model import Model, rule_against_product_form
from invert._result import SAMPLED, ClassResult, Result
from invert._solve import SAMPLING, require_tolerance, solve
from invert._tabular import Row, Tabular, with_interval

_FALSE_ALARMS = 1e-3  # the chance that two right estimates are said to disagree on some class

# The most seconds for a method that only confirms what is known: the chain after two other exact answers, or the
# simulation after the chain. Either could otherwise take minutes beside their milliseconds.
_CONFIRMING = 5.0


def difference(a: ClassResult, b: ClassResult) -> float:
    """The largest relative difference of any measure. Where `blocking` underflows, its logarithm is compared."""
    pairs = [(getattr(a, key), getattr(b, key)) for key in MEASURES]
    gaps = [abs(x - y) / max(x, y) for x, y in pairs if x != y]
    if not a.blocking and a.log10_blocking != b.log10_blocking:
        logs = sorted([a.log10_blocking, b.log10_blocking])
        gaps.append(1 - logs[1] / logs[0] if logs[0] > -math.inf else 1.0)
    return max(gaps, default=0.0)


@dataclass(frozen=True, repr=False)
class Comparison(Tabular):
    results: Mapping[str, Result]
    seconds: Mapping[str, float]
    skipped: Mapping[str, str]
    rtol: float

    def __iter__(self) -> Iterator[Row]:
        for name in next(iter(self.results.values())).classes if self.results else ():
            row: Row = {method: result[name].blocking for method, result in self.results.items()}
            found = [result[name] for result in self.results.values()]
            gap = max(difference(a, b) for a in found for b in found) if len(found) > 1 else None
            yield {"class": name, **row, "difference": gap}

    @property
    def agree(self) -> bool:
        """Two answers that are each within rtol of the truth are within twice that of each other."""
        return bool(self.results) and all((row["difference"] or 0) <= 2 * self.rtol for row in self)

    def _content(self) -> dict[str, Any]:
        methods = {name: {"seconds": self.seconds[name], **r.to_dict()} for name, r in self.results.items()}
        differences = {row["class"]: row["difference"] for row in self}
        return {"agree": self.agree, "differences": differences, "methods": methods, "skipped": self.skipped}

    def _notes(self) -> Sequence[str]:
        notes = [f"{method}: {duration(seconds)}" for method, seconds in self.seconds.items()]
        notes += [f"{method}: skipped, {reason}" for method, reason in self.skipped.items()]
        if len(self.results) < 2:
            return [
                *notes,
                "nothing was compared: " + ("only one method answered" if self.results else "no method answered"),
            ]
        verdict = "agree" if self.agree else "DISAGREE"
        return [*notes, f"the methods {verdict} at rtol {self.rtol:g} (blocking is shown; every measure is compared)"]


def _spread(a: ClassResult, b: ClassResult) -> float:
    """The half-width of the difference of two blockings, from the sides of their intervals that face each other."""
    lower, upper = sorted((a, b), key=lambda found: found.blocking)
    return math.hypot(lower.interval()[1] - lower.blocking, upper.blocking - upper.interval()[0])


@dataclass(frozen=True, repr=False)
class SampledComparison(Comparison):
    """Two results, of which one or both have intervals.

    Its `difference` is that of the blocking, and `distance` the same in half-widths of its own 95% interval.
    """

    def __iter__(self) -> Iterator[Row]:
        for name in next(iter(self.results.values())).classes:
            row: Row = {"class": name}
            for method, result in self.results.items():
                low, high = result[name].interval()
                row |= {method: result[name].blocking, f"{method}_low": low, f"{method}_high": high}
            row |= {"difference": None, "distance": None, "approximate": True}
            if len(self.results) > 1:
                a, b = (result[name] for result in self.results.values())
                gap = abs(a.blocking - b.blocking)
                spread = _spread(a, b)
                distance = gap and (gap / spread if spread else math.inf)
                row |= {"difference": gap and gap / max(a.blocking, b.blocking), "distance": distance}
            yield row

    @property
    def agree(self) -> bool:
        """Bonferroni's test over the classes."""
        from scipy import special

        distances = [row["distance"] or 0 for row in self]
        far, near = special.stdtrit(REPLICATES - 1, [1 - _FALSE_ALARMS / 2 / len(distances), 0.975])
        return bool(max(distances) <= far / near)

    def _content(self) -> dict[str, Any]:
        return super()._content() | {"approximate": True, "distances": {row["class"]: row["distance"] for row in self}}

    def _shown(self) -> Iterable[Row]:
        for row in self:
            shown = {
                key: with_interval(row[key], row[f"{key}_low"], row[f"{key}_high"]) if result.approximate else row[key]
                for key, result in self.results.items()
            }
            distance = row["distance"] and round(row["distance"], 2)
            yield {"class": row["class"], **shown, "difference": row["difference"], "distance": distance}

    def _notes(self) -> Sequence[str]:
        *notes, last = super()._notes()
        if len(self.results) > 1:
            vague = sum(any(r[row["class"]].error == math.inf for r in self.results.values()) for row in self)
            who = "the chain and the simulation" if "markov" in self.results else "the samplers"
            last = f"{who} {'agree' if self.agree else 'DISAGREE'} on the blocking, given their intervals"
            last += f"; for {vague:,} of the classes one of them has only an upper end" if vague else ""
        return [*notes, SAMPLED, last]


def compare(
    model: Model, rtol: float | None, seed: int, budget: Budget, progress: Progress | None = None
) -> Comparison:
    results, seconds, skipped = {}, {}, {}
    for library in ("scipy.sparse.linalg", "opt_einsum"):  # so that no method's time includes an import
        importlib.import_module(library)

    brief = replace(budget, seconds=min(budget.seconds, _CONFIRMING))

    def attempt(method: str, budget: Budget = budget, rtol: float | None = rtol) -> None:
        start = time.perf_counter()
        try:
            results[method] = solve(model, method=method, rtol=rtol, seed=seed, budget=budget, progress=progress)
            seconds[method] = time.perf_counter() - start
        except TooLargeError as error:
            skipped[method] = f"too large: {str(error).partition('. What would work')[0]}"
        except AccuracyError as error:
            skipped[method] = f"out of reach: {str(error).partition('. Method')[0]}"

    if rule := rule_against_product_form(model):
        skipped |= dict.fromkeys(("inversion", "recursion"), f"as {rule.name} has no product form")
        attempt("markov")
        if results:
            # Intervals that stay wide show in the table, and only make the test less sharp.
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                attempt("simulation", brief, None)
        else:
            skipped["simulation"] = "as there is nothing to compare it with; run `invert solve --method simulation`"
    else:
        attempt("inversion")
        attempt("recursion")
        is_compared = len(results) == 2
        attempt("markov", brief if is_compared else budget)
        if is_compared and brief != budget and f"budget is {duration(brief.seconds)}" in skipped.get("markov", ""):
            skipped["markov"] += " for a third opinion; `invert solve --method markov` has the whole budget"
        if not results:
            for method in SAMPLING[1:]:
                attempt(method)

    if any(result.approximate for result in results.values()):
        return SampledComparison(results, seconds, skipped, require_tolerance("sampling", rtol))
    return Comparison(results, seconds, skipped, require_tolerance("auto", rtol))
