"""The Markov chain, against a dense reference, and against the inversion where there is a product form."""

import math
import random

import numpy as np
import pytest

import invert
from invert._budget import Work
from invert._chain import multilevel, stationary
from invert._inversion.goal import Goal
from invert._methods import markov
from invert._methods.answer import MEASURES
from invert._methods.markov import driver, prices
from invert._methods.markov.lattice import seems_to_exceed
from invert._methods.markov.pools import layout_of
from invert._model.system import system_of
from invert._solve import solve_to
from tests.helpers import assert_agree, link
from tests.methods.dense_chain import DenseChain

REFERENCE_ERROR = 1e-13  # of the dense reference, which works in doubles
BATCHES = [1, 1, 2, {"geometric": 0.4}, {"pmf": [0.25, 0, 0.75]}, {"pmf": [0.5, 0.25], "tail": 0.5}]


def random_tables(seed):
    """Two small resources, and two classes with alternatives and every kind of control."""
    draw = random.Random(seed)
    routes = [{"a": 1}, {"b": 1}, {"a": 2}, {"b": 2}, {"a": 1, "b": 1}]
    classes = {}
    for name, choices in (("x", draw.choice([2, 3])), ("y", draw.choice([1, 2]))):
        first, *others = draw.choices(routes, k=choices)
        table = {"rate": 10 ** draw.uniform(-2, 1), "holding_time": draw.choice([1, 1, 7]), "demand": first}
        table |= {"arrivals": "binomial", "sources": 4} if draw.random() < 0.2 else {"batch": draw.choice(BATCHES)}
        controls = {"limit": draw.randint(2, 4), "guarantee": 1, "trunk_reservation": draw.randint(1, 2)}
        if others:
            table["alternatives"] = others
            controls["alternative_reservation"] = draw.choice([1, {next(iter(others[0])): 2}])
        classes[name] = table | {key: value for key, value in controls.items() if draw.random() < 0.3}
    resources = {"a": draw.randint(4, 5), "b": draw.randint(4, 5)}
    return {"resources": resources, "classes": classes, "admission": draw.choice(["partial", "complete"])}


def assert_is_dense_chain(result, reference):
    for name, found in result.classes.items():
        assert found.error <= 1e-9
        for key, value in reference.measures(name).items():
            assert getattr(found, key) == pytest.approx(value, rel=found.error + REFERENCE_ERROR, abs=0), (name, key)
    for name, found in result.utilization.items():
        assert found == pytest.approx(reference.utilization(name), rel=1e-10, abs=0)


def take_solver(monkeypatch, solver):
    """Send even a small chain to a solver for large ones, with its geometric batches walking and its windows on."""
    monkeypatch.setattr(stationary, "DENSE", 500 if solver == "dense" else 1)
    monkeypatch.setattr(driver, "_WHOLE", 5000 if solver == "dense" else 1)
    monkeypatch.setattr(multilevel, "_COARSEST", 10)
    if solver == "iteration":
        monkeypatch.setattr(prices, "_SECONDS_PER_NODE_AND_HALVING", math.inf)


@pytest.mark.parametrize("seed", range(40))
def test_each_solver_against_the_dense_chain(seed, monkeypatch):
    tables = random_tables(seed)
    reference = DenseChain(tables)
    for solver in ("dense", "factors", "iteration"):
        take_solver(monkeypatch, solver)
        assert_is_dense_chain(invert.solve(invert.Model.from_dict(tables), method="markov"), reference)


@pytest.mark.parametrize("seed", range(5))
def test_occupancy_counts_every_choice(seed):
    tables = random_tables(seed)
    reference = DenseChain(tables)
    model = invert.Model.from_dict(tables)
    for options, counts in (
        ({"resource": "b"}, [reference.busy(state, "b") for state in reference.states]),
        ({"resource": "a", "reserved": True}, [reference.busy(state, "a", True) for state in reference.states]),
        ({"customers": "x"}, [sum(state[0]) for state in reference.states]),
    ):
        found = invert.occupancy(model, **options)
        assert found.probability == pytest.approx(np.bincount(counts, reference.law)[found.values], rel=1e-11, abs=0)
        assert found.probability.sum() == pytest.approx(1, rel=1e-12, abs=0)


