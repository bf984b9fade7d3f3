"""The time that each reader of tables and workbooks takes for 1,000 rows and for 10,000."""

from __future__ import annotations

import csv
import io
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import invert
from benchmarks.report import clock, race, table
from benchmarks.workbooks import Cell, ods, xls, xlsx

ROWS = (1_000, 10_000)
_GROUP = 4  # classes under one subtotal

Rows = list[list[Any]]


def _plain(count: int) -> Rows:
    return [["name", "load", "demand"], *([f"c{k}", k % 97 + 1.5, k % 7 + 1] for k in range(count))]


def _with_units(count: int) -> Rows:
    header = ["Service", "Calls per hour", "AHT", "Bandwidth", "Limit"]
    return [
        header,
        *([f"c{k}", k + 1, f"00:0{k % 9 + 1}:30", f"{64 * (k % 7 + 1)} kbit/s", "30%"] for k in range(count)),
    ]


def _with_subtotals(count: int) -> Rows:
    """Each group shares its demand, which a format gives a unit."""
    rows: Rows = [["name", "load", "demand"]]
    while len(rows) <= count:
        loads = [(len(rows) + k) % 97 + 1.5 for k in range(_GROUP)]
        demands = [Cell(64, '0" kbit/s"', "64 kbit/s")] + [None] * (_GROUP - 1)
        rows += [[f"c{len(rows) + k}", loads[k], demands[k]] for k in range(_GROUP)]
        rows.append(["Subtotal", sum(loads), None])
    return rows


def _as_csv(rows: Rows) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()


def _subtotals_as_csv(count: int) -> bytes:
    return _as_csv([row[:2] for row in _with_subtotals(count)])


def _as_workbook(writer: Callable[..., bytes], count: int) -> bytes:
    rows = _with_subtotals(count)
    merged = [(top, top + _GROUP - 1, 2, 2) for top in range(1, len(rows), _GROUP + 1)]
    return writer({"Plan": rows}, merged=merged, hidden_rows=set(range(1, len(rows), 10)))


def _as_frame(count: int) -> pd.DataFrame:
    header, *rows = _plain(count)
    return pd.DataFrame(rows, columns=header)


_BUSY = "with subtotals, merged cells, formats and hidden rows"
_READERS: dict[str, tuple[Callable[[int], Any], int | str]] = {
    "CSV": (lambda count: _as_csv(_plain(count)), 10**6),
    "CSV with units, clock times and shares": (lambda count: _as_csv(_with_units(count)), "1 Gbit/s"),
    "CSV with subtotals": (_subtotals_as_csv, 10**6),
    f"XLSX {_BUSY}": (partial(_as_workbook, xlsx), "1 Gbit/s"),
    "XLS, the same": (partial(_as_workbook, xls), "1 Gbit/s"),
    "ODS, the same": (partial(_as_workbook, ods), "1 Gbit/s"),
    "DataFrame": (_as_frame, 10**6),
}


def tables() -> str:
    """From the file to the checked model. The last column is 10 where the time grows in proportion."""
    rows = []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore", category=UserWarning):
        for name, (make, capacity) in _READERS.items():
            sources = []
            for count in ROWS:
                source = make(count)
                if isinstance(source, bytes):
                    path = Path(folder, f"{count}")
                    path.write_bytes(source)
                    source = path
                sources.append(source)
            (few, small), (many, large) = race(*(partial(invert.load, one, capacity=capacity) for one in sources))
            if len(large.classes) != len(small.classes) * ROWS[1] // ROWS[0]:
                raise AssertionError(f"{name} gave {len(small.classes)} and {len(large.classes)} classes")
            rows.append([name, clock(few), clock(many), f"{many / few:.1f}"])
    return table(["table", *(f"{count:,} rows" for count in ROWS), "ratio"], rows)


if __name__ == "__main__":
    print(tables())
