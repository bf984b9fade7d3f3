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


class _State(NamedTuple):
    """A node of the search: the number of choices that have been `made`, and the units `left` on each axis."""

    made: int
    left: tuple[int, ...]


def is_zero(factors: Iterable[Factor], capacities: list[int], exact: int | None) -> bool:
    """Whether it is certain that no choice of one exponent from each factor fills the axis `exact` exactly, and
    overfills none."""
    # Every factor takes its first exponent at least. What it may take beyond that is a choice.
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
    if min(room) < 0:
        return True
    if exact is None:
        return False
    if any(_runs_out(choices, room, exact, other) for other in range(len(room)) if other != exact):
        return True
    coarsest_first = sorted(choices, key=lambda choice: -choice.vector[exact] * choice.step)
    return not _may_fill(coarsest_first, tuple(room), exact)


def _runs_out(choices: list[_Choice], room: list[int], exact: int, other: int) -> bool:
    """Whether the room on the axis `other` is too little to fill `exact`, even at the best rate of exchange."""
    rates = [Fraction(choice.vector[exact], choice.vector[other]) for choice in choices if choice.vector[other]]
    if not rates:
        return False
    without_other = sum(choice.vector[exact] * choice.last for choice in choices if not choice.vector[other])
    return max(rates) * room[other] + without_other < room[exact]


def _may_fill(choices: list[_Choice], room: tuple[int, ...], exact: int) -> bool:
    """A depth-first search, in whole numbers, for choices that fill one axis exactly and overfill none."""
    # For the choices from number k on: the most that they add, and a divisor of all that they can add.
    reach = [0] * (len(choices) + 1)
    divisor = [0] * (len(choices) + 1)
    for k, choice in reversed(list(enumerate(choices))):
        size = choice.vector[exact]
        reach[k] = reach[k + 1] + size * choice.last
        divisor[k] = math.gcd(divisor[k + 1], size * choice.start, size * choice.step)

    def successors(state: _State) -> Iterator[_State]:
        """The next choice takes as much as fits, and then less and less, while the later ones can make up for it."""
        made, left = state
        vector, start, step, last = choices[made]
        last = min(last, *(units // a for units, a in zip(left, vector, strict=True) if a))
        for times in itertools.chain(reversed(range(start, last + 1, step)), [0]):
            if left[exact] - times * vector[exact] > reach[made + 1]:
                return
            yield _State(made + 1, tuple(units - times * a for units, a in zip(left, vector, strict=True)))

    seen = set()
    path = [iter([_State(0, room)])]
    for _ in range(_MOST_STEPS):
        state = next(path[-1], None)
        if state is None:
            path.pop()
            if not path:
                return False
            continue
        missing = state.left[exact]
        if missing == 0:
            return True
        if state.made < len(choices) and state not in seen and missing % divisor[state.made] == 0:
            seen.add(state)
            path.append(successors(state))
    return True
