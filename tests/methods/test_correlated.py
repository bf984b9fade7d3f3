"""The correlated fixed point, against exact solves, closed forms and the laws of scaling."""

import math
import warnings

import numpy as np
import pytest
from scipy import stats

import invert
from benchmarks.random_models import busy_network, random_model
from invert._methods.answer import MEASURES
from invert._methods.correlated import sweeps
from invert._methods.correlated.quadrature import summation_rule

METHOD = "correlated-fixed-point"


def model_of(resources, **classes):
    return invert.Model.from_dict({"resources": {k: int(n) for k, n in resources.items()}, "classes": classes})


def pair(units, room=1.0, through=None):
    """Two links, each with half of its traffic in common, and about `room` standard deviations to spare."""
    capacity = units + room * math.sqrt(units)
    both = {"demand": {"a": 1, "b": 1}} | (through or {"load": units / 2})
    own = {name: {"load": units / 2, "demand": {name: 1}} for name in "ab"}
    return model_of({"a": capacity, "b": capacity + math.sqrt(units) / 2}, both=both, **own)


def measures(model, method=METHOD, **options):
    result = invert.solve(model, method=method, **options)
    return np.array([[getattr(found, key) for key in MEASURES] for found in result.classes.values()])


def worst_error(model, method, exact):
    return np.abs(np.log(measures(model, method)[exact > 1e-12] / exact[exact > 1e-12])).max()


@pytest.mark.parametrize("seed", range(6))
def test_it_is_exact_on_separate_links(seed):
    parts = [random_model(2 * seed + k, policies=True) for k in range(2)]
    classes = {}
    for k, part in enumerate(parts):
        for name, table in part.to_dict()["classes"].items():
            demand = table.get("demand", 1)
            classes[f"{k}{name}"] = table | {"demand": {f"l{k}": demand if isinstance(demand, int) else demand["r0"]}}
    whole = model_of({f"l{k}": part.resources["r0"] for k, part in enumerate(parts)}, **classes)
    exact = np.vstack([measures(part, "recursion") for part in parts])
    assert measures(whole) == pytest.approx(exact, rel=1e-9, abs=0)


def test_it_is_labelled():
    result = invert.solve(pair(100), method=METHOD)
    assert (result.method, result.approximate, result["both"].error) == (METHOD, True, math.inf)
    assert "APPROXIMATE: its error is unknown" in repr(result)


LAWS = {
    "poisson": lambda n: {"load": n},
    "smooth": lambda n: {"load": n, "peakedness": 0.5},
    "pascal": lambda n: {"arrivals": "pascal", "rate": n / 2, "slope": 0.5},
    "geometric": lambda n: {"rate": n / 2, "batch": {"geometric": 0.5}},
    "sources in pairs": lambda n: {"arrivals": "binomial", "sources": int(n), "rate": 1, "batch": 2},
    "limit": lambda n: {"load": n, "limit": int(n + 3 * math.sqrt(n))},
    "guarantee": lambda n: {"load": n, "guarantee": int(n)},
}


@pytest.mark.parametrize("law", LAWS)
def test_every_law_is_near_the_truth_where_the_fixed_point_is_not(law):
    model = pair(2000, 0.5, LAWS[law](1000))
    exact = measures(model, "inversion", rtol=1e-6)
    assert worst_error(model, METHOD, exact) < min(0.03, worst_error(model, "fixed-point", exact) / 4)


@pytest.mark.parametrize("law", ["poisson", "pascal", "geometric", "limit", "guarantee"])
def test_a_huge_capacity_fits_the_budget_of_a_small_one_and_follows_the_square_root_law(law):
    small, huge = (pair(units, through=LAWS[law](units / 2)) for units in (4e5, 4e12))
    exact = measures(small, "inversion", rtol=1e-6)[:, 0]
    assert measures(huge, budget=2)[:, 0] * math.sqrt(1e7) == pytest.approx(exact, rel=0.02, abs=0)


@pytest.mark.parametrize("seed", range(1, 6))
def test_busy_networks_with_every_kind_of_class(seed):
    model = busy_network(seed)
    exact = measures(model, "auto", rtol=1e-5)
    assert worst_error(model, METHOD, exact) < 0.2


def test_small_models_are_nearer_than_by_the_fixed_point():
    errors = []
    for seed in range(12):
        model = random_model(seed, 2, 20, policies=seed % 2 == 0)
        exact = measures(model, "recursion")
        errors.append([worst_error(model, method, exact) for method in (METHOD, "fixed-point")])
        assert max(invert.solve(model, method=METHOD).utilization.values()) <= 1 + 1e-12
    ours, plain = np.percentile(errors, 75, axis=0)
    assert ours < plain / 4


