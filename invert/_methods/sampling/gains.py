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
    """The numbers of the rows of `raised` that can share one run, and what those add on the sampler's axes.

    Such a row changes neither a series, nor which resources and classes matter.
    """
    if any(s.limit is not None or s.reserved or s.law.form == "table" for s in streams):
        return [], raised[:0]
    base = as_one_component(streams, free, limits_as_resources=True)
    rows = []
    on_axes = []
    for row, more in enumerate(raised):
        enlarged = as_one_component(streams, (free + more).tolist(), limits_as_resources=True)
        if enlarged.resources == base.resources and len(enlarged.classes) == len(base.classes):
            rows.append(row)
            on_axes.append(np.subtract(enlarged.free, base.free))
    return rows, np.array(on_axes)


def _from_one_run(
    streams: Sequence[Stream], free: list[int], raised: Integers, weights: Floats, rtol: float, work: Work
) -> Floats:
    """The gains and their half-widths from common points, or NaN for a row that is too large to share them.

    The run ends when every half-width of the last column is within `rtol` of its greatest gain, or with the budget.
    """
    deadline = time.monotonic() + work.budget.seconds
    sampler = SampledInversion(ProductForm(streams), free, rtol, work, raised)
    with workers(work.executor, sampler.most_tasks(work.budget)) as executor:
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

    # The sampled inversion has half of the budget for the rows that share its points, unless it declines.
    if method != "gibbs":
        rows, on_axes = _on_axes(streams, free, raised)
        if rows:
            with np.errstate(all="ignore"), one_blas_thread(), contextlib.suppress(AccuracyError, TooLargeError):
                half = replace(work, budget=replace(work.budget, seconds=work.budget.seconds / 2))
                found[:, rows] = _from_one_run(streams, free, on_axes, weights, goal.rtol, half)
    left = np.flatnonzero(np.isnan(found[0, :, 0]))
    if not len(left):
        return found

    # The other rows and the model itself each get a run, with an equal share of the time that is left.
    seconds_left = max(work.budget.seconds - (time.monotonic() - start), work.budget.seconds / 2)
    budget = replace(work.budget, seconds=seconds_left / (len(left) + 1))

    def carried(more: Integers) -> Floats:
        """The weighted carried traffic from all replicates, and then without each in turn."""
        own = Work(budget, seed=work.seed)
        estimate = sample(ProductForm(streams), (free + more).tolist(), method, goal, own).estimate
        if estimate.trouble:
            raise AccuracyError(f"{estimate.trouble}, so no gain can be given; allow a larger budget")
        return floats(np.exp([estimate.logs[-1], *estimate.left_out[:, -1]]) @ weights.T)

    before = carried(np.zeros_like(raised[0]))
    for done, row in enumerate(left, 1):
        difference = carried(raised[row]) - before
        found[:, row] = difference[0], half_width(difference[1:])
        if work.progress:
            work.progress(done / len(left))
    return found
