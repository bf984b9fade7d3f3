"""From a file's bytes to text."""

from __future__ import annotations

import codecs
import re
import warnings

from invert import _checks as check
from invert._errors import ModelError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_HEAD = 400  # So many bytes at the start of a file show its encoding.
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.:-]+)""")


def _marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    # In UTF-16 every other byte of an ASCII character is 0. The threshold is a quarter of the characters.
    head = data[:_HEAD]
    even = head[0::2].count(0)
    odd = head[1::2].count(0)
    if abs(even - odd) <= len(head) / 8:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _declared(data: bytes) -> str | None:
    """The encoding that XML declares. Editors that save UTF-8 leave the declaration as it was, so that comes first."""
    declared = _DECLARED.match(data[:_HEAD])
    if not declared or declared[1].lower().startswith(b"utf"):
        return None
    valid = not data.isascii() and "\ufffd" not in data.decode("utf-8", errors="replace")
    return None if valid else declared[1].decode()


def _guessed(data: bytes) -> tuple[str, str]:
    """The text of bytes that are not valid UTF-8, and the words for how it was read."""
    text = data.decode("utf-8", errors="replace")
    damaged = text.count("\ufffd")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    if 2 * damaged < beyond_ascii:
        return text, "as UTF-8 with some bytes damaged"
    return data.decode("cp1252", errors="replace"), "as Windows-1252, since it is not UTF-8"


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text, with "\\n" for every kind of line end."""
    if len(data) > check.MAX_FILE_BYTES:
        raise ModelError(f"is larger than {check.MAX_FILE_BYTES >> 20} MiB, the most that is read")
    chosen = encoding or _marked(data) or _declared(data)
    try:
        text = data.decode(chosen or "utf-8")
    except (LookupError, TypeError):
        raise ModelError(f"{check.show(chosen)} is not a text encoding; use one such as cp1250", "encoding") from None
    except ValueError:
        if chosen:
            raise ModelError(f"is not valid {chosen}; save it as UTF-8, or give its encoding") from None
        # Every code page agrees on digits and keys, so only the spelling of names is at stake.
        text, reading = _guessed(data)
        if "\0" not in text:
            warnings.warn(f"the file was read {reading}; if names look wrong, give its encoding", stacklevel=2)
    if "\0" in text.rstrip("\0"):
        raise ModelError("is not a text file; give TOML, JSON, CSV or a workbook")
    return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
