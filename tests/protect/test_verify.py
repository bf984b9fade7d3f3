"""The check of a design, against `stress`, which solves every scenario."""

import numpy as np
import pytest

import invert
from invert._planning.protect import verify
from invert._planning.protect.verify import Verifier
from tests.helpers import link
from tests.protect.helpers import design_of, holds, pair, problem_of, worst_ratios

pytestmark = pytest.mark.usefixtures("hasty")


def hours(count):
    random = np.random.default_rng(0)
    return {f"h{k}": {"a": random.uniform(1, 12), "b": random.uniform(0.3, 4)} for k in range(count)}


def worst_by_stress(model, name, is_stress, **scenarios):
    """The highest blocking of a class in the normal scenarios or in the overloads of others, and its scenario."""
    solved = invert.stress(model, **scenarios).scenarios
    chosen = [one for one in solved if ("overload" in one) == is_stress and not one.endswith(f"overload of {name}")]
    return max((solved[one][name].blocking, one) for one in chosen)


def test_a_bound_clears_quiet_periods_and_hides_no_worst_case(monkeypatch):
    """The worst period of the narrow class is light, so it is not the first that is solved."""
    monkeypatch.setattr(verify, "_FIRST_PERIODS", 1)
    scenarios = {"periods": hours(40) | {"narrow": {"a": 13, "b": 0.1}}, "overload": 2}
    problem = problem_of(pair(), 0.05, **scenarios)
    report = Verifier(problem, None, None).report(design_of(problem, 48, [20, 10], [0, 9]))
    assert (report.failing(), report.summed) == ([], {})
    assert len(report.solved) < 123 / 2
    assert report.normal["a"].scenario.name == "narrow"
    for name in "ab":
        for is_stress, found in ((False, report.normal[name]), (True, report.stress[name])):
            blocking, scenario = worst_by_stress(report.model, name, is_stress, **scenarios)
            assert (found.blocking, found.scenario.name) == (pytest.approx(blocking, rel=1e-9, abs=0), scenario)


def test_a_failure_in_a_light_period_is_found(monkeypatch):
    monkeypatch.setattr(verify, "_FIRST_PERIODS", 1)
    problem = problem_of(pair(), 0.05, periods=hours(60) | {"narrow": {"a": 16, "b": 0.1}})
    report = Verifier(problem, None, None).report(design_of(problem, 48, [20, 10]))
    assert [scenario.name for scenario in report.failing()] == ["narrow"]


def test_the_output_counts_the_periods_that_a_bound_cleared():
    periods = {f"h{k}": {"a": k + 1} for k in range(100)}
    found = invert.protect(link(1, a={"load": 1}), 0.01, periods=periods)
    assert (found.capacity, found.binding) == (invert.erlang_b_servers(100, 0.01), "h99")
    assert found.scenarios_bounded == found.to_dict()["scenarios_bounded"] == 100 - found.scenarios_solved > 50
    assert f"of {found.scenarios_solved} of the 100 scenarios\nin {found.scenarios_bounded} more, an" in repr(found)


@pytest.fixture
def by_sums(monkeypatch):
    """As if each solve took so long that only one could be afforded."""
    monkeypatch.setattr(verify, "seconds_of_solve", lambda work, model: 100.0)


@pytest.mark.usefixtures("by_sums")
def test_scenarios_that_are_only_summed_are_labelled_and_count_for_the_worst():
    model = link(1, **{name: {"load": load} for name, load in zip("abcd", (2, 3, 4, 5), strict=True)})
    found = invert.protect(model, 0.01, using="limit", overload=5)
    assert (found.scenarios_solved, found.scenarios_summed) == (2, 3)
    assert found.to_dict()["scenarios_summed"] == next(iter(found))["scenarios_summed"] == 3
    assert "of 2 of the 5 scenarios\n3 more were checked only by the search's own sums" in repr(found)
    assert holds(found.model, targets=0.01, overload=5)
    for name in model.classes:
        blocking, _ = worst_by_stress(found.model, name, True, overload=5)
        assert found.stress_blocking[name] == pytest.approx(blocking, rel=1e-9, abs=0)


@pytest.mark.usefixtures("by_sums")
def test_sums_that_fail_or_are_in_doubt_are_solved():
    """The two small classes are alike, so that their overloads are equally tight."""
    model = link(1, a={"load": 2}, b={"load": 2}, c={"load": 9})
    limited = model.replace({"resources.link": 25, "classes.a.limit": 9, "classes.b.limit": 9, "classes.c.limit": 19})
    edge = invert.stress(limited, overload=5)["overload of a"]["c"].blocking
    for target, solved, fails in ((edge * 1.01, 2, False), (edge * (1 + 1e-7), 3, False), (edge * 0.99, 2, True)):
        problem = problem_of(model, {"c": target}, overload=5)
        report = Verifier(problem, None, None).report(design_of(problem, 25, [9, 9, 19]))
        assert (len(report.solved), bool(report.failing())) == (solved, fails)


def test_the_scenario_that_binds_is_not_just_the_tightest():
    """At night the narrow class is near its target because of its limit, and the capacity plays no part."""
    scenarios = {"periods": {"day": {"a": 8, "b": 4}, "night": {"a": 12, "b": 0.01}}}
    problem = problem_of(pair(), 0.01, **scenarios)
    verifier = Verifier(problem, None, None)
    report = verifier.report(design_of(problem, 39, [20, 20]))
    ratios = worst_ratios(report.model, 0.01, **scenarios)
    lower = worst_ratios(report.model.replace({"resources.link": 38}), 0.01, **scenarios)
    assert ratios["day"] < ratios["night"] <= lower["night"] < 1 < lower["day"]
    assert verifier.binding(report).name == "day"
