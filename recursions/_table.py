"""Tables of weights that can be convolved at the speed of long doubles, yet never overflow or underflow."""

from __future__ import annotations

import math
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from recursions._numbers import DECIMALS, Array, Numbers

Integers = NDArray[np.int64]

BLOCK = 1024  # entries that are convolved in one call: enough to hide its overhead, and few enough for the cache
_OF_ZERO = -(2**60)  # the exponent of a weight of 0: below any other, yet safe to subtract from
_NEGLIGIBLE = -256  # A term this many bits below another changes no digit of their sum.


class _Piece(NamedTuple):
    """The weights `values`·2^`exponent` from the place `start` on. No product of two such values underflows."""

    start: int
    values: Array
    exponent: int


class Table(NamedTuple):
    """The weights `mantissas`·2^`exponents` of 0, 1, 2, … units.

    Each weight has its own exponent, since one scale for a table would lose the rare states. The numbers of mpmath
    have no bounds, so they stand in `mantissas` as they are, with exponents of 0.
    """

    mantissas: Array
    exponents: Integers

    @staticmethod
    def of(values: Array, num: Numbers) -> Table:
        """The table of some weights in the type `num`. Decimals become long doubles through their text."""
        if num is not DECIMALS:
            return _normalized(values, 0)
        exponents = [int(value.adjusted() * math.log2(10)) if value else 0 for value in values]
        mantissas = [str(value / Decimal(2) ** exponent) for value, exponent in zip(values, exponents, strict=True)]
        return _normalized(np.array(list(map(np.longdouble, mantissas))), np.array(exponents))

    def relative(self, num: Numbers) -> Array:
        """The weights in the type `num`, up to a common factor. Long doubles signal an underflow as usual."""
        if self.mantissas.dtype == object:
            return self.mantissas
        shifts = np.where(self.mantissas > 0, self.exponents - self.exponents.max(), 0)
        if num is not DECIMALS:
            return np.ldexp(self.mantissas, np.maximum(shifts, np.iinfo(np.intc).min).astype(np.intc))
        high = self.mantissas.astype(float)
        low = (self.mantissas - high).astype(float)
        terms = zip(high.tolist(), low.tolist(), shifts.tolist(), strict=True)
        return np.array([(Decimal(a) + Decimal(b)) * Decimal(2) ** shift for a, b, shift in terms], dtype=object)

    def log_total(self, num: Numbers) -> float:
        total = self.grouped(np.zeros_like(self.exponents))
        return float(num.ln(total.mantissas[0]) + int(total.exponents[0]) * num.ln(num(2)))

    def stretched(self, stride: int) -> Table:
        """The same weights, in a unit of which `stride` make the present one."""
        if stride == 1:
            return self
        out = self._zeros((len(self.mantissas) - 1) * stride + 1)
        out.mantissas[::stride] = self.mantissas
        out.exponents[::stride] = self.exponents
        return out

    def grouped(self, places: Integers) -> Table:
        """The sum of the weights that go to each of `places`, which rise from 0 in steps of 0 or 1."""
        starts = np.flatnonzero(np.diff(places, prepend=-1))
        tops = np.maximum.reduceat(self.exponents, starts)
        return _normalized(np.add.reduceat(self._aligned(tops[places]), starts), tops)

    def convolved(self, other: Table, reach: int) -> Table:
        """The weights of the sum of the units, as far as `reach`."""
        count = min(len(self.mantissas) + len(other.mantissas) - 1, reach + 1)
        out = self._zeros(count)
        theirs = list(other._pieces())
        for a in self._pieces():
            for b in theirs:
                start = a.start + b.start
                room = count - start
                if room > 0:
                    values = np.convolve(a.values[:room], b.values[:room])[:room]
                    out._add(start, _normalized(values, a.exponent + b.exponent))
        return out

    def _zeros(self, count: int) -> Table:
        return _normalized(np.full(count, self.mantissas[0] * 0, dtype=self.mantissas.dtype), 0)

    def _aligned(self, exponents: Integers) -> Array:
        """The mantissas that go with `exponents`, which are no lower than the table's own, as terms of a sum."""
        if self.mantissas.dtype == object:
            return self.mantissas
        return np.ldexp(self.mantissas, np.maximum(self.exponents - exponents, _NEGLIGIBLE).astype(np.intc))

    def _add(self, start: int, terms: Table) -> None:
        places = slice(start, start + len(terms.mantissas))
        present = Table(self.mantissas[places], self.exponents[places])
        tops = np.maximum(present.exponents, terms.exponents)
        total = _normalized(present._aligned(tops) + terms._aligned(tops), tops)
        self.mantissas[places] = total.mantissas
        self.exponents[places] = total.exponents

    def _pieces(self) -> Iterator[_Piece]:
        """Pieces that add up to the table: each block is split into bands of weights of a like size."""
        if self.mantissas.dtype == object:
            yield _Piece(0, self.mantissas, 0)
            return
        limits = np.finfo(self.mantissas.dtype)
        band = (-limits.minexp - limits.nmant) // 2  # A product of two weights so many bits below 1 keeps its digits.
        for start in range(0, len(self.mantissas), BLOCK):
            places = start + np.flatnonzero(self.mantissas[start : start + BLOCK])
            while len(places):
                top = int(self.exponents[places].max())
                shifts = self.exponents[places] - top
                inside = shifts > -band
                taken = places[inside]
                values = np.zeros(taken[-1] - taken[0] + 1, dtype=self.mantissas.dtype)
                values[taken - taken[0]] = np.ldexp(self.mantissas[taken], shifts[inside].astype(np.intc))
                yield _Piece(int(taken[0]), values, top)
                places = places[~inside]


def _normalized(values: Array, exponents: Integers | int) -> Table:
    """The table of `values`·2^`exponents`, with mantissas from 1/2 to 1."""
    if values.dtype == object:
        return Table(values, np.zeros(len(values), dtype=np.int64))
    mantissas, shifts = np.frexp(values)
    return Table(mantissas, np.where(mantissas > 0, shifts.astype(np.int64) + exponents, _OF_ZERO))
