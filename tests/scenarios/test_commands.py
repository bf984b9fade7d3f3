"""The options for scenarios, as they are typed."""

import csv
import io
import json
from pathlib import Path

import openpyxl
import pytest

import invert
from tests.scenarios.references import RING, network

HOURS = "Hour,Calls per hour,AHT (s)\n09:00,120,199\n10:00,180,209\n11:00,150,203\n"
CLASSES = "name,load,demand\nvoice,1,1\nvideo,1,6\n"
DAY = "Hour,voice,video\n08:00,20,1\n=9,42,2\n10:00,30,4\n"


@pytest.fixture
def run(run):
    for name, text in {"hours.csv": HOURS, "classes.csv": CLASSES, "day.csv": DAY}.items():
        Path(name).write_text(text)
    return run


@pytest.mark.parametrize(
    "words", [["--periods", "hours.csv"], ["hours.csv", "--periods", "hours.csv"], ["-", "--periods", "-"]]
)
def test_the_hours_of_one_class_need_no_second_file(run, words):
    found = json.loads(run("size", *words, "--target", "1%", "--json", stdin=HOURS).out)
    assert (found["capacity"], found["binding"]) == (invert.erlang_b_servers(180 * 209 / 3600, 0.01), "10:00")


def test_the_note_on_such_a_table_gives_commands_that_work(run):
    advice = run("size", "hours.csv", "--target", "1%").err
    commands = [words.replace("FILE", "hours.csv").split()[1:] for words in advice.split("`")[1::2]]
    assert [run(*words).code for words in commands] == [0, 0]


def test_a_long_table_alone_has_several_classes(run):
    Path("long.csv").write_text("period,class,load,Width\nam,voice,42,1\nam,video,2,6\npm,voice,30,1\npm,video,4,6\n")
    done = run("size", "--periods", "long.csv", "--column", "Width=demand", "--target", "2%", "--json")
    assert json.loads(done.out)["capacity"] == 86


def test_one_workbook_may_hold_the_classes_and_the_periods(run):
    book = openpyxl.Workbook()
    for sheet, text in ((book.active, CLASSES), (book.create_sheet("Day"), DAY.replace("=9", "09:00"))):
        for row in csv.reader(io.StringIO(text)):
            sheet.append(row)
    book.save("plan.xlsx")
    assert (
        json.loads(run("size", "plan.xlsx", "--periods", "plan.xlsx", "--target", "2%", "--json").out)["capacity"] == 86
    )


def test_a_sheet_of_classes_is_not_lost_beside_a_long_table(run):
    book = openpyxl.Workbook()
    long = "period,class,load\nam,voice,30\nam,video,4\n"
    for sheet, text in ((book.active, CLASSES), (book.create_sheet("Day"), long)):
        for row in csv.reader(io.StringIO(text)):
            sheet.append(row)
    book.save("plan.xlsx")
    words = "size", "plan.xlsx", "--periods", "plan.xlsx", "--target", "2%", "--json"
    assert "choose one with --sheet" in run(*words).err
    assert json.loads(run(*words, "--sheet", "Sheet").out)["capacity"] == 86


def test_stress_prints_in_every_form(run):
    words = "stress", "classes.csv", "--capacity", 90, "--periods", "day.csv"
    rows = list(csv.DictReader(io.StringIO(run(*words, "--csv").out)))
    assert [(row["period"], row["class"]) for row in rows[1:3]] == [("08:00", "video"), ("'=9", "voice")]
    found = json.loads(run(*words, "--json", "--top", 1, "--plot", "day.svg").out)
    assert (list(found["scenarios"]), found["scenarios_omitted"]) == (["10:00"], 2)
    assert found["scenarios"]["10:00"]["classes"]["video"]["blocking"] == float(rows[-1]["blocking"])
    assert "08:00" in Path("day.svg").read_text()
    assert run(*words).out.splitlines()[1].split()[:2] == ["10:00", "video"]


def test_a_sizing_is_drawn_in_the_scenario_that_binds(run):
    done = run("size", "classes.csv", "--periods", "day.csv", "--overload", 2, "--target", "2%", "--plot", "size.svg")
    assert "the scenario that binds: =9, overload of voice" in done.out
    assert "binds: =9, overload of voice" in Path("size.svg").read_text()


def test_a_design_for_failures_is_saved_and_survives_them(run):
    model = json.dumps(network(RING, 1).to_dict())
    run("dimension", "-", "--failures", "--target", "1%", "--stress-target", "5%", "-o", "design.toml", stdin=model)
    found = json.loads(run("stress", "design.toml", "--failures", "--json").out)["scenarios"]
    worst = {name: max(one["blocking"] for one in result["classes"].values()) for name, result in found.items()}
    assert worst.pop("normal") <= 0.01 < max(worst.values()) <= 0.05


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("stress classes.csv --capacity 9", "give --periods FILE, --overload FACTOR or --failures"),
        ("stress classes.csv --capacity 9 --failures", "no link can fail"),
        ("stress classes.csv --capacity 9 --periods day.csv -o day.csv", "is the input file"),
        ("stress classes.csv --capacity 9 --periods none.csv", "none.csv: cannot be read"),
        ("stress classes.csv --capacity 9 --overload twice", "--overload: 'twice' is not a number"),
        ("size --target 1%", "FILE: is needed"),
        ("size --target 1% --periods classes.csv", "has no column of periods"),
        ("size --target 1% --periods day.csv", "give a model too"),
        ("size classes.csv --target 1% --stress-target 2%", "holds in an overload or a failure"),
    ],
)
def test_bad_options(run, words, message):
    done = run(*words.split())
    assert (done.code, done.out) == (2, "")
    assert message in done.err
    assert Path("day.csv").read_text() == DAY
