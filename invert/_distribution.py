"""The distribution of a count."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from invert._arrays import Floats, Integers
from invert._tabular import Row, Tabular


@dataclass(frozen=True, repr=False, eq=False)
class Distribution(Tabular):
    """`probability[k]` is the chance that the count lies from `values[k]` to `last[k]`, within `error[k]`.

    The two ends are equal unless the window is too wide to list value by value. Whatever is not listed has
    a total chance below 1e-15.
    """

    label: str
    values: Integers
    last: Integers
    probability: Floats
    error: Floats

    @property
    def mean(self) -> float:
        """The mean; of the bins' midpoints, if there are bins."""
        return float(self.probability @ ((self.values + self.last) / 2))

    def __iter__(self) -> Iterator[Row]:
        binned = bool((self.last > self.values).any())
        columns = (column.tolist() for column in (self.values, self.last, self.probability, self.error))
        for value, last, probability, error in zip(*columns, strict=True):
            ends = {"value": value, "last": last} if binned else {"value": value}
            yield ends | {"probability": probability, "error": error}

    def _content(self) -> dict[str, Any]:
        return vars(self) | {"mean": self.mean}

    def _notes(self) -> Sequence[str]:
        return [f"{self.label}: mean {self.mean:.9g}; errors are absolute"]
