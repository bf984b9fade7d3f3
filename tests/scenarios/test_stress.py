"""Every scenario of `stress` against a solve of its own by the recursion."""

import math
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import invert
from invert import ModelError, TooLargeError
from tests.helpers import link
from tests.scenarios.references import RING, by_recursion, network, without_link

SPUR = RING | {"C-D": 1.0}
CLASSES = {"voice": {"load": 30, "limit": 50}, "video": {"rate": 2, "demand": 6, "batch": 2, "guarantee": 1}}


def blocking(result):
    return {name: measures.blocking for name, measures in result.classes.items()}


def test_periods_with_overloads():
    periods = {"day": {"voice": 40, "video": {"rate": 1}}, "night": {"voice": 0, "video": {"rate": 3}}}
    shares = []
    found = invert.stress(link(90, **CLASSES), periods=periods, overload=1.5, progress=shares.append)
    loads = {
        "day": (40, 1),
        "night": (0, 3),
        "day, overload of voice": (60, 1),
        "night, overload of voice": (0, 3),
        "day, overload of video": (40, 1.5),
        "night, overload of video": (0, 4.5),
    }
    assert list(found.scenarios) == list(loads)
    for name, (voice, video) in loads.items():
        classes = {"voice": CLASSES["voice"] | {"load": voice}, "video": CLASSES["video"] | {"rate": video}}
        assert blocking(found[name]) == pytest.approx(by_recursion({"link": 90}, classes), rel=2e-9, abs=0)
    assert shares == [k / 6 for k in range(1, 7)]
    alone = invert.solve(link(90, **CLASSES).replace({"classes.voice.load": 40, "classes.video.rate": 1}))
    assert found["day"]["video"].member_blocking(2) == alone["video"].member_blocking(2)


def test_failures_in_each_period():
    factors = {"quiet": 0.5, "busy": 1.5}
    loads = {label: {name: factor * load for name, load in SPUR.items()} for label, factor in factors.items()}
    periods = {label: {name.replace("-", ":"): load for name, load in own.items()} for label, own in loads.items()}
    with ThreadPoolExecutor(2) as executor:
        found = invert.stress(network(SPUR, 9), periods=periods, failures=True, executor=executor)
    assert len(found.scenarios) == 10
    for label, own in loads.items():
        for failed in SPUR:
            want = {"C:D": 1.0} | by_recursion(dict.fromkeys(SPUR, 9), without_link(own, failed))
            result = found[f"{label}, failure of {failed}"]
            assert list(result.classes) == ["A:B", "B:C", "A:C", "C:D"]
            assert blocking(result) == pytest.approx(want, rel=2e-9, abs=0)
            lost = math.fsum(load * want[name.replace("-", ":")] for name, load in own.items())
            assert result.overall_blocking == pytest.approx(lost / sum(own.values()), rel=2e-9, abs=0)
    assert found.cut_off == {"quiet, failure of C-D": ["C:D"], "busy, failure of C-D": ["C:D"]}


@pytest.mark.parametrize("method", ["auto", "sampling", "correlated-fixed-point"])
def test_a_failure_may_cut_every_class_off(method):
    found = invert.stress(network({"A-B": 5}, 8), failures=True, method=method, rtol=0.1)
    result = found["failure of A-B"]
    assert (result["A:B"].blocking, result["A:B"].carried, result.overall_blocking) == (1, 0, 1)
    assert result["A:B"].interval() == (1, 1)
    assert found.to_dict()["worst"] == "failure of A-B"
    assert ("APPROXIMATE" in repr(found)) == (method != "auto") == found.to_dict()["approximate"]
    assert set(pd.DataFrame(found)["approximate"]) == {method != "auto"}


def test_the_table_has_the_worst_scenario_first():
    found = invert.stress(network(RING, 9), failures=["A-B", "A-C"])
    rows = list(found._shown())
    assert [(row["scenario"], row["worst class"]) for row in rows] == [
        ("failure of A-C", "A:C"),
        ("failure of A-B", "A:B"),
        ("normal", "A:C"),
    ]
    assert list(pd.DataFrame(found).columns[:4]) == ["scenario", "failed", "class", "blocking"]
    with pytest.raises(KeyError, match="did you mean 'failure of A-B'"):
        found["failure of A-b"]


def test_a_scenario_out_of_reach_loses_no_other():
    model = link(300_000, a={"load": 1, "limit": 5}, b={"load": 1, "limit": 5, "trunk_reservation": 1})
    wide = {"load": 1e5, "limit": 200_000}
    periods = {"small": {"a": {"load": 1, "limit": 5}, "b": {"load": 1, "limit": 5}}, "huge": {"a": wide, "b": wide}}
    with pytest.warns(UserWarning, match="scenarios that were not solved: 1. The first is 'huge'"):
        found = invert.stress(model, periods=periods, budget=1)
    assert found["small"]["a"].blocking == pytest.approx(invert.erlang_b(5, 1), rel=1e-9, abs=0)
    with pytest.raises(KeyError, match="was not solved"):
        found["huge"]
    with pytest.raises(TooLargeError, match="in the scenario 'huge'"):
        invert.stress(model, periods={"huge": periods["huge"]}, budget=1)


