"""The measures by sampled inversion."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np

from invert._arrays import Array
from invert._budget import Work
from invert._errors import AccuracyError
from invert._generating.questions import Questions
from invert._generating.reduction import as_one_component
from invert._inversion import costs
from invert._inversion.sampling.certify import certify
from invert._inversion.sampling.evaluate import MOST_POINTS, Sums, evaluate, sequences
from invert._inversion.sampling.plan import Plan, plan
from invert._methods.answer import never_admitted
from invert._methods.measures import in_network
from invert._methods.sampling.sampler import REPLICATES, Estimate, Sampler, jackknife
from invert._model.system import Stream
from invert._parallel import in_order, one_blas_thread

_FIRST = 32  # points in each replicate: with a thousand in all, the weights show how even they are
_BLOCK = 256  # and the most of them in one task, by which NumPy's calls cost little beside their arrays
_TASK_SECONDS = 0.1
_BYTES = 160.0  # held for each point and axis; half of that for each point and term


def _task(plan: Plan, task: tuple[range, Array]) -> list[Sums]:
    with one_blas_thread():
        return evaluate(plan, *task)


class SampledInversion(Sampler):
    name = "sampled-inversion"

    def __init__(
        self, streams: Sequence[Stream], free: list[int], rtol: float, work: Work, raised: Array = None
    ) -> None:
        component = as_one_component(streams, free, limits_as_resources=True)
        axes, classes = len(component.free), len(component.classes)
        work.reserve(*costs.fitting(axes, classes), "fitting the laws for the sampled inversion")
        questions = Questions(component, work, cut_small=False)
        self._ratios = in_network(questions, thrifty=True)
        self._sums, self._classes = questions.sums, len(streams)
        try:
            self._plan = plan(questions.problem, rtol, raised)
        except np.linalg.LinAlgError:
            raise AccuracyError("its links are so nearly dependent that no normal law fits them") from None
        self._prices = [costs.PRODUCT * REPLICATES * self._plan.load(one) for one in self._plan.integrals]
        each = REPLICATES * _BYTES * (axes + max(len(one.columns) for one in self._plan.integrals) / 2)
        self._block = _BLOCK
        while self._block > 1 and (self._block * each > work.budget.memory / 4 or self._block * max(self._prices) > 1):
            self._block //= 2
        self.size, self.seconds, self.memory = 0, sum(self._prices), self._block * each + 2**23
        work.check(_FIRST * self.seconds, self.memory, "the first points of the sampled inversion")
        self._sequences = sequences(self._plan, REPLICATES, work.seed)
        self._found: list[Sums] = []

    def extend(self, factor: float, executor: Executor | None) -> Iterator[None]:
        # Sobol points are at their most even in powers of two, so the run doubles whatever is asked.
        goal = min(max(2 * self.size, _FIRST), MOST_POINTS)
        count, integrals = min(self._block, goal - self.size), len(self._prices)
        together = min(max(1, int(_TASK_SECONDS * integrals / (count * self.seconds))), -(-integrals // 4))
        groups = [range(k, min(k + together, integrals)) for k in range(0, integrals, together)]
        while self.size < goal:
            points = np.array([sequence.random(count) for sequence in self._sequences])
            tasks = ((group, points) for group in groups)
            found = [sums for part in in_order(partial(_task, self._plan), tasks, executor) for sums in part]
            self._found = list(map(Sums.plus, self._found, found)) if self._found else found
            self.size += count
            if self.size >= _FIRST:
                yield

    def estimate(self) -> Estimate:
        members = self._ratios.numbers[:, 0]
        totals, units = certify(self._plan, self._found, self.size, self._sums)

        def log_measures(total: Array, _: int) -> Array:
            logs = never_admitted(self._classes)[:, 0]
            logs[:, members] = self._ratios.logs(np.log(total) + units)
            return logs

        logs, scatter, left_out = jackknife(log_measures, totals)
        scatter[:, members] += np.where(logs[:, members] > -math.inf, self._plan.left_out, 0)
        return Estimate(logs, scatter, np.zeros(logs.shape), left_out=left_out)

    def gains(self) -> Array:
        """For each row of `raised`, what it adds to the carried traffic, and the half-width of that; or NaN."""
        problems = [[one._replace(weights=one.raised[r]) for one in self._found] for r in range(len(self._plan.raised))]
        certified = [certify(self._plan, found, self.size, self._sums) for found in (self._found, *problems)]
        totals, units = np.stack([totals for totals, _ in certified], axis=1), certified[0][1]

        def differences(total: Array, _: int) -> Array:
            carried = np.exp([self._ratios.logs(np.log(one) + units)[-1] for one in total])
            return (carried[1:] - carried[0]).sum(axis=1)

        gains, scatter, _ = jackknife(differences, totals)
        found = np.full((2, len(self._plan.near)), math.nan)
        found[:, self._plan.near] = gains, scatter + self._plan.left_out * np.abs(gains)
        return found
