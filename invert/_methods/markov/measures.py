"""The measures of a class, from the law of the room that it has."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from invert._arrays import EPS, LONG_EPS, Booleans, Floats, Integers, LongDoubles, floats, long_doubles
from invert._methods.markov import sizes
from invert._methods.markov.admission import Admission
from invert._model.batches import Tails
from invert._model.system import Stream

_ROUNDINGS = 8  # of a logarithm on its way to a measure, and of the chances of a batch's sizes


class Mean(NamedTuple):
    """The logarithm of a mean, and its relative error."""

    log: float
    error: float


class CountLaw:
    """For each of the `values` of a count, such as a room, the logarithm of its weight and its relative error."""

    def __init__(self, values: Integers, logs: LongDoubles, errors: Floats) -> None:
        self.values = values
        self.logs = logs
        self.errors = errors
        self.total = self._sum(logs)

    def _sum(self, logs: LongDoubles) -> tuple[np.longdouble, float]:
        """The logarithm of a sum of multiples of the weights, and its relative error."""
        top = logs.max()
        if top == -math.inf:
            return top, 0.0
        terms = np.exp(logs - top)
        total = terms.sum()
        error = float(terms @ self.errors / total)
        return top + np.log(total), error + _ROUNDINGS * (EPS / 4 + LONG_EPS * abs(float(top)))

    def mean(self, log_values: LongDoubles) -> Mean:
        """That of a function of the count, from its logarithms."""
        return _ratio(self._sum(self.logs + log_values), self.total)


def _ratio(above: tuple[np.longdouble, float], below: tuple[np.longdouble, float]) -> Mean:
    return Mean(float(above[0] - below[0]), above[1] + below[1])


def law_of(counts: Integers, logs: LongDoubles, errors: Floats) -> CountLaw:
    """From the same by state. Each value is summed on its own scale, as their weights differ beyond any range."""
    order = np.argsort(counts, kind="stable")
    counts = counts[order]
    is_first = np.append(True, counts[1:] != counts[:-1])
    starts = np.flatnonzero(is_first)
    logs = logs[order]
    tops = np.maximum.reduceat(logs, starts)
    terms = np.exp(logs - tops[np.cumsum(is_first) - 1])
    totals = np.add.reduceat(terms, starts)
    weighted = np.add.reduceat(floats(terms) * errors[order], starts)
    return CountLaw(counts[starts], tops + np.log(totals), floats(weighted / totals))


def _log(values: LongDoubles | Floats | Booleans) -> LongDoubles:
    with np.errstate(divide="ignore"):
        return np.log(long_doubles(values))


class ClassLaws:
    """The law of a class's room `over_time`, and as its batches find it, `on_arrival`."""

    def __init__(self, stream: Stream, complete: bool, admission: Admission, logs: LongDoubles, errors: Floats) -> None:
        self._tails: Tails = stream.tails
        self._complete = complete
        self.over_time = law_of(admission.room, logs, errors)
        self.on_arrival = self.over_time
        # The mean load, and the most, in batches offered in a mean holding time.
        self._load = Mean(math.log(stream.law.at(0)) if not stream.law.idle else -math.inf, 0.0)
        self._peak = float(admission.load.max())
        if stream.law.state_dependent:
            arriving = admission.load > 0
            weights = logs[arriving] + _log(admission.load[arriving])
            self.on_arrival = law_of(admission.room[arriving], weights, errors[arriving])
            self._load = _ratio(self.on_arrival.total, self.over_time.total)

    def _log_lost(self, rooms: Integers) -> LongDoubles:
        return long_doubles(sizes.log_lost(self._tails, rooms, self._complete) - np.log(self._tails.mean))

    def measures(self) -> list[Mean]:
        """In the order of `MEASURES`."""
        found = self.on_arrival.values
        held = self.over_time.values
        refused = sizes.log_larger(self._tails, found) if self._complete else _log(found == 0)
        admitted = self.on_arrival.mean(_log(sizes.admitted(self._tails, found, self._complete)))
        blocking = self.on_arrival.mean(self._log_lost(found))
        return [
            blocking,
            self.on_arrival.mean(refused),
            blocking if self.on_arrival is self.over_time else self.over_time.mean(self._log_lost(held)),
            self.over_time.mean(_log(held == 0)),
            # By Little's law, since a pool does not say whose its customers are.
            Mean(admitted.log + self._load.log, admitted.error + self._load.error),
        ]

    def log_spans(self) -> list[float]:
        """For each measure, the logarithm of the most by which it moves, for each unit of weight that is misplaced."""
        if self._load.log == -math.inf:
            return [0.0, 0.0, 0.0, 0.0, -math.inf]
        on_arrival = math.log(self._peak) - self._load.log
        return [on_arrival, on_arrival, 0.0, 0.0, math.log(self._peak * self._tails.mean_size)]

    def member(self, k: int) -> float:
        """The blocking of the k-th customer of a batch."""
        rooms = self.on_arrival.values
        reaches = sizes.log_larger(self._tails, np.array([k - 1]))[0]
        if self._complete and reaches > -math.inf:  # It is lost with its batch, which has at least k customers.
            return math.exp(self.on_arrival.mean(sizes.log_larger(self._tails, np.maximum(rooms, k - 1)) - reaches).log)
        return math.exp(self.on_arrival.mean(_log(rooms < k)).log)


def member_blocking(classes: Sequence[ClassLaws], j: int, k: int, rtol: float) -> float:
    return classes[j].member(k)
