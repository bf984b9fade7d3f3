"""The sojourn of one admitted flow, (4.2): its mean and its Laplace transform.

While the tagged flow holds its token, a transient chain follows the customers in service, those of them that are its
own, and the other flows. The flow leaves the chain when it is aborted, which ends its sojourn; or when it ends by
itself, and its sojourn then lasts until its own customers have left.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from invert._arrays import Complexes, Floats, LongDoubles, Numbers
from invert._budget import Work
from invert._chain import Transient
from invert._flows.model import FlowModel
from invert._flows.resolvent import Resolvent

_NEGLIGIBLE = 1e-15  # the chance that a flow ever has more customers of its own than the chain counts
_MOST_TRIED = 10**6  # A chain that counted more of them would be past any budget.

# The prices of a factorization: for each state, and for each state times the work and the fill of the box's cut.
_SECONDS_PER_STATE = 5e-6
_SECONDS_OF_CUT = 3e-9
_BYTES_PER_STATE = 1000.0
_BYTES_OF_CUT = 130

# The iteration over the layers takes as long as factoring them twice, and once more for every so many tokens. Its
# vectors take half as much memory as the factors.
_LAYERED_PASSES = 2
_TOKENS_PER_PASS = 5
_LAYERED_MEMORY = 1.5

# The shifts are powers of this, so that points of a like size share a factorization. A shift far below the rate at
# which a flow ends would hardly change the matrix, so no point counts as smaller than this share of that rate.
_SHIFT_BASE = 4.0
_LEAST_POINT = 1 / 16


class Cost(NamedTuple):
    seconds: float
    memory: float


class _Move(NamedTuple):
    """A change in the customers, in the tagged flow's own and in the other flows; and its rate from each state."""

    rates: Numbers
    customers: int = 0
    own: int = 0
    others: int = 0


def _most_own(model: FlowModel) -> int:
    """The number of its own customers in service that a flow passes only with a negligible chance.

    They are at most its first and a Poisson number, at each of its 1/(1 − θ) arrivals.
    """
    from scipy import special

    mean = model._next_rate / model.service_rate
    counts = np.arange(1, min(model.servers, _MOST_TRIED) + 1)
    at_least = special.gammainc(counts, mean)  # the tail of the Poisson law
    enough = counts[at_least < _NEGLIGIBLE * (1 - model.continuation)]
    return int(enough.min(initial=model.servers))


def _factoring_cost(model: FlowModel) -> Cost:
    """The cost to factor the chain, whose states fill a box that is cut across its longest side."""
    customers = model.servers + 1.0
    own = _most_own(model) + 1.0
    thin, middle, _ = sorted([customers, own, float(model.tokens)])
    states = own * (customers - own / 2) * model.tokens
    seconds = states * (_SECONDS_PER_STATE + _SECONDS_OF_CUT * thin**2 * middle)
    memory = states * (_BYTES_PER_STATE + _BYTES_OF_CUT * thin * math.sqrt(middle))
    return Cost(seconds, memory)


def _layered_cost(model: FlowModel) -> Cost:
    """The cost of an iteration that factors only the layers, one for each number of other flows."""
    layer = _factoring_cost(replace(model, tokens=1))
    passes = _LAYERED_PASSES + model.tokens / _TOKENS_PER_PASS
    return Cost(model.tokens * layer.seconds * passes, model.tokens * layer.memory * _LAYERED_MEMORY)


def cost(model: FlowModel) -> Cost:
    """The cost of the mean, by the quicker way."""
    return min(_factoring_cost(model), _layered_cost(model))


