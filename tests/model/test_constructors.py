"""Quantities in Python: in the constructors, and in a changed copy of a model."""

import pickle
from fractions import Fraction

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
    assert blocking(Model({"link": 1}, {"a": Traffic(Load(2), demand=Fraction(1, 3))})) == erlang_b(3, 2)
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
        (lambda: Traffic(Load(1), demand=Fraction(10**400, 3)), "finite"),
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


def test_a_changed_copy_keeps_its_units():
    assert (CALLS.capacities, CALLS.resources) == ({"link": 3}, {"link": 375})
    assert blocking(CALLS.replace({"resources.link": 3.2})) == erlang_b(50, 40)
    assert blocking(CALLS.replace({"resources.link": "3200 kbit/s", "classes.a.rate": "11/min"})) == erlang_b(50, 44)
    assert blocking(CALLS.replace({"classes.a.demand": "0.1 Mbit/s", "scale": "50%"})) == erlang_b(30, 20)
    assert CALLS.replace({"classes.a.limit": 5}).replace({"classes.a.limit": None}) == CALLS == CALLS.replace({})
    with pytest.raises(invert.ModelError, match=r"did you mean 'classes\.a\.rate'"):
        CALLS.replace({"classes.a.rte": 1})
    with pytest.raises(invert.ModelError, match="units that match"):
        CALLS.replace({"resources.link": "3 GB"})


def test_a_class_without_a_holding_time_does_not_gain_one():
    model = link(9, a={"load": 1}, b={"rate": "5/h", "holding_time": "1 h"})
    with pytest.raises(invert.ModelError, match=r"classes\.a\.holding_time: is needed"):
        model.replace({"classes.b.trunk_reservation": 1})


def test_the_repr_is_short_and_shows_the_units():
    assert (
        repr(CALLS) == "<Model of link = 3 Mbit/s; a: rate = 0.166667/s, demand = 0.064 Mbit/s, holding_time = 240 s>"
    )
    many = link(9, **{f"\x1b{k}": {"arrivals": "table", "rates": [1] * 50} for k in range(900)})
    assert len(repr(many)) < 300
    assert repr(many).isprintable()
    assert repr(many).endswith("and 897 more>")


def test_the_shares_of_a_batch_law_may_be_percentages():
    assert invert.Pmf(["25%", 0.5], tail="10 %") == invert.Pmf([0.25, 0.5], tail=0.1)
    assert link(9, a={"rate": 1, "batch": {"geometric": "20%"}}).classes["a"].batch == invert.Geometric(0.2)


def test_a_confidence_may_be_a_percentage():
    by_text, by_number = (invert.simulate(CALLS, duration=9000, confidence=level) for level in ("80%", 0.8))
    assert by_text.to_dict() == by_number.to_dict()


@pytest.mark.parametrize("changes", [{}, {"scale": 2}])
@pytest.mark.filterwarnings("error::UserWarning")
def test_classes_in_whole_units_do_not_meet_other_capacities_in_silence(changes):
    classes = {"a": invert.Traffic(invert.Load(9), "8 Mbit/s"), "b": invert.Traffic(invert.Load(10), "2 Mbit/s")}
    model = invert.Model({"link": "100 Mbit/s"}, classes).replace(changes)
    assert invert.Model(model.resources, model.classes).resources == {"link": 50}
    with pytest.warns(UserWarning, match="the capacity 100 of 'link' stands for 200 Mbit/s"):
        invert.Model(model.capacities, model.classes)
    with pytest.raises(invert.ModelError, match=r"whole units of 2 Mbit/s.*to_dict"):
        invert.Model({"link": "100 Mbit/s"}, model.classes)
