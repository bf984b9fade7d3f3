"""The one adapter between `invert` and the independent `recursions` package."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np

import recursions
from invert._arrays import Floats
from invert._budget import Work
from invert._errors import ModelError
from invert._methods.answer import MEASURES, Answer
from invert._model.system import Stream
from invert._numbers.arithmetic import Pair


def _exact(pair: Pair) -> Fraction:
    return Fraction(pair[0]) + Fraction(pair[1])


def translate(streams: Sequence[Stream], free: list[int]) -> tuple[list[int], list[recursions.Stream]]:
    """Capacities and classes in plain numbers, without the resources that no class uses."""
    used = sorted({i for stream in streams for i in stream.demand})
    places = {i: place for place, i in enumerate(used)}
    capacities = [free[i] for i in used]
    plain = []
    for stream in streams:
        for i, units in stream.reserved.items():
            capacities[places[i]] += units
        law = stream.law
        tails = stream.tails
        load = _exact(law.load)
        is_table = law.form == "table"
        loads = [Fraction(rate) * load for rate in law.rates or [0]] if is_table else None
        plain.append(
            recursions.Stream(
                {places[i]: units for i, units in stream.demand.items()},
                load=0.0 if is_table else load,
                slope=_exact(law.slope),
                sources=law.sources if law.form == "binomial" else None,
                loads=loads,
                tails=[1.0] if tails.pairs is None else list(map(_exact, tails.pairs.tolist())),
                ratio=_exact((tails.ratio, tails.ratio_low)),
                limit=stream.limit,
                reserved={places[i]: units for i, units in stream.reserved.items()},
            )
        )
    return capacities, plain


def cost(streams: Sequence[Stream], free: list[int]) -> tuple[float, float]:
    """Estimated seconds and bytes."""
    return recursions.cost(*translate(streams, free))


def solve(streams: Sequence[Stream], free: list[int], work: Work, digits: int | None = None) -> Answer:
    capacities, plain = translate(streams, free)
    work.reserve(*recursions.cost(capacities, plain), "the recursion")
    solution = recursions.solve(capacities, plain, digits=digits, progress=work.progress)
    logs = np.array([measures[: len(MEASURES)] for measures in solution.classes]).T[:, None, :]
    errors = np.full(logs.shape, solution.error)
    member = partial(_member, capacities, plain, {})
    return Answer(logs, errors, member, solution.log_normalization, solution.precision)


def cost_of_roberts(classes: int, capacity: int) -> tuple[float, float]:
    """Estimated seconds and bytes. Each unit is a step in plain Python, and keeps two numbers in lists."""
    return 1e-6 * capacity * (2 + classes / 2), 64.0 * capacity


def roberts(streams: Sequence[Stream], free: list[int], work: Work) -> Answer:
    if len(free) > 1:
        raise ModelError("'roberts' is for one resource; 'fixed-point' applies it link by link", "method")
    if not all(stream.is_plain for stream in streams):
        raise ModelError(
            "Roberts's approximation for trunk reservation takes only Poisson classes of single customers, "
            "with no limit or guarantee; use method 'markov' or method 'simulation'"
        )
    work.reserve(*cost_of_roberts(len(streams), free[0]), "Roberts's recursion")
    loads = [stream.law.load[0] for stream in streams]
    kept = [stream.trunk_reservation.get(0, 0) for stream in streams]
    demands = [stream.demand[0] for stream in streams]
    log_blocking = recursions.roberts(free[0], loads, demands, kept, log=True)
    with np.errstate(divide="ignore"):
        log_carried = np.log(-np.expm1(log_blocking) * loads + 0.0)
    # For Poisson arrivals of single customers, all four kinds of blocking are the same.
    logs = np.array([log_blocking, log_blocking, log_blocking, log_blocking, log_carried])[:, None]
    return Answer(logs, np.full(logs.shape, math.inf))


def last_occupancy(streams: Sequence[Stream], free: list[int], work: Work) -> tuple[Floats, float]:
    """The distribution of the units held of the last resource, and its relative error."""
    work.reserve(*cost(streams, free), "the recursion")
    solution = recursions.solve(*translate(streams, free), progress=work.progress)
    return np.array(solution.occupancy), solution.error


def _member(
    capacities: list[int], streams: list[recursions.Stream], known: dict[int, list[float]], j: int, k: int, rtol: float
) -> float:
    """One solve gives the k-th member of every class, so their logs are kept in `known`."""
    if k not in known:
        solution = recursions.solve(capacities, streams, members=[k])
        known[k] = [measures.log_members[0] for measures in solution.classes]
    return min(1.0, math.exp(known[k][j]))
