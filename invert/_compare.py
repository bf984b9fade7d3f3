"""Every exact method that applies to a model, side by side."""

from __future__ import annotations

import importlib
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from invert._budget import Budget, Progress, duration
from invert._errors import AccuracyError, TooLargeError
from invert._methods.answer import MEASURES
from invert._model.model import Model
from invert._result import ClassResult, Result
from invert._solve import solve
from invert._tabular import Row, Tabular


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


def compare(model: Model, rtol: float, budget: Budget, progress: Progress | None = None) -> Comparison:
    results, seconds, skipped = {}, {}, {}
    for library in ("scipy.sparse.linalg", "opt_einsum"):  # so that no method's time includes an import
        importlib.import_module(library)
    for method in ("inversion", "recursion", "markov"):
        if method != "markov" and not model._has_product_form():
            skipped[method] = "as complete-batch admission has no product form"
            continue
        start = time.perf_counter()
        try:
            results[method] = solve(model, method=method, rtol=rtol, budget=budget, progress=progress)
            seconds[method] = time.perf_counter() - start
        except TooLargeError as error:
            skipped[method] = f"too large: {str(error).partition('. What would work')[0]}"
        except AccuracyError as error:
            skipped[method] = f"out of reach: {error}"
    return Comparison(results, seconds, skipped, rtol)
