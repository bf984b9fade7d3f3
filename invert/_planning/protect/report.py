"""What the check of one design has found."""

from __future__ import annotations

import copy
from typing import NamedTuple

from invert._arrays import Floats
from invert._model.model import Model
from invert._planning.protect.designs import LinkDesign
from invert._planning.protect.problem import ProtectProblem
from invert._planning.protect.table import target_array
from invert._planning.scenarios import Scenario
from invert._planning.targets import TIE


class Worst(NamedTuple):
    """The highest blocking of a class in some scenarios, and where it is."""

    blocking: float
    scenario: Scenario


class Report:
    """The tightness of a scenario is the highest blocking over target among its classes.

    model: with the design, in the user's units, and just as it would be read from a file.
    normal, stress: by class, the worst of those scenarios in which it counts.
    solved: the tightness of each scenario that an ordinary solve has checked.
    summed: that of each scenario that was only summed on circles.
    seconds: the estimated time that the check took.
    """

    def __init__(self, problem: ProtectProblem, design: LinkDesign) -> None:
        self.design = design
        self.model = _as_saved(problem, design)
        self.normal: dict[str, Worst] = {}
        self.stress: dict[str, Worst] = {}
        self.solved: dict[Scenario, float] = {}
        self.summed: dict[Scenario, float] = {}
        self.method = "auto"
        self.seconds = 0.0
        self._problem = problem

    def of_equivalent(self, design: LinkDesign) -> Report:
        """The same findings, for a design that admits the same customers in every state."""
        same = copy.copy(self)
        same.design = design
        same.model = _as_saved(self._problem, design)
        return same

    def counted(self, scenario: Scenario) -> dict[int, str]:
        """By index, the classes whose blocking is reported: all but the overloaded one and those that are idle."""
        left_out = {scenario.overloaded, *self._problem.stated.idle(scenario)}
        return {j: name for j, name in enumerate(self.model.classes) if name not in left_out}

    def worst_like(self, scenario: Scenario) -> dict[str, Worst]:
        return self.stress if scenario.is_stress else self.normal

    def enter_solved(self, scenarios: list[Scenario], blocking: Floats) -> None:
        """The blocking by scenario and class, for scenarios of one family."""
        self.solved |= zip(scenarios, self._enter(scenarios, blocking), strict=True)
        for scenario in scenarios:
            self.summed.pop(scenario, None)

    def enter_summed(self, scenario: Scenario, blocking: Floats) -> None:
        """The blocking by class."""
        (self.summed[scenario],) = self._enter([scenario], blocking.reshape(1, -1))

    def _enter(self, scenarios: list[Scenario], blocking: Floats) -> list[float]:
        """Note the worst scenario of each class, and give the tightness of each scenario."""
        first = scenarios[0]
        worst = self.worst_like(first)
        highest = blocking.max(axis=0).tolist()
        rows = blocking.argmax(axis=0).tolist()
        for j, name in self.counted(first).items():
            if name not in worst or highest[j] > worst[name].blocking:
                worst[name] = Worst(highest[j], scenarios[rows[j]])
        targets = target_array(self._problem.targets, first, list(self.model.classes))
        tightness: list[float] = (blocking / targets).max(axis=1).tolist()
        return tightness

    def failing(self) -> list[Scenario]:
        """The solved scenarios that miss a target, the worst first."""
        return tightest_first({scenario: ratio for scenario, ratio in self.solved.items() if ratio > TIE})


def _as_saved(problem: ProtectProblem, design: LinkDesign) -> Model:
    return Model.from_dict(problem.space.model_of(design).to_dict())


def tightest_first(tightness: dict[Scenario, float]) -> list[Scenario]:
    return sorted(tightness, key=lambda scenario: -tightness[scenario])
