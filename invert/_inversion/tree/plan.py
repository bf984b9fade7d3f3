"""The links of a hierarchy, the tilt at which each is tabulated, and the price of that."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from invert._inversion.escalation import Outline
from invert._inversion.tree import prices
from invert._series import saddle
from invert._series.base import Series
from invert._series.clamped import Clamped
from invert._series.meter import Meter
from invert._series.product import Factor, Product
from invert._series.truncated import Truncated

# The factors of a link are inverted in groups of so many. A term takes an inversion of its whole group, and each group
# takes a few convolutions, which cost about as much as that inversion.
_GROUP = 8

# A table holds about so many standard deviations of a law, and never fewer entries than the second.
_WINDOW = 20.0
_LEAST_WINDOW = 16.0

# So many standard deviations into the tail, a normal law is as good as an exponential one.
_FAR_TAIL = 20.0

# From so many standard deviations of room on, the noise of the transforms leaves a blocking fewer than nine digits.
_RARELY_FULL = 4.5


class Link(NamedTuple):
    """A resource of a hierarchy, with what enters there. Its factors and terms are series in its own units.

    axis: its number among the resources of the problem.
    parent: the place of the link above it, which comes later in the list; None for the root.
    step: the parent's units that one of its own takes.
    terms: indices into `problem.terms`, for the classes that enter here. An exact term among them is for the states
        in which this link or one above it lacks room.
    probes: the same for exact terms that ask only whether this link lacks room. They take no units of those above.
    """

    axis: int
    capacity: int
    parent: int | None
    step: int
    factors: list[Factor]
    terms: list[int]
    probes: list[int]


class Moments(NamedTuple):
    mean: float
    variance: float


def _cut_normal(law: Moments, most: float) -> Moments:
    """The moments of a normal law on whole numbers, if it is cut off above `most`."""
    spread = math.sqrt(law.variance)
    if not spread:
        return Moments(min(law.mean, most), 0.0)
    end = most + 0.5
    z = (end - law.mean) / spread
    if z < -_FAR_TAIL:  # What is left falls off exponentially below the end, at the rate |z|/σ.
        return Moments(min(end + spread / z, most), law.variance / z**2)
    # With h = φ(z)/Φ(z), the mean is μ − σ·h and the variance is σ²·(1 − h·(h + z)).
    hazard = math.sqrt(2 / math.pi) * math.exp(-(min(z, _FAR_TAIL) ** 2) / 2) / math.erfc(-z / math.sqrt(2))
    mean = min(max(law.mean - spread * hazard, 0.0), most)
    return Moments(mean, law.variance * max(1 - hazard * (hazard + z), 0.0))


def _to_24_bits(tilt: float) -> float:
    """A tilt with so few bits that its product with a step is exact. A step beyond 2^29 makes too long a table."""
    return float(np.float32(tilt))


class _Offered(Series):
    """All that is offered to one link, for the search of its saddle point. It has only moments, and rough ones."""

    def __init__(self, tree: Tree, place: int) -> None:
        own = tree.own[place]
        self.describe(0.0, tree.most[place], own.log_radius, own.price * len(tree.subtree(place)))
        self._tree = tree
        self._place = place

    def moments(self, t: float) -> tuple[float, float, float]:
        mean, variance = self._tree.rough_moments(self._place, t)[self._place]
        return math.nan, mean, variance  # The search has no use for the logarithm of the value.


class Tree:
    """The links of a hierarchy. Each comes straight after all those below it, and the lists here follow that order.

    own: the product of a link's own factors; and `groups`, the same in parts.
    most: the most units that a link can be offered.
    saddles: the tilt at which a link is offered its capacity on average, CLW (13.3).
    """

    def __init__(self, links: Sequence[Link], account: Meter) -> None:
        self.links = links
        self.root = len(links) - 1
        self.children: list[list[int]] = [[] for _ in links]
        self.own = [Product(link.factors) for link in links]
        self.groups = [_groups(link) for link in links]
        self.most: list[float] = []
        self.saddles: list[float] = []
        self._first_below: list[int] = []
        for place, link in enumerate(links):
            children = self.children[place]
            if link.parent is not None:
                self.children[link.parent].append(place)
            self._first_below.append(self._first_below[children[0]] if children else place)
            self.most.append(self.own[place].last + sum(map(self.most_passed_on, children)))
            tilt = _to_24_bits(saddle.saddle_point(_Offered(self, place), link.capacity, math.inf, account))
            tilt = min(tilt, self.own[place].log_radius)
            self.saddles.append(tilt)

    def subtree(self, top: int) -> range:
        """A link and all those below it, from the bottom up."""
        return range(self._first_below[top], top + 1)

    def path(self, place: int) -> list[int]:
        """A link and all those above it."""
        found = [place]
        while (parent := self.links[found[-1]].parent) is not None:
            found.append(parent)
        return found

    def most_passed_on(self, place: int) -> float:
        """The most of its parent's units that a link can take."""
        link = self.links[place]
        return link.step * min(self.most[place], link.capacity)

    def most_in_use(self, place: int) -> float:
        """The most units of a link that can be busy, given the capacities above it too."""
        most = self.most[place]
        step = 1
        for above in self.path(place):
            most = min(most, self.links[above].capacity // step)
            step *= self.links[above].step
        return most

    def tilts(self, top: int, tilt: float) -> dict[int, float]:
        """The tilts in a subtree whose top has `tilt`. Each link takes its parent's, but none above its saddle."""
        found = {top: tilt}
        for place in reversed(self.subtree(top)[:-1]):
            link = self.links[place]
            assert link.parent is not None
            found[place] = min(link.step * found[link.parent], self.saddles[place])
        return found

    def usual_tilt(self) -> float:
        """The tilt of the root for the states that are likely."""
        return min(self.saddles[self.root], 0.0)

    def rough_moments(self, top: int, tilt: float) -> dict[int, Moments]:
        """The moments of what each link of a subtree is offered, if the laws that are cut are taken to be normal."""
        tilts = self.tilts(top, tilt)
        found: dict[int, Moments] = {}
        for place in self.subtree(top):
            _, mean, variance = self.own[place].moments(tilts[place])
            for child in self.children[place]:
                link = self.links[child]
                offered = found[child]
                # The child's law is moved to its parent's tilt, which shifts a normal mean by σ² times the change.
                tilted_on = offered.mean + offered.variance * (link.step * tilts[place] - tilts[child])
                taken = _cut_normal(Moments(tilted_on, offered.variance), min(self.most[child], link.capacity))
                mean += link.step * taken.mean
                variance += link.step**2 * taken.variance
            found[place] = Moments(mean, variance)
        return found

    def outline(self, positive_terms: bool) -> Outline:
        """The entries of each link's table, and the price. Sums of positive terms list every entry."""
        offered = self.rough_moments(self.root, self.usual_tilt())
        sizes = []
        for place, link in enumerate(self.links):
            window = math.inf if positive_terms else _WINDOW * math.sqrt(offered[place].variance) + _LEAST_WINDOW
            groups = len(self.groups[place])
            parts = groups + len(self.children[place])
            sizes.append(prices.LinkSize(min(window, link.capacity + 1), parts, groups + len(link.terms)))
        seconds, memory = prices.of_passes(sizes, positive_terms)
        if not positive_terms:
            for place in self._rarely_full(offered):
                seconds += prices.of_passes(sizes[self._first_below[place] : place + 1], False).seconds
        entries = {link.axis: int(size.entries) for link, size in zip(self.links, sizes, strict=True)}
        return Outline(entries, seconds, memory)

    def _rarely_full(self, offered: dict[int, Moments]) -> set[int]:
        """The links that will need a pass of their own: those on the path of a class that is hardly ever refused."""
        roomy = set()  # the links that have much room, as all above them have
        found = set()
        for place in reversed(range(len(self.links))):
            link = self.links[place]
            mean, variance = offered[place]
            is_roomy = link.capacity - mean > _RARELY_FULL * math.sqrt(variance)
            if is_roomy and (link.parent is None or link.parent in roomy):
                roomy.add(place)
                if link.terms:
                    found.update(self.path(place))
        return {place for place in found if self.most[place] >= self.links[place].capacity}


def _groups(link: Link) -> list[Product]:
    """A link's own factors, in groups. There is a group, if only an empty one, wherever there is a term.

    A factor that comes from an inversion of its own stands alone, or its errors would spread over a wider window.
    """
    alone = [factor for factor in link.factors if isinstance(factor.series, Truncated | Clamped)]
    others = [factor for factor in link.factors if not isinstance(factor.series, Truncated | Clamped)]
    groups = [others[start : start + _GROUP] for start in range(0, len(others), _GROUP)]
    groups += ([factor] for factor in alone)
    if link.terms and not groups:
        groups.append([])
    return [Product(group) for group in groups]
