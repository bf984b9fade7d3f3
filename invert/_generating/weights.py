"""The weight of each number of customers of one class, as a series that can be cut.

A short range is expanded term by term. A long one is `Truncated`, and the circle's kernel tabulates it.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import Any

import numpy as np

from invert._arrays import DOUBLE, EXTENDED, Arithmetic, Array
from invert._budget import Work
from invert._generating import one_resource
from invert._generating.one_resource import Joined
from invert._generating.reduction import Alike
from invert._generating.stacks import UNBOUNDED, Laws, Stack
from invert._inversion.columns.driver import saddle_point, truncated_terms
from invert._inversion.columns.layout import Builder
from invert._stacks.base import Series
from invert._stacks.combined import Constant, Product
from invert._stacks.elementary import Uniform
from invert._stacks.tabulated import Polynomial
from invert._stacks.truncated import Truncated, Window

_LONGEST_EXPANSION, _MOST_PRODUCTS = 2000, 3e7
_CLEAR = 1e-13  # of the largest: a term of an inversion that is less is mostly round-off
_SAFE_RANGE = 0.9 * math.log(2) * np.finfo(np.longdouble).maxexp


def joining(stack: Stack, joined: Joined) -> tuple[Series, ...]:
    if isinstance(joined, str):
        return (getattr(stack, joined),)
    return (Uniform(np.full((1, 1, 1), joined)),) if joined > 1 else ()


class Weights(ABC):
    """`highest` is where the series must end even without a limit; `offset` is left out of every log."""

    highest: float
    offset = 0.0

    @abstractmethod
    def between(self, low: int, high: float, on_arrival: bool, joined: Joined) -> Series | None:
        """The terms x^low … x^high, or None if there are none."""

    @abstractmethod
    def near(self, tilt: float, floor: float, most: int) -> tuple[int, Array, Array]:
        """The numbers that matter when each customer above `floor` is tilted: the least of them, and the logs of
        their weights at any time and as an arriving batch sees them."""


class Expanded(Weights):
    def __init__(self, alike: Alike) -> None:
        self._stream, self._count = alike.stream, alike.most + 1
        self.highest = alike.most
        self._known: dict[tuple[bool, Joined], Array] = {}

    @cached_property
    def _powers(self) -> Array:
        """log of the coefficients of Q^n, a row for each number n of batches that there can be."""
        remaining = self._logs("places") - np.log(EXTENDED.real(np.maximum(np.arange(self._count), 1)))
        rows = [self._logs(1)]
        for _ in range(self._stream.law.most(self._count - 1)):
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
                loads = EXTENDED.real(self._stream.law.at(np.arange(self._count - 1) + on_arrival))
                steps = np.log(loads / np.arange(1, self._count))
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
        return 0, self._weights(False, 1), self._weights(self._stream.law.state_dependent, 1)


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


def weights_of(alike: Alike, work: Work) -> Weights:
    stream, most = alike.stream, alike.most
    if most <= _LONGEST_EXPANSION:
        length = most if stream.tails.endless else min(most, len(stream.tails.head)) + 8
        if stream.tails.single or stream.law.most(most) * most * length <= _MOST_PRODUCTS:
            return Expanded(alike)
    return Inverted(alike, work)


class Inverted(Weights):
    """CLW's inner inversion in y_j (§9), on the account `work`."""

    highest = math.inf

    def __init__(self, alike: Alike, work: Work) -> None:
        self._alike, self._stack, self._work = alike, Stack([Laws.of(alike)]), work
        if shared := self._stack.split.shared:  # its log near the capacity is large, and is left out
            near = alike.most if alike.most < UNBOUNDED else 1000 + max(alike.stream.reserved.values(), default=0)
            self.offset = float(shared.log(np.full((1, 1, 1), min(0.0, self._saddle(False, 1, near)))).item())

    def _pieces(self, on_arrival: bool, joined: Joined) -> tuple[Any, list[tuple[list[int], int]]]:
        """A problem that has the factors, and the products, each with a power of x, that add up to the series."""
        series = one_resource.Series(builder := Builder(), self._alike.stream, 1, 0, self._alike.most)
        pieces = [(series.product(on_arrival, extras), power) for extras, power in series.joined(joined)]
        return builder.problem(0), pieces

    def _saddle(self, on_arrival: bool, joined: Joined, exponent: float) -> float:
        problem, pieces = self._pieces(on_arrival, joined)
        return saddle_point(problem, pieces[-1][0], exponent - pieces[-1][1], self._work)

    def _window(self, on_arrival: bool, joined: Joined, low: int, high: float, t: float, xp: Arithmetic) -> Window:
        problem, pieces = self._pieces(on_arrival, joined)
        windows = []
        for factors, power in pieces:
            if found := truncated_terms(problem, factors, max(low - power, 0), high - power, t, xp, self._work):
                (large, small), start, law, error = found
                log = (xp.wide.real(large) - self.offset) + small + xp.wide.real(t) * power
                windows.append(Window(log, start + power, law, error))
        top, start = max(window.log for window in windows), min(window.start for window in windows)
        shares = [xp.exp(xp.real(window.log - top)) for window in windows]
        law = xp.real(np.zeros(max(window.start + len(window.law) for window in windows) - start))
        for window, share in zip(windows, shares, strict=True):
            law[window.start - start :][: len(window.law)] += window.law * (share / sum(shares))
        error = sum(float(share / sum(shares)) * window.error for window, share in zip(windows, shares, strict=True))
        return Window(top + xp.log(sum(shares)), start, law, error)

    def between(self, low: int, high: float, on_arrival: bool, joined: Joined) -> Series | None:
        split = self._stack.split
        parts = (split.shared, split.on_arrival if on_arrival else split.at_any_time, *joining(self._stack, joined))
        whole = Product(tuple(filter(None, parts)) or (Constant(np.zeros((1, 1, 1))),))
        low, last = max(low, int(np.max(whole.first))), np.max(whole.last)
        if low > min(high, last):
            return None
        tabulate = partial(self._window, on_arrival, joined, low, high)
        return Truncated(whole, low, high, self.offset, tabulate, partial(self._saddle, on_arrival, joined))

    def near(self, tilt: float, floor: float, most: int) -> tuple[int, Array, Array]:
        # Up to its guarantee the class is not tilted, so it stays there if it would fall below.
        tilt = min(max(tilt, min(self._saddle(False, 1, floor), 0.0)) if floor else tilt, self._saddle(False, 1, most))
        (_, low, law, _), (_, start, seen, _) = (
            self._window(arriving, 1, 0, most, tilt, DOUBLE) for arriving in (False, True)
        )
        clear = np.flatnonzero(law > _CLEAR * law.max())
        n = np.arange(clear[0], clear[-1] + 1)
        seen = np.append(seen, 0)[np.where((n + low >= start) & (n + low < start + len(seen)), n + low - start, -1)]
        return (
            low + int(n[0]),
            np.log(np.maximum(law[n], DOUBLE.eps * law.max())) - tilt * n,
            np.log(np.maximum(seen, 0)) - tilt * n,
        )
