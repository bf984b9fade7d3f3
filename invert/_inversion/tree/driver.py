"""The sums of a problem on a hierarchy: all from one pass up at first, and then rare events from their own."""

from __future__ import annotations

import contextlib
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce

import numpy as np

from invert._budget import Work
from invert._errors import AccuracyError, TooLargeError
from invert._inversion.certificate import Certificate
from invert._inversion.escalation import Outline
from invert._inversion.goal import Goal
from invert._inversion.ledger import Ledger
from invert._inversion.problem import Problem
from invert._inversion.tree import tables
from invert._inversion.tree.descent import Descent, Rests
from invert._inversion.tree.plan import Link, Tree
from invert._inversion.tree.subtree import Group, Subtree
from invert._inversion.tree.tables import Span, Table, Weight
from invert._inversion.tree.tabulators import ByPositiveTerms, ByTransforms, Tabulator
from invert._inversion.tree.terms import LinkTerm
from invert._numbers.precisions import DOUBLES, Precision
from invert._series.meter import Meter

# A term's window may lie far from that of its group, as when a class is at a limit that it seldom reaches. Up to the
# length of the group's window, or to so many entries, the pass down covers the gap at little cost.
_SHORT_GAP = 2000

_Laws = dict[LinkTerm, Table]


class TreeSums:
    """The sums of a problem whose factors and terms belong to some `links`. They are found in doubles alone.

    positive_terms: whether the tables are convolved by sums of positive terms, and not by transforms.
    listing: the seconds that it takes to list the terms of all the series, as those sums need.
    nodes: the entries of the links' tables, over all the passes up.
    tilts: by axis, what each link adds to the tilt of the one above it.
    """

    def __init__(
        self, problem: Problem, links: Sequence[Link], goal: Goal, work: Work, positive_terms: bool, listing: float
    ) -> None:
        self.problem = problem
        self.ledger = Ledger(problem, goal)
        self.done = False
        self.nodes = 0
        self.tilts = [0.0] * len(links)
        self._tree = Tree(links, Meter(work, "planning"))
        self._positive_terms = positive_terms
        self._listing = listing
        self._terms = []
        self._probes: dict[int, list[int]] = defaultdict(list)

        # The terms whose exponents show them to be 0 are entered at once, and the others are kept to be weighed.
        for place, link in enumerate(links):
            for number in link.probes:
                if self._tree.most_in_use(place) + problem.terms[number].extra.last < link.capacity:
                    self.ledger.entries[number].set_zero()
                else:
                    self._probes[place].append(number)
            for number in link.terms:
                term = LinkTerm(number, problem.terms[number], self._tree, place)
                if term.is_zero:
                    self.ledger.entries[number].set_zero()
                else:
                    self._terms.append(term)

    def outlines(self, work: Work) -> list[Outline]:
        outline = self._tree.outline(self._positive_terms)
        return [outline._replace(seconds=outline.seconds + self._listing)]

    def improve(self, precision: Precision, work: Work, what: str) -> None:
        if precision is not DOUBLES:
            raise TooLargeError("the tables of a hierarchy are held in doubles")
        work.reserve(self._listing, 0.0, what)
        tabulator = ByPositiveTerms(work, what) if self._positive_terms else ByTransforms(work, what)
        with np.errstate(all="ignore"):
            self._weigh_all(tabulator)
        tabulator.meter.settle()
        self.done = not self.ledger.review()

    def _weigh_all(self, tabulator: Tabulator) -> None:
        # The pass up, at the tilts of the likely states, gives the first term.
        whole = self._pass_up(self._tree.root, 0.0, tabulator)
        for place, link in enumerate(self._tree.links):
            self.tilts[link.axis] = whole.tilts[place] - whole.ceilings[place]
        self._record(0, whole.weight_of_all())

        for place in self._probes:
            self._weigh_probes(place, whole, tabulator)

        # A term that lies far from its group goes up the tree by itself.
        exact: _Laws = {}
        others: _Laws = {}
        for term, law in self._laws(self._terms, whole, tabulator).items():
            if term.is_exact:
                exact[term] = law
            elif _is_near(law.span, whole.span_of(term.group)):
                others[term] = law
            else:
                self._record(term.number, whole.weight_with(term.group, law))
        if not exact and not others:
            return

        # The rest of the network comes down to all the others. The first pass also prepares the second.
        descent = Descent(whole, _spans(exact | others))
        for term, weight in _weighed(others, descent.fitting()):
            self._record(term.number, weight)
        for term, weight in _weighed(exact, descent.leaving(whole.tilts.keys())):
            self._record(term.number, weight)
        if self.ledger.review():
            pending = {term: law for term, law in exact.items() if self.ledger.entries[term.number].pending}
            self._weigh_rare(pending, whole, descent, tabulator)

    def _weigh_rare(self, laws: _Laws, whole: Subtree, descent: Descent, tabulator: Tabulator) -> None:
        """Weigh some exact terms again, with a pass of its own for each link that is rarely full.

        Such a link has its capacity in the tail of its table, or beyond it. So the states in which it is short are
        taken out of the pass down, and are weighed at its own saddle point.
        """
        by_link: dict[int, list[LinkTerm]] = defaultdict(list)
        for term in laws:
            for place in term.short:
                by_link[place].append(term)
        often = {place for place in by_link if whole.is_often_full(place)}
        parts: dict[LinkTerm, list[Weight]] = defaultdict(list)
        usual = {term: law for term, law in laws.items() if often.intersection(term.short)}
        if usual:
            for term, weight in _weighed(usual, descent.leaving(often)):
                parts[term].append(weight)

        for place in by_link.keys() - often:
            subtree = self._pass_up(place, math.inf, tabulator)
            own = self._laws(by_link[place], subtree, tabulator)
            beside = whole.weight_beside_full(place)
            for term, weight in _weighed(own, Descent(subtree, _spans(own)).leaving_by_top()):
                parts[term].append(weight.times(beside))
        for term, weights in parts.items():
            self._record(term.number, reduce(Weight.plus, weights))

    def _weigh_probes(self, place: int, whole: Subtree, tabulator: Tabulator) -> None:
        """Each probe picks some terms of the link's law, which then go up the tree by themselves.

        A link that is rarely full is weighed at its own saddle point too, and the ledger keeps the better of the two.
        A wide probe may reach so far from that point that its terms leave the range of doubles.
        """
        capacity = self._tree.links[place].capacity
        subtrees = [whole]
        if not whole.is_often_full(place):
            subtrees.append(self._pass_up(place, math.inf, tabulator))
        for number in self._probes[place]:
            extra = tabulator.tabulate(self.problem.terms[number].extra, capacity, 0.0)
            for subtree in subtrees:
                picked = tables.filling(subtree.products[place].whole, extra, capacity)
                picked = tables.retilted(picked, picked.span, capacity, subtree.tilts[place], whole.tilts[place])
                with contextlib.suppress(AccuracyError):
                    self._record(number, whole.weight_up_from(place, picked))

    def _pass_up(self, top: int, ceiling: float, tabulator: Tabulator) -> Subtree:
        subtree = Subtree(self._tree, top, ceiling, tabulator)
        self.nodes += sum(products.whole.span.length for products in subtree.products.values())
        return subtree

    def _laws(self, terms: Iterable[LinkTerm], subtree: Subtree, tabulator: Tabulator) -> _Laws:
        """For each term, the table that stands in for that of its group."""
        laws = {}
        for term in terms:
            place = term.group.link
            laws[term] = tabulator.tabulate(term.product, self._tree.links[place].capacity, subtree.tilts[place])
        return laws

    def _record(self, number: int, weight: Weight) -> None:
        certificate = Certificate()
        certificate.roundoff = weight.error
        self.ledger.entries[number].record(weight.value, certificate, weight.log_scale)


def _is_near(span: Span, usual: Span) -> bool:
    gap = usual.hull(span).length - usual.length - span.length
    return gap <= max(usual.length, _SHORT_GAP)


def _spans(laws: _Laws) -> dict[Group, Span]:
    """For each group, a span that holds the windows of all its terms."""
    spans: dict[Group, Span] = {}
    for term, law in laws.items():
        spans[term.group] = law.span.hull(spans.get(term.group))
    return spans


def _weighed(laws: _Laws, rests: Rests) -> Iterator[tuple[LinkTerm, Weight]]:
    by_group = defaultdict(list)
    for term in laws:
        by_group[term.group].append(term)
    for group, rest in rests:
        for term in by_group[group]:
            yield term, tables.weigh(laws[term], rest)
