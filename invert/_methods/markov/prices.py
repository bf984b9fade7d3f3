"""What a chain costs, from its numbers of states and moves, and which solver is the cheaper."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from invert._budget import Work, duration
from invert._chain.stationary import ROUGH_CYCLE
from invert._errors import AccuracyError, TooLargeError
from invert._extensions import SLOWNESS, note_loops
from invert._methods.markov.lattice import Lattice
from invert._methods.markov.moves import ArrivalMoves, count_departures
from invert._methods.markov.pools import Layout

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

# What both solvers hold.
_BYTES_PER_NODE = 220.0
_BYTES_PER_MOVE = 60.0

# The iteration. Its cycles grow with the number of moves that it takes to cross the chain.
_BYTES_PER_MOVE_OF_LEVELS = 40.0
_CYCLES = 120 + 8 * ROUGH_CYCLE
_CYCLES_PER_CROSSING_MOVE = 1.5
_SECONDS_PER_CYCLE = 2e-3
_SECONDS_PER_CYCLE_AND_NODE = 3e-8
_SECONDS_PER_CYCLE_AND_MOVE = 4e-9  # in NumPy, and as much again in the compiled sweeps

# Elimination. It fills a dense block as wide as the states with equally many customers. Batches jump over such levels,
# and fill a wider band more thinly. Nested dissection adds some entries to each node for each halving of the width.
_FACTORIZATIONS = 2  # The second is for weights beyond the range of doubles.
_SECONDS_PER_CUBED_WIDTH = 6e-10
_SECONDS_PER_CUBED_BAND = 2.5e-11
_SECONDS_PER_MOVE_AND_BAND = 3e-10
_SECONDS_PER_NODE_AND_HALVING = 6e-7
_BYTES_PER_SQUARED_WIDTH = 100.0
_BYTES_PER_SQUARED_BAND = 12.0
_BYTES_PER_NODE_AND_HALVING = 110.0


class _Price(NamedTuple):
    seconds: float
    memory: float


def _of_states(layout: Layout, states: float) -> _Price:
    resources = {i for choices in layout.choices for choice in choices for i in choice.demand}
    entries = states * (len(layout.pools) + sum(map(len, layout.choices)) + len(resources))
    return _Price(_SECONDS_PER_ENTRY * entries, _BYTES_PER_ENTRY * entries)


def _too_large(what: str) -> TooLargeError:
    return TooLargeError(f"the Markov chain has over {what}, the most that it is solved for")


def require_states(layout: Layout, work: Work, states: float, are_groupings: bool = False) -> None:
    """Refuse a chain that has at least so many states, if they alone are too many."""
    if states > MAX_STATES:
        raise _too_large(f"{MAX_STATES:,} states")
    seconds, memory = _of_states(layout, states)
    # Nearly every state has an arrival and a departure.
    memory += states * (_BYTES_PER_NODE + 2 * _BYTES_PER_MOVE + are_groupings * _BYTES_PER_GROUPING)
    work.check(seconds, memory, f"listing the Markov chain's states, which are {states:,.0f} or more,")


class Account:
    """Books a chain against the budget, or refuses it, and reports the progress of its solver."""

    def __init__(self, lattice: Lattice, arrivals: Sequence[ArrivalMoves], work: Work) -> None:
        self._work = work
        stride = 1 + sum(one.copies for one in arrivals)
        nodes = float(lattice.count * stride)
        moves = count_departures(lattice) + sum(one.count() for one in arrivals)
        if max(moves, nodes) > _MAX_MOVES:
            raise _too_large(f"{_MAX_MOVES:,} transitions")

        listing, memory = _of_states(lattice.layout, lattice.count)
        listing += moves * (_SECONDS_PER_MOVE + _SECONDS_PER_LOOKUP * len(lattice.places))
        groupings = sum(len(one.customers) for one in lattice.groupings.values())
        listing += _SECONDS_PER_GROUPING_MOVE * sum(2 * len(one.leaving) for one in lattice.groupings.values())
        memory += _BYTES_PER_NODE * nodes + _BYTES_PER_MOVE * moves + _BYTES_PER_GROUPING * groupings
        self._listing = listing

        # By number of customers, the nodes that have at most so many.
        customers = sum((lattice.customers(c) for c in range(len(lattice.places))), lattice.customers(None))
        levels = stride * np.cumsum(np.bincount(customers - customers.min()), dtype=float)
        jump = max(1, *(one.longest_jump for one in arrivals))
        width, band = ((levels - np.append(np.zeros(k), levels)[: len(levels)]).max() for k in (1, jump))
        halvings = nodes * math.log2(4 * band)
        self._factoring = (
            max(_SECONDS_PER_CUBED_WIDTH * width**3, _SECONDS_PER_CUBED_BAND * band**3)
            + _SECONDS_PER_MOVE_AND_BAND * moves * band
            + _SECONDS_PER_NODE_AND_HALVING * halvings
        )
        block = max(_BYTES_PER_SQUARED_WIDTH * width**2, _BYTES_PER_SQUARED_BAND * band**2)
        fill = max(block, _BYTES_PER_NODE_AND_HALVING * halvings)
        self._factors = _Price(_FACTORIZATIONS * self._factoring, memory + fill)

        self._sweeping = _SECONDS_PER_CYCLE_AND_MOVE * moves
        self._cycle = _SECONDS_PER_CYCLE + _SECONDS_PER_CYCLE_AND_NODE * nodes + (1 + SLOWNESS) * self._sweeping
        cycles = _CYCLES + _CYCLES_PER_CROSSING_MOVE * len(levels)
        iteration = _Price(cycles * self._cycle, memory + _BYTES_PER_MOVE_OF_LEVELS * moves)

        def rank(price: _Price) -> tuple[bool, float]:
            return not self._fits(price), price.seconds

        self.iterates = rank(iteration) < rank(self._factors)
        seconds, memory = iteration if self.iterates else self._factors
        self._what = f"the Markov chain, with {lattice.count:,} states,"
        work.reserve(listing + seconds, memory, self._what)
        self._booked = listing + seconds
        self._factored = 0

    def _fits(self, price: _Price) -> bool:
        budget = self._work.budget
        return price.memory <= budget.memory and self._work.spent + price.seconds <= budget.seconds

    def _advance(self, seconds: float) -> None:
        """What goes beyond the estimate is booked now."""
        self._work.spent += max(seconds - self._booked, 0)
        self._booked = max(self._booked - seconds, 0)
        self._work.advance(seconds)

    def listed(self) -> None:
        self._advance(self._listing)

    def cycled(self, cycles: float) -> None:
        note_loops(cycles * self._sweeping)
        self._advance(cycles * self._cycle)
        if self._work.spent > self._work.budget.seconds:
            budget = duration(self._work.budget.seconds)
            raise AccuracyError(f"the iteration on {self._what} did not converge within the budget of {budget}")

    def turn_to_factors(self) -> bool:
        """Book the elimination after an iteration that fell short, if it fits what is left of the budget."""
        if not self._fits(self._factors):
            return False
        self._work.spent += self._factors.seconds
        self._booked += self._factors.seconds
        return True

    def factoring(self) -> None:
        """A factorization begins, and so any earlier one has ended."""
        self._advance(self._factoring if self._factored else 0.0)
        self._factored += 1

    def close(self) -> None:
        """Give back what was booked and not needed."""
        unused = max(self._booked - self._factoring, 0) if self._factored else self._booked
        self._work.spent -= unused
        self._work.advance(self._booked - unused)
