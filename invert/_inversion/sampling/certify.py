"""From the weights to the coefficients, if the weights are even enough for their scatter to be known."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from invert._arrays import Floats, Integers, floats
from invert._errors import AccuracyError
from invert._inversion.sampling.evaluate import WeightSums
from invert._inversion.sampling.plan import TOO_FAR, Integrals

# Kish's effective share of the points. Weights with a heavy tail show a small share long before they show a
# bias, and the intervals of the campaign in benchmarks/coverage.py hold down to this one.
_LEAST_EFFECTIVE = 0.05


class Totals(NamedTuple):
    """By scrambling and sum, the `values` of the weights added up. Each sum is in units of exp(`log_units`)."""

    values: Floats
    log_units: Floats


def certify(plan: Integrals, found: Sequence[WeightSums], points: int, sums: Integers, count: int) -> Totals:
    """The totals of `count` sums, where term k goes to number `sums[k]`. Each scrambling has had so many `points`."""
    # Each part of a term has a scale of its own, and each sum takes the largest among its parts.
    numbers = sums[np.concatenate([integral.numbers for integral in plan.integrals])]
    scales = np.concatenate([integral.scales + own.scale for integral, own in zip(plan.integrals, found, strict=True)])
    weights = np.concatenate([part.weights for part in found], axis=1)
    if not np.isfinite(weights).all() or not np.isfinite(scales).all():
        raise AccuracyError("its weights overflow")
    log_units = np.full(count, -math.inf)
    np.maximum.at(log_units, numbers, scales)
    shares = np.exp(scales - log_units[numbers])
    totals = np.array([np.bincount(numbers, row * shares, count) for row in weights])

    # The effective share is (Σ w)² / (n·Σ w²). It is taken by sum, since a term that a dependent axis nearly shuts out
    # is uneven, but harmless beside the others.
    squares = np.concatenate([part.squares for part in found])
    norms = np.bincount(numbers, np.sqrt(squares) * shares, count)
    evenness = np.maximum(totals.sum(axis=0), 0) / norms
    asked = log_units > -math.inf
    effective = float(evenness[asked].min()) ** 2 / (points * len(weights))
    if not effective >= _LEAST_EFFECTIVE:
        raise AccuracyError(f"its weights are too uneven: {effective:.1%} of the points count")

    # A term that was not sampled must be as small, beside its sum, as the peaks that were left out.
    for term, log_bound in plan.neglected:
        own = sums[term]
        log_allowed = log_units[own] + np.log(plan.left_out * totals[:, own].mean() / points)
        if not log_bound <= log_allowed:
            raise AccuracyError(TOO_FAR)
    return Totals(floats(totals), log_units)
