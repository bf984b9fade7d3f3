"""The one notion of a scenario, which `stress`, `size`, `dimension` and `protect` share.

A `Scenario` is a name, a period, and at most one of an overloaded class and a failed link. `Scenarios` lists those
that the arguments `periods`, `overload` and `failures` ask for, with the normal ones first:

    scenarios = Scenarios(model, periods=periods, overload=5)
    targets = ScenarioTargets(scenarios, "1%", "2%")
    for scenario in scenarios:
        scenarios.model_of(scenario)  # its model, without the classes in `scenarios.cut_off(scenario)`
        targets.of(scenario)  # the most blocking, for each class that has a target in it

With none of the three arguments there is one scenario, `NORMAL`, whose model is the model itself.

`scenarios.periods` is the table as it was read. Given as `periods` to another function, it is not read again.
`scenarios.of(other)` has the same scenarios for a model with other capacities or controls.
`scenarios.families()` groups those that differ only in their loads, and so can be solved together as a sweep is.
`solve_each` solves any others one by one on an executor, and `in_scenario` names the scenario in an error.
"""

from invert._files.period_tables import Periods, PeriodsLike
from invert._planning.scenarios.listing import NORMAL, Failures, Family, Recipe, Scenario, Scenarios, in_scenario
from invert._planning.scenarios.solving import solve_each
from invert._planning.scenarios.targets import ScenarioTargets

__all__ = [
    "NORMAL",
    "Failures",
    "Family",
    "Periods",
    "PeriodsLike",
    "Recipe",
    "Scenario",
    "ScenarioTargets",
    "Scenarios",
    "in_scenario",
    "solve_each",
]
