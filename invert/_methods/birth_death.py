"""Trunk reservation on one resource of any size, where the busy units alone make a Markov chain.

That is so for Poisson classes of single customers with one demand and one holding time. Up to the first threshold
the chain is Erlang's, and one inversion sums it. Only the states above are listed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial, reduce

import numpy as np

from invert._arrays import EPS
from invert._budget import Budget, Work
from invert._generating.product_form import ProductForm
from invert._inversion.goal import LOG_ROUNDING, Goal
from invert._methods.answer import Answer
from invert._methods.inversion import Inversion
from invert._model.law import Law
from invert._model.system import Stream
from invert._numbers.pairs import add

# Each state is passed over once for each class, and so many times more. Each pass rounds it once.
_PASSES = 4
_SECONDS_PER_PASS = 2e-8
_BYTES_PER_STATE = 64.0
_ERLANG_RTOL = 1e-11  # It leaves nearly all of the usual tolerance to the states above.


def applies(streams: Sequence[Stream], free: list[int]) -> bool:
    """Whether the model has trunk reservation, and its busy units alone make a Markov chain."""
    if len(free) > 1 or not any(s.trunk_reservation for s in streams):
        return False
    if not all(s.is_plain and not s.alternatives for s in streams):
        return False
    return len({(s.demand[0], s.holding_time) for s in streams if not s.law.idle}) == 1


def solve(streams: Sequence[Stream], free: list[int], work: Work, ahead: int = 0) -> Answer:
    """The measures of every class. With `ahead`, they are those of a customer who comes behind so many others."""
    active = [stream for stream in streams if not stream.law.idle]
    demand = active[0].demand[0]
    loads = np.array([stream.law.load[0] for stream in streams])

    def threshold(stream: Stream, ahead: int) -> int:
        """The class is refused from so many customers on."""
        spare = free[0] - stream.trunk_reservation.get(0, 0) - (1 + ahead) * stream.demand[0]
        return max(spare // demand + 1, 0)

    thresholds = [threshold(stream, ahead) for stream in streams]
    start = max(min(thresholds) - 1, 0)
    top = max(threshold(stream, 0) for stream in active)
    passes = _PASSES + len(active)
    work.reserve(_SECONDS_PER_PASS * passes * (top - start), _BYTES_PER_STATE * (top - start), "the Markov chain")

    # The states up to `start` together outweigh that state by 1/B, where B is Erlang's formula for all of the load.
    whole = Law("poisson", reduce(add, (stream.law.load for stream in active)))
    together = active[0]._replace(law=whole, demand={0: 1}, trunk_reservation={})
    erlang = Inversion(ProductForm([together]), [start], Goal(_ERLANG_RTOL), work).run()
    log_erlang_b = erlang.logs[0, 0, 0]
    erlang_error = erlang.errors[0, 0, 0]

    # Above it, w(n + 1)/w(n) is the load that is admitted in state n, over n + 1. The first weight is that of all the
    # states up to `start`.
    n = np.arange(start, top)
    admitted_load = sum(stream.law.load[0] * (n < threshold(stream, 0)) for stream in active)
    steps = np.log(admitted_load / (n + 1))
    log_weights = np.append(-log_erlang_b, np.cumsum(steps))
    log_weights -= log_weights.max()

    # A class is admitted in the states below its threshold, and refused in the others.
    log_below = np.append(-math.inf, np.logaddexp.accumulate(log_weights))
    log_from = np.append(np.logaddexp.accumulate(log_weights[::-1])[::-1], -math.inf)
    log_total = log_from[0]
    places = [min(max(k - start, 0), len(log_weights)) for k in thresholds]
    blocking = log_from[places] - log_total
    with np.errstate(divide="ignore"):
        carried = np.log(loads) + log_below[places] - log_total
    # Single Poisson arrivals see time averages, so the four measures of blocking are one.
    logs = np.array([blocking, blocking, blocking, blocking, carried])[:, None]

    # Each step rounds its load, its log and the running sum; and then the sum of the weights.
    rounding = EPS * (len(steps) * passes + np.abs(steps).sum() + np.abs(np.cumsum(steps)).sum())
    errors = erlang_error + 2 * rounding + LOG_ROUNDING * (2 + np.abs(np.nan_to_num(logs, neginf=0)))
    member = partial(_member, streams, free, work.budget)
    return Answer(logs, errors, member, obstacle="the chain is summed in doubles, over too many reserved states")


def _member(streams: Sequence[Stream], free: list[int], budget: Budget, j: int, k: int, rtol: float) -> float:
    """The blocking of the k-th customer of a batch of class j."""
    answer = solve(streams, free, Work(budget), ahead=k - 1)
    return min(1.0, math.exp(answer.logs[0, 0, j]))
