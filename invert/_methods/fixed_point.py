"""The multirate reduced-load approximation: each resource alone, its traffic thinned by the others.

Every resource is solved exactly, with its guarantees; or by Roberts's approximation, if it has trunk
reservation. A class's limit is counted on the first resource of
its route. The approximation lies in treating the resources as independent.
"""

from __future__ import annotations

import contextlib
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from invert._arrays import Floats, Integers, floats
from invert._budget import Budget, Work
from invert._errors import AccuracyError, OverBudgetError, TooLargeError
from invert._generating.product_form import ProductForm
from invert._inversion.goal import Goal
from invert._methods import recursion
from invert._methods.anderson import Anderson
from invert._methods.answer import MEASURES, Answer
from invert._methods.inversion import Inversion
from invert._model.system import Stream

MAX_SWEEPS = 200
FINEST_RTOL = 1e-11  # A change below this is lost in the errors of the resources' own solves.
_SMALL_BLOCKING = 1e-4  # A smaller one hardly thins the traffic, so its change is measured against this.
_FINAL_RTOL = 1e-6  # The last pass gives every rare blocking more digits than the approximation deserves.
_TRIAL_SECONDS = 0.1  # A resource that takes longer makes the sweeps too slow to recommend.
_TRIAL_SHARE = 0.1  # of the budget, since later sweeps have other loads and may be dearer
LEAST_PASSING = -115.0  # log of the share that a resource lets through, at least: keeps thinned rates in range


class Resource:
    """One resource alone. Its Poisson classes of one demand and batch law are solved as one.

    If it only `guides` a search, it leaves out the trunk reservations that Roberts's approximation would refuse.
    """

    def __init__(self, i: int, free: int, users: list[int], streams: Sequence[Stream], guides: bool = False) -> None:
        reserves = not guides or all(streams[j].is_plain for j in users)
        self.free = free
        self.users = users
        groups: dict[object, int] = {}
        self._streams: list[Stream] = []
        owners = []
        for j in users:
            stream = streams[j]
            reserved = stream.held(0, i)
            limit = stream.limit if i == next(iter(stream.demand)) else None
            merges = stream.law.form == "poisson" and not (stream.law.idle or reserved) and limit is None
            kept = stream.trunk_reservation.get(i, 0) if reserves else 0
            key = (stream.demand[i], kept, stream.tails.identity) if merges else j
            owners.append(groups.setdefault(key, len(groups)))
            if owners[-1] == len(self._streams):
                alone = stream._replace(demand={0: stream.demand[i]}, reserved={0: reserved} if reserved else {})
                self._streams.append(alone._replace(limit=limit, trunk_reservation={0: kept} if kept else {}))
        self._owners = np.array(owners)
        self._weights = np.array([streams[j].law.load[0] or 1.0 for j in users])
        self._weights /= np.array([stream.law.load[0] or 1.0 for stream in self._streams])[self._owners]

    def solve(self, thinning: Floats, goal: Goal, work: Work) -> Answer:
        """For each of its classes, when the log of the share that reaches it is `thinning`."""
        shares = self._weights * np.exp(np.maximum(thinning, LEAST_PASSING))
        factors = np.bincount(self._owners, shares)
        streams = [s._replace(law=s.law.scaled(f)) for s, f in zip(self._streams, factors.tolist(), strict=True)]
        answer = solve_alone(streams, self.free, goal, work)
        logs = answer.logs[..., self._owners]
        logs[-1] += np.log(shares / factors[self._owners])
        return Answer(logs, answer.errors[..., self._owners], partial(_of_group, answer.member, self._owners))


def solve_alone(streams: list[Stream], free: int, goal: Goal, work: Work) -> Answer:
    """One resource, by the first method that takes it."""
    if any(stream.trunk_reservation for stream in streams):
        return recursion.roberts(streams, [free], Work(work.budget))
    with contextlib.suppress(TooLargeError):
        answer = Inversion(ProductForm(streams), [free], goal, Work(work.budget)).run(
            lambda: recursion.cost(streams, [free])[0]
        )
        if not answer.missed(goal).any():
            return answer
    try:
        return recursion.solve(streams, [free], Work(work.budget))
    except OverBudgetError as cause:
        raise OverBudgetError(f"one resource alone is beyond the inversion, and {cause}") from None


