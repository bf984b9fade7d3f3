"""The search for a cheap design that a solve finds sound.

An approximation errs by a factor for each row that hardly changes with the capacities. So the search optimizes on the
approximation, measures those factors by a solve, and optimizes again with them. First the correlated fixed point
corrects the links alone. Sampled solves then correct that in turn; exact ones start from its optimum, and correct the
links.

The search knows only rows, each with a loss and a bound on it. Further scenarios are further rows.
"""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Protocol

import numpy as np

from invert._arrays import Floats, Integers
from invert._planning.network.choice import Choice
from invert._planning.targets import TIE

_ROUNDS = 4  # After so many the factors have settled, on the backbones of SNDlib.
_MOST_ROUNDS = 24  # By then the margin has doubled so often that no design can fail narrowly.

_NEGLIGIBLE = 0.01  # A row at this share of its bound was solved to few digits, and its factor does not matter.
_MOST_FACTOR = 1e3  # A greater factor would not carry over to another design.
_TINY = 1e-300  # It keeps the quotient of two losses of 0 at 1.

# After a design fails, the next aims below the bounds by a margin, which doubles each time. When the time will not
# stretch to two more rounds, and no design has held, there is one last try with a wide margin.
_FIRST_MARGIN = 5e-4
_WIDE_MARGIN = 0.1

# These spare the solves of designs that are all but sure to fail.
_HOPELESS = 1.25  # A neighbour is not solved if the corrected approximation puts it this far over a bound.
_HOPELESS_ALONE = 4  # Nor is an exchange tried in which one link alone loses so many times a bound.

# The fewer links a network has, the quicker its solves are, and the more neighbours the search can afford.
_TINY_NETWORK = 3  # Up to so many links, all near designs are tried.
_SMALL_NETWORK = 12  # Up to so many, coarse steps are exchanged.
_MEDIUM_NETWORK = 30  # Up to so many, a step is moved between any two links.
_COARSE = 3  # A step is coarse if it costs so many of the cheapest.


class Approximation(Protocol):
    """Something that gives the losses of a design by row, and finds the cheapest design within bounds on those."""

    def losses(self, design: Integers) -> Floats: ...

    def cheapest(self, design: Integers, allowed: Floats, fixed: Mapping[int, int]) -> Integers: ...


