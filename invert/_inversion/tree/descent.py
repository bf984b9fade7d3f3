"""The passes down a subtree, which give each group of factors the weight of the rest of the network.

To a link that holds u units, the rest is as good as a capacity that is drawn at random. Two tables describe it:

    fitting   the weight of the rest leaving the link u units or more
    leaving   the weight of the rest leaving it exactly u units

A link can use no more than its own capacity K. So `leaving` at K is `fitting` at K: the weight of the states in which
that link, and none above it, is the one that is short. Neither table takes a subtraction.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Mapping
from functools import partial

import numpy as np

from invert._inversion.tree import tables
from invert._inversion.tree.subtree import Group, Subtree
from invert._inversion.tree.tables import Span, Table
from invert._numbers import pairs

Rests = Iterator[tuple[Group, Table]]


class Descent:
    """The way down to some groups, each of which needs its rest on a span."""

    def __init__(self, subtree: Subtree, wanted: Mapping[Group, Span]) -> None:
        self._subtree = subtree
        self._tree = subtree.tree
        self._fitting_when_full: dict[int, Table] = {}

        # By link, the spans that its parts need, and the span that it therefore needs itself.
        self._of_parts: dict[int, dict[int, Span]] = defaultdict(dict)
        self._spans: dict[int, Span] = {}
        for group, span in wanted.items():
            self._of_parts[group.link][group.number] = span
        for place in self._tree.subtree(subtree.top):
            link = self._tree.links[place]
            reach = subtree.products[place].reach(self._of_parts[place])
            if reach is None:
                continue
            span = reach.up_to(link.capacity)
            self._spans[place] = span
            if link.parent is not None and place != subtree.top:
                in_parent = Span(span.start * link.step, span.stop * link.step)
                self._of_parts[link.parent][subtree.number_of(place, link.parent)] = in_parent

    def fitting(self) -> Rests:
        """The rests for all states of the whole tree, above which nothing limits the root."""
        of_top = self._enter_fitting(self._subtree.top, self._constant(1.0))
        return self._rests(of_top, self._enter_fitting)

    def leaving(self, short: Container[int]) -> Rests:
        """The rests for the states of the whole tree in which one of the links `short` lacks units.

        `fitting` must have been run to its end, since it leaves each link's weight at its capacity behind.
        """
        enter = partial(self._enter_leaving, short)
        of_top = enter(self._subtree.top, self._constant(0.0))
        return self._rests(of_top, enter)

    def leaving_by_top(self) -> Rests:
        """The rests for the states in which the top is short, without the weight of what lies beside and above it."""
        top = self._subtree.top
        capacity = self._tree.links[top].capacity
        full = tables.single(capacity, pairs.exact_product(-self._subtree.tilts[top], capacity))
        return self._rests(full, partial(self._enter_leaving, ()))

    def _constant(self, value: float) -> Table:
        return tables.constant(self._spans[self._subtree.top], value)

    def _rests(self, of_top: Table, enter: Callable[[int, Table], Table]) -> Rests:
        """The rest of each wanted group. `enter` turns a link's rest, as its parent has it, into the link's own."""
        waiting = [(self._subtree.top, of_top)]
        while waiting:
            place, rest = waiting.pop()
            groups = len(self._tree.groups[place])
            for number, own in self._subtree.products[place].hand_down(rest, self._of_parts[place]):
                if number < groups:
                    yield Group(place, number), own
                else:
                    child = self._tree.children[place][number - groups]
                    waiting.append((child, enter(child, own)))

    def _in_own_tilt(self, place: int, rest: Table) -> Table:
        """A rest in a link's own tilt. It is scaled as the link's law was, so both passes down keep one scale."""
        subtree = self._subtree
        capacity = self._tree.links[place].capacity
        rest = tables.retilted(rest, rest.span, capacity, subtree.tilts[place], subtree.ceilings[place])
        return rest.scaled(subtree.mass_kept(place))

    def _enter_fitting(self, place: int, above: Table) -> Table:
        """A link's `fitting`, from its parent's: u of its own units fit if u·step of the parent's do."""
        link = self._tree.links[place]
        first_only = np.eye(1, link.step)[0]
        rest = self._in_own_tilt(place, tables.gathered(above, link.step, first_only))

        # The weight at the capacity is kept for `leaving`. If the table ends below that, only a bound is known.
        if rest.span.stop > link.capacity:
            when_full = rest._replace(values=rest.values[-1:].copy(), errors=rest.errors[-1:].copy(), outside=0.0)
        else:
            when_full = rest._replace(values=np.zeros(0), errors=np.zeros(0), outside=rest.peak)
        self._fitting_when_full[place] = when_full._replace(start=link.capacity)
        return rest

    def _enter_leaving(self, short: Container[int], place: int, above: Table) -> Table:
        """A link's `leaving`, from its parent's: it is left u units if the parent has from u·step to below the next."""
        # What the parent has left beyond whole units of the link is of no use to it, but it has the parent's tilt.
        link = self._tree.links[place]
        tilt = self._subtree.ceilings[place] / link.step
        greatest = link.step - 1 if tilt > 0 else 0
        exponents = tilt * (np.arange(link.step) - greatest)
        above = above._replace(log_scale=pairs.add(above.log_scale, pairs.exact_product(tilt, greatest)))
        rest = self._in_own_tilt(place, tables.gathered(above, link.step, np.exp(exponents)))

        # At the capacity it is this link that is short, whatever lies above.
        if rest.span.stop > link.capacity:
            rest.values[-1] = 0.0
            rest.errors[-1] = 0.0
        if place not in short:
            return rest
        when_full = self._fitting_when_full[place]
        values, errors = rest.rows(rest.span) + when_full.rows(rest.span)
        outside = max(rest.outside, when_full.outside)
        return Table(rest.start, values, errors, outside, rest.log_scale, max(rest.rounding, when_full.rounding))
