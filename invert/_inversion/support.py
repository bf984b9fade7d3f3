"""Coefficients that are exactly zero. No sum of rounded terms can show that; the exponents can."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from invert._arrays import Array
from invert._inversion.problem import Factor, Problem, Route

_MOST_STEPS = 100_000  # of the search, after which a coefficient counts as possibly not zero


def out_of_range(problem: Problem) -> Array:
    """By column: whether the capacity lies beyond the first or the last exponent."""
    zero = np.zeros(problem.columns, bool)
    for stack, where in zip(problem.terms, problem.slices, strict=True):
        for axis in {axis for factor in stack.extra for axis in factor.axes}:
            first, last = problem.spans[axis]
            for low, high in (factor.span(axis) for factor in stack.extra):
                first, last = first + low, last + high
            capacity = problem.capacities[0, axis]
            zero[where] |= first[0, :, 0] > capacity
            if axis == stack.exact and last.min() < math.inf:
                less = 0 if stack.without is None else problem.base[stack.without].span(axis)[1]
                zero[where] |= (last - less)[0, :, 0] < capacity
    return zero


class Exponents(NamedTuple):
    """Some `copies` of a series in the monomial `route`, whose exponents are `first`, `second`, and then `step`
    apart up to `last`."""

    route: Route
    copies: int
    first: int
    second: int
    step: int
    last: float


def exponents_of(factors: Iterable[Factor]) -> Iterator[Exponents]:
    for factor in factors:
        columns = np.broadcast_arrays(factor.count.astype(int), factor.series.first, factor.series.last)
        for count, first, last in zip(*(column.ravel().tolist() for column in columns), strict=True):
            yield Exponents(factor.route, count, int(first), *(factor.gaps or (int(first) + 1, 1)), last)


class _Choice(NamedTuple):
    """Adds `vector` times 0, or times one of `start`, `start` + `step`, … up to `last`."""

    vector: tuple[int, ...]
    start: int
    step: int
    last: int


def is_zero(factors: Iterable[Exponents], room: list[int], exact: int | None) -> bool:
    """Whether it is certain that no choice of one exponent from each factor fills the axis `exact` of `room`
    exactly, and overfills none."""
    room, choices = list(room), []
    for route, copies, first, second, step, last in factors:
        for i, a in route:
            room[i] -= a * copies * first
        if exact in dict(route) and last > first:  # the others can only use room up
            vector, most = tuple(dict(route).get(i, 0) for i in range(len(room))), int(min(last - first, 2.0**62))
            even = second - first == step
            choices += (
                [_Choice(vector, step, step, most * copies)]
                if even
                else [_Choice(vector, second - first, step, most)] * copies
            )
    if min(room) < 0 or exact is None:
        return bool(min(room) < 0)
    for other in {i for choice in choices for i, a in enumerate(choice.vector) if a and i != exact}:
        # Even at the best rate of exchange, the room on another axis may not be enough to fill this one.
        best = max(Fraction(c.vector[exact], c.vector[other]) for c in choices if c.vector[other])
        if best * room[other] + sum(c.vector[exact] * c.last for c in choices if not c.vector[other]) < room[exact]:
            return True
    return not _may_fill(sorted(choices, key=lambda choice: -choice.vector[exact] * choice.step), tuple(room), exact)


def _may_fill(choices: list[_Choice], room: tuple[int, ...], exact: int) -> bool:
    """A depth-first search, in whole numbers, for choices that fill one axis exactly and overfill none."""
    reach, factor = [0], [0]  # of the choices from each one on: the most that they add, and a divisor of all of it
    for choice in reversed(choices):
        size = choice.vector[exact]
        reach.append(reach[-1] + size * choice.last)
        factor.append(math.gcd(factor[-1], size * choice.start, size * choice.step))

    def after(k: int, left: tuple[int, ...]) -> Iterator[tuple[int, tuple[int, ...]]]:
        vector, start, step, last = choices[k]
        last = min(last, *(units // a for units, a in zip(left, vector, strict=True) if a))
        for times in itertools.chain(reversed(range(start, last + 1, step)), [0]):
            if left[exact] - times * vector[exact] > reach[len(choices) - k - 1]:
                return
            yield k + 1, tuple(units - times * a for units, a in zip(left, vector, strict=True))

    seen, path = set(), [iter([(0, room)])]
    for _ in range(_MOST_STEPS):
        if (state := next(path[-1], None)) is None:
            path.pop()
            if not path:
                return False
        elif not (missing := state[1][exact]):
            return True
        elif state[0] < len(choices) and state not in seen and not missing % factor[len(choices) - state[0]]:
            seen.add(state)
            path.append(after(*state))
    return True
