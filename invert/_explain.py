"""The plan of an inversion: what it will cost, known before the work."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from invert import _checks as check
from invert._budget import Budget, Work, amount, duration, is_within
from invert._errors import TooLargeError
from invert._generating.product_form import ProductForm
from invert._inversion.goal import Goal
from invert._methods.advice import refusal
from invert._methods.inversion import Inversion
from invert._model.model import Model, require_model, require_product_form
from invert._model.system import system_of
from invert._solve import require_budget
from invert._tabular import Row, Tabular


@dataclass(frozen=True, repr=False)
class Explanation(Tabular):
    """One row for each grid that is known to be needed. Rare or ill-conditioned measures may add more.

    seconds: the estimated time, from operation counts.
    memory: the estimated peak in bytes.
    within_budget: whether `solve` would start.
    """

    seconds: float
    memory: float
    within_budget: bool
    _grids: Sequence[Row]
    _dropped: Sequence[str]

    def __iter__(self) -> Iterator[Row]:
        return iter(self._grids)

    def _content(self) -> dict[str, Any]:
        totals = {"seconds": self.seconds, "memory": self.memory, "within_budget": self.within_budget}
        return totals | {"grids": self._grids, "not_dimensions": self._dropped}

    def _shown(self) -> Iterable[Row]:
        for row in self._grids:
            fewest = min(row["nodes"].values(), default=0)
            most = max(row["nodes"].values(), default=0)
            yield {
                "part": row["part"],
                "dimensions": row["dimensions"],
                "coupled": row["coupled"],
                "nodes each": f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}",
                "slices": f"{row['slices']:.6g}",
                "time": duration(row["seconds"]),
                "memory": amount(row["memory"]),
            }

    def _notes(self) -> Sequence[str]:
        dropped = [f"no dimension needed for: {', '.join(self._dropped)}"] if self._dropped else []
        verdict = "within the budget" if self.within_budget else "OVER THE BUDGET"
        ways = [f"summed {way}" for way in dict.fromkeys(row["way"] for row in self._grids)]
        return [*ways, *dropped, f"estimated time {duration(self.seconds)}, memory {amount(self.memory)}: {verdict}"]


def explain(model: Model, *, rtol: float = 1e-9, budget: Budget | float | None = None) -> Explanation:
    """The dimensions, nodes, time and memory that the inversion of a model would take, without running it."""
    budget = require_budget(budget)
    require_product_form(require_model(model), "and is solved by the Markov chain, which has no plan")
    streams, free = system_of(model)
    try:
        inversion = Inversion(ProductForm(streams), free, Goal(check.tolerance(rtol)), Work(budget))
    except TooLargeError as error:
        raise refusal(error, model, budget, ("inversion",)) from None
    names = list(model.resources)
    rows: list[Row] = []
    for number, part in enumerate(inversion.parts, 1):
        way = part.way
        for grid in way.sums.outlines(Work(budget)):
            nodes = {names[way.component.resources[i]]: count for i, count in grid.nodes.items()}
            shape = {"part": number, "dimensions": len(nodes), "coupled": grid.width, "nodes": nodes}
            price = {"slices": grid.slices, "seconds": grid.seconds, "memory": grid.memory}
            rows.append(shape | price | {"way": way.name})

    # The grids are summed one after another, so their times add up and their memory does not.
    seconds = sum(row["seconds"] for row in rows)
    memory = max((row["memory"] for row in rows), default=0.0)
    dimensions = {name for row in rows for name in row["nodes"]}
    dropped = [name for name in names if name not in dimensions]
    return Explanation(seconds, memory, bool(is_within(budget, seconds, memory)), rows, dropped)
