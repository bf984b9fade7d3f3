"""The product of many laws, and what each of them sees of the others.

The laws are multiplied in pairs, then those in pairs, and so on. Since a window grows only with the square root of the
number of laws in it, that takes little longer than reading them. The same pairs serve the way down, so that nothing
is ever divided out of a product.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from invert._inversion.tree.tables import Span, Table
from invert._inversion.tree.tabulators import Tabulator


class PairwiseProduct:
    """The product `whole` of some laws, which are numbered from `first` to below `stop`, and those of their halves."""

    def __init__(self, laws: Sequence[Table], tabulator: Tabulator, first: int = 0, stop: int | None = None) -> None:
        self._tabulator = tabulator
        self._first = first
        self._stop = len(laws) if stop is None else stop
        self._halves: list[PairwiseProduct] = []
        if self._stop - first == 1:
            self.whole = laws[first]
            return
        middle = (first + self._stop) // 2
        self._halves = [
            PairwiseProduct(laws, tabulator, first, middle),
            PairwiseProduct(laws, tabulator, middle, self._stop),
        ]
        self.whole = self._tabulator.convolve(self._halves[0].whole, self._halves[1].whole)

    def _each_half(self) -> Iterator[tuple[PairwiseProduct, Table]]:
        """Each half, with the product of the other."""
        for half, other in zip(self._halves, reversed(self._halves), strict=True):
            yield half, other.whole

    def _has(self, number: int) -> bool:
        return self._first <= number < self._stop

    def law(self, number: int) -> Table:
        """One of the laws that were multiplied."""
        for half in self._halves:
            if half._has(number):
                return half.law(number)
        return self.whole

    def with_law(self, number: int, law: Table) -> Table:
        """The product, with another law in the place of one."""
        for half, other in self._each_half():
            if half._has(number):
                return self._tabulator.convolve(half.with_law(number, law), other)
        return law

    def reach(self, wanted: Mapping[int, Span]) -> Span | None:
        """Where the rest of the network must be known, for some of the laws to have theirs on the `wanted` spans."""
        if not self._halves:
            return wanted.get(self._first)
        found = None
        for half, other in self._each_half():
            if own := half.reach(wanted):
                found = own.plus(other.span).hull(found)
        return found

    def hand_down(self, rest: Table, wanted: Mapping[int, Span]) -> Iterator[tuple[int, Table]]:
        """The number of each wanted law, and the rest as that law sees it: with all the other laws in it."""
        if not self._halves:
            yield self._first, rest
        for half, other in self._each_half():
            if span := half.reach(wanted):
                yield from half.hand_down(self._tabulator.correlate(rest, other, span), wanted)
