"""The exceptions that the package raises on purpose."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager


class InvertError(Exception):
    """Base of every error that `invert` raises on purpose."""

    _advised_on: InvertError | None = None

    @property
    def _without_advice(self) -> InvertError:
        """The cause alone, for a caller that has other remedies to offer. It is this error if it gives no advice."""
        return self._advised_on or self

    def _with_advice(self, advice: str, kind: type[InvertError] | None = None) -> InvertError:
        """This error with a sentence on what would work, as an error of the same class or of another `kind`."""
        error = (kind or type(self))(f"{self}. {advice}")
        error._advised_on = self
        return error


class ModelError(InvertError, ValueError):
    """Bad input. The message names the file, the key and the fix."""

    def __init__(self, problem: str, key: str = "", file: str = "") -> None:
        super().__init__(problem, key, file)
        self._problem = problem
        self.key = key
        self.file = file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self._problem) if part)

    def _under(self, parent: str) -> ModelError:
        return ModelError(self._problem, f"{parent}.{self.key}" if self.key else parent, self.file)

    def _in_file(self, file: str) -> ModelError:
        return ModelError(self._problem, self.key, file)


@contextmanager
def under(parent: str) -> Iterator[None]:
    """Put a key before that of any `ModelError`."""
    try:
        yield
    except ModelError as error:
        raise error._under(parent) from None


class AccuracyError(InvertError):
    """The tolerance is out of reach, or an iteration did not converge."""


class TooLargeError(InvertError):
    """The work would pass its budget. The message gives the estimated cost and what would work."""


class TargetError(InvertError):
    """No capacity or load meets the blocking targets. The message says what stands in the way."""


class TooWideError(TooLargeError):
    """No exact method takes a network, but sampling does."""


class OverBudgetError(TooLargeError):
    """A step would pass the budget's time or memory, so a larger budget may help. Other limits are fixed."""


class TooSlowError(OverBudgetError):
    """A step would pass the time that the budget has left."""


class TooManyNodesError(TooLargeError):
    """One coefficient would need too long a sum. The others may do without it."""


class Note(UserWarning):
    """Says how input was read, where that could have been otherwise."""


class NotSettled(UserWarning):
    """A simulation has not forgotten its starts, so its intervals have no level of confidence."""
