"""The one adapter between `invert` and the independent `recursions` package."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np

import recursions
from invert._budget import Work
from invert._methods.answer import Answer
from invert._model.model import Stream
from invert._series.arithmetic import Array


def _exact(value: float) -> Fraction:
    return Fraction(*value.as_integer_ratio())


def translate(streams: Sequence[Stream], free: list[int]) -> tuple[list[int], list[recursions.Stream]]:
    """Capacities and classes in plain numbers, without the resources that no class uses."""
    used = sorted({i for stream in streams for i in stream.demand})
    plain = []
    for arrivals, tails, holding_time, demand, reserved, limit in streams:
        fields, time = vars(arrivals), _exact(holding_time)
        plain.append(
            recursions.Stream(
                [demand.get(i, 0) for i in used],
                load=_exact(fields.get("rate", 0.0)) * time,
                slope=_exact(fields.get("slope", 0.0)) * time,
                sources=fields.get("sources"),
                loads=[_exact(rate) * time for rate in fields["rates"]] if "rates" in fields else None,
                tails=list(map(_exact, tails.at_least(len(tails.head) + tails.endless))),
                ratio=tails.ratio,
                limit=limit,
                reserved=[reserved.get(i, 0) for i in used],
            )
        )
    return [free[i] + sum(stream.reserved.get(i, 0) for stream in streams) for i in used], plain


def cost(streams: Sequence[Stream], free: list[int]) -> tuple[float, float]:
    """Estimated seconds and bytes."""
    if len({i for stream in streams for i in stream.demand}) > 32:
        return math.inf, math.inf
    return recursions.cost(*translate(streams, free))


def solve(streams: Sequence[Stream], free: list[int], work: Work, digits: int | None = None) -> Answer:
    work.reserve(*cost(streams, free), "the recursion")
    capacities, plain = translate(streams, free)
    solution = recursions.solve(capacities, plain, digits=digits, progress=work.progress)
    logs = np.array([measures[:5] for measures in solution.classes]).T[:, None, :]
    # The batch tables were summed in long doubles, and every customer in service carries that rounding.
    tables = sum(stream.most(free) for stream in streams if len(stream.tails.head) > 1)
    errors = np.full(logs.shape, solution.error + 8 * tables * float(np.finfo(np.longdouble).eps))
    member = partial(_member, capacities, plain)
    return Answer(logs, errors, member, solution.log_normalization, solution.precision)


def last_occupancy(streams: Sequence[Stream], free: list[int], work: Work) -> tuple[Array, float]:
    """The distribution of the units held of the last resource, and its relative error."""
    work.reserve(*cost(streams, free), "the recursion")
    solution = recursions.solve(*translate(streams, free), progress=work.progress)
    return np.array(solution.occupancy), solution.error


def _member(capacities: list[int], streams: list[recursions.Stream], j: int, k: int, rtol: float) -> float:
    return min(1.0, math.exp(recursions.solve(capacities, streams, members=[k]).classes[j].log_members[0]))
