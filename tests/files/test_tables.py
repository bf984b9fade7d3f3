"""Tables as planners write them: other headers, units, totals and slips."""

import contextlib
import csv
import io
import json
import warnings
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import invert
from invert._files import sheet
from tests.files.test_files import FUZZ, table
from tests.helpers import exact_erlang_b, link

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TWO = link(600, Voice={"load": 300}, Video={"load": 20, "demand": 12})


@pytest.mark.parametrize(
    "text",
    [
        ",name,load,demand\n0,Voice,300,1\n1,Video,20,12\n",
        "Unnamed: 0,name,load,demand\n4,Voice,300,1\n7,Video,20,12\n",
        '"","load","demand"\n"Voice",300,1\n"Video",20,12\n',
        '"name","load","demand"\n"1","Voice",300,1\n"2","Video",20,12\n',
        "Name,Date,Load,Demand\nVoice,2026-01-05,300,1\nVideo,05/01/2026,20,12\n",
        "Service,Offered traffic (Erl),Channels per call\nVoice,300,1\nVideo,20,12\n",
        "Service,Name,Traffic,Load,Demand\nx,Voice,steady,300,1\nx,Video,bursty,20,12\n",
        "name,load,demand\nVoice,300,1,\nVideo,20,12,\n",
        'name,load,demand,notes\nVoice,300,1,"two lines,\nof remarks"\nVideo,20,12,5" screens\n',
        "name,load,DEMAND\nVoice,10800 CCS,1\nVideo,20 E,12\n",
        "Service,Load,Demand\nVoice,300,1\nVideo,20,12\nTotal,320,\n",
        "Name;Load;Demand\nVoice;300;1\nVideo;20;12\nGesamtsumme:;320;13\n",
        "Name,Load,Demand\n合计,320,\nVoice,300,1\nVideo,20,12\n",
        "Name,Load,Demand\nVoice,300,1\nSubtotal,300,\nVideo,20,12\nSubtotal,20,\nAll services,320,\n",
        "Name,Load,Demand\nVoice,300,1\nVideo,20,12\n,320,\n",
    ],
)
def test_ordinary_tables(text):
    assert table(text) == TWO


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('name,load,demand,notes\nVoice,300,1,"peak hour\nVideo,20,12,hd\n', "line 2: a quote is not closed"),
        ('name,load,demand,notes\nVoice,300,1,"peak\nVideo,20,12,"hd"\nData,1,1,\n', "line 2: a quote is not closed"),
        ('name,load,notes,demand\nVoice,300,"peak,12', "a quote is not closed"),
        (
            "name,load,demand\nVoice,300,1\nVideo,20,12\nCyfanswm,320,\n",
            "line 4: 'Cyfanswm' looks like a row of totals",
        ),
        ("name,load,demand\nKopsumma,327,15\na,300,1\nb,20,12\nc,7,2\n", "looks like a row of totals"),
        ("name,load,demand\nVoice,300,1\nVideo,20,12\nTotal,540,\n", "looks like a row of totals"),
        ("name,load,demand,limit\nVoice,1,200,4,\nVideo,20,12,\n", "5 cells under 4 headers"),
        ("name,load,demand,limit\nVoice,0,5,4,\nVideo,20,12,\n", "comma inside a number"),
        ("name,load,demand,limit\nVoice,1,200,4,\n", "comma inside a number"),
        ("name,load,Demand growth\nVoice,500,200%\n", "'Demand growth'.*--capacity 'growth=UNITS'.*--column"),
        ("name,load,demand_2027\nVoice,500,2\n", "unknown column 'demand_2027'"),
        ("name,load,Demand (Mbit/s)\nVoice,500,2\n", "2 Mbit/s has a unit and the capacity of 'link' has none"),
        ("name,Load (peak)\nVoice,500\n", "no column gives the traffic"),
        ("name,Traffic (Mbit/s)\nVoice,500\n", "is a bit rate, where a load in erlangs is wanted"),
        ("name,load,Bandwidth (MBPS)\nVoice,5,2\n", "bits or bytes"),
        ("name,load,demand\nVoice,5,2 furlongs\n", "not a number with a known unit"),
        ("Service,Calls per hour,AHT\nVoice,1200,180\n", "holding_time: has no unit"),
        ("Service,Calls,AHT\nVoice,1200,180\n", "in what time"),
        ("Service,Calls per hour\nVoice,1200\n", "no column gives their holding time"),
        ("Service,Calls per hour,AHT\nVoice,1200,3:00\n", "hours and minutes or minutes and seconds"),
        ("Service,Calls per hour,AHT (mm:ss)\nVoice,1200,03:00:00\n", "is in hours"),
        ("Service,rate,Talk\nVoice,1200,00:03:00\n", "unknown column 'Talk'"),
        ("class,λ,μ\nVoice,3,0\n", "column μ: must be above 0"),
        ("class,λ,Service rate (Mbit/s)\nVoice,3,2\n", r"--column 'Service rate \(Mbit/s\)=demand'"),
        ("name,load,Service rate\nvoice,10,64\nvideo,2,384\n", "--column 'Service rate=demand'"),
        ("class,Traffic (λ),μ\nVoice,3,2\n", "no column gives the traffic"),
        ("class,load,Bandwidth\nVoice,3,~2\n", "'~2' is not a number"),
        ("class,λ,μ,Duration\nVoice,3,2,1\n", "holding_time appears twice"),
        ("class,load,Service (min)\nVoice,3,2\n", "unknown column 'Service"),
        ("class,Load (%)\nVoice,30\n", "30% is a share"),
        ("Service,Traffic,Erlangs\nVoice,3,4\n", "appears twice, as 'Traffic' and 'Erlangs'"),
        ("Thing,Width,Weight\nVoice,3,4\n", "'Thing', 'Width', 'Weight'"),
    ],
)
def test_what_could_be_misread_is_refused(text, message):
    with pytest.raises(invert.ModelError, match=message):
        table(text)


