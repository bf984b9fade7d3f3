"""What is tried next when a coefficient misses its tolerance: each arithmetic in turn, while its price is worth it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Protocol

from invert._arrays import DOUBLE, EXTENDED, Arithmetic, multiprecision
from invert._budget import Work
from invert._errors import TooLargeError
from invert._inversion import costs
from invert._inversion.certificate import Found

_DIGITS = (36, 72, 144, 280)  # errors are kept as doubles, so the unit round-off must stay above 1e-300


class Improvable(Protocol):
    @property
    def done(self) -> bool: ...

    def improve(self, xp: Arithmetic, work: Work, what: str) -> None:
        """Do what this arithmetic can. Each step is priced first, and one past the budget raises `TooLargeError`."""


class Sums(Improvable, Protocol):
    @property
    def found(self) -> Found: ...


def _finer() -> Iterator[tuple[float, Callable[[], Arithmetic]]]:
    """The arithmetics after doubles, each with the least that it costs. Only a torus has a use for long doubles."""
    if EXTENDED.eps < DOUBLE.eps:
        yield 0.0, lambda: EXTENDED
    for digits in _DIGITS:
        yield costs.START_OF_DIGITS, lambda digits=digits: multiprecision(digits)  # type: ignore[misc]


def escalate(
    problems: Sequence[Improvable], work: Work, patience: Callable[[], float] | None = None
) -> tuple[str, str]:
    """Improve some problems until all are done. It gives the finest arithmetic used, and what stopped it if any did.

    `patience` gives the price of the caller's next resort, the recursion. No more than that goes into mpmath.
    """
    for problem in problems:
        problem.improve(DOUBLE, work, "the inversion")
    finest, rival = DOUBLE.name, None
    for least, arithmetic in _finer():
        if all(problem.done for problem in problems):
            break
        rival = rival or work.spent + (patience() if patience else math.inf)
        if work.spent + least > rival:
            return finest, "going on in more digits would take longer than the recursion"
        xp, spent = arithmetic(), work.spent
        seconds = min(work.budget.seconds, rival + (costs.START_OF_DIGITS if xp.native else 0))
        limited = replace(work, budget=replace(work.budget, seconds=seconds))
        try:
            for problem in problems:
                if not problem.done:
                    problem.improve(xp, limited, f"going on in {xp.name} precision")
        except TooLargeError as error:
            return finest, str(error)
        work.spent, work.done = limited.spent, limited.done
        finest = xp.name if work.spent > spent else finest
    return finest, ""
