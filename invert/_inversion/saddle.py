"""Scaling in several variables, CLW (13.3): the log α at which the tilted product has its mean at the capacities.

A singularity just beyond that point would give the tilted law a tail far longer than the capacity, and so a huge grid.
A barrier of weight c keeps α away from it, and loses at most a factor e^c to cancellation.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from invert._arrays import Booleans, Floats, Integers, floats
from invert._inversion.network import Network, route_matrix
from invert._series import arrays
from invert._series.product import Route

# The search ends when Newton's step would gain less than this in the log of the coefficient, times two.
_ROUGH_GAIN = 0.02
_LAST_GAIN = 1e-26

_MOST_STEPS = 120
_MOST_HALVINGS = 40

# One step moves no factor's argument further than the stride, which follows the steps between these two.
_LEAST_STRIDE = 2.0
_MOST_STRIDE = 32.0
_SHARE_OF_GAP = 0.9  # nor further than this share of the way to a singularity

# Resources that carry the same routes leave a direction without curvature, so a little is added, and a little of each.
_RIDGE = 1e-3
_RELATIVE_RIDGE = 1e-12

# A tilt is rounded to this fraction of 1/σ. That costs nothing, and leaves most of a network's tilt the same from one
# grid to the next, so that what was found there is found only once.
_QUANTA = 256

_SHORTEST_MOVE = 1e-9  # A step that moves no factor's argument counts as this long, so that it can be divided by.

# A step that has passed a bound is cut back to it, if it was between so many times as long as the way there. It stops a
# hair beyond the bound, so that the projection puts it exactly there.
_LEAST_OVERSHOOT = 1.001
_MOST_OVERSHOOT = 64
_JUST_BEYOND = 1 + 1e-12


class Tilt(NamedTuple):
    """By axis: log α; the variance there; and the distance to the nearest singularity."""

    log: Floats
    variance: Floats
    room: Floats


class _Slopes(NamedTuple):
    """The gradient of the objective, and the variance of each factor."""

    gradient: Floats
    variances: Floats


class _Objective:
    """The convex function log G(e^t) − K·t − c·Σ log gap, where G is a term's product and c the `barrier`.

    Each route with a singularity is a row of `normals`, and has its log radius in `limits`. Its gap is
    limit − normal·t. The singularities of the base product count too, as the grid evaluates that.
    """

    def __init__(self, network: Network, number: int, barrier: float) -> None:
        factors = network.factors_of(number)
        self.barrier = barrier
        self.capacities = floats(network.capacities)
        self.routes = route_matrix([factor.route for factor in factors], network.axes)
        self._series = [factor.series for factor in factors]
        self._counts = np.array([factor.count for factor in factors])

        radii: dict[Route, float] = {}
        for factor in (*network.base, *factors):
            if factor.series.log_radius < radii.get(factor.route, math.inf):
                radii[factor.route] = factor.series.log_radius
        self.limits = floats(list(radii.values()))
        self.normals = route_matrix(list(radii), network.axes)

    def start(self) -> Floats:
        """The first tilt is 0, or just low enough that no barrier alone pushes the mean past a capacity."""
        t = np.zeros(len(self.capacities))
        for normal, limit in zip(self.normals, self.limits, strict=True):
            used = normal > 0
            margin = 2 * self.barrier / (1 + (self.capacities[used] / normal[used]).min())
            t[used] = np.minimum(t[used], (limit - margin) / normal.sum())
        return t

    def gaps(self, t: Floats) -> Floats:
        return floats(self.limits - self.normals @ t)

    def slopes(self, t: Floats) -> _Slopes:
        means, variances = arrays.moments(self._series, self.routes @ t)
        push = (self.barrier / self.gaps(t)) @ self.normals
        gradient = (self._counts * means) @ self.routes + push - self.capacities
        return _Slopes(gradient, self._counts * variances)

    def curvature(self, t: Floats, variances: Floats, axes: Integers) -> Floats:
        """The Hessian on some axes."""
        routes = self.routes[:, axes]
        normals = self.normals[:, axes]
        of_factors = (routes.T * variances) @ routes
        of_barriers = (normals.T * (self.barrier / self.gaps(t) ** 2)) @ normals
        return floats(of_factors + of_barriers)


def saddle_point(network: Network, number: int, barrier: float, to_last_digit: bool = False) -> Tilt:
    """The tilt for one term, by projected Newton steps. It is at most 0 on every axis that has a factor 1/(1 − z)."""
    objective = _Objective(network, number, barrier)
    capped = np.arange(network.axes) != network.exact[number]
    t = objective.start()
    slopes = objective.slopes(t)
    stride = _LEAST_STRIDE
    least_gain = _LAST_GAIN if to_last_digit else _ROUGH_GAIN
    for _ in range(_MOST_STEPS):
        step = _newton_step(objective, t, slopes, capped)
        gain = -slopes.gradient @ step
        if not gain > least_gain:
            break
        found = _line_search(objective, t, slopes.gradient, step, stride, capped)
        if found is None:
            break
        before = t
        t, slopes = found
        moved = np.abs(objective.routes @ (t - before)).max(initial=0.0)
        stride = min(max(2 * moved, _LEAST_STRIDE), _MOST_STRIDE)

    variance = slopes.variances @ objective.routes**2
    if not to_last_digit:
        # All axes are rounded at once, and their moves may add up. The quantum is a power of two, and so exact.
        curvatures = variance + (barrier / objective.gaps(t) ** 2) @ objective.normals**2
        stiffness = curvatures.max() * len(t) ** 2
        quantum = 2.0 ** -np.ceil(np.log2(_QUANTA * np.sqrt(1 + stiffness)))
        t = np.rint(t / quantum) * quantum
    room = (objective.gaps(t)[:, None] / objective.normals).min(axis=0, initial=math.inf)
    return Tilt(t, variance, room)


def _newton_step(objective: _Objective, t: Floats, slopes: _Slopes, capped: Booleans) -> Floats:
    """Newton's step on the axes that are not held at α = 1."""
    at_bound = capped & (t >= 0)
    free = ~(at_bound & (slopes.gradient < 0))
    while True:
        axes = np.flatnonzero(free)
        curvature = objective.curvature(t, slopes.variances, axes)
        curvature[np.diag_indices(len(axes))] += _RIDGE + _RELATIVE_RIDGE * curvature.diagonal()
        step = np.zeros(len(t))
        step[axes] = -np.linalg.solve(curvature, slopes.gradient[axes])
        outward = at_bound & (step > 0)
        if not outward.any():
            return step
        free &= ~outward


