"""Controls that are shares, as one capacity moves.

A search solves the model with its controls fixed, and gives each scenario the numbers for its own capacity. So
the scenarios are solved together, as any that differ in their limits and guarantees are.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from invert._arrays import Booleans, Integers
from invert._errors import ModelError
from invert._model.controls import CONTROLS, IN_CUSTOMERS, RESERVATIONS, Controls, Stated, Statement, resolve, share_of
from invert._model.copies import rebuilt
from invert._model.model import Model, has_shares, stated_controls
from invert._model.parameters import Path
from invert._model.system import Stream


def without_shares(model: Model) -> Model:
    """The model with only those controls that stay as they are at any capacity."""
    if not has_shares(model):
        return model
    classes = dict(model.classes)
    for name, stated in stated_controls(model).classes.items():
        dropped = {key: default for key, default in Controls()._asdict().items() if share_of(getattr(stated, key))}
        for key in RESERVATIONS:
            if isinstance(table := getattr(stated, key), Mapping):
                dropped[key] = {on: units for on, units in table.items() if not share_of(units)}
        classes[name] = replace(classes[name], **dropped)
    return rebuilt(model, model.resources, classes)


def _share(stated: Stated, key: str, resource: str) -> Fraction:
    """The share of a resource that a control is, or 0."""
    value = getattr(stated, key)
    if isinstance(value, Mapping):
        value = value.get(resource)
    applies = resource in (stated.elsewhere if key == "alternative_reservation" else stated.route)
    share = share_of(value) if applies else None
    return share or Fraction(0)


def _controls(statement: Statement, capacities: Mapping[str, int]) -> Mapping[str, Controls] | None:
    """None if the guarantees do not fit the capacities, or their own limits."""
    try:
        found = resolve(statement, capacities)
    except ModelError:
        return None
    fits = all(units <= capacities[name] for name, units in found.guaranteed.items())
    return found.controls if fits else None


class Shares:
    """The shares of one resource, in a model that is in whole units."""

    def __init__(self, model: Model, resource: str) -> None:
        self._capacities = dict(model.resources)
        self._resource = resource
        self._statement = stated_controls(model)
        self._stated = self._statement.classes
        # The controls that may move with the capacity.
        self._paths: list[Path] = []
        for name, stated in self._stated.items():
            keys = [key for key in (*IN_CUSTOMERS, "guarantee_units") if getattr(stated, key)]
            self._paths += [("classes", name, key) for key in keys]
            self._paths += [("classes", name, key, resource) for key in RESERVATIONS if _share(stated, key, resource)]

    def _of(self, key: str) -> list[Fraction]:
        """By class, with 0 for one that has no such share."""
        return [_share(stated, key, self._resource) for stated in self._stated.values()]

    def __bool__(self) -> bool:
        return any(share for key in CONTROLS for share in self._of(key))

    def period(self, divisor: int) -> int:
        """The most units of capacity between two moves of a control that matter. `divisor` divides all demands."""
        longest = Fraction(0)
        for key in CONTROLS:
            for stated, share in zip(self._stated.values(), self._of(key), strict=True):
                if share:
                    move = stated.route[self._resource] if key in IN_CUSTOMERS else divisor
                    longest = max(longest, Fraction(move) / share)
        return math.ceil(longest)

    def narrowest(self) -> float:
        """The least share of the resource that the controls leave to a class, if they leave it any."""
        guaranteed = list(map(max, self._of("guarantee"), self._of("guarantee_units")))
        unguaranteed = 1 - sum(guaranteed)
        rooms: list[Fraction | int] = [*self._of("limit")]
        rooms += [1 - share for key in RESERVATIONS for share in self._of(key)]
        rooms += [unguaranteed] if unguaranteed > 0 else guaranteed
        return float(min((room for room in rooms if room > 0), default=1))

    def at(self, capacities: Integers) -> tuple[Booleans, dict[Path, Integers]]:
        """Which capacities make a valid model, and the controls at each of those."""
        found = [
            _controls(self._statement, self._capacities | {self._resource: units}) for units in capacities.tolist()
        ]
        valid = [controls for controls in found if controls is not None]
        values = {}
        for path in self._paths:
            _, name, key, *_ = path
            column = [getattr(controls[name], key) for controls in valid]
            if key in RESERVATIONS:
                column = [by_resource[self._resource] for by_resource in column]
            values[path] = np.array(column, dtype=np.int64)
        return np.array([controls is not None for controls in found]), values

    def alone(self, streams: Sequence[Stream], i: int, capacity: int) -> list[Stream] | None:
        """The streams under the controls that this resource, the i-th, sets by itself. None if those do not fit it."""
        resource = self._resource
        classes = {}
        for name, stated in self._stated.items():
            if resource in stated.route:
                reservation = stated.trunk_reservation
                if isinstance(reservation, Mapping):
                    reservation = reservation.get(resource, 0)
                classes[name] = stated._replace(route={resource: stated.route[resource]}, trunk_reservation=reservation)
        taken = {resource: self._statement.taken.get(resource, 0)}
        found = _controls(Statement(classes, taken, ()), {resource: capacity})
        if found is None:
            return None

        def controlled(stream: Stream) -> Stream:
            controls = found[stream.name]
            route = classes[stream.name].route
            guaranteed = controls.guaranteed(route).get(resource)
            kept = controls.kept_out_of(route).get(resource)
            # The fixed point applies a limit on the first resource of a route, and a share applies on each.
            return stream._replace(
                demand={i: stream.demand[i]} if share_of(classes[stream.name].limit) else stream.demand,
                reserved={i: guaranteed} if guaranteed else {},
                limit=controls.limit,
                trunk_reservation={i: kept} if kept else {},
            )

        return [controlled(stream) if stream.name in found else stream for stream in streams]
