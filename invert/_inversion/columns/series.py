"""One factor at a tilt, and its ratios F(αe^iθ)/F(α) with bounds on their round-off.

Bounds are to first order and in units of EPS. A sum or a real product adds ½ of its size, a complex product 2, and
a function of the library 1. docs/method.md derives those below.
"""

from __future__ import annotations

import math

from invert._arrays import Array
from invert._inversion import costs
from invert._inversion.columns.arithmetic import (
    EPS,
    PI,
    TINY,
    Complex,
    Real,
    atan2,
    chord,
    complex_exp,
    complex_log1p,
    complexes,
    exp,
    expm1,
    fourier,
    log,
    log1p_less_linear,
    log_size,
    make_complex,
    over,
    parameter,
    reals,
    residue,
    sin_less_linear,
    size,
)
from invert._inversion.columns.layout import *
from invert._inversion.columns.moments import is_near_singularity, moments
from invert._pairs import PAIR_EPS, Pair, add, divide, exact_product, multiply, negative, pair_exp, pair_log, pair_log1p

_ONE = (1.0, 0.0)
# A count of so many independent parts has a phase of some 10·√parts across its peak. From here on that would cost
# digits, and is taken out.
_MANY = 1000.0
_BLOCK = 32  # entries of a table that Horner's rule takes before it starts afresh from an exact angle


def _tilt_sizes(p: Factors, f: int, x: Pair) -> tuple[Pair, Pair, Real]:
    """Q/x, the mean of its tilted exponent, and how much the round-off of a pair is magnified in them."""
    state, start, entries = p.state[f], p.forms[f, INNER_START], p.forms[f, INNER_STOP] - p.forms[f, INNER_START]
    y = multiply(parameter(p.values, f, GAMMA), x)
    if y[0] < TINY and p.values[f, GAMMA] > 0:
        y = TINY, 0.0 * TINY
    odds, logarithm = divide(y, add(_ONE, negative(y))), negative(pair_log1p(negative(y)))
    state[ODDS], state[SIZE_MEAN] = odds[0], 0.0
    if not entries:
        state[TAIL_WEIGHT], state[FIRST_SIZE] = 1 / logarithm[0], y[0] / logarithm[0]
        return divide(logarithm, y), divide(odds, logarithm), 4 + odds[0]

    # Q/x is Σ law[n] + weight·logarithm, and its derivative takes the tail in closed form.
    near = y[0] > 0 and is_near_singularity(y[0], entries)
    length = entries if near or not y[0] > 0 else entries + int(log(PAIR_EPS) / log(y[0])) + 1
    weight = total = slope = entry = 0.0 * x[0], 0.0 * x[0]
    power = y_power = 1.0 + total[0], total[0]
    law = reals(length + 1)
    if near:
        weight = parameter(p.tables, start + entries - 1, 0)
        for _ in range(entries - 1):
            weight = divide(weight, parameter(p.values, f, GAMMA))
        weight = divide(weight, y)
        total = multiply(weight, logarithm)
    for n in range(1, length + 1):
        if n <= entries:
            entry, power = multiply(parameter(p.tables, start + n - 1, 0), power), multiply(power, x)
            slope = add(slope, entry if n < entries else multiply(entry, add(_ONE, odds)))
        else:
            entry = multiply(entry, y)
        y_power = multiply(y_power, y)
        term = divide(add(entry, negative(multiply(weight, y_power))), (float(n), 0.0))
        law[n], total = term[0], add(total, term)

    while length > 1 and abs(law[length]) * length * length < EPS * EPS * total[0]:
        length -= 1
    law, second_tails = law[: length + 1] / total[0], reals(length + 1)
    beyond = mass = first = second = 0.0 * x[0]
    for n in range(length, 0, -1):
        beyond += law[n]
        mass, first, second = mass + abs(law[n]), first + abs(law[n]) * n, second + abs(law[n]) * n * n / 2
        state[SIZE_MEAN] += law[n] * n
        if n > 1:
            second_tails[n - 2] = second_tails[n - 1] + beyond
    p.laws[LAWS * f + INNER_LAW], p.laws[LAWS * f + SECOND_TAILS] = law, second_tails
    state[MASS], state[FIRST_MOMENT], state[SECOND_MOMENT] = mass, first, second
    state[TAIL_WEIGHT], state[FIRST_SIZE] = weight[0] / total[0], 1 / total[0]
    p.meter[SPENT] += 12 * costs.ENTRY * length
    return total, divide(slope, total), (4 + odds[0] + length) * (1 + 2 * mass)


