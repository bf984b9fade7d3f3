"""The iteration. Each sweep takes the links' reports to the classes' tilts, and those to new reports.

The steps are numbered as in docs/method.md.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from invert._arrays import EPS, Floats, Integers, floats
from invert._budget import Work
from invert._errors import AccuracyError
from invert._methods.anderson import Anderson
from invert._methods.correlated.link import LinkLaws, Reaction
from invert._methods.correlated.normal import LATTICE, LEAST_PRECISION, Normal
from invert._methods.correlated.offer import Count, Offer, Part, Swap
from invert._methods.correlated.routes import Routes
from invert._methods.fixed_point import FINEST_RTOL, LEAST_PASSING

MAX_SWEEPS = 200  # About a dozen are usual.
_PATIENCE = 8  # sweeps without a new least change, after which the steps are halved
_LEAST_DAMPING = 0.1  # Shorter steps would not arrive within the sweeps that are allowed.
_SMALL_SLOPE = 0.01  # A slope below this over σ hardly moves the traffic, so its change is measured against that.
_ROUNDINGS = 1024  # in a link's mean, and in the variance that the other links leave it
_NOISY = 100  # A change that has stopped falling is still taken for round-off if it is so many times that.
_STEADY = 1e-4  # a relative change in a class's loss that is a hundredth of the method's usual error
_SMALL_LOSS = 1e-6  # A smaller loss hardly thins the traffic, so its change is measured against this.
_ROUGHEST_RTOL = 1e-2  # However coarse the round-off, a change above this is not convergence.
_TRUSTED_GROWTH = 1.5  # of the variance, at which half the reaction is left; chosen on seeded small models
_SHARPNESS = 4  # With this power, 99% of the reaction is left at a third of that growth.
_FASTEST_FALL = 4.0  # An extrapolated precision is at least the plain one over this, and so stays above 0.
_TINY = 1e-300  # It stands in for a weight or a variance of 0, by which one could not divide.


class Reports(NamedTuple):
    """What the links say of themselves, which is the state of the iteration.

    A gate is where the plain classes of one demand enter a link, or where one other class does.

    passing: by gate, the log of the share of customers that find room.
    echo: by gate, the log of the mean change of the reaction when one of those gets in. The reaction holds the
        traffic back by that much, so it is taken off what is offered.
    levels: by link, the mean of the busy units less the capacity.
    precisions: by link, that of its site.
    """

    passing: Floats
    echo: Floats
    levels: Floats
    precisions: Floats


class Surroundings(NamedTuple):
    """What the rest of the network is to each link.

    tilts, variances: by class.
    overlaps: by class, the share of the losses on all but its worst link that are lost on another link as well.
    offered: by leg, the tilt of its class without that link.
    covariance: S.
    stiffness, centres: by link, those of the reaction. The stiffness is c_i.
    """

    tilts: Floats
    variances: Floats
    overlaps: Floats
    offered: Floats
    covariance: Floats
    stiffness: Floats
    centres: Floats


class Gates(NamedTuple):
    """The gates of one link: the `plain` ones, and then one for each of the `legs` of other classes."""

    plain: slice
    legs: list[int]
    every: slice


class _LinkReport(NamedTuple):
    """By gate of one link, the weights of the customers that ask for room; and the moments of the link's level."""

    passed: Floats
    echoed: Floats  # those that pass, each times the change that it makes in the reaction
    refused: Floats
    mean: float
    variance: float


def swaps_for(views: Sequence[list[Count]]) -> tuple[list[Swap], Integers]:
    """A swap for each of the counts that are listed for each part, and the index of its part."""
    swaps = [Swap(index, count) for index, counts in enumerate(views) for count in counts]
    return swaps, np.array([swap.place for swap in swaps], dtype=np.int64)


def _are_steady(tilts: Sequence[Floats]) -> bool:
    """Whether the classes' losses have stood still over some sweeps.

    The reports need not: those of a link that the others keep from filling, or of a very light load, are mostly noise.
    """
    losses = -np.expm1(np.array(tilts))
    return bool((np.ptp(losses, axis=0) <= _STEADY * np.maximum(np.abs(losses[-1]), _SMALL_LOSS)).all())


