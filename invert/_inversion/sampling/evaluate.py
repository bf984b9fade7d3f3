"""The weights of some integrals at some points: a task that any worker can run."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from invert._arrays import EPS, Booleans, Complexes, Floats
from invert._inversion.sampling.fit import FAR
from invert._inversion.sampling.plan import Integral, Integrals

_BITS = 30
MOST_POINTS = 2**_BITS
_IN_CACHE = 2**16  # complex numbers in one array of the integrand: 1 MiB
_LEAST_BLOCK = 32  # points, below which the calls would cost more than the arrays


class WeightSums(NamedTuple):
    """By scrambling and term, the sum of the weights over exp(`scale`); by term, the sum of their squares.

    `raised` is as `weights`, for each row of the plan's.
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
        mean = fit.mean[k] + factor[k, :k] @ standard[:k]
        variance = factor[k, k] ** 2
        spread = math.sqrt(variance / max(1 - variance * fit.sites.stiffness[axis], EPS))
        bound = (fit.sites.pull[axis] - mean / variance) * spread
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
        if len(singular := np.flatnonzero(product.log_radii < math.inf)):
            routes = product.exponents[singular]
            half_gaps = (product.log_radii[singular] - routes @ fit.tilt) / 2
            excess = np.maximum(excess, (routes[:, integral.basis.free] / half_gaps[:, None] @ moves).max(axis=0))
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
    log += np.log((z[held:] / (size * (np.expm1(t) + np.exp(t) * changes[free])[held:])).prod(axis=0))
    log += np.log(size).sum()

    extras = integral.extras.log_changes(tilt, moves, changes)
    return log, (integral.shifts @ steps.view(float)).view(complex) + integral.signs @ extras


def _weigh(plan: Integrals, integral: Integral, uniforms: Floats, normals: Floats, scramblings: int) -> WeightSums:
    basis = integral.basis
    s, log_density = _draw(integral, uniforms)
    # The factor is taken in one order for all integrals, so that one point gives them all nearly the same angles.
    rank = np.argsort(plan.integrals[0].basis.axes.argsort()[basis.free])
    factor = np.linalg.cholesky(integral.fit.precision[np.ix_(rank, rank)])
    normals = normals[basis.free[rank]]
    steps = _real_moves(plan, integral, s).astype(complex)
    steps.imag[rank] = factor @ normals
    log_density += (
        len(rank) / 2 * math.log(2 * math.pi) - np.log(factor.diagonal()).sum() - (normals**2).sum(axis=0) / 2
    )
    log_density[(np.abs(steps.imag) > math.pi).any(axis=0)] = math.inf

    sizes = np.empty(s.shape[1])
    weights = np.empty((len(integral.numbers), s.shape[1]))
    sines = np.empty(weights.shape if len(plan.raised) else 0)
    block = max(_LEAST_BLOCK, _IN_CACHE // int(len(plan.counts) + len(integral.numbers)))
    for at in (slice(k, k + block) for k in range(0, s.shape[1], block)):
        log, terms = _log_weights(plan, integral, s[:, at], np.ascontiguousarray(steps[:, at]))
        sizes[at] = log.real - log_density[at]
        weights[:, at] = np.exp(terms.real) * np.cos(terms.imag + log.imag)
        if len(sines):
            sines[:, at] = np.exp(terms.real) * np.sin(terms.imag + log.imag)
    scale = float(sizes.max())
    sizes = np.exp(sizes - scale)
    raised = np.zeros((0, scramblings, len(weights)))
    if len(sines):
        raised = _raised(plan, integral, s, steps, np.asarray((weights + 1j * sines) * sizes, complex), scramblings)
    weights *= sizes * _counts(integral, s, integral.slack)
    return WeightSums(
        scale, weights.reshape(len(weights), scramblings, -1).sum(axis=2).T, (weights**2).sum(axis=1), raised
    )


def _counts(integral: Integral, s: Floats, slack: Floats) -> Booleans:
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
    more_slack = plan.raised[:, basis.dependent] - plan.raised[:, basis.free] @ basis.mix.T
    sums = np.empty((len(factors), scramblings, len(weights)))
    for more in np.unique(more_slack, axis=0) if more_slack.size else more_slack[:1]:
        rows = (more_slack == more).all(axis=1)
        counted = (weights * _counts(integral, s, integral.slack + more)).reshape(len(weights), scramblings, -1)
        own = factors[rows].reshape(rows.sum(), scramblings, -1)
        sums[rows] = (own.transpose(1, 0, 2) @ counted.transpose(1, 2, 0)).real.transpose(1, 0, 2)
    return sums


def evaluate(plan: Integrals, integrals: range, points: Floats) -> list[WeightSums]:
    """`points` come from `sequences`, by scrambling, point and coordinate."""
    from scipy import special

    # The first coordinates of a Sobol sequence are the most even, and go to the axes that bind most.
    rank = plan.integrals[0].basis.axes.argsort()
    flat = points.reshape(-1, points.shape[-1]).T + 0.5 / MOST_POINTS
    uniforms = flat[rank]
    normals = special.ndtri(flat[len(rank) + rank])
    with np.errstate(all="ignore"):
        return [_weigh(plan, plan.integrals[k], uniforms, normals, len(points)) for k in integrals]
