"""For a class, or a stack of like classes: its factors of G(z), and the terms that give its measures.

A customer is refused when, its predecessors in the batch having got in, the class is at its limit or one
resource of its route is the first to lack room. Each case is a coefficient with no negative term, so no
measure is a difference: that is what keeps a rare event accurate.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from invert._generating.reduction import Kind, Part
from invert._generating.stacks import Laws, Stack, stack
from invert._generating.weights import Joined, joining, weights_of
from invert._inversion.problem import LINE, Factor, Route, Terms
from invert._series.arithmetic import Array
from invert._series.base import Series
from invert._series.combined import Composed, Constant, Product, Sum, Total
from invert._series.elementary import Monomial, Uniform

_TINY_CLASS, _SMALL_CLASS = 24, 200
_FEW_BATCHES = 4


class Group(ABC):
    """Classes whose `factors` stand in the base product from position `start` on."""

    factors: list[Factor]
    mean_batch: Array
    offset = 0.0
    spread = 0.0

    def __init__(self, kinds: Sequence[Kind], start: int) -> None:
        self.kinds, self._start = kinds, start
        first = kinds[0].stream
        self.single = first.tails.single
        self.state_dependent = first.arrivals._state_dependent and not first.arrivals._idle
        self._count = stack([len(kind.members) for kind in kinds], float)

    @abstractmethod
    def seen(self, joined: Joined = 1) -> list[Terms]:
        """The weight of all states as an arriving batch sees them, with `joined` added to the class."""

    @abstractmethod
    def refused(self, on_arrival: bool, joined: Joined) -> list[Terms]:
        """The weight of the states in which the customer behind `joined` cannot get in."""


def _lacking_room(route: Route, widths: Array = 1) -> Iterator[tuple[int, tuple[Factor, ...]]]:
    """(1 − Π z_i^a_i)/Π(1 − z_i), split by the first resource on which fewer than a_i units are free."""
    for k, (axis, units) in enumerate(route):
        width = units * widths + np.zeros((1, 1, 1), dtype=np.int64)
        short = Factor(Uniform(width) if width.max() > 1 else Constant(width - 1.0), ((axis, 1),))
        yield axis, (short, Factor(Monomial(1), route[:k])) if k else (short,)


class Shared(Group):
    """Classes under complete sharing."""

    def __init__(self, kinds: Sequence[Kind], laws: Sequence[Laws], start: int, axes: int) -> None:
        super().__init__(kinds, start)
        self._stack = Stack(laws)
        self.mean_batch = self._stack.mean_batch
        self._route = LINE if axes == 1 else tuple(kinds[0].stream.demand.items())
        self._demand = stack([kind.stream.demand[0] for kind in kinds] if axes == 1 else [1], np.int64)
        shared, at_any_time, on_arrival = self._stack.split
        self.factors = [Factor(s, self._route, self._demand, self._count) for s in (at_any_time, shared) if s]
        self._without = start if at_any_time else None
        self._on_arrival = self._factors((on_arrival,) if on_arrival else ())
        self._edges = list(_lacking_room(self._route, self._demand))
        self._joined: dict[Joined, tuple[Factor, ...]] = {}

    def _factors(self, series: Sequence[Series]) -> tuple[Factor, ...]:
        return tuple(Factor(one, self._route, self._demand) for one in series)

    def _terms(
        self, on_arrival: bool, joined: Joined, exact: int | None = None, edge: tuple[Factor, ...] = ()
    ) -> Terms:
        if joined not in self._joined:
            self._joined[joined] = self._factors(joining(self._stack, joined))
        extra = (*(self._on_arrival if on_arrival else ()), *self._joined[joined], *edge)
        return Terms(extra, self._without if on_arrival else None, exact, len(self.kinds))

    def seen(self, joined: Joined = 1) -> list[Terms]:
        return [self._terms(True, joined)]

    def refused(self, on_arrival: bool, joined: Joined) -> list[Terms]:
        return [self._terms(on_arrival, joined, axis, edge) for axis, edge in self._edges]


class Cut(Group):
    """One class whose series is cut by a limit, a guarantee, or what fits: CLW (9.1) and (9.3).

    The guarantee is already taken off the capacities, and is `floor` customers, perhaps with a fraction. The
    series is in y, where one customer is y^`step`; n customers hold y^max(n·step − `units`, 0).
    """

    def __init__(self, kind: Kind, start: int, axes: int) -> None:
        super().__init__([kind], start)
        stream, self._axes = kind.stream, axes
        self._weights, self.mean_batch = weights_of(kind), float(stream.tails.mean)
        self.offset = self._weights.offset * len(kind.members)
        self.spread = min(self._weights.spread, kind.most)
        self._limit = self._weights.highest if stream.limit is None else stream.limit
        self._x = tuple(stream.demand.items())
        axis, demand = self._x[0]
        self._units, self._step = Fraction(stream.held(0, axis), demand).as_integer_ratio()
        self._floor = self._units // self._step
        self._y = tuple((i, a // self._step) for i, a in self._x)
        (held,) = self._held(False, 1)
        self.factors = [replace(held, count=self._count)]

    def _factor(self, series: Series, route: Route, gaps: tuple[int, int] | None = None) -> Factor:
        if self._axes > 1:
            return Factor(series, route, gaps=gaps)
        return Factor(series, LINE, stack([route[0][1]], np.int64), gaps=gaps)

    def _above_floor(self, series: Series) -> tuple[Factor, ...]:
        lowered = (self._factor(Monomial(-self._units), self._y),) if self._units else ()
        return self._factor(series, self._x), *lowered

    def _held(self, on_arrival: bool, joined: Joined) -> tuple[Factor, ...]:
        """The generating function of what the class holds beyond its guarantee."""
        lowest = self._floor + 1 if self._units else 0
        body = self._weights.between(lowest, self._limit, on_arrival, joined)
        within = self._weights.between(0, self._floor, on_arrival, joined) if self._units else None
        if within is None:
            return self._above_floor(body) if body else ()
        if body is None:
            return (self._factor(Total(within), self._y),)
        gaps = (lowest * self._step - self._units, self._step) if self._step > 1 else None
        body = Composed(body, Monomial(self._step)) if gaps else body
        return (self._factor(Sum(Total(within), Product((Monomial(-self._units), body))), self._y, gaps=gaps),)

    def seen(self, joined: Joined = 1) -> list[Terms]:
        return [Terms(self._held(self.state_dependent, joined), self._start)]

    def refused(self, on_arrival: bool, joined: Joined) -> list[Terms]:
        floor, limit, terms = self._floor, self._limit, []

        def weights(low: float, high: float) -> Series | None:
            return self._weights.between(int(low), high, on_arrival, joined) if low <= high else None

        if body := weights(floor + (self._step > 1), limit - 1):
            extra = self._above_floor(body)
            terms += [Terms(extra + edge, self._start, axis) for axis, edge in _lacking_room(self._x)]
        # The customer who takes the class past a guarantee of a fraction needs only the rest of its demand.
        if self._step > 1 and floor < limit and (at_floor := weights(floor, floor)):
            rest = tuple((i, a * ((floor + 1) * self._step - self._units)) for i, a in self._y)
            extra = (self._factor(Total(at_floor), self._y),)
            terms += [Terms(extra + edge, self._start, axis) for axis, edge in _lacking_room(rest)]
        if limit < np.inf and (at_limit := weights(limit, limit)):
            held = Monomial(max(int(limit) * self._step - self._units, 0))
            terms.append(Terms((self._factor(Total(at_limit), self._y), self._factor(held, self._y)), self._start))
        return terms


def _is_small(kind: Kind) -> bool:
    """On a torus every node counts. A small class gives no decay anyway, and cut it has a short window."""
    few = kind.stream.arrivals._rate(0) * kind.stream.holding_time < _FEW_BATCHES
    return kind.most <= (_SMALL_CLASS if few else _TINY_CLASS)


def groups_of(part: Part, cut_small: bool = True) -> list[Group]:
    groups: list[Group] = []
    axes, start = len(part.resources), 0
    alike: dict[object, list[tuple[Kind, Laws]]] = defaultdict(list)
    for kind in part.kinds:
        if kind.stream.limit is not None or kind.stream.reserved or (cut_small and axes > 1 and _is_small(kind)):
            groups.append(Cut(kind, start, axes))
            start += 1
        else:
            laws = Laws.of(kind)
            alike[laws.form, axes > 1 and tuple(kind.stream.demand.items())].append((kind, laws))
    for pairs in alike.values():
        groups.append(Shared([kind for kind, _ in pairs], [laws for _, laws in pairs], start, axes))
        start += len(groups[-1].factors)
    return groups
