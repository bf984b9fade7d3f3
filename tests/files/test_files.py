"""Files as people save them give the model of the clean file, or a message that names the cause."""

import contextlib
import json
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import invert
from invert._files.load import read as read_file
from invert._files.source import File
from invert._model.schema import CLASS_KEYS
from tests.helpers import exact_erlang_b, link

MODEL = link(600, café={"rate": 1250.5, "batch": {"geometric": 0.2}}, wide={"rate": 20, "demand": 12})
CSV = "name,rate,demand,geometric\ncafé,1250.5,1,0.2\nwide,20,12,\n"
TOML = """[resources]
link = 600
[classes."café"]
rate = 1250.5
batch = { geometric = 0.2 }
[classes.wide]
rate = 20
demand = 12
"""
TEXTS = {"csv": CSV, "toml": TOML, "json": json.dumps(MODEL.to_dict(), ensure_ascii=False, indent=1)}


def read(data, name, capacity=None, encoding=None, decimal=None, columns=None):
    return read_file(File(data, name, encoding, decimal), capacity, columns)


def table(text, **options):
    return read(text.encode(), "classes.csv", **{"capacity": 600} | options)


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, kind, encoding, ending):
    for path in (tmp_path / f"model.{kind.upper()}", tmp_path / "model"):
        path.write_bytes(TEXTS[kind].replace("\n", ending).encode(encoding))
        assert invert.load(path, capacity=600) == MODEL


@pytest.mark.parametrize("kind", TEXTS)
def test_a_windows_code_page_is_read_with_a_warning(kind):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read(TEXTS[kind].encode("cp1252"), f"m.{kind}", 600) == MODEL
    assert "žena" in read(TEXTS[kind].replace("café", "žena").encode("cp852"), f"m.{kind}", 600, "cp852").classes


@pytest.mark.parametrize(
    "text",
    [
        "name;rate;demand;geometric\ncafé;1250,5;1;0,2\nwide;20;12;\n",
        "sep=;\nname;rate;demand;geometric\ncafé;1.250,5;1;20 %\nwide;20,000;12\n",
        "name\trate\tdemand\tgeometric\ncafé\t1\u202f250.5\t\t20%\nwide\t2E+01\t12.0\t\n",
        "Traffic plan, rate by class,,,\n,,,\n Class , RATE ,Demand,Batch Geometric,Notes\n\n"
        'café,"1,250.5",1,0.2,"a, b"\n,,,\nwide, 20 ,12,,\n',
        ',name,rate,demand,geometric,\n,"café","1250,5","1","0,2",\n,wide,20,12,,\n# the end\n',
    ],
)
def test_tables_as_spreadsheets_write_them(text):
    assert table(text) == MODEL


def test_every_key_has_a_column():
    text = "name,arrivals,rates,pmf,tail,Holding Time,demand.x,demand y,limit\na,Table,3 2 1,0.5 0.25,0.5,2,1,2,4\n"
    expected = {"arrivals": "table", "rates": [3, 2, 1], "batch": {"pmf": [0.5, 0.25], "tail": 0.5}}
    expected |= {"demand": {"x": 1, "y": 2}, "holding_time": 2, "limit": 4}
    assert table(text, capacity={"x": 5, "y": 9}).to_dict() == {
        "resources": {"x": 5, "y": 9},
        "classes": {"a": expected},
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('name,rate\na,"1,000"\n', "line 2, column rate: '1,000' is ambiguous.*thousands separator"),
        ("name;rate\na;1,000\n", "'1,000' is ambiguous"),
        ("name;rate\na;1.000\nb;0,5\n", "'1.000' is ambiguous"),
        ("name,rate\na,1,000\n", "comma inside a number"),
        ("name,rate,demand\na,1,000\n", "comma inside a number"),
        ("name,rate\na,=B1*2\n", "not a number"),
        ("name,rate,demnd\na,1,2\n", "did you mean 'demand'"),
        ("name,rate,Rate\na,1,2\n", "appears twice"),
        ("name,rate\na,1\na,2\n", "line 3: the name 'a' is on line 2 too"),
        ("name,rate\na,1\nTotal,2\n", "row of totals"),
        ("name,rate\na,1\nb,-2\n", "classes.csv, line 3: classes.b.rate: must be 0 or more"),
        ("name,rate\n", "no class"),
        ("1,2,3\n", "The headers are '1', '2', '3'.*--column"),
        ("", "is empty"),
        ("PK\x03\x04", "save the sheet as CSV"),
    ],
)
def test_a_doubtful_table_is_refused(text, message):
    with pytest.raises(invert.ModelError, match=message):
        table(text)


