"""The series of a class, for many classes of one form at once."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from invert._arrays import EXTENDED, Array
from invert._generating.reduction import Alike
from invert._model.batches import Tails
from invert._model.law import Law
from invert._stacks.base import Series
from invert._stacks.combined import Constant, Product, Sum, compose
from invert._stacks.elementary import Exponential, Logarithm, Monomial, NegativePower, Pole, Power
from invert._stacks.tabulated import LogarithmTail, Polynomial

# A geometric tail is written out when so few customers fit. The singularity is then gone, and with it the
# long window and the cancellation that it causes in a small model.
_WRITTEN_OUT = 60
UNBOUNDED = 2**60
"""The `most` of a class that no capacity holds back."""


class Laws(NamedTuple):
    """A class's laws, cut to what fits. If `lumped`, the head's last entry is the sum of all that do not."""

    law: Law | None
    tails: Tails
    lumped: bool

    @staticmethod
    def of(alike: Alike) -> Laws:
        law, tails, most = alike.stream.law, alike.stream.tails, alike.most
        lumped = len(tails.head) > most or (tails.endless and most <= _WRITTEN_OUT)
        if lumped:
            head = np.append(tails.at_least(most), tails.beyond(most + 1)[-1])
            lumped = bool(head.all())  # not if a very steep tail has underflowed
            tails = Tails(head) if lumped else tails
        return Laws(None if law.idle else law._replace(rates=law.rates[: most + 1]), tails, lumped)

    @property
    def form(self) -> object:
        arrivals = self.law and (self.law.form, self.law.sources == 1, len(self.law.rates))
        return arrivals, len(self.tails.head), self.tails.endless, self.lumped


class Split(NamedTuple):
    """A(q) = Σ_n λ(0)…λ(n−1) (hq)^n / n! in parts, any of which may be absent.

    A is `shared`·`at_any_time`. An arriving batch sees `shared`·`on_arrival`, the modified model of CLW
    Theorem 8.1. Keeping the large shared part apart means that it never has to cancel.
    """

    shared: Series | None = None
    at_any_time: Series | None = None
    on_arrival: Series | None = None


def _split(laws: Sequence[Law]) -> Split:
    load, slope = (
        stack([pair[0] for pair in pairs]) + stack([pair[1] for pair in pairs])
        for pairs in zip(*(law[1:3] for law in laws), strict=True)
    )
    if laws[0].form == "poisson":
        return Split(Exponential(load))  # CLW (6.4)
    if laws[0].form == "binomial":  # (6.6); the arriving source is idle
        others = Power(load, stack([law.sources - 1 for law in laws])) if laws[0].sources > 1 else None
        return Split(others, Power(load, 1.0))
    if laws[0].form == "pascal":  # (6.9) and (8.7)
        return Split(NegativePower(-slope, -load / slope), on_arrival=Pole(-slope))

    def series(loads: Array) -> Series:
        steps = np.log(loads / np.arange(1, loads.shape[-1] + 1))
        return Polynomial(np.cumsum(np.insert(steps, 0, 0, axis=-1), axis=-1))

    loads = _stack_tables([law.rates for law in laws]) * load[..., None]
    return Split(None, series(loads), series(loads[..., 1:]) if loads.shape[-1] > 1 else None)


def stack(values: Sequence[Array], dtype: type = np.longdouble) -> Array:
    """Numbers as the columns of a parameter."""
    return np.array(values, dtype=dtype).reshape(1, -1, 1)


def _stack_tables(tables: Sequence[Sequence[Array]]) -> Array:
    return EXTENDED.real(tables)[None, :, None, :]


class Stack:
    """Classes of one form. All series are in x, the monomial of one customer's demand."""

    def __init__(self, laws: Sequence[Laws]) -> None:
        self._laws, self._lumped = laws, laws[0].lumped
        self._endless = laws[0].tails.endless
        self.single = len(laws[0].tails.head) == 1 and not self._endless
        self._m = len(laws[0].tails.head)
        if self._endless:
            self._ratio = stack([law.tails.ratio for law in laws]) + stack([law.tails.ratio_low for law in laws])
        if self._m and not self.single:
            self._head = _stack_tables([law.tails.head for law in laws])
            self._rest = stack([law.tails.rest for law in laws])

    @cached_property
    def split(self) -> Split:
        """The class's factor G_j, CLW (6.3): its arrival law's series, taken at Q(x)."""
        if not (laws := [laws.law for laws in self._laws if laws.law]):
            return Split()
        parts = _split(laws)
        if self.single:
            return parts
        remaining = self._remaining()
        return Split(*(part and compose(part, remaining) for part in parts))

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
