"""A truncated factor as a table: CLW's inner inversion in y_j (§9), which the kernel runs before it plans a circle."""

from __future__ import annotations

import math

import numpy as np

from invert._arrays import Array
from invert._inversion import costs
from invert._inversion.columns.arithmetic import (
    EPS,
    TINY,
    Real,
    complexes,
    exp,
    fourier,
    log,
    log1p,
    parameter,
    reals,
    size,
)
from invert._inversion.columns.evaluate import product
from invert._inversion.columns.layout import *
from invert._inversion.columns.moments import kept
from invert._inversion.columns.plan import (
    LONGEST_PERIOD,
    MOST_NODES,
    chernoff,
    live_arcs,
    power_of_two,
    product_moments,
    radius_of,
    search_step,
    span,
    spelled_out,
    start_search,
    tail_exponent,
)
from invert._inversion.columns.series import price, tilt
from invert._pairs import Pair, add, exact_product, multiply, negative


def factors_of(forms: Array, values: Array, tables: Array, meter: Array) -> Factors:
    """The factors of one scenario, at no tilt yet."""
    state = reals((len(forms), STATE_COLUMNS))
    state[:, TILT] = math.nan
    return Factors(forms, values, tables, state, [reals(0)] * (LAWS * len(forms)), meter)


def saddle_of(p: Factors, parts: Array, exponent: float) -> Real:
    ones = np.ones(len(parts), np.int64)
    search = start_search(p, parts, ones, exponent, True)
    for _ in range(300):
        if search.done:
            break
        mean, variance = product_moments(p, parts, ones, search.t)
        search = search_step(search, mean, variance)
    return search.t


def coefficients(p: Factors, parts: Array, low: float, high: float, t: Pair) -> tuple[Pair, int, Array, Real, Real]:
    """The terms from y^low to y^high of a product, at y = e^t, over their sum.

    It gives the log of that sum, the first exponent that matters, the terms from there on, a bound on the error of
    each, and one on the sum of their errors. The product is inverted at the tilt nearest to t that keeps its mean in
    that range, so that tilting on to t only shrinks terms.
    """
    ones = np.ones(len(parts), np.int64)
    first, last = span(p, parts, ones)
    s = min(t[0], saddle_of(p, parts, high)) if high < last else t[0]
    s = max(s, saddle_of(p, parts, low)) if low > first else s
    log_sum, variance, relative = (0.0 * s, 0.0 * s), 0.0 * s, 0.0 * s
    for f in parts:
        tilt(p, f, s)
        log_sum, variance = add(log_sum, parameter(p.state, f, LOG_VALUE)), variance + p.state[f, VARIANCE]
        relative += p.state[f, LOG_ROUNDOFF]
    failed = (math.nan + s, s), 0, reals(0), s, s
    if not log_sum[0] < math.inf:
        return failed

    tail = tail_exponent(variance, 1e-13)
    down, below = chernoff(p, parts, ones, s - math.inf, variance, tail)
    up, above = chernoff(p, parts, ones, radius_of(p, parts) - s, variance, tail)
    least, most = min(max((below + tail) / down, first), high), max(min((above + tail) / up, last), low)
    if not most - least < LONGEST_PERIOD or not spend(p.meter, 0.0, 48.0 * float(most - least)):
        return failed
    start, stop, period = int(max(least, low)), int(min(most + 1, high)) + 1, power_of_two(most - least + 3)
    arcs, count = live_arcs(p, parts, ones, period, tail)
    seconds = costs.ENTRY * period * math.log2(2 * period)
    for f in parts:
        seconds += price(p, f, count, period)
    if count > MOST_NODES or not spend(p.meter, seconds, 48.0 * period):
        return failed

    nodes, spectrum, error = spelled_out(arcs), complexes(period), 0.0 * s
    values, roundoffs = product(p, parts, ones, nodes, period, start)
    for n in range(count):
        spectrum[nodes[n]] = values[n].conjugate() * (2.0 if 0 < 2 * nodes[n] < period else 1.0)
        error += size(spectrum[nodes[n]]) * (roundoffs[n] + 2 + 3 * math.log2(period)) * EPS / period
    fourier(spectrum)
    error += 3 * exp(-tail)  # both ends of the window, and the nodes that were dropped

    shift = add(t, (-s, 0.0 * s))
    end = stop - 1 if shift[0] > 0 else start
    law, mass, errors = reals(stop - start), 0.0 * s, 2 * exp(-tail)
    for n in range(start, stop):
        factor = exp(shift[0] * (n - end))
        law[n - start] = spectrum[n - start].real / period * factor
        mass, errors = mass + law[n - start], errors + error * factor
    mass = max(mass, errors)
    log_sum = add(add(log_sum, multiply(shift, (float(end), 0.0))), (log(mass), 0.0))
    relative += EPS * (3 + abs(log(mass)))
    return log_sum, start, law / mass, error / mass + relative * law.max() / mass, errors / mass + relative


