"""The logarithms that scaling takes out of each term: α0 and α^K of CLW (13.2).

They are counted from a reference tilt, because the part that all terms share is too large to survive a
subtraction.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from invert._arrays import EXTENDED, Arithmetic, Array, floats
from invert._inversion.problem import Factor, Problem, total
from invert._stacks.base import Rounded
from invert._stacks.combined import add


def _base_difference(problem: Problem, tilt: Array, reference: Array, xp: Arithmetic) -> list[Rounded]:
    moved = (tilt != reference).any(axis=0).nonzero()[0]
    if not len(moved):
        return []
    wide, factors = xp.wide, dict.fromkeys(factor for axis in moved for factor in problem.on_axis[axis])
    differences = [(f.count, f.series.log_difference(f.point(reference), f.point(tilt), wide)) for f in factors]
    shift = (wide.real(problem.capacities) * (wide.real(reference) - wide.real(tilt)))[..., None]
    value = total([shift, *(n * difference.value for n, difference in differences)])
    roundoff = total(
        [
            2 * wide.size(shift),
            *(n * (difference.roundoff + 2 * wide.size(difference.value)) for n, difference in differences),
        ]
    )
    return [Rounded(value, roundoff * (wide.eps / xp.eps))]


def scales(
    problem: Problem, stacks: Iterable[int], tilt: Array, reference: Array, xp: Arithmetic
) -> tuple[Array, Array]:
    """By column, the logarithm in the widest doubles and its absolute error, for the given stacks."""
    # Derived parameters are held as long doubles. Their rounding moves a coefficient by as much as its counts
    # differ from the base product's: about σ, or more at another tilt. The base itself is the yardstick.
    capacities = floats(problem.capacities)
    moved = (np.sqrt(capacities) + capacities * np.abs(tilt - reference)).sum()
    logs = np.zeros((len(tilt), problem.columns), dtype=np.longdouble)
    errors = np.zeros(logs.shape) + (1.5 * EXTENDED.eps * moved + problem.rounding)
    if not problem.terms[0].extra:
        errors[:, 0] = problem.rounding
    base, log_values = _base_difference(problem, tilt, reference, xp), dict[Factor, Rounded]()
    for s in stacks:
        stack, where = problem.terms[s], problem.slices[s]
        for factor in problem.involved(stack):
            if factor not in log_values:
                log_values[factor] = factor.series.log_value(xp.real(factor.point(tilt)), xp)
        parts = [*base, *(log_values[factor] for factor in stack.extra)]
        if stack.without is not None:
            value, roundoff = log_values[problem.base[stack.without]]
            parts.append(Rounded(-value, roundoff))
        if parts:
            value, roundoff = add(parts, xp)
            logs[:, where] = value[..., 0] if xp.native else value[..., 0].astype(float)
            errors[:, where] += roundoff[..., 0] * xp.eps + sum(factor.series.rounding for factor in stack.extra)
    return logs[0], errors[0]
