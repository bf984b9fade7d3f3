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
        if stress_targets is not None:
            self._take_stress_targets(stress_targets)
        self._require_traffic()
        if scenarios.overload is not None and len(scenarios.model.classes) == 1:
            problem = (
                "the overload changes nothing, as the model has one class, which has no target in its own overload"
            )
            warnings.warn(f"{problem}; raise its load instead", stacklevel=3)

    def _take_stress_targets(self, stress_targets: Targets) -> None:
        scenarios = self._scenarios
        if not scenarios.has_stress:
            raise ModelError("holds in an overload or a failure; ask for one of those, or remove it", "stress_targets")
        self.stress = require_targets(scenarios.model, stress_targets, "stress_targets")
        if spared := [name for name in self.normal if name not in self.stress]:
            problem = f"the stress targets leave out {check.show(spared)}, which may lose any share under stress"
            warnings.warn(problem, Note, stacklevel=4)

    def _require_traffic(self) -> None:
        """A target holds only where its class offers traffic, so that of a class that never does has no effect."""
        idle = self._scenarios.always_idle()
        if idle >= self.normal.keys():
            raise ModelError(
                "none of the classes that it names offers any traffic in any period; give one that does a target",
                "targets",
            )
        if unused := [name for name in self.normal | self.stress if name in idle]:
            problem = f"the periods give {check.show(unused)} no traffic at all, so no capacity is set aside for that"
            warnings.warn(problem, Note, stacklevel=4)

    def of(self, scenario: Scenario) -> dict[str, float]:
        """A class has no target in its own overload, in a period in which it is idle, or when it has no path."""
        scenarios = self._scenarios
        exempt = {scenario.overloaded, *scenarios.idle(scenario), *scenarios.cut_off(scenario)}
        targets = self.stress if scenario.is_stress else self.normal
        return {name: target for name, target in targets.items() if name not in exempt}

    def cut_off(self) -> dict[str, list[str]]:
        """By link, the classes to which its failure leaves no path. Links that cut nobody off are left out."""
        found = {link: list(self._scenarios.cut_off(Scenario(failed=link))) for link in self._scenarios.failures}
        return {link: names for link, names in found.items() if names}
