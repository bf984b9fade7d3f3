"""Circle after circle, until every coefficient is accurate enough or has had a circle of its own."""

from __future__ import annotations

import math

import numpy as np

from invert._arrays import Array
from invert._compiled import inlined
from invert._inversion import costs
from invert._inversion.certificate import UNKNOWN, ZERO
from invert._inversion.columns.arithmetic import EPS, Real, reals, sqrt
from invert._inversion.columns.certify import STATUS, certificate, find_pending, record, scale
from invert._inversion.columns.evaluate import BYTES_PER_NODE, Plan, add_nodes
from invert._inversion.columns.layout import *
from invert._inversion.columns.moments import log_radius, support
from invert._inversion.columns.plan import (
    LONGEST_PERIOD,
    MOST_NODES,
    chernoff,
    cumulant,
    live_arcs,
    power_of_two,
    product_cumulant,
    product_moments,
    search_step,
    spelled_out,
    start_search,
    tail_exponent,
)
from invert._inversion.columns.series import by_fourier, longest_table, price, tilt
from invert._inversion.columns.truncated import factors_of, tabulate
from invert._pairs import add

# Columns of `summary`, by scenario: log α of the first circle, the nodes of all, and the most that one wanted.
FIRST_TILT, NODES, WANTED_NODES = range(3)
_BLOCK = 2**12  # nodes that are evaluated together, so that their arrays stay in the cache


@inlined
def _set(p: Factors, f: int, t: Real) -> None:
    if p.forms[f, OUTER] == TRUNCATED:
        tabulate(p, f, t)
    else:
        tilt(p, f, t)


def _written_out(p: Factors, term: Array, extras: bool) -> tuple[Array, Array]:
    """The factors of a term and their powers; perhaps only those that it takes from the base product."""
    members, powers, count = np.empty(len(p.forms), np.int64), np.empty(len(p.forms), np.int64), 0
    for f in range(len(p.forms)):
        power = p.forms[f, COUNT] - (f == term[WITHOUT])
        for k in range(MOST_EXTRAS if extras else 0):
            power += f == term[EXTRAS + k]
        if power:
            members[count], powers[count], count = f, power, count + 1
    return members[:count], powers[:count]


def _term_span(p: Factors, term: Array, base: tuple[float, float, int]) -> tuple[float, float]:
    """The least and the greatest power of z, but for the shift. `base` counts its endless factors apart."""
    first, last, endless = base
    for column in range(WITHOUT, EXTRAS + MOST_EXTRAS):
        if column != UNLESS and term[column] != NONE:
            (low, high), sign = support(p, term[column]), -1 if column == WITHOUT else 1
            first += sign * low
            last, endless = (last + sign * high, endless) if high < 2.0**52 else (last, endless + sign)
    return first, math.inf if endless or last >= 2.0**53 else last


def _base_span(p: Factors) -> tuple[float, float, int]:
    first, last, endless = 0.0, 0.0, 0
    for f in range(len(p.forms)):
        count = p.forms[f, COUNT]
        if count:
            low, high = support(p, f)
            first += count * low
            last, endless = (last + count * high, endless) if high < 2.0**52 else (last, endless + count)
    return first, last, endless + (last >= 2.0**53)


@inlined
def _saddle_point(p: Factors, members: Array, powers: Array, capacity: int, exact: bool) -> tuple[Real, Real]:
    """The tilt, at which the factors are left; and the log of the radius of convergence."""
    search = start_search(p, members, powers, float(capacity), exact)
    for _ in range(300):
        if search.done or not within(p.meter):
            break
        for f in members:
            if p.forms[f, OUTER] == TRUNCATED:
                tabulate(p, f, search.t)
        mean, variance = product_moments(p, members, powers, search.t)
        search = search_step(search, mean, variance)
    for f in members:
        _set(p, f, search.t)
    return search.t, search.log_radius


