"""One way after another for the sums of a connected component, until one of them meets the tolerance."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from invert._budget import Work
from invert._errors import AccuracyError, TooLargeError
from invert._generating.ways import Way
from invert._inversion.escalation import log_attempt
from invert._inversion.ledger import Ledger
from invert._inversion.problem import Problem
from invert._numbers.precisions import DOUBLES, Precision

_log = logging.getLogger("invert")
_T = TypeVar("_T")


class Attempts(Generic[_T]):
    """`way` is the one that is being followed. The others get their turn if it falls short in doubles.

    patience: the price of the caller's next resort, as for `escalate`. No network is tried again at a higher one.
    """

    def __init__(self, ways: Iterator[Way[_T]]) -> None:
        self.way = next(ways)
        self.patience: Callable[[], float] | None = None
        self._others = ways

    @property
    def problem(self) -> Problem:
        return self.way.sums.problem

    @property
    def ledger(self) -> Ledger:
        return self.way.sums.ledger

    @property
    def done(self) -> bool:
        return self.way.sums.done

    def improve(self, precision: Precision, work: Work, what: str) -> None:
        """Work on the present way. Its error is raised only if no other way takes its place."""
        first = self.way
        try:
            first.sums.improve(precision, work, what)
        except (TooLargeError, AccuracyError) as error:
            if precision is DOUBLES:
                _log.info("inversion %s: given up: %s", first.name, error)
                self._try_others(work, what)
            if self.way is first:
                raise
        else:
            if precision is DOUBLES and not self.done:
                self._try_others(work, what)

    def _try_others(self, work: Work, what: str) -> None:
        """Change to a way that gets done, or else to one that can go on in more digits where the present one cannot."""
        with contextlib.suppress(TooLargeError):  # No way comes after one that is too large to plan.
            for way in self._others:
                if not self._try_in_doubles(way, work, what):
                    continue
                goes_further = way.has_more_digits and not self.way.has_more_digits
                if way.sums.done or goes_further:
                    log_attempt(self, f"{self.way.name}, in double precision")
                    _log.info("inversion: going on %s", way.name)
                    self.way = way
                if self.done:
                    return

    def _try_in_doubles(self, way: Way[_T], work: Work, what: str) -> bool:
        """Work on a way in doubles, unless it is too dear, and say whether it ran to its end."""
        with contextlib.suppress(TooLargeError, AccuracyError):
            if len(way.component.free) > 1:
                seconds = way.seconds(work)
                work.check(seconds, 0.0, what)
                if self.patience is not None and seconds > self.patience():
                    return False
            way.sums.improve(DOUBLES, work, what)
            return True
        return False
