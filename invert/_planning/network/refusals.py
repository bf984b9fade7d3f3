"""How often each resource has no room for its classes."""

from __future__ import annotations

import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from invert._budget import Work
from invert._errors import AccuracyError
from invert._inversion.goal import Goal
from invert._model.arrivals import Poisson
from invert._model.choices import choices_of
from invert._model.copies import in_whole_units, rebuilt
from invert._model.model import Model
from invert._model.system import system_of
from invert._model.traffic import Traffic
from invert._result import ClassResult, Result
from invert._solve import WITH_INTERVALS, solve_to

SELDOM = 1e-4
"""A resource that refuses less often is no bottleneck, and an error of rtol times this will do for it."""


class Estimate(NamedTuple):
    """The error is absolute: a 95% half-width if the value was sampled, and infinite if it is unknown."""

    value: float
    error: float


class Refusing(NamedTuple):
    """The share of time that a resource has no room: averaged over its classes in two ways, and the greatest."""

    by_customers: Estimate
    by_volume: Estimate
    worst: Estimate


class Refusals(NamedTuple):
    """The method that answered; how often each resource refuses; and if sampling fell short."""

    method: str
    shares: dict[str, Refusing]
    fell_short: bool


class _Need(NamedTuple):
    """What a class asks of a resource: so many free `units`, for so many offered customers and so much volume."""

    units: int
    customers: float
    volume: float


@contextmanager
def shortfalls() -> Iterator[list[str]]:
    """Holds back the warnings of runs that fell short, and lists them once the block has ended."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        yield messages
    for warning in caught:
        if warning.category is UserWarning:
            messages.append(str(warning.message))
        else:
            warnings.warn(warning.message, stacklevel=4)


def estimate_of(found: ClassResult, measure: str) -> Estimate:
    value = float(getattr(found, measure))
    if found._intervals:
        return Estimate(value, found.interval(measure)[1] - value)
    return Estimate(value, found.error * value if found.error < math.inf else math.inf)


def refusals(model: Model, method: str, rtol: float, work: Work) -> Refusals:
    """A class without load, on one resource alone, changes nothing and is blocked just when that resource is short."""
    model = in_whole_units(model)
    needs = _needs(model)
    # There is one such probe for each resource and each number of units that some class needs of it.
    asked = dict.fromkeys((name, need.units) for name, own in needs.items() for need in own)
    unused = (name for name in map(str, itertools.count()) if name not in model.classes)
    probes = dict(zip(asked, unused, strict=False))
    classes = dict(model.classes)
    for (resource, units), name in probes.items():
        classes[name] = Traffic(Poisson(0), {resource: units})
    # A sampler's warning would count those classes among the user's, and name a budget that the user never gave.
    with shortfalls() as messages:
        result = _solve(rebuilt(model, model.resources, classes), method, rtol, work)

    shares = {}
    for name in model.resources:
        own = needs[name]
        short = [_congestion(result, probes[name, need.units], rtol) for need in own]
        shares[name] = Refusing(
            by_customers=_mean(short, [need.customers for need in own]),
            by_volume=_mean(short, [need.volume for need in own]),
            worst=max(short, default=Estimate(0.0, 0.0)),
        )
    return Refusals(result.method, shares, bool(messages))


def _needs(model: Model) -> dict[str, list[_Need]]:
    names = list(model.resources)
    needs = defaultdict(list)
    for stream in itertools.chain(*map(choices_of, system_of(model).streams)):
        customers = float(stream.law.at(0) * stream.tails.mean_size)
        for i, width in stream.demand.items():
            needs[names[i]].append(_Need(width + stream.trunk_reservation.get(i, 0), customers, customers * width))
    return needs


def _solve(model: Model, method: str, rtol: float, work: Work) -> Result:
    """Where a resource is so seldom short that the digits of that are out of reach, an absolute error serves."""
    if method not in WITH_INTERVALS:
        try:
            return solve_to(model, method, Goal(rtol), replace(work))
        except AccuracyError:
            pass
    return solve_to(model, method, Goal(rtol, rtol * SELDOM), work)


def _congestion(result: Result, probe: str, rtol: float) -> Estimate:
    """An exact method that did not reach rtol vouches for the absolute tolerance only."""
    found = estimate_of(result[probe], "time_congestion")
    return found if result.approximate or result[probe].error <= rtol else found._replace(error=rtol * SELDOM)


def _mean(estimates: Sequence[Estimate], weights: Sequence[float]) -> Estimate:
    """Where no class has a load, all count alike."""
    if not any(weights):
        weights = [1.0] * len(estimates)
    total = math.fsum(weights)
    weighted = [(weight / total, one) for weight, one in zip(weights, estimates, strict=True) if weight]
    value = math.fsum(share * one.value for share, one in weighted)
    return Estimate(value, math.fsum(share * one.error for share, one in weighted))
