"""Which class or key a column of periods holds: as --column says, and by the ends and services of a routed model."""

import csv
import io
import json
import shlex
from pathlib import Path

import openpyxl
import pytest

import invert
from invert import ModelError
from tests.helpers import link
from tests.scenarios.test_period_tables import loads, quietly

CLASSES = "name,load,Width\nvoice,1,1\nvideo,1,6\n"
MODEL = link(90, voice={"load": 20}, video={"load": 2, "demand": 6})
TABLES = [
    ("Hour,voice,video,data\n08:00,20,2,100\n", ["data=ignore"]),
    ("Hour,Sprache,video\n08:00,20,2\n", ["sprache=voice"]),
    ("Hour,Sprache (CCS),video\n08:00,720,2\n", ["Sprache (CCS)=voice"]),
    ("Stunde,voice,video\n8,20,2\n", ["Stunde=period"]),
    ("class,08:00,Budget\nvoice,20,500\nvideo,2,500\n", ["Budget=ignore"]),
    ("class,08:00\nvoice,20\nvideo,2\ndata,100\n", ["data=ignore"]),
    ("period,class,Angebot,cost\nam,voice,20,3\nam,video,2,5\n", ["Angebot=load", "cost=ignore"]),
    ("period,class,load,Width\nam,voice,20,1\nam,video,2,6\n", ["Width=demand"]),
]


def sized(run, model, periods, columns):
    options = [word for column in columns for word in ("--column", column)]
    return run("size", model, "--periods", periods, "--target", "1%", "--json", *options)


def save_workbook(path, *tables):
    book = openpyxl.Workbook()
    for text in tables:
        sheet = book.create_sheet()
        for row in csv.reader(io.StringIO(text)):
            sheet.append(row)
    book.save(path)


@pytest.mark.parametrize(("text", "columns"), TABLES)
@pytest.mark.parametrize("model", ["model.json", "classes.csv"])
def test_each_column_reaches_the_file_that_has_it(run, model, text, columns):
    Path("model.json").write_text(json.dumps(MODEL.to_dict()))
    Path("classes.csv").write_text(CLASSES)
    Path("day.csv").write_text(text)
    columns = {*columns, "Width=demand"} if model == "classes.csv" else columns
    done = sized(run, model, "day.csv", columns)
    assert done.code == 0, done.err
    assert json.loads(done.out)["capacity"] == invert.size(MODEL, 0.01).capacity


def test_each_column_reaches_the_sheet_that_has_it(run):
    save_workbook("plan.xlsx", CLASSES, "Hour,Sprache,video,data\n08:00,20,2,100\n")
    done = sized(run, "plan.xlsx", "plan.xlsx", ["Width=demand", "Sprache=voice", "data=ignore"])
    assert json.loads(done.out)["capacity"] == invert.size(MODEL, 0.01).capacity


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ([], "--column 'data=ignore'"),
        (["dtaa=ignore"], "day.csv: columns: unknown header 'dtaa'; did you mean 'data'"),
        (["data=vioce"], "did you mean 'voice'"),
        (["data=voice"], "'voice' has two columns"),
        (["data=demand"], "'data' is no class"),
        (["data=ignore", "video=ignore"], "'video' must have a load"),
    ],
)
def test_a_column_that_is_amiss_is_named(run, columns, words):
    Path("classes.csv").write_text(CLASSES)
    Path("day.csv").write_text(TABLES[0][0])
    assert words in sized(run, "classes.csv", "day.csv", ["Width=demand", *columns]).err


@pytest.mark.parametrize(
    "text",
    [
        "Interval,Calls per hour,AHT (s),ASA (s),Service level,Agents' breaks\n08:00,100,180,12,80%,14\n",
        "Interval,calls,ASA (s),Service level,Agents' breaks\n08:00,5,12,80%,14\n",
        "Queue,08:00,09:00\ncalls,5,1\nASA (s),12,2\nService level,80%,99%\nAgents' breaks,14,3\n",
    ],
)
def test_one_error_names_all_unknown_columns_and_ends_with_the_options_that_leave_them_out(run, text):
    Path("model.json").write_text(json.dumps(link(30, calls={"load": 1}).to_dict()))
    Path("day.csv").write_text(text)
    words = ["size", "model.json", "--periods", "day.csv", "--target", "1%", "--json"]
    problem, _, options = run(*words).err.partition("to leave them all out, give ")
    assert all(header in problem for header in ("ASA (s)", "Service level", "Agents' breaks"))
    done = run(*words, *shlex.split(options))
    assert json.loads(done.out)["capacity"] == invert.erlang_b_servers(5, 0.01)


def test_unknown_columns_keep_their_likely_meanings_and_get_no_options_in_python():
    with pytest.raises(ModelError, match=r"'demnd' \(did you mean 'demand'\?\), 'cost'.*rename or delete them$"):
        quietly("period,class,load,demnd,cost\n1,voice,2,1,3\n1,video,2,6,5\n")


def test_a_declared_count_is_not_the_load_of_a_class_called_calls(run):
    model = link(30, calls={"load": 1, "holding_time": "3 min"})
    Path("model.json").write_text(json.dumps(model.to_dict()))
    Path("day.csv").write_text("Hour,Anrufe\n08:00,60\n09:00,100\n")
    done = sized(run, "model.json", "day.csv", ["Anrufe=calls"])
    assert json.loads(done.out)["capacity"] == invert.erlang_b_servers(5, 0.01)


def routed(**options):
    demands = {("New York", "Rome"): 10, ("Rome", "Oslo"): 10}
    network = {"links": [["New York", "Rome"], ["Rome", "Oslo"]]}
    return invert.route(network, demands=demands, capacity=40, weight="hops", **options)


SERVICES = {"voice": {"share": 0.5, "demand": 1}, "video": {"share": 0.5, "demand": 4}}


def test_a_routed_class_may_go_by_its_ends():
    found = quietly("From,To,Hour,load\nNew York,Rome,08:00,3\nRome,Oslo,08:00,4\n", routed())
    assert (loads(found, "New York:Rome"), loads(found, "Rome:Oslo")) == ({"08:00": 3}, {"08:00": 4})


def test_a_routed_class_may_go_by_its_ends_and_service():
    rows = ["New York,Rome,voice,1", "New York,Rome,video,2", "Rome,Oslo,voice,3", "Rome,Oslo,video,4"]
    text = "period,source,target,service,load\n" + "".join(f"am,{row}\n" for row in rows)
    model = quietly(text, routed(services=SERVICES))["am"]
    want = {"New York:Rome voice": 1, "New York:Rome video": 2, "Rome:Oslo voice": 3, "Rome:Oslo video": 4}
    assert {name: traffic.arrivals.erlangs for name, traffic in model.classes.items()} == want


@pytest.mark.parametrize(
    "periods",
    [
        "hour,voice,video\n08:00,10,2\n",
        "service,08:00,09:00\nvoice,10,2\nvideo,1,1\n",
        "hour,service,load\n08:00,voice,10\n08:00,video,2\n",
        "hour,source,target,load\n08:00,New York,Rome,10\n08:00,Rome,Oslo,1\n",
        "hour,New York:Rome,Rome:Oslo\n08:00,10,2\n",
        {"08:00": {"voice": 10, "video": 2}},
    ],
)
def test_a_load_for_several_classes_is_refused_with_the_form_that_works(periods):
    with pytest.raises(ModelError, match=r"stands for 2 classes.*period, source, target, service and load"):
        quietly(periods, routed(services=SERVICES))
