"""Chooses the windows, prices the chain, solves it, and widens the windows if a measure needs that."""

from __future__ import annotations

import logging
import math
import sys
from collections.abc import Sequence
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from invert._arrays import EPS, Floats, Integers, LongDoubles, floats
from invert._budget import Work
from invert._chain import stationary
from invert._chain.elimination import band_of, round_off
from invert._inversion.goal import LOG_ROUNDING, Goal
from invert._methods import birth_death
from invert._methods.answer import Answer
from invert._methods.markov import prices
from invert._methods.markov.admission import Admission, admission_of, free_units
from invert._methods.markov.lattice import Lattice
from invert._methods.markov.measures import ClassLaws, StateLaw, law_of, member_blocking
from invert._methods.markov.moves import ArrivalMoves, Moves, moves_of
from invert._methods.markov.pools import Layout, layout_of
from invert._methods.markov.rooms import RoomLimits, room_limits
from invert._methods.markov.windows import Window, depth_of_refusals, whole_windows, windows_to
from invert._model.system import Stream

_log = logging.getLogger("invert")

_WHOLE = 5000  # states up to which nothing is left out, as choosing windows would take longer than solving them

# The first windows are deeper than the tolerance and the rarest refusal ask. The error of leaving out a weight is put
# at up to e^20 times that weight, and reservations make a refusal rarer than its first estimate.
_SPARE_DEPTH = 40.0
_SHARE_OF_WINDOWS = 0.1  # of the tolerance
_SHARE_OF_SOLVER = 0.001  # Few iterations more give three digits more.
_SHARE_OF_A_STATE = 0.2  # A measure is made of up to four sums of states, and their errors add up.
_TO_ROUND_OFF = 100_000  # states up to which all the digits take only a fraction of a second longer

# Wider windows take what was lacking and a margin, since more states also take longer to forget a crossing. Where no
# state that was kept shows an event, nothing says what is lacking. Four times the depth is then about twice the width.
_MARGIN_OF_DEPTH = 20.0
_BLIND_GROWTH = 4.0

# The margin of `_log_misplaced` for its assumptions. It is chosen, not derived, and costs less than 2 in depth.
_MARGIN_OF_TIME = 6

# In a reversible chain a weight is a product of rates along a path from the likeliest state, each of which has been
# rounded a few times. For other chains the same is taken as an estimate.
_ROUNDINGS_OF_A_RATE = 4
_ROUGH = 0.1  # a relative error from which first-order bounds mean nothing
OBSTACLE = (
    "the chain is solved in doubles, and its rates differ too widely, or it has two stable states, or its states are "
    "too rare, for them"
)


class Chain(NamedTuple):
    """A solved chain. Its states are those numbers of the lattice that are `reached`."""

    lattice: Lattice
    reached: Integers
    admissions: list[Admission]
    law: StateLaw

    def customers(self, j: int) -> Integers:
        """By state, the customers of a class that shares no pool."""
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
        law = law_of(counts, self.law.logs, self.law.errors)
        probability = floats(np.exp(law.logs))
        relative = law.errors + law.total.error + LOG_ROUNDING * (1 + np.abs(floats(law.logs)))
        return law.values, probability, probability * relative + math.exp(min(self.law.log_misplaced, 0.0))


def _log_sum(logs: LongDoubles) -> np.longdouble:
    top = logs.max(initial=-np.inf)
    if not top > -np.inf:
        return np.longdouble(top)
    return np.longdouble(top + np.log(np.exp(logs - top).sum()))


def _recurrent(moves: Moves) -> Integers:
    """The nodes that recur. Departures lead from every state to the first, so they are those that it leads to."""
    from scipy.sparse import csgraph

    rates = moves.rates
    links = type(rates)((np.ones(rates.nnz), rates.indices, rates.indptr), rates.shape)
    return np.sort(csgraph.breadth_first_order(links, moves.stride - 1, return_predecessors=False))


