"""The scenarios of a model, and the model of each."""

from __future__ import annotations

import copy
import math
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, cast

import numpy as np

from invert import _checks as check
from invert._arrays import Floats, floats
from invert._errors import InvertError, ModelError, Note, TooLargeError
from invert._files.period_tables import Periods, PeriodsLike, read_periods
from invert._generating.offered import offered
from invert._model.copies import in_whole_units, rebuilt
from invert._model.model import Model, has_shares, require_model, topology_of
from invert._model.parameters import Path
from invert._model.quantities import SHARE, as_number
from invert._model.system import system_of
from invert._model.traffic import Load
from invert._planning.scenarios.loads import PeriodGroup, by_shape, whole_unit_in, with_overload
from invert._rerouting import Rerouting, has_guarantee

Failures = bool | Iterable[str] | None
"""Whether each link fails in turn, or the links that do."""


class Scenario(NamedTuple):
    """`period` is None for the model's own loads. A class may be `overloaded`, or else a link `failed`."""

    period: str | None = None
    overloaded: str | None = None
    failed: str | None = None

    @property
    def is_stress(self) -> bool:
        return self.overloaded is not None or self.failed is not None

    @property
    def name(self) -> str:
        """Such as "normal", "08:00", "failure of A-B" or "08:00, overload of voice"."""
        parts = [] if self.period is None else [self.period]
        if self.overloaded is not None:
            parts.append(f"overload of {self.overloaded}")
        if self.failed is not None:
            parts.append(f"failure of {self.failed}")
        return ", ".join(parts) or "normal"


NORMAL = Scenario()


@contextmanager
def in_scenario(scenario: Scenario, others: int = 0) -> Iterator[None]:
    """Name the scenario in an error that a solve or a search raises. It may be one of so many `others` instead."""
    try:
        yield
    except ModelError:  # The input is at fault, and the message says where.
        raise
    except InvertError as error:
        where = repr(scenario.name) + (f" or one of {others:,} like it" if others else "")
        named = type(error)(f"in the scenario {where}, {error}")
        if cause := error._advised_on:  # A caller with other remedies needs the cause without this advice.
            named._advised_on = type(cause)(f"in the scenario {where}, {cause}")
        raise named from None


class Family(NamedTuple):
    """Scenarios that differ only in their loads: `model` with each of the `values`, which `sweep`'s solver takes.

    `model` is that of the first scenario. Without periods that is the only one, and there are no values.
    """

    model: Model
    scenarios: list[Scenario]
    values: dict[Path, Floats]

    def relative_loads(self) -> Floats:
        """By scenario and class, the load over that of the first scenario. For finite sources it is that of each."""
        columns = {name: j for j, name in enumerate(self.model.classes)}
        loads = np.ones((len(self.scenarios), len(columns)))
        for (_, name, key), column in self.values.items():
            if key != "holding_time" or not isinstance(self.model.classes[name].arrivals, Load):
                loads[:, columns[name]] *= column / column[0]
        return loads

    def units_offered(self, resources: Sequence[str]) -> Floats:
        """By scenario, about what the classes would hold of some resources if nobody were refused."""
        index = {name: i for i, name in enumerate(self.model.resources)}
        streams = system_of(self.model).streams
        customers = [min(offered(stream), check.LARGEST) for stream in streams]
        demands = floats([[stream.demand.get(index[name], 0) for name in resources] for stream in streams])
        return (self.relative_loads() * customers) @ demands


