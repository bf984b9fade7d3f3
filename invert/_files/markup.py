"""XML, read in the encoding that it declares, and never with entities."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Collection, Iterator, Mapping
from xml.etree import ElementTree

from invert import _checks as check
from invert._errors import ModelError
from invert._files.text import decode


def local(tag: str) -> str:
    """A name without its namespace."""
    return tag.rpartition("}")[2]


def checked(text: str) -> str:
    """Decoded XML, fit for a parser: without the declaration, whose encoding no longer holds."""
    if "<!ENTITY" in text:
        raise ModelError("declares XML entities, which are never expanded; write their text out")
    return re.sub(r"^\s*<\?xml[^>]*>", "", text)


def xml_root(source: bytes | str) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(checked(source if isinstance(source, str) else decode(source)))
    except (ElementTree.ParseError, UnicodeError) as error:
        raise ModelError(f"is not valid XML: {error}") from None


def unknown_parts(element: ElementTree.Element, known: Mapping[str, str], harmless: Collection[str]) -> Iterator[str]:
    """The names of the elements and attributes that a reader does not know.

    known: the attributes of each element that is read, parted by spaces.
    harmless: the elements and attributes that change nothing, whatever they hold.
    """
    tag = local(element.tag)
    if tag in harmless:
        return
    if tag not in known:
        yield tag
        return
    for name in map(local, element.attrib):
        if name not in harmless and name not in known[tag].split():
            yield f"{tag} {name}"
    for child in element:
        yield from unknown_parts(child, known, harmless)


def number_in(text: object, where: str) -> float:
    """A finite number, as programs write them."""
    with contextlib.suppress(ValueError):
        if isinstance(text, str) and "_" not in text and math.isfinite(number := float(text)):
            return number
    raise ModelError(f"{check.show(text)} is not a number", where)
