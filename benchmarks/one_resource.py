"""Speed on one resource. Each public function measures one table of the docs."""

from __future__ import annotations

import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import invert
from benchmarks import models
from benchmarks.recursion_in_c import recursion_for
from benchmarks.report import MOST_CALLS, clock, race, table, tenfold
from benchmarks.scoreboard import agreeing, at_most, blocking, faster, gap, peer, plotted, versus
from invert import Binomial, Geometric, Model, Pascal, Pmf, Poisson, Table, Traffic


def _fresh_solve(units: float) -> Callable[[], Any]:
    """Each call solves a model of Table 1 that no call has seen. The models are built beforehand."""
    fresh = [models.table1(units) for _ in range(MOST_CALLS)]
    return lambda: invert.solve(fresh.pop())


def _peak_memory(run: Callable[[], Any]) -> int:
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def capacity() -> str:
    rows = []
    for units in (60, 600, 6e3, 6e4, 6e5, 6e6, 6e7, 6e9, 6e11, 6e13):
        model = models.table1(units)
        rivals = {"invert": partial(blocking, model)}
        if units <= 6e7 and (compiled := recursion_for(model)):
            rivals["recursion in C"] = compiled
        if units <= 6e5:
            rivals["`recursions`"] = partial(blocking, model, method="recursion")
        found = dict(zip(rivals, race(*rivals.values(), seconds=0.5), strict=True))
        ours, answer = found["invert"]
        times = {name: plotted("capacity", name.strip("`"), units, seconds) for name, (seconds, _) in found.items()}
        others = [
            f"{times[k]} ({versus(found[k][0], ours)})" if k in found else ""
            for k in ("recursion in C", "`recursions`")
        ]
        agreed = max((agreeing(answer, other) for _, other in list(found.values())[1:]), key=float, default="")
        result, memory = invert.solve(model), f"{_peak_memory(rivals['invert']) / 1024:.0f} KiB"
        rows.append(
            [
                f"{units:.0e}".replace("e+0", "e").replace("e+", "e"),
                times["invert"],
                result.nodes,
                result.precision,
                memory,
                *others,
                agreed,
            ]
        )
    text = table(
        [
            "capacity",
            "invert",
            "nodes",
            "precision",
            "memory",
            "recursion in C",
            "`recursions`",
            "answers differ by",
        ],
        rows,
    )

    solves = (partial(invert.solve, models.table1(units)) for units in (6e5, 6e11, 60, 600))
    at_middle, at_huge, *at_small = (seconds for seconds, _ in race(*solves))
    at_most("Table 1 at 6e11 against 6e5", at_huge / at_middle, 2)
    at_most("Table 1 at 60 or 600 against 6e5", max(at_small) / at_middle, 2.5)
    if compiled := recursion_for(models.table1(6e5)):
        (ours, _), (small, _), (theirs, _) = race(_fresh_solve(6e5), _fresh_solve(60), compiled, seconds=5)
        faster("a solve at 6e5 against the recursion in C", theirs, ours, 60)
        faster("a solve at 60 against the recursion in C at 6e5", theirs, small, 20)
        text += f"\n\nThe recursion in C wins below a capacity of about {round(6e5 * ours / theirs, -3):,.0f}."
    return text


def classes() -> str:
    rows = []
    for count in (1, 10, 100, 1000, 10_000):
        model = models.many_classes(count)
        (ours, answer), *others = race(partial(blocking, model), *filter(None, [recursion_for(model)]))
        rival = [f"{plotted('classes', 'recursion in C', count, s)} ({versus(s, ours)})" for s, _ in others]
        rows.append(
            [
                f"{count:,}",
                plotted("classes", "invert", count, ours),
                clock(ours / count),
                "".join(rival),
                "".join(agreeing(answer, b) for _, b in others),
            ]
        )
    growth = tenfold(*(partial(blocking, models.many_classes(n)) for n in (1000, 10_000)))
    at_most("10,000 classes against 1,000", growth, 15)
    return table(["classes", "invert", "for each class", "recursion in C", "answers differ by"], rows)


def sweeps() -> str:
    model, rows = models.table1(6e5), []
    compiled = recursion_for(model)
    spans = [
        ("scale", 0.95, 1.05, 1000),
        ("scale", 0.95, 1.05, 10_000),
        ("scale", 0.95, 1.05, 100_000),
        ("scale", 0.5, 1.5, 10_000),
        ("resources.link", 595_000, 604_999, 10_000),
    ]
    for key, low, high, count in spans:
        values = np.linspace(low, high, count)
        (seconds, result), *others = race(partial(invert.sweep, model, {key: values}), *filter(None, [compiled]))
        last = (
            Model({"link": high}, model.classes)
            if key != "scale"
            else Model(model.resources, models.table1(6e5 * high).classes)
        )
        rivals = "".join(versus(theirs, seconds / count) for theirs, _ in others)
        agreed = agreeing(result["wide"].blocking[-1], (recursion_for(last) or partial(blocking, last))()[1])
        rows.append(
            [f"`{key}` from {low:,} to {high:,}", f"{count:,}", clock(seconds), clock(seconds / count), rivals, agreed]
        )
        if (key, low, high, count) == spans[1] and others:
            faster("a scenario of a load sweep against the recursion in C", others[0][0], seconds / count, 500)
        if key == "resources.link" and others:
            faster("a scenario of a capacity sweep against the recursion in C", others[0][0], seconds / count, 2000)
    runs = (partial(invert.sweep, model, {"scale": np.linspace(0.95, 1.05, count)}) for count in (1000, 10_000))
    growth = tenfold(*runs)
    at_most("10,000 scenarios against 1,000", growth, 12)
    return table(
        ["sweep", "scenarios", "time", "for each", "against the recursion in C", "last answers differ by"], rows
    )


