"""What the refinement needs to know of a grid, in one variable or several."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

from invert._budget import Work
from invert._inversion.problem import Found, Problem
from invert._series.arithmetic import Arithmetic, Array


@dataclass(eq=False)
class Grid(ABC):
    """Nodes on scaled circles, laid out for one column and used for every column that they suit.

    `rows` are the scenarios that share the nodes, and `problem` and `tilt` are cut down to them.
    """

    problem: Problem
    rows: Array
    tilt: Array
    xp: Arithmetic
    nodes: dict[int, Array]

    @property
    @abstractmethod
    def seconds(self) -> float:
        """The estimated time, from operation counts."""

    @property
    @abstractmethod
    def memory(self) -> float:
        """The estimated peak of working memory, in bytes."""

    @property
    def slices(self) -> int:
        return 1

    @property
    def width(self) -> int:
        """The most axes that are summed over together."""
        return len(self.nodes)

    @abstractmethod
    def gains(self) -> Array:
        """By scenario and column, the log of the factor by which a tilt of its own would cut its error."""

    @abstractmethod
    def evaluate(self, reference: Array, work: Work) -> Found:
        """The coefficients, relative to the scale at the tilt `reference`."""