def _line_search(
    objective: _Objective, t: Floats, gradient: Floats, step: Floats, stride: float, capped: Booleans
) -> tuple[Floats, _Slopes] | None:
    """A point along the step that is lower, and its slopes; or None if there is none."""
    rising = capped & (step > 0)
    to_bound = (-t[rising] / step[rising]).min(initial=1.0)
    nearing = objective.normals @ step
    to_singularity = (objective.gaps(t) / nearing)[nearing > 0].min(initial=math.inf)
    largest_move = np.abs(objective.routes @ step).max(initial=_SHORTEST_MOVE)
    length = min(1.0, _SHARE_OF_GAP * to_singularity, stride / largest_move)
    for _ in range(_MOST_HALVINGS):
        trial = np.where(capped, np.minimum(t + length * step, 0.0), t + length * step)
        if (objective.gaps(trial) > 0).all():
            found = objective.slopes(trial)
            # The mean of the slopes at both ends stands for the descent, as the values are too large to compare.
            if found.gradient @ (trial - t) < -0.5 * gradient @ (trial - t):
                return trial, found
        # The step is halved; but if it passed the first bound, and not by far, it is first cut back to just that.
        passed_bound = length > _LEAST_OVERSHOOT * to_bound > length / _MOST_OVERSHOOT
        length = to_bound * _JUST_BEYOND if passed_bound else length / 2
    return None
