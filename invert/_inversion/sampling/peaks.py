"""The proof that the integrand has one peak, and that a normal law covers it.

The integrand's size is exp(−E/2), where E = Σ d_j(φ_j)² over the routes, φ_j is a route's angle and
d² = −log |χ|². Suppose E ≤ T. The angles of a basis of the routes lie within ±π, which bounds every other
angle. A route whose angle is below Φ < 2π has d² ≥ κ(Φ)·φ², so these routes confine θ to an ellipsoid. That
bounds the angles better, which raises the κ and brings in more routes. If this ends at an ellipsoid much like
that of the normal approximation, then all other peaks are lower than exp(−T/2).

One step is not rigorous: κ is the least of d²/φ² over a ladder of angles, not over all of them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from invert._arrays import Booleans, Floats, floats
from invert._errors import AccuracyError
from invert._inversion.sampling.lattice import Basis, generators
from invert._inversion.sampling.product import SeriesSet

_PERIOD = 2**50  # Trial angles are nodes of a circle so fine that they are as good as any real number.
# Even steps find the peaks of a lumpy count, and equal ratios follow the main peak at any scale.
_EVEN = 32
_RATIO = 1.3
_WITHIN_PEAK = 10  # The least trial angle is π/σ over this number, which lies well within the main peak.
_LEAST_STIFFNESS = 1e-30  # stands in for that of a route which does not decay
_RIDGE = 1e-12  # closes an ellipsoid that is open in some direction, far out
_PROGRESS = 0.97  # The bounds are tightened again while some angle has come down to this share.
# The weights are exp(−E/2) over a normal density, and have a finite variance while E is above half of its exponent.
_LEAST_DECAY = 0.5
_WIDE = "its loads are too far from normal: some link carries too little traffic of its own, or too lumpy"


class _Ladder(NamedTuple):
    """Trial `angles` up to π; by route, the least d²/φ² up to each of them; and by route, the variance."""

    angles: Floats
    stiffness: Floats
    variances: Floats

    @property
    def spreads(self) -> Floats:
        """By route, the angle beyond which d² is over 1 on all of the circle."""
        return 1 / np.sqrt(np.maximum(self.stiffness[:, -1], _LEAST_STIFFNESS))


def _extents(directions: Floats, inverse_form: Floats) -> Floats:
    """The largest (a·θ)² for each row a, on the ellipsoid θᵀ·form·θ ≤ 1."""
    return np.abs(floats((directions @ inverse_form * directions).sum(axis=1)))


class Peaks:
    """The routes of a product, in coordinates in which each angle is a whole combination of free ones."""

    def __init__(self, product: SeriesSet, counts: Floats, trusted: Booleans, basis: Basis, tilt: Floats) -> None:
        """Only the decay of the series that are `trusted` counts, as the ladder would miss the peaks of the others."""
        self._product = product
        self._counts = counts
        self._trusted = counts * trusted
        self._routes, self._owner = np.unique(product.exponents, axis=0, return_inverse=True)
        free = self._routes[:, basis.free]
        self._mixes = generators(free, self._ladder(tilt).spreads)
        self._generators = self._mixes @ self._routes
        self._angles = np.rint(free @ np.linalg.inv(self._generators[:, basis.free]))

    def _by_route(self, values: Floats) -> Floats:
        out = np.zeros((len(self._routes), *values.shape[1:]))
        np.add.at(out, self._owner.ravel(), values)
        return out

    def _ladder(self, tilt: Floats) -> _Ladder:
        variances = self._by_route(self._counts * self._product.moments(tilt)[1])
        rungs = math.ceil(math.log(_WITHIN_PEAK * math.sqrt(1 + variances.max()), _RATIO))
        shares = np.concatenate([np.arange(1, _EVEN + 1) / _EVEN, _RATIO ** -np.arange(1.0, rungs + 1)])
        indices = np.unique((shares * (_PERIOD // 2)).astype(np.int64))
        angles = indices * (2 * math.pi / _PERIOD)
        decay = self._by_route(self._trusted[:, None] * np.fmax(self._product.decay(tilt, indices, _PERIOD), 0))
        return _Ladder(angles, np.minimum.accumulate(decay / angles**2, axis=1), variances)

    def require_one(self, tilt: Floats, basis: Basis, tail: float) -> None:
        """Raise unless all that is above e^−tail lies in one peak that is near enough to normal."""
        from scipy import linalg

        ladder = self._ladder(tilt)
        angles = self._angles
        threshold = 2 * tail

        # `caps` bound the angles of the generators, and `reach` those of all routes. Each round tightens both.
        caps = np.minimum(math.pi, math.sqrt(threshold) * (np.abs(self._mixes) @ ladder.spreads))
        reach = np.abs(angles) @ caps
        while True:
            rung = np.minimum(np.searchsorted(ladder.angles, reach), len(ladder.angles) - 1)
            # Past π the angle comes round again, and d² at φ is d² at 2π − φ.
            kappa = ladder.stiffness[np.arange(len(reach)), rung] * np.clip(2 * math.pi / reach - 1, 0, 1) ** 2
            form = (angles.T * kappa) @ angles
            form[np.diag_indices(len(form))] += _RIDGE * (1 + form.diagonal())
            inverse = np.linalg.inv(form)
            caps = np.minimum(caps, np.sqrt(threshold * np.abs(inverse.diagonal())))
            within = np.sqrt(threshold * _extents(angles, inverse))
            before = reach
            reach = np.minimum(reach, np.minimum(within, np.abs(angles) @ caps))
            if not (reach < _PROGRESS * before).any():
                break

        # The ellipsoid must fit on the torus, and in no direction be much wider than that of the normal law.
        axes = floats(np.linalg.inv(self._generators[:, basis.free]))
        widest = math.sqrt(threshold * _extents(axes, inverse).max())
        normal = (angles.T * ladder.variances) @ angles
        if not widest <= math.pi or not linalg.eigvalsh(normal, form)[-1] <= 1 / _LEAST_DECAY:
            raise AccuracyError(_WIDE)
