"""The blocking targets of each scenario."""

from __future__ import annotations

import warnings

from invert import _checks as check
from invert._errors import ModelError, Note
from invert._planning.scenarios.listing import Scenario, Scenarios
from invert._planning.targets import Targets, require_targets


class ScenarioTargets:
    """`normal` holds in the periods, or for the model's own loads. `stress` holds in overloads and failures."""

    def __init__(self, scenarios: Scenarios, targets: Targets, stress_targets: Targets | None = None) -> None:
        self._scenarios = scenarios
        self.normal = require_targets(scenarios.model, targets)
        self.stress = self.normal
        if stress_targets is None:
            return
        if not any(scenario.is_stress for scenario in scenarios):
            raise ModelError("holds in an overload or a failure; ask for one of those, or remove it", "stress_targets")
        self.stress = require_targets(scenarios.model, stress_targets, "stress_targets")
        if spared := [name for name in self.normal if name not in self.stress]:
            problem = f"the stress targets leave out {check.show(spared)}, which may lose any share under stress"
            warnings.warn(problem, Note, stacklevel=3)

    def of(self, scenario: Scenario) -> dict[str, float]:
        """A class has no target in its own overload, nor where a failure leaves it no path."""
        if not scenario.is_stress:
            return self.normal
        exempt = {scenario.overloaded, *self._scenarios.cut_off(scenario)}
        return {name: target for name, target in self.stress.items() if name not in exempt}
