"""The one entry point: choose a method, run it, and hold its answer to the tolerance."""

from __future__ import annotations

import itertools
import logging
import math
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from functools import cached_property

from invert import _checks as check
from invert._budget import Budget, Progress, Work, duration, is_within
from invert._errors import AccuracyError, TooLargeError
from invert._generating.function import function_of, product_form_of
from invert._inversion.goal import Goal
from invert._methods import advice, collector, fixed_point, markov, recursion
from invert._methods.answer import Answer
from invert._methods.inversion import USUAL_RTOL, Inversion, out_of_reach
from invert._model.model import Model, require_model, require_product_form, rule_against_product_form
from invert._model.system import system_of
from invert._result import Result, make_result

_log = logging.getLogger("invert")

SAMPLING = ("sampling", "sampled-inversion", "gibbs")
WITH_INTERVALS = (*SAMPLING, "simulation")
FIXED_POINTS = ("fixed-point", "correlated-fixed-point")
APPROXIMATE = (*FIXED_POINTS, "roberts", *WITH_INTERVALS)
METHODS = ("auto", "inversion", "recursion", "markov", *APPROXIMATE)
_DEFAULT_BUDGET = Budget()
_USUAL_HALF_WIDTH = 0.01  # Each further digit of a sampled result takes up to a hundred times as long.
_SMALL = 30.0  # estimated seconds up to which a model counts as small enough to fall back on the recursion


