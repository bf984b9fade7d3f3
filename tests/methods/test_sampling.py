"""The two samplers against exact answers, and what they say when they cannot give one."""

import math
import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy import special

import invert
from benchmarks.models import ring
from invert._inversion.sampling.lattice import Basis, generators
from invert._methods import rounds
from invert._methods.answer import MEASURES
from invert._methods.sampling import sampler
from tests.helpers import link

SAMPLERS = ["sampled-inversion", "gibbs"]


def pair(capacities=(1260, 1250), own=1000, **through):
    """Two links with traffic of their own, and a class that crosses both."""
    classes = {name: {"rate": own, "demand": {name: 1}} for name in "ab"}
    through["demand"] = dict.fromkeys("ab", through.get("demand", 1))
    return invert.Model.from_dict(
        {"resources": dict(zip("ab", capacities, strict=True)), "classes": classes | {"ab": through}}
    )


def network(resources, *routes):
    classes = {f"c{j}": {"rate": rate, "demand": demand} for j, (rate, demand) in enumerate(routes)}
    return invert.Model.from_dict({"resources": resources, "classes": classes})


def assert_covers(found, exact, rtol):
    """Within 2.5 half-widths, which a right interval misses once in 60,000 times."""
    assert found.approximate
    for name, truth in exact.classes.items():
        assert found[name].error <= rtol
        for measure in MEASURES:
            low, high = found[name].interval(measure)
            gap = abs(getattr(found[name], measure) - getattr(truth, measure))
            assert gap <= 1.25 * (high - low) <= 25 * rtol * getattr(truth, measure), (name, measure)


MODELS = {
    "poisson": pair(rate=250),
    "binomial": pair(arrivals="binomial", sources=750, rate=0.5),
    "pascal": pair(arrivals="pascal", rate=200, slope=0.2),
    "table": pair(arrivals="table", rates=[300 - n / 5 for n in range(500)]),
    "geometric batches": pair(rate=175, batch={"geometric": 0.3}),
    "batches from sources": pair(arrivals="binomial", sources=375, rate=0.5, batch={"pmf": [0.5, 0.25], "tail": 0.5}),
    "a demand of 3": pair(rate=80, demand=3),
    "a limit": pair(rate=250, limit=255),
    "a guarantee": pair(rate=250, guarantee=230),
    "overload": pair((1000, 1020), rate=250),
    "an idle class": pair((1010, 1020), rate=0),
    "dependent links": network({"a": 420, "b": 330, "c": 725}, (400, {"a": 1, "c": 1}), (310, {"b": 1, "c": 1})),
    "dependent links, a demand of 2": network(
        {"a": 620, "b": 330, "c": 925}, (400, {"a": 1, "c": 1}), (310, {"b": 1, "c": 1}), (100, {"a": 2, "c": 2})
    ),
    "a link that the others keep from filling": network(
        {"a": 420, "b": 330, "c": 800}, (400, {"a": 1, "c": 1}), (310, {"b": 1, "c": 1})
    ),
    "demands of 2 and 3": link(5000, two={"rate": 1300, "demand": 2}, three={"rate": 800, "demand": 3}),
}


@pytest.mark.parametrize("method", SAMPLERS)
@pytest.mark.parametrize("name", MODELS)
def test_every_measure_is_within_its_interval(name, method):
    found = invert.solve(MODELS[name], method=method, rtol=0.02)
    assert found.method == method
    assert_covers(found, invert.solve(MODELS[name], rtol=1e-7), 0.02)


