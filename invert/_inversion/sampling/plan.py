"""What is sampled: one integral for the sum over y ≤ K, and one for each axis held at its capacity."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from invert._arrays import Booleans, Floats, Integers, floats
from invert._errors import AccuracyError
from invert._inversion import costs
from invert._inversion.network import Network
from invert._inversion.sampling import fit
from invert._inversion.sampling.lattice import Basis
from invert._inversion.sampling.peaks import Peaks
from invert._inversion.sampling.product import RoutedSeries, SeriesSet
from invert._series.elementary import Monomial, Uniform
from invert._series.product import Route

_PEAKS_SHARE = 0.02  # of rtol, for the peaks that are left out

# A term shares the points of the base product. With its mean m standard deviations away its weights have a
# relative variance of exp(m²) − 1, and with half of the variance gone that would be infinite.
_FURTHEST_MEAN = 1.5
_MOST_VARIANCE = 0.4

_WIDEST = 256  # demand on a dependent axis, where each of its units is a part
TOO_FAR = "one demand, batch or policy changes the loads by as much as all their fluctuation"


class _Part(NamedTuple):
    """The term `number`, or a part of it: the base product times exp(`log_weight`)·z^`shift`, and times each of
    `series` to its power of ±1."""

    number: int
    log_weight: float
    shift: Route
    series: list[tuple[RoutedSeries, int]]


class Neglected(NamedTuple):
    """A term that lies too far out to be sampled, and the log of a bound on it."""

    number: int
    log_bound: float


@dataclass(frozen=True, eq=False)
class Integral:
    """The parts that share one tilt, and the laws from which their points are drawn.

    Part k is the base product times z^`shifts[k]` and the series of `extras` to the powers `signs[k]`, a sparse matrix.
    Its mean weight times exp(`scales[k]`) goes to the network's term `numbers[k]`. A point counts for it while the
    dependent axes, counted from the capacities of the free ones, stay within `slack[k]`.
    """

    basis: Basis
    held: bool
    fit: fit.Fit
    numbers: Integers
    shifts: Floats
    extras: SeriesSet
    signs: Any
    slack: Floats
    scales: Floats


@dataclass(frozen=True, eq=False)
class Integrals:
    """All that is sampled. `left_out` estimates the relative weight of the peaks that are not.

    raised: each row is added to the capacities of one more problem, which shares the points.
    near: for each such row that was asked for, whether it is small enough to be among them.
    """

    capacities: Floats
    base: SeriesSet
    counts: Floats
    integrals: Sequence[Integral]
    left_out: float
    neglected: Sequence[Neglected]
    raised: Floats
    near: Booleans

    @property
    def ranks(self) -> Integers:
        """By axis, its place in the order in which the first integral draws them."""
        return self.integrals[0].basis.axes.argsort()

    def cost(self, integral: Integral) -> float:
        """The cost of one point, in complex products."""
        tilt = integral.fit.tilt
        parts = len(integral.numbers) * costs.EXPONENTIAL + integral.extras.cost(tilt)
        return self.base.cost(tilt) + parts + costs.drawing(len(integral.basis.free))


def _parts(network: Network, wanted: Booleans, split_widths: bool) -> Iterator[tuple[int | None, _Part]]:
    """The parts of each wanted term that may be above 0, each with the axis that it reads exactly.

    With `split_widths`, 1 + z + … + z^(a−1) on that axis gives a part for each power. A dependent axis needs that,
    as each power leaves it another slack.
    """
    for number in np.flatnonzero(wanted & ~network.out_of_range()).tolist():
        term = network.terms[number]
        log_weight = 0.0
        shift: Route = ()
        widths: list[Route] = [()]
        own = [] if term.without is None else [(RoutedSeries(term.without.series, term.without.route), -1)]
        for factor in term.extra.factors:
            series = factor.series
            if isinstance(series, Monomial):
                log_weight += math.log(series.weight)
                shift += tuple((i, a * series.exponent) for i, a in factor.route)
            elif isinstance(series, Uniform) and split_widths and factor.route == ((term.exact, 1),):
                if series.width > _WIDEST:
                    raise AccuracyError(f"it has dependent links and a demand above {_WIDEST}")
                widths = [((factor.route[0][0], k),) for k in range(series.width)]
            else:
                own.append((RoutedSeries(series, factor.route), 1))
        for units in widths:
            yield term.exact, _Part(number, log_weight, shift + units, own)


class _Planner:
    """The base product, the normal law that is fitted to it, and the proof that it has one peak."""

    def __init__(self, network: Network, left_out: float) -> None:
        self.capacities = floats(network.capacities)
        self.base = SeriesSet([RoutedSeries(factor.series, factor.route) for factor in network.base], network.axes)
        self.counts = floats([factor.count for factor in network.base])
        guess = fit.start(self.base, self.capacities)
        self.basis = self._basis(guess.tilt)
        self.reference = fit.fit(self.base, self.counts, self.capacities, self.basis, held=False, guess=guess)
        self._reference_logs = self.base.log_values(self.reference.tilt)

        # There are about as many other peaks as axes, and each is about as wide as the main one.
        self._tail = math.log(network.axes / left_out)
        consecutive = np.array([factor.series.spacing == 1 for factor in network.base])
        self._peaks = Peaks(self.base, self.counts, consecutive, self.basis, self.reference.tilt)
        self._peaks.require_one(self.reference.tilt, self.basis, self._tail)

    def _basis(self, tilt: Floats) -> Basis:
        """The axes are drawn in the order in which they bind, which leaves the least to chance for the later ones."""
        exponents = self.base.exponents
        means, variances = self.base.moments(tilt)
        spreads = np.sqrt(self.counts * variances @ exponents**2)
        if not spreads.min() > 0:
            raise AccuracyError("some link carries no traffic that varies")
        slack = (self.capacities - self.counts * means @ exponents) / spreads
        return Basis.of(exponents[variances > 0], np.argsort(slack, kind="stable"))

    def scale(self, tilt: Floats) -> float:
        """The log of the base product over z^K at a tilt, less that at the reference."""
        differences = (self.base.log_values(tilt) - self._reference_logs).sum(axis=1)
        return float(self.counts @ differences - self.capacities @ (tilt - self.reference.tilt))

    def held_integral(self, parts: list[_Part], axis: int) -> Integral:
        """The integral of the parts that read one axis exactly."""
        basis = self.basis.led_by(axis)
        own = fit.fit(self.base, self.counts, self.capacities, basis, held=True, guess=self.reference.sites)
        self._peaks.require_one(own.tilt, basis, self._tail)
        integral, far = _integral(parts, self.capacities, basis, held=True, at=own, scale=self.scale(own.tilt))
        if far.any():
            raise AccuracyError(TOO_FAR)
        return integral

    def free_integral(self, parts: list[_Part]) -> tuple[Integral, list[Neglected]]:
        """The integral of the parts that read no axis exactly, of which the base product is the first."""
        at_reference = partial(_integral, capacities=self.capacities, basis=self.basis, held=False, at=self.reference)
        integral, far = at_reference(parts)
        if not far.any():
            return integral, []
        if far[0]:
            raise AccuracyError(TOO_FAR)

        # Chernoff's bound, at a tilt of at most 0. A limit far above its class's load gives such a term.
        tilt = np.minimum(self.reference.tilt, 0)
        of_shifts = integral.shifts @ tilt[self.basis.free]
        log_bounds = self.scale(tilt) + of_shifts + integral.signs @ integral.extras.logs(tilt)
        log_bounds += [part.log_weight for part in parts]
        neglected = list(map(Neglected, integral.numbers[far].tolist(), log_bounds[far].tolist()))
        integral, _ = at_reference(list(itertools.compress(parts, ~far)))
        return integral, neglected


def plan(network: Network, wanted: Booleans, rtol: float, raised: Integers | None = None) -> Integrals:
    """The integrals for the `wanted` terms of a network, or `AccuracyError` if sampling could be biased."""
    left_out = _PEAKS_SHARE * rtol
    planner = _Planner(network, left_out)
    parts = defaultdict(list)
    for axis, part in _parts(network, wanted, split_widths=len(planner.basis.dependent) > 0):
        parts[axis].append(part)
    first, neglected = planner.free_integral(parts[None])
    held = [planner.held_integral(own, axis) for axis, own in parts.items() if axis is not None]
    integrals = [first, *held]

    # Raised capacities share the points only if they are near enough for every integral.

    more = np.zeros((0, network.axes)) if raised is None else floats(raised)
    near = np.ones(len(more), bool)
    for integral in integrals:
        near &= _distances(more[:, integral.basis.free], integral.fit) <= _FURTHEST_MEAN**2
    return Integrals(planner.capacities, planner.base, planner.counts, integrals, left_out, neglected, more[near], near)


def _distances(moves: Floats, at: fit.Fit) -> Floats:
    """The square of each row's length, in standard deviations."""
    return floats((moves @ at.precision * moves).sum(axis=1))