@pytest.mark.filterwarnings("ignore:the budget of")
def test_scenarios_whose_sampling_ended_early_are_named():
    with pytest.warns(UserWarning, match="wider than rtol 1e-06 in: noon$"):
        invert.stress(link(5, a={"load": 1}), periods={"noon": 4}, method="simulation", rtol=1e-6, budget=0.3)


def test_the_results_must_fit_the_memory():
    with pytest.raises(TooLargeError, match="the results of 1,000 scenarios would need"):
        invert.stress(link(5, a={"load": 1}), periods=dict.fromkeys(range(1000), 1), budget=invert.Budget(memory=2**20))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "there is no scenario"),
        ({"failures": ["A-X"]}, "failures: unknown link 'A-X'"),
        ({"failures": "A-B"}, "must be True, or a list of links"),
        ({"failures": []}, "must be True, or a list of links"),
        ({"failures": ["A-B", "A-B"]}, "names 'A-B' twice"),
        ({"overload": 2, "method": "exact"}, "unknown method"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(ModelError, match=words):
        invert.stress(network(RING, 9), **arguments)


def test_the_plot_of_a_day_has_a_line_for_each_class():
    periods = {"$8$": {"a": 2, "b": 1}, "9": {"a": 3, "b": 2}}
    found = invert.stress(link(9, a={"load": 1}, b={"load": 1, "demand": 2}), periods=periods, overload=2)
    (axes,) = invert.plot(found, targets={"b": 0.01}).axes
    own, stressed, *_, target = (list(line.get_ydata()) for line in axes.lines)
    assert own == [found[label]["a"].blocking for label in periods]
    assert stressed == [found[f"{label}, overload of b"]["a"].blocking for label in periods]
    assert target == [0.01, 0.01]
    assert [label.get_text() for label in axes.get_xticklabels()] == [r"\$8\$", "9"]


def test_the_other_plots_carry_the_label():
    model = network(SPUR, 9)
    failures = invert.stress(model, failures=True, method="fixed-point")
    title = invert.plot(failures).axes[0].get_title("left")
    assert "for A-C" in title
    assert "approximate" in title
    (axes,) = invert.plot(invert.stress(model, overload=2, method="fixed-point")).axes
    assert len(axes.patches) == 5
    assert "approximate" in axes.get_title("left")


def test_the_table_shows_how_the_others_fare_in_an_overload():
    model = link(40, a={"load": 10, "limit": 15}, b={"load": 10, "limit": 25})
    found = invert.stress(model, overload=5)
    assert found["overload of a"]["a"].blocking > found["overload of a"]["b"].blocking
    assert {row["scenario"]: row["worst class"] for row in found._shown()}["overload of a"] == "b"


def test_a_spur_does_not_hide_the_failure_that_loses_the_most():
    found = invert.stress(network(RING | {"C-D": 0.1}, 7), failures=True)
    lost = {name: result.overall_blocking for name, result in found.scenarios.items()}
    dearest = max(lost, key=lost.get)
    assert list(found._worst(1).scenarios) == ["failure of C-D"] != [dearest]
    assert f"loses the most traffic: {dearest}, with {lost[dearest]:.3g}" in repr(found._worst(1))
    assert "loses the most" not in repr(found._worst(4))

    axes = invert.plot(found).axes[0]
    assert [link.get_linestyle() != "solid" for link in axes.patches].count(True) == 1
    assert "Dashed links cut classes off" in axes.get_title("left")


def test_an_overload_beside_idle_classes_ranks_last():
    model = link(12, a={"load": 1}, b={"load": 1})
    found = invert.stress(model, periods={"day": {"a": 3, "b": 2}, "night": {"a": 6, "b": 0}}, overload=2)
    *_, last = found._shown()
    assert (last["scenario"], last["worst class"]) == ("night, overload of a", "b (idle)")


@pytest.mark.filterwarnings("ignore::invert._errors.Note")
def test_the_output_names_the_guarantees_that_lapse():
    model = network(RING, 9).replace({"classes.A:B.guarantee": 5, "classes.B:C.guarantee": 5})
    found = invert.stress(model, failures=True)
    assert found.to_dict()["guarantees_lapsed"] == {"failure of A-B": ["A:B"], "failure of B-C": ["B:C"]}
    assert "guarantees lapse in: failure of A-B, failure of B-C" in repr(found)
