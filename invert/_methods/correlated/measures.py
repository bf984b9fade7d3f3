"""The measures of each class, from the laws of the links at the fixed point.

A customer is refused if its class is at its limit, or else if some link lacks room. Every link of the route gives the
chance of the latter for itself. The weights of the states, which need the whole route, are taken from the link that
refuses most, whose law already has the reaction of the others.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from invert._arrays import Floats, Integers, floats
from invert._generating.class_series import Joined
from invert._methods.correlated.normal import Normal, rare_corrections
from invert._methods.correlated.offer import Count, Swap
from invert._methods.correlated.sweeps import Network, Reports, Surroundings, swaps_for
from invert._methods.fixed_point import LEAST_PASSING

_LOG_RARE = math.log(1e-7)  # A rarer refusal keeps few digits in the bulk of a law, and is weighed at the edge.
_LOG_SMALL = -40.0  # Below this a chance p and its loss −log(1 − p) are the same double.
_MOSTLY_LOST = math.log(0.5)  # From here on the carried traffic is known better than the blocking.


class _Question(NamedTuple):
    """Whose refusal is asked for: that of the customer behind `joined`, on arrival or at any time."""

    on_arrival: bool
    joined: Joined


_BLOCKING = _Question(on_arrival=True, joined="ahead")
_BATCH_BLOCKING = _Question(on_arrival=True, joined=1)
_TIME_BLOCKING = _Question(on_arrival=False, joined="ahead")
_TIME_CONGESTION = _Question(on_arrival=False, joined=1)


class _Weighed(NamedTuple):
    """By gate of a link, logs: the weight of some states over that of all, and the loss −log(passing) in them."""

    weights: Floats
    losses: Floats


class _Refused(NamedTuple):
    """By class: the logs of the chance of a refusal and of the loss that the links cause; and the worst leg."""

    chances: Floats
    losses: Floats
    worst_legs: Integers


def _log_chance(log_losses: Floats) -> Floats:
    """log(1 − e^−loss)."""
    return np.where(log_losses < _LOG_SMALL, log_losses, np.log(-np.expm1(-np.exp(log_losses))))


class Measures:
    """The measures of a network at its fixed point."""

    def __init__(self, network: Network, reports: Reports, around: Surroundings) -> None:
        self._network = network
        self._routes = network.routes
        self._around = around
        self._offers = network.offers(around)

        covariance = Normal(around.covariance, reports.precisions).covariance()
        self._corrections = rare_corrections(covariance, reports.precisions, -reports.levels) * network.trust

    def _weigh(self, i: int, views: Mapping[int, list[Count]], with_losses: bool = True) -> _Weighed:
        """Weigh on link i the counts that `views` has for some classes. The plain gates see all states."""
        link = self._network.links[i]
        gates = self._network.gates[i]
        offer, reaction = self._offers[i]
        swaps, owners = swaps_for([views.get(r, []) for r in self._routes.owners[gates.legs].tolist()])

        # A gate has one or more rows of the law. Each plain gate reads the first, and any other reads its swaps.
        plain = len(offer.demands)
        rows = np.concatenate([np.zeros(plain, np.int64), 1 + np.arange(len(swaps))])
        gate_of_row = np.concatenate([np.arange(plain), plain + owners])
        demands = self._network.demands[gates.every][gate_of_row]

        def by_gate(logs: Floats) -> Floats:
            sums = np.full(plain + len(offer.parts), -math.inf)
            np.logaddexp.at(sums, gate_of_row, logs)
            return sums

        law = link.bulk(offer, reaction, swaps)
        whole = law.log_sums(law)[rows]
        if not with_losses:
            return _Weighed(by_gate(whole), floats([]))
        chances = law.weights[rows] / law.weights[0].sum()
        fits = law.levels <= -demands[:, None]
        passed = law.log_shares[rows] + np.log((chances * fits).sum(axis=1))
        refused = law.log_shares[rows] + np.log((chances * ~fits).sum(axis=1))

        # A rare refusal is weighed again at the edge, whose last rows are those of the chosen gates.
        rare = refused - whole < _LOG_RARE
        for demand in set(demands[rare].tolist()):
            chosen = np.flatnonzero(rare & (demands == demand))
            own = [swaps[row - 1] for row in rows[chosen].tolist() if row]
            edge = link.edge(offer, reaction, own, int(demand)).log_sums(law)
            refused[chosen] = np.minimum(edge[len(edge) - len(chosen) :], whole[chosen] + _LOG_RARE + 1)

        # A transform gives round-off for what cannot happen at all.
        if not plain:
            most = floats([offer.swapped(swap).most() for swap in swaps])
            refused[most + demands < link.capacity + 0.5] = -math.inf

        # The loss is log(1 + odds), where the odds are those of a refusal.
        weights = by_gate(whole)
        odds = np.where(weights > -math.inf, by_gate(refused) - by_gate(passed), -math.inf) + self._corrections[i]
        losses = np.where(odds < _LOG_SMALL, odds, np.log(np.logaddexp(0, np.minimum(odds, -LEAST_PASSING))))
        return _Weighed(weights, losses)

    def _by_leg(self, views: Mapping[int, list[Count]], links: set[int], with_losses: bool = True) -> _Weighed:
        """What `_weigh` gives on some of the links, by leg."""
        weights = np.full(len(self._network.demands), -math.inf)
        losses = weights.copy()
        for i in links:
            found = self._weigh(i, views, with_losses)
            weights[self._network.gates[i].every] = found.weights
            if with_losses:
                losses[self._network.gates[i].every] = found.losses
        return _Weighed(weights[self._network.gate_of_leg], losses[self._network.gate_of_leg])

    def _links_of(self, classes: list[int]) -> set[int]:
        return {i for r in classes for i in self._routes.streams[r].demand}

    def _at_limit(self, leg: int, count: Count) -> float:
        """The log of a count's weight over that of all states. It may lie far from those, so it has its own law."""
        i = self._routes.links[leg]
        link = self._network.links[i]
        offer, reaction = self._offers[i]
        swap = Swap(self._network.gates[i].legs.index(leg), count)
        at_limit = link.bulk(offer.swapped(swap), reaction)
        all_states = link.bulk(offer, reaction)
        return float(at_limit.log_sums(all_states)[0])

    def _blocking(self, question: _Question, classes: list[int]) -> _Refused:
        routes = self._routes
        counts = {r: routes.counts[r] for r in classes if r in routes.counts}
        exposed = self._by_leg({r: own.exposed(*question) for r, own in counts.items()}, self._links_of(classes))

        # The worst link of a route counts in full, and the others but for their overlap.
        by_class_and_falling_loss = np.lexsort((-exposed.losses, routes.owners))
        legs = by_class_and_falling_loss[routes.starts]
        terms = exposed.losses + np.log1p(-self._around.overlaps)[routes.owners]
        terms[legs] = exposed.losses[legs]
        losses = np.logaddexp.reduceat(terms, routes.starts)
        logs = exposed.weights[legs] + _log_chance(losses)

        # A class's own limit refuses it in further states.
        for r, own in counts.items():
            for count in own.at_limit(*question):
                logs[r] = np.logaddexp(logs[r], self._at_limit(int(legs[r]), count))

        # Arrivals that depend on the state are a share of the states that they see, and not of all states.
        varying = [r for r in counts if routes.streams[r].law.state_dependent]
        if question.on_arrival and varying:
            seen = {r: counts[r].held(on_arrival=True) for r in varying}
            links = set(routes.links[legs[varying]].tolist())
            logs[varying] -= self._by_leg(seen, links, with_losses=False).weights[legs[varying]]
        return _Refused(np.minimum(logs[classes], 0), losses[classes], legs[classes])

    @np.errstate(divide="ignore", invalid="ignore")
    def member(self, r: int, k: int) -> float:
        """The blocking of the k-th customer in a batch of class r."""
        return math.exp(self._blocking(_Question(True, k), [r]).chances[0])

    @np.errstate(divide="ignore", invalid="ignore")
    def logs(self) -> Floats:
        """The logarithms of the measures, by each of `MEASURES` and by class."""
        routes = self._routes
        streams = routes.streams
        blocking, losses, worst_legs = self._blocking(_BLOCKING, list(range(len(streams))))

        # The other blockings differ from that only for batches, and for arrivals that depend on the state.
        batched = [r for r in routes.counts if not streams[r].tails.single]
        varying = [r for r in routes.counts if streams[r].law.state_dependent]
        both = sorted({*batched} & {*varying})
        batch_blocking = blocking.copy()
        batch_blocking[batched] = self._blocking(_BATCH_BLOCKING, batched).chances
        time_blocking = blocking.copy()
        time_blocking[varying] = self._blocking(_TIME_BLOCKING, varying).chances
        time_congestion = batch_blocking.copy()
        time_congestion[varying] = time_blocking[varying]
        time_congestion[both] = self._blocking(_TIME_CONGESTION, both).chances

        # By Little's law each link has its own mean for a class. That of the link which refuses most is the surest.
        views = {r: own.held(True, "places") for r, own in routes.counts.items()}
        links = set(routes.links[worst_legs[list(views)]].tolist())
        admitted = self._by_leg(views, links, with_losses=False).weights
        passed = np.where(routes.loads > 0, -np.exp(losses), admitted[worst_legs])
        carried = np.log([stream.law.at(0) for stream in streams]) + passed

        # The measures that equal `blocking` go on doing so.
        reconciled, carried = self._reconciled(blocking, carried)
        blockings = np.array([blocking, batch_blocking, time_blocking, time_congestion])
        return np.vstack([np.where(blockings == blocking, reconciled, blockings), carried])

    def _reconciled(self, blocking: Floats, carried: Floats) -> tuple[Floats, Floats]:
        """The two logarithms, changed so that no link is overfull and Poisson traffic is either carried or lost."""
        routes = self._routes
        streams = routes.streams
        poisson = np.array([stream.law.form == "poisson" for stream in streams])
        offered = np.log([stream.law.at(0) * stream.tails.mean_size for stream in streams])
        carried = np.where(poisson & (blocking < _MOSTLY_LOST), offered + np.log1p(-np.exp(blocking)), carried)

        # Each class gives up the share by which its most overfull link is over its capacity.
        reserved = floats([stream.held(0, i) for stream in streams for i in stream.demand])
        busy = routes.over_links(np.exp(carried)[routes.owners] * routes.demands)
        excess = np.log(np.maximum(busy / (routes.capacities + routes.over_links(reserved)), 1))
        cut = np.maximum.reduceat(excess[routes.links], routes.starts)
        carried = carried - cut

        changed = poisson & ((cut > 0) | (blocking >= _MOSTLY_LOST)) & (carried < offered)
        return np.where(changed, np.log(-np.expm1(carried - offered)), blocking), carried
