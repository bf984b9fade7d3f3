"""Scenarios of one resource that are solved together, without a model being built and checked for each.

Each takes over the circles of the one before, where it lies near. If they differ only in the capacity and in Poisson
loads, they also have the same terms, and go through one compiled loop.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping

import numpy as np

from invert import _checks as check
from invert._arrays import Booleans, Floats, Integers
from invert._budget import Budget, Work
from invert._errors import TooLargeError
from invert._generating.product_form import ProductForm
from invert._inversion.circle.plan import Circle
from invert._inversion.goal import Goal
from invert._methods.answer import MEASURES, Answer
from invert._methods.inversion import Inversion, many
from invert._model.model import Model
from invert._model.parameters import SCALE, Path, is_whole
from invert._model.system import Stream, system_of
from invert._model.varied import VARIED_KEYS, VariedClass

# Two such numbers and a scale multiply to one that a model may hold.
_LEAST = 1e-40
_MOST = 1e40


def may_vary(path: Path) -> bool:
    """Whether scenarios that differ in this parameter can be solved together."""
    if path == SCALE or path[0] == "resources":
        return True
    return path[-1] in VARIED_KEYS and path[2] not in ("demand", "trunk_reservation")


def _ordinary(path: Path, values: Floats) -> Booleans:
    """The values that are surely valid and change no structure, as a rate of 0 would."""
    if is_whole(path):
        return np.asarray((values >= 1) & (values <= check.MAX_COUNT) & (values == np.floor(values)))
    return (values > _LEAST) & (values < (1 if path[-1] == "geometric" else _MOST))


def alike_rows(values: Mapping[Path, Floats]) -> Iterator[Integers]:
    """Sets of scenarios that differ only in what `may_vary`."""
    ordinary = np.ones(len(next(iter(values.values()))), bool)
    for path, array in values.items():
        if may_vary(path):
            ordinary &= _ordinary(path, array)
    rows = np.flatnonzero(ordinary)
    others = [array[rows] for path, array in values.items() if not may_vary(path)]
    if not len(rows):
        return
    if not others:
        yield rows
        return
    _, kinds, counts = np.unique(others, axis=1, return_inverse=True, return_counts=True)
    for kind in np.flatnonzero(counts > 1):  # A scenario that is alone of its kind has nothing to share.
        yield rows[kinds.ravel() == kind]


def solve(model: Model, values: Mapping[Path, Floats], count: int, goal: Goal, budget: Budget) -> Answer:
    """`count` scenarios, in doubles. One that is not valid, or misses the goal, has an error that shows it."""
    ((resource, capacity),) = model.resources.items()
    capacities = values.get(("resources", resource), np.full(count, capacity)).astype(np.int64)
    scale = {"scale": values[SCALE]} if SCALE in values else {}
    classes = {
        stream.name: VariedClass(traffic, stream, dict(scale))
        for traffic, stream in zip(model.classes.values(), system_of(model).streams, strict=True)
    }
    for path, array in values.items():
        if path[0] == "classes":
            classes[path[1]].values[path[-1]] = array
    if all(one.changes_only_its_load() for one in classes.values()):
        return _with_the_same_terms(list(classes.values()), capacities, goal, budget)
    return _one_by_one(list(classes.values()), capacities, goal, budget)


def _with_the_same_terms(classes: list[VariedClass], capacities: Integers, goal: Goal, budget: Budget) -> Answer:
    streams = [one.in_scenario(0) for one in classes]
    loads = {j: one.loads(len(capacities)) for j, one in enumerate(classes) if one.values and not streams[j].law.idle}
    free = capacities - sum(stream.held(0, 0) for stream in streams)
    answer = many(ProductForm(streams), np.maximum(free, 0), loads, goal, Work(budget))
    answer.errors[:, free < 0] = math.inf
    return answer


def _is_guaranteed_past_its_limit(stream: Stream) -> bool:
    return stream.limit is not None and stream.held(0, 0) > stream.limit * stream.demand[0]


def _one_by_one(classes: list[VariedClass], capacities: Integers, goal: Goal, budget: Budget) -> Answer:
    logs = np.zeros((len(MEASURES), len(capacities), len(classes)))
    errors = np.full(logs.shape, math.inf)
    earlier: dict[int, Circle] = {}
    for row, capacity in enumerate(capacities.tolist()):
        streams = [one.in_scenario(row) for one in classes]
        free = capacity - sum(stream.held(0, 0) for stream in streams)
        if free < 0 or any(map(_is_guaranteed_past_its_limit, streams)):
            continue
        with contextlib.suppress(TooLargeError):
            # With no patience it goes no further than doubles.
            found = Inversion(ProductForm(streams), [free], goal, Work(budget), earlier).run(patience=lambda: 0.0)
            logs[:, row] = found.logs[:, 0]
            errors[:, row] = found.errors[:, 0]
    return Answer(logs, errors)
