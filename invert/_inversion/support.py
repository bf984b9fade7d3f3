"""Coefficients that are exactly zero. No sum of rounded terms can show that; the exponents can."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

from invert._series.product import Factor

_MOST_STEPS = 100_000  # of the search, after which a coefficient counts as possibly not zero
_ENDLESS = 2.0**62  # an exponent beyond every capacity


class _Choice(NamedTuple):
    """Adds `vector` times 0, or times one of `start`, `start` + `step`, … up to `last`."""

    vector: tuple[int, ...]
    start: int
    step: int
    last: int


def is_zero(factors: Iterable[Factor], capacities: list[int], exact: int | None) -> bool:
    """Whether it is certain that no choice of one exponent from each factor fills the axis `exact` exactly, and
    overfills none."""
    room = list(capacities)
    choices: list[_Choice] = []
    for factor in factors:
        series = factor.series
        powers = dict(factor.route)
        for i, power in powers.items():
            room[i] -= power * factor.count * int(series.first)
        if exact in powers and series.last > series.first:  # The other factors can only use room up.
            vector = tuple(powers.get(i, 0) for i in range(len(room)))
            most = int(min(series.last - series.first, _ENDLESS))
            if series.gap == series.spacing:  # Then all its copies together are one run of evenly spaced exponents.
                choices.append(_Choice(vector, series.gap, series.spacing, most * factor.count))
            else:
                choices += [_Choice(vector, series.gap, series.spacing, most)] * factor.count
    if min(room) < 0 or exact is None:
        return min(room) < 0
    for other in {i for choice in choices for i, a in enumerate(choice.vector) if a and i != exact}:
        # Even at the best rate of exchange, the room on another axis may not be enough to fill this one.
        best = max(Fraction(c.vector[exact], c.vector[other]) for c in choices if c.vector[other])
        if best * room[other] + sum(c.vector[exact] * c.last for c in choices if not c.vector[other]) < room[exact]:
            return True
    return not _may_fill(sorted(choices, key=lambda choice: -choice.vector[exact] * choice.step), tuple(room), exact)


def _may_fill(choices: list[_Choice], room: tuple[int, ...], exact: int) -> bool:
    """A depth-first search, in whole numbers, for choices that fill one axis exactly and overfill none."""
    # For the last so many choices: the most that they add, and a divisor of all that they can add.
    reach = [0]
    factor = [0]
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

    seen = set()
    path = [iter([(0, room)])]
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