def test_two_wards_that_take_each_others_patients_are_one():
    def ward(load, own, other):
        return {"load": load, "demand": {own: 1}, "alternatives": [{other: 1}]}

    classes = {"x": ward(150, "a", "b"), "y": ward(40, "b", "a")}
    result = invert.solve(invert.Model.from_dict({"resources": {"a": 120, "b": 90}, "classes": classes}))
    blocking = invert.erlang_b(210, 190)
    assert result["y"].blocking == pytest.approx(blocking, rel=1e-11, abs=0)
    busy = 120 * result.utilization["a"] + 90 * result.utilization["b"]
    assert busy == pytest.approx(190 * (1 - blocking), rel=1e-11, abs=0)


def test_a_table_of_rates_reaches_as_far_as_all_choices():
    def blocking(arrivals):
        traffic = invert.Traffic(arrivals, {"a": 1}, alternatives=[{"b": 1}])
        return invert.solve(invert.Model({"a": 2, "b": 3}, {"x": traffic}))["x"].blocking

    assert blocking(invert.Table([3.0] * 9)) == pytest.approx(invert.erlang_b(5, 3), rel=1e-12, abs=0)


def test_batches_that_must_be_told_apart_take_no_alternatives():
    model = link(9, x={"arrivals": "binomial", "sources": 3, "rate": 1, "batch": 2, "demand": 2, "alternatives": [1]})
    with pytest.raises(invert.ModelError, match=r"classes\.x: .*only two of the three.*'simulation'$"):
        invert.solve(model)


