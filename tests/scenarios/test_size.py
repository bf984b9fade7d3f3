"""Sizing across scenarios, against the recursion at every capacity in every scenario."""

import math
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import invert
from invert import ModelError, TargetError
from invert._planning.scenarios import Scenarios
from invert._planning.sizing import across
from invert._planning.sizing.bound import Bound, has_bound
from tests.helpers import link
from tests.scenarios.references import RING, by_recursion, network, without_link

TWO = link(0, voice={"load": 30}, video={"load": 3, "demand": 6})


def last_miss(classes, targets, top, resources=None, resource="link"):
    """The highest capacity up to `top` at which a target fails, by the recursion."""
    for capacity in range(top, -1, -1):
        try:
            blocking = by_recursion({**(resources or {}), resource: capacity}, classes)
        except ModelError:  # The guarantees do not fit.
            return capacity
        if any(blocking[name] > target for name, target in targets.items()):
            assert capacity < top - 10
            return capacity
    return -1


def test_the_busiest_hour_is_not_the_same_for_every_class():
    day = {"08:00": (20, 1), "09:00": (42, 2), "10:00": (30, 4), "11:00": (10, 0)}
    periods = {hour: {"voice": voice, "video": video} for hour, (voice, video) in day.items()}
    found = invert.size(TWO, "2%", periods=periods)
    classes = {hour: {"voice": {"load": a}, "video": {"load": b, "demand": 6}} for hour, (a, b) in day.items()}
    misses = {hour: last_miss(classes[hour], {"voice": 0.02, "video": 0.02}, 110) for hour in day}
    assert (found.capacity, found.binding) == (max(misses.values()) + 1, max(misses, key=misses.get)) == (86, "10:00")
    assert found.model == TWO.replace({"resources.link": 86})
    for name in TWO.classes:
        worst = {hour: by_recursion({"link": 86}, classes[hour])[name] for hour in day}
        assert found.scenarios[name] == max(worst, key=worst.get)
        assert found.blocking[name] == pytest.approx(max(worst.values()), rel=1e-9, abs=0)
    assert "the scenario that binds: 10:00" in repr(found)
    assert found.to_dict()["binding"] == next(iter(found))["binding"] == "10:00"


def test_a_period_with_less_of_every_load_can_bind():
    """More narrow calls keep the wide ones out, which then leave the narrow ones their room."""
    model = link(0, narrow={"load": 1}, wide={"load": 1, "demand": 12})
    loads = {"busy": (3.0, 1.0), "quiet": (0.3, 1.0)}
    periods = {label: {"narrow": a, "wide": b} for label, (a, b) in loads.items()}
    misses = {
        label: last_miss({"narrow": {"load": a}, "wide": {"load": b, "demand": 12}}, {"narrow": 0.04}, 80)
        for label, (a, b) in loads.items()
    }
    assert misses["quiet"] > misses["busy"]
    found = invert.size(model, {"narrow": 0.04}, periods=periods)
    assert (found.capacity, found.binding) == (misses["quiet"] + 1, "quiet")


def test_a_class_has_no_target_in_a_period_in_which_it_is_idle():
    model = link(0, voice={"load": 1}, video={"load": 1, "demand": 20})
    periods = {"day": {"voice": 100, "video": 0}, "night": {"voice": 5, "video": 0.5}}
    found = invert.size(model, "1%", periods=periods)
    assert (found.capacity, found.binding) == (invert.erlang_b_servers(100, 0.01), "day")
    assert found.scenarios == {"voice": "day", "video": "night"}
    assert invert.dimension(model, "1%", periods=periods).capacities == {"link": found.capacity}
    worst = {row["scenario"]: row["worst class"] for row in invert.stress(found.model, periods=periods)._shown()}
    assert worst == {"day": "voice", "night": "video"}


def test_a_class_that_is_always_idle_is_pointed_out():
    periods = {"day": {"voice": 100, "video": 0}}
    with pytest.warns(UserWarning, match="the periods give .'video'. no traffic at all"):
        assert invert.size(TWO, "1%", periods=periods).capacity == invert.erlang_b_servers(100, 0.01)
    with pytest.raises(ModelError, match="targets: none of the classes that it names offers any traffic"):
        invert.size(TWO, {"video": "1%"}, periods=periods)


