"""Series given by a table of coefficients, and the geometric tail that may follow one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from invert._arrays import DOUBLE, EXTENDED, Arithmetic, Array, floats, mulmod, nats
from invert._stacks.base import Rounded, Series, Step, enclosed, number, raised, times
from invert._stacks.elementary import Logarithm


def power_sum(coefficients: Array, step: Step, xp: Arithmetic) -> Array:
    """Σ_n coefficients[..., 0, n]·(1 + u)^n."""
    if step.period:
        return grid_sum(coefficients, step.indices, step.period, xp)
    width, rows = _table_sizes(coefficients)
    near = _powers(1 + step.u, width)
    return _by_tables(coefficients, near, _powers(near[..., -1] * (1 + step.u), rows))


def grid_sum(coefficients: Array, indices: Array, period: int, xp: Arithmetic) -> Array:
    """Σ_n coefficients[..., 0, n]·exp(2πi·n·indices/period), by an FFT if many of its outputs are wanted."""
    width, rows = _table_sizes(coefficients)
    if xp.native and period < indices.shape[-1] * (width * rows / 64 + width + rows):
        # NumPy's FFT is SciPy's too, and comes without the cost of an import.
        spectrum = np.fft.ifft(_blocks(coefficients, period).sum(axis=-2)[..., 0, :], norm="forward")
        return np.take_along_axis(
            spectrum, indices.reshape((1,) * (spectrum.ndim - indices.ndim) + indices.shape) % period, axis=-1
        )
    near, far = (
        1 + xp.chord(mulmod(indices[..., None], powers, period), period)
        for powers in (np.arange(width), width * np.arange(rows))
    )
    return _by_tables(coefficients, near, far)


def _table_sizes(coefficients: Array) -> tuple[int, int]:
    width = math.isqrt(coefficients.shape[-1] - 1) + 1
    return width, -(-coefficients.shape[-1] // width)


def _by_tables(coefficients: Array, near: Array, far: Array) -> Array:
    """The sum from two short tables of powers: x^j for j below some w, and x^(w·k)."""
    blocks = _blocks(coefficients, near.shape[-1])[..., 0, :, :]
    return (near @ np.swapaxes(blocks, -1, -2) * far).sum(axis=-1)


def _blocks(values: Array, width: int) -> Array:
    padded = np.zeros((*values.shape[:-1], -(-values.shape[-1] // width) * width), dtype=values.dtype)
    padded[..., : values.shape[-1]] = values
    return padded.reshape(*values.shape[:-1], -1, width)


def _powers(base: Array, count: int) -> Array:
    factors = np.repeat(base[..., None], count, axis=-1)
    factors[..., 0] = 1
    return np.cumprod(factors, axis=-1)


@dataclass(frozen=True, eq=False)
class Polynomial(Series):
    """Σ_n exp(logs[..., n])·x^n. The finite logarithms are adjacent, and at least long doubles."""

    logs: Array

    @cached_property
    def first(self) -> Array:
        return floats(np.isfinite(self.logs).argmax(axis=-1))

    @cached_property
    def last(self) -> Array:
        return self.first + np.isfinite(self.logs).sum(axis=-1) - 1

    @property
    def length(self) -> int:
        return int(self.logs.shape[-1])

    def _tilted(self, t: Array, xp: Arithmetic) -> tuple[Array, Array]:
        """log S(x) in the wide precision, and the tilted law."""
        wide = xp.wide
        logs = wide.real(self.logs) + np.arange(self.length) * wide.real(t)[..., None]
        top = logs.max(axis=-1, keepdims=True)
        weights = xp.exp(xp.real(logs - top))
        total = weights.sum(axis=-1, keepdims=True)
        return (top + xp.log(total))[..., 0], weights / total

    def log(self, t: Array, xp: Arithmetic = DOUBLE) -> Array:
        return xp.real(self._tilted(t, xp)[0])

    def moments(self, t: Array) -> tuple[Array, Array]:
        return law_moments(self._tilted(t, DOUBLE)[1])

    def formula(self, x: str) -> str:
        logs = np.reshape(self.logs, (-1, self.length))[0]
        present = np.flatnonzero(np.isfinite(logs)).tolist()

        def term(n: int) -> str:
            if abs(logs[n]) > 700:
                return f"exp({number(logs[n])})" + (f"·{raised(x, n)}" if n else "")
            return times(np.exp(logs[n]), raised(x, n)) if n else number(np.exp(logs[n]))

        if len(present) > 12:
            return f"({' + '.join(map(term, present[:4]))} + … + {term(present[-1])})"
        return f"({' + '.join(map(term, present))})" if len(present) > 1 else term(present[0])

    @cached_property
    def rounding(self) -> float:
        logs = floats(self.logs)
        return EXTENDED.eps * (2 + float(np.abs(logs[np.isfinite(logs)]).max())) * math.sqrt(self.length)

    def _weight_roundoff(self, log_value: Array, xp: Arithmetic) -> Array:
        """The relative error of the tilted weights that matter."""
        return 4 + xp.size(log_value) * (xp.wide.eps / xp.eps)

    def log_value(self, t: Array, xp: Arithmetic) -> Rounded:
        log_value = self._tilted(t, xp)[0]
        return Rounded(log_value, self._weight_roundoff(log_value, xp) + math.log(self.length))

    def ratio(self, t: Array, step: Step, xp: Arithmetic) -> Rounded:
        log_value, law = self._tilted(t, xp)
        mean, variance = law_moments(floats(law))
        value = power_sum(law, step, xp)
        roundoff = 2 * self._weight_roundoff(log_value, xp) + math.log2(self.length) + step.drift * np.sqrt(variance)
        return Rounded(value, roundoff + (0 * step.size if step.period else mean * (2 + step.roundoff)))

    def change(self, t: Array, step: Step, xp: Arithmetic) -> Rounded:
        # Σ p_n ((1 + u)^n − 1) = u·Σ_j P(n > j)(1 + u)^j has no cancellation near u = 0.
        log_value, law = self._tilted(t, xp)
        if self.length == 1:
            return Rounded(0 * law[..., 0] * step.u, 0 * step.size)
        mean, variance = law_moments(floats(law))
        beyond = np.cumsum(law[..., :0:-1], axis=-1)[..., ::-1]
        relative = self._weight_roundoff(log_value, xp) + math.sqrt(self.length)
        square = (variance + mean**2) * (step.drift + (0 if step.period else 2))
        roundoff = step.size * (mean * relative + square) + mean * step.roundoff
        return Rounded(step.u * power_sum(beyond, step, xp), roundoff)


def law_moments(law: Array) -> tuple[Array, Array]:
    """Mean and variance of the probabilities along the last axis, which starts at 0."""
    n = np.arange(law.shape[-1])
    mean = (law * n).sum(axis=-1)
    return mean, (law * (n - mean[..., None]) ** 2).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class LogarithmTail(Series):
    """Σ_{n>m} γ^(n−1) x^n / n: a `Logarithm` less its first m terms, as in CLW (7.3).

    That difference cancels unless γx is near 1. Elsewhere the terms fall fast, and are summed.
    """

    gamma: Array
    m: int

    @property
    def first(self) -> Array:
        return self.m + 1.0

    @property
    def log_radius(self) -> Array:
        return Logarithm(self.gamma).log_radius

    @property
    def length(self) -> int:
        return 13 * (self.m + 1)

    def _terms(self, start: int, stop: int, xp: Arithmetic) -> Polynomial:
        n = np.arange(stop)
        wide = xp.wide
        logs = (n - 1) * wide.log(wide.real(self.gamma))[..., None] - wide.log(wide.real(np.maximum(n, 1)))
        return Polynomial(np.where(n < start, wide.real(-math.inf), logs))

    def _term_roundoff(self, xp: Arithmetic) -> Array:
        return 2 * (self.m + 1) * self.log_radius * (xp.wide.eps / xp.eps)

    def _forms(self, t: Array, xp: Arithmetic) -> tuple[Array, Polynomial, Polynomial]:
        """Where to subtract; the head to subtract there; and the terms to sum elsewhere."""
        fall = self.log_radius - floats(t)
        near = ~(fall * (self.m + 1) > nats(xp) / 12)
        terms = math.ceil((nats(xp) + 3) / np.where(near, math.inf, fall).min()) + 1
        return near, self._terms(1, self.m + 1, xp), self._terms(self.m + 1, self.m + 1 + terms, xp)

    def _head_share(self, head: Polynomial, t: Array, xp: Arithmetic) -> tuple[Array, Array, Array]:
        """log of the whole logarithm, head/tail, and the relative error of the tail."""
        (whole, whole_roundoff), (part, part_roundoff) = Logarithm(self.gamma).log_value(t, xp), head.log_value(t, xp)
        share = xp.real(1 / (xp.expm1(whole - part) + xp.eps**2))
        return whole, share, (whole_roundoff + part_roundoff + self._term_roundoff(xp)) * (1 + xp.size(share))

    def log_value(self, t: Array, xp: Arithmetic) -> Rounded:
        near, head, tail = self._forms(t, xp)
        value, roundoff = tail.log_value(t, xp)
        roundoff = roundoff + self._term_roundoff(xp)
        if near.any():
            whole, share, share_roundoff = self._head_share(head, t, xp)
            value = np.where(near, whole - xp.log1p(share), value)
            roundoff = np.where(near, share_roundoff, roundoff)
        return Rounded(value, roundoff)

    def log(self, t: Array, xp: Arithmetic = DOUBLE) -> Array:
        return xp.real(self.log_value(t, xp).value)

    def moments(self, t: Array) -> tuple[Array, Array]:
        # x·d/dx of the series is x^(m+1) γ^m / (1 − γx).
        y = floats(self.gamma) * np.exp(t)
        mean = np.exp((self.m + 1) * t - self.m * self.log_radius - np.log1p(-y) - self.log(t))
        return mean, np.abs(mean * (self.m + 1 + y / (1 - y) - mean))

    def formula(self, x: str) -> str:
        return f"(Σ[n>{self.m}] {number(self.gamma)}^(n-1)·{enclosed(x)}^n/n)"

    def change(self, t: Array, step: Step, xp: Arithmetic) -> Rounded:
        near, head, tail = self._forms(t, xp)
        value, roundoff = tail.change(t, step, xp)
        roundoff = roundoff + self._term_roundoff(xp) * np.minimum(step.size * self.length, 2)
        if near.any():
            _, share, share_roundoff = self._head_share(head, t, xp)
            (whole, whole_roundoff), (part, part_roundoff) = (
                series.change(t, step, xp) for series in (Logarithm(self.gamma), head)
            )
            gap, size = whole - part, xp.size(share)
            near_roundoff = whole_roundoff + size * (whole_roundoff + part_roundoff + xp.size(gap) * share_roundoff)
            value, roundoff = np.where(near, whole + share * gap, value), np.where(near, near_roundoff, roundoff)
        return Rounded(value, roundoff)
