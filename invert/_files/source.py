"""A file that the user names, and what kind it is."""

from __future__ import annotations

import contextlib
import os
import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from invert import _checks as check
from invert._errors import ModelError
from invert._files.text import decode

if TYPE_CHECKING:
    from invert._files.sheet import Score, Sheet

STANDARD_INPUT = "standard input"
NETWORKS = ("SNDlib", "XML", "GML")
_ENDINGS = {".toml": "TOML", ".json": "JSON", ".csv": "table", ".tsv": "table", ".gml": "GML"}
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # the first bytes of a ZIP archive, and of an .xls file
_SAMPLE = 100_000  # So many characters at the start of a file tell its kind.
_LOOKS = {
    "JSON": r"\A\s*+\{",
    "XML": r"\A\s*+<[?!a-zA-Z]",
    "SNDlib": r"\A\s*+\?SNDlib|^[ \t]*+NODES\s*+\(",
    "GML": r"^[ \t]*+graph\s*+\[",
    "TOML": r"^[ \t]*+(?:\[[ \t]*+\"?(?:resources|classes)|(?!sep=)[\w.\"]++[ \t]*+=)",
}


@dataclass(frozen=True)
class File:
    """Its content, its name for messages, and what the user says about how to read it."""

    data: bytes
    name: str
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    @staticmethod
    def at(path: object, key: str, *options: str | None) -> File:
        if not isinstance(path, str | os.PathLike):
            raise ModelError(f"must be the path of a file; got {check.show(path)}", key)
        try:
            with open(path, "rb") as file:
                return File(file.read(check.MAX_FILE_BYTES + 1), str(path), *options)
        except (OSError, ValueError) as error:
            problem = f"cannot be read ({getattr(error, 'strerror', error)}); check the path"
            raise ModelError(problem, file=str(path)) from None

    @property
    def typed(self) -> str:
        """As it would stand in a command."""
        return "-" if self.name == STANDARD_INPUT else shlex.quote(self.name)

    @cached_property
    def text(self) -> str:
        return decode(self.data, self.encoding)

    @cached_property
    def kind(self) -> str:
        """The kind is "table" or a key of `_LOOKS`. It goes by the file's ending, or else by its content."""
        if self.data.startswith(WORKBOOKS):
            return "table"
        if not self.text.strip():
            raise ModelError("is empty; `invert example` prints a model to start from")
        looks = (kind for kind, look in _LOOKS.items() if re.search(look, self.text[:_SAMPLE], re.MULTILINE))
        return _ENDINGS.get(Path(self.name).suffix.lower()) or next(looks, "table")

    def table(self, score: Score) -> Sheet:
        if self.data.startswith(WORKBOOKS):
            from invert._files.workbooks.sheets import sheet_of

            return sheet_of(self.data, self.sheet, score)
        from invert._files.sheet import delimited

        return delimited(self.text, score)


@contextlib.contextmanager
def in_file(name: str | None) -> Iterator[None]:
    """Name a file in any `ModelError`. Input that comes from no file has no name, and its errors stay as they are."""
    try:
        yield
    except ModelError as error:
        if name is None:
            raise
        raise error._in_file(name) from None
