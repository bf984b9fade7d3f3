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

from invert._arrays import Floats, Integers
from invert._errors import TooLargeError
from invert._inversion.torus.decay import Decay
from invert._inversion.torus.laws import Laws
from invert._series.product import Factor, Route

_RUNG = 1.03  # the ratio of one trial angle to the next; κ comes out too small by about its square
_FINE_PERIOD = 2**50  # Trial angles are nodes of a circle so fine that they are as good as any real number.
_LOOSE = 1.5  # A reach of so many times the last angle that is seen to live is worth a finer look.
_WHOLE_CIRCLE = 3.0  # A route that reaches beyond this angle, which is nearly π, has other peaks.

# The lattice of peaks is found in doubles, from fractions with denominators up to these, and then checked exactly.
_DEPENDENT = 1e-7  # the share of a route outside the span of others, below which it lies within it
_WHOLE = 1e-11  # the distance from a whole number within which a coordinate is one
_LARGEST_DENOMINATOR = 10**6
_MOST_PEAKS = 10**7

# An ellipsoid that is open in some direction is closed far out. The margin covers what that takes from its widths.
_RIDGE = 1e-9
_RELATIVE_RIDGE = 1e-12
_RIDGE_MARGIN = 1.001

_MOST_NODES = 2**24  # on one axis


class _Direction(NamedTuple):
    """Beyond the angle `reach` a route is negligible. Up to `angles[k]`, d² ≥ `stiffness[k]`·φ²."""

    vector: Floats
    reach: float
    angles: Floats
    stiffness: Floats

    def stiffness_within(self, angle: float) -> float:
        rung = min(int(np.searchsorted(self.angles, angle)), len(self.angles) - 1)
        return float(self.stiffness[rung])


class _Lattice(NamedTuple):
    """For each axis, the number of peaks on its circle, and how far from one θ can be."""

    peaks: Integers
    widths: Floats


def _direction(vector: Floats, decay: Decay, threshold: float) -> _Direction:
    # The ladder starts at 1/2σ. As d(φ) ≥ d(nφ)/n, its first octave speaks for all the angles that are smaller.
    rungs = math.ceil(math.log(2 * math.pi * decay.spread, _RUNG))
    edges = math.pi * _RUNG ** -np.arange(rungs, -1, -1.0)
    angles = edges[1:]
    places = edges * (_FINE_PERIOD / (2 * math.pi))
    middles = ((places[1:] + places[:-1]) / 2).astype(np.int64)
    least = decay.least(middles, np.diff(places) / 2 + 1, _FINE_PERIOD)
    reach = float(angles[least <= threshold].max(initial=edges[0]))

    # With long batches the bound on a whole rung is far below the decay at its middle.
    lives = decay.least(middles, np.zeros(len(middles)), _FINE_PERIOD) <= threshold
    if reach > _LOOSE * angles[lives].max(initial=0):
        with contextlib.suppress(TooLargeError):
            reach = min(reach, decay.last_peak(threshold / 2))

    octave = math.ceil(1 / math.log2(_RUNG)) - 1
    last = max(octave, int(np.searchsorted(angles, reach)))
    kept = slice(octave, last + 1)
    stiffness = np.minimum.accumulate(least / angles**2)
    return _Direction(vector, reach, angles[kept], stiffness[kept])


def _independent(directions: list[_Direction], axes: int) -> list[_Direction]:
    """A basis of the routes, preferring those that decay, are short and are stiff."""
    basis: list[_Direction] = []
    frame = np.zeros((axes, axes))  # orthonormal rows that span the basis
    for direction in sorted(directions, key=lambda d: (d.reach > _WHOLE_CIRCLE, d.vector.sum(), -d.stiffness[-1])):
        used = np.flatnonzero(direction.vector)
        span = frame[: len(basis)]
        rest = direction.vector - (span[:, used] @ direction.vector[used]) @ span
        if direction.stiffness[-1] > 0 and np.linalg.norm(rest) > _DEPENDENT * np.linalg.norm(direction.vector):
            frame[len(basis)] = rest / np.linalg.norm(rest)
            basis.append(direction)
            if len(basis) == axes:
                break
    return basis


