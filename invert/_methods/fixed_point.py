"""The multirate reduced-load approximation: each resource alone, its traffic thinned by the others.

Every resource is solved exactly, with its guarantees; or by Roberts's approximation, if it has trunk reservation. A
class's limit is counted on the first resource of its route. The approximation lies in treating the resources as
independent.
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
LEAST_PASSING = -115.0  # A resource lets at least e^−115, or 1e-50, through. That keeps thinned rates in range.


class Resource:
    """One resource alone. Its Poisson classes of one demand and batch law are solved as one.

    If it only `guides` a search, it leaves out the trunk reservations that Roberts's approximation would refuse.
    """

    def __init__(self, i: int, free: int, users: list[int], streams: Sequence[Stream], guides: bool = False) -> None:
        self.free = free
        self.users = users
        takes_reservations = not guides or all(streams[j].is_plain for j in users)

        # Each group is solved as its first class, with the load of all.
        group_by_key: dict[object, int] = {}
        self._streams: list[Stream] = []
        groups = []
        for j in users:
            stream = streams[j]
            guaranteed = stream.held(0, i)
            limit = stream.limit if i == next(iter(stream.demand)) else None
            kept = stream.trunk_reservation.get(i, 0) if takes_reservations else 0
            merges = stream.law.form == "poisson" and not (stream.law.idle or guaranteed) and limit is None
            key = (stream.demand[i], kept, stream.tails.identity) if merges else j
            if key not in group_by_key:
                group_by_key[key] = len(self._streams)
                alone = stream._replace(
                    demand={0: stream.demand[i]},
                    reserved={0: guaranteed} if guaranteed else {},
                    limit=limit,
                    trunk_reservation={0: kept} if kept else {},
                )
                self._streams.append(alone)
            groups.append(group_by_key[key])
        self._groups = np.array(groups)
        self._relative_loads = _loads([streams[j] for j in users]) / _loads(self._streams)[self._groups]

    def solve(self, thinning: Floats, goal: Goal, work: Work) -> Answer:
        """The answer for each of its classes, when the log of the share that reaches it is `thinning`."""
        shares = self._relative_loads * np.exp(np.maximum(thinning, LEAST_PASSING))
        factors = np.bincount(self._groups, shares)
        streams = [
            stream._replace(law=stream.law.scaled(factor))
            for stream, factor in zip(self._streams, factors.tolist(), strict=True)
        ]
        answer = solve_alone(streams, self.free, goal, work)

        # A class has the blockings of its group, and its own share of the carried traffic.
        logs = answer.logs[..., self._groups]
        logs[-1] += np.log(shares / factors[self._groups])
        return Answer(logs, answer.errors[..., self._groups], partial(_of_group, answer.member, self._groups))


def _loads(streams: Sequence[Stream]) -> Floats:
    """An idle class is a group of its own, so any load above 0 can stand for its own."""
    return floats([stream.law.load[0] or 1.0 for stream in streams])


def solve_alone(streams: list[Stream], free: int, goal: Goal, work: Work) -> Answer:
    """One resource, by the first method that takes it."""
    if any(stream.trunk_reservation for stream in streams):
        return recursion.roberts(streams, [free], Work(work.budget))
    with contextlib.suppress(TooLargeError):
        inversion = Inversion(ProductForm(streams), [free], goal, Work(work.budget))
        answer = inversion.run(patience=lambda: recursion.cost(streams, [free])[0])
        if not answer.missed(goal).any():
            return answer
    try:
        return recursion.solve(streams, [free], Work(work.budget))
    except OverBudgetError as cause:
        raise OverBudgetError(f"one resource alone is beyond the inversion, and {cause}") from None


def _of_group(member: Callable[[int, int, float], float], groups: Integers, j: int, k: int, rtol: float) -> float:
    return member(int(groups[j]), k, rtol)


def log_passing(log_blocking: Floats) -> Floats:
    """log(1 − blocking)."""
    with np.errstate(divide="ignore"):
        return floats(np.log1p(-np.exp(np.minimum(log_blocking, 0))))


def _resources_in_use(streams: Sequence[Stream], free: list[int]) -> list[Resource]:
    users = defaultdict(list)
    for j, stream in enumerate(streams):
        for i in stream.demand:
            users[i].append(j)
    return [Resource(i, free[i], classes, streams) for i, classes in users.items()]


def solve(streams: Sequence[Stream], free: list[int], rtol: float, work: Work) -> Answer:
    resources = _resources_in_use(streams, free)

    # The unknowns are listed resource by resource, with one for each class that uses it.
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
    first_change = None
    # Each resource is solved more closely than the sweeps have to agree, so that its errors do not pass for a change.
    goal = Goal(rtol / 10, rtol * _SMALL_BLOCKING / 100)
    for _ in range(MAX_SWEEPS):
        image, _ = sweep(point, goal)
        change = float((np.abs(image - point) / np.maximum(np.abs(image), _SMALL_BLOCKING)).max())
        if change <= rtol:
            _, answers = sweep(image, Goal(_FINAL_RTOL))
            return _combine(streams, resources, answers)
        if first_change is None:
            first_change = change
        if work.progress:
            work.progress(max(0.0, math.log(change / first_change) / math.log(rtol / first_change)))
        point = np.clip(anderson.next_point(image, image - point), LEAST_PASSING, 0)
    raise AccuracyError(
        f"the fixed point did not converge: after {MAX_SWEEPS} sweeps the blocking still changes by {change:.1e}, "
        f"and rtol is {rtol:g}. Try a larger rtol, or method 'simulation'"
    )


def is_within_budget(streams: Sequence[Stream], free: list[int], budget: Budget) -> bool:
    """Whether every resource alone is quick enough to solve. That is found by trying."""
    brief = Work(replace(budget, seconds=min(budget.seconds * _TRIAL_SHARE, _TRIAL_SECONDS)))
    try:
        for resource in _resources_in_use(streams, free):
            resource.solve(np.zeros(len(resource.users)), Goal(_FINAL_RTOL), brief)
    except TooLargeError:
        return False
    return True


def _combine(streams: Sequence[Stream], resources: list[Resource], answers: list[Answer]) -> Answer:
    """The measures on whole routes. Each resource adds its blocking of the share that the earlier ones let through."""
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
