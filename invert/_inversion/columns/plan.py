"""The radius, the window and the nodes for a product of factors, given as their numbers and their powers."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from invert._arrays import Array
from invert._inversion import costs
from invert._inversion.columns.arithmetic import BARRIER, EPS, PI, TINY, Real, expm1, log, log1p, residue, sin, sqrt
from invert._inversion.columns.layout import *
from invert._inversion.columns.moments import log_radius, moments, support
from invert._inversion.columns.series import log_modulus

MOST_NODES = 2**26
LONGEST_PERIOD = 2.0**50
_FEW_PARTS = 8  # a power of so few sources hardly decays, and a term may leave it out


class Search(NamedTuple):
    """The state of the search for a saddle point. `t` is the next tilt to try, and the answer once it is `done`."""

    t: Real
    low: Real
    high: Real
    stride: Real
    done: bool
    goal: float
    first: float
    last: float
    log_radius: Real
    ceiling: float


def span(p: Factors, members: Array, powers: Array) -> tuple[float, float]:
    """The least and the greatest power of z in a product."""
    first = last = 0.0
    for k in range(len(members)):
        low, high = support(p, members[k])
        first, last = first + powers[k] * low, last + powers[k] * high
    return first, last


def radius_of(p: Factors, members: Array) -> Real:
    radius = math.inf
    for f in members:
        radius = min(radius, log_radius(p, f))
    return radius


def start_search(p: Factors, members: Array, powers: Array, capacity: float, exact: bool) -> Search:
    """For the tilt at which the mean is the capacity, CLW (13.3); at most 0 unless the coefficient is `exact`."""
    (first, last), radius, zero = span(p, members, powers), radius_of(p, members), 0.0 * EPS
    # At either end of the support the saddle point is at infinity; a little inside it does as well.
    goal = min(max(capacity, first + 0.1), last - 0.1)
    clear = radius * max(goal, 0.1) > BARRIER
    t = zero if clear else min(radius - max(abs(radius) / 8, 2 * BARRIER / max(goal, 1.0)), zero)
    done = last <= first or (capacity >= last and not exact)
    return Search(
        t, zero - math.inf, zero + radius, zero + 2, done, goal, first, last, zero + radius, math.inf if exact else 0.0
    )


def search_step(s: Search, mean: Real, variance: Real) -> Search:
    """Given the moments at `s.t`: done, if the mean is within a fifth of a standard deviation; else one step on.

    A singularity just beyond the saddle point would give the tilted law a tail far longer than the capacity, and so
    a huge grid. So BARRIER/(log radius − t) is added to the mean, as if a pole of that order stood there.
    """
    push = BARRIER / (s.log_radius - s.t)
    curve, excess = variance + push / (s.log_radius - s.t), mean + push - s.goal
    under = excess < 0
    done = (excess * excess <= 0.04 * curve and curve < math.inf) or (under and s.t >= s.ceiling)
    low, high = (s.t, s.high) if under else (s.low, s.t)
    done = done or (high - low) * (abs(excess) + 1) < 0.01

    # Newton's method on the logit of the mean, which is nearly linear in t; or else a stride, or bisection.
    step, below, above = s.stride if under else -s.stride, mean + push - s.first, s.last - mean - push
    if below > 0 and above > 0 and 0 < curve < math.inf:
        logit = log1p(excess / (s.goal - s.first)) + log1p(excess / above)
        newton = -logit / (curve * (1 / below + 1 / above))
        step = newton if abs(newton) < s.stride else step
    t = min(s.t + step, s.ceiling)
    if not low < t < high:
        t = (low + high) / 2 if high < s.log_radius else high - (high - low) / 8
        done = done or not low < t < high
    stride = max(s.stride, 2 * abs(step))
    return Search(s.t if done else t, low, high, stride, done, s.goal, s.first, s.last, s.log_radius, s.ceiling)


def product_moments(p: Factors, members: Array, powers: Array, t: Real) -> tuple[Real, Real]:
    mean = variance = 0.0 * t
    for k in range(len(members)):
        _, own_mean, own_variance = moments(p, members[k], t)
        mean, variance = mean + powers[k] * own_mean, variance + powers[k] * own_variance
    p.meter[SPENT] += costs.NODE * len(members)
    return mean, variance


def tail_exponent(variance: Real, rtol: float) -> Real:
    """−log of the mass that may be ignored. A coefficient is about 1/σ of the whole, and should lose under 1e-12."""
    return -log(EPS) + max(2.0, log1p(variance) / 2 - 4) + max(0.0, math.log(1e-11 / rtol))


def cumulant(p: Factors, f: int, shift: Real) -> Real:
    """An upper bound on log E exp(shift·power of z) under the factor's tilted law."""
    state = p.state[f]
    log_value, mean, _ = moments(p, f, state[TILT] + shift)
    # The margin covers the round-off of the difference, which reaches 1 at a capacity of 1e15.
    margin = 8 * EPS * (abs(log_value) + mean * (1 / p.forms[f, DEMAND] + abs(state[TILT])))
    return log_value + p.values[f, WEIGHT] - state[LOG_VALUE] + margin


