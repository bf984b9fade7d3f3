"""The capacity that plain sharing needs, for comparison."""

from __future__ import annotations

import math
import warnings
from concurrent.futures import Executor

from invert._budget import Work
from invert._errors import AccuracyError, TargetError, TooLargeError
from invert._model.model import resource_scale
from invert._planning.protect.baselines import Baselines, Sharing
from invert._planning.protect.designs import without
from invert._planning.protect.goal import goal_beside
from invert._planning.protect.judges import with_protect_advice
from invert._planning.protect.optimum import optimum
from invert._planning.protect.problem import ProtectProblem
from invert._planning.protect.verify import Verifier
from invert._planning.scenarios import Scenario
from invert._planning.size import size
from invert._planning.sizing.capacities import Capacities
from invert._solve import solve_to

# Where `size` would take longer than this, a comparison is not worth it. A bisection then does, and says so.
_MOST_SECONDS = 10.0

# These describe the work of `size`, and only serve to estimate its time. It solves each overload over a whole wave of
# capacities. In the closest scenarios it then solves some more waves, or scans a whole range.
_WAVES_OF_A_SEARCH = 8
_LONGEST_SCAN = 8192
_MOST_SEARCHED = 25
_SECONDS_PER_CLASS = 3e-5  # in a solve of a sweep, beside what the method books


def plain_sharing(problem: ProtectProblem, executor: Executor | None) -> Sharing:
    """What the problem needs without any control."""
    plain = problem.plain()
    try:
        return _by_the_better_way(plain, executor)
    except TargetError as error:
        return Sharing(obstacle=str(error))


def _by_the_better_way(plain: ProtectProblem, executor: Executor | None) -> Sharing:
    if _seconds_of_size(plain) > _MOST_SECONDS:
        try:
            return _by_bisection(plain, executor)
        except TargetError:  # `size` looks further, and finds the cause.
            return _by_size(plain, executor)
    try:
        return _by_size(plain, executor)
    except (AccuracyError, TooLargeError):  # It solves capacities far from the answer, which may be out of reach.
        return _by_bisection(plain, executor)


def _by_bisection(plain: ProtectProblem, executor: Executor | None) -> Sharing:
    """With no control to choose, the search for a design only bisects on the capacity."""
    found = optimum(plain, Baselines(plain, Sharing()), Verifier(plain, executor, None), Work(plain.budget))
    return Sharing(found.report.design.capacity, is_least=False)


def _by_size(plain: ProtectProblem, executor: Executor | None) -> Sharing:
    scenarios = plain.stated
    # Whatever there is to say of the scenarios and targets has been said.
    with warnings.catch_warnings(action="ignore"), with_protect_advice(plain.model):
        sizing = size(
            plain.model,
            plain.targets.normal,
            periods=scenarios.periods,
            overload=scenarios.overload,
            stress_targets=plain.targets.stress if scenarios.has_stress else None,
            budget=plain.budget,
            executor=executor,
        )
    resource = plain.space.resource
    amount = sizing.model.resources[resource] * resource_scale(sizing.model, resource).size
    return Sharing(math.ceil(amount / resource_scale(plain.model, resource).size))


def _seconds_of_size(plain: ProtectProblem) -> float:
    model = without(plain.scenarios.model_of(Scenario(plain.busiest_periods()[0])), (), plain.needs.units)
    work = Work(plain.budget)
    with with_protect_advice(model):
        solve_to(model, "auto", goal_beside(plain.least_target), work)
    wave = Capacities(model, plain.space.resource, None).run(plain.space.step)
    overloads = len(model.classes) * plain.scenarios.has_stress
    in_waves = (work.spent + _SECONDS_PER_CLASS * len(model.classes)) * wave * (_WAVES_OF_A_SEARCH + overloads)
    scanned = min(2 * plain.needs.units // plain.space.step, _LONGEST_SCAN) * min(1 + overloads, _MOST_SEARCHED)
    return max(in_waves, work.spent * scanned)
