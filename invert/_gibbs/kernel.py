"""The sweeps of one chain, as plain loops."""

from __future__ import annotations

from invert._arrays import Floats, Integers
from invert._gibbs.tables import LEVELS, Tables
from invert._numbers import arithmetic as xp
from invert._numbers import vectors
from invert._numbers.vectors import Reals


class Sweeper:
    """Redraws the `customers` of each class in turn, given the others, and tallies what is expected given the others.

    It changes `customers`, the `free` units and `tallies` in place. See `tables` for the other arrays.
    """

    def __init__(self, tables: Tables, customers: Integers, free: Integers, tallies: Floats) -> None:
        self.customers = vectors.indices_over(customers)
        self.free = vectors.indices_over(free)

        self.first_use = vectors.indices_over(tables.classes.first_use)
        self.first_row = vectors.indices_over(tables.classes.first_row)
        self.first_ahead = vectors.indices_over(tables.classes.first_ahead)
        self.low = vectors.indices_over(tables.classes.low)
        self.most = vectors.indices_over(tables.classes.most)
        self.ratio = vectors.reals_over(tables.classes.ratio)
        self.link = vectors.indices_over(tables.uses.link)
        self.demand = vectors.indices_over(tables.uses.demand)
        self.reserved = vectors.indices_over(tables.uses.reserved)
        self.log_sum = vectors.reals_over(tables.rows.log_sum)
        self.top = vectors.reals_over(tables.rows.top)
        self.mean = vectors.reals_over(tables.rows.mean)
        self.rate = vectors.reals_over(tables.rows.rate)
        self.ahead = vectors.reals_over(tables.ahead)
        self.levels = vectors.indices_over(tables.levels)
        self.levels_each = LEVELS

        named = tables.named(tallies)
        self.blocking = vectors.reals_over(named.blocking)
        self.batch_blocking = vectors.reals_over(named.batch_blocking)
        self.time_blocking = vectors.reals_over(named.time_blocking)
        self.time_congestion = vectors.reals_over(named.time_congestion)
        self.shortages = vectors.reals_over(named.short)
        self.carried = vectors.reals_over(named.carried)
        self.arriving = vectors.reals_over(named.arriving)
        self.counted = vectors.reals_over(named.customers)
        self.squares = vectors.reals_over(named.squares)

    def run(self, exponentials: Floats) -> None:
        """One sweep for each row of standard exponential numbers, which has one for each class."""
        self.draws = vectors.reals_over(exponentials)
        sweeps: xp.Index = len(exponentials)
        lock = xp.release_lock(True)
        self._sweeps(sweeps)
        xp.acquire_lock(lock)

    def _sweeps(self, sweeps: xp.Index) -> None:
        count = self.customers.count
        for sweep in range(sweeps):
            for j in range(count):
                self._redraw(j, -self.draws.at[sweep * count + j])

    def _redraw(self, j: xp.Index, log_uniform: float) -> None:
        # Take the class out, and find the room that it has and what limits it. The cause is a use of a link, or else
        # the class's own limit, whose tallies come after those of all the uses. A link wins a tie with the limit.
        n = self.customers.at[j]
        room = self.most.at[j] + 1
        cause = self.link.count + j
        for use in range(self.first_use.at[j], self.first_use.at[j + 1]):
            link = self.link.at[use]
            self.free.at[link] = self.free.at[link] + max(n * self.demand.at[use], self.reserved.at[use])
            fit = _fit(self.free.at[link], self.demand.at[use])
            if fit < room:
                room = fit
                cause = use
        room = min(room, self.most.at[j])

        # Draw its new number from the rows that fit.
        first = self.first_row.at[j]
        low = self.low.at[j]
        last = min(first + room - low, self.first_row.at[j + 1] - 1)
        row = self._draw(first, last, log_uniform)
        n = row - first + low
        self.customers.at[j] = n
        _tally(self.carried, j, self.mean.at[last])
        _tally(self.arriving, j, self.rate.at[row])
        _tally(self.counted, j, n - low)
        _tally(self.squares, j, float(n - low) * (n - low))

        # That the class fills its room is counted by its chance, and that a batch overflows it as it is drawn.
        if last - first + low == room:
            full = self.top.at[last]
            _tally(self.time_congestion, cause, full)
            _tally(self.time_blocking, cause, full)
            _tally(self.batch_blocking, cause, full * self.rate.at[last])
            _tally(self.blocking, cause, full * self.rate.at[last])
        if n < room:
            lost = self._chance_of_ahead(j, room - n)
            _tally(self.time_blocking, cause, lost)
            _tally(self.blocking, cause, lost * self.rate.at[row])

        # Tally how likely each link is to be short of room, and put the class back.
        for use in range(self.first_use.at[j], self.first_use.at[j + 1]):
            self._tally_shortage(use, first, last, low)
            link = self.link.at[use]
            self.free.at[link] = self.free.at[link] - max(n * self.demand.at[use], self.reserved.at[use])

    def _draw(self, first: xp.Index, last: xp.Index, log_uniform: float) -> xp.Index:
        """A row from `first` to `last`, with a chance in proportion to its weight."""
        target = self.log_sum.at[last] + log_uniform
        while first < last:
            middle = (first + last) >> 1
            # Two choices in place of one branch, which the processor could never predict.
            log_sum = self.log_sum.at[middle]
            last = middle if log_sum >= target else last
            first = first if log_sum >= target else middle + 1
        return first

    def _chance_of_ahead(self, j: xp.Index, count: xp.Index) -> float:
        """The chance that a customer of class j has `count` or more of its batch ahead."""
        start = self.first_ahead.at[j]
        listed = self.first_ahead.at[j + 1] - start - 1
        if count <= listed:
            return self.ahead.at[start + count]
        if self.ratio.at[j] == 0:
            return 0.0
        return self.ahead.at[start + listed] * xp.exp((count - listed) * xp.log(self.ratio.at[j]))

    def _tally_shortage(self, use: xp.Index, first: xp.Index, last: xp.Index, low: xp.Index) -> None:
        """Tally, for each level of a link, the chance that the class leaves it fewer free units than that.

        The class is out of the link at the moment, and may take the rows from `first` to `last`.
        """
        link = self.link.at[use]
        demand = self.demand.at[use]
        most_held = max((last - first + low) * demand, self.reserved.at[use])
        for k in range(self.levels_each):
            level = self.levels.at[link * self.levels_each + k]
            spare = self.free.at[link] - level
            if level == 0 or spare >= most_held:
                return
            chance = 1.0
            if spare >= self.reserved.at[use] and _fit(spare, demand) >= low:
                chance -= xp.exp(self.log_sum.at[first + _fit(spare, demand) - low] - self.log_sum.at[last])
            _tally(self.shortages, use * self.levels_each + k, chance)


def _tally(tally: Reals, place: xp.Index, amount: float) -> None:
    tally.at[place] += amount


def _fit(units: xp.Index, demand: xp.Index) -> xp.Index:
    """The customers that fit in some units. Most demands are 1, and a division is as slow as the rest of a step."""
    return units if demand == 1 else units // demand
