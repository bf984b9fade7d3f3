"""`simulate`: confidence intervals from one long run of the event loop, by batch means."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from invert import _checks as check
from invert import _extensions
from invert._arrays import Booleans, Floats
from invert._budget import Budget, Progress, Work
from invert._errors import TooLargeError
from invert._methods.simulation import intervals
from invert._methods.simulation.replication import advanced, memory_of, started_empty
from invert._methods.simulation.tables import Tables, tables_of
from invert._model.model import Model, require_model
from invert._model.quantities import SHARE, as_number
from invert._model.system import system_of
from invert._result import ByClass
from invert._solve import require_budget
from invert._tabular import Row

_SEGMENTS = 20  # The method of batch means usually takes 10 to 30, so that each is long and their scatter is known.

# By default the run sees a blocking of 1% some 2,000 times, and each segment lasts ten holding times or more.
_DEFAULT_BATCHES = 200_000
_LEAST_HOLDING_TIMES = 200

# By default the warm-up is as long as a segment, and long enough for an empty start to fade to e^−20.
_WARMUP_HOLDING_TIMES = 20

_SPARSE_BELOW = 0.75  # an estimate is sparse if fewer than this share of the segments saw its event

# A run is accepted by the events that are expected, and chance must not then get it refused. It is stopped only if that
# estimate proves far too low, once its events have cost so many budgets.
_OVERRUN = 2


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
        classes = {}
        for name, estimates in self.classes.items():
            classes[name] = {measure: estimate._asdict() for measure, estimate in vars(estimates).items()}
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


def _segments(tables: Tables, warmup: float, duration: float, work: Work) -> Floats:
    """The tallies of each segment of one run. Those of the warm-up are thrown away."""
    replication = started_empty(tables, np.random.default_rng(work.seed))
    tallies = []
    for length in [warmup, *[duration / _SEGMENTS] * _SEGMENTS]:
        while replication.time < length:
            before = replication.events
            replication = advanced(tables, work.budget, length, replication)
            seconds = (replication.events - before) * tables.event_seconds
            work.reserve(seconds / _OVERRUN, 0, "the simulation")
            work.advance(seconds)
            _extensions.note_loops(seconds / _extensions.SLOWNESS)
        tallies.append(replication.end_stretch(tables))
    return np.array(tallies[1:])


def _sparse(tables: Tables, segments: Floats) -> Booleans:
    """By measure and class, whether too few segments saw the event. A share must be seen from both of its sides."""
    lost, whole = intervals.shares_of(tables, segments)
    seen_shares = np.minimum(np.count_nonzero(lost, axis=0), np.count_nonzero(whole - lost, axis=0))
    seen_customers = np.count_nonzero(intervals.carried_of(tables, segments).above, axis=0)
    return np.vstack([seen_shares, seen_customers]) < _SPARSE_BELOW * _SEGMENTS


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
    from scipy import special

    streams, free = system_of(require_model(model))
    seed = check.count(seed, "seed")
    confidence = check.probability(as_number(confidence, "confidence", SHARE), "confidence", zero=False, one=False)
    tables = tables_of(streams, free, model.admission == "complete")
    if duration is None:
        duration = max(_DEFAULT_BATCHES / tables.batch_rate, _LEAST_HOLDING_TIMES * tables.longest)
    else:
        duration = check.positive(duration, "duration")
    if warmup is None:
        warmup = max(_WARMUP_HOLDING_TIMES * tables.longest, duration / _SEGMENTS)
    else:
        warmup = check.nonnegative(warmup, "warmup")

    expected = tables.event_rate * (duration + warmup) * tables.event_seconds
    work = Work(require_budget(budget), progress=progress, seed=seed, expected=expected)
    try:
        work.check(expected, 2 * memory_of(tables), "the simulation")
        segments = _segments(tables, warmup, duration, work)
    except TooLargeError as error:
        raise TooLargeError(f"{error}. A shorter duration and warm-up would work, or a larger budget") from None

    quantile = special.stdtrit(_SEGMENTS - 1, (1 + confidence) / 2)
    missed = -math.log1p(-confidence)  # What is due so many times goes unseen with the chance 1 − confidence.
    found = intervals.measures(tables, segments, intervals.Confidence(quantile, missed))
    sparse = _sparse(tables, segments)
    classes = {}
    for j, name in enumerate(model.classes):
        by_measure = [field[:, j].tolist() for field in (found.value, found.low, found.high, sparse)]
        classes[name] = ClassEstimates(*map(Estimate, *by_measure))
    return Simulation(classes, seed, duration, warmup, confidence)
