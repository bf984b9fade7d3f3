"""The multirate reduced-load approximation: each resource alone, its traffic thinned by the others.

Every resource is solved exactly, with its guarantees. A class's limit is counted on the first resource of
its route. The approximation lies in treating the resources as independent.
"""

from __future__ import annotations

import contextlib
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from invert._budget import Work
from invert._errors import AccuracyError, TooLargeError
from invert._inversion.refine import Goal
from invert._methods import recursion
from invert._methods.answer import Answer
from invert._methods.inversion import Inversion
from invert._model.model import Stream
from invert._series.arithmetic import Array

MAX_SWEEPS = 200
_QUICK = 1e-3  # estimated seconds up to which the recursion solves one resource sooner than the inversion
_MEMORY = 6  # sweeps that Anderson's extrapolation looks back
_LEAST_PASSING = -115.0  # log of the share that a resource lets through, at least: keeps thinned rates in range


class _Resource:
    def __init__(self, i: int, free: int, users: list[int], streams: Sequence[Stream]) -> None:
        self.free, self.users = free, users
        self._streams = [
            s._replace(
                demand={0: s.demand[i]},
                reserved={0: s.reserved[i]} if s.reserved else {},
                limit=s.limit if i == next(iter(s.demand)) else None,
            )
            for s in (streams[j] for j in users)
        ]
        self._recursion_seconds = recursion.cost(self._streams, [free])[0]

    def solve(self, thinning: Array, goal: Goal, work: Work) -> Answer:
        shares = np.exp(np.maximum(thinning, _LEAST_PASSING)).tolist()
        streams = [
            s._replace(arrivals=s.arrivals._scaled(share)) for s, share in zip(self._streams, shares, strict=True)
        ]
        if self._recursion_seconds > _QUICK:
            with contextlib.suppress(TooLargeError):
                patient = replace(goal, patience=lambda: self._recursion_seconds)
                answer = Inversion(streams, [self.free], patient, Work(work.budget)).run()
                if not answer.missed(goal).any():
                    return answer
        try:
            return recursion.solve(streams, [self.free], Work(work.budget))
        except TooLargeError as cause:
            raise TooLargeError(f"one resource alone is beyond the inversion, and {cause}") from None


def _log_passing(log_blocking: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log1p(-np.exp(np.minimum(log_blocking, 0)))


def solve(streams: Sequence[Stream], free: list[int], rtol: float, work: Work) -> Answer:
    users = defaultdict(list)
    for j, stream in enumerate(streams):
        for i in stream.demand:
            users[i].append(j)
    resources = [_Resource(i, free[i], classes, streams) for i, classes in users.items()]
    owner = np.concatenate([resource.users for resource in resources])
    ends = np.cumsum([len(resource.users) for resource in resources])
    places = [slice(end - len(resource.users), end) for end, resource in zip(ends, resources, strict=True)]
    rtol = max(rtol, 1e-11)

    def sweep(passing: Array, goal: Goal) -> tuple[Array, list[Answer]]:
        """One Gauss–Seidel pass over the log of the share of each class that each resource lets through."""
        passing, answers = passing.copy(), []
        route = np.bincount(owner, passing, len(streams))
        for resource, place in zip(resources, places, strict=True):
            others = np.minimum(route[resource.users] - passing[place], 0)
            answers.append(resource.solve(others, goal, work))
            passing[place] = np.maximum(_log_passing(answers[-1].logs[0, 0]), _LEAST_PASSING)
            route[resource.users] = others + passing[place]
        return passing, answers

    point, history, first = np.zeros(len(owner)), list[tuple[Array, Array]](), 0.0
    for _ in range(MAX_SWEEPS):
        image, _ = sweep(point, Goal(rtol / 10, rtol * 1e-6))
        change = float((np.abs(image - point) / np.maximum(np.abs(image), 1e-4)).max())
        if change <= rtol:
            return _combine(streams, resources, sweep(image, Goal(1e-6))[1])
        first = first or change
        if work.progress:
            work.progress(max(0.0, math.log(change / first) / math.log(rtol / first)))
        history = [*history[-_MEMORY:], (image, image - point)]
        point = np.clip(_extrapolate(history), _LEAST_PASSING, 0)
    raise AccuracyError(
        f"the fixed point did not converge: after {MAX_SWEEPS} sweeps the blocking still changes by {change:.1e}, "
        f"and rtol is {rtol:g}. Try a larger rtol, or `simulate`"
    )


def _extrapolate(history: list[tuple[Array, Array]]) -> Array:
    """Anderson's mix of the last images: the one whose residuals cancel best."""
    images, residuals = (np.array(column) for column in zip(*history, strict=True))
    if len(history) < 3 or np.abs(residuals[-1]).max() > np.abs(residuals[-2]).max():
        del history[:-2]
        return images[-1]
    mix = np.linalg.lstsq(np.diff(residuals, axis=0).T, residuals[-1], rcond=1e-8)[0]
    return images[-1] - mix @ np.diff(images, axis=0)


def _combine(streams: Sequence[Stream], resources: list[_Resource], answers: list[Answer]) -> Answer:
    logs = np.full((5, 1, len(streams)), -math.inf)
    logs[4] = math.inf
    for resource, answer in zip(resources, answers, strict=True):
        so_far, here = logs[:4, 0, resource.users], answer.logs[:, 0]
        logs[:4, 0, resource.users] = np.logaddexp(so_far, _log_passing(so_far) + here[:4])
        # Its resources agree on a Poisson class's carried traffic. Otherwise the least keeps each within capacity.
        logs[4, 0, resource.users] = np.minimum(logs[4, 0, resource.users], here[4])
    member = partial(_member, [(resource.users, answer) for resource, answer in zip(resources, answers, strict=True)])
    return Answer(logs, np.full(logs.shape, math.inf), member)


def _member(resources: list[tuple[list[int], Answer]], j: int, k: int, rtol: float) -> float:
    blocking = 0.0
    for users, answer in resources:
        if j in users:
            blocking += (1 - blocking) * answer.member(users.index(j), k, 1e-6)
    return blocking
