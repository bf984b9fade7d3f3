import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import invert
from benchmarks.models import ring, table1
from invert._methods.answer import MEASURES
from invert._planning import solver
from tests.helpers import example, link


def assert_equals_single_solves(result, build):
    assert not result.failures
    for index in np.ndindex(next(iter(result.parameters.values())).shape):
        single = invert.solve(build(*(values[index] for values in result.parameters.values())))
        for name, measures in single.classes.items():
            for key in MEASURES:
                assert getattr(result[name], key)[index] == pytest.approx(getattr(measures, key), rel=1e-9, abs=0)
            # The logarithm stands for the number behind it, so near 0 its error is absolute.
            assert result[name].log10_blocking[index] == pytest.approx(measures.log10_blocking, rel=1e-9, abs=4e-10)


def test_capacity_and_scale_broadcast():
    def build(capacity, scale):
        return invert.Model({"link": capacity}, table1(600 * scale).classes)

    capacities = np.array([0, 1, 11, 12, 13, 60, 599, 600, 601, 5000, 6e5, 6e9])[:, None]
    result = invert.sweep(table1(600), {"resources.link": capacities, "scale": [0.5, 1, 1000, 1e7]})
    assert result["wide"].blocking.shape == (12, 4)
    assert_equals_single_solves(result, build)


@pytest.mark.parametrize(
    ("table", "key", "values"),
    [
        ({"rate": 9}, "rate", [0, 1e-3, 5, 500]),
        ({"rate": 9}, "demand", [1, 2, 2, 200]),
        ({"rate": 9}, "batch", [1, 3, 3]),
        ({"rate": 9}, "holding_time", [0.5, 2, 8]),
        ({"rate": 9}, "limit", [0, 5, 5, 500]),
        ({"rate": 9}, "guarantee", [0, 0, 20]),
        ({"arrivals": "pascal", "rate": 9, "slope": 0.1, "batch": 2}, "slope", [0.01, 0.5, 1.5]),
        ({"arrivals": "binomial", "rate": 2, "sources": 3, "batch": 2}, "sources", [0, 1, 2, 200]),
        ({"load": 9, "peakedness": 0.5}, "load", [0.2, 9, 40]),
        ({"load": 9}, "peakedness", [0.5, 1, 3]),
    ],
)
def test_every_kind_of_parameter(table, key, values):
    def build(value):
        return link(100, **{"a.b": table | {key: value}, "c": {"rate": 20, "demand": 4}})

    assert_equals_single_solves(invert.sweep(build(values[-1]), {f"classes.a.b.{key}": values}), build)


def test_nested_parameters_and_networks():
    def build(ratio, rate):
        return link(80, a={"rate": 30, "batch": {"geometric": ratio}}, b={"arrivals": "table", "rates": [4, rate]})

    swept = {"classes.a.batch.geometric": [0, 0.3, 0.6], "classes.b.rates[1]": [[0], [7]]}
    assert_equals_single_solves(invert.sweep(build(0.0, 1), swept), build)
    scaled = invert.sweep(build(0.5, 7), {"scale": [0.5, 2]})
    assert scaled["b"].carried[1] == pytest.approx(
        invert.solve(link(80, a={"rate": 60, "batch": {"geometric": 0.5}}, b={"arrivals": "table", "rates": [8, 14]}))[
            "b"
        ].carried,
        rel=1e-9,
        abs=0,
    )
    model = ring(3, 30)
    result = invert.sweep(model, {"resources.l0": [20, 40]})
    assert_equals_single_solves(result, lambda units: invert.Model({**model.resources, "l0": units}, model.classes))


def test_ordinary_scenarios_are_not_solved_one_by_one(monkeypatch):
    monkeypatch.setattr(solver, "solve_to", None)
    result = invert.sweep(table1(6e5), {"scale": np.linspace(0.9, 1.1, 3000)})
    assert (np.diff(result["wide"].log10_blocking) > 0).all()


def test_a_failed_scenario_is_reported_and_loses_no_other():
    result = invert.sweep(example("slices"), {"resources.link": [400, 100, -1, np.nan, 400]})
    assert list(result.failures) == [(1,), (2,), (3,)]
    assert "guarantees take 160 units" in result.failures[1,]
    assert np.isnan(result["consumer"].blocking[1:4]).all()
    alone = invert.solve(example("slices"))["consumer"]
    assert result["consumer"].blocking[4] == pytest.approx(alone.blocking, rel=alone.error, abs=0)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"classes.narow.rate": [1]}, "did you mean 'classes.narrow.rate'"),
        ({"scale": [1, 2], "resources.link": [1, 2, 3]}, "do not broadcast"),
        ({"scale": ["1"]}, "array of numbers"),
        ({}, "is empty"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(invert.ModelError, match=message):
        invert.sweep(table1(60), parameters)


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_executors(pool):
    parameters, shares = {"scale": np.linspace(0.99, 1.01, 5000)}, []
    with pool(2) as executor:
        result = invert.sweep(table1(6e5), parameters, executor=executor, progress=shares.append)
    assert np.array_equal(result["wide"].blocking, invert.sweep(table1(6e5), parameters)["wide"].blocking)
    assert len(shares) > 1
    assert shares[-1] == 1


def test_a_broken_pool_loses_nothing():
    with ProcessPoolExecutor(1) as executor, pytest.warns(UserWarning, match="lost work"):
        executor.submit(os._exit, 1)
        result = invert.sweep(table1(600), {"scale": [1, 2]}, executor=executor)
    assert result["narrow"].blocking[0] == pytest.approx(0.00917112, abs=1e-8)


def test_results_go_straight_into_pandas_and_notebooks():
    model = link(10, **{"<b>": {"rate": 5}, "other": {"rate": 1}})
    result = invert.solve(model)
    assert pd.DataFrame(result).set_index("class").loc["<b>", "blocking"] == result["<b>"].blocking
    assert "&lt;b&gt;" in result._repr_html_()
    assert pd.DataFrame(invert.sweep(model, {"scale": [1, 2, 3]}))["scale"].tolist() == [1, 1, 2, 2, 3, 3]
    assert pd.DataFrame(invert.occupancy(model))["probability"].sum() == pytest.approx(1, rel=1e-6, abs=0)
    assert pd.DataFrame(invert.size(model, {"other": 0.01}))["capacity"].tolist() == [13]
