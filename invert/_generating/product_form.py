"""The product over a model's classes: the one object behind `generating_function`, the inversions and the samplers."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum, auto

from invert._generating.class_series import ClassSeries, has_tables_beyond
from invert._generating.reduction import Alike
from invert._generating.sharing import CompleteSharing, Policy, Restricted
from invert._generating.weights import can_expand
from invert._model.system import Stream
from invert._series.meter import Meter

# On a torus every node counts. A class gives no decay anyway if very few of its customers fit, or if some more do but
# few of its batches are offered. Cut at what fits, it has a short window.
_TINY_CLASS = 24
_SMALL_CLASS = 200
_FEW_BATCHES = 4

# Customers up to which a class's polynomial costs less than mpmath would.
_SHORT_CLASS = 128


class Expand(Enum):
    """Which classes are written out as polynomials, as far as those are short enough."""

    NONE = auto()
    RESTRICTED = auto()  # those with a limit or a guarantee
    SMALL = auto()  # those, and the ones that are small for a torus
    SHORT = auto()  # those, and any of few customers: a circle's last try in doubles


class ProductForm:
    """Π_j G_j(x_j), CLW (6.1), over the classes `streams`. The series of each is built once, when first needed."""

    def __init__(self, streams: Sequence[Stream]) -> None:
        self.streams = streams
        self._series: dict[int, ClassSeries] = {}

    def __reduce__(self) -> tuple[type[ProductForm], tuple[Sequence[Stream]]]:
        return ProductForm, (self.streams,)

    def series(self, alike: Alike) -> ClassSeries:
        """The series of some classes, without the entries of its tables that lie beyond their room."""
        j = alike.members[0]
        stream = self.streams[j]
        if has_tables_beyond(stream.law, stream.tails, alike.most):
            return ClassSeries(stream.law, stream.tails, alike.most)
        if j not in self._series:
            self._series[j] = ClassSeries(stream.law, stream.tails)
        return self._series[j]

    def policy(self, alike: Alike, expand: Expand, account: Meter) -> Policy:
        """The factors of some classes, on the route and with the room that a reduction has left them."""
        series = self.series(alike)
        if alike.stream.is_restricted or (_is_cut(alike, expand) and can_expand(series, alike.most)):
            return Restricted(alike, series, expand is not Expand.NONE, account)
        return CompleteSharing(alike, series)

    def would_expand(self, alike: Alike, expand: Expand) -> bool:
        wanted = alike.stream.is_restricted or _is_cut(alike, expand)
        return wanted and expand is not Expand.NONE and can_expand(self.series(alike), alike.most)


def _is_cut(alike: Alike, expand: Expand) -> bool:
    """Whether a class is to be cut at what fits, even if it has no limit and no guarantee."""
    if expand is Expand.SMALL:
        largest = _SMALL_CLASS if alike.stream.law.at(0) < _FEW_BATCHES else _TINY_CLASS
        return alike.most <= largest
    return expand is Expand.SHORT and alike.most <= _SHORT_CLASS
