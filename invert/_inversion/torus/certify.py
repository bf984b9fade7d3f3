"""From the sums on a torus to coefficients and an estimate of their errors.

Bounds that hold for every axis at once are far too wide. So each axis's bound is taken relative to the sum, and
twice the difference from a second grid is added.
"""

from __future__ import annotations

import math

import numpy as np

from invert._arrays import Array, floats
from invert._inversion.certificate import UNKNOWN, UPPER_BOUND, VALUE, Certificate, Found, judge
from invert._inversion.torus.evaluate import Sums
from invert._inversion.torus.plan import IDLE_MARGIN, Plan
from invert._inversion.torus.scales import scales


def second_tilt(plan: Plan) -> Array:
    """Slightly smaller circles, on which every alias weighs differently and everything is rounded afresh."""
    tilt = plan.tilt.copy()
    for n, (i, period) in enumerate(plan.network.periods.items() if plan.network else ()):
        tilt[0, i] -= (10 + 3 * n % 11) / 16 * 2.0 ** -math.ceil(math.log2(period))
    return tilt


def certify(plan: Plan, sums: Sums, tilt: Array, reference: Array) -> Found:
    """The coefficients from one grid, relative to the scale at the tilt `reference`."""
    problem, summed = plan.problem, plan.served & ~plan.idle
    # The tail of an idle axis, given that the others hold, is far from being 1e6 times its bound.
    log_size = math.log(max(sums.size[summed].max(initial=0.0), 1e-300))
    unit = sums.power * np.log(np.longdouble(2))
    bound = min(0.0, float(unit) + log_size + IDLE_MARGIN) if log_size > -690 else 0.0
    bound = bound - np.maximum(plan.rarity, plan.tail + IDLE_MARGIN)

    scale, rounding = scales(problem, problem.wanted(plan.served), tilt, reference, plan.xp)
    ignored = math.exp(-plan.tail) * sums.size
    error = Certificate(
        (8 + 3 * len(plan.nodes)) * ignored, len(plan.nodes) * ignored, plan.xp.eps * sums.roundoff, rounding
    )
    size, relative, status = judge(floats(sums.value), error)
    log = floats(scale + np.where(plan.idle, bound, unit + np.log(size)))
    relative, status = np.where(plan.idle, 1.0, relative), np.where(plan.idle, UPPER_BOUND, status)
    known = plan.served & np.isfinite(log) & np.isfinite(relative)
    return Found(np.where(known, log, 0.0), np.where(known, relative, math.inf), np.where(known, status, UNKNOWN))


def compared(first: Found, second: Found) -> Found:
    """The first, with twice its distance from the second in its error. If that is all of it, it is a bound."""
    both = (first.status == VALUE) & (second.status != UNKNOWN)
    error = np.where(both, first.error + 2 * np.abs(np.expm1(second.log - first.log)), first.error)
    doubtful = both & (error >= 1)
    log = np.where(doubtful, np.maximum(first.log, second.log) + 1, first.log)
    return Found(log, np.where(doubtful, 1.0, error), np.where(doubtful, UPPER_BOUND, first.status))