@pytest.mark.parametrize(("units", "load"), [(2000, 0.8), (1e6, 0.999), (1e12, 1 - 1e-5), (1e12, 1.5), (1e15, 1.0)])
def test_sampled_inversion_keeps_rare_events_at_any_capacity(units, load):
    model = ring(3, units, load)
    assert_covers(invert.solve(model, method="sampled-inversion"), invert.solve(model, rtol=1e-5), 0.01)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (ring(3, 6), "too far from normal"),
        (link(12_000, few={"rate": 0.5}, wide={"rate": 1000, "demand": 12}), "too far from normal"),
        (network(dict.fromkeys("abc", 1000), *((490, dict.fromkeys(r, 1)) for r in ("ab", "bc", "ca"))), "sublattice"),
    ],
)
def test_sampled_inversion_declines_what_has_other_peaks_and_gibbs_answers(model, cause):
    with pytest.raises(invert.AccuracyError, match=f"cannot vouch.*{cause}.*'gibbs'"):
        invert.solve(model, method="sampled-inversion")
    found = invert.solve(model, method="sampling", rtol=0.05)
    assert found.method == "gibbs"
    assert_covers(found, invert.solve(model, rtol=1e-7), 0.05)


def test_uneven_weights_are_noticed(monkeypatch):
    """With the check on the peaks taken away, the weights of many small links must still give them away."""
    monkeypatch.setattr("invert._inversion.sampling.peaks.Peaks.require_one", lambda *_: None)
    with pytest.raises(invert.AccuracyError, match="too uneven"):
        invert.solve(ring(40, 8), method="sampled-inversion")


def test_gibbs_takes_fractional_guarantees_and_large_batched_classes():
    small = link(14, a={"rate": 2, "demand": 3, "guarantee_units": 4}, b={"rate": 3, "batch": 2, "limit": 7})
    assert_covers(invert.solve(small, method="gibbs"), invert.solve(small, method="markov"), 0.01)
    large = link(90_000, a={"rate": 3e4, "batch": {"geometric": 0.5}, "guarantee": 59_800}, b={"rate": 3e4})
    assert_covers(invert.solve(large, method="gibbs", rtol=0.03), invert.solve(large), 0.03)


def test_gibbs_says_when_it_never_saw_the_event():
    with pytest.warns(UserWarning, match="too seldom or never"):
        found = invert.solve(ring(3, 400, 0.55), method="gibbs", budget=invert.Budget(0.5))["local0"]
    assert found.error == math.inf
    assert found.interval()[0] == 0 < invert.solve(ring(3, 400, 0.55))["local0"].blocking < found.interval()[1] < 0.01


def test_gibbs_says_when_it_has_not_mixed():
    with pytest.warns(UserWarning, match="have not mixed"):
        found = invert.solve(ring(3, 1e6, 50), method="gibbs", budget=invert.Budget(0.3))["route0"]
    assert (found.error, found.interval()) == (math.inf, (0, 1))


def test_an_endless_budget_does_not_wait_for_ever_for_an_event(monkeypatch):
    monkeypatch.setattr(rounds, "_PATIENCE", 1e-3)
    with pytest.warns(UserWarning, match="too seldom or never"):
        invert.solve(ring(3, 400, 0.55), method="gibbs", budget=math.inf)


def test_the_budget_ends_a_run_with_a_warning_and_a_wider_interval():
    with pytest.warns(UserWarning, match="budget of 500 ms ended"):
        found = invert.solve(ring(3, 100), method="sampling", rtol=1e-7, budget=invert.Budget(0.5))
    assert found["route0"].error > 1e-7
    assert_covers(found, invert.solve(ring(3, 100)), 0.05)


def test_a_class_that_never_fits_or_never_lacks_room_is_exact():
    found = invert.solve(link(5, wide={"rate": 1, "demand": 6}), method="sampling")["wide"]
    assert (found.blocking, found.carried, found.error) == (1, 0, 0)
    found = invert.solve(link(5, few={"arrivals": "binomial", "sources": 2, "rate": 1}), method="gibbs")["few"]
    assert (found.blocking, found.error, found.carried) == (0, 0, pytest.approx(1, rel=1e-9, abs=0))


