"""The share of all offered customers that is lost."""

import json
import math

import pytest

import invert
from benchmarks.models import ring
from tests.helpers import link

MODEL = link(
    6,
    calls={"rate": 3, "holding_time": 0.5},
    users={"arrivals": "binomial", "rate": 0.1, "sources": 4, "holding_time": 4, "demand": 2},
)


def test_classes_count_by_their_arrivals(run):
    lost = offered = 0
    for calls in range(7):
        for users in range((6 - calls) // 2 + 1):
            weight = 1.5**calls / math.factorial(calls) * math.comb(4, users) * 0.4**users
            free = 6 - calls - 2 * users
            offered += weight * (3 + 0.1 * (4 - users))
            lost += weight * (3 * (free < 1) + 0.1 * (4 - users) * (free < 2))
    assert invert.solve(MODEL).overall_blocking == pytest.approx(lost / offered, rel=1e-9, abs=0)
    text = json.dumps(MODEL.to_dict())
    assert f"overall blocking: {lost / offered:.9g}\n" in run("solve", "-", "--top", 1, stdin=text).out
    printed = json.loads(run("solve", "-", "--json", stdin=text).out)
    assert printed["overall_blocking"] == pytest.approx(lost / offered, rel=1e-9, abs=0)


def test_batches_count_by_their_customers_and_a_class_that_never_fits_by_its_first_rate():
    """On one unit, pairs at rate 1 get one customer in half of the time: 1.5 of 2 are lost."""
    never = {"arrivals": "binomial", "rate": 1, "sources": 3, "demand": 2}
    found = invert.solve(link(1, pairs={"rate": 1, "batch": 2}, never=never)).overall_blocking
    assert found == pytest.approx((1.5 + 3) / 5, rel=1e-9, abs=0)


def test_it_is_not_made_up():
    assert invert.solve(link(1, a={"rate": 0}, b={"rate": 0})).overall_blocking is None
    result = invert.solve(link(1, a={"load": 1}, b={"rate": "1/h", "holding_time": "1 h"}))
    assert result.overall_blocking is None
    assert "overall" not in repr(result) + repr(invert.solve(link(1, a={"load": 1})))


@pytest.mark.parametrize("model", [MODEL, ring(3, 20)])
def test_a_sampled_one_has_an_interval(model):
    result = invert.solve(model, method="gibbs", rtol=0.05)
    low, estimate, high = (result.to_dict()[f"overall_blocking{end}"] for end in ("_low", "", "_high"))
    assert 0.85 * estimate < low < estimate < high < 1.15 * estimate
    assert low < invert.solve(model).overall_blocking < high
    assert "±" in result._notes()[0]
