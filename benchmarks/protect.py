"""The search for limits and guarantees, on ever more tenants and over a year of hours."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import invert
from benchmarks.report import clock, table
from benchmarks.scenarios import write_year, year_model
from benchmarks.scoreboard import TARGETS
from invert import Load, Model, Traffic


def tenants(count: int) -> Model:
    random = np.random.default_rng(count)
    classes = {
        f"tenant {j + 1}": Traffic(Load(round(random.uniform(4, 30), 1)), int(random.choice([1, 2, 4])))
        for j in range(count)
    }
    return Model({"link": 0}, classes)


def _row(label: str, model: Model, **scenarios: Any) -> tuple[list[str], float]:
    """A row of the table, and the seconds that the design took."""
    start = time.perf_counter()
    design = invert.protect(model, "1%", stress_targets="2%", **scenarios)
    seconds = time.perf_counter() - start
    assert design.shared is not None

    def compared(units: float) -> str:
        return f"{units:,} ({units / design.capacity - 1:+.1%})"

    shared = compared(design.shared) + ("" if design.shared_is_least else ", by bisection")
    checked = f"{design.scenarios_solved:,} / {design.scenarios_bounded:,} / {design.scenarios_summed:,}"
    optimum = "yes" if design.optimum else "not checked"
    row = [label, f"{design.capacity:,}", optimum, shared, compared(design.partitioned), checked, clock(seconds)]
    return row, seconds


def protection() -> str:
    rows = []
    for count in (10, 20, 100, 1000):
        row, seconds = _row(f"{count:,} tenants", tenants(count), overload=5)
        rows.append(row)
        if count == 20:
            TARGETS.append(("`protect` takes at most 30 s for twenty tenants", clock(seconds), seconds <= 30))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "year.csv")
        write_year(path, scale=1)
        row, _ = _row("a year of three classes, in Mbit/s", year_model(), periods=path, overload=2)
        rows.append(row)
    header = ["model", "capacity", "local optimum", "plain sharing", "partition", "solved / bounded / summed", "time"]
    return table(header, rows)