def _tilt_polynomial(p: Factors, f: int, t: Pair) -> Pair:
    """Keep the tilted law where it is above EPS², and give the log of the sum."""
    start, count = p.forms[f, OUTER_START], p.forms[f, OUTER_STOP] - p.forms[f, OUTER_START]
    mode = 0
    for m in range(count):
        if p.tables[start + m, 0] + m * t[0] > p.tables[start + mode, 0] + mode * t[0]:
            mode = m
    top = add(parameter(p.tables, start + mode, 0), multiply(t, (float(mode), 0.0)))
    law, low, high, total = reals(count), mode, mode, 0.0 * t[0]
    for m in range(count):
        gap = add(add(parameter(p.tables, start + m, 0), multiply(t, (float(m), 0.0))), negative(top))
        if gap[0] > 2 * log(EPS):
            law[m] = exp(gap[0]) * (1 + gap[1])
            low, high, total = min(low, m), max(high, m), total + law[m]
    p.laws[LAWS * f + OUTER_LAW], p.state[f, OFFSET] = law[low : high + 1] / total, low
    p.meter[SPENT] += 6 * costs.ENTRY * count
    return add(top, (log(total), 0.0))


def tilt(p: Factors, f: int, t: Real) -> None:
    """Set the state of a factor that is not truncated, at log α = t."""
    state, outer = p.state[f], p.forms[f, OUTER]
    if state[TILT] == t:
        return
    rough, state[MEAN], state[VARIANCE] = moments(p, f, t)
    state[TILT], state[CENTRE], state[FRACTION] = t, 0.0, 0.0
    log_x = exact_product(float(p.forms[f, DEMAND]), t)
    if not rough < math.inf:
        log_value, roundoff = (rough, 0.0 * t), rough
    elif outer == UNIFORM:
        width, down = p.values[f, E], -abs(log_x[0]) - TINY
        from_top = log(expm1(width * down) / expm1(down))
        log_value = add(multiply(log_x, (width - 1 if t > 0 else 0.0, 0.0)), (from_top, 0.0))
        roundoff = EPS * (5 + from_top)
    else:
        c, x = parameter(p.values, f, C), pair_exp(log_x)
        shape, size_mean, magnified = (_ONE, _ONE, 1.0) if p.forms[f, INNER] == IDENTITY else _tilt_sizes(p, f, x)
        magnified *= PAIR_EPS * (4 + abs(log_x[0]))
        if outer == POLYNOMIAL:
            log_value = _tilt_polynomial(p, f, add(add(pair_log(c), log_x), pair_log(shape)))
            roundoff = EPS * (1 + log(float(len(p.laws[LAWS * f + OUTER_LAW]))))
            roundoff += magnified * (abs(log_value[0]) + state[MEAN] * (1 + abs(log(c[0]))))
        else:
            log_value = parts = slope = multiply(multiply(c, x), shape)
            if outer == POWER:
                e, slope = parameter(p.values, f, E), divide(parts, add(_ONE, parts))
                log_value, parts = multiply(e, pair_log1p(parts)), multiply(e, slope)
            state[SLOPE], roundoff = slope[0], magnified * (abs(log_value[0]) + parts[0])
            if parts[0] > _MANY * max(1.0, -slope[0]) and parts[0] * size_mean[0] < 2.0**53:
                mean = multiply(parts, size_mean)
                state[CENTRE] = float(int(mean[0] + 0.5))
                state[FRACTION] = add(mean, (-state[CENTRE], 0.0))[0]
    state[LOG_VALUE], state[LOG_VALUE + 1] = add(log_value, (p.values[f, WEIGHT], 0.0))
    state[LOG_ROUNDOFF] = roundoff


