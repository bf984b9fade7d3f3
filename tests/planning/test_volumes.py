"""Wide classes are few, and must not vanish among the narrow ones: in bottlenecks, on the map and in the totals."""

import json
import pickle
import random

import matplotlib
import networkx
import pytest

import invert
from invert import Geometric, Model, Poisson, Traffic
from tests.routing.test_services import by_enumeration

SERVICES = {"small": {"share": 0.6, "demand": "10 Gbit/s"}, "large": {"share": 0.4, "demand": "100 Gbit/s"}}


def routed(demands, capacity):
    return invert.route(
        networkx.path_graph("ABC"), demands=demands, services=SERVICES, capacity=capacity, weight="hops"
    )


ONE_LINK = routed({("A", "B"): "500 Gbit/s"}, "600 Gbit/s")
TWO_LINKS = routed({("A", "B"): "6 Tbit/s", ("A", "C"): "4 Tbit/s", ("B", "C"): "6.5 Tbit/s"}, "10500 Gbit/s")


def close(value):
    return pytest.approx(value, rel=1e-8, abs=0)


def test_one_link_against_enumeration():
    small, large = by_enumeration(60)
    small_after, large_after = by_enumeration(70)
    result = invert.bottlenecks(ONE_LINK, step="100 Gbit/s")
    found = result["A-B"]
    assert found.refusing == close((30 * small + 2 * large) / 32)
    assert found.refusing_volume == close(0.6 * small + 0.4 * large)
    assert found.refusing_worst == close(large)
    assert pickle.loads(pickle.dumps(found)).refusing_worst == close(large)
    assert found._replace(step=2).refusing_worst == found.refusing_worst
    assert "refusing_worst" in repr(found)
    assert tuple(found) == (found.capacity, found.step, found.refusing, found.refusing_error, found.gain, found.error)
    assert found.gain == close(30 * (small - small_after) + 2 * (large - large_after))
    assert found.gain_volume == close(300 * (small - small_after) + 200 * (large - large_after))
    assert "the carried volume, in Gbit/s," in repr(result)
    assert invert.solve(ONE_LINK).lost_volume == close(0.6 * small + 0.4 * large)


def test_the_ranking_goes_by_volume():
    classes = {"many": Traffic(Poisson(20), {"a": 1}), "wide": Traffic(Poisson(2), {"b": 10})}
    found = invert.bottlenecks(Model({"a": 25, "b": 20}, classes), step=10)
    assert found["a"].gain > found["b"].gain
    assert list(found.resources) == ["b", "a"]


@pytest.mark.parametrize(
    ("resources", "demands"),
    [
        ({"cpu": 8, "ram": 30}, [{"cpu": 1, "ram": 4}, {"cpu": 2, "ram": 2}]),
        ({"net": "8 bit/s", "ram": "30 GB"}, [{"net": "1 bit/s"}, {"ram": "2 GB"}]),
    ],
)
def test_unlike_amounts_make_no_volume(resources, demands):
    model = Model(resources, {f"c{j}": Traffic(Poisson(2), demand) for j, demand in enumerate(demands)})
    found = invert.bottlenecks(model, step={"ram": 2})
    assert {one.gain_volume for one in found.resources.values()} == {None}
    assert "gain_volume" not in repr(found)
    assert invert.solve(model).lost_volume is None


def test_the_lost_volume_of_finite_sources_is_by_littles_law():
    classes = {"few": Traffic(invert.Binomial(0.5, 6), 3, holding_time=2), "many": Traffic(Poisson(4), holding_time=3)}
    result = invert.solve(Model({"link": 20}, classes))
    offered = 3 * (6 - result["few"].carried) * 0.5 * 2 + 12
    assert result.lost_volume == close(1 - 20 * result.utilization["link"] / offered)


@pytest.mark.parametrize(("method", "step"), [("sampled-inversion", "10 Gbit/s"), ("gibbs", "1 Tbit/s")])
def test_sampled_volumes_cover_the_exact_ones(method, step):
    exact = invert.bottlenecks(TWO_LINKS, step=step)
    found = invert.bottlenecks(TWO_LINKS, step=step, method=method, rtol=0.1)
    for name, truth in exact.resources.items():
        for measure in ("gain_volume", "refusing_volume", "refusing_worst"):
            value, error = found[name]._estimate(measure)
            assert abs(value - getattr(truth, measure)) <= 2 * error < value
    sampled = invert.solve(TWO_LINKS, method=method, rtol=0.1).to_dict()
    assert sampled["lost_volume_low"] < invert.solve(TWO_LINKS).lost_volume < sampled["lost_volume_high"]


@pytest.mark.parametrize("question", [invert.solve, lambda model: invert.bottlenecks(model, step="10 Gbit/s")])
def test_the_map_is_coloured_by_the_widest_class(tmp_path, question):
    figure = invert.plot(question(ONE_LINK), tmp_path / "map.svg")
    assert figure.axes[1].get_ylim()[1] == pytest.approx(by_enumeration(60)[1], rel=1e-5, abs=0)
    assert figure.axes[0].patches[-1].get_edgecolor() == matplotlib.colormaps["plasma_r"](1.0)


def test_the_command_shows_the_lost_volume_of_all_classes(run):
    model = json.dumps(TWO_LINKS.to_dict())
    lost = invert.solve(TWO_LINKS).lost_volume
    assert f"share of the volume lost: {lost:.9g}" in run("solve", "-", "--top", 1, stdin=model).out
    assert json.loads(run("solve", "-", "--json", stdin=model).out)["lost_volume"] == lost


def test_a_link_that_is_all_but_never_full_leaves_a_hierarchy_exact():
    """Some of its links are short with a chance of 1e-40 or less, of which the passes keep no digit."""
    rng = random.Random(9)
    core = rng.choice([300, 3000, 100000])
    resources = {"core": core}
    classes = {}
    for hub in ("h0", "h1"):
        resources[hub] = int(core * rng.uniform(0.4, 0.99))
        for cell in (f"{hub}.{k}" for k in range(3)):
            resources[cell] = int(resources[hub] * rng.uniform(0.1, 0.99))
            for width in (1, rng.choice([2, 5, 12])):
                load = Poisson(core * rng.choice([0.01, 0.1, 0.3]) / width / 2)
                route = dict.fromkeys((cell, hub, "core"), width)
                classes[f"{cell} {width}"] = Traffic(load, route, rng.choice([1, 1, Geometric(0.3)]))
    found = invert.bottlenecks(Model(resources, classes))
    assert found.method == "inversion"
    assert max(one.refusing_error for one in found.resources.values()) < 1e-12
    assert "0 to 1e-13" in repr(found)
