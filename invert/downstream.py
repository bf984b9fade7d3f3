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
from invert._errors import ModelError, TooLargeError

__all__ = ["Line", "Source", "distribution"]

_MOST_STATES = 10**6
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


def _require(values: object, kind: type, key: str) -> None:
    if not isinstance(values, list | tuple) or not values or not all(isinstance(value, kind) for value in values):
        raise ModelError(f"must be a list of {kind.__name__}; got {check.show(values)}", key)


def _check_states(states: list[_State], ends: set[int]) -> None:
    """The assumptions of Theorem 3.1. `ends` are the last queues of the lines."""
    known = set(states)
    if (0,) * len(states[0]) not in known:
        raise ModelError("must include the empty state", "states")
    for state in states:
        for q in (q for q, count in enumerate(state) if count):
            fewer = (*state[:q], state[q] - 1, *state[q + 1 :])
            if fewer not in known:
                raise ModelError(
                    f"has {state} but not {fewer}: the theorem needs every state with a customer fewer", "states"
                )
            if q not in ends and (moved := (*fewer[: q + 1], fewer[q + 1] + 1, *fewer[q + 2 :])) not in known:
                raise ModelError(
                    f"has {state} but not {moved}: a customer must be able to move to the next queue", "states"
                )


def _log_products(rates: Iterable[float], counts: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.asarray(np.append(0, np.cumsum(np.log(np.array(list(rates), dtype=np.longdouble))))[counts])


def distribution(states: Iterable[Sequence[int]], sources: Sequence[Source]) -> dict[tuple[int, ...], float]:
    """The stationary probability of each state, by CLW (3.1)–(3.2); (2.1)–(2.2) is one source with one line.

    A state lists the customers at every queue: source by source, line by line. A set of states that breaks
    the theorem's assumptions raises `ModelError`, naming a state that is missing.
    """
    _require(sources, Source, "sources")
    for j, source in enumerate(sources):
        _require(source.lines, Line, f"sources[{j}].lines")
        shares = math.fsum(check.probability(line.share, f"sources[{j}].share") for line in source.lines)
        if abs(shares - 1) > 1e-9:
            raise ModelError(f"the shares sum to {shares:.12g}; make them sum to 1", f"sources[{j}].lines")
    lengths = [len(check.table(line.service, "service")) for source in sources for line in source.lines]
    try:
        listed = [
            tuple(check.count(n, "states") for n in state) for state in itertools.islice(states, _MOST_STATES + 1)
        ]
    except TypeError:
        raise ModelError("must be tuples of counts, such as [(0, 0), (0, 1)]", "states") from None
    if len(listed) > _MOST_STATES:
        raise TooLargeError(f"there are over {_MOST_STATES:,} states, the most that are listed")
    listed = list(dict.fromkeys(listed))
    if not listed or any(len(state) != sum(lengths) for state in listed):
        raise ModelError(f"must each give the customers at all {sum(lengths)} queues", "states")
    _check_states(listed, {end - 1 for end in itertools.accumulate(lengths)})

    queues, logs = iter(np.array(listed).T), np.zeros(len(listed), dtype=np.longdouble)
    for j, source in enumerate(sources):
        customers = np.zeros(len(listed), dtype=int)
        for line in source.lines:
            for service, counts in zip(line.service, queues, strict=False):
                rates = (
                    check.positive(service(n), "service")
                    if callable(service)
                    else n * check.positive(service, "service")
                    for n in range(1, counts.max() + 1)
                )
                logs += _log_products((line.share / rate for rate in rates), counts)
                customers += counts
        arrivals = (source.rate(n) if callable(source.rate) else source.rate for n in range(customers.max()))
        logs += _log_products((check.nonnegative(rate, f"sources[{j}].rate") for rate in arrivals), customers)
    with np.errstate(under="ignore"):
        weights = np.exp(logs - logs.max())
        return dict(zip(listed, (weights / weights.sum()).astype(float).tolist(), strict=True))
