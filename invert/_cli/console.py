"""Results to standard output or a file; progress and messages to standard error."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from invert._budget import Progress
from invert._cli.options import switch, text
from invert._errors import InvertError, ModelError
from invert._output import formats
from invert._output.atomic import replacing, require_writable
from invert._tabular import Tabular, printable

_QUIET_SECONDS = 0.4


def say(message: str) -> None:
    print(f"invert: {printable(message)}", file=sys.stderr)


def write(words: str) -> None:
    """A name that the terminal's encoding lacks is spelled out, not fatal."""
    encoding = sys.stdout.encoding or "utf-8"
    sys.stdout.write(words.encode(encoding, "backslashreplace").decode(encoding))


@dataclass(frozen=True)
class Sink:
    """Where a result goes, and in what form. It is made before the work, so that a bad path costs nothing."""

    json: Annotated[bool, switch("--json", "Print JSON.")] = False
    csv: Annotated[bool, switch("--csv", "Print CSV.")] = False
    output: Annotated[str | None, text("FILE", "Write to this file, whole or not at all.", "--output", "-o")] = None

    def __post_init__(self) -> None:
        if self.json and self.csv:
            raise ModelError("cannot go with --csv; choose one", "--json")
        if self.output is not None:
            require_writable(self.output)

    def protect(self, source: str | None) -> None:
        if source and self.output and os.path.realpath(self.output) == os.path.realpath(source):
            raise ModelError("is the input file, which would be lost; choose another", "--output")

    def send(self, result: Tabular) -> None:
        ending = ".json" if self.json else ".csv" if self.csv else Path(self.output or "").suffix.lower()
        pieces = {".json": formats.as_json, ".csv": formats.as_csv}.get(ending, formats.as_table)(result)
        if self.output is None:
            for piece in pieces:
                if ending:  # what a program reads is UTF-8 in any locale
                    sys.stdout.buffer.write(piece.encode())
                else:
                    write(piece)
            sys.stdout.flush()
        else:
            with replacing(self.output) as file:
                file.writelines(piece.encode() for piece in pieces)


@contextmanager
def working(what: str) -> Iterator[Progress]:
    """A progress bar, on a terminal and once the work has taken a while; and a word on Ctrl-C."""
    start = time.monotonic()
    bars: list[Any] = []
    with ExitStack() as stack:

        def advance(share: float) -> None:
            if not bars and sys.stderr.isatty() and time.monotonic() - start > _QUIET_SECONDS:
                from rich import console, progress

                bar = stack.enter_context(progress.Progress(console=console.Console(stderr=True), transient=True))
                bars.extend([bar, bar.add_task(what, total=1.0)])
            if bars:
                bars[0].update(bars[1], completed=share)

        try:
            yield advance
        except KeyboardInterrupt:
            stack.close()
            say("interrupted")
            sys.exit(130)


@contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InvertError("--scheduler needs Dask: in the checkout, run pip install '.[distributed]'") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError, AssertionError) as error:
        raise ModelError(
            f"no Dask scheduler answers at {address!r} ({error}); check the address", "--scheduler"
        ) from None
    with client:
        if not client.nthreads():
            say("the cluster has no worker yet; waiting for one")
        yield client.get_executor(pure=False)
