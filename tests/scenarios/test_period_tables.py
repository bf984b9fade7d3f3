"""Every form of a table of periods gives the same models, and whatever is amiss in one is named."""

import datetime
import io
import warnings

import openpyxl
import pandas as pd
import pytest

import invert
from invert import ModelError
from invert._files.period_tables import read_periods_alone
from invert._files.period_tables.timeline import missing_periods
from invert._files.source import File
from invert._planning.scenarios import Scenarios
from tests.helpers import link

MODEL = link(90, voice={"load": 1}, video={"load": 1, "demand": 6})
CALLS = link(30, calls={"load": 1})
HOURS = ["08:00", "09:00"]
DAY = {
    "08:00": link(90, voice={"load": 20}, video={"load": 1.5, "demand": 6}),
    "09:00": link(90, voice={"load": 42}, video={"load": 0, "demand": 6}),
}


def models(periods, model=MODEL):
    scenarios = Scenarios(model, periods=File(periods.encode(), "p.csv") if isinstance(periods, str) else periods)
    return {scenario.name: scenarios.model_of(scenario) for scenario in scenarios}


def quietly(periods, model=MODEL):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return models(periods, model)


def loads(found, name):
    return {label: model.classes[name].arrivals.erlangs for label, model in found.items()}


@pytest.mark.parametrize(
    "periods",
    [
        "Hour,voice,video\n08:00,20,1.5\n09:00,42,0\n",
        "video,VOICE,Start\n1.5,20,08:00\n0,42,09:00\n",
        "Monday\n\n;voice;video\n08:00;20;1,5\n09:00;42;0\n",
        "Hour,voice (CCS),video,Notes\n08:00,720,1.5 Erl,calm\n09:00,1512,0,\n",
        "Hour,voice,video\n,Erl,mErl\n08:00,20,1500\n09:00,42,0\n",
        "Hour,voice,video,Total\n08:00,20,1.5,21.5\n09:00,42,0,42\nTotal,62,1.5,63.5\n",
        "class,08:00,09:00\nvoice,20,42\nvideo,1.5,0\n",
        "period,class,load\n08:00,voice,20\n08:00,video,1.5\n09:00,voice,42\n09:00,video,0\n",
        "Service,Time,Traffic (Erl)\nvoice,08:00,20\nvoice,09:00,42\nvoice,Total,62\nvideo,08:00,1.5\nvideo,09:00,0\n",
        {"08:00": {"voice": 20, "video": "1.5 Erl"}, "09:00": {"video": 0, "voice": {"load": 42}}},
        {"hour": HOURS, "voice": [20, 42], "video": (1.5, 0)},
        [{"hour": "08:00", "voice": 20, "video": 1.5}, {"hour": "09:00", "voice": 42, "video": 0}],
        pd.DataFrame({"voice": [20, 42], "video": [1.5, 0]}, index=HOURS),
        pd.DataFrame({"when": HOURS, "voice": [20, 42], "video": [1.5, 0]}),
        pd.DataFrame({"period": HOURS * 2, "class": ["voice"] * 2 + ["video"] * 2, "load": [20, 42, 1.5, 0]}),
    ],
)
def test_every_form_gives_the_same_day(periods):
    assert quietly(periods) == DAY


def test_a_plain_table_is_read_without_a_word():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(models("Hour,voice,video\n1,1,1\n2,2,2\n3,3,3\n4,6,6\n")) == 4


def test_a_workbook_keeps_its_clock_times_and_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["name", "load", "demand"])
    book.active.append(["voice", 1, 1])
    sheet = book.create_sheet("Hours")
    sheet.append(["Date", "Hour", "voice", "video"])
    for hour, voice, video in ((8, 20, 1.5), (9, 42, 0)):
        sheet.append([datetime.date(2027, 1, 4), datetime.time(hour), voice, video])
        sheet.cell(sheet.max_row, 2).number_format = "hh:mm"
    sheet.merge_cells("A2:A3")
    book.save(tmp_path / "plan.xlsx")
    assert quietly(tmp_path / "plan.xlsx") == {f"2027-01-04 {hour}": model for hour, model in DAY.items()}


