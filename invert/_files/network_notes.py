"""The notes that the readers of networks and the router give, and the lists of names in them."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Iterable

from invert import _checks as check
from invert._errors import Note
from invert._files.sheet import some_of

_MOST_LISTED = 12  # A message with more names than this would fill the screen.
# Names are cut to the first of these lengths that tells them apart. The last holds any valid name with its quotes.
_LENGTHS = (check.LONGEST_SHOWN, 2 * check.LONGEST_SHOWN, 4 * check.LONGEST_SHOWN, check.MAX_NAME + 2)


def listing(names: Collection[str]) -> str:
    """Some names for a message, in quotes. Long ones keep as much of their ends as tells them apart."""
    listed = list(names)[:_MOST_LISTED]
    unlisted = list(names)[_MOST_LISTED:]
    for longest in _LENGTHS:
        shown = [check.show(name, longest) for name in listed]
        if len(set(shown)) == len(set(listed)):
            return some_of(shown + unlisted, _MOST_LISTED)
    return some_of(list(map(check.show, listed)) + unlisted, _MOST_LISTED)


def note(message: str) -> None:
    warnings.warn(message, Note, stacklevel=3)


def note_passed_over(what: str, names: Iterable[str]) -> None:
    """Name the parts of a file that were neither used nor known to be harmless. `what` is such as "link attribute"."""
    names = dict.fromkeys(names)
    if names:
        note(f"passed over the {what}{'s' * (len(names) > 1)} {listing(names)}")
