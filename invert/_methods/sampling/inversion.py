"""The measures by sampled inversion."""

from __future__ import annotations

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial

import numpy as np

from invert import _extensions
from invert._arrays import Floats, Integers, floats
from invert._budget import Work
from invert._errors import AccuracyError
from invert._generating.product_form import Expand, ProductForm
from invert._generating.questions import Questions
from invert._generating.reduction import as_one_component
from invert._inversion import costs
from invert._inversion.network import Network
from invert._inversion.problem import NORMALIZATION, Problem
from invert._inversion.sampling.certify import Totals, certify
from invert._inversion.sampling.evaluate import MOST_POINTS, WeightSums, evaluate, sequences
from invert._inversion.sampling.plan import Integrals, plan
from invert._methods.answer import never_admitted
from invert._methods.measures import Asked, ask_for_measures, is_overloaded
from invert._methods.sampling.sampler import REPLICATES, Estimate, Sampler, jackknife
from invert._parallel import in_order, one_blas_thread

_FIRST = 32  # points in each replicate: with a thousand in all, the weights show how even they are
_BLOCK = 256  # and the most of them in one task, by which NumPy's calls cost little beside their arrays
_TASK_SECONDS = 0.1  # long beside the handing over of a task
_FEWEST_TASKS = 4  # for each block of points, to keep the cores busy
_SHARE_OF_MEMORY = 0.25  # of the budget, for one task
_LONGEST_TASK = 1.0  # seconds, so that Ctrl-C and the end of the budget are seen in time
_BYTES = 160.0  # held for each point and axis; half of that for each point and term
_FIXED_BYTES = 2**23  # the arrays of the integrand, which are made for a block of points at a time

# Below this share of admitted customers, 1 − `blocking` has three times the noise of `blocking` or more.
_LOG_FEW_ADMITTED = math.log(0.25)


def _task(integrals: Integrals, task: tuple[range, Floats]) -> list[WeightSums]:
    with one_blas_thread():
        return evaluate(integrals, *task)


class _Measures:
    """The logs of the measures from those of the sums, for all classes at once."""

    def __init__(self, asked: list[Asked], problem: Problem, classes: int) -> None:
        # Classes that are alike were asked for as one. Here each member has an entry of its own.
        each = [one for one in asked for _ in one.members]
        self.members = np.array([j for one in asked for j in one.members])
        self.by_complement = np.array([problem.sums[one.admitted].complement is not None for one in each])
        self.customers = floats([one.customers for one in each])
        self._classes = classes
        self._batches = floats([one.batches for one in each])
        # By measure and member, the numbers of the sums above and below. The last measure is `carried`.
        self._above = np.array(
            [(one.blocking, one.batch_blocking, one.time_blocking, one.time_congestion, one.admitted) for one in each]
        ).T
        self._below = np.array(
            [(one.arriving, one.arriving, NORMALIZATION, NORMALIZATION, NORMALIZATION) for one in each]
        ).T

    def logs(self, sums: Floats) -> Floats:
        """The logs by measure and class of the model, from the logs of the `sums`."""
        own = sums[self._above] - sums[self._below]
        # The carried traffic is the offered customers times 1 − `blocking`, unless it has a sum of its own.
        complement = np.log1p(-np.exp(np.minimum(own[0], 0))) + np.log(self.customers)
        own[-1] = np.where(self.by_complement, complement, own[-1] + np.log(self._batches))
        logs = never_admitted(self._classes)[:, 0]
        logs[:, self.members] = own
        return logs


