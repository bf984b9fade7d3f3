"""The window that holds all but e^−tail of a tilted law on each side, from Chernoff's bound.

For any shift s > 0, P(count ≥ n) ≤ exp(cumulant(s) − s·n). So all but e^−tail lies below (cumulant(s) + tail)/s. A
shift below 0 gives the lower end in the same way.
"""

from __future__ import annotations

from invert._numbers import arithmetic as xp
from invert._series.base import Tilted
from invert._series.meter import Meter

# A coefficient is about 1/σ of the whole, and a few times e^−tail is ignored. With the tail at −log EPS + 2 that is a
# relative error of about σ·EPS. From σ = e^6 on the tail grows with log σ, which holds that error near 1e-13.
_LEAST_MARGIN = 2.0
_FREE_LOG_SPREAD = 4.0
_TIGHT_RTOL = 1e-11  # A tolerance below this widens the window in proportion.

_SHARE_OF_ROOM = 0.97  # A shift stays so far within the radius of convergence.
_SHIFT_OVER_TAIL = 1.5  # A greater shift than this times the tail moves no end by a whole exponent.
_AS_GOOD_AS_NORMAL = 1.05  # An end within 5% of that of a normal law is not improved upon.

# The search multiplies the shift by these. The end is flat near its minimum, so coarse steps lose little.
_SHRINK = 0.7
_GROW = 1.5
_MOST_TRIALS = 400  # 0.7^400 is 1e-62, which is below any shift that a capacity of 1e15 calls for.


def tail_exponent(variance: xp.Real, rtol: float) -> xp.Real:
    """−log of the mass that may be ignored."""
    margin = max(_LEAST_MARGIN, xp.log1p(variance) / 2 - _FREE_LOG_SPREAD)
    return -xp.log(xp.EPS) + margin + max(0.0, xp.log(_TIGHT_RTOL / rtol))


def best_shift(law: Tilted, room: xp.Real, tail: xp.Real, price: float, meter: Meter) -> xp.Real:
    """A shift of the sign of `room`, and smaller, at which the bound is near its best. `price` is a cumulant's."""
    sign = 1.0 if room > 0 else -1.0
    most = min(_SHARE_OF_ROOM * abs(room), _SHIFT_OVER_TAIL * tail)
    shift = min(xp.sqrt(2 * tail / (law.variance + xp.TINY)), most)  # the best for a normal law
    meter.book(price)
    end = (law.cumulant(sign * shift) + tail) / shift
    if end - sign * law.mean < _AS_GOOD_AS_NORMAL * xp.sqrt(2 * tail * law.variance):
        return sign * shift

    # The end has one minimum in the shift, so it is enough to walk down and then up while it improves.
    factor = _SHRINK
    for _ in range(_MOST_TRIALS):
        meter.book(price)
        trial = min(shift * factor, most)
        trial_end = (law.cumulant(sign * trial) + tail) / trial
        if trial_end < end or not end < xp.INF:
            shift = trial
            end = trial_end
        elif factor == _SHRINK:
            factor = _GROW
        else:
            break
    return sign * shift


def lowest(cumulant: xp.Real, shift: xp.Real, tail: xp.Real, first: float) -> float:
    """The lower end of the window, from the cumulant at a shift below 0. It is moved out by 1 for its own rounding."""
    return max(float((cumulant + tail) / shift) - 1, first)


def highest(cumulant: xp.Real, shift: xp.Real, tail: xp.Real, last: float) -> float:
    """The upper end of the window, from the cumulant at a shift above 0."""
    return min(float((cumulant + tail) / shift) + 1, last)
