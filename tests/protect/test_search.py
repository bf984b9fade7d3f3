"""Each part of the search, with the others that could hide its loss switched off."""

import itertools

import pytest

import invert
from invert._errors import TooSlowError
from invert._planning.protect import judges, stages
from invert._planning.protect.search import ControlSearch
from tests.helpers import link
from tests.protect.helpers import holds, pair

pytestmark = pytest.mark.usefixtures("hasty")

# Bursts need room that their load does not show, so the last period is not among those that are searched first.
BURSTY = {f"h{k}": {"a": {"load": 12 + k, "peakedness": 1}, "b": {"load": 6 - k / 2}} for k in range(4)}
BURSTY["bursty"] = {"a": {"load": 11, "peakedness": 6}, "b": {"load": 4}}


def nothing(*_):
    return None


@pytest.mark.parametrize("control", ["limit", "guarantee"])
def test_single_steps_alone_reach_a_local_optimum(control, monkeypatch):
    """They start from the partition, whose guarantees leave no unit to take away."""
    monkeypatch.setattr(ControlSearch, "descend", nothing)
    monkeypatch.setattr(stages, "try_independent_starts", nothing)
    model = link(1, a={"load": 7}, b={"load": 9}, c={"load": 4})
    arguments = {"targets": 0.01, "overload": 5, "stress_targets": 0.05}
    found = invert.protect(model, using=control, **arguments)
    assert found.optimum == "local"
    assert found.capacity < found.partitioned < found.shared
    for name, step in itertools.product(model.classes, (-1, 0, 1)):
        value = max(getattr(found.model.classes[name], control) + step, 0)
        moved = found.model.replace({f"classes.{name}.{control}": value, "resources.link": found.partitioned + 1})
        if sum(traffic.guarantee for traffic in moved.classes.values()) < found.capacity:
            assert not holds(moved.replace({"resources.link": found.capacity - 1}), **arguments)


@pytest.mark.parametrize("control", ["limit", "guarantee"])
def test_the_starts_alone_beat_sharing_and_the_partition(control, monkeypatch):
    monkeypatch.setattr(ControlSearch, "descend", nothing)
    monkeypatch.setattr(ControlSearch, "one_step_saves", nothing)
    model = link(1, **{f"c{j}": {"load": 4 + j} for j in range(8)})
    found = invert.protect(model, 0.01, using=control, overload=20, stress_targets=0.05)
    assert found.capacity < 0.95 * min(found.shared, found.partitioned)


def test_a_design_is_found_where_no_start_holds_at_any_capacity():
    """The flood fills any room, unless a reservation keeps it out."""
    model = link(1, a={"load": 1}, flood={"arrivals": "pascal", "rate": 1, "slope": 2})
    found = invert.protect(model, {"a": 0.01}, using="trunk_reservation")
    assert (found.capacity, found.shared, found.partitioned) == (5, None, 5)
    assert invert.solve(found.model)["a"].blocking <= 0.01
    assert "plain sharing cannot meet the targets at any capacity" in repr(found)


@pytest.mark.parametrize(
    ("second", "methods"),
    [
        ({"load": 0.5, "demand": 2}, {"roberts", "auto"}),
        ({"load": 0.5}, {"auto"}),
        ({"load": 0.5, "demand": 2, "peakedness": 1.5}, {"auto"}),
    ],
)
def test_roberts_leads_only_where_it_applies_and_the_chain_is_dear(second, methods, monkeypatch):
    used = set()
    solve_to = judges.solve_to

    def noted(model, method, *rest):
        used.add(method)
        return solve_to(model, method, *rest)

    monkeypatch.setattr(judges, "solve_to", noted)
    found = invert.protect(link(1, a={"load": 1}, b=second), {"a": 0.3, "b": 0.05}, using="trunk_reservation")
    assert (used, found.optimum) == (methods, "local")


@pytest.mark.parametrize(("fine_cells", "optimum"), [(2**18, "local"), (0, None)])
def test_a_coarse_grid_gives_no_local_optimum_unless_an_exact_one_follows(fine_cells, optimum, monkeypatch):
    monkeypatch.setattr(stages, "_COARSE_CELLS", 256)
    monkeypatch.setattr(stages, "_FINE_CELLS_OF_ALL_CLASSES", fine_cells)
    arguments = {"targets": 1e-3, "overload": 2, "stress_targets": 0.02}
    found = invert.protect(link(1, a={"load": 800}, b={"load": 100, "demand": 3}), using="limit", **arguments)
    assert found.optimum == found.to_dict()["optimum"] == optimum
    assert ("a local optimum" if optimum else "it was not checked") in repr(found)
    assert holds(found.model, **arguments)
    assert not holds(found.model.replace({"resources.link": found.capacity - 1}), **arguments)


def test_a_period_that_is_busiest_for_nobody_is_added_to_the_search():
    found = invert.protect(pair(), 0.01, periods=BURSTY, overload=2)
    assert holds(found.model, targets=0.01, periods=BURSTY, overload=2)
    assert found.binding.startswith("bursty")
    assert found.optimum == "local"
    assert found.capacity < found.partitioned


@pytest.fixture
def out_of_time(monkeypatch):
    """The budget ends each search after its starts."""

    def refuse(*_):
        raise TooSlowError("the time is up")

    monkeypatch.setattr(ControlSearch, "descend", refuse)


@pytest.mark.usefixtures("out_of_time")
@pytest.mark.parametrize("control", ["guarantee", "limit"])
def test_a_search_that_is_cut_short_never_returns_a_design_that_fails(control):
    """Its guarantees hold with more capacity. Its limits are too low for the bursts, and the partition stands in."""
    arguments = {"targets": 0.01, "periods": BURSTY, "overload": 5, "stress_targets": 0.05}
    with pytest.warns(UserWarning, match="cut short"):
        found = invert.protect(pair(), using=control, **arguments)
    assert holds(found.model, **arguments)
    assert found.optimum is None
    assert (found.capacity < found.partitioned) == (control == "guarantee")
