import dataclasses
import json
import math

import numpy as np
import pytest

import invert
from benchmarks.random_models import random_model
from invert import Binomial, Geometric, Load, Model, Poisson, Traffic
from tests.helpers import assert_agree, link


@pytest.mark.parametrize("seed", range(20))
def test_a_model_survives_json(seed):
    model = random_model(seed, 1 + seed % 3, 30, policies=True)
    again = Model.from_dict(json.loads(json.dumps(model.to_dict())))
    assert again == model
    assert hash(again) == hash(model)


def test_constructors_equal_tables_and_are_frozen():
    model = Model({"link": 6e5}, {"a": Traffic(Poisson(np.float32(100)), demand=np.int64(12), batch=Geometric(0.5))})
    assert model == link(600_000, a={"rate": 100, "demand": 12, "batch": {"geometric": 0.5}})
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.admission = "complete"
    with pytest.raises(TypeError):
        model.resources["link"] = 1


@pytest.mark.parametrize(
    ("peakedness", "used"), [(1, 1), (2.5, 2.5), (0.6, 1 - 10 / 25), (0.57, 1 - 10 / 23), (0.01, 1 - 10 / 11)]
)
def test_load_and_peakedness_are_the_moments_on_an_unlimited_link(peakedness, used):
    model = Model({"link": 400}, {"a": Traffic(Load(10, peakedness), holding_time=3)})
    law = invert.occupancy(model)
    assert law.mean == pytest.approx(10, rel=1e-9, abs=0)
    assert law.probability @ (law.values - 10) ** 2 / 10 == pytest.approx(used, rel=1e-9, abs=0)
    assert invert.solve(model)["a"].peakedness == pytest.approx(used, rel=1e-6, abs=0)
    assert Model.from_dict(model.to_dict()) == model


def test_a_table_of_rates_can_be_finite_sources():
    table = link(9, a={"arrivals": "table", "rates": [0.5 * (12 - n) for n in range(12)], "batch": 2})
    assert_agree(invert.solve(table), invert.solve(Model({"link": 9}, {"a": Traffic(Binomial(0.5, 12), batch=2)})))


def test_a_tail_can_be_the_geometric_law():
    laws = {"pmf": [0.4, 0.24], "tail": 0.6}, {"geometric": 0.6}
    assert_agree(*(invert.solve(link(500, a={"rate": 190, "batch": batch})) for batch in laws))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"rte": 1}, "classes.a.rte: unknown key 'rte'; did you mean 'rate'"),
        ({}, "classes.a.rate: is missing"),
        ({"rate": -1}, "classes.a.rate: must be 0 or more"),
        ({"rate": math.nan}, "classes.a.rate: .*finite"),
        ({"rate": "3"}, "without quotes"),
        ({"rate": True}, "classes.a.rate: must be a number"),
        ({"rate": 1, "limit": 1.5}, "classes.a.limit: must be a whole number"),
        ({"rate": 1, "demand": {"lnk": 1}}, "classes.a.demand.lnk: unknown resource 'lnk'; did you mean 'link'"),
        ({"rate": 1, "demand": {"link": 0}}, "at least one unit"),
        ({"rate": 1, "batch": {"pmf": [0.5, 0.4]}}, "classes.a.batch.pmf: sums to 0.9"),
        ({"rate": 1, "batch": {"geometric": 1}}, "classes.a.batch.geometric: must be at least 0 and below 1"),
        ({"rate": 1, "batch": {"tail": 0.5}}, "classes.a.batch: must be"),
        ({"rate": 1, "sources": 3}, 'set arrivals = "binomial"'),
        ({"rate": 1, "arrivals": "poison"}, "did you mean 'poisson'"),
        ({"rate": 1, "arrivals": "pascal", "slope": 0}, "classes.a.slope: must be above 0"),
        ({"rate": 1, "load": 1}, "cannot go with `load`"),
        ({"rate": 1, "peakedness": 2}, "goes with `load`"),
        ({"rate": 1, "holding_time": 0}, "classes.a.holding_time"),
        ({"rate": 1, "limit": 2, "guarantee": 3}, "above the class's limit"),
        ({"rate": 1, "limit": 2, "guarantee_units": 3}, "units that the limit allows"),
        ({"rate": 1, "demand": 3, "guarantee": 4}, "resources.link: the guarantees take 12 units of its 10"),
    ],
)
def test_a_bad_class_names_its_key_and_the_fix(table, message):
    with pytest.raises(ValueError, match=message) as caught:
        link(10, a=table)
    assert isinstance(caught.value, invert.ModelError)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2, "novelty": 1}, "format 2 is later"),
        ({"admission": "all"}, "'partial', 'complete'"),
        ({"resources": {"x": 1, "y": 1}}, "must be a table by resource"),
        ({"resources": {}}, "resources: is empty"),
        ({"resources": {"x": 1e16}}, "resources.x: must be at most"),
        (
            {
                "resources": {"x": 5, "y": 5},
                "classes": {"a": {"rate": 1, "demand": {"x": 1, "y": 2}, "guarantee_units": 2}},
            },
            "same demand",
        ),
    ],
)
def test_a_bad_model_names_its_key_and_the_fix(change, message):
    with pytest.raises(invert.ModelError, match=message):
        Model.from_dict({"format": 1, "resources": {"x": 1}, "classes": {"a": {"rate": 1}}} | change)


@pytest.mark.parametrize(
    "arguments", [{"method": "fast"}, {"rtol": 0}, {"rtol": math.nan}, {"budget": -5}, {"budget": "5"}]
)
def test_bad_arguments_of_solve(arguments):
    with pytest.raises(invert.ModelError, match=next(iter(arguments))):
        invert.solve(link(1, a={"rate": 1}), **arguments)


def test_a_budget_may_be_seconds():
    model = link(10**6, a={"rate": 10**6})
    with pytest.raises(invert.TooLargeError, match="the budget is 1 ms"):
        invert.solve(model, method="recursion", budget=0.001)
    assert invert.solve(model, budget=math.inf).method == "inversion"
