"""The Markov chain of a small model, solved directly. It assumes no product form."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from invert._arrays import EPS, Floats, Integers, LongDoubles, long_doubles
from invert._budget import Work
from invert._chain import stationary
from invert._errors import TooLargeError
from invert._methods import birth_death
from invert._methods.answer import MEASURES, Answer
from invert._model.batches import Tails
from invert._model.system import Stream

MAX_STATES = 100_000
_MAX_TRANSITIONS = 5_000_000

Batches = tuple[int, ...]
"""The customers left in each batch of a class, in order. Where batches need not be told apart, just their sum."""


class _Class:
    """One class on its own: its states, and the moves between them."""

    def __init__(self, stream: Stream, free: list[int], complete: bool) -> None:
        self.stream = stream
        self.complete = complete
        self.most = stream.room(0, free)
        self.lumped = stream.tails.single or not stream.law.state_dependent
        self.at_least = np.append(stream.tails.at_least(min(self.most, MAX_STATES) + 1), 0)
        self.exactly = self.at_least[:-1] - self.at_least[1:]
        self.largest = int(np.count_nonzero(self.at_least))
        self.service = 1 / np.longdouble(stream.holding_time)

    def rate(self, state: Batches) -> np.longdouble:
        return self.stream.law.at(sum(state) if self.lumped else len(state)) * self.service

    def moves(self, state: Batches, room: int) -> Iterator[tuple[Batches, np.longdouble]]:
        """Where the class can go when `room` more of its customers fit, and at what rate."""
        if rate := self.rate(state):
            for size in range(1, min(room, self.largest) + 1):
                cut_short = size == room and not self.complete
                if chance := (self.at_least if cut_short else self.exactly)[size - 1]:
                    yield ((sum(state) + size,) if self.lumped else tuple(sorted((*state, size))), rate * chance)
        for size, count in Counter(state).items():
            k = state.index(size)
            yield ((*state[:k], *((size - 1,) if size > 1 else ()), *state[k + 1 :]), size * count * self.service)


def _too_large(what: str) -> TooLargeError:
    return TooLargeError(f"the Markov chain has over {what}, the most that it is solved for")


def _explore(classes: list[_Class], free: list[int]) -> tuple[list[tuple[Batches, ...]], Integers, Any]:
    """The states reached from the empty one, the room of each class in each, and the sparse matrix of rates."""
    from scipy import sparse

    states: list[tuple[Batches, ...]] = [((),) * len(classes)]
    index = {states[0]: 0}
    rooms = []
    sources = []
    targets = []
    rates = []
    known: list[dict[tuple[Batches, int], list[tuple[Batches, np.longdouble]]]] = [{} for _ in classes]
    for source, state in enumerate(states):
        counts = list(map(sum, state))
        left = list(free)
        for one, n in zip(classes, counts, strict=True):
            for i in one.stream.demand:
                left[i] -= one.stream.held(n, i) - one.stream.held(0, i)
        rooms.append([one.stream.room(n, left) for one, n in zip(classes, counts, strict=True)])
        for j, (one, own, room) in enumerate(zip(classes, state, rooms[-1], strict=True)):
            if (key := (own, min(room, one.largest + 1))) not in known[j]:
                known[j][key] = list(one.moves(*key))
            for moved, rate in known[j][key]:
                target = (*state[:j], moved, *state[j + 1 :])
                if target not in index:
                    index[target] = len(states)
                    states.append(target)
                sources.append(source)
                targets.append(index[target])
                rates.append(rate)
        if len(states) > MAX_STATES or len(states) * len(classes) > _MAX_TRANSITIONS:
            raise _too_large(f"{min(MAX_STATES, _MAX_TRANSITIONS // len(classes)):,} states")
        if len(rates) > _MAX_TRANSITIONS:
            raise _too_large(f"{_MAX_TRANSITIONS:,} transitions")
    matrix = sparse.csr_array((long_doubles(rates), (sources, targets)), shape=(len(states),) * 2)
    return states, np.array(rooms), matrix


def _ways(one: _Class) -> Floats:
    """By number of customers, how many states the class surely has on its own."""
    smallest = int(np.argmax(one.exactly > 0)) + 1 if one.exactly.any() else one.most + 1
    batches = 0 if one.complete and smallest > one.most else one.stream.law.most(min(one.most, MAX_STATES))
    ways = np.zeros(min(one.most, batches * one.largest, MAX_STATES) + 1)
    if one.lumped:
        return ways + 1
    # Partitions into so many parts of at most that size: a Gaussian binomial. Twenty parts are past every limit.
    few, many = sorted((batches, one.largest))
    ways[0] = 1
    for k in range(1, min(few, 20) + 1):
        ways[many + k :] -= ways[: max(len(ways) - many - k, 0)].copy()
        for start in range(k):
            ways[start::k] = np.cumsum(ways[start::k])
    return np.clip(ways, 1, MAX_STATES + 1)


def _census(classes: list[_Class], free: list[int]) -> tuple[Integers, Floats]:
    """The customers of each class in the states that are surely reached, and how many states have those.

    It takes a hundredth of the time of exploring them, so that a chain that is too large is refused at once.
    """
    most = min(MAX_STATES, _MAX_TRANSITIONS // len(classes))
    customers = np.zeros((1, 0), dtype=np.int64)
    states = np.ones(1)
    left = np.array([free], dtype=np.int64)
    for one in classes:
        ways = _ways(one)
        stream = one.stream
        resources, demands, reserved, kept = np.array(
            [(i, a, stream.held(0, i), stream.trunk_reservation.get(i, 0)) for i, a in stream.demand.items()]
        ).T
        room = np.minimum(((np.maximum(left[:, resources] - kept, 0) + reserved) // demands).min(axis=1), one.most)
        if one.complete:  # the last batch came whole, and may have had to bring more customers than are left
            smallest = int(np.argmax(one.exactly > 0)) + 1
            room = np.where(room < smallest, 0, room if one.lumped else room - smallest + 1)
        counts = np.minimum(room, len(ways) - 1) + 1
        if states @ np.cumsum(ways)[counts - 1] > most:
            raise _too_large(f"{most:,} states")
        source = np.repeat(np.arange(len(counts)), counts)
        n = np.arange(len(source)) - (np.cumsum(counts) - counts)[source]
        customers = np.column_stack([customers[source], n])
        states = states[source] * ways[n]
        left = left[source]
        left[:, resources] -= np.maximum(n[:, None] * demands - reserved, 0)
    arrivals = 0.0
    for one, n in zip(classes, customers.T, strict=True):
        if one.lumped and one.stream.law.most(one.most) == one.most:
            kept = one.stream.trunk_reservation
            room = np.min([(left[:, i] - kept.get(i, 0)) // a for i, a in one.stream.demand.items()], axis=0)
            sizes = np.append(0, np.cumsum(one.exactly > 0))
            arrivals += states @ sizes[np.clip(np.minimum(room, one.most - n), 0, len(sizes) - 1)]
    if arrivals + states @ (customers > 0).sum(axis=1) > _MAX_TRANSITIONS:
        raise _too_large(f"{_MAX_TRANSITIONS:,} transitions")
    return customers, states


def _price(classes: list[_Class], customers: Integers, states: Floats | None = None) -> tuple[float, float]:
    """Seconds and bytes to solve the chain.

    Elimination fills a dense block as wide as the states with equally many customers. Batches jump over such
    levels, and fill a wider block more thinly.
    """
    levels = np.cumsum(np.bincount(customers.sum(axis=1), states), dtype=float)
    jump = max(1, *(min(one.largest, one.most) for one in classes))
    width, band = ((levels - np.append(np.zeros(k), levels)[: len(levels)]).max() for k in (1, jump))
    return max(8e-10 * width**3, 2.5e-11 * band**3), max(100 * width**2, 12 * band**2)


class Chain(NamedTuple):
    """By state and class, the customers, batches and room; by state, the weight and a bound on its error."""

    customers: Integers
    batches: Integers
    rooms: Integers
    law: LongDoubles
    bound: LongDoubles


def chain_of(streams: Sequence[Stream], free: list[int], complete: bool, work: Work) -> Chain:
    classes = [_Class(stream, free, complete) for stream in streams]
    work.check(*_price(classes, *_census(classes, free)), "the Markov chain")
    states, rooms, rates = _explore(classes, free)
    customers = np.array([list(map(sum, state)) for state in states])
    work.reserve(*_price(classes, customers), f"the Markov chain, with {len(states):,} states,")
    law, bound = stationary(rates)
    # Each rate is rounded a few times, and a state's weight is a product of as many as it has customers.
    with np.errstate(all="ignore"):
        bound = bound + 4 * EPS * (4 + customers.sum(axis=1)) * np.abs(law)
    lumped = np.array([one.lumped for one in classes])
    return Chain(customers, np.where(lumped, customers, [list(map(len, state)) for state in states]), rooms, law, bound)


def solve(streams: Sequence[Stream], free: list[int], complete: bool, work: Work) -> Answer:
    if any(stream.alternatives for stream in streams):
        raise TooLargeError("the Markov chain does not take alternatives")
    if birth_death.applies(streams, free):
        return birth_death.solve(streams, free, work)
    customers, batches, rooms, law, bound = chain_of(streams, free, complete, work)
    logs, errors = np.empty((2, len(MEASURES), 1, len(streams)))
    seen_rooms = []
    for j, stream in enumerate(streams):
        arriving = stream.law.at_each(batches[:, j])
        arriving = arriving if arriving.any() else arriving + 1
        always = np.ones(len(law))
        lost, refused = _losses(stream.tails, rooms[:, j], complete)
        pairs = (
            (lost, arriving),
            (refused, arriving),
            (lost, always),
            (rooms[:, j] == 0, always),
            (customers[:, j], always),
        )
        for m, (values, weights) in enumerate(pairs):
            above = law @ (values * weights)
            below = law @ weights
            with np.errstate(all="ignore"):
                logs[m, 0, j] = np.log(above / below)
                possible = bool(np.any(values * weights))
                errors[m, 0, j] = (bound @ (values * weights) / above if possible else 0) + bound @ weights / below
        seen_rooms.append((rooms[:, j], law * arriving / (law @ arriving)))
    errors = np.where((errors >= 0) & (errors < 0.1), errors, math.inf)
    member = partial(_member, [stream.tails for stream in streams], seen_rooms, complete)
    obstacle = "the chain is solved in doubles, and its rates differ too widely, or its states are too rare, for them"
    return Answer(np.nan_to_num(logs, nan=0, neginf=-math.inf), errors, member, obstacle=obstacle)


def _losses(tails: Tails, rooms: Integers, complete: bool) -> tuple[LongDoubles, LongDoubles]:
    """For each room: the share of arriving customers that are lost, and of batches that are lost whole."""
    lost = _at(tails, rooms, beyond=True)
    if not complete:
        return lost / tails.mean, long_doubles(rooms == 0)
    larger = _at(tails, rooms)
    return (lost + rooms * larger) / tails.mean, larger


def _at(tails: Tails, rooms: Integers, beyond: bool = False) -> LongDoubles:
    """P(size > room), or E[(size − room)⁺]."""
    m = len(tails.head)
    head = (tails.beyond if beyond else tails.at_least)(m + 1)[np.minimum(rooms, m)]
    with np.errstate(under="ignore"):
        return np.where(
            head > 0,
            np.maximum(head * long_doubles(tails.ratio) ** np.maximum(rooms - m, 0), np.finfo(np.longdouble).tiny),
            0,
        )


def _member(
    tails: list[Tails], seen: list[tuple[Integers, LongDoubles]], complete: bool, j: int, k: int, rtol: float
) -> float:
    rooms, law = seen[j]
    reaches = _at(tails[j], np.array(k - 1))
    if complete and reaches:  # it is lost with its batch, which has at least k customers
        return float(law @ _at(tails[j], np.maximum(rooms, k - 1)) / reaches)
    return float(law @ (rooms < k))
