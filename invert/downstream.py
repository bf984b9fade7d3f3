"""Series and parallel-series networks with downstream admission: the product form of CLW §2–4.

An arrival joins the first queue of its line that the set of states allows, or is lost if there is none.

>>> states = [(0, 0), (1, 0), (0, 1), (0, 2)]  # a batch of two on two servers, as CLW §5 represent it
>>> law = distribution(states, [Source(1.0, [Line([2.0, 1.0])])])
>>> {state: round(p, 6) for state, p in law.items()}
{(0, 0): 0.333333, (1, 0): 0.166667, (0, 1): 0.333333, (0, 2): 0.166667}
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from invert import _checks as check
from invert._arrays import Integers, LongDoubles, long_doubles
from invert._errors import ModelError, TooLargeError

__all__ = ["Line", "Source", "distribution"]

_MOST_STATES = 10**6  # Each is a tuple in several tables, and so many take some hundreds of megabytes.
_SHARES_TOLERANCE = 1e-9  # Shares may miss a sum of 1 by the error that the package allows its results.

_State = tuple[int, ...]


@dataclass(frozen=True)
class Line:
    """Queues in series, chosen by the share `share` of their source's arrivals.

    Each of `service` is a function from the customers at a queue to its total service rate, or a number:
    the rate of each customer at an infinite-server queue, as in §4.
    """

    service: Sequence[float | Callable[[int], float]]
    share: float = 1.0


@dataclass(frozen=True)
class Source:
    """One class. `rate` is a number, or a function of the class's customers in all its `lines`."""

    rate: float | Callable[[int], float]
    lines: Sequence[Line]


def _require_list(values: object, kind: type, key: str) -> None:
    if not isinstance(values, list | tuple) or not values or not all(isinstance(value, kind) for value in values):
        raise ModelError(f"must be a list of {kind.__name__}; got {check.show(values)}", key)


def _check_sources(sources: Sequence[Source]) -> None:
    _require_list(sources, Source, "sources")
    for j, source in enumerate(sources):
        _require_list(source.lines, Line, f"sources[{j}].lines")
        shares = math.fsum(check.probability(line.share, f"sources[{j}].share") for line in source.lines)
        if abs(shares - 1) > _SHARES_TOLERANCE:
            raise ModelError(f"the shares sum to {shares:.12g}; make them sum to 1", f"sources[{j}].lines")


def _listed(states: Iterable[Sequence[int]], queues: int) -> list[_State]:
    """The states as tuples of counts, each once."""
    try:
        given = itertools.islice(states, _MOST_STATES + 1)
        listed = [tuple(check.count(n, "states") for n in state) for state in given]
    except TypeError:
        raise ModelError("must be tuples of counts, such as [(0, 0), (0, 1)]", "states") from None
    if len(listed) > _MOST_STATES:
        raise TooLargeError(f"there are over {_MOST_STATES:,} states, the most that are listed")
    if not listed or any(len(state) != queues for state in listed):
        raise ModelError(f"must each give the customers at all {queues} queues", "states")
    return list(dict.fromkeys(listed))


def _changed(state: _State, queue: int, change: int) -> _State:
    return (*state[:queue], state[queue] + change, *state[queue + 1 :])


def _check_states(states: list[_State], last_queues: set[int]) -> None:
    """Check the assumptions of Theorem 3.1: any customer may leave, and may move on unless its queue ends a line."""
    known = set(states)
    if (0,) * len(states[0]) not in known:
        raise ModelError("must include the empty state", "states")
    for state in states:
        for queue, count in enumerate(state):
            if count == 0:
                continue
            fewer = _changed(state, queue, -1)
            if fewer not in known:
                raise ModelError(
                    f"has {state} but not {fewer}: the theorem needs every state with a customer fewer", "states"
                )
            if queue in last_queues:
                continue
            moved = _changed(fewer, queue + 1, 1)
            if moved not in known:
                raise ModelError(
                    f"has {state} but not {moved}: a customer must be able to move to the next queue", "states"
                )


def _service_rate(service: float | Callable[[int], float], customers: int) -> float:
    if callable(service):
        return check.positive(service(customers), "service")
    return customers * check.positive(service, "service")


def _arrival_rate(source: Source, customers: int, key: str) -> float:
    rate = source.rate(customers) if callable(source.rate) else source.rate
    return check.nonnegative(rate, key)


def _log_products(factors: list[float], counts: Integers) -> LongDoubles:
    """For each count, the log of the product of the first so many factors."""
    with np.errstate(divide="ignore"):
        logs = np.log(long_doubles(factors))
    return long_doubles(np.append(0, np.cumsum(logs))[counts])


def _log_weights(states: list[_State], sources: Sequence[Source]) -> LongDoubles:
    """The log of each state's weight.

    A source with m customers gives the factor λ(0)…λ(m − 1), and a queue with n gives shareⁿ/(μ(1)…μ(n)).
    """
    logs = np.zeros(len(states), dtype=np.longdouble)
    counts_by_queue = iter(np.array(states).T)
    for j, source in enumerate(sources):
        customers = np.zeros(len(states), dtype=np.int64)
        for line in source.lines:
            for service in line.service:
                counts = next(counts_by_queue)
                factors = [line.share / _service_rate(service, n) for n in range(1, counts.max() + 1)]
                logs += _log_products(factors, counts)
                customers += counts
        arrivals = [_arrival_rate(source, n, f"sources[{j}].rate") for n in range(customers.max())]
        logs += _log_products(arrivals, customers)
    return logs


def distribution(states: Iterable[Sequence[int]], sources: Sequence[Source]) -> dict[tuple[int, ...], float]:
    """The stationary probability of each state, by CLW (3.1)–(3.2); (2.1)–(2.2) is one source with one line.

    A state lists the customers at every queue: source by source, line by line. A set of states that breaks
    the theorem's assumptions raises `ModelError`, naming a state that is missing.
    """
    _check_sources(sources)
    lines = [line for source in sources for line in source.lines]
    lengths = [len(check.table(line.service, "service")) for line in lines]
    listed = _listed(states, sum(lengths))
    _check_states(listed, last_queues={end - 1 for end in itertools.accumulate(lengths)})

    logs = _log_weights(listed, sources)
    with np.errstate(under="ignore"):
        weights = np.exp(logs - logs.max())
        probabilities = (weights / weights.sum()).astype(float)
    return dict(zip(listed, probabilities.tolist(), strict=True))
