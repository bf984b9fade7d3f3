"""Dimensioning and bottlenecks, against exhaustive search and differences of exact solves."""

import itertools
import json
import time
import warnings
from functools import partial

import numpy as np
import pytest

import invert
from invert._planning.gauge import Gauge
from tests.helpers import ROOT, exact_erlang_b, link


def network(capacities, *routes):
    classes = {f"c{j}": {"load": load, "demand": demand} for j, (load, demand) in enumerate(routes)}
    return invert.Model.from_dict({"resources": dict(zip("abc", capacities, strict=False)), "classes": classes})


def seeded(seed, links):
    rng, names = np.random.default_rng(seed), "abc"[:links]
    routes = [*names, *itertools.pairwise(names), names]
    return network([14] * links, *((rng.uniform(0.3, 2), dict.fromkeys(r, int(rng.integers(1, 3)))) for r in routes))


def at(model, capacities):
    return invert.Model(dict(zip(model.resources, map(int, capacities), strict=True)), model.classes)


def carried(model):
    return sum(found.carried for found in invert.solve(model).classes.values())


TRIANGLE = network(
    [520, 730, 610], (300, {"a": 1}), (400, {"b": 1}), (380, {"c": 1}), (200, {"a": 1, "b": 1}), (110, {"b": 1, "c": 2})
)


@pytest.mark.parametrize(("seed", "links", "step"), [(0, 2, 1), (1, 2, 1), (2, 2, 3), (3, 3, 2), (4, 3, 1)])
def test_against_exhaustive_search(seed, links, step):
    model, cost = seeded(seed, links), dict(zip("abc"[:links], (1, 2.5, 1), strict=False))
    found = invert.dimension(model, 0.03, cost=cost, step=step)
    assert not found.approximate
    assert all(units % step == 0 for units in found.capacities.values())
    assert max(c.blocking for c in invert.solve(found.model, method="recursion").classes.values()) <= 0.03
    for move in itertools.product(range(-3, 4) if links == 2 else range(-2, 3), repeat=links):
        units = np.array(list(found.capacities.values())) + step * np.array(move)
        if units @ list(cost.values()) < found.cost:
            assert max(c.blocking for c in invert.solve(at(model, units), method="recursion").classes.values()) > 0.03


def test_a_sampled_design_meets_its_targets_exactly_too():
    found, exact = (invert.dimension(TRIANGLE, 0.01, method=method) for method in ("sampling", None))
    assert (found.approximate, exact.method) == (True, "inversion")
    assert max(high for _, high in found.intervals.values()) <= 0.01
    assert max(c.blocking for c in invert.solve(found.model).classes.values()) <= 0.01
    assert exact.cost <= found.cost <= exact.cost + 3
    assert "local optimum" in repr(found)


def test_an_impossible_target_names_the_obstacle():
    with pytest.raises(invert.TargetError, match=r"class 'a'.*its own limit of 3"):
        invert.dimension(link(1, a={"load": 5, "limit": 3}), 0.01)


def test_steps_and_costs_are_in_the_users_unit():
    model = link("1 Mbit/s", a={"load": 100, "demand": "64 kbit/s"})
    found = invert.dimension(model, 0.01, step=2, cost=3)  # 117 circuits are 7.488 Mbit/s
    assert (found.capacities, found.cost) == ({"link": 8}, 24)


def test_a_class_that_is_left_out_is_not_starved_in_silence():
    with pytest.warns(UserWarning, match="never admits"):
        invert.dimension(network([1, 1], (5, {"a": 1}), (5, {"b": 1})), {"c0": 0.01})


@pytest.mark.parametrize(("seed", "links"), [(0, 2), (3, 3)])
def test_bottlenecks_are_differences_of_solves(seed, links):
    model = seeded(seed, links)
    found = invert.bottlenecks(model, step=2)
    for name, more in zip(model.resources, 2 * np.eye(links), strict=True):
        assert abs(carried(at(model, 14 + more)) - carried(model) - found[name].gain) <= found[name].error < 1e-8
    assert [row["gain"] for row in found] == sorted((row["gain"] for row in found), reverse=True)


