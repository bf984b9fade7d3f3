"""The distribution of a resource's busy units, or of one class's customers."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from invert import _checks as check
from invert._arrays import Integers
from invert._budget import Budget, Progress, Work
from invert._distribution import Distribution
from invert._errors import AccuracyError, ModelError, TooLargeError
from invert._inversion.goal import Goal
from invert._methods import markov, recursion
from invert._model.model import Model, has_product_form, is_scaled, require_model, resource_scale
from invert._model.system import Stream, system_of
from invert._planning.levels import ABSOLUTE, Bins, levels
from invert._planning.size import require_resource
from invert._solve import require_budget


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
            return Distribution(label, *_customers(streams, free, j, rtol, work))
        chain = markov.chain_of(streams, free, model.admission == "complete", goal, work, apart=j)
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
        chain = markov.chain_of(streams, free, model.admission == "complete", goal, work)
        return Distribution(label, *_from_chain(chain, chain.busy(i, reserved), goal))
    if floors.any() and not reserved:
        return Distribution(label, *_busy_by_recursion(streams, free, i, model.resources[resource], work))
    bins = levels(streams, free, i, 0, 1, rtol, work)
    return Distribution(label, bins.first + floors.sum(), bins.last + floors.sum(), *bins[2:])


def _from_chain(chain: markov.Chain, counts: Integers, goal: Goal) -> Bins:
    values, probability, error = chain.distribution(counts)
    if not (error <= np.maximum(goal.rtol * probability, goal.atol)).all():
        raise AccuracyError(f"the distribution misses its tolerance: {markov.OBSTACLE}")
    return Bins(values, values, probability, error)


def _busy_by_recursion(streams: Sequence[Stream], free: list[int], i: int, capacity: int, work: Work) -> Bins:
    """A second resource with the same demands and no guarantees counts what is really in use."""
    counted = [s._replace(demand=s.demand | {len(free): s.demand[i]}) if i in s.demand else s for s in streams]
    try:
        probability, error = recursion.last_occupancy(counted, [*free, capacity], work)
    except TooLargeError as cause:
        raise TooLargeError(
            f"under guarantees the busy units need the recursion, and {cause}. "
            "The units that are busy or reserved (`reserved`), or a class's `customers`, are in reach"
        ) from None
    values = np.arange(len(probability))
    return Bins(values, values, probability, (error + 1e-15) * probability + 1e-307)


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
