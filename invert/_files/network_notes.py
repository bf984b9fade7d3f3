"""The notes that the readers of networks and the router give, and the lists of names in them."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Iterable

from invert import _checks as check
from invert._errors import Note
from invert._files.sheet import some_of

_MOST_LISTED = 12  # A message with more names than this would fill the screen.
_LONGEST_NAME = 60  # A longer name is shortened, so that it fits a line.


def listing(names: Collection[str]) -> str:
    """Some names for a message, in quotes."""
    return some_of([repr(name) if len(name) <= _LONGEST_NAME else check.show(name) for name in names], _MOST_LISTED)


def note(message: str) -> None:
    warnings.warn(message, Note, stacklevel=3)


def note_passed_over(what: str, names: Iterable[str]) -> None:
    """Name the parts of a file that were neither used nor known to be harmless. `what` is such as "link attribute"."""
    names = dict.fromkeys(names)
    if names:
        note(f"passed over the {what}{'s' * (len(names) > 1)} {listing(names)}")