def test_one_link_refuses_as_erlang_says():
    found = invert.bottlenecks(link(10, a={"load": 5}))["link"]
    assert found.refusing == pytest.approx(invert.erlang_b(10, 5), rel=1e-10, abs=0)


DEPENDENT = network([520, 420, 910], (500, {"a": 1, "c": 1}), (400, {"b": 1, "c": 1}))


@pytest.mark.parametrize("model", [TRIANGLE, DEPENDENT])
def test_common_points_resolve_a_small_gain(model):
    exact, found = (invert.bottlenecks(model, step=2, method=method) for method in (None, "sampled-inversion"))
    for name, truth in exact.resources.items():
        assert abs(found[name].gain - truth.gain) <= 2 * found[name].error <= 0.02 * next(iter(found))["gain"]
        assert abs(found[name].refusing - truth.refusing) <= 2 * found[name].refusing_error


def test_sampled_planning_carries_its_intervals():
    swept = invert.sweep(TRIANGLE, {"scale": [1, 1.02]}, method="sampling", seed=3)
    low, high = swept["c3"].interval()
    truth = invert.sweep(TRIANGLE, {"scale": [1, 1.02]})["c3"].blocking
    assert (np.abs(swept["c3"].blocking - truth) <= high - low).all()
    assert "±" in repr(swept)
    assert "blocking_high" in next(iter(swept))
    targets = {"c0": 0.005}
    sized = invert.size(TRIANGLE, targets, resource="a", method="sampling")
    assert 0 <= sized.capacity - invert.size(TRIANGLE, targets, resource="a").capacity <= 1
    loaded = invert.headroom(TRIANGLE, targets, method="sampling")
    assert invert.solve(loaded.model)["c0"].blocking == pytest.approx(0.005, rel=0.04, abs=0)
    for design in (sized, loaded):
        assert design.to_dict()["classes"]["c0"]["blocking_high"] <= 0.005
        assert "APPROXIMATE" in repr(design)


def test_the_commands(run, tmp_path):
    (tmp_path / "n.json").write_text(json.dumps(TRIANGLE.to_dict()))
    done = run(
        "dimension", "n.json", "--target", "1%", "--step", 10, "--step", "c=4", "-o", "d.toml", "--plot", "d.svg"
    )
    saved = invert.load(tmp_path / "d.toml")
    assert (done.code, saved.resources["a"] % 10, saved.resources["c"] % 4) == (0, 0, 0)
    assert "checked by an exact solve" in done.out
    assert len(run("bottlenecks", "d.toml", "--top", 1, "--csv", "--plot", "b.svg").out.splitlines()) == 2
    worst = max(invert.solve(saved), key=lambda row: row["blocking"])["class"]
    assert list(json.loads(run("solve", "d.toml", "--top", 1, "--json").out)["classes"]) == [worst]
    assert "carried customers gained" in (tmp_path / "b.svg").read_text()


def test_a_routed_model_is_drawn_as_a_map(tmp_path):
    model = invert.route(ROOT / "invert" / "examples" / "europe.txt", blocking=0.01)
    axes = invert.plot(invert.solve(model, method="fixed-point"), tmp_path / "map.svg").axes[0]
    assert len(axes.patches) == len(model.resources)
    assert {text.get_text() for text in axes.texts} == set(model._topology.nodes)


@pytest.mark.parametrize(("method", "step"), [("sampled-inversion", {"a": 100}), ("gibbs", 20)])
def test_a_large_step_gets_a_paired_run(method, step):
    exact, found = (invert.bottlenecks(TRIANGLE, step=step, method=m, rtol=r) for m, r in ((None, None), (method, 0.1)))
    for name, truth in exact.resources.items():
        assert abs(found[name].gain - truth.gain) <= 2 * found[name].error < next(iter(exact))["gain"]


