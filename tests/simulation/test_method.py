"""`solve` by simulation, against the exact methods and a chain that is written out."""

import itertools
import math
import re
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import invert
from benchmarks.random_models import random_model
from invert import _stamp
from invert._methods import rounds
from invert._methods.answer import MEASURES
from invert._methods.simulation import replication
from invert._methods.simulation.tables import tables_of
from invert._model.system import system_of
from tests.helpers import ROOT, link
from tests.simulation.reference import written_out
from tests.simulation.test_simulation import MODELS
from tests.test_builds import compiled, python


def simulated(model, **options):
    return invert.solve(model, method="simulation", **options)


def assert_near(value, interval, truth):
    """Within twice the half-width, which chance exceeds once in 5,000 times."""
    low, high = interval
    assert value - 2 * (value - low) - 1e-12 <= truth <= value + 2 * (high - value) + 1e-12


def wards(admission):
    """Split batches whose sources wait for their last customer, a fall-back on the same ward, and every control."""
    x = {"arrivals": "binomial", "sources": 2, "rate": 1.5, "batch": {"pmf": [0.3, 0.3, 0.4]}, "limit": 4}
    x |= {"demand": {"a": 1}, "guarantee": 1, "trunk_reservation": 1}
    x |= {"alternatives": [{"b": 1}], "alternative_reservation": 1}
    y = {"rate": 0.4, "holding_time": 2, "batch": {"pmf": [0.7, 0.3]}, "demand": {"a": 1, "b": 2}}
    y |= {"alternatives": [{"b": 1}, {"a": 1}]}
    return invert.Model.from_dict({"resources": {"a": 3, "b": 4}, "classes": {"x": x, "y": y}, "admission": admission})


@pytest.mark.parametrize("admission", ["partial", "complete"])
def test_alternatives_agree_with_the_chain_that_is_written_out(admission):
    classes, utilization = written_out(wards(admission))
    result = simulated(wards(admission), rtol=0.007)
    for name, measures in classes.items():
        assert result[name].error <= 0.007
        for key, truth in measures.items():
            assert_near(getattr(result[name], key), result[name].interval(key), truth)
    for name, truth in utilization.items():
        assert_near(result.utilization[name], result.to_dict()["utilization_intervals"][name], truth)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(12))
def test_random_models_agree_with_the_inversion(seed):
    model = random_model(seed, resources=1 + seed % 3, capacity=15, policies=True)
    exact, result = invert.solve(model), simulated(model, rtol=0.2, budget=4)
    for name, key in itertools.product(model.classes, MEASURES):
        assert_near(getattr(result[name], key), result[name].interval(key), getattr(exact[name], key))


def test_the_intervals_cover_although_a_run_stops_by_them():
    model = link(12, "complete", a={"rate": 2, "batch": {"geometric": 0.5}}, b={"rate": 1, "trunk_reservation": 3})
    exact, covered = invert.solve(model), []
    for seed in range(40):
        result = simulated(model, rtol=0.04, seed=seed)
        for name, key in itertools.product(model.classes, MEASURES):
            low, high = result[name].interval(key)
            covered.append(low <= getattr(exact[name], key) <= high)
    assert 0.9 <= sum(covered) / len(covered) < 1


def test_a_rare_wide_class_is_not_missed():
    """It comes once in 5,000 holding times of its own, and causes a fifth of the other's losses."""
    model = link(4, calls={"rate": 0.38}, rare={"rate": 2e-6, "holding_time": 100, "demand": 4})
    result = simulated(model, rtol=0.3)
    assert result["rare"].carried > 0
    assert_near(result["calls"].blocking, result["calls"].interval(), invert.solve(model)["calls"].blocking)


def test_a_seed_gives_one_answer_on_any_workers_and_in_any_tasks(monkeypatch):
    def answer(**options):
        return simulated(wards("partial"), rtol=0.02, **options).to_dict()

    first = answer(seed=3)
    with ThreadPoolExecutor(1) as one, ProcessPoolExecutor(2) as processes:
        assert first == answer(seed=3, executor=one) == answer(seed=3, executor=processes)
    monkeypatch.setattr(replication, "_TASK_SECONDS", 0.0)
    assert first == answer(seed=3) != answer(seed=4)


@compiled
def test_compiled_and_uncompiled_give_the_same_bits():
    script = (
        "import invert\nfrom tests.simulation.test_method import MODELS, simulated, wards\n"
        "print([invert.simulate(model, duration=300).to_dict() for model in (*MODELS, wards('complete'))])\n"
        "print(simulated(wards('partial'), rtol=0.3).to_dict())"
    )
    assert python(script).stdout == python(script, **{_stamp.UNCOMPILED: "1"}).stdout


def test_an_event_that_was_never_seen_gets_an_upper_end():
    model = link(10**15, a={"rate": 5}, b={"arrivals": "pascal", "rate": 1, "slope": 0.2, "batch": 3})
    with pytest.warns(UserWarning, match="2 classes too seldom or never"):
        result = simulated(model, budget=2)
    for found in result.classes.values():
        assert (found.blocking, found.error) == (0, math.inf)
        assert all(found.interval(key)[0] == 0 < found.interval(key)[1] < 0.01 for key in MEASURES[:4])
    assert_near(result["a"].carried, result["a"].interval("carried"), 5)


