"""The one entry point: choose a method, run it, and hold its answer to the tolerance."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from dataclasses import replace

from invert import _checks as check
from invert._budget import Budget, Progress, Work, duration
from invert._errors import AccuracyError, ModelError, TooLargeError
from invert._inversion.refine import Goal
from invert._methods import fixed_point, markov, recursion
from invert._methods.inversion import Inversion, out_of_reach
from invert._model.model import Model, require_model
from invert._result import Result, make_result

METHODS = ("auto", "inversion", "recursion", "markov", "fixed-point")
_SMALL = 30.0  # estimated seconds up to which a model counts as small enough to fall back on the recursion
_PATIENCE = 4.0  # estimated seconds of extra precision that are tried before doing so


def solve(
    model: Model,
    *,
    method: str = "auto",
    rtol: float = 1e-9,
    budget: Budget | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Result:
    """The blocking probabilities and carried traffic of every class, each to the relative error `rtol`.

    method: "inversion" (Fourier series), "recursion", "markov" (the chain, for small models), or
        "fixed-point" (an approximation, labelled so). "auto" is the inversion; the recursion where that
        fails and the model is small; and the chain for complete-batch admission. It never approximates.
    budget: the most time and memory to plan for. Beyond it comes `TooLargeError`, before the work.
    executor: runs the slices of a wide network.
    progress: is called with the share of the work done.

    >>> model = Model({"link": 10}, {"calls": Traffic(Poisson(5))})
    >>> round(solve(model)["calls"].blocking, 10)
    0.0183845703
    """
    check.choice(method, METHODS, "method", "method")
    work = Work(require_budget(budget), executor, progress)
    return solve_to(require_model(model), method, Goal(check.tolerance(rtol)), work)


def require_budget(budget: Budget | None) -> Budget:
    if not isinstance(budget, Budget | None):
        raise ModelError(f"must be such as Budget(seconds=600); got {check.show(budget)}", "budget")
    return budget or Budget()


def solve_to(model: Model, method: str, goal: Goal, work: Work) -> Result:
    """`solve` for checked arguments. With `goal.atol`, a blocking below it need not meet `goal.rtol`."""
    if not model._has_product_form():
        if method not in ("auto", "markov"):
            raise ModelError(
                f"complete-batch admission has no product form, so method {method!r} does not apply; "
                "use method 'markov' or `simulate`",
                "admission",
            )
        method = "markov"
    try:
        if method != "auto":
            return _run(model, method, goal, work)
        small = _Small(model, work.budget)
        try:
            return _run(model, "inversion", replace(goal, patience=small.patience), work)
        except (AccuracyError, TooLargeError):
            if not small():
                raise
        return _run(model, "recursion", goal, Work(work.budget, progress=work.progress))
    except TooLargeError as error:
        raise TooLargeError(f"{error}. {_alternatives(model, method, work.budget)}") from None


class _Small:
    """Whether the recursion is at hand. Asked only once the inversion is in trouble."""

    def __init__(self, model: Model, budget: Budget) -> None:
        self._model, self._budget = model, budget

    def __call__(self) -> bool:
        seconds, memory = recursion.cost(*self._model._streams())
        return seconds <= min(_SMALL, self._budget.seconds) and memory <= self._budget.memory

    def patience(self) -> float:
        return _PATIENCE if self() else math.inf


def _run(model: Model, method: str, goal: Goal, work: Work) -> Result:
    streams, free = model._streams()
    if method == "fixed-point":
        return make_result(model, method, fixed_point.solve(streams, free, goal.rtol, work), goal.rtol, True)
    if method == "inversion":
        answer = Inversion(streams, free, goal, work).run()
    elif method == "recursion":
        answer = recursion.solve(streams, free, work)
    else:
        answer = markov.solve(streams, free, model.admission == "complete", work)
    result = make_result(model, method, answer, goal.rtol)
    if goal.atol:
        missed = answer.missed(goal)[0]
        failures = [name for name, miss in zip(result.classes, missed, strict=True) if miss]
    else:
        failures = [name for name, measures in result.classes.items() if not measures.error <= goal.rtol]
    if failures:
        what = f"for class {check.show(failures[0])}, method {method!r}"
        raise out_of_reach(what, result[failures[0]].error, goal.rtol, answer.obstacle)
    return result


def _alternatives(model: Model, method: str, budget: Budget) -> str:
    ways = []
    if model._has_product_form():
        if method in ("recursion", "markov"):
            ways.append("method 'inversion'")
        if method != "recursion" and (seconds := recursion.cost(*model._streams())[0]) <= budget.seconds:
            ways.append(f"method 'recursion' (about {duration(seconds)})")
        if len(model.resources) > 1 and method != "fixed-point":
            ways.append("method 'fixed-point' (approximate)")
    ways.append("`simulate` (confidence intervals)")
    return f"What would work: {', '.join(ways)}, or a larger budget"
