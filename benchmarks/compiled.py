"""The baseline for sampling, which Numba compiles."""

from __future__ import annotations

import numba
import numpy as np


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
