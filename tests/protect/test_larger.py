"""What a design does when its capacity is rounded up."""

import math

import numpy as np
import pytest

import invert
from invert._planning.protect import larger
from invert._planning.protect.verify import Verifier
from tests.helpers import link
from tests.protect.helpers import design_of, holds, pair, problem_of

pytestmark = pytest.mark.usefixtures("hasty")

TARGETS = {"targets": 0.01, "overload": 5, "stress_targets": 0.02}


def in_a_dip(voice=0.5):
    """In its overload, video fills every ten units that it finds. Voice lives on those that are left over."""
    return link(1, voice={"load": voice}, video={"load": 8, "demand": 10})


def at(found, capacity):
    return found.model.replace({"resources.link": capacity})


@pytest.mark.parametrize(("voice", "capacity"), [(0.5, 153), (3, 157)])
def test_a_limit_that_costs_nothing_keeps_the_targets_on_a_larger_link(voice, capacity):
    found = invert.protect(in_a_dip(voice), **TARGETS)
    assert (found.capacity, found.model.classes["video"].limit) == (capacity, 15)
    assert all(holds(at(found, more), **TARGETS) for more in range(capacity, capacity + 31))
    assert (found.holds_up_to, found.fails_at) == (capacity + 20, None)
    assert "the limit of 'video' changes nothing at this capacity" in repr(found)


def test_without_limits_every_output_names_the_capacity_that_fails():
    found = invert.protect(in_a_dip(), using="guarantee", **TARGETS)
    first = next(more for more in range(found.capacity, 200) if not holds(at(found, more), **TARGETS))
    assert (found.holds_up_to, found.fails_at) == (first - 1, first)
    assert found.to_dict()["fails_at"] == next(iter(found))["fails_at"] == first
    words = f"holds at {found.capacity} but fails at {first}, in the scenario 'overload of video'; adding limit"
    assert words in repr(found)
    assert any(words in note for note in found.to_dict()["notes"])
    assert "the design is plain sharing" in repr(found)


def test_a_design_that_holds_over_the_waves_gets_no_limit_and_no_note():
    found = invert.protect(pair(), 0.05, using="limit")
    assert (found.holds_up_to, found.fails_at, found.to_dict()["notes"]) == (found.capacity + 6, None, [])


@pytest.mark.parametrize(("checks", "fails_at"), [(0, None), (1, 160)])
def test_a_short_check_goes_to_the_crest_first_and_claims_no_more(checks, fails_at, monkeypatch):
    monkeypatch.setattr(larger, "_affordable", lambda *_: checks)
    found = invert.protect(in_a_dip(), using="guarantee", **TARGETS)
    assert (found.capacity, found.holds_up_to, found.fails_at) == (153, 153, fails_at)
    found = invert.protect(in_a_dip(), using="limit", **TARGETS)
    assert (found.model.classes["video"].limit, found.holds_up_to) == (15, 153 + checks)
    assert f"not every capacity above {153 + checks} was checked" in repr(found)


def test_the_budget_bounds_the_check():
    problem = problem_of(in_a_dip(), 0.01, overload=5, seconds=0.1)
    verifier = Verifier(problem, None, None)
    _, found = larger.rounded_up(problem, verifier, verifier.report(design_of(problem, 200, [9, 17])), None)
    assert (found.fails_at, found.is_complete) == (None, False)


def test_the_check_of_a_very_long_wave_ends_even_with_no_budget(monkeypatch):
    monkeypatch.setattr(larger, "_MOST_CAPACITIES", 5)
    problem = problem_of(link(1, a={"load": 1}, b={"load": 1, "demand": 500}), 0.5, "guarantee", seconds=1e9)
    verifier = Verifier(problem, None, None)
    _, found = larger.rounded_up(problem, verifier, verifier.report(design_of(problem, 2100, [0, 0])), None)
    assert (found.holds_up_to, found.is_complete) == (2104, False)


@pytest.mark.parametrize("reservation", [0, 3])
def test_the_added_limits_are_the_least_that_change_no_blocking(reservation):
    model = link(
        19,
        a={"load": 2, "demand": 2, "guarantee_units": 5},
        b={"load": 3, "demand": 3, "trunk_reservation": reservation},
    )
    problem = problem_of(model, 0.5, using="limit")
    space = problem.space
    design = space.design(19, space.uncontrolled())
    limited = larger._with_limits_at_room(space, design)

    def blocking(one):
        return np.array([measures.blocking for measures in invert.solve(space.model_of(one)).classes.values()])

    assert blocking(limited) == pytest.approx(blocking(design), rel=1e-9, abs=0)
    for j in range(2):
        lower = space.design(19, limited.settings._replace(limits=limited.settings.limits - np.eye(2, dtype=int)[j]))
        assert not math.isclose(blocking(lower)[j], blocking(design)[j], rel_tol=1e-7)
