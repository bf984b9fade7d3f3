"""Volume: customers, each counted by its width. Few customers are wide, so counts of customers hide their losses."""

from __future__ import annotations

from collections.abc import Sequence

from invert._model.model import Model, resource_scale, routes_of
from invert._model.system import Stream


def widths_of(model: Model) -> list[int] | None:
    """The whole units that a customer of each class holds on every resource that it uses.

    None if volumes cannot be added: a class holds different amounts, or the resources are of different kinds.
    """
    widths: list[int] = []
    used: set[str] = set()
    for traffic in model.classes.values():
        routes = routes_of(model, traffic)
        own = {units for route in routes for units in route.values()}
        if len(own) > 1:
            return None
        widths += own
        used.update(*routes)
    units = (resource_scale(model, name).unit for name in used)
    kinds = {unit.kind if unit else None for unit in units}
    return widths if len(kinds) == 1 else None


def has_several_widths(model: Model) -> bool:
    """Whether the model has a volume, and that says more than its customers do."""
    return len(set(widths_of(model) or ())) > 1


def by_volume(streams: Sequence[Stream], widths: Sequence[int]) -> list[Stream]:
    """The classes with the same loads, and with holding times that make each rate of arrivals the offered volume."""
    return [stream._replace(holding_time=1 / width) for stream, width in zip(streams, widths, strict=True)]
