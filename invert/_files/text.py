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
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.:-]+)""")


def _marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    unmarked = ("utf-16-be" if even > odd else "utf-16-le") if abs(even - odd) > len(data[:400]) / 8 else None
    return next((name for mark, name in _MARKS if data.startswith(mark)), unmarked)


def _declared(data: bytes) -> str | None:
    """The encoding that XML declares. Editors that save UTF-8 leave the declaration as it was, so that comes first."""
    declared = _DECLARED.match(data[:400])
    if not declared or declared[1].lower().startswith(b"utf"):
        return None
    valid = not data.isascii() and "\ufffd" not in data.decode("utf-8", errors="replace")
    return None if valid else declared[1].decode()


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
        text, reading = data.decode("utf-8", errors="replace"), "as UTF-8 with some bytes damaged"
        if 2 * text.count("\ufffd") >= len(text) - len(text.encode("ascii", errors="ignore")):
            text, reading = data.decode("cp1252", errors="replace"), "as Windows-1252, since it is not UTF-8"
        if "\0" not in text:
            warnings.warn(f"the file was read {reading}; if names look wrong, give its encoding", stacklevel=2)
    if "\0" in text.rstrip("\0"):
        raise ModelError("is not a text file; give TOML, JSON, CSV or a workbook")
    return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
