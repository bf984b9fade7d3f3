"""XML, read in the encoding that it declares, and never with entities."""

from __future__ import annotations

import re
from xml.etree import ElementTree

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
