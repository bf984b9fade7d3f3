"""What the titles above a table of links or demands, and the corner of a matrix, say about its numbers."""

from __future__ import annotations

import re

from invert import _checks as check
from invert._files import headers
from invert._files.network_keys import end_key
from invert._files.network_notes import note
from invert._files.sheet import Sheet, narrow
from invert._model.quantities import ERLANG, Unit, unit_of

_SCALE = re.compile(
    r"\b(?:hundreds?|thousands?|millions?|billions?|(?:hundred|thousand)ths|tens of|scaled?|(?:multipli|divid)ed)\b"
    r"|\b(?:k|kilo|m|milli|mega)-?erl"  # kErl
    r"|(?<!\w)[x×*/]\s?10+\b|×\s?\d|\b10+\s?[x×](?!\s?\d)"  # x10, /1000, 10x
    r"|\b10\s?(?:\^|\*\*|[²³⁶⁹])|\b1e[-+]?\d"  # 10^3, 1e3
    r"|(?<![\d,.])000s?\b|\b1[,.]?000'?s\b|\b(?:in|units of) 1[,.]?00",  # '000, 1000s, in 1000
    re.IGNORECASE,
)
_IN_ERLANGS = re.compile(r"(?:\bin |[(\[])erl(?:angs?)?\b", re.IGNORECASE)
_LONGEST = 500  # So many characters of a caption are searched, which bounds the time for any file.

# The words of a corner that only say what a matrix is. pandas heads a nameless index "Unnamed: 0".
_PLAIN_WORDS = (
    "traffic offered load loads demand demands volume matrix od o d s node nodes site sites city cities name id label "
    "index unnamed x in busy hour sources origins targets destinations"
)


def question_scales(sheet: Sheet) -> None:
    """Name a title that scales the numbers below it, as "in thousands" does."""
    for row in sheet.above:
        title = " ".join(filter(None, row.cells))
        if _SCALE.search(narrow(title[:_LONGEST])):
            note(
                f"{row.place} says {check.show(title)}, but no scale was applied; "
                "the numbers were read as they stand, so write them in full"
            )


def title_unit(sheet: Sheet) -> Unit | None:
    """Erlangs, if a title says that the loads are in them. Other units in titles get a warning of their own."""
    in_erlangs = any(_IN_ERLANGS.search(" ".join(row.cells)[:_LONGEST]) for row in sheet.above)
    return ERLANG if in_erlangs else None


def corner_unit(corner: str) -> Unit | None:
    """The unit that the corner gives to the loads. A note names a corner that says more than is understood."""
    rest, unit = without_unit(corner)
    words = re.findall(r"[^\W\d_]+", rest)
    if words and end_key(words[0]) == "target":
        note(f"the corner of the matrix says {check.show(corner)}; its rows were read as the sources")
    has_other_words = any(word.casefold() not in _PLAIN_WORDS.split() and not end_key(word) for word in words)
    if has_other_words or re.search(r"[1-9%]|000", rest):
        shown = f"the corner of the matrix, {check.show(corner)},"
        if unit:
            note(f"{shown} was read as the unit {unit.name} alone, with no scale")
        else:
            note(f"{shown} names no known unit; the loads were read as they stand")
    return unit


def without_unit(corner: str) -> tuple[str, Unit | None]:
    """A caption's other words, and its unit."""
    if unit := unit_of(corner):
        return "", unit
    return next(((name, unit) for name, unit in headers.with_units(corner) if unit), (corner, None))
