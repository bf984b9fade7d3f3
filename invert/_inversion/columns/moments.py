"""What the planning needs to know of one factor: its exponents, its radius, and its tilted moments to some digits."""

from __future__ import annotations

import math

from invert._inversion import costs
from invert._inversion.columns.arithmetic import EPS, TINY, Real, exp, expm1, log, log1p
from invert._inversion.columns.layout import *

_NO_END = math.inf


def _plain_last(p: Factors, f: int) -> float:
    form, values = p.forms[f], p.values[f]
    sizes = (
        1.0
        if form[INNER] == IDENTITY
        else _NO_END
        if values[GAMMA] > 0
        else float(form[INNER_STOP] - form[INNER_START])
    )
    if form[OUTER] == UNIFORM:
        return float(values[E] - 1)
    if form[OUTER] == POLYNOMIAL:
        count = float(form[OUTER_STOP] - form[OUTER_START] - 1)
    else:
        count = float(values[E]) if form[OUTER] == POWER and values[C] > 0 else _NO_END
    return count * sizes if count > 0 else 0.0


def kept(p: Factors, f: int) -> tuple[float, float]:
    """The least and the greatest n that a truncated factor has. It is 0 if the first is the greater."""
    last = 0.0
    for part in p.forms[f, PARTS:]:
        last += _plain_last(p, part) if part != NONE else 0.0
    return max(float(p.values[f, LOW]), 0.0), min(float(p.values[f, HIGH]), last)


def support(p: Factors, f: int) -> tuple[float, float]:
    """The least and the greatest power of z; the least is infinite if the factor is 0."""
    demand = float(p.forms[f, DEMAND])
    if p.forms[f, OUTER] != TRUNCATED:
        return 0.0, demand * _plain_last(p, f)
    (low, high), reserved = kept(p, f), float(p.values[f, RESERVED])
    return (max(low * demand - reserved, 0.0), max(high * demand - reserved, 0.0)) if low <= high else (_NO_END, 0.0)


def is_near_singularity(y: Real, entries: int) -> bool:
    """Whether the tail Σ y^n/n past a table is best taken as a logarithm less its first terms, which then cancel
    by a factor of e³·log n at most. Otherwise its terms fall fast, and are summed."""
    return bool(-log(y) * (entries + 1) < 3)


def _size_moments(p: Factors, f: int, t: Real) -> tuple[Real, Real, Real]:
    """log Q at x = e^t, and the mean and variance of its tilted exponent."""
    start, stop = p.forms[f, INNER_START], p.forms[f, INNER_STOP]
    if p.forms[f, INNER] == IDENTITY:
        return t, 1.0, 0.0
    x = exp(t)
    y = max(p.values[f, GAMMA] * x, TINY) if p.values[f, GAMMA] > 0 else 0.0
    if not y < 1:
        return _NO_END, _NO_END, _NO_END
    if start == stop:
        whole = -log1p(-y)
        mean = y / ((1 - y) * whole)
        return t + log(whole / y), mean, abs(mean * (1 / (1 - y) - mean))
    total = first = second = entry = head = 0.0
    power = y_power = 1.0
    for n in range(1, stop - start + 1):
        entry, power, y_power = p.tables[start + n - 1, 0] * power, power * x, y_power * y
        total, first, second, head = total + entry / n, first + entry, second + entry * n, head + y_power / n
    if y > 0:
        n = stop - start
        first, second = first + entry * y / (1 - y), second + entry * y / (1 - y) * (n + 1 / (1 - y))
        if is_near_singularity(y, n):
            total += entry * (-log1p(-y) - head) / y_power
        else:
            while entry > EPS * total:
                entry, n = entry * y, n + 1
                total += entry / n
    p.meter[SPENT] += costs.ENTRY * (stop - start)
    mean = first / total
    return t + log(total), mean, abs(second / total - mean * mean)


def _uniform_moments(width: Real, t: Real) -> tuple[Real, Real, Real]:
    down = -abs(t) - TINY
    log_value = max(t, 0.0) * (width - 1) + log(expm1(width * down) / expm1(down))
    if -down * width < 1e-3:  # there the closed forms cancel, and the count is uniform to 1e-3
        return log_value, (width - 1) / 2, (width * width - 1) / 12
    one, all_ = -exp(down) / expm1(down), -exp(down * width) / expm1(down * width)
    mean, variance = one - width * all_, one * (1 + one) - width * width * all_ * (1 + all_)
    return log_value, width - 1 - mean if t > 0 else mean, abs(variance)


