"""Each part of the chain's error, in a case where it is needed; and the measures that are exactly 0."""

import logging
import math
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import invert
from invert._budget import Work
from invert._chain import multilevel, stationary
from invert._chain.elimination import Elimination
from invert._methods.markov import driver, prices
from invert._methods.markov.admission import Admission
from invert._methods.markov.measures import ClassLaws, StateLaw
from invert._methods.markov.pools import layout_of
from invert._methods.markov.rooms import RoomLimits, room_limits
from invert._methods.markov.windows import Window, whole_windows
from invert._model.system import system_of
from tests.helpers import assert_agree, link
from tests.methods.test_chain import four_streams, random_tables


def layout(model):
    return layout_of(*system_of(model), model.admission == "complete")


def solved(model, windows=None):
    return driver._solved(layout(model), windows or whole_windows(layout(model)), 1e-9, Work())


def birth_and_death(births):
    """The rates of a chain in which each customer leaves at the rate 1, and the logarithms of its exact weights."""
    from scipy import sparse

    deaths = np.arange(1.0, len(births) + 1)
    rates = sparse.diags_array([np.array(births, float), deaths], offsets=[1, -1]).tocsr()
    return rates, np.append(0, np.cumsum(np.log(np.array(births, np.longdouble) / deaths)))


def true_errors(found, exact_logs):
    """The anchor is the one state that has no error."""
    gaps = found.logs - exact_logs
    return np.abs(np.expm1(gaps - gaps[found.errors.argmin()])).astype(float)


def test_the_bound_of_an_iteration_that_stops_early(monkeypatch):
    from scipy import sparse

    # Two independent counts have the product of their laws. The first guess is spoilt, as it would be right.
    (fast, fast_logs), (slow, slow_logs) = birth_and_death([20] * 40), birth_and_death([5] * 30)
    rates = sparse.csr_array(sparse.kronsum(slow / 8, fast))
    monkeypatch.setattr(multilevel, "_COARSEST", 10)
    monkeypatch.setattr(stationary, "_first_guess", lambda *_: np.zeros(rates.shape[0]))
    found = stationary.iterated_law(rates, 1e-2, lambda _: None)
    errors = true_errors(found, np.add.outer(fast_logs, slow_logs).ravel())
    assert (errors <= found.errors).all()
    assert found.error / 1000 < errors.max() < found.error < 1e-2


def test_the_bound_of_the_factors_where_they_lose_digits():
    rates, exact_logs = birth_and_death([1] * 15 + [60] * 25)
    found = stationary.factored_law(rates, lambda: None)
    errors = true_errors(found, exact_logs)
    assert (errors <= found.errors).all()
    assert found.error / 1000 < errors.max() < found.error < 1e-6


def test_the_error_covers_the_rounding_of_the_rates():
    """Each arrival is rounded alike, so a weight that lies thousands of them from the likeliest loses digits."""
    model = link(4000, a={"load": 3000.3, "holding_time": 3})
    law = solved(model).law
    with mpmath.workdps(40):
        log_load = mpmath.log(mpmath.fsum(system_of(model).streams[0].law.load))
        exact = [n * log_load - mpmath.loggamma(n + 1) for n in (0, 3000)]
        error = abs(float(mpmath.mpf(str(law.logs[0] - law.logs[3000])) - (exact[0] - exact[1])))
    assert 1e-13 < error <= law.errors[0] + law.errors[3000] < 100 * error


@pytest.mark.parametrize(
    ("loads", "holding_times", "highs"),
    [((2,), (1,), (9,)), ((10,), (1,), (22,)), ((5, 1), (1, 1000), (40, 5))],
)
def test_the_misplaced_probability_is_covered_and_not_by_far(loads, holding_times, highs):
    """The counts are Poisson and independent. The last chain forgets slowly, as its cut pool is the slow one."""
    from scipy import stats

    classes = {f"c{j}": {"load": load, "holding_time": holding_times[j]} for j, load in enumerate(loads)}
    chain = solved(link(1000, **classes), [Window(0, high) for high in highs])
    outside = 1 - math.prod(stats.poisson.cdf(high, load) for high, load in zip(highs, loads, strict=True))
    assert outside <= math.exp(chain.law.log_misplaced) < min(1000 * outside, 1)


