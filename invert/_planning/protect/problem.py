"""What `protect` is asked, checked and in whole units."""

from __future__ import annotations

import copy
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from invert import _checks as check
from invert._arrays import Floats, floats
from invert._budget import Budget, Work
from invert._errors import ModelError, Note
from invert._files.sheet import some_of
from invert._generating.offered import offered
from invert._model.controls import CONTROLS
from invert._model.copies import with_loads_scaled
from invert._model.model import Model, has_product_form, require_model
from invert._model.system import system_of
from invert._planning.protect.circle import ABSOLUTE_ERROR
from invert._planning.protect.designs import CHOICES, Settings, Space, without
from invert._planning.protect.partition import needs_of
from invert._planning.protect.table import ScenarioTable
from invert._planning.protect.tilting import PeriodWeights
from invert._planning.protect.weights import ClassWeights
from invert._planning.scenarios import Family, PeriodsLike, Scenario, Scenarios, ScenarioTargets
from invert._planning.sizing.capacities import Capacities
from invert._planning.targets import Targets
from invert._series.meter import Meter

# Below this, the error that is allowed for a blocking on circles would pass a tenth of the target.
_LEAST_QUICK_TARGET = 10 * ABSOLUTE_ERROR

_SHAPE = ("demand", "alternatives", *CONTROLS)  # One design cannot have these keys in two ways.
_FEW_PERIODS = 4  # So many are searched from the start. Each has its own circles, and so slows every visit.


