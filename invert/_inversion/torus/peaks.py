"""Truncation in several variables: for each axis, the angles at which the integrand can matter.

A route a is negligible unless its angle φ = a·θ, taken modulo 2π, is small: the product is below e^−tail
once Σ κ φ² exceeds 2·tail. Independent routes thus pin θ near a lattice of peaks, and all routes together
then confine it to an ellipsoid around each peak. An axis that nothing pins keeps its whole circle.
"""

from __future__ import annotations

import contextlib
import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from invert._arrays import Array
from invert._errors import TooLargeError
from invert._inversion.problem import Factor, Route
from invert._inversion.torus.arcs import Decay, live_nodes
from invert._inversion.torus.window import grid_size

_RUNG = 1.03  # the ratio of one trial angle to the next; κ comes out too small by about its square


class _Direction(NamedTuple):
    """Beyond the angle `reach` a route is negligible. Up to `angles[k]`, d² ≥ `stiffness[k]`·φ²."""

    vector: Array
    reach: float
    angles: Array
    stiffness: Array

    def within(self, angle: float) -> float:
        return float(self.stiffness[min(np.searchsorted(self.angles, angle), len(self.angles) - 1)])


def _direction(vector: Array, decay: Decay, threshold: float) -> _Direction | None:
    spread = float(decay.spread.item())
    if not spread > 1:
        return None
    # d(φ) ≥ d(nφ)/n, so one octave of small angles speaks for all that are smaller.
    edges = math.pi * _RUNG ** -np.arange(math.ceil(math.log(2 * math.pi * spread, _RUNG)), -1, -1.0)
    fine = 2**50
    indices = edges * (fine / (2 * math.pi))
    at, least = decay.least(((indices[1:] + indices[:-1]) / 2).astype(np.int64), np.diff(indices) / 2 + 1, fine, True)
    alive = least <= threshold
    reach = float(edges[1:][alive].max(initial=edges[0]))
    if reach > 1.5 * edges[1:][at <= threshold].max(initial=0):  # long batches need a finer look
        period = int(grid_size(24 * spread))
        with contextlib.suppress(TooLargeError):
            reach = min(reach, 2 * math.pi * (int(live_nodes(decay, period, threshold / 2)[-1]) + 1) / period)
    octave = math.ceil(1 / math.log2(_RUNG)) - 1
    kept = slice(octave, max(octave, int(np.searchsorted(edges[1:], reach))) + 1)
    return _Direction(vector, reach, edges[1:][kept], np.minimum.accumulate(least / edges[1:] ** 2)[kept])


def _independent(directions: list[_Direction], axes: int) -> list[_Direction]:
    """A basis of the routes, preferring those that decay, are short and are stiff."""
    basis: list[_Direction] = []
    frame = np.zeros((axes, axes))
    for direction in sorted(directions, key=lambda d: (d.reach > 3, d.vector.sum(), -d.stiffness[-1])):
        used, span = np.flatnonzero(direction.vector), frame[: len(basis)]
        rest = direction.vector - (span[:, used] @ direction.vector[used]) @ span if basis else direction.vector
        if direction.stiffness[-1] > 0 and np.linalg.norm(rest) > 1e-7 * np.linalg.norm(direction.vector):
            frame[len(basis)] = rest / np.linalg.norm(rest)
            basis.append(direction)
            if len(basis) == axes:
                break
    return basis


