"""One set of array functions in three precisions: double, the platform's long double, and mpmath."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
LongDoubles = NDArray[np.longdouble]
Numbers = NDArray[Any]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]
Complexes = NDArray[np.complex128]

Array = Any
"""A NumPy array or scalar. With mpmath its elements are Python objects, which no dtype describes."""


class Arithmetic:
    """NumPy's own floating-point numbers."""

    native = True
    digits = 0

    def __init__(self, name: str, dtype: type, slowness: float) -> None:
        self.name, self.dtype, self.slowness = name, dtype, slowness
        self.eps = float(np.finfo(dtype).eps)
        self.pi: Any = 4 * np.arctan(dtype(1))
        self.exp: Any = np.exp
        self.log: Any = np.log
        self.sin: Any = np.sin
        self.expm1: Any = np.expm1
        self.log1p: Any = np.log1p

    def __reduce__(self) -> str:
        return self.name.upper()

    @property
    def wide(self) -> Arithmetic:
        """At least long double: for the few numbers that are large and then cancel."""
        return EXTENDED

    def real(self, x: Array) -> Array:
        return np.asarray(x, dtype=self.dtype)

    def re(self, z: Array) -> Array:
        return z.real

    def size(self, z: Array) -> Array:
        """|z| as doubles, for error bounds."""
        return np.abs(z).astype(float, copy=False)

    def clog1p(self, z: Array) -> Array:
        """log(1 + z). NumPy's loses the digits of a small complex z, and SciPy's has no long double."""
        x, y = z.real, z.imag
        growth = x * (2.0 + x) + y * y
        out = np.empty_like(z)
        out.real = 0.5 * np.log1p(growth)
        out.imag = np.arctan2(y, 1.0 + x)
        near_zero = growth < -0.5
        if np.count_nonzero(near_zero):
            out.real[near_zero] = np.log(np.maximum(np.abs(1 + z[near_zero]), self.eps / 4))
        return out

    def clog(self, z: Array) -> Array:
        """log z, where a z lost in round-off counts as eps, so that one may divide by it."""
        return self.log(np.where(self.size(z) < self.eps / 4, self.real(self.eps / 4), z))

    def chord(self, indices: Array, period: int) -> Array:
        """exp(2πi·indices/period) − 1, each part to full relative accuracy, for |indices| ≤ period/2."""
        half = self.real(indices) * (self.pi / period)
        return -2 * self.sin(half) ** 2 + 1j * self.sin(2 * half)


class Multiprecision(Arithmetic):
    """Arrays of mpmath numbers, in a context of their own so that the caller's precision is untouched."""

    native = False

    def __init__(self, digits: int) -> None:
        import mpmath

        self.digits = digits
        self.context = context = mpmath.MPContext()
        context.dps = digits
        self.name, self.dtype, self.slowness = f"{digits} digits", object, 1300.0 + 6 * digits
        self.eps, self.pi = float(context.eps), np.asarray(+context.pi, dtype=object)
        self.exp, self.sin = np.frompyfunc(context.exp, 1, 1), np.frompyfunc(context.sin, 1, 1)
        self.expm1 = np.frompyfunc(context.expm1, 1, 1)
        self.log = np.frompyfunc(self._log, 1, 1)
        self.log1p = np.frompyfunc(self._log1p, 1, 1)

    def __reduce__(self) -> Any:
        return multiprecision, (self.digits,)

    @property
    def wide(self) -> Arithmetic:
        return self

    def _log(self, z: Any) -> Any:
        context = self.context
        return context.nan if isinstance(z, context.mpf) and z < 0 else context.ln(z)

    def _log1p(self, z: Any) -> Any:
        return self._log(self.context.fadd(1, z, prec=3 * self.context.prec)) if abs(z) > self.eps**2 else z

    def real(self, x: Array) -> Array:
        x = np.asarray(x)
        convert = np.frompyfunc(self.context.mpf, 1, 1)
        if x.dtype != np.longdouble:
            return np.asarray(convert(x.astype(object)), dtype=object)
        high = x.astype(float)
        low = np.where(np.isfinite(high), x - np.where(np.isfinite(high), high, 0), 0).astype(float)
        return np.asarray(convert(high.astype(object)) + convert(low.astype(object)), dtype=object)

    def re(self, z: Array) -> Array:
        return np.frompyfunc(self.context.re, 1, 1)(z)

    def size(self, z: Array) -> Array:
        return np.abs(np.asarray(z).astype(complex))

    def clog1p(self, z: Array) -> Array:
        return self.log1p(np.where(self.size(1 + z) < self.eps / 4, self.real(self.eps) - 1, z) + 0j)

    def clog(self, z: Array) -> Array:
        return super().clog(z + 0j)


class _Rough(Arithmetic):
    """Doubles for when only values are wanted: the arrays of error bounds shrink to meaningless scalars."""

    def size(self, z: Array) -> Array:
        return 1.0

    def clog(self, z: Array) -> Array:
        return DOUBLE.clog(z)


ROUGH = _Rough("rough", np.float64, 1.0)
DOUBLE = Arithmetic("double", np.float64, 1.0)
EXTENDED = Arithmetic("extended", np.longdouble, 8.0)


@functools.cache
def multiprecision(digits: int) -> Arithmetic:
    return Multiprecision(digits)


def floats(x: Array) -> Array:
    return np.asarray(x, dtype=float)


def nats(xp: Arithmetic) -> float:
    """−log of the unit round-off."""
    return -math.log(xp.eps)


def mulmod(a: Array, b: Array, period: int) -> Array:
    """a·b modulo `period`, exactly, as the residue nearest to zero."""
    a, b = a % period, b % period
    product = a * b
    if period >= 2**31:  # both products wrap around 2^64, and their difference is small enough not to
        product = product - (a * 1.0 * b / period).astype(np.int64) * period
    return (product + period // 2) % period - period // 2


def floats(x: ArrayLike) -> Floats:
    return np.asarray(x, dtype=np.float64)


def long_doubles(x: ArrayLike) -> LongDoubles:
    return np.asarray(x, dtype=np.longdouble)
