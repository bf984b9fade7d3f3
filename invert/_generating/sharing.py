"""A class on its route: its factors of G(z), and the terms that give its measures.

A customer is refused when, those ahead of it in its batch having got in, the class is at its limit or one resource of
its route is the first to lack room. Each case is a coefficient with no negative term, so no measure is a difference.
That is what keeps a rare event accurate.
"""

from __future__ import annotations

import itertools
import math

from invert._generating.class_series import UNBOUNDED, ClassSeries, Joined, Piece
from invert._generating.reduction import Alike
from invert._generating.weights import Weights
from invert._inversion.problem import Term
from invert._series.base import Series
from invert._series.clamped import Clamped
from invert._series.elementary import Monomial, Uniform
from invert._series.meter import Meter
from invert._series.product import Factor, Route


class Shortage:
    """The states in which resource `axis` is the first to lack room: a term that is exact there, with `factors`."""

    def __init__(self, axis: int, factors: list[Factor]) -> None:
        self.axis = axis
        self.factors = factors


def shortages_of(route: Route) -> list[Shortage]:
    """(1 − Π z_i^a_i)/Π(1 − z_i), split by the first resource on which fewer than a_i units are free."""
    found = []
    for place, (axis, units) in enumerate(route):
        short = [Factor(Uniform(units), ((axis, 1),))] if units > 1 else []
        room_before = [Factor(Monomial(1), route[:place])] if place else []
        found.append(Shortage(axis, short + room_before))
    return found


class Policy:
    """How some classes that are `alike` share their resources. `factors` are theirs in the base product.

    A subclass sets those two fields, and writes both methods.
    """

    alike: Alike
    factors: list[Factor]

    def seen(self, joined: Joined = 1) -> list[Term]:
        """The weight of all states as an arriving batch sees them, with `joined` added to the class."""
        raise NotImplementedError

    def refused(self, on_arrival: bool, joined: Joined) -> list[Term]:
        """The weight of the states in which the customer behind `joined` cannot get in."""
        raise NotImplementedError


class CompleteSharing(Policy):
    """A class with no limit and no guarantee."""

    def __init__(self, alike: Alike, series: ClassSeries) -> None:
        route = tuple(alike.stream.demand.items())
        count = len(alike.members)
        self.alike = alike
        self._series = series
        self._route = route
        self._at_any_time = None if series.at_any_time is None else Factor(series.at_any_time, route, count)
        self._on_arrival = None if series.on_arrival is None else Factor(series.on_arrival, route)
        self._shortages = shortages_of(route)
        self._on_route: dict[Series, Factor] = {}
        self.factors = [] if series.shared is None else [Factor(series.shared, route, count)]
        if self._at_any_time is not None:
            self.factors.append(self._at_any_time)

    def _extra(self, on_arrival: bool, piece: Piece) -> list[Factor]:
        """The extra factors for one piece of what joins. Each is made once, so that the terms share its values."""
        extra = [self._on_arrival] if on_arrival and self._on_arrival is not None else []
        for series in piece:
            if series not in self._on_route:
                self._on_route[series] = Factor(series, self._route)
            extra.append(self._on_route[series])
        return extra

    def seen(self, joined: Joined = 1) -> list[Term]:
        return [Term(self._extra(True, piece), self._at_any_time) for piece in self._series.joined(joined)]

    def refused(self, on_arrival: bool, joined: Joined) -> list[Term]:
        without = self._at_any_time if on_arrival else None
        terms = []
        shortage: Shortage
        for piece in self._series.joined(joined):
            extra = self._extra(on_arrival, piece)
            for shortage in self._shortages:
                terms.append(Term(extra + shortage.factors, without, shortage.axis))
        return terms


class Restricted(Policy):
    """A class whose series is cut by a limit, a guarantee, or what fits: CLW (9.1) and (9.3).

    The guarantee is already taken off the capacities, and may end within a customer's demand. So the series is in y,
    where one customer is y^`step`, and n customers hold y^max(n·step − `floor`, 0).
    """

    def __init__(self, alike: Alike, series: ClassSeries, expand: bool, account: Meter) -> None:
        self.alike = alike
        stream = alike.stream
        self._weights = Weights(series, alike.most, expand, account)
        self._most = alike.most if alike.most < UNBOUNDED else math.inf
        # A class is refused when it has the most customers that fit, limit or not. An expansion counts that exactly.
        self._has_limit = stream.limit is not None or self._weights.is_expanded
        self._state_dependent = stream.law.state_dependent

        self._route = tuple(stream.demand.items())
        # A guarantee is the same number of customers on every resource of the route, so any of them gives y.
        axis, demand = self._route[0]
        common = math.gcd(stream.held(0, axis), demand)
        self._step = demand // common
        self._floor = stream.held(0, axis) // common
        self._y = tuple((i, units // self._step) for i, units in self._route)
        self._guaranteed = self._floor // self._step  # whole customers

        (held,) = self._held(0, self._most, False, 1)
        self._own = Factor(held, self._y, len(alike.members))
        self.factors = [self._own]

    def _held(self, low: int, high: float, on_arrival: bool, joined: Joined) -> list[Series]:
        """Series in y that add up to what the class holds beyond its guarantee, with `low` to `high` customers."""
        if not self._floor:
            return self._weights.between(low, high, on_arrival, joined)
        within = self._weights.between(low, min(high, self._guaranteed), on_arrival, joined)
        beyond = self._weights.between(max(low, self._guaranteed + 1), high, on_arrival, joined)
        return [Clamped(one, other, self._step, self._floor) for one, other in itertools.zip_longest(within, beyond)]

    def _terms(self, held: list[Series], shortages: list[Shortage] | None = None) -> list[Term]:
        """A term with each series in place of the class's own factor; or one for each of the `shortages`, if given."""
        extras = [Factor(series, self._y) for series in held]
        if shortages is None:
            return [Term([extra], self._own) for extra in extras]
        return [Term([extra, *one.factors], self._own, one.axis) for extra in extras for one in shortages]

    def seen(self, joined: Joined = 1) -> list[Term]:
        return self._terms(self._held(0, self._most, self._state_dependent, joined))

    def refused(self, on_arrival: bool, joined: Joined) -> list[Term]:
        below_limit = self._most - 1 if self._has_limit else self._most
        fractional = self._step > 1

        # Once the guarantee is used up, the next customer needs its whole demand from the free units.
        used_up = self._guaranteed + 1 if fractional else self._guaranteed
        past_guarantee = self._held(used_up, below_limit, on_arrival, joined)
        terms = self._terms(past_guarantee, shortages_of(self._route))

        # The customer who takes the class past a guarantee with a fraction needs only the rest of its demand.
        if fractional and self._guaranteed <= below_limit:
            missing = (self._guaranteed + 1) * self._step - self._floor
            rest = tuple((i, units * missing) for i, units in self._y)
            at_guarantee = self._held(self._guaranteed, self._guaranteed, on_arrival, joined)
            terms += self._terms(at_guarantee, shortages_of(rest))

        # At the limit a customer is refused whatever the room.
        if self._has_limit:
            terms += self._terms(self._held(self.alike.most, self._most, on_arrival, joined))
        return terms
