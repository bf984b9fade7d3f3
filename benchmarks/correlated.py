"""The correlated fixed point. Each public function measures one table of the docs."""

from __future__ import annotations

import time
from functools import partial

import numpy as np

import invert
from benchmarks.backbones import CORRELATED, backbone
from benchmarks.random_models import busy_network, random_model
from benchmarks.report import clock, race, table
from benchmarks.scoreboard import TARGETS, blocking

_MODELS = 100  # of each kind
_LEAST_BLOCKING = 1e-6  # A class that is rarer than this is left out.


def correlated_errors() -> str:
    kinds = {
        "2 or 3 links of up to 30 units; every arrival and batch law": lambda seed: random_model(
            seed, 2 + seed % 2, 30
        ),
        "the same, with limits and guarantees": lambda seed: random_model(seed, 2 + seed % 2, 30, policies=True),
        "2 or 3 busy links of 300 to 1e6 units; all of those": busy_network,
    }
    rows = []
    for kind, make in kinds.items():
        factors = []
        failed = 0
        for model in map(make, range(_MODELS)):
            try:
                exact = blocking(model, rtol=1e-6, budget=1)
            except invert.InvertError:
                continue
            try:
                found = np.array([blocking(model, method=method, rtol=1e-6) for method in (CORRELATED, "fixed-point")])
            except invert.AccuracyError:
                failed += 1
                continue
            counted = exact > _LEAST_BLOCKING
            factors.append(np.exp(np.abs(np.log(found[:, counted] / exact[counted])).max(axis=1, initial=0)))
        quantiles = np.percentile(factors, [50, 90, 100], axis=0).T
        rows.append([kind, len(factors), failed, *(", ".join(f"{q:,.3f}" for q in own) for own in quantiles)])
    header = ["models", "solved exactly", "not converged", "correlated: median, 90%, worst", "fixed point"]
    return table(header, rows)


def correlated_speed() -> str:
    model = backbone("germany50")
    start = time.perf_counter()
    invert.solve(model, method="sampling")
    sampled = time.perf_counter() - start
    rows = []
    for median in (500, 1e5, 1e12):
        model = backbone("germany50", median)
        runs = race(*(partial(invert.solve, model, method=method) for method in (CORRELATED, "fixed-point")))
        rows.append([f"{median:,.0f}", *(clock(seconds) for seconds, _ in runs), clock(sampled) * (median == 500)])
        if median == 500:
            ratio = sampled / runs[0][0]
            target = "the correlated fixed point on germany50 is 20× faster than sampling to ±1%"
            TARGETS.append((target, f"{ratio:.0f}×", ratio >= 20))
    return table(["germany50 at a median load of", "correlated", "fixed point", "sampling"], rows)