def _lattice(basis: list[_Direction], axes: int, threshold: float) -> tuple[Array, Array]:
    """For each axis the number of peaks on its circle, and how far from one θ can be."""
    peaks, widths = np.ones(axes, dtype=np.int64), np.full(axes, math.inf)
    if not basis:
        return peaks, widths
    rows = np.array([direction.vector for direction in basis])
    inverse = np.linalg.inv(rows) if len(rows) == axes else np.linalg.pinv(rows)
    softness = 1 / np.array([direction.stiffness[-1] for direction in basis])
    for i, mix in enumerate(inverse):
        fractional = mix[np.abs(mix - np.round(mix)) > 1e-11]
        d = math.lcm(*(Fraction(float(c)).limit_denominator(10**6).denominator for c in fractional))
        if d < 10**7:
            used = np.flatnonzero(whole := np.round(d * mix))
            if np.array_equal(whole[used] @ rows[used], d * (np.arange(axes) == i)):
                peaks[i], widths[i] = d, math.sqrt(threshold * (mix**2 @ softness))
    return peaks, np.where(widths * peaks < math.pi, widths, math.inf)


def _tighten(directions: list[_Direction], peaks: Array, widths: Array, threshold: float) -> Array:
    form = np.zeros((len(peaks), len(peaks)))
    for direction in directions:
        used = np.flatnonzero(direction.vector)
        vector = direction.vector[used]
        angle = float(vector @ widths[used])
        order = math.lcm(*(int(d) // math.gcd(int(d), int(a)) for d, a in zip(peaks[used], vector, strict=True)))
        # Then the route's angle is a whole turn at every peak that counts, and grows linearly around it.
        if angle + direction.reach < 2 * math.pi / order:
            form[np.ix_(used, used)] += direction.within(angle) * np.outer(vector, vector)
    form[np.diag_indices(len(peaks))] += 1e-9 + 1e-12 * form.diagonal()
    return np.minimum(widths, 1.001 * np.sqrt(threshold * np.abs(np.linalg.inv(form).diagonal())))


def live_indices(base: Sequence[Factor], tilt: Array, periods: dict[int, int], tail: float) -> dict[int, Array]:
    """The nodes to evaluate on each axis of `periods`, as signed indices. The other axes stay at θ = 0."""
    place = {axis: i for i, axis in enumerate(periods)}
    routes: dict[Route, list[Factor]] = defaultdict(list)
    for factor in base:
        if route := tuple((axis, a) for axis, a in factor.route if axis in place):
            routes[route].append(factor)
    threshold, directions = 2 * tail + 1, []
    decays = {route: Decay(factors, tilt) for route, factors in routes.items()}
    for route, decay in decays.items():
        vector = np.zeros(len(place))
        vector[[place[axis] for axis, _ in route]] = [a for _, a in route]
        if direction := _direction(vector, decay, threshold):
            directions.append(direction)
    peaks, widths = _lattice(_independent(directions, len(place)), len(place), threshold)
    if np.isfinite(widths).any():
        widths = np.where(np.isfinite(widths), _tighten(directions, peaks, widths, threshold), math.inf)

    local: dict[int, list[tuple[int, Decay]]] = defaultdict(list)
    for ((axis, a), *others), decay in decays.items():
        if not others and decay.spread.item() > 1:
            local[axis].append((a, decay))
    nodes = {}
    for (axis, period), d, width in zip(periods.items(), peaks.tolist(), widths, strict=True):
        reach = min(width * period / (2 * math.pi), period / 2)
        if min(period, d * reach) > 2**24:
            raise TooLargeError(f"one resource alone would need {min(period, 2 * d * reach):.2g} nodes")
        if width == math.inf:
            indices = np.arange(period // 2 + 1)
        else:
            centres = np.arange(d // 2 + 1)[:, None] * (period / d)
            near = np.round(centres) + np.arange(-math.ceil(reach), math.ceil(reach) + 1)
            indices = np.abs(near[(np.abs(near - centres) <= reach) & (near <= period / 2)])
            indices = np.unique(indices).astype(np.int64)
        if local[axis] and (d > 1 or width == math.inf):  # a resource's own traffic may rule peaks out
            indices = indices[
                sum(decay.least(a * indices, 0 * indices, period)[0] for a, decay in local[axis]) <= threshold
            ]
        nodes[axis] = np.concatenate([-indices[(indices > 0) & (2 * indices < period)][::-1], indices])
    return nodes