def test_the_index_of_a_frame_labels_the_periods():
    assert loads(models(pd.DataFrame({"voice": [5, 6], "video": [1, 1]}, index=[8, 9])), "voice") == {"8": 5, "9": 6}
    series = pd.Series([5.0, 6.0], pd.date_range("2027-01-04 08:00", periods=2, freq="h"))
    assert loads(models(series, CALLS), "calls") == {"2027-01-04 08:00:00": 5, "2027-01-04 09:00:00": 6}
    with pytest.raises(ModelError, match="row 1: gives no load to the class 'voice' in the period '1'"):
        models(pd.read_csv(io.StringIO("voice,video\n1,1\n,\n2,2\n")))


@pytest.mark.parametrize(
    "periods",
    [
        "Hour,Calls per hour,AHT (s)\n09:00,120,180\n10:00,180,200\n",
        "Name,Calls per hour,AHT (s)\n09:00,120,180\n10:00,180,200\n",
        "Hour,Erlangs\n09:00,6\n10:00,10\n",
        "Hour,calls\n09:00,6\n10:00,10\n",
        {"09:00": 6, "10:00": 10},
    ],
)
def test_one_class_needs_no_name(periods):
    assert loads(quietly(periods, CALLS), "calls") == pytest.approx({"09:00": 6, "10:00": 10}, rel=1e-15, abs=0)


def test_rates_take_the_holding_times_of_the_model():
    model = link(30, a={"rate": "1/h", "holding_time": "3 min"}, b={"load": 1, "holding_time": "6 min"})
    want = link(30, a={"rate": "120/h", "holding_time": "3 min"}, b={"load": 12, "holding_time": "6 min"})
    assert models("Hour,a (calls/h),b\n09:00,120,2/min\n", model) == {"09:00": want}
    assert quietly("Hour,class,Calls per hour\n09:00,a,120\n09:00,b,120\n", model) == {"09:00": want}
    with pytest.warns(UserWarning, match=r"loads of \['a'\] in erlangs, where the model gives rates"):
        models("Hour,a,b\n09:00,6,12\n", model)


def test_a_long_table_takes_any_key_and_says_where_the_model_stands_in():
    text = "period,class,load,limit,peakedness\nday,voice,20,30,2\nday,video,1,,\nnight,voice,5,,2\nnight,video,4,,\n"
    with pytest.warns(UserWarning, match="'voice' has no limit in 'night', so there it has that of the model"):
        found = models(text)
    assert found["day"] == link(90, voice={"load": 20, "limit": 30, "peakedness": 2}, video={"load": 1, "demand": 6})
    assert found["night"] == link(90, voice={"load": 5, "peakedness": 2}, video={"load": 4, "demand": 6})


@pytest.mark.parametrize(
    ("periods", "words"),
    [
        ("Hour,voice\n08:00,20\n", "p.csv: the model's class 'video' must have a load"),
        ("Hour,voice,video,vidoe2\n08:00,20,1,1\n", "unknown class 'vidoe2'; did you mean 'video'"),
        ("data,voice,video\n3,20,1\n7,20,1\n", "unknown class 'data'"),
        ("Hour,voice,video,Voice\n08:00,20,1,1\n", "'voice' has two columns"),
        (
            "Hour,voice,video\n08:00,20,1\n08:00,3,1\n",
            "line 3: repeats the class 'voice' in the period '08:00', of line 2",
        ),
        ("Hour,voice,video\n08:00,20,\n", "line 2: gives no load to the class 'video' in the period '08:00'"),
        ("Hour,voice,video\n08:00,20,1\n,3,2\n", "line 3: names no period"),
        ("Day,Hour,voice,video\nMon,08:00,20,1\n,09:00,3,2\n", "line 3: names no period"),
        ("Hour,voice,video\n08:00,20,n/a\n", "line 2, column video: 'n/a' is not a number"),
        ("Hour,voice,video\n08:00,20,-1\n", "period '08:00': classes.video.load: must be 0 or more"),
        ("Hour,voice,video\n08:00,1,200,1\n", "a comma inside a number"),
        ("Hour,voice,video\n08:00,20,4 Mbit/s\n", "period '08:00': classes.video.load: 4 Mbit/s is a bit rate"),
        ("Hour,voice,video\n1,20,1\n2,30,2\nAverage,25,1.5\n", "'Average' looks like a row of totals.* is a period"),
        ("Hour,voice,video\n", "has no period"),
        ("Hour,a,b\n08:00,1,2\n", r"Name a column after each of the classes \['voice', 'video'\]"),
        ("Hour,load\n08:00,1\n", "no column says which of"),
        ("period,class,load\n1,voice,2\n1,video,2\n2,voice,2\n", "'video' is missing from the period '2'"),
        ("period,class,load\n1,voice,2\n1,video,2\n1,voice,3\n", "line 4: repeats the class 'voice'"),
        ("period,class,load\n1,voice,2\n1,video,2\n1,data,3\n", "line 4: unknown class 'data'"),
        ("period,class,load,cost\n1,voice,2,3\n1,video,2,5\n", r"unknown column 'cost'(?!.*--column)"),
        ({"08:00": {"voice": 1}}, "periods: the model's class 'video'"),
        ({"08:00": {"voice": 1, "video": {"lod": 2}}}, "did you mean 'load'"),
        ({"08:00": {"voice": 1, "video": None}}, "classes.video.load: must be a number"),
        ({"a": {"voice": 1, "video": 1}, "b": {"voice": 1, "video": float("nan")}}, "period 'b': classes.video.load"),
        ({8: {"voice": 1, "video": 1}, "8": {"voice": 1, "video": 1}}, "repeats the class"),
        ({"08:00": 5}, "must give a load to each"),
        ({"voice": [1, 2], "video": [1]}, "columns of 1 and of 2 values"),
        ({}, "has no period"),
        (5, "must be a path, a DataFrame or a mapping"),
    ],
)
def test_what_is_amiss_is_named(periods, words):
    with pytest.raises(ModelError, match=words):
        quietly(periods)


