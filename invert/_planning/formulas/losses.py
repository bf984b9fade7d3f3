"""The logarithms of the losses, for flat arrays of checked numbers.

In the formulas n is the servers, a the load, m the sources and B the blocking.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from invert import _checks as check
from invert._arrays import Floats, floats
from invert._budget import Budget
from invert._inversion.goal import Goal
from invert._methods.answer import FIELDS
from invert._model.arrivals import Binomial, Poisson
from invert._model.model import Model
from invert._model.parameters import Path
from invert._model.traffic import Traffic
from invert._planning.formulas import loops
from invert._planning.solver import Solver, evaluate

_RTOL = 5e-10  # It is half of the usual tolerance, which leaves room for interpolation and roots.

# Servers with a fraction lie amid six whole numbers, at these distances from the one just below.
_AROUND = np.arange(-2.0, 4.0)
_JUST_BELOW = 2

# From this load on, so many terms of the asymptotic series of 1/B leave under 1e-22.
_ASYMPTOTIC_LOAD = 100
_ASYMPTOTIC_TERMS = 20

_ROOT_TOLERANCE = 1e-14  # The functions whose roots are sought are logarithms, and this is near their round-off.

# A group of any size needs no circle if its load and its servers differ by this factor. Overloaded, the weights of its
# states fall by as much at each step down, so some 450 of them give every digit. Underloaded, it is nearly never full.
_FAR = 1.1
_NEVER_FULL = 40.0  # A chance of e^−40 is below the round-off of 1.


def _by_inversion(servers: Floats, rate: Floats, sources: Floats | None) -> Floats:
    """As a sweep of a model whose own numbers are all replaced."""
    arrivals = Poisson(1) if sources is None else Binomial(1, 2)
    model = Model({"servers": 1}, {"calls": Traffic(arrivals)})
    values: dict[Path, Floats] = {("resources", "servers"): servers, ("classes", "calls", "rate"): rate}
    if sources is not None:
        values["classes", "calls", "sources"] = sources
    found, failures = evaluate(Solver(model, "auto", Goal(_RTOL), Budget()), values)
    for error in failures.values():
        raise error
    return found[FIELDS.index("log10_blocking"), :, 0] * math.log(10)


def _between_whole(servers: Floats, load: Floats) -> Floats:
    """By Lagrange's polynomial through six whole numbers.

    The sixth derivative of log B is below 24/servers³, so past `FEW` servers the polynomial is off by under 2e-12. It
    magnifies the errors at the six by 1.4 at most.
    """
    whole = np.floor(servers)
    fraction = servers % 1
    neighbours = whole[:, None] + _AROUND
    logs = _by_inversion(neighbours.ravel(), load.repeat(len(_AROUND)), None).reshape(neighbours.shape)
    weights = [math.prod((fraction - other) / (k - other) for other in _AROUND if other != k) for k in _AROUND]
    # The weights add up to 1, and differences are far smaller than the logarithms, so they round less.
    below = logs[:, _JUST_BELOW]
    return floats(below + ((logs - below[:, None]) * np.transpose(weights)).sum(axis=1))


def _inverse_at_fraction(fraction: Floats, load: Floats) -> Floats:
    """For f servers, between 0 and 1, 1/B = e^a·a^−f·Γ(f + 1, a). Its asymptotic series is Σ f·(f − 1)···/a^k."""
    from scipy import special

    # Each form is evaluated for all entries, at a load within its own range.
    small = np.minimum(load, _ASYMPTOTIC_LOAD)
    large = np.maximum(load, _ASYMPTOTIC_LOAD)
    by_gamma = np.exp(small) * small**-fraction * special.gamma(fraction + 1) * special.gammaincc(fraction + 1, small)
    ratios = (fraction[:, None] - np.arange(_ASYMPTOTIC_TERMS)) / large[:, None]
    by_series = 1 + np.cumprod(ratios, axis=1).sum(axis=1)
    return floats(np.where(load < _ASYMPTOTIC_LOAD, by_gamma, by_series))


def _deviance(servers: Floats, load: Floats) -> Floats:
    """D in Chernoff's bound e^−D on the chance that a Poisson count of mean `load` reaches more `servers`.

    Its round-off is a few times EPS·(servers − load). Where they are `_FAR` apart, that is under 100·EPS·D.
    """
    spare = servers - load
    return floats(servers * np.log1p(spare / load) - spare)


def _log_poisson_chance(servers: Floats, load: Floats) -> Floats:
    """log(e^−a·aⁿ/n!) by Stirling's series, whose next term is below 1e-21 past `FEW` servers."""
    stirling = np.log(2 * math.pi * servers) / 2 + 1 / (12 * servers) - 1 / (360 * servers**3)
    return floats(-_deviance(servers, load) - stirling)


