"""The customers of one class, as the links of its route see them in each kind of state."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

from invert._generating.class_series import Joined
from invert._generating.product_form import Expand, ProductForm
from invert._generating.reduction import Alike
from invert._generating.weights import Weights
from invert._numbers import pairs
from invert._numbers.arithmetic import Pair
from invert._series.base import Series, Tilted, radius_at
from invert._series.clamped import Clamped
from invert._series.meter import Meter
from invert._series.product import ONE_STEP, Factor, Product


class Count(NamedTuple):
    """Weights for a number of customers. The power n of `series` stands for n/`step` − `shift` of them.

    Its methods take a tilt t, which multiplies each weight by e^t for each customer.
    """

    series: Series
    step: int = 1
    shift: float = 0.0

    @property
    def greatest_tilt(self) -> float:
        return float(self.series.log_radius * self.step)

    @property
    def most(self) -> float:
        return float(self.series.last / self.step - self.shift)

    @property
    def credit(self) -> float:
        """The part of a customer that is left of a guarantee. It is counted as a negative number of customers."""
        return max(-self.most, 0.0)

    def moments(self, t: float) -> tuple[float, float]:
        """The mean and the variance; infinite where the weights diverge."""
        _, mean, variance = self.series.moments(t / self.step)
        return mean / self.step - self.shift, variance / self.step**2

    def log_bound(self, t: float) -> float:
        """An upper bound on the log of the whole weight."""
        return float(self.series.log_bound(t / self.step) - self.shift * t)

    def tilted(self, t: float) -> tuple[Tilted, Pair]:
        """The law of the power, and the log of the whole weight."""
        law = self.series.tilted(radius_at(t / self.step))
        return law, pairs.subtract(law.log_value, pairs.multiply(pairs.of(self.shift), pairs.of(t)))


class ClassCounts:
    """The counts of a class that is not plain. They leave out the customers that its guarantee covers.

    Each method gives counts whose weights add up. `on_arrival` and `joined` are as for a `Policy`.
    """

    def __init__(self, form: ProductForm, alike: Alike, account: Meter) -> None:
        stream = alike.stream
        self._series = form.series(alike)
        # A small class is cut at what fits, as if that were its limit. That is exact, and removes any singularity.
        expand = form.would_expand(alike, Expand.SHORT)
        self._weights = Weights(self._series, alike.most, expand, account)
        self._limit = alike.most if expand or stream.limit is not None else math.inf
        self._state_dependent = stream.law.state_dependent

        # The guarantee is `_floor`/`_step` customers.
        axis, demand = next(iter(stream.demand.items()))
        common = math.gcd(stream.held(0, axis), demand)
        self._step = demand // common
        self._floor = stream.held(0, axis) // common
        self._guaranteed = self._floor // self._step

        (self.own,) = self.held(on_arrival=False)

    def _between(self, low: int, high: float, on_arrival: bool, joined: Joined) -> list[Series]:
        on_arrival = on_arrival and self._state_dependent
        if self._limit < math.inf or self._floor:
            return self._weights.between(low, high, on_arrival, joined)
        pieces = [self._series.own(on_arrival) + piece for piece in self._series.joined(joined)]
        return [Product([Factor(series, ONE_STEP) for series in piece]) for piece in pieces]

    def held(self, on_arrival: bool, joined: Joined = 1, low: int = 0) -> list[Count]:
        """All the states with at least `low` customers."""
        if not self._floor:
            return [Count(series) for series in self._between(low, self._limit, on_arrival, joined)]
        within = self._between(low, min(self._limit, self._guaranteed), on_arrival, joined)
        beyond = self._between(max(low, self._guaranteed + 1), self._limit, on_arrival, joined)
        halves = itertools.zip_longest(within, beyond)
        return [Count(Clamped(one, other, self._step, self._floor), self._step) for one, other in halves]

    def at_limit(self, on_arrival: bool, joined: Joined) -> list[Count]:
        """The states in which the class's own limit refuses the next customer."""
        return self.held(on_arrival, joined, int(self._limit)) if self._limit < math.inf else []

    def exposed(self, on_arrival: bool, joined: Joined) -> list[Count]:
        """The states in which the links decide on the next customer."""
        return self._past_guarantee(on_arrival, joined, 0)

    def asking(self) -> list[Count]:
        """The exposed states, each weighted by the rate at which customers ask the links for room in it.

        The share that gets in is then the tilt that gives the class its true mean, if it has single customers with a
        linear rate, or Poisson arrivals of geometric batches.
        """
        return self._past_guarantee(True, "places", 1)

    def _past_guarantee(self, on_arrival: bool, joined: Joined, added: int) -> list[Count]:
        """`added` is 1 if `joined` includes the customer who asks, and otherwise 0."""
        first = self._guaranteed + added
        last = self._limit - 1 + added
        # The customer within whose demand the guarantee ends needs only the rest, and so has a count of its own.
        runs = [(first, min(first, last)), (first + 1, last)] if self._step > 1 else [(first, last)]
        shift = self._floor / self._step + added
        return [Count(series, 1, shift) for run in runs for series in self._between(*run, on_arrival, joined)]