class Network:
    """A connected model of several links."""

    def __init__(self, routes: Routes, work: Work) -> None:
        self.routes = routes

        # Number the gates link by link. The plain classes have 0 in the place of their own number, so their gates
        # come first, and those of one demand are one gate.
        others = np.where(np.isin(routes.owners, list(routes.counts)), routes.owners + 1, 0)
        keys = np.column_stack([routes.links, others, routes.demands.astype(np.int64)])
        found, legs, gates = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        self.gate_of_leg = gates.ravel()
        self.link_of_gate, class_of_gate, demand_of_gate = found.T
        self.demands = floats(demand_of_gate)
        ends = np.searchsorted(self.link_of_gate, np.arange(len(routes.capacities) + 1)).tolist()
        self.gates: list[Gates] = []
        self.links: list[LinkLaws] = []
        for capacity, start, end in zip(routes.capacities.tolist(), ends, ends[1:], strict=False):
            middle = start + int((class_of_gate[start:end] == 0).sum())
            self.gates.append(Gates(slice(start, middle), legs[middle:end].tolist(), slice(start, end)))
            self.links.append(LinkLaws(int(capacity), demand_of_gate[start:end].tolist(), work))

        asking = {r: counts.asking() for r, counts in routes.counts.items()}
        self._asking = [swaps_for([asking[r] for r in routes.owners[own.legs].tolist()]) for own in self.gates]
        self._start = self._first_surroundings()

        # A normal law says nothing of a link whose variance is many times as large when it is full as it is on average.
        # That is so under a light load or with long batches. There the reaction fades out, and leaves the plain method.
        offers = self.offers(self._start)
        when_full = [link.variance_when_full(offer) for link, (offer, _) in zip(self.links, offers, strict=True)]
        ratios = np.maximum(when_full, _TINY) / self._start.covariance.diagonal()
        growth = np.expm1(np.abs(np.log(ratios)))
        self.trust = floats(1 / (1 + (growth / _TRUSTED_GROWTH) ** _SHARPNESS))

    def offers(self, around: Surroundings) -> list[tuple[Offer, Reaction]]:
        """By link, the traffic that it is offered and the reaction that it feels."""
        routes = self.routes
        loads = floats(np.bincount(self.gate_of_leg, routes.loads[routes.owners] * np.exp(around.offered)))
        found = []
        for own, stiffness, centre in zip(self.gates, around.stiffness.tolist(), around.centres.tolist(), strict=True):
            parts = [
                Part(routes.counts[routes.owners[leg]].own, int(routes.demands[leg]), float(around.offered[leg]))
                for leg in own.legs
            ]
            found.append((Offer(self.demands[own.plain], loads[own.plain], parts), Reaction(stiffness, centre)))
        return found

    def slopes(self, passing: Floats, variances: Floats) -> Floats:
        """By link, the one slope that moves its mean as much as the losses at its gates do."""
        routes = self.routes
        pulls = variances[routes.owners] * routes.demands
        return -routes.over_links(pulls * passing[self.gate_of_leg]) / routes.over_links(pulls * routes.demands)

    def _first_surroundings(self) -> Surroundings:
        """The surroundings at the saddle point, with no reaction."""
        routes = self.routes
        slopes = routes.start()
        tilts = routes.tilts(np.zeros(len(routes.members)), slopes)
        means, variances = routes.moments(tilts)
        offered = tilts[routes.owners] + slopes[routes.links] * routes.demands
        return Surroundings(
            tilts=tilts,
            variances=variances,
            overlaps=np.zeros(len(tilts)),
            offered=offered,
            covariance=routes.covariance(variances),
            stiffness=np.zeros(len(slopes)),
            centres=routes.levels(means),
        )

    def _surroundings(self, reports: Reports, covariance: Floats) -> Surroundings:
        """The surroundings that follow from the links' reports, where S was `covariance` in the last sweep."""
        routes = self.routes
        # Step 3. All the sites together give each link its reaction.
        precisions = reports.precisions
        stiffness, together = Normal(covariance, precisions).reactions()

        # Step 4. Links that are full together refuse the same customers. A route loses no less than its worst link
        # does, and no more than if its links never refused the same.
        passing = reports.passing[self.gate_of_leg]
        independent = routes.over_routes(passing)
        lesser = np.minimum.reduceat(passing, routes.starts) - independent
        disjoint = (routes.over_routes(passing**2) - independent**2) / 2
        counted_twice = np.clip(routes.over_pairs(together), np.maximum(disjoint, -lesser), lesser)

        # Step 5. Taking the reports as they are would converge slowly, and under overload not at all. So each slope
        # moves on as its site says that it will, when the others change its mean. For plain classes that comes to 0 in
        # the end.
        def wanted_levels(extra: Floats) -> tuple[Floats, Floats]:
            return reports.levels + extra / precisions, precisions

        extra = routes.balance(independent + counted_twice, np.zeros(len(precisions)), wanted_levels)
        tilts = routes.tilts(independent + counted_twice, extra)
        means, variances = routes.moments(tilts)

        # A link is offered each class with its own part of the class's tilt taken off.
        own = passing + reports.echo[self.gate_of_leg] - extra[routes.links] * routes.demands
        return Surroundings(
            tilts=tilts,
            variances=variances,
            overlaps=counted_twice / np.maximum(lesser, _TINY),
            offered=tilts[routes.owners] - own,
            covariance=routes.covariance(variances),
            stiffness=stiffness * self.trust,
            centres=routes.levels(means),
        )

    def _report(self, i: int, offer: Offer, reaction: Reaction) -> _LinkReport:
        """What the law of link i says of its gates and of itself."""
        swaps, owners = self._asking[i]
        law = self.links[i].bulk(offer, reaction, swaps)
        chances = law.weights[0] / law.weights[0].sum()
        mean = float(chances @ law.levels)
        deviations = law.levels - mean

        # By gate and level, the weights that its customers see. Plain ones see the law itself. Any other class sees
        # the sum of its swaps, scaled by the greatest of them, as only ratios count.
        demands = self.demands[self.gates[i].every, None]
        if offer.parts:
            plain = len(offer.demands)
            greatest = np.full(len(offer.parts), -math.inf)
            np.maximum.at(greatest, owners, law.log_shares[1:])
            seen = np.zeros((len(demands), len(chances)))
            seen[:plain] = chances
            np.add.at(seen, plain + owners, np.exp(law.log_shares[1:] - greatest[owners])[:, None] * law.weights[1:])
        else:
            seen = chances

        # One more customer of demand a multiplies the reaction by exp(−c·a·(y − μ + a/2)).
        fits = law.levels <= -demands
        passed = seen * fits
        echoes = np.exp(np.minimum(-reaction.stiffness * demands * (deviations + demands / 2), -LEAST_PASSING))
        return _LinkReport(
            passed=passed.sum(axis=1),
            echoed=(passed * echoes).sum(axis=1),
            refused=(seen - passed).sum(axis=1),
            mean=mean,
            variance=float(chances @ deviations**2),
        )

    def _reports(self, around: Surroundings) -> Reports:
        # Step 1. Each link takes its own law.
        found = [self._report(i, offer, reaction) for i, (offer, reaction) in enumerate(self.offers(around))]
        passed = np.concatenate([link.passed for link in found])
        echoed = np.concatenate([link.echoed for link in found])
        refused = np.concatenate([link.refused for link in found])
        levels = floats([link.mean for link in found])
        variances = np.maximum([link.variance for link in found], _TINY)
        passing = np.maximum(-np.log1p(refused / (passed + _TINY)), LEAST_PASSING)
        echo = np.log((echoed + _TINY) / (passed + _TINY))

        # Step 2. A site has the precision that the cut adds. For a normal law that is slope·room/variance, and
        # twice as much is allowed here: the rest comes from the skew of a law that is hardly cut.
        uncut = around.covariance.diagonal()
        most = 2 * self.slopes(passing, around.variances) * (1 - levels) / variances
        added = 1 / variances - 1 / uncut - around.stiffness
        added = np.clip(added, LEAST_PRECISION, np.maximum(most, LEAST_PRECISION))
        return Reports(passing, echo, levels, 1 / (1 / added + LATTICE))

    def _changes(self, old: Reports, new: Reports, around: Surroundings) -> Floats:
        """The change in every entry of the reports, each on the scale on which it matters."""
        routes = self.routes
        uncut = around.covariance.diagonal() + 1
        spread = np.sqrt(uncut)[self.link_of_gate]
        # A gate that lets next to nothing through has few digits. It matters only if that is much of the traffic.
        shares = np.bincount(self.gate_of_leg, around.variances[routes.owners] * routes.demands**2) / spread**2
        losses = np.maximum(-new.passing, _SMALL_SLOPE * self.demands / spread)
        scales = np.maximum(np.exp(new.passing), shares) / losses
        whole = 1 / uncut + around.stiffness + np.maximum(new.precisions, old.precisions)
        return np.concatenate(
            [
                (new.passing - old.passing) * scales,
                (new.echo - old.echo) * scales,
                (new.levels - old.levels) / np.maximum(whole**-0.5, -new.levels),
                (new.precisions - old.precisions) / whole,
            ]
        )

    def _round_off(self, around: Surroundings) -> float:
        """The change that is left when the means, which are as large as the capacities, are right to the last digit."""
        uncut = around.covariance.diagonal() + 1
        precision = 1 / uncut + around.stiffness
        worst = np.maximum(self.routes.capacities * np.sqrt(precision), uncut * precision).max()
        return min(_ROUNDINGS * EPS * float(worst), _ROUGHEST_RTOL)

    def converge(self, rtol: float, progress: Callable[[float], None]) -> tuple[Reports, Surroundings]:
        """The fixed point, by Anderson's method."""
        around = self._start
        reports = self._reports(around)
        ends = np.cumsum([len(field) for field in reports])[:-1]
        anderson = Anderson()
        tilts: deque[Floats] = deque(maxlen=_PATIENCE)
        damping = 1.0
        least = math.inf
        stalled = 0
        for _ in range(MAX_SWEEPS):
            around = self._surroundings(reports, around.covariance)
            tilts.append(around.tilts)
            image = self._reports(around)
            changes = self._changes(reports, image, around)
            change = float(np.abs(changes).max())
            tolerance = max(rtol, FINEST_RTOL, self._round_off(around))
            if change <= tolerance:
                return image, around

            # Sweeps that make no headway have either met the round-off, or need shorter steps.
            stalled = 0 if change < least else stalled + 1
            least = min(least, change)
            progress(math.log(min(least, 1)) / math.log(tolerance))
            if stalled == _PATIENCE:
                if change <= min(_NOISY * self._round_off(around), _ROUGHEST_RTOL) or _are_steady(tilts):
                    return image, around
                damping = max(damping / 2, _LEAST_DAMPING)
                anderson = Anderson()
                stalled = 0

            # The extrapolation may leave the range of each report, and is brought back into it.
            damped = damping * np.concatenate(image) + (1 - damping) * np.concatenate(reports)
            passing, echo, levels, precisions = np.split(anderson.next_point(damped, changes), ends)
            precisions = np.clip(precisions, image.precisions / _FASTEST_FALL, 1 / LATTICE)
            reports = Reports(np.clip(passing, LEAST_PASSING, 0), echo, np.minimum(levels, 0), precisions)
        larger = "a larger rtol, or " if least < _ROUGHEST_RTOL else ""
        raise AccuracyError(
            f"the correlated fixed point did not converge: after {MAX_SWEEPS} sweeps the links still change by "
            f"{change:.1e}, and rtol is {rtol:g}. Try {larger}method 'fixed-point' or 'sampling'"
        )
