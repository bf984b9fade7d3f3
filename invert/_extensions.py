"""Whether the compiled modules are used, and what follows if they are not.

This module is imported before any of them. Python prefers a binary to the source beside it, so unless all the
binaries were built from the sources as they now are, it makes Python take the sources.
"""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence
from importlib.machinery import SOURCE_SUFFIXES, FileFinder, ModuleSpec, SourceFileLoader

from invert import _stamp
from invert._errors import Note

_PACKAGE = os.path.dirname(__file__)

# The interpreter takes 50 to 150 times as long as the compiled code on the models of the benchmarks.
_INTERPRETER = 100.0

# Seconds of interpreted loops after which a user would want to know that they could have been spared.
_LONG_JOB = 2.0


class _SourceFinder:
    """Finds the modules of this package by their sources alone."""

    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if not name.startswith("invert.") or not path:
            return None
        return FileFinder(path[0], (SourceFileLoader, SOURCE_SUFFIXES)).find_spec(name)


def _is_built() -> bool:
    try:
        with open(os.path.join(_PACKAGE, _stamp.NAME), encoding="utf-8") as file:
            stamp = file.read()
    except (OSError, UnicodeError):
        return False
    try:
        current = _stamp.stamp_of(_PACKAGE, _stamp.paths_in(stamp))
    except OSError:
        current = None
    if current != stamp:
        problem = "invert's compiled modules were built from other sources, or for another Python"
        remedy = "install it again, or in a checkout run `make compile`"
        warnings.warn(f"{problem}, so it runs uncompiled and more slowly; {remedy}", stacklevel=2)
    return current == stamp


COMPILED = not os.environ.get(_stamp.UNCOMPILED) and _is_built()
if not COMPILED:
    sys.meta_path.insert(0, _SourceFinder)

SLOWNESS = 1.0 if COMPILED else _INTERPRETER
"""What the price of a compiled loop is multiplied by here."""

_interpreted_seconds = 0.0


def note_loops(seconds: float) -> None:
    """Count loops that take so many seconds when compiled. If they are not, say so once when they add up."""
    global _interpreted_seconds
    if COMPILED or _interpreted_seconds > _LONG_JOB:
        return
    _interpreted_seconds += seconds * SLOWNESS
    if _interpreted_seconds > _LONG_JOB:
        problem = f"invert is running uncompiled, so its loops take some {SLOWNESS:.0f} times as long"
        remedy = "install it again where there is a C compiler"
        if os.environ.get(_stamp.UNCOMPILED):
            remedy = f"unset {_stamp.UNCOMPILED}"
        warnings.warn(f"{problem}; to have them compiled, {remedy}", Note, stacklevel=2)
