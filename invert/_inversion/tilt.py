"""Scaling, CLW (13.3): the log α at which the tilted product has its mean at the capacities.

A singularity just beyond that point would give the tilted law a tail far longer than the capacity, and so
a huge grid. A barrier of weight c keeps α away from it, and loses at most a factor e^c to cancellation.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from invert._inversion.problem import Factor, Integrand, Problem, span, total
from invert._series.arithmetic import Arithmetic, Array, choose, every, floats, lean, nats


class Tilt(NamedTuple):
    """log α by scenario and axis; there, the variance and the distance to the nearest singularity."""

    log: Array
    variance: Array
    room: Array


def barrier_for(xp: Arithmetic) -> float:
    """With mpmath, digits are cheaper than nodes."""
    return 2.0 if xp.native else nats(xp) / 4


def wall(factors: Sequence[Factor]) -> Array:
    """log of the radius of convergence of a product in one variable."""
    radii = [factor.wall for factor in dict.fromkeys(factors)]
    return reduce(np.minimum, radii) if radii else np.full((1, 1, 1), math.inf)


def _moments(factors: Sequence[Factor], t: Array) -> tuple[Array, Array]:
    demands = zip(factors, (floats(factor.demand) for factor in factors), strict=True)
    parts = [(f.count * a, a, *f.series.moments(a * t)) for f, a in demands]
    return total(n * mean for n, _, mean, _ in parts), total(n * (a * var) for n, a, _, var in parts)


def _round(t: Array, variance: Array) -> Array:
    """Drop the bits of t that cannot matter, so that its whole multiples are exact."""
    quantum = 2.0 ** -np.ceil(np.log2(256 * np.sqrt(1 + variance)))
    return np.rint(t / quantum) * quantum


def on_line(integrand: Integrand, capacity: Array, barrier: float, limit: Array) -> Tilt:
    """The tilt in one variable, below `limit`, to a fifth of a standard deviation."""
    factors, zero = integrand.factors, np.zeros((len(capacity), 1, 1))
    capacity, limit, first, last = map(lean, (floats(capacity)[..., None], limit, *span(factors, 0)))
    # At either end of the support the saddle point is at infinity; a little inside it does as well.
    goal = np.minimum(np.maximum(capacity, first + 0.1), last - 0.1)
    ceiling = 0.0 if integrand.exact is None else math.inf
    if integrand.exact is None:
        goal = choose(capacity >= last, capacity + 1, goal)
    t = choose(limit * goal > barrier, 0.0, limit - np.maximum(abs(limit) / 8, 2 * barrier / goal))
    t = choose(goal > 0, np.minimum(t, 0.0), np.minimum(limit - 1, 0.0))
    low, high, stride = t - math.inf, limit + 0 * t, 2.0 + 0 * t
    done = fixed = last <= first
    if np.count_nonzero(fixed):  # a product with one exponent: only the barrier has a say
        done = fixed & (barrier < (limit - t) * (1 + capacity)) & (t == 0)
        goal = choose(fixed, first + 1 + capacity, goal)
    for _ in range(300):
        mean, variance = map(lean, _moments(factors, t))
        push = barrier / (room := limit - t)
        curve, excess = variance + push / room, mean + push - goal
        under = excess < 0
        done = done | (excess * excess <= 0.04 * curve) & (curve < math.inf) | under & (t >= ceiling)
        done = done | ((high - low) * (abs(excess) + 1) < 0.01)
        if every(done):
            break
        low, high = choose(under, t, low), choose(under, high, t)
        # Newton's method on the logit of the mean, which is nearly linear in t.
        below, above = mean + push - first, last - mean
        logit = np.log1p(excess / (below - excess)) + np.log1p(excess / (above + excess))
        step = -logit / (curve * (1 / below + 1 / above))
        step = choose(abs(step) < stride, step, choose(under, stride, -stride))
        stride = np.maximum(stride, 2 * abs(step))
        guess = np.minimum(t + step, ceiling)
        if not every(inside := (guess > low) & (guess < high)):
            halfway = choose(high < limit, (low + high) / 2, high - (high - low) / 8)
            guess = choose(inside | ~np.isfinite(halfway), guess, halfway)
        t = choose(done, t, guess)
    t = _round(t, curve)
    return Tilt(*((value + zero)[:, 0] for value in (t, variance, limit - t)))


class _Objective:
    """log of the product, less K·t, plus the barriers: convex in t."""

    def __init__(
        self, integrand: Integrand, capacities: Array, barrier: float, base: Sequence[Factor], memo: dict[object, Any]
    ) -> None:
        self._memo = memo
        self.factors, self.capacities, self.barrier = integrand.factors, capacities.astype(float), barrier
        walls: dict[tuple[tuple[int, int], ...], float] = {}
        for factor in (*base, *self.factors):
            if (limit := factor.wall.item()) < walls.get(factor.route, math.inf):
                walls[factor.route] = limit
        self.limits = np.array(list(walls.values()))
        self.normals = self._rows(list(walls))
        self.routes = self._rows([factor.route for factor in self.factors])

    def _rows(self, routes: Sequence[tuple[tuple[int, int], ...]]) -> Array:
        rows = np.zeros((len(routes), len(self.capacities)))
        for row, route in zip(rows, routes, strict=True):
            for i, a in route:
                row[i] = a
        return rows

    def gaps(self, t: Array) -> Array:
        return self.limits - self.normals @ t

    def slopes(self, t: Array) -> tuple[Array, Array]:
        """The gradient, and the variance of each factor."""
        keys = list(zip(self.factors, (self.routes @ t).tolist(), strict=True))
        for key in keys:
            if key not in self._memo:
                self._memo[key] = [x.item() for x in _moments(key[:1], np.full((1, 1, 1), key[1]))]
        means: Array
        variances: Array
        means, variances = np.reshape([self._memo[key] for key in keys], (-1, 2)).T
        return means @ self.routes + (self.barrier / self.gaps(t)) @ self.normals - self.capacities, variances

    def curvature(self, t: Array, variances: Array, axes: Array) -> Array:
        routes, normals = self.routes[:, axes], self.normals[:, axes]
        return (routes.T * variances) @ routes + (normals.T * (self.barrier / self.gaps(t) ** 2)) @ normals


def in_space(problem: Problem, column: int, barrier: float, exact: bool = False) -> Tilt:
    """The tilt for one column in several variables, by projected Newton steps, inside the base's radii too.

    A grid needs it only roughly; `exact` goes on to the last digits.
    """
    integrand, capacities = problem.integrand(column), problem.capacities
    objective = _Objective(integrand, capacities[0], barrier, problem.base, problem.memo)
    capped = np.arange(capacities.shape[1]) != integrand.exact
    t = np.zeros(len(capped))
    for normal, limit in zip(objective.normals, objective.limits, strict=True):
        margin = 2 * barrier / (1 + (objective.capacities[normal > 0] / normal[normal > 0]).min())
        t = np.where(normal > 0, np.minimum(t, (limit - margin) / normal.sum()), t)
    gradient, variances = objective.slopes(t)
    stride = 2.0
    for _ in range(120):
        step = _newton_step(objective, t, gradient, variances, capped)
        if not -gradient @ step > (1e-26 if exact else 0.02):
            break
        # Go no further than the first bound or most of the way to a wall, nor far in any factor's argument.
        rising, nearing = capped & (step > 0), objective.normals @ step
        to_bound = (-t[rising] / step[rising]).min(initial=1.0)
        to_wall = 0.9 * (objective.gaps(t) / nearing)[nearing > 0].min(initial=math.inf)
        length = min(1.0, to_wall, stride / np.abs(objective.routes @ step).max(initial=1e-9))
        for _ in range(40):
            trial = np.where(capped, np.minimum(t + length * step, 0.0), t + length * step)
            if (objective.gaps(trial) > 0).all():
                found = objective.slopes(trial)
                # The mean of the slopes at both ends stands for the descent: values are too large to compare.
                if found[0] @ (trial - t) < -0.5 * gradient @ (trial - t):
                    break
            length = to_bound * (1 + 1e-12) if length > 1.001 * to_bound > length / 64 else length / 2
        else:
            break
        stride = min(32.0, max(2.0, 2 * np.abs(objective.routes @ (trial - t)).max(initial=0.0)))
        t, (gradient, variances) = trial, found
    variance = variances @ objective.routes**2
    if not exact:
        t = _round(t, (variance + (barrier / objective.gaps(t) ** 2) @ objective.normals**2).max() * len(t) ** 2)
    room = (objective.gaps(t)[:, None] / objective.normals).min(axis=0, initial=math.inf)
    return Tilt(t[None], variance[None], room[None])


def _newton_step(objective: _Objective, t: Array, gradient: Array, variances: Array, capped: Array) -> Array:
    """Newton's step on the axes that are not held at α = 1."""
    at_bound = capped & (t >= 0)
    free = ~(at_bound & (gradient < 0))
    while True:
        step, axes = np.zeros(len(t)), np.flatnonzero(free)
        curvature = objective.curvature(t, variances, axes)
        # Resources that carry the same routes leave a direction without curvature.
        curvature[np.diag_indices(len(axes))] += 1e-3 + 1e-12 * curvature.diagonal()
        step[axes] = -np.linalg.solve(curvature, gradient[axes])
        if not (outward := at_bound & (step > 0)).any():
            return step
        free &= ~outward