class ProtectProblem:
    """All capacities are in the model's whole units.

    stated, scenarios: those of the model without its free controls, in the user's units and in whole units.
    by_period: the scenarios of each period, the normal one first.
    replaced, kept: by control, the classes that have it in the model; for the free controls and for the others.
    needs: the partition. If none meets the targets then no design does, and `TargetError` is raised.
    ample: a capacity far above all the loads, beyond which more will not help.
    """

    def __init__(
        self,
        model: Model,
        targets: Targets,
        using: str | Iterable[str],
        periods: PeriodsLike | None,
        overload: float | str | None,
        stress_targets: Targets | None,
        budget: Budget,
    ) -> None:
        self.budget = budget
        self._take(_require_one_resource(require_model(model)), _require_using(using), periods, overload)
        self.targets = ScenarioTargets(self.stated, targets, stress_targets)
        self._require_one_shape()
        self._say_replaced()
        self.needs = needs_of(self._strictest_targets(), self.space.demands, budget)
        self.ample = self._beyond_all_loads()

    def _take(
        self, model: Model, using: tuple[str, ...], periods: PeriodsLike | None, overload: float | str | None
    ) -> None:
        self.model = model
        self.space = Space(model, using)
        self.stated = Scenarios(self.space.model, periods=periods, overload=overload, chosen=[self.space.resource])
        self.scenarios = self.stated.in_whole_units(self.stated.parts())
        self.by_period: dict[str | None, list[Scenario]] = {}
        for scenario in self.scenarios:
            self.by_period.setdefault(scenario.period, []).append(scenario)
        self.replaced = {control: _users_of(model, control) for control in using}
        self.kept = {control: _users_of(model, control) for control in CHOICES if control not in using}

    def _normal_families(self) -> Iterator[Family]:
        for family in self.scenarios.families():
            if family.scenarios[0].is_stress:
                return
            yield family

    def _strictest_targets(self) -> Iterator[tuple[Family, Floats]]:
        """Each normal family, with the least target of each class in its periods and in their overloads."""
        for family in self._normal_families():
            yield family, self.table([family.scenarios[0].period]).targets.min(axis=0)

    def _require_one_shape(self) -> None:
        """A period may repeat the model's demands and fixed controls, as a table that is the whole model does."""
        free = [key for control in self.space.using for key in CHOICES[control]]
        for period in self.stated.periods.rows if self.stated.periods else ():
            for name, table in period.classes.items():
                for key in free:
                    if key not in table:
                        continue
                    problem = f"{check.show(period.label)} sets the {key} of {check.show(name)}, which is to be chosen"
                    raise ModelError(f"{problem}; remove it from the periods, or from `using`", "periods")
        for family in self._normal_families():
            for name, traffic in family.model.classes.items():
                own = self.scenarios.model.classes[name]
                for key in _SHAPE:
                    if getattr(traffic, key) == getattr(own, key):
                        continue
                    problem = f"{check.show(family.scenarios[0].period)} changes the {key} of {check.show(name)}"
                    raise ModelError(f"{problem}, and one design serves all periods; give it in the model", "periods")

    def _say_replaced(self) -> None:
        for control, names in self.replaced.items():
            if names:
                whose = some_of([check.show(name) for name in names])
                problem = f"the model's {control} of {whose} is chosen afresh"
                warnings.warn(f"{problem}; to keep it, leave {control} out of `using`", Note, stacklevel=4)

    def plain(self) -> ProtectProblem:
        """The same problem with no control at all, neither free nor fixed."""
        plain = copy.copy(self)
        periods = self.stated.periods
        if periods is not None:
            rows = [row._replace(classes=_without_controls(row.classes)) for row in periods.rows]
            periods = periods._replace(rows=rows)
        model = without(self.model, CHOICES, self.model.resources[self.space.resource])
        with _without_notes():
            plain._take(model, (), periods, self.stated.overload)
        return plain

    def scenarios_of(self, model: Model) -> Scenarios:
        """The stated scenarios, for the model with a design."""
        with _without_notes():
            return self.stated.of(model)

    def _beyond_all_loads(self) -> int:
        own = Capacities(self.scenarios.model, self.space.resource, None)
        peak = max(float((customers_offered(one) @ self.space.demands).max()) for one in self._normal_families())
        enough = (self.stated.overload or 1) * (self.needs.units + peak) + own.least + own.widest
        # It is doubled, so that the search can start at half of it and still have room above.
        return min(math.ceil(2 * float(enough) / own.shares.narrowest()), check.MAX_COUNT)

    @property
    def least_target(self) -> float:
        return min(*self.targets.normal.values(), *self.targets.stress.values())

    @property
    def suits_circles(self) -> bool:
        """Whether the model keeps a product form under limits and guarantees, and no target is too small."""
        has_form = all(has_product_form(family.model) for family in self._normal_families())
        return has_form and self.least_target >= _LEAST_QUICK_TARGET

    def weights(self, period: str | None, capacity: int, work: Work) -> PeriodWeights:
        """The weights of a period's classes, for designs of up to some capacity."""
        model = without(self.scenarios.model_of(Scenario(period)), CHOICES, capacity)
        meter = Meter(work, "the search")

        def by_class(model: Model) -> list[ClassWeights]:
            return [ClassWeights(one, capacity // one.demand[0], meter) for one in system_of(model).streams]

        factor = self.scenarios.overload
        return PeriodWeights(by_class(model), by_class(with_loads_scaled(model, factor)) if factor else [])

    def own_settings(self) -> list[Settings]:
        """The controls that the model came with, if any are to be replaced."""
        return [Space(self.model, ()).uncontrolled()] if any(self.replaced.values()) else []

    def busiest_periods(self) -> list[str | None]:
        """The periods that are the likeliest to bind: that with the most load, and the peaks of the most classes."""
        families = list(self._normal_families())
        labels = [scenario.period for family in families for scenario in family.scenarios]
        if len(labels) <= _FEW_PERIODS:
            return labels
        customers = np.vstack([customers_offered(family) for family in families])
        busiest = int((customers @ self.space.demands).argmax())
        peaks, classes_peaking = np.unique(customers.argmax(axis=0), return_counts=True)
        commonest = peaks[np.argsort(-classes_peaking, kind="stable")].tolist()
        rows = [busiest, *commonest[: _FEW_PERIODS - 1]]
        return [labels[row] for row in dict.fromkeys(rows)]

    def table(self, periods: Sequence[str | None]) -> ScenarioTable:
        chosen = [scenario for period in periods for scenario in self.by_period[period]]
        return ScenarioTable(self.scenarios, self.targets, chosen)


def customers_offered(family: Family) -> Floats:
    """By scenario and class. Traffic that would grow for ever counts as none."""
    customers = floats([offered(stream) for stream in system_of(family.model).streams])
    return floats(family.relative_loads() * np.nan_to_num(customers, posinf=0.0))


def _without_notes() -> AbstractContextManager[object]:
    """How the periods were read has been said once, when the scenarios were first made."""
    return warnings.catch_warnings(action="ignore", category=Note)


def _require_one_resource(model: Model) -> Model:
    if len(model.resources) > 1:
        problem = f"is a network of {len(model.resources):,} resources, and `protect` designs a single one"
        raise ModelError(f"{problem}; for the capacities of a network use `dimension`", "model")
    return model


def _require_using(using: str | Iterable[str]) -> tuple[str, ...]:
    named = [using] if isinstance(using, str) or not isinstance(using, Iterable) else list(using)
    if not named:
        raise ModelError(f"is empty; name some of {', '.join(CHOICES)}, or use `size`", "using")
    chosen = {check.choice(control, CHOICES, "using", "control") for control in named}
    return tuple(control for control in CHOICES if control in chosen)


def _users_of(model: Model, control: str) -> list[str]:
    """The classes that have a control."""
    unused = CHOICES[control].items()
    return [name for name, traffic in model.classes.items() if any(getattr(traffic, k) != no for k, no in unused)]


def _without_controls(classes: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    keys = {key for unused in CHOICES.values() for key in unused}
    return {name: {key: value for key, value in table.items() if key not in keys} for name, table in classes.items()}
