"""From the sums on a torus to coefficients and an estimate of their errors.

Bounds that hold for every axis at once are far too wide. So each axis's bound is taken relative to the sum, and
twice the difference from a second grid is added.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from invert._arrays import Floats
from invert._inversion.certificate import Certificate
from invert._inversion.network import Network
from invert._inversion.torus.evaluate import TermSums
from invert._inversion.torus.laws import Laws, Scale
from invert._inversion.torus.plan import IDLE_MARGIN, Torus
from invert._numbers import pairs
from invert._numbers.arithmetic import Pair

# Each axis has the four open ends of a circle. One that is read through 1 − αz, whose two coefficients add up to 2 at
# most, counts twice; and the axes that were left out count as one more together.
_OPEN_ENDS = 4
_FURTHER_AXES = 2

# The two grids are rounded about equally and independently, and an alias of one is at most half that of the other.
_DIFFERENCES = 2.0

# The second grid's circles are smaller by so many sixteenths of 1/period or up to twice that, axis after axis. Each
# alias then weighs at least e^(12/16), which is over 2, times more or less, and the wanted coefficient hardly changes.
# Neighbouring axes get unlike steps, so that no alias that rises on one and falls on the next keeps its weight.
_SIXTEENTHS = (12, 15, 18, 21, 13, 16, 19, 22, 14, 17, 20)

_LEAST_SIZE = 1e-299  # Sums below this have lost their digits to underflow.


class GridSums(NamedTuple):
    """The sums on a torus with the log radii `tilt`."""

    tilt: Floats
    sums: TermSums


class Certified(NamedTuple):
    """The term `number` is `value`·exp(`log_scale`), as `Entry.record` takes it."""

    number: int
    value: float
    certificate: Certificate
    log_scale: Pair


def second_tilt(torus: Torus) -> Floats:
    """Slightly smaller circles, on which every alias weighs differently and everything is rounded afresh."""
    tilt = torus.tilt.copy()
    periods = torus.tensors.periods if torus.tensors else {}
    for place, (axis, period) in enumerate(periods.items()):
        share = _SIXTEENTHS[place % len(_SIXTEENTHS)] / 16
        # A power of two stands in for 1/period, so that the step is exact.
        tilt[axis] -= share * 2.0 ** -math.floor(math.log2(period))
    return tilt


class _Scales:
    """The logarithms that scaling takes out of each term: α0 over α^K of CLW (13.2)."""

    def __init__(self, network: Network, laws: Laws, tilt: Floats) -> None:
        self._network = network
        self._laws = laws
        self._tilt = tilt
        log, rounding, tables = laws.scale(network.base, tilt)
        for capacity, t in zip(network.capacities.tolist(), tilt.tolist(), strict=True):
            if t:
                log = laws.pairs.subtract(log, laws.pairs.exact_product(capacity, t))
                rounding += float(laws.pairs.eps()) * abs(capacity * t)
        self._base = Scale(log, rounding, tables)

    def of(self, number: int, power_of_two: int) -> Scale:
        """The scale of one term, in doubles, where its sum was divided by that power of two."""
        laws = self._laws
        term = self._network.terms[number]
        extra = laws.scale(term.extra.factors, self._tilt)
        log = laws.pairs.add(self._base.log, extra.log)
        if term.without is not None:
            log = laws.pairs.subtract(log, laws.tilted(term.without, self._tilt).log_value)
        log = laws.pairs.in_doubles(log)
        if power_of_two:
            log = pairs.add(log, pairs.multiply(pairs.log(pairs.of(2.0)), pairs.of(power_of_two)))
        return Scale(log, self._base.rounding + extra.rounding, self._base.tables + extra.tables)


def certify(torus: Torus, laws: Laws, first: GridSums, second: GridSums | None) -> Iterator[Certified]:
    """The value and the errors of every term that the torus serves."""
    sums = first.sums
    scales = _Scales(torus.network, laws, first.tilt)
    second_scales = _Scales(torus.network, laws, second.tilt) if second else scales
    ignored = math.exp(-torus.tail)
    for number in np.flatnonzero(torus.served & ~torus.idle).tolist():
        value = float(sums.value[number])
        scale = scales.of(number, sums.power)
        certificate = Certificate()
        certificate.aliasing = _OPEN_ENDS * (len(torus.nodes) + _FURTHER_AXES) * ignored * sums.size[number]
        certificate.truncation = len(torus.nodes) * ignored * sums.size[number]
        certificate.roundoff = laws.precision.eps * sums.roundoff[number]
        certificate.tables = scale.tables * abs(value)
        certificate.rounding = scale.rounding
        if second:
            gap = pairs.subtract(second_scales.of(number, second.sums.power).log, scale.log)[0]
            other = float(second.sums.value[number]) * np.exp(gap)
            certificate.second_grid = _DIFFERENCES * abs(other - value) if np.isfinite(other) else math.inf
        yield Certified(number, value, certificate, scale.log)
    yield from _idle_terms(torus, sums, scales)


def _idle_terms(torus: Torus, sums: TermSums, scales: _Scales) -> Iterator[Certified]:
    """Upper bounds on the terms that read an axis which was left out.

    Each is Chernoff's bound on that axis, times the weight with which the other axes are within their capacities. That
    weight is taken from the largest of the sums, with a margin of e^IDLE_MARGIN for the dependence between the axes.
    """
    largest = sums.size[torus.served & ~torus.idle].max(initial=0.0)
    log_holding = 0.0
    if largest > _LEAST_SIZE:
        log_holding = min(sums.power * math.log(2) + math.log(largest) + IDLE_MARGIN, 0.0)
    for number in np.flatnonzero(torus.served & torus.idle).tolist():
        log_bound = log_holding - max(torus.rarity[number], torus.tail + IDLE_MARGIN)
        certificate = Certificate()
        certificate.aliasing = 1.0  # All of it lies outside the window.
        log_scale = pairs.add(scales.of(number, 0).log, pairs.of(float(log_bound)))
        yield Certified(number, 0.0, certificate, log_scale)
