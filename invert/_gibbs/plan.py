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
from invert._generating.reduction import Alike, Component
from invert._gibbs.tables import LEVELS, Classes, Rows, Tables, Uses
from invert._gibbs.weights import Window, window
from invert._model.system import Stream

_BYTES_PER_ROW = 32.0  # the four doubles of `Rows`
_LEAST_VARIANCE = 1e-300  # With this added, the classes of a link share it equally if none of them varies.


class _Class(NamedTuple):
    """One class of the model, and what is tabulated of it."""

    stream: Stream
    low: int
    most: int
    rows: Floats  # the fields of `Rows`, along the first axis
    ahead: Floats
    variance: float  # of its customers, under the tilt


def _rows(weights: Window) -> Floats:
    """The fields of `Rows` for one class. The running sums are taken in logs, so that the first do not underflow."""
    logs = weights.logs - weights.logs.max()
    log_sums = np.logaddexp.accumulate(logs)
    log_moments = np.logaddexp.accumulate(logs + np.log(np.arange(len(logs))))
    rows = Rows(
        log_sum=log_sums,
        top=np.exp(logs - log_sums),
        mean=np.exp(log_moments - log_sums) + weights.low,
        rate=weights.rates / weights.rates.max(),
    )
    return np.array(rows)


def _variance(weights: Window, tilt: float) -> float:
    """The variance of a class's customers under a tilt."""
    n = np.arange(len(weights.logs))
    tilted = weights.logs + tilt * n
    law = np.exp(tilted - tilted.max())
    mean = np.average(n, weights=law)
    return float(np.average((n - mean) ** 2, weights=law))


def _levels(links: Integers, needs: Integers, count: int) -> tuple[Integers, Integers]:
    """For each link a few of the `needs` of its classes, falling; and for each use the least that covers its own."""
    levels = np.zeros((count, LEVELS), dtype=np.int64)
    level = np.zeros(len(links), dtype=np.int64)
    users = defaultdict(list)
    for use, link in enumerate(links.tolist()):
        users[link].append(use)
    for link, own in users.items():
        distinct = np.unique(needs[own])[::-1]
        stride = math.ceil(len(distinct) / LEVELS)
        chosen = distinct[::stride]
        levels[link, : len(chosen)] = chosen
        covers = chosen >= needs[own, None]  # by use and level
        level[own] = covers.sum(axis=1) - 1
    return levels, level


def _tabulated(form: ProductForm, component: Component, work: Work) -> list[_Class]:
    thinning = Questions(form, component, work, Expand.RESTRICTED).thinning()
    classes: list[_Class] = []
    rows = 0
    for alike, tilt in zip(component.classes, thinning, strict=True):
        tails = alike.stream.tails
        weights = window(form.series(alike), alike, tilt, work)
        listed = max(len(tails.head), 1)
        if tails.endless:  # One more entry starts the geometric tail.
            listed += 1
        ahead = floats(tails.beyond(listed) / tails.mean)
        own = _Class(alike.stream, weights.low, alike.most, _rows(weights), ahead, _variance(weights, tilt))
        classes += [own] * len(alike.members)
        rows += len(weights.logs) * len(alike.members)
        work.check(0.0, _BYTES_PER_ROW * rows, "tabulating the weights of the classes")
    return classes


def _starts(lengths: list[int]) -> Integers:
    return np.cumsum([0, *lengths], dtype=np.int64)


def plan(form: ProductForm, component: Component, work: Work) -> Tables:
    """The tables of a component. Alike classes are drawn one by one, so each has rows of its own."""
    classes = _tabulated(form, component, work)
    uses = []
    for j, one in enumerate(classes):
        for i, units in one.stream.demand.items():
            uses.append((j, i, units, one.stream.held(0, i)))
    owner, link, demand, reserved = np.array(uses, dtype=np.int64).T.copy()  # The kernel needs contiguous arrays.
    free = np.array(component.free, dtype=np.int64)
    capacities = free.copy()
    np.add.at(capacities, link, reserved)

    # A class is refused about when its link has less room than its mean batch needs.
    batches = floats([math.ceil(one.stream.tails.mean_size) for one in classes])
    needs = np.minimum(demand * batches[owner], free[link] + 1).astype(np.int64)
    levels, level = _levels(link, needs, len(free))

    variances = floats([one.variance for one in classes])[owner] * floats(demand) ** 2 + _LEAST_VARIANCE
    share = variances / np.bincount(link, variances)[link]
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
        uses=Uses(owner, link, demand, reserved, level, share),
        rows=Rows(*np.concatenate([one.rows for one in classes], axis=1)),
        ahead=np.concatenate([one.ahead for one in classes]),
        levels=levels,
        possible=_possible(component),
    )


def _largest_batch(stream: Stream) -> float:
    return math.inf if stream.tails.endless else len(stream.tails.head)


def _most_offered(alike: Alike) -> float:
    """The most customers that a class's arrivals can bring about, or else a number beyond its room."""
    batches = alike.stream.law.most(alike.most + 1)
    return batches * _largest_batch(alike.stream) if batches else 0


def _possible(component: Component) -> Booleans:
    """By class, False if it surely never lacks room, as it and the classes that it meets have too few sources."""
    # The most units that each link can ever have in use, beyond the guarantees.
    peaks = np.zeros(len(component.free))
    for alike in component.classes:
        stream = alike.stream
        customers = int(min(_most_offered(alike), alike.most))
        for i in stream.demand:
            peaks[i] += len(alike.members) * (stream.held(customers, i) - stream.held(0, i))

    # A class may lack room if its largest batch would not fit on top of that, or on top of its own customers.
    possible = []
    for alike in component.classes:
        size = _largest_batch(alike.stream)
        crowded = any(peaks[i] + units * size > component.free[i] for i, units in alike.stream.demand.items())
        limited = _most_offered(alike) + size > alike.most
        possible += [crowded or limited] * len(alike.members)
    return np.array(possible)
