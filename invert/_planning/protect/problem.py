"""What `protect` is asked, checked and in whole units, with the two designs that need no search."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from invert import _checks as check
from invert._budget import Budget
from invert._errors import ModelError, Note, TargetError
from invert._files.sheet import some_of
from invert._generating.offered import offered
from invert._model.controls import CONTROLS, share_of
from invert._model.model import Model, has_product_form, require_model, resource_scale
from invert._model.system import system_of
from invert._planning.protect.designs import CHOICES, Design, Settings, Space, without
from invert._planning.protect.judges import Cases, exactly
from invert._planning.protect.partition import needs_of
from invert._planning.scenarios import Family, PeriodsLike, Scenarios, ScenarioTargets
from invert._planning.size import size
from invert._planning.sizing.capacities import Capacities
from invert._planning.targets import Targets

# The sums on a circle have an absolute error near 1e-14, which leaves such a target four digits.
_LEAST_QUICK_TARGET = 1e-10

_SHAPE = ("demand", "alternatives", *CONTROLS)  # the keys that one design cannot have in two ways
_FEW_PERIODS = 4  # are all searched from the start


class Problem:
    """All capacities are in the model's whole units.

    scenarios: those of the model without its free controls, in whole units.
    shared: the capacity with no controls at all; or None, with the reason in `unshared`.
    partitioned: that of a partition; None if some class is insatiable.
    ample: one beyond which more capacity will not help.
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
        executor: Executor | None,
    ) -> None:
        self.model = _require_one_resource(require_model(model))
        self.budget = budget
        self.space = Space(model, _require_using(using))
        resource = self.space.resource
        self.stated = Scenarios(self.space.model, periods=periods, overload=overload, chosen=[resource])
        self.targets = ScenarioTargets(self.stated, targets, stress_targets)
        self.scenarios = self.stated.in_whole_units(self.stated.parts())
        self._require_one_shape()
        self.replaced = {control: _users_of(model, control) for control in self.space.using}
        self.kept = {control: _users_of(model, control) for control in CHOICES if control not in self.space.using}
        self._say_replaced()

        self.needs = needs_of(self.scenarios, self.targets, self.space.demands, budget)
        self.partitioned = None if self.needs.insatiable else self.needs.units
        self.unshared = ""
        self.shared = self._shared(executor)
        own = Capacities(self.scenarios.model, resource, None)
        enough = (self.shared or 0) + self.needs.units + own.least + own.offered + own.widest
        self.ample = min(math.ceil(2 * enough / own.shares.narrowest()), check.MAX_COUNT)

    def _normal_families(self) -> Iterator[Family]:
        for family in self.scenarios.families():
            if family.scenarios[0].is_stress:
                return
            yield family

    def _require_one_shape(self) -> None:
        """A period may repeat the model's demands and fixed controls, as a table that is the whole model does."""
        free = [key for control in self.space.using for key in CHOICES[control]]
        for period in self.stated.periods.rows if self.stated.periods else ():
            for name, table in period.classes.items():
                for key in filter(table.__contains__, free):
                    problem = f"{check.show(period.label)} sets the {key} of {check.show(name)}, which is to be chosen"
                    raise ModelError(f"{problem}; remove it from the periods, or from `using`", "periods")
        for family in self._normal_families():
            for name, traffic in family.model.classes.items():
                own = self.scenarios.model.classes[name]
                for key in (key for key in _SHAPE if getattr(traffic, key) != getattr(own, key)):
                    problem = f"{check.show(family.scenarios[0].period)} changes the {key} of {check.show(name)}"
                    raise ModelError(f"{problem}, and one design serves all periods; give it in the model", "periods")

    def _say_replaced(self) -> None:
        for control, names in self.replaced.items():
            if names:
                whose = some_of([check.show(name) for name in names])
                problem = f"the model's {control} of {whose} is chosen afresh"
                warnings.warn(f"{problem}; to keep it, leave {control} out of `using`", Note, stacklevel=4)

    def _shared(self, executor: Executor | None) -> int | None:
        """What `size` finds for the model without any control."""
        plain = without(self.model, CHOICES, self.model.resources[self.space.resource])
        periods = self.stated.periods
        if periods is not None:
            rows = [row._replace(classes=_without_controls(row.classes)) for row in periods.rows]
            periods = periods._replace(rows=rows)
        # Whatever there is to say of the scenarios and targets has been said.
        with warnings.catch_warnings(action="ignore"), exactly(plain):
            try:
                sizing = size(
                    plain,
                    self.targets.normal,
                    periods=periods,
                    overload=self.stated.overload,
                    stress_targets=self.targets.stress if self.stated.has_stress else None,
                    budget=self.budget,
                    executor=executor,
                )
            except TargetError as error:
                self.unshared = str(error)
                return None
        resource = self.space.resource
        units = sizing.model.resources[resource] * resource_scale(sizing.model, resource).size
        return math.ceil(units / resource_scale(self.model, resource).size)

    @property
    def suits_circles(self) -> bool:
        """Whether the model keeps a product form under limits and guarantees, and no target is too small."""
        least = min(*self.targets.normal.values(), *self.targets.stress.values())
        return least >= _LEAST_QUICK_TARGET and all(has_product_form(one.model) for one in self._normal_families())

    def plain_designs(self) -> list[Design]:
        """Plain sharing and the partition, as far as the free controls can express them."""
        space = self.space
        designs = []
        if not any(self.kept.values()):
            if self.shared is not None:
                designs.append(space.design(self.shared, space.uncontrolled()))
            if self.partitioned is not None and {"limit", "guarantee"} & set(space.using):
                designs.append(space.design(self.partitioned, self.needs.partition()))
        return [design for design in designs if design is not None]

    def own_settings(self) -> list[Settings]:
        """The controls that the model came with, if any are to be replaced."""
        return [Space(self.model, ()).uncontrolled()] if any(self.replaced.values()) else []

    def busiest_periods(self) -> list[str | None]:
        """Those in which a class, or all together, are offered the most. They are the likeliest to bind."""
        labels: list[str | None] = []
        totals = []
        loads = []
        for family in self._normal_families():
            labels += [scenario.period for scenario in family.scenarios]
            totals.append(family.units_offered([self.space.resource])[:, 0])
            loads.append(family.relative_loads() * _customers_offered(family.model))
        if len(labels) <= _FEW_PERIODS:
            return labels
        by_class = np.vstack(loads).argmax(axis=0)
        peaks, classes = np.unique(by_class, return_counts=True)
        commonest = peaks[np.argsort(-classes, kind="stable")[: _FEW_PERIODS - 1]]
        return [labels[place] for place in dict.fromkeys([int(np.concatenate(totals).argmax()), *commonest.tolist()])]

    def cases(self, periods: Sequence[str | None]) -> Cases:
        return Cases(self.scenarios, self.targets, periods)

    def obstacle(self) -> str:
        """Why no design was found."""
        if self.needs.insatiable:
            name = check.show(self.needs.insatiable[0])
            return (
                f"no capacity meets the target of class {name}, even alone: its traffic grows with the room it is given"
            )
        own = self.space.uncontrolled()
        for j, (name, traffic) in enumerate(self.space.model.classes.items()):
            need = self.needs.customers[j]
            if own.limits[j] < need and not share_of(traffic.limit):
                problem = (
                    f"class {check.show(name)} needs a limit of {need:,} customers or more, and has {own.limits[j]:,}"
                )
                return f"no design meets the targets: {problem}; raise it, or add limit to `using`"
        problem = f"no design with {' and '.join(self.space.using)} was found to meet the targets"
        others = [control for control in ("limit", "guarantee") if control not in self.space.using]
        others += [control for control, names in self.kept.items() if names and control not in others]
        cause = f", nor does plain sharing ({self.unshared})" if self.unshared else ""
        return problem + cause + (f"; add {' or '.join(others)} to `using`" if others else "")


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


def _customers_offered(model: Model) -> list[float]:
    return [min(offered(stream), check.LARGEST) for stream in system_of(model).streams]
