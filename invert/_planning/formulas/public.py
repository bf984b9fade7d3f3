"""The formulas as users call them, with numbers or with arrays, which broadcast."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from invert import _checks as check
from invert._arrays import Array
from invert._errors import ModelError
from invert._inversion.goal import LOG_SMALLEST
from invert._model.quantities import LOAD, SHARE, as_number
from invert._planning.formulas import loops, losses
from invert._planning.formulas.carried import offered_load
from invert._planning.formulas.losses import log_blocking, log_waiting, root

_TIE = 1e-13  # a loss that equals its target but for round-off meets it


def _share(value: Any, key: str) -> float:
    if 1 < check.nonnegative(value, key) < 100:
        raise ModelError(f"must be below 1; for {value:g}%, give {value / 100:g}", key)
    return check.positive(check.probability(value, key, zero=False, one=False), key)


def _servers(value: Any, key: str) -> float:
    return check.count(value, key) if check.nonnegative(value, key) > check.MAX_COUNT else float(value)


_RULES: dict[str, Callable[[Any, str], object]] = {
    "servers": _servers,
    "sources": lambda value, key: check.count(value, key, 1),
    "retry": check.probability,
    "holding_time": check.positive,
    **dict.fromkeys(("load", "carried", "rate", "within"), check.nonnegative),
    **dict.fromkeys(("blocking", "waiting", "level"), _share),
}


_DIMENSIONS = {"load": LOAD, "carried": LOAD} | dict.fromkeys(("blocking", "waiting", "level", "retry"), SHARE)


def _numbers(value: Any, key: str) -> Any:
    """With shares such as "1%" and loads such as "360 CCS" as numbers, alone or in a list."""
    if key not in _DIMENSIONS:
        return value
    if isinstance(value, list | tuple):
        return [_numbers(entry, key) if isinstance(entry, str | list | tuple) else entry for entry in value]
    return as_number(value, key, _DIMENSIONS[key])


def _apply(function: Callable[..., Array], **arguments: ArrayLike) -> Any:
    """Check the arguments, and call a function of flat arrays on them."""
    arguments = {key: _numbers(value, key) for key, value in arguments.items()}
    arrays = check.broadcast(arguments)
    for (key, given), array in zip(arguments.items(), arrays, strict=True):
        rule = check.count if key == "servers" and "sources" in arguments else _RULES[key]
        check.require_no_nan(given, key)
        # Every rule is a range, with or without fractions, so these values speak for the rest.
        for suspects in (array, array[array > 0], array[array != np.floor(array)]):
            for value in {suspects.min(), suspects.max()} if suspects.size else ():
                rule(value, key)
    with np.errstate(divide="ignore", invalid="ignore", under="ignore"):
        values = function(*(array.ravel() for array in arrays)).reshape(arrays[0].shape)
    return values if values.ndim else values.item()


def _exp(log: Array) -> Array:
    return np.where(log < LOG_SMALLEST, 0.0, np.exp(log))


def _least_servers(log_loss: Callable[..., Array], target: Array, load: Array, *arguments: Array) -> Array:
    """Bisection, as loss on one rate of traffic falls with every server. `load` bounds the mean busy servers."""
    tail = 3 - np.log(target)
    low, high = 0 * load, np.minimum(np.ceil(load + np.sqrt(2 * load * tail) + tail), check.MAX_COUNT)
    if (log_loss(high, *arguments) > np.log(target) + _TIE).any():
        raise ModelError(f"needs more than {check.MAX_COUNT:.0e} servers, the most that is supported", "load")
    while (rows := high - low > 1).any():
        middle = np.floor((low[rows] + high[rows]) / 2)
        enough = log_loss(middle, *(a[rows] for a in arguments)) <= np.log(target[rows]) + _TIE
        low[rows], high[rows] = np.where(enough, low[rows], middle), np.where(enough, middle, high[rows])
    return high.astype(np.int64)


def _erlang_servers(load: Array, target: Array, queue: bool) -> Array:
    servers, few = np.ones(len(load), np.int64), (load > 0) & (load <= loops.FEW)
    servers[few] = np.maximum(loops.fewest_servers(load[few], target[few] * (1 + _TIE), queue), 1)
    if (many := load > loops.FEW).any():
        servers[many] = _least_servers(log_waiting if queue else log_blocking, target[many], load[many], load[many])
    return servers


def _load_for(log_loss: Callable[[Array, Array], Array], servers: Array, target: Array, most: Array) -> Array:
    _require_servers(servers)
    least = servers / 8 * (target / 2) ** (1 / servers)  # either loss is below 2·load^n/n!
    return root(lambda a, n, p: log_loss(n, a) - np.log(p), least, most, servers, target)


def _require_servers(servers: Array) -> None:
    if not servers.all():
        raise ModelError("must be above 0: without a server every load is lost", "servers")


def _warn_if_unstable(servers: Array, load: Array) -> None:
    if unstable := int(np.count_nonzero((load >= servers) & (load > 0))):
        which = "the queue is" if len(load) == 1 else f"{unstable:,} of the {len(load):,} queues are"
        warnings.warn(f"{which} unstable: the load is not below the servers, so waits grow without end", stacklevel=5)


def erlang_b(servers: ArrayLike, load: ArrayLike, *, retry: ArrayLike = 0) -> Any:
    """The share of calls lost when `load` erlangs are offered to `servers`, which may have a fraction.

    retry: the share of blocked calls that try again. The servers then meet load / (1 − retry · blocking).

    >>> round(erlang_b(10, 5), 10)
    0.0183845703
    """
    return _apply(lambda *given: _exp(losses.log_with_retries(*given)), servers=servers, load=load, retry=retry)


def erlang_b_servers(load: ArrayLike, blocking: ArrayLike, *, retry: ArrayLike = 0) -> Any:
    """The fewest whole servers that lose at most `blocking` of `load`."""
    return _apply(lambda a, p, r: _erlang_servers(a / (1 - r * p), p, False), load=load, blocking=blocking, retry=retry)


def erlang_b_load(servers: ArrayLike, blocking: ArrayLike, *, retry: ArrayLike = 0) -> Any:
    """The offered erlangs, retries aside, at which `servers` lose the share `blocking`."""

    def find(n: Array, p: Array, r: Array) -> Array:
        return _load_for(log_blocking, n, p, n / (1 - p)) * (1 - r * p)

    return _apply(find, servers=servers, blocking=blocking, retry=retry)


def erlang_b_offered(servers: ArrayLike, carried: ArrayLike) -> Any:
    """The offered erlangs of which `servers` carry `carried`: the load behind one that was measured.

    >>> round(erlang_b_offered(30, 25), 6)
    27.440097
    """

    def find(n: Array, c: Array) -> Array:
        for k in np.flatnonzero((c >= n) & (c > 0))[:1]:
            raise ModelError(f"{n[k]:g} servers carry less than {n[k]:g} erlangs at any load; got {c[k]:g}", "carried")
        offered = np.zeros(len(c))
        if (rows := c > 0).any():
            offered[rows] = offered_load(n[rows], c[rows])
        return offered

    return _apply(find, servers=servers, carried=carried)


def erlang_c(servers: ArrayLike, load: ArrayLike) -> Any:
    """The share of calls that wait, with an unlimited queue that nobody leaves.

    When `load` is not below `servers` the queue is unstable: the share is 1, with a warning.
    """

    def find(n: Array, a: Array) -> Array:
        _warn_if_unstable(n, a)
        return _exp(log_waiting(n, a))

    return _apply(find, servers=servers, load=load)


def erlang_c_servers(load: ArrayLike, waiting: ArrayLike) -> Any:
    """The fewest whole servers at which at most the share `waiting` of the calls wait."""
    return _apply(lambda a, p: _erlang_servers(a, p, True), load=load, waiting=waiting)


def erlang_c_load(servers: ArrayLike, waiting: ArrayLike) -> Any:
    """The offered erlangs at which the share `waiting` of the calls wait."""
    return _apply(lambda n, p: _load_for(log_waiting, n, p, n), servers=servers, waiting=waiting)


def service_level(servers: ArrayLike, load: ArrayLike, *, within: ArrayLike, holding_time: ArrayLike) -> Any:
    """The share of calls that wait no longer than `within` in Erlang's delay system. Both times are in one unit.

    >>> round(service_level(14, 10, within=20, holding_time=180), 6)
    0.88835
    """

    def find(n: Array, a: Array, t: Array, h: Array) -> Array:
        _warn_if_unstable(n, a)
        return 0.0 - np.expm1(losses.log_late(n, a, t / h))

    return _apply(find, servers=servers, load=load, within=within, holding_time=holding_time)


def service_level_servers(load: ArrayLike, level: ArrayLike, *, within: ArrayLike, holding_time: ArrayLike) -> Any:
    """The fewest whole servers at which at least the share `level` of the calls wait no longer than `within`."""

    def find(a: Array, p: Array, t: Array, h: Array) -> Array:
        return _least_servers(losses.log_late, 1 - p, a, a, t / h)

    return _apply(find, load=load, level=level, within=within, holding_time=holding_time)


def _engset_form(rate: ArrayLike | None, load: ArrayLike | None) -> tuple[Callable[..., Array], dict[str, ArrayLike]]:
    if rate is not None and load is None:
        return losses.log_engset_by_rate, {"rate": rate}
    if load is not None and rate is None:
        return losses.log_engset_by_load, {"load": load}
    raise ModelError("give either `rate`, of an idle source, or `load`, the offered erlangs of all sources")


def _require_offerable(servers: Array, sources: Array, load: Array) -> None:
    """Only calls that are lost take the offered load past the sources, and none is if each has a server."""
    for k in np.flatnonzero((servers >= sources) & (load > sources))[:1]:
        raise ModelError(
            f"{load[k]:g} erlangs is more than {sources[k]:g} source(s) can offer, at 1 erlang each at most",
            "load",
        )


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
    if all(isinstance(value, int | float) for value in (servers, sources, *traffic.values())):  # arrays cost 100 µs
        n, m = float(check.count(servers, "servers")), float(check.count(sources, "sources", 1))
        (x,) = (check.nonnegative(value, key) for key, value in traffic.items())
        if 0 < n < min(m, loops.FEW) and x > 0:
            log = loops.log_engset(n, m, x) if rate is None else loops.log_loss(n, x, m, 1.0)
            return 0.0 if log < LOG_SMALLEST else math.exp(log)

    def find(n: Array, m: Array, x: Array) -> Array:
        _require_offerable(n, m, x * (rate is None))
        return _exp(log_loss(n, m, x))

    return _apply(find, servers=servers, sources=sources, **traffic)


def engset_servers(
    sources: ArrayLike, blocking: ArrayLike, *, rate: ArrayLike | None = None, load: ArrayLike | None = None
) -> Any:
    """The fewest servers that lose at most `blocking`. `rate` and `load` are as for `engset`."""
    log_loss, traffic = _engset_form(rate, load)

    def least(m: Array, p: Array, x: Array) -> Array:
        servers = _least_servers(log_loss, p, m * x / (1 + x) if load is None else np.minimum(x, m), m, x)
        _require_offerable(servers, m, x * (rate is None))
        return servers

    return _apply(least, sources=sources, blocking=blocking, **traffic)


def engset_load(servers: ArrayLike, sources: ArrayLike, blocking: ArrayLike, *, as_rate: bool = False) -> Any:
    """The `load` of `engset` that gives `blocking`, or its `rate`. Infinite if every source has a server."""

    def find(n: Array, m: Array, p: Array) -> Array:
        _require_servers(n)
        answer, rows = np.full(len(n), math.inf), m > n
        if rows.any():
            n, m, p = n[rows], m[rows], p[rows]
            least, most = n / 8 * p ** (1 / n) / m, n / (1 - p) / (m - n)
            rate = root(lambda r, n, m, p: log_blocking(n, r, m) - np.log(p), least, most, n, m, p)
            answer[rows] = rate if as_rate else m * rate / (1 + rate * (1 - p))
        return answer

    return _apply(find, servers=servers, sources=sources, blocking=blocking)
