"""A result as a table, as JSON or as CSV."""

from __future__ import annotations

import csv
import io
import itertools
import json
import math
from collections.abc import Iterator
from typing import Any

from invert._tabular import Tabular, aligned, printable


def as_table(result: Tabular) -> Iterator[str]:
    lines = [aligned(result._shown()), "", *map(printable, result._notes())]
    yield "\n".join(lines).strip("\n") + "\n"


def as_json(result: Tabular) -> Iterator[str]:
    yield json.dumps(result.to_dict(), indent=2, allow_nan=False) + "\n"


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
    keys = list(dict.fromkeys(key for row in itertools.islice(result, 100_000) for key in row))
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for row in itertools.chain([{key: key for key in keys}], result):
        writer.writerow(_csv_cell(row.get(key)) for key in keys)
        yield buffer.getvalue()
        buffer.seek(0)
        buffer.truncate()
