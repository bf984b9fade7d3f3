"""Overflow traffic, infinite servers and downstream admission."""

import itertools

import numpy as np
import pytest
from scipy import linalg, stats

import invert
from invert import Geometric, Pmf, downstream, infinite, overflow
from invert.downstream import Line, Source
from tests.helpers import link


@pytest.mark.parametrize("trunks", [0, 1, 30, 400])
def test_delbroucks_scheme_against_the_inversion(trunks):
    means, peakedness = [12, 7, 0.5], [1, 2.5, 9]
    model = link(
        trunks,
        **{f"s{k}": {"load": m, "peakedness": z} for k, (m, z) in enumerate(zip(means, peakedness, strict=True))},
    )
    exact, lost = invert.solve(model), overflow.solve(trunks, means, peakedness)
    assert lost.blocking == pytest.approx([c.blocking for c in exact.classes.values()], rel=1e-9, abs=0)
    assert lost.time_congestion == pytest.approx(exact["s0"].time_congestion, rel=1e-9, abs=0)
    assert lost.mean == pytest.approx(lost.blocking * means, abs=0)


def test_the_lost_batches_follow_from_the_occupancy():
    busy = invert.occupancy(link(8, a={"load": 4}, b={"load": 3, "peakedness": 2})).probability
    expected = np.zeros(200)
    for used, size in itertools.product(range(9), range(1, 150)):
        expected[max(size - (8 - used), 0)] += busy[used] * 0.5**size
    assert overflow.solve(8, [4, 3], [1, 2]).batch_pmf(1, 30) == pytest.approx(expected[:31], rel=1e-9, abs=0)


def test_the_proportions_are_manfield_and_downs_formula():
    trunks, means, peakedness = 20, np.array([9.0, 8.0]), np.array([1.0, 1.5])
    ratio, rate = 1 - 1 / peakedness, means / peakedness
    transform = ratio + (1 - ratio) * rate / (rate + trunks)  # of (13)
    expected = 1 + (trunks * transform / (1 - transform) - means) / means.sum()  # (12)
    assert overflow.approximate_proportions(trunks, means, peakedness) == pytest.approx(expected, rel=1e-6, abs=0)
    with pytest.raises(invert.ModelError, match="1 or more"):
        overflow.solve(5, [1], [0.5])


def test_exponential_holding_times_give_the_negative_binomial_of_10_5():
    law = infinite.solve(3, stats.expon(scale=2), Geometric(0.75)).distribution()
    assert law.probability == pytest.approx(stats.nbinom.pmf(law.values, 6 / 0.75, 0.25), abs=1e-13)
    assert law.probability.sum() == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    ("holding_time", "squared"),
    [
        (stats.uniform(1, 2), 1 + 2 / 3),
        (stats.pareto(1.5), 1 + 1 / 2),
        (stats.expon(scale=1e-6), 5e-7),
        (stats.randint(2, 3), 2),
        (stats.geom(0.5), 4 / 3),
    ],
)
def test_the_moments_of_10_2(holding_time, squared):
    queue = infinite.solve(3, holding_time, Pmf([0.5, 0, 0.5]))
    with np.errstate(all="ignore"):
        mean = 3 * 2 * holding_time.mean()
    assert (queue.mean, queue.variance) == pytest.approx((mean, mean + 3 * 3 * squared), rel=1e-10, abs=0)
    law = queue.distribution()
    assert (law.mean, law.probability @ (law.values - mean) ** 2) == pytest.approx(
        (queue.mean, queue.variance), rel=1e-7, abs=0
    )


def test_single_arrivals_are_insensitive():
    law = infinite.solve(500, stats.lognorm(1.5)).distribution()
    assert law.probability == pytest.approx(stats.poisson.pmf(law.values, 500 * np.exp(1.125)), abs=1e-12)


@pytest.mark.parametrize("holding_time", [2.0, stats.norm(5), stats.pareto(0.5), stats.gamma])
def test_bad_holding_times(holding_time):
    with pytest.raises(invert.ModelError, match="holding_time"):
        infinite.solve(1, holding_time)


def balance(states, sources):
    """The stationary law from the balance equations."""
    index, matrix = {state: k for k, state in enumerate(states)}, np.zeros((len(states),) * 2)
    unit = np.eye(len(states[0]), dtype=int)
    for state in states:
        start = 0
        for source in sources:
            rate = source.rate(sum(state[start : start + sum(len(line.service) for line in source.lines)]))
            for line in source.lines:
                queues = range(start, start := start + len(line.service))
                open_ = [target for q in queues if (target := tuple(state + unit[q])) in index]
                matrix[index[state], index[(*open_, state)[0]]] += rate * line.share
                for q, service in zip(queues, line.service, strict=True):
                    if state[q]:
                        target = tuple(state - unit[q] + (unit[q + 1] if q + 1 in queues else 0))
                        matrix[index[state], index[target]] += (
                            service(state[q]) if callable(service) else service * state[q]
                        )
    law = linalg.null_space((matrix - np.diag(matrix.sum(axis=1))).T)[:, 0]
    return dict(zip(states, law / law.sum(), strict=True))


@pytest.mark.parametrize(
    ("sources", "weights"),
    [
        ([Source(lambda n: 3 / (1 + n), [Line([lambda n: 2.0, 0.7, lambda n: min(n, 2)])])], (4, 2, 1)),
        (
            [
                Source(lambda n: 1 + n / 2, [Line([2.0, lambda n: 1.5], 0.3), Line([1.0], 0.7)]),
                Source(lambda n: max(3 - n, 0), [Line([0.5, 3.0])]),
            ],
            (3, 1, 2, 4, 2),
        ),
    ],
)
def test_downstream_admission_against_the_balance_equations(sources, weights):
    states = [n for n in itertools.product(range(8), repeat=len(weights)) if np.dot(n, weights) <= 7]
    assert downstream.distribution(states, sources) == pytest.approx(balance(states, sources), abs=1e-12)


@pytest.mark.parametrize(
    ("states", "message"),
    [
        ([(0, 1)], "empty state"),
        ([(0, 0), (1, 0)], "move to the next queue"),
        ([(0, 0), (0, 2)], "a customer fewer"),
        ([(0,)], "all 2 queues"),
    ],
)
def test_states_that_break_the_theorem_are_refused(states, message):
    with pytest.raises(invert.ModelError, match=message):
        downstream.distribution(states, [Source(1.0, [Line([1.0, 1.0])])])


def test_infinite_servers_take_scipys_newer_distributions():
    """With fixed batches of 2 the peakedness is 1 + ∫ P(T > x)² dx / E T, here 1 + (1 + 2/3)/2."""
    queue = invert.infinite.solve(3, stats.Uniform(a=1, b=3), batch=2)
    assert (queue.mean, queue.peakedness) == pytest.approx((12, 11 / 6), rel=1e-10, abs=0)
    assert queue.distribution().mean == pytest.approx(12, rel=1e-8, abs=0)
