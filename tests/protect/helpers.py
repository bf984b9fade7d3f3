"""A small model, and the check of a design by `stress`."""

import numpy as np

import invert
from invert._budget import Budget
from invert._planning.protect.designs import Settings
from invert._planning.protect.problem import ProtectProblem
from tests.helpers import link

PAIR = {"a": {"load": 12}, "b": {"load": 4, "demand": 3}}


def pair(capacity=1, **changes):
    return link(capacity, **{name: table | changes.get(name, {}) for name, table in PAIR.items()})


def worst_ratios(model, targets, stress_targets=None, **scenarios):
    """By scenario, the highest blocking over its target."""
    ratios = {}
    for name, result in invert.stress(model, **scenarios).scenarios.items():
        wanted = stress_targets or targets if "overload" in name else targets
        wanted = wanted if isinstance(wanted, dict) else dict.fromkeys(model.classes, wanted)
        ratios[name] = max(result[c].blocking / t for c, t in wanted.items() if not name.endswith(f"overload of {c}"))
    return ratios


def holds(model, **arguments):
    return max(worst_ratios(model, **arguments).values()) <= 1


def problem_of(model, targets, using=("limit", "guarantee"), periods=None, overload=None, seconds=120):
    return ProtectProblem(model, targets, using, periods, overload, None, Budget(seconds))


def design_of(problem, capacity, limits, guarantees=0):
    """The guarantees are in units."""
    limits = np.array(limits)
    return problem.space.design(capacity, Settings(limits, 0 * limits + guarantees, 0 * limits))
