"""The passes over a sparse matrix in which each row waits for those before it, as plain loops."""

from __future__ import annotations

from typing import Any

import numpy as np

from invert._arrays import Floats, Integers
from invert._numbers import arithmetic as xp
from invert._numbers import vectors


class Rows:
    """A square matrix P in compressed rows, with no negative entry and nothing on its diagonal."""

    def __init__(self, matrix: Any) -> None:
        self.count = matrix.shape[0]
        self.starts = vectors.indices_over(np.ascontiguousarray(matrix.indptr, dtype=np.int64))
        self.columns = vectors.indices_over(np.ascontiguousarray(matrix.indices, dtype=np.int64))
        self.entries = vectors.reals_over(np.ascontiguousarray(matrix.data, dtype=np.float64))

    def sweep(self, unknown: Floats, right: Floats, backward: bool) -> None:
        """One pass of Gauss and Seidel on x = P·x + right, in place."""
        x = vectors.reals_over(unknown)
        b = vectors.reals_over(right)
        for step in range(self.count):
            i = self.count - 1 - step if backward else step
            total = b.at[i]
            for k in range(self.starts.at[i], self.starts.at[i + 1]):
                total += self.entries.at[k] * x.at[self.columns.at[k]]
            x.at[i] = total

    def sweep_logs(self, unknown: Floats, log_right: Floats, log_divisors: Floats, backward: bool) -> None:
        """The same on x = (P·x + right) / divisors, in logarithms. An entry to which nothing flows is left as it is."""
        logs = vectors.reals_over(unknown)
        b = vectors.reals_over(log_right)
        divisors = vectors.reals_over(log_divisors)
        for step in range(self.count):
            i = self.count - 1 - step if backward else step
            top = b.at[i]
            for k in range(self.starts.at[i], self.starts.at[i + 1]):
                top = max(top, logs.at[self.columns.at[k]])
            if top == -xp.INF:
                continue
            total = xp.exp(b.at[i] - top)
            for k in range(self.starts.at[i], self.starts.at[i + 1]):
                total += self.entries.at[k] * xp.exp(logs.at[self.columns.at[k]] - top)
            if total > 0:
                logs.at[i] = top + xp.log(total) - divisors.at[i]

    def pairs(self, strong: float) -> Integers:
        """The number of each row's group.

        A row makes a pair with the single row to which it has its largest entry. If that entry is below `strong` times
        the largest of all, it joins the group to which the largest leads instead.
        """
        found = np.full(self.count, -1, dtype=np.int64)
        groups = vectors.indices_over(found)
        made: xp.Index = 0
        for i in range(self.count):
            if groups.at[i] >= 0:
                continue
            nearest = i
            partner = i
            largest = 0.0
            largest_single = 0.0
            for k in range(self.starts.at[i], self.starts.at[i + 1]):
                j = self.columns.at[k]
                entry = self.entries.at[k]
                if entry > largest:
                    nearest = j
                    largest = entry
                if groups.at[j] < 0 and entry > largest_single:
                    partner = j
                    largest_single = entry
            if largest_single < strong * largest:
                groups.at[i] = groups.at[nearest]
            else:
                groups.at[i] = made
                groups.at[partner] = made
                made += 1
        return found