def _polynomial_moments(p: Factors, f: int, t: Real) -> tuple[Real, Real, Real]:
    start, count = p.forms[f, OUTER_START], p.forms[f, OUTER_STOP] - p.forms[f, OUTER_START]
    mode = 0
    for m in range(count):
        if p.tables[start + m, 0] + m * t > p.tables[start + mode, 0] + mode * t:
            mode = m
    total = first = second = 0.0
    for m in range(count):
        gap = p.tables[start + m, 0] - p.tables[start + mode, 0] + (m - mode) * t
        weight = exp(gap) if gap > -700 else 0.0
        total, first, second = total + weight, first + weight * (m - mode), second + weight * (m - mode) ** 2
    p.meter[SPENT] += costs.ENTRY * count
    return (
        p.tables[start + mode, 0] + mode * t + log(total),
        mode + first / total,
        second / total - (first / total) ** 2,
    )


def _table_moments(p: Factors, f: int, t: Real) -> tuple[Real, Real, Real]:
    """Of a truncated factor as it was last tabulated, which is the function that the sum will take."""
    state, law, step = p.state[f], p.laws[LAWS * f + OUTER_LAW], p.forms[f, DEMAND]
    shift = t - state[TILT]
    if shift == 0:
        return state[LOG_VALUE], state[MEAN], state[VARIANCE]
    top = shift * (state[OFFSET] + step * max(len(law) - 1, 0) * (shift > 0)) if len(law) else -_NO_END
    top = max(top, 0.0) if state[ATOM] > 0 else top
    total, factor, ratio = (
        0.0,
        exp(shift * (state[OFFSET] + step * (len(law) - 1) * (shift > 0)) - top),
        exp(-abs(shift) * step),
    )
    for k in range(len(law)):
        total, factor = total + abs(law[len(law) - 1 - k if shift > 0 else k]) * factor, max(factor * ratio, 1e-290)
    p.meter[SPENT] += costs.ENTRY * len(law)
    total += state[ATOM] * exp(-top) if state[ATOM] > 0 else 0.0
    return state[LOG_VALUE] + top + log(total), state[MEAN], state[VARIANCE]


def moments(p: Factors, f: int, t: Real) -> tuple[Real, Real, Real]:
    """The log of the factor at z = e^t, and the mean and variance of its tilted power of z; infinite if it diverges."""
    outer, demand, c, e = p.forms[f, OUTER], p.forms[f, DEMAND], p.values[f, C], p.values[f, E]
    if outer == TRUNCATED:
        return _table_moments(p, f, t)
    if outer == UNIFORM:
        log_value, mean, variance = _uniform_moments(e, demand * t)
        return log_value, demand * mean, variance * demand * demand
    log_q, size, size_variance = _size_moments(p, f, demand * t)
    if not log_q < _NO_END:
        return _NO_END, _NO_END, _NO_END
    if outer == POLYNOMIAL:
        log_value, mean, variance = _polynomial_moments(p, f, log(c) + log_q)
    elif outer == EXPONENTIAL:
        log_value = mean = variance = c * exp(log_q)
    elif c > 0 and log_q > 600:
        log_value, mean, variance = e * (log(c) + log_q), e, 0.0
    else:
        y = c * exp(log_q)
        if not y > -1:
            return _NO_END, _NO_END, _NO_END
        log_value, mean, variance = e * log1p(y), e * (y / (1 + y)), e * (y / (1 + y)) / (1 + y)
    return log_value, demand * mean * size, (variance * size * size + mean * size_variance) * demand * demand


def log_radius(p: Factors, f: int) -> Real:
    """The log of its radius of convergence in z, or a little less."""
    outer, gamma, c = p.forms[f, OUTER], p.values[f, GAMMA], p.values[f, C]
    radius = -log(gamma) if p.forms[f, INNER] == SIZES and gamma > 0 else _NO_END
    if outer == POWER and c < 0 and p.forms[f, INNER] == IDENTITY:
        radius = -log(-c)
    elif outer == POWER and c < 0:  # where −c·Q = 1, by bisection. Q ≥ x, and below ½ and that radius Q ≤ 2x.
        high = min(radius, -log(-c))
        low = min(high, 0.0) - 0.7
        for _ in range(64):
            middle = (low + high) / 2
            low, high = (middle, high) if _size_moments(p, f, middle)[0] < -log(-c) else (low, middle)
        radius = low
    return radius / p.forms[f, DEMAND]
