"""The sweeps of one chain, as plain loops for Numba."""

from __future__ import annotations

import math

import numpy as np

from invert._arrays import Array

# Columns of the arrays of a `Plan`. "First" is a row of another array; the next class's first is the end.
FIRST_USE, FIRST_ROW, FIRST_AHEAD, LOW, MOST = range(5)  # classes
LINK, DEMAND, RESERVED = range(3)  # uses of a link by a class
LOG_SUM, TOP, MEAN, RATE = range(4)  # rows of a class's table

# Columns of the tallies: for each use, and in further rows for each class's own limit.
BLOCKING, BATCH_BLOCKING, TIME_BLOCKING, TIME_CONGESTION, SHORT = range(5)
LEVELS = 4  # tallies from SHORT on: the chance that the link has fewer free units than each of its levels
CARRIED, ARRIVING, CUSTOMERS, SQUARES = range(SHORT, SHORT + 4)  # in a class's row, in the place of those


def _draw(log_sums: Array, first: int, last: int, log_uniform: float) -> int:
    """A row from `first` to `last`, with a chance in proportion to its weight."""
    target = log_sums[last] + log_uniform
    while first < last:
        middle = (first + last) >> 1
        enough = log_sums[middle] >= target
        first, last = (first, middle) if enough else (middle + 1, last)
    return first


def sweeps(
    count: int,
    rng: np.random.Generator,
    customers: Array,
    free: Array,
    classes: Array,
    uses: Array,
    table: Array,
    ahead: Array,
    ratios: Array,
    levels: Array,
    tallies: Array,
) -> None:
    """Redraw every class `count` times, given the others, and tally what is expected given the others."""
    log_sums = table[LOG_SUM]
    for _ in range(count):
        for j in range(len(customers)):
            first_use, end_use = classes[j, FIRST_USE], classes[j + 1, FIRST_USE]
            own, first, low = len(uses) + j, classes[j, FIRST_ROW], classes[j, LOW]

            # Take the class out, and find the room that it has and what limits it.
            n, room, tight = customers[j], classes[j, MOST] + 1, own
            for u in range(first_use, end_use):
                link, demand = uses[u, LINK], uses[u, DEMAND]
                free[link] += max(n * demand, uses[u, RESERVED])
                fit = free[link] if demand == 1 else free[link] // demand
                if fit < room:
                    room, tight = fit, u
            room = min(room, classes[j, MOST])
            last = min(first + room - low, classes[j + 1, FIRST_ROW] - 1)
            highest = last - first + low

            row = _draw(log_sums, first, last, -rng.standard_exponential())
            customers[j] = n = row - first + low
            tallies[own, CARRIED] += table[MEAN, last]
            tallies[own, ARRIVING] += table[RATE, row]
            tallies[own, CUSTOMERS] += n - low
            tallies[own, SQUARES] += float(n - low) ** 2

            # That the class fills its room is counted by its chance, and that a batch overflows it as it is drawn.
            if highest == room:
                full = table[TOP, last]
                tallies[tight, TIME_CONGESTION] += full
                tallies[tight, TIME_BLOCKING] += full
                tallies[tight, BATCH_BLOCKING] += full * table[RATE, last]
                tallies[tight, BLOCKING] += full * table[RATE, last]
            length = classes[j + 1, FIRST_AHEAD] - classes[j, FIRST_AHEAD]
            if n < room and (room - n < length or ratios[j] > 0):
                place = min(room - n, length - 1)
                lost = ahead[classes[j, FIRST_AHEAD] + place] * ratios[j] ** float(room - n - place)
                tallies[tight, TIME_BLOCKING] += lost
                tallies[tight, BLOCKING] += lost * table[RATE, row]

            # Tally how likely each link is to be short of room, and put the class back.
            for u in range(first_use, end_use):
                link, demand = uses[u, LINK], uses[u, DEMAND]
                for k in range(LEVELS):
                    spare = free[link] - levels[link, k]
                    if levels[link, k] == 0 or spare >= max(highest * demand, uses[u, RESERVED]):
                        break
                    fit = spare if demand == 1 else spare // demand
                    if spare < uses[u, RESERVED] or fit < low:
                        tallies[u, SHORT + k] += 1.0
                    else:
                        tallies[u, SHORT + k] += 1.0 - math.exp(log_sums[first + fit - low] - log_sums[last])
                free[link] -= max(n * demand, uses[u, RESERVED])
