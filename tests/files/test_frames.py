"""A DataFrame gives the model of the same table as text."""

import numpy as np
import pandas as pd
import pytest

import invert
from tests.helpers import link

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FRAME = pd.DataFrame({"name": ["a", "b"], "load": [1 / 3, 1.234], "demand": [np.nan, 12], "limit": ["30%", None]})
MODEL = link(600, a={"load": 1 / 3, "limit": "30%"}, b={"load": 1.234, "demand": 12})


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.convert_dtypes(),
        FRAME.astype({"name": "category", "demand": "float32"}),
        FRAME.set_index("name"),
        FRAME.set_index("name", drop=False),
        FRAME.set_index("name").rename_axis(None),
        FRAME.set_index(["name", "load"]),
        FRAME.set_axis([7, 3]),
        FRAME.reindex([0, 5, 1]),
    ],
)
def test_forms_of_a_frame(frame):
    assert invert.load(frame, capacity=600) == MODEL


def test_units_durations_and_lists():
    frame = pd.DataFrame(
        {
            "Service": ["a", "b"],
            "Calls per hour": np.float32([0.1, 20]),
            "AHT": pd.to_timedelta(["200s", "30h"]),
            "Width (Mbit/s)": [0.1 * 3, 2],
            "pmf": [[0.125, 0.875], None],
        }
    )
    a = {"rate": "0.1/h", "holding_time": "200 s", "demand": "300 kbit/s", "batch": {"pmf": [0.125, 0.875]}}
    b = {"rate": "20/h", "holding_time": "30 h", "demand": "2 Mbit/s"}
    assert invert.load(frame, capacity="9 Mbit/s", columns={"Width (Mbit/s)": "demand"}) == link("9 Mbit/s", a=a, b=b)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (FRAME.assign(load=[1, -1]), "DataFrame, row 1: classes.b.load: must be 0 or more"),
        (FRAME.assign(load=[1, np.nan]), "row 1: classes.b.rate: is missing"),
        (FRAME.assign(load=[1, np.inf]), "row 1, column load: 'inf' is not a number"),
        (FRAME.assign(load=[True, False]), "'True' is not a number"),
        (FRAME.assign(demand=[{"x": 1}, 1]), "holds a mapping"),
        (FRAME.assign(cost=[1, 2]), "unknown column 'cost'"),
        (FRAME.iloc[:0], "no class"),
        (pd.DataFrame(), "no column gives the traffic"),
    ],
)
def test_a_bad_frame(frame, message):
    with pytest.raises(invert.ModelError, match=message):
        invert.load(frame, capacity=600)
