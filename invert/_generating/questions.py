"""The coefficients that are wanted of one part of a model, gathered so that they share their nodes."""

from __future__ import annotations

import numpy as np

from invert._budget import Work
from invert._generating.groups import groups_of
from invert._generating.reduction import Part
from invert._inversion.problem import Factor, Found, Problem, Terms
from invert._inversion.refine import Goal, Refinement
from invert._series.arithmetic import Array
from invert._series.elementary import Monomial

NORMALIZATION = 0
"""The number of the sum that is g(K)."""

_SECONDS, _BYTES = 4e-5, 6e3  # for each unit of the standard deviation of a class that is cut


class Questions:
    """Sums of coefficients, numbered in the order in which they are asked."""

    def __init__(self, part: Part, scenarios: int = 1, cut_small: bool = True) -> None:
        self.part, self.groups = part, groups_of(part, cut_small)
        self._base = [factor for group in self.groups for factor in group.factors]
        self._capacities = np.empty((scenarios, len(part.free)), dtype=np.int64)
        for axis, units in enumerate(part.free):
            self._capacities[:, axis] = units
        self._terms, self._sums, self._count = [Terms()], [np.array([NORMALIZATION])], 1

    def ask(self, stacks: list[Terms]) -> Array:
        """Ask for the sum of some stacks, column by column, and get the numbers of those sums."""
        # An empty sum is asked as a coefficient below the first.
        stacks = stacks or [Terms((Factor(Monomial(int(self._capacities[:, 0].max()) + 2**52)),))]
        numbers = np.arange(self._count, self._count + stacks[0].columns)
        self._terms += stacks
        self._sums += [numbers] * len(stacks)
        self._count += len(numbers)
        return numbers

    @property
    def problem(self) -> Problem:
        return Problem(self._capacities, self._base, self._terms)

    @property
    def sums(self) -> Array:
        """By column of the problem, the sum that it goes to."""
        return np.concatenate(self._sums)

    def refinement(self, goal: Goal, work: Work) -> Refinement:
        spread = sum(group.spread for group in self.groups)
        work.check(_SECONDS * spread, _BYTES * spread, "finding the weights of the classes with limits or guarantees")
        return Refinement(self.problem, self.sums, goal, work)

    def log_normalization(self, refinement: Refinement, found: Found) -> Array:
        """log g(K), by scenario."""
        scale, _ = refinement.problem.log_scale(refinement.reference)
        return found.log[:, NORMALIZATION] + scale + sum(group.offset for group in self.groups)
