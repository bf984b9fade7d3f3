"""A design, which is a capacity and the controls of every class; and the designs among which the search may choose."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from invert import _checks as check
from invert._arrays import Integers
from invert._errors import ModelError
from invert._model.controls import resolve, share_of
from invert._model.copies import in_whole_units, rebuilt
from invert._model.model import Model, controls_of, has_shares, route_of, stated_controls
from invert._model.traffic import Traffic

UNLIMITED = check.MAX_COUNT
"""The limit of a class that has none."""

CHOICES: dict[str, dict[str, Any]] = {
    "limit": {"limit": None},
    "guarantee": {"guarantee": 0, "guarantee_units": 0},
    "trunk_reservation": {"trunk_reservation": 0},
}
"""What `using` may name, and the keys of a class as they are without that control."""


class Settings(NamedTuple):
    """Controls by class, or the options of one class. Limits count customers, and the other two count units."""

    limits: Integers
    guarantees: Integers
    reservations: Integers

    @staticmethod
    def single(limit: int = 0, guarantee: int = 0, reservation: int = 0) -> Settings:
        """One option."""
        return Settings(np.array([limit]), np.array([guarantee]), np.array([reservation]))

    def at(self, indices: int | Integers) -> Settings:
        return Settings(*(np.atleast_1d(values[indices]) for values in self))

    def key(self) -> bytes:
        """Equal settings have equal keys, which a dictionary can hold."""
        return np.array(self).tobytes()


class LinkDesign(NamedTuple):
    capacity: int
    settings: Settings

    @property
    def pool(self) -> int:
        """The units that no guarantee takes."""
        return self.capacity - int(self.settings.guarantees.sum())

    @property
    def is_plain(self) -> bool:
        """Whether no class has any control."""
        limits, guarantees, reservations = self.settings
        return bool((limits == UNLIMITED).all() and not guarantees.any() and not reservations.any())

    def changed(self, j: int, option: Settings) -> LinkDesign:
        """With the one `option` for class j."""
        settings = Settings(*(values.copy() for values in self.settings))
        for values, (value,) in zip(settings, option, strict=True):
            values[j] = value
        return LinkDesign(self.capacity, settings)

    def key(self) -> tuple[int, bytes]:
        return self.capacity, self.settings.key()


def without(model: Model, controls: Collection[str], capacity: int) -> Model:
    """A model of one resource without some of the `CHOICES`, and with a capacity in whole units."""
    keys = {key: value for control in controls for key, value in CHOICES[control].items()}
    classes = {name: _edited(traffic, keys) for name, traffic in model.classes.items()}
    return rebuilt(model, dict.fromkeys(model.resources, capacity), classes)


def _edited(traffic: Traffic, keys: dict[str, Any]) -> Traffic:
    if all(getattr(traffic, key) == value for key, value in keys.items()):
        return traffic
    return traffic._changed(**keys)


class Space:
    """The designs of a model in which the controls `using` are free, and all others are the model's own.

    model: without the free controls.
    step: the step of the capacity and of the reservations. It divides the demands and the fixed controls.
    divisor: a common divisor of all that the classes can hold. It is the step, or 1 if a share is guaranteed.
    """

    def __init__(self, model: Model, using: Collection[str]) -> None:
        (self.resource,) = model.resources
        self.using = using
        self.model = without(model, using, model.resources[self.resource])
        classes = self.model.classes.values()
        self.demands: Integers = np.array([route_of(model, traffic)[self.resource] for traffic in classes])
        self._statement = stated_controls(in_whole_units(self.model))
        self._has_shares = has_shares(self.model)
        self._own = self._own_at(None)

        amounts = [*self.demands.tolist()]
        for traffic in classes:
            given = traffic.guarantee_units, traffic.trunk_reservation, traffic.alternative_reservation
            amounts += [_on(self.resource, amount) for amount in (*given, *traffic.alternatives)]
        self.step = math.gcd(*amounts)
        self.divisor = 1 if any(share_of(traffic.guarantee_units) for traffic in classes) else self.step

    def _own_at(self, capacity: int | None) -> Settings:
        """The model's own controls, of which the shares follow the capacity."""
        shares = {} if capacity is None else resolve(self._statement, {self.resource: capacity}).controls
        rows = []
        for (name, traffic), demand in zip(self.model.classes.items(), self.demands.tolist(), strict=True):
            controls = shares.get(name) or controls_of(self.model, traffic)
            route = {self.resource: demand}
            limit = UNLIMITED if controls.limit is None else controls.limit
            rows.append([limit, sum(controls.guaranteed(route).values()), sum(controls.kept_out_of(route).values())])
        return Settings(*np.array(rows).T)

    def uncontrolled(self) -> Settings:
        """The settings that leave every free control unused."""
        return self._own

    def design(self, capacity: int, wanted: Settings) -> LinkDesign | None:
        """The design with the free controls as `wanted`; None if its guarantees do not fit."""
        if capacity < 0:
            return None
        try:
            own = self._own_at(capacity) if self._has_shares else self._own
        except ModelError:  # At this capacity a share contradicts a fixed control.
            return None
        design = LinkDesign(capacity, self.consistent(wanted, own, self.demands))
        return design if design.pool >= 0 else None

    def consistent(self, wanted: Settings, own: Settings, demands: Integers) -> Settings:
        """The free controls as `wanted` and the others as in `own`, with no guarantee above its limit."""

        def chosen(control: str, free: Integers, fixed: Integers) -> Integers:
            return np.maximum(free, 0) if control in self.using else np.broadcast_to(fixed, free.shape)

        limits = chosen("limit", wanted.limits, own.limits)
        guarantees = chosen("guarantee", wanted.guarantees, own.guarantees)
        reservations = chosen("trunk_reservation", wanted.reservations, own.reservations)
        if "guarantee" in self.using:
            guarantees = np.minimum(guarantees // demands, limits) * demands
        elif "limit" in self.using:
            customers_guaranteed = -(-guarantees // demands)  # rounded up
            limits = np.maximum(limits, customers_guaranteed)
        return Settings(limits, guarantees, reservations)

    def model_of(self, design: LinkDesign, loaded: Model | None = None) -> Model:
        """The model with a design. `loaded` is the model of a scenario, without its free controls."""
        model = loaded or self.model
        classes = {}
        by_class = zip(model.classes.items(), self.demands.tolist(), np.array(design.settings).T.tolist(), strict=True)
        for (name, traffic), demand, (limit, guarantee, reservation) in by_class:
            keys = {
                "limit": None if limit == UNLIMITED else limit,
                "guarantee": guarantee // demand,
                "trunk_reservation": reservation,
            }
            classes[name] = _edited(traffic, {control: keys[control] for control in self.using})
        return rebuilt(model, {self.resource: design.capacity}, classes)


def _on(resource: str, amount: int | str | Mapping[str, int | str]) -> int:
    """The units of an amount, or 0 for a share."""
    units = amount.get(resource, 0) if isinstance(amount, Mapping) else amount
    return units if isinstance(units, int) else 0
