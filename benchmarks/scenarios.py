"""Planning across scenarios: a year of hours, and the failures of backbones."""

from __future__ import annotations

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import invert
from benchmarks import models
from benchmarks.backbones import CORRELATED, backbone
from benchmarks.recursion_in_c import recursion_for
from benchmarks.report import clock, race, table
from benchmarks.scoreboard import TARGETS
from invert import Load, Model, Traffic

_HOURS = 8760
# By class: its width in kbit/s, its load at a usual peak in erlangs, and the hour of that peak.
_SERVICES = {"voice": (64, 300, 11), "data": (384, 30, 15), "video": (2000, 10, 20)}


def write_year(path: Path, scale: float) -> None:
    """Each class has its own peak of the day, quieter weekends, a season, and 5% of noise."""
    hours = np.arange(_HOURS)
    noise = np.random.default_rng(0)
    week = np.where(hours // 24 % 7 < 5, 1.0, 0.7)
    season = 1 + 0.1 * np.cos(2 * np.pi * hours / _HOURS)
    columns = []
    for _, load, peak in _SERVICES.values():
        day = 0.55 + 0.45 * np.cos(2 * np.pi * (hours - peak) / 24)
        columns.append(scale * load * day * week * season * noise.lognormal(0, 0.05, _HOURS))
    labels = np.datetime_as_string(np.datetime64("2027-01-01T00:00") + hours.astype("timedelta64[h]"))
    rows = [
        ",".join([label, *(f"{load:.3f}" for load in loads)]) for label, *loads in zip(labels, *columns, strict=True)
    ]
    path.write_text("\n".join([",".join(["hour", *_SERVICES]), *rows]), "utf-8")


def year_model() -> Model:
    classes = {name: Traffic(Load(1), demand=f"{width} kbit/s") for name, (width, _, _) in _SERVICES.items()}
    return Model({"link": "1 Mbit/s"}, classes)


def year() -> str:
    model = year_model()
    compiled = recursion_for(models.table1(6e5))
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "year.csv")
        for scale in (0.1, 1, 200):
            write_year(path, scale)
            ((seconds, found),) = race(partial(invert.size, model, 0.01, periods=path))
            ((stressing, _),) = race(partial(invert.stress, found.model, periods=path))
            recursions = seconds / race(compiled)[0][0] if compiled else None
            in_recursions = "" if recursions is None else f"{recursions:,.0f}"
            rows.append([f"{found.capacity:,} Mbit/s", found.binding, clock(seconds), in_recursions, clock(stressing)])
            if recursions is not None and scale == 1:
                target = "a year of hours is sized in the time of 1,000 recursions in C at 6e5"
                TARGETS.append((target, in_recursions, recursions <= 1000))
    return table(["capacity", "the hour that binds", "`size`", "in recursions at 6e5", "`stress`"], rows)


def failures() -> str:
    model = backbone("germany50")
    start = time.perf_counter()
    invert.solve(model, method="sampling")
    sampled = time.perf_counter() - start
    start = time.perf_counter()
    stressed = invert.stress(model, failures=True, method=CORRELATED)
    seconds = time.perf_counter() - start
    target = "all 88 failures of germany50 take at most five times one sampled solve"
    TARGETS.append((target, f"{seconds / sampled:.1f}×", seconds <= 5 * sampled and not stressed.unsolved))
    solved = f"{len(stressed.scenarios) - 1} failures solved"
    rows = [
        ["germany50: one sampled solve", clock(sampled), ""],
        ["germany50: `stress` by the correlated fixed point", clock(seconds), solved],
    ]

    start = time.perf_counter()
    design = invert.dimension(backbone("nobel-us"), 0.01, failures=True, stress_targets=0.05)
    seconds = time.perf_counter() - start
    rows.append(["nobel-us: `dimension` for 1%, and 5% under any failure", clock(seconds), f"{design.cost:,.0f} units"])

    # The search saw the noise of its own seed, so the check takes another.
    start = time.perf_counter()
    checked = invert.stress(design.model, failures=True, method="sampling", seed=1)
    seconds = time.perf_counter() - start
    worst = {name: max(one.blocking for one in result.classes.values()) for name, result in checked.scenarios.items()}
    normal = worst.pop("normal")
    found = f"{normal:.3%} and {max(worst.values()):.3%}"
    rows.append(["nobel-us: the worst route of that design, sampled with another seed", clock(seconds), found])
    target = "nobel-us is dimensioned for 1%, and for 5% under any failure"
    TARGETS.append((target, found, normal <= 0.01 and max(worst.values()) <= 0.05))
    return table(["job", "time", "outcome"], rows)
