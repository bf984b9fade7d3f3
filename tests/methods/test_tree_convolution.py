"""Hierarchies by convolution, against the recursion on the grid, the Markov chain and closed forms."""

import math
import random

import mpmath
import numpy as np
import pytest

import invert
import recursions
from benchmarks.random_models import random_model
from invert._methods.recursion import translate
from invert._model.system import system_of
from recursions import Stream, _grid, _solve
from recursions._hierarchy import forest_of
from recursions._numbers import in_range
from tests.helpers import assert_agree

pytestmark = pytest.mark.accuracy


def random_forest(seed, resources, capacity):
    """Classes of every law and policy, which enter at any level. Each resource counts in a unit of its own."""
    rng = random.Random(seed)
    paths = {}
    for name in rng.sample([f"r{i}" for i in range(resources)], resources):
        above = rng.choice([[], *paths.values(), *paths.values()])
        paths[name] = [*above, name]
    scales = {name: rng.choice([1, 1, 1, 2, 3] if seed % 2 else [1]) for name in paths}
    sizes = {name: rng.randint(capacity // 3, capacity) * scales[name] + rng.randrange(scales[name]) for name in paths}
    classes = {}
    for j in range(rng.randint(2, resources + 1)):
        path = rng.choice(list(paths.values()))
        drawn = random_model(rng.randrange(10**6), 1, capacity, policies=True).to_dict()["classes"]["c0"]
        units = rng.choice([1, 1, 2, 3])
        table = {key: value for key, value in drawn.items() if not key.startswith("guarantee")}
        table["demand"] = {name: units * scales[name] for name in path}
        if rng.random() < 0.4 and table.get("limit", 2) >= 2:
            table |= {"guarantee": 1} if seed % 2 else {"guarantee_units": rng.randint(1, units + 1)}
            for name in path:
                sizes[name] += table.get("guarantee_units", units * scales[name])
        classes[f"c{j}"] = table
    return invert.Model.from_dict({"resources": dict(sorted(sizes.items())), "classes": classes})


def is_hierarchy(capacities, streams):
    free, routes = _solve._checked(capacities, streams)
    return forest_of(free, streams, routes) is not None


def on_the_grid(capacities, streams, members=()):
    free, routes = _solve._checked(capacities, streams)
    return in_range(lambda num: _grid.solve(free, streams, routes, members, None, num), None)


def assert_same(found, reference):
    """Within the errors that the two claim, and the rounding of their logarithms to doubles."""
    allowed = found.error + reference.error + 1e-15
    assert found.error < 1e-9
    for ours, theirs in zip(found.classes, reference.classes, strict=True):
        logs = [*theirs[:-1], *theirs.log_members]
        assert [*ours[:-1], *ours.log_members] == pytest.approx(logs, rel=1e-15, abs=allowed)
    assert found.log_normalization == pytest.approx(reference.log_normalization, rel=1e-15, abs=allowed)
    assert found.occupancy == pytest.approx(reference.occupancy, rel=allowed, abs=1e-307)


@pytest.mark.parametrize("shape", [(2, 30), (3, 12), (5, 4)])
@pytest.mark.parametrize("seed", range(25))
def test_the_tree_agrees_with_the_grid(shape, seed):
    capacities, streams = translate(*system_of(random_forest(seed, *shape)))
    assert is_hierarchy(capacities, streams) or len(capacities) == 1
    assert_same(recursions.solve(capacities, streams, members=[1, 3]), on_the_grid(capacities, streams, [1, 3]))


@pytest.mark.parametrize("seed", range(100, 125))
def test_the_tree_agrees_with_the_chain(seed):
    model = random_forest(seed, 4, 4)
    found = invert.solve(model, method="recursion")
    chain = invert.solve(model, method="markov")
    assert_agree(found, chain)
    for name in model.classes:
        assert found[name].member_blocking(2) == pytest.approx(chain[name].member_blocking(2), rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", range(6))
def test_more_digits_change_nothing(seed):
    capacities, streams = translate(*system_of(random_forest(seed, 6, 20)))
    precise = recursions.solve(capacities, streams, members=[2], digits=40)
    assert precise.precision == "40 digits"
    assert precise.error < 1e-30
    assert_same(recursions.solve(capacities, streams, members=[2]), precise)


@pytest.mark.parametrize("load", [1e-300, 1e-30, 1.0, 1e30, 1e300])
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
def test_weights_far_beyond_the_range_of_long_doubles(load, order):
    """Neighbouring weights differ hugely too, as the wide class has an ordinary load. Any node comes last."""

    def placed(*units):
        return [units[i] for i in order]

    streams = [
        Stream(placed(1, 1, 0), load),
        Stream(placed(25, 25, 0), 0.5),
        Stream(placed(1, 0, 1), load, sources=40, reserved=placed(2, 0, 2)),
        Stream(placed(2, 0, 0), 1 / load, ratio=0.5),
    ]
    capacities = placed(40, 30, 6)
    assert_same(recursions.solve(capacities, streams), on_the_grid(capacities, streams))


def log_erlang_b(servers, load):
    inverse = mpmath.mpf(1)
    for n in range(1, servers + 1):
        inverse = 1 + inverse * n / load
    return -float(mpmath.log(inverse))


@pytest.mark.parametrize("load", [0.001, 1300.0, 1e9])
def test_long_tables_under_a_core_that_alone_binds(load):
    streams = [Stream([1, 1, 0], load), Stream([1, 0, 1], load)]
    solution = recursions.solve([2600, 2600, 2601], streams)
    for measures in solution.classes:
        assert measures.log_blocking == pytest.approx(log_erlang_b(2600, 2 * load), rel=1e-13, abs=1e-13)


def test_a_chain_of_hundreds_of_links_is_its_tightest_link():
    """Traffic enters at every level, but all of it crosses the first link, and no other is smaller."""
    count = 400
    streams = [Stream([1] * (j + 1) + [0] * (count - j - 1), 0.01) for j in range(count)]
    solution = recursions.solve([5] * count, streams)
    logs = [measures.log_blocking for measures in solution.classes]
    assert logs == pytest.approx([log_erlang_b(5, 4)] * count, rel=1e-13, abs=0)


def test_a_hub_of_many_leaves_is_engset():
    """A leaf of one unit is a source that is on or off."""
    leaves = [f"leaf {k}" for k in range(200)]
    classes = {name: {"rate": 0.25, "demand": {"hub": 1, name: 1}} for name in leaves}
    model = invert.Model.from_dict({"resources": dict.fromkeys(leaves, 1) | {"hub": 45}, "classes": classes})
    admitted, total = (
        sum(math.comb(sources, n) * 0.25**n for n in range(most + 1)) for sources, most in ((199, 44), (200, 45))
    )
    result = invert.solve(model, method="recursion")
    assert [result[name].blocking for name in leaves] == pytest.approx([1 - admitted / total] * 200, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "streams",
    [
        [Stream([1, 1, 0], 2.0), Stream([0, 1, 1], 2.0), Stream([1, 0, 0], 2.0)],
        [Stream([1, 1, 0], 2.0), Stream([1, 2, 0], 2.0)],
        [Stream([1, 1, 0], 2.0, reserved=[3, 1, 0]), Stream([1, 1, 1], 2.0)],
    ],
    ids=["routes that overlap", "demands out of proportion", "guarantees out of proportion"],
)
def test_what_is_no_hierarchy_stays_on_the_grid(streams):
    assert not is_hierarchy([6, 5, 4], streams)
    assert recursions.solve([6, 5, 4], streams) == on_the_grid([6, 5, 4], streams)


def test_a_last_resource_that_nobody_uses_is_empty():
    streams = [Stream([2, 1, 0], 2.0), Stream([3, 0, 0], 1.0)]
    assert_same(recursions.solve([9, 3, 2], streams), on_the_grid([9, 3, 2], streams))


def test_the_cost_grows_with_the_square_of_a_tree_and_refuses_a_wide_mesh():
    star = [Stream([1, *(int(k == j) for k in range(40))], 1.0) for j in range(40)]
    small, large = (recursions.cost([30 * units] + [units] * 40, star)[0] for units in (10**5, 10**6))
    assert large / small == pytest.approx(100, rel=0.05)
    assert recursions.cost([300] + [10] * 40, star)[0] < 1
    assert recursions.cost([300] + [10] * 40, [*star, Stream([0] + [1] * 40, 1.0)]) == (math.inf, math.inf)


def test_progress_rises_to_one():
    shares = []
    recursions.solve([9, 5, 5], [Stream([1, 1, 0], 2.0), Stream([1, 0, 1], 2.0, limit=3)], progress=shares.append)
    assert len(shares) > 2
    assert np.all(np.diff([0, *shares]) > 0)
    assert shares[-1] == 1


def test_mappings_mean_what_lists_do():
    listed = [Stream([2, 0, 1], 2.0, reserved=[2, 0, 1]), Stream([1, 1, 0], 1.0), Stream([0, 1, 1], 1.0)]
    mapped = [Stream({2: 1, 0: 2}, 2.0, reserved={0: 2, 2: 1}), Stream({0: 1, 1: 1, 2: 0}, 1.0), listed[2]]
    for count in (2, 3):
        assert recursions.solve([9, 3, 4], mapped[:count]) == recursions.solve([9, 3, 4], listed[:count])


@pytest.mark.parametrize(
    ("reserved", "cause"), [([1], "every resource"), ({2: 1}, "places"), ([-1, -1], "0 or more"), ([0.5, 0], "whole")]
)
def test_a_bad_guarantee_is_named(reserved, cause):
    with pytest.raises(ValueError, match=cause):
        recursions.solve([5, 5], [Stream([1, 1], 1.0, reserved=reserved)])