def _weights(rates: Any, is_whole: bool, rtol: float, account: prices.Account) -> stationary.Weights:
    """The law by the solver that was booked, and then by slower and surer ones, as far as the budget allows."""
    count = rates.shape[0]
    if count == 1 or (count <= stationary.DENSE and is_whole):
        return stationary.eliminated_law(rates, with_age=not is_whole)
    rates = rates.astype(float, copy=False)
    allowed = _SHARE_OF_A_STATE * rtol

    if account.iterates:
        aim = _SHARE_OF_SOLVER * rtol if count > _TO_ROUND_OFF else 0.0
        found = stationary.iterated_law(rates, aim, account.cycled)
        if found.error > allowed and account.turn_to_factors():
            _log.info("markov: the iteration fell short, so the chain is factored")
            found = min(found, stationary.factored_law(rates, account.begin_factorization), key=attrgetter("error"))
    else:
        found = stationary.factored_law(rates, account.begin_factorization)

    if found.error > max(allowed, round_off(count)) and account.turn_to_elimination(count, band_of(rates)):
        _log.info("markov: the sparse solvers fell short, so the states are eliminated one by one")
        eliminated = stationary.eliminated_law(rates, with_age=not is_whole)
        # Past a weight that has underflowed, all others may be wrong.
        if eliminated.error < min(found.error, _ROUGH):
            return eliminated._replace(age=min(eliminated.age, found.age))
    return found


def _rounding(lattice: Lattice, reached: Integers, likeliest: int) -> Floats:
    """By state, an estimate of the relative error of its weight that comes from rounding the rates."""
    path = np.full(len(reached), _ROUNDINGS_OF_A_RATE)
    for c in range(len(lattice.places)):
        customers = lattice.customers(c)
        path += np.abs(customers[reached] - customers[likeliest])
    return floats(_ROUNDINGS_OF_A_RATE * EPS * path)


def _log_misplaced(log_flow: float, age: float, longest_stay: float) -> float:
    """The logarithm of an estimate of the probability that the windows leave out or move.

    The moves across their edges were dropped. Each would have put the chain in another state, and that makes a
    difference only until the chain next comes to the anchor. So no set of states has its probability changed by over

        flow across the edges · longest mean time to reach the anchor from either end of such a move.

    That much is exact; docs/method.md derives it. The time is then put at `age` steps of `longest_stay` each, and a
    margin. This assumes that the way back from just outside the windows is about as long as the longest from inside,
    and that the steps to the anchor are about as many as those since it, as in a reversible chain they are.
    """
    return log_flow + math.log(min(_MARGIN_OF_TIME * age * longest_stay, sys.float_info.max))


def _solved(layout: Layout, windows: list[Window], rtol: float, work: Work) -> Chain:
    # List the states and count the moves, and refuse the chain as soon as either is too many.
    lattice = prices.lattice_within(layout, windows, work)
    free = free_units(lattice)
    admissions = [admission_of(j, lattice, free) for j in range(len(layout.streams))]
    is_small = lattice.count <= stationary.DENSE
    arrivals = [ArrivalMoves(lattice, j, admission, may_walk=not is_small) for j, admission in enumerate(admissions)]
    account = prices.Account(lattice, arrivals, work)

    # Build the matrix of the nodes that recur, and let go of all else before the solver needs the memory.
    moves = moves_of(lattice, arrivals, free, np.longdouble if is_small else float)
    nodes = _recurrent(moves)
    rates = moves.rates if len(nodes) == len(moves.escapes) else moves.rates[nodes][:, nodes]
    escapes = moves.escapes[nodes]
    is_state = nodes % moves.stride == moves.stride - 1
    reached = nodes[is_state] // moves.stride
    del free, arrivals, moves
    account.built()

    # The nodes of the copies take no time, so the law is normalized over the states alone.
    is_whole = not escapes.any()
    weights = _weights(rates, is_whole, rtol, account)
    account.close()
    log_total = _log_sum(weights.logs[is_state])
    logs = weights.logs[is_state] - log_total
    # An infinite error would spoil even the measures that its state has no part in.
    errors = np.fmin(weights.errors[is_state], 1 / EPS) + _rounding(lattice, reached, reached[logs.argmax()])

    log_misplaced = -math.inf
    if not is_whole:
        at_edge = escapes > 0
        log_flow = _log_sum(weights.logs[at_edge] + np.log(escapes[at_edge])) - log_total
        slowest_exit = float(rates.sum(axis=1)[is_state].min())
        longest_stay = 1 / slowest_exit if slowest_exit else math.inf
        log_misplaced = _log_misplaced(float(log_flow), weights.age, longest_stay)
    return Chain(lattice, reached, admissions, StateLaw(logs, errors, log_misplaced))


def _is_small(layout: Layout) -> bool:
    """Whether the box around all states is so small that the chain is solved whole."""
    log_sides = [math.log1p(window.high) for window in whole_windows(layout)]
    return sum(log_sides) <= math.log(_WHOLE)


