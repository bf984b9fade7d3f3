"""The working precision, `xp`. Here it is that of a double. `arithmetic.pxd` gives the same names to compiled code.

Python's functions raise an error where those of C return an infinity or a NaN. The series count on the latter to
tell that they diverge, so the functions here behave as in C.
"""

from __future__ import annotations

import math
import sys
from typing import NamedTuple

import numpy as np

from invert._arrays import Complexes, Floats

Real = float
"""A number in the working precision. One that is annotated as `float` is a double in every precision."""

Complex = complex

Index = int
"""A whole number of 64 bits. One that is annotated as `int` stays a Python object in compiled code."""

Pair = tuple[float, float]
"""The unevaluated sum of a high part and a low part; see `pairs`."""

Triple = tuple[float, float, float]
"""Three reals, which a caller unpacks by name."""

Lock = bool
"""What `acquire_lock` needs to have back from `release_lock`."""


class Ball(NamedTuple):
    """A complex number, its modulus, and a bound on its absolute round-off in units of EPS."""

    value: Complex
    size: Real
    error: Real


EPS = 2.0**-52
"""The gap between 1 and the next number. Rounding to nearest changes a number by half of that, relatively."""

TINY = 2.0**-208
"""Stands in for 0 where a formula is 0/0 there. It is EPS⁴: far below any round-off, and its square is still normal."""

PI = math.pi
INF = math.inf
NAN = math.nan

_LOG_LARGEST = math.log(sys.float_info.max)

real = float
whole = int
make_complex = complex
sqrt = math.sqrt
atan2 = math.atan2
ldexp = math.ldexp


def exp(x: Real) -> Real:
    return INF if x > _LOG_LARGEST else math.exp(x)


def expm1(x: Real) -> Real:
    return INF if x > _LOG_LARGEST else math.expm1(x)


def log(x: Real) -> Real:
    if x > 0:
        return math.log(x)
    return -INF if x == 0 else NAN


def log1p(x: Real) -> Real:
    if x > -1:
        return math.log1p(x)
    return -INF if x == -1 else NAN


def sin(x: Real) -> Real:
    return math.sin(x) if -INF < x < INF else NAN


def cos(x: Real) -> Real:
    return math.cos(x) if -INF < x < INF else NAN


def size(z: Complex) -> Real:
    """|z|, for use in bounds. It is 0 below 1e-162, where nothing is of any weight beside the mass that is ignored."""
    return sqrt(z.real * z.real + z.imag * z.imag)


def fourier(values: Floats | Complexes) -> Complexes:
    """Σ_n values[n]·exp(2πi·nk/N) for each k below N, the length of `values`."""
    return np.fft.ifft(values, norm="forward")


def real_parts(values: Complexes) -> Floats:
    return values.real


def check_signals() -> None:
    """Raise `KeyboardInterrupt` if Ctrl-C was pressed. The interpreter does that by itself."""


def release_lock(worthwhile: bool) -> Lock:
    """Let other threads run until `acquire_lock`. Only a function that is declared `nogil` may be called between."""
    return worthwhile


def acquire_lock(lock: Lock) -> None:
    """End what `release_lock` began."""
