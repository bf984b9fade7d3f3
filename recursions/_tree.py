"""A hierarchy by convolution, in one pass up and one pass down. Every term is positive.

The pass up gives each part the weight of holding 0, 1, 2, … units. The pass down gives it the weight of the rest of
the model taking away 0, 1, 2, … units of its reach, by whichever resource is the tightest. To its classes the rest is
then like other traffic on a single resource, whose capacity is the reach.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from recursions._hierarchy import Forest, Part
from recursions._measures import Measures, Solution, of_convolved, of_recursive, round_off
from recursions._numbers import Numbers, in_range, preferred, seconds_of_operation
from recursions._occupancy import by_recursion, seconds_of_recursion
from recursions._series import seconds_of_weights, unit, weights
from recursions._stream import Stream
from recursions._table import BLOCK, Table

# Measured times, in seconds.
_PRODUCT = 2e-9  # of one term of a convolution in long doubles
_ENTRY = 3e-7  # to scale an entry of a table and to add it to another
_CALL = 1e-4  # of a convolution of short tables, and likewise of the measures of a class
_CONVERSION = 4e-6  # of an entry to or from a decimal

# The operations in a class's measures, for each number of its customers; and the further ones for each size of batch.
_MEASURE_STEPS = 20
_STEPS_FOR_A_SIZE = 6

_BYTES_KEPT = 24  # for an entry of a table: a long double and an exponent
_BYTES_AT_WORK = 600  # for an entry of the longest table: a few arrays of decimals
_BYTES_LISTED = 16.0  # for a unit of the last resource: a pointer in the list of the occupancy, and one in a copy


def solve(
    forest: Forest, members: Sequence[int], progress: Callable[[float], None] | None, digits: int | None
) -> Solution:
    num = preferred(digits)
    up, down = _seconds(forest)
    done = np.cumsum(up + down[::-1])  # the seconds after each step, for the reports of progress
    shares = iter((done / done[-1]).tolist())

    # Up. What exceeds the reach of a part is cut off, and that is how a capacity acts.
    held: dict[Part, Table] = {}
    for part in forest.parts:
        if part.halves:
            first, second = (held[half].stretched(half.stride) for half in part.halves)
            held[part] = first.convolved(second, part.reach)
        else:
            held[part] = in_range(partial(_held_by_classes, part), digits)
        if progress:
            progress(next(shares))
    log_normalization = math.fsum(held[root].log_total(num) for root in forest.roots)

    # Down. Nothing is taken from a root. From a half is taken what was taken from the whole, and what its twin holds.
    taken = dict.fromkeys(forest.roots, Table.of(unit(1, num), num))
    found: dict[int, Measures] = {}
    occupancy = [1.0] + [0.0] * forest.last_free
    for part in reversed(forest.parts):
        rest = taken.pop(part)
        if part is forest.last:
            law = in_range(partial(_law, held[part], rest, part.reach), digits)
            occupancy[: len(law) * forest.last_grain : forest.last_grain] = law
        for half, twin in zip(part.halves, part.halves[::-1], strict=True):
            others = rest.convolved(held[twin].stretched(twin.stride), part.reach)
            left = (part.reach - np.arange(len(others.mantissas))) // half.stride
            taken[half] = others.grouped(np.maximum(half.reach - left, 0))
        if part.streams:
            seen = rest.convolved(held[part], part.reach) if _shares_a_recursion(part) else rest
            found |= in_range(partial(_measures_of_classes, part, seen, members), digits)
        if progress:
            progress(next(shares))

    # The round-off of every part can reach every measure.
    error = sum(round_off(_steps(part), len(part.streams), num.eps) for part in forest.parts)
    return Solution([found[j] for j in range(len(found))], log_normalization, occupancy, error, num.name)


def _shares_a_recursion(part: Part) -> bool:
    return all(stream._recursive for stream in part.streams.values())


def _most(stream: Stream, part: Part) -> int:
    return int(stream._most([part.reach]))


def _steps(part: Part) -> int:
    """The length of the longest sum or recursion of a part. Under a guarantee there are more customers than units."""
    return max([part.reach, *(_most(stream, part) for stream in part.streams.values())]) + 1


def _held_by_classes(part: Part, num: Numbers) -> Table:
    if _shares_a_recursion(part):
        return Table.of(by_recursion([part.reach], list(part.streams.values()), num), num)
    (stream,) = part.streams.values()
    own = weights(stream, _most(stream, part), False, num)
    held = num.zeros(part.reach + 1)
    beyond_guarantee = np.maximum(np.arange(len(own)) * stream.demand[0] - stream._floors[0], 0)
    np.add.at(held, beyond_guarantee, own)
    return Table.of(held, num)


def _measures_of_classes(part: Part, seen: Table, members: Sequence[int], num: Numbers) -> dict[int, Measures]:
    """`seen` has the units that are not free. Classes that share a recursion are counted in it, and others are not."""
    occupancy = seen.relative(num)
    if _shares_a_recursion(part):
        return {j: of_recursive(stream, occupancy, [part.reach], members, num) for j, stream in part.streams.items()}
    ((j, stream),) = part.streams.items()
    own = weights(stream, _most(stream, part), False, num)
    return {j: of_convolved(stream, own, occupancy, [part.reach], members, num)}


def _law(held: Table, taken: Table, reach: int, num: Numbers) -> list[float]:
    """The distribution of the units of a part. It can hold y of them if no more than `reach` − y are taken."""
    at_most = np.cumsum(taken.relative(num))
    most_taken = np.minimum(reach - np.arange(reach + 1), len(at_most) - 1)
    joint = held.relative(num) * at_most[most_taken]
    with np.errstate(under="ignore"):
        law: list[float] = (joint / joint.sum()).astype(float).tolist()
    return law


def cost(forest: Forest) -> tuple[float, float]:
    up, down = _seconds(forest)
    entries = [_steps(part) for part in forest.parts]
    memory = _BYTES_KEPT * sum(entries) + _BYTES_AT_WORK * max(entries) + _BYTES_LISTED * forest.last_free
    return sum(up) + sum(down), memory


def _seconds(forest: Forest) -> tuple[list[float], list[float]]:
    """The time of each part on the way up, and on the way down."""
    up = []
    down = []
    most_taken = dict.fromkeys(forest.roots, 0)
    for part in reversed(forest.parts):
        taken = most_taken.pop(part)
        if part.halves:
            first, second = part.halves
            up.append(_seconds_to_convolve(first.span, second.span, part.reach))
            down.append(sum(_seconds_to_convolve(taken, half.span, part.reach) for half in part.halves))
            for half, twin in ((first, second), (second, first)):
                least_left = max(part.reach - taken - twin.span, 0) // half.stride
                most_taken[half] = max(half.reach - least_left, 0)
        else:
            table, measures = _seconds_of_classes(part, taken)
            up.append(table)
            down.append(measures)
    return up[::-1], down[::-1]


def _seconds_to_convolve(first: int, second: int, reach: int) -> float:
    """For tables that end at `first` and `second` units. Pairs of blocks that lie beyond the reach are left out."""
    beyond = max(first + second - reach - BLOCK, 0)
    terms = (first + 1) * (second + 1) - beyond**2 // 2
    entries = first + second + 2 * terms / BLOCK
    return _CALL + _PRODUCT * terms + _ENTRY * entries


def _seconds_of_classes(part: Part, taken: int) -> tuple[float, float]:
    """The time of the table of a part without halves, and of its measures."""
    streams = list(part.streams.values())
    counts = [_most(stream, part) + 1 for stream in streams]
    each = seconds_of_operation(sum(count for count, stream in zip(counts, streams, strict=True) if not stream._idle))
    entries = part.reach + 1

    # The rest of a large tree can put a weight beyond the range of long doubles, so a conversion is always counted.
    measures = _CONVERSION * entries
    for stream, count in zip(streams, counts, strict=True):
        steps = _MEASURE_STEPS + _STEPS_FOR_A_SIZE * min(len(stream.tails), count)
        measures += _CALL + each * (entries + count * steps)
    if _shares_a_recursion(part):
        table = seconds_of_recursion(streams, entries, entries, each)
        return table, measures + _seconds_to_convolve(taken, part.reach, part.reach)
    table = _CALL + seconds_of_weights(streams[0], counts[0], each)
    return table, measures + 2 * table
