"""The numbers that the kernel computes with. As they stand here they are doubles; `with_digits` gives others."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from invert._arrays import Array

Real = Any
Complex = Any

EPS = 2.0**-52
TINY = EPS**4
"""Stands in for 0 where a formula is 0/0 there."""

BARRIER = 2.0
"""The weight that keeps the radius off a singularity. It costs at most a factor e² in cancellation."""

PI = math.pi
sin, cos, expm1, sqrt, atan2 = math.sin, math.cos, math.expm1, math.sqrt, math.atan2
make_complex = complex


# Python raises where compiled code gives an infinity or a NaN, and the kernel counts on those.
def exp(x: Real) -> Real:
    return math.inf if x > 709.782712893384 else math.exp(x)


def log(x: Real) -> Real:
    return math.log(x) if x > 0 else -math.inf if x == 0 else math.nan


def log1p(x: Real) -> Real:
    return math.log1p(x) if x > -1 else -math.inf if x == -1 else math.nan


def reals(shape: Any) -> Array:
    return np.zeros(shape)


def complexes(shape: Any) -> Array:
    return np.zeros(shape, np.complex128)


def size(z: Complex) -> Real:
    """|z|, for bounds: it keeps a double's digits in any arithmetic."""
    return sqrt(z.real * z.real + z.imag * z.imag)


def log_size(z: Complex) -> Real:
    return 0.5 * log(max(z.real * z.real + z.imag * z.imag, TINY * TINY))


def over(a: Complex, b: Complex) -> Complex:
    """a/b, for a b between 1e-150 and 1e150."""
    return a * b.conjugate() * (1.0 / (b.real * b.real + b.imag * b.imag))


def complex_exp(z: Complex) -> Complex:
    modulus = exp(z.real)
    return make_complex(modulus * cos(z.imag), modulus * sin(z.imag))


def complex_log1p(z: Complex) -> Complex:
    """A 1 + z that is lost in round-off counts as EPS."""
    growth = z.real * (2.0 + z.real) + z.imag * z.imag
    modulus = 0.5 * log1p(growth) if growth > -0.5 else max(log_size(1.0 + z), log(EPS))
    return make_complex(modulus, atan2(z.imag, 1.0 + z.real))


def log1p_less_linear(z: Complex) -> Complex:
    """log(1 + z) − z for |z| ≤ ¼, from log(1 + z) = 2·artanh(q) with q = z/(2 + z)."""
    q = over(z, 2.0 + z)
    square, total, order = q * q, -z * q, 3.0
    power = 2.0 * q * square
    while abs(power.real) + abs(power.imag) > EPS * (abs(total.real) + abs(total.imag)):
        total, power, order = total + power * (1.0 / order), power * square, order + 2.0
    return total


def sin_less_linear(x: Real) -> Real:
    """sin x − x."""
    if abs(x) > 1:
        return sin(x) - x
    total, term, order = 0.0 * x, -x * x * x / 6.0, 4.0
    while abs(term) > EPS * abs(total):
        total, term, order = total + term, -term * x * x / (order * (order + 1.0)), order + 2.0
    return total


def residue(a: int, b: int, period: int) -> int:
    """a·b modulo `period`, exactly, as the residue nearest to zero. The period is below 2^50."""
    if abs(float(a) * float(b)) < 2.0**50:
        return int(a * b - round(float(a) * float(b) / period) * period)
    a, b = a % period, b % period
    product = 0
    for shift in (48, 36, 24, 12, 0):  # twelve bits at a time, so that nothing passes 2^63
        product = ((product << 12) + a * ((b >> shift) & 4095)) % period
    return int(product - period if 2 * product > period else product)


def chord(index: int, period: int) -> Complex:
    """exp(2πi·index/period) − 1, within 3·EPS of its size, for |index| ≤ period/2."""
    half = PI * index / period
    s, c = sin(half), cos(half)
    return make_complex(-2.0 * s * s, 2.0 * s * c)


def fourier(values: Array) -> None:
    """values[k] becomes Σ_n values[n]·exp(2πi·nk/N), by Cooley and Tukey's method, for N a power of two.

    Each output is a tree of log2(N) products and sums, so its error is below 3·log2(N)·EPS·Σ|values|.
    NumPy's transform can be neither called from compiled code nor run on mpmath's numbers.
    """
    count, reversed_ = len(values), 0
    for n in range(1, count):
        bit = count >> 1
        while reversed_ & bit:
            reversed_, bit = reversed_ ^ bit, bit >> 1
        reversed_ |= bit
        if n < reversed_:
            values[n], values[reversed_] = values[reversed_], values[n]
    roots, width = complexes(count), 1
    for k in range(count // 2):
        angle = 2.0 * PI * k / count
        roots[count // 2 + k] = make_complex(cos(angle), sin(angle))
    for k in range(count // 2 - 1, 0, -1):  # the roots of each stage, side by side from its width on
        roots[k] = roots[2 * k]
    while width < count:
        for start in range(0, count, 2 * width):
            for k in range(width):
                a, b = values[start + k], values[start + k + width] * roots[width + k]
                values[start + k], values[start + k + width] = a + b, a - b
        width *= 2


@functools.cache
def with_digits(digits: int) -> dict[str, Any]:
    """What replaces the names of this module, and the functions on pairs, to compute in mpmath."""
    import mpmath

    mp = mpmath.MPContext()
    mp.dps = digits
    zero = mp.mpf(0)

    def whole(a: Any) -> Any:
        return mp.mpf(a[0]) + a[1]

    def real_log(x: Any) -> Any:
        return mp.ln(x) if x >= 0 else mp.nan

    def real_log1p(x: Any) -> Any:
        return mp.log1p(x) if x >= -1 else mp.nan

    def real_exp(x: Any) -> Any:
        return mp.inf if x > 1e15 else zero if x < -1e15 else mp.exp(x)

    return {
        "EPS": +mp.eps,
        "PAIR_EPS": +mp.eps,
        "TINY": mp.eps**4,
        "BARRIER": digits / 2,  # digits are cheaper than nodes here
        "PI": +mp.pi,
        **{name: getattr(mp, name) for name in ("sin", "cos", "expm1", "sqrt", "atan2")},
        "exp": real_exp,
        "log": real_log,
        "log1p": real_log1p,
        "make_complex": mp.mpc,
        "reals": lambda shape: np.full(shape, zero, object),
        "complexes": lambda shape: np.full(shape, mp.mpc(0), object),
        "size": lambda z: mp.mpf(abs(complex(z))) or abs(z),  # a bound needs few digits
        "over": lambda a, b: a / b,
        "exact_sum": lambda a, b: (mp.mpf(a) + b, zero),
        "exact_product": lambda a, b: (mp.mpf(a) * b, zero),
        "add": lambda a, b: (whole(a) + whole(b), zero),
        "multiply": lambda a, b: (whole(a) * whole(b), zero),
        "divide": lambda a, b: (whole(a) / whole(b), zero),
        "pair_exp": lambda a: (real_exp(whole(a)), zero),
        "pair_log": lambda a: (real_log(whole(a)), zero),
        "pair_log1p": lambda a: (real_log1p(whole(a)), zero),
        "parameter": lambda values, f, column: (whole(values[f, column : column + 2]), zero),
    }


def parameter(values: Array, f: int, column: int) -> tuple[Real, Real]:
    """The pair that starts in a column."""
    return values[f, column], values[f, column + 1]
