"""What a new user waits for: the install, and then the first run of each command."""

from __future__ import annotations

import subprocess
import tempfile
import time
import venv
from pathlib import Path

from benchmarks.report import DOCS, clock, table
from benchmarks.scoreboard import TARGETS, at_most

_LINK = "class,rate,holding time,demand\nvoice,9000/h,3 min,64 kbit/s\nvideo,240/h,10 min,2 Mbit/s\n"
_JOBS = {
    "`size`": ["size", "--target", "1%"],
    "`headroom`": ["headroom", "--target", "1%"],
    "a sweep of 2,000 scenarios": ["sweep", "--vary", "scale=0.5:1.5:2000"],
    "a Gibbs solve": ["solve", "--method", "gibbs"],
}


def _seconds(*command: str | Path) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def first_use() -> str:
    """It installs the latest commit from its git URL into a new environment, and runs each job once."""
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        programs = Path(folder, "bin")
        install = _seconds(programs / "pip", "install", f"git+{DOCS.parent.resolve().as_uri()}")
        TARGETS.append(("`pip install` takes under three minutes", clock(install), install < 180))
        link = Path(folder, "link.csv")
        link.write_text(_LINK)

        def job(command: str, *options: str) -> float:
            return _seconds(programs / "invert", command, link, "--capacity", "130 Mbit/s", *options)

        first = {name: job(*arguments) for name, arguments in _JOBS.items()}
        plain = min(job("solve") for _ in range(5))
    at_most("the slowest first use against a plain `invert solve`", max(first.values()) / plain, 6)
    rows = [[name, clock(seconds), f"{seconds / plain:.1f}×"] for name, seconds in first.items()]
    return table(["first run", "time", "against `solve`"], [*rows, ["`solve`, at its best", clock(plain), ""]])
