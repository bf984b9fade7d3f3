from collections import Counter

import numpy as np
import pytest
from scipy import stats

import invert
from benchmarks.models import ring, table1
from invert._model.model import guarantees_of, route_of
from tests.helpers import enumerated, link

MODELS = [
    link(23, a={"rate": 3, "demand": 2}, b={"rate": 2, "demand": 6}),
    link(14, a={"rate": 3, "demand": 2, "guarantee_units": 5}, b={"rate": 6, "limit": 7, "guarantee": 2}),
    ring(3, 3),
]


def assert_is(distribution, law, count):
    expected = Counter()
    for state, p in law.items():
        expected[count(state)] += float(p)
    found = {value: p for value, p in zip(distribution.values.tolist(), distribution.probability, strict=True) if p}
    assert found == pytest.approx(dict(expected), rel=1e-9, abs=0)


@pytest.mark.parametrize("model", MODELS)
def test_against_a_list_of_the_states(model):
    law, resource = enumerated(model)[0], next(iter(model.resources))
    demands = np.array([route_of(model, traffic).get(resource, 0) for traffic in model.classes.values()])
    floors = [guarantees_of(model, traffic).get(resource, 0) for traffic in model.classes.values()]
    assert_is(invert.occupancy(model, resource=resource), law, lambda n: demands @ n)
    assert_is(
        invert.occupancy(model, resource=resource, reserved=True), law, lambda n: np.maximum(demands * n, floors).sum()
    )
    for j, name in enumerate(model.classes):
        assert_is(invert.occupancy(model, customers=name), law, lambda n, j=j: n[j])


def test_a_huge_capacity_is_binned_over_its_window():
    law = invert.occupancy(link(10**12, a={"rate": 1e12}))
    assert law.last[-1] == 10**12
    assert law.values[0] > 10**12 - 2e7
    assert np.array_equal(law.values[1:], law.last[:-1] + 1)
    assert law.probability.sum() == pytest.approx(1, abs=1e-9)
    assert law.probability[-1] == pytest.approx(
        2 * (0.5 - stats.norm.cdf((law.values[-1] - 1e12 - 1) / 1e6)), rel=1e-5, abs=0
    )


def test_the_means_are_the_carried_traffic():
    model = table1(60_000)
    result, busy = invert.solve(model), invert.occupancy(model)
    assert busy.mean == pytest.approx(60_000 * result.utilization["link"], rel=1e-9, abs=0)
    assert busy.probability[-12:].sum() == pytest.approx(0.01236362, abs=1e-8)
    assert invert.occupancy(model, customers="wide").mean == pytest.approx(result["wide"].carried, rel=1e-9, abs=0)


def test_complete_batches_use_the_chain():
    law = invert.occupancy(link(6, "complete", a={"rate": 1, "batch": 5}))
    assert law.probability[2:].sum() == pytest.approx(41 / 71, rel=1e-12, abs=0)


def test_a_light_load_needs_only_doubles_on_a_huge_capacity():
    found = invert.occupancy(link(10**15, a={"rate": 100}), budget=invert.Budget(0.1))
    np.testing.assert_allclose(found.probability, stats.poisson.pmf(found.values, 100), rtol=1e-9)
