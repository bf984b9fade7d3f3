"""Small groups and overloaded ones, for which adding up the states is quicker than any circle."""

from __future__ import annotations

from invert import _extensions
from invert._arrays import Floats, Integers
from invert._numbers import arithmetic as xp
from invert._numbers import vectors
from invert._numbers.vectors import Indices, Reals

FEW = 4096
"""Servers up to which the sum is taken. At a few nanoseconds each they then cost about what one circle does."""

_STEP_SECONDS = 2.5e-9

# A running sum is brought down by 2^500 whenever it passes that, which is exact and far from overflow.
_HUGE = 2.0**500
_LOG_HUGE = 500 * xp.log(2.0)

_NEGLIGIBLE = 1e-17  # the share of the sum below which the rest of the terms changes no digit
_MOST_STEPS = 100  # Regula falsi takes about ten.
_BLOCK = 1024  # groups that are worked on between two looks for Ctrl-C: 10 ms at most


def log_loss(servers: float, rate: float, sources: float, rest: float) -> float:
    """log B, where 1/B adds up the weights of the states over that of the last, from the last one down.

    `sources` is infinite for Poisson arrivals. Fractional servers end at a fraction, whose own 1/B is `rest`.
    """
    total = -1.0  # It leaves out the first term, which is 1, so that a B near 1 keeps the digits of its logarithm.
    term = 1.0
    log_scale = 0.0
    n = servers
    while n >= 1:
        ratio = n / (rate if sources == xp.INF else rate * (sources - n))
        total += term
        term *= ratio
        n -= 1
        if term > _HUGE:
            total /= _HUGE
            term /= _HUGE
            log_scale += _LOG_HUGE
        if term < _NEGLIGIBLE * total * (1 - ratio):  # The ratios only fall from here on.
            return -_log_with_first(total, log_scale)
    return -_log_with_first(total + term * rest, log_scale)


def _log_with_first(total: float, log_scale: float) -> float:
    """log(1 + total·exp(log_scale)). Beside a sum that has been scaled, the 1 counts for nothing."""
    return xp.log(total) + log_scale if log_scale else xp.log1p(total)


def log_losses(servers: Floats, rates: Floats, sources: Floats, rests: Floats) -> Floats:
    """`log_loss` for each entry of some arrays. Each must end within `FEW` terms."""
    _extensions.note_loops(_STEP_SECONDS * servers.clip(max=FEW).sum())
    groups = vectors.reals_of(servers)
    own_rates = vectors.reals_of(rates)
    own_sources = vectors.reals_of(sources)
    logs = vectors.reals_of(rests)
    start: xp.Index = 0
    while start < groups.count:
        lock = xp.release_lock(True)
        _fill_log_losses(groups, own_rates, own_sources, logs, start)
        xp.acquire_lock(lock)
        xp.check_signals()
        start += _BLOCK
    return logs.array()


def _fill_log_losses(servers: Reals, rates: Reals, sources: Reals, rests: Reals, start: xp.Index) -> None:
    """Each loss takes the place of its rest."""
    for k in range(start, min(start + _BLOCK, servers.count)):
        rests.at[k] = log_loss(servers.at[k], rates.at[k], sources.at[k], rests.at[k])


def _engset_excess(log_rate: float, servers: float, sources: float, load: float) -> xp.Pair:
    """At a rate of an idle source: the log of the offered load over the one that is wanted, and log B."""
    rate = xp.exp(log_rate)
    log = log_loss(servers, rate, sources, 1.0)
    return xp.log(sources * rate / (1 - rate * xp.expm1(log)) / load), log


def log_engset(servers: float, sources: float, load: float) -> float:
    """log B at the rate at which more sources than servers offer `load`, by regula falsi in its Illinois form."""
    low = xp.log(load / sources)
    high = xp.log(load / (sources - min(servers, load)))
    below, log = _engset_excess(low, servers, sources, load)
    above = _engset_excess(high, servers, sources, load)[0]
    for _ in range(_MOST_STEPS):
        if not below * above < 0:  # An end is the root, but for round-off.
            return _engset_excess(low if abs(below) < abs(above) else high, servers, sources, load)[1]
        middle = high - above * (high - low) / (above - below)
        excess, log = _engset_excess(middle, servers, sources, load)
        if abs(excess) < 2 * xp.EPS * (4 + abs(middle)):  # That is the round-off of the excess itself.
            break
        if excess * above < 0:
            low = high
            below = above
        else:
            below /= 2
        high = middle
        above = excess
    return log


def fewest_servers(loads: Floats, targets: Floats, queue: bool) -> Integers:
    """For each load, the fewest that meet its target for the share of calls that are lost, or wait in a `queue`."""
    _extensions.note_loops(_STEP_SECONDS * loads.sum())
    own_loads = vectors.reals_of(loads)
    own_targets = vectors.reals_of(targets)
    servers = Indices(own_loads.count)
    start: xp.Index = 0
    while start < servers.count:
        lock = xp.release_lock(True)
        _fill_fewest(own_loads, own_targets, queue, servers, start)
        xp.acquire_lock(lock)
        xp.check_signals()
        start += _BLOCK
    return servers.array()


def _fill_fewest(loads: Reals, targets: Reals, queue: bool, servers: Indices, start: xp.Index) -> None:
    """By Erlang's recursion for 1/B, upwards until the target is met. With a queue, 1/C = ρ + (1 − ρ)/B."""
    for k in range(start, min(start + _BLOCK, servers.count)):
        load = loads.at[k]
        per_load = 1 / load
        wanted = 1 / targets.at[k]
        inverse = 1.0
        n: xp.Index = 0
        while not (n > load and load + (n - load) * inverse >= wanted * n if queue else inverse >= wanted):
            n += 1
            inverse = 1 + inverse * (n * per_load)
        servers.at[k] = n