def random_classes(rng):
    extras = [{}, {}, {"peakedness": 2}, {"peakedness": 0.6}, {"guarantee": 1}, {"limit": 14}]
    return {name: {"load": 1, "demand": rng.choice([1, 2, 3, 7]), **rng.choice(extras)} for name in "abc"}


@pytest.mark.parametrize("seed", range(4))
def test_periods_and_overloads_agree_with_exhaustive_search(seed):
    rng = random.Random(seed)
    classes = random_classes(rng)
    periods = {f"p{k}": {name: rng.choice([0, 1, 1, 1, 1]) * rng.uniform(0.1, 2) for name in classes} for k in range(4)}
    targets = {name: rng.choice([0.02, 0.1]) for name in classes}
    found = invert.size(link(30, **classes), targets, periods=periods, overload=2, stress_targets=0.15)

    # No scenario misses a target from the answer on, and the one that binds misses just below it.
    misses = {}
    for label, loads in periods.items():
        for raised in (None, *classes):
            own = {name: table | {"load": loads[name] * (1 + (name == raised))} for name, table in classes.items()}
            wanted = {name: 0.15 for name in classes if name != raised} if raised else targets
            wanted = {name: target for name, target in wanted.items() if loads[name]}
            name = f"{label}, overload of {raised}" if raised else label
            capacities = range(found.capacity - 1, found.capacity + 16)
            blocking = [by_recursion({"link": capacity}, own) for capacity in capacities]
            misses[name] = [any(row[name] > target for name, target in wanted.items()) for row in blocking]
    assert not any(any(row[1:]) for row in misses.values())
    assert misses[found.binding][0]


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_is_above_the_blocking_at_every_greater_capacity(seed):
    rng = random.Random(seed)
    laws = [{}, {"batch": 2}, {"batch": {"geometric": 0.3}}, {"batch": {"pmf": [0.5, 0.3, 0.2]}}]
    controls = [{}, {"limit": rng.randint(4, 9)}, {"guarantee": 3}]
    if seed % 4 == 1:
        laws = [{}]
    if seed % 4 == 0:
        laws, controls = [{}], [{"trunk_reservation": 4}, {}]
    classes = {
        name: {
            "rate": rng.uniform(0.05, 1.5),
            "demand": rng.choice([1, 2, 4]),
            **rng.choice(laws),
            **rng.choice(controls),
        }
        for name in "ab"
    }
    assert has_bound(link(60, **classes))
    bound = Bound(link(60, **classes), np.array([[1.0, 1.0], [0.5, 2.0]]))
    scaled = {
        "a": classes["a"] | {"rate": classes["a"]["rate"] / 2},
        "b": classes["b"] | {"rate": classes["b"]["rate"] * 2},
    }
    for row, own in enumerate([classes, scaled]):
        results = {capacity: invert.solve(link(capacity, **own)) for capacity in range(24, 61, 3)}
        for capacity in results:
            above = [[result[name].blocking for name in "ab"] for later, result in results.items() if later >= capacity]
            assert (np.max(above, axis=0) <= bound.blocking(capacity, [0, 1])[row]).all()
    assert bound.blocking(200, [0, 1]).max() < 1e-6 or any("limit" in table for table in classes.values())


def test_the_bound_is_near_the_poisson_tail():
    poisson = Bound(link(0, a={"load": 100}), np.ones((1, 1)))
    (bound,) = poisson.blocking(130, [0], enough=1.0)[0]
    best = math.exp(130 - 100 - 130 * math.log(1.3))
    assert best <= bound <= 1.2 * best
    (sharp,) = poisson.blocking(130, [0])[0]
    assert stats.poisson.sf(129, 100) <= sharp <= 1.002 * stats.poisson.sf(129, 100)
    # Far too many for the transform's levels must not pass for few.
    assert Bound(link(0, a={"load": 530}), np.ones((1, 1))).blocking(130, [0])[0, 0] >= 1