def test_losses_that_are_seen_are_followed_up_beyond_the_patience(monkeypatch):
    monkeypatch.setattr(rounds, "_PATIENCE", 0.0)
    found = simulated(link(14, a={"rate": 5}), rtol=0.1)["a"]
    assert found.error <= 0.1
    assert_near(found.blocking, found.interval(), invert.erlang_b(14, 5))


def test_classes_that_never_come_or_never_fit():
    result = simulated(link(1, a={"rate": 1}, idle={"rate": 0}, wide={"rate": 1, "demand": 2}))
    assert_near(result["idle"].blocking, result["idle"].interval(), 0.5)
    assert result["wide"].interval() == (1, 1)
    assert result["idle"].interval("carried") == result["wide"].interval("carried") == (0, 0)


def two_states(barrier):
    """Arrivals are slow up to the barrier, and from there on fill the link."""
    return link(40, a={"arrivals": "table", "rates": [1] * barrier + [60] * (41 - barrier)})


@pytest.mark.parametrize("budget", [0.14, 0.18, 0.2])
def test_two_stable_states_are_reported_and_spanned(budget):
    """Some of these budgets end just after the warm-up was doubled."""
    with pytest.warns(UserWarning, match=r"not settled.*'a' has a blocking of 0 in .* empty, and of 0\.3") as caught:
        found = simulated(two_states(15), budget=budget)["a"]
    congested = invert.erlang_b(40, 60)
    assert float(re.search(r"and of (\S+)", str(caught[0].message))[1]) == pytest.approx(congested, rel=3e-3, abs=0)
    assert found.error == math.inf
    assert found.interval()[0] == 0
    assert found.interval()[1] > congested


def test_the_warm_up_grows_with_the_memory_of_the_system():
    """From an empty start it takes some 400 holding times to pass the barrier."""
    found = simulated(two_states(6), rtol=0.02)["a"]
    exact = invert.solve(two_states(6))["a"]
    assert found.error <= 0.02
    for key in MEASURES:
        assert_near(getattr(found, key), found.interval(key), getattr(exact, key))


def test_an_upper_end_allows_for_spells_as_long_as_the_warm_up_has_shown():
    """The full starts stay congested for many holding times. No run comes back to that state while it is measured."""
    model = link(20, a={"arrivals": "table", "rates": [1] * 10 + [24] * 11})
    with pytest.warns(UserWarning, match="too seldom or never"):
        found = simulated(model, budget=4)["a"]
    assert found.blocking == 0
    assert invert.solve(model)["a"].blocking < found.interval()[1] < 0.01


def mesh(reservation):
    """Seven nodes, each linked to every other. A call that finds its link full tries each way round by a third."""
    nodes = "abcdefg"
    pairs = ["".join(pair) for pair in itertools.combinations(nodes, 2)]
    classes = {}
    for k, pair in enumerate(pairs):
        thirds = [node for node in nodes[k % 7 :] + nodes[: k % 7] if node not in pair]
        detours = [{"".join(sorted(end + third)): 1 for end in pair} for third in thirds]
        classes[pair] = invert.Traffic(
            invert.Load(269), {pair: 1}, alternatives=detours, alternative_reservation=reservation
        )
    return invert.Model(dict.fromkeys(pairs, 300), classes)


def test_a_full_start_is_full_of_detours():
    """Direct calls would start it in the other stable state, as an empty start does."""
    tables = tables_of(*system_of(mesh(0)), False)
    placed = replication.started_full(tables, np.random.default_rng(0)).state.placed
    direct = placed[tables.classes.first_choice[:-1]].sum()
    assert placed.sum() - direct > 2 * direct


def test_a_network_with_two_stable_states_is_reported_and_a_reservation_cures_it():
    with pytest.warns(UserWarning, match="not settled"):
        low, high = simulated(mesh(0), budget=2.5)["ab"].interval()
    assert low < 0.01 < 0.15 < high
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert simulated(mesh(10), rtol=0.5, budget=2.5)["ab"].interval()[1] < 0.05
    assert not any("not settled" in str(warning.message) for warning in caught)


def test_a_budget_that_ends_gives_wider_intervals():
    shares = []
    with pytest.warns(UserWarning, match="budget of 500 ms ended with 2 classes above rtol 1e-05"):
        result = simulated(MODELS[0], rtol=1e-5, budget=0.5, progress=shares.append)
    assert_near(result["a"].blocking, result["a"].interval(), invert.solve(MODELS[0])["a"].blocking)
    assert shares == sorted(shares)
    assert 0 <= shares[0] < shares[-1] <= 1


def test_a_run_that_is_too_long_or_too_large_is_refused_at_once():
    with pytest.raises(invert.TooLargeError, match="shortest simulation would take"):
        simulated(link(10**12, a={"rate": 1e12}))
    sources = link(10**4, a={"arrivals": "binomial", "sources": 1000, "rate": 1, "batch": 10})
    with pytest.raises(invert.TooLargeError, match="shortest simulation would need"):
        simulated(sources, budget=invert.Budget(memory=1e6))


def test_ctrl_c_stops_it():
    script = (
        "from tests.simulation.test_method import MODELS, simulated\n"
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "simulated(MODELS[0], rtol=1e-6, budget=600, progress=lambda share: print(share, flush=True))"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], cwd=ROOT, text=True, **pipes) as child:
        try:
            child.stdout.readline()
            child.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()