def hub(units, overload):
    """The load of the hub is the sum of those of the other links, so their covariance is singular."""
    classes = {
        name + kind: {"load": units * overload / 2, "demand": {name: 1, "hub": 1}} for name in "ab" for kind in "12"
    }
    return model_of({"a": units, "b": units, "hub": 2 * units - math.sqrt(units)}, **classes)


def test_dependent_links():
    exact = measures(hub(400, 1), "auto", rtol=1e-4)[:, 0]
    for units in (400, 1e12):
        assert measures(hub(units, 1))[:, 0] * math.sqrt(units / 400) == pytest.approx(exact, rel=0.1, abs=0)


@pytest.mark.parametrize("units", [1e4, 1e12])
@pytest.mark.parametrize("overload", [1.5, 1000])
def test_an_overloaded_hub_is_full_but_for_the_length_of_a_queue(units, overload):
    model = hub(units, overload)
    expected = model.resources["hub"] - 1 / (overload - 1)
    assert measures(model)[:, -1].sum() == pytest.approx(expected, rel=1e-7, abs=0.5)


def test_a_huge_network_that_comes_down_to_limits():
    def star(units):
        classes = {name: {"load": units, "demand": {name: 1, "hub": 1}} for name in "ab"}
        return model_of({"a": units, "b": units, "hub": 2 * units - math.sqrt(units)}, **classes)

    exact = measures(star(1e5), "inversion")[:, 0]
    assert measures(star(1e12), budget=1)[:, 0] * math.sqrt(1e7) == pytest.approx(exact, rel=0.01, abs=0)


def test_a_wide_class_makes_a_large_link_lumpy():
    classes = {
        "wide": {"load": 5, "demand": {"a": 10_000, "b": 1}},
        "narrow": {"load": 1e6, "demand": {"a": 1}},
        "b": {"load": 1, "demand": {"b": 1}},
    }
    model = model_of({"a": 1_083_000, "b": 40}, **classes)
    # The second link is hardly ever full, and so the fixed point is right.
    assert measures(model)[:2] == pytest.approx(measures(model, "fixed-point")[:2], rel=0.01, abs=0)


def test_the_correction_brings_a_rare_link_beside_a_busy_one_within_an_order_of_magnitude(monkeypatch):
    classes = {
        "both": {"load": 800, "demand": {"busy": 1, "rare": 1}},
        "busy": {"load": 200, "demand": {"busy": 1}},
        "rare": {"load": 200, "demand": {"rare": 1}},
    }
    model = model_of({"busy": 1000, "rare": 1170}, **classes)
    exact, found, plain = (measures(model, method)[2, 0] for method in ("inversion", METHOD, "fixed-point"))
    assert plain > 1e4 * exact
    monkeypatch.setattr("invert._methods.correlated.measures.rare_corrections", lambda *_: 0.0)
    assert abs(math.log10(found / exact)) < 1 < abs(math.log10(measures(model)[2, 0] / exact))


def test_a_blocking_below_the_least_double_keeps_its_logarithm():
    model = pair(1e4, room=60)
    exact, found = (invert.solve(model, method=method)["a"].log10_blocking for method in ("inversion", METHOD))
    assert exact < -400
    assert found == pytest.approx(exact, rel=0, abs=0.01)


def test_links_that_are_full_together_refuse_the_same_customers():
    """Without that step the error is 4%."""
    own = {name: {"load": 20, "demand": {name: 1}} for name in "abc"}
    model = model_of({"a": 90, "b": 91, "c": 92}, through={"load": 80, "demand": dict.fromkeys("abc", 1)}, **own)
    assert worst_error(model, METHOD, measures(model, "recursion")) < 0.005


@pytest.mark.parametrize("room", [0.5, -20])
def test_poisson_traffic_is_either_carried_or_lost(room):
    found = invert.solve(pair(2000, room, LAWS["geometric"](1000)), method=METHOD)["both"]
    assert found.carried == pytest.approx(1000 * (1 - found.blocking), rel=1e-12, abs=0)


def test_the_noise_of_a_very_light_load_is_no_failure_to_converge():
    model = random_model(1279, 3, 5)
    exact = measures(model, "recursion")
    assert worst_error(model, METHOD, exact) < worst_error(model, "fixed-point", exact)


