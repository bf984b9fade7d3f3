"""Sampling on the networks of SNDlib, as the package `topohub` holds them. Each public function measures one table."""

from __future__ import annotations

import time
import warnings
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import resources

import numpy as np
from scipy import stats

import invert
from benchmarks.networks import for_line
from benchmarks.report import clock, race, table
from benchmarks.scoreboard import TARGETS, peer
from invert import Model

CORRELATED = "correlated-fixed-point"

_REPLICATES = 32  # of the baseline, as many as the product takes


def backbone(name: str, median: float = 500) -> Model:
    """Its own demands on shortest paths, scaled to a median load on the links in use, each sized alone for 1%."""
    network, loads = peer("topohub", "get")(f"sndlib/{name}"), Counter[str]()
    for traffic in invert.route(network, capacity=1).classes.values():
        loads.update(dict.fromkeys(traffic.demand, traffic.arrivals.erlangs))
    return invert.route(network, unit=float(np.median(list(loads.values()))) / median, blocking=0.01)


def _timed(run: Callable[[], invert.Result]) -> tuple[float, invert.Result]:
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        result = run()
    return time.perf_counter() - start, result


def _column(result: invert.Result, key: str) -> np.ndarray:
    return np.array([getattr(measures, key) for measures in result.classes.values()])


def approximation_errors(model: Model, truth: np.ndarray) -> list[str]:
    """The median and the worst error of the blocking, by the fixed point and then by the correlated one."""
    cells = []
    for method in ("fixed-point", CORRELATED):
        off = np.abs(_column(invert.solve(model, method=method, rtol=1e-6), "blocking") / truth - 1)
        cells += [f"{np.median(off):.1%}", f"{off.max():.1%}"]
    return cells


def backbones() -> str:
    names = sorted(file.name.removesuffix(".json") for file in (resources.files("topohub") / "data/sndlib").iterdir())
    rows, within = [], 0
    for name in names:
        model = backbone(name)
        seconds, result = _timed(partial(invert.solve, model, method="sampling"))
        errors = _column(result, "error")
        within += errors.max() <= 0.01
        size = [sum(units > 0 for units in model.resources.values()), f"{len(model.classes):,}"]
        found = [f"`{result.method}`", clock(seconds), f"±{np.median(errors):.2%}", f"±{errors.max():.2%}"]
        rows.append([name, *size, *found, *approximation_errors(model, _column(result, "blocking"))])
        print(*rows[-1], flush=True)
    TARGETS.append(("every class within ±1% in the default budget, on 25 of SNDlib's 26", f"{within}", within >= 25))
    header = ["network", "links in use", "routes", "sampler", "time", "median interval", "widest"]
    return table([*header, "fixed point: median error", "worst", "correlated: median error", "worst"], rows)


def _plain_gibbs(model: Model, seconds: float) -> tuple[float, float]:
    from benchmarks.compiled import plain_gibbs

    loads, demands, capacities = for_line(model)
    routes = [np.flatnonzero(column) for column in demands.T]
    sums = [stats.poisson.cdf(np.arange(int(load + 10 * load**0.5 + 20)), load) for load in loads]
    starts, rows = (np.cumsum([0, *map(len, arrays)]) for arrays in (routes, sums))

    def run(sweeps: int, seed: int) -> np.ndarray:
        return plain_gibbs(sweeps, seed, starts, np.concatenate(routes), capacities, rows, np.concatenate(sums))

    run(1, 0)
    sweeps = int(2100 * seconds / _REPLICATES / race(partial(run, 2000, 0), seconds=0.1)[0][0])
    start = time.perf_counter()
    found = np.array([run(sweeps, seed) for seed in range(_REPLICATES)])
    spent, half = time.perf_counter() - start, stats.t.ppf(0.975, _REPLICATES - 1) * stats.sem(found)
    return spent, float((half / found.mean(axis=0)).max())


def _line(model: Model) -> tuple[float, float]:
    start = time.perf_counter()
    _, loss, _, intervals, _ = peer("line_solver.api.lossn", "lossn_mci")(*for_line(model), samples=200_000, seed=0)
    return time.perf_counter() - start, float(np.max(np.ptp(intervals["loss"], axis=1) / 2 / loss))


def _ours(model: Model, method: str, rtol: float) -> tuple[float, float]:
    with ThreadPoolExecutor(1) as one_core:
        seconds, result = _timed(partial(invert.solve, model, method=method, rtol=rtol, executor=one_core))
    return seconds, float(_column(result, "error").max())


def efficiency() -> str:
    """Every sampler runs on one core, for some seconds, so that setting up counts but does not decide."""
    rows = []
    invert.solve(backbone("polska"), method="gibbs", rtol=0.5)
    for name, rtol, factor in (("nobel-us", 1e-3, 100), ("germany50", 3e-3, 10)):
        model = backbone(name)
        runs = {
            "`sampling`": _ours(model, "sampling", rtol),
            "`gibbs`": _ours(model, "gibbs", 6 * rtol),
            "plain compiled Gibbs": _plain_gibbs(model, 20),
        } | (
            {"LINE `lossn_mci`": _line(model)}
            if name == "nobel-us" and peer("line_solver.api.lossn", "lossn_mci")
            else {}
        )
        costs = {rival: seconds * widest**2 for rival, (seconds, widest) in runs.items()}
        for rival, (seconds, widest) in runs.items():
            ratio = costs[rival] / costs["`sampling`"]
            rows.append([name, rival, clock(seconds), f"±{widest:.2%}", f"{float(f'{ratio:.2g}'):,.12g}"])
            if least := {"plain compiled Gibbs": factor, "LINE `lossn_mci`": 10_000}.get(rival):
                target = f"sampling {name} is at least {least:,}× as efficient as {rival}"
                TARGETS.append((target, f"{rows[-1][-1]}×", ratio >= least))
    models = backbone("nobel-us"), backbone("nobel-us", 1e6)
    (small, _), (large, _) = race(*(partial(invert.solve, model, method="sampling") for model in models), seconds=2)
    target = "sampling nobel-us at a median load of 1e6 takes at most twice the time of 500"
    TARGETS.append((target, f"{large / small:.2f}×", large <= 2 * small))
    return table(["network", "sampler", "time", "widest interval", "seconds × widest², against `sampling`"], rows)


def dimensioning() -> str:
    rows = []
    for name in ("polska", "nobel-us", "germany50"):
        model, start = backbone(name), time.perf_counter()
        design = invert.dimension(model, 0.01)
        seconds, worst = time.perf_counter() - start, max(high for _, high in (design.intervals or {}).values())
        with warnings.catch_warnings(action="ignore"):
            ranking, _ = race(partial(invert.bottlenecks, design.model), seconds=0.01)[0]
        alone = _column(invert.solve(model, method="sampling"), "blocking").max()
        before = f"{sum(model.resources.values()):,}", f"{alone:.2%}"
        rows.append([name, *before, f"{design.cost:,.0f}", f"{worst:.3%}", clock(seconds), clock(ranking)])
        if name == "nobel-us":
            TARGETS.append(("nobel-us is dimensioned with at most 13,350 units", rows[-1][3], design.cost <= 13_350))
        if name == "germany50":
            TARGETS.append(("germany50 is dimensioned within 30 s", clock(seconds), seconds <= 30))
            TARGETS.append(("germany50 is dimensioned with at most 66,755 units", rows[-1][3], design.cost <= 66_755))
    alone_header = ["units, each link sized alone", "its worst route"]
    return table(["network", *alone_header, "units, dimensioned", "worst upper end", "time", "`bottlenecks`"], rows)
