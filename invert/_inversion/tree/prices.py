"""What the passes over a hierarchy cost. The figures were fitted to the models of benchmarks/trees.py."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

_CONVOLUTION = 6e-5  # seconds for the calls of one convolution
_TRANSFORMED_ENTRY = 1e-7  # seconds for each of its entries, in three transforms of two rows
_POSITIVE_PRODUCT = 1e-9  # seconds for each pair of entries, in three sums of products
_INVERSION = 8e-5  # seconds for the calls of an inversion on one circle
_INVERTED_ENTRY = 1e-7  # seconds for each entry that it gives

BYTES_IN_TRANSFORMS = 160.0
"""The memory for each entry of a convolution: five arrays of two rows, at up to twice its length."""

_BYTES_KEPT = 16.0  # for each entry that is kept: a value and its error

# A product of two laws is formed once on the way up, and each of the two ways down takes two convolutions for it.
# Those are longer, as the rest is needed on the sum of all the windows below.
_CONVOLUTIONS = 5
_LONGER_DOWN = 2.5


class LinkSize(NamedTuple):
    """The entries of a link's table; the laws that are multiplied in it; and its groups and terms, together."""

    entries: float
    parts: int
    inversions: int


class Price(NamedTuple):
    seconds: float
    memory: float


def by_transforms(length: float) -> float:
    """Seconds for one convolution."""
    return _CONVOLUTION + _TRANSFORMED_ENTRY * length


def by_positive_terms(first: float, second: float) -> float:
    """Seconds for one convolution of tables with these two lengths."""
    return _CONVOLUTION + _POSITIVE_PRODUCT * first * second


def of_passes(sizes: Iterable[LinkSize], positive_terms: bool) -> Price:
    """The price of one pass up and two down."""
    seconds = 0.0
    kept = 0.0
    longest = 0.0
    for entries, parts, inversions in sizes:
        # Each round of products has half as many tables as the one before, and they are √2 times as long.
        products = entries * (math.sqrt(parts) - 1) / (math.sqrt(2) - 1)
        inverted = inversions * entries / math.sqrt(parts)
        seconds += _CONVOLUTIONS * (_CONVOLUTION * (parts - 1) + _TRANSFORMED_ENTRY * _LONGER_DOWN * products)
        seconds += _INVERSION * inversions + _INVERTED_ENTRY * inverted
        if positive_terms:
            seconds += _CONVOLUTIONS * (1 + inversions) * by_positive_terms(entries, entries)
        kept += entries + products + inverted
        longest = max(longest, entries)
    return Price(seconds, _BYTES_KEPT * kept + BYTES_IN_TRANSFORMS * _LONGER_DOWN * longest)
