import csv
import io
import json
from pathlib import Path

import pytest

import invert
from invert._planning.protect import search

pytestmark = pytest.mark.usefixtures("hasty")

TABLE = "name,load,demand\n=voice,12,2 Mbit/s\nvideo,4,6 Mbit/s\n"
COMMAND = ("protect", "-", "--target", "1%", "--overload", "3", "--stress-target", "2%")


def test_the_saved_model_has_the_design_and_its_units(run):
    done = run(*COMMAND, "--json", "-o", "design.toml", stdin=TABLE)
    found = json.loads(done.out)
    model = invert.load("design.toml")
    assert f'link = "{found["capacity"]} Mbit/s"' in Path("design.toml").read_text()
    assert (found["unit"], found["optimum"]) == ("Mbit/s", "local")
    for name, measures in invert.solve(model).classes.items():
        row = found["classes"][name]
        assert (row["limit"], row["guarantee"]) == (model.classes[name].limit, model.classes[name].guarantee)
        assert abs(row["blocking"] / measures.blocking - 1) < 1e-9


def test_csv_has_the_controls_that_are_named(run):
    rows = list(csv.DictReader(io.StringIO(run(*COMMAND, "--using", "limit", "--csv", stdin=TABLE).out)))
    assert [row["class"] for row in rows] == ["'=voice", "video"]
    assert "guarantee" not in rows[0]
    assert int(rows[0]["capacity"]) <= int(rows[0]["partitioned"]) < int(rows[0]["shared"])


def test_periods_from_a_file(run):
    Path("day.csv").write_text("period,=voice,video\nday,12,1\nnight,2,4\n")
    done = run("protect", "-", "--target", "1%", "--periods", "day.csv", "--using", "limit, guarantee", stdin=TABLE)
    assert "the scenario that binds: night" in done.out


def test_a_network_and_failures_are_refused(run):
    done = run("protect", "-", "--target", "1%", stdin=run("example", "backbone").out)
    assert (done.code, "is a network" in done.err) == (2, True)
    assert run(*COMMAND, "--failures", stdin=TABLE).code == 2


def test_ctrl_c_saves_nothing(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(search.ControlSearch, "descend", interrupt)
    done = run(*COMMAND, "-o", "design.toml", stdin=TABLE)
    assert (done.code, done.err, Path("design.toml").exists()) == (130, "invert: interrupted\n", False)


QUEUES = """Interval,Queue,Calls offered,AHT (s)
08:00,sales,0,
08:00,help,0,
08:15,sales,30,200
08:15,help,20,400
08:30,sales,60,100
08:30,help,10,100
"""
WIDTHS = "period,class,load,demand\n1,a,1,1\n1,b,1,4\n2,a,9,1\n2,b,1,4\n3,a,2,1\n3,b,3,4\n"


@pytest.mark.parametrize("command", ["protect", "dimension"])
@pytest.mark.parametrize(("table", "busiest", "loads"), [(QUEUES, "08:15", [20 / 3, 80 / 9]), (WIDTHS, "3", [2, 3])])
def test_a_table_with_no_model_is_saved_with_its_busiest_period(command, table, busiest, loads, run):
    """That is the period with the most units offered. Another has more calls."""
    Path("day.csv").write_text(table)
    done = run(command, "--periods", "day.csv", "--target", "1%", "-o", "design.toml")
    assert f"the loads of the busiest period, '{busiest}'" in done.err
    solved = invert.solve(invert.load("design.toml")).classes.values()
    assert [one.carried / (1 - one.blocking) for one in solved] == pytest.approx(loads, rel=1e-9, abs=0)

    unsaved = run(command, "--periods", "day.csv", "--target", "1%")
    assert (unsaved.out, "busiest" in unsaved.err) == (done.out, False)
