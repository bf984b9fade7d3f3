"""Truncation, reduction, plans, budgets and the fixed point in networks."""

import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import invert
from benchmarks.models import band, clique, ring, star, tree
from invert._extensions import COMPILED
from invert._inversion.torus.contraction import Marginals, find_order
from invert._methods import fixed_point
from invert._numbers.precisions import DOUBLES
from tests.helpers import assert_agree, exact_erlang_b


def network(resources, **classes):
    return invert.Model.from_dict({"resources": resources, "classes": classes})


def ring_by_transfer_matrix(links, capacity, local, through):
    """The blocking of a local class, from a matrix over the customers of two adjacent routes."""
    n = np.arange(capacity + 1)
    left = capacity - n[:, None] - n
    weights = stats.poisson.pmf(n, through)
    step, full = stats.poisson.cdf(left, local) * weights, stats.poisson.pmf(left, local) * weights
    rest = np.linalg.matrix_power(step, links - 1)
    return np.trace(rest @ full) / np.trace(rest @ step)


@pytest.mark.parametrize(("links", "capacity", "load"), [(3, 100, 0.98), (8, 400, 0.98), (30, 300, 1.2), (5, 600, 0.7)])
def test_rings_against_a_transfer_matrix(links, capacity, load):
    result = invert.solve(ring(links, capacity, load), method="inversion")
    expected = ring_by_transfer_matrix(links, capacity, capacity * (load - 0.5), capacity / 4)
    assert result["local1"].blocking == pytest.approx(expected, rel=1e-9, abs=0)


TRUNCATED = {
    "no local traffic": network(
        {"x": 130, "y": 131, "z": 129},
        a={"demand": {"x": 1, "y": 1}, "rate": 64},
        b={"demand": {"y": 1, "z": 1}, "rate": 64},
        c={"demand": {"z": 1, "x": 1}, "rate": 64},
    ),
    "several peaks": network(
        {"x": 901, "y": 700},
        a={"demand": {"x": 3}, "rate": 150},
        b={"demand": {"x": 2, "y": 1}, "rate": 220},
        c={"demand": {"y": 2}, "rate": 240},
    ),
    "the same routes": network(
        {"x": 400, "y": 640}, a={"demand": {"x": 1, "y": 1}, "rate": 160}, b={"demand": {"x": 1, "y": 2}, "rate": 240}
    ),
    "batches and a limit": network(
        {"x": 500, "y": 450},
        a={"demand": {"x": 1}, "rate": 200, "batch": {"geometric": 0.3}},
        b={"demand": {"x": 1, "y": 1}, "rate": 210, "limit": 215, "guarantee": 190},
        c={"demand": {"y": 1}, "arrivals": "pascal", "rate": 190, "slope": 0.2},
    ),
}


@pytest.mark.parametrize("name", TRUNCATED)
def test_truncated_grids_against_the_recursion(name):
    assert_agree(invert.solve(TRUNCATED[name], method="inversion"), invert.solve(TRUNCATED[name], method="recursion"))


@pytest.mark.parametrize("shape", [ring, star, tree])
def test_nodes_do_not_grow_with_the_capacity(shape):
    for capacity in (1e5, 1e9):
        (grid,) = invert.explain(shape(15, capacity, 1.0))
        assert grid["coupled"] <= 3
        assert max(grid["nodes"].values()) < 100


def test_dimensions_are_reduced():
    model = network(
        {"hub": 100, "twin": 120, "leaf": 30, "apart": 10, "unused": 5},
        a={"demand": {"hub": 1, "twin": 1, "leaf": 1}, "rate": 28},
        b={"demand": {"hub": 2, "twin": 2}, "rate": 33},
        c={"demand": {"apart": 1}, "rate": 5},
    )
    assert [list(grid["nodes"]) for grid in invert.explain(model)] == [["hub"], ["apart"]]
    result = invert.solve(model)
    assert result["c"].blocking == pytest.approx(float(exact_erlang_b(10, 5)), rel=1e-12, abs=0)
    limited = network({"hub": 100}, a={"rate": 28, "limit": 30}, b={"demand": 2, "rate": 33})
    assert_agree(result, invert.solve(limited, method="recursion"))


def test_slices_keep_to_the_memory_budget_and_change_nothing():
    model, budget, shares = clique(4, 2000), invert.Budget(memory=3e6), []
    (grid,) = invert.explain(model, budget=budget)
    assert grid["slices"] > 1
    whole = invert.solve(model)
    tracemalloc.start()
    sliced = invert.solve(model, budget=budget, progress=shares.append)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= budget.memory
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1, abs=0.2)
    assert_agree(sliced, whole)
    with ThreadPoolExecutor(2) as pool:
        assert_agree(invert.solve(model, budget=budget, executor=pool), whole)


