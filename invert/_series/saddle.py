"""The radius of a circle: the saddle point of CLW (13.3), at which the tilted mean is the exponent that is wanted."""

from __future__ import annotations

from invert._numbers import arithmetic as xp
from invert._series.base import Series
from invert._series.meter import Meter

# A singularity just beyond the saddle point would give the tilted law a tail far longer than the capacity, and so a
# huge grid. So the search adds barrier/(log radius − t) to the mean, as if a pole of that order stood there. That
# costs at most a factor e^barrier in cancellation: one digit in doubles.
_BARRIER = 2.0

# At either end of the support the saddle point is at infinity. A mean this far inside does as well.
_INSIDE = 0.1

# A mean within so many standard deviations of the goal loses only 2% of the coefficient.
_NEAR = 0.2

# The search also ends once the bracket times the excess, which bounds what the log of the coefficient can still gain,
# is below this.
_LEAST_GAIN = 0.01

_FIRST_STRIDE = 2.0  # Where Newton's step is longer, t moves by so much, and then by twice its last step.
_MOST_STEPS = 300  # Strides that double cross every tilt in 10 steps, and bisection ends in 60 more.

# A start that must keep off a singularity, and a bisection that closes in on one, leave this share of the way to it.
_CLEARANCE = 0.125

# A precision has many digits if its EPS is below this. Those are cheaper than nodes, so one in five is given up.
_MANY_DIGITS_EPS = 1e-25
_ONE_DIGIT_IN = 5.0


def barrier() -> xp.Real:
    """The order of the barrier in the working precision."""
    return _BARRIER if xp.EPS > _MANY_DIGITS_EPS else -xp.log(xp.EPS) / _ONE_DIGIT_IN


def saddle_point(series: Series, exponent: float, ceiling: xp.Real, meter: Meter) -> xp.Real:
    """The log of the radius for one coefficient of a series, but at most `ceiling`."""
    weight = barrier()
    goal = min(max(exponent, series.first + _INSIDE), series.last - _INSIDE)

    # Start at α = 1, unless the barrier alone would push the mean past the goal there.
    t: xp.Real = xp.real(0.0)
    if not series.log_radius * max(goal, _INSIDE) > weight:
        distance: xp.Real = max(_CLEARANCE * abs(series.log_radius), 2 * weight / max(goal, 1.0))
        t = min(series.log_radius - distance, t)

    # A single term needs no tilt. Nor does a sum up to an exponent that takes in the whole series.
    if series.last <= series.first or (exponent >= series.last and ceiling < xp.INF):
        return t

    # Newton's method, within a bracket. The excess of the mean over the goal grows with t.
    low = -xp.INF
    high = series.log_radius
    stride: xp.Real = xp.real(_FIRST_STRIDE)
    for _ in range(_MOST_STEPS):
        meter.book(series.price)
        _log, mean, variance = series.moments(t)
        push = weight / (series.log_radius - t)
        slope = variance + push / (series.log_radius - t)
        excess = mean + push - goal
        is_near = excess * excess <= _NEAR * _NEAR * slope < xp.INF
        is_held_down = excess < 0 and t >= ceiling
        if is_near or is_held_down:
            break
        if excess < 0:
            low = t
        else:
            high = t
        if (high - low) * (abs(excess) + 1) < _LEAST_GAIN:
            break

        step: xp.Real = _newton_step(series, goal, excess, slope)
        if not abs(step) < stride:
            step = stride if excess < 0 else -stride
        stride = max(stride, 2 * abs(step))
        trial = min(t + step, ceiling)
        if not low < trial < high:  # Bisect, but close in faster on a singularity, beside which the answer then lies.
            trial = (low + high) / 2 if high < series.log_radius else high - _CLEARANCE * (high - low)
        if not low < trial < high:
            break
        t = trial
    return t


def _newton_step(series: Series, goal: float, excess: xp.Real, slope: xp.Real) -> xp.Real:
    """Newton's step on log((mean − first)/(last − mean)), which is nearly linear in t; or infinity if there is none."""
    below = goal + excess - series.first
    above = series.last - goal - excess
    if not (below > 0 and above > 0 and goal > series.first and 0 < slope < xp.INF):
        return xp.INF
    logit = xp.log1p(excess / (goal - series.first)) + xp.log1p(excess / above)
    return -logit * below / (slope * (1 + below / above))
