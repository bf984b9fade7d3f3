"""How accurate the coefficients must be."""

from __future__ import annotations

import math
import sys
from contextvars import ContextVar
from typing import NamedTuple

LOG_ROUNDING = 4 * sys.float_info.epsilon
"""What a value loses, for each unit of its logarithm, by being kept as that logarithm. Between a coefficient and a
result that is rounded eight times at most, each time by half an epsilon."""

LOG_SMALLEST = math.log(sys.float_info.min)
"""The log of the smallest normal double. A measure below that is given as 0."""

SUMMING_A_CIRCLE = ContextVar("summing a circle", default=False)
"""Whether a function is being called by `coefficient`, which needs its values only relative to the largest."""

# A ratio has the error a + 1.2·b, where a and b are those above and below. At 0.4 of the tolerance each, that leaves
# a tenth of it for the logarithms. The errors add up like that only while they are small.
_SHARE_OF_A_RATIO = 0.4
_SMALL = 0.01


class Goal(NamedTuple):
    """When to stop: each sum within `rtol`, or within `atol` times the base coefficient."""

    rtol: float
    atol: float = 0.0

    def for_each_side(self) -> Goal:
        """The goal for the numerator and the denominator of a ratio that has this goal."""
        return Goal(min(_SHARE_OF_A_RATIO * self.rtol, _SMALL), _SHARE_OF_A_RATIO * self.atol)
