"""The trapezoid rule."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from invert._arrays import Array
from invert._inversion.columns.arithmetic import EPS, TINY, Real, chord, complexes, over, reals, residue, size
from invert._inversion.columns.layout import *
from invert._inversion.columns.series import geometric_sum, ratios
from invert._pairs import exact_sum

_KEPT = 8  # factors whose ratios are kept for later terms. Those of one class are adjacent, and fewer.
BYTES_PER_NODE = 24.0 * (_KEPT + 3)


class Plan(NamedTuple):
    """The nodes in `arcs`, among `period` on the circle of radius e^t, for the terms `served`.

    On their windows 1/(1 − αz) equals its first `kernel` terms, which have no pole. All that is ignored is below
    e^−tail. The product of `members` to their `powers` is common to all the terms.
    """

    t: Real
    tail: Real
    period: int
    kernel: int
    arcs: Array
    served: Array
    members: Array
    powers: Array


def product(p: Factors, members: Array, powers: Array, nodes: Array, period: int, shift: int) -> tuple[Array, Array]:
    """The ratio of a product over z^shift at some nodes, and its relative round-off."""
    values, roundoffs, own, own_roundoffs = (
        complexes(len(nodes)),
        reals(len(nodes)),
        complexes(len(nodes)),
        reals(len(nodes)),
    )
    centre = -shift
    for k in range(len(members)):
        centre += powers[k] * p.forms[members[k], DEMAND] * int(p.state[members[k], CENTRE])
    for n in range(len(nodes)):
        values[n], roundoffs[n] = 1.0 + chord(residue(nodes[n], centre, period), period), 5.0
    for k in range(len(members)):
        if within(p.meter):
            ratios(p, members[k], powers[k], nodes, period, own, own_roundoffs)
            for n in range(len(nodes)):
                values[n], roundoffs[n] = values[n] * own[n], roundoffs[n] + own_roundoffs[n] + 1.2
    return values, roundoffs


def add_nodes(p: Factors, terms: Array, capacity: int, plan: Plan, nodes: Array, sums: Array) -> None:
    """Add some nodes to `sums`, which has for each served term its sum, as a pair, and the round-off of that."""
    period, count = plan.period, len(nodes)
    base, base_roundoffs = product(p, plan.members, plan.powers, nodes, period, capacity)
    for n in range(count):  # a node stands for its complex conjugate too
        base[n] *= (2.0 + 0.0 * EPS if 0 < 2 * nodes[n] < period else 1.0 + 0.0 * EPS) / period
    kept, kept_roundoffs, owners = complexes((_KEPT, count)), reals((_KEPT, count)), np.full(_KEPT, NONE)
    values, roundoffs, kernel = complexes(count), reals(count), complexes(count if plan.kernel else 0)
    for n in range(len(kernel)):
        far = chord(residue(nodes[n], plan.kernel, period), period)
        kernel[n] = geometric_sum(plan.kernel, min(plan.t, -TINY), chord(nodes[n], period), far)

    for s in range(len(plan.served)):
        term, shift = terms[plan.served[s]], terms[plan.served[s], SHIFT]
        for n in range(count):
            values[n], roundoffs[n] = (
                (base[n], base_roundoffs[n]) if term[EXACT] else (base[n] * kernel[n], base_roundoffs[n] + 18)
            )
        for column in range(WITHOUT, EXTRAS + MOST_EXTRAS):
            f, removed = term[column], column == WITHOUT
            if f == NONE or column == UNLESS or not within(p.meter) or not p.state[f, LOG_VALUE] < np.inf:
                continue  # a factor that diverges here was never multiplied in
            own, own_roundoffs = kept[f % _KEPT], kept_roundoffs[f % _KEPT]
            if owners[f % _KEPT] != f:
                owners[f % _KEPT] = f
                ratios(p, f, 1, nodes, period, own, own_roundoffs)
            shift += (1 - 2 * removed) * p.forms[f, DEMAND] * int(p.state[f, CENTRE])
            for n in range(count):
                if removed:  # it is the very number that was multiplied in, so its round-off goes with it
                    values[n] = over(values[n], own[n])
                    roundoffs[n] = abs(roundoffs[n] - own_roundoffs[n]) + 4 * EPS * own_roundoffs[n] + 4
                else:
                    values[n], roundoffs[n] = values[n] * own[n], roundoffs[n] + own_roundoffs[n] + 1.2
        total, lost, roundoff = sums[s, 0], sums[s, 1], sums[s, 2]
        for n in range(count):
            value = values[n] * (1.0 + chord(residue(nodes[n], shift, period), period)) if shift else values[n]
            total, low = exact_sum(total, value.real)
            lost, roundoff = lost + low, roundoff + size(value) * (roundoffs[n] + (8 if shift else 2))
        sums[s, 0], sums[s, 1], sums[s, 2] = total, lost, roundoff