@pytest.mark.parametrize(
    "text",
    ["name,load,demand\na,10,1\nb,20,2\nc,30,3\n", "name,load\nc,30\na,10\nb,20\n", "name,load\na,5\nb,5\nc,5\n"],
)
def test_a_class_whose_load_equals_the_others_is_solved(text):
    assert sorted(table(text).classes) == ["a", "b", "c"]


@pytest.mark.parametrize(
    "text",
    [
        "Service,Calls per hour,Holding time (min)\nVoice,1200,3\n",
        "Service,Busy-hour attempts,Average handling time [s]\nVoice,1200,180\n",
        "Service,Calls,Holding time\n,/h,[min]\nVoice,1200,3\n",
        "Service,Calls per hour,Holding time （min）\nVoice,１２００,3\n",
        "Service,BHCA,AHT\nVoice,1200,00:03:00\n",
        "Queue,calls/min,AHT (mm:ss)\nVoice,20,3:00\n",
        "name,rate,holding_time\nVoice,600/30min,2m 60s\n",
        "Ward;Admissions per day;Length of stay in days\nVoice;12,5;4,8\n",
        "class,λ,μ\nVoice,30,0.5\n",
        "class,λ,1/µ\nVoice,30,2\n",
        "class,λ/μ\nVoice,60\n",
        "class,Arrival rate (λ),Service rate μ\nVoice,30,0.5\n",
        "class,λ (1/min),Mean service rate (per hour)\nVoice,30,30\n",
        "class,Mean inter-arrival time (s),Length of stay (min)\nVoice,3,3\n",
        "class,Time between arrivals,mu\nVoice,00:00:07,1/7min\n",
        "Job type,Arrivals per week,Run time_h\nVoice,1008,10\n",
    ],
)
def test_arrivals_and_times(text):
    blocking = invert.solve(table(text, capacity=70))["Voice"].blocking
    assert blocking == pytest.approx(float(exact_erlang_b(70, 60)), rel=1e-12, abs=0)


def test_resources_by_name_and_chosen_columns():
    text = "name,load,Demand DL (kbit/s),DEMAND.UL,Cost,Width\na,3,500,1 Mbit/s,9,4\n"
    model = table(text, capacity={"DL": "4 Mbit/s", "ul": "3 Mbit/s"}, columns={"cost": "ignore", "Width": "limit"})
    assert (model.resources, model.classes["a"].demand, model.classes["a"].limit) == (
        {"DL": 8, "ul": 6},
        {"DL": 1, "ul": 2},
        4,
    )
    assert table("Thing,Size\nVoice,3\n", columns={"Thing": "name", "Size": "load (CCS)"}) == link(
        600, Voice={"load": 3 / 36}
    )
    with pytest.raises(invert.ModelError, match="unknown header 'sise'; did you mean 'Size'"):
        table("Thing,Size\nVoice,3\n", columns={"Sise": "load"})