def _power_sum(law: Array, index: int, period: int, u: Complex) -> Complex:
    """Σ law[n]·(1 + u)^n at a node, within `_horner_roundoff`."""
    total = 0.0 * u
    for start in range(0, len(law), _BLOCK):
        block = 0.0 * u
        for n in range(min(start + _BLOCK, len(law)) - 1, start - 1, -1):
            block = block * (1.0 + u) + law[n]
        total += block * (1.0 + chord(residue(index, start, period), period)) if start else block
    return total


def _horner_roundoff(length: int) -> float:
    """For entries whose absolute values sum to 1. A step rounds by 2, and the point by up to 3."""
    return 2.0 + 5.0 * min(length - 1, _BLOCK) + length / _BLOCK


def by_fourier(length: int, nodes: int, period: int) -> bool:
    return length > _BLOCK and not period & (period - 1) and length * float(nodes) > 2 * period * math.log2(period)


def _spectrum(law: Array, nodes: int, period: int) -> tuple[Array, float]:
    """The power sums at all nodes if that is quicker than one by one, and their round-off either way."""
    if not by_fourier(len(law), nodes, period):
        return complexes(0), _horner_roundoff(len(law))
    values = complexes(period)
    for n in range(len(law)):
        values[n % period] += law[n]
    fourier(values)
    return values, 3.0 + 3.0 * math.log2(period) + len(law) / period


def _line_log(move: Complex, roundoff: Real) -> tuple[Complex, Real]:
    """log(1 + move), given the round-off of `move`."""
    value = complex_log1p(move)
    return value, (roundoff + size(move)) / max(size(1.0 + move), EPS) + 2 * size(value)


def _line_remainder(move: Complex, roundoff: Real) -> tuple[Complex, Real]:
    """log(1 + move) − move."""
    length = size(move)
    if length <= 0.25:
        return log1p_less_linear(move), length * (1.5 * roundoff + 4 * length)
    value, log_roundoff = _line_log(move, roundoff)
    return value - move, log_roundoff + roundoff + length


def _size_change(
    p: Factors, f: int, index: int, period: int, u: Complex, spectrum: Array, rounding: float, linear: bool
) -> tuple[Complex, Real]:
    """Q(x(1 + u))/Q(x) − 1; without its part in u alone, unless `linear`."""
    state, length = p.state[f], size(u)
    change, roundoff = 0.0 * u, 0.0 * length
    if state[TAIL_WEIGHT] > 0:
        move, move_roundoff = -state[ODDS] * u, 4 * state[ODDS] * length
        value, log_roundoff = _line_log(move, move_roundoff) if linear else _line_remainder(move, move_roundoff)
        change, roundoff = -state[TAIL_WEIGHT] * value, state[TAIL_WEIGHT] * (log_roundoff + 2 * size(value))
    if p.forms[f, INNER_STOP] > p.forms[f, INNER_START]:
        law, straight = p.laws[LAWS * f + INNER_LAW], state[SIZE_MEAN] * u
        straight_roundoff = state[FIRST_MOMENT] * length * (5 + len(law) / 2)
        if length * len(law) < 2:  # Σ p_n((1 + u)^n − 1 − nu) = u²·Σ_j E(n − j − 1)⁺·(1 + u)^j does not cancel
            change += u * u * _power_sum(p.laws[LAWS * f + SECOND_TAILS], index, period, u) + straight * linear
            roundoff += length * length * state[SECOND_MOMENT] * (10 + len(law) + _horner_roundoff(len(law)))
            roundoff += straight_roundoff * linear
        else:
            whole = spectrum[index % period] if len(spectrum) else _power_sum(law, index, period, u)
            change += whole - (1 + state[TAIL_WEIGHT] * log(1 / (1 + state[ODDS]))) - straight * (not linear)
            roundoff += (4 + rounding) * (1 + state[MASS]) + straight_roundoff * (not linear)
    return change, roundoff


