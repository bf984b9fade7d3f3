"""Sizing and headroom, against Na's answers and against exhaustive search."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

import invert
import recursions
from benchmarks.models import ring, table1
from tests.helpers import example, link


def test_nas_819_servers():
    assert invert.size(example("na-size"), {"voice": 0.01, "data": 0.02}, step=3, utilization=0.95).capacity == 819


def test_nas_admissible_utilization():
    assert invert.headroom(example("na-load"), {"voice": 0.01, "data": 0.03}).scale == pytest.approx(
        0.96731008, abs=5e-9
    )


def wavy(rng):
    loads, demands = [rng.uniform(0.2, 3), rng.uniform(2, 8)], [1, rng.choice([6, 12, 17])]
    return loads, demands, {"a": {"rate": loads[0]}, "b": {"rate": loads[1], "demand": demands[1]}}


@pytest.mark.parametrize("seed", range(8))
def test_size_against_exhaustive_search(seed):
    rng = random.Random(seed)
    loads, demands, classes = wavy(rng)
    target, step = rng.choice([0.001, 0.01]), rng.choice([1, 1, 5])
    holds = [recursions.kaufman_roberts(k, loads, demands)[0] <= target for k in range(0, 420, step)]
    answer = max(k for k, ok in enumerate(holds) if not ok) + 1
    assert any(holds[: answer - 1]), "bisection could go wrong here"
    assert invert.size(link(1, **classes), {"a": target}, step=step).capacity == answer * step


@pytest.mark.parametrize("seed", range(8))
def test_headroom_finds_the_first_crossing(seed):
    loads, demands, classes = wavy(random.Random(seed))
    scales = np.geomspace(0.01, 30, 500)
    blocking = np.array([recursions.kaufman_roberts(55, [s * load for load in loads], demands)[0] for s in scales])
    crests = np.flatnonzero((blocking[1:-1] > blocking[:-2]) & (blocking[1:-1] > blocking[2:])) + 1
    target = 0.9995 * blocking[crests[0]] if len(crests) else blocking[300]
    first = int(np.argmax(blocking > target))
    found = invert.headroom(link(55, **classes), {"a": target})
    assert scales[first - 1] * (1 - 1e-9) <= found.scale <= scales[first]
    assert found.blocking["a"] == pytest.approx(target, rel=1e-8, abs=0)


def test_headroom_from_an_overload_that_shelters_the_class():
    # Under overload the threes keep the tens out, and always leave one unit free.
    model = link(10, probe={"rate": 0}, threes={"rate": 1e4, "demand": 3}, tens={"rate": 1e4, "demand": 10})
    assert invert.solve(model)["probe"].blocking < 1e-6
    load = 1e4 * invert.headroom(model, {"probe": 0.1}).scale
    assert load / (1 + 2 * load + load**2 / 2 + load**3 / 6) == pytest.approx(0.1, rel=1e-9, abs=0)
    assert load < 1


def test_size_at_a_huge_capacity():
    model = table1(6e11)
    capacity = invert.size(model, {"wide": 0.01}).capacity
    blocking = invert.sweep(model, {"resources.link": capacity + np.arange(-1, 50)})["wide"].blocking
    assert blocking[0] > 0.01 >= blocking[1:].max()


def test_size_in_small_units_and_under_guarantees():
    assert invert.size(link(0, a={"rate": 100, "demand": 64_000}), {"a": 0.01}, step=7).capacity == 117 * 64_000 + 5
    model = link(50, a={"rate": 2, "guarantee": 20}, b={"rate": 1, "demand": 2})
    assert invert.size(model, {"a": 0.01}).capacity == 20
    assert invert.size(model, {"b": 0.01}).capacity == 30


def test_size_in_a_network():
    model = ring(3, 20)
    capacity = invert.size(model, {"local0": 0.01}, resource="l0").capacity
    blocking = [
        invert.solve(replace(model, resources={**model.resources, "l0": k}), method="recursion")["local0"].blocking
        for k in range(capacity - 1, capacity + 9)
    ]
    assert blocking[0] > 0.01 >= max(blocking[1:])


def test_what_stands_in_the_way_is_named():
    with pytest.raises(invert.TargetError, match="its own limit of 220"):
        invert.size(example("slices"), {"consumer": 0.001})
    with pytest.raises(invert.TargetError, match="resource 'l1'"):
        invert.size(ring(3, 20), {"route0": 0.01}, resource="l0")
    with pytest.raises(invert.TargetError, match="lower the utilization"):
        invert.size(table1(60), {"wide": 0.01}, utilization=1.2)
    with pytest.raises(invert.TargetError, match="grows with the room"):
        invert.size(link(9, a={"arrivals": "pascal", "rate": 1e-3, "slope": 1.5}), {"a": 0.1})
    with pytest.raises(invert.TargetError, match="even in an empty system"):
        invert.headroom(link(4, a={"rate": 1, "batch": 5}), {"a": 0.1})


def test_few_sources_leave_unlimited_headroom():
    assert invert.headroom(link(5, a={"arrivals": "binomial", "sources": 5, "rate": 1}), {"a": 0.01}).scale == math.inf


@pytest.mark.parametrize("targets", [{}, {"wid": 0.1}, {"wide": 0}, {"wide": 5}])
def test_bad_targets(targets):
    with pytest.raises(invert.ModelError, match="targets"):
        invert.size(table1(60), targets)


def test_a_limit_that_breaks_its_target_is_found_beside_runaway_traffic():
    runaway = invert.Traffic(invert.Pascal(1, 1), batch=invert.Pmf([0.5, 0, 0.5]), guarantee=4)
    limited = invert.Traffic(invert.Poisson(1), 7, 5, limit=4)
    with pytest.raises(invert.TargetError, match=r"class 'b'.*its own limit of 4 customers"):
        invert.size(invert.Model({"L": 16}, {"a": runaway, "b": limited}), 0.02)
