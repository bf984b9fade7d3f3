"""The stationary law of (customers, flows), by a block-tridiagonal recursion that never subtracts."""

from __future__ import annotations

import numpy as np

from invert._arrays import Array
from invert._budget import Work
from invert._chain import eliminate
from invert._flows.model import FlowModel


def _moves(model: FlowModel) -> dict[tuple[int, int], Array]:
    """The generator (3.4): for each change in (customers, flows), its rate from every state."""
    i, k = np.indices((model.servers + 1, model.tokens + 1))
    room = i < model.servers
    return {
        (1, 1): model.flow_rate * (room & (k < model.tokens)),
        (1, 0): model._next_rate * k * room,
        (0, -1): k * (model._end_rate + model._next_rate * model.abort * ~room),
        (-1, 0): model.service_rate * i,
    }


def stationary(model: FlowModel, work: Work) -> Array:
    """π(i, k) as long doubles. Levels run along the longer side, so that the blocks are small."""
    size, levels = sorted([model.servers + 1, model.tokens + 1])
    seconds = levels * (1e-4 + size * (8e-6 + 3e-9 * size**2))
    work.reserve(seconds, 16.0 * levels * size * (size + 8), f"the chain of {levels * size:,} states")
    moves = _moves(model)
    if turned := model.tokens > model.servers:
        moves = {change[::-1]: rates.T for change, rates in moves.items()}

    def block(level: int, step: int) -> Array:
        rates = np.zeros((size, size))
        for (up, across), values in moves.items():
            if up == step:
                rates += values[level][:, None] * np.eye(size, k=across)
        return rates

    # Only two adjacent levels are ever in play, from the top one down.
    inflows, within = [], block(levels - 1, 0)
    for level in reversed(range(levels)):
        pair = np.zeros((2 * size, 2 * size))
        pair[size:, size:] = within
        if level:
            pair[:size, :size], pair[:size, size:], pair[size:, :size] = (
                block(level - 1, 0),
                block(level - 1, 1),
                block(level, -1),
            )
        eliminate(pair, size if level else size + 1)
        inflows.append(pair[:, size:].T.copy())
        within = pair[:size, :size]
        work.advance(seconds / levels)

    law, powers = np.zeros((levels + 1, size), dtype=np.longdouble), np.zeros(levels + 1, dtype=int)
    law[1, 0] = 1
    for level, inflow in enumerate(reversed(inflows)):
        both = law[level : level + 2].reshape(-1)
        for s in range(size + (level == 0), 2 * size):
            both[s] = both[:s] @ inflow[s - size, :s]
        power = np.frexp(both[size:].max())[1]  # each level keeps its own exponent, so none overflows
        law[level + 1], powers[level + 1] = np.ldexp(both[size:], -power), powers[level] + power
    with np.errstate(under="ignore"):
        law = np.ldexp(law[1:], (powers[1:] - powers[1:].max())[:, None])
        return (law.T if turned else law) / law.sum()


def admitted_loss(model: FlowModel, law: Array) -> float:
    """The rate of aborts over that of admissions. It equals (5.1), which would subtract from 1."""
    aborts = model.abort * model._next_rate * (law[-1] @ np.arange(model.tokens + 1))
    return float(aborts / (model.flow_rate * law[:-1, :-1].sum()))
