"""The scenarios of a model, and the model of each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from invert import _checks as check
from invert._arrays import Floats
from invert._errors import ModelError, TooLargeError
from invert._files.period_tables import PeriodsLike, read_periods
from invert._model.model import Model, require_model
from invert._model.parameters import Path
from invert._model.quantities import SHARE, as_number
from invert._planning.scenarios.loads import Loaded, by_shape, with_overload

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


class Family(NamedTuple):
    """Scenarios that differ only in their loads: `model` with each of the `values`, which `sweep`'s solver takes.

    `model` is that of the first scenario. Without periods that is the only one, and there are no values.
    """

    model: Model
    scenarios: list[Scenario]
    values: dict[Path, Floats]


class Scenarios:
    """The periods, or else the model's own loads; then the same with each overload, and with each failure."""

    def __init__(
        self, model: Model, *, periods: PeriodsLike | None = None, overload: float | str | None = None
    ) -> None:
        self.model = require_model(model)
        self.periods = None if periods is None else read_periods(periods, model.classes)
        self.overload = None if overload is None else _factor(overload)
        self._stresses = [NORMAL]
        if self.overload is not None:
            self._stresses += [Scenario(overloaded=name) for name in model.classes]

        self._labels: list[str | None] = [None]
        self._loaded = [Loaded(model, [0], {})]
        if self.periods is not None:
            self._labels = [period.label for period in self.periods.rows]
            self._loaded = by_shape(model, self.periods)
        self._places = {
            self._labels[place]: (loaded, row) for loaded in self._loaded for row, place in enumerate(loaded.periods)
        }
        if len(self) > check.MAX_SCENARIOS:
            raise TooLargeError(f"there are {len(self):,} scenarios, and the most is {check.MAX_SCENARIOS:,}")
        if self.periods is not None and len(self._stresses) > 1:
            self._require_own_names()

    def _require_own_names(self) -> None:
        ((name, count),) = Counter(scenario.name for scenario in self).most_common(1)
        if count > 1:
            raise ModelError(f"two scenarios would be called {check.show(name)}; rename the period", "periods")

    def of(self, model: Model) -> Scenarios:
        """The same scenarios of another model with the same classes."""
        return Scenarios(model, periods=self.periods, overload=self.overload)

    def __len__(self) -> int:
        return len(self._stresses) * len(self._labels)

    def __iter__(self) -> Iterator[Scenario]:
        return (stress._replace(period=label) for stress in self._stresses for label in self._labels)

    @property
    def are_asked_for(self) -> bool:
        """Whether there is more to it than the model as it stands."""
        return self.periods is not None or len(self._stresses) > 1

    def model_of(self, scenario: Scenario) -> Model:
        loaded, row = self._places[scenario.period]
        model = loaded.model_at(row)
        if scenario.overloaded is not None and self.overload is not None:
            return with_overload(model, scenario.overloaded, self.overload)
        return model

    def cut_off(self, scenario: Scenario) -> tuple[str, ...]:
        """The classes to which a failure leaves no path."""
        return ()

    def families(self) -> Iterator[Family]:
        for stress in self._stresses:
            for loaded in self._loaded:
                scenarios = [stress._replace(period=self._labels[place]) for place in loaded.periods]
                if stress.overloaded is not None and self.overload is not None:
                    loaded = loaded.overloaded(stress.overloaded, self.overload)
                yield Family(loaded.model, scenarios, loaded.values)


def _factor(overload: float | str) -> float:
    factor = check.positive(as_number(overload, "overload", SHARE), "overload")
    if factor < 1:
        more = f"for {factor:.0%} more, give {1 + factor:g}"
        raise ModelError(f"multiplies a load, and so must be 1 or more; {more}", "overload")
    return factor
