"""Reports of call centres: counts of calls in each period, idle periods, and times that are written in many ways."""

import datetime
import json
from pathlib import Path

import openpyxl
import pytest

import invert
from invert import ModelError
from tests.helpers import link
from tests.scenarios.test_period_tables import CALLS, loads, quietly

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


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
