"""The weight of each number of customers of one class, as a series that can be cut.

A short range is expanded term by term. A long one is a `Slice`, which inverts the class's own factor.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Literal

import numpy as np

from invert._generating.reduction import Kind
from invert._generating.stacks import UNBOUNDED, Laws, Stack
from invert._inversion.slices import Relative, Slice, saddle
from invert._series.arithmetic import EXTENDED, Array
from invert._series.base import Series
from invert._series.combined import Constant, Product
from invert._series.elementary import Uniform
from invert._series.tabulated import Polynomial

_LONGEST_EXPANSION, _MOST_PRODUCTS = 2000, 3e7
_SAFE_RANGE = 0.9 * math.log(2) * np.finfo(np.longdouble).maxexp

Joined = int | Literal["ahead", "places"]
"""What joins the class: the customers ahead of member k of a batch, or one of those series of a `Stack`."""


def joining(stack: Stack, joined: Joined) -> tuple[Series, ...]:
    if isinstance(joined, str):
        return (getattr(stack, joined),)
    return (Uniform(np.full((1, 1, 1), joined)),) if joined > 1 else ()


class Weights(ABC):
    """`highest` is where the series must end even without a limit; `offset` is left out of every log."""

    highest: float
    offset = 0.0
    spread = 0.0
    """The standard deviation of the customers, if their weights take an inversion."""

    @abstractmethod
    def between(self, low: int, high: float, on_arrival: bool, joined: Joined) -> Series | None:
        """The terms x^low … x^high, or None if there are none."""

    @abstractmethod
    def near(self, tilt: float, floor: float, most: int) -> tuple[int, Array, Array]:
        """The numbers that matter when each customer above `floor` is tilted: the least of them, and the logs of
        their weights at any time and as an arriving batch sees them."""


class Expanded(Weights):
    def __init__(self, kind: Kind) -> None:
        self._stream, self._count = kind.stream, kind.most + 1
        self.highest = kind.most
        self._known: dict[tuple[bool, Joined], Array] = {}

    @cached_property
    def _powers(self) -> Array:
        """log of the coefficients of Q^n, a row for each number n of batches that there can be."""
        remaining = self._logs("places") - np.log(EXTENDED.real(np.maximum(np.arange(self._count), 1)))
        rows = [self._logs(1)]
        for _ in range(self._stream.arrivals._most(self._count - 1)):
            rows.append(_convolve(rows[-1], remaining))
        return np.array(rows)

    def _logs(self, joined: Joined) -> Array:
        tails, n = self._stream.tails, np.arange(self._count)
        if isinstance(joined, int):
            return np.where(n < joined, EXTENDED.real(0), -np.inf)
        # The geometric part is formed in logarithms, where it cannot underflow.
        m = len(tails.head)
        if joined == "ahead":
            return np.log(tails.beyond(m + 1)[np.minimum(n, m)] / tails.mean) + _decay(n - m, tails.ratio)
        return np.log(np.append(0, tails.at_least(m + 1))[np.minimum(n, m + 1)]) + _decay(n - m - 1, tails.ratio)

    def _weights(self, on_arrival: bool, joined: Joined) -> Array:
        if (on_arrival, joined) not in self._known:
            if joined == 1:
                arrivals = self._stream.arrivals
                rates = EXTENDED.real([arrivals._rate(n + on_arrival) for n in range(self._count - 1)])
                steps = np.log(rates * self._stream.holding_time / np.arange(1, self._count))
                logs = np.append(0, np.cumsum(steps))
                if not self._stream.tails.single:
                    logs = np.logaddexp.reduce(logs[: len(self._powers), None] + self._powers)
            else:
                logs = _convolve(self._weights(on_arrival, 1), self._logs(joined))
            self._known[on_arrival, joined] = logs
        return self._known[on_arrival, joined]

    def between(self, low: int, high: float, on_arrival: bool, joined: Joined) -> Series | None:
        with np.errstate(all="ignore"):
            logs = self._weights(on_arrival, joined)[: int(high) + 1].copy()
        logs[:low] = -np.inf
        present = np.flatnonzero(np.isfinite(logs))
        return Polynomial(logs[None, None, None, : present[-1] + 1]) if len(present) else None

    def near(self, tilt: float, floor: float, most: int) -> tuple[int, Array, Array]:
        return 0, self._weights(False, 1), self._weights(self._stream.arrivals._state_dependent, 1)


def _decay(steps: Array, ratio: float) -> Array:
    return np.where(steps > 0, steps * np.log(EXTENDED.real(ratio)), 0)


def _convolve(a: Array, b: Array) -> Array:
    """The product of two series of equal length, given and returned as logarithms."""
    present = np.flatnonzero(np.isfinite(b))
    if sum(np.abs(logs[np.isfinite(logs)]).max(initial=0) for logs in (a, b)) < _SAFE_RANGE:
        return np.log(np.convolve(np.exp(a), np.exp(b[: present[-1] + 1]))[: len(a)])
    out = a - np.inf
    for k in present:
        out[k:] = np.logaddexp(out[k:], a[: len(a) - k] + b[k])
    return out


def weights_of(kind: Kind) -> Weights:
    stream, most = kind.stream, kind.most
    if most <= _LONGEST_EXPANSION:
        length = most if stream.tails.endless else min(most, len(stream.tails.head)) + 8
        if stream.tails.single or stream.arrivals._most(most) * most * length <= _MOST_PRODUCTS:
            return Expanded(kind)
    return Inverted(kind)


class Inverted(Weights):
    highest = math.inf

    def __init__(self, kind: Kind) -> None:
        near = kind.most if kind.most < UNBOUNDED else 1000 + max(kind.stream.reserved.values(), default=0)
        self._stack = Stack([Laws.of(kind)])
        self._shared: tuple[Series, ...] = ()
        if shared := self._stack.split.shared:
            with np.errstate(all="ignore"):
                relative = Relative(shared, min(0.0, saddle((shared,), near)))
                self.spread = math.sqrt(shared.moments(np.full((1, 1, 1), relative.anchor))[1].item())
                self._shared, self.offset = (relative,), relative.offset

    def between(self, low: int, high: float, on_arrival: bool, joined: Joined) -> Series | None:
        split = self._stack.split
        own = split.on_arrival if on_arrival else split.at_any_time
        parts = (*self._shared, *([own] if own else []), *joining(self._stack, joined))
        whole = Product(parts or (Constant(np.zeros((1, 1, 1))),))
        low, last = max(low, int(np.max(whole.first))), np.max(whole.last)
        if low > min(high, last):
            return None
        return (
            whole if low == np.max(whole.first) and high >= last and not self._shared else Slice(whole.parts, low, high)
        )

    def near(self, tilt: float, floor: float, most: int) -> tuple[int, Array, Array]:
        split = self._stack.split
        parts = [(*self._shared, *([own] if own else [])) for own in (split.at_any_time, split.on_arrival)]
        # Up to its guarantee the class is not tilted, so it stays there if it would fall below.
        tilt = max(tilt, min(saddle(parts[0], floor), 0.0)) if floor else tilt
        (low, logs), (start, seen) = (Slice(own or parts[0], 0, most).log_coefficients(tilt) for own in parts)
        places = np.arange(len(logs)) + low - start
        return low, logs, np.where((places >= 0) & (places < len(seen)), seen.take(places, mode="clip"), -np.inf)
