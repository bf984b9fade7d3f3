"""Numbers as the unevaluated sum of two doubles, good to about 31 digits, after Dekker (1971).

At a capacity K the mean of a tilted law, and the logarithm of its generating function, are of the order of K, and
only their differences from other such numbers matter. These few are carried as pairs. The arithmetic works on
NumPy arrays too, and is part of the kernel.
"""

from __future__ import annotations

import math
from typing import Any

Pair = tuple[Any, Any]

_SPLITTER = 2.0**27 + 1
LOG_TWO = (0.6931471805599453, 2.3190468138462996e-17)
PAIR_EPS = 2.0**-100
"""A bound on the relative error of each function here. Products and sums keep 2^−104, and `exp` takes some 16."""


def exact_sum(a: Any, b: Any) -> Pair:
    high = a + b
    part = high - a
    return high, (a - (high - part)) + (b - part)


def exact_product(a: Any, b: Any) -> Pair:
    a_high, b_high = _SPLITTER * a - (_SPLITTER * a - a), _SPLITTER * b - (_SPLITTER * b - b)
    a_low, b_low, high = a - a_high, b - b_high, a * b
    return high, ((a_high * b_high - high) + a_high * b_low + a_low * b_high) + a_low * b_low


def _normalized(high: Any, low: Any) -> Pair:
    whole = high + low
    return whole, low - (whole - high)


def add(a: Pair, b: Pair) -> Pair:
    """Its error is relative to the larger of the two."""
    high, low = exact_sum(a[0], b[0])
    return exact_sum(high, low + (a[1] + b[1]))


def negative(a: Pair) -> Pair:
    return -a[0], -a[1]


def multiply(a: Pair, b: Pair) -> Pair:
    high, low = exact_product(a[0], b[0])
    return _normalized(high, low + (a[0] * b[1] + a[1] * b[0]))


def divide(a: Pair, b: Pair) -> Pair:
    high = a[0] / b[0]
    return _normalized(high, add(a, multiply(b, (-high, 0.0)))[0] / b[0])


def _small_expm1(a: Pair) -> Pair:
    """For |a| ≤ log(2)/2: Taylor's series at a/32, and then five doublings."""
    x = a[0] / 32, a[1] / 32
    # Terms from the eighth on are below 2^−53 of the first. Times 7! the others have whole coefficients.
    series = x[0] / 8 * (1 + x[0] / 9 * (1 + x[0] / 10 * (1 + x[0] / 11 * (1 + x[0] / 12 * (1 + x[0] / 13))))), 0.0
    for coefficient in (1.0, 7.0, 42.0, 210.0, 840.0, 2520.0, 5040.0):
        series = multiply(add(series, (coefficient, 0.0)), x)
    series = divide(series, (5040.0, 0.0))
    for _ in range(5):
        series = multiply(series, add(series, (2.0, 0.0)))
    return series


def pair_exp(a: Pair) -> Pair:
    """Above e^680 it is infinite, as splitting a number for a product would overflow."""
    if not -740 < a[0] < 680:
        return (0.0 if a[0] < 0 else math.inf), 0.0
    twos = math.floor(a[0] / LOG_TWO[0] + 0.5)
    high, low = add(_small_expm1(add(a, multiply(LOG_TWO, (-float(twos), 0.0)))), (1.0, 0.0))
    return math.ldexp(high, twos), math.ldexp(low, twos)


def pair_log(a: Pair) -> Pair:
    """One step of Newton's method from the logarithm in doubles. Its error is relative to 1 + |log a|."""
    if not 1e-290 < a[0] < 1e290:
        return math.nan, 0.0
    guess = math.log(a[0])
    gap = add(multiply(a, pair_exp((-guess, 0.0))), (-1.0, 0.0))[0]
    return exact_sum(guess, gap - gap * gap / 2)


def pair_log1p(a: Pair) -> Pair:
    if not abs(a[0]) < 0.25:
        return pair_log(add(a, (1.0, 0.0)))
    guess = math.log1p(a[0])
    return exact_sum(guess, add(a, negative(_small_expm1((guess, 0.0))))[0] / (1 + a[0]))
