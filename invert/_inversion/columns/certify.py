"""From a sum to a coefficient and a bound on its error, and from the coefficients to the sums that were asked for."""

from __future__ import annotations

import math

from invert._arrays import Array
from invert._inversion.certificate import LOG_ROUNDING, UNKNOWN, UPPER_BOUND, VALUE, ZERO, Certificate, judge
from invert._inversion.columns.arithmetic import EPS, Real, exp, log, parameter
from invert._inversion.columns.evaluate import Plan
from invert._inversion.columns.layout import *
from invert._pairs import PAIR_EPS, Pair, add, exact_product, multiply

# Columns of `found`, by term, and of the sums. Their logs are pairs.
LOG, ERROR, STATUS = 0, 2, 3
_DOUBLE_EPS = 2.0**-52


def scale(p: Factors, f: int, power: int, plan: Plan, exact: bool) -> tuple[Pair, Real, Real, Real]:
    """What a factor brings to a term: its log; and errors that are absolute in the scaled coefficient, that are
    relative, and that are relative and come from the rounding of its parameters."""
    state, form = p.state[f], p.forms[f]
    log_value = multiply(parameter(p.state, f, LOG_VALUE), (float(power), 0.0))
    absolute, relative = 0.0 * EPS, state[LOG_ROUNDOFF] + PAIR_EPS * abs(state[LOG_VALUE])
    rounded = 0.0
    if form[OUTER] == TRUNCATED:
        # An error in the table is convolved with the rest. That has a mass of 1, no chance above the share of the
        # nodes that live, and over 1 − αz this much more.
        reach = 1.0 if exact else float(plan.kernel) if plan.t == 0 else min(float(plan.kernel), 1 - 1 / plan.t)
        spread = (
            min(1.0, reach * (2 * (plan.arcs[:, 1] - plan.arcs[:, 0]).sum() + 1) / plan.period)
            if len(plan.arcs)
            else 1.0
        )
        absolute = min(state[ENTRY_ERROR] * reach, state[LAW_ERROR] * spread) if len(plan.arcs) else state[LAW_ERROR]
        if state[ATOM_RELATIVE] < 1e-11:
            relative += state[ATOM_RELATIVE] + 4 * EPS
        else:
            absolute += state[ATOM] * state[ATOM_RELATIVE] * spread
    for part in (f, form[PARTS], form[PARTS + 1], form[PARTS + 2]):
        if part != NONE:  # each step of a table's logs is rounded to a double, and so is a weight
            rounded += 2 * (p.forms[part, OUTER_STOP] - p.forms[part, OUTER_START]) + 2 * abs(
                float(p.values[part, WEIGHT])
            )
    return log_value, power * absolute, power * relative, power * rounded * _DOUBLE_EPS


def certificate(plan: Plan, roundoff: Real, absolute: Real, relative: Real, rounded: Real) -> Certificate:
    """Aliasing comes from both ends of the window and of the kernel. At a node that was dropped the product is
    below e^−tail, and the kernel's mean size is below 1 + log N."""
    ignored = exp(-plan.tail)
    return Certificate(
        4 * ignored, ignored * (1 + math.log1p(plan.period)), EPS * roundoff + absolute, relative + rounded
    )


def record(found: Array, value: Real, error: Certificate, log_scale: Pair, t: Real, power: int) -> None:
    """Keep value·exp(log_scale)/α^power in a row of `found`, if it is better than what is there."""
    size, relative, status = judge(value, error)
    high, low = add(add(log_scale, exact_product(-float(power), t)), (log(size), 0.0))
    relative += EPS * (1 + abs(log(size))) + PAIR_EPS * abs(power * t)
    if not (abs(high) < math.inf and relative < math.inf):
        return
    gap = float(high - found[LOG]) + float(low - found[LOG + 1])
    if found[STATUS] == UNKNOWN or gap + log(relative) < log(found[ERROR]):
        found[LOG], found[LOG + 1] = float(high), float(high - float(high) + low)
        found[ERROR], found[STATUS] = max(float(relative), 1e-300), status


def _relative_log(found: Array, k: int) -> float:
    """The log of a term over the first."""
    return float((found[k, LOG] - found[0, LOG]) + (found[k, LOG + 1] - found[0, LOG + 1]))


def add_up(terms: Array, found: Array, sums: Array) -> None:
    """By sum: its log over the first, its terms, its relative error and its status.

    A term that is known only by an upper bound counts towards the error, not the value.
    """
    sums[:, LOG], sums[:, LOG + 1], sums[:, ERROR], sums[:, STATUS] = -math.inf, 0, 0, ZERO
    for k in range(len(terms)):
        row = sums[terms[k, SUM]]
        row[LOG + 1] += 1
        if found[k, STATUS] == UNKNOWN or row[STATUS] == UNKNOWN:
            row[STATUS] = UNKNOWN
        elif found[k, STATUS] != ZERO and found[k, STATUS] >= row[STATUS]:
            own, before = _relative_log(found, k), row[LOG] if found[k, STATUS] == row[STATUS] else -math.inf
            row[LOG] = max(own, before) + math.log1p(math.exp(-abs(own - before))) if before > -math.inf else own
            row[STATUS] = found[k, STATUS]
    for k in range(len(terms)):
        row = sums[terms[k, SUM]]
        if row[STATUS] == UNKNOWN:
            row[ERROR] = math.inf
        elif found[k, STATUS] != ZERO:
            row[ERROR] += found[k, ERROR] * math.exp(min(_relative_log(found, k) - row[LOG], 700.0))


def find_pending(terms: Array, found: Array, sums: Array, rtol: float, atol: float, pending: Array) -> bool:
    """Mark the terms whose error is more than their share of what their sum may have, and say if there is any."""
    add_up(terms, found, sums)
    some = False
    for k in range(len(terms)):
        row, status = sums[terms[k, SUM]], found[k, STATUS]
        pending[k] = status == UNKNOWN
        if status in (UPPER_BOUND, VALUE):
            log_error = _relative_log(found, k) + math.log(found[k, ERROR] * row[LOG + 1])
            # Far below the smallest double only the logarithm is reported, and it holds no more than this.
            allowed = max(rtol, -LOG_ROUNDING * row[LOG] if row[LOG] < -700 else 0.0)
            sure = row[STATUS] == VALUE or (row[STATUS] == UNKNOWN and status == VALUE)
            whole = row[LOG] if row[STATUS] == VALUE else _relative_log(found, k)
            pending[k] = not (sure and log_error - whole <= math.log(allowed))
            if atol > 0 and k > 0 and found[0, STATUS] == VALUE:
                pending[k] &= log_error > math.log(atol)
        if pending[k] and terms[k, UNLESS] != NONE:
            other = sums[terms[k, UNLESS]]
            lost = math.exp(min(other[LOG], 0.0))
            error = other[ERROR] + found[0, ERROR] + 2 * LOG_ROUNDING
            pending[k] = other[STATUS] == VALUE and error < 2 * rtol and error * lost > 2 * rtol * (1 - lost)
        some |= pending[k]
    return some
