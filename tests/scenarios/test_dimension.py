"""Dimensioning across scenarios, against exhaustive search on small networks."""

import itertools

import pytest

import invert
from tests.helpers import link
from tests.scenarios.references import RING, by_recursion, network, without_link

LIGHT = {"A-B": 0.5, "B-C": 1.0, "A-C": 1.5}


def holds(capacities, cases):
    return all(max(by_recursion(capacities, classes).values()) <= target for classes, target in cases.values())


def under_failures(loads, normal, stressed):
    failures = {f"failure of {failed}": (without_link(loads, failed), stressed) for failed in loads}
    return failures | {"normal": (without_link(loads), normal)}


def test_no_cheaper_design_survives_every_failure():
    found = invert.dimension(network(LIGHT, 1), 0.02, failures=True, stress_targets=0.1)
    cases = under_failures(LIGHT, 0.02, 0.1)
    assert holds(found.capacities, cases)
    # No link can do with less than its own class needs alone.
    ranges = [range(invert.erlang_b_servers(load, 0.02), 12) for load in LIGHT.values()]
    cheaper = [units for units in itertools.product(*ranges) if sum(units) < found.cost]
    assert cheaper
    assert not any(holds(dict(zip(LIGHT, units, strict=True)), cases) for units in cheaper)

    shares = {name: max(by_recursion(found.capacities, c).values()) / target for name, (c, target) in cases.items()}
    assert found.binding == max(shares, key=shares.get)
    for resource, scenario in found.binds.items():
        smaller = {**found.capacities, resource: found.capacities[resource] - 1}
        assert not holds(smaller, {scenario: cases[scenario]})
    assert f"the scenario that binds: {found.binding}" in repr(found)
    assert found.to_dict()["binds"] == {row["resource"]: row["binds"] for row in found}


def test_a_node_that_is_cut_off_does_not_spoil_the_design():
    loads = LIGHT | {"C-D": 2.0}
    found = invert.dimension(network(loads, 1), 0.02, failures=True, stress_targets=0.1)
    assert holds(found.capacities, under_failures(loads, 0.02, 0.1))
    assert found.capacities["C-D"] == invert.erlang_b_servers(2, 0.02)
    assert found.cut_off == {"C-D": ["C:D"]}
    assert "the failure of C-D leaves no path" in repr(found)


def test_a_sampled_design_holds_exactly():
    found = invert.dimension(network(RING, 1), 0.02, failures=True, stress_targets=0.1, method="sampling", rtol=0.03)
    assert holds(found.capacities, under_failures(RING, 0.02, 0.1))
    assert all(high <= found.targets[name] for name, (_, high) in found.intervals.items())
    assert "APPROXIMATE" in repr(found)


def test_a_period_that_is_not_the_busiest_joins_the_search():
    """The wide class offers fewer units, and needs more room."""
    model = link(0, narrow={"load": 1}, wide={"load": 1, "demand": 10})
    periods = {
        "narrow": {"narrow": 30, "wide": 0},
        "wide": {"narrow": 0, "wide": 2.8},
        "calm": {"narrow": 1, "wide": 1},
    }
    found = invert.dimension(model, 0.01, periods=periods)
    assert found.capacities == {"link": 10 * invert.erlang_b_servers(2.8, 0.01)}
    assert found.binding == found.binds["link"] == found.scenarios["wide"] == "wide"


def test_each_link_is_dimensioned_for_its_own_busy_hour():
    model = network({"A-B": 1, "B-C": 1}, 1)
    periods = {"day": {"A:B": 20, "B:C": 2}, "evening": {"A:B": 3, "B:C": 9}, "night": {"A:B": 1, "B:C": 1}}
    found = invert.dimension(model, 0.01, periods=periods, overload=2)
    assert found.capacities == {"A-B": invert.erlang_b_servers(20, 0.01), "B-C": invert.erlang_b_servers(9, 0.01)}
    assert [found.binds[name].partition(",")[0] for name in ("A-B", "B-C")] == ["day", "evening"]
    assert "in the period" in invert.plot(found).get_supxlabel()


def test_periods_may_have_finer_demands_than_the_model():
    model = link("1 Mbit/s", calls={"load": 1, "demand": "64 kbit/s"})
    periods = {
        "day": {"calls": {"load": 100, "demand": "50 kbit/s"}},
        "night": {"calls": {"load": 60, "demand": "64 kbit/s"}},
    }
    assert invert.dimension(model, 0.01, periods=periods, step="10 kbit/s").capacities == {"link": 5.85}


def test_a_limit_that_stands_in_the_way_names_its_scenario():
    with pytest.raises(invert.TargetError, match=r"in the scenario 'late', no capacities .* limit of 8"):
        invert.dimension(link(0, a={"load": 2, "limit": 8}), 0.01, periods={"early": 2, "late": 6})


@pytest.mark.filterwarnings("ignore::invert._errors.Note")
def test_shares_that_lapse_at_only_some_capacities_are_refused():
    """At the largest capacities these overfill a link. At the design they fit, and starve the other classes."""
    model = network({"A-B": 5, "B-C": 8, "A-C": 2}, 40)
    shared = model.replace({"classes.A:B.guarantee": "60%", "classes.A:C.guarantee": "45%"})
    with pytest.raises(invert.ModelError, match=r"failure of A-B: the guarantees of .'A:B'. fit .* lapse at others"):
        invert.dimension(shared, 0.01, failures=True)
    mixed = model.replace({"resources.A-B": 400, "classes.A:B.guarantee": "90%", "classes.B:C.guarantee": 5})
    with pytest.raises(invert.ModelError, match="lapse at others"):
        invert.size(mixed, 0.01, resource="A-C", failures=True)

    small = model.replace({"classes.A:B.guarantee": "30%", "classes.B:C.guarantee": "30%"})
    design = invert.dimension(small, 0.01, failures=True)
    assert max(row["blocking"] for row in invert.stress(design.model, failures=True)) <= 0.01


@pytest.mark.filterwarnings("error", "ignore::invert._errors.Note")
def test_only_a_class_with_traffic_counts_as_never_admitted():
    model = link(0, narrow={"load": 1}, wide={"load": 1, "demand": 50})
    assert invert.dimension(model, 0.01, periods={"day": {"narrow": 1, "wide": 0}}).capacities == {"link": 5}
    with pytest.warns(UserWarning, match="never admits .'wide'."):
        invert.dimension(model, {"narrow": 0.01}, periods={"day": {"narrow": 1, "wide": 1}})
