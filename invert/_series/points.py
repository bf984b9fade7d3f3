"""The places at which a tilted series is evaluated: the points x·(1 + u), where x is its radius.

Everything is written in u, which is small where it matters most, so that nothing large is subtracted.
"""

from __future__ import annotations

import numpy as np

from invert._arrays import Complexes, Integers
from invert._numbers import arithmetic as xp
from invert._numbers import balls, vectors
from invert._numbers.balls import Balls
from invert._numbers.vectors import Indices, Reals
from invert._series import meter

LONGEST_PERIOD = 1125899906842624  # 2^50: `residue` shifts a number below it by 12 bits
_SAFE_PRODUCT = 4e18  # It is below 2^62, so a product that is roughly this large still fits in 64 bits.

# Horner's rule starts afresh from an exact angle after so many entries, so that its error does not grow with the table.
_RUN = 32

# The relative errors, in units of EPS, of what is computed at a node.
_ANGLE = 1.5  # θ = 2π·index/period: π, the product and the quotient
_CHORD = 2 * (_ANGLE + balls.LIBRARY) + balls.ROUNDING  # e^iθ − 1 is twice a product of two functions of θ/2
_SINE_LESS_ANGLE = 3 * _ANGLE + 2.5  # sin θ − θ is cubic in θ, and its series adds the rest
_HORNER_STEP = 2 * balls.ROUNDING + balls.PRODUCT  # the sum 1 + u, a product and a sum; the error of u comes on top
_TRANSFORM_STAGE = 3.0  # a root, a product and a sum, in each of the log₂ N stages

# Results are kept for later terms up to so many entries, which is half a megabyte; but always for a few series, since
# the terms of one class are adjacent and share fewer than that.
_KEPT_ENTRIES = 16384
_KEPT_SERIES = 8

_LONG = 20000.0  # A sum of so many products takes 50 µs, and is worth handing over the lock for.
_AROUND_A_TRANSFORM = 100.0  # The calls to NumPy around a transform take as long as so many closed forms.


def residue(a: xp.Index, b: xp.Index, period: xp.Index) -> xp.Index:
    """a·b modulo `period`, exactly, as the residue nearest to zero."""
    rough = abs(float(a) * float(b))
    if 2 * rough <= period:
        return a * b
    product: xp.Index = 0
    if rough < _SAFE_PRODUCT:
        product = abs(a * b) % period
    else:  # twelve bits of b at a time, so that nothing passes 2^63
        left = abs(a) % period
        right = abs(b) % period
        shift: xp.Index
        for shift in range(48, -1, -12):
            product = ((product << 12) + left * ((right >> shift) & 4095)) % period
    if 2 * product > period:
        product -= period
    return product if (a < 0) == (b < 0) else -product


def _root(index: xp.Index, period: xp.Index) -> xp.Ball:
    """exp(2πi·index/period), for |index| ≤ period/2."""
    angle = 2 * xp.PI * index / period
    return xp.Ball(xp.make_complex(xp.cos(angle), xp.sin(angle)), 1.0, _ANGLE * abs(angle) + balls.LIBRARY)


def _sine_less_angle(angle: xp.Real) -> xp.Real:
    """sin θ − θ by Taylor's series, for |θ| ≤ 1."""
    total = xp.real(0.0)
    term = -angle * angle * angle / 6
    order = 4.0
    while abs(term) > xp.EPS * abs(total):
        total += term
        term *= -angle * angle / (order * (order + 1))
        order += 2
    return total


def transform_error(period: xp.Index) -> xp.Real:
    """The round-off of each output of a Fourier transform, for inputs whose sizes sum to 1."""
    return _TRANSFORM_STAGE * (1 + xp.log(period) / xp.log(2.0))


def transform_price(period: xp.Index) -> float:
    """Seconds for a Fourier transform and the calls around it."""
    return meter.ENTRY * period * float(xp.log(2 * period) / xp.log(2.0)) + _AROUND_A_TRANSFORM * meter.NODE


def power_sum_price(length: xp.Index, count: xp.Index, period: xp.Index) -> float:
    """Seconds for the power sums of a table at `count` nodes, by the quicker of the two ways."""
    return min(meter.ENTRY * length * count, transform_price(period))


def is_long(length: xp.Index) -> bool:
    """Whether a table is long enough for a Fourier transform ever to pay."""
    return length > _RUN


