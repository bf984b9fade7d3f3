"""How much time and memory a computation may take, and the account of what it has taken."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field

from invert._checks import positive
from invert._errors import OverBudgetError, TooSlowError

Progress = Callable[[float], None]
"""Called now and then with the share of the work that is done, from 0 to 1."""


@dataclass(frozen=True)
class Budget:
    """The most that one solve may cost.

    `seconds` is compared with an estimate from operation counts, never with a clock, so a model is
    accepted or refused alike on every machine. Only a sampler that has been accepted stops by the clock. `memory`
    is in bytes. The processes that `invert` starts share it, while each worker of an executor has all of it.
    """

    seconds: float = 120.0
    memory: float = 2.0 * 2**30

    def __post_init__(self) -> None:
        for key in ("seconds", "memory"):
            if getattr(self, key) != float("inf"):
                positive(getattr(self, key), key)


def is_within(budget: Budget, seconds: float, memory: float) -> bool:
    return seconds <= budget.seconds and memory <= budget.memory


class MemoryShare:
    """The share of a budget's memory that this process may take. It is below 1 only in a worker of `Cores`.

    No plan depends on it, so an answer is the same on any number of cores.
    """

    of_this_process = 1.0

    class Exceeded(Exception):
        """A step fits the budget, but not this process's share of it."""


@dataclass
class Work:
    """The running account of one solve. Its times are estimates, in seconds.

    spent: the time of all steps that have been booked.
    expected: the time of the whole solve, where that is known beforehand.
    done: the time of the steps that have ended. It only serves the report of progress.
    """

    budget: Budget = field(default_factory=Budget)
    executor: Executor | None = None
    progress: Progress | None = None
    seed: int = 0
    spent: float = 0.0
    expected: float = 0.0
    done: float = 0.0

    def reserve(self, seconds: float, memory: float, what: str) -> None:
        """Book the estimated cost of a step before it starts, or refuse it."""
        self.check(seconds, memory, what)
        self.spent += seconds

    def check(self, seconds: float, memory: float, what: str) -> None:
        """Refuse a step that would pass the budget, and book nothing."""
        if not self.spent + seconds <= self.budget.seconds:
            raise TooSlowError(
                f"{what} would take about {duration(self.spent + seconds)}, "
                f"and the budget is {duration(self.budget.seconds)}"
            )
        if memory > self.budget.memory:
            raise OverBudgetError(
                f"{what} would need about {amount(memory)}, and the budget is {amount(self.budget.memory)}"
            )
        if memory > self.budget.memory * MemoryShare.of_this_process:
            raise MemoryShare.Exceeded

    def __getstate__(self) -> dict[str, object]:
        """A copy in another process keeps its own account, and reports to nobody."""
        return vars(self) | {"executor": None, "progress": None}

    def advance(self, seconds: float) -> None:
        """Report that a step with this price has ended."""
        self.done += seconds
        if self.progress:
            self.progress(min(1.0, self.done / max(self.expected, self.spent, 1e-9)))


def duration(seconds: float) -> str:
    """A time in words, to three digits."""
    if not seconds < 1e300:
        return "1e292 years or more"
    for unit, size in (("years", 31_557_600), ("days", 86_400), ("h", 3_600)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    if seconds >= 1:
        return f"{seconds:.3g} s"
    return f"{seconds * 1e3:.3g} ms"


def amount(size: float) -> str:
    """A number of bytes in words."""
    for unit, power in (("GiB", 30), ("MiB", 20)):
        if size >= 2**power:
            return f"{size / 2**power:.3g} {unit}"
    return f"{size / 1024:.4g} KiB"
