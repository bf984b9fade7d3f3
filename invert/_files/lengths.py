"""Units of length in the formats and headers of a table. Only a network has a use for them."""

from __future__ import annotations

import re

_SPELLINGS = {"m": r"m|met(?:re|er)s?", "km": r"kms?|kilomet(?:re|er)s?", "mi": r"mi|miles?"}


def length_unit(text: str) -> str | None:
    """The symbol of the unit of length that a text names, if any. A capital M alone is a million."""
    if text == "M":
        return None
    return next((unit for unit, names in _SPELLINGS.items() if re.fullmatch(names, text.lower())), None)


def length_in_header(header: str) -> str | None:
    """The unit of length with which a header ends, as "Length (km)" does."""
    words = re.findall(r"[^\W_]+", header)
    return length_unit(words[-1]) if words else None
