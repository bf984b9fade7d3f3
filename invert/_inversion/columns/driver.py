"""Running the kernel: at which speed and in which numbers, within the budget, and open to Ctrl-C."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from invert import _compiled
from invert._arrays import DOUBLE, Arithmetic, Array
from invert._budget import Work
from invert._errors import TooLargeError
from invert._inversion import costs
from invert._inversion.certificate import UPPER_BOUND, ZERO, Found, Goal
from invert._inversion.columns import kernel
from invert._inversion.columns import layout as at
from invert._inversion.columns.arithmetic import EPS, with_digits
from invert._inversion.columns.certify import ERROR, LOG, STATUS, find_pending
from invert._inversion.columns.moments import kept
from invert._inversion.columns.moments import support as exponents
from invert._inversion.columns.plan import MOST_NODES, span
from invert._inversion.columns.truncated import coefficients, factors_of, saddle_of

_WEIGHTS = "finding the weights of a class with a limit or a guarantee"
_UNWATCHED = 0.1  # estimated seconds for which the kernel runs without progress or Ctrl-C


@cache
def in_digits(function: Callable[..., Any], digits: int) -> Callable[..., Any]:
    return _compiled.variant(function, with_digits(digits))


def exactly(values: Array, digits: int) -> Array:
    """Doubles as numbers of mpmath."""
    return with_digits(digits)["reals"](values.shape) + values.astype(object)


def metered(
    function: Callable[..., Any], arguments: Callable[[Array], Any], xp: Arithmetic, work: Work, what: str
) -> Any:
    """Run a kernel that books its steps on a meter, and may be run again to go on where it stopped.

    It starts at the speed that is at hand, with an allowance that keeps it short. Only if that is not enough is it
    compiled, or given the whole budget on a thread that can be watched and stopped.
    """
    slowness = 1.0 if xp.native else costs.slowness_of_digits(xp.digits)
    allowed = (work.budget.seconds - work.spent) / slowness
    meter = np.array([0.0, allowed, work.budget.memory / (1 if xp.native else 12), 0.0, 0.0])

    def attempt(run: Callable[..., Any], allowance: float) -> Any:
        meter[at.SPENT], meter[at.ALLOWED] = 0.0, min(allowance, allowed)
        return run(*arguments(meter))

    def stopped_early() -> bool:
        return bool(meter[at.ALLOWED] < meter[at.SPENT] <= allowed and meter[at.NEEDED] <= meter[at.MEMORY])

    if not xp.native:
        with np.errstate(all="ignore"):
            result = attempt(in_digits(function, xp.digits), allowed)
    else:
        if credit := _compiled.credit():
            result = attempt(lambda *given: _compiled.interpreted(function, *given), credit)
        if not credit or stopped_early():
            result = attempt(_compiled.compiled(function), _UNWATCHED)
        if stopped_early():
            result = _watched(lambda: attempt(_compiled.compiled(function), allowed), meter, work)
    work.reserve(meter[at.SPENT] * slowness, meter[at.NEEDED] * (1 if xp.native else 12), what)
    return result


def _watched(job: Callable[[], Any], meter: Array, work: Work) -> Any:
    outcome: list[Any] = []

    def run() -> None:
        try:
            outcome.append(job())
        except BaseException as error:
            outcome.append(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        while thread.is_alive():
            if work.progress:
                work.progress(min(1.0, meter[at.DONE] / max(meter[at.SPENT], 1e-9)))
            thread.join(0.1)
    except BaseException:
        meter[at.ALLOWED] = -1
        raise
    if isinstance(outcome[0], BaseException):
        raise outcome[0]
    return outcome[0]


class Outline(NamedTuple):
    """What `explain` shows of a plan."""

    nodes: dict[int, range]
    seconds: float
    memory: float
    width: int = 1
    slices: int = 1


class Circles:
    """The sums of a problem, which `improve` works on. With several scenarios it goes no further than doubles."""

    def __init__(self, problem: at.Problem, sums: int, goal: Goal) -> None:
        self.problem, self.goal, self.done = problem, goal, False
        scenarios = len(problem.capacities)
        self._found = np.zeros((scenarios, len(problem.terms), 4))
        self.sums, self._summary = np.zeros((scenarios, sums, 4)), np.zeros((scenarios, 3))

    def improve(self, xp: Arithmetic, work: Work, what: str) -> None:
        if xp.native and xp is not DOUBLE:
            return
        problem, rest = self.problem, (self._found, self.sums, self._summary)
        if not xp.native:
            problem = problem._replace(
                values=exactly(problem.values, xp.digits), tables=exactly(problem.tables, xp.digits)
            )
        self.done = not metered(kernel.solve, lambda meter: (*problem, *self.goal, meter, *rest), xp, work, what)
        if not self.done:
            self._find_zeros()
        if not self.done and (nodes := self._summary[0, kernel.WANTED_NODES]) > MOST_NODES:
            raise TooLargeError(
                f"the inversion needs {nodes:.2g} nodes or more on one circle, and the most is {MOST_NODES:.2g}: "
                "the integrand hardly decays, as when a few bursty or very wide customers decide the blocking"
            )

    def plans(self, work: Work) -> list[Outline]:
        """The first circle. Only its planning is paid for."""
        forms, (values,), tables, terms, (capacity,) = self.problem
        given = forms, values, tables, terms, capacity, self.goal.rtol
        nodes, seconds, memory = metered(kernel.first_plan, lambda meter: (*given, meter), DOUBLE, work, "planning")
        return [Outline({0: range(nodes)}, seconds, memory)]

    def improve_all(self, work: Work) -> None:
        """Every scenario in doubles, each within a short time. What is left wants a solve of its own."""
        seconds = len(self.sums) * costs.scenario(len(self.problem.forms), len(self.problem.tables))
        allowed = min(work.budget.seconds, max(_UNWATCHED / 10, 10 * seconds / len(self.sums)))
        meter = np.array([0.0, allowed, min(work.budget.memory, 2.0**26), 0.0, 0.0])
        _compiled.run(kernel.solve, seconds, *self.problem, *self.goal, meter, self._found, self.sums, self._summary)

    def _find_zeros(self) -> None:
        """No sum of rounded terms can show that a coefficient is exactly 0. Its exponents can."""
        from invert._inversion import support

        (forms, (values,), tables, terms, (capacity,)), found = self.problem, self._found[0]
        pending, p = np.zeros(len(terms), bool), at.Factors(forms, values, tables, None, [], None)
        find_pending(terms, found, self.sums[0], *self.goal, pending)
        for k in np.flatnonzero(pending & (found[:, STATUS] <= UPPER_BOUND) & (terms[:, at.EXACT] == 1)):
            counts = forms[:, at.COUNT] + np.bincount(terms[k, at.EXTRAS :] + 1, minlength=len(forms) + 1)[1:]
            counts -= np.arange(len(forms)) == terms[k, at.WITHOUT]
            factors = [support.Exponents(*_exponents(p, f, int(counts[f]))) for f in np.flatnonzero(counts).tolist()]
            if support.is_zero(factors, [int(capacity - terms[k, at.SHIFT])], 0):
                found[k, STATUS] = ZERO
        self.done = not find_pending(terms, found, self.sums[0], *self.goal, pending)

    @property
    def found(self) -> Found:
        """The sums of the first scenario, over the first of them."""
        sums = self.sums[0]
        return Found(sums[:, LOG], sums[:, ERROR], sums[:, STATUS])

    @property
    def log_base(self) -> float:
        """The log of the first coefficient."""
        return float(self._found[0, 0, LOG])

    @property
    def log_base_error(self) -> float:
        """What that log is off by, beyond the coefficient's own error and its rounding to a double."""
        return 0.0

    @property
    def tilts(self) -> list[float]:
        return [self._summary[0, kernel.FIRST_TILT]]

    @property
    def nodes(self) -> int:
        return int(self._summary[0, kernel.NODES])