class Sojourn:
    """The chain of a tagged flow. `law` is the model's stationary law, by customers and flows."""

    def __init__(self, model: FlowModel, law: LongDoubles) -> None:
        from scipy import sparse

        # The states are the places of a box at which the flow's own customers are no more than all. They are numbered
        # by the other flows first, so that each number of those is one layer.
        most_own = _most_own(model)
        box_customers, box_own = np.indices((model.servers + 1, most_own + 1))
        is_state = np.broadcast_to(box_own <= box_customers, (model.tokens, *box_own.shape))
        number = np.cumsum(is_state).reshape(is_state.shape) - 1
        others, customers, own = np.nonzero(is_state)
        count = len(customers)

        has_server = customers < model.servers
        has_token = others + 1 < model.tokens
        aborting = model._next_rate * model.abort * ~has_server  # the rate for any one flow
        senders = others + (own == most_own)  # Past the most that are counted, the flow's own pass for those of others.
        moves = [
            _Move(model.flow_rate * (has_server & has_token), customers=1, others=1),
            _Move(model._next_rate * has_server * senders, customers=1),
            _Move(model._next_rate * (has_server & (own < most_own)), customers=1, own=1),
            _Move(model.service_rate * (customers - own), customers=-1),
            _Move(model.service_rate * own, customers=-1, own=-1),
            _Move(others * (model._end_rate + aborting), others=-1),
        ]
        rates = sparse.csr_array((count, count))
        for move in moves:
            at = np.flatnonzero(move.rates)
            to = number[others[at] + move.others, customers[at] + move.customers, own[at] + move.own]
            rates = rates + sparse.csr_array((move.rates[at], (at, to)), shape=rates.shape)

        # The flow sees the stationary law, given a free server and a free token, and brings one customer of its own.
        admitting = law[:-1, :-1]
        self._start = np.zeros(count)
        self._start[number[:, 1:, 1].T] = admitting / admitting.sum()

        self._model = model
        self._rates = rates
        self._own = own
        self._aborting = aborting
        self._points = np.column_stack([customers, own, others])
        self._resolvents: dict[float, Resolvent] = {}

    def __getstate__(self) -> dict[str, Any]:
        """The state without the sparse factors, which cannot be pickled. They are made again when they are needed."""
        return vars(self) | {"_resolvents": {}}

    def mean(self) -> tuple[float, float]:
        """The mean and its relative error."""
        model = self._model
        layers = 1 if cost(model) == _factoring_cost(model) else model.tokens
        chain = Transient(self._rates, model._end_rate + self._aborting, self._points, layers)

        # A unit of time in a state adds itself to the sojourn. It also adds, at the rate at which the flow ends, the
        # time H_n/μ that the last of its n customers then takes to leave.
        harmonic = np.append(0, np.cumsum(1 / np.arange(1, self._own.max() + 1)))
        rewards = 1 + model._end_rate / model.service_rate * harmonic[self._own]
        times, bounds = chain.solve(rewards, steps=2)
        mean = self._start @ times
        return float(mean), float(self._start @ bounds / mean)

    def transform(self, s: Complexes, work: Work) -> tuple[Complexes, Floats]:
        """E exp(−s·sojourn) at points of like size, and a bound on each absolute error.

        With T for minus the chain's generator, y = start·(T + s)⁻¹ is the discounted time in each state. The transform
        is the sum of y·(rate of aborts + γ⁻·Γ_n(s)), where Γ_n is that of the time for n customers to leave.
        """
        model = self._model
        resolvent = self._resolvent_near(np.abs(s).min(), work)
        weights, errors = resolvent.solve(s)
        aborted = weights @ (resolvent.basis @ self._aborting)

        # Γ_n(s) = Π lμ/(lμ + s) for l from 1 to n, (4.3), by point and by n.
        departures = model.service_rate * np.arange(1, self._own.max() + 1)
        factors = departures / (departures + s[:, None])
        draining = np.cumprod(np.column_stack([np.ones_like(s), factors]), axis=1)
        basis_by_own = np.array([np.bincount(self._own, vector) for vector in resolvent.basis])
        ended = model._end_rate * ((weights @ basis_by_own) * draining).sum(axis=1)
        return aborted + ended, errors

    def _resolvent_near(self, size: float, work: Work) -> Resolvent:
        """The resolvent for points from this size on. Two are kept, as a search for a quantile may go to and fro."""
        model = self._model
        size = max(size, _LEAST_POINT * model._end_rate)
        shift = _SHIFT_BASE ** round(math.log(size, _SHIFT_BASE) + 0.5)  # the next power above
        if shift not in self._resolvents:
            work.check(*_factoring_cost(model), "the sojourn's transform")
            self._resolvents = dict(list(self._resolvents.items())[-1:])
            chain = Transient(self._rates, model._end_rate + self._aborting + shift, self._points)
            self._resolvents[shift] = Resolvent(chain, shift, self._start)
        return self._resolvents[shift]
