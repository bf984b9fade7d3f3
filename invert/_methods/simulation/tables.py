"""A model as the flat arrays that the event loop reads, and the tallies that it writes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from invert import _extensions
from invert._arrays import Floats, Integers, floats
from invert._methods.simulation.scales import Scales, scales_of
from invert._model.choices import choices_of
from invert._model.system import Stream

# Every class is looked at no less often than this share of the arrivals of an average class. So a light class is
# measured nearly as well as a heavy one, and the probes add at most this share to the arrivals.
_LEAST_LOOKS = 0.5

# Measured seconds of an event: a fixed part, one for each level of the tree of rates, and one for each use.
_EVENT_SECONDS = 3.5e-8
_LEVEL_SECONDS = 1e-8
_USE_SECONDS = 4e-9


class Classes(NamedTuple):
    """Arrays by class. Each `first_…` has one more entry, so that those of class j end where those of the next begin.

    With n batches in service, batches arrive at the rate 0 if n ≥ `ceiling`; else at `Tables.rates[first_rate + n]`
    if the class has entries there; and else at `base` + `slope`·n.

    A batch has as many customers as the class has `Tables.depths` at or below a standard exponential number. Beyond the
    last depth, it has one more for each `tail_step`.

    probe_rate: of probes, which are batches that see whether they would get in, and never join.
    dependent: whether the rate of arrivals depends on the batches in service.
    has_roster: whether it must be known which customers came together, as that is the only way to count those batches.
    most: customers in service, by the limit or the capacities.
    """

    first_choice: Integers
    first_rate: Integers
    first_depth: Integers
    ceiling: Integers
    base: Floats
    slope: Floats
    tail_step: Floats
    service_rate: Floats
    probe_rate: Floats
    dependent: Integers
    has_roster: Integers
    most: Integers


class Uses(NamedTuple):
    """What one choice of a class asks of one resource.

    guaranteed: the units that are its own.
    reservation: the units that trunk reservation keeps it out of.
    """

    choice: Integers
    resource: Integers
    demand: Integers
    guaranteed: Integers
    reservation: Integers


class Tallies(NamedTuple):
    """Sums over the looks at each class, which are its arrivals and its probes. The last axis is that of the classes.

    Looks come at a rate that may depend on the state. The first four sums weight them so that they count as arrivals
    do, and the next four so that they count as time does.

    batches, offered: the batches, and their customers.
    refused, lost: the batches of which nobody got in, and the customers that did not.
    looks, probed, probe_lost: as `batches`, `offered` and `lost`.
    full: the looks that found no room for a single customer.
    area: the integral over time of the customers in service. It is by choice, not by class.
    time: the length of the run, as one entry.
    """

    batches: Floats
    offered: Floats
    refused: Floats
    lost: Floats
    looks: Floats
    probed: Floats
    probe_lost: Floats
    full: Floats
    area: Floats
    time: Floats


_BY_CLASS = Tallies._fields.index("area")  # the number of tallies that have an entry for each class


class Tables(NamedTuple):
    """All that the event loop reads of a model.

    first_use: by choice, its first row in `uses`.
    rates: the rates of the classes whose arrivals follow a table, class after class.
    depths: −log P(size ≥ k) from k = 1 on, class after class.
    free: the units of each resource that no guarantee takes.
    longest: the longest holding time of a class that has arrivals.
    """

    classes: Classes
    uses: Uses
    first_use: Integers
    rates: Floats
    depths: Floats
    free: Integers
    complete: bool
    scales: Scales
    mean_sizes: Floats
    longest: float

    @property
    def choices(self) -> int:
        return len(self.first_use) - 1

    def no_tallies(self) -> Floats:
        return np.zeros(_BY_CLASS * len(self.mean_sizes) + self.choices + 1)

    def named(self, tallies: Floats) -> Tallies:
        """Views of the parts of the last axis."""
        ends = len(self.mean_sizes) * np.arange(1, _BY_CLASS + 1)
        return Tallies(*np.split(tallies, [*ends, ends[-1] + self.choices], axis=-1))

    @property
    def batch_rate(self) -> float:
        return _batch_rate(self.scales, self.longest)

    @property
    def event_rate(self) -> float:
        """About the arrivals, probes and departures in unit time."""
        departures = self.scales.customers * self.classes.service_rate
        return float(np.sum(self.scales.rate + self.classes.probe_rate + departures))

    @property
    def event_seconds(self) -> float:
        count = len(self.mean_sizes)
        seconds = _EVENT_SECONDS + _LEVEL_SECONDS * math.log2(count) + _USE_SECONDS * len(self.uses.choice) / count
        return seconds * _extensions.SLOWNESS


def _batch_rate(scales: Scales, longest: float) -> float:
    """The batches of all classes in unit time. If none ever come, one in a holding time stands in, to set the pace."""
    rate = float(scales.rate.sum())
    return rate if rate else 1 / longest


def _integers(values: Iterable[int]) -> Integers:
    return np.fromiter(values, np.int64)


def _firsts(lengths: Iterable[int]) -> Integers:
    return np.cumsum(_integers([0, *lengths]))


def _uses(streams: Sequence[Stream]) -> Uses:
    choices = (choice for stream in streams for choice in choices_of(stream))
    rows = [
        (number, i, units, choice.reserved.get(i, 0), choice.trunk_reservation.get(i, 0))
        for number, choice in enumerate(choices)
        for i, units in choice.demand.items()
    ]
    return Uses(*np.array(rows, np.int64).T.copy())


def _depths(stream: Stream) -> Floats:
    tails = stream.tails
    return floats(-np.log(np.append(tails.head, tails.rest) if tails.endless else tails.head))


def _slope(stream: Stream) -> float:
    """The change in a class's load for each batch in service."""
    law = stream.law
    return -law.load[0] if law.form == "binomial" else law.slope[0]


