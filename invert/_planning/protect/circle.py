"""The blocking of every class in many scenarios, under many options for one class, from one Fourier sum.

Each blocking is a ratio of two sums over the nodes of a circle. Their terms differ from the product of all classes in
three factors at most: the class whose controls are tried, the class in overload, and the class that is refused. So
one matrix product gives them all.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from invert._arrays import Complexes, Floats, Integers, floats
from invert._budget import Work
from invert._planning.protect.designs import LinkDesign, Settings
from invert._planning.protect.holdings import TAIL, Holdings, book
from invert._planning.protect.tilting import NOBODY, Tilting

_DEVIATIONS = math.sqrt(2 * TAIL)  # beyond which a normal law has less than e^−TAIL

# The usual round-off of one Fourier sum, whose chances add up to 1. It is added above and below each ratio, so that an
# option too far from the circle to be measured on it seems to lose everyone, and is not taken.
_ROUND_OFF = 1e-15

# A blocking errs by more than that. Each class leaves out chances of e^−TAIL, or 1e-14, and the sum below the ratio
# may be as small as 1e-3. The weights have a relative error too, which reaches 1e-9 at a million erlangs. These are
# allowances for the error of a blocking on an exact grid. They are estimates, not bounds.
ABSOLUTE_ERROR = 1e-11
RELATIVE_ERROR = 1e-6

_TINY = 1e-100  # keeps a factor off 0, as the sums divide by it
_SPARE_PERIOD = 1.2  # so that the next option, which may be a little wider, needs no new grid
_WASTED_PERIOD = 2.5  # A grid that is so many times too long is laid out again.

# With many classes the product dies away from its peaks, and a node is dropped where it is below e^−_DEAD even
# without its three least factors. That is judged again once a share of the classes has changed.
_DEAD = TAIL + 12.0
_CHANGED_FACTORS = 3
_STALE_SHARE = 0.25
_MANY_CLASSES = 24  # With fewer, hardly a node is dropped.

# The estimated seconds for one call, for the transforms of a class, and for the entries of their arrays.
_SECONDS_PER_CALL = 4e-4
_SECONDS_PER_TRANSFORM = 4e-5
_SECONDS_PER_PLACE = 1.5e-8
_SECONDS_PER_TERM = 4e-9
_SECONDS_PER_PRODUCT = 1.2e-10
_SECONDS_PER_RESULT = 2.5e-8
_BYTES_PER_NODE = 16.0


class Grid(NamedTuple):
    """`period` cells, of `cell` units each. It is exact if every holding is a whole number of cells."""

    cell: int
    period: int


class Spectra(NamedTuple):
    """The transforms of some holdings, by row and node. `refused` is that of the arrivals less those who get in."""

    at_any_time: Complexes
    on_arrival: Complexes
    refused: Complexes


class SharedCircle:
    """The scenarios of one period that a tilting suits.

    Where more than `most_cells` cells of `divisor` would be needed, each cell takes several, and the blocking is then
    approximate. `longest` is the most cells of `divisor` that a grid has called for.
    """

    def __init__(self, tilting: Tilting, overloads: Integers, divisor: int, most_cells: int, work: Work) -> None:
        self.tilting = tilting
        self.overloads = overloads
        self.longest = 0.0
        self._divisor = divisor
        self._most_cells = most_cells
        self._work = work
        self._grid: Grid | None = None
        self._changes = 0
        self._live: Integers = np.arange(0)
        self._sees_others = any(weights.on_arrival is not weights.at_any_time for weights in tilting.weights.normal)

        # By class and live node: its factor; and over that factor, the three others that may take its place.
        self._factors: Complexes = np.ones((0, 0), complex)
        self._refused = self._on_arrival = self._overloaded = self._factors

    def follow(self, design: LinkDesign) -> None:
        changed = self.tilting.follow(design)
        self._changes += len(changed)
        count = len(design.settings.limits)
        if len(changed) == count or (count >= _MANY_CLASSES and self._changes > _STALE_SHARE * count):
            self._grid = None
        for j in changed if self._grid else ():
            self._enter(j)

    def blocking(self, j: int, options: Settings, overloads: Integers) -> Floats:
        """By option for class j, by overloaded class, and by class. That of the overloaded class means nothing."""
        tilting = self.tilting
        design = tilting.design
        guarantee = int(design.settings.guarantees[j])
        fit = (design.pool + guarantee) // tilting.weights.normal[j].demand
        options = options._replace(limits=np.minimum(options.limits, fit))
        is_own = overloads == j
        tables = [tilting.holdings(tilting.weights.normal[j], options)]
        if is_own.any():
            tables.append(tilting.holdings(tilting.weights.overloaded[j], options))
        kernel = self._kernel(self._lay_out(j, tables))

        # The rest, by scenario and node: everything but class j and the class that is refused.
        rest = kernel * self._factors[:j].prod(axis=0) * self._factors[j + 1 :].prod(axis=0)
        rest = rest * self._overloaded[np.where(is_own, NOBODY, overloads)]
        own = self._spectra(tables[0], guarantee)
        terms = own.at_any_time[:, None, :] * rest
        if is_own.any():
            terms[:, is_own] = self._transform(tables[1], tables[1].at_any_time, guarantee)[:, None, :] * rest[is_own]
        results = len(options.limits) * len(overloads) * len(self._factors)
        products = results * len(self._live) * (1 + self._sees_others)
        seconds = _SECONDS_PER_TERM * (terms.size + self._factors.size) + _SECONDS_PER_PRODUCT * products
        self._book(_SECONDS_PER_CALL + seconds + _SECONDS_PER_RESULT * results, terms.size + 2 * results)

        refused = _real_products(terms, self._refused)
        refused[:, :, j] = _real_products(own.refused, rest)
        if self._sees_others:
            seen = _real_products(terms, self._on_arrival)
            seen[:, :, j] = _real_products(own.on_arrival, rest)
        else:
            seen = terms.real.sum(axis=2, keepdims=True)
        return floats((np.abs(refused) + _ROUND_OFF) / (np.abs(seen) + _ROUND_OFF))

    def _book(self, seconds: float, nodes: float) -> None:
        book(self._work, seconds, _BYTES_PER_NODE * nodes)

    def _lay_out(self, j: int, tables: list[Holdings]) -> float:
        """See that the grid holds the total under all `tables` of class j, and give the least total that matters."""
        rest = self.tilting.total(self.overloads, without=j)
        # The bulk is nearly normal, but one class's rare batches may reach far beyond it.
        bulk = _DEVIATIONS * np.sqrt(rest.variances)
        below, above = self.tilting.longest_tails(j)
        least = np.maximum(rest.means - bulk - below, rest.firsts).min() + min(table.units.min() for table in tables)
        most = np.minimum(rest.means + bulk + above, rest.lasts).max() + max(table.units.max() for table in tables)
        # A coarse cell shares each holding with its neighbour, and so widens the total by up to a cell for each class.
        spare = _DEVIATIONS * math.sqrt(len(self.tilting.normal))
        grid = self._grid
        width = most - least + (2 * spare * grid.cell if grid and grid.cell > self._divisor else self._divisor)
        if grid is None or not width <= grid.cell * grid.period <= _WASTED_PERIOD * width + 8 * self._divisor:
            cells = _SPARE_PERIOD * (most - least + self._divisor) / self._divisor
            merged = math.ceil(cells / self._most_cells)
            self._set_grid(Grid(merged * self._divisor, _smooth(cells / merged + (2 * spare if merged > 1 else 0))))
            self.longest = max(self.longest, cells)
        assert self._grid is not None
        return float(least - (spare * self._grid.cell if self._grid.cell > self._divisor else 0))

    def _set_grid(self, grid: Grid) -> None:
        self._grid = grid
        self._changes = 0
        count = len(self.tilting.normal)
        self._live = np.arange(grid.period // 2 + 1)
        if count >= _MANY_CLASSES:
            self._live = self._live_nodes()
        self._book(0.0, 4 * count * len(self._live))
        self._factors, self._refused, self._on_arrival = np.ones((3, count, len(self._live)), complex)
        self._overloaded = np.ones((count + 1, len(self._live)), complex)
        for j in range(count):
            self._enter(j)

    def _live_nodes(self) -> Integers:
        logs = np.zeros(len(self._live))
        least = np.zeros((_CHANGED_FACTORS + 1, len(self._live)))
        for j, table in self.tilting.normal.items():
            factor = self._transform(table, table.at_any_time, int(self.tilting.design.settings.guarantees[j]))[0]
            moved = np.log(np.abs(factor) + _TINY)
            logs += moved
            for row in least[:_CHANGED_FACTORS]:
                row[:], moved = np.minimum(row, moved), np.maximum(row, moved)
        return np.flatnonzero(logs - least.sum(axis=0) > -_DEAD)

    def _enter(self, j: int) -> None:
        guarantee = int(self.tilting.design.settings.guarantees[j])
        spectra = self._spectra(self.tilting.normal[j], guarantee)
        factor = spectra.at_any_time[0] + _TINY
        self._factors[j] = factor
        self._refused[j] = spectra.refused[0] / factor
        self._on_arrival[j] = (spectra.on_arrival[0] + _TINY) / factor
        if j in self.overloads:
            table = self.tilting.overloaded[j]
            self._overloaded[j] = self._transform(table, table.at_any_time, guarantee)[0] / factor

    def _spectra(self, table: Holdings, origin: int) -> Spectra:
        at_any_time = self._transform(table, table.at_any_time, origin)
        is_poisson = table.on_arrival is table.at_any_time
        on_arrival = at_any_time if is_poisson else self._transform(table, table.on_arrival, origin)
        refused = np.zeros(table.units.shape)
        refused[:, :-1] = table.behind
        refused[:, 1:] -= table.admitted
        return Spectra(at_any_time, on_arrival, self._transform(table, refused, origin))

    def _transform(self, table: Holdings, chances: Floats, origin: int) -> Complexes:
        """Of chances at the table's units beyond `origin`. One between two cells is shared so that its mean stays."""
        assert self._grid is not None
        cell, period = self._grid
        rows, columns = chances.shape
        self._book(_SECONDS_PER_TRANSFORM + _SECONDS_PER_PLACE * rows * (period + 2 * columns), rows * period)
        cells, left_over = np.divmod(table.units[:, :columns] - origin, cell)
        starts = period * np.arange(rows)[:, None]
        if cell > self._divisor:
            above = chances * (left_over / cell)
            cells = np.hstack([cells, cells + 1])
            chances = np.hstack([chances - above, above])
        binned = np.bincount((cells % period + starts).ravel(), chances.ravel(), rows * period)
        spectra: Complexes = np.fft.rfft(binned.reshape(rows, period))
        return spectra if len(self._live) == spectra.shape[1] else spectra[:, self._live]

    def _kernel(self, least: float) -> Complexes:
        """By live node, the weight that adds up the totals from `least` to the capacity, and undoes their tilt."""
        assert self._grid is not None
        cell, period = self._grid
        design = self.tilting.design
        tilt = self.tilting.tilt
        pool = design.pool // self._divisor * self._divisor
        top, left_over = divmod(pool, cell)

        # Each total that fits is shared between two cells. Below the top two, all cells get theirs in the same way.
        free = np.arange(0, left_over + 2 * cell + 1, self._divisor)
        shares = np.maximum(1 - np.abs((left_over - free) / cell - np.array([[1], [0], [-1]])), 0)
        beyond, at_top, below = shares @ np.exp(-tilt * free) * (self._divisor / cell)
        cells = math.floor((least - (design.capacity - design.pool)) / cell) + np.arange(period)
        weights = np.where(cells < top, below * np.exp(-tilt * cell * np.maximum(top - 1 - cells, 0)), 0.0)
        weights[cells == top] = at_top
        weights[cells == top + 1] = beyond

        spectrum = np.fft.rfft(np.roll(weights, cells[0] % period)).conj() * (2 / period)
        spectrum[[0, -1]] /= 2  # Every other node stands for its mirror image too.
        kernel: Complexes = spectrum[self._live]
        return kernel


def _smooth(cells: float) -> int:
    """An even period of at least so many cells, with a quick transform."""
    power = 1 << max(math.ceil(math.log2(cells)) - 3, 1)
    return next(power * factor for factor in (4, 5, 6, 8) if power * factor >= cells)


def _real_products(terms: Complexes, factors: Complexes) -> Floats:
    """Re Σ terms·factors over the nodes, for each row of `factors`, as one product of real matrices."""
    pairs = np.ascontiguousarray(terms).view(float).reshape(-1, 2 * terms.shape[-1])
    return floats(pairs @ np.ascontiguousarray(factors.conj()).view(float).T).reshape(*terms.shape[:-1], len(factors))
