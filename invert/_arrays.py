"""The kinds of NumPy array that the package passes around, and the precision of their entries."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
LongDoubles = NDArray[np.longdouble]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]
Complexes = NDArray[np.complex128]

Numbers = NDArray[Any]
"""An array in the working precision: of doubles, of long doubles or of mpmath's numbers, real or complex."""

Array = Any
"""An array or a scalar, where a function takes either."""

EPS = float(np.finfo(np.float64).eps)

LONG_EPS = float(np.finfo(np.longdouble).eps)
"""It equals EPS where long doubles are only doubles, as on Windows and Apple silicon."""


def floats(x: ArrayLike) -> Floats:
    return np.asarray(x, dtype=np.float64)


def long_doubles(x: ArrayLike) -> LongDoubles:
    return np.asarray(x, dtype=np.longdouble)


def divide_up(dividend: int, divisor: int) -> int:
    """The quotient, rounded up. It is exact for whole numbers of any size, which a double would round."""
    return -(-dividend // divisor)
