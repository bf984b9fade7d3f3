"""From the tallies of independent runs to the measures and their intervals.

A measure is a ratio v of two sums over all runs. Its `scatter` is the quantile times its standard error. That says
nothing of an episode that no run saw, such as a rare batch that fills a link. Up to `missed` of those may have been
due, and each would have added u to the measure. So

    half = √(scatter² + (missed · u)²),  where u is `_Unseen.beside_many`.

If half < v/2, the interval is v · exp(±half/v). A share is treated alike at both of its ends: if half is below half of
both v and 1 − v, its odds v/(1 − v) are multiplied by exp(±half/(v(1 − v))). Otherwise only one end is known:

    from 0 to v + 2 · scatter + missed · u,  where u is `_Unseen.at_most`,

and the mirror image of that for a share above 1/2. `_unseen_losses` and `_unseen_customers` give u: what one episode
adds to the upper sum, over the lower sum.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from invert._arrays import EPS, Floats, floats
from invert._methods.simulation.tables import Tables

# A half-width above this share of the value rests on too few events for Student's law to hold.
_KNOWN = 0.5

_RATE_ROUNDING = 4 * EPS  # by which two ways to compute the same rate may differ


class Intervals(NamedTuple):
    """Estimates and their ends, all of one shape."""

    value: Floats
    low: Floats
    high: Floats

    @property
    def errors(self) -> Floats:
        """The relative half-widths on the wider side; infinite where only an upper end is known."""
        with np.errstate(all="ignore"):
            errors = np.maximum(self.high - self.value, self.value - self.low) / self.value
        return np.where(self.low > 0, errors, math.inf)


class Ratios(NamedTuple):
    """By run, and then by measure and class or by resource, two sums whose ratio is estimated."""

    above: Floats
    below: Floats

    def pooled(self) -> tuple[Floats, Floats]:
        """The ratio over all runs, and its standard error from their residuals. NaN if nothing is below."""
        with np.errstate(all="ignore"):
            value = self.above.sum(axis=0) / self.below.sum(axis=0)
            spread = np.std(self.above - value * self.below, axis=0, ddof=1) / self.below.mean(axis=0)
        return value, spread / math.sqrt(len(self.above))


class Confidence(NamedTuple):
    """What a level of confidence asks for.

    quantile: the standard errors in a half-width.
    missed: the most times that something can be expected in a run that never saw it; 3 at the level of 95%.
    """

    quantile: float
    missed: float


class _Unseen(NamedTuple):
    """What one episode that no run saw would add to a measure.

    beside_many: if the measure was often seen to move, so that only a rare cause can have been missed.
    at_most: if it was not, so that nothing is known of how long its episodes last.
    """

    beside_many: Floats
    at_most: Floats


def shares_of(tables: Tables, tallies: Floats) -> Ratios:
    """The sums of the first four measures, which are shares."""
    named = tables.named(tallies)
    above = np.stack([named.lost, named.refused, named.probe_lost, named.full], axis=1)
    return Ratios(above, np.stack([named.offered, named.batches, named.probed, named.looks], axis=1))


def carried_of(tables: Tables, tallies: Floats) -> Ratios:
    named = tables.named(tallies)
    areas = np.add.reduceat(named.area, tables.classes.first_choice[:-1], axis=1)
    return Ratios(areas, np.broadcast_to(named.time, areas.shape))


def busy_of(tables: Tables, tallies: Floats) -> Ratios:
    """The units in use of each resource."""
    named = tables.named(tallies)
    areas = np.array([_by_resource(tables, area) for area in named.area])
    return Ratios(areas, np.broadcast_to(named.time, areas.shape))


def _by_resource(tables: Tables, customers: Floats) -> Floats:
    """The units that so many customers on each choice hold."""
    uses = tables.uses
    return floats(np.bincount(uses.resource, uses.demand * customers[uses.choice], len(tables.free)))


def _spell_of_a_rare_batch(tables: Tables) -> float:
    """The longest that one batch keeps the others out: its stay, times the share of the room that it takes."""
    most = tables.classes.most * (tables.scales.rate > 0)
    taken = np.minimum(tables.mean_sizes, most) / np.maximum(most, 1)
    return float(np.max(taken / tables.classes.service_rate))


def _unseen_losses(tables: Tables, tallies: Floats, sluggishness: float) -> _Unseen:
    """What an episode adds to the four shares. It is a spell without room, or one look that loses a large batch."""
    classes = tables.classes
    scales = tables.scales
    named = tables.named(tallies.sum(axis=0))

    # Whatever its cause, a spell lasts no longer than the system's memory.
    rare_spell = sluggishness * _spell_of_a_rare_batch(tables)
    longest_spell = sluggishness * tables.longest

    # u = spell · by_spell + by_look, with a row for each share. A unit of time without room is the share `per_time` of
    # the run, and loses the share `per_arrival` of the arrivals. One look is the share `arrival` of the arrivals, and
    # `look` of the time. It counts `large` times over where customers are counted and not batches.
    # Arrivals that depend on the state may come at their peak rate in a spell, and their looks differ in weight.
    with np.errstate(all="ignore"):
        per_time = np.broadcast_to(1 / named.time, scales.rate.shape)
        per_arrival = np.where(classes.dependent, scales.peak_rate / named.batches, per_time)
        arrival = np.where(classes.dependent, scales.peak_rate / (scales.peak_rate + classes.probe_rate), 1.0)
        arrival /= named.batches
        look = np.where(classes.dependent, 1 / classes.probe_rate, 1.0) / named.looks
        large = scales.large_batch / tables.mean_sizes
        by_spell = np.array([per_arrival, per_arrival, per_time, per_time])
        by_look = np.array([arrival * large, arrival, look * large, look])
        # Of a class that never fits there is nothing more to be seen.
        fits = classes.most > 0
        return _Unseen(
            beside_many=np.where(fits, rare_spell * by_spell + by_look, 0.0),
            at_most=np.where(fits, longest_spell * by_spell + by_look, 0.0),
        )


def _unseen_customers(tables: Tables, tallies: Floats, sluggishness: float) -> _Unseen:
    """What an episode adds to `carried`. It is the stay of one of the class's batches, or a spell without room."""
    scales = tables.scales
    time = tables.named(tallies).time
    most = tables.classes.most * (scales.rate > 0)
    # u = stay · batch + kept_out + rounding, where `stay` is the share of the run for which one customer stays.
    stay = sluggishness / tables.classes.service_rate / time.sum()
    # Each stay is also rounded to the clock, which may be coarse beside a very short one.
    rounding = EPS * time.max() * scales.rate * np.minimum(tables.mean_sizes, most)
    kept_out = sluggishness * _spell_of_a_rare_batch(tables) * scales.customers / time.sum()
    batch = np.minimum(scales.large_batch, most)
    # Where the arrivals speed up with the batches in service, one batch may draw a crowd.
    speeds_up = scales.peak_rate > tables.classes.base * (1 + _RATE_ROUNDING)
    family = np.where(speeds_up, np.maximum(scales.crowd, batch), batch)
    return _Unseen(beside_many=stay * batch + kept_out + rounding, at_most=stay * family + rounding)