def test_a_link_that_overloaded_neighbours_keep_from_filling_does_not_stop_it():
    classes = {
        "one": {"load": 3400, "demand": {"roomy": 1, "a": 1, "both": 1}},
        "other": {"load": 1800, "demand": {"roomy": 1, "b": 4, "both": 1}},
        "crowded out": {"load": 70, "demand": {"roomy": 40, "a": 40, "both": 10}},
    }
    model = model_of({"roomy": 1662, "a": 698, "b": 2610, "both": 1184}, **classes)
    assert measures(model)[:2, 0] == pytest.approx(measures(model, "auto", rtol=1e-6)[:2, 0], rel=1e-3, abs=0)


@pytest.mark.parametrize("links", [5, 20])
@pytest.mark.parametrize("own", [1, 10])
def test_a_long_route_that_is_most_of_its_links_traffic(links, own):
    """Given the customers on the route, the links are independent groups of servers."""
    names = [f"l{i}" for i in range(links)]
    local = {name: {"load": own, "demand": {name: 1}} for name in names}
    model = model_of(dict.fromkeys(names, 100), through={"load": 90 - own, "demand": dict.fromkeys(names, 1)}, **local)
    n = np.arange(101)
    fitting = stats.poisson.cdf(100 - n, own)
    passing = stats.poisson.cdf(99 - n, own)
    exact = 1 - (stats.poisson.pmf(n, 90 - own) @ passing**links) / (stats.poisson.pmf(n, 90 - own) @ fitting**links)
    assert invert.solve(model, method=METHOD)["through"].blocking == pytest.approx(exact, rel=0.1, abs=0)


def test_idle_classes_and_classes_that_never_get_in():
    classes = pair(200).to_dict()["classes"]
    classes["idle"] = {"rate": 0, "demand": {"a": 1, "b": 1}}
    classes["wide"] = {"load": 1, "demand": {"a": 1, "b": 500}}
    result = invert.solve(model_of(pair(200).resources, **classes), method=METHOD)
    assert (result["wide"].blocking, result["wide"].carried, result["wide"].member_blocking(1)) == (1, 0, 1)
    assert result["idle"].carried == 0
    assert result["idle"].blocking == pytest.approx(measures(pair(200), "inversion")[0, 0], rel=0.03, abs=0)


def test_a_guarantee_that_ends_within_a_demand():
    classes = {
        "wide": {"load": 0.4, "demand": {"a": 3}, "guarantee_units": 5},
        "both": {"load": 1, "demand": {"a": 1, "b": 1}},
        "b": {"load": 1, "demand": {"b": 1}},
    }
    model = model_of({"a": 8, "b": 7}, **classes)
    assert measures(model)[0] == pytest.approx(measures(model, "recursion")[0], rel=0.01, abs=0)


def test_the_members_of_a_batch():
    model = pair(1000, through={"rate": 250, "batch": {"pmf": [0.25, 0.5, 0.25]}})
    exact, found = (invert.solve(model, method=method)["both"] for method in ("inversion", METHOD))
    for k in (1, 3):
        assert found.member_blocking(k) == pytest.approx(exact.member_blocking(k), rel=0.02, abs=0)


def test_it_says_so_if_it_does_not_converge(monkeypatch):
    monkeypatch.setattr(sweeps, "MAX_SWEEPS", 2)
    with pytest.raises(invert.AccuracyError, match="did not converge"):
        invert.solve(pair(100), method=METHOD)


def test_budget_memory_and_progress():
    with pytest.raises(invert.TooLargeError, match="correlated fixed point would take"):
        invert.solve(pair(100), method=METHOD, budget=1e-4)
    with pytest.raises(invert.TooLargeError, match="correlated fixed point would need"):
        invert.solve(pair(100), method=METHOD, budget=invert.Budget(memory=1000))
    shares = []
    with warnings.catch_warnings(action="error"):
        invert.solve(pair(100), method=METHOD, progress=shares.append)
    assert shares == sorted(shares)
    assert 0 <= shares[0] < shares[-2] <= shares[-1] == 1


@pytest.mark.parametrize("length", [7, 161, 2**12, 2**40])
def test_the_rule_sums_a_steep_geometric_series(length):
    points, weights = summation_rule(length)
    rate = 50 / length
    assert weights @ np.exp(-rate * points) == pytest.approx(math.expm1(-50) / math.expm1(-rate), rel=1e-10, abs=0)
