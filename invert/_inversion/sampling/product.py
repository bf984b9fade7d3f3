"""Many series, each at a monomial of its own, evaluated at many points with few array operations."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from invert._arrays import DOUBLE, ROUGH, Array, floats
from invert._inversion.problem import Route
from invert._stacks.base import Series, Step


def _form(value: Any) -> object:
    """What two series must share to be evaluated as one array."""
    if isinstance(value, np.ndarray):
        return value.shape[2:]
    if isinstance(value, tuple):
        return tuple(map(_form, value))
    if isinstance(value, Series) and value.stacks:
        return type(value), *(_form(getattr(value, field.name)) for field in dataclasses.fields(value))
    return value


def _stacked(values: Sequence[Any]) -> Any:
    """Series of one form as the columns of one series."""
    first = values[0]
    if len(values) == 1:
        return first
    if isinstance(first, np.ndarray):
        return np.concatenate(values, axis=1)
    if isinstance(first, tuple):
        return tuple(map(_stacked, zip(*values, strict=True)))
    if isinstance(first, Series) and first.stacks:
        return type(first)(*(_stacked([getattr(v, field.name) for v in values]) for field in dataclasses.fields(first)))
    return first


class _Monomials:
    """Π z_i^a − 1 for many monomials. Each is a shorter one times a power of one variable, so it costs one product."""

    def __init__(self, routes: Sequence[Route]) -> None:
        wanted = {route for route in routes if route}
        powers = sorted({power for route in wanted for power in route})
        parents: dict[Route, tuple[Route, Route]] = {}
        for length in range(max(map(len, wanted), default=0), 1, -1):
            for route in sorted(route for route in wanted if len(route) == length):
                # A part of a shortest path is often a route itself, and then comes free.
                splits = [(route[:k] + route[k + 1 :], route[k : k + 1]) for k in range(length)]
                parents[route] = next((split for split in splits if split[0] in wanted), splits[-1])
                wanted.add(parents[route][0])
        order = [(), *((power,) for power in powers), *reversed(parents)]
        place = {route: k for k, route in enumerate(order)}
        self._axes, self._exponents = np.array(powers, dtype=np.int64).reshape(-1, 2).T
        self._levels = []
        for length in sorted({len(route) for route in parents}):
            level = [route for route in order if len(route) == length]
            shorter, last = np.array([[place[part] for part in parents[route]] for route in level]).T
            self._levels.append((slice(place[level[0]], place[level[-1]] + 1), shorter, last))
        self.rows, self.size = np.array([place[route] for route in routes], dtype=np.intp), len(order)

    def changes(self, moves: Array, changes: Array) -> Array:
        """By row and point, when log z_i moves by `moves[i]`, whose expm1 is `changes[i]`."""
        out = np.empty((self.size, moves.shape[1]), complex)
        out[0], powers = 0, out[1 : 1 + len(self._axes)]
        powers[:], high = changes[self._axes], self._exponents > 1
        powers[high] = np.expm1(moves[self._axes[high]] * self._exponents[high, None])
        grown = 1 + out[: 1 + len(self._axes)]
        for level, shorter, last in self._levels:  # (1 + u)(1 + v) − 1, which keeps the digits of small u and v
            np.multiply(out[shorter], grown[last], out=out[level])
            out[level] += out[last]
        return out


class Product:
    """Series number k, taken at the monomial `exponents[k]`. A `tilt` is log z, by axis."""

    def __init__(self, factors: Sequence[tuple[Series, Route]], axes: int) -> None:
        self.exponents = np.zeros((len(factors), axes))
        alike: dict[object, list[int]] = defaultdict(list)
        for k, (series, route) in enumerate(factors):
            self.exponents[k, [i for i, _ in route]] = [a for _, a in route]
            alike[_form(series)].append(k)
        self._stacks = [(_stacked([factors[k][0] for k in rows]), np.array(rows)) for rows in alike.values()]
        self._monomials = _Monomials([route for _, route in factors])
        self.log_radii = np.empty(len(factors))
        for series, rows in self._stacks:
            self.log_radii[rows] = np.ravel(series.log_radius)
        self.load = self._monomials.size + sum(len(rows) * series.effort for series, rows in self._stacks)
        """Complex products for each point."""

    def _at(self, tilt: Array) -> Iterator[tuple[Series, Array, Array]]:
        points = self.exponents @ tilt
        return ((series, rows, points[None, rows, None]) for series, rows in self._stacks)

    def logs(self, tilt: Array) -> Array:
        out = np.empty(len(self.exponents))
        for series, rows, t in self._at(tilt):
            out[rows] = floats(series.log_value(t, DOUBLE).value).ravel()
        return out

    def log_differences(self, start: Array, end: Array) -> Array:
        """`logs(end) − logs(start)`, without the cancellation."""
        out = np.empty(len(self.exponents))
        for (series, rows, a), (_, _, b) in zip(self._at(start), self._at(end), strict=True):
            out[rows] = floats(series.log_difference(a, b, DOUBLE).value).ravel()
        return out

    def moments(self, tilt: Array) -> Array:
        """The means and the variances of the tilted counts."""
        out = np.empty((2, len(self.exponents)))
        for series, rows, t in self._at(tilt):
            out[:, rows] = [np.ravel(moment) for moment in series.moments(t)]
        return out

    def decay(self, tilt: Array, indices: Array, period: int) -> Array:
        """−log |χ|² of each tilted count, at the angles 2π·indices/period of its own monomial."""
        out = np.empty((len(self.exponents), len(indices)))
        for series, rows, t in self._at(tilt):
            out[rows] = series.decay(t, indices[None, None], period)[0]
        return out

    def log_ratios(self, tilt: Array, moves: Array, changes: Array) -> Iterator[tuple[Array, Array]]:
        """For some series at a time, their numbers and the change in their logarithms when log z moves."""
        u = self._monomials.changes(moves, changes)
        for series, rows, t in self._at(tilt):
            yield rows, series.log_ratio(t, Step.by(u[self._monomials.rows[rows]][None], ROUGH), ROUGH).value[0]
