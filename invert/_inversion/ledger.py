"""What is known so far of each term and each sum of a problem, and which terms need more work.

Everything here is in doubles, whatever precision found it.
"""

from __future__ import annotations

from invert._inversion import goal as goals
from invert._inversion.certificate import Certificate
from invert._inversion.goal import Goal
from invert._inversion.problem import Problem, Sum
from invert._numbers import arithmetic as xp
from invert._numbers import pairs

ALWAYS_IN_DOUBLES = True

_LOG_ROUNDING = goals.LOG_ROUNDING  # a copy that compiled code holds as a C double

# What is known of a coefficient, from least to most.
_NOTHING = 0
_ZERO = 1  # It is exactly 0.
_UPPER_BOUND = 2  # It lies between 0 and a number, and so is wrong by all of that.
_VALUE = 3

# A sum counts as a value only if it is over so many times its error.
_CLEAR = 2.0

# Below e^−700 only a logarithm is reported, and above e^700 a ratio would overflow.
_LOG_RANGE = 700.0
_LEAST_ERROR = 1e-300  # so that an error has a logarithm


class Known:
    """A term or a sum: its `status`, and its relative `error`."""

    def forget(self) -> None:
        self.status = _NOTHING
        self.error = xp.INF

    def is_known(self) -> bool:
        return self.status != _NOTHING

    def is_zero(self) -> bool:
        return self.status == _ZERO

    def has_value(self) -> bool:
        return self.status == _VALUE


class Entry(Known):
    """What is known of one term.

    log: the log of the coefficient, or of its upper bound. It is a pair, as it is of the order of the capacity.
    relative: that log less the first term's, as of the last review.
    pending: whether the term needs more work.
    value, certificate: the scaled coefficient and the parts of its error, as they were recorded.
    had_own, had_earlier: the circle's driver notes here which of its two tries the term has had in this precision.
    """

    def __init__(self) -> None:
        self.forget()
        self.had_own = False
        self.had_earlier = False

    def forget(self) -> None:
        Known.forget(self)
        self.log = pairs.of(0.0)
        self.relative = 0.0
        self.pending = True
        self.value = 0.0
        self.certificate: Certificate | None = None

    def set_zero(self) -> None:
        self.status = _ZERO
        self.error = 0.0

    def record(self, value: float, certificate: Certificate, log_scale: xp.Pair) -> None:
        """Keep value·exp(log_scale), if its error is less than that of what is already known."""
        absolute = certificate.absolute()
        if value > _CLEAR * absolute:
            status = _VALUE
            size = value
            error = absolute / (value - absolute) + certificate.rounding
        else:
            status = _UPPER_BOUND
            size = (abs(value) + absolute) * (1 + certificate.rounding)
            error = 1.0

        # The value is rounded to a double, and its logarithm is within one unit in the last place.
        log_size = xp.log(size)
        log = pairs.add(log_scale, pairs.of(log_size))
        if status == _VALUE:
            error += xp.EPS * (1 + abs(log_size)) + pairs.eps() * abs(log_scale[0])
        if not (abs(log[0]) < xp.INF and error < xp.INF) or self.status == _ZERO:
            return

        # The absolute errors are compared, since every upper bound has a relative one of 1.
        log_new_over_old = pairs.subtract(log, self.log)[0]
        if self.status == _NOTHING or error * xp.exp(log_new_over_old) < self.error:
            self.status = status
            self.log = log
            self.error = max(error, _LEAST_ERROR)
            self.value = value
            self.certificate = certificate


class Total(Known):
    """One sum. Its `log` is that of its ratio to the first sum."""

    def __init__(self, entries: list[Entry]) -> None:
        self.forget()
        self.entries = entries
        self.complement: Total | None = None
        self.log = -xp.INF

    def add_up(self, first: xp.Pair) -> None:
        """Find the sum and its error from its terms. `first` is the log of the problem's first term.

        Only the terms of the best status are added. So one that is known by an upper bound counts towards the error
        alone, unless no term has a value.
        """
        self.status = _ZERO
        self.log = -xp.INF
        self.error = 0.0
        complete = True
        entry: Entry
        for entry in self.entries:
            entry.relative = (entry.log[0] - first[0]) + (entry.log[1] - first[1])
            if entry.status == _NOTHING:
                complete = False
            elif entry.status > self.status:
                self.status = entry.status
                self.log = entry.relative
            elif entry.status == self.status and entry.status != _ZERO:
                self.log = max(self.log, entry.relative) + xp.log1p(xp.exp(-abs(self.log - entry.relative)))
        if not complete:
            self.error = xp.INF
            return
        for entry in self.entries:
            if entry.status >= _UPPER_BOUND:
                self.error += entry.error * self.share_of(entry)

    def share_of(self, entry: Entry) -> float:
        """A term over the sum. An upper bound may be far above the sum, and then so is its share above 1."""
        return 1.0 if entry.relative == self.log else xp.exp(min(entry.relative - self.log, _LOG_RANGE))


class Ledger:
    """An entry for each term of a problem, and a total for each sum. `has_pending` is as of the last `review`."""

    def __init__(self, problem: Problem, goal: Goal) -> None:
        self.rtol = goal.rtol
        self.atol = goal.atol
        self.entries: list[Entry] = []
        self.totals: list[Total] = []
        one: Sum
        for one in problem.sums:
            total = Total([Entry() for _ in one.terms])
            if one.complement is not None:
                total.complement = self.totals[one.complement]
            self.entries.extend(total.entries)
            self.totals.append(total)
        self.first: Entry = self.entries[0]
        self.forget()

    def forget(self) -> None:
        """Start again. Every term is pending, but for those of a sum whose complement may stand in for it."""
        total: Total
        entry: Entry
        for total in self.totals:
            total.forget()
            for entry in total.entries:
                entry.forget()
                entry.pending = total.complement is None
        self.has_pending = True

    def review(self) -> bool:
        """Add up the sums, mark the terms that are `pending`, and say whether there is any."""
        self.has_pending = False
        total: Total
        entry: Entry
        for total in self.totals:  # A complement comes before the sum that it stands in for.
            total.add_up(self.first.log)
            needed = total.complement is None or self._complement_fails(total.complement)
            for entry in total.entries:
                entry.pending = needed and not self._suffices(entry, total)
                if entry.pending:
                    self.has_pending = True
        return self.has_pending

    def _suffices(self, entry: Entry, total: Total) -> bool:
        """Whether a term's error is within its equal share of what its sum may have."""
        if entry.status <= _ZERO:
            return entry.status == _ZERO
        error = entry.error * len(total.entries)
        # Far below the smallest double only the logarithm is reported, and it holds no more digits than this.
        rtol = max(self.rtol, -_LOG_ROUNDING * total.log) if total.log < -_LOG_RANGE else self.rtol
        if total.status == _VALUE and error * total.share_of(entry) <= rtol:
            return True

        # Failing that, its absolute error may be small enough beside the first term.
        if self.atol == 0 or entry is self.first or self.first.status != _VALUE:
            return False
        return entry.relative + xp.log(error) <= xp.log(self.atol)

    def _complement_fails(self, lost: Total) -> bool:
        """Whether the ratio p of a sum to the first is accurate, and yet 1 − p is not.

        The relative error of 1 − p is p/(1 − p) times that of p. Each may have the error of a ratio, twice `rtol`.
        """
        if lost.status != _VALUE:
            return False
        error = lost.error + self.first.error + 2 * _LOG_ROUNDING
        share = xp.exp(min(lost.log, 0.0))
        return error < 2 * self.rtol and error * share > 2 * self.rtol * (1 - share)