def test_few_of_many_periods_are_searched(monkeypatch):
    rng = random.Random(1)
    periods = {f"h{k}": {"voice": rng.uniform(1, 300), "video": rng.uniform(1, 30)} for k in range(1000)}
    searched = []
    search = across.least_capacity
    monkeypatch.setattr(across, "least_capacity", lambda *arguments: searched.append(1) or search(*arguments))
    shares = []
    found = invert.size(TWO, "1%", periods=periods, progress=shares.append)
    assert len(searched) < 30
    assert shares == sorted(shares)
    assert shares[-1] == 1
    loads = {f"classes.{name}.load": [row[name] for row in periods.values()] for name in TWO.classes}
    swept = invert.sweep(TWO, loads | {"resources.link": [[found.capacity - 1], [found.capacity]]})
    below, at = swept["video"].blocking
    assert below.max() > 0.01 >= at.max()
    assert found.blocking["voice"] == pytest.approx(swept["voice"].blocking[1].max(), rel=1e-8, abs=0)


def test_an_overload_has_its_own_targets():
    with ThreadPoolExecutor(2) as executor:
        found = invert.size(TWO, "1%", overload=2, stress_targets="5%", executor=executor)
    assert (found.capacity, found.binding) == (102, "overload of voice")
    assert found.targets["video"] == 0.05
    assert last_miss({"voice": {"load": 60}, "video": {"load": 3, "demand": 6}}, {"video": 0.05}, 130) == 101


@pytest.mark.filterwarnings("ignore:the class 'calls' has no")
def test_periods_with_their_own_demands_share_one_unit():
    model = link("1 Mbit/s", calls={"load": 1, "demand": "64 kbit/s"})
    periods = {"day": {"calls": {"load": 100, "demand": "48 kbit/s", "guarantee": 50}}, "night": {"calls": 60}}
    found = invert.size(model, "1%", periods=periods)
    assert (found.capacity, found.binding) == (117 * 48 / 1000, "day")
    assert invert.size(model, "1%", periods=periods, step="1 Mbit/s").capacity == 6


def test_shares_follow_the_capacity_in_every_period():
    model = link(100, a={"load": 1, "limit": "50%"}, b={"load": 1, "demand": 2})
    periods = {"one": {"a": 12, "b": 2}, "two": {"a": 4, "b": 9}}
    alone = {label: invert.size(Scenarios(model, periods=periods).model_of(s), 0.02).capacity
             for label, s in zip(periods, Scenarios(model, periods=periods), strict=True)}  # fmt: skip
    found = invert.size(model, 0.02, periods=periods)
    assert (found.capacity, found.binding) == (max(alone.values()), max(alone, key=alone.get))


def test_loads_that_grow_keep_their_overload():
    found = invert.size(TWO, "1%", overload=1.2, utilization=0.7)
    scale = 0.7 * found.capacity / 48
    raised = {"voice": {"load": 36 * scale}, "video": {"load": 3 * scale, "demand": 6}}
    assert found.binding == "overload of voice"
    assert found.blocking["video"] == pytest.approx(
        by_recursion({"link": found.capacity}, raised)["video"], rel=1e-8, abs=0
    )
    with pytest.raises(ModelError, match="utilization: sets the loads"):
        invert.size(TWO, "1%", periods={"a": {"voice": 1, "video": 1}}, utilization=0.7)


def test_one_link_is_sized_for_the_failures_of_the_others():
    model = network(RING, capacity=14)
    found = invert.size(model, 0.02, resource="A-B", failures=["B-C", "A-C"], stress_targets=0.05)
    others = {"B-C": 14, "A-C": 14}
    misses = {
        f"failure of {failed}": last_miss(
            without_link(RING, failed), dict.fromkeys(model.classes, 0.05), 30, others, "A-B"
        )
        for failed in others
    }
    assert (found.capacity, found.binding) == (max(misses.values()) + 1, max(misses, key=misses.get))
    rough = invert.size(
        model, 0.02, resource="A-B", failures=True, stress_targets=0.05, method="correlated-fixed-point"
    )
    assert abs(rough.capacity - found.capacity) <= 1
    assert "APPROXIMATE" in repr(rough)


