"""A class's choices, for code that treats them all alike."""

from __future__ import annotations

from invert._model.system import Stream


def choices_of(stream: Stream) -> list[Stream]:
    """The class as it would be with each of its choices alone, in their order. A guarantee is on the first only."""
    first = stream._replace(alternatives=())
    kept = stream.alternative_reservation
    later = [first._replace(demand=demand, reserved={}, trunk_reservation=kept) for demand in stream.alternatives]
    return [first, *later]