def _plan(
    p: Factors, terms: Array, capacity: int, chosen: int, pending: Array, tried: Array, rtol: float, known: Array
) -> tuple[Plan, int, float, float]:
    """The circle through the saddle point of term `chosen`, for every pending term that it suits; and its nodes,
    seconds and bytes. It serves none if it would have too many nodes.

    A term that needs no sum gets its scaled value in `known`: 1 if it takes in its whole window, and 0 if it lies
    outside. Those for which a circle of their own would be much like this one are marked as `tried`.
    """
    own = terms[chosen]
    members, powers = _written_out(p, own, True)
    t, radius = _saddle_point(p, members, powers, capacity - own[SHIFT], own[EXACT] == 1)
    mean, variance = product_moments(p, members, powers, t)
    tail, distance = tail_exponent(variance, rtol), abs(mean + own[SHIFT] - capacity)
    down, _ = chernoff(p, members, powers, t - math.inf, variance, tail)
    if variance == 0:  # any shift suits a constant, so take one that suits the other terms too
        for f in range(len(p.forms)):
            radius = min(radius, log_radius(p, f)) if log_radius(p, f) > t else radius
    up, _ = chernoff(p, members, powers, radius - t, variance, tail)

    # A term that leaves out a singular factor may want a circle on which the base product diverges.
    alone = False
    if own[WITHOUT] != NONE:
        _set(p, own[WITHOUT], t)
        alone = not p.state[own[WITHOUT], LOG_VALUE] < math.inf or not cumulant(p, own[WITHOUT], up) < math.inf
        if alone and p.forms[own[WITHOUT], COUNT] == 1:
            p.state[own[WITHOUT], LOG_VALUE], p.state[own[WITHOUT], TILT] = math.inf, math.nan
    members, powers = _written_out(p, own if alone else terms[0], False)
    base_below, base_above = product_cumulant(p, members, powers, down), product_cumulant(p, members, powers, up)
    base_mean, base_span = product_moments(p, members, powers, t)[0], _base_span(p)

    # Chernoff's window for each term, at the shifts that suit the chosen one.
    served, count, extent = np.empty(len(terms), np.int64), 0, math.inf
    most_below, most_above, most_exact, longest = 0.0, 0.0, 0.0, 0
    for k in range(-1, 0 if alone else len(terms)):
        term = terms[chosen if k < 0 else k]
        if k == chosen or (k >= 0 and not pending[k]) or (t > 0 and not term[EXACT]):
            continue
        below, above, mean, room = base_below, base_above, base_mean, float(capacity - term[SHIFT])
        for column in range(EXTRAS if alone else WITHOUT, EXTRAS + MOST_EXTRAS):
            f = term[column]
            if column != UNLESS and f != NONE:
                _set(p, f, t)
                sign = -1 if column == WITHOUT else 1
                below, above = below + sign * cumulant(p, f, down), above + sign * cumulant(p, f, up)
                mean, longest = mean + sign * p.state[f, MEAN], max(longest, longest_table(p, f))
        p.meter[SPENT] += 4 * costs.NODE
        if not within(p.meter):
            break
        if not abs(below) + abs(above) < math.inf:
            continue
        first, last = _term_span(p, term, base_span)
        low, high = (
            room - max(float((below + tail) / down) - 1, first),
            min(float((above + tail) / up) + 1, last) - room,
        )
        k = chosen if k < 0 else k
        if low < 0 or (high < 0 and term[EXACT]) or (high <= 0 and t == 0 and not term[EXACT]):
            known[k] = 0 if low < 0 or term[EXACT] else 1
            continue
        extent = min(extent, 2 * (low + max(high, 0.0)) + 64) if k == chosen else extent
        if low + max(high, 0.0) <= min(extent, LONGEST_PERIOD / 4) and extent < math.inf:
            served[count], count, most_exact = k, count + 1, max(most_exact, low, high)
            if not term[EXACT]:
                most_below, most_above = max(most_below, low + 1), max(most_above, high)
            tried[k] |= abs(mean - room) <= distance * (term[EXACT] == own[EXACT]) + sqrt(variance) / 2
        elif k == chosen:
            return (
                Plan(t, tail, 1, 0, np.zeros((0, 2), np.int64), served[:0], members, powers),
                int(min(low + high, 1e18)),
                0.0,
                0.0,
            )

    # The sum adds up coefficients one period apart, and none of the others may lie in a window.
    kernel = int(most_below if t == 0 else min(most_below, float(tail / abs(t)) + 2))
    period = int(max(most_exact, most_above + kernel)) + 2
    for f in members:
        longest = max(longest, longest_table(p, f))
    period = power_of_two(period) if longest else period
    arcs, nodes = live_arcs(p, members, powers, period, tail) if count else (np.zeros((0, 2), np.int64), 0)
    seconds = 0.0
    for f in members:
        seconds += price(p, f, nodes, period)
    for k in served[:count]:
        seconds += costs.NODE * nodes / 4
        for f in terms[k, EXTRAS:]:
            seconds += price(p, f, nodes, period) if f != NONE else 0.0
    memory = 8.0 * nodes + BYTES_PER_NODE * (nodes if longest else min(nodes, _BLOCK))
    memory += 32.0 * period * by_fourier(longest, nodes, period)
    if nodes > MOST_NODES:
        arcs, count = arcs[:0], 0
    return Plan(t, tail, period, kernel, arcs, served[:count], members, powers), nodes, seconds, memory


