"""The sojourn of one admitted flow, (4.2): its mean and its Laplace transform."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from invert._arrays import EPS, Array
from invert._budget import Work
from invert._chain import Transient
from invert._flows.model import FlowModel

_LONGEST_BASIS = 160
_RESIDUAL = 1e-14


def _most_own(model: FlowModel) -> int:
    """The flow's own customers in service, beyond which it gets with a chance below 1e-15.

    They are at most its first and a Poisson number, at each of its 1/(1 − θ) arrivals.
    """
    from scipy import special

    mean = model._next_rate / model.service_rate
    n = np.arange(1, min(model.servers, 10**6) + 1)
    return int(n[special.gammainc(n, mean) < 1e-15 * (1 - model.continuation)].min(initial=model.servers))


def _factoring_cost(model: FlowModel) -> tuple[float, float]:
    """Seconds and bytes to factor the chain, whose states fill a box that is cut across its longest side."""
    servers, own = model.servers + 1.0, _most_own(model) + 1.0
    thin, middle, _ = sorted([servers, own, float(model.tokens)])
    states = own * (servers - own / 2) * model.tokens
    return states * (5e-6 + 3e-9 * thin**2 * middle), states * (1000.0 + 130 * thin * math.sqrt(middle))


def _layered_cost(model: FlowModel) -> tuple[float, float]:
    seconds, memory = _factoring_cost(replace(model, tokens=1))
    return model.tokens * seconds * (2 + model.tokens / 5), model.tokens * memory * 1.5


def cost(model: FlowModel) -> tuple[float, float]:
    """Seconds and bytes for the mean, by the cheaper way."""
    return min(_factoring_cost(model), _layered_cost(model))


class Sojourn:
    """The chain of (customers, own customers, flows) while the tagged flow holds its token."""

    def __init__(self, model: FlowModel, law: Array) -> None:
        from scipy import sparse

        self._model, most = model, _most_own(model)
        customers, own = np.indices((model.servers + 1, most + 1))
        present = np.broadcast_to(own <= customers, (model.tokens, *own.shape))
        index = np.cumsum(present).reshape(present.shape) - 1
        others, i, n = np.nonzero(present)
        room, more = i < model.servers, model._next_rate
        moves = [
            ((1, 0, 1), model.flow_rate * (room & (others + 1 < model.tokens))),
            ((1, 0, 0), more * room * (others + (n == most))),
            ((1, 1, 0), more * (room & (n < most))),
            ((-1, 0, 0), model.service_rate * (i - n)),
            ((-1, -1, 0), model.service_rate * n),
            ((0, 0, -1), others * (model._end_rate + more * model.abort * ~room)),
        ]
        self._rates: Any = sparse.csr_array((len(i), len(i)))
        for (di, dn, dk), rates in moves:
            at = np.flatnonzero(rates)
            to = index[others[at] + dk, i[at] + di, n[at] + dn]
            self._rates = self._rates + sparse.csr_array((rates[at], (at, to)), shape=self._rates.shape)
        self._own, self._aborting = n, more * model.abort * ~room
        self._points = np.column_stack([i, n, others])
        self._start = np.zeros(len(i))
        self._start[index[:, 1:, 1].T] = law[:-1, :-1] / law[:-1, :-1].sum()
        self._bases: dict[float, _Basis] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Without the bases, whose sparse factors cannot be pickled. They are made again when they are needed."""
        return vars(self) | {"_bases": {}}

    def mean(self) -> tuple[float, float]:
        """The mean and its relative error. After a flow ends, the last of its n customers takes H_n/μ to leave."""
        model = self._model
        harmonic = np.append(0, np.cumsum(1 / np.arange(1, self._own.max() + 1)))
        layers = 1 if cost(model) == _factoring_cost(model) else model.tokens
        chain = Transient(self._rates, model._end_rate + self._aborting, self._points, layers)
        times, bound = chain.solve(1 + model._end_rate / model.service_rate * harmonic[self._own], steps=2)
        mean = self._start @ times
        return float(mean), float(self._start @ bound / mean)

    def transform(self, s: Array, work: Work) -> tuple[Array, Array]:
        """E exp(−s·sojourn) at points of like size, and a bound on each absolute error."""
        model, shift = self._model, 4.0 ** round(math.log(max(np.abs(s).min(), self._model._end_rate / 16), 4) + 0.5)
        if shift not in self._bases:
            work.check(*_factoring_cost(model), "the sojourn's transform")
            self._bases = dict(list(self._bases.items())[-1:])
            chain = Transient(self._rates, model._end_rate + self._aborting + shift, self._points)
            self._bases[shift] = _Basis(chain, shift, self._start)
        basis = self._bases[shift]
        weights, error = basis.solve(s)
        departures = model.service_rate * np.arange(1, self._own.max() + 1)
        draining = np.cumprod(np.column_stack([s * 0 + 1, departures / (departures + s[:, None])]), axis=1)  # (4.3)
        by_own = np.array([np.bincount(self._own, vector) for vector in basis.vectors[:-1]])
        aborted = basis.vectors[:-1] @ self._aborting
        return weights @ aborted + model._end_rate * ((weights @ by_own) * draining).sum(axis=1), error


class _Basis:
    """Solves y·(T + s) = start for many s from one factorization of T + shift, by Arnoldi's method."""

    def __init__(self, chain: Transient, shift: float, start: Array) -> None:
        self._chain, self._shift = chain, shift
        first = self._apply(start)
        self._norm = float(np.linalg.norm(first))
        self.vectors = (first / self._norm)[None]
        self._hessenberg = np.zeros((_LONGEST_BASIS + 1, _LONGEST_BASIS))

    def _apply(self, vector: Array) -> Array:
        return self._chain.solve(vector, from_left=True, steps=2)[0].astype(float)

    def _grow(self) -> None:
        m, vector = len(self.vectors), self._apply(self.vectors[-1])
        before = np.linalg.norm(vector)
        for _ in range(2):  # the second pass restores the orthogonality that the first loses
            overlap = self.vectors @ vector
            vector -= overlap @ self.vectors
            self._hessenberg[:m, m - 1] += overlap
        norm = float(np.linalg.norm(vector))
        self._hessenberg[m, m - 1] = norm = norm if norm > 1e-17 * before else 0.0
        self.vectors = np.vstack([self.vectors, vector / norm if norm else 0 * vector])

    def solve(self, s: Array) -> tuple[Array, Array]:
        """The weights of the vectors for each s, and the residual's 1-norm, which bounds a transform's error."""
        offset = s - self._shift
        while True:
            if m := len(self.vectors) - 1:
                systems = np.eye(m) + offset[:, None, None] * self._hessenberg[:m, :m]
                weights = np.linalg.solve(systems, self._norm * np.eye(m, 1))[..., 0]
                size = self._hessenberg[m, m - 1] * np.abs(self.vectors[m] @ self._chain.matrix).sum()
                residual = np.abs(offset * weights[:, -1]) * size
                if residual.max() < _RESIDUAL or m == _LONGEST_BASIS:
                    return weights, residual + 64 * EPS
            for _ in range(min(8, _LONGEST_BASIS - m)):
                self._grow()