def chain_of(
    streams: Sequence[Stream], free: list[int], complete: bool, goal: Goal, work: Work, apart: int | None = None
) -> Chain:
    """The chain that misplaces far less than `goal.atol` of the probability. The class `apart` shares no pool."""
    layout = layout_of(streams, free, complete, apart)
    depth = _SPARE_DEPTH - math.log(goal.atol)
    windows = whole_windows(layout) if _is_small(layout) else windows_to(layout, depth)
    return _solved(layout, windows, goal.rtol, work)


class _Found(NamedTuple):
    """By measure and class: the logarithm of its value, its relative error within the windows, and the logarithm of
    the absolute error that the windows add."""

    logs: Floats
    errors: Floats
    log_doubts: Floats
    classes: list[ClassLaws]


def _measured(chain: Chain, limits: list[RoomLimits]) -> _Found:
    layout = chain.lattice.layout
    classes = []
    for stream, own_limits, (reach, load) in zip(layout.streams, limits, chain.admissions, strict=True):
        admission = Admission(reach[-1:, chain.reached], load[chain.reached])
        classes.append(ClassLaws(stream, layout.complete, own_limits, admission, chain.law))
    logs, errors = np.array([laws.measures() for laws in classes]).T
    log_doubts = np.array([laws.log_doubts() for laws in classes]).T
    return _Found(logs, errors, log_doubts, classes)


def _lacking_depth(found: _Found, goal: Goal) -> float:
    """How much deeper the windows must be. It is infinite if they hold no state in which some event can happen."""
    allowed = found.logs + math.log(goal.rtol)
    if goal.atol:
        allowed = np.maximum(allowed, math.log(goal.atol))
    in_doubt = found.log_doubts > -math.inf
    excess = found.log_doubts[in_doubt] - allowed[in_doubt]
    return float(excess.max(initial=-math.inf)) - math.log(_SHARE_OF_WINDOWS)


def _first_depth(layout: Layout, limits: list[RoomLimits], goal: Goal) -> float:
    """The depth of the first windows: that of the rarest refusal within its tolerance, and some to spare."""
    can_lack_room = [j for j, stream in enumerate(layout.streams) if limits[j].least < stream.tails.large_size]
    depth = depth_of_refusals(layout, can_lack_room) - math.log(goal.rtol)
    if goal.atol:
        depth = min(depth, -math.log(goal.atol))
    return _SPARE_DEPTH + depth


def _answer(chain: Chain, found: _Found, resources: int) -> Answer:
    logs, errors, log_doubts, classes = found
    errors = np.where(errors < _ROUGH, errors, math.inf)
    in_doubt = log_doubts > -math.inf
    # A measure that is smaller than its doubt lies between 0 and the sum of the two, which is below twice the doubt.
    # That upper end is given in its place, with an error of 1. Like the doubt itself, it is an estimate.
    is_upper_end = in_doubt & (log_doubts > logs)
    logs = np.where(is_upper_end, log_doubts + math.log(2), logs)
    errors[in_doubt] += np.exp(log_doubts[in_doubt] - logs[in_doubt])
    errors[is_upper_end & (errors < math.inf)] = 1

    answer = Answer(logs[:, None], errors[:, None], partial(member_blocking, classes), obstacle=OBSTACLE)
    if any(stream.alternatives for stream in chain.lattice.layout.streams):
        law = np.exp(chain.law.logs)
        answer.busy = floats([law @ chain.busy(i) for i in range(resources)])
    return answer


def solve(streams: Sequence[Stream], free: list[int], complete: bool, work: Work, goal: Goal) -> Answer:
    """The measures of every class. The windows are widened until what they leave out no longer matters to any."""
    if birth_death.applies(streams, free):
        return birth_death.solve(streams, free, work)
    layout = layout_of(streams, free, complete)
    limits = room_limits(layout)
    windows = whole_windows(layout)
    depth = math.inf
    if not _is_small(layout):
        depth = _first_depth(layout, limits, goal)
        windows = windows_to(layout, depth)
    while True:
        chain = _solved(layout, windows, goal.rtol, work)
        found = _measured(chain, limits)
        lacking = _lacking_depth(found, goal)
        if lacking <= 0 or not (found.errors < _ROUGH).all():
            return _answer(chain, found, len(free))
        _log.info("markov: a measure is too rare for the states that were kept, so more are taken")
        del chain, found
        narrower = windows
        while windows == narrower:
            needed = depth + lacking if lacking < math.inf else _BLIND_GROWTH * depth
            depth = _MARGIN_OF_DEPTH + needed
            windows = windows_to(layout, depth)
