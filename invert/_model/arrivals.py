"""Arrival laws: the rate of a class's batches while n of them are in service."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from invert import _checks as check
from invert._series.arithmetic import EXTENDED, Array
from invert._series.base import Series
from invert._series.elementary import Exponential, NegativePower, Pole, Power
from invert._series.tabulated import Polynomial

_T = TypeVar("_T")
_long = EXTENDED.real


def unchecked(value: _T, **fields: Any) -> _T:
    """A copy of a frozen value with fields that are not validated: arrays, for classes or scenarios."""
    clone = object.__new__(type(value))
    vars(clone).update(vars(value), **fields)
    return clone


class Split(NamedTuple):
    """A(q) = Σ_n λ(0)…λ(n−1) (hq)^n / n! in parts, any of which may be absent.

    A is `shared`·`at_any_time`. An arriving batch sees `shared`·`on_arrival`, the modified model of CLW
    Theorem 8.1. Keeping the large shared part apart means that it never has to cancel.
    """

    shared: Series | None = None
    at_any_time: Series | None = None
    on_arrival: Series | None = None


@dataclass(frozen=True)
class Arrivals(ABC):
    """Base of the arrival laws. A law's fields are its keys in a model file."""

    _name: ClassVar[str]
    _state_dependent: ClassVar[bool] = True

    @abstractmethod
    def _rate(self, n: int) -> Array:
        """λ(n)."""

    @abstractmethod
    def _split(self, holding_time: Array) -> Split:
        """The generating function of the number of batches, for a law whose λ(0) is above 0."""

    @property
    def _linear(self) -> tuple[float, float] | None:
        """(a, b) if λ(n) is a + b·n for as long as that is above 0. A law without them is taken as a table."""
        return None

    def _rates(self, n: Array) -> Array:
        """λ at each of an array of numbers."""
        if self._linear:
            return np.maximum(self._linear[0] + self._linear[1] * n, 0.0)
        return np.array([self._rate(k) for k in n.tolist()], dtype=float)

    def _most(self, most: int) -> int:
        """The most batches that can be in service, or `most` if that is less."""
        if self._linear and self._linear[1] >= 0:
            return 0 if self._idle else most
        return next((n for n in range(most) if not self._rate(n)), most)

    def _scaled(self, factor: Array) -> Self:
        """The law with its offered load multiplied."""
        return unchecked(self, rate=vars(self)["rate"] * factor)

    def _form(self) -> object:
        """Laws of one class and form can be stacked."""
        return None

    @property
    def _idle(self) -> bool:
        """Whether no batch ever arrives."""
        rate = self._rate(0)
        return not (rate if isinstance(rate, float) else np.all(rate))

    def _within(self, most: int) -> Self:
        """A law that agrees with this one while at most `most` batches are in service."""
        return self

    def _set(self, **fields: Any) -> None:
        vars(self).update(fields)

    def _to_dict(self) -> dict[str, Any]:
        return {"arrivals": self._name, **dataclasses.asdict(self)}


@dataclass(frozen=True)
class Poisson(Arrivals):
    """Batches arrive at a constant `rate`."""

    rate: float
    _name = "poisson"
    _state_dependent = False

    def __post_init__(self) -> None:
        self._set(rate=check.nonnegative(self.rate, "rate"))

    def _rate(self, n: int) -> Array:
        return self.rate

    @property
    def _linear(self) -> tuple[float, float]:
        return self.rate, 0.0

    def _split(self, holding_time: Array) -> Split:
        return Split(Exponential(_long(self.rate) * holding_time))  # CLW (6.4)

    def _to_dict(self) -> dict[str, Any]:
        return {"rate": self.rate}


@dataclass(frozen=True)
class Binomial(Arrivals):
    """Each of `sources` sends batches at `rate` while it has none in service: Engset traffic."""

    rate: float
    sources: int
    _name = "binomial"

    def __post_init__(self) -> None:
        self._set(rate=check.nonnegative(self.rate, "rate"), sources=check.count(self.sources, "sources"))

    def _rate(self, n: int) -> Array:
        return self.rate * (self.sources - n) * (self.sources > n)

    @property
    def _linear(self) -> tuple[float, float]:
        return self.rate * self.sources, -self.rate

    def _rates(self, n: Array) -> Array:
        return self._rate(n)  # the difference of the sources, which is exact

    def _most(self, most: int) -> int:
        return 0 if self._idle else min(self.sources, most)

    def _form(self) -> object:
        return bool(np.all(self.sources == 1))

    def _split(self, holding_time: Array) -> Split:
        load = _long(self.rate) * holding_time  # CLW (6.6); the arriving source is idle
        return Split(None if self._form() else Power(load, _long(self.sources) - 1), Power(load, 1.0))


@dataclass(frozen=True)
class Pascal(Arrivals):
    """Batches arrive at `rate` + `slope`·n. Any slope above 0 is allowed."""

    rate: float
    slope: float
    _name = "pascal"

    def __post_init__(self) -> None:
        self._set(rate=check.nonnegative(self.rate, "rate"), slope=check.positive(self.slope, "slope"))

    def _rate(self, n: int) -> Array:
        return self.rate + self.slope * n

    @property
    def _linear(self) -> tuple[float, float]:
        return self.rate, self.slope

    def _split(self, holding_time: Array) -> Split:
        slope = -_long(self.slope) * holding_time  # CLW (6.9) and (8.7)
        return Split(NegativePower(slope, -_long(self.rate) / self.slope), on_arrival=Pole(slope))


@dataclass(frozen=True)
class Table(Arrivals):
    """Batches arrive at `rates[n]`, and not at all past the end of the table."""

    rates: Sequence[float]
    _name = "table"

    def __post_init__(self) -> None:
        rates = check.table(self.rates, "rates")
        self._set(rates=tuple(check.nonnegative(rate, f"rates[{n}]") for n, rate in enumerate(rates)))

    def _rate(self, n: int) -> Array:
        return self.rates[n] if n < len(self.rates) else 0.0

    def _form(self) -> object:
        return len(self.rates)

    def _within(self, most: int) -> Self:
        rates = self.rates[: most + 1]
        end = next((n for n, rate in enumerate(rates) if not (rate if isinstance(rate, float) else np.all(rate))), None)
        return unchecked(self, rates=rates[:end])

    def _scaled(self, factor: Array) -> Self:
        return unchecked(self, rates=tuple(rate * factor for rate in self.rates))

    def _split(self, holding_time: Array) -> Split:
        def series(loads: Array) -> Series:
            steps = np.log(loads / np.arange(1, loads.shape[-1] + 1))
            return Polynomial(np.cumsum(np.insert(steps, 0, 0, axis=-1), axis=-1))

        loads = _long(self.rates) * _long(holding_time)[..., None]
        return Split(None, series(loads), series(loads[..., 1:]) if loads.shape[-1] > 1 else None)

    def _to_dict(self) -> dict[str, Any]:
        return {"arrivals": self._name, "rates": list(self.rates)}


LAWS: dict[str, type[Arrivals]] = {law._name: law for law in (Poisson, Binomial, Pascal, Table)}
