"""The formulas as users call them, with numbers or with arrays, which broadcast.

Each gives `elementwise` a function of flat arrays. In those n is the servers, a the load, m the sources, p the target
and r the share that retries.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from invert import _checks as check
from invert._arrays import Floats, Integers
from invert._errors import ModelError
from invert._inversion.goal import LOG_SMALLEST
from invert._planning.formulas import loops, losses
from invert._planning.formulas.arguments import elementwise
from invert._planning.formulas.carried import offered_load
from invert._planning.formulas.inverses import engset_rate, erlang_load, erlang_servers, least_servers
from invert._planning.formulas.losses import log_blocking, log_waiting


def _exp(log: Floats) -> Floats:
    return np.where(log < LOG_SMALLEST, 0.0, np.exp(log))


def _warn_if_unstable(servers: Floats, load: Floats) -> None:
    unstable = int(np.count_nonzero((load >= servers) & (load > 0)))
    if unstable:
        which = "the queue is" if len(load) == 1 else f"{unstable:,} of the {len(load):,} queues are"
        warnings.warn(f"{which} unstable: the load is not below the servers, so waits grow without end", stacklevel=5)


def erlang_b(servers: ArrayLike, load: ArrayLike, *, retry: ArrayLike = 0) -> Any:
    """The share of calls lost when `load` erlangs are offered to `servers`, which may have a fraction.

    retry: the share of blocked calls that try again. The servers then meet load / (1 − retry · blocking).

    >>> round(erlang_b(10, 5), 10)
    0.0183845703
    """
    return elementwise(lambda *given: _exp(losses.log_with_retries(*given)), servers=servers, load=load, retry=retry)


def erlang_b_servers(load: ArrayLike, blocking: ArrayLike, *, retry: ArrayLike = 0) -> Any:
    """The fewest whole servers that lose at most `blocking` of `load`."""

    def find(a: Floats, p: Floats, r: Floats) -> Integers:
        return erlang_servers(a / (1 - r * p), p, queue=False)

    return elementwise(find, load=load, blocking=blocking, retry=retry)


def erlang_b_load(servers: ArrayLike, blocking: ArrayLike, *, retry: ArrayLike = 0) -> Any:
    """The offered erlangs, retries aside, at which `servers` lose the share `blocking`."""

    def find(n: Floats, p: Floats, r: Floats) -> Floats:
        return erlang_load(log_blocking, n, p, n / (1 - p)) * (1 - r * p)

    return elementwise(find, servers=servers, blocking=blocking, retry=retry)


def erlang_b_offered(servers: ArrayLike, carried: ArrayLike) -> Any:
    """The offered erlangs of which `servers` carry `carried`: the load behind one that was measured.

    >>> round(erlang_b_offered(30, 25), 6)
    27.440097
    """

    def find(n: Floats, c: Floats) -> Floats:
        too_much = (c >= n) & (c > 0)
        if too_much.any():
            k = too_much.argmax()
            raise ModelError(f"{n[k]:g} servers carry less than {n[k]:g} erlangs at any load; got {c[k]:g}", "carried")
        offered = np.zeros(len(c))
        rows = c > 0
        if rows.any():
            offered[rows] = offered_load(n[rows], c[rows])
        return offered

    return elementwise(find, servers=servers, carried=carried)


def erlang_c(servers: ArrayLike, load: ArrayLike) -> Any:
    """The share of calls that wait, with an unlimited queue that nobody leaves.

    When `load` is not below `servers` the queue is unstable: the share is 1, with a warning.
    """

    def find(n: Floats, a: Floats) -> Floats:
        _warn_if_unstable(n, a)
        return _exp(log_waiting(n, a))

    return elementwise(find, servers=servers, load=load)


def erlang_c_servers(load: ArrayLike, waiting: ArrayLike) -> Any:
    """The fewest whole servers at which at most the share `waiting` of the calls wait."""
    return elementwise(lambda a, p: erlang_servers(a, p, queue=True), load=load, waiting=waiting)


def erlang_c_load(servers: ArrayLike, waiting: ArrayLike) -> Any:
    """The offered erlangs at which the share `waiting` of the calls wait."""
    return elementwise(lambda n, p: erlang_load(log_waiting, n, p, n), servers=servers, waiting=waiting)


def service_level(servers: ArrayLike, load: ArrayLike, *, within: ArrayLike, holding_time: ArrayLike) -> Any:
    """The share of calls that wait no longer than `within` in Erlang's delay system. Both times are in one unit.

    >>> round(service_level(14, 10, within=20, holding_time=180), 6)
    0.88835
    """

    def find(n: Floats, a: Floats, t: Floats, h: Floats) -> Floats:
        _warn_if_unstable(n, a)
        return 0.0 - np.expm1(losses.log_late(n, a, t / h))  # A plain minus would turn 0 into −0.

    return elementwise(find, servers=servers, load=load, within=within, holding_time=holding_time)


def service_level_servers(load: ArrayLike, level: ArrayLike, *, within: ArrayLike, holding_time: ArrayLike) -> Any:
    """The fewest whole servers at which at least the share `level` of the calls wait no longer than `within`."""

    def find(a: Floats, p: Floats, t: Floats, h: Floats) -> Integers:
        return least_servers(losses.log_late, 1 - p, a, a, t / h)

    return elementwise(find, load=load, level=level, within=within, holding_time=holding_time)


def _engset_form(rate: ArrayLike | None, load: ArrayLike | None) -> tuple[Callable[..., Floats], dict[str, ArrayLike]]:
    if rate is not None and load is None:
        return losses.log_engset_by_rate, {"rate": rate}
    if load is not None and rate is None:
        return losses.log_engset_by_load, {"load": load}
    raise ModelError("give either `rate`, of an idle source, or `load`, the offered erlangs of all sources")


def _require_offerable(servers: Floats | Integers, sources: Floats, load: Floats) -> None:
    """Only calls that are lost take the offered load past the sources, and none is if each has a server."""
    too_much = (servers >= sources) & (load > sources)
    if too_much.any():
        k = too_much.argmax()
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
    ((key, given),) = traffic.items()
    # Arrays cost 100 µs, so plain numbers of a small group go straight to the loop.
    if all(isinstance(value, int | float) for value in (servers, sources, given)):
        n = float(check.count(servers, "servers"))
        m = float(check.count(sources, "sources", 1))
        x = check.nonnegative(given, key)
        if 0 < n < min(m, loops.FEW) and x > 0:
            log = loops.log_engset(n, m, x) if rate is None else loops.log_loss(n, x, m, 1.0)
            return 0.0 if log < LOG_SMALLEST else math.exp(log)

    def find(n: Floats, m: Floats, x: Floats) -> Floats:
        if load is not None:
            _require_offerable(n, m, x)
        return _exp(log_loss(n, m, x))

    return elementwise(find, servers=servers, sources=sources, **traffic)


def engset_servers(
    sources: ArrayLike, blocking: ArrayLike, *, rate: ArrayLike | None = None, load: ArrayLike | None = None
) -> Any:
    """The fewest servers that lose at most `blocking`. `rate` and `load` are as for `engset`."""
    log_loss, traffic = _engset_form(rate, load)

    def least(m: Floats, p: Floats, x: Floats) -> Integers:
        busy = m * x / (1 + x) if load is None else np.minimum(x, m)
        servers = least_servers(log_loss, p, busy, m, x)
        if load is not None:
            _require_offerable(servers, m, x)
        return servers

    return elementwise(least, sources=sources, blocking=blocking, **traffic)


def engset_load(servers: ArrayLike, sources: ArrayLike, blocking: ArrayLike, *, as_rate: bool = False) -> Any:
    """The `load` of `engset` that gives `blocking`, or its `rate`. Infinite if every source has a server."""

    def find(n: Floats, m: Floats, p: Floats) -> Floats:
        rate = engset_rate(n, m, p)
        if as_rate:
            return rate
        return np.where(rate < math.inf, m * rate / (1 + rate * (1 - p)), math.inf)

    return elementwise(find, servers=servers, sources=sources, blocking=blocking)
