"""Light arrays of one dimension. Entry k is `vector.at[k]`, for k below `vector.count`.

Making a NumPy array takes as long as summing a small circle. Compiled, `at` is a plain C pointer; `vectors.pyx` has
that form of these classes, and is the only source that is not Python. Here `at` is a list, which checks its bounds.
"""

from __future__ import annotations

import numpy as np

from invert._arrays import Complexes, Floats, Integers
from invert._numbers import arithmetic as xp

_ZERO = xp.Ball(0j, 0.0, 0.0)


class Reals:
    """A vector of reals, which starts as `count` zeros."""

    def __init__(self, count: xp.Index) -> None:
        self.count = count
        self.at = [0.0] * count

    def array(self) -> Floats:
        return np.array(self.at)


class Indices:
    """A vector of whole numbers, which starts as `count` zeros."""

    def __init__(self, count: xp.Index) -> None:
        self.count = count
        self.at = [0] * count

    def array(self) -> Integers:
        return np.array(self.at, dtype=np.int64)


class BallVector:
    """A vector of balls, which starts as `count` zeros. `balls.Balls` adds the arithmetic."""

    def __init__(self, count: xp.Index) -> None:
        self.allocate(count)

    def allocate(self, count: xp.Index) -> None:
        """Give a new vector its entries."""
        self.count = count
        self.at = [_ZERO] * count

    def fill(self, values: Complexes, error: xp.Real) -> None:
        """Take `count` values, all with one error."""
        self.at = [xp.Ball(value, xp.size(value), error) for value in values.tolist()]

    def values(self) -> Complexes:
        return np.array([ball.value for ball in self.at])

    def errors(self) -> Floats:
        return np.array([ball.error for ball in self.at], dtype=float)


def reals_of(array: Floats) -> Reals:
    """A copy of an array's entries."""
    vector = Reals(array.size)
    vector.at = array.ravel().tolist()
    return vector


def reals_over(array: Floats) -> Reals:
    """The entries of a contiguous array of doubles themselves, so that writing to one changes the other."""
    vector = Reals(0)
    vector.count = array.size
    vector.at = array.reshape(-1).data  # type: ignore[assignment]
    return vector


def indices_over(array: Integers) -> Indices:
    """As `reals_over`, for an array of int64."""
    vector = Indices(0)
    vector.count = array.size
    vector.at = array.reshape(-1).data  # type: ignore[assignment]
    return vector
