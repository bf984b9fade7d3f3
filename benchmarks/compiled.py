"""The strongest rival on one resource: van Doorn and Panken's recursion, compiled by Numba.

It takes O(classes × capacity) steps. Only the last few values are kept, in rings that stay in the first-level
cache, and the reciprocal is off the critical path.
"""

from __future__ import annotations

import numba
import numpy as np


@numba.njit(fastmath=True, error_model="numpy")
def compiled_blocking(capacity: int, rates: np.ndarray, demands: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """The call blocking of Poisson classes with geometric batches."""
    classes, size = len(rates), 1
    while size <= demands.max():
        size *= 2
    mask, weights = size - 1, rates * demands
    # sums[k, j] = Σ_m ratio^m q(k − m·demand), for the last values of k.
    sums = np.zeros((size, classes))
    sums[0] = total = 1.0
    for k in range(1, capacity + 1):
        q = 0.0
        for j in range(classes):
            q += weights[j] * sums[(k - demands[j]) & mask, j]
        q *= 1.0 / k
        for j in range(classes):
            sums[k & mask, j] = q + ratios[j] * sums[(k - demands[j]) & mask, j]
        total += q
        if total > 1e250:
            for row in range(size):
                for j in range(classes):
                    sums[row, j] *= 1e-250
            total *= 1e-250
    blocking = np.zeros(classes)
    for j in range(classes):
        for k in range(max(capacity - demands[j] + 1, 0), capacity + 1):
            blocking[j] += sums[k & mask, j] / total
    return blocking
