"""A quick refusal for a network so entangled that even planning its inversion would take long."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from invert._budget import Budget, duration
from invert._errors import TooLargeError
from invert._generating.reduction import Part
from invert._generating.stacks import offered
from invert._model.model import Stream

_FEWEST_NODES = 12  # on the axis of any resource that is often full, unless its capacity is smaller
_SECONDS_PER_PRODUCT = 1e-10
_MARGIN = 100  # this estimate is rough, so it decides only far beyond the budget
_ALWAYS_PLANNED = 12


def _offered(stream: Stream) -> float:
    if stream.arrivals._state_dependent:
        return offered(stream)
    return float(stream.arrivals._rate(0) * stream.holding_time * (1 if stream.tails.single else stream.tails.mean))


def _busy(part: Part) -> set[int]:
    """The resources that stay nearly full once every overloaded one has thinned its traffic."""
    owner, axis, units = np.array(
        [(j, i, a) for j, kind in enumerate(part.kinds) for i, a in kind.stream.demand.items()]
    ).T
    means = np.array([min(_offered(kind.stream), kind.most) * len(kind.members) for kind in part.kinds])
    reserved = np.array([k.stream.held(0, i) * len(k.members) for k in part.kinds for i in k.stream.demand])
    free, tilt = np.array(part.free, dtype=float), np.zeros(len(part.free))
    pace = np.zeros(len(free))
    np.maximum.at(pace, axis, np.bincount(owner, units)[owner])
    for _ in range(100):
        held = np.maximum(units * (means * np.exp(np.bincount(owner, units * tilt[axis])))[owner] - reserved, 0)
        load = np.bincount(axis, held)
        tilt = np.minimum(tilt + np.log((free + 0.5) / (load + 0.5)) / pace, 0)
    return set(np.flatnonzero(load + 4 * np.sqrt(load) >= free).tolist())


def _eliminations(part: Part, busy: set[int]) -> Iterator[set[int]]:
    """The resources that are summed together at each step, in the order that the planner would choose."""
    near: dict[int, set[int]] = {i: {i} for i in busy}
    for route in {frozenset(busy.intersection(kind.stream.demand)) for kind in part.kinds}:
        for i in route:
            near[i] |= route
    while near:
        i = min(near, key=lambda i: len(near[i]))
        yield (together := near.pop(i))
        for k in together - {i}:
            near[k] = (near[k] | together) - {i}


def refuse_if_hopeless(part: Part, budget: Budget) -> None:
    if len(part.free) <= _ALWAYS_PLANNED:
        return
    for together in _eliminations(part, _busy(part)):
        digits = sum(math.log10(min(part.free[i] + 2, _FEWEST_NODES)) for i in together) + math.log10(
            _SECONDS_PER_PRODUCT
        )
        if digits > math.log10(_MARGIN * budget.seconds):
            raise TooLargeError(
                f"the inversion over at least {len(together)} coupled resources would take more than "
                f"1e{math.floor(digits)} s, and the budget is {duration(budget.seconds)}"
            )