def test_a_tiny_gain_keeps_its_digits():
    gain = 30 * float(exact_erlang_b(100, 30) - exact_erlang_b(101, 30))
    assert invert.bottlenecks(link(100, a={"load": 30}))["link"].gain == pytest.approx(gain, rel=1e-9, abs=0)


def two_links(core, edge):
    """Each needs 42 circuits of 10 Mbit/s for 1%."""
    classes = {name: {"load": 30, "demand": {name: "10 Mbit/s"}} for name in ("core", "edge")}
    return invert.Model.from_dict({"resources": {"core": core, "edge": edge}, "classes": classes})


def test_cost_counts_in_the_unit_of_the_first_resource():
    assert exact_erlang_b(42, 30) <= 0.01 < exact_erlang_b(41, 30)
    found = invert.dimension(two_links("1 Gbit/s", "500 Mbit/s"), "1%", step=0.01)
    assert (found.capacities, found.cost) == ({"core": 0.42, "edge": 420}, 0.84)
    assert found.to_dict()["steps"] == {"core": 0.01, "edge": 10}
    assert "counted in Gbit/s" in repr(found)
    assert "step" in repr(found).splitlines()[0]
    found = invert.dimension(found.model, 0.01, step={"core": "100 Mbit/s", "edge": 20}, cost={"edge": 2})
    assert (found.capacities, found.cost) == ({"core": 0.5, "edge": 420}, 1.34)


def test_a_default_step_that_does_not_suit_the_demands_is_named():
    coarse = two_links("1 Gbit/s", "500 Mbit/s")
    for question in (lambda **step: invert.dimension(coarse, 0.01, **step), partial(invert.bottlenecks, coarse)):
        with pytest.warns(UserWarning, match=r"default step of 1 Gbit/s is coarse.*--step '0.01 Gbit/s'"):
            question()
        with warnings.catch_warnings(action="error"):
            question(step=1)
    fine = two_links("420 Mbit/s", "0.4 Gbit/s")
    with pytest.warns(UserWarning, match="default step of 1 Mbit/s is less than any demand"):
        invert.bottlenecks(fine)
    with warnings.catch_warnings(action="error"):
        assert invert.dimension(fine, 0.01).cost == 840


def test_top_shows_the_dearest_resources_and_saves_them_all(run, tmp_path):
    options = ["dimension", "-", "--target", "1%", "--step", 10, "--cost", "a=9", "--top", 2]
    model = json.dumps(TRIANGLE.to_dict())
    shown = json.loads(run(*options, "--json", "-o", "d.toml", stdin=model).out)
    saved = invert.load(tmp_path / "d.toml")
    assert (list(shown["capacities"]), len(shown["classes"])) == (["a", "b"], 2)
    assert shown["resources_omitted"] == 1
    assert shown["cost"] == 9 * saved.resources["a"] + saved.resources["b"] + saved.resources["c"]
    assert len(run(*options, "--csv", stdin=model).out.splitlines()) == 3


def test_messages_speak_of_the_whole_budget():
    with pytest.warns(UserWarning, match="budget of 300 ms") as caught:
        invert.bottlenecks(TRIANGLE, method="sampled-inversion", rtol=1e-9, budget=0.3)
    assert "100 ms" not in " ".join(str(warning.message) for warning in caught)
    with pytest.raises(invert.TooLargeError, match=r"5 solves share the budget of 0.005 ms"):
        invert.bottlenecks(TRIANGLE, method="inversion", budget=5e-6)


def test_a_share_grows_with_the_step_or_a_note_says_otherwise():
    model = link(10, a={"load": 5, "limit": "50%"})
    gain = 5 * float(exact_erlang_b(5, 5) - exact_erlang_b(6, 5))
    assert invert.bottlenecks(model, step=2)["link"].gain == pytest.approx(gain, rel=1e-9, abs=0)
    with pytest.warns(UserWarning, match="present size"):
        invert.bottlenecks(model, step=2, method="gibbs", rtol=0.2)


