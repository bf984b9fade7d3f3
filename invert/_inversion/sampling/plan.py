"""What is sampled: one integral for the sum over y ≤ K, and one for each axis held at its capacity."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from invert._arrays import Array
from invert._errors import AccuracyError
from invert._inversion import costs, support
from invert._inversion.problem import Factor, Problem, Route
from invert._inversion.sampling import fit
from invert._inversion.sampling.lattice import Basis
from invert._inversion.sampling.peaks import Peaks
from invert._inversion.sampling.product import Product
from invert._stacks.base import Series
from invert._stacks.elementary import Monomial, Uniform

_PEAKS_SHARE = 0.02  # of rtol, for the peaks that are left out
# A term shares the points of the base product. With its mean m standard deviations away its weights have a
# relative variance of exp(m²) − 1, and with half of the variance gone that would be infinite.
_FURTHEST_MEAN, _MOST_VARIANCE = 1.5, 0.4
_WIDEST = 256  # demand on a dependent axis, where each of its units is a term
TOO_FAR = "one demand, batch or policy changes the loads by as much as all their fluctuation"


class _Term(NamedTuple):
    """A column of a problem, or a part of it: the base product times z^`shift` and `series`, each to its power ±1."""

    column: int
    shift: Route
    series: list[tuple[tuple[Series, Route], int]]


@dataclass(frozen=True, eq=False)
class Integral:
    """The terms that share one tilt, and the laws from which their points are drawn.

    Term k is the base product times z^`shifts[k]` and the series of `extras` to the powers `signs[k]`. Its
    mean weight times exp(`scales[k]`) goes to the problem's column `columns[k]`. A point counts for it while the
    dependent axes, counted from the capacities of the free ones, stay within `slack[k]`.
    """

    basis: Basis
    held: bool
    fit: fit.Fit
    columns: Array
    shifts: Array
    extras: Product
    signs: Any
    slack: Array
    scales: Array


@dataclass(frozen=True, eq=False)
class Plan:
    """`left_out` estimates the relative weight of the peaks that are not sampled.

    `neglected` has the column and the log of a bound for each term that lies too far out to be sampled.
    Each row of `raised` is added to the capacities of one more problem, which shares the points. `near`
    says which of the rows that were asked for those are.
    """

    capacities: Array
    base: Product
    counts: Array
    integrals: Sequence[Integral]
    left_out: float
    neglected: Sequence[tuple[int, float]]
    raised: Array
    near: Array

    def load(self, integral: Integral) -> float:
        """Complex products for one point."""
        terms = len(integral.columns) * costs.EXPONENTIAL + integral.extras.load
        return self.base.load + terms + costs.drawing(len(integral.basis.free))


def _single(factor: Factor, column: int) -> tuple[Series, Route]:
    one = factor.take([column]) if factor.columns > 1 or factor.width > 1 else factor
    return one.series, one.route


def _terms(problem: Problem, split_widths: bool) -> Iterator[tuple[int | None, _Term]]:
    """Each term that may be above 0, with the axis that it reads exactly."""
    zero, single = support.out_of_range(problem), cache(_single)
    for stack, where in zip(problem.terms, problem.slices, strict=True):
        for c in np.flatnonzero(~zero[where]).tolist():
            shift: Route = ()
            widths: list[Route] = [()]
            parts = [] if stack.without is None else [(single(problem.base[stack.without], c), -1)]
            for series, route in (single(factor, c) for factor in stack.extra):
                if isinstance(series, Monomial):
                    shift += tuple((i, a * int(np.ravel(series.n)[0])) for i, a in route)
                elif isinstance(series, Uniform) and split_widths and route == ((stack.exact, 1),):
                    if (width := int(series.width.item())) > _WIDEST:
                        raise AccuracyError(f"it has dependent links and a demand above {_WIDEST}")
                    widths = [((route[0][0], k),) for k in range(width)]
                elif not series.is_one:
                    parts.append(((series, route), 1))
            for units in widths:
                yield stack.exact, _Term(where.start + c, shift + units, parts)


def plan(problem: Problem, rtol: float, raised: Array = None) -> Plan:
    """The plan for every column of a problem, or `AccuracyError` if sampling could be biased."""
    capacities = problem.capacities[0].astype(float)
    columns = [(factor, c) for factor in problem.base for c in range(factor.columns)]
    base = Product([_single(factor, c) for factor, c in columns], problem.axes)
    counts = np.array([np.broadcast_to(f.count, (1, f.columns, 1))[0, c, 0] for f, c in columns])

    # The axes are drawn in the order in which they bind, which leaves the least to chance for the later ones.
    guess = fit.start(base, capacities)
    means, variances = counts * base.moments(guess.tilt)
    if not (spreads := np.sqrt(variances @ base.exponents**2)).min() > 0:
        raise AccuracyError("some link carries no traffic that varies")
    varying = base.exponents[variances > 0]
    basis = Basis.of(varying, np.argsort((capacities - means @ base.exponents) / spreads, kind="stable"))
    reference = fit.fit(base, counts, capacities, basis, False, guess)

    # There are about as many other peaks as axes, and each is about as wide as the main one.
    left_out = _PEAKS_SHARE * rtol
    tail = math.log(problem.axes / left_out)
    peaks = Peaks(base, counts, np.array([factor.gaps is None for factor, _ in columns]), basis, reference.tilt)
    peaks.require_one(reference.tilt, basis, tail)

    def scale(tilt: Array) -> float:
        """log of the base product over z^K at a tilt, less that at the reference."""
        return float(counts @ base.log_differences(reference.tilt, tilt) - capacities @ (tilt - reference.tilt))

    terms = defaultdict(list)
    for axis, term in _terms(problem, len(basis.dependent) > 0):
        terms[axis].append(term)
    integrals, neglected = [], list[tuple[int, float]]()
    for axis, own in terms.items():
        own_basis, own_fit = basis, reference
        if axis is not None:
            own_basis = basis.led_by(axis)
            own_fit = fit.fit(base, counts, capacities, own_basis, True, reference)
            peaks.require_one(own_fit.tilt, own_basis, tail)
        held = axis is not None
        integral, far = _integral(own, capacities, own_basis, held, own_fit, scale(own_fit.tilt))
        if far.any():
            if held or far[0]:
                raise AccuracyError(TOO_FAR)
            # Chernoff's bound, at a tilt of at most 0. A limit far above its class's load gives such a term.
            tilt = np.minimum(reference.tilt, 0)
            bounds = scale(tilt) + integral.shifts @ tilt[basis.free] + integral.signs @ integral.extras.logs(tilt)
            neglected += zip(integral.columns[far].tolist(), bounds[far].tolist(), strict=True)
            near = list(itertools.compress(own, ~far))
            integral, _ = _integral(near, capacities, basis, False, reference, 0.0)
        integrals.append(integral)
    raised = np.zeros((0, problem.axes)) if raised is None else raised.astype(float)
    close = np.ones(len(raised), bool)
    for integral in integrals:
        moved = raised[:, integral.basis.free]
        close &= (moved @ integral.fit.precision * moved).sum(axis=1) <= _FURTHEST_MEAN**2
    return Plan(capacities, base, counts, integrals, left_out, neglected, raised[close], close)


def _integral(
    terms: list[_Term], capacities: Array, basis: Basis, held: bool, at: fit.Fit, scale: float
) -> tuple[Integral, Array]:
    """The integral, and which of its terms are too unlike the base product to share its points."""
    from scipy import sparse

    places = {part: k for k, part in enumerate(dict.fromkeys(part for term in terms for part, _ in term.series))}
    extras = Product(list(places), len(capacities))
    signs, shifts = sparse.lil_array((len(terms), len(places))), np.zeros((len(terms), len(capacities)))
    for k, term in enumerate(terms):
        for part, sign in term.series:
            signs[k, places[part]] += sign
        for i, a in term.shift:
            shifts[k, i] += a
    signs, free = signs.tocsr(), basis.free

    if not (extras.log_radii > extras.exponents @ at.tilt).all():
        raise AccuracyError("the batches of some class are too long for the points that all classes share")
    routes, (means, variances) = extras.exponents[:, free], extras.moments(at.tilt)
    moved = shifts[:, free] + signs @ (means[:, None] * routes)
    spread = signs @ (variances * (routes @ at.precision * routes).sum(axis=1))
    near = ((moved @ at.precision * moved).sum(axis=1) <= _FURTHEST_MEAN**2) & (np.abs(spread) <= _MOST_VARIANCE)

    room = capacities - shifts
    integral = Integral(
        basis=basis,
        held=held,
        fit=at,
        columns=np.array([term.column for term in terms]),
        shifts=shifts[:, free],
        extras=extras,
        signs=signs,
        slack=room[:, basis.dependent] - room[:, free] @ basis.mix.T,
        scales=scale + shifts @ at.tilt + signs @ extras.logs(at.tilt),
    )
    return integral, ~near