@pytest.mark.parametrize("method", SAMPLERS)
def test_one_seed_gives_one_answer_on_any_executor(method):
    def answer(**options):
        return invert.solve(ring(4, 200), method=method, rtol=0.03, **options).to_dict()

    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(5) as five, ProcessPoolExecutor(2) as processes:
        assert answer() == answer(executor=one) == answer(executor=five) == answer(executor=processes)
    assert answer(seed=1) != answer()


@pytest.mark.parametrize("method", SAMPLERS)
def test_intervals_cover_as_often_as_they_say(method):
    """Of 100 right intervals, fewer than 86 cover once in 7,000 times; of intervals half as wide, nearly always."""
    model = ring(3, 100)
    truth = invert.solve(model)["route0"].blocking
    ends = [invert.solve(model, method=method, rtol=0.05, seed=seed)["route0"].interval() for seed in range(100)]
    assert sum(low <= truth <= high for low, high in ends) >= 86


def test_the_student_constant():
    assert pytest.approx(special.stdtrit(sampler.REPLICATES - 1, 0.975), rel=1e-12, abs=0) == sampler._STUDENT


def test_a_sampled_result_is_a_value_and_explains_what_it_lacks():
    found = invert.solve(ring(3, 100), method="sampling")
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()
    with pytest.raises(invert.ModelError, match="batch_blocking"):
        found["route0"].member_blocking(2)


def test_progress_is_reported_and_can_stop_the_run():
    def interrupt(share):
        assert 0 <= share <= 1
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        invert.solve(ring(3, 100), method="sampling", rtol=1e-7, progress=interrupt)


def test_progress_without_a_limit_on_the_time_follows_the_work():
    shares = []
    invert.solve(ring(3, 100), method="gibbs", rtol=0.005, budget=math.inf, progress=shares.append)
    assert 0 < shares[0] < 0.5 < max(shares) <= 1


@pytest.mark.parametrize("seed", range(20))
def test_bases_of_random_lattices(seed):
    rng = np.random.default_rng(seed)
    free = np.vstack([np.triu(rng.integers(0, 3, (4, 4)), 1) + np.eye(4), rng.integers(0, 4, (5, 4))])
    exponents = np.hstack([free, free[:, [0]] + free[:, [2]]])
    for basis in (first := Basis.of(exponents, np.arange(5)), first.led_by(4)):
        assert len(basis.free) == 4
        assert np.array_equal(exponents[:, basis.free] @ basis.mix.T, exponents[:, basis.dependent])
    spreads = np.append(rng.uniform(1, 2, 4), rng.uniform(2, 3, 5))
    assert abs(np.linalg.det(generators(free, spreads) @ free)) == pytest.approx(1, rel=1e-9, abs=0)


@pytest.mark.parametrize("method", SAMPLERS)
def test_the_interval_of_a_class_that_is_hardly_ever_carried_holds_its_value(method):
    classes = {name: {"rate": 3000, "demand": dict.fromkeys(name, 1)} for name in ("a", "b", "ab")}
    classes["wide"] = {"rate": 30, "demand": {"a": 20}}
    model = invert.Model.from_dict({"resources": {"a": 2000, "b": 2000}, "classes": classes})
    low, high = invert.solve(model, method=method, rtol=0.05)["wide"].interval("carried")
    assert low <= invert.solve(model)["wide"].carried <= high


@pytest.mark.parametrize(
    "light",
    [
        {"arrivals": "binomial", "rate": 1e-22, "sources": 10},
        {"arrivals": "pascal", "rate": 1e-20, "slope": 1e-12, "batch": 2},
        {"rate": 1e-25, "batch": 3},
    ],
)
@pytest.mark.parametrize("capacity", [10, 5000])
def test_gibbs_encloses_the_carried_traffic_of_a_very_light_class(light, capacity):
    model = link(capacity, heavy={"rate": capacity}, light=light | {"demand": 2})
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        found = invert.solve(model, method="gibbs", rtol=0.05, budget=2)["light"]
    low, high = found.interval("carried")
    assert low <= invert.solve(model)["light"].carried <= high < 1e-9
