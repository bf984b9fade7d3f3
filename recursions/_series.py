"""The weight of each number of customers of one class on its own."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from recursions._numbers import Array, Numbers
from recursions._stream import Stream

_SECONDS_OF_WEIGHT = 2e-6  # what the interpreter takes for each weight
_OPERATIONS_FOR_A_SIZE = 4  # those of `_linear` for each weight and each size of batch


class Kernel(NamedTuple):
    """The sequence `head`, which then goes on from its last entry by the factor `ratio` at each step."""

    head: Array
    ratio: Array

    def applied_to(self, values: Array) -> Array:
        """The convolution with `values`, as long as they are. The geometric part is a running sum."""
        count = len(values)
        last = len(self.head) - 1
        listed = self.head[:last] if self.ratio else self.head  # The last entry starts the geometric part, if any.
        out = values * 0
        for k, weight in enumerate(listed[:count]):
            out[k:] += weight * values[: count - k]
        if self.ratio and last < count:
            running = values[0] * 0
            sums = []
            for value in values[: count - last]:
                running = running * self.ratio + value
                sums.append(running)
            out[last:] += self.head[last] * np.array(sums, dtype=values.dtype)
        return out


def tails(stream: Stream, num: Numbers) -> Kernel:
    """P(batch > k), from k = 0."""
    return Kernel(num.array(stream.tails), num(stream.ratio))


def ahead(stream: Stream, num: Numbers) -> Kernel:
    """The chance that an arbitrary customer has k or more of its batch ahead of it: sums of CLW (8.1)."""
    head, ratio = tails(stream, num)
    head[-1] /= 1 - ratio  # the sum of the geometric tail
    beyond = np.cumsum(head[::-1])[::-1]
    return Kernel(beyond / beyond[0], ratio)


def unit(count: int, num: Numbers) -> Array:
    """The first coefficients of the series 1."""
    series = num.zeros(count)
    series[0] = num(1)
    return series


def weights(stream: Stream, most: int, on_arrival: bool, num: Numbers) -> Array:
    """The coefficients of the class's factor up to `most` customers; `on_arrival`, of CLW Theorem 8.1."""
    if stream._idle:
        return unit(most + 1, num)

    # An arriving batch sees the rates that the class has with one more batch in service.
    more = 1 if on_arrival else 0
    load = num(stream.load)
    slope = num(stream.slope)

    # Batches at a linear rate have a recursion of their own, as long as its terms are positive. All else is listed.
    if stream.loads is not None:
        rates = list(num.array(stream.loads[more : more + most]))
    elif stream.sources is not None:
        sources = stream.sources - more
        if not stream._single and most <= sources + 1:
            return _linear(load * sources, -load, _remaining(stream, most, num), most, num)
        rates = [load * (sources - n) for n in range(min(sources, most))]
    else:
        if not stream._single:
            return _linear(load + slope * more, slope, _remaining(stream, most, num), most, num)
        rates = [load + slope * (n + more) for n in range(most)]

    if not stream._single:
        return _by_convolution(rates, _remaining(stream, most, num), most, num)
    series = unit(most + 1, num)
    for n, rate in enumerate(rates):
        series[n + 1] = series[n] * rate / (n + 1)
    return series


def seconds_of_weights(stream: Stream, count: int, each: float) -> float:
    """The rough time of `count` of the `weights`, at `each` for an operation in an array."""
    if stream._single:
        return count * _SECONDS_OF_WEIGHT
    sizes = count if stream.ratio else min(count, len(stream.tails))
    operations = _OPERATIONS_FOR_A_SIZE
    rates = stream.sources if stream.loads is None else len(stream.loads)
    if rates is not None and rates < count:  # Each rate then takes a convolution.
        operations += rates
    return count * (_SECONDS_OF_WEIGHT + sizes * each * operations)


def _remaining(stream: Stream, most: int, num: Numbers) -> Array:
    """b_l = P(batch ≥ l)/l, from l = 1: the coefficients of Q, CLW (7.1)."""
    count = most if stream.ratio else min(most, len(stream.tails))
    at_least = tails(stream, num).applied_to(unit(count + 1, num))[:count]
    return at_least / np.arange(1, count + 1)


def _linear(rate: Array, slope: Array, b: Array, most: int, num: Numbers) -> Array:
    """CLW Theorem 11.1 as corrected, for the rate `rate` + `slope`·n.

    With ρ = −slope and c = −rate/slope this is g(n) = ρ Σ b_l ((c + 1) l/n − 1) g(n − l). For finite sources
    its terms are positive only while n ≤ c + 1.
    """
    series = unit(most + 1, num)
    sizes = np.arange(1, len(b) + 1)
    for n in range(1, most + 1):
        size = sizes[:n]
        series[n] = (b[:n] * (rate * size + slope * (n - size)) * series[n - size]).sum() / n
    return series


def _by_convolution(rates: list[Array], b: Array, most: int, num: Numbers) -> Array:
    """Σ_n λ(0)…λ(n−1) Q^n / n! by Horner's rule, in which every term is positive."""
    series = unit(most + 1 - len(rates), num)
    for n in reversed(range(len(rates))):
        series = np.append(num(1), Kernel(b, 0).applied_to(series) * (rates[n] / (n + 1)))
    return series
