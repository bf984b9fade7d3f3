"""Erlang's and Engset's formulas and their inverses, for numbers or arrays, by the same inversion."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from invert import _checks as check
from invert._budget import Budget
from invert._errors import ModelError
from invert._inversion.refine import Goal
from invert._methods.answer import FIELDS, LOG_SMALLEST
from invert._model.arrivals import Binomial, Poisson
from invert._model.model import Model
from invert._model.traffic import Traffic
from invert._planning.scenarios import Path, Solver, evaluate
from invert._series.arithmetic import Array

_RTOL = 1e-9
_TIE = 1e-13
_RULES: dict[str, Callable[[Any, str], object]] = {
    "servers": check.count,
    "sources": lambda value, key: check.count(value, key, 1),
    "load": check.nonnegative,
    "rate": check.nonnegative,
    "blocking": lambda value, key: check.positive(check.probability(value, key, zero=False, one=False), key),
}
_RULES["waiting"] = _RULES["blocking"]


def _apply(function: Callable[..., Array], **arguments: ArrayLike) -> Any:
    """Check the arguments, and call a function of flat arrays on them."""
    arrays = check.broadcast(arguments)
    for key, array in zip(arguments, arrays, strict=True):
        # Every rule is a range, with or without fractions, so these values speak for the rest.
        for suspects in (array, array[array > 0], array[array != np.floor(array)]):
            for value in (suspects.min(), suspects.max()) if suspects.size else ():
                _RULES[key](value, key)
    with np.errstate(divide="ignore", invalid="ignore", under="ignore"):
        values = function(*(array.ravel() for array in arrays)).reshape(arrays[0].shape)
    return values if values.ndim else values.item()


def _log_blocking(servers: Array, rate: Array, sources: Array = None) -> Array:
    log = np.where(servers == 0, 0.0, -math.inf)
    rows = (servers > 0) & (rate > 0) & (True if sources is None else sources > servers)
    if rows.any():
        model = Model({"servers": 1}, {"calls": Traffic(Poisson(1) if sources is None else Binomial(1, 2))})
        values: dict[Path, Array] = {("resources", "servers"): servers[rows], ("classes", "calls", "rate"): rate[rows]}
        if sources is not None:
            values["classes", "calls", "sources"] = sources[rows]
        found, failures = evaluate(Solver(model, "auto", Goal(_RTOL), Budget()), values)
        for error in failures.values():
            raise error
        log[rows] = found[FIELDS.index("log10_blocking"), :, 0] * math.log(10)
    return log


def _log_waiting(servers: Array, load: Array) -> Array:
    log = _log_blocking(servers, np.where(load < servers, load, 0))
    return np.where(load < servers, np.minimum(log + np.log(servers / (servers - load + load * np.exp(log))), 0), 0.0)


def _exp(log: Array) -> Array:
    return np.where(log < LOG_SMALLEST, 0.0, np.exp(log))


def _root(function: Callable[..., Array], low: Array, high: Array, *arguments: Array) -> Array:
    """Where a rising function crosses 0, element by element. An end on the wrong side is there by round-off."""
    from scipy.optimize.elementwise import find_root

    low = np.clip(low, check.SMALLEST, check.LARGEST)
    found = find_root(function, (low, np.clip(high, low, check.LARGEST)), args=arguments, tolerances={"fatol": 1e-14})
    return np.where(found.status == 0, found.x, np.where(found.f_bracket[0] > 0, low, high))


def _least_servers(log_loss: Callable[..., Array], target: Array, load: Array, *arguments: Array) -> Array:
    """Bisection, as loss on one rate of traffic falls with every server. `load` bounds the mean busy servers."""
    depth = 3 - np.log(target)
    low, high = 0 * load, np.minimum(np.ceil(load + np.sqrt(2 * load * depth) + depth), check.MAX_COUNT)
    if (log_loss(high, *arguments) > np.log(target) + _TIE).any():
        raise ModelError(f"needs more than {check.MAX_COUNT:.0e} servers, the most that is supported", "load")
    while (rows := high - low > 1).any():
        middle = np.floor((low[rows] + high[rows]) / 2)
        enough = log_loss(middle, *(a[rows] for a in arguments)) <= np.log(target[rows]) + _TIE
        low[rows], high[rows] = np.where(enough, low[rows], middle), np.where(enough, middle, high[rows])
    return high.astype(np.int64)


def _require_servers(servers: Array) -> None:
    if not servers.all():
        raise ModelError("must be 1 or more: without a server every load is lost", "servers")


def erlang_b(servers: ArrayLike, load: ArrayLike) -> Any:
    """The share of calls lost when `load` erlangs are offered to `servers`. Arrays broadcast.

    >>> round(erlang_b(10, 5), 10)
    0.0183845703
    """
    return _apply(lambda n, a: _exp(_log_blocking(n, a)), servers=servers, load=load)


def erlang_c(servers: ArrayLike, load: ArrayLike) -> Any:
    """The share of calls that wait, with an unlimited queue. It is 1 when `load` is not below `servers`."""
    return _apply(lambda n, a: _exp(_log_waiting(n, a)), servers=servers, load=load)


def erlang_b_servers(load: ArrayLike, blocking: ArrayLike) -> Any:
    """The fewest servers that lose at most `blocking` of `load`."""
    return _apply(lambda a, p: _least_servers(_log_blocking, p, a, a), load=load, blocking=blocking)


def erlang_c_servers(load: ArrayLike, waiting: ArrayLike) -> Any:
    """The fewest servers at which at most the share `waiting` of the calls wait."""
    return _apply(lambda a, p: _least_servers(_log_waiting, p, a, a), load=load, waiting=waiting)


def _load_for(log_loss: Callable[[Array, Array], Array], servers: Array, target: Array, most: Array) -> Array:
    _require_servers(servers)
    least = servers / 8 * target ** (1 / servers)  # either loss is below 2·load^n/n!
    return _root(lambda a, n, p: log_loss(n, a) - np.log(p), least, most, servers, target)


def erlang_b_load(servers: ArrayLike, blocking: ArrayLike) -> Any:
    """The offered erlangs at which `servers` lose the share `blocking`."""
    return _apply(lambda n, p: _load_for(_log_blocking, n, p, n / (1 - p)), servers=servers, blocking=blocking)


def erlang_c_load(servers: ArrayLike, waiting: ArrayLike) -> Any:
    """The offered erlangs at which the share `waiting` of the calls wait."""
    return _apply(lambda n, p: _load_for(_log_waiting, n, p, n), servers=servers, waiting=waiting)


def _log_engset_by_rate(servers: Array, sources: Array, rate: Array) -> Array:
    return _log_blocking(servers, rate, sources)


def _log_engset_by_load(servers: Array, sources: Array, load: Array) -> Array:
    def excess(rate: Array, n: Array, m: Array, a: Array) -> Array:
        return np.log(m * rate / (1 - rate * np.expm1(_log_blocking(n, rate, m))) / a)

    rate, rows = 0 * load, (servers > 0) & (sources > servers) & (load > 0)
    if rows.any():
        n, m, a = servers[rows], sources[rows], load[rows]
        rate[rows] = _root(excess, a / m, a / (m - np.minimum(n, a)), n, m, a)
    return _log_blocking(servers, rate, sources)


def _engset_form(rate: ArrayLike | None, load: ArrayLike | None) -> tuple[Callable[..., Array], dict[str, ArrayLike]]:
    if rate is not None and load is None:
        return _log_engset_by_rate, {"rate": rate}
    if load is not None and rate is None:
        return _log_engset_by_load, {"load": load}
    raise ModelError("give either `rate`, of an idle source, or `load`, the offered erlangs of all sources")


def engset(
    servers: ArrayLike, sources: ArrayLike, *, rate: ArrayLike | None = None, load: ArrayLike | None = None
) -> Any:
    """The share of calls lost when `sources` share `servers`. Give one of:

    rate: the calls that an idle source makes in a mean holding time.
    load: the erlangs that all sources offer, lost calls included: the carried traffic over (1 − blocking).

    >>> round(engset(5, 10, load=2), 8)
    0.01634996
    """
    log_loss, traffic = _engset_form(rate, load)
    return _apply(lambda *a: _exp(log_loss(*a)), servers=servers, sources=sources, **traffic)


def engset_servers(
    sources: ArrayLike, blocking: ArrayLike, *, rate: ArrayLike | None = None, load: ArrayLike | None = None
) -> Any:
    """The fewest servers that lose at most `blocking`. `rate` and `load` are as for `engset`."""
    log_loss, traffic = _engset_form(rate, load)

    def least(m: Array, p: Array, x: Array) -> Array:
        return _least_servers(log_loss, p, m * x / (1 + x) if load is None else np.minimum(x, m), m, x)

    return _apply(least, sources=sources, blocking=blocking, **traffic)


def engset_load(servers: ArrayLike, sources: ArrayLike, blocking: ArrayLike, *, as_rate: bool = False) -> Any:
    """The `load` of `engset` that gives `blocking`, or its `rate`. Infinite if every source has a server."""

    def find(n: Array, m: Array, p: Array) -> Array:
        _require_servers(n)
        answer, rows = np.full(len(n), math.inf), m > n
        if rows.any():
            n, m, p = n[rows], m[rows], p[rows]
            least, most = n / 8 * p ** (1 / n) / m, n / (1 - p) / (m - n)
            rate = _root(lambda r, n, m, p: _log_blocking(n, r, m) - np.log(p), least, most, n, m, p)
            answer[rows] = rate if as_rate else m * rate / (1 + rate * (1 - p))
        return answer

    return _apply(find, servers=servers, sources=sources, blocking=blocking)