class _Widths(NamedTuple):
    """An estimate; the `half` width of its interval; and the width of one that is `one_sided`."""

    value: Floats
    half: Floats
    one_sided: Floats


def _widths(ratios: Ratios, unseen: _Unseen, confidence: Confidence) -> _Widths:
    value, standard_error = ratios.pooled()
    scatter = confidence.quantile * standard_error
    half = np.hypot(scatter, confidence.missed * unseen.beside_many)
    # Where so little was seen, the scatter is itself uncertain by about its own size.
    one_sided = 2 * scatter + confidence.missed * unseen.at_most
    return _Widths(value, half, one_sided)


def _of_means(ratios: Ratios, unseen: _Unseen, confidence: Confidence) -> Intervals:
    """The intervals of means. They are even about the logarithm, as what is seen less often also scatters less."""
    value, half, one_sided = _widths(ratios, unseen, confidence)
    with np.errstate(all="ignore"):
        known = half < _KNOWN * value
        factor = np.exp(half / value)
        low = np.where(known, value / factor, 0.0)
        high = np.where(known, value * factor, value + one_sided)
    return Intervals(value, low, high)


def _of_shares(ratios: Ratios, unseen: _Unseen, confidence: Confidence) -> Intervals:
    """The intervals of shares. They are even about the logarithm of the odds."""
    value, half, one_sided = _widths(ratios, unseen, confidence)
    with np.errstate(all="ignore"):
        rest = 1 - value
        known = half < _KNOWN * np.minimum(value, rest)
        factor = np.exp(half / (value * rest))
        # A one-sided interval reaches to 0 or to 1, whichever is nearer.
        is_high = value > rest
        vague_low = np.where(is_high, value - one_sided, 0.0)
        vague_high = np.where(is_high, 1.0, value + one_sided)
        low = np.where(known, value / (value + rest * factor), vague_low)
        high = np.where(known, value / (value + rest / factor), vague_high)
    return Intervals(value, np.fmax(low, 0.0), np.fmin(high, 1.0))


def measures(tables: Tables, tallies: Floats, confidence: Confidence, sluggishness: float = 1.0) -> Intervals:
    """The intervals by measure and class, from the tallies of each run.

    sluggishness: how many times slower the system was found to forget than its holding times would have it.
    """
    shares = _of_shares(shares_of(tables, tallies), _unseen_losses(tables, tallies, sluggishness), confidence)
    carried = _of_means(carried_of(tables, tallies), _unseen_customers(tables, tallies, sluggishness), confidence)
    carried = carried._replace(high=np.minimum(carried.high, tables.classes.most))
    return Intervals(*(np.vstack(parts) for parts in zip(shares, carried, strict=True)))


def busy_units(tables: Tables, tallies: Floats, confidence: Confidence, sluggishness: float) -> Intervals:
    """The intervals of the units in use of each resource."""
    uses = tables.uses
    choices = np.diff(tables.classes.first_choice)

    def most_units(customers: Floats) -> Floats:
        """An episode is that of one class, so the worst of a resource's users counts and not their sum."""
        units = np.zeros(len(tables.free))
        by_choice = customers.repeat(choices)
        np.maximum.at(units, uses.resource, uses.demand * by_choice[uses.choice])
        return units

    by_class = _unseen_customers(tables, tallies, sluggishness)
    unseen = _Unseen(most_units(by_class.beside_many), most_units(by_class.at_most))
    return _of_means(busy_of(tables, tallies), unseen, confidence)
