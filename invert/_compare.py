"""Every exact method that applies to a model, side by side; or, if none does, the two samplers."""

from __future__ import annotations

import importlib
import math
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from invert._budget import Budget, Progress, duration
from invert._errors import AccuracyError, TooLargeError
from invert._methods.answer import MEASURES
from invert._methods.sampling.sampler import REPLICATES
from invert._model.model import Model, has_product_form, rule_against_product_form
from invert._result import SAMPLED, ClassResult, Result
from invert._solve import SAMPLING, require_tolerance, solve
from invert._tabular import Row, Tabular, with_interval

_FALSE_ALARMS = 1e-3  # the chance that two right samplers are said to disagree on some class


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


@dataclass(frozen=True, repr=False)
class SampledComparison(Comparison):
    """Its `difference` is that of the blocking, and `distance` the same in half-widths of its own 95% interval."""

    def __iter__(self) -> Iterator[Row]:
        for name in next(iter(self.results.values())).classes:
            row: Row = {"class": name}
            for method, result in self.results.items():
                low, high = result[name].interval()
                row |= {method: result[name].blocking, f"{method}_low": low, f"{method}_high": high}
            row |= {"difference": None, "distance": None, "approximate": True}
            if len(self.results) > 1:
                a, b = (result[name] for result in self.results.values())
                gap, spread = abs(a.blocking - b.blocking), math.hypot(*(c.interval()[1] - c.blocking for c in (a, b)))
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
            shown = {key: with_interval(row[key], row[f"{key}_low"], row[f"{key}_high"]) for key in self.results}
            distance = row["distance"] and round(row["distance"], 2)
            yield {"class": row["class"], **shown, "difference": row["difference"], "distance": distance}

    def _notes(self) -> Sequence[str]:
        *notes, last = super()._notes()
        if len(self.results) > 1:
            vague = sum(any(r[row["class"]].error == math.inf for r in self.results.values()) for row in self)
            last = f"the samplers {'agree' if self.agree else 'DISAGREE'} on the blocking, given their intervals"
            last += f"; for {vague:,} of the classes one of them has only an upper end" if vague else ""
        return [*notes, SAMPLED, last]


def compare(
    model: Model, rtol: float | None, seed: int, budget: Budget, progress: Progress | None = None
) -> Comparison:
    results, seconds, skipped = {}, {}, {}
    for library in ("scipy.sparse.linalg", "opt_einsum"):  # so that no method's time includes an import
        importlib.import_module(library)

    def attempt(method: str) -> None:
        start = time.perf_counter()
        try:
            results[method] = solve(model, method=method, rtol=rtol, seed=seed, budget=budget, progress=progress)
            seconds[method] = time.perf_counter() - start
        except TooLargeError as error:
            skipped[method] = f"too large: {str(error).partition('. What would work')[0]}"
        except AccuracyError as error:
            skipped[method] = f"out of reach: {str(error).partition('. Method')[0]}"

    for method in ("inversion", "recursion", "markov"):
        if method != "markov" and (rule := rule_against_product_form(model)):
            skipped[method] = f"as {rule.name} has no product form"
        else:
            attempt(method)
    if not results and has_product_form(model):
        for method in SAMPLING[1:]:
            attempt(method)
        if results:
            return SampledComparison(results, seconds, skipped, require_tolerance("sampling", rtol))
    return Comparison(results, seconds, skipped, require_tolerance("auto", rtol))
