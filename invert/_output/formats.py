"""A result as a table, as JSON or as CSV; a model as TOML or JSON."""

from __future__ import annotations

import csv
import io
import itertools
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from invert import _checks as check
from invert._errors import ModelError
from invert._model.model import Model
from invert._tabular import Tabular, aligned, plain, printable

_BLOCK = 4096  # numbers of an array that are turned into text together
_ROWS_FOR_HEADER = check.MAX_CLASSES  # The keys of a row may depend on its class, so the header must see every class.


def as_table(result: Tabular) -> Iterator[str]:
    has_rows = False
    for line in aligned(result._shown):
        has_rows = True
        yield f"{line}\n"
    if notes := result._notes():
        blank_line = "\n" if has_rows else ""
        yield blank_line + "".join(f"{printable(note)}\n" for note in notes)


def _json(value: Any, indent: str) -> Iterator[str]:
    """What `json.dumps(plain(value), indent=2)` gives, in pieces, so that no long array is held as a list.

    `indent` is a line break and the spaces that begin the line on which the value ends.
    """
    inner = indent + "  "
    is_array = isinstance(value, np.ndarray) and value.ndim > 0
    if is_array and value.ndim == 1 and len(value):
        for start in range(0, len(value), _BLOCK):
            block = json.dumps(plain(value[start : start + _BLOCK]), separators=(f",{inner}", ":"))
            yield ("," if start else "[") + inner + block.removeprefix("[").removesuffix("]")
        yield indent + "]"
    elif (is_array or isinstance(value, list | tuple)) and len(value):
        for k, entry in enumerate(value):
            yield ("," if k else "[") + inner
            yield from _json(entry, inner)
        yield indent + "]"
    elif isinstance(value, Mapping) and value:
        for k, (key, entry) in enumerate(value.items()):
            yield ("," if k else "{") + f"{inner}{json.dumps(str(key))}: "
            yield from _json(entry, inner)
        yield indent + "}"
    else:
        yield json.dumps(plain(value))


def as_json(result: Tabular) -> Iterator[str]:
    yield from _json(result._content(), "\n")
    yield "\n"


def _csv_cell(value: Any) -> Any:
    if isinstance(value, dict):
        value = " ".join(f"{key}={entry}" for key, entry in value.items())
    if isinstance(value, str):
        # A spreadsheet would run text that starts like a formula. The apostrophe marks it as text.
        text = printable(value)
        return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return "" if isinstance(value, float) and math.isnan(value) else value


def as_csv(result: Tabular) -> Iterator[str]:
    """Line by line, so that a long sweep is never held as text."""
    keys = list(dict.fromkeys(key for row in itertools.islice(result, _ROWS_FOR_HEADER) for key in row))
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for row in itertools.chain([{key: key for key in keys}], result):
        writer.writerow(_csv_cell(row.get(key)) for key in keys)
        yield buffer.getvalue()
        buffer.seek(0)
        buffer.truncate()


def model_file(model: Model, json_wanted: bool) -> Iterator[str]:
    """The model as JSON or TOML. One that is too large to be read again is refused before anything is written."""
    data = model.to_dict()
    text = json.dumps(data, indent=2) + "\n" if json_wanted else _toml(data)
    size = len(text.encode())
    if size <= check.MAX_FILE_BYTES:
        return iter([text])
    tight = json.dumps(data, separators=(",", ":")) + "\n"
    fits = len(tight) <= check.MAX_FILE_BYTES
    if fits and json_wanted:
        return iter([tight])
    if fits:
        mend = "it fits as JSON, which `route --json` writes"
    else:
        mend = "leave out the smallest demands, shorten the names, or work in Python"
    most = check.MAX_FILE_BYTES >> 20
    raise ModelError(f"the model would take {size / 2**20:.1f} MiB, and no file over {most} MiB is read; {mend}")


def _toml(data: Mapping[str, Any]) -> str:
    import tomli_w

    return "\n".join(map(_escaped, tomli_w.dumps(data).split("\n")))


def _escaped(line: str) -> str:
    """The TOML writer escapes the controls of ASCII only. Others can steer a terminal too, and stand only in quotes."""
    if line.isprintable():
        return line
    return "".join(letter if printable(letter) == letter else f"\\U{ord(letter):08x}" for letter in line)