def _exponents(p: at.Factors, f: int, count: int) -> tuple[Any, ...]:
    (first, last), step = exponents(p, f), int(p.forms[f, at.DEMAND])
    second = first + step
    if p.forms[f, at.OUTER] == at.TRUNCATED and kept(p, f)[0] * step < (reserved := int(p.values[f, at.RESERVED])):
        second = step - reserved % step
    return (((0, 1),), count, int(first), int(second), step, last if last < 2**62 else math.inf)


def _saddle_point(forms: Array, values: Array, tables: Array, parts: Array, exponent: float, meter: Array) -> float:
    return float(saddle_of(factors_of(forms, values, tables, meter), parts, exponent))


def saddle_point(problem: at.Problem, parts: list[int], exponent: float, work: Work) -> float:
    """The tilt at which a product of some of a problem's factors has its mean at `exponent`."""
    given = problem.forms, problem.values[0], problem.tables, np.array(parts, dtype=np.int64), float(exponent)
    return float(metered(_saddle_point, lambda meter: (*given, meter), DOUBLE, work, _WEIGHTS))


def _terms(
    forms: Array, values: Array, tables: Array, parts: Array, low: float, high: float, t: float, meter: Array
) -> Any:
    p, zero = factors_of(forms, values, tables, meter), 0.0 * EPS
    last = span(p, parts, np.ones(len(parts), np.int64))[1]
    return low <= min(high, last), coefficients(p, parts, min(low, high, last), min(high, last), (zero + t, zero))


def truncated_terms(
    problem: at.Problem, parts: list[int], low: float, high: float, t: float, xp: Arithmetic, work: Work
) -> tuple[Any, int, Array, float] | None:
    """The terms from y^low to y^high of such a product at y = e^t, if there are any.

    As `truncated.coefficients` gives them, but with an estimate of the error of a sum of them, in which their
    errors add up at random.
    """
    if high < 0:
        return None
    values, tables = (x if xp.native else exactly(x, xp.digits) for x in (problem.values[0], problem.tables))
    given = problem.forms, values, tables, np.array(parts, dtype=np.int64), float(low), float(high), t
    some, (log, start, law, error, _) = metered(_terms, lambda meter: (*given, meter), xp, work, _WEIGHTS)
    if some and not len(law):
        raise TooLargeError(f"{_WEIGHTS} would take a grid of over {MOST_NODES:.2g} nodes")
    return (log, start, law, float(error) * math.sqrt(len(law))) if some else None
