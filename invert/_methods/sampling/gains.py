"""What more capacity would add to the carried traffic, sampled on common points.

Raising K_i by s multiplies every integrand by z_i^−s. So a small enlargement shares the points of the model itself,
and most of the noise cancels in their difference. Any other gets a run of its own, from the same seed.
"""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from invert._arrays import Floats, Integers, floats
from invert._budget import Work
from invert._errors import AccuracyError, TooLargeError
from invert._generating.product_form import ProductForm
from invert._generating.reduction import as_one_component
from invert._inversion.goal import Goal
from invert._methods.sampling.inversion import SampledInversion
from invert._methods.sampling.run import sample
from invert._methods.sampling.sampler import half_width
from invert._model.system import Stream
from invert._parallel import one_blas_thread, workers


def _on_axes(streams: Sequence[Stream], free: list[int], raised: Integers) -> tuple[list[int], Integers]:
    """The rows that change neither a series nor which resources matter; and those on the sampler's axes."""
    if any(s.limit is not None or s.reserved or s.law.form == "table" for s in streams):
        return [], raised[:0]
    base, *others = (as_one_component(streams, (free + more).tolist(), True) for more in (0 * raised[0], *raised))
    rows = [
        r for r, one in enumerate(others) if (one.resources, len(one.classes)) == (base.resources, len(base.classes))
    ]
    return rows, np.array([np.subtract(others[r].free, base.free) for r in rows])


def _from_one_run(
    streams: Sequence[Stream], free: list[int], raised: Integers, weights: Floats, rtol: float, work: Work
) -> Floats:
    """It ends when every half-width of the last column is within `rtol` of its greatest gain, or with the budget."""
    deadline = time.monotonic() + work.budget.seconds
    sampler = SampledInversion(ProductForm(streams), free, rtol, work, raised)
    with workers(work.executor, int(work.budget.memory / 2 / sampler.memory)) as executor:
        while True:
            for _ in sampler.extend(2.0, executor):
                if time.monotonic() > deadline:
                    break
            found = sampler.gains(weights)
            greatest, widest = np.nan_to_num(np.abs(found[..., -1])).max(axis=1)
            if widest <= rtol * greatest or time.monotonic() > deadline:
                return found
            if work.progress:
                work.progress(float(rtol * greatest / widest) ** 2)


def sampled_gains(
    streams: Sequence[Stream], free: list[int], raised: Integers, weights: Floats, method: str, goal: Goal, work: Work
) -> Floats:
    """The gains and their 95% half-widths, by row of `raised` and by row of `weights`.

    raised: what is added to the capacities.
    weights: what a customer of each class counts for. The tolerance holds for the last row.
    """
    found = np.full((2, len(raised), len(weights)), math.nan)
    start = time.monotonic()
    rows, on_axes = _on_axes(streams, free, raised) if method != "gibbs" else ([], raised[:0])
    if rows:
        with np.errstate(all="ignore"), one_blas_thread(), contextlib.suppress(AccuracyError, TooLargeError):
            half = replace(work, budget=replace(work.budget, seconds=work.budget.seconds / 2))
            found[:, rows] = _from_one_run(streams, free, on_axes, weights, goal.rtol, half)
    left = np.flatnonzero(np.isnan(found[0, :, 0]))
    seconds = max(work.budget.seconds - (time.monotonic() - start), work.budget.seconds / 2) / (len(left) + 1)

    def carried(more: Integers) -> Floats:
        """In all; and then without each replicate in turn."""
        own = Work(replace(work.budget, seconds=seconds), seed=work.seed)
        estimate = sample(ProductForm(streams), (free + more).tolist(), method, goal, own).estimate
        if estimate.trouble:
            raise AccuracyError(f"{estimate.trouble}, so no gain can be given; allow a larger budget")
        return floats(np.exp([estimate.logs[-1], *estimate.left_out[:, -1]]) @ weights.T)

    if not len(left):
        return found
    before = carried(0 * raised[0])
    for done, row in enumerate(left, 1):
        difference = carried(raised[row]) - before
        found[:, row] = difference[0], half_width(difference[1:])
        if work.progress:
            work.progress(done / len(left))
    return found
