"""Truncation: the arcs of the circle on which a bound shows the integrand to be negligible.

Let χ be the characteristic function of a tilted count that is the sum of n equal, independent pieces, and
d(θ)² = n·(1 − |χ|^(2/n)), or −2·log|χ| for n infinite. Then |χ| ≤ exp(−d²/2). And d is a distance in a
Hilbert space, so its slope never exceeds the count's standard deviation: one value of d clears a whole arc.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from invert._arrays import Array, floats, mulmod
from invert._errors import TooLargeError
from invert._inversion.problem import Factor, total
from invert._stacks.base import Series

_MOST_ARCS = 2**21
_MOST_NODES = 2**26
_BLOCK = 2**18


class Decay:
    """Lower bounds on Σ d² over the factors of a product, each at its own tilt, in one angle."""

    def __init__(self, factors: Sequence[Factor], tilt: Array) -> None:
        # A factor of few pieces adds little to d², and those that are cut are dear to evaluate.
        useful = [f for f in factors if total([f.count * f.series.pieces]).max() > 8]
        points = [factor.point(tilt) for factor in useful]
        spreads = [np.sqrt(f.series.moments(t)[1]) for f, t in zip(useful, points, strict=True)]
        self._parts = list(zip(useful, points, spreads, strict=True))
        self.spread = np.sqrt(total(f.count * spread**2 for f, _, spread in self._parts))
        self._width = sum(t.size * (1 + math.isqrt(f.series.length)) for f, t, _ in self._parts)

    def least(self, indices: Array, reach: Array, period: int, sharp: bool = False) -> tuple[Array, Array]:
        """Σ d² at each node `indices`, and a lower bound within `reach` nodes of it.

        Near a pole the slope of d is far below its bound. `sharp` pays a second evaluation to do without it,
        for the series that are known to fall.
        """
        block = max(16, _BLOCK // self._width)
        if len(indices) > block:
            parts = [
                self.least(indices[i : i + block], reach[i : i + block], period, sharp)
                for i in range(0, len(indices), block)
            ]
            return np.concatenate([at for at, _ in parts]), np.concatenate([near for _, near in parts])
        at, near = [], []
        for factor, t, spread in self._parts:
            square = _square(factor.series, t, indices, period)
            at.append(factor.count * square)
            if sharp and factor.series.falls:
                nearest = np.abs(mulmod(indices, 1, period)) - np.ceil(reach + 0.0)
                square = _square(factor.series, t, np.maximum(nearest, 0).astype(np.int64), period)
            else:
                square = np.fmax(np.sqrt(square) - spread * (2 * math.pi / period * reach), 0) ** 2
            near.append(factor.count * square)
        return total(at).min(axis=(0, 1)), total(near).min(axis=(0, 1))


def _square(series: Series, t: Array, indices: Array, period: int) -> Array:
    square, pieces = series.decay(t, indices, period), floats(series.pieces)
    return np.fmax(-pieces * np.expm1(-square / pieces) if pieces.min() < math.inf else square, 0.0)


def live_nodes(decay: Decay, period: int, tail: float) -> Array:
    """The nodes 0 ≤ k ≤ period/2 at which the product may exceed e^−tail. The rest mirror them."""
    half = period // 2
    threshold = 2 * tail + 1  # a term may leave out one piece, which adds at most 1 to d²
    peak = 1.06 * math.sqrt(threshold) * period / (2 * math.pi * max(float(decay.spread.min()), 1e-300))
    if not 2 * peak + 16 < half:
        return _spell_out(np.array([0]), np.array([half + 1]))
    # Arcs [low, high) that grow away from the peak at 0, slowly at first, where d is near the threshold.
    growth = (1, 1.12, 1.4, *(2**k for k in range(1, math.ceil(math.log2(half / (peak + 1))))))
    edges = np.array(sorted({half + 1, *(math.ceil((peak + 1) * factor) for factor in growth)}))
    low, high = edges[:-1], edges[1:]
    kept = [(np.array([0]), edges[:1])]
    while len(low):
        middle = (low + high) // 2
        at, near = decay.least(middle, np.maximum(middle - low, high - 1 - middle), period, len(kept) > 1)
        alive = ~(near > threshold)
        settled = alive & (high - low <= max(4, peak / 3))
        if len(low) > _MOST_ARCS or (len(kept) <= 3 and (at < threshold).all()):
            settled = alive
        kept.append((low[settled], high[settled]))
        low, high = low[alive & ~settled], high[alive & ~settled]
        cuts = low[:, None] + (high - low)[:, None] * np.arange(5) // 4
        low, high = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
    return _spell_out(np.concatenate([low for low, _ in kept]), np.concatenate([high for _, high in kept]))


def _spell_out(low: Array, high: Array) -> Array:
    order = np.argsort(low)
    low, sizes = low[order], (high - low)[order]
    if (count := int(sizes.sum())) > _MOST_NODES:
        raise TooLargeError(
            f"the inversion needs {count:.2g} nodes on one circle, and the most is {_MOST_NODES:.2g}: "
            "the integrand hardly decays, as when a few bursty or very wide customers decide the blocking"
        )
    return np.arange(count) + np.repeat(low - (np.cumsum(sizes) - sizes), sizes)


def mirror_weights(indices: Array, period: int) -> Array:
    """2 for a node that also stands for its complex conjugate, else 1."""
    return np.where(2 * indices % period, 2.0, 1.0)
