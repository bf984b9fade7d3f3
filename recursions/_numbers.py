"""Number types with room for normalization constants such as e^600000."""

from __future__ import annotations

import decimal
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

Array = Any
"""A NumPy array or a scalar, of long doubles, decimals or mpmath numbers."""

_T = TypeVar("_T")
_DECIMAL = decimal.Context(prec=28, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN)

# Long doubles end near e^11356. Where more than so many customers fit, the cost is taken to be that of decimals.
_MOST_IN_LONG_DOUBLES = 3000

# The time of one operation in an array, and the size of one entry.
_LONG_DOUBLE_SECONDS = 5e-9
_DECIMAL_SECONDS = 1.5e-7
_LONG_DOUBLE_BYTES = 16
_DECIMAL_BYTES = 110


class Numbers(NamedTuple):
    """A number type: how to make one, exactly, from an int or a float, and how to take its logarithm."""

    name: str
    eps: float
    dtype: type
    make: Callable[[Any], Any]
    ln: Callable[[Any], Any]

    def __call__(self, value: float | Fraction) -> Any:
        if isinstance(value, Fraction):  # It is taken as the sum of two doubles, which has some 32 digits.
            high = float(value)
            return self.make(high) + self.make(float(value - Fraction(high)))
        return self.make(value.item() if isinstance(value, np.generic) else value)

    def array(self, values: Any) -> Array:
        return np.array([self(value) for value in values], dtype=self.dtype)

    def zeros(self, shape: int | tuple[int, ...]) -> Array:
        return np.full(shape, self(0), dtype=self.dtype)

    def log(self, value: Any) -> float:
        return float(self.ln(value)) if value else -float("inf")


DECIMALS = Numbers("28 digits", 1e-27, object, _DECIMAL.create_decimal, _DECIMAL.ln)


@cache
def preferred(digits: int | None) -> Numbers:
    """Long doubles, or mpmath's numbers of so many digits."""
    if digits is None:
        return Numbers("extended", float(np.finfo(np.longdouble).eps), np.longdouble, np.longdouble, np.log)
    import mpmath

    context = mpmath.MPContext()
    context.dps = digits
    return Numbers(f"{digits} digits", float(context.eps), object, context.mpf, context.ln)


def in_range(compute: Callable[[Numbers], _T], digits: int | None) -> _T:
    """Run `compute` in long doubles, and again in decimals if they overflow or underflow; or in mpmath."""
    if digits is not None:
        return compute(preferred(digits))
    try:
        with np.errstate(all="raise"):
            return compute(preferred(None))
    except FloatingPointError:
        with decimal.localcontext(_DECIMAL):
            return compute(DECIMALS)


def seconds_of_operation(customers: int) -> float:
    """The time of one operation in an array, where so many customers fit."""
    return _DECIMAL_SECONDS if customers > _MOST_IN_LONG_DOUBLES else _LONG_DOUBLE_SECONDS


def bytes_of_number(customers: int) -> int:
    """The size of one entry of an array, where so many customers fit."""
    return _DECIMAL_BYTES if customers > _MOST_IN_LONG_DOUBLES else _LONG_DOUBLE_BYTES
