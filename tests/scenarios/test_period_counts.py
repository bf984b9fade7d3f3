"""Reports of call centres: counts of calls in each period, idle periods, and times that are written in many ways."""

import datetime
import json
from pathlib import Path

import openpyxl
import pytest

import invert
from invert import ModelError
from tests.helpers import link
from tests.scenarios.test_period_tables import CALLS, loads, models, quietly


@pytest.mark.parametrize(
    ("first", "again"),
    [
        ("08:00", "8:00"),
        ("08:00", "08:00:00"),
        ("20:00", "8 PM"),
        ("00:00", "12am"),
        ("8", "08"),
        ("Mon 08:00", "MON 8:00"),
        ("2027-01-04T08:00", "2027-01-04 08:00:00"),
        ("04/01/2027 08:00-09:00", "4/1/2027 8:00 - 9:00"),
    ],
)
def test_a_time_in_another_spelling_is_a_repeat(first, again):
    with pytest.raises(ModelError, match=f"line 3: repeats the class 'calls' in the period '{first}', of line 2"):
        quietly(f"Hour,calls\n{first},1\n{again},2\n", CALLS)


@pytest.mark.parametrize(
    "labels",
    [
        ("00:00", "24:00"),
        ("8 am", "8 pm"),
        ("Mon 8", "Tue 8"),
        ("1 8", "1-8"),
        ("2027-10-31T02:00+02:00", "2027-10-31T02:00+01:00"),
        ("2027-11-07 01:00:00-04:00", "2027-11-07 01:00:00-05:00"),
    ],
)
def test_other_times_are_other_periods(labels):
    assert tuple(quietly(dict.fromkeys(labels, 1), CALLS)) == labels


def test_the_classes_of_one_period_may_spell_it_differently():
    found = quietly("period,class,load\n08:00,voice,20\n8:00,video,2\n")
    assert (loads(found, "voice"), loads(found, "video")) == ({"08:00": 20}, {"08:00": 2})


@pytest.mark.parametrize("is_turned", [False, True])
def test_midnight_in_a_workbook_is_labelled_as_other_hours_are(tmp_path, is_turned):
    rows = [["When", "calls"], *([datetime.datetime(2027, 1, 4, hour), 1] for hour in (0, 1))]
    book = openpyxl.Workbook()
    for row in zip(*rows, strict=True) if is_turned else rows:
        book.active.append(row)
    book.save(tmp_path / "hours.xlsx")
    assert list(quietly(tmp_path / "hours.xlsx", CALLS)) == ["2027-01-04 00:00:00", "2027-01-04 01:00:00"]


def report(labels, header="Interval"):
    """A report in which every period has 60 calls of 150 seconds, which are 2.5 erlangs over an hour."""
    return f"{header},Calls offered,Calls answered,AHT (s)\n" + "".join(f"{label},60,55,150\n" for label in labels)


@pytest.mark.parametrize(
    ("header", "labels", "minutes"),
    [
        ("Interval", ["08:00", "09:00"], [60, 60]),
        ("Interval", ["8:00 AM", "8:30 AM", "9:00 AM"], [30, 30, 30]),
        ("Interval", ["23:30", "23:45", "00:00"], [15, 15, 15]),
        ("Interval", ["08:00-08:15", "08:15-09:15", "22:00-02:00"], [15, 60, 240]),
        ("Interval", ["08:00-08:29", "08:30:00-08:59:59"], [30, 30]),
        ("Interval", ["12:30-12:45", "12:45-1:00", "1:00-1:15"], [15, 15, 15]),
        ("Interval", ["11:30-12:00 PM", "1:00-1:30 PM", "2:00 PM-2:20", "11:30-12:00 AM"], [30, 30, 20, 30]),
        ("Start,End", ["08:00,08:20", "09:00,09:20"], [20, 20]),
        ("Hour", ["0", "1", "2"], [60, 60, 60]),
        ("Date,Time", ["2027-01-04,08:00", "2027-01-04,08:30", "2027-01-05,08:15"], [30, 30, 30]),
    ],
)
def test_a_count_of_calls_is_over_the_length_of_its_period(header, labels, minutes):
    found = loads(quietly(report(labels, header), CALLS), "calls")
    assert list(found.values()) == pytest.approx([2.5 * 60 / length for length in minutes], rel=1e-14, abs=0)


