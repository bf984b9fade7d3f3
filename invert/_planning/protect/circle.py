"""The blocking of every class in many scenarios, under many options for one class, from one Fourier sum.

Let f_i be the transform of the tilted law of the units that class i holds beyond its guarantee, and K the kernel that
adds up the totals that fit. Let s_c be the f_c that an arrival of class c sees, and r_c that less the transform after
the arrival has got in. The blocking of class c is then a ratio of two sums over the nodes of a circle,

    Re Σ K·r_c·Π f_i  /  Re Σ K·s_c·Π f_i,  with the products over all i but c.

These terms differ from the product of all classes in three factors at most: the class whose controls are tried, the
class in overload, and the class that is refused. So one matrix product gives them all.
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

_TINY = 1e-100  # This keeps a factor off 0, as the sums divide by it.
_SPARE_PERIOD = 1.2  # A grid is so many times longer than it must be, so that a slightly wider option still fits.
_WASTED_PERIOD = 2.5  # A grid that is so many times too long is laid out again,
_SHORTEST_PERIOD = 8  # unless it is too long by no more than the cells of the shortest grid.

# With many classes the product dies away from its peaks. A node is dropped where the product is below e^−_DEAD even
# without its three least factors, since a term changes three. The margin beyond `TAIL` allows for the number of such
# nodes, and for later changes of the design. The nodes are chosen again once a share of the classes has changed.
_DEAD = TAIL + 12.0
_CHANGED_FACTORS = 3
_STALE_SHARE = 0.25
_MANY_CLASSES = 24  # With fewer, hardly a node is dropped.

# The estimated seconds for one call, for the transforms of a class, and for the entries of their arrays.
_SECONDS_PER_CALL = 4e-4
_SECONDS_PER_TRANSFORM = 4e-5
_SECONDS_PER_CELL = 1.5e-8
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

        # By class and live node: its factor f; and over that factor, the three others that may take its place. Those
        # are r, s and the factor in overload. The last has one more row, of ones, for `NOBODY`.
        self._factors: Complexes = np.ones((0, 0), complex)
        self._refused = self._factors
        self._on_arrival = self._factors
        self._overloaded = self._factors

    def follow(self, design: LinkDesign) -> None:
        changed = self.tilting.follow(design)
        self._changes += len(changed)
        count = len(design.settings.limits)
        nodes_are_stale = count >= _MANY_CLASSES and self._changes > _STALE_SHARE * count
        if len(changed) == count or nodes_are_stale:
            self._grid = None
        if self._grid is not None:
            for j in changed:
                self._enter(j)

    def blocking(self, j: int, options: Settings, overloads: Integers) -> Floats:
        """By option for class j, by overloaded class, and by class. That of the overloaded class means nothing."""
        tilting = self.tilting
        design = tilting.design
        guarantee = int(design.settings.guarantees[j])
        fit = (design.pool + guarantee) // tilting.weights.normal[j].demand
        options = options._replace(limits=np.minimum(options.limits, fit))

        # These are the laws of class j under its options: with its normal load, and in its own overload if asked for.
        is_own = overloads == j
        normal = tilting.holdings(tilting.weights.normal[j], options)
        overloaded = tilting.holdings(tilting.weights.overloaded[j], options) if is_own.any() else None
        least = self._lay_out(j, [normal] if overloaded is None else [normal, overloaded])
        kernel = self._kernel(least)

        # By scenario and node, the kernel times all classes but j. With class j, those are the terms by option.
        others = kernel * self._factors[:j].prod(axis=0) * self._factors[j + 1 :].prod(axis=0)
        others = others * self._overloaded[np.where(is_own, NOBODY, overloads)]
        own = self._spectra(normal, guarantee)
        terms = own.at_any_time[:, None, :] * others
        if overloaded is not None:
            own_in_overload = self._transform(overloaded, overloaded.at_any_time, guarantee)
            terms[:, is_own] = own_in_overload[:, None, :] * others[is_own]
        results = len(options.limits) * len(overloads) * len(self._factors)
        products = results * len(self._live) * (1 + self._sees_others)
        seconds = _SECONDS_PER_TERM * (terms.size + self._factors.size) + _SECONDS_PER_PRODUCT * products
        self._book(_SECONDS_PER_CALL + seconds + _SECONDS_PER_RESULT * results, terms.size + 2 * results)

        # Each class in turn has r or s in place of its factor. Poisson arrivals see s = f, and share one sum.
        refused = _real_products(terms, self._refused)
        refused[:, :, j] = _real_products(own.refused, others)
        if self._sees_others:
            seen = _real_products(terms, self._on_arrival)
            seen[:, :, j] = _real_products(own.on_arrival, others)
        else:
            seen = terms.real.sum(axis=2, keepdims=True)
        return floats((np.abs(refused) + _ROUND_OFF) / (np.abs(seen) + _ROUND_OFF))

    def _book(self, seconds: float, nodes: float) -> None:
        book(self._work, seconds, _BYTES_PER_NODE * nodes)

    def _lay_out(self, j: int, tables: list[Holdings]) -> float:
        """See that the grid holds the total under all `tables` of class j, and give the least total that matters."""
        others = self.tilting.total(self.overloads, without=j)
        # The bulk is nearly normal, but one class's rare batches may reach far beyond it.
        bulk = _DEVIATIONS * np.sqrt(others.variances)
        below, above = self.tilting.longest_tails(j)
        least_of_others = np.maximum(others.means - bulk - below, others.firsts).min()
        most_of_others = np.minimum(others.means + bulk + above, others.lasts).max()
        least = least_of_others + min(table.units.min() for table in tables)
        most = most_of_others + max(table.units.max() for table in tables)

        if not self._grid_suits(most - least):
            exact_cells = _SPARE_PERIOD * (most - least + self._divisor) / self._divisor
            merged = math.ceil(exact_cells / self._most_cells)
            cells = exact_cells / merged + (2 * self._blur() if merged > 1 else 0)
            self._set_grid(Grid(merged * self._divisor, _smooth(cells)))
            self.longest = max(self.longest, exact_cells)
        assert self._grid is not None
        is_coarse = self._grid.cell > self._divisor
        return float(least - self._blur() * self._grid.cell if is_coarse else least)

    def _blur(self) -> float:
        """The cells by which a coarse grid widens the total on each side, as it moves each class by up to a cell."""
        return _DEVIATIONS * math.sqrt(len(self.tilting.normal))

    def _grid_suits(self, span: float) -> bool:
        """Whether there is a grid that is long enough for totals that span so many units, and not far too long."""
        if self._grid is None:
            return False
        cell, period = self._grid
        needed = span + (2 * self._blur() * cell if cell > self._divisor else self._divisor)
        return needed <= cell * period <= _WASTED_PERIOD * needed + _SHORTEST_PERIOD * self._divisor

    def _set_grid(self, grid: Grid) -> None:
        self._grid = grid
        self._changes = 0
        count = len(self.tilting.normal)
        self._live = np.arange(grid.period // 2 + 1)
        if count >= _MANY_CLASSES:
            self._live = self._live_nodes()
        self._book(0.0, 4 * count * len(self._live))  # There are four arrays by class and node.
        self._factors, self._refused, self._on_arrival = np.ones((3, count, len(self._live)), complex)
        self._overloaded = np.ones((count + 1, len(self._live)), complex)
        for j in range(count):
            self._enter(j)

    def _live_nodes(self) -> Integers:
        """The nodes at which the product of the classes matters, even without its least factors."""
        log_product = np.zeros(len(self._live))
        least_logs = np.zeros((_CHANGED_FACTORS, len(self._live)))  # By node, those of the least factors so far.
        for j, table in self.tilting.normal.items():
            factor = self._transform(table, table.at_any_time, int(self.tilting.design.settings.guarantees[j]))[0]
            logs = np.log(np.abs(factor) + _TINY)
            log_product += logs
            # As in an insertion sort, each row keeps the lesser value and passes the greater one on.
            for row in least_logs:
                greater = np.maximum(row, logs)
                np.minimum(row, logs, out=row)
                logs = greater
        return np.flatnonzero(log_product - least_logs.sum(axis=0) > -_DEAD)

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
        self._book(_SECONDS_PER_TRANSFORM + _SECONDS_PER_CELL * rows * (period + 2 * columns), rows * period)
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
        """By live node, the weight K that adds up the totals from `least` to the capacity, and undoes their tilt.

        Let p(T) be the tilted chance that the classes hold T units beyond their guarantees, and P the pool. The
        states that fit have, up to a factor that cancels in each ratio, the weight

            Σ p(T)·u(T),  where u(T) = exp(−tilt·(P − T)) for T ≤ P, and u(T) = 0 above P.

        On an exact grid, cell m stands for the one total T = m·cell, and has U(m) = u(T). By Parseval's identity
        the sum is Σ p̂(k)·conj(Û(k))/period over the nodes k. So K = conj(Û)/period.

        On a coarse grid each total is shared between its two nearest cells, and U(m) is the mean of u by those shares:

            U(m) = (divisor/cell)·Σ u(T)·max(1 − |T/cell − m|, 0),  over the multiples T of the divisor.

        This is the exact U again if cell = divisor. With top = ⌊P/cell⌋, only the cells top and top + 1 straddle P.
        All lower ones lie wholly below it, so that U(m) = U(top − 1)·exp(−tilt·cell·(top − 1 − m)) there.
        """
        assert self._grid is not None
        cell, period = self._grid
        design = self.tilting.design
        tilt = self.tilting.tilt
        pool = design.pool // self._divisor * self._divisor
        top, left_over = divmod(pool, cell)

        # The totals that have a share in the three highest cells, by the units P − T that they leave free.
        free = np.arange(0, left_over + 2 * cell + 1, self._divisor)
        cells_above_top = (left_over - free) / cell
        untilted = np.exp(-tilt * free) * (self._divisor / cell)

        def weight_of(m: int) -> float:
            shares = np.maximum(1 - np.abs(cells_above_top - (m - top)), 0)
            return float(shares @ untilted)

        guaranteed = design.capacity - design.pool
        cells = math.floor((least - guaranteed) / cell) + np.arange(period)
        decay = np.exp(-tilt * cell * np.maximum(top - 1 - cells, 0))
        weights = np.where(cells < top, weight_of(top - 1) * decay, 0.0)
        weights[cells == top] = weight_of(top)
        weights[cells == top + 1] = weight_of(top + 1)

        # Cell m lies at index m modulo the period. Each node but the two real ones stands for its mirror image too.
        spectrum = np.fft.rfft(np.roll(weights, cells[0] % period)).conj() * (2 / period)
        spectrum[[0, -1]] /= 2
        kernel: Complexes = spectrum[self._live]
        return kernel


def _smooth(cells: float) -> int:
    """An even period of at least so many cells, with a quick transform: a power of two, times 1, 3 or 5."""
    power = 1 << max(math.ceil(math.log2(cells)) - 3, 1)
    return next(power * factor for factor in (4, 5, 6, 8) if power * factor >= cells)


def _real_products(terms: Complexes, factors: Complexes) -> Floats:
    """Re Σ terms·factors over the nodes, for each row of `factors`, as one product of real matrices."""
    pairs = np.ascontiguousarray(terms).view(float).reshape(-1, 2 * terms.shape[-1])
    return floats(pairs @ np.ascontiguousarray(factors.conj()).view(float).T).reshape(*terms.shape[:-1], len(factors))