def log_blocking(servers: Floats, rate: Floats, sources: Floats | None = None) -> Floats:
    """Erlang's, for any servers; or with `sources` Engset's, for whole ones and the rate of an idle source."""
    # With no server every call is lost. With no traffic, or a server for each source, none is.
    log = np.where(servers == 0, 0.0, -math.inf)
    left = (servers > 0) & (rate > 0)
    if sources is not None:
        left &= sources > servers

    summed = left & (servers <= loops.FEW)
    if sources is None and (left & ~summed).any():
        summed |= left & (rate >= _FAR * servers)
        # B is the Poisson chance of n over that of n or fewer, and the latter is 1 in a group that is never full.
        never_full = left & ~summed & (servers >= _FAR * rate)
        never_full[never_full] = _deviance(servers[never_full], rate[never_full]) > _NEVER_FULL
        log[never_full] = _log_poisson_chance(servers[never_full], rate[never_full])
        left &= ~never_full
    if summed.any():
        log[summed] = _by_summing(servers[summed], rate[summed], None if sources is None else sources[summed])
        left &= ~summed

    whole = left & (servers % 1 == 0)
    if whole.any():
        log[whole] = _by_inversion(servers[whole], rate[whole], None if sources is None else sources[whole])
    between = left & ~whole
    if between.any():
        highest = check.MAX_COUNT - _AROUND[-1] - 0.5  # All six neighbours must be valid capacities.
        log[between] = _between_whole(np.minimum(servers[between], highest), rate[between])
    return log


def _by_summing(servers: Floats, rate: Floats, sources: Floats | None) -> Floats:
    fraction = servers % 1
    rests = np.ones(len(servers))
    if fraction.any():
        rests = np.where(fraction == 0, 1.0, _inverse_at_fraction(fraction, rate))
    return loops.log_losses(servers, rate, np.full(len(servers), math.inf) if sources is None else sources, rests)


def log_waiting(servers: Floats, load: Floats) -> Floats:
    """Erlang's C = B·n/(n − a + a·B). In a queue that is not stable, everyone waits."""
    stable = load < servers
    log_loss = log_blocking(servers, np.where(stable, load, 0))
    log = log_loss + np.log(servers / (servers - load + load * np.exp(log_loss)))
    return np.where(stable, np.minimum(log, 0), 0.0)


def log_late(servers: Floats, load: Floats, within: Floats) -> Floats:
    """The logarithm of the share that waits longer than `within` holding times."""
    return log_waiting(servers, load) - np.maximum(servers - load, 0) * within


def root(function: Callable[..., Floats], low: Floats, high: Floats, *arguments: Floats) -> Floats:
    """Where a rising function crosses 0, element by element. An end on the wrong side is there by round-off."""
    from scipy.optimize.elementwise import find_root

    low = np.clip(low, check.SMALLEST, check.LARGEST)
    high = np.clip(high, low, check.LARGEST)
    found = find_root(function, (low, high), args=arguments, tolerances={"fatol": _ROOT_TOLERANCE})
    at_low, _ = found.f_bracket
    nearer_end = np.where(at_low > 0, low, high)
    return np.where(found.status == 0, found.x, nearer_end)


def log_with_retries(servers: Floats, load: Floats, retry: Floats) -> Floats:
    """The servers meet load/(1 − retry·B). If every call retries and the load fills the servers, that is endless."""

    def excess(met: Floats, n: Floats, a: Floats, r: Floats) -> Floats:
        not_retrying = (1 - r) - r * np.expm1(log_blocking(n, met))  # That is 1 − r·B, with its digits near 0.
        return np.log(met * not_retrying / a)

    met = load.copy()
    endless = (retry == 1) & (load >= servers)
    rows = (retry > 0) & (load > 0) & ~endless
    if rows.any():
        n, a, r = servers[rows], load[rows], retry[rows]
        # They carry more than n·met/(n + met + 1), which bounds the load when all retry.
        most = np.minimum(a / (1 - r), np.where(a < n, a * (n + 1) / (n - a), math.inf))
        met[rows] = root(excess, a, most, n, a, r)
    return np.where(endless, 0.0, log_blocking(servers, met))


def log_engset_by_rate(servers: Floats, sources: Floats, rate: Floats) -> Floats:
    return log_blocking(servers, rate, sources)


def log_engset_by_load(servers: Floats, sources: Floats, load: Floats) -> Floats:
    """At the rate r of an idle source at which the m sources offer the load, which is m·r/(1 + r·(1 − B))."""

    def excess(rate: Floats, n: Floats, m: Floats, a: Floats) -> Floats:
        offered = m * rate / (1 - rate * np.expm1(log_blocking(n, rate, m)))
        return np.log(offered / a)

    log = np.where(servers == 0, 0.0, -math.inf)
    left = (servers > 0) & (sources > servers) & (load > 0)
    few = left & (servers <= loops.FEW)
    for k in np.flatnonzero(few).tolist():
        log[k] = loops.log_engset(float(servers[k]), float(sources[k]), float(load[k]))
    many = left & ~few
    if many.any():
        n, m, a = servers[many], sources[many], load[many]
        # At most all sources are idle, and at least those that neither the servers nor the load can keep busy.
        rate = root(excess, a / m, a / (m - np.minimum(n, a)), n, m, a)
        log[many] = log_blocking(n, rate, m)
    return log
