"""The distribution of a resource's busy units, or of one class's customers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from invert import _checks as check
from invert._budget import Budget, Progress, Work
from invert._distribution import Distribution
from invert._errors import AccuracyError, ModelError, TooLargeError
from invert._generating.questions import NORMALIZATION, Questions
from invert._generating.reduction import split
from invert._inversion.problem import Factor, Terms
from invert._inversion.refine import LOG_ROUNDING, Goal
from invert._inversion.window import likely_range
from invert._methods import markov, recursion
from invert._methods.inversion import SHARE
from invert._model.model import Model, Stream, require_model
from invert._planning.size import require_resource
from invert._series.arithmetic import Array
from invert._series.elementary import Monomial, Uniform
from invert._solve import require_budget

_ALL = 1000  # up to this capacity every value is listed
_SINGLY, _BINS = 50_000, 2000
_DEPTH = 38.0
_ABSOLUTE = 1e-15


class _Bins(NamedTuple):
    first: Array
    last: Array
    probability: Array
    error: Array


_EMPTY = _Bins(np.array([0]), np.array([0]), np.array([1.0]), np.array([0.0]))


def occupancy(
    model: Model,
    *,
    resource: str | None = None,
    customers: str | None = None,
    reserved: bool = False,
    rtol: float = 1e-9,
    budget: Budget | None = None,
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
    streams, free = require_model(model)._streams()
    rtol, work = check.tolerance(rtol), Work(require_budget(budget), progress=progress)
    if customers is not None:
        if resource is not None or reserved:
            raise ModelError("cannot go with `resource` or `reserved`; give one or the other", "customers")
        j = list(model.classes).index(check.choice(customers, model.classes, "customers", "class"))
        label = f"customers of {customers}"
        if model._has_product_form():
            return Distribution(label, *_customers(streams, free, j, rtol, work))
        chain = markov.chain_of(streams, free, True, work)
        return Distribution(label, *_from_chain(chain, chain.customers[:, j]))
    resource = require_resource(model, resource)
    i, label = (
        list(model.resources).index(resource),
        f"{'busy or reserved' if reserved else 'busy'} units of {resource}",
    )
    floors = np.array([stream.reserved.get(i, 0) for stream in streams])
    if not model._has_product_form():
        chain = markov.chain_of(streams, free, True, work)
        units = chain.customers * [stream.demand.get(i, 0) for stream in streams]
        return Distribution(label, *_from_chain(chain, np.maximum(units, floors * reserved).sum(axis=1)))
    if floors.any() and not reserved:
        return Distribution(label, *_busy_by_recursion(streams, free, i, model.resources[resource], work))
    bins = _held(streams, free, i, 0, 1, rtol, work)
    return Distribution(label, bins.first + floors.sum(), bins.last + floors.sum(), *bins[2:])


def _from_chain(chain: markov.Chain, counts: Array) -> _Bins:
    values, which = np.unique(counts, return_inverse=True)
    probability, error = (
        np.bincount(which, (x / chain.law.sum()).astype(float)) for x in (chain.law, chain.bound)
    )
    return _Bins(values, values, probability, error + probability * (error.sum() + 1e-15))


def _busy_by_recursion(
    streams: Sequence[Stream], free: list[int], i: int, capacity: int, work: Work
) -> _Bins:
    """A second resource with the same demands and no guarantees counts what is really in use."""
    counted = [
        s._replace(demand=s.demand | {len(free): s.demand[i]}) if i in s.demand else s for s in streams
    ]
    try:
        probability, error = recursion.last_occupancy(counted, [*free, capacity], work)
    except TooLargeError as cause:
        raise TooLargeError(
            f"under guarantees the busy units need the recursion, and {cause}. "
            "The units that are busy or reserved (`reserved`), or a class's `customers`, are in reach"
        ) from None
    values = np.arange(len(probability))
    return _Bins(values, values, probability, (error + 1e-15) * probability + 1e-307)


def _customers(streams: Sequence[Stream], free: list[int], j: int, rtol: float, work: Work) -> _Bins:
    """A resource that only the class uses, and that never binds, counts its customers."""
    stream, counter = streams[j], len(free)
    i, demand = next(iter(stream.demand.items()))
    units, step = Fraction(stream.held(0, i), demand).as_integer_ratio()
    counted = stream._replace(
        demand=stream.demand | {counter: step}, reserved=stream.reserved | ({counter: units} if units else {})
    )
    room = max(stream.most(free) * step - units, 0)
    bins = _held(
        [*streams[:j], counted, *streams[j + 1 :]], [*free, room], counter, units, step, rtol / 2, work
    )
    if units < step or bins.first[0] > units // step:
        return bins
    # Within its guarantee the class meets no other, so there it is distributed as if it were alone.
    alone = _held(
        [stream._replace(demand={0: 1}, reserved={}, limit=None)], [units // step], 0, 0, 1, rtol / 2, work
    )
    share, share_error = bins.probability[0], bins.error[0]
    within = (
        alone.first,
        alone.last,
        share * alone.probability,
        share * alone.error + share_error * alone.probability,
    )
    return _Bins(*(np.concatenate([a, b[1:]]) for a, b in zip(within, bins, strict=True)))


def _held(
    streams: Sequence[Stream], free: list[int], i: int, floor: int, step: int, rtol: float, work: Work
) -> _Bins:
    """The law of n, where max(n·step − floor, 0) units of resource i are held beyond the guarantees."""
    part = next((part for part in split(streams, free, keep=i) if i in part.resources), None)
    if part is None:
        return _EMPTY
    axis = part.resources.index(i)
    capacity, lot = part.free[axis], part.lots[axis]
    low, high = (
        (0, capacity) if capacity <= _ALL * step else likely_range(Questions(part).problem, axis, _DEPTH)
    )
    start, low, high = floor // step, (min(low, high) + floor) // step, (high + floor) // step
    width = (
        1 if high - low < (_SINGLY if len(part.free) == 1 else 4 * _BINS) else -(-(high - low + 1) // _BINS)
    )
    first = np.unique(np.append(np.arange(max(low, start + 1), high + 1, width), low))
    last = np.append(first[1:] - 1, high)
    least, most = (np.maximum(n * step - floor, 0)[None, :, None] for n in (first, last))
    extra = Factor(Monomial(capacity - most), ((axis, 1),)), Factor(Uniform(most - least + 1), ((axis, 1),))
    questions = Questions(part)
    numbers = questions.ask([Terms(extra, None, axis, len(first))])

    # Every digit of every entry if that is cheap; else the tiny ones only to an absolute error.
    brief = Work(Budget(min(2.0, work.budget.seconds), work.budget.memory))
    for atol, account in ((1e-300, brief), (_ABSOLUTE, work)):
        refinement = questions.refinement(Goal(SHARE * rtol, SHARE * atol), account)
        try:
            (log,), (error,) = refinement.run()
        except TooLargeError:
            if account is work:
                raise
            continue
        with np.errstate(all="ignore"):
            size = log[numbers] - log[NORMALIZATION]
            relative = error[numbers] + error[NORMALIZATION] + LOG_ROUNDING * (1 + np.abs(size))
            absolute = np.where(size > -math.inf, relative * np.exp(size), 0.0)
            if ((relative <= rtol) | (absolute <= _ABSOLUTE)).all():
                return _Bins(first * lot, last * lot, np.where(relative < 1, np.exp(size), 0.0), absolute)
    raise AccuracyError(f"the distribution misses rtol {rtol:g}: {refinement.obstacle or 'its terms cancel'}")
