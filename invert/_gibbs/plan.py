"""From a product form to the tables that a chain runs on."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from invert._arrays import Booleans, Floats, Integers, floats
from invert._budget import Work
from invert._generating.product_form import Expand, ProductForm
from invert._generating.questions import Questions
from invert._generating.reduction import Component
from invert._gibbs.tables import LEVELS, Classes, Rows, Tables, Uses
from invert._gibbs.weights import Window, window
from invert._model.system import Stream

_BYTES_PER_ROW = 32.0


class _Class(NamedTuple):
    """One class of the model, and what is tabulated of it."""

    stream: Stream
    low: int
    most: int
    rows: Floats  # the fields of `Rows`, along the first axis
    ahead: Floats
    variance: float  # of its customers, under the tilt


def _rows(weights: Window) -> Floats:
    logs = weights.logs - weights.logs.max()
    log_sums = np.logaddexp.accumulate(logs)
    means = np.exp(np.logaddexp.accumulate(logs + np.log(np.arange(len(logs)))) - log_sums) + weights.low
    return np.array(Rows(log_sums, np.exp(logs - log_sums), means, weights.rates / weights.rates.max()))


def _variance(weights: Window, tilt: float) -> float:
    n = np.arange(len(weights.logs))
    law = np.exp(weights.logs + tilt * n - (weights.logs + tilt * n).max())
    return float(np.average((n - np.average(n, weights=law)) ** 2, weights=law))


def _levels(links: Integers, needs: Integers, count: int) -> tuple[Integers, Integers]:
    """For each link a few of the `needs` of its classes, falling; and for each use the least that covers its own."""
    levels = np.zeros((count, LEVELS), dtype=np.int64)
    level = np.zeros(len(links), dtype=np.int64)
    users = defaultdict(list)
    for use, link in enumerate(links.tolist()):
        users[link].append(use)
    for link, own in users.items():
        distinct = np.unique(needs[own])[::-1]
        chosen = distinct[:: math.ceil(len(distinct) / LEVELS)]
        levels[link, : len(chosen)] = chosen
        level[own] = (chosen >= needs[own, None]).sum(axis=1) - 1
    return levels, level


def _tabulated(form: ProductForm, component: Component, work: Work) -> list[_Class]:
    thinning = Questions(form, component, work, Expand.RESTRICTED).thinning()
    classes: list[_Class] = []
    rows = 0
    for alike, tilt in zip(component.classes, thinning, strict=True):
        tails = alike.stream.tails
        weights = window(form.series(alike), alike, tilt, work)
        ahead = floats(tails.beyond(max(len(tails.head), 1) + tails.endless) / tails.mean)
        own = _Class(alike.stream, weights.low, alike.most, _rows(weights), ahead, _variance(weights, tilt))
        classes += [own] * len(alike.members)
        rows += len(weights.logs) * len(alike.members)
        work.check(0.0, _BYTES_PER_ROW * rows, "tabulating the weights of the classes")
    return classes


def _starts(lengths: list[int]) -> Integers:
    return np.cumsum([0, *lengths], dtype=np.int64)


def plan(form: ProductForm, component: Component, work: Work) -> Tables:
    classes = _tabulated(form, component, work)
    uses = [(j, i, a, one.stream.held(0, i)) for j, one in enumerate(classes) for i, a in one.stream.demand.items()]
    owner, link, demand, reserved = np.array(uses, dtype=np.int64).T.copy()
    free = np.array(component.free, dtype=np.int64)
    capacities = free.copy()
    np.add.at(capacities, link, reserved)

    # A class is refused about when its link has less room than its mean batch needs.
    batches = floats([math.ceil(one.stream.tails.mean_size) for one in classes])
    levels, level = _levels(link, np.minimum(demand * batches[owner], free[link] + 1).astype(np.int64), len(free))
    variances = floats([one.variance for one in classes])[owner] * floats(demand) ** 2 + 1e-300
    return Tables(
        members=[j for alike in component.classes for j in alike.members],
        capacities=capacities,
        classes=Classes(
            first_use=_starts([len(one.stream.demand) for one in classes]),
            first_row=_starts([one.rows.shape[1] for one in classes]),
            first_ahead=_starts([len(one.ahead) for one in classes]),
            low=np.array([one.low for one in classes], dtype=np.int64),
            most=np.array([one.most for one in classes], dtype=np.int64),
            ratio=floats([one.stream.tails.ratio for one in classes]),
        ),
        uses=Uses(owner, link, demand, reserved, level, variances / np.bincount(link, variances)[link]),
        rows=Rows(*np.concatenate([one.rows for one in classes], axis=1)),
        ahead=np.concatenate([one.ahead for one in classes]),
        levels=levels,
        possible=_possible(component),
    )


def _possible(component: Component) -> Booleans:
    """By class, False if it surely never lacks room, as it and the classes that it meets have too few sources."""
    peaks = np.zeros(len(component.free))
    sizes = [math.inf if alike.stream.tails.endless else len(alike.stream.tails.head) for alike in component.classes]
    tops = []
    for alike, size in zip(component.classes, sizes, strict=True):
        stream = alike.stream
        batches = stream.law.most(alike.most + 1)
        tops.append(batches * size if batches else 0)
        for i in stream.demand:
            peaks[i] += len(alike.members) * (stream.held(int(min(tops[-1], alike.most)), i) - stream.held(0, i))
    possible = []
    for alike, size, top in zip(component.classes, sizes, tops, strict=True):
        crowded = any(peaks[i] + a * size > component.free[i] for i, a in alike.stream.demand.items())
        possible += [crowded or top + size > alike.most] * len(alike.members)
    return np.array(possible)