def test_a_measure_moves_by_no_more_than_its_doubt_wherever_the_misplaced_weight_lies():
    """The arrivals are a hundred times faster than usual in the state without room."""
    stream = system_of(link(3, a={"arrivals": "table", "rates": [5, 5, 0.01, 500]})).streams[0]
    admission = Admission(np.array([[3, 2, 1, 0]]), stream.law.at_each(np.arange(4)))
    law = np.array([0.5, 0.49, 0.01, 1e-6], np.longdouble)
    misplaced = 1e-5

    def laws(probability):
        state_law = StateLaw(np.log(probability), np.zeros(4), math.log(misplaced))
        return ClassLaws(stream, False, RoomLimits(0, 0, 3), admission, state_law)

    def values(probability):
        return np.exp([mean.log for mean in laws(probability).measures()])

    moves = np.array([np.abs(values(law + misplaced * state) - values(law)) for state in np.eye(4)])
    doubts = np.exp(laws(law).log_doubts())
    assert (moves <= doubts).all()
    assert (moves.max(axis=0)[:4] > 0.9 * doubts[:4]).all()


def test_the_doubt_of_the_carried_traffic_grows_with_the_load():
    stream = system_of(link(1, a={"rate": 50})).streams[0]
    admission = Admission(np.array([[1, 0]]), np.array([50.0, 50.0]))

    def laws(empty):
        law = StateLaw(np.log(np.array([empty, 1 - empty], np.longdouble)), np.zeros(2), math.log(1e-3))
        return ClassLaws(stream, False, RoomLimits(0, 0, 1), admission, law)

    moved = math.exp(laws(0.021).measures()[-1].log) - math.exp(laws(0.020).measures()[-1].log)
    assert math.exp(laws(0.020).log_doubts()[-1]) == pytest.approx(moved, rel=1e-9, abs=0)


@pytest.mark.parametrize("high", [12, 30])
def test_the_errors_of_a_distribution_cover(high):
    """With the narrow window they come from what is left out, and with the whole one from round-off."""
    chain = solved(link(30, a={"load": 3}), [Window(0, high)])
    values, probability, error = chain.distribution(chain.customers(0))
    weights = [Fraction(3**n, math.factorial(n)) for n in range(31)]
    distances = [abs(Fraction(p) - weights[n] / sum(weights)) for n, p in zip(values, probability, strict=True)]
    assert all(0 < distance <= allowed for distance, allowed in zip(distances, error, strict=True))
    assert error.max() < 1e-2


def test_an_iteration_that_falls_short_is_followed_by_the_factors(monkeypatch, caplog):
    monkeypatch.setattr(stationary, "_MOST_ROUGH_CYCLES", 1)
    monkeypatch.setattr(prices, "_LINEAR_CYCLES", 0)
    monkeypatch.setattr(prices, "_ROUGH_CYCLES", 0)
    monkeypatch.setattr(prices, "_SECONDS_PER_ELIMINATED_NODE", math.inf)
    with caplog.at_level(logging.INFO, "invert"):
        assert_agree(invert.solve(four_streams(14), method="markov"), invert.solve(four_streams(14)))
    assert "the iteration fell short" in caplog.text


def two_states(capacity, barrier):
    rates = [1] * barrier + [1.5 * capacity] * (capacity + 1 - barrier)
    return link(capacity, a={"arrivals": "table", "rates": rates}, b={"rate": 0.001, "batch": 2})


@pytest.mark.parametrize(("capacity", "barrier"), [(40, 15), (80, 25)])
def test_two_stable_states_are_solved_by_elimination(capacity, barrier):
    """The larger chain has windows, and the sparse solvers keep no digit of it."""
    model = two_states(capacity, barrier)
    assert_agree(invert.solve(model, method="markov"), invert.solve(model))


