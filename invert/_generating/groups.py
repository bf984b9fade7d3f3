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

from invert._budget import Work
from invert._generating.one_resource import Joined
from invert._generating.reduction import Alike, Component
from invert._generating.stacks import Laws, Stack, stack
from invert._generating.weights import joining, weights_of
from invert._inversion.problem import Factor, Route, Terms
from invert._stacks.base import Series
from invert._stacks.combined import Composed, Constant, Product, Sum, Total
from invert._stacks.elementary import Monomial, Uniform

_TINY_CLASS, _SMALL_CLASS = 24, 200
_FEW_BATCHES = 4


class Group(ABC):
    """Classes whose `factors` stand in the base product from position `start` on."""

    factors: list[Factor]
    offset = 0.0

    def __init__(self, classes: Sequence[Alike], start: int) -> None:
        self.classes, self._start = classes, start
        first = classes[0].stream
        self.single = first.tails.single
        self.state_dependent = first.law.state_dependent
        self._count = stack([len(alike.members) for alike in classes], float)

    @abstractmethod
    def seen(self, joined: Joined = 1) -> list[Terms]:
        """The weight of all states as an arriving batch sees them, with `joined` added to the class."""

    @abstractmethod
    def refused(self, on_arrival: bool, joined: Joined) -> list[Terms]:
        """The weight of the states in which the customer behind `joined` cannot get in."""


def _lacking_room(route: Route) -> Iterator[tuple[int, tuple[Factor, ...]]]:
    """(1 − Π z_i^a_i)/Π(1 − z_i), split by the first resource on which fewer than a_i units are free."""
    for k, (axis, units) in enumerate(route):
        short = Factor(Uniform(np.full((1, 1, 1), units)) if units > 1 else Constant(np.zeros((1, 1, 1))), ((axis, 1),))
        yield axis, (short, Factor(Monomial(1), route[:k])) if k else (short,)


class Shared(Group):
    """Classes under complete sharing."""

    def __init__(self, classes: Sequence[Alike], laws: Sequence[Laws], start: int) -> None:
        super().__init__(classes, start)
        self._stack = Stack(laws)
        self._route = tuple(classes[0].stream.demand.items())
        shared, at_any_time, on_arrival = self._stack.split
        self.factors = [Factor(s, self._route, self._count) for s in (at_any_time, shared) if s]
        self._without = start if at_any_time else None
        self._on_arrival = self._factors((on_arrival,) if on_arrival else ())
        self._edges = list(_lacking_room(self._route))
        self._joined: dict[Joined, tuple[Factor, ...]] = {}

    def _factors(self, series: Sequence[Series]) -> tuple[Factor, ...]:
        return tuple(Factor(one, self._route) for one in series)

    def _terms(
        self, on_arrival: bool, joined: Joined, exact: int | None = None, edge: tuple[Factor, ...] = ()
    ) -> Terms:
        if joined not in self._joined:
            self._joined[joined] = self._factors(joining(self._stack, joined))
        extra = (*(self._on_arrival if on_arrival else ()), *self._joined[joined], *edge)
        return Terms(extra, self._without if on_arrival else None, exact, len(self.classes))

    def seen(self, joined: Joined = 1) -> list[Terms]:
        return [self._terms(True, joined)]

    def refused(self, on_arrival: bool, joined: Joined) -> list[Terms]:
        return [self._terms(on_arrival, joined, axis, edge) for axis, edge in self._edges]


class Cut(Group):
    """One class whose series is cut by a limit, a guarantee, or what fits: CLW (9.1) and (9.3).

    The guarantee is already taken off the capacities, and is `floor` customers, perhaps with a fraction. The
    series is in y, where one customer is y^`step`; n customers hold y^max(n·step − `units`, 0).
    """

    def __init__(self, alike: Alike, start: int, work: Work) -> None:
        super().__init__([alike], start)
        stream, self._weights = alike.stream, weights_of(alike, work)
        self.offset = self._weights.offset * len(alike.members)
        self._limit = self._weights.highest if stream.limit is None else stream.limit
        self._x = tuple(stream.demand.items())
        axis, demand = self._x[0]
        self._units, self._step = Fraction(stream.held(0, axis), demand).as_integer_ratio()
        self._floor = self._units // self._step
        self._y = tuple((i, a // self._step) for i, a in self._x)
        (held,) = self._held(False, 1)
        self.factors = [replace(held, count=self._count)]

    def _above_floor(self, series: Series) -> tuple[Factor, ...]:
        lowered = (Factor(Monomial(-self._units), self._y),) if self._units else ()
        return Factor(series, self._x), *lowered

    def _held(self, on_arrival: bool, joined: Joined) -> tuple[Factor, ...]:
        """The generating function of what the class holds beyond its guarantee."""
        lowest = self._floor + 1 if self._units else 0
        body = self._weights.between(lowest, self._limit, on_arrival, joined)
        within = self._weights.between(0, self._floor, on_arrival, joined) if self._units else None
        if within is None:
            return self._above_floor(body) if body else ()
        if body is None:
            return (Factor(Total(within), self._y),)
        gaps = (lowest * self._step - self._units, self._step) if self._step > 1 else None
        body = Composed(body, Monomial(self._step)) if gaps else body
        return (Factor(Sum(Total(within), Product((Monomial(-self._units), body))), self._y, gaps=gaps),)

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
            extra = (Factor(Total(at_floor), self._y),)
            terms += [Terms(extra + edge, self._start, axis) for axis, edge in _lacking_room(rest)]
        if limit < np.inf and (at_limit := weights(limit, limit)):
            held = Monomial(max(int(limit) * self._step - self._units, 0))
            terms.append(Terms((Factor(Total(at_limit), self._y), Factor(held, self._y)), self._start))
        return terms


def _is_small(alike: Alike) -> bool:
    """On a torus every node counts. A small class gives no decay anyway, and cut it has a short window."""
    few = alike.stream.law.at(0) < _FEW_BATCHES
    return alike.most <= (_SMALL_CLASS if few else _TINY_CLASS)


def groups_of(component: Component, work: Work, cut_small: bool = True) -> list[Group]:
    groups: list[Group] = []
    start, stackable = 0, defaultdict[object, list[tuple[Alike, Laws]]](list)
    for alike in component.classes:
        if alike.stream.limit is not None or alike.stream.reserved or (cut_small and _is_small(alike)):
            groups.append(Cut(alike, start, work))
            start += 1
        else:
            laws = Laws.of(alike)
            stackable[laws.form, tuple(alike.stream.demand.items())].append((alike, laws))
    for pairs in stackable.values():
        groups.append(Shared([alike for alike, _ in pairs], [laws for _, laws in pairs], start))
        start += len(groups[-1].factors)
    return groups
