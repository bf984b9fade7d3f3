"""The scenarios of a model, their models and their targets."""

import pytest

import invert
from invert import ModelError
from invert._generating.offered import offered
from invert._model.system import system_of
from invert._planning.scenarios import NORMAL, Scenario, Scenarios, ScenarioTargets
from tests.helpers import link

pytestmark = pytest.mark.filterwarnings("ignore:the periods give the loads")
TWO = link(90, voice={"load": 30}, video={"load": 3, "demand": 6})
DAY = {"08:00": {"voice": 20, "video": 1}, "09:00": {"voice": 42, "video": 0}, "10:00": {"voice": 30, "video": 4}}


def only_period(model, **classes):
    return Scenarios(model, periods={"noon": classes}).model_of(Scenario("noon"))


def test_overloads_come_on_top_of_each_period():
    scenarios = Scenarios(TWO, periods=DAY, overload=2)
    found = {scenario.name: scenarios.model_of(scenario) for scenario in scenarios}
    assert list(found)[2:5] == ["10:00", "08:00, overload of voice", "09:00, overload of voice"]
    assert len(found) == len(scenarios) == 9
    assert found["09:00"] == link(90, voice={"load": 42}, video={"load": 0, "demand": 6})
    assert found["10:00, overload of video"] == link(90, voice={"load": 30}, video={"load": 8, "demand": 6})


def test_with_no_arguments_the_model_is_the_one_scenario():
    scenarios = Scenarios(TWO)
    assert list(scenarios) == [NORMAL]
    assert scenarios.model_of(NORMAL) is TWO


def test_families_hold_every_scenario_with_its_own_loads():
    scenarios = Scenarios(TWO, periods=DAY, overload=3)
    seen = []
    for family in scenarios.families():
        for row, scenario in enumerate(family.scenarios):
            changes = {".".join(path): column[row] for path, column in family.values.items()}
            assert family.model.replace(changes) == scenarios.model_of(scenario)
            seen.append(scenario)
    assert sorted(s.name for s in seen) == sorted(s.name for s in scenarios)


@pytest.mark.parametrize(
    ("law", "raised"),
    [
        ({"rate": 2, "batch": 3}, {"rate": 6, "batch": 3}),
        ({"load": 2, "peakedness": 0.5}, {"load": 6, "peakedness": 0.5}),
        ({"arrivals": "binomial", "rate": 2, "sources": 9}, {"arrivals": "binomial", "rate": 6, "sources": 9}),
        ({"arrivals": "pascal", "rate": 2, "slope": 0.5}, {"arrivals": "pascal", "rate": 6, "slope": 0.5}),
        ({"arrivals": "table", "rates": [2, 1]}, {"arrivals": "table", "rates": [6, 3]}),
    ],
)
def test_an_overload_takes_every_law(law, raised):
    scenarios = Scenarios(link(20, a=law, b={"load": 1}), overload="300%")
    assert scenarios.model_of(Scenario(overloaded="a")) == link(20, a=raised, b={"load": 1})


@pytest.mark.parametrize(
    "law",
    [
        {"rate": "5/h", "holding_time": "3 min", "batch": {"geometric": 0.4}},
        {"arrivals": "binomial", "rate": 2, "sources": 9, "holding_time": 4},
        {"arrivals": "pascal", "rate": 2, "slope": 0.1, "holding_time": 4},
        {"load": 2, "peakedness": 3},
    ],
)
def test_the_load_of_a_period_is_the_offered_customers_of_any_law(law):
    (stream,) = system_of(only_period(link(20, a=law), a=7)).streams
    assert offered(stream) == pytest.approx(7, rel=1e-12, abs=0)


def test_a_period_may_give_any_key_of_a_class():
    model = link("2 Mbit/s", a={"load": 1, "demand": "64 kbit/s"})
    found = only_period(model, a={"rate": "600/h", "holding_time": "3 min", "demand": "32 kbit/s", "limit": "50%"})
    want = {"load": 30, "holding_time": "3 min", "demand": "32 kbit/s", "limit": "50%"}
    assert invert.solve(found)["a"].blocking == pytest.approx(invert.erlang_b(31, 30), rel=1e-9, abs=0)
    assert found == link("2 Mbit/s", a=want)
    finite = {"arrivals": "binomial", "rate": 2, "sources": 9}
    assert only_period(link(5, a={"load": 1}), a=finite) == link(5, a=finite)


@pytest.mark.parametrize(
    ("own", "given", "words"),
    [
        ({"load": 1}, {"rate": 5}, "period 'noon': classes.a.rate: needs a holding time"),
        ({"load": 1}, {"rate": "5/h", "holding_time": 3}, "holding_time: has no unit|rate: has a unit"),
        ({"rate": "1/h", "holding_time": "3 min"}, {"rate": 5}, "has no unit"),
        ({"rate": 1}, {"rate": 5, "load": 2}, "cannot go with"),
        ({"arrivals": "table", "rates": [2, 1]}, 3, "does not settle the rates"),
        ({"arrivals": "binomial", "rate": 2, "sources": 3}, 3, "more than 3 sources can offer"),
        ({"load": 1}, -3, "0 or more"),
    ],
)
def test_a_period_that_does_not_fit_its_class_is_named(own, given, words):
    with pytest.raises(ModelError, match=words):
        only_period(link(5, a=own), a=given)


def test_a_class_has_no_target_in_its_own_overload():
    scenarios = Scenarios(TWO, overload=2)
    targets = ScenarioTargets(scenarios, "1%", "5%")
    assert [targets.of(s) for s in scenarios] == [{"voice": 0.01, "video": 0.01}, {"video": 0.05}, {"voice": 0.05}]
    assert ScenarioTargets(scenarios, {"voice": 0.02}).of(Scenario(overloaded="video")) == {"voice": 0.02}


def test_stress_targets_that_are_idle_or_partial_are_pointed_out():
    with pytest.raises(ModelError, match="stress_targets: holds in an overload or a failure"):
        ScenarioTargets(Scenarios(TWO, periods=DAY), "1%", "5%")
    with pytest.warns(UserWarning, match=r"leave out \['video'\]"):
        ScenarioTargets(Scenarios(TWO, overload=2), "1%", {"voice": "5%"})


def test_an_overload_below_one_is_refused():
    with pytest.raises(ModelError, match=r"for 20% more, give 1\.2"):
        Scenarios(TWO, overload="20%")
