"""The cheapest choice of a capacity for each link, where the losses of a route's links add up.

That is a linear program in whole numbers. Nothing here knows of traffic: a row is any sum of losses that has a bound,
such as that of one class in one scenario.
"""

from __future__ import annotations

import itertools
import time
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from invert._arrays import Booleans, Floats, Integers, divide_up, floats

if TYPE_CHECKING:
    from scipy import sparse

_REACH = 6  # A link has so many candidates on either side of its capacity, which keeps each program small.
_STRIDE_FACTOR = 4  # It is less than the reach, so that finer candidates still span the stride before.
_MOST_MOVES = 60  # Some 25 moves shrink the stride of the largest capacity to 1. The others allow for travel.

# On more links than this, whole numbers are sought only near the optimum in real ones, which is many times as quick.
_FEW_LINKS = 12
_NEAR = 1

# Branch and bound takes so many nodes. More gain under 0.02% of the cost on SNDlib's backbones, and a limit by the
# clock would not give the same design twice.
_NODES = 60
_SOLVER_TOLERANCE = 1e-6  # The solver takes a constraint as met to within this.
_LEAST_SECONDS = 0.1  # The solver gets so long even when the time is up.


class Options(Protocol):
    """The capacities that one link may have, which are numbered; and what it loses at each, on some `rows`."""

    rows: list[int]
    lowest: int
    highest: int
    spread: int

    def cost(self, number: int) -> float: ...

    def losses(self, number: int) -> Floats: ...


class _Candidates(NamedTuple):
    """By candidate, in the order of the links and then of the numbers.

    costs: what it costs beyond the link's present capacity.
    shares: a sparse column for each, with the share of each row's bound that it takes.
    """

    links: Integers
    numbers: Integers
    costs: Floats
    shares: sparse.csc_array

    def only(self, kept: Booleans) -> _Candidates:
        return _Candidates(self.links[kept], self.numbers[kept], self.costs[kept], self.shares[:, np.flatnonzero(kept)])

    @property
    def starts(self) -> Integers:
        """The first candidate of each link."""
        return np.flatnonzero(np.diff(self.links, prepend=-1))

    def most(self) -> Floats:
        """By row, the sum of the greatest share of each link."""
        most = np.zeros(self.shares.shape[0])
        for start, stop in itertools.pairwise([*self.starts.tolist(), len(self.links)]):
            own = slice(self.shares.indptr[start], self.shares.indptr[stop])
            greatest = np.zeros(len(most))
            np.maximum.at(greatest, self.shares.indices[own], self.shares.data[own])
            most += greatest
        return most


