"""What is tried next when a coefficient misses its tolerance: each precision in turn, while its price is worth it."""

from __future__ import annotations

import functools
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

from invert._arrays import LONG_EPS
from invert._budget import Work
from invert._checks import show
from invert._errors import TooLargeError, TooSlowError
from invert._inversion.ledger import Entry, Ledger, Total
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
    """The sums on a circle, on a torus or over a hierarchy. `tilts` is log α on each axis of the first grid."""

    nodes: int
    tilts: list[float]

    def outlines(self, work: Work) -> list[Outline]: ...


class Outcome(NamedTuple):
    """The finest precision that was used, and what stopped the work if anything did."""

    precision: str
    obstacle: str = ""


def _finer_precisions() -> Iterator[tuple[float, Callable[[], Precision]]]:
    """For each precision beyond doubles, its least price and a function that makes it. That may import mpmath."""
    if DOUBLES.eps > LONG_EPS:
        yield 0.0, long_doubles
    for digits in _DIGITS:
        yield _START_OF_DIGITS, functools.partial(with_digits, digits)


def _log_absolute_error(entry: Entry) -> float:
    return entry.relative + math.log(entry.error)


def _shortfall(total: Total) -> str:
    """How a sum misses its tolerance, and which part of the error of its worst term is to blame."""
    worst = max((entry for entry in total.entries if entry.pending), key=_log_absolute_error)
    if worst.certificate is None:
        return "could not be summed"
    error = f"has a relative error of {total.error:.1e}" if total.error < 1 else "has no correct digit"
    return f"{error}, mostly from {worst.certificate.largest_part(worst.value)}"


def log_attempt(sums: Improvable, how: str) -> None:
    """Say for which classes and measures an attempt fell short, and which part of the error is to blame."""
    if not _log.isEnabledFor(logging.INFO):
        return
    if sums.done:
        _log.info("inversion %s: every measure is within the tolerance", how)
        return
    pairs = zip(sums.problem.sums, sums.ledger.totals, strict=True)
    short = [(one, total) for one, total in pairs if any(entry.pending for entry in total.entries)]
    for one, total in short[:_MOST_LOGGED]:
        owner = f"class {show(one.owner)}, " if one.owner else ""
        _log.info("inversion %s: %s%s %s", how, owner, one.measure, _shortfall(total))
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

    price_of_recursion = patience() if patience else math.inf
    deadline = work.spent + price_of_recursion
    for least_price, make_precision in _finer_precisions():
        if work.spent + least_price > deadline:
            return Outcome(finest, "going on in more digits would take longer than the recursion")
        precision = make_precision()
        what = f"going on in {precision.name} precision"
        how = f"in {precision.name}" if precision.is_mpmath else f"in {precision.name} precision"

        # This precision works on a copy of the account, whose budget ends at the deadline. Long doubles may take as
        # long as the least of mpmath, whatever the recursion costs.
        seconds = min(work.budget.seconds, deadline + _START_OF_DIGITS - least_price)
        limited = replace(work, budget=replace(work.budget, seconds=seconds))
        for problem in problems:
            if problem.done:
                continue
            spent_before = limited.spent
            try:
                problem.improve(precision, limited, what)
            except TooLargeError as error:
                if isinstance(error, TooSlowError) and seconds < work.budget.seconds:
                    return Outcome(finest, f"{what} would take longer than the recursion")
                return Outcome(finest, str(error))
            if limited.spent > spent_before:  # Some sums have no use for some precisions, and skip them.
                finest = precision.name
                log_attempt(problem, how)
        work.spent = limited.spent
        work.done = limited.done
        if all(problem.done for problem in problems):
            break
    return Outcome(finest)
