"""Truncation: the arcs of a circle on which a bound shows a product to be below e^−tail, and the nodes that are left.

Only the nodes from 0 to period/2 are looked at. The coefficients are real, so the other half mirrors them.
"""

from __future__ import annotations

from invert._errors import TooManyNodesError
from invert._numbers import arithmetic as xp
from invert._numbers import balls
from invert._numbers.balls import Balls
from invert._numbers.vectors import Indices
from invert._series.meter import Meter
from invert._series.points import Nodes
from invert._series.product import TiltedProduct

MOST_NODES = 67108864  # 2^26, which take half a gigabyte merely to list

# After an arc is dropped the next is so many times as long, and one that cannot be dropped is cut by as much.
_GROWTH = 4

# A live arc grows untested by this fraction of its length, so the search adds little to the nodes or to their cost.
_UNTESTED = 16


def too_many_nodes(count: float) -> TooManyNodesError:
    return TooManyNodesError(
        f"the inversion needs {count:.2g} nodes or more on one circle, and the most is {MOST_NODES:.2g}: "
        "the integrand hardly decays, as when a few bursty or very wide customers decide the blocking"
    )


class Arc:
    """The nodes from `start` to below `stop`."""

    def __init__(self, start: xp.Index, stop: xp.Index) -> None:
        self.start = start
        self.stop = stop


def _is_negligible(law: TiltedProduct, start: xp.Index, stop: xp.Index, period: xp.Index, tail: xp.Real) -> bool:
    middle = (start + stop - 1) // 2
    return law.least_decay(middle, stop - 1 - middle, period, tail) >= tail


class Arcs:
    """The `live` and the `dropped` arcs of a law, and the `count` of the live nodes.

    The search gives up once that count passes MOST_NODES. `price` is that of one bound on the law's decay.
    """

    def __init__(self, law: TiltedProduct, period: xp.Index, tail: xp.Real, price: float, meter: Meter) -> None:
        self.period = period
        end = period // 2 + 1

        # The peak at 0 is at least as wide as that of a normal law.
        angle = xp.sqrt(2 * tail / (law.decaying_variance + xp.TINY))
        peak = xp.whole(min(angle * period / (2 * xp.PI), end - 1))
        last = Arc(0, peak + 1)
        self.live = [last]
        self.dropped: list[Arc] = []
        self.count = last.stop

        # From there on, try to drop the next `length` nodes. If that fails try fewer, and keep them once they are few.
        start = last.stop
        length = 1 + peak // _UNTESTED
        while start < end and self.count <= MOST_NODES:
            stop = min(start + length, end)
            follows_live = last.stop == start
            live_length = last.stop - last.start if follows_live else peak
            meter.book(price)
            if _is_negligible(law, start, stop, period, tail):
                self.dropped.append(Arc(start, stop))
                start = stop
                length *= _GROWTH
            elif length > 1 + live_length // _UNTESTED:
                length = (length + _GROWTH - 1) // _GROWTH
            else:
                if not follows_live:
                    last = Arc(start, start)
                    self.live.append(last)
                self.count += stop - start
                last.stop = stop
                start = stop
                length = 1 + (last.stop - last.start) // _UNTESTED

    def suit(self, law: TiltedProduct, tail: xp.Real) -> bool:
        """Whether another law is negligible on every arc that was dropped."""
        arc: Arc
        for arc in self.dropped:  # noqa: SIM110 (a generator would not be compiled to a plain loop)
            if not _is_negligible(law, arc.start, arc.stop, self.period, tail):
                return False
        return True

    def indices(self) -> Indices:
        found = Indices(self.count)
        place: xp.Index = 0
        arc: Arc
        for arc in self.live:
            for index in range(arc.start, arc.stop):
                found.at[place] = index
                place += 1
        return found


def weights(nodes: Nodes) -> Balls:
    """The weights of the trapezoid rule: 1/period, and twice that for a node that also stands for its conjugate."""
    found = balls.zeros(nodes.count)
    single = xp.real(1.0) / nodes.period
    for k in range(nodes.count):
        weight = 2 * single if 0 < 2 * nodes.indices.at[k] < nodes.period else single
        found.at[k] = xp.Ball(xp.make_complex(weight, 0.0), weight, weight / 2)  # It is rounded once.
    return found