def _integral(
    parts: list[_Part], capacities: Floats, basis: Basis, held: bool, at: fit.Fit, scale: float = 0.0
) -> tuple[Integral, Booleans]:
    """The integral, and which of its parts are too unlike the base product to share its points."""
    from scipy import sparse

    members = dict.fromkeys(member for part in parts for member, _ in part.series)
    places = {member: k for k, member in enumerate(members)}
    extras = SeriesSet(list(places), len(capacities))
    powers = sparse.lil_array((len(parts), len(places)))
    shifts = np.zeros((len(parts), len(capacities)))
    for k, part in enumerate(parts):
        for member, sign in part.series:
            powers[k, places[member]] += sign
        for i, a in part.shift:
            shifts[k, i] += a
    signs = powers.tocsr()
    free = basis.free

    if not (extras.log_radii > extras.exponents @ at.tilt).all():
        raise AccuracyError("the batches of some class are too long for the points that all classes share")
    # A part moves the mean of the base product, and changes its variance by a share.
    routes = extras.exponents[:, free]
    means, variances = extras.moments(at.tilt)
    moved = shifts[:, free] + signs @ (means[:, None] * routes)
    added_variance = signs @ (variances * _distances(routes, at))
    near = (_distances(moved, at) <= _FURTHEST_MEAN**2) & (np.abs(added_variance) <= _MOST_VARIANCE)

    room = capacities - shifts
    log_weights = floats([part.log_weight for part in parts])
    integral = Integral(
        basis=basis,
        held=held,
        fit=at,
        numbers=np.array([part.number for part in parts]),
        shifts=shifts[:, free],
        extras=extras,
        signs=signs,
        slack=room[:, basis.dependent] - room[:, free] @ basis.mix.T,
        scales=scale + log_weights + shifts @ at.tilt + signs @ extras.logs(at.tilt),
    )
    return integral, ~near
