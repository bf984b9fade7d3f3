"""Some scenarios with their targets, as the rows of arrays."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from invert._arrays import Floats, Integers, floats
from invert._model.model import Model
from invert._planning.protect.tilting import NOBODY
from invert._planning.scenarios import Scenario, Scenarios, ScenarioTargets


def target_array(targets: ScenarioTargets, scenario: Scenario, names: Sequence[str]) -> Floats:
    """By class, its target in the scenario; infinite if it has none there."""
    wanted = targets.of(scenario)
    return floats([wanted.get(name, math.inf) for name in names])


class ScenarioTable:
    """A row for each of the `chosen` scenarios, of a model without its free controls.

    labels: the periods among them.
    periods: by row, the index of its period in `labels`.
    overloads: by row, the index of its overloaded class, or `NOBODY`.
    targets: by row and class; infinite where there is none.
    """

    def __init__(self, scenarios: Scenarios, targets: ScenarioTargets, chosen: Sequence[Scenario]) -> None:
        names = list(scenarios.model.classes)
        index_of_class: dict[str | None, int] = {name: j for j, name in enumerate(names)}
        self.scenarios = chosen
        self.labels = list(dict.fromkeys(scenario.period for scenario in chosen))
        self.periods: Integers = np.array([self.labels.index(scenario.period) for scenario in chosen])
        self.overloads: Integers = np.array([index_of_class.get(scenario.overloaded, NOBODY) for scenario in chosen])
        self.targets = floats([target_array(targets, scenario, names) for scenario in chosen])
        self._all = scenarios

    def model(self, row: int) -> Model:
        return self._all.model_of(self.scenarios[row])

    def normal_models(self) -> list[Model]:
        """The model of each period, with no overload."""
        return [self.model(row) for row in np.flatnonzero(self.overloads == NOBODY).tolist()]
