"""One class of traffic, in plain numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

Real = float | Fraction
Units = Sequence[int] | Mapping[int, int]


class Use(NamedTuple):
    """The units of one resource that a customer of a class holds, and that the class is guaranteed."""

    demand: int
    floor: int


Route = dict[int, Use]
"""What a class takes of each resource that it uses."""


@dataclass(frozen=True)
class Stream:
    """One class. Time is counted in its mean holding times.

    demand: the units of each resource that one customer holds.
    load, slope: batches arrive at `load` + `slope`·n while n are in service.
    sources: if given, they arrive at `load`·(`sources` − n) instead.
    loads: if given, they arrive at `loads`[n] instead, and not at all past its end.
    tails, ratio: P(batch ≥ k) is `tails`[k − 1], and past the end it falls by `ratio` at each step.
    limit: the most customers in service.
    reserved: the units of each resource that the class holds even while it does not use them.

    In a large network `demand` and `reserved` may be mappings from the places of the resources, without the zeros.
    `solve` and `cost` turn those into lists before any recursion sees them.
    """

    demand: Units
    load: Real = 0.0
    slope: Real = 0.0
    sources: int | None = None
    loads: Sequence[Real] | None = None
    tails: Sequence[Real] = (1.0,)
    ratio: Real = 0.0
    limit: int | None = None
    reserved: Units | None = None

    @property
    def _single(self) -> bool:
        return len(self.tails) == 1 and not self.ratio

    @property
    def _floors(self) -> Units:
        return self.reserved if self.reserved else [0] * len(self.demand)

    @property
    def _idle(self) -> bool:
        """Whether no batch ever arrives."""
        if self.loads is not None:
            return self.loads[0] == 0
        return self.load == 0 or self.sources == 0

    @property
    def _recursive(self) -> bool:
        """Whether the class can join the Kaufman–Roberts type of recursion; the others are convolved."""
        is_restricted = self.limit is not None or any(self._floors)
        if is_restricted or self.sources is not None or self.loads is not None:
            return False
        return self._single or not self.slope

    def _most(self, free: Sequence[int]) -> int:
        """The most customers in service, when `free` units of each resource are open to every class."""
        fit = min((room + floor) // a for room, floor, a in zip(free, self._floors, self.demand, strict=True) if a)
        return fit if self.limit is None else min(fit, self.limit)

    def _beyond_floor(self, customers: int) -> tuple[int, ...]:
        """The units of each resource that so many customers hold beyond the guarantee."""
        return tuple(max(customers * a - floor, 0) for a, floor in zip(self.demand, self._floors, strict=True))
