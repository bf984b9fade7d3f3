"""Trunk reservation, against chains that are written out here, Erlang's formula and the simulation."""

import itertools
import json
from fractions import Fraction

import numpy as np
import pytest

import invert
import recursions
from tests.helpers import link

SMALL = link(5, narrow={"load": 2, "trunk_reservation": 1}, wide={"load": 1, "demand": 2})


def priorities(units, *classes):
    return link(units, **{f"c{j}": {"load": load, "trunk_reservation": kept} for j, (load, kept) in enumerate(classes)})


def test_two_rates_on_five_units():
    states = [(a, b) for a, b in itertools.product(range(6), range(3)) if a + 2 * b <= 5 and a <= 4]
    rates = np.zeros((len(states),) * 2)
    for k, (a, b) in enumerate(states):
        free = 5 - a - 2 * b
        for state, rate in (((a + 1, b), 2 * (free > 1)), ((a, b + 1), free > 1), ((a - 1, b), a), ((a, b - 1), b)):
            if rate:
                rates[k, states.index(state)], rates[k, k] = rate, rates[k, k] - rate
    law = np.linalg.lstsq(np.vstack([rates.T, np.ones(len(states))]), np.eye(len(states) + 1)[-1], rcond=None)[0]
    lost = sum(p for p, (a, b) in zip(law, states, strict=True) if a + 2 * b > 3)
    result = invert.solve(SMALL)
    assert (result.method, round(lost, 6)) == ("markov", 0.335243)
    assert [c.blocking for c in result.classes.values()] == pytest.approx([lost] * 2, rel=1e-12, abs=0)
    assert invert.occupancy(SMALL).probability[4:].sum() == pytest.approx(lost, rel=1e-12, abs=0)


def test_the_simulation_has_the_same_rule():
    assert invert.simulate(SMALL, duration=60_000)["narrow"].blocking.value == pytest.approx(0.335243, rel=0.02, abs=0)


def test_roberts_is_labelled_and_is_exact_for_equal_demands():
    rough = invert.solve(SMALL, method="roberts")
    assert (rough.approximate, round(rough["wide"].blocking, 6), rough["wide"].error) == (True, 0.325301, np.inf)
    assert "APPROXIMATE" in repr(rough)
    exact = invert.solve(priorities(300, (200, 0), (90, 7)))
    found = recursions.roberts(300, [200, 90], [1, 1], [0, 7])
    assert found == pytest.approx([c.blocking for c in exact.classes.values()], rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "classes", [((20, 0), (9, 3), (4, 10)), ((1, 2), (70, 45)), ((500, 1), (3, 2)), ((2, 0), (0, 5))]
)
def test_the_lumped_chain_against_fractions(classes):
    weights = [Fraction(1)]
    for n in range(40):
        weights.append(weights[-1] * sum(load for load, kept in classes if n + 1 + kept <= 40) / (n + 1))
    result = invert.solve(priorities(40, *classes))
    for found, (load, kept) in zip(result.classes.values(), classes, strict=True):
        lost, second = (sum(weights[max(40 - kept - ahead, 0) :]) / sum(weights) for ahead in (0, 1))
        assert (found.blocking, found.carried) == pytest.approx((lost, load * (1 - lost)), rel=found.error, abs=0)
        assert found.member_blocking(2) == pytest.approx(second, rel=1e-10, abs=0)


def test_a_huge_link_with_one_reservation_for_all_is_erlangs():
    result = invert.solve(priorities(10**12 + 50, (6e11, 50), (4e11, 50)))
    assert result["c0"].blocking == pytest.approx(invert.erlang_b(1e12, 1e12), rel=1e-10, abs=0)


def test_a_guarantee_is_not_reserved_against():
    model = link(6, a={"load": 2, "guarantee": 2, "trunk_reservation": 6})
    assert invert.solve(model)["a"].blocking == pytest.approx(invert.erlang_b(2, 2), rel=1e-12, abs=0)


def test_the_fixed_point_uses_roberts_link_by_link():
    classes = {
        name: dict(table, demand={"a": table.get("demand", 1)}) for name, table in SMALL.to_dict()["classes"].items()
    }
    model = invert.Model.from_dict({"resources": {"a": 5, "b": 9}, "classes": classes})
    assert round(invert.solve(model, method="fixed-point")["wide"].blocking, 6) == 0.325301


def test_what_needs_the_product_form_refuses_by_name():
    for call in (invert.explain, invert.generating_function, lambda model: invert.solve(model, method="gibbs")):
        with pytest.raises(invert.ModelError, match="trunk reservation has no product form"):
            call(SMALL)
    with pytest.raises(invert.TooLargeError, match=r"'roberts'.*'simulation'"):
        invert.solve(link(9000, a={"load": 4000, "trunk_reservation": 1}, b={"load": 2000, "demand": 2}))


def test_planning_takes_it():
    model = priorities(30, (10, 0), (12, 2))
    swept = invert.sweep(model, {"classes.c1.trunk_reservation": [0, 2]})["c1"].blocking
    assert swept == pytest.approx([invert.erlang_b(30, 22), invert.solve(model)["c1"].blocking], rel=1e-10, abs=0)
    units = invert.size(model, {"c1": 0.01}).capacity
    before, at = invert.sweep(model, {"resources.link": [units - 1, units]})["c1"].blocking
    assert before > 0.01 >= at
    assert invert.headroom(model, {"c1": 0.01}).blocking["c1"] == pytest.approx(0.01, rel=1e-8, abs=0)


def test_it_may_have_a_unit_or_be_a_column(run, tmp_path):
    (tmp_path / "a.csv").write_text("class,load,demand,trunk_reservation\nn,2,2 Mbit/s,2 Mbit/s\nw,1,4 Mbit/s,0\n")
    done = run("solve", "a.csv", "--capacity", "10 Mbit/s", "--json")
    assert round(json.loads(done.out)["classes"]["n"]["blocking"], 6) == 0.335243
    assert invert.Model.from_dict(SMALL.to_dict()) == SMALL


def test_roberts_names_what_it_takes():
    model = link(20, a={"load": 5, "trunk_reservation": 2}, b={"load": 5, "limit": 8})
    with pytest.raises(invert.ModelError, match=r"method 'roberts' then takes only .* no limit or guarantee; use"):
        invert.solve(model, method="roberts")