class Scenarios:
    """The periods, or else the model's own loads; then the same with each overload, and with each failure.

    chosen: the resources whose capacities are yet to be chosen, and so must not stand in the way of a period's keys.
    """

    def __init__(
        self,
        model: Model,
        *,
        periods: PeriodsLike | None = None,
        overload: float | str | None = None,
        failures: Failures = None,
        chosen: Collection[str] = (),
    ) -> None:
        self.model = require_model(model)
        self.periods = None if periods is None else read_periods(periods, model)
        self.overload = None if overload is None else _factor(overload)
        self._rerouting = None
        self.failures: list[str] = []
        if failures is not None and failures is not False:
            self._rerouting = Rerouting(model)
            self.failures = _links(failures, self._rerouting.links)
        self._chosen = chosen
        self._cut_off: dict[str, list[str]] = {}
        self._lapsed: dict[tuple[str, int], list[str]] = {}
        overloads = [] if self.overload is None else [Scenario(overloaded=name) for name in model.classes]
        self._stresses = [NORMAL, *overloads, *(Scenario(failed=link) for link in self.failures)]

        self._labels: list[str | None] = [None]
        self._groups = [PeriodGroup(model, [0], {})]
        if self.periods is not None:
            self._labels = [period.label for period in self.periods.rows]
            self._groups = by_shape(model, self.periods, chosen)
        # By period, the index of its group and its row in that.
        self._places = {
            self._labels[place]: (index, row)
            for index, group in enumerate(self._groups)
            for row, place in enumerate(group.periods)
        }
        self._idle = [_without_traffic(group.model) if self.periods else [] for group in self._groups]
        if len(self) > check.MAX_SCENARIOS:
            raise TooLargeError(f"there are {len(self):,} scenarios, and the most is {check.MAX_SCENARIOS:,}")
        if self.periods is not None and self.has_stress:
            self._require_own_names()

    def _require_own_names(self) -> None:
        ((name, count),) = Counter(scenario.name for scenario in self).most_common(1)
        if count > 1:
            raise ModelError(f"two scenarios would be called {check.show(name)}; rename the period", "periods")

    def of(self, model: Model) -> Scenarios:
        """The same scenarios of another model with the same classes."""
        return Scenarios(model, periods=self.periods, overload=self.overload, failures=self.failures or None)

    def __len__(self) -> int:
        return len(self._stresses) * len(self._labels)

    def __iter__(self) -> Iterator[Scenario]:
        return (stress._replace(period=label) for stress in self._stresses for label in self._labels)

    @property
    def has_stress(self) -> bool:
        return len(self._stresses) > 1

    @property
    def are_asked_for(self) -> bool:
        """Whether there is more to it than the model as it stands."""
        return self.periods is not None or self.has_stress

    def model_of(self, scenario: Scenario) -> Model:
        """It lacks the classes that are cut off. If those are all, it must not be solved."""
        index, row = self._places[scenario.period]
        return self._stressed(self._groups[index].model_at(row), scenario)

    def _stressed(self, model: Model, scenario: Scenario) -> Model:
        if scenario.overloaded is not None and self.overload is not None:
            return with_overload(model, scenario.overloaded, self.overload)
        if scenario.failed is not None and self._rerouting:
            return self._rerouting.without(scenario.failed, model)
        return model

    def cut_off(self, scenario: Scenario) -> Sequence[str]:
        """The classes to which a failure leaves no path."""
        if scenario.failed is None or self._rerouting is None:
            return ()
        if scenario.failed not in self._cut_off:
            self._cut_off[scenario.failed] = self._rerouting.cut_off(scenario.failed)
        return self._cut_off[scenario.failed]

    def lapsed(self, scenario: Scenario) -> Sequence[str]:
        """The classes that keep a path in a failure, but lose their guarantee."""
        if scenario.failed is None:
            return ()
        index, _ = self._places[scenario.period]
        if (scenario.failed, index) not in self._lapsed:
            model = self._groups[index].model
            names = [name for name, traffic in model.classes.items() if has_guarantee(traffic)]
            if names:
                with warnings.catch_warnings(action="ignore", category=Note):  # The solve's own model gives them.
                    after = self._stressed(model, scenario).classes
                names = [name for name in names if name in after and not has_guarantee(after[name])]
            self._lapsed[scenario.failed, index] = names
        return self._lapsed[scenario.failed, index]

    def idle(self, scenario: Scenario) -> Sequence[str]:
        """The classes that offer no traffic in the scenario's period. Without periods there are none."""
        index, _ = self._places[scenario.period]
        return self._idle[index]

    def resources_out(self, scenario: Scenario) -> Sequence[str]:
        """Those of the link that has failed. A duplex link has two."""
        topology = topology_of(self.model)
        return topology.whole_links()[scenario.failed] if topology and scenario.failed is not None else ()

    def families(self) -> Iterator[Family]:
        """There is one for each group of periods under each stress."""
        for stress in self._stresses:
            raised = {("classes", stress.overloaded, key): self.overload or 1.0 for key in ("load", "rate")}
            for group in self._groups:
                model = self._stressed(group.model, stress)
                scenarios = [stress._replace(period=self._labels[place]) for place in group.periods]
                kept = {path: column for path, column in group.values.items() if path[1] in model.classes}
                yield Family(model, scenarios, {path: column * raised.get(path, 1.0) for path, column in kept.items()})

    def always_idle(self) -> set[str]:
        """The classes that offer no traffic in any period."""
        return set.intersection(*map(set, self._idle))

    def unstressed(self) -> list[Model]:
        """The model of one period of each kind, where periods of one kind differ only in their loads."""
        return [group.model for group in self._groups]

    def parts(self) -> int:
        """Into how many parts the model's whole units must be cut, for the demands of every period to be whole."""
        return math.lcm(*(whole_unit_in(self.model, group.model).denominator for group in self._groups))

    def in_whole_units(self, parts: int) -> Scenarios:
        """The scenarios with all their models in the same whole units, which are so many parts of the model's.

        If links fail, the capacities to be chosen are the largest, so that no guarantee lapses for lack of room.
        One that is a share grows with them, and may lapse all the same; `require_same_lapses` looks for that.
        """
        ample = dict.fromkeys(self._chosen if self.failures else (), check.MAX_COUNT)

        def converted(model: Model) -> Model:
            whole = in_whole_units(model, int(parts * whole_unit_in(self.model, model)))
            return rebuilt(whole, {**whole.resources, **ample}, whole.classes) if ample else whole

        same = copy.copy(self)
        same._lapsed = {}
        same.model = converted(self.model)
        same._groups = [group._replace(model=converted(group.model)) for group in self._groups]
        return same

    def require_same_lapses(self, searched: Scenarios, design: Model) -> None:
        """Refuse a design under whose failures other guarantees hold than in the scenarios that were `searched`."""
        if not self.failures or not any(has_shares(model) for model in self.unstressed()):
            return
        with warnings.catch_warnings(action="ignore", category=Note):  # They were given for the model itself.
            designed = self.of(design)
        for scenario in self:
            differing = set(searched.lapsed(scenario)) ^ set(designed.lapsed(scenario))
            if differing:
                names = check.show(sorted(differing))
                raise ModelError(
                    f"the guarantees of {names} fit their new paths at some capacities and lapse at others, as shares "
                    "grow with the capacity. Give the guarantees in customers, or lower the shares",
                    scenario.name,
                )


