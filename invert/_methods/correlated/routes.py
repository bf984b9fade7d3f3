"""The classes on their routes, each under an exponential tilt; and the tilts that give the links their means."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from invert._arrays import Floats, floats
from invert._budget import Work
from invert._generating.product_form import ProductForm
from invert._generating.reduction import Component
from invert._methods.correlated.counts import ClassCounts
from invert._methods.correlated.link import WHAT
from invert._methods.correlated.normal import Normal
from invert._series.meter import Meter

# Newton's method ends after a step that moved the means by less than this square of standard deviations.
_LAST_GAIN = 1e-4
_ROUGH_GAIN = 0.1  # the same on the central path, for each unit of the barrier's weight
_MOST_STEPS = 60  # A search that needs more ends where it is, and the sweeps go on from there.
_MOST_HALVINGS = 50  # After so many, a step is lost in the round-off of the slopes.
_LONGEST_STEP = 4.0  # One step changes no slope by more.
_LEAST_SLOPE = 1e-15  # is felt by a link of the greatest capacity
_STEEPEST_RISE = 256.0  # No load is so great that a tilt by this would not tame it.
_BARRIER_FALL = 10.0  # from one stage of the search for a start to the next

_LEAST_VARIANCE = 1e-100  # keeps the precision of a link with next to no traffic in range
_OPERATION_SECONDS = 2e-10  # for each of the links³ that a normal law takes
MATRIX_BYTES = 160  # for each pair of links, in the twenty matrices that are held at most

Wanted = Callable[[Floats], tuple[Floats, Floats]]
"""For slopes on the links, the level that each wants as its mean, and how fast the slope grows with that level."""


class Routes:
    """The classes of a connected model. A leg is a link of a class's route; they are listed by class.

    members: by class, its place in the model.
    loads: by class, its load if it is plain, and otherwise 0.
    counts: those of the other classes.
    owners, links, demands: by leg.
    """

    def __init__(self, form: ProductForm, component: Component, work: Work) -> None:
        self._work = work
        self.capacities = floats(component.free)
        classes = [alike._replace(members=[j]) for alike in component.classes for j in alike.members]
        self.members = [alike.members[0] for alike in classes]
        self.streams = [alike.stream for alike in classes]
        self.loads = floats([stream.law.at(0) if stream.is_plain else 0 for stream in self.streams])
        account = Meter(work, WHAT)
        self.counts = {r: ClassCounts(form, one, account) for r, one in enumerate(classes) if not one.stream.is_plain}

        lengths = [len(stream.demand) for stream in self.streams]
        self.owners = np.repeat(np.arange(len(classes)), lengths)
        self.starts = np.cumsum([0, *lengths[:-1]])
        self.links = np.array([i for stream in self.streams for i in stream.demand])
        self.demands = floats([units for stream in self.streams for units in stream.demand.values()])
        self._by_class = sparse.csr_array((self.demands, (self.owners, self.links)))
        self._by_link = self._by_class.T.tocsr()

    def over_routes(self, by_leg: Floats) -> Floats:
        """By class, the sum over its legs."""
        return floats(np.add.reduceat(by_leg, self.starts))

    def over_links(self, by_leg: Floats) -> Floats:
        """By link, the sum over its legs."""
        return floats(np.bincount(self.links, by_leg))

    def over_pairs(self, matrix: Floats) -> Floats:
        """By class, the sum of a_i·a_k·`matrix`[i, k] over the pairs of links on its route."""
        off_diagonal = matrix - np.diag(matrix.diagonal())
        with_other_links = (self._by_class @ off_diagonal)[self.owners, self.links]
        return self.over_routes(with_other_links * self.demands) / 2

    def moments(self, tilts: Floats) -> tuple[Floats, Floats]:
        """By class, the mean and the variance of its customers beyond its guarantee."""
        means = self.loads * np.exp(tilts)
        variances = means.copy()
        for r, counts in self.counts.items():
            means[r], variances[r] = counts.own.moments(float(tilts[r]))
        return means, np.maximum(variances, _LEAST_VARIANCE)

    def levels(self, means: Floats) -> Floats:
        """By link, the mean of its busy units less its capacity."""
        return floats(self._by_link @ means - self.capacities)

    def covariance(self, variances: Floats) -> Floats:
        """S = A·diag(variances)·Aᵀ."""
        self._work.reserve(_OPERATION_SECONDS * len(self.capacities) ** 3, 0, WHAT)
        weighted = self._by_class.copy()
        weighted.data = weighted.data * variances[self.owners]
        return floats((self._by_link @ weighted).toarray())

    def tilts(self, base: Floats, slopes: Floats) -> Floats:
        """By class, its tilt `base` less the slopes of its links, each times its demand there."""
        return floats(base - self._by_class @ slopes)

    def start(self) -> Floats:
        """The slopes of the saddle point: each link is left 1/slope units of room.

        They are within about 1/σ of those of the fixed point, under any overload. Newton's method gets there along the
        central path, on which the room is first as large as the capacity.
        """
        untilted = np.zeros(len(self.members))
        weights = np.full(len(self.capacities), self.capacities.max() + 1)
        slopes = np.ones(len(weights))
        while True:
            slopes = self.balance(untilted, slopes, _barrier(weights), _ROUGH_GAIN * weights.min())
            if weights.max() == 1:
                return slopes
            weights = np.maximum(weights / _BARRIER_FALL, 1)

    def balance(self, base: Floats, slopes: Floats, wanted_levels: Wanted, last_gain: float = _LAST_GAIN) -> Floats:
        """The slopes, on top of the tilts `base`, at which each link has the mean that it wants.

        They minimize a convex function, and are searched from `slopes`.
        """

        def excess_at(trial: Floats) -> tuple[Floats, Floats, Floats]:
            means, variances = self.moments(self.tilts(base, trial))
            wanted, precisions = wanted_levels(trial)
            return self.levels(means) - wanted, variances, precisions

        # A class whose weights diverge gets steeper slopes until they do not.
        excess, variances, precisions = excess_at(slopes)
        rise = _LEAST_SLOPE
        while not np.isfinite(excess).all() and rise < _STEEPEST_RISE:
            slopes = slopes + rise * ~np.isfinite(excess)
            excess, variances, precisions = excess_at(slopes)
            rise *= 2

        # Newton's method, with each step halved until it descends.
        for _ in range(_MOST_STEPS):
            step = Normal(self.covariance(variances), precisions).slopes_for(excess)
            gain = float(step @ excess)
            step *= _LONGEST_STEP / np.abs(step).max(initial=_LONGEST_STEP)
            for _ in range(_MOST_HALVINGS):
                new_excess, new_variances, new_precisions = excess_at(slopes + step)
                # The mean of the slopes at both ends stands for the descent, as the values are too large to compare.
                if np.isfinite(new_excess).all() and (gain < last_gain or step @ new_excess > -0.5 * step @ excess):
                    break
                step /= 2
            else:
                break
            slopes = slopes + step
            excess = new_excess
            variances = new_variances
            precisions = new_precisions
            if gain < last_gain:
                break
        return slopes


def _barrier(weights: Floats) -> Wanted:
    """A link wants `weights`/slope units of room, and has half a unit more, so that one of no capacity has some."""

    def wanted_levels(slopes: Floats) -> tuple[Floats, Floats]:
        return np.where(slopes > 0, 0.5 - weights / slopes, -np.inf), slopes**2 / weights

    return wanted_levels
