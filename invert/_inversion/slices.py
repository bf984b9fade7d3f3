"""The part of a series between two exponents: what a limit or a guarantee leaves of a class.

Its coefficients come from an inversion of the series alone, which is CLW's inner inversion in y_j (§9).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from invert._budget import charge, duration
from invert._errors import TooLargeError
from invert._inversion import tilt as scaling
from invert._inversion.arcs import Decay, live_nodes, mirror_weights
from invert._inversion.problem import Factor, Integrand, Problem, Terms
from invert._inversion.window import Window, grid_size
from invert._series.arithmetic import DOUBLE, EXTENDED, Arithmetic, Array, floats, multiprecision, nats
from invert._series.base import Noisy, Series, Step
from invert._series.combined import Product
from invert._series.tabulated import grid_sum, law_moments, power_sum

_MOST_MPMATH_SECONDS = 5.0  # for one of the many inversions that a class may need


@dataclass(frozen=True, eq=False)
class Relative(Series):
    """A series divided by its value at e^`anchor`, so that its logarithm is small near there."""

    series: Series
    anchor: float

    def _parts(self) -> tuple[Series, ...]:
        return (self.series,)

    @property
    def last(self) -> Array:
        return self.series.last

    @property
    def pieces(self) -> Array:
        return self.series.pieces

    @property
    def log_radius(self) -> Array:
        return self.series.log_radius

    @cached_property
    def offset(self) -> float:
        return float(self.series.log(np.full((1, 1, 1), self.anchor)).item())

    def log(self, t: Array, xp: Arithmetic = DOUBLE) -> Array:
        return self.series.log(t) - self.offset if xp is DOUBLE else self.level(t, xp).value

    def moments(self, t: Array) -> tuple[Array, Array]:
        return self.series.moments(t)

    def formula(self, x: str) -> str:
        return self.series.formula(x)

    def level(self, t: Array, xp: Arithmetic) -> Noisy:
        value, noise = self.series.rise(self.anchor + 0 * t, t, xp.wide)
        return Noisy(value, noise * (xp.wide.eps / xp.eps))

    def log_ratio(self, t: Array, step: Step, xp: Arithmetic) -> Noisy:
        return self.series.log_ratio(t, step, xp)


def saddle(parts: tuple[Series, ...], exponent: float) -> float:
    """The tilt at which a product of series in one variable has its mean at `exponent`."""
    factors = [Factor(part) for part in parts]
    goal = np.array([[exponent]])
    return float(scaling.on_line(Integrand(factors, 0), goal, 2.0, scaling.wall(factors)).log.item())


class _Law(NamedTuple):
    """The tilted probabilities of the exponents from `start` on, each within `error`."""

    tilt: float
    spread: float
    start: int
    probabilities: Array
    error: float
    log: float


@dataclass(frozen=True, eq=False)
class Slice(Series):
    """The terms from x^`low` to x^`high` of the product of `parts`, for one scenario and column."""

    parts: tuple[Series, ...]
    low: int
    high: float
    _laws: dict[tuple[float, Arithmetic], _Law] = field(init=False, default_factory=dict)
    _tilted_laws: dict[tuple[float, Arithmetic], tuple[Noisy, int, Array, float]] = field(
        init=False, default_factory=dict
    )

    def _parts(self) -> tuple[Series, ...]:
        return self.parts

    @cached_property
    def _whole(self) -> Product:
        return Product(self.parts)

    @property
    def first(self) -> Array:
        return float(self.low)

    @cached_property
    def last(self) -> Array:
        return min(float(self.high), float(np.max(self._whole.last)))

    @property
    def log_radius(self) -> Array:
        return self._whole.log_radius if self.last == math.inf else math.inf

    @property
    def length(self) -> int:
        return max((len(law.probabilities) for law in self._laws.values()), default=0)

    @property
    def is_lazy(self) -> bool:
        return True

    @property
    def stacks(self) -> bool:
        return False

    @cached_property
    def _range(self) -> tuple[float, float]:
        """The tilts at which the whole series has its mean at either end of the slice."""
        lowest = saddle(self.parts, self.low) if self.low > np.max(self._whole.first) else -math.inf
        if self.last == self.low and lowest > -math.inf:
            return lowest, lowest
        return lowest, saddle(self.parts, self.high) if self.high < np.max(self._whole.last) else math.inf

    def _end(self, beyond: Array) -> Array:
        return np.where(beyond > 0, min(self.last, 1e300), self.low)

    def bound(self, t: Array) -> Array:
        inner = np.clip(t, *self._range)
        return self._whole.bound(inner) + (t - inner) * self._end(t - inner)

    def _invert(self, tilt: float, xp: Arithmetic) -> _Law:
        if (tilt, xp) in self._laws:
            return self._laws[tilt, xp]
        factors, t = [Factor(part) for part in self.parts], np.full((1, 1, 1), tilt)
        variance, depth = self._whole.moments(t)[1][0], nats(xp) + 14
        at = scaling.Tilt(t[0], variance, (scaling.wall(factors) - t)[0])
        low, high = map(
            float, map(np.squeeze, Window(Problem(t[0], factors, [Terms()]), at, 0, depth).base.ends(depth))
        )
        low, high = min(low, self.last), max(high, self.low)
        start, stop = max(low, self.low), min(high, self.last) + 1
        what = "finding the weights of a class with a limit or a guarantee"
        if not high - low < 2.0**50:
            raise TooLargeError(f"{what} would take a grid of over 1e15 nodes")
        period = int(grid_size(high - low + 1))
        count, size = int(live_nodes(Decay(factors, t[0]), period, depth)[-1]) + 1, stop - start
        seconds = 1e-7 * xp.slowness * count * (2 + min(self._whole.length, 16 if xp.native else math.inf) / 8)
        if xp.native:
            values = min(period, size * (count / 64 + 2 * math.sqrt(count)))
            charge(seconds + 2e-7 * values, 400.0 * count + 100 * values, what)
        else:
            seconds += 1e-7 * xp.slowness * size * (count / 25 + math.sqrt(count))
            if seconds > _MOST_MPMATH_SECONDS:
                raise TooLargeError(f"{what} would take about {duration(seconds)} in {xp.name} precision")
            charge(seconds, 0, what)
        turns = np.arange(count)
        value, noise = self._whole.ratio(xp.real(t), Step.on_grid(turns[None, None], 1, period, xp), xp)
        weights = mirror_weights(turns, period)
        back = -np.arange(int(start), int(stop))[None, None]
        probabilities = xp.re(grid_sum((value * weights)[..., None, :], back, period, xp))[0, 0] / period
        error = 2 * xp.eps * float((noise + 8 * xp.size(value)).sum()) / period + 4 * math.exp(-depth)
        law = _Law(tilt, math.sqrt(variance.item()), int(start), probabilities, error, float(self._whole.log(t).item()))
        return self._laws.setdefault((tilt, xp), law)

    def _retilt(self, law: _Law, t: float, xp: Arithmetic) -> tuple[int, Array]:
        """The end of the law that a tilt of t favours, and the factors, at most 1, that it applies."""
        end = len(law.probabilities) - 1 if t > law.tilt else 0
        return law.start + end, xp.exp((xp.real(t) - law.tilt) * (np.arange(len(law.probabilities)) - end))

    def _rough(self, t: float) -> tuple[float, float, float]:
        """log S(x), mean and variance to a few digits, from any inversion that was made near enough."""
        tilt = float(np.clip(t, *self._range))
        near = (law for law in self._laws.values() if abs(law.tilt - tilt) * (1 + law.spread) < 1)
        law = next(near, None) or self._invert(tilt, EXTENDED)
        end, factors = self._retilt(law, t, DOUBLE)
        weights = np.maximum(floats(law.probabilities), 1e-300) * factors * (floats(law.probabilities) > law.error)
        if not weights.any():
            weights = law.error * factors
        mean, variance = law_moments(weights / weights.sum())
        return law.log + (t - law.tilt) * end + math.log(weights.sum()), law.start + mean, variance

    def log(self, t: Array, xp: Arithmetic = DOUBLE) -> Array:
        return self._rough(float(t.item()))[0] + 0 * t if xp is DOUBLE else self.level(t, xp).value

    def moments(self, t: Array) -> tuple[Array, Array]:
        _, mean, variance = self._rough(float(t.item()))
        return mean + 0 * t, variance + 0 * t

    def formula(self, x: str) -> str:
        inner = self._whole.formula("y")
        last = "" if self.high == math.inf else int(self.high)
        return f"[terms {self.low}..{last} of {inner} at y = {x}]"

    def _tilted(self, t: float, xp: Arithmetic) -> tuple[Noisy, int, Array, float]:
        """log S(x); the tilted law of the slice with its first exponent; and that law's round-off."""
        if (t, xp) not in self._tilted_laws:
            tilt = float(np.clip(t, *self._range))
            digits = math.ceil(nats(xp) / math.log(10))
            for inner in (xp.wide, multiprecision(digits + 20), multiprecision(min(2 * digits + 40, 290))):
                try:
                    law = self._invert(tilt, inner)
                except TooLargeError:
                    if inner is xp.wide:
                        raise
                    break
                end, factors = self._retilt(law, t, inner)
                weights = law.probabilities * factors
                mass, used = weights.sum(), inner
                noise = law.error * float(factors.sum()) / max(float(mass), 1e-300) / xp.eps + 4
                if noise < (1e6 if xp is DOUBLE else 1e4):
                    break
            whole, whole_noise = self._whole.level(used.real(np.full((1, 1, 1), tilt)), used)
            shift = (used.real(t) - tilt) * end
            log = whole + shift + used.log(mass if mass > 0 else used.real(law.error))
            log_noise = noise + (whole_noise + 2 * used.size(shift)) * (used.eps / xp.eps)
            level = Noisy(_narrow(log, used, xp.wide), log_noise + used.size(log) * (xp.wide.eps / xp.eps))
            self._tilted_laws[t, xp] = level, law.start, _narrow(weights / mass, used, xp), 2 * noise
        return self._tilted_laws[t, xp]

    def log_coefficients(self, t: float) -> tuple[int, Array]:
        """The first exponent that stands clear of the round-off at the tilt t, and the logs from there on."""
        law = self._invert(float(np.clip(t, *self._range)), EXTENDED)
        clear = np.flatnonzero(law.probabilities > 100 * law.error)
        kept = np.arange(clear[0], clear[-1] + 1)
        return law.start + int(clear[0]), np.log(np.maximum(law.probabilities[kept], law.error)) - law.tilt * kept

    def level(self, t: Array, xp: Arithmetic) -> Noisy:
        return self._tilted(float(t.item()), xp)[0]

    def rise(self, start: Array, end: Array, xp: Arithmetic) -> Noisy:
        (low, low_noise), (high, high_noise) = self.level(start, xp), self.level(end, xp)
        return Noisy(high - low, low_noise + high_noise)

    def ratio(self, t: Array, step: Step, xp: Arithmetic) -> Noisy:
        _, start, law, noise = self._tilted(float(t.item()), xp)
        value = power_sum(law[None, None, None], step, xp) * (1 + step.power(start, xp).u)
        return Noisy(value, noise + 8 + math.log2(len(law)) + 0 * step.size)


def _narrow(values: Array, source: Arithmetic, target: Arithmetic) -> Array:
    """Numbers of one precision in a precision that is no finer."""
    if source.native or not target.native:
        return target.real(values)
    high = floats(values)
    return target.real(high) + target.real(floats(values - high))