def test_an_elimination_beyond_the_budget_is_not_begun(monkeypatch):
    monkeypatch.setattr(prices, "_SECONDS_PER_ELIMINATED_NODE", 1.0)
    with pytest.raises(invert.AccuracyError, match="two stable states"):
        invert.solve(two_states(40, 15), method="markov")


def test_the_elimination_finds_the_time_to_the_first_state():
    from scipy import sparse

    rates = np.triu(np.tril(np.random.default_rng(0).random((12, 12)), 3), -2) * (1 - np.eye(12))
    times = np.linalg.solve((np.diag(rates.sum(axis=1)) - rates)[1:, 1:], np.ones(11))
    found = Elimination(sparse.csr_array(rates)).costs_to_first(np.ones(12))
    assert found.astype(float) == pytest.approx([0, *times], rel=1e-11, abs=0)


SOURCES = {"arrivals": "binomial", "rate": 0.01}
NEVER_REFUSED = {
    "guaranteed": link(10**6, g=SOURCES | {"sources": 2, "guarantee": 2}, a={"rate": 5e5, "batch": 2}),
    "in batches": link(10**6, g=SOURCES | {"sources": 2, "guarantee": 4, "batch": 2}, a={"rate": 5e5, "batch": 2}),
    "with room to spare": link(10**6, g=SOURCES | {"sources": 2, "guarantee": 3}, a={"rate": 5e5, "batch": 2}),
    "many sources": link(400, g=SOURCES | {"sources": 60, "guarantee": 60}, a={"rate": 150, "batch": 2}),
    "a link that cannot fill": link(10**6, g=SOURCES | {"sources": 3000}, a=SOURCES | {"sources": 4000}),
}


@pytest.mark.parametrize("model", NEVER_REFUSED.values(), ids=NEVER_REFUSED)
def test_a_class_that_is_never_refused_needs_no_wider_windows(model, caplog):
    with caplog.at_level(logging.INFO, "invert"):
        found = invert.solve(model, method="markov", budget=10)
    assert "more are taken" not in caplog.text
    assert found["g"].log10_blocking == -math.inf
    assert found["g"].member_blocking(1) == 0
    assert_agree(found, invert.solve(model))


def test_a_class_that_is_never_admitted_needs_no_wider_windows():
    model = link(10**6, a={"rate": 5e5, "batch": 2}, shut_out={"rate": 1, "limit": 0})
    found = invert.solve(model, method="markov", budget=10)
    assert found["shut_out"].carried == 0
    assert_agree(found, invert.solve(model))


def test_a_member_that_the_windows_cannot_show_is_refused():
    found = invert.solve(NEVER_REFUSED["a link that cannot fill"], method="markov")["g"]
    assert found.member_blocking(993_001) == 0
    with pytest.raises(invert.AccuracyError, match="member 993002 is too rare"):
        found.member_blocking(993_002)


def test_no_state_lies_beyond_the_limits_of_the_rooms():
    attained = 0
    for seed in range(150):
        draw = random.Random(seed)
        tables = random_tables(seed)
        for table in tables["classes"].values():
            if draw.random() < 0.8:
                table |= {"arrivals": "binomial", "sources": draw.randint(1, 3)}
                table["batch"] = 1 if "alternatives" in table else table.get("batch", 1)
            if draw.random() < 0.15:
                table["rate"] = 0
        tables["resources"] = {name: draw.randint(4, 8) for name in tables["resources"]}
        chain = solved(invert.Model.from_dict(tables))
        for limits, admission in zip(room_limits(chain.lattice.layout), chain.admissions, strict=True):
            rooms = admission.room[chain.reached]
            arriving = admission.load[chain.reached] > 0
            on_arrival = rooms[arriving] if arriving.any() else rooms
            assert limits.least <= rooms.min(), seed
            assert limits.least_on_arrival <= on_arrival.min(), seed
            assert limits.when_empty or not rooms.any(), seed
            attained += 0 < limits.least_on_arrival == on_arrival.min()
    assert attained > 20