def engset() -> str:
    rival, rows = peer("fast_engset", "blocking_prob"), []
    for servers in (10, 1000, 10**5, 10**7):
        ours = partial(invert.engset, servers, 2 * servers, load=float(servers))
        theirs = [partial(lambda n: rival(n, 2 * n, float(n), tol=1e-12).value, servers)] if rival else []
        for warm in theirs:
            warm()
        (seconds, answer), *others = race(ours, *theirs)
        if others and servers <= 1000:
            at_most(f"`engset` on {servers:,} servers against fast-engset", seconds / others[0][0], 10)
        rows.append(
            [
                f"{servers:,}",
                clock(seconds),
                "".join(f"{clock(s)} ({versus(s, seconds)})" for s, _ in others),
                "".join("it returns NaN" if np.isnan(b) else f"{gap(answer, b):.0e}" for _, b in others),
            ]
        )
    return table(["servers", "`invert.engset`", "`fast-engset`", "answers differ by"], rows)


def _plain_servers(loads: list[float], waiting: float) -> list[int]:
    """Erlang's recursion, as anyone would write it."""
    answers = []
    for load in loads:
        servers, lost = 0, 1.0
        while servers <= load or servers * lost / (servers - load * (1 - lost)) > waiting:
            servers += 1
            lost = load * lost / (servers + load * lost)
        answers.append(servers)
    return answers


def staffing() -> str:
    loads = np.random.default_rng(0).uniform(0, 200, 17_520)
    (ours, answer), (theirs, other) = race(
        partial(invert.erlang_c_servers, loads, 0.2), partial(_plain_servers, loads.tolist(), 0.2)
    )
    faster("`erlang_c_servers` on 17,520 loads against plain Python", theirs, ours, 10)
    row = [clock(ours), f"{clock(theirs)} ({versus(theirs, ours)})", agreeing(answer, other)]
    return table(["`erlang_c_servers`", "a recursion in plain Python", "answers differ by"], [row])


def corners() -> str:
    def link(units: int, *traffic: Traffic) -> Model:
        return Model({"link": units}, {f"c{j}": one for j, one in enumerate(traffic)})

    cases = {
        "20 classes with limits and guarantees, 1e4 units": models.sliced(20, 10**4),
        "the same, 1e6 units": models.sliced(20, 10**6),
        "the same, 1e8 units": models.sliced(20, 10**8),
        "heavy tail: rare batches of mean 200, 4,000 units": link(
            4000, Traffic(Poisson(0.01), batch=Geometric(0.995)), Traffic(Poisson(900), 2)
        ),
        "a Pascal class near its pole, 3,000 units": link(3000, Traffic(Pascal(0.05, 0.99)), Traffic(Poisson(1000))),
        "12 peaks, 1e8 units": link(10**8, Traffic(Poisson(0.5)), Traffic(Poisson(8_333_333), 12)),
        "1,000 peaks, 1e9 units": link(10**9, Traffic(Poisson(3)), Traffic(Poisson(1e6), 1000)),
        "a batch table of 10,000 entries, 1e8 units": link(10**8, Traffic(Poisson(2e4), batch=Pmf([1e-4] * 10_000))),
        "a table of 10,000 rates, 5,000 units": link(5000, Traffic(Table([1e4 - n for n in range(10_000)]))),
        "1e12 sources with batches, 1e12 units": link(10**12, Traffic(Binomial(1.2, 10**12), batch=Geometric(0.4))),
        "nearly periodic, blocking 1e-47": link(2407, Traffic(Poisson(1e-6)), Traffic(Poisson(96), 24)),
    }
    rows = []
    for name, model in cases.items():
        ((seconds, result),) = race(partial(invert.solve, model, method="inversion"))
        try:
            ((theirs, answer),) = race(partial(blocking, model, method="recursion", budget=invert.Budget(20)))
            rival = [
                f"{clock(theirs)} ({versus(theirs, seconds)})",
                agreeing([c.blocking for c in result.classes.values()], answer),
            ]
        except invert.TooLargeError:
            rival = ["over 20 s", ""]
        rows.append([name, clock(seconds), f"{result.nodes:,}", result.precision, *rival])
    return table(["model", "invert", "nodes", "precision", "`recursions`", "answers differ by"], rows)
