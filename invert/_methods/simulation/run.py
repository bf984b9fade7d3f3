"""Run replications until they have forgotten their starts, and then until every blocking is within the tolerance."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np

from invert import _checks as check
from invert import _extensions
from invert._arrays import Floats
from invert._budget import Budget, Work, duration
from invert._errors import NotSettled, OverBudgetError, TooLargeError
from invert._inversion.goal import Goal
from invert._methods import rounds
from invert._methods.answer import Answer
from invert._methods.simulation import intervals
from invert._methods.simulation.intervals import Confidence, Intervals, Ratios
from invert._methods.simulation.replication import advanced, memory_of, started_empty, started_full
from invert._methods.simulation.tables import Tables, tables_of
from invert._model.system import Stream
from invert._parallel import in_order, workers

_log = logging.getLogger("invert")

# Fewer would leave the width of an interval too uncertain to stop by, and each further one needs its own warm-up.
REPLICATIONS = 32
_EMPTY = slice(0, None, 2)
_FULL = slice(1, None, 2)

# A run stops when its interval looks narrow enough, which favours intervals that are too narrow by chance. That costs
# about one point of coverage. So a 95% interval takes Student's quantile for 96%.
_QUANTILE_LEVEL = 0.96
_MISSED = 3.0  # What is due so many times goes unseen with a chance of 5%.

# The runs that started empty and those that started full disagree if they differ by more than chance would make them
# this often. A false alarm only lengthens the warm-up.
_FALSE_ALARMS = 1e-3
_ROUND_OFF = 1e-9  # A measure that never moves may differ between them by this share, through round-off alone.

# After the shortest warm-up, the chance that any customer of any full start is still there is e^−5.
_FORGOTTEN = 5.0

_LEAST_EVENTS = 2000  # in a replication before its first estimate, which takes about as long as so many events

# An event that fewer than this share of the replications have seen counts as unseen, and is waited for only briefly.
_LEAST_SHARE_SEEING = 0.25


def _shortest_warmup(tables: Tables) -> float:
    return tables.longest * (_FORGOTTEN + math.log(REPLICATIONS / 2 * (1 + tables.scales.crowd.sum())))


def _fewest_events(tables: Tables) -> float:
    """The events of the shortest simulation, in all replications.

    Each has its warm-up and as long again, and the full ones have crowds to send away.
    """
    each = 2 * _shortest_warmup(tables) * tables.event_rate + _LEAST_EVENTS + tables.scales.crowd.sum()
    return REPLICATIONS * float(each)


def _disagree(tables: Tables, tallies: Floats) -> bool:
    """Student's test between the two kinds of start, on every measure and resource, with Bonferroni's allowance."""
    from scipy import special

    distances = []
    for ratios_of in (intervals.shares_of, intervals.carried_of, intervals.busy_of):
        above, below = ratios_of(tables, tallies)
        empty, empty_error = Ratios(above[_EMPTY], below[_EMPTY]).pooled()
        full, full_error = Ratios(above[_FULL], below[_FULL]).pooled()
        with np.errstate(all="ignore"):
            gap = np.where(np.isclose(full, empty, rtol=_ROUND_OFF, atol=0), 0.0, np.abs(full - empty))
            distances.append((gap / np.hypot(empty_error, full_error)).ravel())
    distance = np.concatenate(distances)
    # One kind may be stuck in a state, and then only the other has any scatter to give degrees of freedom.
    freedom = REPLICATIONS // 2 - 1
    critical = -special.stdtrit(freedom, _FALSE_ALARMS / 2 / len(distance))
    return bool((distance > critical).any())


class _Run:
    """The replications. Each has run for the time `warmup`, which is thrown away, and then for `measured`.

    tallies: by replication, those of the time that is measured.
    """

    def __init__(self, tables: Tables, work: Work, executor: Executor | None, start: float) -> None:
        self._tables = tables
        self._work = work
        self._executor = executor
        self._start = start
        generators = np.random.default_rng(work.seed).spawn(REPLICATIONS)
        self._replications = [started_empty(tables, rng) for rng in generators]
        self._replications[_FULL] = [started_full(tables, rng) for rng in generators[_FULL]]
        self.tallies = np.tile(tables.no_tallies(), (REPLICATIONS, 1))
        self.warmup = 0.0
        self.measured = 0.0
        self.out_of_time = False
        self._shown = 0.0

    @property
    def _events(self) -> int:
        return sum(replication.events for replication in self._replications)

    def _report(self, needed: float) -> None:
        """Show the progress. `needed` is the time for which each replication seems to have to run, in all."""
        if self._work.progress:
            stretch = sum(replication.time for replication in self._replications) / REPLICATIONS
            spent = (time.monotonic() - self._start) / self._work.budget.seconds
            done = (self.warmup + self.measured + stretch) / needed
            self._shown = min(max(self._shown, spent, done), 1.0)
            self._work.progress(self._shown)

    def _stretch(self, length: float, needed: float) -> Floats:
        """The tallies of a further time in each replication, or of less if the budget ends."""
        replications = self._replications
        events = self._events
        task = partial(advanced, self._tables, self._work.budget, length)
        while not self.out_of_time:
            behind = [k for k, one in enumerate(replications) if one.time < length]
            if not behind:
                break
            began = time.monotonic()
            done = in_order(task, [replications[k] for k in behind], self._executor)
            for k, one in zip(behind, done, strict=True):
                replications[k] = one
            self._report(needed)

            # The run is late if another round of tasks as long as this one would pass the budget.
            now = time.monotonic()
            is_late = now + (now - began) > self._start + self._work.budget.seconds
            # The shortest run was accepted by its price, and so is not cut short on a busy machine.
            self.out_of_time = is_late and self._events > _fewest_events(self._tables)
        _extensions.note_loops((self._events - events) * self._tables.event_seconds / _extensions.SLOWNESS)
        return np.array([replication.end_stretch(self._tables) for replication in replications])

    def measure(self, length: float, needed: float = math.inf) -> None:
        """Go on for a further time."""
        self.tallies += self._stretch(length, needed)
        self.measured += length

    def measure_afresh(self, length: float) -> None:
        """Go on for a further time, and count all that came before as warm-up."""
        self.warmup += self.measured
        self.measured = 0.0
        self.tallies = self._stretch(length, math.inf)
        self.measured = length

    def warm_up(self) -> bool:
        """Double the time until both kinds of start agree over its later half. Returns whether they came to that.

        That half is not measured. Whatever difference was too small to show in it has shrunk again by its end.
        """
        if not self.measured:
            self.measure(_shortest_warmup(self._tables) / 2)
        while not self.out_of_time:
            earlier = self.tallies
            self.measure_afresh(self.warmup + self.measured)
            if self.out_of_time:
                # The budget may have left only an instant of this half, so the stretch before it is reported too.
                self.tallies += earlier
                return False
            if not _disagree(self._tables, self.tallies):
                return True
            _log.info("simulation: the starts still show after a time of %.4g", self.warmup + self.measured)
        return False

    @property
    def _sluggishness(self) -> float:
        return max(self.warmup / _shortest_warmup(self._tables), 1.0)

    def estimates(self, starts: slice = slice(None)) -> tuple[Intervals, Intervals]:
        """The measures of the classes, and the busy units of the resources."""
        from scipy import special

        tallies = self.tallies[starts]
        confidence = Confidence(special.stdtrit(len(tallies) - 1, (1 + _QUANTILE_LEVEL) / 2), _MISSED)
        measures = intervals.measures(self._tables, tallies, confidence, self._sluggishness)
        busy = intervals.busy_units(self._tables, tallies, confidence, self._sluggishness)
        return measures, busy

    @property
    def out_of_patience(self) -> bool:
        """Whether a blocking that has hardly been seen has been waited for long enough.

        This goes by the count of events and not by the clock, so that a seed still gives one answer.
        """
        return self._events * self._tables.event_seconds > rounds.patience(self._work.budget)


def _shortfall(found: Intervals, goal: Goal) -> Floats:
    """By class, the half-width of `blocking` over the one that is wanted."""
    return rounds.shortfall(found.errors[0], found.low[0], found.high[0], goal)


def _converge(run: _Run, tables: Tables, goal: Goal) -> bool:
    """Go on until the goal is met or out of reach. Returns whether the run has settled."""
    while run.warm_up():
        run.measure_afresh(max(run.warmup + run.measured, _LEAST_EVENTS / tables.event_rate))
        # The test grows sharper as the run grows longer. If it then fails, the warm-up was not over after all.
        while not _disagree(tables, run.tallies):
            found, _ = run.estimates()
            shortfall = _shortfall(found, goal)
            seeing = np.count_nonzero(tables.named(run.tallies).lost, axis=0)
            is_seen = seeing >= _LEAST_SHARE_SEEING * REPLICATIONS
            is_out_of_reach = run.out_of_patience and not is_seen[shortfall > 1].any()
            if shortfall.max() <= 1 or run.out_of_time or is_out_of_reach:
                return True
            growth = float(shortfall.max()) ** 2
            factor = rounds.next_factor(growth)
            run.measure(run.measured * (factor - 1), run.warmup + run.measured * max(growth, factor))
    return False


def _spanning(whole: Intervals, empty: Intervals, full: Intervals) -> Intervals:
    """The estimates of all runs, with intervals that span those of both kinds of start."""
    return whole._replace(low=np.minimum(empty.low, full.low), high=np.maximum(empty.high, full.high))


def _not_settled(streams: Sequence[Stream], empty: Intervals, full: Intervals, budget: Budget) -> str:
    """The warning, which names the class on whose blocking the two kinds of start differ most."""
    j = int(np.nan_to_num(np.abs(full.value[0] - empty.value[0])).argmax())
    return (
        f"the simulation has not settled within the budget of {duration(budget.seconds)}: "
        f"class {check.show(streams[j].name)} has a blocking of {empty.value[0, j]:.3g} in the runs that started "
        f"empty, and of {full.value[0, j]:.3g} in those that started full. The system may have two stable states, or "
        "be slow to forget its start. Each interval spans both kinds of run, and has no level of confidence"
    )


def _require_within(tables: Tables, work: Work) -> None:
    # Each replication is held as it was and as it is, while a task is under way.
    memory = 2 * REPLICATIONS * memory_of(tables)
    work.check(_fewest_events(tables) * tables.event_seconds, memory, "the shortest simulation")


def is_within_budget(streams: Sequence[Stream], free: list[int], complete: bool, budget: Budget) -> bool:
    """Whether the simulation would start."""
    try:
        _require_within(tables_of(streams, free, complete), Work(budget))
    except TooLargeError:
        return False
    return True


def solve(streams: Sequence[Stream], free: list[int], complete: bool, goal: Goal, work: Work) -> Answer:
    start = time.monotonic()
    tables = tables_of(streams, free, complete)
    _require_within(tables, work)
    with workers(work.executor, REPLICATIONS) as executor:
        run = _Run(tables, work, executor, start)
        settled = _converge(run, tables, goal)
    if not run.warmup:
        raise OverBudgetError(f"the simulation's warm-up took the whole budget of {duration(work.budget.seconds)}")
    _log.info("simulation: %d runs of a time of %.4g, after a warm-up of %.4g", REPLICATIONS, run.measured, run.warmup)

    found, busy = run.estimates()
    if settled:
        errors = found.errors
        unmet = _shortfall(found, goal) > 1
        obstacle = rounds.what_fell_short("the simulation", unmet, errors[0], goal, work.budget)
    else:
        empty, empty_busy = run.estimates(_EMPTY)
        full, full_busy = run.estimates(_FULL)
        found = _spanning(found, empty, full)
        busy = _spanning(busy, empty_busy, full_busy)
        errors = np.full(found.value.shape, math.inf)
        obstacle = _not_settled(streams, empty, full, work.budget)
    with np.errstate(divide="ignore"):
        logs = np.log(np.nan_to_num(found.value))
    return Answer(
        logs[:, None],
        errors[:, None],
        obstacle=obstacle,
        intervals=np.array([found.low, found.high]),
        busy=busy.value,
        busy_ends=np.array([busy.low, busy.high]),
        warning=UserWarning if settled else NotSettled,
    )