def test_the_default_step_is_at_most_one_of_a_resources_own_unit():
    with pytest.warns(UserWarning, match="capacity of 'core';"):
        assert invert.dimension(two_links("1 Gbit/s", "500 Mbit/s"), 0.01).capacities == {"core": 1, "edge": 420}
    with pytest.warns(UserWarning, match="capacity of 'core', 'edge';"):
        invert.dimension(two_links("1 Gbit/s", "0.5 Gbit/s"), 0.01)


def least_cost_of_three_links(model, target, steps, size):
    """By the product form, at all capacities below `size` at once. Every class is Poisson."""
    weights = np.zeros((size,) * 3)
    weights[0, 0, 0] = 1
    demands = [[traffic.demand.get(name, 0) for name in "abc"] for traffic in model.classes.values()]

    def moved(array, by):
        return np.pad(array, [(units, 0) for units in by])[:size, :size, :size]

    for traffic, demand in zip(model.classes.values(), demands, strict=True):
        term = weights
        for n in range(1, size // max(demand) + 1):
            term = moved(term, demand) * traffic.arrivals.erlangs / n
            weights = weights + term
    constants = weights.cumsum(0).cumsum(1).cumsum(2)
    sound = np.argwhere(np.all([1 - moved(constants, demand) / constants <= target for demand in demands], axis=0))
    return sound[(sound % steps == 0).all(axis=1)].sum(axis=1).min()


@pytest.mark.parametrize("seed", range(3))
def test_a_coarse_step_is_exchanged_for_fine_ones(seed):
    rng = np.random.default_rng(seed)
    routes = ["a", "b", "c", "ab", "bc", "abc"]
    model = network([9] * 3, *((rng.uniform(1, 5), dict.fromkeys(r, int(rng.integers(1, 3)))) for r in routes))
    assert invert.dimension(model, 0.2, step={"a": 10}).cost == least_cost_of_three_links(model, 0.2, [10, 1, 1], 42)


def test_an_exchange_finds_what_no_neighbour_does():
    loads = {"a": 10.78, "b": 10.7, "c": 10.3, "ab": 5.35, "bc": 3.69, "abc": 11.52}
    model = network([9] * 3, *((load, dict.fromkeys(route, 1)) for route, load in loads.items()))
    assert invert.dimension(model, 0.1, step={"a": 10}).cost == least_cost_of_three_links(model, 0.1, [10, 1, 1], 52)


def test_the_first_design_that_is_sampled_comes_from_the_correlated_fixed_point(monkeypatch):
    """That of the links alone is 4% below the target."""
    solves = []
    solve = Gauge.solve
    monkeypatch.setattr(Gauge, "solve", lambda gauge, model: solves.append(model) or solve(gauge, model))
    invert.dimension(TRIANGLE, 0.01, method="sampling")
    assert max(c.blocking for c in invert.solve(solves[0]).classes.values()) == pytest.approx(0.01, rel=0.015, abs=0)


@pytest.mark.parametrize("method", ["fixed-point", "correlated-fixed-point"])
def test_a_fixed_point_checks_its_own_design(method):
    found = invert.dimension(TRIANGLE, 0.01, method=method)
    assert (found.method, found.approximate) == (method, True)
    assert max(c.blocking for c in invert.solve(found.model, method=method).classes.values()) <= 0.01
    assert abs(found.cost / invert.dimension(TRIANGLE, 0.01).cost - 1) < 0.002


def test_the_search_ends_with_its_budget(monkeypatch):
    """Each solve moves the clock on by four seconds."""
    solves = []
    solve = Gauge.solve
    monkeypatch.setattr(Gauge, "solve", lambda gauge, model: solves.append(model) or solve(gauge, model))
    monkeypatch.setattr(time, "monotonic", lambda: 4.0 * len(solves))
    found = invert.dimension(TRIANGLE, 0.01, method="fixed-point", budget=10)
    assert len(solves) <= 3
    assert max(found.blocking.values()) <= 0.01
