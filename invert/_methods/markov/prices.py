"""What a chain costs, from its numbers of states and moves, and which solver is the cheaper."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from invert._budget import Work, amount, duration, is_within
from invert._chain.stationary import ROUGH_CYCLE
from invert._errors import AccuracyError, OverBudgetError, TooLargeError, TooSlowError
from invert._extensions import SLOWNESS, note_loops
from invert._methods.markov.lattice import Lattice, seems_to_exceed
from invert._methods.markov.moves import ArrivalMoves, count_departures
from invert._methods.markov.pools import Layout
from invert._methods.markov.windows import Window

MAX_STATES = 50_000_000
"""Beyond it no budget helps: the arrays alone would take tens of gigabytes."""

_MAX_MOVES = 2**31 - 1  # They are numbered in 32 bits.

# All rates below were measured on the chains of benchmarks/chains.py.
# Listing and measuring: for each state in each array by pool, choice or resource; for each move, and for each of the
# pools by which its target is looked up; and for each grouping of batches and each move between groupings.
_SECONDS_PER_ENTRY = 1.5e-7
_BYTES_PER_ENTRY = 16.0
_SECONDS_PER_MOVE = 1.5e-7
_SECONDS_PER_LOOKUP = 2e-8
_SECONDS_PER_GROUPING_MOVE = 2e-6
_BYTES_PER_GROUPING = 700.0

# What every solver holds.
_BYTES_PER_NODE = 220.0
_BYTES_PER_MOVE = 60.0

# The iteration. It takes some rough cycles to find the scale, and then linear ones. Those grow with the number of
# moves that it takes to cross the chain.
_BYTES_PER_MOVE_OF_LEVELS = 40.0
_ROUGH_CYCLES = 8
_LINEAR_CYCLES = 120
_CYCLES_PER_LAYER = 1.5
_SECONDS_PER_CYCLE = 2e-3
_SECONDS_PER_CYCLE_AND_NODE = 3e-8
_SECONDS_PER_CYCLE_AND_MOVE = 4e-9  # in NumPy, and as much again in the compiled sweeps

# Sparse factors. They fill a dense block as wide as the states with equally many customers. Batches jump over such
# layers, and fill a wider band more thinly. Nested dissection adds some entries to each node for each halving of the
# width.
_FACTORIZATIONS = 2  # The second is for weights beyond the range of doubles.
_SECONDS_PER_CUBED_WIDTH = 6e-10
_SECONDS_PER_CUBED_BAND = 2.5e-11
_SECONDS_PER_MOVE_AND_BAND = 3e-10
_SECONDS_PER_NODE_AND_HALVING = 6e-7
_BYTES_PER_SQUARED_WIDTH = 100.0
_BYTES_PER_SQUARED_BAND = 12.0
_BYTES_PER_NODE_AND_HALVING = 110.0

# The elimination that never subtracts, measured on two pools. Each node updates a square as wide as the band.
_SECONDS_PER_ELIMINATED_NODE = 3e-5
_SECONDS_PER_ELIMINATED_ENTRY = 1e-8


class _Price(NamedTuple):
    seconds: float
    memory: float


def _of_states(layout: Layout, states: float) -> _Price:
    entries = states * (len(layout.pools) + sum(map(len, layout.choices)) + len(layout.used_resources))
    return _Price(_SECONDS_PER_ENTRY * entries, _BYTES_PER_ENTRY * entries)


def _too_large(what: str) -> TooLargeError:
    return TooLargeError(f"the Markov chain has over {what}, the most that it is solved for")


def _require_states(layout: Layout, work: Work, states: float, are_groupings: bool) -> None:
    """Refuse a chain that has at least so many states, if they alone are too many."""
    if states > MAX_STATES:
        raise _too_large(f"{MAX_STATES:,} states")
    seconds, memory = _of_states(layout, states)
    seconds += work.spent
    # Nearly every state has an arrival and a departure.
    memory += states * (_BYTES_PER_NODE + 2 * _BYTES_PER_MOVE + are_groupings * _BYTES_PER_GROUPING)
    budget = work.budget
    if not is_within(budget, seconds, memory):
        kind = TooSlowError if seconds > budget.seconds else OverBudgetError
        raise kind(
            f"the Markov chain has at least {states:,.0f} states, and would need at least {duration(seconds)} and "
            f"{amount(memory)}; the budget is {duration(budget.seconds)} and {amount(budget.memory)}"
        )


def lattice_within(layout: Layout, windows: Sequence[Window], work: Work) -> Lattice:
    """The lattice, or a refusal as soon as it has too many states. The budget is blamed only if more may help."""
    try:
        return Lattice(layout, windows, partial(_require_states, layout, work))
    except TooLargeError:
        if seems_to_exceed(layout, windows, MAX_STATES):
            raise _too_large(f"{MAX_STATES:,} states") from None
        raise


class _Shape(NamedTuple):
    """What the prices depend on. A layer is the nodes that have equally many customers.

    width: the most nodes in one layer.
    band: the most in all the layers that one batch jumps over.
    """

    nodes: float
    moves: float
    layers: int
    width: float
    band: float


def _shape_of(lattice: Lattice, arrivals: Sequence[ArrivalMoves]) -> _Shape:
    stride = 1 + sum(one.copies for one in arrivals)
    nodes = float(lattice.count * stride)
    moves = count_departures(lattice) + sum(one.count() for one in arrivals)
    if max(moves, nodes) > _MAX_MOVES:
        raise _too_large(f"{_MAX_MOVES:,} transitions")

    customers = np.zeros(lattice.count, dtype=np.int64)
    for c in range(len(lattice.places)):
        customers += lattice.customers(c)
    layers = stride * np.bincount(customers - customers.min())
    jump = max(1, *(one.longest_jump for one in arrivals))
    # `jumped` is the running total of so many layers.
    up_to = np.cumsum(layers)
    jumped = up_to.copy()
    jumped[jump:] -= up_to[:-jump]
    return _Shape(nodes, moves, len(layers), float(layers.max()), float(jumped.max()))


def _of_building(lattice: Lattice, shape: _Shape) -> _Price:
    """The price of the states and the matrix, with the memory that every solver holds."""
    seconds, memory = _of_states(lattice.layout, lattice.count)
    seconds += shape.moves * (_SECONDS_PER_MOVE + _SECONDS_PER_LOOKUP * len(lattice.places))
    memory += _BYTES_PER_NODE * shape.nodes + _BYTES_PER_MOVE * shape.moves
    for groupings in lattice.groupings.values():
        # There are about as many arrivals between groupings as departures.
        seconds += _SECONDS_PER_GROUPING_MOVE * 2 * len(groupings.leaving)
        memory += _BYTES_PER_GROUPING * len(groupings.customers)
    return _Price(seconds, memory)


def _of_factorization(shape: _Shape) -> _Price:
    halvings = shape.nodes * math.log2(4 * shape.band)
    seconds = (
        max(_SECONDS_PER_CUBED_WIDTH * shape.width**3, _SECONDS_PER_CUBED_BAND * shape.band**3)
        + _SECONDS_PER_MOVE_AND_BAND * shape.moves * shape.band
        + _SECONDS_PER_NODE_AND_HALVING * halvings
    )
    block = max(_BYTES_PER_SQUARED_WIDTH * shape.width**2, _BYTES_PER_SQUARED_BAND * shape.band**2)
    return _Price(seconds, max(block, _BYTES_PER_NODE_AND_HALVING * halvings))


def _seconds_of_a_cycle(shape: _Shape) -> float:
    of_moves = (1 + SLOWNESS) * _SECONDS_PER_CYCLE_AND_MOVE * shape.moves
    return _SECONDS_PER_CYCLE + _SECONDS_PER_CYCLE_AND_NODE * shape.nodes + of_moves


def _of_iteration(shape: _Shape) -> _Price:
    cycles = _LINEAR_CYCLES + _ROUGH_CYCLES * ROUGH_CYCLE + _CYCLES_PER_LAYER * shape.layers
    return _Price(cycles * _seconds_of_a_cycle(shape), _BYTES_PER_MOVE_OF_LEVELS * shape.moves)


def _of_factors(shape: _Shape) -> _Price:
    seconds, memory = _of_factorization(shape)
    return _Price(_FACTORIZATIONS * seconds, memory)


def _of_elimination(nodes: int, band: int) -> _Price:
    seconds = nodes * (_SECONDS_PER_ELIMINATED_NODE + _SECONDS_PER_ELIMINATED_ENTRY * band**2)
    return _Price(seconds, float(np.dtype(np.longdouble).itemsize * nodes * (2 * band + 1)))


class Account:
    """Books a chain against the budget, or refuses it, and reports the progress of its solver.

    iterates: whether the iteration was booked, as it is cheaper than the sparse factors or alone in fitting the budget.
    """

    def __init__(self, lattice: Lattice, arrivals: Sequence[ArrivalMoves], work: Work) -> None:
        self._work = work
        self._what = f"the Markov chain, with {lattice.count:,} states,"
        self._shape = _shape_of(lattice, arrivals)
        self._building = _of_building(lattice, self._shape)

        iteration = _of_iteration(self._shape)
        factors = _of_factors(self._shape)
        if self._fits(iteration) == self._fits(factors):
            self.iterates = iteration.seconds < factors.seconds
        else:
            self.iterates = self._fits(iteration)
        solver = iteration if self.iterates else factors

        # The seconds that are booked and not yet reported as done, and those of them that a step under way will take.
        self._booked = self._building.seconds + solver.seconds
        self._under_way = 0.0
        work.reserve(self._booked, self._building.memory + solver.memory, self._what)

    def _fits(self, solver: _Price) -> bool:
        memory = self._building.memory + solver.memory
        return is_within(self._work.budget, self._work.spent + solver.seconds, memory)

    def _advance(self, seconds: float) -> None:
        """Report some work as done. What goes beyond the estimate is booked now."""
        self._work.spent += max(seconds - self._booked, 0)
        self._booked = max(self._booked - seconds, 0)
        self._work.advance(seconds)

    def built(self) -> None:
        self._advance(self._building.seconds)

    def cycled(self, cycles: float) -> None:
        note_loops(cycles * _SECONDS_PER_CYCLE_AND_MOVE * self._shape.moves)
        self._advance(cycles * _seconds_of_a_cycle(self._shape))
        if self._work.spent > self._work.budget.seconds:
            budget = duration(self._work.budget.seconds)
            raise AccuracyError(f"the iteration on {self._what} did not converge within the budget of {budget}")

    def begin_factorization(self) -> None:
        """Note that a factorization begins, and that any earlier one has ended."""
        self._advance(self._under_way)
        self._under_way = _of_factorization(self._shape).seconds

    def close(self) -> None:
        """Give back what was booked and not needed."""
        unused = max(self._booked - self._under_way, 0)
        self._work.spent -= unused
        self._advance(self._booked - unused)

    def _turn_to(self, solver: _Price) -> bool:
        """Book another solver in place of one that fell short, if it fits what is left of the budget."""
        self._advance(self._under_way)
        self._work.spent -= self._booked
        self._booked = 0.0
        self._under_way = 0.0
        if not self._fits(solver):
            return False
        self._work.spent += solver.seconds
        self._booked = solver.seconds
        return True

    def turn_to_factors(self) -> bool:
        return self._turn_to(_of_factors(self._shape))

    def turn_to_elimination(self, nodes: int, band: int) -> bool:
        fits = self._turn_to(_of_elimination(nodes, band))
        self._under_way = self._booked
        return fits
