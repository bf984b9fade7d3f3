"""Many series, each at a monomial of its own, evaluated at many points with few array operations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from invert._arrays import Complexes, Floats, Integers, floats
from invert._inversion import costs
from invert._inversion.network import route_matrix
from invert._numbers.precisions import DOUBLES
from invert._series import arrays
from invert._series.base import Series, Tilted
from invert._series.exponents import Exponential
from invert._series.product import Route


class RoutedSeries(NamedTuple):
    """A series at a monomial."""

    series: Series
    route: Route


class _Split(NamedTuple):
    """A monomial is a `shorter` one times the `power` of one variable."""

    shorter: Route
    power: Route


class _Level(NamedTuple):
    """The `rows` of the monomials in equally many variables, and for each the rows of its two factors."""

    rows: slice
    shorter: Integers
    power: Integers


def _splits(routes: Sequence[Route]) -> dict[Route, _Split]:
    """The factors of each monomial in several variables, and of those factors in turn. The longest come first."""
    wanted = set(routes)
    splits = {}
    for length in range(max(map(len, wanted), default=0), 1, -1):
        for route in sorted(route for route in wanted if len(route) == length):
            # A part of a shortest path is often a route itself, and then comes free.
            options = [_Split(route[:k] + route[k + 1 :], route[k : k + 1]) for k in range(length)]
            splits[route] = next((option for option in options if option.shorter in wanted), options[-1])
            wanted.add(splits[route].shorter)
    return splits


class _Monomials:
    """Π z_i^a − 1 for many monomials. Each is a shorter one times a power of one variable, so it costs one product.

    There are `size` rows: the constant, the powers of single variables, and then ever longer monomials. `rows` has
    the row of each route.
    """

    def __init__(self, routes: Sequence[Route]) -> None:
        powers = sorted({power for route in routes for power in route})
        splits = _splits(routes)
        order = [(), *((power,) for power in powers), *reversed(splits)]
        row_of = {route: k for k, route in enumerate(order)}
        self._axes, self._exponents = np.array(powers, dtype=np.int64).reshape(-1, 2).T
        self._levels = []
        for length in sorted({len(route) for route in splits}):
            level = [route for route in order if len(route) == length]
            rows = slice(row_of[level[0]], row_of[level[-1]] + 1)
            shorter = np.array([row_of[splits[route].shorter] for route in level])
            power = np.array([row_of[splits[route].power] for route in level])
            self._levels.append(_Level(rows, shorter, power))
        self.rows = np.array([row_of[route] for route in routes], dtype=np.intp)
        self.size = len(order)

    def changes(self, moves: Complexes, changes: Complexes) -> Complexes:
        """By row and point, when log z_i moves by `moves[i]`, whose expm1 is `changes[i]`."""
        out = np.empty((self.size, moves.shape[1]), complex)
        out[0] = 0
        powers = out[1 : 1 + len(self._axes)]
        powers[:] = changes[self._axes]
        high = self._exponents > 1
        powers[high] = np.expm1(moves[self._axes[high]] * self._exponents[high, None])
        grown = 1 + out[: 1 + len(self._axes)]
        for rows, shorter, power in self._levels:
            # (1 + u)(1 + v) − 1 is taken as u·(1 + v) + v, which keeps the digits of small u and v.
            np.multiply(out[shorter], grown[power], out=out[rows])
            out[rows] += out[power]
        return out


class _AtTilt(NamedTuple):
    """What the points of one integral need: the means of the linear series, and the laws of the others."""

    means: Floats
    laws: list[Tilted]


class SeriesSet:
    """Series number k, taken at the monomial `exponents[k]`. A `tilt` is log z, by axis."""

    def __init__(self, members: Sequence[RoutedSeries], axes: int) -> None:
        self.exponents = route_matrix([member.route for member in members], axes)
        self.log_radii = floats([member.series.log_radius for member in members])
        self._series = [member.series for member in members]
        self._monomials = _Monomials([member.route for member in members])
        # The log of exp(c·x) moves by its mean times u. That is most of a backbone, and is left to NumPy.
        linear = np.array([isinstance(one, Exponential) and one.inner.is_identity for one in self._series], bool)
        self._linear = np.flatnonzero(linear)
        self._others = np.flatnonzero(~linear)
        self._known: dict[bytes, _AtTilt] = {}

    def __getstate__(self) -> dict[str, object]:
        """Another process tilts the series afresh."""
        return vars(self) | {"_known": {}}

    def _laws(self, tilt: Floats) -> list[Tilted]:
        return arrays.tilted(self._series, self.exponents @ tilt)

    def _at(self, tilt: Floats) -> _AtTilt:
        key = tilt.tobytes()
        if key not in self._known:
            points = self.exponents @ tilt
            means, _ = arrays.moments([self._series[k] for k in self._linear], points[self._linear])
            laws = arrays.tilted([self._series[k] for k in self._others], points[self._others])
            self._known[key] = _AtTilt(means, laws)
        return self._known[key]

    def cost(self, tilt: Floats) -> float:
        """The cost of one point, in complex products."""
        seconds = sum(law.price(1, 1) for law in self._at(tilt).laws) * DOUBLES.slowness
        return self._monomials.size + len(self._linear) + seconds / costs.PRODUCT

    def logs(self, tilt: Floats) -> Floats:
        return floats([law.log_value[0] for law in self._laws(tilt)])

    def log_values(self, tilt: Floats) -> Floats:
        """`logs` as pairs, in rows, so that differences from those at another tilt do not cancel."""
        return floats([law.log_value for law in self._laws(tilt)]).reshape(-1, 2)

    def moments(self, tilt: Floats) -> tuple[Floats, Floats]:
        """The means and the variances of the tilted counts."""
        return arrays.moments(self._series, self.exponents @ tilt)

    def decay(self, tilt: Floats, indices: Integers, period: int) -> Floats:
        """−log |χ|² of each tilted count, at the angles 2π·indices/period of its own monomial."""
        at = self._at(tilt)
        no_reach = np.zeros(len(indices))
        found = np.empty((len(self._series), len(indices)))
        found[self._linear] = np.outer(at.means, 4 * np.sin(indices * (np.pi / period)) ** 2)  # −2·mean·Re u
        for row, law in zip(self._others, at.laws, strict=True):
            found[row] = 2 * arrays.least_decays(law, indices, no_reach, period)
        return found

    def log_changes(self, tilt: Floats, moves: Complexes, changes: Complexes) -> Complexes:
        """By series and point, the change in its log when log z_i moves by `moves[i]`, whose expm1 is `changes[i]`."""
        at = self._at(tilt)
        found = self._monomials.changes(moves, changes)[self._monomials.rows]
        if not at.laws:
            found *= at.means[:, None]
            return found
        found[self._linear] *= at.means[:, None]
        for row, law in zip(self._others, at.laws, strict=True):
            found[row] = law.log_changes(found[row])
        return found
