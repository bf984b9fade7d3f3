"""The measures of CLW §8 as ratios of sums of coefficients."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from invert import _compiled
from invert._arrays import Array
from invert._generating.one_resource import add_classes
from invert._generating.reduction import NORMALIZATION, Component
from invert._inversion import costs
from invert._inversion.certificate import LOG_ROUNDING
from invert._inversion.columns.layout import NONE, Builder
from invert._model.system import Stream

if TYPE_CHECKING:
    from invert._generating.questions import Questions

_MEASURES = 5


class Ratios(NamedTuple):
    """A row of `numbers` for each class: its place in the model, and the sums above and below each measure.

    By Little's law, CLW (8.12), `carried` is the weight of the admitted customers times the batches offered to an
    empty system, `offered[s, class, 0]`. For Poisson arrivals it is also 1 − `blocking` times the customers offered,
    `offered[s, class, 1]`. Either is 0 where that way is not open.
    """

    numbers: Array
    offered: Array

    def logs(self, sums: Array) -> Array:
        """By measure and class, from the logs of the sums in one scenario."""
        logs = (sums[self.numbers[:, 1 : 1 + _MEASURES]] - sums[self.numbers[:, 1 + _MEASURES :]]).T
        batches, customers = self.offered[0].T
        by_complement = np.log1p(-np.exp(np.minimum(logs[0], 0))) + np.log(customers)
        logs[-1] = np.where(customers > 0, by_complement, logs[-1] + np.log(batches))
        return logs

    def fill(self, sums: Array, logs: Array, errors: Array) -> None:
        """`sums` has a log in column 0 and its error in column 2, by scenario and sum."""
        _compiled.run(_fill, costs.NODE * self.offered.size, sums, *self, logs, errors)


def _fill(sums: Array, numbers: Array, offered: Array, logs: Array, errors: Array) -> None:
    for s in range(len(sums)):
        for row in range(len(numbers)):
            j, batches, customers = numbers[row, 0], offered[s, row, 0], offered[s, row, 1]
            for m in range(_MEASURES):
                above, below = sums[s, numbers[row, 1 + m]], sums[s, numbers[row, 1 + _MEASURES + m]]
                error = below[2] + LOG_ROUNDING * abs(below[0])
                logs[m, s, j] = above[0] - below[0]
                errors[m, s, j] = above[2] + 1.2 * error if error < 0.1 else math.inf  # (1 + a)/(1 − b) − 1
            if batches > 0:
                errors[-1, s, j] += LOG_ROUNDING * (1 + abs(math.log(batches)))
                logs[-1, s, j] += math.log(batches)
            else:
                logs[-1, s, j], errors[-1, s, j] = -math.inf, math.inf if customers > 0 else 0.0
            lost = math.exp(min(logs[0, s, j], 0.0))
            if customers > 0 and lost < 1:
                error = (errors[0, s, j] + LOG_ROUNDING) * lost / (1 - lost) + LOG_ROUNDING
                if not errors[-1, s, j] <= error:
                    logs[-1, s, j], errors[-1, s, j] = math.log1p(-lost) + math.log(customers), error
            # Where nearly all are lost, the few that are carried give the logarithm of the blocking its digits.
            admitted = math.exp(logs[-1, s, j]) / customers if customers > 0 else 1.0
            if admitted < 1e-3 and 2 * admitted * errors[-1, s, j] <= errors[0, s, j]:
                for m in range(_MEASURES - 1):
                    if numbers[row, 1 + m] == numbers[row, 1]:
                        logs[m, s, j] = math.log1p(-admitted)


def _as_it_is(number: int) -> int:
    return number


def _blocking_sums(stream: Stream, one: Any, ask: Callable[[Any], Any], base: Any) -> tuple[list[Any], list[Any]]:
    """The sums above and below the four kinds of blocking. It asks a class, or a group, only for those that differ."""
    single = stream.tails.single
    congestion = ask(one.refused(False, 1))
    time_blocking = congestion if single else ask(one.refused(False, "ahead"))
    if not stream.law.state_dependent:
        return [time_blocking, congestion, time_blocking, congestion], [base] * _MEASURES
    batch_blocking, arriving = ask(one.refused(True, 1)), ask(one.seen())  # Theorem 8.1
    blocking = batch_blocking if single else ask(one.refused(True, "ahead"))
    return [blocking, batch_blocking, time_blocking, congestion], [arriving, arriving, base, base, base]


def on_circle(builder: Builder, component: Component, scenarios: int) -> Ratios:
    """Ask for the measures of the classes of one resource."""
    numbers: list[int] = []
    offered: list[Any] = []
    for one, (stream, members, _) in zip(
        add_classes(builder, component.classes, component.free[0]), component.classes, strict=True
    ):
        above, below = _blocking_sums(stream, one, _as_it_is, NORMALIZATION)
        law, poisson = stream.law, stream.law.form == "poisson"
        above.append(NORMALIZATION if law.idle else one.seen("places", above[0] if poisson else NONE))
        batches = law.at(0)
        for j in members:
            numbers += (j, *above, *below)
            offered += (batches, batches * stream.tails.mean_size if poisson else 0.0)
    table = (
        np.array(offered)
        if scenarios == 1
        else np.stack(np.broadcast_arrays(np.zeros(scenarios), *offered)[1:], axis=1)
    )
    return Ratios(np.array(numbers).reshape(-1, 1 + 2 * _MEASURES), table.reshape(scenarios, -1, 2))


def in_network(questions: Questions, thrifty: bool) -> Ratios:
    """Ask for the measures of the classes of a network. If `thrifty`, `carried` is by complement where that is safe."""
    from invert._generating.stacks import stack

    numbers, offered = [], []
    for group in questions.groups:
        ask, first, base = questions.ask, group.classes[0].stream, np.full(len(group.classes), NORMALIZATION)
        above, below = _blocking_sums(first, group, ask, base)
        batches = stack([alike.stream.law.at(0) for alike in group.classes], float).ravel()
        customers = batches * [alike.stream.tails.mean_size for alike in group.classes]
        # The complement is safe unless nearly all are lost. This guesses; the error that results has the last word.
        safe = thrifty and not group.state_dependent and (customers < [4 * alike.most for alike in group.classes]).all()
        above.append(base if safe or first.law.idle else ask(group.seen("places")))
        members = [j for alike in group.classes for j in alike.members]
        columns = [c for c, alike in enumerate(group.classes) for _ in alike.members]
        numbers.append(np.column_stack([members, np.array([*above, *below]).T[columns]]))
        offered.append(np.column_stack([batches * (not safe), customers * safe])[columns])
    return Ratios(np.concatenate(numbers), np.concatenate(offered)[None])