@pytest.mark.parametrize(
    "labels",
    [
        ["08:00"],
        ["1", "2", "3"],
        ["Mon", "Tue"],
        ["2027-01-04", "2027-01-05"],
        ["08:00", "12:00", "16:00"],
        ["08:00", "08:15", "09:00", "10:00"],
        ["08:00", "08:20", "08:40", "09:10"],
        ["08:00", "09:00", "Peak"],
    ],
)
def test_a_count_is_refused_where_the_labels_give_no_length(labels):
    with pytest.raises(ModelError, match=r"'Calls offered' counts arrivals.*how long.*'Calls offered per hour'"):
        quietly(report(labels), CALLS)


@pytest.mark.parametrize("label", ["11:00-1:00", "12:45 pm-1:00 am", "06:00-20:00"])
def test_a_range_of_over_twelve_hours_is_named(label):
    with pytest.raises(ModelError, match=f"'{label}' would last over 12 hours.*clock of 24 hours.*'60/14h'"):
        quietly(report(["05:00-06:00", label]), CALLS)


def test_counts_with_their_own_times_need_no_length():
    found = quietly("Interval,Calls offered,AHT (s)\n06:00-20:00,60/14h,840\n", CALLS)
    assert loads(found, "calls") == pytest.approx({"06:00-20:00": 1}, rel=1e-14, abs=0)


def test_the_length_is_stated_and_totals_are_left_out(run):
    Path("day.csv").write_text("Interval,Calls Offered,AHT (s)\n08:00,40,175\n08:30,60,175\nTotal,100,175\n")
    done = run("size", "--periods", "day.csv", "--target", "1%", "--json")
    assert json.loads(done.out)["capacity"] == invert.erlang_b_servers(60 * 175 / 1800, 0.01)
    assert "'Calls Offered' was taken as the arrivals in 30 min, the step between the periods" in done.err


def test_a_unit_comes_before_the_step_between_the_periods():
    text = "Interval,Calls offered per hour,AHT (s)\n08:00,60,150\n08:15,60,150\n"
    assert loads(quietly(text, CALLS), "calls") == pytest.approx({"08:00": 2.5, "08:15": 2.5}, rel=1e-14, abs=0)


@pytest.mark.parametrize("holding_time", ["0", "", "-", "0:00", "00:00:00", "#DIV/0!"])
@pytest.mark.parametrize("header", ["Calls", "Calls per hour"])
def test_an_hour_with_no_calls_needs_no_holding_time(run, header, holding_time):
    text = f"Hour,{header},AHT (s)\n07:00,0,{holding_time}\n08:00,100,180\n09:00,0,{holding_time}\n"
    want = {"07:00": 0, "08:00": 5, "09:00": 0}
    assert loads(quietly(text, CALLS), "calls") == pytest.approx(want, rel=1e-14, abs=0)
    done = run("size", "--periods", "-", "--target", "1%", "--json", stdin=text)
    assert json.loads(done.out)["capacity"] == invert.erlang_b_servers(5, 0.01)


@pytest.mark.parametrize("zero", ["0.00E+00", ".0", "+0", "\N{FULLWIDTH DIGIT ZERO}", "0/h"])
def test_no_calls_may_be_written_as_any_zero(zero):
    text = f"Hour,Calls per hour,AHT (s)\n07:00,{zero},#DIV/0!\n08:00,100,180\n"
    assert loads(quietly(text, CALLS), "calls") == pytest.approx({"07:00": 0, "08:00": 5}, rel=1e-14, abs=0)


def test_a_class_may_be_idle_in_every_period():
    model = link(30, a={"load": 1}, b={"load": 1})
    found = quietly("Hour,class,Calls per hour,AHT (s)\n08:00,a,100,180\n08:00,b,0,0\n", model)
    assert loads(found, "b") == {"08:00": 0}
    found = quietly({"night": {"calls": {"rate": 0, "holding_time": 0}}}, CALLS)
    assert loads(found, "calls") == {"night": 0}


@pytest.mark.parametrize("holding_time", ["0", ""])
@pytest.mark.parametrize("hour", ["08:00", "09:00"])
def test_calls_with_no_holding_time_are_refused_by_their_period(run, hour, holding_time):
    text = "Hour,Calls per hour,AHT (s)\n08:00,5,180\n09:00,5,180\n".replace(
        f"{hour},5,180", f"{hour},5,{holding_time}"
    )
    done = run("size", "--periods", "-", "--target", "1%", stdin=text)
    error = done.err.splitlines()[-1]
    assert done.code and "holding_time" in error and hour in error


