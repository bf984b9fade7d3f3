"""The measures of a class, from the law of the room that it has."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from invert._arrays import EPS, LONG_EPS, Booleans, Floats, Integers, LongDoubles, floats, long_doubles
from invert._errors import AccuracyError
from invert._methods.markov import sizes
from invert._methods.markov.admission import Admission
from invert._methods.markov.rooms import RoomLimits
from invert._model.batches import Tails
from invert._model.system import Stream

_ROUNDINGS = 8  # of a logarithm on its way to a measure, and of the chances of a batch's sizes


class Mean(NamedTuple):
    """The logarithm of a mean, and its relative error."""

    log: float
    error: float


class _Sum(NamedTuple):
    """The logarithm of a sum of weights, in long doubles as it may be large, and its relative error."""

    log: np.longdouble
    error: float


class StateLaw(NamedTuple):
    """By state, the logarithm of its probability and the relative error of that probability.

    log_misplaced: the logarithm of an estimate of the probability that lies outside the windows, or that they moved.
    """

    logs: LongDoubles
    errors: Floats
    log_misplaced: float


class CountLaw:
    """For each of the `values` of a count, such as a room, the logarithm of its weight and its relative error."""

    def __init__(self, values: Integers, logs: LongDoubles, errors: Floats) -> None:
        self.values = values
        self.logs = logs
        self.errors = errors
        self.total = self._sum(logs)

    def _sum(self, logs: LongDoubles) -> _Sum:
        """A sum of multiples of the weights, from the logarithms of its terms."""
        top = logs.max()
        if top == -math.inf:
            return _Sum(top, 0.0)
        terms = np.exp(logs - top)
        total = terms.sum()
        error = float(terms @ self.errors / total)
        rounding = _ROUNDINGS * (EPS / 4 + LONG_EPS * abs(float(top)))
        return _Sum(top + np.log(total), error + rounding)

    def mean(self, log_values: LongDoubles) -> Mean:
        """The mean of a function of the count, from its logarithms."""
        return _ratio(self._sum(self.logs + log_values), self.total)


def _ratio(above: _Sum, below: _Sum) -> Mean:
    return Mean(float(above.log - below.log), above.error + below.error)


def law_of(counts: Integers, logs: LongDoubles, errors: Floats) -> CountLaw:
    """The law of a count, from its value in each state and the weights of the states.

    Each value is summed on its own scale, as their weights differ beyond any range.
    """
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


def _log_full(rooms: Integers) -> LongDoubles:
    return _log(rooms == 0)


def _never(log_outcome: Callable[[Integers], LongDoubles], room: int) -> bool:
    """Whether an outcome is impossible even with the room that favours it most. Its measure is then exactly 0."""
    return bool(log_outcome(np.array([room]))[0] == -math.inf)


class ClassLaws:
    """The law of a class's room `over_time`, and as its batches find it, `on_arrival`."""

    def __init__(self, stream: Stream, complete: bool, limits: RoomLimits, admission: Admission, law: StateLaw) -> None:
        self._tails: Tails = stream.tails
        self._complete = complete
        self._limits = limits
        self._log_misplaced = law.log_misplaced
        self.over_time = law_of(admission.room, law.logs, law.errors)
        self.on_arrival = self.over_time
        # The mean load, and the most, in batches offered in a mean holding time.
        self._load = Mean(-math.inf if stream.law.idle else math.log(stream.law.at(0)), 0.0)
        self._peak = float(admission.load.max())
        if stream.law.state_dependent:
            arriving = admission.load > 0
            weights = law.logs[arriving] + _log(admission.load[arriving])
            self.on_arrival = law_of(admission.room[arriving], weights, law.errors[arriving])
            self._load = _ratio(self.on_arrival.total, self.over_time.total)

    def _log_lost(self, rooms: Integers) -> LongDoubles:
        return long_doubles(sizes.log_lost(self._tails, rooms, self._complete) - np.log(self._tails.mean))

    def _log_refused(self, rooms: Integers) -> LongDoubles:
        return sizes.log_larger(self._tails, rooms) if self._complete else _log_full(rooms)

    def _log_admitted(self, rooms: Integers) -> LongDoubles:
        return _log(sizes.admitted(self._tails, rooms, self._complete))

    def measures(self) -> list[Mean]:
        """The measures, in the order of `MEASURES`."""
        found = self.on_arrival.values
        held = self.over_time.values
        blocking = self.on_arrival.mean(self._log_lost(found))
        batch_blocking = self.on_arrival.mean(self._log_refused(found))
        time_blocking = blocking if self.on_arrival is self.over_time else self.over_time.mean(self._log_lost(held))
        time_congestion = self.over_time.mean(_log_full(held))

        # The carried traffic comes from Little's law, since a pool does not say whose its customers are.
        admitted = self.on_arrival.mean(self._log_admitted(found))
        carried = Mean(admitted.log + self._load.log, admitted.error + self._load.error)
        return [blocking, batch_blocking, time_blocking, time_congestion, carried]

    @property
    def _log_peak_over_mean(self) -> float:
        """Misplaced weight may lie where the arrivals come fastest, and then counts for so much more of them."""
        return math.log(self._peak) - self._load.log if self._peak else 0.0

    def log_doubts(self) -> list[float]:
        """For each measure, the logarithm of the most by which the misplaced weight moves it."""
        least, least_on_arrival, when_empty = self._limits
        log_most_carried = float(_log(floats(self._peak * self._tails.mean_size)))
        log_spans = [
            -math.inf if _never(self._log_lost, least_on_arrival) else self._log_peak_over_mean,
            -math.inf if _never(self._log_refused, least_on_arrival) else self._log_peak_over_mean,
            -math.inf if _never(self._log_lost, least) else 0.0,
            -math.inf if _never(_log_full, least) else 0.0,
            -math.inf if _never(self._log_admitted, when_empty) else log_most_carried,
        ]
        return [log_span + self._log_misplaced for log_span in log_spans]

    def member(self, k: int, rtol: float) -> float:
        """The blocking of the k-th customer of a batch. It is read from the chain that was solved, or refused."""
        log_has_member = sizes.log_larger(self._tails, np.array([k - 1]))[0]

        def log_lost(rooms: Integers) -> LongDoubles:
            # A member of a complete batch is lost with that batch, which has at least k customers.
            if self._complete and log_has_member > -math.inf:
                return long_doubles(sizes.log_larger(self._tails, np.maximum(rooms, k - 1)) - log_has_member)
            return _log(rooms < k)

        if _never(log_lost, self._limits.least_on_arrival):
            return 0.0
        lost = self.on_arrival.mean(log_lost(self.on_arrival.values))
        if self._log_peak_over_mean + self._log_misplaced > lost.log + math.log(rtol):
            raise AccuracyError(f"the blocking of member {k} is too rare for the states that the Markov chain kept")
        return math.exp(lost.log)


def member_blocking(classes: Sequence[ClassLaws], j: int, k: int, rtol: float) -> float:
    return classes[j].member(k, rtol)