def _log_ratio(
    p: Factors, f: int, index: int, period: int, u: Complex, spectrum: Array, rounding: float
) -> tuple[Complex, Real]:
    """The log of the ratio of an exponential or a power, less i·centre·angle."""
    state, plain, e = p.state[f], p.forms[f, INNER] == IDENTITY, p.values[f, E]
    slope, centred, length = state[SLOPE], state[CENTRE] > 0, size(u)
    change, roundoff = (u, 3 * length) if not centred else (0.0 * u, 0.0 * length)
    if not plain:
        change, roundoff = _size_change(p, f, index, period, u, spectrum, rounding, not centred)
    if not centred:
        move, roundoff = slope * change, abs(slope) * (roundoff + size(change))
        if p.forms[f, OUTER] == EXPONENTIAL:
            return move, roundoff
        value, roundoff = _line_log(move, roundoff)
        return e * value, abs(e) * (roundoff + size(value))

    # With the mean μ, the log is μ·u + O(u²), and u = i·angle + O(u²). Each second order is formed on its own.
    angle, mean = 2.0 * PI * index / period, state[CENTRE] + state[FRACTION]
    parts = slope if p.forms[f, OUTER] == EXPONENTIAL else e * slope
    value = make_complex(mean * u.real, mean * sin_less_linear(angle) + state[FRACTION] * angle) + parts * change
    error = 5 * mean * length * length + 3 * abs(angle) + parts * (roundoff + 2 * size(change))
    if p.forms[f, OUTER] == POWER:
        move = slope * (mean / parts * u + change)
        curve, roundoff = _line_remainder(move, abs(slope) * (6 * mean / parts * length + roundoff + size(change)))
        value, error = value + e * curve, error + abs(e) * (roundoff + 2 * size(curve))
    return value, error


def log_modulus(p: Factors, f: int, index: int, period: int) -> Real:
    """log |ratio| of an exponential or a power at one of its own nodes, rounded up."""
    rounding = _horner_roundoff(len(p.laws[LAWS * f + INNER_LAW]))
    value, roundoff = _log_ratio(p, f, index, period, chord(index, period), complexes(0), rounding)
    return value.real + EPS * roundoff


def geometric_sum(width: int, t: Real, u: Complex, far: Complex) -> Complex:
    """Σ (x(1 + u))^n for n below `width`, at x = e^t < 1, where 1 + far = (1 + u)^width. No step cancels."""
    return over(expm1(width * t) + exp(width * t) * far, expm1(t) + exp(t) * u)


def _uniform_ratios(p: Factors, f: int, nodes: Array, period: int, ratios: Array, roundoffs: Array) -> None:
    width, t = int(p.values[f, E]), p.state[f, TILT] * p.forms[f, DEMAND]
    down = -abs(t) - TINY
    whole = expm1(width * down) / expm1(down)
    for k in range(len(nodes)):
        index = residue(nodes[k], p.forms[f, DEMAND], period)
        u, far = chord(index, period), chord(residue(index, width, period), period)
        ratios[k], roundoffs[k] = geometric_sum(width, down, u, far) * (1 / whole), 20.0
        if t > 0:  # above x = 1 the sum is read from its other end, so that nothing overflows
            ratios[k], roundoffs[k] = (ratios[k] * (1.0 + u)).conjugate() * (1.0 + far), 36.0


def _table_ratios(p: Factors, f: int, nodes: Array, period: int, ratios: Array, roundoffs: Array) -> None:
    """Of a truncated factor, or a polynomial in x."""
    state, law, demand = p.state[f], p.laws[LAWS * f + OUTER_LAW], p.forms[f, DEMAND]
    spectrum, rounding = _spectrum(law, len(nodes), period)
    truncated = p.forms[f, OUTER] == TRUNCATED
    for k in range(len(nodes)):
        index = residue(nodes[k], demand, period)
        value = spectrum[index % period] if len(spectrum) else _power_sum(law, index, period, chord(index, period))
        first = residue(nodes[k] if truncated else index, int(state[OFFSET]), period)
        ratios[k] = value * (1.0 + chord(first, period)) + state[ATOM]
        roundoffs[k] = (rounding + 3) * (1 - state[ATOM]) + 6 * size(value) + state[ATOM]


