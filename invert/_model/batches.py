"""Batch laws: how many customers arrive together."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from invert import _checks as check
from invert._arrays import EXTENDED, Array
from invert._errors import ModelError
from invert._model.quantities import SHARE, as_number
from invert._pairs import Pair, multiply

_long = EXTENDED.real
_SUM_TOLERANCE = 1e-9  # thirds typed to ten digits pass, and are then divided by their sum
_NO_HEAD = _long([])


class Tails(NamedTuple):
    """P(size ≥ k): `head[k − 1]` for k ≤ m, then `rest`·`ratio`^(k − m − 1). The solvers see only this.

    At a capacity of 10^15 the mean needs more digits than a double has. So `ratio_low` is what `ratio` lacks, and
    `pairs` has the head and any rest as pairs of doubles, unless the size is 1 or geometric.
    """

    head: Array
    rest: Array = 0.0
    ratio: Array = 0.0
    ratio_low: Array = 0.0
    pairs: Array = None

    @property
    def _tail(self) -> Array:
        return self.rest / ((1 - _long(self.ratio)) - self.ratio_low)

    @property
    def mean(self) -> Array:
        return self.head.sum() + self._tail

    @property
    def mean_size(self) -> Array:
        """`mean` as a double."""
        if self.pairs is None:
            return 1 / ((1 - self.ratio) - self.ratio_low)
        return float(self.mean)

    @property
    def identity(self) -> object:
        """What makes two laws the same."""
        return self.ratio, self.ratio_low, self.pairs is None or self.pairs.tobytes()

    @property
    def endless(self) -> bool:
        return bool(self.ratio) if isinstance(self.ratio, float) else bool(np.all(self.ratio))

    @property
    def single(self) -> bool:
        return self.pairs is None and not self.endless

    def listed(self, count: int) -> Tails:
        """The same law, with at least `count` entries in its table."""
        if not self.endless or len(self.head) >= count:
            return self
        pairs = [(1.0, 0.0)] if self.pairs is None else list(map(tuple, self.pairs.tolist()))
        while len(pairs) <= count:
            pairs.append(multiply(pairs[-1], (self.ratio, self.ratio_low)))
        return _tabulated(np.array(pairs), self.ratio) if pairs[-1][0] > 1e-280 else self

    def at_least(self, count: int) -> Array:
        """P(size ≥ k) for k = 1 … count."""
        later = self.rest * _long(self.ratio) ** np.arange(max(count - len(self.head), 0))
        return np.concatenate([self.head[:count], later])

    def beyond(self, count: int) -> Array:
        """E[(size − k)⁺] for k = 0 … count − 1, as sums of positive terms."""
        m, tail = len(self.head), self._tail
        later = tail * _long(self.ratio) ** np.arange(max(count - m, 0))
        return np.concatenate([(np.cumsum(self.head[::-1])[::-1] + tail)[:count], later])


SINGLE = Tails(_long([1]))


def geometric(ratio: Pair) -> Tails:
    tails = Tails(_NO_HEAD, 1.0, *ratio)
    return tails if tails.endless else SINGLE


def _tabulated(pairs: Array, ratio: float) -> Tails:
    """The last row is the rest if there is a `ratio`."""
    wide = _long(pairs).sum(axis=1)
    return (
        Tails(wide[:-1], wide[-1], ratio, pairs=pairs)
        if ratio
        else Tails(wide, pairs=pairs)
        if len(pairs) > 1
        else SINGLE
    )


def _quotient(above: int, below: int) -> Pair:
    numerator, denominator = (high := above / below).as_integer_ratio()
    return high, (above * denominator - numerator * below) / (below * denominator)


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
        return geometric((self.ratio, 0.0))

    def _to_dict(self) -> dict[str, Any]:
        return {"geometric": self.ratio}


@dataclass(frozen=True)
class Pmf(Batch):
    """P(k) = probabilities[k − 1]. With `tail`, the remaining mass falls geometrically by that ratio."""

    probabilities: Sequence[float]
    tail: float | None = None

    def __post_init__(self) -> None:
        entries = check.table(self.probabilities, "pmf")
        pmf = tuple(check.probability(as_number(p, f"pmf[{k}]", SHARE), f"pmf[{k}]") for k, p in enumerate(entries))
        total = math.fsum(pmf)
        if total > 1 + _SUM_TOLERANCE:
            raise ModelError(f"sums to {total:.12g}, above 1; divide each entry by the sum", "pmf")
        if self.tail is None and total < 1 - _SUM_TOLERANCE:
            raise ModelError(f"sums to {total:.12g}, not 1; correct it, or give the rest a `tail`", "pmf")
        vars(self).update(probabilities=pmf, tail=None if self.tail is None else _ratio(self.tail, "tail"))

    def _tails(self) -> Tails:
        return self._summed

    @cached_property
    def _summed(self) -> Tails:
        """In whole numbers, which add up exactly."""
        ratios = [p.as_integer_ratio() for p in self.probabilities]
        unit = max(below for _, below in ratios)
        pmf = [above * (unit // below) for above, below in ratios]
        # A remainder that is only the rounding of typed decimals is no tail.
        rest = left if (left := unit - sum(pmf)) * 10**15 > unit and self.tail is not None else 0
        tails = list(itertools.accumulate([rest, *reversed(pmf)]))[::-1]
        return _tabulated(
            np.array([_quotient(tail, tails[0]) for tail in tails if tail]), (self.tail or 0.0) * bool(rest)
        )

    def _to_dict(self) -> dict[str, Any]:
        return {"pmf": list(self.probabilities)} | ({} if self.tail is None else {"tail": self.tail})


def _ratio(value: Any, key: str) -> float:
    return check.nonnegative(check.probability(as_number(value, key, SHARE), key, one=False), key)


def tails_of(batch: int | Batch) -> Tails:
    if isinstance(batch, Batch):
        return batch._tails()
    return SINGLE if batch == 1 else _tabulated(np.tile([1.0, 0.0], (batch, 1)), 0.0)