def solve(
    model: Model,
    *,
    method: str = "auto",
    rtol: float | None = None,
    seed: int = 0,
    budget: Budget | float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Result:
    """The blocking probabilities and carried traffic of every class, each to the relative error `rtol`.

    method: "inversion" (Fourier series), "recursion" or "markov" (the chain, of up to about a million states) are
        exact. "auto" is the inversion; the recursion where that fails and the model is small; and the chain where
        there is no product form. It never approximates. "sampling" gives 95% intervals for networks of any width, by
        "sampled-inversion" or "gibbs", and "simulation" gives them for any admission rule. "fixed-point", the closer
        "correlated-fixed-point" and, for trunk reservation on one resource, "roberts" are approximations. All but
        the exact ones are labelled approximate.
    rtol: 1e-9 by default. For sampling and simulation it is the relative half-width of each `blocking`, 0.01 by
        default.
    seed: for sampling and simulation. One seed gives one answer, unless the budget cuts the run short.
    budget: the most time and memory to plan for. Beyond it comes `TooLargeError`, before the work. Sampling and
        simulation run until the time is up, and then warn and return wider intervals.
    executor: runs the slices of a wide network, or the tasks of a sampler or a simulation in place of a thread for
        each core.
    progress: is called with the share of the work done.

    >>> model = Model({"link": 10}, {"calls": Traffic(Poisson(5))})
    >>> round(solve(model)["calls"].blocking, 10)
    0.0183845703
    """
    goal = Goal(require_tolerance(method, rtol))
    work = Work(require_budget(budget), executor, progress, check.count(seed, "seed"))
    return solve_to(require_model(model), method, goal, work)


def require_tolerance(method: str, rtol: float | None) -> float:
    """The tolerance for a method, which is checked too."""
    check.choice(method, METHODS, "method", "method")
    default = _USUAL_HALF_WIDTH if method in WITH_INTERVALS else USUAL_RTOL
    return check.tolerance(default if rtol is None else rtol)


def require_budget(budget: Budget | float | None) -> Budget:
    """A budget from a user's argument, in which a number stands for seconds."""
    if budget is None:
        return _DEFAULT_BUDGET
    if isinstance(budget, Budget):
        return budget
    return Budget(seconds=budget if budget == math.inf else check.positive(budget, "budget"))


def solve_to(model: Model, method: str, goal: Goal, work: Work) -> Result:
    """`solve` for checked arguments. With `goal.atol`, a blocking below it need not meet `goal.rtol`."""
    job = _Job(model, work.budget)
    if rule := rule_against_product_form(model):
        if method == "auto":
            _log.info("auto: %s has no product form, so the Markov chain is solved", rule.name)
            method = "markov"
        _require_method_applies(model, method)
    try:
        if method in APPROXIMATE:
            return job.approximately(method, goal, work)
        if method != "auto":
            return job.exactly(method, goal, work)
        return job.automatically(goal, work)
    except TooLargeError as error:
        tried = "inversion" if method == "auto" else method
        refused = SAMPLING if tried in SAMPLING else (tried,)
        raise advice.refusal(error, model, work.budget, refused) from None


def _require_method_applies(model: Model, method: str) -> None:
    """Refuse a method that cannot take this model, which has no product form."""
    if method in ("markov", "simulation"):
        return
    approximation = advice.approximation_for(model)
    if method in ("roberts", "fixed-point") and approximation:
        return
    other = f", method {approximation!r} (approximate)" if approximation else ""
    applying = f"method 'markov' (if the model is small){other} or method 'simulation'"
    if method in ("roberts", "fixed-point"):
        taken = "takes only trunk reservation among Poisson classes of single calls, with no limit or guarantee"
        require_product_form(model, f"and method {method!r} then {taken}; use {applying}")
    require_product_form(model, f"so method {method!r} does not apply; use {applying}")


class _Job:
    """One model, as the methods take it."""

    def __init__(self, model: Model, budget: Budget) -> None:
        self._model = model
        self._budget = budget
        system = system_of(model)
        self._streams, self._free = system
        self._form = product_form_of(function_of(model, system))

    @cached_property
    def _recursion_cost(self) -> tuple[float, float]:
        return recursion.cost(self._streams, self._free)

    def _recursion_price(self) -> float:
        """The seconds of the last resort; infinite unless the model is small enough for it."""
        seconds, memory = self._recursion_cost
        return seconds if seconds <= _SMALL and is_within(self._budget, seconds, memory) else math.inf

    def automatically(self, goal: Goal, work: Work) -> Result:
        """Solve by the inversion, and where that fails by the recursion, if the model is small enough."""
        try:
            return self.exactly("inversion", goal, work, self._recursion_price)
        except (AccuracyError, TooLargeError) as cause:
            _log.info("inversion: given up: %s", cause)
            if self._recursion_price() == math.inf:
                _log.info("recursion: not tried, as it would take over %s or pass the budget", duration(_SMALL))
                raise
        return self.exactly("recursion", goal, Work(work.budget, progress=work.progress))

    def exactly(self, method: str, goal: Goal, work: Work, patience: Callable[[], float] | None = None) -> Result:
        """`patience` gives the price of the next resort, beyond which the inversion does not try more digits."""
        _log.info("%s: trying, with rtol %g", method, goal.rtol)
        if method == "inversion":
            answer = self._inverted(goal, work, patience)
        elif method == "recursion":
            answer = recursion.solve(self._streams, self._free, work)
        else:
            answer = markov.solve(self._streams, self._free, self._model.admission == "complete", work, goal)

        result = make_result(self._model, method, answer, goal.rtol)
        if goal.atol:
            missed = answer.missed(goal)[0]
        else:
            missed = [not measures.error <= goal.rtol for measures in result.classes.values()]
        for name in itertools.compress(result.classes, missed):
            what = f"for class {check.show(name)}, method {method!r}"
            raise out_of_reach(what, result[name].error, goal.rtol, answer.obstacle)
        _log.info("%s: answered, in precision: %s", method, answer.precision)
        return result

    def _inverted(self, goal: Goal, work: Work, patience: Callable[[], float] | None) -> Answer:
        if len(self._free) == 1 and len(self._streams) >= collector.MANY_CLASSES:
            with collector.paused():
                return Inversion(self._form, self._free, goal, work).run(patience)
        return Inversion(self._form, self._free, goal, work).run(patience)

    def approximately(self, method: str, goal: Goal, work: Work) -> Result:
        """The result is labelled so. What kept an interval from its tolerance is a warning."""
        streams = self._streams
        free = self._free
        _log.info("%s: trying, with rtol %g", method, goal.rtol)
        if method == "fixed-point":
            answer = fixed_point.solve(streams, free, goal.rtol, work)
        elif method == "correlated-fixed-point":
            from invert._methods import correlated

            answer = correlated.solve(streams, free, goal.rtol, work)
        elif method == "roberts":
            answer = recursion.roberts(streams, free, work)
        elif method == "simulation":
            from invert._methods import simulation

            answer = simulation.solve(streams, free, self._model.admission == "complete", goal, work)
        else:
            from invert._methods.sampling import run

            method, answer = run.solve(self._form, free, method, goal, work)
        if answer.obstacle:
            warnings.warn(answer.obstacle, answer.warning, stacklevel=4)
        return make_result(self._model, method, answer, goal.rtol, approximate=True)
