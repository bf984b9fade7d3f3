"""The stationary law of (customers, flows), by a block-tridiagonal recursion that never subtracts.

One of the two numbers is the level of a state, and the other its phase. No move changes the level by more than 1.
"""

from __future__ import annotations

import numpy as np

from invert._arrays import Floats, LongDoubles, long_doubles
from invert._budget import Work
from invert._chain import eliminate
from invert._flows.model import FlowModel

# The time of a level: for its calls, for those that eliminate each phase, and for the cube of the phases.
_SECONDS_PER_LEVEL = 1e-4
_SECONDS_PER_PHASE = 8e-6
_SECONDS_OF_CUBE = 3e-9

# A state keeps two doubles for each phase, and takes as much again as so many phases would for its rates and its law.
_BYTES_PER_PHASE = 16.0
_FURTHER_PHASES = 8

_Moves = dict[tuple[int, int], Floats]
"""For each change in a state's two numbers, its rate from every state."""


def _moves(model: FlowModel) -> _Moves:
    """The generator (3.4), by customers and flows."""
    customers, flows = np.indices((model.servers + 1, model.tokens + 1))
    has_server = customers < model.servers
    return {
        (1, 1): model.flow_rate * (has_server & (flows < model.tokens)),
        (1, 0): model._next_rate * flows * has_server,
        (0, -1): flows * (model._end_rate + model._next_rate * model.abort * ~has_server),
        (-1, 0): model.service_rate * customers,
    }


def _block(moves: _Moves, level: int, step: int, phases: int) -> Floats:
    """The rates from the phases of a level to those of the level `step` above it."""
    block = np.zeros((phases, phases))
    for (up, across), rates in moves.items():
        if up == step:
            block += rates[level][:, None] * np.eye(phases, k=across)
    return block


def _eliminated(moves: _Moves, levels: int, phases: int, work: Work, seconds: float) -> list[Floats]:
    """For each level, a row for each phase: what each state of the level below, and of this one, adds to its weight.

    The levels are taken out from the top down, so only two adjacent ones are ever in play.
    """
    lower = slice(0, phases)
    upper = slice(phases, 2 * phases)
    inflows = []
    within = _block(moves, levels - 1, 0, phases)  # with the paths through all the levels above
    for level in reversed(range(levels)):
        pair = np.zeros((2 * phases, 2 * phases))
        pair[upper, upper] = within
        if level > 0:
            pair[lower, lower] = _block(moves, level - 1, 0, phases)
            pair[lower, upper] = _block(moves, level - 1, 1, phases)
            pair[upper, lower] = _block(moves, level, -1, phases)
            eliminate(pair, phases)
        else:  # Nothing lies below, and the empty state is the one that is left.
            eliminate(pair, phases + 1)
        inflows.append(pair[:, upper].T.copy())
        within = pair[lower, lower]
        work.advance(seconds / levels)
    return inflows[::-1]


def _weights(inflows: list[Floats]) -> LongDoubles:
    """The weights by level and phase, from the empty state up. Each level has its own power of 2 until the end."""
    levels = len(inflows)
    phases = len(inflows[0])

    # Row 0 stands for a level below the lowest, and has no weight.
    weights = np.zeros((levels + 1, phases), dtype=np.longdouble)
    powers = np.zeros(levels + 1, dtype=int)
    weights[1, 0] = 1
    for level, inflow in enumerate(inflows):
        pair = weights[level : level + 2].reshape(-1)
        first_unknown = 1 if level == 0 else 0
        for phase in range(first_unknown, phases):
            place = phases + phase
            pair[place] = pair[:place] @ inflow[phase, :place]
        _, power = np.frexp(pair[phases:].max())
        weights[level + 1] = np.ldexp(pair[phases:], -power)
        powers[level + 1] = powers[level] + power

    shifts = powers[1:] - powers[1:].max()
    with np.errstate(under="ignore"):
        return long_doubles(np.ldexp(weights[1:], shifts[:, None]))


def stationary(model: FlowModel, work: Work) -> LongDoubles:
    """The law π, by customers and flows. Levels run along the longer side, so that the blocks are small."""
    phases, levels = sorted([model.servers + 1, model.tokens + 1])
    seconds = levels * (_SECONDS_PER_LEVEL + phases * (_SECONDS_PER_PHASE + _SECONDS_OF_CUBE * phases**2))
    memory = _BYTES_PER_PHASE * levels * phases * (phases + _FURTHER_PHASES)
    work.reserve(seconds, memory, f"the chain of {levels * phases:,} states")

    moves = _moves(model)
    levels_are_flows = model.tokens > model.servers
    if levels_are_flows:
        moves = {(flows, customers): rates.T for (customers, flows), rates in moves.items()}
    weights = _weights(_eliminated(moves, levels, phases, work, seconds))
    with np.errstate(under="ignore"):
        law = long_doubles(weights / weights.sum())
    return law.T if levels_are_flows else law


def admitted_loss(model: FlowModel, law: LongDoubles) -> float:
    """The rate of aborts over that of admissions. It equals (5.1), which would subtract from 1."""
    aborts = model.abort * model._next_rate * (law[-1] @ np.arange(model.tokens + 1))
    admissions = model.flow_rate * law[:-1, :-1].sum()
    return float(aborts / admissions)