def test_the_command_says_how_it_read_the_headers(run):
    text = "Service,Traffic (Erl),Bandwidth (Mbit/s),Width\nVoice,120,0.064,1\nVideo,20,2.5,1\n"
    with warnings.catch_warnings(action="default"):
        done = run("solve", "-", "--capacity", "70 Mbit/s", "--column", "Width=ignore", "--json", stdin=text)
    assert "'Traffic (Erl)' as load in Erl, 'Bandwidth (Mbit/s)' as demand in Mbit/s" in done.err
    whole = invert.solve(
        link(17_500, Voice={"load": 120, "demand": 16}, Video={"load": 20, "demand": 625}), method="recursion"
    )
    assert json.loads(done.out)["classes"]["Video"]["blocking"] == pytest.approx(
        whole["Video"].blocking, rel=1e-9, abs=0
    )


def test_a_long_pmf_is_one_cell():
    assert len(table("name,rate,pmf\na,1," + "0.00002 " * 50_000).classes["a"].batch.probabilities) == 50_000


WORDS = 'name load demand Service Calls/h AHT (min) Total 1 0.5 200 1e3 3:00 00:03:00 kbit/s Erl % " , ; \n \n ,, - ١ ²'


@FUZZ
@given(
    st.lists(st.sampled_from(WORDS.split(" ")) | st.text(max_size=2), max_size=25), st.sampled_from([600, "1 Gbit/s"])
)
def test_any_text_gives_a_model_or_a_model_error(words, capacity):
    for start in ("", "name,load,demand\na,", "Service;Calls/h;AHT;Bandwidth\nb;"):
        with contextlib.suppress(invert.ModelError):
            model = table(start + "".join(words), capacity=capacity)
            assert invert.Model.from_dict(model.to_dict()) == model


@FUZZ
@given(
    st.lists(st.tuples(st.integers(1, 9999), st.integers(1, 9999), st.integers(1, 86_399)), min_size=1, max_size=2),
    st.sampled_from([",", ";", "\t", "|"]),
    st.sampled_from(".,"),
    st.sampled_from([("kbit/s", 1), ("Mbps", 1000), ("Gb/s", 10**6), ("kB/s", 8)]),
    st.sampled_from(["s", "clock", "ms"]),
    st.booleans(),
    st.permutations(range(4)),
)
def test_a_model_reads_back_from_any_form(rows, delimiter, mark, bandwidth, time, in_header, order):
    def cell(number, unit):
        return f"{float(number):.12f}".replace(".", mark) + ("" if in_header else f" {unit}")

    headers = ["Service", "Calls per hour", f"Bandwidth ({bandwidth[0]})", f"Holding time ({time})"]
    headers = headers if in_header else ["name", "rate", "demand", "holding_time"]
    lines, classes = [[*headers[:3], "AHT" if time == "clock" else headers[3]]], {}
    for k, (calls, kbits, seconds) in enumerate(rows):
        clock = f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        held = clock if time == "clock" else cell(seconds * (1000 if time == "ms" else 1), time)
        lines.append([f"a, {k}", cell(calls, "calls/h"), cell(Fraction(kbits, bandwidth[1]), bandwidth[0]), held])
        classes[f"a, {k}"] = {"rate": f"{calls}/h", "demand": f"{kbits} kbit/s", "holding_time": f"{seconds} s"}
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([line[k] for k in order] for line in lines)
    assert table(text.getvalue(), capacity="70 Mbit/s") == link("70 Mbit/s", **classes)


def test_a_class_that_adds_up_two_others_by_chance_is_a_class(tmp_path):
    (tmp_path / "a.csv").write_text("class,rate,holding time,demand,limit\na,10,1,1,30\nb,4,2.5,2,12\nc,14,1,3,\n")
    with pytest.warns(UserWarning, match="if it is their total"):
        assert list(invert.load(tmp_path / "a.csv", capacity=80).classes) == ["a", "b", "c"]


def test_many_subtotals_make_one_note():
    groups = "".join(f"a{k},{k + 1}\nb{k},2.5\nSubtotal,{k + 3.5}\n" for k in range(300))
    with pytest.warns(UserWarning) as notes:
        model = table(f"name,load\n{groups}Total,{300 * 301 // 2 + 750}\n")
    assert len(model.classes) == 600
    assert [str(note.message) for note in notes] == [
        "line 4, line 7, line 10, line 13, line 16 and 296 more add up other rows, and were left out as totals"
    ]


