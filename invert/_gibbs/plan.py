"""A model as the flat arrays that a chain runs on."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from invert._arrays import Array, floats
from invert._budget import Work
from invert._generating.questions import Questions
from invert._generating.reduction import Component
from invert._gibbs import kernel
from invert._gibbs.weights import Window, window
from invert._inversion import costs
from invert._inversion.saddle import saddle_point


@dataclass(frozen=True, eq=False)
class Plan:
    """The arrays of `kernel.sweeps`, with a class for each of `members`, and what its tallies are read with.

    By use of a link: `owners` is its class; `level` the level of the link that goes with its refusals; and
    `shares` its part of the link's variance, by which its view of the link counts. `possible` is by class.
    """

    members: list[int]
    capacities: Array
    classes: Array
    uses: Array
    table: Array
    ahead: Array
    ratios: Array
    levels: Array
    owners: Array
    level: Array
    shares: Array
    possible: Array

    @property
    def seconds(self) -> float:
        """The estimated time of one sweep."""
        return costs.sweeping(len(self.members), len(self.uses))

    @property
    def tallies(self) -> tuple[int, int]:
        return len(self.uses) + len(self.members), kernel.SHORT + kernel.LEVELS


def _table(weights: Window) -> Array:
    """For each number m: log Σ w up to m; and the chance of m and the mean, given at most m."""
    logs = weights.logs - weights.logs.max()
    log_sums = np.logaddexp.accumulate(logs)
    means = np.exp(np.logaddexp.accumulate(logs + np.log(np.arange(len(logs)))) - log_sums) + weights.low
    return np.array([log_sums, np.exp(logs - log_sums), means, weights.rates / weights.rates.max()])


def _variance(weights: Window, tilt: float) -> float:
    n = np.arange(len(weights.logs))
    law = np.exp(weights.logs + tilt * n - (weights.logs + tilt * n).max())
    return float(np.average((n - np.average(n, weights=law)) ** 2, weights=law))


def _levels(links: Array, needs: Array, count: int) -> tuple[Array, Array]:
    """For each link a few of the `needs` of its classes, falling; and for each use the least that covers its own."""
    levels, level = np.zeros((count, kernel.LEVELS), dtype=np.int64), np.zeros(len(links), dtype=np.intp)
    users = defaultdict(list)
    for u, link in enumerate(links.tolist()):
        users[link].append(u)
    for link, own in users.items():
        distinct = np.unique(needs[own])[::-1]
        chosen = distinct[:: math.ceil(len(distinct) / kernel.LEVELS)]
        levels[link, : len(chosen)], level[own] = chosen, (chosen >= needs[own, None]).sum(axis=1) - 1
    return levels, level


def plan(component: Component, work: Work) -> Plan:
    tilt = saddle_point(Questions(component, work, cut_small=False).problem, 0, 0.5).log[0]
    copies = [len(alike.members) for alike in component.classes]
    tilts = [sum(tilt[i] * a for i, a in alike.stream.demand.items()) for alike in component.classes]
    capacities, rows, entries = np.array(component.free, dtype=np.int64), 0, 0
    classes, uses, tables, aheads, needs, variances = [], list[list[int]](), [], [], [], []
    for alike, thinning in zip(component.classes, tilts, strict=True):
        stream, tails, weights = alike.stream, alike.stream.tails, window(alike, thinning, work)
        table, variance = _table(weights), _variance(weights, thinning)
        ahead = floats(tails.beyond(max(len(tails.head), 1) + tails.endless) / tails.mean)
        for _ in alike.members:
            classes.append([len(uses), rows, entries, weights.low, alike.most])
            tables.append(table)
            aheads.append(ahead)
            rows, entries = rows + table.shape[1], entries + len(ahead)
            for i, a in stream.demand.items():
                uses.append([i, a, stream.held(0, i)])
                needs.append(min(a * math.ceil(tails.mean), component.free[i] + 1))
                variances.append(a * a * variance + 1e-300)
                capacities[i] += stream.held(0, i)
        work.check(0.0, 32.0 * rows, "tabulating the weights of the classes")
    classes.append([len(uses), rows, entries, 0, 0])

    members = [j for alike in component.classes for j in alike.members]
    by_class, by_use = np.array(classes, dtype=np.int64), np.array(uses, dtype=np.int64)
    links, owners = by_use[:, kernel.LINK], np.repeat(np.arange(len(members)), np.diff(by_class[:, kernel.FIRST_USE]))
    levels, level = _levels(links, np.array(needs), len(capacities))
    return Plan(
        members=members,
        capacities=capacities,
        classes=by_class,
        uses=by_use,
        table=np.concatenate(tables, axis=1),
        ahead=np.concatenate(aheads),
        ratios=floats([alike.stream.tails.ratio for alike in component.classes]).repeat(copies),
        levels=levels,
        owners=owners,
        level=level,
        shares=np.array(variances) / np.bincount(links, variances)[links],
        possible=_possible(component),
    )


def _possible(component: Component) -> Array:
    """By class, False if it surely never lacks room, as it and the classes that it meets have too few sources."""
    peaks = np.zeros(len(component.free))
    tops = []
    for alike in component.classes:
        stream = alike.stream
        batches = stream.law.most(alike.most + 1)
        tops.append(batches and (math.inf if stream.tails.endless else batches * len(stream.tails.head)))
        for i in stream.demand:
            peaks[i] += len(alike.members) * (stream.held(int(min(tops[-1], alike.most)), i) - stream.held(0, i))
    possible = []
    for alike, top in zip(component.classes, tops, strict=True):
        size = math.inf if alike.stream.tails.endless else len(alike.stream.tails.head)
        crowded = any(peaks[i] + a * size > component.free[i] for i, a in alike.stream.demand.items())
        possible += [crowded or top + size > alike.most] * len(alike.members)
    return np.array(possible)
