import csv
import io
import json
import os
import pty
import signal
import subprocess
import sys

import pytest

import invert
from benchmarks.models import clique
from invert import _compare
from invert._model.copies import with_loads_scaled
from invert._output import formats
from tests.helpers import example, link

NAMES = ["=1+1", "[red]", "$x$", "_first", "a\x1b[2Jb", "@x"]
TRICKY = json.dumps(link(10, **{name: {"rate": 1 + k} for k, name in enumerate(NAMES)}).to_dict())


def test_the_main_job(run):
    done = run("solve", "-", stdin=run("example").out)
    assert (done.code, done.err) == (0, "")
    assert all(figure in done.out for figure in ("0.00056141", "0.00672104", "0.00070169"))


def test_json_is_to_dict(run):
    assert (
        json.loads(run("solve", "-", "--json", stdin=run("example", "slices").out).out)
        == invert.solve(example("slices")).to_dict()
    )


def test_every_example_is_solved(run):
    names = [line.split()[0] for line in run("example", "--list").out.splitlines()]
    assert len(names) >= 8
    for name in names:
        command = {"flows": ["flows"], "europe": ["route", "--blocking", "1%"]}.get(name, ["solve"])
        assert run(*command, "-", stdin=run("example", name).out).code == 0


def test_check_agrees_skips_and_can_fail(run, monkeypatch):
    done = run("check", "-", stdin=run("example", "slices").out)
    assert done.code == 0
    assert "methods agree" in done.out
    assert "markov: skipped, too large" in done.out
    assert "the budget is 5 s for a third opinion" in done.out

    def off_by_a_little(model, *, method, **options):
        return invert.solve(
            with_loads_scaled(model, 1 + 1e-7) if method == "markov" else model, method=method, **options
        )

    monkeypatch.setattr(_compare, "solve", off_by_a_little)
    done = run("check", "-", stdin=json.dumps(link(5, a={"rate": 3}).to_dict()))
    assert done.code == 1
    assert "DISAGREE" in done.out


@pytest.mark.parametrize("form", [[], ["--json"], ["--csv"]])
@pytest.mark.parametrize("command", [["solve"], ["sweep", "--vary", "scale=1,2"]])
def test_the_fixed_point_is_labelled_in_every_output(run, command, form):
    out = run(*command, "-", "--method", "fixed-point", *form, stdin=TRICKY).out
    if form == ["--csv"]:
        assert next(csv.DictReader(io.StringIO(out)))["approximate"] == "True"
    else:
        assert '"approximate": true' in out if form else "APPROXIMATE" in out


def test_names_stay_text(run, tmp_path):
    out = run("solve", "-", stdin=TRICKY).out
    assert "[red]" in out
    assert "\x1b" not in out
    rows = csv.DictReader(io.StringIO(run("solve", "-", "--csv", stdin=TRICKY).out))
    assert [row["class"] for row in rows] == ["'=1+1", "[red]", "$x$", "_first", "a\\x1b[2Jb", "'@x"]
    assert run("sweep", "-", "--vary", "scale=1:2:3", "--target", "=1+1=1%", "--plot", "p.svg", stdin=TRICKY).code == 0
    picture = (tmp_path / "p.svg").read_text()
    assert all(f">{name}<" in picture for name in [*NAMES[:4], "=1+1 target 0.01"])


@pytest.mark.parametrize(
    "command",
    [
        ["solve"],
        ["check"],
        ["simulate", "--duration", 50],
        ["occupancy"],
        ["headroom", "--target", "1%"],
        ["size", "--target", "b=0.01"],
        ["sweep", "--vary", "classes.a.rate=1:100:3:log"],
    ],
)
def test_every_command_reads_a_table_of_classes(run, tmp_path, command):
    (tmp_path / "classes.csv").write_text("Name;Rate;Demand\na;2,5;1\nb;1;3\n")
    (tmp_path / "model.json").write_text(json.dumps(link(12, a={"rate": 2.5}, b={"rate": 1, "demand": 3}).to_dict()))
    from_table = run(*command, "classes.csv", "--capacity", 12, "--csv")
    assert from_table.code == 0
    assert from_table.out == run(*command, "model.json", "--csv").out


