"""The booking of the series' work on a solve's account, which is also where Ctrl-C and other threads get their turn."""

from __future__ import annotations

from invert import _extensions
from invert._budget import Work

# The prices of the compiled code were fitted to the models of benchmarks/one_resource.py.
NODE = 8e-8  # seconds for one closed form at one point
ENTRY = 2.5e-9  # seconds for one entry of a table at one point, or in one stage of a Fourier transform

# A call to the account is dear, so steps are gathered until they add up to so many seconds, or one needs so many bytes.
_SMALL_SECONDS = 1e-3
_SMALL_BYTES = 65536.0

_BYTES_OF_DIGITS = 12.0  # A number of mpmath takes so many times the memory of a double.


class Meter:
    """Books prices, which are those of compiled code, on `work`. `what` names the job in a refusal.

    `slowness` is that of a precision other than doubles.
    """

    def __init__(self, work: Work, what: str, slowness: float | None = None) -> None:
        self.work = work
        self.what = what
        self._slowness = slowness
        self._scale = _extensions.SLOWNESS if slowness is None else slowness
        self._unsettled = 0.0

    def __reduce__(self) -> tuple[type[Meter], tuple[Work, str, float | None]]:
        return Meter, (self.work, self.what, self._slowness)

    def book(self, seconds: float, memory: float = 0.0) -> None:
        """Book a step before it starts. One that passes the budget raises `TooLargeError`."""
        self._unsettled += seconds
        if not (self._unsettled * self._scale < _SMALL_SECONDS and memory < _SMALL_BYTES):
            self.settle(memory)

    def settle(self, memory: float = 0.0) -> None:
        """Pass the steps that were gathered on to `work`."""
        seconds = self._unsettled
        self._unsettled = 0.0
        if self._slowness is not None:
            memory *= _BYTES_OF_DIGITS
        self.work.reserve(seconds * self._scale, memory, self.what)
        if self._slowness is None:
            _extensions.note_loops(seconds)

    def advance(self, seconds: float) -> None:
        """Report that a part of what was booked is done."""
        if seconds * self._scale > _SMALL_SECONDS:
            self.work.advance(seconds * self._scale)

    def restart(self) -> None:
        """Give the next scenario the whole budget again."""
        if self._scale > 1:
            _extensions.note_loops(self._unsettled)
        self._unsettled = 0.0
        self.work.spent = 0.0
