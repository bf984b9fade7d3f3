"""Torus after torus, until every coefficient is accurate enough or has had a torus of its own."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import partial, reduce

import numpy as np

from invert._arrays import Booleans, Floats
from invert._budget import Work
from invert._errors import TooLargeError
from invert._inversion import support
from invert._inversion.escalation import Outline
from invert._inversion.goal import Goal
from invert._inversion.ledger import Ledger
from invert._inversion.network import Network
from invert._inversion.problem import Problem, Term
from invert._inversion.torus.certify import Certified, GridSums, certify, second_tilt
from invert._inversion.torus.evaluate import TermSums, add_up
from invert._inversion.torus.laws import Laws
from invert._inversion.torus.plan import Planner, Torus, rare_terms
from invert._numbers.precisions import DOUBLES, Precision
from invert._parallel import in_order
from invert._series.meter import Meter

_DEAR = 0.1  # estimated seconds from which a torus is worth the search for a proof that its term is 0

# Long doubles add three digits, and a torus of its own a few more. They are of no use to a term that lacks more.
_BEYOND_LONG_DOUBLES = 1e6

# What a torus of its own would gain a term, as a log, is a rough figure. Below the first it is not worth having. It
# gets the second as the benefit of the doubt, or the third if the torus fell short for its own term too.
_LEAST_GAIN = 0.7
_DOUBT = 2.0
_DOUBT_AFTER_FAILURE = -1.5
_ERROR_OF_A_BOUND = 1e-3  # What a term that has only a bound is hoped to lack, as a relative error.


def _summed(torus: Torus, tilt: Floats, work: Work) -> GridSums:
    """All slices of a torus at one tilt."""
    if not torus.tensors:  # Every window lies within the capacities, so each term is the whole of its law.
        ones = np.ones(len(torus.served))
        return GridSums(tilt, TermSums(0, ones, ones, 0 * ones))
    slicing = torus.slicing
    blocks = slicing.blocks
    cuts = [[own[k : k + blocks[i]] for k in range(0, len(own), blocks[i])] for i, own in torus.nodes.items()]
    slices = (dict(zip(torus.nodes, cut, strict=True)) for cut in itertools.product(*cuts))
    task = partial(add_up, torus.tensors, tilt, slicing.keep)
    each = torus.seconds / 2 / slicing.slices  # The price is that of both grids.
    if work.executor is None or torus.tensors.laws.precision is not DOUBLES or slicing.slices == 1:
        # A slice that runs here reports its progress from within.
        parts = (task(nodes, lambda share: work.advance(each * share)) for nodes in slices)
        return GridSums(tilt, reduce(TermSums.plus, parts))
    returned = []
    for part in in_order(task, slices, work.executor):
        returned.append(part)
        work.advance(each)
    return GridSums(tilt, reduce(TermSums.plus, returned))


class TorusSums:
    """The coefficients of z^`capacities`, which `improve` works on."""

    def __init__(self, problem: Problem, capacities: list[int], goal: Goal, work: Work) -> None:
        self.problem = problem
        self.ledger = Ledger(problem, goal)
        self.done = False
        self.nodes = 0
        self.tilts = [0.0] * len(capacities)
        self._goal = goal
        self._budget = work.budget
        self._network = Network(problem.base.factors, problem.terms, capacities)
        self._planner = Planner(self._network, goal.rtol, work.budget)
        self._first: dict[int, Torus] = {}  # by term, the tori that are planned before any is summed
        self._searched: set[int] = set()  # the terms for which a proof that they are 0 has been sought
        for number in np.flatnonzero(self._network.out_of_range()).tolist():
            self.ledger.entries[number].set_zero()

    def _pending(self) -> Booleans:
        self.ledger.review()
        return np.array([entry.pending for entry in self.ledger.entries])

    def outlines(self, work: Work) -> list[Outline]:
        """The first torus, and one for each resource that it finds rarely full."""
        if not self._first:
            with np.errstate(all="ignore"):
                self._plan_first()
        return [torus.outline() for torus in self._first.values()]

    def _plan_first(self) -> None:
        pending = self._pending()
        first = self._planner.torus(0, pending, self._planner.laws)
        self._first[0] = first
        self.tilts = first.tilt.tolist()
        seconds = first.seconds
        sums = np.repeat(np.arange(len(self.problem.sums)), [len(one.terms) for one in self.problem.sums])
        for number in rare_terms(first, sums, self._goal.atol):
            if seconds > self._budget.seconds:
                break
            torus = self._torus_for(number, pending, self._planner.laws)
            if torus is not None:
                self._first[number] = torus
                seconds += torus.seconds

    def improve(self, precision: Precision, work: Work, what: str) -> None:
        """Give each pending term a torus in this precision, unless another term's serves it or none would help."""
        self.outlines(work)
        if precision is DOUBLES:
            laws = self._planner.laws
            planned = dict(self._first)
        else:
            laws = Laws(precision, Meter(work, what, precision.slowness))
            planned = {}
        tried = np.zeros(len(self.problem.terms), bool)
        in_long_doubles = precision is not DOUBLES and not precision.is_mpmath
        if in_long_doubles and not self._goal.atol:
            tried = np.array([entry.error > _BEYOND_LONG_DOUBLES * self._goal.rtol for entry in self.ledger.entries])

        with np.errstate(all="ignore"):
            while True:
                pending = self._pending()
                left = pending & ~tried
                if not left.any():
                    break
                # The terms whose tori are planned come first.
                number = next((number for number in planned if left[number]), int(left.argmax()))
                tried[number] = True
                if precision is not DOUBLES and self._is_zero(number):
                    continue
                if self._frees_a_singularity(number):
                    self._alone(number, laws, work, what)
                    continue
                torus = planned.pop(number) if number in planned else self._torus_for(number, pending, laws)
                if torus is not None:
                    for found in self._evaluate(torus, laws, work, what):
                        self.ledger.entries[found.number].record(found.value, found.certificate, found.log_scale)
                    tried |= self._futile(torus, number)
        self.done = not pending.any()

    def _torus_for(self, number: int, pending: Booleans, laws: Laws) -> Torus | None:
        """A term's own torus, or None if it is 0. Then it has no saddle point, and may seem to need a huge grid."""
        try:
            torus = self._planner.torus(number, pending, laws)
        except TooLargeError:
            if self._is_zero(number):
                return None
            raise
        return None if torus.seconds > _DEAR and self._is_zero(number) else torus

    def _is_zero(self, number: int) -> bool:
        """Whether a term is known to be 0. The proof is sought once at most, and is entered in the ledger."""
        entry = self.ledger.entries[number]
        if not (entry.has_value() or entry.is_zero() or number in self._searched):
            self._searched.add(number)
            network = self._network
            if support.is_zero(network.factors_of(number), network.capacities.tolist(), network.terms[number].exact):
                entry.set_zero()
        return entry.is_zero()

    def _frees_a_singularity(self, number: int) -> bool:
        """Whether a term leaves out the factor that has the nearest singularity on its route."""
        left_out = self.problem.terms[number].without
        if left_out is None or left_out.log_radius == math.inf:
            return False
        others = (factor for factor in self._network.factors_of(number) if factor.route == left_out.route)
        return all(left_out.series.log_radius < factor.series.log_radius for factor in others)

    def _alone(self, number: int, laws: Laws, work: Work, what: str) -> None:
        """Sum a term as a product of its own, since it may want a tilt at which the base product diverges."""
        if self._is_zero(number):
            return
        term = self.problem.terms[number]
        capacities = self._network.capacities.tolist()
        alone = Network(term.kept_factors(self.problem.base), [Term(term.extra.factors, None, term.exact)], capacities)
        torus = Planner(alone, self._goal.rtol, self._budget).torus(0, np.ones(1, bool), laws)
        for found in self._evaluate(torus, laws, work, what):
            self.ledger.entries[number].record(found.value, found.certificate, found.log_scale)

    def _evaluate(self, torus: Torus, laws: Laws, work: Work, what: str) -> Iterator[Certified]:
        work.reserve(torus.seconds, torus.slicing.memory, what)
        self.nodes += sum(map(len, torus.nodes.values()))
        first = _summed(torus, torus.tilt, work)
        second = _summed(torus, second_tilt(torus), work) if torus.tensors else None
        return certify(torus, laws, first, second)

    def _futile(self, torus: Torus, chosen: int) -> Booleans:
        """The terms that a torus of their own, in this precision, would not help enough."""
        pending = self._pending()
        summed = torus.served & ~torus.idle
        # The barrier keeps some of the gain from every term, the chosen one included.
        gains = np.maximum(torus.gain - (torus.gain[chosen] if summed[chosen] else 0.0), 0)
        doubt = _DOUBT_AFTER_FAILURE if pending[chosen] else _DOUBT
        futile = np.zeros(len(pending), bool)
        for number in np.flatnonzero(summed & pending).tolist():
            entry = self.ledger.entries[number]
            hope = gains[number] + doubt
            error = entry.error if entry.has_value() else _ERROR_OF_A_BOUND
            falls_short = math.log(error / self._goal.rtol) > hope
            if falls_short and self._goal.atol:
                falls_short = entry.relative + math.log(entry.error / self._goal.atol) > hope
            futile[number] = entry.is_known() and (gains[number] < _LEAST_GAIN or falls_short)
        return futile
