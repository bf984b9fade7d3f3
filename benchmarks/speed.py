"""Speed against the strongest rivals, as ratios in one run, with the answers compared.

python -m benchmarks.speed [SECTION ...]
"""

from __future__ import annotations

import compileall
import os
import platform
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib import metadata
from typing import Any

import numpy as np

import invert
from benchmarks import models
from benchmarks.backbones import backbones, dimensioning, efficiency
from benchmarks.chains import chains
from benchmarks.correlated import correlated_errors, correlated_speed
from benchmarks.first_use import first_use
from benchmarks.network_readers import network_readers
from benchmarks.networks import coupled, exact_networks, fixed_points, large_networks
from benchmarks.one_resource import capacity, classes, corners, engset, staffing, sweeps
from benchmarks.protect import protection
from benchmarks.readers import tables
from benchmarks.report import DOCS, clock, publish, race, table
from benchmarks.scenarios import failures, year
from benchmarks.scoreboard import CURVES, TARGETS
from benchmarks.simulation import simulation
from benchmarks.trees import trees
from invert._errors import Note


def others() -> str:
    def python(*arguments: str) -> Callable[..., Any]:
        return partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True)

    for package in ("invert", "recursions"):  # as pip does when it installs them, and has done for NumPy and SciPy
        compileall.compile_dir(DOCS.parent / package, quiet=1)

    example = str(DOCS.parent / "invert" / "examples" / "table1.toml")
    (command, _), (imports, _) = race(
        python("-m", "invert", "solve", example), python("-c", "import numpy, scipy.special"), seconds=3
    )
    TARGETS.append(
        (
            "`invert solve` takes about the time to import NumPy and `scipy.special`",
            f"{command / imports:.2f}×",
            command <= 1.25 * imports,
        )
    )
    flow, targets = invert.flows.FlowModel(100, 20, 2, 1, 2, 0.9, 0.3), {"narrow": 0.001, "wide": 0.01}
    jobs = {
        "`size`, Table 1 at 6e5": partial(invert.size, models.table1(6e5), targets),
        "`size`, Table 1 at 6e11": partial(invert.size, models.table1(6e11), targets),
        "`headroom`, Table 1 at 6e5": partial(invert.headroom, models.table1(6e5), targets),
        "`occupancy`, Table 1 at 6e5": partial(invert.occupancy, models.table1(6e5)),
        "`erlang_b`, 10,000 pairs up to 1e12 servers": partial(
            invert.erlang_b, np.geomspace(1, 1e12, 100).round()[:, None], np.geomspace(1, 1e12, 100)
        ),
        "flows, 100 servers and 20 tokens: the means": partial(invert.flows.solve, flow),
        "the same, and a point of the sojourn distribution": lambda: invert.flows.solve(flow).sojourn_cdf(3),
    }
    rows = [
        ["`invert solve` on Table 1, the whole process", clock(command)],
        ["importing NumPy and `scipy.special`", clock(imports)],
    ]
    return table(["job", "time"], rows + [[name, clock(race(job)[0][0])] for name, job in jobs.items()])


def _machine() -> str:
    def version(package: str) -> str:
        try:
            return f"{package} {metadata.version(package)}"
        except metadata.PackageNotFoundError:
            return f"no {package}"

    processor = platform.processor() or platform.machine()
    if os.path.exists("/proc/cpuinfo"):
        with open("/proc/cpuinfo") as file:
            processor = next((line.partition(":")[2].strip() for line in file if "model name" in line), processor)
    versions = ", ".join(map(version, ("numpy", "scipy", "mpmath", "numba", "line-solver", "fast-engset", "ciw")))
    machine = f"{os.cpu_count()} cores ({processor})"
    return f"Measured on {time.strftime('%Y-%m-%d')} on {machine}, with Python {platform.python_version()}, {versions}."


def _draw() -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.6), dpi=110, layout="constrained")
    colours: dict[str, str] = {}  # a name keeps its colour in every panel
    for axes, (label, curves) in zip(figure.subplots(1, 3), CURVES.items(), strict=True):
        for name, points in curves.items():
            colour = colours.setdefault(name, f"C{len(colours)}")
            axes.loglog(*zip(*points, strict=True), color=colour, marker="o", markersize=4, label=name)
        axes.set(xlabel=label, ylabel="seconds")
        axes.grid(alpha=0.3)
        axes.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, fontsize="small")
    figure.savefig(DOCS / "times.png")


def main() -> int:
    sections = [
        capacity,
        classes,
        sweeps,
        exact_networks,
        large_networks,
        coupled,
        trees,
        fixed_points,
        backbones,
        correlated_errors,
        correlated_speed,
        efficiency,
        dimensioning,
        year,
        failures,
        protection,
        chains,
        simulation,
        engset,
        staffing,
        corners,
        tables,
        network_readers,
        first_use,
        others,
    ]
    chosen = [section for section in sections if section.__name__ in sys.argv[1:]] or sections
    whole = chosen == sections  # figures that are compared must come from one run
    warnings.simplefilter("ignore", RuntimeWarning)
    warnings.simplefilter("ignore", Note)
    for section in chosen:
        publish("benchmarks.md", section.__name__, section(), whole)
    rows = [[target, measured, "yes" if met else "**no**"] for target, measured, met in TARGETS]
    publish("benchmarks.md", "targets", f"{table(['target', 'measured', 'met'], rows)}\n\n{_machine()}", whole)
    if whole:
        _draw()
    return int(not all(met for *_, met in TARGETS))


if __name__ == "__main__":
    sys.exit(main())
