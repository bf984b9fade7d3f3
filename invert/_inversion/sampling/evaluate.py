"""The weights of some integrals at some points: a task that any worker can run."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from invert._arrays import EPS, Booleans, Complexes, Floats
from invert._inversion.sampling.fit import FAR
from invert._inversion.sampling.plan import Integral, Integrals

_BITS = 30  # of a Sobol point: SciPy's default, which gives more points than any budget allows
MOST_POINTS = 2**_BITS
_IN_CACHE = 2**16  # complex numbers in one array of the integrand: 1 MiB
_LEAST_BLOCK = 32  # points, below which the calls would cost more than the arrays


class WeightSums(NamedTuple):
    """By scrambling and term, the sum of the weights over exp(`scale`); by term, the sum of their squares.

    `raised` has such `weights` for each row of `Integrals.raised`.
    """

    scale: float
    weights: Floats
    squares: Floats
    raised: Floats

    def plus(self, other: WeightSums) -> WeightSums:
        top = max(self.scale, other.scale)
        a = math.exp(self.scale - top)
        b = math.exp(other.scale - top)
        squares = a * a * self.squares + b * b * other.squares
        return WeightSums(top, a * self.weights + b * other.weights, squares, a * self.raised + b * other.raised)


def sequences(plan: Integrals, count: int, seed: int) -> list[Any]:
    """Independent scramblings of the Sobol sequence, with two coordinates for each axis."""
    from scipy.stats import qmc

    streams = np.random.default_rng(seed).spawn(count)
    return [qmc.Sobol(2 * len(plan.capacities), bits=_BITS, seed=stream) for stream in streams]


def _draw(integral: Integral, uniforms: Floats) -> tuple[Floats, Floats]:
    """s = y − K − ½ by free axis and point, and the log of its density.

    This is Genz's separation of variables. Each axis comes from its law under the fit, given the axes before it,
    with its own site replaced by the true cut.
    """
    from scipy import special

    fit = integral.fit
    held = int(integral.held)
    factor = np.linalg.cholesky(fit.covariance)
    axes = integral.basis.free[held:]
    s = np.full((held + len(axes), uniforms.shape[1]), -0.5)
    standard = np.empty((len(axes), uniforms.shape[1]))
    log_density = np.zeros(uniforms.shape[1])
    for k, axis in enumerate(axes):
        # The normal law of this axis, given those before it.
        mean = fit.mean[k] + factor[k, :k] @ standard[:k]
        variance = factor[k, k] ** 2

        # With its site divided out it has the deviation `spread`, and the cut lies `bound` of those above its mean.
        spread = math.sqrt(variance / max(1 - variance * fit.sites.stiffness[axis], EPS))
        bound = (fit.sites.pull[axis] - mean / variance) * spread

        # The point comes from the inverse of that law's distribution function, below the cut.
        mass = special.ndtr(np.maximum(bound, -FAR))
        x = special.ndtri(mass * uniforms[axis])
        below = x - bound
        log = -0.5 * x * x - np.log(mass * (spread * math.sqrt(2 * math.pi)))
        if bound.min() <= -FAR:  # So far out, the tail of a normal law is exponential.
            far = bound <= -FAR
            fall = np.log(uniforms[axis])
            below = np.where(far, -fall / bound, below)
            log = np.where(far, fall + np.log(-bound / spread), log)
        s[held + k] = spread * below
        standard[k] = (s[held + k] - mean) / factor[k, k]
        log_density += log
    return s, log_density


def _real_moves(plan: Integrals, integral: Integral, s: Floats) -> Floats:
    """The step to the saddle point of each y. Any step gives the same integral, so it stops short of singularities."""
    fit = integral.fit
    moves = fit.precision @ (s - fit.centre[:, None])
    excess = np.ones(s.shape[1])
    for product in (plan.base, integral.extras):
        singular = np.flatnonzero(product.log_radii < math.inf)
        if len(singular):
            routes = product.exponents[singular]
            half_gaps = (product.log_radii[singular] - routes @ fit.tilt) / 2
            in_half_gaps = routes[:, integral.basis.free] / half_gaps[:, None] @ moves
            excess = np.maximum(excess, in_half_gaps.max(axis=0))
    return moves / excess


def _log_weights(plan: Integrals, integral: Integral, s: Floats, steps: Complexes) -> tuple[Complexes, Complexes]:
    """For z = tilt + `steps`, the log of the base integrand by point, and of each term's factor by term and point."""
    free = integral.basis.free
    tilt = integral.fit.tilt
    held = int(integral.held)
    moves, changes = np.zeros((2, len(tilt), s.shape[1]), complex)
    moves[free] = steps
    changes[free] = np.expm1(steps)
    log = plan.counts @ plan.base.log_changes(tilt, moves, changes)
    t = tilt[free, None]
    z = t + steps
    log = log - plan.capacities[free] @ steps - (z[held:] * s[held:]).sum(axis=0)
    # z/(e^z − 1) turns the sum over whole y into an integral. Its size at the tilt is taken out, lest it overflow.
    size = np.where(t == 0, 1.0, t / np.expm1(t))[held:]
    expm1_of_z = np.expm1(t) + np.exp(t) * changes[free]
    log += np.log((z[held:] / (size * expm1_of_z[held:])).prod(axis=0))
    log += np.log(size).sum()

    extras = integral.extras.log_changes(tilt, moves, changes)
    # A real matrix acts on the real and imaginary parts alike, and so need not be made complex.
    of_shifts = (integral.shifts @ steps.view(float)).view(complex)
    return log, of_shifts + integral.signs @ extras


