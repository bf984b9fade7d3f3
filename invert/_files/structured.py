"""TOML and JSON, with messages for the usual slips."""

from __future__ import annotations

import json
import re
import tomllib
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from invert import _checks as check
from invert._errors import ModelError

_STRINGS = re.compile(r'"(?:[^"\\\n]|\\.)*+"?|\'[^\'\n]*+\'?|#[^\n]*+')
_DOTTED = re.compile(rf"(?:\.[^.=,\n]*+){{{check.MAX_NESTING}}}")
_TOO_DEEP = f"is nested over {check.MAX_NESTING} levels deep; a model needs 5"
_LONGEST_SEARCHED = 2000  # So many characters at a fault are searched for a slip, which bounds the time.
_LONGEST_QUOTED = 200  # So many characters of a parser's message are shown, as it may quote a whole line.
_HINTS = (
    (r"```", "remove the Markdown fence"),
    (r"[“”„‘’]", "use straight quotes"),
    (r"[\xa0\u202f\u2009\u200b]", "it holds a non-breaking or invisible space; retype it"),
    (r"[−–]\d", "use a plain minus sign"),
    (r"[=:]\s*\d+,\d", "write numbers with a decimal point and without thousands separators"),
    (r"[=:]\s*\.\d", "write a digit before the decimal point"),
    (r"[=:]\s*\d+[ ']\d{3}", "write numbers without thousands separators"),
    (r"\d\s*%", "write a fraction, such as 0.2 for 20%"),
    (r",\s*[\]}]", "remove the comma before the closing bracket"),
    (r"//|/\*", "JSON has no comments, and those of TOML start with #"),
    (
        r"^\s*\[[^\]\"']*[^\w.\-\s\[\]\"'][^\]]*\]|^\s*\[[^\]\"']*\w \w",
        'put a name with spaces or signs in quotes: [classes."my name"]',
    ),
)


def _float(text: str) -> float:
    value = float(text)
    if value == 0 and re.search("[1-9]", re.split("[eE]", text)[0]):
        raise ModelError(f"the number {check.show(text)} is too small to be told from 0; write 0 or a larger one")
    return value


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise ModelError(f"the key {check.show(key)} appears twice in one object; keep one")
    return table


def _check_nesting(text: str) -> None:
    """The parsers recurse on brackets and take quadratic time on dotted keys, so this comes before them."""
    bare = _STRINGS.sub("", text)
    depth = 0
    for bracket in re.findall(r"[\[\]{}]", bare):
        depth = depth + 1 if bracket in "[{" else max(depth - 1, 0)
        if depth > check.MAX_NESTING:
            raise ModelError(_TOO_DEEP)
    if _DOTTED.search(bare):
        raise ModelError(_TOO_DEEP)


_PARSERS: dict[str, Callable[[str], Any]] = {
    "JSON": partial(json.loads, parse_float=_float, object_pairs_hook=_unique),
    "TOML": partial(tomllib.loads, parse_float=_float),
}


def parse(text: str, language: str) -> Any:
    """The plain data of a text in one of the languages of `_PARSERS`."""
    _check_nesting(text)
    try:
        return _PARSERS[language](text)
    except ModelError:
        raise
    except RecursionError:
        raise ModelError(_TOO_DEEP) from None
    except ValueError as error:
        raise ModelError(f"is not valid {language}: {str(error)[:_LONGEST_QUOTED]}; {_hint(text, error)}") from None


def _hint(text: str, error: ValueError) -> str:
    """How to mend the slip at a parser's error. A parser may notice it only on the next line."""
    lines = text.split("\n")
    # The errors of tomllib have no field for the line.
    position = re.search(r"line (\d+),? column \d+", str(error))
    number = int(position[1]) if position else len(lines)
    line = lines[number - 1] if number <= len(lines) else ""
    with_previous = "\n".join(lines[max(number - 2, 0) : number])
    for near in (line[:_LONGEST_SEARCHED], with_previous[-_LONGEST_SEARCHED:]):
        for pattern, hint in _HINTS:
            if re.search(pattern, near):
                return hint
    return "correct it there"
