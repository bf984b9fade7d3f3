"""The one period that best stands for a whole table."""

from __future__ import annotations

import warnings

from invert._errors import Note
from invert._files.period_tables import Period, Periods
from invert._model.model import Model
from invert._planning.scenarios.listing import Scenarios


def busiest_period(model: Model, periods: Periods) -> Period:
    """The period in which the most units are offered, over all resources. Among equals it is the first."""
    resources = list(model.resources)
    with warnings.catch_warnings(action="ignore", category=Note):  # They are given when the periods are put to use.
        scenarios = Scenarios(model, periods=periods, chosen=resources)
    units: dict[str | None, float] = {}
    # Periods may differ in their demands, and so in the size of their own whole units.
    for family in scenarios.in_whole_units(scenarios.parts()).families():
        totals = family.units_offered(resources).sum(axis=1)
        units |= zip((scenario.period for scenario in family.scenarios), totals.tolist(), strict=True)
    return max(periods.rows, key=lambda period: units[period.label])
