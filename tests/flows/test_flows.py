"""The flow model, against a dense chain written out from the paper's description, and its Experiment 6.4."""

import itertools
import pickle
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from scipy import linalg

import invert
from invert import flows
from invert._flows import sojourn
from invert.flows import FlowModel


def generator(states, moves):
    index = {state: k for k, state in enumerate(states)}
    matrix = np.zeros((len(states),) * 2)
    for state in states:
        for target, rate in moves(*state):
            matrix[index[state], index[state]] -= rate
            if rate and target in index:
                matrix[index[state], index[target]] += rate
    return matrix


def dense(model):
    """The stationary law; and the sojourn as a phase-type law, with the rate of an abort from each phase."""
    N, K, lam, mu, gamma, theta, q = vars(model).values()

    def others(i, k, total):
        yield (i + 1, k + 1), lam * (i < N and total < K)
        yield (i + 1, k), gamma * theta * k * (i < N)
        yield (i, k - 1), gamma * k * (1 - theta + theta * q * (i == N))

    states = list(itertools.product(range(N + 1), range(K + 1)))
    balance = generator(states, lambda i, k: [*others(i, k, k), ((i - 1, k), mu * i)]).T
    with mpmath.workdps(40):  # doubles would lose the rare states
        system = mpmath.matrix(balance - np.diag(balance.diagonal()))
        for k in range(len(states)):
            system[k, k] = -mpmath.fsum(system[:, k])
        system[0, :] = mpmath.ones(1, len(states))
        law = np.array(mpmath.lu_solve(system, mpmath.eye(len(states))[:, 0]).tolist(), float).reshape(N + 1, K + 1)

    def tagged(i, n, k):
        if k is None:  # the flow has ended, and its customers drain
            return [((0, n - 1, None), mu * n)]
        own = [
            ((i + 1, n + 1, k), gamma * theta * (i < N)),
            ((0, n, None), gamma * (1 - theta)),
            ("aborted", gamma * theta * q * (i == N)),
        ]
        return [
            *(((j, n, m), rate) for (j, m), rate in others(i, k, k + 1)),
            ((i - 1, n, k), mu * (i - n)),
            ((i - 1, n - 1, k), mu * n),
            *own,
        ]

    phases = [(i, n, k) for i in range(N + 1) for n in range(i + 1) for k in range(K)] + [
        (0, n, None) for n in range(1, N + 1)
    ]
    start = np.array([law[i - 1, k] if n == 1 and k is not None else 0 for i, n, k in phases])
    aborting = np.array([gamma * theta * q * (i == N and k is not None) for i, _, k in phases])
    return law, start / start.sum(), generator(phases, tagged), aborting


MODELS = [
    FlowModel(5, 5, 2, 1, 2, 0.9, 0.3),
    FlowModel(1, 7, 2.5, 2.8, 4.6, 0.95, 0),
    FlowModel(22, 2, 1, 2, 2, 0.997, 1),
    FlowModel(3, 1, 1, 1, 9, 0, 0.5),
]


@pytest.mark.parametrize("model", MODELS)
def test_against_the_dense_chain(model):
    result, (law, start, matrix, aborting) = flows.solve(model), dense(model)
    times = np.linalg.solve(-matrix.T, start)
    assert result.distribution == pytest.approx(law, abs=1e-12)
    assert result.flow_rejection == pytest.approx(1 - law[:-1, :-1].sum(), rel=1e-10, abs=0)
    assert result.throughput == pytest.approx(
        model.service_rate * law.sum(axis=1) @ np.arange(model.servers + 1), rel=1e-10, abs=0
    )
    assert result.admitted_flow_loss == pytest.approx(times @ aborting, rel=1e-8, abs=0)
    assert result.mean_sojourn == pytest.approx(times.sum(), rel=1e-10, abs=0)
    for s in (0, 0.3, 2 + 5j):
        expected = 1 - s * np.linalg.solve((s * np.eye(len(matrix)) - matrix).T, start).sum()
        assert result.sojourn_transform(s) == pytest.approx(expected, abs=1e-11)
    for t in result.mean_sojourn * np.array([1e-4, 0.3, 1, 8]):
        assert (
            abs(result.sojourn_cdf(t) - (1 - (start @ linalg.expm(matrix * t)).sum()))
            <= result.sojourn_cdf_error(t)
            < 1e-9
        )
    assert (start @ linalg.expm(matrix * result.sojourn_quantile(0.99))).sum() == pytest.approx(0.01, rel=1e-7, abs=0)
    assert result.sojourn_cdf([-1, 0, np.inf]).tolist() == [0, 0, 1]


def test_the_iteration_for_large_chains(monkeypatch):
    direct = flows.solve(MODELS[0]).mean_sojourn
    monkeypatch.setattr(sojourn, "_layered_cost", lambda model: (0.0, 0.0))
    assert flows.solve(MODELS[0]).mean_sojourn == pytest.approx(direct, rel=1e-11, abs=0)


def test_100_servers_with_20_tokens():
    # So many servers are never all busy: the tokens are an Erlang system, and a flow meets no other.
    result = flows.solve(FlowModel(100, 20, 2, 1, 2, 0.9, 0.3))
    assert result.flow_rejection == pytest.approx(invert.erlang_b(20, 10), rel=1e-8, abs=0)
    assert result.mean_sojourn == pytest.approx(
        flows.solve(FlowModel(30, 1, 2, 1, 2, 0.9, 0.3)).mean_sojourn, rel=1e-8, abs=0
    )


@pytest.mark.parametrize(("servers", "target"), [(5, 1e-3), (6, 1e-4), (7, 1e-5)])
def test_the_servers_at_which_experiment_6_4_first_meets_a_target(servers, target):
    model = FlowModel(servers, 1, 1, 5, 2, 0.95, 0.3)
    assert flows.max_tokens(replace(model, servers=servers - 1), target)[:2] == ("none", 0)
    assert flows.max_tokens(model, target).verdict == "some"


@pytest.mark.parametrize(("nines", "target"), [(3, 1e-5), (4, 1e-4), (5, 1e-3)])
def test_the_flow_lengths_at_which_experiment_6_4_fails(nines, target):
    model = FlowModel(10, 1, 1, 2, 2, 1 - 3 * 10.0**-nines, 0.4)
    assert flows.max_tokens(model, target).verdict == "none"
    assert flows.max_tokens(replace(model, continuation=1 - 4 * 10.0**-nines), target).verdict == "some"


def test_the_most_tokens_against_exhaustive_search():
    model = FlowModel(15, 1, 1, 5, 2, 0.95, 0.3)
    losses = [flows.solve(replace(model, tokens=k)).admitted_flow_loss for k in range(1, 20)]
    assert flows.max_tokens(model, 1e-3).tokens == sum(loss <= 1e-3 for loss in losses) < 19
    assert flows.max_tokens(replace(model, servers=30), 1e-3)[:2] == ("any", None)


def test_refusals():
    with pytest.raises(invert.TooLargeError, match="Fewer servers or tokens"):
        flows.solve(FlowModel(10**5, 1000, 2, 1, 2, 0.9, 0.3))
    with pytest.raises(invert.ModelError, match="continuation"):
        FlowModel(5, 5, 2, 1, 2, 1, 0.3)


def test_a_result_can_be_pickled_after_use():
    result = invert.flows.solve(invert.flows.FlowModel(5, 3, 2, 1, 2, 0.9, 0.3))
    value = result.sojourn_cdf(2.0)
    assert pickle.loads(pickle.dumps(result)).sojourn_cdf(2.0) == value
