"""The ways in which a class's customers can be grouped in batches, where its arrivals depend on the batches."""

from __future__ import annotations

import bisect
from collections import Counter

import numpy as np

from invert._arrays import Floats, Integers
from invert._model.system import Stream

Batches = tuple[int, ...]
"""The customers left in each batch, in rising order."""

# The groupings of so many customers, or those into so many batches, are counted. Where there can be more of either,
# those alone are more than any chain can have, or else nearly all.
_COUNTED_CUSTOMERS = 100_000
_COUNTED_BATCHES = 20
_COUNTLESS = 1e12


def _largest_batch(stream: Stream, most: int) -> int:
    return most if stream.tails.endless else min(len(stream.tails.head), most)


def count_groupings(stream: Stream, most: int) -> float:
    """A lower bound on the number of groupings of up to `most` customers, without listing them."""
    few, many = sorted((stream.law.most(most), _largest_batch(stream, most)))
    # By their sum, the partitions into so many parts of at most that size are the terms of a Gaussian binomial.
    ways: Floats = np.zeros(min(most, _COUNTED_CUSTOMERS) + 1)
    ways[0] = 1
    for k in range(1, min(few, _COUNTED_BATCHES) + 1):
        # The series is multiplied by 1 − q^(many + k), and divided by 1 − q^k.
        ways[many + k :] -= ways[: max(len(ways) - many - k, 0)].copy()
        for start in range(k):
            ways[start::k] = np.cumsum(ways[start::k])
        if ways.sum() > _COUNTLESS:
            break
    return max(float(ways.sum()), most + 1.0)


class Groupings:
    """All groupings of up to `most` customers, numbered by rising customers. `customers` and `batches` are by number.

    A departure leads from `leaving` to `left`, and so many customers, `leavers`, can make it.
    """

    def __init__(self, stream: Stream, most: int) -> None:
        most_batches = stream.law.most(most)
        largest = _largest_batch(stream, most)
        self._by_number: list[Batches] = [()]
        for batches in self._by_number:  # The list grows as it is read: each grouping adds those with one more batch.
            if len(batches) < most_batches:
                sizes = range(batches[-1] if batches else 1, min(largest, most - sum(batches)) + 1)
                self._by_number.extend((*batches, size) for size in sizes)
        self._by_number.sort(key=sum)
        self._numbers = {batches: number for number, batches in enumerate(self._by_number)}
        self.customers: Integers = np.array(list(map(sum, self._by_number)))
        self.batches: Integers = np.array(list(map(len, self._by_number)))

        departures = []
        for number, batches in enumerate(self._by_number):
            for size, count in Counter(batches).items():
                k = batches.index(size)
                shorter = (size - 1,) if size > 1 else ()
                after = (*batches[:k], *shorter, *batches[k + 1 :])
                departures.append((number, self._numbers[after], size * count))
        self.leaving, self.left, self.leavers = np.array(departures, dtype=np.int64).reshape(-1, 3).T

    def joined(self, numbers: Integers, sizes: Integers) -> Integers:
        """The groupings once a batch of each size has come. It is −1 for one that is not listed."""
        # Each distinct pair of a grouping and a size is looked up once. The two are packed into one integer for that.
        span = int(sizes.max(initial=0)) + 1
        pairs, which = np.unique(numbers * span + sizes, return_inverse=True)
        found = []
        for pair in pairs.tolist():
            number, size = divmod(pair, span)
            batches = self._by_number[number]
            k = bisect.bisect(batches, size)
            found.append(self._numbers.get((*batches[:k], size, *batches[k:]), -1))
        return np.array(found, dtype=np.int64)[which]
