"""Small groups, for which adding up the states is quicker than any circle. These are kernels."""

from __future__ import annotations

import math

from invert._arrays import Array

FEW = 4096
"""Servers up to which the sum is taken. At a few nanoseconds each they then cost about what one circle does."""

_HUGE, _LOG_HUGE = 2.0**500, 500 * math.log(2)


def log_loss(servers: float, rate: float, sources: float, rest: float) -> float:
    """log B, where 1/B adds up the weights of the states over that of the last, from the last one down.

    `sources` is infinite for Poisson arrivals. Fractional servers end at a fraction, whose own 1/B is `rest`.
    """
    total, term, scale, n = 0.0, 1.0, 0.0, servers
    while n >= 1:
        ratio = n / (rate if sources == math.inf else rate * (sources - n))
        total, term, n = total + term, term * ratio, n - 1
        if term > _HUGE:
            total, term, scale = total / _HUGE, term / _HUGE, scale + _LOG_HUGE
        if term < 1e-17 * total * (1 - ratio):  # the ratios only fall from here on
            return -math.log(total) - scale
    return -math.log(total + term * rest) - scale


def log_losses(servers: Array, rates: Array, sources: Array, rests: Array, out: Array) -> None:
    for k in range(len(out)):
        out[k] = log_loss(servers[k], rates[k], sources[k], rests[k])


def _engset_excess(log_rate: float, servers: float, sources: float, load: float) -> tuple[float, float]:
    rate = math.exp(log_rate)
    log = log_loss(servers, rate, sources, 1.0)
    return math.log(sources * rate / (1 - rate * math.expm1(log)) / load), log


def log_engset(servers: float, sources: float, load: float) -> float:
    """log B at the rate at which more sources than servers offer `load`, by regula falsi in its Illinois form."""
    low, high = math.log(load / sources), math.log(load / (sources - min(servers, load)))
    (below, log), (above, _) = _engset_excess(low, servers, sources, load), _engset_excess(high, servers, sources, load)
    for _ in range(100):
        if not below * above < 0:  # an end is the root, but for round-off
            return _engset_excess(low if abs(below) < abs(above) else high, servers, sources, load)[1]
        middle = high - above * (high - low) / (above - below)
        excess, log = _engset_excess(middle, servers, sources, load)
        if abs(excess) < 4e-16 * (4 + abs(middle)):
            break
        low, below = (high, above) if excess * above < 0 else (low, below / 2)
        high, above = middle, excess
    return log


def fewest_servers(loads: Array, targets: Array, queue: bool, out: Array) -> None:
    """By Erlang's recursion for 1/B, upwards until the target is met. With a queue, 1/C = ρ + (1 − ρ)/B."""
    for k in range(len(out)):
        load, wanted, inverse, n = loads[k], 1 / targets[k], 1.0, 0
        per_load = 1 / load
        while not (load + (n - load) * inverse >= wanted * n and n > load if queue else inverse >= wanted):
            n += 1
            inverse = 1 + inverse * (n * per_load)
        out[k] = n