class Recipe(NamedTuple):
    """What it takes to make the model of one scenario again, from a design."""

    scenario: Scenario
    periods: Periods | None
    overload: float | None

    @staticmethod
    def of(scenarios: Scenarios, scenario: Scenario) -> Recipe:
        periods = scenarios.periods
        if periods is not None:
            periods = periods._replace(rows=[period for period in periods.rows if period.label == scenario.period])
        return Recipe(scenario, periods, scenarios.overload)

    def model(self, design: Model) -> Model:
        failures = None if self.scenario.failed is None else [self.scenario.failed]
        with warnings.catch_warnings(action="ignore", category=Note):  # They were given when the design was made.
            scenarios = Scenarios(design, periods=self.periods, overload=self.overload, failures=failures)
            return scenarios.model_of(self.scenario)


def _without_traffic(model: Model) -> list[str]:
    return [stream.name for stream in system_of(model).streams if stream.law.idle]


def _links(failures: Failures, links: list[str]) -> list[str]:
    if failures is True:
        return links
    is_list = isinstance(failures, Iterable) and not isinstance(failures, str)
    named = list(cast(Iterable[str], failures)) if is_list else []
    if not named:
        example = f"such as {check.show(links[:1])}"
        raise ModelError(f"must be True, or a list of links {example}; got {check.show(failures)}", "failures")
    for link, count in Counter(check.choice(link, links, "failures", "link") for link in named).items():
        if count > 1:
            raise ModelError(f"names {check.show(link)} twice; keep one", "failures")
    return named


def _factor(overload: float | str) -> float:
    factor = check.positive(as_number(overload, "overload", SHARE), "overload")
    if factor < 1:
        more = f"for {factor:.0%} more, give {1 + factor:g}"
        raise ModelError(f"multiplies a load, and so must be 1 or more; {more}", "overload")
    return factor
