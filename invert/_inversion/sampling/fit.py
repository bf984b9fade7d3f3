"""The normal law that stands in for p(y) on y ≤ K, and the tilt at which it is taken.

At the tilt t the exponents have mean μ and covariance Σ, and p is near a normal law with mean μ − Σt. Each
cut y_i ≤ K_i + ½ is replaced by a normal factor, its site, by Minka's expectation propagation. The tilt then
moves by Σ⁻¹(E y − μ), to where the mass is, until it rests. Everything is counted in s = y − K − ½.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from invert._arrays import Array
from invert._errors import AccuracyError
from invert._inversion.sampling.lattice import Basis
from invert._inversion.sampling.product import Product

FAR = 30.0
"""Standard deviations beyond which the tail of a normal law is taken as exponential. At 38 it underflows."""

# The fit only shapes the law that is sampled, so a tenth of a standard deviation is near enough.
_AT_REST = 0.1
_DAMPING = 0.7  # sites that all move at once overshoot when their cuts are alike
_MOST_STEPS = 300  # a step changes a load by a factor e at most, and loads span e^230


class Fit(NamedTuple):
    """By axis, the tilt and the sites exp(`pull`·s − `stiffness`·s²/2). The rest is on the free axes.

    `precision` is Σ⁻¹ and `centre` is μ. `mean` and `covariance` are the fit's, without an axis that is held.
    """

    tilt: Array
    stiffness: Array
    pull: Array
    precision: Array = None
    centre: Array = None
    mean: Array = None
    covariance: Array = None


def start(product: Product, capacities: Array) -> Fit:
    """No tilt, or just enough to stay within every radius of convergence."""
    tilt = np.zeros(len(capacities))
    for k in np.flatnonzero(product.log_radii < math.inf):
        used = np.flatnonzero(route := product.exponents[k])
        margin = 1 / (1 + (capacities[used] / route[used]).min())
        tilt[used] = np.minimum(tilt[used], (product.log_radii[k] - margin) / route.sum())
    return Fit(tilt, 0 * tilt, 0 * tilt)


def _cut_moments(stiffness: Array, pull: Array) -> tuple[Array, Array]:
    """Mean and variance of exp(pull·s − stiffness·s²/2) on s ≤ 0."""
    from scipy import special

    spread = 1 / np.sqrt(stiffness)
    bound = np.maximum(-pull * spread, -FAR)
    hazard = math.sqrt(2 / math.pi) / special.erfcx(-bound / math.sqrt(2))
    mean, variance = -spread * (bound + hazard), (1 - hazard * (hazard + bound)) / stiffness
    return np.where(bound > -FAR, mean, -1 / pull), np.where(bound > -FAR, variance, 1 / pull**2)


def fit(product: Product, counts: Array, capacities: Array, basis: Basis, held: bool, guess: Fit) -> Fit:
    """If `held`, the first free axis is at its capacity."""
    free, axes, cuts = basis.free, basis.axes, basis.cuts
    routes = product.exponents[:, free]
    offsets = cuts @ (capacities[free] + 0.5) - (capacities[axes] + 0.5)
    t, stiffness, pull = guess.tilt[axes] @ cuts, guess.stiffness[axes], guess.pull[axes]
    moving = slice(int(held), None)
    if held:
        offsets, stiffness[0], pull[0] = offsets - 0.5 * cuts[:, 0], 0, 0
    rows, tilt = cuts[:, moving], np.zeros(len(capacities))
    open_ = rows.any(axis=1)
    for _ in range(_MOST_STEPS):
        tilt[free] = t
        means, variances = counts * product.moments(tilt)
        spread = (routes.T * variances) @ routes
        if not np.isfinite(spread).all() or not spread.diagonal().min() > 0:
            break
        precision = np.linalg.inv(spread + np.diag(1e-14 * spread.diagonal()))
        centre = means @ routes - (capacities[free] + 0.5)
        prior = (precision @ centre - t + 0.5 * held * precision[:, 0])[moving]

        covariance = np.linalg.inv(precision[moving, moving] + (rows.T * stiffness) @ rows)
        mean = covariance @ (prior + (pull - stiffness * offsets) @ rows)
        at, variance = (rows @ mean + offsets)[open_], (rows @ covariance * rows).sum(axis=1)[open_]
        # Without its site, each marginal is cut for real; the new site is what gives the same two moments.
        own = np.maximum(1 / variance - stiffness[open_], 1e-16 / variance), at / variance - pull[open_]
        cut_mean, cut_variance = _cut_moments(*own)
        mismatch = np.abs(cut_mean - at) / np.sqrt(variance) + np.abs(np.log(cut_variance / variance))

        gap = np.concatenate([[-0.5] * held, mean]) - centre
        step = precision @ gap
        if max(mismatch.max(initial=0), math.sqrt(abs(step @ gap))) < _AT_REST:
            sites = np.zeros((2, len(capacities)))
            sites[:, axes] = stiffness, pull
            return Fit(tilt, sites[0], sites[1], precision, centre, mean, covariance)
        stiffness[open_] += _DAMPING * (np.maximum(1 / cut_variance - own[0], 0) - stiffness[open_])
        pull[open_] += _DAMPING * (cut_mean / cut_variance - own[1] - pull[open_])
        # No load changes by more than a factor e, and no step goes over half of the way to a singularity.
        moves = routes @ step
        t = t + step / max(1.0, np.abs(moves).max(), 2 * (moves / (product.log_radii - routes @ t)).max())
    raise AccuracyError("no normal law fits its loads, as when a link can only just be filled")
