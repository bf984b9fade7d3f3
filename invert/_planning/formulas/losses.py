"""The logarithms of the losses, for flat arrays of checked numbers."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from invert import _checks as check
from invert._arrays import Array
from invert._budget import Budget
from invert._inversion.goal import Goal
from invert._methods.answer import FIELDS
from invert._model.arrivals import Binomial, Poisson
from invert._model.model import Model
from invert._model.parameters import Path
from invert._model.traffic import Traffic
from invert._planning.formulas import loops
from invert._planning.solver import Solver, evaluate

_RTOL = 1e-9
_AROUND = np.arange(-2.0, 4.0)

# A group of any size needs no circle if its load and its servers differ by this factor. Overloaded, the weights of its
# states fall by as much at each step down, so some 450 of them give every digit. Underloaded, it is nearly never full.
_FAR = 1.1
_NEVER_FULL = 40.0  # A chance of e^−40 is below the round-off of 1.


def _by_inversion(servers: Array, rate: Array, sources: Array | None) -> Array:
    model = Model({"servers": 1}, {"calls": Traffic(Poisson(1) if sources is None else Binomial(1, 2))})
    values: dict[Path, Array] = {("resources", "servers"): servers, ("classes", "calls", "rate"): rate}
    if sources is not None:
        values["classes", "calls", "sources"] = sources
    found, failures = evaluate(Solver(model, "auto", Goal(_RTOL / 2), Budget()), values)
    for error in failures.values():
        raise error
    return found[FIELDS.index("log10_blocking"), :, 0] * math.log(10)


def _between_whole(servers: Array, load: Array) -> Array:
    """By the polynomial through six whole numbers. The sixth derivative of log B is below 24/servers³, so past
    `FEW` servers it is off by under 2e-12, and it magnifies their errors by 1.4 at most."""
    whole, fraction = np.floor(servers), servers % 1
    logs = _by_inversion((whole[:, None] + _AROUND).ravel(), load.repeat(len(_AROUND)), None).reshape(len(load), -1)
    weights = [math.prod((fraction - other) / (k - other) for other in _AROUND if other != k) for k in _AROUND]
    return logs[:, 2] + ((logs - logs[:, 2:3]) * np.transpose(weights)).sum(axis=1)


def _inverse_at_fraction(fraction: Array, load: Array) -> Array:
    """1/B = e^a·a^−f·Γ(f + 1, a). From a = 100 on, twenty terms of its asymptotic series leave under 1e-22."""
    from scipy import special

    small = np.minimum(load, 100)
    by_gamma = np.exp(small) * small**-fraction * special.gamma(fraction + 1) * special.gammaincc(fraction + 1, small)
    series = 1 + np.cumprod((fraction[:, None] - np.arange(20)) / np.maximum(load, 100)[:, None], axis=1).sum(axis=1)
    return np.where(load < 100, by_gamma, series)


def _deviance(servers: Array, load: Array) -> Array:
    """D in Chernoff's bound e^−D on the chance that a Poisson count of mean `load` reaches more `servers`.

    Its round-off is a few times EPS·(servers − load). Where they are `_FAR` apart, that is under 100·EPS·D.
    """
    spare = servers - load
    return servers * np.log1p(spare / load) - spare


def _log_poisson_chance(servers: Array, load: Array) -> Array:
    """log(e^−a·aⁿ/n!) by Stirling's series, whose next term is below 1e-21 past `FEW` servers."""
    stirling = np.log(2 * math.pi * servers) / 2 + 1 / (12 * servers) - 1 / (360 * servers**3)
    return -_deviance(servers, load) - stirling


