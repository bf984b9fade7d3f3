"""The same sources, compiled and not."""

import os
import shutil
import subprocess
import sys

import pytest

import invert
from invert import _extensions, _stamp
from tests.helpers import ROOT

compiled = pytest.mark.skipif(not _extensions.COMPILED, reason="needs the compiled modules")
UNCOMPILED = {_stamp.UNCOMPILED: "1"}

ANSWERS = """
import invert
from tests.helpers import example
for name in ("table2", "slices", "backbone"):
    print([(c.blocking, c.carried) for c in invert.solve(example(name)).classes.values()])
print(invert.sweep(example("table2"), {"scale": [1, 1.001, 1.5]}).to_dict())
print(invert.erlang_b(30, 25.0), invert.erlang_c_servers([3.0, 80.0], 0.2), invert.engset(10, 40, load=8.0))
"""


def python(script, folder=ROOT, **environment):
    command = [sys.executable, "-c", script]
    return subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True, check=True)


@compiled
def test_compiled_and_uncompiled_give_the_same_bits():
    script = f"{ANSWERS}\nimport sys; print(sys.modules['invert._series.base'].__file__, file=sys.stderr)"
    fast, slow = python(script), python(script, **UNCOMPILED)
    assert fast.stdout == slow.stdout
    assert not fast.stderr.strip().endswith(".py")
    assert slow.stderr.strip().endswith(".py")


def test_uncompiled_a_long_job_says_so_once_and_a_short_one_does_not():
    start = "import invert, numpy\nfrom tests.helpers import example\n"
    assert not python(start + "invert.solve(example('table1'))", **UNCOMPILED).stderr
    job = "invert.erlang_b(numpy.full(200, 900), 880.0); invert.sweep(example('slices'), {'scale': [1, 2] * 5})\n"
    shorter = "invert._extensions._LONG_JOB = 0.01\n"
    assert python(start + shorter + 2 * job, **UNCOMPILED).stderr.count("invert is running uncompiled") == 1


def test_uncompiled_the_budget_allows_for_the_interpreter():
    script = "import invert, tests.helpers as h; print(invert.explain(h.example('slices')).seconds)"
    slow = float(python(script, **UNCOMPILED).stdout)
    usual = invert.explain(invert.load(ROOT / "invert/examples/slices.toml")).seconds / _extensions.SLOWNESS
    assert slow > 20 * usual


@compiled
def test_a_binary_that_is_older_than_its_source_is_not_used(tmp_path):
    for package in ("invert", "recursions"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    with open(tmp_path / "invert/_series/window.py", "a") as file:
        file.write("EDITED = True\n")
    done = python("from invert._series import window; print(window.EDITED)", tmp_path)
    assert "built from other sources" in done.stderr