def _draw_angles(plan: Integrals, integral: Integral, normals: Floats) -> tuple[Floats, Floats]:
    """θ by free axis and point, from the normal law with covariance Σ⁻¹, and the log of its density."""
    free = integral.basis.free
    # The factor is taken in one order for all integrals, so that one point gives them all nearly the same angles.
    order = np.argsort(plan.ranks[free])
    factor = np.linalg.cholesky(integral.fit.precision[np.ix_(order, order)])
    normals = normals[free[order]]
    angles = np.empty(normals.shape)
    angles[order] = factor @ normals
    # The density is that of θ/2π, which takes in the integral's factor (2π)^−d.
    log_constant = len(order) / 2 * math.log(2 * math.pi) - np.log(factor.diagonal()).sum()
    return angles, log_constant - (normals**2).sum(axis=0) / 2


def _weigh(plan: Integrals, integral: Integral, uniforms: Floats, normals: Floats, scramblings: int) -> WeightSums:
    """The weight of a point is the integrand over the density from which the point was drawn."""
    s, log_density = _draw(integral, uniforms)
    angles, log_density_of_angles = _draw_angles(plan, integral, normals)
    log_density += log_density_of_angles
    log_density[(np.abs(angles) > math.pi).any(axis=0)] = math.inf  # A point off the torus has no weight.
    steps = _real_moves(plan, integral, s).astype(complex)
    steps.imag = angles

    # The size of the base integrand is kept apart as a logarithm. Only raised capacities need the imaginary parts.
    points = s.shape[1]
    has_raised = len(plan.raised) > 0
    log_sizes = np.empty(points)
    weights = np.empty((len(integral.numbers), points))
    imaginary = np.empty(weights.shape if has_raised else 0)
    block = max(_LEAST_BLOCK, _IN_CACHE // int(len(plan.counts) + len(integral.numbers)))
    for first in range(0, points, block):
        at = slice(first, first + block)
        log, terms = _log_weights(plan, integral, s[:, at], np.ascontiguousarray(steps[:, at]))
        log_sizes[at] = log.real - log_density[at]
        weights[:, at] = np.exp(terms.real) * np.cos(terms.imag + log.imag)
        if has_raised:
            imaginary[:, at] = np.exp(terms.real) * np.sin(terms.imag + log.imag)
    scale = float(log_sizes.max())
    sizes = np.exp(log_sizes - scale)

    raised = np.zeros((0, scramblings, len(weights)))
    if has_raised:
        complex_weights = np.asarray((weights + 1j * imaginary) * sizes, complex)
        raised = _raised(plan, integral, s, steps, complex_weights, scramblings)
    weights *= sizes * _fits(integral, s, integral.slack)
    by_scrambling = weights.reshape(len(weights), scramblings, -1).sum(axis=2).T
    return WeightSums(scale, by_scrambling, (weights**2).sum(axis=1), raised)


def _fits(integral: Integral, s: Floats, slack: Floats) -> Booleans:
    """By term and point, whether every dependent axis is within its capacity."""
    if not slack.size:
        return np.ones((1, 1), bool)
    return np.asarray((integral.basis.mix @ np.ceil(s) <= slack[..., None]).all(axis=1))


def _raised(
    plan: Integrals, integral: Integral, s: Floats, steps: Complexes, weights: Complexes, scramblings: int
) -> Floats:
    """By row of `plan.raised`, scrambling and term, the sum of the complex `weights` times z^−raised."""
    basis = integral.basis
    factors = np.exp(-(plan.raised @ integral.fit.tilt)[:, None] - plan.raised[:, basis.free] @ steps)
    sums = np.empty((len(factors), scramblings, len(weights)))

    # The rows that give the dependent axes equally much slack count the same points, and take one matrix product.
    more_slack = plan.raised[:, basis.dependent] - plan.raised[:, basis.free] @ basis.mix.T
    distinct = np.unique(more_slack, axis=0) if more_slack.size else more_slack[:1]
    for more in distinct:
        rows = (more_slack == more).all(axis=1)
        counted = (weights * _fits(integral, s, integral.slack + more)).reshape(len(weights), scramblings, -1)
        own = factors[rows].reshape(rows.sum(), scramblings, -1)
        # For each scrambling, this is (row, point) times (point, term).
        products = own.transpose(1, 0, 2) @ counted.transpose(1, 2, 0)
        sums[rows] = products.real.transpose(1, 0, 2)
    return sums


def evaluate(plan: Integrals, integrals: range, points: Floats) -> list[WeightSums]:
    """The weights of each of some integrals. `points` come from `sequences`, by scrambling, point and coordinate."""
    from scipy import special

    # Each point is moved to the middle of its cell, so that no coordinate is 0.
    coordinates = points.reshape(-1, points.shape[-1]).T + 0.5 / MOST_POINTS
    # The first coordinates of a Sobol sequence are the most even, and go to the axes that bind most.
    ranks = plan.ranks
    uniforms = coordinates[ranks]
    normals = special.ndtri(coordinates[len(ranks) + ranks])
    with np.errstate(all="ignore"):
        return [_weigh(plan, plan.integrals[k], uniforms, normals, len(points)) for k in integrals]
