"""How sampling and simulation go on, round after round, and what they say if they stop short of the goal.

Nothing here enters an estimate or its interval, so the two methods still check each other.
"""

from __future__ import annotations

import math

import numpy as np

from invert._arrays import Booleans, Floats, floats
from invert._budget import Budget, duration
from invert._inversion.goal import Goal

# A round aims a tenth beyond what seems needed, within these factors: short rounds would each pay for an estimate, and
# long ones would trust an early one too far.
_MARGIN = 1.1
_LEAST_GROWTH = 1.25
_MOST_GROWTH = 3.0

# An event that is hardly seen in this share of the budget would need hundreds of budgets for an interval of 1%.
_PATIENCE = 0.05


def shortfall(errors: Floats, low: Floats, high: Floats, goal: Goal) -> Floats:
    """The half-widths of some intervals over those that the goal allows. `errors` are the relative half-widths."""
    relative = errors / goal.rtol
    if not goal.atol:
        return floats(relative)
    return floats(np.fmin(relative, (high - low) / 2 / goal.atol))


def next_factor(growth: float) -> float:
    """The factor by which the next round lengthens a run that seems to need `growth` times its length."""
    return min(max(_MARGIN * growth, _LEAST_GROWTH), _MOST_GROWTH)


def patience(budget: Budget) -> float:
    """The seconds that a run waits for a blocking that it has not seen. It must end even if the budget does not."""
    seconds = Budget().seconds if budget.seconds == math.inf else budget.seconds
    return _PATIENCE * seconds


def what_fell_short(subject: str, unmet: Booleans, errors: Floats, goal: Goal, budget: Budget) -> str:
    """The warning for the classes whose blocking is `unmet`, or nothing. `subject` names the run.

    An infinite error marks a blocking that was seen too seldom for an interval.
    """
    wide = unmet & (errors < math.inf)
    unseen = unmet & ~wide
    causes = []
    if wide.any():
        causes.append(
            f"the budget of {duration(budget.seconds)} ended with {_classes(wide)} above rtol {goal.rtol:g}; "
            f"the widest interval is ±{100 * errors[wide].max():.2g}%"
        )
    if unseen.any():
        causes.append(
            f"{subject} saw the blocking of {_classes(unseen)} too seldom or never, and gives an upper end only"
        )
    return "; ".join(causes)


def _classes(chosen: Booleans) -> str:
    count = int(chosen.sum())
    return "1 class" if count == 1 else f"{count:,} classes"
