"""The series of a class, for many classes of one form at once."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from invert._generating.reduction import Kind
from invert._model.arrivals import Arrivals, Split, unchecked
from invert._model.batches import Tails
from invert._model.model import Stream
from invert._series.arithmetic import EXTENDED, Array, floats
from invert._series.base import Series
from invert._series.combined import Constant, Product, Sum, compose
from invert._series.elementary import Logarithm, Monomial, Pole
from invert._series.tabulated import LogarithmTail, Polynomial

# A geometric tail is written out when so few customers fit. The singularity is then gone, and with it the
# long window and the cancellation that it causes in a small model.
_WRITTEN_OUT = 60
UNBOUNDED = 2**60
"""The `most` of a class that no capacity holds back."""


class Laws(NamedTuple):
    """A class's laws, cut to what fits. If `lumped`, the head's last entry is the sum of all that do not."""

    arrivals: Arrivals | None
    tails: Tails
    lumped: bool
    holding_time: Array

    @staticmethod
    def of(kind: Kind) -> Laws:
        stream, most = kind.stream, kind.most
        tails = stream.tails
        lumped = len(tails.head) > most or (tails.endless and most <= _WRITTEN_OUT and np.ndim(tails.ratio) == 0)
        if lumped:
            head = np.append(tails.at_least(most), tails.beyond(most + 1)[-1])
            lumped = bool(head.all())  # not if a very steep tail has underflowed
            tails = Tails(head) if lumped else tails
        arrivals = None if stream.arrivals._idle else stream.arrivals._within(most)
        return Laws(arrivals, tails, lumped, stream.holding_time)

    @property
    def form(self) -> object:
        arrivals = self.arrivals and self.arrivals._form()
        return type(self.arrivals), arrivals, len(self.tails.head), self.tails.endless, self.lumped


def offered(stream: Stream) -> float:
    return float(Stack([Laws.of(Kind(stream, [], UNBOUNDED))]).offered()[0].item())


def stack(values: Sequence[Array], dtype: type = np.longdouble) -> Array:
    """Numbers, or arrays by scenario, as one array by scenario and column."""
    if not any(isinstance(value, np.ndarray) and value.ndim for value in values):
        return np.array(values, dtype=dtype).reshape(1, -1, 1)
    return np.stack(np.broadcast_arrays(*values), axis=-1).astype(dtype)[..., None]


def _stack_tables(tables: Sequence[Sequence[Array]]) -> Array:
    if any(len(table) and np.ndim(table[0]) for table in tables):
        return np.stack([stack(entries) for entries in zip(*tables, strict=True)], axis=-1)
    return EXTENDED.real(tables)[None, :, None, :]


class Stack:
    """Classes of one form. All series are in x, the monomial of one customer's demand."""

    def __init__(self, laws: Sequence[Laws]) -> None:
        self._laws, self._lumped = laws, laws[0].lumped
        self.single, self._endless = laws[0].tails.single, laws[0].tails.endless
        self._m = len(laws[0].tails.head)
        if self._endless:
            self._ratio = stack([law.tails.ratio for law in laws])
        if self._m and not self.single:
            self._head = _stack_tables([law.tails.head for law in laws])
            self._rest = stack([law.tails.rest for law in laws])

    @cached_property
    def split(self) -> Split:
        """The class's factor G_j, CLW (6.3): its arrival law's series, taken at Q(x)."""
        laws = [law.arrivals for law in self._laws]
        if laws[0] is None:
            return Split()
        fields = {}
        for field in dataclasses.fields(laws[0]):
            values = [getattr(law, field.name) for law in laws]
            fields[field.name] = _stack_tables(values) if isinstance(values[0], tuple) else stack(values)
        parts = unchecked(laws[0], **fields)._split(stack([law.holding_time for law in self._laws]))
        if self.single:
            return parts
        remaining = self._remaining()
        return Split(*(part and compose(part, remaining) for part in parts))

    @property
    def mean_batch(self) -> Array:
        """By scenario and column."""
        if self.single:
            return 1.0
        head = self._head.sum(axis=-1) if self._m else 0
        tail = (self._rest if self._m else 1) / (1 - self._ratio) if self._endless else 0
        return floats(head + tail)[..., 0]

    def offered(self) -> Array:
        """Mean and variance of the customers in service if none were refused; infinite if they would grow for ever."""
        parts, t = [part for part in self.split[:2] if part], np.zeros((1, 1, 1))
        with np.errstate(all="ignore"):
            return sum((np.where(part.log_radius > 0, part.moments(t), np.inf) for part in parts), np.array([t, t]))

    def _sizes(self, divisors: Array) -> Polynomial:
        head = (self._head / divisors)[..., : self._m - self._lumped]
        return Polynomial(np.insert(np.log(head), 0, -np.inf, axis=-1))

    def _geometric(self, weight: Array, start: int) -> Series:
        return Product((Constant(np.log(weight)), Monomial(start), self._pole))

    @cached_property
    def _pole(self) -> Series:
        return Pole(-self._ratio)

    def _remaining(self) -> Series:
        """Q(x) = Σ P(size ≥ l) x^l / l, CLW (7.1) and (7.3)."""
        if not self._m:
            return Logarithm(self._ratio)
        head = self._sizes(np.arange(1, self._m + 1))
        if not self._endless:
            return head
        weight = Constant(np.log(self._rest) - self._m * np.log(self._ratio))
        return Sum(head, Product((weight, LogarithmTail(self._ratio, self._m))))

    @cached_property
    def places(self) -> Series:
        """Σ P(size ≥ k) x^k, which is V(x) of CLW (8.9) times the mean batch size."""
        if self.single:
            return Monomial(1)
        if not self._m:
            return Product((Monomial(1), self._pole))
        return Sum(self._sizes(1), self._geometric(self._rest, self._m + 1)) if self._endless else self._sizes(1)

    @cached_property
    def ahead(self) -> Series:
        """(1 − V(x))/(1 − x): its x^m is the chance that a customer has m or more of its batch ahead."""
        if not self._m:
            return self._pole
        tail = self._rest / (1 - self._ratio) if self._endless else 0 * self._rest
        beyond = np.cumsum(self._head[..., ::-1], axis=-1)[..., ::-1] + tail[..., None]
        head = Polynomial(np.log(beyond / beyond[..., :1]))
        return Sum(head, self._geometric(tail / beyond[..., 0], self._m)) if self._endless else head
