"""Rivals that are compiled by Numba: the strongest on one resource, and the baseline for sampling."""

from __future__ import annotations

import numba
import numpy as np


@numba.njit(fastmath=True, error_model="numpy")
def compiled_blocking(capacity: int, rates: np.ndarray, demands: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """The call blocking of Poisson classes with geometric batches, by van Doorn and Panken's recursion.

    It takes O(classes × capacity) steps. Only the last few values are kept, in rings that stay in the first-level
    cache, and the reciprocal is off the critical path.
    """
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


@numba.njit(fastmath=True, error_model="numpy")
def plain_gibbs(
    sweeps: int,
    seed: int,
    starts: np.ndarray,
    links: np.ndarray,
    capacities: np.ndarray,
    rows: np.ndarray,
    sums: np.ndarray,
) -> np.ndarray:
    """The blocking of Poisson routes of demand 1, by the textbook Gibbs sampler, after 100 sweeps of warm-up.

    Class j uses `links[starts[j]:starts[j + 1]]`, and its Poisson distribution function is `sums[rows[j]:rows[j + 1]]`.
    It is redrawn given the others, and its chance to fill its room is averaged.
    """
    np.random.seed(seed)
    free, customers, full = capacities.copy(), np.zeros(len(rows) - 1, np.int64), np.zeros(len(rows) - 1)
    for sweep in range(-100, sweeps):
        for j in range(len(customers)):
            room = 1 << 60
            for u in range(starts[j], starts[j + 1]):
                room = min(room, free[links[u]] + customers[j])
            last = min(rows[j] + room, rows[j + 1] - 1)
            if sweep >= 0 and last == rows[j] + room:
                full[j] += 1 - sums[last - 1] / sums[last] if room else 1.0
            drawn = np.searchsorted(sums[rows[j] : last], np.random.random() * sums[last])
            for u in range(starts[j], starts[j + 1]):
                free[links[u]] += customers[j] - drawn
            customers[j] = drawn
    return full / sweeps
