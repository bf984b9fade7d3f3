"""The chances of the sizes of a batch, for arrays of sizes, as sums of positive terms."""

from __future__ import annotations

import numpy as np

from invert._arrays import Integers, LongDoubles, floats, long_doubles
from invert._model.batches import Tails


def log_ratio(tails: Tails) -> np.longdouble:
    """The logarithm of the ratio of an endless law's geometric tail."""
    return np.longdouble(np.log(np.longdouble(tails.ratio)) + tails.ratio_low / tails.ratio)


def within(tails: Tails, steps: Integers | int) -> LongDoubles:
    """The chance that a geometric tail ends within so many steps."""
    return long_doubles(-np.expm1(steps * log_ratio(tails)))


def _log_of_tail(tails: Tails, table: LongDoubles, sizes: Integers) -> LongDoubles:
    """The logarithms of a table's entries. It is as long as the head, and beyond that falls as the tail does."""
    last = len(tails.head)
    with np.errstate(divide="ignore"):
        logs = np.log(table)[np.minimum(sizes, last)]
    if tails.endless:
        logs = logs + np.maximum(sizes - last, 0) * log_ratio(tails)
    return long_doubles(logs)


def log_larger(tails: Tails, rooms: Integers) -> LongDoubles:
    """log P(size > room)."""
    return _log_of_tail(tails, tails.at_least(len(tails.head) + 1), rooms)


def log_lost(tails: Tails, rooms: Integers, complete: bool) -> LongDoubles:
    """The logarithm of the mean customers of a batch that do not get in."""
    beyond = _log_of_tail(tails, tails.beyond(len(tails.head) + 1), rooms)
    if not complete:
        return beyond
    # A complete batch that is too large also loses the customers who would have fitted: room·P(size > room).
    with np.errstate(divide="ignore"):
        return long_doubles(np.logaddexp(beyond, np.log(long_doubles(rooms)) + log_larger(tails, rooms)))


def exactly(tails: Tails, count: int) -> LongDoubles:
    """P(size = k) for k = 1 … count."""
    at_least = tails.at_least(count + 1)
    chances = at_least[:-1] - at_least[1:]
    if tails.endless:
        chances[len(tails.head) :] = at_least[len(tails.head) : -1] * within(tails, 1)
    return chances


def admitted(tails: Tails, rooms: Integers, complete: bool) -> LongDoubles:
    """The mean customers of a batch that get in."""
    last = len(tails.head)
    terms = exactly(tails, last) * np.arange(1, last + 1) if complete else tails.head
    of_head = long_doubles(np.append(0, np.cumsum(terms))[np.minimum(rooms, last)])
    if not tails.endless:
        return of_head
    steps = np.maximum(rooms - last, 0)
    ending = within(tails, 1)
    if not complete:
        return of_head + tails.rest * within(tails, steps) / ending

    # Σ k·P(k steps), up to so many, is a negative binomial probability over the chance of ending.
    from scipy.special import betainc

    mean_steps = np.where(steps > 0, betainc(2, floats(np.maximum(steps, 1)), float(ending)), 0) / ending
    return long_doubles(of_head + tails.rest * (last * within(tails, steps) + mean_steps))
