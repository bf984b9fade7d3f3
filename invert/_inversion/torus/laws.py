"""The series of a network at the tilts of its grids, in one precision."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from invert._arrays import Floats, Integers, Numbers
from invert._inversion.network import point_of
from invert._numbers import arithmetic, pairs
from invert._numbers.arithmetic import Pair
from invert._numbers.precisions import Precision
from invert._series import points
from invert._series.base import Radius, Tilted
from invert._series.meter import Meter
from invert._series.points import Nodes
from invert._series.product import Factor, TiltedFactor

_PRODUCT_ERROR = 5**0.5 / 2  # of a complex product, in units of EPS, after Brent, Percival and Zimmermann (2007)

LEAST_SIZE = 1e-300
"""No size is taken to be less, so that an error can be taken relative to it."""


class Sized(NamedTuple):
    """Values, bounds on their sizes, and their round-off relative to those, in units of EPS: a form that multiplies
    cheaply in NumPy."""

    value: Numbers
    size: Floats
    relative: Floats


class Scale(NamedTuple):
    """A logarithm in the working precision, as a pair, and two parts of the relative error of the number behind it."""

    log: Pair
    rounding: float
    tables: float


class Laws:
    """Tilts each series once at each point. A series that needs an inversion of its own books it on `account`."""

    def __init__(self, precision: Precision, account: Meter | None = None) -> None:
        self.precision = precision
        self.pairs: Any = precision.module(pairs.__name__)
        self.real: Any = precision.module(arithmetic.__name__).real
        self._converted = precision.converter(account)
        self._radii: dict[Pair, Radius] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Only doubles are sent to other processes, which tilt the series afresh."""
        return Laws, (self.precision,)

    def tilted(self, factor: Factor, tilt: Floats) -> Tilted:
        """One copy of a factor, in its own monomial, where log z is `tilt`."""
        point = point_of(factor.route, tilt)
        if point not in self._radii:
            self._radii[point] = self.precision.own(Radius)(point)
        return self._radii[point].tilted(self._converted(factor.series))

    def nodes(self, indices: Integers, period: int) -> Nodes:
        return self.precision.own(points.nodes_at)(indices, period)

    def sized(self, balls: Any) -> Sized:
        value = balls.values()
        errors = balls.errors()
        size = self.precision.sizes(value) + (self.precision.eps * errors + LEAST_SIZE)
        return Sized(value, size, errors / size)

    def ratios(self, law: Tilted, count: int, nodes: Nodes) -> Sized:
        """The ratios of so many copies of a law, which may be divided by one copy's."""
        whole = law if count == 1 else self.precision.own(TiltedFactor)(law, 1, count)
        balls = whole.divisible_ratios(nodes)
        if whole.centre:
            balls = balls.times(nodes.powers(whole.centre))
        found = self.sized(balls)
        if not law.law_error:
            return found
        single = found.size if count == 1 else self.ratios(law, 1, nodes).size
        return found._replace(relative=found.relative + count * _table_error(law, self.precision) / single)

    def scale(self, factors: Iterable[Factor], tilt: Floats) -> Scale:
        """The logarithm of a product at a tilt, with its errors."""
        log = self.pairs.of(0.0)
        rounding = 0.0
        tables = 0.0
        for factor in factors:
            law = self.tilted(factor, tilt)
            own = law.log_value
            if factor.count != 1:
                own = self.pairs.multiply(own, self.pairs.of(factor.count))
            log = self.pairs.add(log, own)
            rounding += factor.count * float(law.rounding) + float(self.pairs.eps() * abs(log[0]))
            tables += factor.count * float(law.law_error)
        return Scale(log, rounding, tables)


def _table_error(law: Tilted, precision: Precision) -> float:
    """The error of a table at one node, in units of EPS.

    The errors of its entries add up at random, to the geometric mean of one of them and of their sum.
    """
    return float(np.sqrt(float(law.entry_error) / precision.eps) * np.sqrt(float(law.law_error) / precision.eps))


def multiply(factors: list[Sized]) -> Sized:
    """The product, in which the relative round-offs add up."""
    value, size, relative = factors[0]
    for factor in factors[1:]:
        value = value * factor.value
        size = size * factor.size
        relative = relative + (factor.relative + _PRODUCT_ERROR)
    return Sized(value, size, relative)
