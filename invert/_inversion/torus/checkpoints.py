"""When each partial contraction is made, dropped and walked back through.

The walk back needs every partial contraction. A long network has too many to hold, and slices do not help,
since each axis is in only a few of them. So one is kept halfway, and those before it are made again in their
turn: for n of them that takes log n times the memory of one, and log n / 2 more passes.
"""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Iterator, Sequence
from enum import Enum


class Move(Enum):
    """What is done to a tensor. The value is the number of contractions that the move takes."""

    DROP = 0
    MAKE = 1
    BACK = 2


def _depth_first(pairs: Sequence[tuple[int, int]], entries: Sequence[float]) -> list[int]:
    """The contractions with the heavier branch of each first, so that few results wait to be used."""
    leaves = len(entries) - len(pairs)
    weights = list(entries[:leaves])
    for k, (a, b) in enumerate(pairs, leaves):
        weights.append(entries[k] + weights[a] + weights[b])
    backwards = []
    waiting = [len(entries) - 1]
    while waiting:
        k = waiting.pop()
        if k >= leaves:
            backwards.append(k)
            waiting += sorted(pairs[k - leaves], key=weights.__getitem__, reverse=True)
    return backwards[::-1]


def checkpointed(pairs: Sequence[tuple[int, int]], entries: Sequence[float], keep: float) -> Iterator[tuple[Move, int]]:
    """The moves, by tensor. A run of contractions with at most `keep` entries in all is held whole."""
    leaves = len(entries) - len(pairs)
    root = len(entries) - 1
    steps = _depth_first(pairs, entries)
    # By tensor, the places of the steps that make it and that use it; and by place, the entries made before it.
    made_at = {k: place for place, k in enumerate(steps)}
    used_at = {root: len(steps) - 1}
    for place, k in enumerate(steps):
        used_at.update(dict.fromkeys(pairs[k - leaves], place))
    before = [0.0, *itertools.accumulate(entries[k] for k in steps)]

    def through(start: int, end: int) -> Iterator[tuple[Move, int]]:
        """The moves that walk back through the steps from `start` to below `end`."""
        if end - start <= 2 or before[end] - before[start] <= keep:
            yield from ((Move.MAKE, k) for k in steps[start:end] if used_at[k] < end)
            yield from ((Move.BACK, k) for k in reversed(steps[start:end]))
            return

        # Of the first half, make only what the second needs, and drop each part as soon as it is used.
        halfway = bisect.bisect(before, (before[start] + before[end]) / 2)
        middle = min(max(halfway, start + 1), end - 1)
        needed = set()
        for k in reversed(steps[start:middle]):
            use = used_at[k]
            if middle <= use < end or (use < middle and steps[use] in needed):
                needed.add(k)
        for k in steps[start:middle]:
            if k in needed:
                yield Move.MAKE, k
                yield from ((Move.DROP, part) for part in pairs[k - leaves] if made_at.get(part, -1) >= start)
        yield from through(middle, end)
        yield from through(start, middle)

    return through(0, len(steps))
