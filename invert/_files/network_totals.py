"""The totals of a matrix or of a table of links. They are left out with a note, and are checked against their parts."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from invert._errors import ModelError
from invert._files.network_notes import note
from invert._files.sheet import some_of
from invert._model.quantities import Quantity

_ROUNDING = 0.02  # A total may be off by this share, as its parts are rounded when they are shown.


class Total(NamedTuple):
    """A cell that claims to be the sum of some `parts`. `read` gives its value."""

    place: str
    read: Callable[[], Quantity]
    parts: Sequence[Quantity]


def leave_out(places: Sequence[str], totals: Iterable[Total]) -> None:
    """Name the rows and columns that are left out, and warn of their cells that do not add up."""
    if not places:
        return
    note(f"left out as totals: {some_of(places)}")
    if wrong := [total.place for total in totals if not _adds_up(total)]:
        warnings.warn(
            f"a total is not the sum of the numbers that were read: {some_of(wrong)}; "
            "look for an entry that is missing or mistyped",
            stacklevel=2,
        )


def _adds_up(total: Total) -> bool:
    try:
        stated = total.read()
    except ModelError:  # A word, or a formula that was never computed, claims no sum.
        return True
    # A bare total is in the unit of its parts.
    unit = stated.unit or next((part.unit for part in total.parts if part.unit), None)
    size = unit.size if unit else 1
    added = math.fsum(part.number * (part.unit.size if part.unit else size) for part in total.parts)
    return math.isclose(added, stated.number * size, rel_tol=_ROUNDING)
