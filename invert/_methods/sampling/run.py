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
from invert._budget import Budget, Work, is_within
from invert._errors import AccuracyError, TooLargeError
from invert._generating.product_form import ProductForm
from invert._gibbs.weights import price_of_window
from invert._inversion.goal import Goal
from invert._methods import rounds
from invert._methods.answer import Answer, never_admitted
from invert._methods.sampling.gibbs import Gibbs, least_seconds
from invert._methods.sampling.inversion import SampledInversion
from invert._methods.sampling.sampler import REPLICATES, Estimate, Sampler
from invert._model.system import Stream
from invert._parallel import one_blas_thread, workers

_log = logging.getLogger("invert")

_WORTH_A_PILOT = 10.0  # estimated seconds of sampled inversion from which Gibbs sampling gets a trial too
_NEARLY_ALL = 0.97  # After this share of the budget no further round is begun.


class _Run:
    """A sampler that has begun, and its latest estimate."""

    def __init__(self, sampler: Sampler, goal: Goal, work: Work) -> None:
        self.sampler = sampler
        self._goal = goal
        self._work = work
        # The first round was accepted by its price, and so is not cut short.
        with workers(work.executor, sampler.most_tasks(work.budget)) as executor:
            for _ in sampler.extend(1.0, executor):
                pass
        self.estimate = sampler.estimate()

    def _extend(self, factor: float, start: float) -> None:
        """Run a further round. It ends early if its next step would pass the budget, which counts from `start`."""
        sampler = self.sampler
        work = self._work
        needed = sampler.size * self._growth
        with workers(work.executor, sampler.most_tasks(work.budget)) as executor:
            before = time.monotonic()
            for _ in sampler.extend(factor, executor):
                now = time.monotonic()
                if work.progress:
                    spent = (now - start) / work.budget.seconds
                    work.progress(min(1.0, max(spent, sampler.size / needed)))
                if now + (now - before) > start + work.budget.seconds:
                    break
                before = now
        self.estimate = sampler.estimate()

    @property
    def _growth(self) -> float:
        """By how much the run must grow, if its intervals narrow with the square root of its length."""
        return float(self.estimate.shortfall(self._goal).max()) ** 2

    @property
    def seconds_left(self) -> float:
        return self.sampler.seconds * self.sampler.size * (self._growth - 1)

    def finish(self, start: float) -> str:
        """Go on until done, and say what fell short."""
        budget = self._work.budget
        while self._growth > 1:
            spent = time.monotonic() - start
            unmet = self.estimate.shortfall(self._goal) > 1
            unseen = unmet & (self.estimate.errors[0] == math.inf)
            is_only_unseen = not self.estimate.trouble and (unseen == unmet).all()
            allowed = rounds.patience(budget) if is_only_unseen else _NEARLY_ALL * budget.seconds
            if spent > allowed:
                return self._what_fell_short(unmet)
            self._extend(rounds.next_factor(self._growth), start)
        return ""

    def _what_fell_short(self, unmet: Booleans) -> str:
        if self.estimate.trouble:
            return f"{self.estimate.trouble}, so no interval can be given"
        return rounds.what_fell_short("the run", unmet, self.estimate.errors[0], self._goal, self._work.budget)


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
    """Run the sampler that `method` names. For "sampling" it is the inversion, unless that declines or is slower."""
    start = time.monotonic()

    def begin_inversion() -> _Run:
        return _Run(SampledInversion(form, free, goal.rtol, work), goal, work)

    def begin_gibbs() -> _Run:
        return _Run(Gibbs(form, free, work), goal, work)

    def finish(run: _Run) -> Sampled:
        shortfall = run.finish(start)
        _log.info("%s: answered, after %d draws in each of %d runs", run.sampler.name, run.sampler.size, REPLICATES)
        return Sampled(run.sampler.name, run.estimate, shortfall)

    if not any(stream.most(free) for stream in form.streams):  # Nobody ever gets in, so there is nothing to sample.
        logs = never_admitted(len(form.streams))[:, 0]
        zeros = np.zeros(logs.shape)
        name = Gibbs.name if method == "sampling" else method
        return Sampled(name, Estimate(logs, scatter=zeros, unseen=zeros, left_out=logs[None]), "")
    with np.errstate(all="ignore"), one_blas_thread():
        if method == Gibbs.name:
            return finish(begin_gibbs())
        if method == SampledInversion.name:
            try:
                return finish(begin_inversion())
            except AccuracyError as cause:
                problem = f"the sampled inversion cannot vouch for this model: {cause}"
                raise AccuracyError(problem)._with_advice("Method 'gibbs' takes it") from None

        gibbs = None
        try:
            inversion = begin_inversion()
            if inversion.seconds_left > _WORTH_A_PILOT:
                with contextlib.suppress(TooLargeError):
                    gibbs = begin_gibbs()
            if gibbs is None or inversion.seconds_left <= gibbs.seconds_left:
                return finish(inversion)
            _log.info("sampled-inversion: given up, as a trial shows that Gibbs sampling will be done sooner")
        except (AccuracyError, TooLargeError) as cause:
            _log.info("sampled-inversion: given up: %s", cause)
        if gibbs is None:
            gibbs = begin_gibbs()
        return finish(gibbs)


def _answer(estimate: Estimate, shortfall: str) -> Answer:
    with np.errstate(all="ignore"):
        logs = np.nan_to_num(estimate.logs[:, None], nan=-math.inf, neginf=-math.inf)
        errors = estimate.errors[:, None]
        intervals = estimate.intervals
    return Answer(logs, errors, intervals=intervals, obstacle=shortfall)