@pytest.mark.parametrize("law", [{"arrivals": "binomial", "sources": 50}, {"batch": 3}])
def test_a_count_of_calls_is_not_the_rate_of_one_source_or_of_batches(law):
    model = link(30, a={"rate": "1/h", "holding_time": "3 min", **law})
    with pytest.raises(ModelError, match="line 2: 'Calls' counts all calls, which is not the rate of the class 'a'"):
        quietly("Hour,Calls\n08:00,50\n09:00,60\n", model)


@pytest.mark.parametrize(("key", "value"), [("sources", 50), ("slope", "1/h"), ("batch", 3)])
def test_a_count_of_calls_is_refused_where_the_table_itself_gives_another_law(key, value):
    text = f"Hour,Calls,AHT (s),{key}\n08:00,50,180,{value}\n09:00,60,180,{value}\n"
    with pytest.raises(ModelError, match="line 2: 'Calls' counts all calls"):
        quietly(text, CALLS)


def test_the_advice_for_a_bare_offered_leads_to_the_count(run):
    text = "Hour,Offered,Answered,AHT (s)\n08:00,50,45,180\n08:30,50,45,180\n"
    words = ["size", "--periods", "-", "--target", "1%", "--json"]
    assert "--column 'HEADER=calls' for" in run(*words, stdin=text).err
    done = run(*words, "--column", "Offered=calls", stdin=text)
    assert json.loads(done.out)["capacity"] == invert.erlang_b_servers(5, 0.01)


QUEUES = link(30, sales={"rate": "1/h", "holding_time": "3 min"}, help={"rate": "1/h", "holding_time": "6 min"})


@pytest.mark.parametrize(
    "text",
    [
        "Calls offered,08:00,08:15\nsales,30,0\nhelp,10,20\n",
        "Calls offered,08:00,08:15,Total\nsales,30,0,30\nhelp,10,20,30\n",
        "Calls offered,sales,help\n08:00,30,10\n08:15,0,20\n",
        "Calls offered,08:00,08:15\nsales,30,0\nhelp (/h),40,80\n",
        "Calls offered,08:00,08:15\nsales (/15min),30,0\nhelp (/15min),10,20\n",
        "Calls by queue,08:00,08:15\nsales (/h),120,0\nhelp,10/15min,20/15min\n",
        "Queue,08:00,08:15\nsales (/15 min),30,0\nhelp (/15 min),10,20\n",
    ],
)
def test_a_wide_table_may_count_calls_in_its_corner_or_after_its_classes(text):
    found = quietly(text, QUEUES)
    for name, want in (("sales", [6, 0]), ("help", [4, 8])):
        classes = [model.classes[name] for model in found.values()]
        erlangs = [traffic.arrivals.rate * traffic.holding_time for traffic in classes]
        assert erlangs == pytest.approx(want, rel=1e-14, abs=0)


@pytest.mark.parametrize("corner", ["Calls by queue", "Calls answered", "Patients", "Arrival rate"])
@pytest.mark.parametrize("rest", [",08:00,08:15\nsales,30,0\nhelp,10,20\n", ",sales,help\nMon,30,10\nTue,0,20\n"])
def test_bare_numbers_are_no_erlangs_under_a_corner_that_may_count_arrivals(corner, rest):
    with pytest.raises(ModelError, match=r"'NAME \(/15min\)'.*'NAME \(Erl\)'"):
        quietly(corner + rest, QUEUES)


def test_the_advice_for_a_corner_over_days_works():
    with pytest.raises(ModelError, match=r"counts arrivals.*after each class, as 'NAME \(/h\)'"):
        quietly("Calls offered,Mon,Tue\nsales,30,0\nhelp,10,20\n", QUEUES)
    found = quietly("Calls offered,Mon,Tue\nsales (/h),30,0\nhelp (/h),10,20\n", QUEUES)
    assert found == quietly("Day,sales,help\nMon,30/h,10/h\nTue,0/h,20/h\n", QUEUES)


def test_rates_of_answered_calls_are_questioned():
    with pytest.warns(UserWarning, match="read as offered traffic"):
        models("Calls answered,sales (/h),help (/h)\n08:00,30,10\n", QUEUES)
