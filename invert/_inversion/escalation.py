"""What is tried next when a coefficient misses its tolerance: each precision in turn, while its price is worth it."""

from __future__ import annotations

import itertools
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

from invert._arrays import LONG_EPS
from invert._budget import Work
from invert._checks import show
from invert._errors import TooLargeError, TooSlowError
from invert._inversion.ledger import Ledger
from invert._inversion.problem import Problem
from invert._numbers.precisions import DOUBLES, Precision, long_doubles, with_digits

_log = logging.getLogger("invert")

_DIGITS = (36, 72, 144, 280)  # Errors are kept as doubles, so the unit round-off must stay above 1e-300.
_START_OF_DIGITS = 0.03  # seconds that even the shortest sum in mpmath takes
_MOST_LOGGED = 10  # sums that are named after each attempt


class Outline(NamedTuple):
    """What `explain` shows of a grid: its nodes by axis, its price, the most axes summed together, and its slices."""

    nodes: dict[int, int]
    seconds: float
    memory: float
    width: int = 1
    slices: int = 1


class Improvable(Protocol):
    """Sums of coefficients that are known better after each precision."""

    @property
    def problem(self) -> Problem: ...

    @property
    def ledger(self) -> Ledger: ...

    @property
    def done(self) -> bool: ...

    def improve(self, precision: Precision, work: Work, what: str) -> None:
        """Do what this precision can. Each step is priced first, and one past the budget raises `TooLargeError`."""


class Sums(Improvable, Protocol):
    """Those of a circle or of a torus. `tilts` is log α on each axis of the first grid."""

    nodes: int
    tilts: list[float]

    def outlines(self, work: Work) -> list[Outline]: ...


class Outcome(NamedTuple):
    """The finest precision that was used, and what stopped the work if anything did."""

    precision: str
    obstacle: str = ""


def _finer_precisions() -> Iterator[tuple[float, Callable[[], Precision]]]:
    """Each with the least that it costs. They are made only when they are used, as that imports mpmath."""
    if DOUBLES.eps > LONG_EPS:
        yield 0.0, long_doubles
    for digits in _DIGITS:
        yield _START_OF_DIGITS, lambda digits=digits: with_digits(digits)  # type: ignore[misc]


def log_attempt(sums: Improvable, how: str) -> None:
    """Say for which classes and measures an attempt fell short, and which part of the error is to blame."""
    if not _log.isEnabledFor(logging.INFO):
        return
    if sums.done:
        _log.info("inversion %s: every measure is within the tolerance", how)
        return
    pairs = zip(sums.problem.sums, sums.ledger.totals, strict=True)
    short = [(one, total) for one, total in pairs if any(entry.pending for entry in total.entries)]
    for one, total in itertools.islice(short, _MOST_LOGGED):
        worst = max((e for e in total.entries if e.pending), key=lambda e: e.relative + math.log(e.error))
        if worst.certificate is None:
            state = "could not be summed"
        else:
            error = f"has a relative error of {total.error:.1e}" if total.error < 1 else "has no correct digit"
            state = f"{error}, mostly from {worst.certificate.largest_part(worst.value)}"
        _log.info("inversion %s: %s%s %s", how, f"class {show(one.owner)}, " if one.owner else "", one.measure, state)
    if len(short) > _MOST_LOGGED:
        _log.info("inversion %s: %d more measures miss the tolerance", how, len(short) - _MOST_LOGGED)


def escalate(problems: Sequence[Improvable], work: Work, patience: Callable[[], float] | None = None) -> Outcome:
    """Improve some problems until all are done.

    `patience` gives the price of the caller's next resort, the recursion. No more than that goes into mpmath.
    """
    for problem in problems:
        problem.improve(DOUBLES, work, "the inversion")
        log_attempt(problem, "in double precision")
    finest = DOUBLES.name
    if all(problem.done for problem in problems):
        return Outcome(finest)

    rival = work.spent + (patience() if patience else math.inf)
    for least, make_precision in _finer_precisions():
        if work.spent + least > rival:
            return Outcome(finest, "going on in more digits would take longer than the recursion")
        precision = make_precision()
        # Long doubles may take as long as the least of mpmath, whatever the recursion costs.
        seconds = min(work.budget.seconds, rival + _START_OF_DIGITS - least)
        limited = replace(work, budget=replace(work.budget, seconds=seconds))
        for problem in (problem for problem in problems if not problem.done):
            before = limited.spent
            try:
                problem.improve(precision, limited, f"going on in {precision.name} precision")
            except TooLargeError as error:
                longer = seconds < work.budget.seconds and isinstance(error, TooSlowError)
                slow = f"going on in {precision.name} precision would take longer than the recursion"
                return Outcome(finest, slow if longer else str(error))
            if limited.spent > before:
                finest = precision.name
                log_attempt(problem, f"in {precision.name}" + ("" if precision.is_mpmath else " precision"))
        work.spent = limited.spent
        work.done = limited.done
        if all(problem.done for problem in problems):
            break
    return Outcome(finest)
