"""The inversion, the recursions and the Markov chain, against each other on seeded random models."""

import pytest

import invert
import recursions
from benchmarks.random_models import random_model
from tests.helpers import assert_agree, enumerated, exact_erlang_b, link

pytestmark = pytest.mark.accuracy


@pytest.mark.parametrize("shape", [(1, 9, False), (1, 10, True), (2, 6, True), (3, 4, True)])
@pytest.mark.parametrize("seed", range(15))
def test_all_three_agree(shape, seed):
    model = random_model(seed, *shape)
    chain = invert.solve(model, method="markov")
    for method in ("inversion", "recursion"):
        result = invert.solve(model, method=method)
        assert_agree(result, chain)
        for name in model.classes:
            assert result[name].member_blocking(2) == pytest.approx(chain[name].member_blocking(2), rel=1e-9, abs=0)


@pytest.mark.parametrize("shape", [(1, 150, False), (1, 300, True), (2, 60, True), (3, 16, True), (4, 8, False)])
@pytest.mark.parametrize("seed", range(100, 112))
def test_inversion_and_recursion_agree(shape, seed):
    model = random_model(seed, *shape)
    result, reference = (invert.solve(model, method=method) for method in ("inversion", "recursion"))
    assert_agree(result, reference)
    assert result.log_normalization == pytest.approx(reference.log_normalization, rel=1e-10, abs=1e-10)
    assert result.utilization == pytest.approx(dict(reference.utilization), rel=1e-9, abs=0)


@pytest.mark.parametrize("method", ["inversion", "recursion", "markov"])
def test_policies_against_a_list_of_the_states(method):
    model = link(14, a={"rate": 3, "demand": 2, "guarantee_units": 5}, b={"rate": 6, "limit": 7, "guarantee": 2})
    law, _ = enumerated(model)
    result = invert.solve(model, method=method)
    blocked = sum(p for (a, b), p in law.items() if (a + 1, b) not in law)
    assert result["a"].blocking == pytest.approx(float(blocked), rel=1e-12, abs=0)
    assert result["b"].carried == pytest.approx(float(sum(b * p for (_, b), p in law.items())), rel=1e-12, abs=0)


def test_long_limits_and_guarantees_take_the_inner_inversion():
    model = link(
        5200,
        a={"rate": 2400, "limit": 2460, "guarantee": 2350},
        b={"arrivals": "pascal", "rate": 150, "slope": 0.2, "demand": 3, "batch": 3, "guarantee_units": 1801},
        c={"rate": 400, "batch": {"geometric": 0.5}, "limit": 850},
    )
    assert_agree(invert.solve(model, method="inversion"), invert.solve(model, method="recursion"))


def test_complete_batches_have_no_product_form():
    model = link(6, "complete", gangs={"rate": 1, "batch": 5})
    result = invert.solve(model)
    # The balance equations of the seven states give 41/71. The product form would give 0.6052632.
    assert result.method == "markov"
    assert result["gangs"].blocking == pytest.approx(41 / 71, rel=1e-13, abs=0)
    assert result["gangs"].member_blocking(3) == pytest.approx(41 / 71, rel=1e-13, abs=0)
    with pytest.raises(invert.ModelError, match="no product form"):
        invert.solve(model, method="inversion")


def test_complete_admission_obeys_littles_law():
    model = link(
        9,
        "complete",
        a={"rate": 0.7, "batch": {"geometric": 0.6}, "holding_time": 2},
        b={"rate": 1, "batch": 2, "demand": 2},
    )
    result = invert.solve(model)
    assert result["a"].carried == pytest.approx(0.7 * 2 / 0.4 * (1 - result["a"].blocking), rel=1e-12, abs=0)


def test_a_large_chain_is_solved_sparsely():
    model = link(45, a={"rate": 20}, b={"rate": 8, "demand": 2, "batch": 2})
    assert_agree(invert.solve(model, method="markov"), invert.solve(model))


def test_a_stiff_chain_is_right_or_refused():
    slow = {"rate": 1e-30, "holding_time": 1e30, "demand": 3}
    small = link(5, a={"arrivals": "binomial", "rate": 50, "sources": 1, "demand": 3}, b=slow)
    assert_agree(invert.solve(small, method="markov"), invert.solve(small))
    larger = link(70, a={"rate": 50}, b=slow)
    assert_agree(invert.solve(larger, method="markov"), invert.solve(larger))
    # Only the elimination can solve it, and this one is beyond the budget.
    with pytest.raises(invert.AccuracyError, match="rates differ too widely"):
        invert.solve(link(400, a={"rate": 300}, b=slow), method="markov", budget=1)


def test_kaufman_roberts_at_any_precision():
    for digits in (None, 40):
        assert recursions.kaufman_roberts(30, [20], [1], digits=digits)[0] == pytest.approx(
            float(exact_erlang_b(30, 20)), rel=1e-14, abs=0
        )


@pytest.mark.parametrize("sources", [3, 40])
def test_theorem_11_1_and_the_convolution_that_replaces_it(sources):
    model = link(
        12, a={"arrivals": "binomial", "sources": sources, "rate": 9 / sources, "batch": {"pmf": [0.5, 0.25, 0.25]}}
    )
    assert_agree(invert.solve(model, method="recursion"), invert.solve(model, method="markov"))
