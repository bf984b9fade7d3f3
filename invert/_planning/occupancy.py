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

_QUICK = 1.0  # seconds up to which the inversion is taken, even where the recursion would be quicker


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
    streams, free = system_of(require_model(model))
    rtol, work = check.tolerance(rtol), Work(require_budget(budget), progress=progress)
    goal = Goal(rtol, ABSOLUTE)
    if customers is not None:
        if resource is not None or reserved:
            raise ModelError("cannot go with `resource` or `reserved`; give one or the other", "customers")
        j = list(model.classes).index(check.choice(customers, model.classes, "customers", "class"))
        label = f"customers of {customers}"
        if has_product_form(model):
            counted = [s._replace(demand=s.demand | {len(free): 1}) if s is streams[j] else s for s in streams]
            rival = _Counted(counted, [*free, streams[j].most(free)])
            return Distribution(label, *_quicker(partial(_customers, streams, free, j, rtol), rival, rtol, work))
        chain = _chain(model, goal, work, apart=j)
        return Distribution(label, *_from_chain(chain, chain.customers(j), goal))
    resource = require_resource(model, resource)
    i, label = (
        list(model.resources).index(resource),
        f"{'busy or reserved' if reserved else 'busy'} units of {resource}",
    )
    if is_scaled(model, resource):
        label += f" (each of {resource_scale(model, resource).text(1)})"
    floors = np.array([stream.reserved.get(i, 0) for stream in streams])
    if not has_product_form(model):
        chain = _chain(model, goal, work)
        return Distribution(label, *_from_chain(chain, chain.busy(i, reserved), goal))
    if floors.any() and not reserved:
        return Distribution(label, *_busy_by_recursion(streams, free, i, model.resources[resource], work))
    rival = _Counted([_with_twin(stream, i, len(free), True) for stream in streams], [*free, free[i]])
    bins = _quicker(partial(levels, streams, free, i, 0, 1, rtol), rival, rtol, work)
    return Distribution(label, bins.first + floors.sum(), bins.last + floors.sum(), *bins[2:])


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
    try:
        return _Counted([_with_twin(stream, i, len(free), False) for stream in streams], [*free, capacity]).law(work)
    except TooLargeError as cause:
        raise TooLargeError(
            f"under guarantees the busy units need the recursion, and {cause}. "
            "The units that are busy or reserved (`reserved`), or a class's `customers`, are in reach"
        ) from None


def _customers(streams: Sequence[Stream], free: list[int], j: int, rtol: float, work: Work) -> Bins:
    """A resource that only the class uses, and that never binds, counts its customers."""
    stream, counter = streams[j], len(free)
    i, demand = next(iter(stream.demand.items()))
    units, step = Fraction(stream.held(0, i), demand).as_integer_ratio()
    counted = stream._replace(
        demand=stream.demand | {counter: step}, reserved=stream.reserved | ({counter: units} if units else {})
    )
    room = max(stream.most(free) * step - units, 0)
    bins = levels([*streams[:j], counted, *streams[j + 1 :]], [*free, room], counter, units, step, rtol / 2, work)
    if units < step or bins.first[0] > units // step:
        return bins
    # Within its guarantee the class meets no other, so there it is distributed as if it were alone.
    alone = levels([stream._replace(demand={0: 1}, reserved={}, limit=None)], [units // step], 0, 0, 1, rtol / 2, work)
    share, share_error = bins.probability[0], bins.error[0]
    within = (alone.first, alone.last, share * alone.probability, share * alone.error + share_error * alone.probability)
    return Bins._make(np.concatenate([a, b[1:]]) for a, b in zip(within, bins, strict=True))
