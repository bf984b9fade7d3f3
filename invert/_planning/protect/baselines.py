"""The two designs that need no search, plain sharing and the partition, and what follows from them."""

from __future__ import annotations

from typing import NamedTuple

from invert import _checks as check
from invert._model.controls import share_of
from invert._planning.protect.designs import LinkDesign
from invert._planning.protect.problem import ProtectProblem


class Sharing(NamedTuple):
    """What plain sharing needs, in whole units.

    capacity: None if no capacity will do, or if that is yet to be found.
    is_least: whether this is the answer of `size`. Otherwise a bisection found the capacity: the targets hold there,
        but they may fail at a greater one.
    obstacle: why no capacity will do, if none will.
    """

    capacity: int | None = None
    is_least: bool = True
    obstacle: str = ""


class Baselines:
    """What a search has to beat.

    designs: plain sharing and the partition, as far as the free controls can express them.
    ample: a capacity beyond which the search does not look.
    """

    def __init__(self, problem: ProtectProblem, sharing: Sharing) -> None:
        self._problem = problem
        self._sharing = sharing
        self.designs = self._expressible()
        self.ample = min(max(problem.ample, 2 * (sharing.capacity or 0)), check.MAX_COUNT)

    def _expressible(self) -> list[LinkDesign]:
        problem = self._problem
        space = problem.space
        if any(problem.kept.values()):
            return []
        designs = []
        if self._sharing.capacity is not None:
            designs.append(space.design(self._sharing.capacity, space.uncontrolled()))
        if "limit" in space.using or "guarantee" in space.using:
            designs.append(space.design(problem.needs.units, problem.needs.partition()))
        return [design for design in designs if design is not None]

    def obstacle(self) -> str:
        """Why no design was found."""
        space = self._problem.space
        limits = space.uncontrolled().limits
        for j, (name, traffic) in enumerate(space.model.classes.items()):
            need = self._problem.needs.customers[j]
            if limits[j] < need and not share_of(traffic.limit):
                cause = f"class {check.show(name)} needs a limit of {need:,} customers or more, and has {limits[j]:,}"
                return f"no design meets the targets: {cause}; raise it, or add limit to `using`"

        message = f"no design with {' and '.join(space.using)} was found to meet the targets"
        if self._sharing.obstacle:
            message += f", nor does plain sharing ({self._sharing.obstacle})"
        others = [control for control in ("limit", "guarantee") if control not in space.using]
        others += [control for control, names in self._problem.kept.items() if names and control not in others]
        if others:
            message += f"; add {' or '.join(others)} to `using`"
        return message