def by_transform(length: xp.Index, count: xp.Index, period: xp.Index) -> bool:
    """Whether a table's power sums come from a Fourier transform. The period must then be one of `smooth_period`."""
    if not is_long(length) or period != smooth_period(period):
        return False
    return meter.ENTRY * length * count > transform_price(period)


def smooth_period(least: xp.Index) -> xp.Index:
    """The next of 4, 5, 6 and 7 times a power of two: quick for a Fourier transform, with a small common multiple."""
    unit: xp.Index = 1
    while 8 * unit < least:
        unit *= 2
    return max((least + unit - 1) // unit, 1) * unit


class Table:
    """The coefficients of a polynomial. Their sizes sum to at most `mass`, and their errors to `error`·EPS."""

    def __init__(self, entries: Reals, mass: xp.Real, error: xp.Real) -> None:
        self.entries = entries
        self.mass = mass
        self.error = error


class Points:
    """Points anywhere in the plane, given by their `chords` u. Each method gives one ball for each point."""

    def __init__(self, chords: Balls) -> None:
        self._set_chords(chords)

    def _set_chords(self, chords: Balls) -> None:
        self.count = chords.count
        self.chords = chords
        self._logs: Balls | None = None
        self._curves: Balls | None = None
        self._kept: dict[object, object] = {}

    def logs(self) -> Balls:
        """w = log(1 + u)."""
        if self._logs is None:
            self._logs = self._find_logs()
        return self._logs

    def curves(self) -> Balls:
        """u − w, which is of the second order."""
        if self._curves is None:
            self._curves = self._find_curves()
        return self._curves

    def raised(self, step: xp.Index) -> Points:
        """The same points, as a series in x^step sees them."""
        if step == 1:
            return self
        found: Points | None = self.recall(step)  # type: ignore[assignment]
        if found is None:
            found = self._find_raised(step)
            self.keep(step, found)
        return found

    def powers(self, exponent: xp.Index) -> Balls:
        """(1 + u)^exponent."""
        return self.logs().scaled(exponent).exp()

    def recall(self, key: object) -> object:
        """What `keep` was given under a key, or None if it is no longer held."""
        return self._kept.get(key)

    def keep(self, key: object, result: object) -> None:
        held = len(self._kept)
        if held >= _KEPT_SERIES and held * self.count >= _KEPT_ENTRIES:
            self._kept.clear()
        self._kept[key] = result

    def _find_logs(self) -> Balls:
        return self.chords.log1p()

    def _find_curves(self) -> Balls:
        return self.chords.log1p_less_linear().scaled(-1.0)

    def _find_raised(self, step: xp.Index) -> Points:
        return Points(self.logs().scaled(step).expm1())

    def power_sums(self, table: Table, nearest: float, farthest: float) -> Balls:
        """Σ entries[n]·(1 + u)^n, wherever `nearest` ≤ |u| < `farthest`. What the other points get is undefined."""
        sums = balls.zeros(self.count)
        entries = table.entries
        for k in range(self.count):
            u = self.chords.at[k]
            if not nearest <= u.size < farthest:
                continue
            # Horner's rule, and with it the same sum of the sizes and its derivative, for the bound.
            point = 1.0 + u.value
            modulus = xp.size(point)
            value = xp.make_complex(0.0, 0.0)
            bound: xp.Real = xp.real(0.0)
            slope = xp.real(0.0)
            for n in range(entries.count - 1, -1, -1):
                value = value * point + entries.at[n]
                slope = slope * modulus + bound
                bound = bound * modulus + abs(entries.at[n])
            step_error = u.error + _HORNER_STEP * modulus
            sums.at[k] = balls.ball(value, slope * step_error + bound * (balls.ROUNDING + table.error / table.mass))
        return sums


class Nodes(Points):
    """The points 1 + u = exp(2πi·index/period) on a circle. Their powers are reduced in whole numbers, and so exact.

    No index is further than period/2 from 0.
    """

    def __init__(self, indices: Indices, period: xp.Index) -> None:
        self.indices = indices
        self.period = period
        chords = balls.zeros(indices.count)
        for k in range(indices.count):
            half = xp.PI * indices.at[k] / period
            sine = xp.sin(half)
            chord = xp.make_complex(-2 * sine * sine, 2 * sine * xp.cos(half))
            chords.at[k] = xp.Ball(chord, 2 * abs(sine), _CHORD * 2 * abs(sine))
        self._set_chords(chords)

    def powers(self, exponent: xp.Index) -> Balls:
        powers = balls.zeros(self.count)
        turn = residue(exponent, 1, self.period)
        for k in range(self.count):
            powers.at[k] = _root(residue(self.indices.at[k], turn, self.period), self.period)
        return powers

    def _find_logs(self) -> Balls:
        logs = balls.zeros(self.count)
        for k in range(self.count):
            angle = 2 * xp.PI * self.indices.at[k] / self.period
            logs.at[k] = xp.Ball(xp.make_complex(0.0, angle), abs(angle), _ANGLE * abs(angle))
        return logs

    def _find_curves(self) -> Balls:
        curves = balls.zeros(self.count)
        logs = self.logs()
        for k in range(self.count):
            u = self.chords.at[k]
            angle = logs.at[k].value.imag
            if abs(angle) <= 1:
                bend = _sine_less_angle(angle)
                error = _CHORD * abs(u.value.real) + _SINE_LESS_ANGLE * abs(bend)
            else:
                bend = u.value.imag - angle
                error = u.error + logs.at[k].error + balls.ROUNDING * abs(bend)
            curves.at[k] = balls.ball(xp.make_complex(u.value.real, bend), error)
        return curves

    def _find_raised(self, step: xp.Index) -> Points:
        indices = Indices(self.count)
        for k in range(self.count):
            indices.at[k] = residue(self.indices.at[k], step, self.period)
        return Nodes(indices, self.period)

    def power_sums(self, table: Table, nearest: float, farthest: float) -> Balls:
        length = table.entries.count
        wanted: xp.Index = 0
        for k in range(self.count):
            if nearest <= self.chords.at[k].size < farthest:
                wanted += 1
        sums = balls.zeros(self.count)
        if by_transform(length, wanted, self.period):
            # Entries one period apart fall on the same place, and are added up first.
            folds = (length + self.period - 1) // self.period
            folded = Reals(self.period)
            for n in range(length):
                folded.at[n % self.period] += table.entries.at[n]
            rounding = transform_error(self.period) + balls.ROUNDING * folds
            at_all_nodes = xp.fourier(folded.array())
            sums.fill(at_all_nodes[self.indices.array()], table.error + table.mass * rounding)
            return sums
        lock = xp.release_lock(float(wanted) * length > _LONG)
        _horner(self, table, nearest, farthest, sums)
        xp.acquire_lock(lock)
        return sums


def _horner(nodes: Nodes, table: Table, nearest: float, farthest: float, sums: Balls) -> None:
    """Write `Nodes.power_sums` into `sums`, by Horner's rule on each run of the table."""
    length = table.entries.count
    runs = (length + _RUN - 1) // _RUN
    joining = xp.real(0.0)
    if runs > 1:  # Each run is turned by a root, and added.
        joining = _ANGLE * xp.PI + balls.LIBRARY + balls.PRODUCT + balls.ROUNDING * runs
    for k in range(nodes.count):
        if not nearest <= nodes.chords.at[k].size < farthest:
            continue
        point = 1.0 + nodes.chords.at[k].value
        total = xp.make_complex(0.0, 0.0)
        for run in range(runs):
            start = run * _RUN
            value = xp.make_complex(0.0, 0.0)
            for n in range(min(start + _RUN, length) - 1, start - 1, -1):
                value = value * point + table.entries.at[n]
            if run:
                value = value * _root(residue(nodes.indices.at[k], start, nodes.period), nodes.period).value
            total = total + value
        rounding = (_HORNER_STEP + nodes.chords.at[k].error) * min(length - 1, _RUN) + joining
        sums.at[k] = balls.ball(total, table.error + table.mass * rounding)


def one_node(index: xp.Index, period: xp.Index) -> Nodes:
    indices = Indices(1)
    indices.at[0] = index
    return Nodes(indices, period)


def nodes_at(indices: Integers, period: xp.Index) -> Nodes:
    """The nodes with these indices, which may be any whole numbers."""
    nearest = (indices + period // 2) % period - period // 2
    return Nodes(vectors.indices_over(np.ascontiguousarray(nearest)), period)


def points_at(chords: Complexes) -> Points:
    """The points with these chords, which are taken to be exact."""
    exact = balls.zeros(len(chords))
    exact.fill(chords, 0.0)
    return Points(exact)
