"""The normal law that stands for the whole network, in which each link's capacity is replaced by a site.

A site is a factor exp(−s·(y − μ) − τ·(y − μ)²/2) on a link's busy units y. Its slope is s, and its precision τ.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from invert._arrays import Floats, floats

LATTICE = 1 / 12
"""The variance of rounding to whole units. No law of busy units is taken to be sharper."""

# A link is taken to have this share of its variance to itself, which bounds the condition of a singular covariance.
_RIDGE = 1e-12
LEAST_PRECISION = 1e-60  # stands for a precision of 0, by whose root one could not divide

# Cut normal laws are tabulated at so many cuts between these two, in standard deviations above the mean. Beyond the
# first a cut takes 1% of the variance, and beyond the second the law is exponential.
_HARDLY_CUT = 3.0
_WHOLLY_CUT = -30.0
_CUTS = 2000


class Normal:
    """Traffic that no capacity cuts has the covariance S, and the sites have the `precisions` τ.

    All goes through B = 1 + √τ·S·√τ, which is positive definite even if S is singular or some τ are 0.
    """

    def __init__(self, covariance: Floats, precisions: Floats) -> None:
        self._uncut = covariance + np.diag(_RIDGE * covariance.diagonal())
        self._roots = np.sqrt(np.maximum(precisions, LEAST_PRECISION))
        inner = np.eye(len(precisions)) + self._roots[:, None] * self._uncut * self._roots
        self._factor = linalg.cho_factor(inner, check_finite=False)

    def _solve(self, right: Floats) -> Floats:
        return floats(linalg.cho_solve(self._factor, right, check_finite=False))

    def slopes_for(self, excess: Floats) -> Floats:
        """(S + 1/τ)⁻¹·`excess`: how much steeper the sites get when the means are too high by that much."""
        return self._roots * self._solve(self._roots * excess)

    def covariance(self) -> Floats:
        """C = (1 + S·τ)⁻¹·S, the covariance of the busy units with all the sites."""
        return self._solve(self._roots[:, None] * self._uncut) / self._roots[:, None]

    def reactions(self) -> tuple[Floats, Floats]:
        """By link, the precision that all the other sites add to it; and by pair of links, τ_i·τ_k·C_ik."""
        inverse = self._solve(np.eye(len(self._roots)))
        without_own_site = self.covariance().diagonal() / inverse.diagonal()
        stiffness = 1 / np.maximum(without_own_site, LATTICE) - 1 / self._uncut.diagonal()
        return np.maximum(stiffness, 0), -self._roots[:, None] * inverse * self._roots


class _Sites(NamedTuple):
    """By link: the slope and the precision of its site, and how far above the site's centre the cut lies."""

    slopes: Floats
    precisions: Floats
    walls: Floats


def rare_corrections(covariance: Floats, precisions: Floats, room: Floats) -> Floats:
    """By link, the log of the factor by which its odds to be full are off, because the others' cuts are only sites.

    A site is fitted to the bulk of its link's law. A link that is seldom full takes its neighbours far from there,
    where a capacity is a wall and a site only a slope. So each neighbour's true cut over its site is averaged, under
    the normal law given that the link is full, and compared with its average under the whole law.

    covariance: C.
    room: by link, from the mean to the capacity.
    """
    variances = covariance.diagonal()
    sites = _normal_sites(variances, precisions, room)
    regression = covariance / variances[:, None]
    left = np.maximum(variances - regression * covariance, np.minimum(variances, LATTICE))
    given_full = _cut_over_site(regression * sites.walls[:, None], left, sites)
    logs = given_full - _cut_over_site(np.zeros(len(room)), variances, sites)
    np.fill_diagonal(logs, 0)

    # Neighbours that move together are one wall and not several, as on a long route. So each shares its part with the
    # others, by the squares of their correlations.
    sizes = np.abs(logs)
    together = sizes @ (regression * regression.T)
    shares = np.divide(sizes, together, out=np.zeros(sizes.shape), where=together > 0)

    # The odds of a link that is mostly full follow from its load alone, so the correction fades as the cut takes over.
    return floats((logs * shares).sum(axis=1) * np.maximum(1 - precisions * variances, 0))


def _normal_sites(variances: Floats, precisions: Floats, room: Floats) -> _Sites:
    """The cuts of normal laws that have sites of these precisions, and leave these variances.

    The links' own slopes and capacities would not do: under a normal law they would show the skew of the true one as a
    correction. Only a link that is hardly cut keeps its capacity.
    """
    # A standard normal law that is cut at z has its mean at −hazard, and loses the share `lost` of its variance.
    z = np.linspace(_HARDLY_CUT, _WHOLLY_CUT, _CUTS)
    hazard = math.sqrt(2 / math.pi) / special.erfcx(-z / math.sqrt(2))
    lost = hazard * (hazard + z)
    spread = np.sqrt(1 - lost)

    shares = precisions * variances
    slopes = np.interp(shares, np.append(0, lost), np.append(0, hazard * spread)) / np.sqrt(variances)
    walls = np.interp(shares, lost, (hazard + z) / spread) * np.sqrt(variances)
    return _Sites(slopes, precisions, np.where(shares < lost[0], room + 0.5, walls))


def _cut_over_site(shifts: Floats, variances: Floats, sites: _Sites) -> Floats:
    """The log of the mean of a link's cut over its site, where its busy units are normal.

    They have the `variances`, and their means lie `shifts` above the centre of the site.
    """
    # Over the site, that law is another normal one, which is wider.
    wider = variances / np.maximum(1 - sites.precisions * variances, _RIDGE)
    pull = shifts / variances + sites.slopes
    inside = (sites.walls - wider * pull) / np.sqrt(wider)

    # Where its mean is beyond the wall, the huge weight and the tiny chance to be inside are taken together.
    near = wider * pull**2 / 2 + special.log_ndtr(np.maximum(inside, 0))
    scaled_chance = special.erfcx(-np.minimum(inside, 0) / math.sqrt(2)) / 2
    far = sites.walls * pull - sites.walls**2 / (2 * wider) + np.log(scaled_chance)
    return floats(np.where(inside > 0, near, far) - shifts**2 / (2 * variances) + np.log(wider / variances) / 2)
