"""Each part of the search, with the others that could hide its loss switched off."""

import itertools

import numpy as np
import pytest

import invert
from invert._budget import Work
from invert._errors import OverBudgetError, TooSlowError
from invert._planning.protect import judges, stages
from invert._planning.protect.problem import ProtectProblem
from invert._planning.protect.search import ControlSearch
from invert._planning.scenarios import Scenario, in_scenario
from tests.helpers import link
from tests.protect.helpers import design_of, holds, pair, problem_of

pytestmark = pytest.mark.usefixtures("hasty")

# Bursts need room that their load does not show, so the last period is not among those that are searched first.
BURSTY = {f"h{k}": {"a": {"load": 12 + k, "peakedness": 1}, "b": {"load": 6 - k / 2}} for k in range(4)}
BURSTY["bursty"] = {"a": {"load": 11, "peakedness": 6}, "b": {"load": 4}}


def nothing(*_):
    return None


def test_single_steps_alone_reach_a_local_optimum(monkeypatch):
    """They start from the limits of the partition, which leave much to gain."""
    monkeypatch.setattr(ControlSearch, "descend", nothing)
    monkeypatch.setattr(stages, "try_independent_starts", nothing)
    model = link(1, a={"load": 7}, b={"load": 9}, c={"load": 4})
    arguments = {"targets": 0.05, "overload": 5}
    found = invert.protect(model, using="limit", **arguments)
    assert found.optimum == "local"
    for name, step in itertools.product(model.classes, (-1, 0, 1)):
        moved = {f"classes.{name}.limit": found.model.classes[name].limit + step, "resources.link": found.capacity - 1}
        assert not holds(found.model.replace(moved), **arguments)


def test_a_step_is_tried_even_where_the_guarantees_fill_the_capacity():
    """The second class needs room for only 10 customers."""
    problem = problem_of(pair(), 0.01, using="guarantee")
    judge = judges.SolveJudge(problem.space, problem.table([None]), Work(), "auto")
    search = ControlSearch(judge, problem.needs, problem.ample, np.random.default_rng(0))
    search.best = design_of(problem, 53, [0, 0], [20, 33])
    assert search.best.pool == 0
    assert search.one_step_saves()
    assert search.best.capacity == 52
    assert max(one.blocking for one in invert.solve(problem.space.model_of(search.best)).classes.values()) <= 0.01


@pytest.mark.parametrize("control", ["limit", "guarantee"])
def test_the_starts_alone_beat_those_of_sharing_and_the_partition(control, monkeypatch):
    monkeypatch.setattr(ControlSearch, "descend", nothing)
    monkeypatch.setattr(ControlSearch, "one_step_saves", nothing)
    model = link(1, **{f"c{j}": {"load": 4 + j} for j in range(8)})
    arguments = {"targets": 0.01, "using": control, "overload": 20, "stress_targets": 0.05}
    found = invert.protect(model, **arguments)
    monkeypatch.setattr(stages, "try_independent_starts", nothing)
    assert found.capacity < invert.protect(model, **arguments).capacity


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


def test_a_class_that_is_idle_in_all_the_busiest_periods_is_still_protected():
    """Each of the first three classes has a peak of its own, so the search starts without the quiet period."""
    model = link(1, **{name: {"load": 1} for name in "abcd"})
    periods = {f"peak of {busy}": {name: 5 * (name == busy) for name in "abcd"} for busy in "abc"}
    periods["all three"] = {"a": 4, "b": 4, "c": 4, "d": 0}
    periods["quiet"] = {"a": 1, "b": 0, "c": 0, "d": 2}
    found = invert.protect(model, {"d": 0.01}, periods=periods)
    assert (found.capacity, found.binding) == (invert.erlang_b_servers(2, 0.01), "quiet")


def cut_short_with(monkeypatch, capacity, limits):
    """The budget ends the search at a design that no exact judge has passed in all periods."""

    def run(self, earlier):
        self.found = [design_of(self._problem, capacity, limits)]
        self.cut_short = TooSlowError("the time is up")

    monkeypatch.setattr(stages.Stages, "run", run)


@pytest.mark.parametrize(("limits", "is_mended"), [([22, 11], True), ([15, 11], False)])
def test_a_design_that_fails_gets_more_capacity_or_gives_way_to_the_partition(limits, is_mended, monkeypatch):
    """A limit of 15 is too low at any capacity."""
    cut_short_with(monkeypatch, 40, limits)
    arguments = {"targets": 0.01, "overload": 5, "stress_targets": 0.05}
    with pytest.warns(UserWarning, match="cut short"):
        found = invert.protect(pair(), using="limit", **arguments)
    assert holds(found.model, **arguments)
    assert found.optimum is None
    assert ([traffic.limit for traffic in found.model.classes.values()] == limits) == is_mended
    assert (found.capacity < found.partitioned) == is_mended


def test_a_search_that_is_cut_short_with_no_design_that_holds_says_so(monkeypatch):
    """The guarantee is kept, so neither the partition nor plain sharing can stand in."""
    cut_short_with(monkeypatch, 40, [15, 11])
    with pytest.raises(invert.TooLargeError, match=r"the time is up\. A larger budget"):
        invert.protect(pair(40, b={"guarantee": 1}), 0.01, using="limit")


def test_a_stage_that_moves_only_some_of_the_controls_proves_no_local_optimum(monkeypatch):
    """The reservations alone give the best design. The budget ends before limits are moved together with them."""
    descend = stages.Stages._descend

    def until_the_last_stage(self, judge, *rest, **named):
        if judge.free.limits and judge.free.reservations:
            raise TooSlowError("the time is up")
        return descend(self, judge, *rest, **named)

    monkeypatch.setattr(stages.Stages, "_descend", until_the_last_stage)
    model = link(1, new={"load": 7}, handoff={"load": 3})
    with pytest.warns(UserWarning, match="cut short"):
        found = invert.protect(model, {"new": 0.05, "handoff": 1e-5}, using=["limit", "trunk_reservation"])
    assert found.model.classes["new"].trunk_reservation
    assert found.optimum is None


@pytest.mark.parametrize("kind", [TooSlowError, OverBudgetError, invert.TooLargeError])
def test_the_budget_is_blamed_only_if_it_ended_the_search(kind, monkeypatch):
    def refuse(*_):
        raise kind("the tables are too long")

    monkeypatch.setattr(ProtectProblem, "weights", refuse)
    is_budget = kind is not invert.TooLargeError
    with pytest.warns(UserWarning, match="cut short.*too long"):
        found = invert.protect(pair(), 0.01)
    assert ("budget" in repr(found)) == is_budget
    with pytest.raises(invert.TooLargeError, match="too long") as refusal:
        invert.protect(pair(40, b={"guarantee": 1}), 0.01, using="limit")
    assert ("budget" in str(refusal.value)) == is_budget


def test_advice_from_within_a_scenario_is_replaced_and_not_repeated():
    with (
        pytest.raises(invert.TooLargeError) as refusal,
        judges.with_protect_advice(pair()),
        in_scenario(Scenario("noon")),
    ):
        raise TooSlowError("it takes a day")._with_advice("Another method would work", invert.TooLargeError)
    advice = "What would work: a smaller model, or a larger budget"
    assert str(refusal.value) == f"in the scenario 'noon', it takes a day. {advice}"
