"""The distribution of a resource's busy units, or of one class's customers."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from invert import _checks as check
from invert._arrays import EPS, Integers
from invert._budget import Budget, Progress, Work, is_within
from invert._distribution import Distribution
from invert._errors import AccuracyError, ModelError, OverBudgetError, TooLargeError
from invert._inversion.goal import Goal
from invert._methods import markov, recursion
from invert._model.model import Model, has_product_form, is_scaled, require_model, resource_scale
from invert._model.system import Stream, system_of
from invert._planning.levels import ABSOLUTE, Bins, levels
from invert._planning.size import require_resource
from invert._solve import require_budget

_QUICK = 1.0  # Up to so many seconds the inversion is taken, even where the recursion would be quicker.


class _Counted(NamedTuple):
    """A model with one more resource, which never binds. The recursion gives the law of its units."""

    streams: list[Stream]
    free: list[int]

    def law(self, work: Work) -> Bins:
        probability, error = recursion.last_occupancy(self.streams, self.free, work)
        values = np.arange(len(probability))
        # Each chance is a quotient that is rounded to a double, or that underflows.
        return Bins(values, values, probability, (error + 4 * EPS) * probability + sys.float_info.min)


def occupancy(
    model: Model,
    *,
    resource: str | None = None,
    customers: str | None = None,
    reserved: bool = False,
    rtol: float = 1e-9,
    budget: Budget | float | None = None,
    progress: Progress | None = None,
) -> Distribution:
    """The distribution of the busy units of a resource, over the window that matters.

    resource: which one; needed when there are several.
    customers: a class's name, to get the distribution of its customers in service instead.
    reserved: count the units that a guarantee keeps idle as busy. Without it, a resource with guarantees needs
        the recursion, and so a small model.

    Each probability is within `rtol`, or failing that within 1e-15 absolutely; `error` says how near.

    >>> occupancy(Model({"link": 2}, {"calls": Traffic(Poisson(1))})).probability.round(12)
    array([0.4, 0.4, 0.2])
    """
    require_model(model)
    goal = Goal(check.tolerance(rtol), ABSOLUTE)
    work = Work(require_budget(budget), progress=progress)
    if customers is not None:
        if resource is not None or reserved:
            raise ModelError("cannot go with `resource` or `reserved`; give one or the other", "customers")
        j = list(model.classes).index(check.choice(customers, model.classes, "customers", "class"))
        return Distribution(f"customers of {customers}", *_of_class(model, j, goal, work))
    resource = require_resource(model, resource)
    label = f"busy or reserved units of {resource}" if reserved else f"busy units of {resource}"
    if is_scaled(model, resource):
        label += f" (each of {resource_scale(model, resource).text(1)})"
    return Distribution(label, *_of_resource(model, resource, reserved, goal, work))


def _of_class(model: Model, j: int, goal: Goal, work: Work) -> Bins:
    if not has_product_form(model):
        chain = _chain(model, goal, work, apart=j)
        return _from_chain(chain, chain.customers(j), goal)
    streams, free = system_of(model)
    counted = list(streams)
    counted[j] = streams[j]._replace(demand=streams[j].demand | {len(free): 1})
    rival = _Counted(counted, [*free, streams[j].most(free)])
    return _quicker(partial(_customers, streams, free, j, goal.rtol), rival, goal.rtol, work)


def _of_resource(model: Model, resource: str, reserved: bool, goal: Goal, work: Work) -> Bins:
    i = list(model.resources).index(resource)
    if not has_product_form(model):
        chain = _chain(model, goal, work)
        return _from_chain(chain, chain.busy(i, reserved), goal)
    streams, free = system_of(model)
    guaranteed = sum(stream.reserved.get(i, 0) for stream in streams)
    if guaranteed and not reserved:
        return _busy_by_recursion(streams, free, i, model.resources[resource], work)
    twins = [_with_twin(stream, i, len(free), with_guarantee=True) for stream in streams]
    rival = _Counted(twins, [*free, free[i]])
    bins = _quicker(partial(levels, streams, free, i, 0, 1, goal.rtol), rival, goal.rtol, work)
    return bins._replace(first=bins.first + guaranteed, last=bins.last + guaranteed)


def _chain(model: Model, goal: Goal, work: Work, apart: int | None = None) -> markov.Chain:
    try:
        return markov.chain_of(*system_of(model), model.admission == "complete", goal, work, apart)
    except TooLargeError as cause:
        larger = " or a larger budget" if isinstance(cause, OverBudgetError) else ""
        raise TooLargeError(
            f"{cause}. What would work: a smaller model{larger}. For the mean alone, try `solve` by method 'simulation'"
        ) from None


def _from_chain(chain: markov.Chain, counts: Integers, goal: Goal) -> Bins:
    values, probability, error = chain.distribution(counts)
    if not (error <= np.maximum(goal.rtol * probability, goal.atol)).all():
        raise AccuracyError(f"the distribution misses its tolerance: {markov.OBSTACLE}")
    return Bins(values, values, probability, error)


def _quicker(by_inversion: Callable[[Work], Bins], rival: _Counted, rtol: float, work: Work) -> Bins:
    """The inversion of a network takes a torus, whereas the recursion takes a hierarchy by convolution."""
    resources = len(rival.free) - 1
    if resources == 1:
        return by_inversion(work)
    seconds, memory = recursion.cost(rival.streams, rival.free)
    if not is_within(work.budget, seconds, memory):
        return by_inversion(work)

    # The inversion first gets as long as the recursion would take, and the whole budget only if that falls short too.
    brief = replace(work.budget, seconds=min(max(seconds, _QUICK), work.budget.seconds))
    with contextlib.suppress(TooLargeError, AccuracyError):
        return by_inversion(Work(brief))
    bins = rival.law(work)
    return bins if (bins.error <= np.maximum(rtol * bins.probability, ABSOLUTE)).all() else by_inversion(work)


def _with_twin(stream: Stream, i: int, twin: int, with_guarantee: bool) -> Stream:
    """The class, with the same demand on a further resource as on resource i."""
    if i not in stream.demand:
        return stream
    reserved = {twin: stream.reserved[i]} if with_guarantee and i in stream.reserved else {}
    return stream._replace(demand=stream.demand | {twin: stream.demand[i]}, reserved=stream.reserved | reserved)


def _busy_by_recursion(streams: Sequence[Stream], free: list[int], i: int, capacity: int, work: Work) -> Bins:
    """A second resource with the same demands and no guarantees counts what is really in use."""
    twins = [_with_twin(stream, i, len(free), with_guarantee=False) for stream in streams]
    try:
        return _Counted(twins, [*free, capacity]).law(work)
    except TooLargeError as cause:
        raise TooLargeError(
            f"under guarantees the busy units need the recursion, and {cause}. "
            "The units that are busy or reserved (`reserved`), or a class's `customers`, are in reach"
        ) from None


def _customers(streams: Sequence[Stream], free: list[int], j: int, rtol: float, work: Work) -> Bins:
    """A resource that only the class uses, and that never binds, counts its customers."""
    stream = streams[j]
    counter = len(free)
    # The guarantee may be for a fraction of a customer, so each holds `step` of the counter's units.
    i, demand = next(iter(stream.demand.items()))
    guaranteed, step = Fraction(stream.held(0, i), demand).as_integer_ratio()
    reserved = {counter: guaranteed} if guaranteed else {}
    counted = list(streams)
    counted[j] = stream._replace(demand=stream.demand | {counter: step}, reserved=stream.reserved | reserved)
    room = max(stream.most(free) * step - guaranteed, 0)
    bins = levels(counted, [*free, room], counter, guaranteed, step, rtol / 2, work)
    within_guarantee = guaranteed // step
    if not within_guarantee or bins.first[0] > within_guarantee:
        return bins

    # The first bin is the whole guarantee. There the class meets no other, and so is distributed as if it were alone.
    lone = stream._replace(demand={0: 1}, reserved={}, limit=None)
    alone = levels([lone], [within_guarantee], 0, 0, 1, rtol / 2, work)
    error = bins.probability[0] * alone.error + bins.error[0] * alone.probability
    within = alone._replace(probability=bins.probability[0] * alone.probability, error=error)
    return Bins._make(np.concatenate([head, column[1:]]) for head, column in zip(within, bins, strict=True))
