"""The servers, or the load, at which a loss meets its target."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from invert import _checks as check
from invert._arrays import Floats, Integers
from invert._errors import ModelError
from invert._planning.formulas import loops
from invert._planning.formulas.losses import log_blocking, log_waiting, root

_TIE = 1e-13  # A loss that equals its target but for round-off meets it.


def least_servers(log_loss: Callable[..., Floats], target: Floats, load: Floats, *arguments: Floats) -> Integers:
    """By bisection, as the loss of one rate of traffic falls with every server. `load` bounds the mean busy servers."""
    # By Bernstein's inequality, a Poisson count passes the upper end with a chance below e^−3 times the target.
    tail = 3 - np.log(target)
    low = np.zeros(len(load))
    high = np.minimum(np.ceil(load + np.sqrt(2 * load * tail) + tail), check.MAX_COUNT)
    if (log_loss(high, *arguments) > np.log(target) + _TIE).any():
        raise ModelError(f"needs more than {check.MAX_COUNT:.0e} servers, the most that is supported", "load")
    while (rows := high - low > 1).any():
        middle = np.floor((low[rows] + high[rows]) / 2)
        enough = log_loss(middle, *(argument[rows] for argument in arguments)) <= np.log(target[rows]) + _TIE
        low[rows] = np.where(enough, low[rows], middle)
        high[rows] = np.where(enough, middle, high[rows])
    return np.asarray(high, np.int64)


def erlang_servers(load: Floats, target: Floats, *, queue: bool) -> Integers:
    """The fewest for Erlang's B, or with a `queue` for his C. Even no load needs one."""
    servers = np.ones(len(load), np.int64)
    few = (load > 0) & (load <= loops.FEW)
    servers[few] = np.maximum(loops.fewest_servers(load[few], target[few] * (1 + _TIE), queue), 1)
    many = load > loops.FEW
    if many.any():
        log_loss = log_waiting if queue else log_blocking
        servers[many] = least_servers(log_loss, target[many], load[many], load[many])
    return servers


def erlang_load(log_loss: Callable[[Floats, Floats], Floats], servers: Floats, target: Floats, most: Floats) -> Floats:
    """The load at which Erlang's B or C equals the target, which it does below `most`."""
    _require_servers(servers)
    # Either loss is below 2·load^n/n!, and n! is above (n/8)^n.
    least = servers / 8 * (target / 2) ** (1 / servers)
    return root(lambda a, n, p: log_loss(n, a) - np.log(p), least, most, servers, target)


def engset_rate(servers: Floats, sources: Floats, target: Floats) -> Floats:
    """The rate of an idle source at which Engset's loss equals the target. It is infinite if each has a server."""
    _require_servers(servers)
    rate = np.full(len(servers), math.inf)
    rows = sources > servers
    if rows.any():
        n, m, p = servers[rows], sources[rows], target[rows]
        # The loss is below (m·rate)^n/n!. And the servers carry under n, while m − n or more sources are idle.
        least = n / 8 * p ** (1 / n) / m
        most = n / (1 - p) / (m - n)
        rate[rows] = root(lambda r, n, m, p: log_blocking(n, r, m) - np.log(p), least, most, n, m, p)
    return rate


def _require_servers(servers: Floats) -> None:
    if not servers.all():
        raise ModelError("must be above 0: without a server every load is lost", "servers")