def test_an_approximate_search_checks_more_than_the_heaviest_period():
    """On one link of its own the fixed point is Erlang B, and the wide class needs more room for fewer units."""
    classes = {"narrow": {"load": 1, "demand": {"link": 1}}, "wide": {"load": 1, "demand": {"link": 10}}}
    model = invert.Model.from_dict({"resources": {"link": 0, "spare": 1}, "classes": classes})
    periods = {"narrow": {"narrow": 30, "wide": 0}, "wide": {"narrow": 0, "wide": 2.8}}
    found = invert.size(model, 0.01, resource="link", periods=periods, method="fixed-point")
    assert (found.capacity, found.binding) == (10 * invert.erlang_b_servers(2.8, 0.01), "wide")


def test_the_searches_of_a_network_go_to_the_executor():
    class Counting(ThreadPoolExecutor):
        searches = 0

        def submit(self, task):
            self.searches += task.func is across._OneSearch.run
            return super().submit(task)

    arguments = {"resource": "A-B", "failures": True, "stress_targets": 0.05}
    with Counting(2) as executor:
        found = invert.size(network(RING, capacity=14), 0.02, executor=executor, **arguments)
    assert executor.searches == 3
    assert found == invert.size(network(RING, capacity=14), 0.02, **arguments)


def test_tabulated_traffic_may_take_off_far_above_the_answer_of_another_period():
    unstable = [1.0] * 14 + [400.0] * 26
    model = link(0, a={"arrivals": "table", "rates": unstable}, b={"load": 1})
    periods = {"heavy": {"a": {"rates": [0.0]}, "b": 100}, "unstable": {"a": {"rates": unstable}, "b": 0}}
    found = invert.size(model, {"a": 0.01, "b": 0.92}, periods=periods)
    miss = last_miss({"a": {"arrivals": "table", "rates": unstable}}, {"a": 0.01}, 60)
    assert (found.capacity, found.binding) == (miss + 1, "unstable")


def test_a_quiet_period_needs_room_for_its_guarantee():
    periods = {"day": {"a": {"load": 10, "guarantee": 0}}, "night": {"a": {"load": 1, "guarantee": 50}}}
    found = invert.size(link(0, a={"load": 1}), 0.01, periods=periods)
    assert (found.capacity, found.binding) == (50, "night")


@pytest.mark.parametrize("method", ["auto", "fixed-point"])
@pytest.mark.filterwarnings("error")
def test_a_design_has_room_for_the_guarantees_that_a_failure_moves(method):
    model = network(RING, capacity=40).replace(
        {"classes.A:B.guarantee": 20, "classes.A:C.guarantee": 15, "resources.A-B": 20}
    )
    found = invert.size(model, 0.5, resource="A-B", failures=True, method=method)
    assert (found.capacity, found.binding) == (20 + 15, "failure of A-C")
    assert "the guarantees set the capacity of A-B" in repr(found)
    design = invert.dimension(model, 0.5, failures=True, method=method)
    assert (design.capacities["A-B"], design.binds["A-B"]) == (20 + 15, "failure of A-C")
    assert "the guarantees set the capacity of A-B" in repr(design)


def test_a_target_that_no_capacity_meets_names_its_scenario():
    model = link(0, a={"load": 2, "limit": 8}, b={"load": 1})
    with pytest.raises(TargetError, match=r"in the scenario 'late', no capacity .* its own limit of 8"):
        invert.size(model, "1%", periods={"early": {"a": 2, "b": 30}, "late": {"a": 6, "b": 1}})


def test_a_failure_that_cuts_a_class_off_is_reported():
    model = network({"A-B": 5}, capacity=1)
    found = invert.size(model, "1%", failures=True)
    assert found.capacity == invert.erlang_b_servers(5, 0.01)
    assert found.cut_off == found.to_dict()["cut_off"] == {"A-B": ["A:B"]}
    assert "the failure of A-B leaves no path, at any capacity, to A:B" in repr(found)


def test_the_overload_of_a_lone_class_is_pointed_out():
    with pytest.warns(UserWarning, match="the overload changes nothing"):
        assert invert.size(link(0, a={"load": 100}), "1%", overload=2).capacity == 117
