"""The correlated fixed point: the reduced-load approximation, with the reaction of the other links put back.

A busy link pushes its neighbours up, and they push back. Each link keeps the exact law of its own classes, and that
reaction is taken from a normal law of the whole network. This is Minka's expectation propagation.

    offer       the traffic of one link, before its capacity cuts it
    quadrature  sums over long runs of units
    link        the law of one link, at any capacity
    coarse      a large class with a limit or a guarantee, as a link of its own
    counts      the customers of a class, in each kind of state
    normal      the normal law of the network, and the correction for links that are seldom full
    routes      the classes' tilts, and the means and the covariance that they give the links
    sweeps      the iteration
    measures    the five measures, from the links' laws
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from invert._budget import Budget, Work, is_within
from invert._errors import AccuracyError, TooLargeError
from invert._generating.product_form import ProductForm
from invert._generating.reduction import Component, split
from invert._inversion.goal import Goal
from invert._methods.answer import Answer, never_admitted
from invert._methods.correlated.counts import is_large
from invert._methods.correlated.link import LAW_SECONDS, SERIES_SECONDS, WHAT
from invert._methods.correlated.measures import Measures
from invert._methods.correlated.routes import MATRIX_BYTES, Routes
from invert._methods.correlated.sweeps import Network
from invert._methods.fixed_point import solve_alone
from invert._model.system import Stream

_USUAL_SWEEPS = 12  # The price that is checked before the work allows for so many.

_Members = dict[int, Callable[[int, float], float]]
"""By the place of a class, the blocking of its k-th member to a tolerance."""


def solve(streams: Sequence[Stream], free: list[int], rtol: float, work: Work) -> Answer:
    """Each connected part is solved on its own, and exactly if it is one resource within reach."""
    components = split(streams, free)
    prices = [_price(component) for component in components]
    work.check(sum(prices), _memory(components), WHAT)

    form = ProductForm(streams)
    logs = never_admitted(len(streams))  # as is a class that belongs to no component
    members: _Members = {}
    done = 0.0
    for component, price in zip(components, prices, strict=True):
        progress = partial(_report, work, done / sum(prices), price / sum(prices))
        places = [j for alike in component.classes for j in alike.members]
        reduced = any(len(streams[j].demand) > 1 for j in places)
        answer = _exactly(component, reduced, rtol, work)
        if answer is not None:
            logs[..., places] = answer.logs
            members |= {j: partial(answer.member, r) for r, j in enumerate(places)}
        else:
            routes = Routes(form, component, work)
            with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
                network = Network(routes, work)
                measures = Measures(network, *network.converge(rtol, progress))
                logs[:, 0, routes.members] = measures.logs()
            members |= {j: partial(_approximate_member, measures, r) for r, j in enumerate(routes.members)}
        progress(1.0)
        done += price
    if np.isnan(logs).any():
        raise AccuracyError(f"{WHAT} left the range of doubles. Try method 'fixed-point' or 'sampling'")
    return Answer(logs, np.full(logs.shape, math.inf), partial(_member, streams, free, members))


def is_within_budget(streams: Sequence[Stream], free: list[int], budget: Budget) -> bool:
    """Whether the method would start."""
    components = split(streams, free)
    return is_within(budget, sum(map(_price, components)), _memory(components))


def _exactly(component: Component, reduced: bool, rtol: float, work: Work) -> Answer | None:
    """The answer for one resource, by its classes in order; or None for a component that is to be approximated.

    A network that was `reduced` to one resource has limits in place of the others, and those can be dear. A resource
    that is too large for the exact methods is approximated too.
    """
    if len(component.free) > 1 or (reduced and any(map(is_large, component.classes))):
        return None
    own = [alike.stream for alike in component.classes for _ in alike.members]
    try:
        return solve_alone(own, component.free[0], Goal(rtol), work)
    except TooLargeError:
        return None


def _price(component: Component) -> float:
    """The least seconds for a component. Each law books its own price when its window is known."""
    if len(component.free) == 1:
        return LAW_SECONDS
    series = sum(len(one.members) * len(one.stream.demand) for one in component.classes if not one.stream.is_plain)
    return _USUAL_SWEEPS * (LAW_SECONDS * len(component.free) + 2 * SERIES_SECONDS * series)


def _memory(components: list[Component]) -> float:
    return MATRIX_BYTES * max((len(component.free) for component in components), default=0) ** 2


def _report(work: Work, start: float, length: float, share: float) -> None:
    if work.progress:
        work.progress(min(start + length * share, 1.0))


def _approximate_member(measures: Measures, r: int, k: int, rtol: float) -> float:
    return measures.member(r, k)


def _member(streams: Sequence[Stream], free: list[int], members: _Members, j: int, k: int, rtol: float) -> float:
    return 1.0 if k > streams[j].most(free) else members[j](k, rtol)