@pytest.mark.parametrize(
    ("labels", "missing"),
    [
        (["08:00", "09:00", "11:00", "12:00"], ["10:00"]),
        (["8", "9", "10", "13"], ["11", "12"]),
        (["22:00", "23:00", "00:00"], []),
        (["06:00", "07:30", "12:00", "20:00"], []),
        (["2027-01-07", "2027-01-08", "2027-01-11", "2027-01-12"], []),
        ([f"2027-01-0{d} {h:02}:00" for d in (4, 5) for h in (8, 9, 10) if (d, h) != (5, 9)], ["2027-01-05 09:00"]),
        (["2027-01-04", "2027-01-05", "2027-01-07", "2027-01-13"], []),
        ([f"2027-01-{d:02}" for d in (4, 5, 6, 11, 13)], ["2027-01-12"]),
        (["08:00-08:30", "08:30-09:00", "09:00-09:30", "10:00-10:30"], ["09:30-10:00"]),
        (["08:00-08:29", "08:30-08:59", "09:30-09:59"], ["09:00-09:30"]),
        (["06:00-09:00", "09:00-10:00", "10:30-18:00"], ["10:00-10:30"]),
        (["06:00-09:00", "12:00-13:00", "17:00-19:00"], []),
        (["8 am", "9 am", "10 am", "12 pm"], ["11:00"]),
        (["8h", "9h", "11h"], ["10:00"]),
        (["11-12 pm", "12-1 pm", "2-3 pm"], ["13:00-14:00"]),
        (["11:00", "09:00", "08:00"], ["10:00"]),
        (["22:00", "23:00", "01:00"], ["00:00"]),
        (["11:00", "12:00", "1:00", "2:00"], []),
        (["12:30-12:45", "12:45-1:00", "1:15-1:30"], ["13:00-13:15"]),
        (["Mon 8:00", "Mon 9:00", "Mon 10:00", "Tue 8:00", "Tue 10:00"], ["Tue 09:00"]),
        (["Growth 5", "Growth 10", "Growth 20"], []),
        ([f"2027-01-04T{h:02}:00:00.000Z" for h in (8, 9, 11)], ["2027-01-04 10:00"]),
        (["2027-03-28T00:00+01:00", "2027-03-28T01:00+01:00", "2027-03-28T03:00+02:00"], []),
    ],
)
def test_gaps(labels, missing):
    assert missing_periods(labels) == missing


def test_a_gap_is_pointed_out():
    with pytest.warns(UserWarning, match="periods seem to be missing between the others: 10:00"):
        models("Hour,calls\n08:00,1\n09:00,1\n11:00,1\n", CALLS)