class Choice:
    """A design is the number of each link's capacity. No search goes on past the `deadline` of `time.monotonic`."""

    def __init__(self, links: Sequence[Options], rows: int, deadline: float) -> None:
        self.links = links
        self._rows = rows
        self._deadline = deadline

    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def cost(self, design: Integers) -> float:
        return sum(link.cost(number) for link, number in zip(self.links, design.tolist(), strict=True))

    def losses(self, design: Integers) -> Floats:
        """By row."""
        total = np.zeros(self._rows)
        for link, number in zip(self.links, design.tolist(), strict=True):
            total[link.rows] += link.losses(number)
        return total

    def cheapest(self, design: Integers, allowed: Floats, fixed: Mapping[int, int], roughly: bool = False) -> Integers:
        """A local optimum among the designs whose `losses` are at most `allowed`; or `design`, if none is found.

        The search starts from `design`, with candidates that span a standard deviation of each link's load, and
        closes in. The links in `fixed` keep the numbers that it has for them. If `roughly`, a search of many links
        only rounds up the optimum in real numbers.
        """
        strides = np.array([divide_up(link.spread, _REACH) for link in self.links])
        widest = max(link.highest for link in self.links)
        for _ in range(_MOST_MOVES):
            found = self._choose(design, strides, allowed, fixed, roughly)
            if found is None:  # No choice among these candidates will do, so the next ones lie further apart.
                if strides.min() > widest or self.seconds_left() < 0:
                    break
                strides = np.minimum(_STRIDE_FACTOR * strides, widest + 1)
                continue
            stuck = self.cost(found) >= self.cost(design) and (self.losses(design) <= allowed).all()
            inside = stuck or (np.abs(found - design) < _REACH * strides).all()
            if not stuck:
                design = found
            if (inside and strides.max() == 1) or self.seconds_left() < 0:
                break
            # An optimum at the edge of the candidates may lie further on, so the strides then stay as they are.
            if inside:
                strides = np.array([divide_up(stride, _STRIDE_FACTOR) for stride in strides.tolist()])
        return design

    def _candidates(
        self, design: Integers, strides: Integers, allowed: Floats, fixed: Mapping[int, int]
    ) -> _Candidates | None:
        """Those that do not lose too much on their own; None if some link has none."""
        from scipy import sparse

        found: list[tuple[int, int]] = []
        for i, link in enumerate(self.links):
            around = (design[i] + strides[i] * np.arange(-_REACH, _REACH + 1)).tolist()
            numbers = [fixed[i]] if i in fixed else around
            possible = [number for number in numbers if link.lowest <= number <= link.highest]
            own = [(i, number) for number in possible if (link.losses(number) <= allowed[link.rows]).all()]
            if not own:
                return None
            found += own
        rows = [np.array(self.links[i].rows, dtype=np.int64) for i, _ in found]
        entries = [self.links[i].losses(number) / allowed[own] for (i, number), own in zip(found, rows, strict=True)]
        starts = np.cumsum([0, *map(len, rows)])
        shares = sparse.csc_array(
            (np.concatenate(entries), np.concatenate(rows), starts), shape=(self._rows, len(found))
        )
        shares.eliminate_zeros()
        costs = floats([self.links[i].cost(number) - self.links[i].cost(int(design[i])) for i, number in found])
        links, own_numbers = np.array(found).T
        return _Candidates(links, own_numbers, costs, shares)

    def _choose(
        self, design: Integers, strides: Integers, allowed: Floats, fixed: Mapping[int, int], roughly: bool
    ) -> Integers | None:
        """The best candidate for each link, or None if no choice will do."""
        candidates = self._candidates(design, strides, allowed, fixed)
        if candidates is None:
            return None
        relaxed = self._solve(candidates, whole=False)
        if relaxed is None:
            return None

        # The optimum in real numbers mixes a few candidates of each link. The greatest of each make a sound design.
        used = candidates.only(relaxed > _SOLVER_TOLERANCE)
        least = np.minimum.reduceat(used.numbers, used.starts)
        greatest = np.maximum.reduceat(used.numbers, used.starts)
        if len(self.links) > _FEW_LINKS:
            if roughly or strides.max() > 1 or (np.abs(greatest - design) == _REACH).any():
                return greatest
            links = candidates.links
            near = (least[links] - _NEAR <= candidates.numbers) & (candidates.numbers <= greatest[links] + _NEAR)
            candidates = candidates.only(near)
        chosen = self._solve(candidates, whole=True)
        return greatest if chosen is None else candidates.numbers[chosen > 0.5]

    def _solve(self, candidates: _Candidates, whole: bool) -> Floats | None:
        """The weight of each candidate in the cheapest mix that keeps every row within its bound."""
        from scipy import optimize, sparse

        bound = 1 - 2 * _SOLVER_TOLERANCE
        can_bind = candidates.most() > bound
        count = len(candidates.links)
        one_each = sparse.csr_array((np.ones(count), (candidates.links, np.arange(count))))
        solution = optimize.milp(
            candidates.costs / (np.abs(candidates.costs).max() or 1),
            constraints=[
                optimize.LinearConstraint(sparse.csr_array(candidates.shares)[np.flatnonzero(can_bind)], ub=bound),
                optimize.LinearConstraint(one_each, 1, 1),
            ],
            integrality=np.full(count, whole),
            bounds=optimize.Bounds(0, 1),
            options={"node_limit": _NODES, "time_limit": max(self.seconds_left(), _LEAST_SECONDS)},
        )
        return None if solution.x is None else floats(solution.x)