def _lattice(basis: list[_Direction], axes: int, threshold: float) -> _Lattice:
    """If d·θ_i is a whole combination of the routes' angles, then θ_i lies near one of d peaks."""
    peaks = np.ones(axes, dtype=np.int64)
    widths = np.full(axes, math.inf)
    if not basis:
        return _Lattice(peaks, widths)
    rows = np.array([direction.vector for direction in basis])
    inverse = np.linalg.inv(rows) if len(rows) == axes else np.linalg.pinv(rows)
    softness = 1 / np.array([direction.stiffness[-1] for direction in basis])
    for i, mix in enumerate(inverse):
        # θ_i is `mix` times the routes' angles. The common denominator is guessed in doubles, and then checked.
        fractional = mix[np.abs(mix - np.round(mix)) > _WHOLE]
        d = math.lcm(*(Fraction(float(c)).limit_denominator(_LARGEST_DENOMINATOR).denominator for c in fractional))
        if d < _MOST_PEAKS:
            whole = np.round(d * mix)
            used = np.flatnonzero(whole)
            if np.array_equal(whole[used] @ rows[used], d * (np.arange(axes) == i)):
                peaks[i] = d
                # By Cauchy and Schwarz, this is the largest Σ c·φ for which Σ κ·φ² is within the threshold.
                widths[i] = math.sqrt(threshold * (mix**2 @ softness))
    return _Lattice(peaks, np.where(widths * peaks < math.pi, widths, math.inf))


def _tightened(directions: list[_Direction], lattice: _Lattice, threshold: float) -> _Lattice:
    """The lattice with the widths of the ellipsoid to which all the routes together confine θ around a peak."""
    peaks, widths = lattice
    if not np.isfinite(widths).any():
        return lattice
    form = np.zeros((len(peaks), len(peaks)))
    for direction in directions:
        used = np.flatnonzero(direction.vector)
        vector = direction.vector[used]
        angle = float(vector @ widths[used])
        # At the peaks the route's angle is a multiple of 2π/order. If the route is negligible all around those that are
        # not whole turns, then it is a whole turn at every peak that counts, and grows linearly around it.
        order = math.lcm(*(int(d) // math.gcd(int(d), int(a)) for d, a in zip(peaks[used], vector, strict=True)))
        if angle + direction.reach < 2 * math.pi / order:
            form[np.ix_(used, used)] += direction.stiffness_within(angle) * np.outer(vector, vector)
    form[np.diag_indices(len(peaks))] += _RIDGE + _RELATIVE_RIDGE * form.diagonal()
    ellipsoid = _RIDGE_MARGIN * np.sqrt(threshold * np.abs(np.linalg.inv(form).diagonal()))
    return _Lattice(peaks, np.where(np.isfinite(widths), np.minimum(widths, ellipsoid), math.inf))


def _near_peaks(period: int, peaks: int, width: float) -> Integers:
    """The nodes from 0 to period/2 that lie within the angle `width` of a peak."""
    reach = min(width * period / (2 * math.pi), period / 2)
    if min(period, peaks * reach) > _MOST_NODES:
        raise TooLargeError(f"one resource alone would need {min(period, 2 * peaks * reach):.2g} nodes")
    if width == math.inf:
        return np.arange(period // 2 + 1)
    centres = np.arange(peaks // 2 + 1)[:, None] * (period / peaks)
    near = np.round(centres) + np.arange(-math.ceil(reach), math.ceil(reach) + 1)
    is_kept = (np.abs(near - centres) <= reach) & (near <= period / 2)
    return np.unique(np.abs(near[is_kept])).astype(np.int64)


def live_indices(
    base: Sequence[Factor], laws: Laws, tilt: Floats, periods: dict[int, int], tail: float
) -> dict[int, Integers]:
    """The nodes to evaluate on each axis of `periods`, as signed indices. The other axes stay at θ = 0."""
    place = {axis: i for i, axis in enumerate(periods)}
    routes: dict[Route, list[Factor]] = defaultdict(list)
    for factor in base:
        route = tuple((axis, a) for axis, a in factor.route if axis in place)
        if route:
            routes[route].append(factor)
    threshold = 2 * tail + 1  # A term may leave out one piece, which adds at most 1 to d².

    # `local` has, by axis, the power and the decay of each route that is on that axis alone.
    directions = []
    local: dict[int, list[tuple[int, Decay]]] = defaultdict(list)
    for route, factors in routes.items():
        decay = Decay(factors, tilt, laws)
        if decay.spread > 1:  # A narrower law has no arc on which it is negligible.
            vector = np.zeros(len(place))
            vector[[place[axis] for axis, _ in route]] = [a for _, a in route]
            directions.append(_direction(vector, decay, threshold))
            if len(route) == 1:
                axis, power = route[0]
                local[axis].append((power, decay))
    basis = _independent(directions, len(place))
    lattice = _tightened(directions, _lattice(basis, len(place), threshold), threshold)

    nodes = {}
    for (axis, period), peaks, width in zip(periods.items(), lattice.peaks.tolist(), lattice.widths, strict=True):
        indices = _near_peaks(period, peaks, width)
        if local[axis] and (peaks > 1 or width == math.inf):  # A resource's own traffic may rule peaks out.
            own = sum(decay.least(a * indices, np.zeros(len(indices)), period) for a, decay in local[axis])
            indices = indices[own <= threshold]
        mirrored = -indices[(indices > 0) & (2 * indices < period)]  # The angles 0 and π are their own mirror images.
        nodes[axis] = np.concatenate([mirrored[::-1], indices])
    return nodes
