"""Batch laws: how many customers arrive together."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from invert import _checks as check
from invert._arrays import Floats, LongDoubles, floats, long_doubles
from invert._errors import ModelError
from invert._model.quantities import SHARE, as_number
from invert._numbers.arithmetic import Pair

_SUM_TOLERANCE = 1e-9  # Thirds that are typed to ten digits pass, and are then divided by their sum.
_TYPED_DIGITS = 15  # Decimals that add up to 1 do so as doubles to within so many digits.
_NO_HEAD = long_doubles([])
_DEPTH_OF_A_LARGE_BATCH = 10.0  # The share e^−10 of a geometric tail is too little to change a drift or a rough size.


class Tails:
    """P(size ≥ k): `head[k − 1]` for k ≤ m, and then `rest`·`ratio`^(k − m − 1). The solvers see only this.

    At a capacity of 10^15 the mean needs more digits than a double has. So `ratio_low` is what `ratio` lacks, and
    `lows` may give what each entry of the head, and then any rest, lacks.

    endless: whether the sizes have no greatest one.
    single: whether the size is always 1.
    pairs: the head and any rest as pairs of doubles, in rows; or None if the size is 1 or geometric.
    mean_size: `mean` as a double.
    """

    def __init__(
        self, head: ArrayLike, rest: float = 0.0, ratio: float = 0.0, ratio_low: float = 0.0, lows: Floats | None = None
    ) -> None:
        self.ratio = ratio if rest else 0.0
        self.ratio_low = ratio_low
        self.endless = self.ratio > 0
        self.pairs: Floats | None = None
        if head is _NO_HEAD and self.endless:  # A geometric law needs no arrays, which would slow a solve.
            self.head = _NO_HEAD
            self.rest = np.longdouble(1)
            self.single = False
            self.mean_size = 1 / ((1 - ratio) - ratio_low)
            return

        highs = np.trim_zeros(np.append(floats(head), rest), "b")
        falls_from_one = len(highs) > 0 and highs[0] == 1 and highs[-1] > 0 and (np.diff(highs) <= 0).all()
        if not (falls_from_one and 0 <= ratio < 1):
            raise ModelError("its chances P(size ≥ k) must start at 1 and never rise, with a ratio below 1", "batch")
        pairs = np.column_stack([highs, np.zeros(len(highs)) if lows is None else lows])
        entries = long_doubles(pairs).sum(axis=1)
        self.head = entries[:-1] if self.endless else entries
        self.rest = entries[-1] if self.endless else np.longdouble(0)
        self.single = len(entries) == 1 and not self.endless
        self.pairs = pairs if len(entries) > 1 else None
        self.mean_size = float(self.mean)

    @property
    def _tail(self) -> np.longdouble:
        """Σ P(size ≥ k) beyond the head, which is `rest`/(1 − `ratio`)."""
        return np.longdouble(self.rest / ((1 - np.longdouble(self.ratio)) - self.ratio_low))

    @property
    def mean(self) -> np.longdouble:
        return np.longdouble(self.head.sum() + self._tail)

    @property
    def large_size(self) -> float:
        """A size that hardly any batch exceeds."""
        beyond_head = 1 - _DEPTH_OF_A_LARGE_BATCH / math.log(self.ratio) if self.endless else 0.0
        return len(self.head) + beyond_head

    @property
    def identity(self) -> object:
        """A key that is equal for two laws if they are the same."""
        listed = None if self.pairs is None else self.pairs.tobytes()
        return self.ratio, self.ratio_low, listed

    def at_least(self, count: int) -> LongDoubles:
        """P(size ≥ k) for k = 1 … count."""
        later = self.rest * np.longdouble(self.ratio) ** np.arange(max(count - len(self.head), 0))
        return np.concatenate([self.head[:count], later])

    def beyond(self, count: int) -> LongDoubles:
        """E[(size − k)⁺] for k = 0 … count − 1, as sums of positive terms."""
        later = self._tail * np.longdouble(self.ratio) ** np.arange(max(count - len(self.head), 0))
        within_head = np.cumsum(self.head[::-1])[::-1] + self._tail
        return np.concatenate([within_head[:count], later])


SINGLE = Tails([1.0])


def geometric(ratio: Pair) -> Tails:
    return Tails(_NO_HEAD, 1.0, *ratio) if ratio[0] else SINGLE


def _quotient(above: int, below: int) -> Pair:
    """The nearest double to above/below, and what that lacks."""
    high = above / below
    numerator, denominator = high.as_integer_ratio()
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
        """The chances are summed as whole multiples of their finest power of two, so that they add up exactly."""
        ratios = [p.as_integer_ratio() for p in self.probabilities]
        unit = max(below for _, below in ratios)
        pmf = [above * (unit // below) for above, below in ratios]
        # A remainder that is only the rounding of typed decimals is no tail.
        remainder = unit - sum(pmf)
        has_tail = self.tail is not None and remainder * 10**_TYPED_DIGITS > unit
        rest = remainder if has_tail else 0
        tails = list(itertools.accumulate([rest, *reversed(pmf)]))[::-1]
        highs, lows = np.array([_quotient(tail, tails[0]) for tail in tails if tail]).T
        if rest and self.tail:
            return Tails(highs[:-1], highs[-1], self.tail, lows=lows)
        return Tails(highs, lows=lows)

    def _to_dict(self) -> dict[str, Any]:
        return {"pmf": list(self.probabilities)} | ({} if self.tail is None else {"tail": self.tail})


def _ratio(value: Any, key: str) -> float:
    ratio = check.probability(as_number(value, key, SHARE), key, one=False)
    return check.nonnegative(ratio, key)  # This refuses a ratio that is too tiny to compute with.


def tails_of(batch: int | Batch) -> Tails:
    if isinstance(batch, Batch):
        return batch._tails()
    return SINGLE if batch == 1 else Tails(np.ones(batch))