def tabulate(p: Factors, f: int, t: Real) -> None:
    """Set the state of a truncated factor at log α = t.

    All n within the reserve make one ATOM at z^0, which is within the share ATOM_RELATIVE of its true mass. The
    others are the law from z^OFFSET on, with ENTRY_ERROR for each and LAW_ERROR for all.
    """
    state, demand, reserved, zero = p.state[f], p.forms[f, DEMAND], p.values[f, RESERVED], 0.0 * EPS
    if state[TILT] == t:
        return
    (low, high), parts = kept(p, f), p.forms[f, PARTS:][p.forms[f, PARTS:] != NONE]
    floor = float(int(reserved) // demand) if reserved > 0 else -1.0
    has_atom, has_body = low <= min(high, floor), max(low, floor + 1) <= high
    if has_atom and not state[ATOM_RELATIVE] > 0:  # the tilt does not reach it, so it is found once
        atom, _, _, _, relative = coefficients(p, parts, low, min(high, floor), (zero, zero))
        state[ATOM_LOG], state[ATOM_LOG + 1], state[ATOM_RELATIVE] = atom[0], atom[1], relative
    atom = parameter(p.state, f, ATOM_LOG)

    log_value, start, law, entry_error, law_error, atom_share, share = atom, 0, reals(0), zero, zero, zero + 1, zero
    if has_body:
        point = exact_product(float(demand), t)
        log_value, start, law, entry_error, law_error = coefficients(p, parts, max(low, floor + 1), high, point)
        log_value, atom_share, share = add(log_value, exact_product(-reserved, t)), zero, zero + 1
    if len(law) and has_atom:
        gap = add(atom, negative(log_value))[0]
        log_value = add(atom if gap > 0 else log_value, (log1p(exp(-abs(gap))), 0.0))
        atom_share, share = exp(add(atom, negative(log_value))[0]), 1 / (1 + exp(gap))
        law, rounding = law * share, EPS * (4 + min(abs(gap), 800.0))
        entry_error, law_error = entry_error + rounding * law.max() / max(share, TINY), law_error + rounding

    state[TILT], state[OFFSET], state[ATOM] = t, start * demand - reserved, atom_share
    state[LOG_VALUE], state[LOG_VALUE + 1], state[LOG_ROUNDOFF] = log_value[0], log_value[1], 2 * EPS
    state[ENTRY_ERROR], state[LAW_ERROR], p.laws[LAWS * f + OUTER_LAW] = entry_error * share, law_error * share, law
    mean = variance = zero
    for n in range(len(law)):
        mean += law[n] * (state[OFFSET] + n * demand)
    for n in range(len(law)):
        variance += law[n] * (state[OFFSET] + n * demand - mean) ** 2
    state[MEAN], state[VARIANCE] = mean, abs(variance + atom_share * mean * mean)
