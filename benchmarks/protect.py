"""The search for limits and guarantees, on ever more tenants."""

from __future__ import annotations

import time

import numpy as np

import invert
from benchmarks.report import clock, table
from benchmarks.scoreboard import TARGETS
from invert import Load, Model, Traffic


def tenants(count: int) -> Model:
    random = np.random.default_rng(count)
    classes = {
        f"tenant {j + 1}": Traffic(Load(round(random.uniform(4, 30), 1)), int(random.choice([1, 2, 4])))
        for j in range(count)
    }
    return Model({"link": 0}, classes)


def protection() -> str:
    rows = []
    for count in (10, 20, 100, 1000):
        model = tenants(count)
        start = time.perf_counter()
        design = invert.protect(model, "1%", overload=5, stress_targets="2%")
        seconds = time.perf_counter() - start
        assert design.shared is not None
        others = [f"{units:,} ({units / design.capacity - 1:+.1%})" for units in (design.shared, design.partitioned)]
        solved = f"{design.to_dict()['scenarios_solved']:,} of {count + 1:,}"
        rows.append([f"{count:,}", f"{design.capacity:,}", *others, solved, clock(seconds)])
        if count == 20:
            TARGETS.append(("`protect` takes at most 30 s for twenty tenants", clock(seconds), seconds <= 30))
    return table(["tenants", "capacity", "plain sharing", "partition", "scenarios solved", "time"], rows)
