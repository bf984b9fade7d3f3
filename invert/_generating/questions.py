"""The coefficients that are wanted of a connected network, gathered so that they share their nodes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from invert._arrays import Array
from invert._budget import Work
from invert._generating.groups import groups_of
from invert._generating.reduction import NORMALIZATION, Component
from invert._inversion.certificate import Goal
from invert._inversion.problem import Factor, Problem, Terms
from invert._stacks.elementary import Monomial

if TYPE_CHECKING:
    from invert._inversion.torus.driver import Tori


class Questions:
    """Sums of coefficients, numbered in the order in which they are asked."""

    def __init__(self, component: Component, work: Work, cut_small: bool = True) -> None:
        self.groups, self._work = groups_of(component, work, cut_small), work
        self._base = [factor for group in self.groups for factor in group.factors]
        self._capacities = np.array([component.free], dtype=np.int64)
        self._terms, self._sums, self._count = [Terms()], [np.array([NORMALIZATION])], 1

    def ask(self, stacks: list[Terms]) -> Array:
        """Ask for the sum of some stacks, column by column, and get the numbers of those sums."""
        # An empty sum is asked as a coefficient below the first.
        stacks = stacks or [Terms((Factor(Monomial(int(self._capacities[0, 0]) + 2**52), ((0, 1),)),))]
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

    def tori(self, goal: Goal) -> Tori:
        from invert._inversion.torus.driver import Tori

        return Tori(self.problem, self.sums, goal, self._work, sum(group.offset for group in self.groups))
