"""The time that each reader of models, tables and workbooks takes for 1,000 rows and for 10,000."""

from __future__ import annotations

import cProfile
import csv
import io
import json
import tempfile
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import invert
from benchmarks.report import clock, race, table, tenfold
from benchmarks.scoreboard import TARGETS, at_most
from benchmarks.workbooks import Cell, ods, xls, xlsx

ROWS = (1_000, 10_000)
_MOST_GROWTH = 12  # for ten times the rows, as for ten times the scenarios of a sweep
_GROUP = 4  # classes under one subtotal

Rows = list[list[Any]]
Job = Callable[[], int]
"""It reads one source, and returns how many classes, links or demands it found."""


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


def as_csv(rows: Rows) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()


def _subtotals_as_csv(count: int) -> bytes:
    return as_csv([row[:2] for row in _with_subtotals(count)])


def _as_workbook(writer: Callable[..., bytes], count: int) -> bytes:
    rows = _with_subtotals(count)
    merged = [(top, top + _GROUP - 1, 2, 2) for top in range(1, len(rows), _GROUP + 1)]
    return writer({"Plan": rows}, merged=merged, hidden_rows=set(range(1, len(rows), 10)))


def _plain_workbook(writer: Callable[..., bytes], count: int) -> bytes:
    return writer({"Plan": _plain(count)})


def _as_frame(count: int) -> pd.DataFrame:
    header, *rows = _plain(count)
    return pd.DataFrame(rows, columns=header)


def _as_toml(count: int) -> bytes:
    classes = "".join(f"[classes.{name}]\nload = {load}\ndemand = {units}\n" for name, load, units in _plain(count)[1:])
    return f"[resources]\nlink = 1\n{classes}".encode()


def _as_json(count: int) -> bytes:
    classes = {name: {"load": load, "demand": units} for name, load, units in _plain(count)[1:]}
    return json.dumps({"resources": {"link": 1}, "classes": classes}).encode()


_BUSY = "with subtotals, merged cells, formats and hidden rows"
_WORKBOOKS = {"XLSX": xlsx, "XLS": xls, "ODS": ods}
_READERS: dict[str, tuple[Callable[[int], Any], int | str]] = {
    "TOML": (_as_toml, 10**6),
    "JSON": (_as_json, 10**6),
    "CSV": (lambda count: as_csv(_plain(count)), 10**6),
    "CSV with units, clock times and shares": (lambda count: as_csv(_with_units(count)), "1 Gbit/s"),
    "CSV with subtotals": (_subtotals_as_csv, 10**6),
    **{name: (partial(_plain_workbook, writer), 10**6) for name, writer in _WORKBOOKS.items()},
    **{f"{name} {_BUSY}": (partial(_as_workbook, writer), "1 Gbit/s") for name, writer in _WORKBOOKS.items()},
    "DataFrame": (_as_frame, 10**6),
}


def _calls(job: Job) -> int:
    """The calls of functions, built-in ones too. Unlike a time, this does not depend on the machine or its load."""
    profile = cProfile.Profile()
    profile.runcall(job)
    return sum(entry.callcount for entry in profile.getstats())


def growth_table(what: str, readers: Iterable[tuple[str, list[Job]]]) -> str:
    """Measure the jobs of each reader, one for each of `ROWS`, and hold the worst growth to the bound."""
    lines = []
    growths = {}
    calls = {}
    for name, (small, large) in readers:
        with warnings.catch_warnings(action="ignore"):
            few = small()
            ((seconds, many),) = race(large)
            growths[name] = tenfold(small, large)
            calls[name] = _calls(large) / _calls(small)
        # Subtotals take a fifth of the rows, and a square matrix has only about as many cells as were asked for.
        if few < 0.8 * ROWS[0] or not 9.5 <= many / few <= 10:
            raise AssertionError(f"{name} gave {few} and {many} rows")
        lines.append([name, clock(seconds), f"{growths[name]:.1f}", f"{calls[name]:.2f}"])
    worst = max(growths, key=growths.__getitem__)
    sizes = f"{ROWS[1]:,} rows against {ROWS[0]:,}"
    at_most(f"{sizes}, for every reader of {what} (the worst: {worst})", growths[worst], _MOST_GROWTH)
    most = max(calls.values())
    TARGETS.append((f"the same: at most {_MOST_GROWTH}× the calls", f"{most:.3g}×", most <= _MOST_GROWTH))
    return table([f"reader of {what}", f"{ROWS[1]:,} rows", f"time against {ROWS[0]:,}", "calls against them"], lines)


def _classes_read(source: Any, capacity: int | str) -> int:
    return len(invert.load(source, capacity=capacity).classes)


def _job(make: Callable[[int], Any], capacity: int | str, folder: str, count: int) -> Job:
    source = make(count)
    if isinstance(source, bytes):
        path = Path(folder, f"{count}")
        path.write_bytes(source)
        source = path
    return partial(_classes_read, source, capacity)


def tables() -> str:
    """From the file to the checked model."""
    with tempfile.TemporaryDirectory() as folder:
        jobs = ((name, [_job(*reader, folder, count) for count in ROWS]) for name, reader in _READERS.items())
        return growth_table("classes", jobs)


if __name__ == "__main__":
    print(tables())
