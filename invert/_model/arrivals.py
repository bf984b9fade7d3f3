"""Arrival laws: the rate of a class's batches while n of them are in service."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from invert import _checks as check
from invert._errors import ModelError, TooLargeError
from invert._model.law import Law
from invert._model.quantities import RATE, stated


@dataclass(frozen=True)
class Arrivals(ABC):
    """Base of the arrival laws. A law's fields are its keys in a model file, where it is called `_name`.

    A law gives its `_rate`, and is then solved as a table of those. One that has a closed `_form` declares it.
    `_proportional` names the field, if any, that a factor on the load multiplies.

    A rate may be given with a unit, such as "1200/h". It stays text until a `Model` takes it, and the laws of that
    model hold numbers.
    """

    _name: ClassVar[str]
    _proportional: ClassVar[str | None] = None

    @abstractmethod
    def _rate(self, n: int) -> float:
        """The rate λ(n) of batches while n of them are in service."""

    def _form(self) -> Law | None:
        """The law in a closed form, in rates, if it has one."""
        return None

    def _tabulated(self, most: int) -> Law:
        """The law as a table, where at most `most` batches can be in service."""
        rates = tuple(check.nonnegative(self._rate(n), "arrivals") for n in range(min(most, check.MAX_TABLE) + 1))
        law = Law.tabulated(rates)
        if len(law.rates) > check.MAX_TABLE:
            raise TooLargeError(f"{self._name} arrivals are solved as a table, of at most {check.MAX_TABLE:,} rates")
        return law

    def _scaled(self, factor: float) -> Self:
        """The law with its offered load multiplied."""
        if self._proportional is None:
            raise ModelError(f"does not apply to {self._name} arrivals", "scale")
        value = getattr(self, self._proportional)
        scaled = [rate * factor for rate in value] if isinstance(value, tuple) else value * factor
        return dataclasses.replace(self, **{self._proportional: scaled})

    def _has_units(self) -> bool:
        """Whether a field is still text. Every class asks this as it is built, so it avoids a loop in Python."""
        return str in map(type, vars(self).values())

    def _set(self, **fields: Any) -> None:
        vars(self).update(fields)

    def _to_dict(self) -> dict[str, Any]:
        fields = {key: list(value) if isinstance(value, tuple) else value for key, value in vars(self).items()}
        return {"arrivals": self._name, **fields}


def _checked_rate(value: Any, key: str) -> Any:
    return stated(value, key, [RATE], check.nonnegative)


@dataclass(frozen=True, init=False)
class Poisson(Arrivals):
    """Batches arrive at a constant `rate`."""

    rate: float
    _name = "poisson"
    _proportional = "rate"

    def __init__(self, rate: float | str) -> None:
        self._set(rate=_checked_rate(rate, "rate"))

    def _rate(self, n: int) -> float:
        return self.rate

    def _form(self) -> Law:
        return Law("poisson", (self.rate, 0.0))

    def _to_dict(self) -> dict[str, Any]:
        return {"rate": self.rate}


@dataclass(frozen=True, init=False)
class Binomial(Arrivals):
    """Each of `sources` sends batches at `rate` while it has none in service: Engset traffic."""

    rate: float
    sources: int
    _name = "binomial"
    _proportional = "rate"

    def __init__(self, rate: float | str, sources: int) -> None:
        self._set(rate=_checked_rate(rate, "rate"), sources=check.count(sources, "sources"))

    def _rate(self, n: int) -> float:
        return self.rate * max(self.sources - n, 0)

    def _form(self) -> Law:
        return Law("binomial", (self.rate, 0.0), sources=self.sources)


@dataclass(frozen=True, init=False)
class Pascal(Arrivals):
    """Batches arrive at `rate` + `slope`·n. Any slope above 0 is allowed."""

    rate: float
    slope: float
    _name = "pascal"
    _proportional = "rate"

    def __init__(self, rate: float | str, slope: float | str) -> None:
        self._set(rate=_checked_rate(rate, "rate"), slope=stated(slope, "slope", [RATE], check.positive))

    def _rate(self, n: int) -> float:
        return self.rate + self.slope * n

    def _form(self) -> Law:
        return Law("pascal", (self.rate, 0.0), (self.slope, 0.0))


@dataclass(frozen=True, init=False)
class Table(Arrivals):
    """Batches arrive at `rates[n]`, and not at all past the end of the table."""

    rates: Sequence[float]
    _name = "table"
    _proportional = "rates"

    def __init__(self, rates: Sequence[float | str]) -> None:
        entries = check.table(rates, "rates")
        self._set(rates=tuple(_checked_rate(rate, f"rates[{n}]") for n, rate in enumerate(entries)))

    def _has_units(self) -> bool:
        return str in map(type, self.rates)

    def _rate(self, n: int) -> float:
        return self.rates[n] if n < len(self.rates) else 0.0

    def _form(self) -> Law:
        return Law.tabulated(tuple(self.rates))


LAWS: dict[str, type[Arrivals]] = {law._name: law for law in (Poisson, Binomial, Pascal, Table)}