def _composed_ratios(p: Factors, f: int, nodes: Array, period: int, ratios: Array, roundoffs: Array) -> None:
    """Of a polynomial in Q, whose argument is off the circle."""
    law, first = p.laws[LAWS * f + OUTER_LAW], p.state[f, OFFSET]
    spectrum, rounding = _spectrum(p.laws[LAWS * f + INNER_LAW], len(nodes), period)
    for k in range(len(nodes)):
        index = residue(nodes[k], p.forms[f, DEMAND], period)
        change, roundoff = _size_change(p, f, index, period, chord(index, period), spectrum, rounding, True)
        value, slope, bound, modulus = 0.0 * change, 0.0 * roundoff, 0.0 * roundoff, size(1.0 + change)
        for m in range(len(law) - 1, -1, -1):  # with Σ p_m·|q|^m and its derivative, for the bound
            value, slope, bound = value * (1.0 + change) + law[m], slope * modulus + bound, bound * modulus + law[m]
        roundoffs[k] = slope * (roundoff + 3) + 3 * bound
        if first > 0:
            log_q, log_roundoff = _line_log(change, roundoff)
            power = complex_exp(first * log_q)
            value, roundoffs[k] = value * power, size(power) * (roundoffs[k] + bound * (4 + 2 * first * log_roundoff))
        ratios[k] = value


def ratios(p: Factors, f: int, count: int, nodes: Array, period: int, ratios: Array, roundoffs: Array) -> None:
    """The ratio at each node, over z^centre and to the power `count`, and its round-off relative to its size.

    A ratio that is lost in round-off is replaced by that, so that one may divide by it.
    """
    outer, plain = p.forms[f, OUTER], p.forms[f, INNER] == IDENTITY
    if outer == POWER and plain and p.values[f, E] * count == -1 and not p.state[f, CENTRE]:
        for k in range(len(nodes)):  # a pole needs no logarithm, and its real parts have one sign
            u = chord(residue(nodes[k], p.forms[f, DEMAND], period), period)
            ratios[k], roundoffs[k] = over(1.0 + 0.0 * u, 1.0 + p.state[f, SLOPE] * u), 9.0
        return
    if outer <= POWER:
        spectrum, rounding = _spectrum(p.laws[LAWS * f + INNER_LAW], len(nodes), period)
        for k in range(len(nodes)):
            index = residue(nodes[k], p.forms[f, DEMAND], period)
            value, roundoff = _log_ratio(p, f, index, period, chord(index, period), spectrum, rounding)
            ratios[k], roundoffs[k] = complex_exp(count * value), count * (roundoff + size(value)) + 2
        return
    if outer == UNIFORM:
        _uniform_ratios(p, f, nodes, period, ratios, roundoffs)
        return
    if plain:
        _table_ratios(p, f, nodes, period, ratios, roundoffs)
    else:
        _composed_ratios(p, f, nodes, period, ratios, roundoffs)
    for k in range(len(nodes)):
        least = EPS * roundoffs[k] + TINY
        if not size(ratios[k]) > least:
            ratios[k], roundoffs[k] = least + 0.0 * ratios[k], 2 * least / EPS
        roundoffs[k] /= size(ratios[k])
        if count > 1:
            value = make_complex(log_size(ratios[k]), atan2(ratios[k].imag, ratios[k].real))
            ratios[k], roundoffs[k] = complex_exp(count * value), count * (roundoffs[k] + 2 + 2 * size(value))


def price(p: Factors, f: int, nodes: int, period: int) -> float:
    """Estimated seconds for `ratios`."""
    seconds = costs.NODE * nodes
    for which in (OUTER_LAW, INNER_LAW):
        length = len(p.laws[LAWS * f + which])
        off_circle = which == OUTER_LAW and p.forms[f, INNER] != IDENTITY
        quick = by_fourier(length, nodes, period) and not off_circle
        seconds += costs.ENTRY * (period * math.log2(period) if quick else length * float(nodes))
    return seconds


def longest_table(p: Factors, f: int) -> int:
    """Its length, or 0 if it is too short for a Fourier transform ever to pay."""
    length = max(len(p.laws[LAWS * f + OUTER_LAW]), len(p.laws[LAWS * f + INNER_LAW]))
    return length if length > _BLOCK else 0