@pytest.mark.parametrize(
    "text", ["Guard channels\nnew,49,20%", "Guard channels (%)\nnew,49,20", "trunk_reservation%\nnew,49,20 %"]
)
def test_guard_channels(text):
    assert table(f"class,load,{text}") == link(600, new={"load": 49, "trunk_reservation": "20%"})


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("Name", ["09:00", "10:00", "11:00"]),
        ("Name", ["9am-10am", "10 - 11", "11h30"]),
        ("Label", ["Mon", "Tuesday", "Wed 09:00"]),
        ("", ["2027-01-04T09:00:00Z", "2027-01-04 10:00", "5/1/2027"]),
        ("Day", ["1", "2", "3"]),
        ("When", ["Jan", "February", "Mar-27"]),
        ("Name,Shift", ["voice,early", "voice,late", "data,late"]),
    ],
)
def test_rows_that_look_like_periods_are_named(header, labels):
    text = f"{header},load\n" + "".join(f"{label},{load}\n" for label, load in zip(labels, (7, 11, 9), strict=True))
    with pytest.warns(UserWarning) as caught, contextlib.suppress(invert.ModelError):
        table(text)
    assert any("look like periods" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("text", ["Hour,load\n8,7\n9,11\n", "Name,Start,load\nv,08:00,7\nv,09:00,11\n"])
def test_a_column_of_hours_is_no_key(text):
    with pytest.raises(invert.ModelError, match="look like periods"):
        table(text)


@pytest.mark.parametrize(
    "text",
    [
        "name,load\n1:2,7\n1:3,11\n",
        "name,load\nMay,7\nSmith,11\n",
        "name,load\n#1,7\n#2,11\n",
        "Offered traffic in Erlangs (2027)\nname,load\n09:00,7\n",
    ],
)
def test_ordinary_classes_raise_no_doubt(text):
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert table(text).classes


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        ("Traffic in CCS\nname,load\na,36\n", {}, "line 1 names the unit 'CCS'"),
        ("old,5\nname,load\na,3\n", {}, "numbers above the header were passed over: line 1"),
        ("name,load\na,3\n# old,5\n", {}, "look like comments were read as classes: line 3"),
        (json.dumps(TWO.to_dict()), {"decimal": ","}, "decimal does not apply to JSON"),
        ("name,load\na,3\n", {"sheet": "2027"}, "sheet does not apply to a text file"),
    ],
)
def test_what_is_not_used_is_named(text, options, warning, tmp_path):
    (tmp_path / "file").write_text(text)
    with pytest.warns(UserWarning, match=warning):
        invert.load(tmp_path / "file", capacity=600, **options)


def test_a_column_of_different_units_is_not_passed_over():
    with pytest.raises(invert.ModelError, match="the column 'Unit' holds units"):
        table("name,load,demand,Unit\na,3,64,kbit/s\nb,1,2,Mbit/s\n")


def test_a_table_is_never_cut_short(monkeypatch):
    monkeypatch.setattr(sheet, "MOST_ROWS", 4)
    with pytest.raises(invert.ModelError, match="too many rows"):
        table("name,load\na,1\nSubtotal,1\nb,2\nc,4\n")


def named(labels):
    return "name,load\n" + "".join(f"{label},{7 + k / 100}\n" for k, label in enumerate(labels))


@pytest.mark.parametrize(
    "labels",
    [
        range(24),
        range(8, 12),
        (22, 23, 0),
        ("0800", "0900", "1000"),
        ("08.00", "09.00"),
        ("H08", "H09"),
        ("8時", "9時"),
    ],
)
def test_numbered_hours_look_like_periods(labels):
    with pytest.warns(UserWarning, match="look like periods"):
        table(named(labels))


@pytest.mark.parametrize(
    "labels", [range(1, 4), range(12), ("01", "02", "03"), ("H1", "H2"), (100, 200, 300), (8, 16, 24)]
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_numbered_classes_do_not(labels):
    assert list(table(named(labels)).classes) == list(map(str, labels))


@pytest.mark.parametrize(("key", "entry"), [("demand", {"demand": 4}), ("mu", {"holding_time": 0.25})])
def test_a_service_rate_beside_a_load_is_what_the_user_says(key, entry):
    model = table("name,load,Service rate\nvoice,10,4\n", columns={"Service rate": key})
    assert model.to_dict()["classes"] == {"voice": {"load": 10} | entry}
