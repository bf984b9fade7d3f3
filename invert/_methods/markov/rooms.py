"""The least and the most room that a class can have, in any state of the whole chain.

They show which measures are exactly 0. Windows alone could not tell those from measures that are merely very rare.
"""

from __future__ import annotations

from typing import NamedTuple

from invert._methods.markov.admission import admission_of, free_units
from invert._methods.markov.lattice import Lattice
from invert._methods.markov.pools import Layout
from invert._methods.markov.windows import Window, left_at_the_top, whole_windows
from invert._model.choices import choices_of


class RoomLimits(NamedTuple):
    """In customers. No state has less room than `least`, nor less than `least_on_arrival` if a batch can come in it."""

    least: int
    least_on_arrival: int
    when_empty: int


def room_limits(layout: Layout) -> list[RoomLimits]:
    """The limits of the room of each class."""
    empty = Lattice(layout, [Window(0, 0)] * len(layout.pools), lambda *_: None)
    free = free_units(empty)
    windows = whole_windows(layout)
    left = left_at_the_top(layout, windows)

    limits = []
    for j, stream in enumerate(layout.streams):
        fits = _sure_fits(layout, j, windows, left)
        # No more than so many customers matter, since with them no room is sure.
        enough = sum(fits)
        batches = stream.law.most(enough + 1)
        largest = enough if stream.tails.endless else len(stream.tails.head)
        least = _sure_room(fits, stream.limit, batches * largest)
        # A class that has as many batches as it can have sends no more. One that never arrives is measured by time.
        least_on_arrival = _sure_room(fits, stream.limit, max(batches - 1, 0) * largest)
        when_empty = int(admission_of(j, empty, free).room[0])
        limits.append(RoomLimits(least, least_on_arrival, when_empty))
    return limits


def _sure_fits(layout: Layout, j: int, windows: list[Window], left: list[int]) -> list[int]:
    """By choice, the customers that fit even if all other pools are full, limit aside. All pools leave `left`."""
    fits = []
    for choice, unlimited in zip(layout.choices[j], choices_of(layout.streams[j]), strict=True):
        others_leave = {i: left[i] for i in unlimited.demand}
        if choice.pool is not None:
            for i in others_leave:
                others_leave[i] += layout.pools[choice.pool].taken(windows[choice.pool].high, i)
        fits.append(choice._replace(demand=unlimited.demand).fit(others_leave))
    return fits


def _sure_room(fits: list[int], limit: int | None, customers: int) -> int:
    """The least room with up to so many customers. The choices may share units, so their rooms do not add up."""
    has_a_free_choice = customers < sum(fits)
    room = max(fits[0] - customers, int(has_a_free_choice))
    return room if limit is None else min(room, max(limit - customers, 0))