@pytest.mark.parametrize(
    ("labels", "pair"),
    [
        (["08:00-08:15", "08:00-09:00"], "'08:00-08:15' and '08:00-09:00'"),
        (["08:00-12:00", "09:00-10:00", "11:00-11:30", "Peak"], "'08:00-12:00' and '11:00-11:30'"),
        (["22:00-02:00", "01:00-03:00"], "'22:00-02:00' and '01:00-03:00'"),
    ],
)
def test_ranges_that_overlap_are_named(labels, pair):
    with pytest.warns(UserWarning, match=f"periods overlap: .*{pair}"):
        models(dict.fromkeys(labels, 1), CALLS)


@pytest.mark.parametrize(
    "labels",
    [
        ["08:00-08:59", "09:00-09:59", "10:00-10:59"],
        ["06:00-14:00", "14:00-22:00", "22:00-06:00"],
        ["11:00-12:00", "12:00-1:00", "1:00-2:00"],
        ["Weekday 22:00-06:00", "Weekend 00:00-08:00"],
        ["2027-10-31T02:00-03:00+02:00", "2027-10-31T02:00-03:00+01:00"],
    ],
)
def test_ranges_that_follow_each_other_get_no_warning(labels):
    with warnings.catch_warnings(action="error"):
        assert list(models(dict.fromkeys(labels, 1), CALLS)) == labels


def test_a_table_of_classes_that_are_hours_says_how_to_plan_for_them(tmp_path):
    (tmp_path / "t.csv").write_text("Name,load\n09:00,7\n10:00,11\n")
    with pytest.warns(UserWarning, match="invert size --periods FILE"):
        invert.load(tmp_path / "t.csv", capacity=5)


@pytest.mark.parametrize(
    "text",
    [
        "Hour,voice,video\n08:00,20,1.5\n09:00,42,0\nDaily total,62,1.5\n",
        "Hour,voice,video\n08:00,20,1.5\n09:00,42,0\nAll day,62,1.5\n",
        "Day,Hour,voice,video\nMon,8,9,1\nMon,9,20,0\nMon,Total,29,1\nTue,8,42,1\nTue,9,3,1\nTue,Total,45,2\n",
    ],
)
def test_a_total_with_further_words_is_left_out(text):
    with pytest.warns(UserWarning, match="left out as"):
        found = models(text)
    assert not [label for label in found if "otal" in label or "All" in label]
    assert max(loads(found, "voice").values()) == 42


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Hour,voice,video\n08:00,20,1\n09:00,42,2\nPeak hour,42,2\n", "periods like the others: 'Peak hour'"),
        ("Hour,voice,video\n08:00,20,1\n09:00,42,2\nDaily,62,3\n", "periods like the others: 'Daily'"),
        ("Hour,voice,video\n08:00,20,1\n09:00,42,2\nPeak,42,2\n", "periods like the others: 'Peak'"),
        ("Calls offered, week 3\nHour,voice,video\n08:00,20,1\n", "were read as loads in erlangs"),
        ("Calls answered,08:00,09:00\nvoice (Erl),20,42\nvideo (Erl),1,2\n", "were read as offered traffic"),
        ("Carried traffic (Erl)\nHour,voice,video\n08:00,20,1\n", "were read as offered traffic"),
        ("Calls per hour\nHour,voice,video\n08:00,20,1\n09:00,42,2\n", "were read as loads in erlangs"),
        ("Thousands of erlangs\nHour,voice,video\n08:00,20,1\n09:00,42,2\n", "no scale was applied"),
    ],
)
def test_what_may_change_the_meaning_of_the_numbers_is_named(text, words):
    with pytest.warns(UserWarning, match=words):
        models(text)


@pytest.mark.parametrize(
    "text", ["CCS,08:00,09:00\nvoice,720,900\nvideo,1,2\n", "hour (CCS),voice,video\n08:00,720,1\n09:00,900,2\n"]
)
def test_a_unit_in_the_corner_is_not_dropped(text):
    with pytest.raises(ModelError, match="its unit would not reach the numbers"):
        models(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("period,class,load\n08:00,a,10\n08:00,b,2\n08:00,Total,12\n09:00,a,1\n", "'Total' looks like a row of totals"),
        ("period,class,load,demand\n08:00,a,10,4\n09:00,a,15,\n", "no demand in '09:00', and there is no model"),
    ],
)
def test_a_table_with_no_model_gets_no_defaults(text, words):
    with pytest.raises(ModelError, match=words):
        read_periods_alone(File(text.encode(), "p.csv"), 30, {}, True, False)
