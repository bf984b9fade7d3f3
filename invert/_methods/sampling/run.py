"""Choose a sampler, and run it until every blocking is within the tolerance or the budget ends."""

from __future__ import annotations

import contextlib
import logging
import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from invert._arrays import Booleans
from invert._budget import Budget, Work, duration, is_within
from invert._errors import AccuracyError, TooLargeError
from invert._generating.product_form import ProductForm
from invert._gibbs.weights import price_of_window
from invert._inversion.goal import Goal
from invert._methods.answer import Answer, never_admitted
from invert._methods.sampling.gibbs import Gibbs, least_seconds
from invert._methods.sampling.inversion import SampledInversion
from invert._methods.sampling.sampler import REPLICATES, Estimate, Sampler
from invert._model.system import Stream
from invert._parallel import one_blas_thread, workers

_log = logging.getLogger("invert")

_WORTH_A_PILOT = 10.0  # estimated seconds of sampled inversion from which Gibbs sampling gets a trial too
# An event that is not seen in this share of the budget would need thousands of budgets for an interval of 1%.
_PATIENCE = 0.05
_NEARLY_ALL = 0.97  # of the budget, after which no further round is begun

# A round aims a tenth beyond what seems needed, within these factors: short rounds would each pay for an estimate, and
# long ones would trust an early one too far.
_MARGIN = 1.1
_LEAST_GROWTH = 1.25
_MOST_GROWTH = 3.0


class _Run:
    """A sampler that has begun, and its latest estimate."""

    def __init__(self, sampler: Sampler, goal: Goal, work: Work) -> None:
        self.sampler = sampler
        self._goal = goal
        self._work = work
        self._needed = math.inf
        self.estimate = self._extend(1.0, math.inf)

    def _extend(self, factor: float, deadline: float) -> Estimate:
        sampler = self.sampler
        work = self._work
        with workers(work.executor, int(work.budget.memory / 2 / sampler.memory)) as executor:
            before = time.monotonic()
            for _ in sampler.extend(factor, executor):
                now = time.monotonic()
                if work.progress and deadline < math.inf:
                    spent = 1 - (deadline - now) / work.budget.seconds
                    work.progress(min(1.0, max(spent, sampler.size / self._needed)))
                if now + (now - before) > deadline:
                    break
                before = now
        return sampler.estimate()

    @property
    def _growth(self) -> float:
        """By how much the run must grow, if its intervals narrow with the square root of its length."""
        return float(self.estimate.shortfall(self._goal).max()) ** 2

    @property
    def seconds_left(self) -> float:
        return self.sampler.seconds * self.sampler.size * (self._growth - 1)

    def finish(self, start: float) -> str:
        """Go on until done, and say what fell short."""
        budget = self._work.budget.seconds
        while self._growth > 1:
            spent = time.monotonic() - start
            unmet = self.estimate.shortfall(self._goal) > 1
            unseen = unmet & (self.estimate.errors[0] == math.inf)
            if self.estimate.trouble or (unseen != unmet).any():
                out_of_time = spent > _NEARLY_ALL * budget
            else:
                out_of_time = spent > _PATIENCE * budget
            if out_of_time:
                return self._shortfall(unmet, unseen)
            self._needed = self.sampler.size * self._growth
            factor = min(max(_MARGIN * self._growth, _LEAST_GROWTH), _MOST_GROWTH)
            self.estimate = self._extend(factor, start + min(budget, 1e300))
        return ""

    def _shortfall(self, unmet: Booleans, unseen: Booleans) -> str:
        if self.estimate.trouble:
            return f"{self.estimate.trouble}, so no interval can be given"
        causes = []
        if (wide := unmet & ~unseen).any():
            causes.append(
                f"the budget of {duration(self._work.budget.seconds)} ended with {_classes(wide)} above "
                f"rtol {self._goal.rtol:g}; the widest interval is ±{100 * self.estimate.errors[0, wide].max():.2g}%"
            )
        if unseen.any():
            causes.append(
                f"the run saw the blocking of {_classes(unseen)} too seldom or never, and gives an upper end only"
            )
        return "; ".join(causes)


def _classes(chosen: Booleans) -> str:
    return f"{chosen.sum():,} class{'es' * int(chosen.sum() > 1)}"


class Sampled(NamedTuple):
    """The name of the sampler that answered, its estimate, and what fell short if anything did."""

    name: str
    estimate: Estimate
    shortfall: str


def solve(form: ProductForm, free: list[int], method: str, goal: Goal, work: Work) -> tuple[str, Answer]:
    """The name of the sampler that answered, and its answer."""
    name, estimate, shortfall = sample(form, free, method, goal, work)
    return name, _answer(estimate, shortfall)


def is_within_budget(streams: Sequence[Stream], free: list[int], budget: Budget) -> bool:
    """Whether sampling would start. The sampled inversion may decline, so the first sweeps of Gibbs must fit.

    So must its tables of the classes with a limit or a guarantee. Huge classes without those are seldom declined.
    """
    prices = [price_of_window(stream, stream.most(free)) for stream in streams if stream.is_restricted]
    seconds = least_seconds(streams) + sum(seconds for seconds, _ in prices)
    return is_within(budget, seconds, sum(memory for _, memory in prices))


def sample(form: ProductForm, free: list[int], method: str, goal: Goal, work: Work) -> Sampled:
    start = time.monotonic()

    def begin(kind: type[SampledInversion | Gibbs]) -> _Run:
        return _Run(kind(form, free, goal.rtol, work), goal, work)

    def finish(run: _Run) -> Sampled:
        shortfall = run.finish(start)
        _log.info("%s: answered, after %d draws in each of %d runs", run.sampler.name, run.sampler.size, REPLICATES)
        return Sampled(run.sampler.name, run.estimate, shortfall)

    if not any(stream.most(free) for stream in form.streams):
        logs = never_admitted(len(form.streams))[:, 0]
        zeros = np.zeros(logs.shape)
        return Sampled(method.replace("sampling", Gibbs.name), Estimate(logs, zeros, zeros, logs[None]), "")
    with np.errstate(all="ignore"), one_blas_thread():
        if method == Gibbs.name:
            return finish(begin(Gibbs))
        if method == SampledInversion.name:
            try:
                return finish(begin(SampledInversion))
            except AccuracyError as cause:
                problem = f"the sampled inversion cannot vouch for this model: {cause}"
                raise AccuracyError(problem)._with_advice("Method 'gibbs' takes it") from None

        gibbs = None
        try:
            inversion = begin(SampledInversion)
            if inversion.seconds_left > _WORTH_A_PILOT:
                with contextlib.suppress(TooLargeError):
                    gibbs = begin(Gibbs)
            if not gibbs or inversion.seconds_left <= gibbs.seconds_left:
                return finish(inversion)
            _log.info("sampled-inversion: given up, as a trial shows that Gibbs sampling will be done sooner")
        except (AccuracyError, TooLargeError) as cause:
            _log.info("sampled-inversion: given up: %s", cause)
        return finish(gibbs or begin(Gibbs))


def _answer(estimate: Estimate, shortfall: str) -> Answer:
    with np.errstate(all="ignore"):
        logs = estimate.logs[:, None]
        errors = estimate.errors[:, None]
        intervals = estimate.intervals
    return Answer(np.nan_to_num(logs, nan=-math.inf, neginf=-math.inf), errors, intervals=intervals, obstacle=shortfall)
