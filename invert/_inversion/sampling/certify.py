"""From the weights to the coefficients, if the weights are even enough for their scatter to be known."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from invert._arrays import Floats, Integers, floats
from invert._errors import AccuracyError
from invert._inversion.sampling.evaluate import WeightSums
from invert._inversion.sampling.plan import TOO_FAR, Integrals

# Kish's effective share of the points. Weights with a heavy tail show a small share long before they show a
# bias, and the intervals of the campaign in benchmarks/coverage.py hold down to this one.
_LEAST_EFFECTIVE = 0.05


def certify(
    plan: Integrals, found: Sequence[WeightSums], points: int, sums: Integers, count: int
) -> tuple[Floats, Floats]:
    """`count` sums of terms, where term k goes to number `sums[k]`: by scrambling, and the logs of their units."""
    numbers = sums[np.concatenate([integral.numbers for integral in plan.integrals])]
    scales = np.concatenate([i.scales + part.scale for i, part in zip(plan.integrals, found, strict=True)])
    weights = np.concatenate([part.weights for part in found], axis=1)
    if not np.isfinite(weights).all() or not np.isfinite(scales).all():
        raise AccuracyError("its weights overflow")
    units = np.full(count, -math.inf)
    np.maximum.at(units, numbers, scales)
    shares = np.exp(scales - units[numbers])
    totals = np.array([np.bincount(numbers, row * shares, len(units)) for row in weights])

    # A term that a dependent axis nearly shuts out is uneven, but harmless beside the others of its sum.
    sizes = np.bincount(numbers, np.sqrt(np.concatenate([part.squares for part in found])) * shares, len(units))
    asked = units > -math.inf
    effective = float((np.maximum(totals.sum(axis=0), 0) / sizes)[asked].min()) ** 2 / (points * len(weights))
    if not effective >= _LEAST_EFFECTIVE:
        raise AccuracyError(f"its weights are too uneven: {effective:.1%} of the points count")
    for term, bound in plan.neglected:
        if not bound <= units[sums[term]] + np.log(plan.left_out * totals[:, sums[term]].mean() / points):
            raise AccuracyError(TOO_FAR)
    return floats(totals), units
