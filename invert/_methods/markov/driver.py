"""Chooses the windows, prices the chain, solves it, and widens the windows if a measure needs that."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from invert._arrays import EPS, Floats, Integers, LongDoubles, floats
from invert._budget import Work
from invert._chain import stationary
from invert._inversion.goal import LOG_ROUNDING, Goal
from invert._methods import birth_death
from invert._methods.answer import MEASURES, Answer
from invert._methods.markov import prices, sizes
from invert._methods.markov.admission import Admission, admission_of, free_units
from invert._methods.markov.lattice import Lattice
from invert._methods.markov.measures import ClassLaws, law_of, member_blocking
from invert._methods.markov.moves import ArrivalMoves, Moves, moves_of
from invert._methods.markov.pools import Layout, layout_of
from invert._methods.markov.windows import Window, depth_of_refusals, whole_windows, windows_to
from invert._model.system import Stream

_log = logging.getLogger("invert")

_DEFAULT_GOAL = Goal(1e-9)
_WHOLE = 5000  # states up to which nothing is left out, as choosing windows would take longer than solving them

# The first windows are deeper than the tolerance and the rarest refusal ask. The error of leaving out a weight is put
# at up to e^20 times that weight, and reservations make a refusal rarer than its first estimate.
_SPARE_DEPTH = 40.0
_SHARE_OF_WINDOWS = 0.1  # of the tolerance
_SHARE_OF_SOLVER = 0.001  # Few iterations more give three digits more.
_TO_ROUND_OFF = 100_000  # states up to which all the digits take only a fraction of a second longer

# The time for which a crossing of an edge counts, in ways back to the likeliest state: the trip outside, the way back
# of each of the two chains, and as much again for a flow that was measured in the wrong one of them.
_WAYS_BACK = 6

# A weight is a product of rates along a path from the likeliest state, each of which has been rounded a few times.
_ROUNDINGS_OF_A_RATE = 4
_ROUGH = 0.1  # a relative error from which first-order bounds mean nothing
OBSTACLE = "the chain is solved in doubles, and its rates differ too widely, or its states are too rare, for them"


class Chain(NamedTuple):
    """A solved chain. Its states are those numbers of the lattice that are `reached`.

    logs, errors: by state, the logarithm of its probability and the relative error of that probability.
    log_misplaced: the logarithm of the most probability that lies outside the windows, or that they have moved.
    """

    lattice: Lattice
    reached: Integers
    admissions: list[Admission]
    logs: LongDoubles
    errors: Floats
    log_misplaced: float

    def customers(self, j: int) -> Integers:
        """By state, those of a class that shares no pool."""
        pools = (choice.pool for choice in self.lattice.layout.choices[j])
        total: Integers = np.sum([self.lattice.customers(pool)[self.reached] for pool in pools], axis=0)
        return total

    def busy(self, resource: int, reserved: bool = False) -> Integers:
        """By state, the units in use. With `reserved`, those that a guarantee keeps idle count too."""
        layout = self.lattice.layout
        units = np.zeros(self.lattice.count, dtype=np.int64)
        for c, pool in enumerate(layout.pools):
            if resource in pool.demand:
                floor = pool.guaranteed.get(resource, 0) if reserved else 0
                units += np.maximum(self.lattice.customers(c) * pool.demand[resource], floor)
        if reserved:
            units += sum(stream.reserved.get(resource, 0) for stream in layout.streams if stream.law.idle)
        return units[self.reached]

    def distribution(self, counts: Integers) -> tuple[Integers, Floats, Floats]:
        """The values of a count by state, their probabilities, and the absolute errors of those."""
        law = law_of(counts, self.logs, self.errors)
        probability = floats(np.exp(law.logs))
        relative = law.errors + law.total[1] + LOG_ROUNDING * (1 + np.abs(floats(law.logs)))
        return law.values, probability, probability * relative + math.exp(self.log_misplaced)


def _log_sum(logs: LongDoubles) -> np.longdouble:
    top = logs.max(initial=-np.inf)
    return np.longdouble(top + np.log(np.exp(logs - top).sum()) if top > -np.inf else top)


def _recurrent(moves: Moves) -> Integers:
    """Departures lead from every state to the first. So the nodes that it leads to are those that recur."""
    from scipy.sparse import csgraph

    rates = moves.rates
    links = type(rates)((np.ones(rates.nnz), rates.indices, rates.indptr), rates.shape)
    return np.sort(csgraph.breadth_first_order(links, moves.stride - 1, return_predecessors=False))


def _law(rates: Any, is_whole: bool, rtol: float, account: prices.Account) -> stationary.Weights:
    count = rates.shape[0]
    if count == 1 or (count <= stationary.DENSE and is_whole):
        return stationary.small_law(rates)
    rates = rates.astype(float, copy=False)
    if account.iterates:
        aim = _SHARE_OF_SOLVER * rtol if count > _TO_ROUND_OFF else 0.0
        law = stationary.iterated_law(rates, aim, account.cycled)
        if law.errors.max() <= rtol or not account.turn_to_factors():
            return law
        _log.info("markov: the iteration fell short, so the chain is factored")
    return stationary.factored_law(rates, account.factoring)


def _rounding(lattice: Lattice, reached: Integers, likeliest: int) -> Floats:
    """By state, the relative error of its weight that comes from rounding the rates."""
    path = np.full(len(reached), _ROUNDINGS_OF_A_RATE)
    for c in range(len(lattice.places)):
        customers = lattice.customers(c)
        path += np.abs(customers[reached] - customers[likeliest])
    return floats(_ROUNDINGS_OF_A_RATE * EPS * path)


def _solved(layout: Layout, windows: list[Window], rtol: float, work: Work) -> Chain:
    # List the states and count the moves, and refuse the chain as soon as either is too many.
    lattice = Lattice(layout, windows, partial(prices.require_states, layout, work))
    free = free_units(lattice)
    admissions = [admission_of(j, lattice, free) for j in range(len(layout.streams))]
    is_small = lattice.count <= stationary.DENSE
    arrivals = [ArrivalMoves(lattice, j, admission, not is_small) for j, admission in enumerate(admissions)]
    account = prices.Account(lattice, arrivals, work)

    moves = moves_of(lattice, arrivals, free, np.longdouble if is_small else float)
    nodes = _recurrent(moves)
    rates = moves.rates if len(nodes) == len(moves.escapes) else moves.rates[nodes][:, nodes]
    escapes = moves.escapes[nodes]
    is_state = nodes % moves.stride == moves.stride - 1
    reached = nodes[is_state] // moves.stride
    del free, arrivals, moves
    account.listed()

    law = _law(rates, not escapes.any(), rtol, account)
    account.close()
    log_total = _log_sum(law.logs[is_state])
    logs = law.logs[is_state] - log_total
    # An infinite error would spoil even the measures that its state has no part in.
    errors = np.fmin(law.errors[is_state], 1 / EPS) + _rounding(lattice, reached, reached[logs.argmax()])

    # The moves across the edges of the windows were dropped. In the whole chain each would start a trip that ends in
    # another state, and the two chains differ only until both have been to their likeliest state.
    log_misplaced = 0.0 if escapes.any() else -math.inf
    if escapes.any() and law.age < math.inf:
        log_flow = _log_sum(law.logs[escapes > 0] + np.log(escapes[escapes > 0])) - log_total
        longest_stay = 1 / float(rates.sum(axis=1)[is_state].min())
        log_misplaced = min(float(log_flow) + math.log(_WAYS_BACK * law.age * longest_stay), 0.0)
    return Chain(lattice, reached, admissions, logs, errors, log_misplaced)


def _is_small(layout: Layout) -> bool:
    sides = [math.log1p(window.high) for window in whole_windows(layout)]
    return sum(sides) <= math.log(_WHOLE)


def chain_of(
    streams: Sequence[Stream], free: list[int], complete: bool, goal: Goal, work: Work, apart: int | None = None
) -> Chain:
    """The chain in which up to `goal.atol` of the probability is misplaced. The class `apart` shares no pool."""
    layout = layout_of(streams, free, complete, apart)
    depth = _SPARE_DEPTH - math.log(goal.atol)
    return _solved(layout, whole_windows(layout) if _is_small(layout) else windows_to(layout, depth), goal.rtol, work)


class _Found(NamedTuple):
    """By measure and class: the logarithm of its value, its relative error within the windows, and the logarithm of
    the absolute error that the windows add."""

    logs: Floats
    errors: Floats
    log_doubts: Floats
    classes: list[ClassLaws]


def _measured(chain: Chain) -> _Found:
    layout = chain.lattice.layout
    classes = []
    for stream, (reach, load) in zip(layout.streams, chain.admissions, strict=True):
        admission = Admission(reach[-1:, chain.reached], load[chain.reached])
        classes.append(ClassLaws(stream, layout.complete, admission, chain.logs, chain.errors))
    logs, errors = np.array([laws.measures() for laws in classes]).T
    log_doubts = np.full(logs.shape, -math.inf)
    if chain.log_misplaced > -math.inf:
        log_doubts = np.array([laws.log_spans() for laws in classes]).T + chain.log_misplaced
        log_doubts[MEASURES.index("carried"), _never_admitted(layout)] = -math.inf
    return _Found(logs, errors, log_doubts, classes)


def _never_admitted(layout: Layout) -> list[int]:
    """The classes that do not get in even when the system is empty."""
    empty = Lattice(layout, [Window(0, 0)] * len(layout.pools), lambda *_: None)
    free = free_units(empty)
    return [
        j
        for j, stream in enumerate(layout.streams)
        if not sizes.admitted(stream.tails, admission_of(j, empty, free).room, layout.complete).any()
    ]


def _lacking_depth(found: _Found, goal: Goal) -> float:
    """How much deeper the windows must be. It is infinite if they hold no state in which some event can happen."""
    allowed = found.logs + math.log(goal.rtol)
    if goal.atol:
        allowed = np.maximum(allowed, math.log(goal.atol))
    in_doubt = found.log_doubts > -math.inf
    return float((found.log_doubts[in_doubt] - allowed[in_doubt]).max(initial=-math.inf)) - math.log(_SHARE_OF_WINDOWS)


def _answer(chain: Chain, found: _Found, resources: int) -> Answer:
    logs, errors, log_doubts, classes = found
    errors = np.where(errors < _ROUGH, errors, math.inf)
    in_doubt = log_doubts > -math.inf
    # A measure that is smaller than its doubt is known only by an upper bound, and has an error of 1.
    is_bound = in_doubt & (log_doubts > logs)
    logs = np.where(is_bound, log_doubts + math.log(2), logs)
    errors[in_doubt] += np.exp(log_doubts[in_doubt] - logs[in_doubt])
    errors[is_bound & (errors < math.inf)] = 1

    answer = Answer(logs[:, None], errors[:, None], partial(member_blocking, classes), obstacle=OBSTACLE)
    if any(stream.alternatives for stream in chain.lattice.layout.streams):
        law = np.exp(chain.logs)
        answer.busy = floats([law @ chain.busy(i) for i in range(resources)])
    return answer


def solve(streams: Sequence[Stream], free: list[int], complete: bool, work: Work, goal: Goal = _DEFAULT_GOAL) -> Answer:
    if birth_death.applies(streams, free):
        return birth_death.solve(streams, free, work)
    layout = layout_of(streams, free, complete)
    windows = whole_windows(layout)
    depth = math.inf
    if not _is_small(layout):
        depth = depth_of_refusals(layout) - math.log(goal.rtol)
        depth = _SPARE_DEPTH + (min(depth, -math.log(goal.atol)) if goal.atol else depth)
        windows = windows_to(layout, depth)
    while True:
        chain = _solved(layout, windows, goal.rtol, work)
        found = _measured(chain)
        lacking = _lacking_depth(found, goal)
        if lacking <= 0 or not (found.errors < _ROUGH).all():
            return _answer(chain, found, len(free))
        _log.info("markov: a measure is too rare for the states that were kept, so more are taken")
        del chain, found
        narrower = windows
        while windows == narrower:
            depth += _SPARE_DEPTH / 2 + (lacking if lacking < math.inf else 3 * depth)
            windows = windows_to(layout, depth)
