"""The options that the search tries for one class: small steps, longer ones at random, and fresh starts."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from invert._arrays import Integers
from invert._planning.protect.designs import UNLIMITED, LinkDesign, Settings, Space
from invert._planning.protect.partition import Needs

# The longest random move, in standard deviations. A class with a limit or a guarantee further than that from its need
# is as good as without, and a fresh start brings it back.
_REACH = 8.0
_LEAST_REACH = 2  # These steps are added, so that a class with hardly any load can still move.

# A fresh start puts the limit above the class's need and the guarantee below it, by exponential distances with these
# means, in standard deviations. Good designs lie about there.
_LIMIT_ABOVE_NEED = 1.0
_GUARANTEE_BELOW_NEED = 2.0
_SHARE_OF_FRESH = 0.25  # There is one fresh start for every four random moves, which do most of the mending.

_DIRECTIONS = np.array(list(itertools.product((0, -1, 1), repeat=len(Settings._fields))))


class Moves:
    """Only the controls that are `free`, in the order of `Settings`, move.

    Every list of options starts with the class's controls as they are.
    """

    def __init__(self, space: Space, needs: Needs, free: Sequence[bool], random: np.random.Generator) -> None:
        self._space = space
        self._needs = needs
        self._free = free
        self._random = random

    def steps(self, design: LinkDesign, j: int, together: bool) -> Settings:
        """One step in one control, or `together` in any of them at once."""
        return self.options(design, j, self._moved(design, j, self._directions(together)))

    def mixed(self, design: LinkDesign, j: int, together: bool, count: int) -> Settings:
        """The `steps`, and about `count` options at random."""
        deviation = self._needs.deviations[j]
        reach = _REACH * np.array([deviation, deviation, self._needs.spread / self._space.step]) + _LEAST_REACH
        # Short moves are as likely as long ones on a logarithmic scale.
        lengths = reach ** self._random.random((count, 1))
        far = np.rint(self._random.uniform(-1, 1, (count, len(reach))) * lengths).astype(np.int64)
        moved = self._moved(design, j, np.vstack([self._directions(together), far]))

        fresh = max(int(_SHARE_OF_FRESH * count), 1)
        need = self._needs.customers[j]
        above = (_LIMIT_ABOVE_NEED * self._random.exponential(deviation, fresh)).astype(int)
        below = (_GUARANTEE_BELOW_NEED * self._random.exponential(deviation, fresh)).astype(int)
        kept = np.repeat(design.settings.reservations[j], fresh)
        afresh = Settings(need + above, (need - below) * self._space.demands[j], kept)
        return self.options(design, j, Settings(*np.hstack([moved, afresh])))

    def removals(self, design: LinkDesign, j: int) -> Settings:
        """The class without some of its controls. Later options lack more of them."""
        own = np.array(design.settings.at(j)).T
        removed = np.array(sorted(itertools.product((False, True), repeat=own.size), key=sum))
        return self.options(design, j, Settings(*np.where(removed, [UNLIMITED, 0, 0], own).T))

    def options(self, design: LinkDesign, j: int, wanted: Settings) -> Settings:
        """The distinct ones among those `wanted`, made to fit."""
        own = design.settings.at(j)
        fitting = Settings(
            wanted.limits,
            np.minimum(wanted.guarantees, design.pool + own.guarantees),
            np.minimum(wanted.reservations, design.capacity),
        )
        by_control = zip(self._free, fitting, own, strict=True)
        moved = Settings(*(np.where(is_free, new, old) for is_free, new, old in by_control))
        found = self._space.consistent(moved, own, self._space.demands[j : j + 1])
        distinct = dict.fromkeys(map(tuple, np.hstack([own, found]).T.tolist()))
        return Settings(*np.array(list(distinct)).T)

    def _directions(self, together: bool) -> Integers:
        return _DIRECTIONS if together else _DIRECTIONS[np.abs(_DIRECTIONS).sum(axis=1) <= 1]

    def _moved(self, design: LinkDesign, j: int, steps: Integers) -> Settings:
        """With a row of `steps` for each option. A limit that cannot be reached moves from the most that fit."""
        demand = self._space.demands[j]
        own = design.settings.at(j)
        limit = np.minimum(own.limits, (design.pool + own.guarantees) // demand)
        by_control = Settings(*steps.T)
        return Settings(
            np.where(by_control.limits, limit + by_control.limits, own.limits),
            own.guarantees + by_control.guarantees * demand,
            own.reservations + by_control.reservations * self._space.step,
        )
