"""The normal law that stands in for p(y) on y ≤ K, and the tilt at which it is taken.

At the tilt t the exponents have mean μ and covariance Σ, and p is near a normal law with mean μ − Σt. Each
cut y_i ≤ K_i + ½ is replaced by a normal factor, its site, by Minka's expectation propagation. The tilt then
moves by Σ⁻¹(E y − μ), to where the mass is, until it rests. Everything is counted in s = y − K − ½.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from invert._arrays import EPS, Floats, floats
from invert._errors import AccuracyError
from invert._inversion.sampling.lattice import Basis
from invert._inversion.sampling.product import SeriesSet

FAR = 30.0
"""Standard deviations beyond which the tail of a normal law is taken as exponential. At 38 it underflows."""

# The fit only shapes the law that is sampled, so a tenth of a standard deviation is near enough.
_AT_REST = 0.1
_DAMPING = 0.7  # sites that all move at once overshoot when their cuts are alike
_RIDGE = 1e-14  # of the diagonal, so that nearly dependent axes leave a matrix that can be inverted
_MOST_STEPS = 300  # a step changes a load by a factor e at most, and loads span e^230


class Sites(NamedTuple):
    """By axis: the tilt, and the normal factor exp(`pull`·s − `stiffness`·s²/2) that stands in for its cut."""

    tilt: Floats
    stiffness: Floats
    pull: Floats


class Fit(NamedTuple):
    """The sites at rest, and the normal law on the free axes.

    `precision` is Σ⁻¹ and `centre` is μ. `mean` and `covariance` are the fit's, without an axis that is held.
    """

    sites: Sites
    precision: Floats
    centre: Floats
    mean: Floats
    covariance: Floats

    @property
    def tilt(self) -> Floats:
        return self.sites.tilt


def start(product: SeriesSet, capacities: Floats) -> Sites:
    """The first guess has no sites, and a tilt of 0, or just low enough to stay within every radius of convergence."""
    tilt = np.zeros(len(capacities))
    for k in np.flatnonzero(product.log_radii < math.inf):
        route = product.exponents[k]
        used = np.flatnonzero(route)
        margin = 1 / (1 + (capacities[used] / route[used]).min())
        tilt[used] = np.minimum(tilt[used], (product.log_radii[k] - margin) / route.sum())
    return Sites(tilt, 0 * tilt, 0 * tilt)


def _cut_moments(stiffness: Floats, pull: Floats) -> tuple[Floats, Floats]:
    """Mean and variance of exp(pull·s − stiffness·s²/2) on s ≤ 0."""
    from scipy import special

    spread = 1 / np.sqrt(stiffness)
    bound = np.maximum(-pull * spread, -FAR)
    hazard = math.sqrt(2 / math.pi) / special.erfcx(-bound / math.sqrt(2))
    mean = -spread * (bound + hazard)
    variance = (1 - hazard * (hazard + bound)) / stiffness
    is_near = bound > -FAR  # Otherwise the law is exponential, at the rate `pull`.
    return np.where(is_near, mean, -1 / pull), np.where(is_near, variance, 1 / pull**2)


def fit(product: SeriesSet, counts: Floats, capacities: Floats, basis: Basis, held: bool, guess: Sites) -> Fit:
    """The normal law for `counts` copies of each series. If `held`, the first free axis is at its capacity."""
    free = basis.free
    axes = basis.axes
    cuts = basis.cuts
    routes = product.exponents[:, free]
    # On all the axes, s is `cuts` times that on the free ones, plus `offsets`.
    offsets = cuts @ (capacities[free] + 0.5) - (capacities[axes] + 0.5)
    t = guess.tilt[axes] @ cuts
    stiffness = guess.stiffness[axes]
    pull = guess.pull[axes]
    moving = slice(int(held), None)
    if held:  # That axis stands at s = −½, and has no cut.
        offsets -= 0.5 * cuts[:, 0]
        stiffness[0] = 0
        pull[0] = 0
    rows = cuts[:, moving]
    tilt = np.zeros(len(capacities))
    has_cut = rows.any(axis=1)
    for _ in range(_MOST_STEPS):
        # The normal law of the tilted product.
        tilt[free] = t
        means, variances = product.moments(tilt)
        sigma = (routes.T * (counts * variances)) @ routes
        if not np.isfinite(sigma).all() or not sigma.diagonal().min() > 0:
            break
        precision = np.linalg.inv(sigma + np.diag(_RIDGE * sigma.diagonal()))
        centre = (counts * means) @ routes - (capacities[free] + 0.5)
        # The linear term of the untilted law, Σ⁻¹·μ − t, given s = −½ on an axis that is held.
        prior = (precision @ centre - t + 0.5 * held * precision[:, 0])[moving]

        # That law times the sites, and its marginal on each axis that has a cut.
        covariance = np.linalg.inv(precision[moving, moving] + (rows.T * stiffness) @ rows)
        mean = covariance @ (prior + (pull - stiffness * offsets) @ rows)
        marginal_mean = (rows @ mean + offsets)[has_cut]
        variance = (rows @ covariance * rows).sum(axis=1)[has_cut]

        # Without its site, each marginal is cut for real; the new site is what gives the same two moments.
        own_stiffness = np.maximum(1 / variance - stiffness[has_cut], EPS / variance)
        own_pull = marginal_mean / variance - pull[has_cut]
        cut_mean, cut_variance = _cut_moments(own_stiffness, own_pull)
        mismatch = np.abs(cut_mean - marginal_mean) / np.sqrt(variance) + np.abs(np.log(cut_variance / variance))

        # The tilt is at rest when the mean of the tilted product is that of the fit.
        gap = np.concatenate([[-0.5] * held, mean]) - centre
        step = precision @ gap
        if max(mismatch.max(initial=0), math.sqrt(abs(step @ gap))) < _AT_REST:
            sites = np.zeros((2, len(capacities)))
            sites[:, axes] = stiffness, pull
            return Fit(Sites(tilt, sites[0], sites[1]), floats(precision), centre, mean, covariance)
        stiffness[has_cut] += _DAMPING * (np.maximum(1 / cut_variance - own_stiffness, 0) - stiffness[has_cut])
        pull[has_cut] += _DAMPING * (cut_mean / cut_variance - own_pull - pull[has_cut])
        # No load changes by more than a factor e, and no step goes over half of the way to a singularity.
        moves = routes @ step
        of_the_way = (moves / (product.log_radii - routes @ t)).max()
        t = t + step / max(1.0, np.abs(moves).max(), 2 * of_the_way)
    raise AccuracyError("no normal law fits its loads, as when a link can only just be filled")