def tables_of(streams: Sequence[Stream], free: list[int], complete: bool) -> Tables:
    scales = scales_of(streams, free)
    longest = max((stream.holding_time for stream in streams if not stream.law.idle), default=1.0)
    service_rate = floats([1 / stream.holding_time for stream in streams])
    most = _integers(stream.most(free) for stream in streams)
    dependent = _integers(stream.law.state_dependent for stream in streams)
    rates = [floats(stream.law.rates) * stream.law.load[0] / stream.holding_time for stream in streams]
    depths = [_depths(stream) for stream in streams]

    # Poisson arrivals see time averages, and so serve as probes. Other arrivals may cease altogether in some states.
    look_rate = _LEAST_LOOKS * _batch_rate(scales, longest) / len(streams)
    probe_rate = np.where(dependent, look_rate, np.maximum(look_rate - scales.rate, 0.0))

    classes = Classes(
        first_choice=_firsts(1 + len(stream.alternatives) for stream in streams),
        first_rate=_firsts(map(len, rates)),
        first_depth=_firsts(map(len, depths)),
        ceiling=_integers(stream.law.most(fit + 1) for stream, fit in zip(streams, most.tolist(), strict=True)),
        base=floats([stream.law.at(0) for stream in streams]) * service_rate,
        slope=floats([_slope(stream) for stream in streams]) * service_rate,
        tail_step=floats([-math.log(s.tails.ratio) if s.tails.endless else 0.0 for s in streams]),
        service_rate=service_rate,
        probe_rate=probe_rate,
        dependent=dependent,
        has_roster=dependent * _integers(not stream.tails.single for stream in streams),
        most=most,
    )
    uses = _uses(streams)
    return Tables(
        classes=classes,
        uses=uses,
        first_use=_firsts(np.bincount(uses.choice).tolist()),
        rates=np.concatenate(rates),
        depths=np.concatenate(depths),
        free=_integers(free),
        complete=complete,
        scales=scales,
        mean_sizes=floats([stream.tails.mean_size for stream in streams]),
        longest=longest,
    )
