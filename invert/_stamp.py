"""The record of which sources the extension modules were built from. The build runs this file on its own."""

from __future__ import annotations

import os
import zlib
from collections.abc import Iterable
from importlib.machinery import EXTENSION_SUFFIXES

NAME = "_stamp.txt"

UNCOMPILED = "INVERT_UNCOMPILED"
"""The environment variable that makes an install skip the compiler, and a run ignore what was compiled."""


def stamp_of(package: str, paths: Iterable[str]) -> str:
    """The interpreter that the modules are for, and then a line with the checksum and the path of each source."""
    lines = [EXTENSION_SUFFIXES[0]]
    for path in paths:
        with open(os.path.join(package, path), "rb") as file:
            lines.append(f"{zlib.crc32(file.read()):08x} {path}")
    return "\n".join(lines)


def paths_in(stamp: str) -> list[str]:
    return [line.partition(" ")[2] for line in stamp.splitlines()[1:]]