def product_form(seed):
    """Loads from far below the capacity to far above it, so that the windows cut on either side."""
    draw = random.Random(seed)
    count, capacity = draw.choice([(1, 20_000), (2, 150), (3, 40)])
    load = capacity * 10 ** draw.uniform(-1.5, 0.4) / count
    classes = {}
    for j in range(count):
        demand = draw.choice([1, 1, 2, 5])
        holding_time = 10 ** draw.uniform(-1, 1)
        rate = load / demand / holding_time
        laws = [
            {"rate": rate},
            {"rate": rate / 2, "batch": draw.choice(BATCHES[2:])},
            {"arrivals": "binomial", "sources": 4 * capacity, "rate": rate / 4 / capacity},
            {"arrivals": "pascal", "rate": rate / 2, "slope": 0.5 / holding_time},
        ]
        control = draw.choice([{}, {}, {"limit": capacity // 2}, {"guarantee": capacity // 20}])
        classes[f"c{j}"] = draw.choice(laws) | control | {"demand": demand, "holding_time": holding_time}
    return link(capacity, **classes)


@pytest.mark.accuracy
@pytest.mark.parametrize("seed", range(20))
def test_the_error_covers_the_distance_to_the_inversion(seed):
    model = product_form(seed)
    assert_agree(invert.solve(model, method="markov", rtol=1e-9), invert.solve(model))


@pytest.mark.parametrize(
    ("model", "depth"),
    [
        (link(20_000, "complete", a={"rate": 4000, "batch": 5}), 20),
        (link(130, a={"load": 70, "trunk_reservation": 3}, b={"load": 60, "holding_time": 20}), 20),
        (link(200, a={"load": 170, "trunk_reservation": 3}, b={"load": 5, "holding_time": 1000, "demand": 3}), 20),
        (link(400, "complete", a={"rate": 100, "batch": {"geometric": 0.5}}, b={"load": 40, "demand": 5}), 8),
    ],
)
def test_the_error_covers_what_narrow_windows_leave_out(model, depth, monkeypatch):
    def answer(windows):
        monkeypatch.setattr(driver, "windows_to", windows)
        return markov.solve(*system_of(model), model.admission == "complete", Work(), Goal(1e-9))

    windows_to = driver.windows_to
    monkeypatch.setattr(driver, "_lacking_depth", lambda *_: 0.0)
    whole = answer(lambda layout, _: driver.whole_windows(layout))
    narrow = answer(lambda layout, _: windows_to(layout, depth))
    distances = np.abs(np.expm1(whole.logs - narrow.logs))
    assert (distances <= narrow.errors + whole.errors).all()
    assert 100 * whole.errors.max() < narrow.errors.min() <= narrow.errors.max() < 1


def test_windows_widen_for_a_refusal_that_a_reservation_makes_rare():
    # Holding times that differ in the last digit keep the classes apart, and change nothing that can be seen.
    def priorities(holding_time):
        return link(260, low={"load": 150, "trunk_reservation": 110}, high={"load": 20, "holding_time": holding_time})

    found, lumped = (invert.solve(priorities(time))["high"] for time in (1 + 2e-16, 1))
    assert lumped.blocking < 1e-100
    assert found.blocking == pytest.approx(lumped.blocking, rel=1e-10, abs=0)


def test_a_blocking_far_below_its_target_needs_no_digits():
    model = link(10**9, a={"load": 30, "trunk_reservation": 3}, b={"load": 20, "holding_time": 2})
    goal = Goal(1e-9, 1e-12)
    answer = markov.solve(*system_of(model), False, Work(), goal)
    assert not answer.missed(goal).any()
    assert np.exp(answer.logs[0]).max() < 1e-12
    assert np.exp(answer.logs[MEASURES.index("carried"), 0]) == pytest.approx([30, 20], rel=1e-12, abs=0)


@pytest.mark.parametrize("batch", BATCHES[1:])
def test_wide_demands_have_windows(batch):
    model = link(3000, a={"rate": 20, "demand": 50, "batch": batch}, b={"rate": 30, "demand": 20})
    assert_agree(invert.solve(model, method="markov"), invert.solve(model))


def test_classes_that_behave_alike_are_counted_together():
    def reserving(copies):
        narrow = {f"n{j}": {"load": 60 / copies, "trunk_reservation": 2} for j in range(copies)}
        return link(100, wide={"load": 10, "demand": 3}, **narrow)

    many, one = invert.solve(reserving(30)), invert.solve(reserving(1))
    assert many["n7"].blocking == pytest.approx(one["n0"].blocking, rel=1e-12, abs=0)
    assert many["n7"].carried == pytest.approx(one["n0"].carried / 30, rel=1e-12, abs=0)


def four_streams(beds):
    return link(beds, **{f"c{j}": {"load": beds / 5, "holding_time": 3.0**j} for j in range(4)})


def test_the_iteration_reports_its_progress_and_can_be_stopped():
    shares = []
    assert_agree(
        invert.solve(four_streams(24), method="markov", progress=shares.append), invert.solve(four_streams(24))
    )
    assert len(shares) > 20
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1)

    def interrupt(share):
        if share > 0.2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        invert.solve(four_streams(24), method="markov", progress=interrupt)


@pytest.mark.parametrize(
    ("model", "budget", "message"),
    [
        (four_streams(10**9), None, "the most that it is solved for"),
        (four_streams(120), None, r"at least [\d,]+ states, and would need at least .* GiB"),
        # Its first pools alone pass the budget, and its 10^13 states any budget.
        (link(20, **{f"c{j}": {"load": 1, "holding_time": 1 + j} for j in range(30)}), 1, "the most that it is solved"),
        (four_streams(40), 1, "135,751 states, would take about"),
        (
            link(80, "complete", a={"arrivals": "pascal", "rate": 1, "slope": 0.1, "batch": {"geometric": 0.5}}),
            None,
            "the most that it is solved for",
        ),
    ],
)
def test_the_refusal_comes_before_the_work(model, budget, message, monkeypatch):
    monkeypatch.setattr(driver, "moves_of", lambda *_: pytest.fail("the work began"))
    with pytest.raises(invert.TooLargeError, match=message) as refusal:
        invert.solve(model, method="markov", budget=budget)
    assert ("a larger budget" in str(refusal.value)) != ("the most" in message)


def test_a_sample_tells_the_size_of_a_lattice():
    model = link(20, **{f"c{j}": {"load": 1, "holding_time": 1 + j} for j in range(12)})
    layout = layout_of(*system_of(model), False)
    states = math.comb(20 + 12, 12)
    assert seems_to_exceed(layout, driver.whole_windows(layout), 0.8 * states)
    assert not seems_to_exceed(layout, driver.whole_windows(layout), 1.25 * states)


def test_the_tolerance_of_a_search_reaches_the_chain():
    """To nine digits, the blocking at this capacity would need more states than the chain is ever solved for."""
    model = link(10**9, a={"load": 30, "trunk_reservation": 3}, b={"load": 20, "holding_time": 2})
    assert solve_to(model, "auto", Goal(1e-9, 1e-12), Work())["a"].blocking < 1e-12


def test_a_refused_occupancy_says_what_would_work():
    crowded = four_streams(120).replace({"classes.c0.trunk_reservation": 1})
    with pytest.raises(invert.TooLargeError, match=r"a larger budget. For the mean alone, .* 'simulation'"):
        invert.occupancy(crowded)