def test_an_unknown_column_is_passed_over_only_if_it_holds_no_numbers():
    with pytest.warns(UserWarning, match="'Owner'"):
        assert table("name,Owner,rate\na,sales,1\n") == link(600, a={"rate": 1})
    with pytest.raises(invert.ModelError, match="unknown column 'Mbit/s'"):
        table("name,Mbit/s,rate\na,5,1\n")


def test_the_decimal_mark_settles_it():
    assert [table("name;rate\na;1,000\n", decimal=mark).classes["a"].arrivals.rate for mark in ".,"] == [1000, 1]
    with pytest.raises(invert.ModelError, match="--capacity"):
        table(CSV, capacity=None)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.toml", "[classes.a]\nrate = 0,5\n", "line 2.*decimal point"),
        ("m.toml", "[classes.a]\narrivals = “pascal”\n", "straight quotes"),
        ("m.toml", "[classes.my name]\n", "in quotes"),
        ("m.toml", "[classes.a]\nrate = 1e-999\n", "too small"),
        ("m.json", '{"resources": {"a": 1, "a": 2}}', "appears twice"),
        ("m.json", '{"resources": {"a": 1,\n}}', "remove the comma"),
        ("m.json", "[1]", "must be a table"),
    ],
)
def test_slips_in_toml_and_json(name, text, message):
    with pytest.raises(invert.ModelError, match=f"{name}: .*{message}"):
        read(text.encode(), name)


LEAVES = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.sampled_from([0, 1, 2, 0.5, 10**400, "pascal", "table", "binomial"])
    | st.text(max_size=3)
)
KEYS = st.sampled_from([*CLASS_KEYS, "geometric", "pmf", "tail", "link"]) | st.text(max_size=2) | st.integers(0, 1)
VALUES = st.recursive(
    LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3), max_leaves=6
)
FUZZ = settings(max_examples=500, derandomize=True, deadline=None, database=None)


@FUZZ
@given(
    st.sampled_from([{}, {"rate": 1}, {"load": 1}]),
    st.dictionaries(KEYS, VALUES, max_size=2),
    st.dictionaries(st.sampled_from(["resources", "classes", "format", "admission"]), VALUES, max_size=1),
)
def test_any_data_gives_a_model_or_a_model_error(start, change, top):
    with contextlib.suppress(invert.ModelError):
        model = invert.Model.from_dict({"resources": {"link": 9}, "classes": {"a": start | change}} | top)
        assert invert.Model.from_dict(model.to_dict()) == model


@FUZZ
@given(
    st.sampled_from(list(TEXTS)),
    st.integers(0, 150),
    st.integers(0, 9),
    st.binary(max_size=4) | st.text('",;=[]{}.\n\t\\e019-%#', max_size=6).map(str.encode),
    st.booleans(),
)
def test_any_bytes_give_a_model_or_a_model_error(kind, place, removed, inserted, named):
    data = TEXTS[kind].encode()
    with contextlib.suppress(invert.ModelError), warnings.catch_warnings(action="ignore", category=UserWarning):
        model = read(data[:place] + inserted + data[place + removed :], f"m.{kind}" if named else "-", 600)
        assert invert.Model.from_dict(model.to_dict()) == model


@pytest.mark.parametrize(
    "text",
    [
        "name,load,demand.a,demand.b,demand.c\nx,5,1,0,0\ny,5,0,1,0\nz,5,0,0,1\n",
        json.dumps(
            {
                "resources": dict.fromkeys("abc", 1),
                "classes": {name: {"load": 5, "demand": {on: 1}} for name, on in zip("xyz", "abc", strict=True)},
            }
        ),
    ],
)
def test_a_capacity_without_a_name_is_for_the_other_resources(run, text):
    classes = json.loads(run("solve", "-", "--capacity", 10, "--capacity", "b=6", "--json", stdin=text).out)["classes"]
    expected = [float(exact_erlang_b(servers, 5)) for servers in (10, 6, 10)]
    assert [classes[name]["blocking"] for name in "xyz"] == pytest.approx(expected, rel=1e-9, abs=0)
    assert "unknown resource 'd'" in run("solve", "-", "--capacity", 10, "--capacity", "d=6", stdin=text).err


@pytest.mark.parametrize(("given", "example"), [("400 Mbit/s", "400 Mbit/s"), (400, "1 Gbit/s")])
def test_the_example_of_a_capacity_by_resource_works(given, example, tmp_path):
    path = tmp_path / "two.toml"
    path.write_text(
        '[resources]\ncore = "1 Gbit/s"\nedge = "500 Mbit/s"\n[classes.a]\nload = 3\ndemand.core = "10 Mbit/s"\n'
    )
    with pytest.raises(invert.ModelError, match=f"--capacity 'core={example}'"):
        invert.load(path, capacity=given)
    assert invert.load(path, capacity={"core": example}).to_dict()["resources"]["core"] == example