def log_blocking(servers: Array, rate: Array, sources: Array = None) -> Array:
    """Erlang's, for any servers; or with `sources` Engset's, for whole ones and the rate of an idle source."""
    log = np.where(servers == 0, 0.0, -math.inf)
    rows, whole = (servers > 0) & (rate > 0) & (True if sources is None else sources > servers), servers % 1 == 0
    few = rows & (servers <= loops.FEW)
    if sources is None and (rows & ~few).any():
        few |= rows & (rate >= _FAR * servers)
        # B is the Poisson chance of n over that of n or fewer, and the latter is then 1.
        idle = rows & ~few & (servers >= _FAR * rate)
        idle[idle] = _deviance(servers[idle], rate[idle]) > _NEVER_FULL
        log[idle] = _log_poisson_chance(servers[idle], rate[idle])
        rows &= ~idle
    if few.any():
        n, a, rests = servers[few], rate[few], np.ones(few.sum())
        if not whole[few].all():
            rests = np.where(whole[few], 1.0, _inverse_at_fraction(n % 1, a))
        m = np.full(len(n), math.inf) if sources is None else sources[few]
        log[few] = loops.log_losses(n, a, m, rests)
    if (many := rows & ~few & whole).any():
        log[many] = _by_inversion(servers[many], rate[many], None if sources is None else sources[many])
    if (many := rows & ~few & ~whole).any():
        log[many] = _between_whole(np.minimum(servers[many], check.MAX_COUNT - 3.5), rate[many])
    return log


def log_waiting(servers: Array, load: Array) -> Array:
    log = log_blocking(servers, np.where(load < servers, load, 0))
    return np.where(load < servers, np.minimum(log + np.log(servers / (servers - load + load * np.exp(log))), 0), 0.0)


def log_late(servers: Array, load: Array, within: Array) -> Array:
    """Of the share that waits longer than `within` holding times."""
    return log_waiting(servers, load) - np.maximum(servers - load, 0) * within


def root(function: Callable[..., Array], low: Array, high: Array, *arguments: Array) -> Array:
    """Where a rising function crosses 0, element by element. An end on the wrong side is there by round-off."""
    from scipy.optimize.elementwise import find_root

    low = np.clip(low, check.SMALLEST, check.LARGEST)
    found = find_root(function, (low, np.clip(high, low, check.LARGEST)), args=arguments, tolerances={"fatol": 1e-14})
    return np.where(found.status == 0, found.x, np.where(found.f_bracket[0] > 0, low, high))


def log_with_retries(servers: Array, load: Array, retry: Array) -> Array:
    """The servers meet load/(1 − retry·B). If every call retries and the load fills the servers, that is endless."""

    def excess(met: Array, n: Array, a: Array, r: Array) -> Array:
        return np.log(met * ((1 - r) - r * np.expm1(log_blocking(n, met))) / a)

    met, endless = load.copy(), (retry == 1) & (load >= servers)
    if (rows := (retry > 0) & (load > 0) & ~endless).any():
        n, a, r = servers[rows], load[rows], retry[rows]
        # They carry more than n·met/(n + met + 1), which bounds the load when all retry.
        most = np.minimum(a / (1 - r), np.where(a < n, a * (n + 1) / (n - a), math.inf))
        met[rows] = root(excess, a, most, n, a, r)
    return np.where(endless, 0.0, log_blocking(servers, met))


def log_engset_by_rate(servers: Array, sources: Array, rate: Array) -> Array:
    return log_blocking(servers, rate, sources)


def log_engset_by_load(servers: Array, sources: Array, load: Array) -> Array:
    def excess(rate: Array, n: Array, m: Array, a: Array) -> Array:
        return np.log(m * rate / (1 - rate * np.expm1(log_blocking(n, rate, m))) / a)

    log, rows = np.where(servers == 0, 0.0, -math.inf), (servers > 0) & (sources > servers) & (load > 0)
    for k in np.flatnonzero(few := rows & (servers <= loops.FEW)).tolist():
        log[k] = loops.log_engset(float(servers[k]), float(sources[k]), float(load[k]))
    if (many := rows & ~few).any():
        n, m, a = servers[many], sources[many], load[many]
        log[many] = log_blocking(n, root(excess, a / m, a / (m - np.minimum(n, a)), n, m, a), m)
    return log
