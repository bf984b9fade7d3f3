"""A model as the flat arrays that a chain runs on, and the tallies that it keeps."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from invert._arrays import Booleans, Floats, Integers

LEVELS = 4
"""For each link, the chance to be short of room is tallied at so many numbers of free units."""


class Classes(NamedTuple):
    """By class. Each "first" is a place in other arrays, and has one more entry, where those of the last class end."""

    first_use: Integers
    first_row: Integers
    first_ahead: Integers
    low: Integers  # the customers in its first row
    most: Integers  # the customers that can ever be in service
    ratio: Floats  # by which `ahead` falls past its end


class Uses(NamedTuple):
    """By use of a link by a class."""

    owner: Integers
    link: Integers
    demand: Integers
    reserved: Integers
    level: Integers  # the level of the link that goes with the class's refusals
    share: Floats  # its part of the link's variance, by which its view of the link counts


class Rows(NamedTuple):
    """By class and number m of its customers, over the window that the chain can reach."""

    log_sum: Floats  # of the weights up to m
    top: Floats  # the chance of m, given at most m
    mean: Floats  # given at most m
    rate: Floats  # of arrivals with m, up to a factor


class Tallies(NamedTuple):
    """Sums over the sweeps. The first four are by cause of a refusal: each use of a link, then each class's limit."""

    blocking: Floats
    batch_blocking: Floats
    time_blocking: Floats
    time_congestion: Floats
    short: Floats  # by use and level, the chance that the link has fewer free units
    carried: Floats  # by class, as are the rest
    arriving: Floats
    customers: Floats  # counted from its first row
    squares: Floats


@dataclass(frozen=True, eq=False)
class Tables:
    """A class for each of `members`, which are places in the model.

    ahead: by class and number m, the chance that a customer has m or more of its batch ahead.
    levels: by link, LEVELS numbers of free units, falling, and filled up with 0.
    possible: by class, whether it may ever lack room.
    """

    members: list[int]
    capacities: Integers
    classes: Classes
    uses: Uses
    rows: Rows
    ahead: Floats
    levels: Integers
    possible: Booleans

    @property
    def _lengths(self) -> list[int]:
        """The length of each field of `Tallies`."""
        uses = len(self.uses.link)
        classes = len(self.members)
        return [uses + classes] * 4 + [uses * LEVELS] + [classes] * 4

    def no_tallies(self) -> Floats:
        """All the tallies as one array, so that those of several stretches or chains add up."""
        return np.zeros(sum(self._lengths))

    def named(self, tallies: Floats) -> Tallies:
        """Views of that array, or of several along a first axis."""
        ends = list(itertools.accumulate(self._lengths))
        return Tallies(*np.split(tallies, ends[:-1], axis=-1))