def product_cumulant(p: Factors, members: Array, powers: Array, shift: Real) -> Real:
    total = 0.0 * shift
    for k in range(len(members)):
        total += powers[k] * cumulant(p, members[k], shift)
    p.meter[SPENT] += costs.NODE * len(members)
    return total


def chernoff(p: Factors, members: Array, powers: Array, room: Real, variance: Real, tail: Real) -> tuple[Real, Real]:
    """A shift of the sign of `room`, and smaller, at which Chernoff's bound is near its best; and the cumulant.

    All but e^−tail of the law lies before (cumulant + tail)/shift. The search starts at the best for a normal law.
    """
    sign, mean = 1.0 if room > 0 else -1.0, 0.0 * tail
    for k in range(len(members)):
        mean += powers[k] * p.state[members[k], MEAN]
    most = min(0.97 * abs(room), 1.5 * tail)
    shift = min(sqrt(2 * tail / (variance + TINY)), most)
    best = product_cumulant(p, members, powers, sign * shift)
    if (best + tail) / shift - sign * mean < 1.05 * sqrt(2 * tail * variance):
        return sign * shift, best
    for factor in (0.7, 1.5):
        for _ in range(400):
            trial = min(shift * factor, most)
            found = product_cumulant(p, members, powers, sign * trial)
            if best < math.inf and not (found + tail) / trial < (best + tail) / shift:
                break
            shift, best = trial, found
    return sign * shift, best


def _least_decay(p: Factors, f: int, low: int, high: int, period: int, evaluate: bool) -> Real:
    """A lower bound on −log |ratio| of an exponential or a power at the nodes from `low` to `high`."""
    state, demand, e = p.state[f], p.forms[f, DEMAND], p.values[f, E]
    slope, exponential, middle = state[SLOPE], p.forms[f, OUTER] == EXPONENTIAL, (low + high) // 2
    index, reach = residue(middle, demand, period), float(demand) * (high - middle)

    # 1 − Re Q(xe^iφ)/Q(x) is at least the part of its first term, and grows with |φ| for x and for a logarithm.
    gap = 2 * sin(PI * max(abs(index) - reach, 0.0) / period) ** 2
    if p.forms[f, INNER] == IDENTITY and not exponential:
        return -e / 2 * log1p(-2 * slope * (1 - slope) * gap)
    if p.forms[f, INNER] == SIZES and p.forms[f, INNER_STOP] == p.forms[f, INNER_START]:
        gap = state[TAIL_WEIGHT] / 2 * log1p(2 * state[ODDS] * (1 + state[ODDS]) * gap)
        evaluate = evaluate and not exponential
    elif p.forms[f, INNER] == SIZES:
        gap *= state[FIRST_SIZE]
    else:
        evaluate = False
    least = (
        slope * gap
        if exponential
        else -e * (log1p(-slope * gap) if e < 0 else log1p(-2 * slope * (1 - slope) * gap) / 2)
    )

    # For a sum of n equal parts, d² = n·(1 − |ratio|^(2/n)) ≤ −2·log |ratio|, and d is a distance in a Hilbert
    # space whose slope is at most σ. So its value at one node bounds it on a whole arc.
    if evaluate:
        p.meter[SPENT] += costs.NODE + costs.ENTRY * len(p.laws[LAWS * f + INNER_LAW])
        square = max(-2 * log_modulus(p, f, index, period), 0.0)
        square = -e * expm1(-square / e) if not exponential and e > 0 else square
        least = max(least, max(sqrt(square) - sqrt(state[VARIANCE]) * 2 * PI * (high - middle) / period, 0.0) ** 2 / 2)
    return least