@pytest.mark.parametrize(
    ("command", "file", "start"),
    [
        (["occupancy"], "p.png", b"\x89PNG"),
        (["size", "--target", "1%"], "p.pdf", b"%PDF"),
        (["headroom", "--target", "1%"], "p.svg", b"<?xml"),
    ],
)
def test_plots(run, tmp_path, command, file, start):
    assert run(*command, "-", "--plot", file, stdin=TRICKY).code == 0
    assert (tmp_path / file).read_bytes().startswith(start)


def test_a_plot_has_a_log_axis_labels_and_targets():
    (axes,) = invert.plot(invert.size(example("na-size"), {"voice": 0.01, "data": 0.02})).axes
    assert (axes.get_yscale(), axes.get_xlabel(), axes.get_ylabel()) == ("log", "capacity of servers", "blocking")
    assert {0.01, 0.02} <= {line.get_ydata()[0] for line in axes.lines}


def test_a_sweep_with_a_failure_writes_the_rest_and_exits_with_1(run, tmp_path):
    done = run("sweep", "-", "--vary", "resources.link=100,400", "-o", "out.csv", stdin=run("example", "slices").out)
    assert (done.code, done.out) == (1, "")
    assert "guarantees" in done.err
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [bool(row["blocking"]) for row in rows] == [not row["failure"] for row in rows] == [False] * 3 + [True] * 3


def test_an_interrupted_write_keeps_the_old_file(run, tmp_path, monkeypatch):
    def half(result):
        yield "half"
        raise OSError(28, "No space left on device")

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(formats, "as_csv", half)
    assert "No space" in run("solve", "-", "-o", "out.csv", stdin=TRICKY).err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "old")]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve missing.toml", "missing.toml: cannot be read"),
        ("solve .", "cannot be read"),
        ("solve - --method fast", "unknown method"),
        ("solve - --rtol nan", "rtol"),
        ("solve - --memory lots", "--memory"),
        ("solve - --budget -1", "--budget"),
        ("solve - --capacity 1,000", "thousands separator"),
        ("solve - --capacity lnk=5", "did you mean 'link'"),
        ("solve - --json --csv", "choose one"),
        ("solve - --encoding klingon", "not a text encoding"),
        ("solve - -o nowhere/out.csv", "cannot be written"),
        ("solve m.json -o m.json", "is the input file"),
        ("sweep -", "--vary"),
        ("sweep - --vary scale=1:2", "FROM:TO:COUNT"),
        ("sweep - --vary scale=1:2:1e30", "at most"),
        ("sweep - --vary scale=1 --plot p.gif", ".png"),
        ("size -", "--target"),
        ("size - --target 5", "below 1"),
        ("occupancy - --customers nobody", "unknown class"),
        ("simulate - --seed -1", "seed"),
        ("example nothing", "unknown example"),
        ("erlang b --servers 5", "exactly two"),
        ("flows --servers 5", "--tokens"),
    ],
)
def test_bad_input_exits_with_2(run, line, message):
    done = run(*line.split(), stdin=TRICKY)
    assert (done.code, done.out) == (2, "")
    assert message in done.err


def test_what_is_out_of_reach_exits_with_1(run):
    wide = json.dumps(clique(9, 1e4).to_dict())
    assert run("solve", "-", stdin=wide).code == 1
    assert "OVER THE BUDGET" in run("solve", "-", "--explain", stdin=wide).out
    assert run("size", "-", "--target", "consumer=1e-4", stdin=run("example", "slices").out).code == 1


def test_erlang_and_flows(run):
    assert json.loads(run("erlang", "b", "--load", 100, "--blocking", "1%", "--json").out)["servers"] == 117
    model = run("example", "flows").out
    assert json.loads(run("flows", "-", "--cdf", 2, "--json", stdin=model).out)["sojourn_cdf(2)"] == pytest.approx(
        0.49656318, abs=1e-8
    )
    assert run("flows", "-", "--max-loss", "1e-9", stdin=model).code == 1


def test_a_long_solve_shows_progress_on_a_terminal_and_stops_on_ctrl_c(tmp_path):
    (tmp_path / "wide.json").write_text(json.dumps(clique(7, 1e4, 1.0).to_dict()))
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "invert", "solve", tmp_path / "wide.json", "--budget", "1e4"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        try:
            while b"%" not in shown:
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            while b"interrupted" not in shown:
                shown += os.read(screen, 4096)
            assert (process.wait(60), process.stdout.read()) == (130, b"")
        finally:
            process.kill()
            os.close(screen)
    assert b"Traceback" not in shown