def test_a_long_network_keeps_to_the_memory_budget_without_slices():
    model, budget = band(24, 4, 1000), invert.Budget(memory=5e7)
    assert invert.explain(model).memory > 2 * budget.memory
    (grid,) = invert.explain(model, budget=budget)
    assert grid["slices"] == 1
    tracemalloc.start()
    lean = invert.solve(model, budget=budget, progress=(shares := []).append)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= budget.memory
    assert np.diff([0, *shares, 1]).max() < 0.1
    assert_agree(lean, invert.solve(model))


@pytest.mark.parametrize("keep", [0, 30, 200, math.inf])
@pytest.mark.parametrize("seed", range(10))
def test_shares_match_einsum_however_little_is_kept(seed, keep):
    rng = np.random.default_rng(seed)
    leaves = [tuple(sorted(rng.choice(9, rng.integers(1, 4), replace=False).tolist())) for _ in range(1 + 2 * seed)]
    sizes = dict(enumerate(rng.integers(1, 4, 9).tolist()))
    tensors = [rng.uniform(0.5, 2, [sizes[i] for i in leaf]) for leaf in leaves]
    operands = [x for pair in zip(tensors, leaves, strict=True) for x in pair]
    # The large factor makes the partial contractions rescale.
    large, done = [tensor * 2.0**60 for tensor in tensors], []
    shares = Marginals(find_order(leaves, sizes), large, DOUBLES, keep, done.append)
    found = dict(shares)
    assert sum(done) == pytest.approx(1, rel=1e-6, abs=0)
    for k, leaf in enumerate(leaves):
        scaled = found[k] * 2.0 ** (shares.power - 60 * len(leaves))
        np.testing.assert_allclose(scaled, np.einsum(*operands, leaf), rtol=1e-12)


@pytest.mark.skipif(not COMPILED, reason="the forecast has the prices of compiled series")
@pytest.mark.parametrize(("capacity", "cause"), [(1e4, "about 4 coupled"), (1e6, "each of 90 rarely full")])
def test_the_early_refusal_of_a_large_network_is_near_its_plan(capacity, cause):
    model = band(90, 4, capacity)
    seconds = invert.explain(model).seconds
    assert invert.explain(model, budget=invert.Budget(seconds=1.01 * seconds)).within_budget
    with pytest.raises(invert.TooLargeError, match=f"{cause}.* or more"):
        invert.solve(model, budget=invert.Budget(seconds=seconds / 3))


def test_a_wide_network_is_refused_with_alternatives_and_never_approximated():
    assert not invert.explain(clique(12, 1e4)).within_budget
    with pytest.raises(
        invert.TooLargeError, match=r"12 coupled resources would take about .*'correlated-fixed-point' \(approximate\)"
    ):
        invert.solve(clique(12, 1e4))


def test_a_huge_mesh_is_refused_without_a_plan_unless_it_is_lightly_loaded():
    with pytest.raises(invert.TooLargeError, match="about 60 coupled"):
        invert.solve(clique(60, 1e4))
    assert invert.solve(clique(24, 1e4, 0.7))["local0"].log10_blocking == pytest.approx(
        math.log10(invert.erlang_b(1e4, 7e3)), abs=1e-9
    )


def test_the_fixed_point_solves_erlangs_equation_and_is_labelled():
    result = invert.solve(ring(4, 40), method="fixed-point")
    blocking = result["local0"].blocking
    assert blocking == pytest.approx(float(exact_erlang_b(40, 19.2 + 20 * (1 - blocking))), rel=1e-8, abs=0)
    assert result["route0"].blocking == pytest.approx(1 - (1 - blocking) ** 2, rel=1e-8, abs=0)
    assert result.approximate
    assert result["local0"].error == np.inf
    assert "APPROXIMATE" in repr(result)
    assert "APPROXIMATE" in result._repr_html_()


def test_the_fixed_point_is_exact_on_one_resource():
    model = network({"x": 50}, a={"rate": 9, "batch": 3, "limit": 30}, b={"rate": 4, "demand": 5, "guarantee": 2})
    assert invert.solve(model, method="fixed-point")["a"].blocking == pytest.approx(
        invert.solve(model)["a"].blocking, rel=1e-9, abs=0
    )


def test_a_fixed_point_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(fixed_point, "MAX_SWEEPS", 2)
    with pytest.raises(invert.AccuracyError, match="did not converge"):
        invert.solve(ring(4, 40), method="fixed-point")
