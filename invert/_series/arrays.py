"""What the methods that work in NumPy ask of many series, or at many places, in one call."""

from __future__ import annotations

import numpy as np

from invert._arrays import Floats, Integers
from invert._numbers import arithmetic as xp
from invert._numbers import vectors
from invert._series import base, points
from invert._series.base import Series, Tilted


def moments(series: list[Series], t: Floats) -> tuple[Floats, Floats]:
    """The tilted mean and variance of each series at its own t."""
    means = np.empty(len(series))
    variances = np.empty(len(series))
    tilts = vectors.reals_of(t)
    mean_entries = vectors.reals_over(means)
    variance_entries = vectors.reals_over(variances)
    one: Series
    for k in range(tilts.count):
        one = series[k]
        _, mean_entries.at[k], variance_entries.at[k] = one.moments(tilts.at[k])
    return means, variances


def tilted(series: list[Series], t: Floats) -> list[Tilted]:
    """Each series at its own t."""
    tilts = vectors.reals_of(t)
    found = []
    one: Series
    for k in range(tilts.count):
        one = series[k]
        found.append(one.tilted(base.radius_at(tilts.at[k])))
    return found


def log_bounds(series: Series, t: Floats) -> Floats:
    """`series.log_bound` at each t."""
    bounds = np.array(t, dtype=float)
    entries = vectors.reals_over(bounds)
    for k in range(entries.count):
        entries.at[k] = series.log_bound(entries.at[k])
    return bounds


def least_decays(law: Tilted, indices: Integers, reaches: Floats, period: xp.Index) -> Floats:
    """The best `law.least_decay` around each node. With a reach of 0 that is −log |ratio| there."""
    decays = np.array(reaches, dtype=float)
    entries = vectors.reals_over(decays)
    nodes = vectors.indices_over(np.ascontiguousarray(indices))
    for k in range(entries.count):
        entries.at[k] = law.least_decay(points.residue(nodes.at[k], 1, period), entries.at[k], period, xp.INF)
    return decays
