"""Coefficients that are exactly zero. No sum of rounded terms can show that; the exponents can."""

from __future__ import annotations

import math
from functools import reduce

import numpy as np

from invert._inversion.problem import Integrand, Problem
from invert._series.arithmetic import Array

_EXACT_IN_THE_SOLVER = 10**8  # beyond this the integer solver's tolerances could hide a solution


def out_of_range(problem: Problem) -> Array:
    """By scenario and column: whether the capacity lies beyond the first or the last exponent."""
    zero = np.zeros((len(problem.capacities), problem.columns), bool)
    for stack, where in zip(problem.terms, problem.slices, strict=True):
        for axis in {axis for factor in stack.extra for axis in factor.axes}:
            first, last = problem.spans[axis]
            for low, high in (factor.span(axis) for factor in stack.extra):
                first, last = first + low, last + high
            capacity = problem.capacities[:, axis, None]
            zero[:, where] |= first[..., 0] > capacity
            if axis == stack.exact and last.min() < math.inf:
                less = 0 if stack.without is None else problem.base[stack.without].span(axis)[1]
                zero[:, where] |= (last - less)[..., 0] < capacity
    return zero


def is_zero(integrand: Integrand, capacities: Array) -> bool:
    """Whether no choice of one exponent from each factor gives z^capacities, for one scenario."""
    room, exact = capacities.astype(float), integrand.exact
    moves: list[tuple[Array, float]] = []  # (what one more adds to each axis, how many there can be)
    needs: list[tuple[int, int]] = []  # (move, the move that must be made first)
    for factor in integrand.factors:
        route = np.zeros(len(room))
        route[list(factor.axes)] = list(factor.axes.values())
        series = factor.series
        for values in zip(
            *map(np.ravel, np.broadcast_arrays(factor.demand, factor.count, series.first, series.last)), strict=True
        ):
            demand, count, first, last = map(float, values)
            room -= route * demand * count * first
            if factor.gaps:
                second, step = factor.gaps
                needs.append((len(moves) + 1, len(moves)))
                moves += [(route * demand * second, count), (route * demand * step, (last - second) / step)]
            elif last > first:
                moves.append((route * demand, count * (last - first)))
    if (room < 0).any() or exact is None or room[exact] == 0:
        return bool((room < 0).any())
    useful = [(int(move[exact]), most) for move, most in moves if 0 < move[exact] <= room[exact]]
    if not useful or room[exact] % reduce(math.gcd, (size for size, _ in useful)):
        return True
    if not needs and any(_fills(move, most, room, exact) for move, most in moves):
        return False
    return bool(room.max() <= _EXACT_IN_THE_SOLVER) and _infeasible(moves, needs, room, exact)


def _fills(move: Array, most: float, room: Array, exact: int) -> bool:
    times = room[exact] / move[exact] if move[exact] else math.inf
    return bool(times <= most and float(times).is_integer() and (times * move <= room).all())


def _infeasible(moves: list[tuple[Array, float]], needs: list[tuple[int, int]], room: Array, exact: int) -> bool:
    from scipy import optimize

    matrix = np.array([move for move, _ in moves]).T
    most = np.minimum([most for _, most in moves], room.max())
    least = np.where(np.arange(len(room)) == exact, room, -math.inf)
    constraints = [optimize.LinearConstraint(matrix, least, room)]
    for later, earlier in needs:
        row = np.zeros(len(moves))
        row[[later, earlier]] = 1, -most[later]
        constraints.append(optimize.LinearConstraint(row, -math.inf, 0))
        most[later] *= most[earlier]
    answer = optimize.milp(
        np.zeros(len(moves)),
        constraints=constraints,
        integrality=np.ones(len(moves)),
        bounds=optimize.Bounds(0, most),
        options={"node_limit": 20_000},
    )
    return bool(answer.status == 2)
