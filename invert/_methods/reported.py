"""From the logarithms of the measures to the numbers that a result shows, and the one error that it advertises."""

from __future__ import annotations

import numpy as np

from invert._arrays import Floats
from invert._inversion import goal
from invert._numbers import arithmetic as xp
from invert._numbers import vectors

_LOG_ROUNDING = goal.LOG_ROUNDING
_LOG_SMALLEST = goal.LOG_SMALLEST
_LOG_LARGEST = 709.0  # The exponential of a greater number may overflow a double.

# A measure that is known only by an upper bound has an error of 1, and a ratio of it a little more. It then lies within
# a factor e of that bound.
_BOUND_ERROR = 1.01


def _advertised(log: float, error: float, is_blocking: bool, rtol: float) -> float:
    """The error of one measure as it is reported."""
    if not error >= 0:
        return xp.INF
    if log == -xp.INF:
        return 0.0 if error <= _BOUND_ERROR else error
    reported = error + _LOG_ROUNDING * (1 + abs(log))
    if not (log < _LOG_SMALLEST - 1 and error <= _BOUND_ERROR):
        return reported if reported >= 0 else xp.INF

    # It is surely below the smallest double, and so is rightly given as 0. Only `blocking` lives on, as its logarithm.
    if not is_blocking:
        return 0.0
    if reported <= rtol:
        return reported
    # That logarithm is too large to pin the number behind it to rtol, so the error is that of the logarithm itself.
    return reported / abs(log) if error < 1 else xp.INF


def reported(logs: Floats, errors: Floats, rtol: float) -> Floats:
    """The values of the measures, from arrays by measure. `log10_blocking` and `error` follow them on that axis.

    The first measure is `blocking`, and all but the last are shares.
    """
    measures: xp.Index = len(logs)
    found = np.empty((measures + 2, *logs.shape[1:]))
    log_entries = vectors.reals_over(logs)
    error_entries = vectors.reals_over(errors)
    entries = vectors.reals_over(found)
    count = log_entries.count // measures
    log_ten = xp.log(10.0)
    for k in range(count):
        worst = 0.0
        for m in range(measures):
            log = log_entries.at[m * count + k]
            if m < measures - 1:
                log = min(log, 0.0)
            entries.at[m * count + k] = xp.exp(min(log, _LOG_LARGEST)) if log >= _LOG_SMALLEST else 0.0
            worst = max(worst, _advertised(log, error_entries.at[m * count + k], m == 0, rtol))
        entries.at[measures * count + k] = min(log_entries.at[k], 0.0) / log_ten
        entries.at[(measures + 1) * count + k] = worst
    return found
