"""Results to standard output or a file; progress and messages to standard error."""

from __future__ import annotations

import io
import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, TextIO

from invert import _checks as check
from invert._budget import Progress
from invert._cli.options import switch, text
from invert._errors import InvertError, ModelError
from invert._model.model import Model
from invert._output import formats
from invert._output.atomic import PICTURE_ENDINGS, STANDARD_OUTPUT, replacing, require_writable
from invert._tabular import Tabular, printable

_QUIET_SECONDS = 0.4  # On shorter work a progress bar would only flicker.
_INTERRUPTED = 130  # Shells give this status to a program that Ctrl-C has ended.
_WORKBOOK_ENDINGS = (".xlsx", ".xlsm", ".xlsb", ".xltx", ".xls", ".ods", ".fods", ".numbers")


def say(message: str) -> None:
    if sys.stderr:  # `print` would turn to standard output
        print(f"invert: {printable(message)}", file=sys.stderr)


def _standard_output() -> TextIO:
    if sys.stdout is None:
        raise InvertError("standard output is closed, so the result has nowhere to go")
    return sys.stdout


def write(words: str) -> None:
    """Write to standard output. Letters that its encoding lacks are spelled out as escapes."""
    encoding = _standard_output().encoding or "utf-8"
    sys.stdout.write(words.encode(encoding, "backslashreplace").decode(encoding))


def _require_text_file(path: str) -> None:
    """Output is text, which must not take the place of a file of another kind, through a symbolic link either."""
    for name in (path, os.path.realpath(path)):
        ending = Path(name).suffix.lower()
        if ending in _WORKBOOK_ENDINGS:
            problem = f"writes text, and {ending} is a workbook; give a file that ends in .csv, .json, .toml or .txt"
            raise ModelError(problem, "--output")
        if ending in PICTURE_ENDINGS:
            raise ModelError(f"writes text, and {ending} is a picture; give that file to --plot alone", "--output")


def _is_on_standard_input(path: str) -> bool:
    """Whether standard input holds a file's content. A pipe does not say where it comes from, so it is read."""
    if sys.stdin is None or not os.path.isfile(path):
        return False
    content = sys.stdin.buffer.read(check.MAX_FILE_BYTES + 1)
    sys.stdin = io.TextIOWrapper(io.BytesIO(content))  # The command has yet to read it.
    with suppress(OSError), open(path, "rb") as file:
        return bool(content) and file.read(check.MAX_FILE_BYTES + 1) == content
    return False


def _is_same_file(one: str, other: str) -> bool:
    """A file system may ignore case, so that two paths differ for one file."""
    with suppress(OSError):
        return os.path.realpath(one) == os.path.realpath(other) or os.path.samefile(one, other)
    return False


@dataclass(frozen=True, kw_only=True)
class Destination:
    """Where output goes. It is made before the work, so that a bad path costs nothing."""

    output: Annotated[str | None, text("FILE", "Write to this file, whole or not at all.", "--output", "-o")] = None

    def __post_init__(self) -> None:
        if self.output is not None:
            require_writable(self.output)
            _require_text_file(self.output)
        else:
            _standard_output()

    @property
    def ending(self) -> str:
        return Path(self.output or "").suffix.lower()

    def protect(self, source: str | None) -> None:
        """Refuse to write over an input: a path, or "-" for standard input."""
        if not source or not self.output:
            return
        is_input = _is_on_standard_input(self.output) if source == "-" else _is_same_file(self.output, source)
        if is_input:
            raise ModelError("is the input file, which would be lost; choose another", "--output")

    def write(self, pieces: Iterable[str], for_programs: bool) -> None:
        """Write the pieces of a text. Files, and output that is `for_programs`, are UTF-8 in any locale."""
        if self.output is not None:
            with replacing(self.output) as file:
                file.writelines(piece.encode() for piece in pieces)
            return
        for piece in pieces:
            if for_programs:
                sys.stdout.buffer.write(piece.encode())
            else:
                write(piece)
        sys.stdout.flush()


@dataclass(frozen=True)
class Sink(Destination):
    """A destination for a result, and its form."""

    json: Annotated[bool, switch("--json", "Print JSON.")] = False
    csv: Annotated[bool, switch("--csv", "Print CSV.")] = False

    def __post_init__(self) -> None:
        if self.json and self.csv:
            raise ModelError("cannot go with --csv; choose one", "--json")
        super().__post_init__()

    def send(self, result: Tabular) -> None:
        """Write a result in the form that a switch asks for, or else that of the file's ending."""
        if self.json or (self.ending == ".json" and not self.csv):
            self.write(formats.as_json(result), for_programs=True)
        elif self.csv or self.ending == ".csv":
            self.write(formats.as_csv(result), for_programs=True)
        else:
            self.write(formats.as_table(result), for_programs=False)

    @property
    def saves_design(self) -> bool:
        return self.ending == ".toml"

    def send_design(self, result: Tabular, model: Model) -> None:
        """A file that ends in .toml gets the design's model, and the result then goes to standard output."""
        if not self.saves_design:
            self.send(result)
            return
        self.write(formats.model_file(model, json_wanted=False), for_programs=True)
        say(f"the model is saved as {self.output}")
        replace(self, output=None).send(result)


@contextmanager
def without_stray_output() -> Iterator[None]:
    """Discard what compiled libraries print. HiGHS prints remarks that no option turns off."""
    import ctypes

    try:
        kept = os.dup(STANDARD_OUTPUT)
    except OSError:  # It is closed, so there is nothing to spoil.
        yield
        return
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), STANDARD_OUTPUT)
    try:
        yield
    finally:
        # The C library holds output back in a buffer of its own, which would be written at the exit.
        with suppress(OSError):
            ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
        os.dup2(kept, STANDARD_OUTPUT)
        os.close(kept)


@contextmanager
def _bar(what: str) -> Iterator[Progress]:
    from rich import console, progress

    with progress.Progress(console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task(what, total=1.0)
        yield lambda share: bar.update(task, completed=share)


@contextmanager
def working(what: str) -> Iterator[Progress]:
    """A progress bar, on a terminal and once the work has taken a while; and a word on Ctrl-C."""
    start = time.monotonic()
    show: Progress | None = None
    with ExitStack() as stack:

        def advance(share: float) -> None:
            nonlocal show
            if show is None and sys.stderr and sys.stderr.isatty() and time.monotonic() - start > _QUIET_SECONDS:
                show = stack.enter_context(_bar(what))
            if show is not None:
                show(share)

        try:
            yield advance
        except KeyboardInterrupt:
            stack.close()
            say("interrupted")
            sys.exit(_INTERRUPTED)
