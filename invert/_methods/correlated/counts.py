"""The customers of one class, as the links of its route see them in each kind of state."""

from __future__ import annotations

import itertools
import math

from invert._generating.class_series import Joined
from invert._generating.offered import offered_moments
from invert._generating.product_form import Expand, ProductForm
from invert._generating.reduction import Alike
from invert._generating.weights import Weights
from invert._methods.correlated.coarse import CoarseCount
from invert._methods.correlated.offer import Count, SeriesCount
from invert._series.base import Series
from invert._series.clamped import Clamped
from invert._series.meter import Meter
from invert._series.product import ONE_STEP, Factor, Product
from invert._series.truncated import Truncated

_LARGE = 1e6  # a variance from which a table of a class's weights is slower than a rule


def is_large(alike: Alike) -> bool:
    """Whether a limit or a guarantee cuts a class that is too large for a table."""
    return alike.stream.is_restricted and min(offered_moments(alike.stream)[1], alike.most) > _LARGE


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
        self._is_large = is_large(alike)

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
            return [self._count(series, 0.0) for series in self._between(low, self._limit, on_arrival, joined)]
        within = self._between(low, min(self._limit, self._guaranteed), on_arrival, joined)
        beyond = self._between(max(low, self._guaranteed + 1), self._limit, on_arrival, joined)
        return [self._clamped(one, other) for one, other in itertools.zip_longest(within, beyond)]

    def _count(self, series: Series, shift: float) -> Count:
        if self._is_large and isinstance(series, Truncated):
            return CoarseCount(series, shift)
        return SeriesCount(series, 1, shift)

    def _clamped(self, within: Series | None, beyond: Series | None) -> Count:
        if self._is_large and isinstance(within, Truncated | None) and isinstance(beyond, Truncated | None):
            return CoarseCount(beyond, self._floor / self._step, within)
        return SeriesCount(Clamped(within, beyond, self._step, self._floor), self._step)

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
        """The states between the guarantee and the limit. `added` is 1 if `joined` includes the one who asks, or 0."""
        first = self._guaranteed + added
        last = self._limit - 1 + added
        # The customer within whose demand the guarantee ends needs only the rest, and so has a count of its own.
        runs = [(first, min(first, last)), (first + 1, last)] if self._step > 1 else [(first, last)]
        shift = self._floor / self._step + added
        counts = []
        for low, high in runs:
            counts += [self._count(series, shift) for series in self._between(low, high, on_arrival, joined)]
        return counts