def _decays(p: Factors, f: int) -> bool:
    return bool(
        p.forms[f, OUTER] == EXPONENTIAL or (p.forms[f, OUTER] == POWER and not 0 <= p.values[f, E] <= _FEW_PARTS)
    )


def _is_negligible(p: Factors, members: Array, powers: Array, low: int, high: int, period: int, tail: Real) -> bool:
    for evaluate in (False, True):
        total, tables = 0.0 * tail, False
        for k in range(len(members)):
            f = members[k]
            if _decays(p, f):
                total += powers[k] * _least_decay(p, f, low, high, period, evaluate)
                tables |= p.forms[f, INNER] == SIZES and (p.forms[f, OUTER] == POWER or p.forms[f, INNER_STOP] > 0)
                if total > tail:
                    return True
        p.meter[SPENT] += costs.NODE / 2 * len(members)
        if not tables:
            break
    return False


def live_arcs(p: Factors, members: Array, powers: Array, period: int, tail: Real) -> tuple[Array, int]:
    """The ranges of the nodes from 0 to period/2 at which the product may exceed e^−tail, and how many those are.

    The other half of the circle mirrors them. The search gives up once there are over MOST_NODES.
    """
    half, variance = period // 2, 0.0 * tail
    for k in range(len(members)):
        variance += powers[k] * p.state[members[k], VARIANCE] * _decays(p, members[k])
    peak = int(min(sqrt(2 * tail / (variance + TINY)) * period / (2 * PI), half))
    arcs, count = np.zeros((8, 2), np.int64), 1
    arcs[0, 1] = nodes = low = peak + 1
    length = 1 + peak // 16
    while low <= half and nodes <= MOST_NODES and within(p.meter):
        high = min(low + length - 1, half)
        if _is_negligible(p, members, powers, low, high, period, tail):
            low, length = high + 1, 4 * length
        elif length > 1 + (arcs[count - 1, 1] - arcs[count - 1, 0] if arcs[count - 1, 1] == low else peak) // 16:
            length = (length + 3) // 4
        else:  # it lives; the longer a live arc has grown, the more nodes join it untested
            if arcs[count - 1, 1] < low:
                arcs = np.concatenate((arcs, arcs)) if count == len(arcs) else arcs
                arcs[count, 0], count = low, count + 1
            arcs[count - 1, 1], nodes, low = high + 1, nodes + high + 1 - low, high + 1
            length = 1 + (low - arcs[count - 1, 0]) // 16
    return arcs[:count], nodes


def spelled_out(arcs: Array) -> Array:
    nodes, k = np.empty((arcs[:, 1] - arcs[:, 0]).sum(), np.int64), 0
    for arc in range(len(arcs)):
        for node in range(arcs[arc, 0], arcs[arc, 1]):
            nodes[k], k = node, k + 1
    return nodes


def power_of_two(least: Real) -> int:
    period = 1
    while period < least:
        period *= 2
    return period