def _record_all(p: Factors, terms: Array, capacity: int, plan: Plan, which: Array, sums: Array, found: Array) -> None:
    """Certify some terms from their sums, and keep them."""
    zero = 0.0 * EPS
    for exact in (False, True):
        base_log, base_absolute, base_relative, base_rounded = (zero, zero), zero, zero, 0.0
        for k in range(len(plan.members)):
            log_value, absolute, relative, rounded = scale(p, plan.members[k], plan.powers[k], plan, exact)
            base_log, base_absolute = add(base_log, log_value), base_absolute + absolute
            base_relative, base_rounded = base_relative + relative, base_rounded + rounded
        for s in range(len(which)):
            term = terms[which[s]]
            if term[EXACT] != exact:
                continue
            total_log, total_absolute, total_relative, total_rounded = (
                base_log,
                base_absolute,
                base_relative,
                base_rounded,
            )
            for column in range(WITHOUT, EXTRAS + MOST_EXTRAS):
                if column != UNLESS and term[column] != NONE and p.state[term[column], LOG_VALUE] < math.inf:
                    log_value, absolute, relative, rounded = scale(
                        p, term[column], -1 if column == WITHOUT else 1, plan, exact
                    )
                    total_log, total_absolute = add(total_log, log_value), abs(total_absolute + absolute)
                    total_relative, total_rounded = total_relative + abs(relative), total_rounded + rounded
            error = certificate(
                plan, sums[s, 2], total_absolute + 4 * EPS * base_absolute, total_relative, total_rounded
            )
            record(found[which[s]], sums[s, 0] + sums[s, 1], error, total_log, plan.t, capacity - term[SHIFT])


@inlined
def _solve_scenario(
    p: Factors, terms: Array, capacity: int, rtol: float, atol: float, found: Array, sums: Array, summary: Array
) -> bool:
    """Whether no term is left pending."""
    base_span = _base_span(p)
    for k in range(len(terms)):
        first, last = _term_span(p, terms[k], base_span)
        if first > capacity - terms[k, SHIFT] or (terms[k, EXACT] and last < capacity - terms[k, SHIFT]):
            found[k, STATUS] = ZERO
    pending, tried, known = (
        np.zeros(len(terms), np.bool_),
        np.zeros(len(terms), np.bool_),
        np.empty(len(terms), np.int64),
    )
    while find_pending(terms, found, sums, rtol, atol, pending):
        chosen = 0
        while chosen < len(terms) and (tried[chosen] or not pending[chosen]):
            chosen += 1
        if chosen == len(terms) or (chosen > 0 and found[0, STATUS] == UNKNOWN):
            return False
        tried[chosen], known[:] = True, NONE
        plan, count, seconds, memory = _plan(p, terms, capacity, chosen, pending, tried, rtol, known)
        summary[WANTED_NODES] = max(summary[WANTED_NODES], count)
        if not spend(p.meter, seconds * (count <= MOST_NODES), memory * (count <= MOST_NODES)):
            return False
        nodes = spelled_out(plan.arcs)
        totals, done, block = (
            reals((len(plan.served), 3)),
            p.meter[DONE],
            _BLOCK if plan.period & (plan.period - 1) else MOST_NODES,
        )
        for start in range(0, len(nodes), block):
            add_nodes(p, terms, capacity, plan, nodes[start : start + block], totals)
            p.meter[DONE] = done + (p.meter[SPENT] - done) * min((start + block) / len(nodes), 1.0)
            if not within(p.meter):  # the caller may stop the work by taking the allowance away
                return False
        _record_all(p, terms, capacity, plan, plan.served, totals, found)
        unsummed = np.nonzero(known != NONE)[0]
        if len(unsummed):
            totals = reals((len(unsummed), 3))
            for s in range(len(unsummed)):
                totals[s, 0] += known[unsummed[s]]
            no_nodes = Plan(plan.t, plan.tail, 1, 0, plan.arcs[:0], unsummed, plan.members, plan.powers)
            _record_all(p, terms, capacity, no_nodes, unsummed, totals, found)
        summary[NODES] += len(nodes)
        summary[FIRST_TILT] = float(plan.t) if chosen == 0 else summary[FIRST_TILT]
    return True


def first_plan(
    forms: Array, values: Array, tables: Array, terms: Array, capacity: int, rtol: float, meter: Array
) -> tuple[int, float, float]:
    """The nodes, seconds and bytes of the first circle."""
    p, count = factors_of(forms, values, tables, meter), len(terms)
    marks = np.ones(count, np.bool_), np.zeros(count, np.bool_)
    _, nodes, seconds, memory = _plan(p, terms, capacity, 0, *marks, rtol, np.empty(count, np.int64))
    return nodes, seconds + meter[SPENT], memory


def solve(
    forms: Array,
    values: Array,
    tables: Array,
    terms: Array,
    capacities: Array,
    rtol: float,
    atol: float,
    meter: Array,
    found: Array,
    sums: Array,
    summary: Array,
) -> int:
    """Improve `found`, by scenario and term, and add it up into `sums`. Each scenario has the meter's allowance.

    It gives the number of scenarios in which some term is still pending.
    """
    left, allowed = 0, meter[ALLOWED] - meter[SPENT]
    for s in range(len(capacities)):
        if s and meter[ALLOWED] >= 0:
            meter[ALLOWED], meter[NEEDED] = meter[SPENT] + allowed, 0
        p = factors_of(forms, values[s], tables, meter)
        left += not _solve_scenario(p, terms, capacities[s], rtol, atol, found[s], sums[s], summary[s])
    return left
