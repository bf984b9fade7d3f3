"""The offered load behind a carried one, in Erlang's loss system."""

from __future__ import annotations

import numpy as np

from invert._arrays import Floats
from invert._planning.formulas.losses import log_blocking, root

# From 1.05 erlangs a server, the series for the idle servers needs under 1,000 terms. For servers with a fraction it
# is only asymptotic, and from 100 erlangs its least term is far below round-off.
_OVERLOAD = 1.05
_LEAST_LOAD = 100.0
_NEGLIGIBLE = 1e-20


def _idle_servers(servers: Floats, load: Floats) -> Floats:
    """Their mean under overload. The weight of j idle servers is n·(n − 1)···(n − j + 1)/load^j."""
    term = np.ones(len(load))
    total = np.ones(len(load))
    moment = np.zeros(len(load))
    idle = 0
    while term.any():
        term = term * (servers - idle) / load
        idle += 1
        total += term
        moment += idle * term
        term[np.abs(term) <= _NEGLIGIBLE * moment] = 0
    return moment / total


def _excess(load: Floats, servers: Floats, carried: Floats) -> Floats:
    """Above 0 where more than `carried` is carried.

    Under overload the carried load hardly moves, and only the few idle servers tell one load from another.
    """
    excess = np.empty(len(load))
    full = load >= np.maximum(_OVERLOAD * servers, _LEAST_LOAD)
    excess[full] = np.log((servers[full] - carried[full]) / _idle_servers(servers[full], load[full]))
    passing = -np.expm1(log_blocking(servers[~full], load[~full]))
    excess[~full] = np.log(load[~full] * passing / carried[~full])
    return excess


def offered_load(servers: Floats, carried: Floats) -> Floats:
    """For carried loads above 0 and below the servers."""
    # The servers carry more than n·load/(n + load + 1), which bounds the load.
    most = carried * (servers + 1) / (servers - carried)
    return np.asarray(root(_excess, carried, most, servers, carried))
