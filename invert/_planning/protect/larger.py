"""What becomes of a design when its capacity is rounded up.

Blocking rises and falls with the capacity: where a wide class gains room for one more customer, it takes the units on
which the narrow ones lived. The least capacity often lies in a dip of that wave. A limit at the room that the wide
class has there changes nothing at the design's own capacity, and keeps the class from growing at a larger one.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from invert import _checks as check
from invert._arrays import Booleans, Integers
from invert._errors import AccuracyError, TooLargeError
from invert._planning.protect.designs import LinkDesign, Space
from invert._planning.protect.problem import ProtectProblem
from invert._planning.protect.report import Report
from invert._planning.protect.verify import Verifier
from invert._planning.scenarios import Scenario
from invert._planning.sizing.capacities import Capacities

# One pass over the larger capacities may take this share of the budget. That is 3 s by default, short beside a search.
_SHARE_OF_BUDGET = 1 / 40
_MOST_CAPACITIES = 2_000  # in one pass, so that it ends even with a demand of millions and no bound on the time


class Larger(NamedTuple):
    """What the controls of a design do at larger capacities, which are in whole units.

    holds_up_to: the targets hold at every capacity from the design's to this.
    is_complete: whether that spans two waves of the blocking, with no failure found beyond.
    fails_at, scenario: a capacity at which the design fails, and where. There is no scenario if its controls contradict
        each other there, as shares may.
    limited: the classes that were given a limit for the sake of larger capacities.
    """

    holds_up_to: int
    is_complete: bool = False
    fails_at: int | None = None
    scenario: Scenario | None = None
    limited: tuple[str, ...] = ()


def rounded_up(
    problem: ProtectProblem, verifier: Verifier, report: Report, shared: int | None
) -> tuple[Report, Larger]:
    """The design of a report, with limits that cost nothing if it may need them, and its fate at larger capacities.

    shared: the capacity that plain sharing needs.
    """
    space = problem.space
    design = report.design
    count = _affordable(problem, report)
    larger = _checked(problem, verifier, design, count, shared)
    if larger.is_complete or "limit" not in space.using:
        return report, larger

    limited = _with_limits_at_room(space, design)
    is_new = limited.settings.limits != design.settings.limits
    names = tuple(name for name, new in zip(space.model.classes, is_new, strict=True) if new)
    if not names:
        return report, larger
    larger = _checked(problem, verifier, limited, count, shared)
    return report.of_equivalent(limited), larger._replace(limited=names)


def _affordable(problem: ProtectProblem, report: Report) -> int:
    """How many capacities can be checked, if each takes as long as that of the report."""
    return int(min(_SHARE_OF_BUDGET * problem.budget.seconds / report.seconds, _MOST_CAPACITIES))


def _checked(problem: ProtectProblem, verifier: Verifier, design: LinkDesign, count: int, shared: int | None) -> Larger:
    """Check up to `count` larger capacities in every scenario, from the least upwards, until one fails."""
    space = problem.space
    waves = _two_waves(problem, design)
    wanted = dict.fromkeys([*_suspects(space, design, shared), *waves[:count]])
    chosen = sorted([capacity for capacity in wanted if capacity <= check.MAX_COUNT][:count])
    holds_up_to = design.capacity
    for capacity in chosen:
        raised = space.design(capacity, design.settings)
        if raised is None:
            return Larger(holds_up_to, fails_at=capacity)
        try:
            failing = verifier.report(raised).failing()
        except (AccuracyError, TooLargeError):  # The design stands, and the result says how far it was checked.
            return Larger(holds_up_to)
        if failing:
            return Larger(holds_up_to, fails_at=capacity, scenario=failing[0])
        if capacity == holds_up_to + space.step:
            holds_up_to = capacity
    return Larger(holds_up_to, is_complete=holds_up_to >= waves[-1])


def _two_waves(problem: ProtectProblem, design: LinkDesign) -> range:
    """The capacities above the design's, as far as twice the widest demand, or the widest batch if that is more."""
    space = problem.space
    own = Capacities(problem.scenarios.model, space.resource, None)
    span = max(own.run(space.step) * space.step, 2 * int(space.demands.max()), own.widest)
    return range(design.capacity + space.step, design.capacity + span + 1, space.step)


def _suspects(space: Space, design: LinkDesign, shared: int | None) -> Iterator[int]:
    """The larger capacities that are the likeliest to fail, in that order."""
    room = _room(space, design)
    may_grow = _is_wide(space) & (design.settings.limits > room)
    crests = _closed_units(design) + (room + 1) * space.demands
    for j in np.argsort(-space.demands, kind="stable").tolist():
        if may_grow[j]:
            yield int(crests[j])
    if design.is_plain and shared is not None and shared - space.step > design.capacity:
        yield shared - space.step


def _is_wide(space: Space) -> Booleans:
    """By class, whether its customers can leave units over that are of use to another."""
    is_wide: Booleans = space.demands > np.gcd.reduce(space.demands)
    return is_wide


def _closed_units(design: LinkDesign) -> Integers:
    """By class, the units that it can never hold: the guarantees of the others, and those reserved against it."""
    _, guarantees, reservations = design.settings
    closed: Integers = guarantees.sum() - guarantees + reservations
    return closed


def _room(space: Space, design: LinkDesign) -> Integers:
    """By class, a number of customers that it cannot exceed even without a limit."""
    customers_guaranteed = -(-design.settings.guarantees // space.demands)  # rounded up
    room: Integers = np.maximum((design.capacity - _closed_units(design)) // space.demands, customers_guaranteed)
    return room


def _with_limits_at_room(space: Space, design: LinkDesign) -> LinkDesign:
    """With each wide class limited to its room. The states are the same, and so is every blocking.

    A class with alternatives is left as it is, since more of its customers may fit with a narrower demand.
    """
    has_one_demand = np.array([not traffic.alternatives for traffic in space.model.classes.values()])
    limits = design.settings.limits
    limits = np.where(_is_wide(space) & has_one_demand, np.minimum(limits, _room(space, design)), limits)
    return LinkDesign(design.capacity, design.settings._replace(limits=limits))
