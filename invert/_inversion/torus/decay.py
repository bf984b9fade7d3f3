"""How fast the factors on one route fall off with its angle.

Let χ be the characteristic function of a tilted count that is the sum of n equal, independent pieces, and
d² = n·(1 − |χ|^(2/n)), or −2·log|χ| for n infinite. Then |χ| ≤ exp(−d²/2). And d is a distance in a Hilbert space, so
d(n·φ) ≤ n·d(φ), and one piece adds at most 1 to d².
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from invert._arrays import Floats, Integers
from invert._budget import Budget, Work
from invert._inversion.torus.laws import Laws
from invert._series import arrays, points
from invert._series.arcs import Arcs
from invert._series.meter import Meter
from invert._series.product import Factor, TiltedFactor, TiltedProduct

_FEW_PIECES = 8  # A factor of so few adds little to d², and those that are cut are dear to evaluate.

# The peaks of a law are about 1/σ wide, so a circle of this many times σ nodes has a few on each.
_NODES_PER_SPREAD = 24
_SEARCH_SECONDS = 1.0  # estimated, after which the search for the last peak is given up
_BOUND_PRICE = 1e-6  # seconds for one bound on an arc


class Decay:
    """Σ d² over the factors of one route, each at its own tilt. `spread` is their standard deviation."""

    def __init__(self, factors: Sequence[Factor], tilt: Floats, laws: Laws) -> None:
        parts = [(laws.tilted(factor, tilt), factor.count) for factor in factors]
        self._parts = [(law, count) for law, count in parts if law.converges() and count * law.pieces > _FEW_PIECES]
        self.spread = math.sqrt(sum(count * law.variance for law, count in self._parts))

    def least(self, indices: Integers, reaches: Floats, period: int) -> Floats:
        """A lower bound within each reach of each node. With a reach of 0 it is the value there."""
        total = np.zeros(len(indices))
        for law, count in self._parts:
            square = 2 * arrays.least_decays(law, indices, reaches, period)
            if law.pieces < math.inf:
                square = -law.pieces * np.expm1(-square / law.pieces)
            total += count * np.fmax(square, 0.0)
        return total

    def last_peak(self, tail: float) -> float:
        """An angle beyond which the route is below e^−tail, by a search of its circle. It may raise `TooLargeError`."""
        period = points.smooth_period(math.ceil(_NODES_PER_SPREAD * self.spread))
        law = TiltedProduct([TiltedFactor(law, 1, count) for law, count in self._parts], 0.0)
        account = Meter(Work(Budget(_SEARCH_SECONDS)), "the search for peaks", 1.0)
        last_arc = Arcs(law, period, tail, _BOUND_PRICE, account).live[-1]
        return 2 * math.pi * last_arc.stop / period
