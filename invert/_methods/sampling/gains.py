"""What more capacity would add to the carried traffic, from the points of one sampled inversion.

Raising K_i by s multiplies every integrand by z_i^−s. So the model and all its enlargements share their points, and
most of their noise cancels in the differences.
"""

from __future__ import annotations

import time
from collections.abc import Sequence

import numpy as np

from invert._budget import Work
from invert._errors import AccuracyError, TooLargeError
from invert._generating.reduction import as_one_component
from invert._methods.sampling.inversion import SampledInversion
from invert._model.model import Stream
from invert._parallel import one_blas_thread, workers
from invert._series.arithmetic import Array


def _on_axes(streams: Sequence[Stream], free: list[int], raised: Array) -> Array:
    """The enlargements on the sampler's axes; None if one would change a series, or which resources matter."""
    if any(s.limit is not None or s.reserved or s.law.form == "table" for s in streams):
        return None
    base, *others = (as_one_component(streams, list(map(int, free + more)), True) for more in (0 * raised[0], *raised))
    if any(other.resources != base.resources or len(other.classes) != len(base.classes) for other in others):
        return None
    return np.array([other.free for other in others]) - base.free


def on_common_points(streams: Sequence[Stream], free: list[int], raised: Array, rtol: float, work: Work) -> Array:
    """For each row of `raised`, the gain and its 95% half-width; None if the enlargements cannot share points.

    The run ends when every half-width is within `rtol` of the greatest gain, or with the budget.
    """
    deadline = time.monotonic() + work.budget.seconds
    if (on_axes := _on_axes(streams, free, raised)) is None:
        return None
    try:
        with np.errstate(all="ignore"), one_blas_thread():
            sampler = SampledInversion(streams, free, rtol, work, on_axes)
            with workers(work.executor, int(work.budget.memory / 2 / sampler.memory)) as executor:
                while True:
                    for _ in sampler.extend(2.0, executor):
                        if time.monotonic() > deadline:
                            break
                    gains, errors = sampler.gains()
                    if errors.max() <= rtol * np.abs(gains).max() or time.monotonic() > deadline:
                        return np.array([gains, errors])
                    if work.progress:
                        work.progress(float(rtol * np.abs(gains).max() / errors.max()) ** 2)
    except (AccuracyError, TooLargeError):
        return None
