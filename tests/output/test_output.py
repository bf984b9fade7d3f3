"""Output goes where it is sent, loses nothing, and is never held whole; refusals come before the work."""

import json
import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import invert
from invert._output import formats
from tests.helpers import ROOT, example, link

TABLE1 = ROOT / "invert" / "examples" / "table1.toml"


def shell(line, **environment):
    command = f"{sys.executable} -m invert {line}"
    return subprocess.run(command, shell=True, capture_output=True, text=True, env=os.environ | environment)


@pytest.mark.parametrize(("path", "redirection"), [("/dev/stdout", ">>"), ("/dev/fd/3", "3>>")])
def test_output_that_is_appended_keeps_what_was_there(tmp_path, path, redirection):
    (log := tmp_path / "log").write_text("kept\n")
    assert shell(f"solve {TABLE1} -o {path} {redirection} {log}").returncode == 0
    assert log.read_text().startswith("kept\nclass ")


@pytest.fixture
def no_work(monkeypatch):
    for name in ("solve", "sweep", "size"):
        monkeypatch.setattr(invert, name, lambda *_, **__: pytest.fail("the work began"), raising=False)


def test_a_read_only_file_stays(run, tmp_path, no_work):
    (kept := tmp_path / "kept.csv").write_text("kept")
    kept.chmod(0o444)
    done = run("solve", TABLE1, "-o", kept)
    assert (done.code, kept.read_text()) == (2, "kept")
    assert "read-only" in done.err


@pytest.mark.parametrize("line", [f"solve {TABLE1} >&-", "example >&-"])
def test_a_closed_standard_output(line):
    done = shell(line)
    assert (done.returncode, done.stderr) == (
        1,
        "invert: error: standard output is closed, so the result has nowhere to go\n",
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--vary", "scale=1:2:9", "--vary", "resources.link=1:11:11", "--plot", "p.png"], "22 lines"),
        (
            [
                f"--vary={key}=1:9:1e6"
                for key in ("scale", "resources.link", "classes.wide.rate", "classes.narrow.rate")
            ],
            "1e+24 scenarios",
        ),
        (["--vary", "scale=1:2:9", "--vary", "resources.link=1,2", "--together"], "equally many"),
    ],
)
def test_a_sweep_is_refused_before_the_work(run, no_work, options, message):
    assert message in run("sweep", TABLE1, *options).err


@pytest.mark.parametrize(
    ("form", "rows"), [(formats.as_json, 20_000), (formats.as_table, 10_000), (formats.as_csv, 10_000)]
)
def test_a_long_sweep_is_written_in_little_memory(form, rows):
    """The text would pass the bound, thanks to a long name, and so would the numbers if they were held as lists."""
    model = link(9, **{"a" * 200: {"rate": 5}})
    result = invert.sweep(model, {"scale": np.linspace(1, 2, rows)})
    tracemalloc.start()
    length = sum(map(len, form(result)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6 < length


def test_json_in_pieces_is_that_of_the_library():
    for result in (
        invert.sweep(example("slices"), {"scale": [[1], [-1]], "resources.link": [400, 500]}),
        invert.explain(example("backbone")),
    ):
        assert "".join(formats.as_json(result)) == json.dumps(result.to_dict(), indent=2) + "\n"


@pytest.mark.parametrize("backend", ["inline", "module://no.such.backend"])
def test_a_plot_needs_no_backend(tmp_path, backend):
    done = shell(f"occupancy {TABLE1} --capacity 50 --plot {tmp_path / 'p.png'}", MPLBACKEND=backend)
    assert (done.returncode, done.stderr) == (0, "")
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("feed", ["{command} < {model}", "cat {model} | {command}"])
def test_a_model_on_standard_input_is_not_overwritten(tmp_path, feed):
    (model := tmp_path / "m.toml").write_bytes(TABLE1.read_bytes())
    line = feed.format(command=f"{sys.executable} -m invert solve - -o {model}", model=model)
    done = subprocess.run(line, shell=True, capture_output=True, text=True)
    assert (done.returncode, model.read_bytes()) == (2, TABLE1.read_bytes())
    assert "would be lost" in done.stderr


def test_an_old_result_is_replaced_when_the_model_is_on_standard_input(run, tmp_path):
    (result := tmp_path / "r.csv").write_text("old")
    assert run("solve", "-", "-o", result, stdin=TABLE1.read_text()).code == 0
    assert result.read_text().startswith("class,blocking")


@pytest.mark.parametrize(
    ("name", "message"),
    [("keep.xlsx", "workbook"), ("KEEP.ODS", "workbook"), ("keep.xls", "workbook"), ("r.svg", "--plot")],
)
def test_text_never_replaces_a_workbook_or_a_picture(run, tmp_path, no_work, name, message):
    (kept := tmp_path / name).write_text("kept")
    (tmp_path / "alias.txt").symlink_to(kept)
    for output in (name, "alias.txt"):
        done = run("solve", TABLE1, "-o", output, "--plot", "r.svg")
        assert (done.code, kept.read_text()) == (2, "kept")
        assert message in done.err


def test_a_plot_does_not_share_its_file_with_the_table(tmp_path):
    done = shell(f"solve {TABLE1} --plot {tmp_path / 'r.svg'} > {tmp_path / 'r.svg'}")
    assert done.returncode == 2
    assert "standard output" in done.stderr


NOISY_SOLVER = """
import ctypes, sys
from scipy import optimize
from invert._cli import main

def milp(*arguments, milp=optimize.milp, **options):
    ctypes.CDLL(None).puts(b"a remark from C")
    print("the solver ran", file=sys.stderr)
    return milp(*arguments, **options)

optimize.milp = milp
main(["dimension", "-", "--target", "1%", "--json"])
"""


def test_what_the_solver_prints_stays_out_of_the_result():
    model = json.dumps(link(1, a={"load": 100}).to_dict())
    done = subprocess.run([sys.executable, "-c", NOISY_SOLVER], input=model, capture_output=True, text=True)
    assert "the solver ran" in done.stderr
    assert json.loads(done.stdout)["capacities"] == {"link": 117}
