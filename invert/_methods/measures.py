"""The measures of CLW §8 as ratios of coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from invert._generating.groups import Group
from invert._generating.questions import NORMALIZATION, Questions
from invert._generating.stacks import stack
from invert._series.arithmetic import Array


class Ratios(NamedTuple):
    """By measure and class, the sums that are its numerator and its denominator; `members` are the classes.

    `offered` is λ(0)·h by scenario and class. By Little's law, CLW (8.12), it turns the weight of the admitted
    customers into `carried`. Where `by_complement`, that weight is not asked for but taken from 1 − `blocking`.
    """

    members: Array
    above: Array
    below: Array
    offered: Array
    by_complement: Array

    @staticmethod
    def ask(questions: Questions, thrifty: bool) -> Ratios:
        groups = [_ask(questions, group, thrifty) for group in questions.groups]
        return Ratios(*map(_joined, zip(*groups, strict=True)))

    def logs(self, sums: Array) -> Array:
        """By measure, scenario and class, from the logs of the sums by scenario."""
        logs = (sums.take(self.above, axis=1) - sums.take(self.below, axis=1)).swapaxes(0, 1)
        admitted = np.where(self.by_complement, np.log1p(-np.exp(np.minimum(logs[0], 0))), logs[-1])
        logs[-1] = admitted + np.log(self.offered)
        return logs


def _joined(columns: Sequence[Array]) -> Array:
    shape = np.broadcast_shapes(*(values.shape[:-1] for values in columns))
    return np.concatenate([np.broadcast_to(values, (*shape, values.shape[-1])) for values in columns], axis=-1)


def _ask(questions: Questions, group: Group, thrifty: bool) -> Ratios:
    ask, streams = questions.ask, [kind.stream for kind in group.kinds]
    congestion = ask(group.refused(False, 1))
    time_blocking = congestion if group.single else ask(group.refused(False, "ahead"))
    batch_blocking, blocking, seen = congestion, time_blocking, 0 * congestion + NORMALIZATION
    everything = admitted = seen
    if group.state_dependent:  # Theorem 8.1
        batch_blocking, seen = ask(group.refused(True, 1)), ask(group.seen())
        blocking = batch_blocking if group.single else ask(group.refused(True, "ahead"))
    offered = stack([s.arrivals._rate(0) * s.holding_time for s in streams], float)[..., 0]
    by_complement = False
    if not streams[0].arrivals._idle:
        customers = offered * group.mean_batch
        # The complement is safe unless nearly all are lost. This guesses; the error that results has the last word.
        if thrifty and not group.state_dependent and (customers < [4 * kind.most for kind in group.kinds]).all():
            offered, by_complement = customers, True
        else:
            admitted = ask(group.seen("places"))
    above = np.array([blocking, batch_blocking, time_blocking, congestion, admitted])
    below = np.array([seen, seen, everything, everything, everything])
    members = np.array([j for kind in group.kinds for j in kind.members])
    columns = [c for c, kind in enumerate(group.kinds) for _ in kind.members]
    return Ratios(
        members, above[:, columns], below[:, columns], offered[:, columns], np.full(len(columns), by_complement)
    )
