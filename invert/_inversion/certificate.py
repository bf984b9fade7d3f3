"""How surely a coefficient is known. The circle's kernel and the torus both say it in these terms."""

from __future__ import annotations

from typing import Any, NamedTuple

UNKNOWN, ZERO, UPPER_BOUND, VALUE = range(4)
"""The status of a coefficient: nothing is known; it is exactly 0; it lies between 0 and a number; it has a value."""

LOG_ROUNDING = 4 * 2.0**-52
"""What a value loses, for each unit of its logarithm, by being kept as that logarithm."""


class Certificate(NamedTuple):
    """The errors of a scaled coefficient. The first three are absolute; `rounding`, that of the scale and of the
    input, is relative. On a circle they are bounds, to first order in the round-off. On a torus they are estimates."""

    aliasing: Any
    truncation: Any
    roundoff: Any
    rounding: Any


def judge(value: Any, error: Certificate) -> tuple[Any, Any, Any]:
    """The size of a coefficient, its relative error, and its status. An upper bound is wrong by all of itself."""
    absolute = error.aliasing + error.truncation + error.roundoff
    clear = 1 * (value > 2 * absolute)  # as a factor, so that this takes arrays too
    size = clear * value + (1 - clear) * (abs(value) + absolute) * (1 + error.rounding)
    return size, clear * (absolute / (size - clear * absolute) + error.rounding) + (1 - clear), UPPER_BOUND + clear


class Goal(NamedTuple):
    """When to stop: each sum within `rtol`, or within `atol` times the base coefficient."""

    rtol: float
    atol: float = 0.0


class Found(NamedTuple):
    """Coefficients, or sums of them: their logs, their relative errors and their statuses."""

    log: Any
    error: Any
    status: Any
