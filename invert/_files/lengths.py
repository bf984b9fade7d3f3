"""Units of length, as the cells, formats and headers of a table spell them. Only a network has a use for them."""

from __future__ import annotations

import re

_SPELLINGS = {
    "m": ("m", "metre", "metres", "meter", "meters"),
    "km": ("km", "kms", "kilometre", "kilometres", "kilometer", "kilometers"),
    "mi": ("mi", "mile", "miles"),
}
_SIZES = {"m": "1", "km": "1000", "mi": "1609.344"}

METRES = {name: _SIZES[unit] for unit, names in _SPELLINGS.items() for name in names}
"""The size of each unit, as a decimal, by each of its spellings."""


def length_unit(text: str) -> str | None:
    """The symbol of the unit of length that a text names, if any. A capital M alone is a million."""
    if text == "M":
        return None
    return next((unit for unit, names in _SPELLINGS.items() if text.lower() in names), None)


def length_in_header(header: str) -> str | None:
    """The unit of length with which a header ends, as "Length (km)" does."""
    words = re.findall(r"[^\W_]+", header)
    return length_unit(words[-1]) if words else None
