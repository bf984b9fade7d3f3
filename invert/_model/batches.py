"""Batch laws: how many customers arrive together."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from invert import _checks as check
from invert._errors import ModelError
from invert._series.arithmetic import EXTENDED, Array

_long = EXTENDED.real
_SUM_TOLERANCE = 1e-9  # thirds typed to ten digits pass, and are then divided by their sum
_NO_HEAD = _long([])


class Tails(NamedTuple):
    """P(size ≥ k): `head[k − 1]` for k ≤ m, then `rest`·`ratio`^(k − m − 1). The solvers see only this."""

    head: Array
    rest: Array = 0.0
    ratio: Array = 0.0

    @property
    def mean(self) -> Array:
        return self.head.sum(axis=-1) + self.rest / (1 - _long(self.ratio))

    @property
    def endless(self) -> bool:
        return bool(self.ratio) if isinstance(self.ratio, float) else bool(np.all(self.ratio))

    @property
    def single(self) -> bool:
        return self.head.shape[-1] == 1 and not self.endless

    def at_least(self, count: int) -> Array:
        """P(size ≥ k) for k = 1 … count."""
        later = self.rest * _long(self.ratio) ** np.arange(max(count - len(self.head), 0))
        return np.concatenate([self.head[:count], later])

    def beyond(self, count: int) -> Array:
        """E[(size − k)⁺] for k = 0 … count − 1, as sums of positive terms."""
        m = len(self.head)
        tail = self.rest / (1 - _long(self.ratio))
        later = tail * _long(self.ratio) ** np.arange(max(count - m, 0))
        return np.concatenate([(np.cumsum(self.head[::-1])[::-1] + tail)[:count], later])


SINGLE = Tails(_long([1]))


@dataclass(frozen=True)
class Batch(ABC):
    """Base of the random batch laws. A fixed size is a plain whole number."""

    @abstractmethod
    def _tails(self) -> Tails: ...

    @abstractmethod
    def _to_dict(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Geometric(Batch):
    """P(k) = (1 − ratio)·ratio^(k − 1), with mean 1/(1 − ratio)."""

    ratio: float

    def __post_init__(self) -> None:
        vars(self).update(ratio=_ratio(self.ratio, "geometric"))

    def _tails(self) -> Tails:
        tails = Tails(_NO_HEAD, 1.0, self.ratio)
        return tails if tails.endless else SINGLE

    def _to_dict(self) -> dict[str, Any]:
        return {"geometric": self.ratio}


@dataclass(frozen=True)
class Pmf(Batch):
    """P(k) = probabilities[k − 1]. With `tail`, the remaining mass falls geometrically by that ratio."""

    probabilities: Sequence[float]
    tail: float | None = None

    def __post_init__(self) -> None:
        entries = check.table(self.probabilities, "pmf")
        pmf = tuple(check.probability(p, f"pmf[{k}]") for k, p in enumerate(entries))
        total = math.fsum(pmf)
        if total > 1 + _SUM_TOLERANCE:
            raise ModelError(f"sums to {total:.12g}, above 1; divide each entry by the sum", "pmf")
        if self.tail is None and total < 1 - _SUM_TOLERANCE:
            raise ModelError(f"sums to {total:.12g}, not 1; correct it, or give the rest a `tail`", "pmf")
        vars(self).update(probabilities=pmf, tail=None if self.tail is None else _ratio(self.tail, "tail"))

    def _tails(self) -> Tails:
        pmf = _long(self.probabilities)
        left = math.fsum([1, *(-p for p in self.probabilities)])
        # A remainder that is only the rounding of typed decimals is no tail.
        rest = _long(1 - pmf.sum() if left > 1e-3 else left) if self.tail is not None and left > 1e-15 else 0
        tails = np.cumsum(np.append(pmf, _long(rest))[::-1])[::-1]
        tails = tails / tails[0]
        if rest and self.tail:
            return Tails(tails[:-1], tails[-1], self.tail)
        return Tails(tails[tails > 0])

    def _to_dict(self) -> dict[str, Any]:
        return {"pmf": list(self.probabilities)} | ({} if self.tail is None else {"tail": self.tail})


def _ratio(value: Any, key: str) -> float:
    return check.nonnegative(check.probability(value, key, one=False), key)


def tails_of(batch: int | Batch) -> Tails:
    if isinstance(batch, Batch):
        return batch._tails()
    return SINGLE if batch == 1 else Tails(np.ones(batch, dtype=np.longdouble))