class SampledInversion(Sampler):
    """Each replicate is a scrambling of one Sobol sequence. For `raised`, see `gains`."""

    name = "sampled-inversion"

    def __init__(
        self, form: ProductForm, free: list[int], rtol: float, work: Work, raised: Integers | None = None
    ) -> None:
        component = as_one_component(form.streams, free, limits_as_resources=True)
        axes = len(component.free)
        work.reserve(*costs.fitting(axes, len(component.classes)), "fitting the laws for the sampled inversion")

        # The sums that the measures need.
        questions = Questions(form, component, work, Expand.RESTRICTED)
        thinning = zip(component.classes, questions.thinning(), strict=True)
        few_admitted = [is_overloaded(alike) or log < _LOG_FEW_ADMITTED for alike, log in thinning]
        asked = ask_for_measures(questions, few_admitted)
        problem = questions.problem()
        self._measures = _Measures(asked, problem, len(form.streams))
        self._sum_count = len(problem.sums)
        self._sums = np.repeat(np.arange(self._sum_count), [len(one.terms) for one in problem.sums])
        wanted = np.array([one.complement is None for one in problem.sums])[self._sums]
        try:
            self._plan = plan(Network(problem.base.factors, problem.terms, component.free), wanted, rtol, raised)
        except np.linalg.LinAlgError:
            raise AccuracyError("its links are so nearly dependent that no normal law fits them") from None

        # A task's block of points is a power of two, and is kept within the memory and the time that a task may have.
        self._prices = [costs.PRODUCT * REPLICATES * self._plan.cost(one) for one in self._plan.integrals]
        most_terms = max(len(one.numbers) for one in self._plan.integrals)
        bytes_per_point = REPLICATES * _BYTES * (axes + most_terms / 2)
        most = min(_SHARE_OF_MEMORY * work.budget.memory / bytes_per_point, _LONGEST_TASK / max(self._prices))
        self._block = _BLOCK
        while self._block > max(most, 1):
            self._block //= 2
        self.size = 0
        self.seconds = sum(self._prices)
        self.memory = self._block * bytes_per_point + _FIXED_BYTES
        work.check(_FIRST * self.seconds, self.memory, "the first points of the sampled inversion")
        self._sequences = sequences(self._plan, REPLICATES, work.seed)
        self._found: list[WeightSums] = []

    def extend(self, factor: float, executor: Executor | None) -> Iterator[None]:
        # Sobol points are at their most even in powers of two, so the run doubles whatever is asked.
        goal = min(max(2 * self.size, _FIRST), MOST_POINTS)
        count = min(self._block, goal - self.size)
        integrals = len(self._prices)
        # A task has as many integrals as make up its time, as long as that leaves enough tasks.
        filling = int(_TASK_SECONDS * integrals / (count * self.seconds))
        together = min(max(filling, 1), math.ceil(integrals / _FEWEST_TASKS))
        groups = [range(k, min(k + together, integrals)) for k in range(0, integrals, together)]
        while self.size < goal:
            _extensions.note_loops(count * self.seconds / _extensions.SLOWNESS)
            points = np.array([sequence.random(count) for sequence in self._sequences])
            tasks = ((group, points) for group in groups)
            found = [sums for part in in_order(partial(_task, self._plan), tasks, executor) for sums in part]
            self._found = list(map(WeightSums.plus, self._found, found)) if self._found else found
            self.size += count
            if self.size >= _FIRST:
                yield

    def _certified(self, found: list[WeightSums]) -> Totals:
        return certify(self._plan, found, self.size, self._sums, self._sum_count)

    def estimate(self) -> Estimate:
        measures = self._measures
        members = measures.members
        totals, log_units = self._certified(self._found)
        logs, scatter, left_out = jackknife(lambda total, _: measures.logs(np.log(total) + log_units), totals)
        scatter[:, members] += np.where(logs[:, members] > -math.inf, self._plan.left_out, 0)

        # A complement that the noise of the blocking has wiped out may still be as large as that noise.
        unseen = np.zeros(logs.shape)
        wiped_out = measures.by_complement & ~(np.isfinite(logs[-1, members]) & np.isfinite(scatter[-1, members]))
        unseen[-1, members] = np.where(wiped_out, 2 * measures.customers * scatter[0, members], 0)
        return Estimate(logs, scatter, unseen, left_out)

    def gains(self, weights: Floats) -> Floats:
        """What each row of `raised` adds to the carried traffic, and the half-width of that; or NaN.

        Each row of `weights` is one way to count the customers of the classes, and gives the last axis a column.
        """
        # The model itself comes first, and then each enlargement. They all have the same units.
        certified = [self._certified(self._found)]
        for row in range(len(self._plan.raised)):
            certified.append(self._certified([one._replace(weights=one.raised[row]) for one in self._found]))
        totals = np.stack([one.values for one in certified], axis=1)
        log_units = certified[0].log_units

        def differences(total: Floats, _: int) -> Floats:
            carried = np.exp([self._measures.logs(np.log(one) + log_units)[-1] for one in total])
            return floats((carried[1:] - carried[0]) @ weights.T)

        gains, scatter, _ = jackknife(differences, totals)
        found = np.full((2, len(self._plan.near), len(weights)), math.nan)
        found[:, self._plan.near] = gains, scatter + self._plan.left_out * np.abs(gains)
        return found
