"""Quantities in Python: in the constructors, and in a changed copy of a model."""

import pickle

import pytest

import invert
from invert import Binomial, Load, Model, Pascal, Poisson, Table, Traffic
from tests.helpers import exact_erlang_b, link

CALLS = Model({"link": "3 Mbit/s"}, {"a": Traffic(Poisson("600/h"), demand="64 kbit/s", holding_time="4 min")})


def blocking(model):
    return invert.solve(model)["a"].blocking


def erlang_b(servers, load):
    return pytest.approx(float(exact_erlang_b(servers, load)), rel=1e-9, abs=0)


def test_constructors_take_quantities():
    assert blocking(CALLS) == erlang_b(46, 40)
    assert blocking(Model({"link": 2.5}, {"a": Traffic(Load("72 CCS"), demand=0.5)})) == erlang_b(5, 2)
    assert pickle.loads(pickle.dumps(CALLS)) == CALLS


@pytest.mark.parametrize(
    ("law", "keys"),
    [
        (Binomial("2/h", 30), {"arrivals": "binomial", "rate": "2/h", "sources": 30}),
        (Pascal("2/h", "1/day"), {"arrivals": "pascal", "rate": "2/h", "slope": "1/day"}),
        (Table(["2/h", "1/min", 0]), {"arrivals": "table", "rates": ["2/h", "1/min", 0]}),
    ],
)
def test_constructors_equal_files(law, keys):
    more = {"demand": {"link": "2 MHz"}, "holding_time": "00:03:00", "limit": "8 MHz", "guarantee_units": "500 kHz"}
    assert Model({"link": "20 MHz"}, {"a": Traffic(law, **more)}) == link("20 MHz", a=keys | more)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Poisson("3 min"), "rate: 3 min is a time, where a rate"),
        (lambda: Load("60%"), "load: 60% is a share"),
        (lambda: Traffic(Load(1), demand="10%"), "demand: 10% is a share"),
        (lambda: Traffic(Load(1), demand="2"), "without quotes"),
        (lambda: Traffic(Load(1), holding_time="2 MB"), "where a time is wanted"),
        (lambda: Model({"link": 9}, {"a": Traffic(Poisson("9/h"))}), "holding_time: is needed"),
        (lambda: Model({"link": 9}, {"a": Traffic(Poisson(9), holding_time="1 h")}), "rate: has no unit"),
        (lambda: Model({"link": "9 Mbit/s"}, {"a": Traffic(Poisson(9))}), "demand: 1 has no unit"),
        (lambda: Model({"link": 9}, {"a": Traffic(Poisson(9), demand="1 Mbit/s")}), "has a unit and the capacity"),
    ],
)
def test_constructors_make_no_guess(build, message):
    with pytest.raises(invert.ModelError, match=message):
        build()