class Corrected:
    """The losses that `solve` gives, optimized by way of a rougher approximation. It is an `Approximation` itself.

    rounds: those that are taken if the designs keep changing, and the last of them holds.
    noise: the relative change in the losses from one solve to the next that the design does not explain.
    progress: is told the share of the rounds that are done.
    """

    def __init__(
        self,
        choice: Choice,
        rough: Approximation,
        solve: Callable[[Integers], Floats],
        rounds: int = _ROUNDS,
        noise: float = 0.0,
        progress: Callable[[float], None] | None = None,
    ) -> None:
        self._choice = choice
        self._rough = rough
        self._solve = solve
        self._rounds = rounds
        self._noise = noise
        self._progress = progress
        self._known: dict[tuple[int, ...], Floats] = {}

    def losses(self, design: Integers) -> Floats:
        key = tuple(design.tolist())
        if key not in self._known:
            self._known[key] = self._solve(design)
        return self._known[key]

    def holds(self, design: Integers, allowed: Floats) -> bool:
        return bool((self.losses(design) <= allowed * TIE).all())

    def _factors(self, design: Integers, allowed: Floats, rough: Approximation) -> Floats:
        """Those by which `rough` falls short of the solve."""
        losses = self.losses(design)
        approximate = rough.losses(design)
        matters = np.maximum(losses, approximate) > _NEGLIGIBLE * allowed
        return np.where(matters, (losses + _TINY) / (approximate + _TINY), 1.0).clip(1 / _MOST_FACTOR, _MOST_FACTOR)

    def cheapest(self, design: Integers, allowed: Floats, fixed: Mapping[int, int]) -> Integers:
        """The cheapest design that held, in rounds from `design`; or the last that was solved, if none did."""
        choice = self._choice
        best = None
        factors = np.zeros(len(allowed))
        margin = self._noise
        last_chance = False
        for done in range(1, _MOST_ROUNDS + 1):
            started = time.monotonic()
            holds = self.holds(design, allowed)
            if holds and (best is None or choice.cost(design) < choice.cost(best)):
                best = design
            # A cheaper design that narrowly fails is worth mending, even after the regular rounds.
            if (holds and done >= self._rounds) or done == _MOST_ROUNDS or last_chance:
                break

            # Without time for two more rounds, take what has held, or else aim wide once.
            last_chance = choice.seconds_left() < 2 * (time.monotonic() - started)
            if last_chance and best is not None:
                break
            if self._progress:
                self._progress(done / (max(done + 1, self._rounds) + 1))

            # From the last regular round on the factors only grow, so that the search cannot cycle.
            measured = self._factors(design, allowed, self._rough)
            factors = measured if done + 1 < self._rounds else np.maximum(factors, measured)
            if done >= self._rounds:
                margin = max(2 * margin, _FIRST_MARGIN)
            further = _WIDE_MARGIN if last_chance else 0.0
            aim = allowed / factors / (1 + margin + further)
            found = self._rough.cheapest(design, aim, fixed)

            # The corrected approximation sees nothing new, or nothing cheaper than what has held.
            if (found == design).all() or (best is not None and choice.cost(found) >= choice.cost(best)):
                break
            design = found
        return design if best is None else best

    def polished(self, design: Integers, allowed: Floats) -> Integers:
        """From a design that holds, one that neither a neighbour nor an exchange improves, if the time allows."""
        best = self._descend(design, allowed)
        while (better := self._exchange(best, allowed)) is not None:
            best = better
        return best

    def _descend(self, design: Integers, allowed: Floats) -> Integers:
        while (better := self._neighbour(design, allowed)) is not None:
            design = better
        return design

    def _neighbour(self, design: Integers, allowed: Floats) -> Integers | None:
        """The cheapest neighbour that holds, if there is one and time to find it."""
        choice = self._choice
        factors = self._factors(design, allowed, choice)
        now = self.losses(design)
        lowest = [link.lowest for link in choice.links]
        moved = (design + move for move in _moves(len(design)))
        near = [found for found in moved if (found >= lowest).all()]
        for found in sorted(near, key=choice.cost):
            if choice.cost(found) >= choice.cost(design) or choice.seconds_left() < 0:
                break
            expected = choice.losses(found) * factors
            # Where the neighbours are many, one is solved only if it would hold with half of the expected change.
            likely = len(design) <= _SMALL_NETWORK or ((now + expected) / 2 <= allowed).all()
            if likely and (expected <= _HOPELESS * allowed).all() and self.holds(found, allowed):
                return found
        return None

    def _exchange(self, design: Integers, allowed: Floats) -> Integers | None:
        """A cheaper design in which one link has a coarse step more or less, and the others make up for it.

        Such a step changes the factors, so the approximation cannot see the gain from where it stands.
        """
        choice = self._choice
        if len(design) > _SMALL_NETWORK:
            return None
        steps = {i: link.cost(design[i] + 1) - link.cost(design[i]) for i, link in enumerate(choice.links) if link.rows}
        coarse = [i for i, cost in steps.items() if cost >= _COARSE * min(steps.values())]
        for i, change in itertools.product(coarse, (-1, 1)):
            moved = design.copy()
            moved[i] += change
            link = choice.links[i]
            if moved[i] < link.lowest or choice.seconds_left() < 0:
                continue
            if (link.losses(int(moved[i])) > _HOPELESS_ALONE * allowed[link.rows]).any():
                continue
            found = self.cheapest(moved, allowed, {i: int(moved[i])})
            if self.holds(found, allowed):
                found = self._descend(found, allowed)
                if choice.cost(found) < choice.cost(design):
                    return found
        return None


def _moves(links: int) -> Iterator[Integers]:
    """Up to two steps on every link of a tiny network; one step off a link, and perhaps one onto another."""
    if links <= _TINY_NETWORK:
        yield from map(np.array, itertools.product(range(-2, 3), repeat=links))
        return
    unit = np.eye(links, dtype=np.int64)
    yield from -unit
    if links <= _MEDIUM_NETWORK:
        yield from (up - down for up, down in itertools.permutations(unit, 2))
