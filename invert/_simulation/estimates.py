"""Confidence intervals from one long run, by batch means."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from invert import _checks as check
from invert._arrays import Array
from invert._budget import Budget, Progress, Work
from invert._errors import TooLargeError
from invert._generating.offered import offered
from invert._model.model import Model, require_model
from invert._model.quantities import SHARE, as_number
from invert._model.system import Stream, system_of
from invert._result import ByClass
from invert._simulation.system import TALLIES, System
from invert._solve import require_budget
from invert._tabular import Row

_SEGMENTS = 20
_DEFAULT_BATCHES = 200_000
_SECONDS_PER_EVENT = 1e-6


class Estimate(NamedTuple):
    """A value and its confidence interval. If `sparse`, the event was seen too seldom to trust the interval."""

    value: float
    low: float
    high: float
    sparse: bool


@dataclass(frozen=True)
class ClassEstimates:
    """The measures of a `ClassResult`, each as an `Estimate`."""

    blocking: Estimate
    batch_blocking: Estimate
    time_blocking: Estimate
    time_congestion: Estimate
    carried: Estimate


@dataclass(frozen=True, repr=False)
class Simulation(ByClass[ClassEstimates]):
    """`simulation[name].blocking` is an `Estimate`; iterating gives one row for each class and measure."""

    classes: Mapping[str, ClassEstimates]
    seed: int
    duration: float
    warmup: float
    confidence: float

    def __iter__(self) -> Iterator[Row]:
        for name, estimates in self.classes.items():
            for measure, estimate in vars(estimates).items():
                yield {"class": name, "measure": measure, **estimate._asdict(), "approximate": True}

    def _content(self) -> dict[str, Any]:
        classes = {name: {key: e._asdict() for key, e in vars(c).items()} for name, c in self.classes.items()}
        return {"method": "simulation", "approximate": True} | vars(self) | {"classes": classes}

    def _shown(self) -> Iterable[Row]:
        for row in self:
            ends = {key: float(f"{row[key]:.5g}") for key in ("value", "low", "high")}
            yield {
                "class": row["class"],
                "measure": row["measure"],
                **ends,
                "note": "too few events" if row["sparse"] else "",
            }

    def _notes(self) -> Sequence[str]:
        return [
            f"method: simulation (APPROXIMATE: {100 * self.confidence:g}% confidence intervals), "
            f"seed {self.seed}, warm-up {self.warmup:.4g}, duration {self.duration:.4g}"
        ]


def _ratio(above: Array, below: Array, confidence: float, most: float) -> Estimate:
    """A ratio of sums, with Student's interval from the residuals of the segments."""
    from scipy import special

    if not below.any():
        return Estimate(math.nan, 0.0, most, True)
    value = above.sum() / below.sum()
    spread = np.std(above - value * below, ddof=1) / below.mean() / math.sqrt(len(above))
    half = special.stdtrit(len(above) - 1, (1 + confidence) / 2) * spread
    seen = min(np.count_nonzero(above), np.count_nonzero(below - above) if most == 1 else len(above))
    if sparse := bool(seen < 0.75 * len(above)):  # no narrower than if no event at all had been seen
        half = max(half, -math.log1p(-confidence) / below.sum())
    return Estimate(float(value), float(max(value - half, 0)), float(min(value + half, most)), sparse)


def _typical_rate(stream: Stream, free: list[int]) -> float:
    """Batches in unit time, roughly: the rate at the mean number in service, or when none is."""
    batches = min(offered(stream) / float(stream.tails.mean), stream.most(free))
    return float(stream.law.at(int(batches)) or min(stream.law.at(0), batches)) / stream.holding_time


def simulate(
    model: Model,
    *,
    duration: float | None = None,
    warmup: float | None = None,
    seed: int = 0,
    confidence: float | str = 0.95,
    budget: Budget | float | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Estimates of every measure with confidence intervals, for partial- or complete-batch admission.

    duration: the model time that is measured. By default it brings about 200,000 batches, and lasts at least
        200 of the longest holding times.
    warmup: the model time that is run first, from an empty system. By default 20 of the longest holding times,
        or a twentieth of the duration.
    seed: the same seed gives the same result.

    The intervals come from 20 segments of the run, and hold when a segment is long against the system's memory.
    """
    streams, free = system_of(require_model(model))
    seed = check.count(seed, "seed")
    confidence = check.probability(as_number(confidence, "confidence", SHARE), "confidence", zero=False, one=False)
    rates = [_typical_rate(stream, free) for stream in streams]
    longest = max((s.holding_time for s in streams if not s.law.idle), default=1.0)
    rate = sum(rates) or 1 / longest
    duration = max(_DEFAULT_BATCHES / rate, 200 * longest) if duration is None else check.positive(duration, "duration")
    warmup = max(20 * longest, duration / 20) if warmup is None else check.nonnegative(warmup, "warmup")
    served = [min(r * float(s.tails.mean), s.most(free) / s.holding_time) for r, s in zip(rates, streams, strict=True)]
    expected = (2 * rate + 2 * sum(served)) * (duration + warmup) * _SECONDS_PER_EVENT
    work = Work(require_budget(budget), progress=progress, expected=expected)

    def report(events: int) -> None:
        work.reserve(events * _SECONDS_PER_EVENT / 2, 0, "the simulation")  # in case the estimate was far too low
        work.advance(events * _SECONDS_PER_EVENT)

    try:
        work.check(
            expected, 200 * sum(n * s.holding_time for n, s in zip(served, streams, strict=True)), "the simulation"
        )
        system = System(streams, free, model.admission == "complete", rate / len(streams), seed)
        system.run(warmup, report)
        segments = np.array([system.run(duration / _SEGMENTS, report) for _ in range(_SEGMENTS)])
    except TooLargeError as error:
        raise TooLargeError(f"{error}. A shorter duration and warm-up would work, or a larger budget") from None

    classes = {}
    for j, (name, stream) in enumerate(zip(model.classes, streams, strict=True)):
        tally = dict(zip(TALLIES, segments[:, j].T, strict=True))
        probed = [("probe_lost", "probed"), ("full", "probes")]
        arrived = [("lost", "offered"), ("refused", "batches")]
        if stream.law.idle:  # it has the blocking that its first batch would meet
            arrived = [probed[0], ("probe_refused", "probes")]
        shares = [_ratio(tally[above], tally[below], confidence, 1) for above, below in arrived + probed]
        shares.append(_ratio(tally["area"], tally["time"], confidence, math.inf))
        classes[name] = ClassEstimates(*shares)
    return Simulation(classes, seed, duration, warmup, confidence)
