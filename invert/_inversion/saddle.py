"""Scaling, CLW (13.3): the log α at which the tilted product has its mean at the capacities.

A singularity just beyond that point would give the tilted law a tail far longer than the capacity, and so
a huge grid. A barrier of weight c keeps α away from it, and loses at most a factor e^c to cancellation.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from invert._arrays import Arithmetic, Array, nats
from invert._inversion.problem import Factor, Integrand, Problem


class Tilt(NamedTuple):
    """log α, in a row by axis; there, the variance and the distance to the nearest singularity."""

    log: Array
    variance: Array
    room: Array


def barrier_for(xp: Arithmetic) -> float:
    """With mpmath, digits are cheaper than nodes."""
    return 2.0 if xp.native else nats(xp) / 4


def _moments(factor: Factor, t: float) -> list[float]:
    return [float((factor.count * moment).sum()) for moment in factor.series.moments(np.full((1, 1, 1), t))]


def _round(t: Array, variance: Array) -> Array:
    """Drop the bits of t that cannot matter, so that its whole multiples are exact."""
    quantum = 2.0 ** -np.ceil(np.log2(256 * np.sqrt(1 + variance)))
    return np.rint(t / quantum) * quantum


class _Objective:
    """log of the product, less K·t, plus the barriers: convex in t."""

    def __init__(
        self, integrand: Integrand, capacities: Array, barrier: float, base: Sequence[Factor], memo: dict[object, Any]
    ) -> None:
        self._memo = memo
        self.factors, self.capacities, self.barrier = integrand.factors, capacities.astype(float), barrier
        radii: dict[tuple[tuple[int, int], ...], float] = {}
        for factor in (*base, *self.factors):
            if (limit := factor.log_radius) < radii.get(factor.route, math.inf):
                radii[factor.route] = limit
        self.limits = np.array(list(radii.values()))
        self.normals = self._rows(list(radii))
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
                self._memo[key] = _moments(*key)
        means: Array
        variances: Array
        means, variances = np.reshape([self._memo[key] for key in keys], (-1, 2)).T
        return means @ self.routes + (self.barrier / self.gaps(t)) @ self.normals - self.capacities, variances

    def curvature(self, t: Array, variances: Array, axes: Array) -> Array:
        routes, normals = self.routes[:, axes], self.normals[:, axes]
        return (routes.T * variances) @ routes + (normals.T * (self.barrier / self.gaps(t) ** 2)) @ normals


def saddle_point(problem: Problem, column: int, barrier: float, exact: bool = False) -> Tilt:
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
        # Go no further than the first bound or most of the way to a singularity, nor far in any factor's argument.
        rising, nearing = capped & (step > 0), objective.normals @ step
        to_bound = (-t[rising] / step[rising]).min(initial=1.0)
        to_singularity = 0.9 * (objective.gaps(t) / nearing)[nearing > 0].min(initial=math.inf)
        length = min(1.0, to_singularity, stride / np.abs(objective.routes @ step).max(initial=1e-9))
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
