"""The measures by Gibbs sampling."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np

from invert import _extensions
from invert._arrays import Floats
from invert._budget import Work
from invert._generating.product_form import ProductForm
from invert._generating.reduction import as_one_component
from invert._gibbs import certify
from invert._gibbs.evaluate import evaluate, start
from invert._gibbs.plan import plan
from invert._inversion import costs
from invert._methods.answer import never_admitted
from invert._methods.sampling.sampler import REPLICATES, Estimate, Sampler, jackknife
from invert._model.system import Stream
from invert._parallel import in_order

_FIRST = 256  # sweeps of each chain, after as many that are thrown away
_TASK_SECONDS = 0.03  # long beside the handing over of a task, and short beside any budget
# Independent draws in each chain, for every class. What is thrown away is at least as long, so a start ten
# standard deviations off has then decayed by about e^−25.
_MIXED = 50


def least_seconds(streams: Sequence[Stream]) -> float:
    """The seconds of the first sweeps, before which there is no estimate."""
    uses = sum(len(stream.demand) for stream in streams)
    return 2 * _FIRST * REPLICATES * costs.sweeping(len(streams), uses)


class Gibbs(Sampler):
    """Each replicate is a chain of its own. Until the chains have mixed, each round makes the earlier ones warm-up."""

    name = "gibbs"

    def __init__(self, form: ProductForm, free: list[int], work: Work) -> None:
        self._tables = plan(form, as_one_component(form.streams, free), work)
        self._classes = len(form.streams)
        self._sweep_seconds = costs.sweeping(len(self._tables.members), len(self._tables.uses.link))
        self.size = 0
        self.seconds = REPLICATES * self._sweep_seconds
        self.memory = self._tables.no_tallies().nbytes
        held = 2 * REPLICATES * self.memory + sum(column.nbytes for column in self._tables.rows)
        work.check(2 * _FIRST * self.seconds, held, "the first sweeps of Gibbs sampling")
        self._chains = [start(self._tables, rng) for rng in np.random.default_rng(work.seed).spawn(REPLICATES)]
        self._tallies = np.tile(self._tables.no_tallies(), (REPLICATES, 1))
        self._mixed = False

    def _run(self, sweeps: int, executor: Executor | None) -> Iterator[None]:
        """Sweep every chain so many times, and yield after each round of tasks."""
        most = math.ceil(_TASK_SECONDS / self._sweep_seconds)
        for done in range(0, sweeps, most):
            count = min(most, sweeps - done)
            _extensions.note_loops(count * self.seconds / _extensions.SLOWNESS)
            stretches = in_order(partial(evaluate, self._tables, count), list(self._chains), executor)
            for k, (chain, tallies) in enumerate(stretches):
                self._chains[k] = chain
                self._tallies[k] += tallies
            self.size += count
            yield

    def extend(self, factor: float, executor: Executor | None) -> Iterator[None]:
        if not self.size:
            for _ in self._run(_FIRST, executor):  # The first warm-up cannot be left off.
                pass
            sweeps = _FIRST
        elif self._mixed:
            sweeps = math.ceil(self.size * (factor - 1))
        else:
            sweeps = 2 * self.size
        if not self._mixed:  # All that came before was the warm-up.
            self.size = 0
            self._tallies[:] = 0
        for _ in self._run(sweeps, executor):
            if self.size >= _FIRST:
                yield

    def estimate(self) -> Estimate:
        members = self._tables.members

        def log_measures(tallies: Floats, chains: int) -> Floats:
            logs = never_admitted(self._classes)[:, 0]
            measures = certify.measures(self._tables, tallies, chains * self.size)
            logs[:, members] = np.log(np.maximum(measures, 0))
            return logs

        logs, scatter, left_out = jackknife(log_measures, self._tallies)
        memories = certify.memory(self._tables, self._tallies, self.size)
        unseen = np.zeros(logs.shape)
        unseen[:, members] = certify.unseen(self._tables, self._tallies.sum(axis=0), REPLICATES * self.size, memories)
        self._mixed = bool(_MIXED * memories.max() <= self.size)
        trouble = "" if self._mixed else f"the chains have not mixed after {self.size:,} sweeps, as in deep overload"
        return Estimate(logs, scatter, unseen, left_out, trouble)
