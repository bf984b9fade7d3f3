"""How accurate a solve must be to tell whether targets hold."""

from __future__ import annotations

from invert._inversion.goal import Goal
from invert._methods.inversion import USUAL_RTOL


def goal_beside(least_target: float, rtol: float = USUAL_RTOL) -> Goal:
    """Each blocking within `rtol` of itself, or of the least target if that is more.

    Far below its target a blocking needs no digits, and it is there that they cost the most.
    """
    return Goal(rtol, rtol * least_target)