def _of_group(member: Callable[[int, int, float], float], owners: Integers, j: int, k: int, rtol: float) -> float:
    return member(int(owners[j]), k, rtol)


def log_passing(log_blocking: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return floats(np.log1p(-np.exp(np.minimum(log_blocking, 0))))


def resources_of(streams: Sequence[Stream], free: list[int]) -> dict[int, Resource]:
    """Those that some class uses."""
    users = defaultdict(list)
    for j, stream in enumerate(streams):
        for i in stream.demand:
            users[i].append(j)
    return {i: Resource(i, free[i], classes, streams) for i, classes in users.items()}


def solve(streams: Sequence[Stream], free: list[int], rtol: float, work: Work) -> Answer:
    resources = list(resources_of(streams, free).values())
    owner = np.concatenate([resource.users for resource in resources])
    ends = np.cumsum([len(resource.users) for resource in resources])
    places = [slice(end - len(resource.users), end) for end, resource in zip(ends, resources, strict=True)]
    rtol = max(rtol, FINEST_RTOL)

    def sweep(passing: Floats, goal: Goal) -> tuple[Floats, list[Answer]]:
        """One Gauss–Seidel pass over the log of the share of each class that each resource lets through."""
        passing = passing.copy()
        answers = []
        route = np.bincount(owner, passing, len(streams))
        for resource, place in zip(resources, places, strict=True):
            others = np.minimum(route[resource.users] - passing[place], 0)
            answers.append(resource.solve(others, goal, work))
            passing[place] = np.maximum(log_passing(answers[-1].logs[0, 0]), LEAST_PASSING)
            route[resource.users] = others + passing[place]
        return passing, answers

    point = np.zeros(len(owner))
    anderson = Anderson()
    first = 0.0
    for _ in range(MAX_SWEEPS):
        image, _ = sweep(point, Goal(rtol / 10, rtol * _SMALL_BLOCKING / 100))
        change = float((np.abs(image - point) / np.maximum(np.abs(image), _SMALL_BLOCKING)).max())
        if change <= rtol:
            return _combine(streams, resources, sweep(image, Goal(_FINAL_RTOL))[1])
        first = first or change
        if work.progress:
            work.progress(max(0.0, math.log(change / first) / math.log(rtol / first)))
        point = np.clip(anderson.next_point(image, image - point), LEAST_PASSING, 0)
    raise AccuracyError(
        f"the fixed point did not converge: after {MAX_SWEEPS} sweeps the blocking still changes by {change:.1e}, "
        f"and rtol is {rtol:g}. Try a larger rtol, or method 'simulation'"
    )


def is_within_budget(streams: Sequence[Stream], free: list[int], budget: Budget) -> bool:
    """Whether every resource alone is quick enough to solve. That is found by trying."""
    brief = Work(replace(budget, seconds=min(budget.seconds * _TRIAL_SHARE, _TRIAL_SECONDS)))
    try:
        for resource in resources_of(streams, free).values():
            resource.solve(np.zeros(len(resource.users)), Goal(_FINAL_RTOL), brief)
    except TooLargeError:
        return False
    return True


def _combine(streams: Sequence[Stream], resources: list[Resource], answers: list[Answer]) -> Answer:
    logs = np.full((len(MEASURES), 1, len(streams)), -math.inf)
    blockings = logs[:-1, 0]
    carried = logs[-1, 0]
    carried[:] = math.inf
    for resource, answer in zip(resources, answers, strict=True):
        so_far = blockings[:, resource.users]
        blockings[:, resource.users] = np.logaddexp(so_far, log_passing(so_far) + answer.logs[:-1, 0])
        # Its resources agree on a Poisson class's carried traffic. Otherwise the least keeps each within capacity.
        carried[resource.users] = np.minimum(carried[resource.users], answer.logs[-1, 0])
    member = partial(_member, [(resource.users, answer) for resource, answer in zip(resources, answers, strict=True)])
    return Answer(logs, np.full(logs.shape, math.inf), member)


def _member(resources: list[tuple[list[int], Answer]], j: int, k: int, rtol: float) -> float:
    blocking = 0.0
    for users, answer in resources:
        if j in users:
            blocking += (1 - blocking) * answer.member(users.index(j), k, _FINAL_RTOL)
    return blocking
